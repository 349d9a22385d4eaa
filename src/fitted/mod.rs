//! Estimates that hold their own copy of the data, and whatever makes the next query cheap.
//!
//! A few points are answered from a tree, which is built on first need. Many take the same engines as a
//! [`Smoother`](crate::Smoother). Which of the two depends on sizes alone, so a query gives the same bits each time.

mod band;
mod boxes;
mod ecdf;
mod fit;
mod kde;
mod modes;
mod regression;
mod rows;

pub use band::Band;
pub use ecdf::Ecdf;
pub use kde::Kde;
pub use regression::KernelRegression;
