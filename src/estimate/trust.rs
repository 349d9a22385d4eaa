//! When a sum can be trusted. Every threshold stands here, with the bound that it secures.
//!
//! The engines promise absolute accuracy for some kernels, and any of them can underflow. A logarithm or a ratio needs
//! relative accuracy, so a sum below its *floor* is repaired from the sources themselves.

use crate::engine::tree::EXACT;
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Family, Kernel};
use crate::memory;
use crate::simd::rows::{self, pick};

/// Terms under 1e-308 are lost. With 2^32 of them, each of weight 1e18, a sum above this still has 11 digits.
pub const UNDERFLOW: f64 = 1e-240;
/// A normaliser of up to so many e-folds (1e20) leaves such a sum below 1e-220, which is as good as 0.
pub const HARMLESS_NORMALISER: f64 = 46.0;
/// A compact kernel's sum errs by 1e-14 of the weight in its window. Above this share of it, that leaves ten digits.
pub const WINDOW_SHARE: f64 = 1e-4;
/// A logarithm is promised to this many times the tolerance of the Gaussian, and a fitted kernel's to its reciprocal.
const LOG_ALLOWANCE: f64 = 100.0;
/// That of a compact kernel is promised to this.
const COMPACT_LOG_ERROR: f64 = 1e-9;
/// With a bandwidth for each row, a density below this share of the peak has too few digits for a logarithm.
pub const SCALED_SHARE: f64 = 1e-5;
/// No lattice is asked for less error than this, which is what its own rounding allows. A slope needs the second.
pub const FINEST_TOLERANCE: f64 = 1e-13;
pub const FINEST_SLOPE_TOLERANCE: f64 = 1e-14;
/// The Gaussian's tolerance for a slope. Spreads down to [`WEAK_SPREAD`] then keep four digits.
pub const SLOPE_TOLERANCE: f64 = 1e-9;
/// The Gaussian's bandwidth is capped at this many ranges. Its weights then differ by 5e-7, which a lattice can see.
pub const WIDEST_GAUSSIAN: f64 = 1000.0;

/// A spread below this share of its moments' scale has lost five digits, so its fit is repaired…
pub const WEAK_SPREAD: f64 = 1e-5;
/// …if its weight is that of at most this many sources. With more, the data itself is flat there.
pub const FEW_SOURCES: f64 = 8.0;
/// In a repaired fit, a variance below this share of the squared distance supports no slope: 3e-7 in the deviation.
pub const REPAIRED_NOISE: f64 = 1e-13;

/// A repaired fit is good to this share of its spreads, unless the kernel's own error is more…
pub const FIT_GOAL: f64 = 1e-8;
/// …or to this share of the noise that its spreads are held against.
pub const NOISE_SHARE: f64 = 1e-2;
/// Stand-ins whose sums cancel by less than this factor keep ten digits.
pub const MOST_CANCELLATION: f64 = 1e3;
/// Below this level, and as near to 1, the Cauchy distribution function is exact. Its fit errs by up to 0.3 % there.
pub const CAUCHY_TAIL: f64 = 0.01;

/// The Gaussian's tolerance in the sums of a polynomial.
pub const POLYNOMIAL_TOLERANCE: f64 = 1e-11;
/// Among many sources, a monomial whose spread is below this share of its scale is dropped. Among few, or under a Gaussian
/// that the rows span less than so much of, a spread below the second share has its rows listed.
pub const POLYNOMIAL_NOISE: f64 = 1e-9;
pub const WEAK_PIVOT: f64 = 1e-5;
pub const WIDE_GAUSSIAN: f64 = 0.3;

/// A variance from sums that may err by more than this share has its rows listed. A standard error then keeps four digits.
pub const VARIANCE_SHARE: f64 = 1e-4;
/// A lattice's error at a target comes from the rows around it, which a kernel so many times as wide weighs by 1/16 or more.
pub const SURROUNDINGS: f64 = 3.0;

/// The error of a sum of a polynomial whose terms have this size, where that wider Gaussian gives `around`.
pub fn polynomial_error(size: f64, around: f64) -> f64 {
    1e-14 * size + 16.0 * POLYNOMIAL_TOLERANCE * around.abs()
}

/// The least weight at which the sums of a polynomial, and those of the kernel's square, have its digits.
pub fn polynomial_floor(kernel: &Kernel, total: f64, greatest: f64) -> f64 {
    match kernel.shape.family {
        Family::Compact { .. } => 0.05 * greatest,
        Family::Gaussian { .. } | Family::Fitted { .. } => (0.5 * greatest).max(1e-7 * total),
        Family::Unbounded => UNDERFLOW.sqrt(),
    }
}

/// A walk of the tree meets up to some hundreds of nodes, and most err by far less than their bounds.
const ERRING_NODES: f64 = 100.0;

/// The error that each node may bring to a repaired mean, which then keeps the kernel's own accuracy.
pub fn node_accuracy(kernel: &Kernel) -> f64 {
    (kernel.error() / ERRING_NODES).max(EXACT)
}

/// The same for a density, which then keeps a quarter of what its logarithm is allowed.
pub fn density_node_accuracy(kernel: &Kernel) -> f64 {
    (0.25 * LOG_ALLOWANCE * kernel.error() / ERRING_NODES).max(EXACT)
}

/// The share of their scale below which the variances from sums with this error in each pair are noise.
pub fn variance_noise(pair_error: f64) -> f64 {
    (30.0 * pair_error).clamp(1e-10, WEAK_SPREAD)
}

/// The share of its scale below which a variance from such sums gives a slope that errs by more than is promised.
pub fn blurred_spread(kernel: &Kernel, pair_error: f64) -> f64 {
    if pair_error > 0.0 { (pair_error / (LOG_ALLOWANCE * kernel.error())).min(WEAK_SPREAD) } else { 0.0 }
}

/// The floor of a sum over sources of this total weight and this greatest one, with this error in each pair.
pub fn floor(kernel: &Kernel, pair_error: f64, total: f64, greatest: f64) -> f64 {
    match kernel.shape.family {
        Family::Compact { .. } => pair_error * total / COMPACT_LOG_ERROR,
        Family::Gaussian { tolerance } => UNDERFLOW + pair_error * total / (LOG_ALLOWANCE * tolerance),
        // The errors of a fit have either sign, so beside one whole source they are small however many there are.
        Family::Fitted { error, .. } => (LOG_ALLOWANCE * error * total).min(0.5 * greatest),
        Family::Unbounded => UNDERFLOW,
    }
}

/// The floor of a sum that is only multiplied by `normaliser`. Underflow matters if that brings it back into range.
pub fn underflow_floor(kernel: &Kernel, normaliser: ExtendedFloat) -> f64 {
    if kernel.shape.family == Family::Unbounded && normaliser.ln_abs() > HARMLESS_NORMALISER { UNDERFLOW } else { 0.0 }
}

/// The floor of an image's sum of weights, which are at most 1. `cells_within(u)` counts the cells within `u`
/// bandwidths to one side, and `fit_error` is that of the Gaussian's fit.
///
/// Above it a mean keeps nine digits, or the Gaussian's tolerance, or three digits of a fitted kernel.
pub fn image_floor(kernel: &Kernel, fit_error: f64, cells_within: impl Fn(f64) -> f64) -> f64 {
    match kernel.shape.family {
        Family::Unbounded => UNDERFLOW,
        Family::Compact { .. } => 1e-5 * cells_within(1.0),
        Family::Gaussian { tolerance } => (fit_error / tolerance).min(1e-2) * cells_within(2.5),
        Family::Fitted { error, .. } => 1e3 * error * cells_within(2.5),
    }
}

/// Sums of one column, and how far each can be trusted.
pub struct SumsWithFloors {
    pub sums: Vec<f64>,
    /// A sum below this lacks relative accuracy.
    pub floor: f64,
    /// More of the same, for each target.
    pub floors: Option<Vec<f64>>,
}

impl SumsWithFloors {
    pub fn new(sums: Vec<f64>, floor: f64) -> Self {
        Self { sums, floor, floors: None }
    }

    /// The targets whose sums are below their floors.
    pub fn needs_repair(&self) -> Result<Vec<u32>> {
        if self.floors.is_none() && (self.floor == 0.0 || rows::extent(&self.sums).0 >= self.floor) {
            return Ok(Vec::new());
        }
        memory::require(self.sums.len() as f64 / 2.0, || "finding weak sums".into())?;
        Ok(match &self.floors {
            None => pick(self.sums.iter().map(|sum| sum.abs() < self.floor)),
            Some(floors) => pick(self.sums.iter().zip(floors).map(|(sum, floor)| sum.abs() < self.floor + floor)),
        })
    }

    /// The sums of both, at the same targets.
    pub fn plus(mut self, other: &Self) -> Self {
        rows::add(&mut self.sums, &other.sums);
        match (&mut self.floors, &other.floors) {
            (Some(floors), Some(more)) => rows::add(floors, more),
            (None, more) => self.floors = more.clone(),
            (Some(_), None) => (),
        }
        Self { floor: self.floor + other.floor, ..self }
    }

    pub fn floor_at(&self, target: usize) -> f64 {
        self.floor + self.floors.as_ref().map_or(0.0, |floors| floors[target])
    }

    pub fn each_floor(&self) -> Vec<f64> {
        (0..self.sums.len()).map(|target| self.floor_at(target)).collect()
    }
}
