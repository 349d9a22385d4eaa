//! Where the Gaussian is cut off.

use crate::engine::request::KernelSum;
use crate::kernel::Weighting;

/// The log of how many clusters fit on the sphere of the reach, for each axis after the first: about 6 times more.
const LOG_CLUSTERS_PER_AXIS: f64 = 1.8;
/// The log of a bound on `u²` at the reach, for the moments of a regression.
const LOG_POWER: f64 = 4.5;

/// The bandwidths past which sources can be ignored, at a cost of half the tolerance.
///
/// At worst the sphere of that radius is packed with clusters as dense as the density's peak.
pub fn reach(sum: &KernelSum) -> f64 {
    reach_for(sum.tolerance, sum.task.data.len(), sum.task.data.dim, &sum.terms.weightings)
}

/// Solves `clusters · power · exp(-reach² / 2) = tolerance / 4`, which leaves a factor of 2 to spare.
pub fn reach_for(tolerance: f64, sources: usize, dim: usize, weightings: &[Weighting]) -> f64 {
    let log_clusters = (sources as f64).ln().min(1.0 + LOG_CLUSTERS_PER_AXIS * (dim - 1) as f64);
    let log_power = if weightings == [Weighting::Power(0)] { 0.0 } else { LOG_POWER };
    (2.0 * ((4.0 / tolerance).ln() + log_clusters + log_power)).sqrt()
}
