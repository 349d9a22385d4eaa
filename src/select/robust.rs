//! The centre, spread and correlations of the bulk of some rows, which no outlier can set.

use nalgebra::DMatrix;

use super::table::Table;
use crate::error::Result;
use crate::{memory, sort};

/// The distance between the quartiles of the standard normal law.
const NORMAL_QUARTILES: f64 = 1.349;
/// A row that is more spreads than this from the centre has no say in the correlations.
const OUTLYING: f64 = 6.0;

/// The least of some rising numbers, each with its weight, up to which they hold more than this share of it.
pub fn quantile(mut numbers: impl Iterator<Item = (f64, f64)> + Clone, share: f64) -> f64 {
    let mut ahead = share * numbers.clone().map(|(_, weight)| weight).sum::<f64>();
    let passes = |(_, weight): &(f64, f64)| {
        ahead -= weight;
        ahead < 0.0
    };
    numbers.find(passes).map_or(0.0, |(number, _)| number)
}

pub fn interquartile_range(numbers: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    quantile(numbers.clone(), 0.75) - quantile(numbers, 0.25)
}

pub struct Bulk {
    pub centres: Vec<f64>,
    /// The standard deviation, or that of a normal law with the same quartiles if it is less.
    pub spreads: Vec<f64>,
}

impl Bulk {
    pub fn new(table: &Table) -> Result<Self> {
        let (sample, mut centres) = (table.sample(), Vec::new());
        let mut spreads = sample.summary()?.deviations()?;
        memory::require(3.0 * table.len() as f64, || "this bandwidth search".into())?;
        for (axis, spread) in spreads.iter_mut().enumerate() {
            let order = sort::order(sample.data, axis, sample.context())?;
            let entry = |&row: &u32| (table.x[row as usize * table.dim + axis], table.weight(row as usize));
            let column: Vec<_> = order.iter().map(entry).collect();
            let quartiles = interquartile_range(column.iter().copied());
            centres.push(quantile(column.iter().copied(), 0.5));
            *spread = if quartiles > 0.0 { spread.min(quartiles / NORMAL_QUARTILES) } else { *spread };
        }
        Ok(Self { centres, spreads })
    }

    pub fn correlations(&self, table: &Table) -> DMatrix<f64> {
        let dim = table.dim;
        // The last row and column are for a constant, and so hold the sums and the weight.
        let (mut sums, mut scores) = (DMatrix::<f64>::zeros(dim + 1, dim + 1), vec![1.0; dim + 1]);
        for (row, x) in table.points().rows().enumerate() {
            (0..dim).for_each(|k| scores[k] = (x[k] - self.centres[k]) / self.spreads[k]);
            if scores.iter().all(|score| score.abs() < OUTLYING) {
                let weight = table.weight(row);
                for (sums, first) in sums.as_mut_slice().chunks_exact_mut(dim + 1).zip(&scores) {
                    sums.iter_mut().zip(&scores).for_each(|(sum, second)| *sum += weight * first * second);
                }
            }
        }
        let covariance = |i: usize, j: usize| sums[(i, j)] - sums[(i, dim)] * sums[(j, dim)] / sums[(dim, dim)];
        DMatrix::from_fn(dim, dim, |i, j| match covariance(i, j) / (covariance(i, i) * covariance(j, j)).sqrt() {
            correlation if i != j && correlation.is_finite() => correlation.clamp(-1.0, 1.0),
            _ => f64::from(i == j),
        })
    }
}
