//! Leaving out one copy of a row that occurs several times.
//!
//! Each row keeps one copy, and its other copies move to a spare row at the same place. Leaving the row out is then
//! leaving one copy out, in every engine and with nothing subtracted.

use super::sample::Sample;
use super::smoother::Smoother;
use crate::error::Result;
use crate::memory;
use crate::points::Points;

/// A counted sample with its spare rows, which come last.
pub struct OneCopyApart {
    /// The rows that have a spare one.
    repeated: Vec<usize>,
    flat: Vec<f64>,
    weights: Vec<f64>,
}

impl OneCopyApart {
    /// The counts must have been checked.
    pub fn new(data: Points, counts: &[f64]) -> Result<Self> {
        memory::require(5.0 * data.len() as f64, || "leaving out counted rows".into())?;
        let repeated: Vec<_> = (0..counts.len()).filter(|&row| counts[row] > 1.0).collect();
        let spare = repeated.iter().map(|&row| counts[row] - 1.0);
        let weights = counts.iter().map(|count| count.min(1.0)).chain(spare).collect();
        let apart = Self { repeated, flat: Vec::new(), weights };
        Ok(Self { flat: apart.extended(data)?, ..apart })
    }

    /// A table with a row for each observation, and then for each spare row.
    pub fn extended(&self, table: Points) -> Result<Vec<f64>> {
        let len = table.flat.len() + self.repeated.len() * table.dim;
        memory::require(len as f64, || "leaving out counted rows".into())?;
        let mut extended = Vec::with_capacity(len);
        extended.extend(table.flat.iter().chain(self.repeated.iter().flat_map(|&row| table.row(row))));
        Ok(extended)
    }

    /// The results of `compute` on the extended sample, without those at the spare rows.
    pub fn run(&self, smoother: &Smoother, compute: impl FnOnce(&Smoother) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        let data = Points { flat: &self.flat, dim: smoother.sample.data.dim };
        let sample = Sample { data, weights: Some(&self.weights), counts: None, ..smoother.sample };
        let scales = smoother.scales.map(|scales| self.extended(scales.into())).transpose()?;
        let mut results = compute(&Smoother { sample, scales: scales.as_deref(), ..smoother.clone() })?;
        results.truncate(results.len() / data.len() * smoother.sample.data.len());
        Ok(results)
    }
}
