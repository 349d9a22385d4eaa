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
mod mmd;
mod one_sample;
mod outcome;
mod ranks;
mod two_sample;
mod weighted;

pub use outcome::{Outcome, Resampling};
pub use ranks::Ties;
pub use two_sample::Statistic;

use crate::error::{Result, ensure};
use crate::estimate::Sample;
use crate::memory;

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
