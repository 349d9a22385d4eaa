//! Where the Gaussian is cut off.

use crate::engine::request::KernelSum;
use crate::kernel::Weighting;

/// The bandwidths past which sources can be ignored, at a cost of half the tolerance.
///
/// At worst the sphere of that radius is packed with clusters as dense as the density's peak.
pub fn reach(sum: &KernelSum) -> f64 {
    reach_for(sum.tolerance, sum.task.data.len(), sum.task.data.dim, &sum.terms.weightings)
}

pub fn reach_for(tolerance: f64, sources: usize, dim: usize, weightings: &[Weighting]) -> f64 {
    let clusters = (sources as f64).ln().min(1.0 + 1.8 * (dim - 1) as f64);
    let powers = if weightings == [Weighting::Power(0)] { 0.0 } else { 4.5 };
    (2.0 * ((4.0 / tolerance).ln() + clusters + powers)).sqrt()
}
