//! The estimators: checks, normalisation and statistics on top of the sums.

mod bandwidth;
mod bounds;
mod counts;
mod density;
mod distribution;
mod ecdf;
mod local;
mod problem;
mod regression;
mod resample;
mod sample;
mod smoother;
pub mod trust;

pub use bandwidth::{Bandwidth, Metric};
pub use ecdf::per_axis;
pub use local::{Fitter, merge_records, record_len};
pub use regression::Responses;
pub use resample::stream;
pub use sample::{Sample, Values, Weights, except_where, missing};
pub use smoother::Smoother;
