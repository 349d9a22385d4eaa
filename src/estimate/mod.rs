//! The estimators: checks, normalisation and statistics on top of the sums.

mod bandwidth;
mod bounds;
mod density;
mod distribution;
mod ecdf;
mod local;
mod neighbours;
mod reference;
mod regression;
mod resample;
mod sample;
mod smoother;

pub use bandwidth::Bandwidth;
pub use sample::Sample;
pub use smoother::Smoother;
