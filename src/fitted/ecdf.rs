//! A fitted empirical distribution function.

use std::sync::Arc;

use once_cell::race::OnceBox;

use super::band::Band;
use super::boxes;
use super::rows::Rows;
use crate::context::{Monitor, blocks};
use crate::engine::tree::{Index, Interval, Sources, interval};
use crate::error::{Result, ensure};
use crate::estimate::{Sample, bootstrap, check_levels, missing, per_axis};
use crate::points::Points;
use crate::simd::rows::exact_sum;
use crate::task::{At, Op};
use crate::{memory, plan, sort};

/// With more axes, walking to each box is quicker than counting at its corners.
const MOST_CORNER_AXES: usize = 3;
/// The walks in one task.
const BATCH: usize = 64;

/// An empirical distribution function that answers single queries without a pass over its rows.
///
/// It holds its own copy of the data and never changes. Clones share that copy.
///
/// ```
/// use ogive::{Ecdf, Sample};
///
/// let ecdf = Ecdf::new(Sample::new(&[3.0, 1.0, 2.0, 2.0]))?;
/// assert_eq!(ecdf.cdf(&[2.0])?, [0.75]);
/// assert_eq!(ecdf.probability(&[1.0], &[2.5])?, [0.5]);
/// assert_eq!(ecdf.quantile(&[0.5])?, [2.0]);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone)]
pub struct Ecdf {
    pub(crate) rows: Arc<Rows>,
    /// The rows that have weight, rising, each with the share up to it.
    steps: Arc<OnceBox<Vec<(f64, f64)>>>,
    monitor: Option<Arc<Monitor>>,
}

impl Ecdf {
    /// Copies a sample.
    ///
    /// # Errors
    ///
    /// If it is empty, or has a NaN or a bad weight.
    pub fn new(sample: Sample) -> Result<Self> {
        Ok(Self { rows: Rows::new(&sample, true)?.into(), steps: Arc::default(), monitor: None })
    }

    /// The same estimate, reporting to a monitor.
    #[must_use]
    pub fn monitor(&self, monitor: &Arc<Monitor>) -> Self {
        Self { monitor: Some(monitor.clone()), ..self.clone() }
    }

    /// The rows, with their weights or counts.
    pub fn sample(&self) -> Sample<'_> {
        self.rows.sample(self.monitor.as_deref())
    }

    /// The share of the rows that are `<=` each target on every axis.
    ///
    /// # Errors
    ///
    /// If the targets have another number of axes, or the result does not fit in memory.
    pub fn cdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.cdf_with(at, &[Op::Le])
    }

    /// The share of the rows that are `>` each target on every axis.
    ///
    /// # Errors
    ///
    /// Those of [`Ecdf::cdf`].
    pub fn survival<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.cdf_with(at, &[Op::Gt])
    }

    /// [`Ecdf::cdf`] under other operators: one for all axes, or one for each.
    ///
    /// # Errors
    ///
    /// Those of [`Ecdf::cdf`], or another number of operators.
    pub fn cdf_with<'t>(&self, at: impl Into<At<'t>>, ops: &[Op]) -> Result<Vec<f64>> {
        match at.into() {
            At::Points(points) if self.rows.suits_tree(points.len()) && points.dim == self.rows.dim => {
                let ops = per_axis(ops, points.dim)?;
                let orthant = |z: &[f64]| ops.iter().zip(z).map(|(&op, &z)| interval(op, z)).collect();
                self.walks(points.len(), |i| missing(points.row(i)).is_none().then(|| orthant(points.row(i))))
            }
            at => self.sample().ecdf_with(at, ops),
        }
    }

    /// The share of the rows in each box `lower < x <= upper`. A box with a NaN gets NaN.
    ///
    /// # Errors
    ///
    /// If the ends differ in shape from each other or from the rows, or a lower one is above its upper one.
    pub fn probability<'t>(&self, lower: impl Into<Points<'t>>, upper: impl Into<Points<'t>>) -> Result<Vec<f64>> {
        let (lower, upper, dim, sample) = (lower.into(), upper.into(), self.rows.dim, self.sample());
        boxes::check_shapes(lower, upper, dim).and_then(|()| boxes::check_order(lower, upper))?;
        // Differences of weighted sums would lose a light box, where those of counts are exact.
        if dim > MOST_CORNER_AXES || sample.weights.is_some() || self.rows.suits_tree(lower.len()) {
            return self.walks(lower.len(), |i| {
                let side =
                    |(&low, &high): (&f64, &f64)| (interval(Op::Gt, low).0, if low < high { high } else { f64::MIN });
                missing(lower.row(i))
                    .or(missing(upper.row(i)))
                    .is_none()
                    .then(|| lower.row(i).iter().zip(upper.row(i)).map(side).collect())
            });
        }
        let (counts, axes) = (sample.counts.map(Points::from), (0..dim).collect::<Vec<_>>());
        let count = |corners: Points| Sample { counts: None, ..sample }.orthant_sum(corners, counts, &[Op::Le]);
        let total = self.rows.weights.total * self.rows.weights.column.unit;
        Ok(boxes::by_corners(lower, upper, &axes, count)?.into_iter().map(|count| count / total).collect())
    }

    /// For each level, the least row at which [`Ecdf::cdf`] reaches it. NaN gives NaN.
    ///
    /// # Errors
    ///
    /// If the rows have more than one column, or a level is outside 0 to 1.
    pub fn quantile(&self, levels: &[f64]) -> Result<Vec<f64>> {
        let (sample, weights) = (self.sample(), &self.rows.weights);
        ensure!(self.rows.dim == 1, "data", "must have one column for quantiles, not {}", self.rows.dim);
        check_levels(levels, "q")?;
        let steps = self.steps.get_or_try_init(|| {
            memory::require(4.0 * sample.data.len() as f64, || "these quantiles".into())?;
            let (mut steps, mut below, mut lost) = (Vec::with_capacity(sample.data.len()), 0.0, 0.0);
            for row in sort::order(sample.data, 0, sample.context())?.into_iter().map(|row| row as usize) {
                let (sum, rounding) = exact_sum(below, weights.column.at(row));
                (below, lost) = (sum, lost + rounding);
                steps.extend((weights.column.at(row) > 0.0).then_some((sample.data.flat[row], below + lost)));
            }
            steps.iter_mut().for_each(|step| step.1 /= below + lost);
            Result::Ok(Box::new(steps))
        })?;
        let quantile = |level: f64| steps[steps.partition_point(|step| step.1 < level).min(steps.len() - 1)].0;
        memory::require(levels.len() as f64, || "these quantiles".into())?;
        Ok(levels.iter().map(|&level| if level.is_nan() { level } else { quantile(level) }).collect())
    }

    /// A band that holds the true distribution function at all the targets at once, with the probability `level`.
    ///
    /// In one dimension it is that of Dvoretzky, Kiefer and Wolfowitz, for the effective number of rows, and holds
    /// everywhere. In more, its width comes from a multiplier bootstrap with this seed.
    ///
    /// # Errors
    ///
    /// Those of [`Ecdf::cdf`], a level outside 0 to 1, or in several dimensions fewer than two rows with weight.
    pub fn band<'t>(&self, at: impl Into<At<'t>>, level: f64, seed: u64) -> Result<Band> {
        bootstrap::check_level(level)?;
        let (at, sample) = (at.into(), self.sample());
        let (centres, [shares, influences]) =
            (Sample { share: 0.0, ..sample }.ecdf(at)?, sample.shares_and_influences(&self.rows.weights)?);
        let per_row: f64 = influences.iter().map(|own| own * own).sum();
        let radius = if self.rows.dim == 1 {
            ((2.0 / (1.0 - level)).ln() / 2.0 * per_row).sqrt()
        } else {
            // Beyond the data no resample moves, but a sample can miss this much mass: the rule of three.
            let least = -(-level).ln_1p() * per_row;
            bootstrap::critical_value(self.resampled_gaps(at, &shares, &influences, seed)?, level).max(least)
        };
        memory::require(2.0 * centres.len() as f64, || "this band".into())?;
        let [lower, upper] =
            [-radius, radius].map(|side| centres.iter().map(|centre| (centre + side).clamp(0.0, 1.0)).collect());
        Ok(Band { lower, upper })
    }

    /// For each resample of the multiplier bootstrap, the greatest gap from the ECDF at the targets.
    fn resampled_gaps(&self, at: At, shares: &[f64], influences: &[f64], seed: u64) -> Result<Vec<f64>> {
        let (sample, all) = (self.sample(), 0..shares.len());
        sample.require_rows(&self.rows.weights, 1)?;
        let unweighted = Sample { weights: None, counts: None, share: 0.0, ..sample };
        let numbers = shares.len() + at.len(sample.data);
        bootstrap::statistics(bootstrap::RESAMPLES, numbers, sample.context(), &|resamples| {
            let width = resamples.len();
            let table = bootstrap::centred_columns(seed, resamples, influences, shares, std::slice::from_ref(&all));
            let gaps = unweighted.orthant_sum(at, Some(Points { flat: &table, dim: width }), &[Op::Le])?;
            let greatest = |column| gaps.iter().skip(column).step_by(width).fold(0.0, |most, gap| gap.abs().max(most));
            Ok((0..width).map(greatest).collect())
        })
    }

    fn index(&self) -> Result<&Index> {
        let (sample, columns) = (self.sample(), &[self.rows.weights.column.get()]);
        let sources = Sources { data: sample.data, columns, bandwidth: &[] };
        self.rows.index.get_or_try_init(|| plan::index(sources, Some(0.0), sample.context()).map(Box::new))
    }

    /// The share in each of so many boxes, or NaN where there is no box.
    fn walks(&self, count: usize, sides: impl Fn(usize) -> Option<Vec<Interval>> + Sync) -> Result<Vec<f64>> {
        let (index, total) = (self.index()?, self.rows.weights.total);
        memory::require(2.0 * count as f64, || format!("the shares of {count} boxes"))?;
        let share = |i: usize| sides(i).map_or(f64::NAN, |sides| (index.box_sum(0, &sides) / total).min(1.0));
        Ok(self.sample().context().map(blocks(0..count, BATCH), |own| Ok(own.map(share).collect::<Vec<_>>()))?.concat())
    }
}

impl std::fmt::Debug for Ecdf {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ecdf").field("rows", &self.rows.len()).field("dim", &self.rows.dim).finish_non_exhaustive()
    }
}
