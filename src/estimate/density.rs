//! Kernel sums and densities.

use super::bounds::Reflection;
use super::counts::OneCopyApart;
use super::sample::{Values, Weights};
use super::smoother::{Scene, Smoother};
use crate::engine::tree::neighbours::SUM_DEPTH;
use crate::error::{Result, ensure};
use crate::kernel::{Family, Moment, Scaled, Weighting};
use crate::points::{Column, Points, interleave};
use crate::simd::rows::{self, pick};
use crate::task::At;

/// Below this, a sum of the kernel with unit peak may have lost terms to underflow.
pub const UNDERFLOW: f64 = 1e-240;
/// A compact kernel's sum keeps ten digits down to this share of the weight in its window.
const WINDOW_SHARE: f64 = 1e-4;

/// Sums of one column, and how far each can be trusted.
pub struct Rough {
    pub sums: Vec<f64>,
    /// A sum below this lacks relative accuracy.
    pub floor: f64,
    /// More of the same, for each target.
    pub floors: Option<Vec<f64>>,
}

impl Rough {
    /// The targets that lack relative accuracy.
    pub fn doubtful(&self) -> Vec<u32> {
        match &self.floors {
            None if self.floor == 0.0 || rows::extent(&self.sums).0 >= self.floor => Vec::new(),
            None => pick(self.sums.iter().map(|sum| sum.abs() < self.floor)),
            Some(floors) => pick(self.sums.iter().zip(floors).map(|(sum, floor)| sum.abs() < self.floor + floor)),
        }
    }
}

/// What it takes for a weighted kernel sum to have relative accuracy.
pub struct Precision {
    /// A tighter tolerance for the Gaussian.
    pub tolerance: Option<f64>,
    /// The extra sum that tells how much weight a compact window holds.
    pub window: Option<Moment>,
}

impl Scene<'_> {
    pub fn precision(&self, weights: &Weights) -> Precision {
        let dim = self.data.dim;
        // Tight enough that the error from all sources together is far below one source's peak.
        let tighter = (self.kernel.error() * weights.greatest / weights.total).max(1e-13);
        let has_window = self.kernel.ends().is_some()
            && !self.kernel.is_additive(dim)
            && self.kernel.shape.curve.terms.iter().any(|t| t.poly.len() > 1 || t.rate.im != 0.0);
        Precision {
            tolerance: matches!(self.kernel.shape.family, Family::Gaussian { .. }).then_some(tighter),
            window: has_window.then(|| Moment::uniform(0, Weighting::Flat, dim)),
        }
    }

    /// Wraps the first of some sums, which were taken with [`Self::precision`].
    pub fn assess(&self, sums: Vec<f64>, window: Option<Vec<f64>>, pair_error: f64, weights: &Weights) -> Rough {
        let floor = match self.kernel.shape.family {
            Family::Compact { .. } => 0.0,
            Family::Gaussian { tolerance } => UNDERFLOW + pair_error * weights.total / (100.0 * tolerance),
            Family::Fitted { error, .. } => (100.0 * error * weights.total).min(0.5 * weights.greatest),
            Family::Unbounded => UNDERFLOW,
        };
        let floors = window.map(|mut floors| {
            floors.iter_mut().for_each(|weight| *weight *= WINDOW_SHARE);
            floors
        });
        Rough { sums, floor, floors }
    }

    /// The weighted sums. Unless `relative`, only underflow is reported.
    pub fn rough_sums(&self, weights: &Weights, relative: bool) -> Result<Rough> {
        let (columns, mut moments) = ([weights.column.get()], Moment::plain(1, self.data.dim));
        if !relative {
            let sums = self.sums(&columns, &moments, None)?.columns.remove(0);
            return Ok(Rough { sums, floor: self.underflow_floor(1.0.into()), floors: None });
        }
        let Precision { tolerance, window } = self.precision(weights);
        moments.extend(window);
        let mut sums = self.sums(&columns, &moments, tolerance)?;
        Ok(self.assess(sums.columns.remove(0), sums.columns.pop(), sums.pair_error, weights))
    }

    /// Underflow matters without a logarithm only if the normaliser would bring the sum back into range.
    fn underflow_floor(&self, unit: Scaled) -> f64 {
        let exact = self.kernel.shape.family == Family::Unbounded;
        if exact && (self.normaliser * unit).ln_abs() > 46.0 { UNDERFLOW } else { 0.0 }
    }

    /// The sums at some targets, from their neighbours.
    pub fn exact_sums(&self, column: Column, targets: &[u32], reflection: Option<&Reflection>) -> Result<Vec<Scaled>> {
        self.repair(column, targets, |search| {
            let z = search.z;
            let mut sum_at = |z: &[f64]| Ok(search.find(z, SUM_DEPTH)?.total());
            let Some(reflection) = reflection else { return sum_at(z) };
            let mut total = Scaled::ZERO;
            reflection.for_each_image(z, |image, weight| sum_at(image).map(|sum| total = total.plus(sum * weight)))?;
            Ok(total)
        })
    }

    /// Multiplies sums by a constant, and cuts off negative rounding if they cannot be negative.
    pub fn rescale(&self, sums: &mut [f64], scale: Scaled, nonnegative: bool) -> Result<()> {
        let (least, factor) = (if nonnegative { 0.0 } else { f64::NEG_INFINITY }, scale.get());
        self.context.for_chunks(sums, |_, sums| match factor.is_normal() {
            true => sums.iter_mut().for_each(|sum| *sum = if *sum < least { least } else { *sum * factor }),
            false => sums.iter_mut().for_each(|sum| *sum = (Scaled::from(sum.max(least)) * scale).get()),
        })
    }

    /// The density, or its logarithm.
    pub fn density(&self, weights: &Weights, reflection: Option<&Reflection>, log: bool) -> Result<Vec<f64>> {
        let (nonnegative, left_out) = (self.kernel.shape.nonnegative, self.at.leaves_one_out());
        // Leaving one out of a lattice is a subtraction, which an outlier would not survive.
        let relative = log || (left_out && self.kernel.gaussian_tolerance(self.data.dim).is_some());
        let rough = match reflection {
            Some(reflection) => reflection.rough_sums(self, weights, relative)?,
            None => self.rough_sums(weights, relative)?,
        };
        let doubtful = rough.doubtful();
        let exact = self.exact_sums(weights.column.get(), &doubtful, reflection)?;

        let others = left_out.then(|| other_weights(weights, self.data.len())).transpose()?;
        let scale = self.normaliser * if left_out { 1.0 } else { weights.total.recip() }.into();
        let mut sums = rough.sums;
        doubtful.iter().for_each(|&target| sums[target as usize] = 0.0);
        if let Some(others) = &others {
            sums.iter_mut().zip(others).for_each(|(sum, others)| *sum /= others);
        }
        if log {
            let negative =
                sums.iter().filter(|&&sum| sum < 0.0).count() + exact.iter().filter(|sum| sum.mantissa < 0.0).count();
            ensure!(
                nonnegative || negative == 0,
                "log",
                "has no value at {negative} points, where the kernel {} makes the density negative; use a kernel of order 2",
                self.kernel
            );
            let shift = scale.ln_abs();
            self.context
                .for_chunks(&mut sums, |_, sums| sums.iter_mut().for_each(|sum| *sum = sum.max(0.0).ln() + shift))?;
        } else {
            self.rescale(&mut sums, scale, nonnegative)?;
        }
        for (target, sum) in doubtful.into_iter().map(|target| target as usize).zip(exact) {
            let density = sum * scale * others.as_ref().map_or(1.0, |others| others[target].recip()).into();
            sums[target] = if log { density.ln_abs() } else { density.get() };
        }
        Ok(sums)
    }
}

/// For each row, the weight of all the others. Only a dominant row would lose digits by subtraction.
pub fn other_weights(weights: &Weights, rows: usize) -> Result<Vec<f64>> {
    let without = |row: usize| match (weights.column.get(), weights.column.at(row)) {
        (Some(all), own) if own > 0.6 * weights.total => rows::sum(&all[..row]) + rows::sum(&all[row + 1..]),
        (_, own) => weights.total - own,
    };
    let others: Vec<_> = (0..rows).map(without).collect();
    ensure!(!others.contains(&0.0), "leave_one_out", "needs at least two rows with positive weight");
    Ok(others)
}

impl Smoother<'_> {
    /// `Σ values[i] · K((x_i - z) / h) / Π h`, with a row for each target and a column for each
    /// column of `values`. Without values, each is 1.
    pub fn kernel_sum<'t>(&self, at: impl Into<At<'t>>, values: Option<Points>) -> Result<Vec<f64>> {
        self.refuse_bounds("kernel sums")?;
        let (metric, values) = (self.metric()?, self.sample.raw_values(values)?);
        self.on_scene(&metric, at.into(), (values.len(), Some(0.0)), |scene| {
            let columns: Vec<_> = values.iter().map(Values::get).collect();
            let mut all = scene.sums(&columns, &Moment::plain(columns.len(), scene.data.dim), None)?.columns;
            for (sums, values) in all.iter_mut().zip(&values) {
                let rough = Rough {
                    sums: std::mem::take(sums),
                    floor: scene.underflow_floor(values.unit.into()),
                    floors: None,
                };
                let (doubtful, scale) = (rough.doubtful(), scene.normaliser * values.unit.into());
                let positive = values.get().is_none_or(|values| rows::extent(values).0 >= 0.0);
                *sums = rough.sums;
                scene.rescale(sums, scale, positive && scene.kernel.shape.nonnegative)?;
                for (&target, sum) in doubtful.iter().zip(scene.exact_sums(values.get(), &doubtful, None)?) {
                    sums[target as usize] = (sum * scale).get();
                }
            }
            interleave(all, scene.context)
        })
    }

    /// The kernel density estimate.
    pub fn kde<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), false)
    }

    /// The logarithm of [`Smoother::kde`]. It is finite wherever the kernel is positive, however far out.
    pub fn log_kde<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), true)
    }

    fn density(&self, at: At, log: bool) -> Result<Vec<f64>> {
        let (mut metric, weights) = (self.metric()?, self.sample.checked_weights()?);
        let reflection = self.reflection(&mut metric)?;
        if let (Some(counts), At::LeaveOneOut) = (self.sample.counts, at) {
            return OneCopyApart::new(self.sample.data, counts)?.run(self, |smoother| smoother.density(at, log));
        }
        let nothing = if log { f64::NEG_INFINITY } else { 0.0 };
        self.on_scene(&metric, at, (1, Some(nothing)), |scene| scene.density(&weights, reflection.as_ref(), log))
    }
}
