//! A periodic axis in a regression: the rows are copied a period up and down, as far as they can matter to a target.

use super::bandwidth::Metric;
use super::smoother::Smoother;
use super::subset::{Subset, picked};
use crate::error::{Result, ensure};
use crate::memory;
use crate::points::{Column, Points};
use crate::simd::rows::take;

/// A copy matters while it is within so many e-folds of the same row's nearest copy.
const DEPTH: f64 = 25.0;
const MOST_PERIODS: f64 = 1000.0;

/// The rows, and after them their copies.
pub struct Copies {
    rows: Subset,
    /// The row that each of them is, or is a copy of.
    pub parents: Vec<u32>,
    /// Whether a row's copies are within reach of the row itself.
    pub reach_their_rows: bool,
}

/// Whether two copies of one row can both matter to a target.
pub fn overlaps_itself(smoother: &Smoother, metric: &Metric) -> bool {
    let reach = smoother.kernel.shape.reach(DEPTH / 2.0);
    smoother
        .domain
        .iter()
        .zip(&metric.scales)
        .any(|(own, h)| own.is_periodic() && 2.0 * reach * h >= own.ends().1 - own.ends().0)
}

impl Copies {
    /// The rows must lie within their periods.
    pub fn new(smoother: &Smoother, weights: Column) -> Result<Self> {
        let (data, metric, shape) = (smoother.sample.data, smoother.metric()?, &smoother.kernel.shape);
        let (mut parents, mut reach_their_rows): (Vec<_>, _) = ((0..data.len() as u32).collect(), false);
        let mut rows = Subset::new(smoother, None, None, &smoother.all_axes())?;
        for (axis, own) in smoother.domain.iter().enumerate().filter(|(_, own)| own.is_periodic()) {
            let ((low, high), h) = (own.ends(), metric.scales[axis]);
            let (period, mut depth) =
                (high - low, h * shape.reach(DEPTH.min(5.0 - smoother.kernel.error().ln())) * (1.0 + 1e-9));
            reach_their_rows |= depth >= period;
            ensure!(
                depth < MOST_PERIODS * period,
                "domain",
                "of column {axis} is periodic, and this kernel reaches over {MOST_PERIODS} periods; narrow the bandwidth"
            );
            if smoother.kernel.ends().is_none() {
                // However far a target is from the data, some copy of each row is within half a period of it.
                let is_gaussian = smoother.kernel.gaussian_tolerance(data.dim).is_some();
                depth =
                    depth.max(period / 2.0 + depth / 2.0 * if is_gaussian { (depth / period).min(1.0) } else { 1.0 });
            }
            let (turns, count) = ((depth / period).ceil() as i32, parents.len());
            memory::require(count as f64 * (2.0 + 2.0 * depth / period) * (data.dim + 2) as f64, || {
                "copying rows round their period".into()
            })?;
            for shift in (-turns..=turns).filter(|&turn| turn != 0).map(|turn| f64::from(turn) * period) {
                for row in 0..count {
                    let x = rows.flat[row * data.dim + axis] + shift;
                    if low - depth <= x && x <= high + depth {
                        (0..data.dim)
                            .for_each(|k| rows.flat.push(if k == axis { x } else { rows.flat[row * data.dim + k] }));
                        parents.push(parents[row]);
                    }
                }
            }
        }
        rows.weights = weights.map(|weights| take(weights, &parents));
        Ok(Self { rows, parents, reach_their_rows })
    }

    /// A table with a row for each observation, and then for each copy.
    pub fn extended(&self, table: Points) -> Result<Vec<f64>> {
        picked(table, Some(&self.parents), &(0..table.dim).collect::<Vec<_>>())
    }

    /// The smoother of all the copies, which has no domain.
    pub fn smoother<'a>(&'a self, original: &Smoother<'a>) -> Result<Smoother<'a>> {
        Ok(Smoother { domain: Vec::new(), ..self.rows.smoother(original, 1.0)? })
    }
}
