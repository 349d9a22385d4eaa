//! Where the Gaussian is cut off.

use crate::engine::request::KernelSum;
use crate::kernel::Weighting;

/// The log of how many clusters fit on the sphere of the reach, for each axis after the first: about 6 times more.
const LOG_CLUSTERS_PER_AXIS: f64 = 1.8;
/// The log of a bound on `u²` at the reach, for the moments of a regression.
const LOG_POWER: f64 = 4.5;

/// The bandwidths past which sources can be ignored, at a cost of a fifth of the tolerance.
///
/// At worst the sphere of that radius is packed with clusters as dense as the density's peak. So it solves
/// `clusters · power · exp(-reach² / 2) = tolerance / 5`.
pub fn reach(sum: &KernelSum) -> f64 {
    let (sources, dim) = (sum.task.data.len() as f64, sum.task.data.dim);
    let log_clusters = sources.ln().min(1.0 + LOG_CLUSTERS_PER_AXIS * (dim - 1) as f64);
    let power = |axis: &Weighting| if let Weighting::Power(power) = *axis { power } else { 0 };
    let highest = sum.moments.iter().map(|moment| moment.axes.iter().map(power).sum()).fold(2, usize::max);
    let log_power = if sum.terms.weightings == [Weighting::Power(0)] { 0.0 } else { LOG_POWER * highest as f64 / 2.0 };
    (2.0 * ((5.0 / sum.tolerance).ln() + log_clusters + log_power)).sqrt()
}
