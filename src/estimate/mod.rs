//! The estimators: checks, normalisation and statistics on top of the sums.

mod bandwidth;
mod counts;
mod density;
mod distribution;
mod ecdf;
mod folding;
mod gradient;
mod local;
mod problem;
mod rectangle;
mod regression;
mod resample;
mod sample;
mod smoother;
mod stand_ins;
pub mod trust;

pub use bandwidth::{Bandwidth, Metric};
pub use distribution::check_levels;
pub use ecdf::per_axis;
pub use folding::Folding;
pub use local::{Fitter, merge_records, record_len};
pub use regression::Responses;
pub use resample::stream;
pub use sample::{Sample, Values, Weights, except_where, missing};
pub use smoother::Smoother;
