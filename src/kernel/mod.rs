//! What a kernel is. Nothing here sums over data.

mod basis;
mod catalogue;
mod definition;
mod expansion;
mod extended;
mod factor;
mod fit;
mod measures;
mod scalar;
mod window;

pub(crate) use basis::{Basis, RateBlock, ShiftTerm};
pub use definition::Kernel;
pub(crate) use definition::{Family, Norm, Shape};
pub(crate) use expansion::{Expansion, POLYNOMIAL_CAP, binomial, factorial};
pub(crate) use extended::ExtendedFloat;
pub(crate) use factor::{Factor, Interner, Moment, Separable, Summand, Weighting, summands};
#[cfg(feature = "python")]
pub(crate) use fit::Fit;
pub(crate) use fit::gaussian_fit;
pub(crate) use scalar::FAR;
pub(crate) use window::{Edge, Ends, Window};
