//! The Gaussian, on a lattice, for up to three axes.
//!
//! Sources are spread onto the lattice with B-splines, the lattice is filtered along each axis, and
//! targets read it with the same B-splines. The filter is the Gaussian with the two splines divided
//! out of its spectrum, so the only error is aliasing, which [`spline`] bounds.

mod banded;
mod footprint;
mod gridding;
mod lattice;
mod offer;
mod patch;
mod reach;
mod spline;
mod strided;
mod transfer;

pub use footprint::MOST_AXES;
pub use gridding::Gridding;
pub use lattice::Lattice;
pub use offer::{POINT_WORK, offer};
pub use reach::reach;
pub use strided::StridedPoints;
