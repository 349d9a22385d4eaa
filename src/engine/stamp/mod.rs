//! A kernel that reaches only a few nodes: each point adds its terms to those nodes, and nothing is scanned.

mod axis;
mod offer;
mod quads;
mod size;
mod stamper;

pub use offer::offer;
