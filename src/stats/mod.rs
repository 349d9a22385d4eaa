//! Empirical copulas, rank correlations and goodness-of-fit tests in any dimension.
//!
//! No result depends on the order of the rows. A test's p-value is `(1 + resamples at least as
//! extreme) / (1 + resamples)`, and one seed gives one p-value at any thread count.
//!
//! ```
//! use ogive::Sample;
//! use ogive::stats::{Resampling, Statistic};
//!
//! let x: Vec<_> = (0..40).map(|i| [f64::from(i), f64::from(i)]).collect();
//! let y: Vec<_> = (0..40).map(|i| [f64::from(i), f64::from(39 - i)]).collect();
//! let outcome = Sample::new(&x).two_sample_test(&y, Statistic::CramerVonMises, Resampling::new(999, 1))?;
//! assert!(outcome.pvalue < 0.01);
//! # Ok::<(), ogive::Error>(())
//! ```

mod independence;
mod labels;
mod one_sample;
mod ranks;
mod two_sample;

pub use ranks::Ties;
pub use two_sample::Statistic;

use crate::error::{Result, ensure};
use crate::estimate::Sample;
use crate::memory;

/// How many resamples a test draws, and from which seed.
#[derive(Clone, Copy, Debug)]
pub struct Resampling {
    count: usize,
    seed: u64,
}

impl Resampling {
    /// `count` must be at least 1.
    pub fn new(count: usize, seed: u64) -> Self {
        Self { count, seed }
    }

    fn check(self) -> Result<()> {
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

    /// Each statistic is its measure over `divisor`.
    fn new(observed: Measure, resamples: Vec<Measure>, divisor: f64) -> Self {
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
enum Measure {
    Whole(u128),
    Rounded(f64),
}

impl Measure {
    fn value(self) -> f64 {
        match self {
            Self::Whole(value) => value as f64,
            Self::Rounded(value) => value,
        }
    }

    fn reaches(self, other: Self) -> bool {
        match (self, other) {
            (Self::Whole(own), Self::Whole(other)) => own >= other,
            _ => self.value() >= other.value() * (1.0 - 1e-12f64.copysign(other.value())),
        }
    }
}

impl Sample<'_> {
    /// The checks of a function that ranks its data.
    fn check_ranked(&self, least_rows: usize, least_columns: usize) -> Result<()> {
        let (rows, dim) = (self.data.len(), self.data.dim);
        ensure!(self.multipliers().is_none(), "weights", "and counts do not apply to ranks and tests");
        self.check_data(true)?;
        ensure!(rows > 0, "data", "is empty; it needs at least {least_rows} rows");
        ensure!(rows >= least_rows, "data", "must have at least {least_rows} rows, not {rows}");
        ensure!(dim >= least_columns, "data", "must have at least {least_columns} columns, not {dim}");
        memory::require(6.0 * self.data.flat.len() as f64, || format!("ranking {rows} rows"))
    }
}
