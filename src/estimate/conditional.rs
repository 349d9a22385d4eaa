//! Quantiles of a response given the coordinates, for all targets together.
//!
//! ```text
//! find(rows in the order of y, searches):
//!     sum the kernel over the lower half of the rows, at each search's target
//!     a search whose share that reaches goes on in the lower half; any other goes on in the upper, with that much less
//! ```
//!
//! The halves on one level have each row and each search once between them, so it takes `log₂ N` sums in all.

use super::domain::Domain;
use super::fits::{Output, layout};
use super::sample::{Sample, Weights};
use super::smoother::Smoother;
use super::subset::{Subset, picked};
use crate::context::Context;
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::points::Points;
use crate::simd::rows;
use crate::task::{At, Method};
use crate::{memory, sort};

/// The Gaussian's tolerance, and the share by which a sum may fall short of a level for its rounding.
const TOLERANCE: f64 = 1e-12;
const SLACK: f64 = 1e-11;
/// A target with less than this share of one row's peak is summed in logarithms, which keep their digits.
const WEAK: f64 = 1e-2;

#[derive(Clone, Copy)]
struct Search {
    /// Its place among the results.
    index: usize,
    target: u32,
    /// The share of the target's weight that is still to be passed.
    share: f64,
}

struct Splitting<'a> {
    smoother: &'a Smoother<'a>,
    weights: &'a Weights<'a>,
    y: &'a [f64],
    targets: Points<'a>,
    /// The density at each target, or its logarithm.
    totals: &'a [f64],
    log: bool,
}

impl Splitting<'_> {
    /// Each search's place and quantile.
    fn find(&self, rows: &[u32], mut searches: Vec<Search>, context: Context) -> Result<Vec<(usize, f64)>> {
        let (least, greatest) = (self.y[rows[0] as usize], self.y[rows[rows.len() - 1] as usize]);
        if searches.is_empty() || least == greatest {
            context.finish();
            return Ok(searches.into_iter().map(|search| (search.index, least)).collect());
        }
        let ((lower, upper), axes, mut beyond) = (rows.split_at(rows.len() / 2), self.smoother.all_axes(), Vec::new());
        {
            let subset = Subset::new(self.smoother, self.weights.column.get(), Some(lower), &axes)?;
            let share = subset.weights.as_deref().map_or(lower.len() as f64, rows::sum) / self.weights.total;
            let mut targets: Vec<_> = searches.iter().map(|search| search.target).collect();
            targets.dedup();
            let at = Points { flat: &picked(self.targets, Some(&targets), &axes)?, ..self.targets };
            let (densities, mut place) = (subset.smoother(self.smoother, 0.0)?.density(At::Points(at), self.log)?, 0);
            searches.retain(|search| {
                place += usize::from(targets[place] != search.target);
                let total = self.totals[search.target as usize];
                let own = share * if self.log { (densities[place] - total).exp() } else { densities[place] / total };
                let is_reached = own > 0.0 && own >= search.share - SLACK;
                beyond.extend((!is_reached).then_some(Search { share: search.share - own, ..*search }));
                is_reached
            });
        }
        let half = context.part(0.5);
        let (mut low, high) = context
            .sized(rows.len() + 64 * beyond.len())
            .join(|| self.find(lower, searches, half), || self.find(upper, beyond, half))?;
        low.extend(high);
        Ok(low)
    }
}

impl Smoother<'_> {
    /// For each target, response and level, the least response whose kernel-weighted share reaches the level.
    pub(crate) fn conditional_quantiles(&self, y: Points, at: At, levels: &[f64]) -> Result<Vec<f64>> {
        let kernel = &self.kernel;
        ensure!(
            kernel.shape.nonnegative,
            "kernel",
            "{kernel} goes negative, so its shares have no quantiles; use one of order 2"
        );
        let width = y.dim * levels.len();
        if width == 0 {
            return Ok(Vec::new());
        }
        self.fits_in_chart(at, Output::Fits, layout(&[], 0, 0, width), |charted, at| {
            let mut smoother =
                Smoother { sample: Sample { share: 0.0, method: Method::Auto, ..charted.sample }, ..charted.clone() };
            smoother
                .domain
                .iter_mut()
                .filter(|own| matches!(own, Domain::Bounded { .. }))
                .for_each(|own| *own = Domain::Real);
            if kernel.gaussian_tolerance(self.sample.data.dim).is_some() {
                smoother.kernel = Kernel::gaussian(TOLERANCE)?;
            }
            smoother.quantiles_in_chart(y, at, levels, self.sample.context())
        })
    }

    fn quantiles_in_chart(&self, y: Points, at: At, levels: &[f64], context: Context) -> Result<Vec<f64>> {
        let (weights, data) = (self.sample.checked_weights()?, self.sample.data);
        self.sample.check_at(at, ((y.dim + 6) * levels.len() + data.dim + 2) as f64 / 2.0)?;
        memory::require(4.0 * y.len() as f64, || "these quantiles".into())?;
        let (targets, totals) = (Points { flat: &at.all_rows(data), ..data }, self.kde(at)?);
        let floor = WEAK * self.lone(data.row(0)).kde(At::Data)?[0] * weights.greatest / weights.total;
        let is_weak: Vec<_> = totals.iter().map(|&total| total < floor || total.is_infinite()).collect();
        let weak = rows::pick(is_weak.iter().copied());
        let (mut logs, weak_logs) =
            (totals.clone(), self.log_kde(Points { flat: &picked(targets, Some(&weak), &self.all_axes())?, ..data })?);
        weak.iter().zip(weak_logs).for_each(|(&target, log)| logs[target as usize] = log);
        let has_tails = self.kernel.ends().is_none() && self.labels().is_none();

        let mut quantiles = vec![f64::NAN; totals.len() * y.dim * levels.len()];
        for response in 0..y.dim {
            let (own, mut order) = (&y.column(response), sort::order(y, response, context)?);
            order.retain(|&row| weights.column.at(row as usize) > 0.0);
            for log in [false, true] {
                let mut searches = Vec::new();
                for target in (0..totals.len()).filter(|&target| is_weak[target] == log && logs[target].is_finite()) {
                    for (index, &share) in ((target * y.dim + response) * levels.len()..).zip(levels) {
                        match share {
                            0.0 | 1.0 if has_tails => {
                                quantiles[index] = own[order[share as usize * (order.len() - 1)] as usize]
                            }
                            _ if share.is_nan() => (),
                            _ => searches.push(Search { index, target: target as u32, share }),
                        }
                    }
                }
                let splitting = Splitting { smoother: self, weights: &weights, y: own, targets, totals: &logs, log };
                let found = splitting.find(&order, searches, context.part(0.5 / y.dim as f64))?;
                found.into_iter().for_each(|(index, quantile)| quantiles[index] = quantile);
            }
        }
        Ok(quantiles)
    }
}
