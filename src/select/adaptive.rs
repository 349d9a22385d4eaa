//! A bandwidth for each row, by the square-root law of Abramson (1982).

use super::domains::random_rows;
use crate::error::Result;
use crate::estimate::{Bandwidth, Domain, Smoother, Subset};
use crate::task::At;

/// Scales are rounded to so many steps an octave, from the first of these octaves to the second.
const STEPS: f64 = 4.0;
const OCTAVES: (f64, f64) = (-2.0, 7.0);
/// The effective rows on which the common factor is searched, and the factors that are tried.
const SEARCHED_ROWS: f64 = 4096.0;
const DEEPEST: f64 = 12.0;
const FACTORS: [f64; 7] = [1.0, 1.15, 1.3, 1.5, 1.7, 2.0, 2.4];

impl Smoother<'_> {
    /// Abramson's [scales](Smoother::scales), with this smoother as the pilot: `√(g / f(xᵢ))`, where `g` is the geometric
    /// mean of the pilot density `f` at the rows. They are rounded to quarter octaves, from 1/4 to 128.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::log_kde`].
    pub fn abramson_scales(&self) -> Result<Vec<f64>> {
        self.metric()?;
        let (logs, weights) = (self.in_chart(|charted| charted.log_kde(At::Data))?, self.sample.checked_weights()?);
        let counted = logs.iter().enumerate().filter(|(row, _)| weights.column.at(*row) > 0.0);
        let mean: f64 = counted.map(|(row, log)| weights.column.at(row) / weights.total * log).sum();
        let octave = |log: f64| ((mean - log) / 2.0 / std::f64::consts::LN_2).clamp(OCTAVES.0, OCTAVES.1);
        Ok(logs.into_iter().map(|log| ((octave(log) * STEPS).round() / STEPS).exp2()).collect())
    }

    /// This smoother's bandwidth, widened by the factor with the greatest leave-one-out likelihood under its scales.
    ///
    /// Scales take away much of the bias that a bandwidth was narrow for.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::log_kde`].
    pub fn adapted_bandwidth(&self) -> Result<Bandwidth> {
        self.metric()?;
        let (rows, share) = random_rows(self, SEARCHED_ROWS)?;
        let subset = Subset::new(self, self.sample.weights, Some(&rows), &self.all_axes())?;
        let mut part = subset.smoother(self, 0.0)?;
        part.domain.iter_mut().for_each(Domain::drop_correction);
        if part.sample.summary()?.distinct == 0.0 {
            return Ok(self.bandwidth.clone());
        }
        let (widening, mut best) = (share.powf(-1.0 / (self.sample.data.dim + 4) as f64), (f64::NEG_INFINITY, 1.0));
        for factor in FACTORS {
            let bandwidth = self.bandwidth.widened(factor * widening, &self.domain);
            let logs = Smoother { bandwidth, ..part.clone() }.log_kde(At::LeaveOneOut)?;
            // A lone outlier would ask for any width, so no row counts as more than so many e-folds below the top.
            let floor = logs.iter().copied().fold(f64::MIN, f64::max) - DEEPEST;
            let score = logs
                .iter()
                .enumerate()
                .map(|(row, log)| log.max(floor) * part.sample.weights.map_or(1.0, |own| own[row]))
                .sum();
            if score <= best.0 {
                break;
            }
            best = (score, factor);
        }
        Ok(self.bandwidth.widened(best.1, &self.domain))
    }
}
