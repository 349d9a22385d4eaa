//! Exact, fast multivariate empirical distribution functions, kernel densities and kernel regression.

mod context;
mod count;
mod direct;
mod divide;
mod error;
mod estimate;
mod gauss;
mod grid;
mod kernel;
mod memory;
mod plan;
mod points;
mod simd;
mod sort;
mod sum;
mod sweep;

pub use context::Monitor;
pub use count::Op;
pub use error::{Error, Result};
pub use estimate::{Bandwidth, Sample, Smoother};
pub use grid::{DynGrid, Grid};
pub use kernel::Kernel;
pub use points::{At, Points};
pub use sum::Method;
