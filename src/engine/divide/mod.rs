//! Kernel sums at any points.

mod halve;
mod laplace;
mod laplace_scan;
mod model;
mod offer;
mod plane;
mod problem;
mod recursion;
mod slab_scan;
mod slabs;

pub use offer::offer;
