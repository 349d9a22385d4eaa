//! Exact, fast multivariate empirical distribution functions, kernel densities and kernel regression.
//!
//! Wrap the data in a [`Sample`], fit once, and then ask as often as you like:
//!
//! - [`Ecdf`]: the empirical distribution function, probabilities of boxes, quantiles and confidence bands.
//! - [`Kde`]: a kernel density, with its distribution function and quantiles.
//! - [`KernelRegression`]: a local polynomial fit, with slopes, standard errors and intervals.
//!
//! ```
//! use ogive::{Ecdf, Kde, KernelRegression, Sample};
//!
//! let sample = Sample::new(&[0.0, 1.0, 2.0, 4.0]);
//! assert_eq!(Ecdf::new(sample)?.cdf(&[2.5])?, [0.75]);
//!
//! let density = Kde::auto(sample)?.pdf(&[1.0, 9.0])?;
//! assert!(density[0] > density[1]);
//!
//! let fit = KernelRegression::auto(sample, &[1.0, 3.0, 5.0, 9.0])?;
//! assert!((fit.predict(&[3.0])?[0] - 7.0).abs() < 1e-9);
//! # Ok::<(), ogive::Error>(())
//! ```
//!
//! # Without a fit
//!
//! The fitted types own a copy of the data. For a single evaluation, [`Sample`] and [`Smoother`] only borrow it.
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
//! [`Accumulator`] takes data in pieces, [`Image`] smooths arrays, and [`Lowess`] fits robust curves. [`stats`] has
//! copulas, rank correlations and tests.
//!
//! # Conventions
//!
//! Data is [`Points`], with a row for each observation. [`At`] says where to evaluate: at the data, at other points, or
//! on a [`Grid`]. Results are flat vectors with a row for each target. On a grid, the last axis varies fastest.
//! Bad input gives an [`Error`]; the common ones are listed for [samples](Sample#errors) and
//! [smoothers](Smoother#errors).
//!
//! # Method
//!
//! The method is that of Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with
//! connection to kernel density estimation": a sweep for grids, and divide and conquer for points.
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
