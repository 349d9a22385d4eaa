//! How a test resamples, and what it returns.

use crate::error::{Result, ensure};
use crate::memory;

/// How many resamples a test draws, and from which seed.
#[derive(Clone, Copy, Debug)]
pub struct Resampling {
    pub(super) count: usize,
    pub(super) seed: u64,
}

impl Resampling {
    /// `count` must be at least 1.
    pub fn new(count: usize, seed: u64) -> Self {
        Self { count, seed }
    }

    pub(super) fn check(self) -> Result<()> {
        ensure!(self.count > 0, "n_resamples", "must be at least 1");
        memory::require(12.0 * self.count as f64, || format!("a test with {} resamples", self.count))
    }
}

/// The outcome of a test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The observed statistic. Large values speak against the null hypothesis.
    pub statistic: f64,
    /// `(1 + resamples at least as extreme) / (1 + resamples)`
    pub pvalue: f64,
    /// The statistic of each resample.
    pub null_distribution: Vec<f64>,
}

impl Outcome {
    /// The outcome of a Monte Carlo test. A resample within rounding of the statistic counts as a tie.
    pub fn from_resamples(statistic: f64, resamples: &[f64]) -> Self {
        Self::new(Measure::Rounded(statistic), resamples.iter().map(|&value| Measure::Rounded(value)).collect(), 1.0)
    }

    /// For statistics that are differences of sums, and so err by up to `rounding` however small they are.
    pub(super) fn within(statistic: f64, resamples: Vec<f64>, rounding: f64) -> Self {
        Self { statistic, ..Self::from_resamples(statistic - rounding, &resamples) }
    }

    /// Each statistic is its measure over `divisor`.
    pub(super) fn new(observed: Measure, resamples: Vec<Measure>, divisor: f64) -> Self {
        let extreme = resamples.iter().filter(|resample| resample.reaches(observed)).count();
        Self {
            statistic: observed.value() / divisor,
            pvalue: (1 + extreme) as f64 / (1 + resamples.len()) as f64,
            null_distribution: resamples.into_iter().map(|resample| resample.value() / divisor).collect(),
        }
    }
}

/// A statistic up to a constant: a whole number where there is one, so that rounding cannot break a tie.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    Whole(u128),
    Rounded(f64),
}

impl Measure {
    pub(super) fn value(self) -> f64 {
        match self {
            Self::Whole(value) => value as f64,
            Self::Rounded(value) => value,
        }
    }

    pub(super) fn reaches(self, other: Self) -> bool {
        match (self, other) {
            (Self::Whole(own), Self::Whole(other)) => own >= other,
            _ => self.value() >= other.value() * (1.0 - 1e-12f64.copysign(other.value())),
        }
    }
}
