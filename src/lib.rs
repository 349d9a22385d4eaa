//! Exact, fast multivariate empirical distribution functions, kernel densities and kernel regression.
//!
//! The method is that of Langrené and Warin (2020), "Fast multivariate empirical cumulative
//! distribution function with connection to kernel density estimation": a sweep for grids, and divide
//! and conquer for points. Every estimator starts from a [`Sample`].
//!
//! ```
//! use ogive::{At, Grid, Kernel, Rule, Sample};
//!
//! let data = [[0.0, 0.0], [1.0, 2.0], [2.0, 1.0], [2.0, 2.0]];
//! let sample = Sample::new(&data);
//! assert_eq!(sample.ecdf(At::Data)?, [0.25, 0.5, 0.5, 1.0]);
//!
//! let kernel = Kernel::laplacian();
//! let bandwidth = sample.select_bandwidth(&kernel, Rule::Scott)?.bandwidth;
//! let grid = Grid::covering(&data, [64, 64], 1.0)?;
//! let density = sample.smoother(&kernel, bandwidth).kde(&grid)?;
//! assert_eq!(density.len(), 64 * 64);
//! # Ok::<(), ogive::Error>(())
//! ```
//!
//! Work runs in the rayon pool that it is called in, and vector instructions are picked at run time.

#![forbid(unsafe_code)]

mod context;
mod engine;
mod error;
mod estimate;
mod fitted;
mod grid;
mod image;
mod interpolate;
mod kernel;
mod locate;
mod lowess;
mod memory;
mod plan;
mod points;
#[cfg(feature = "python")]
mod python;
mod select;
mod simd;
mod sort;
pub mod stats;
mod stream;
mod task;
mod trace;
mod tuning;

pub use context::Monitor;
pub use error::{Error, Result};
pub use estimate::{Bandwidth, Correction, Coverage, Domain, Sample, Smoother};
pub use fitted::{Band, Ecdf, Kde, KernelRegression};
pub use grid::{DynGrid, Grid};
pub use image::Image;
pub use kernel::Kernel;
pub use lowess::Lowess;
pub use points::Points;
pub use select::{Rule, Selection};
pub use stream::Accumulator;
pub use task::{At, Method, Op};
pub use trace::Step;

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
