//! A fitted kernel density.

use std::sync::Arc;

use once_cell::race::OnceBox;

use super::fit::Fit;
use super::{boxes, modes};
use crate::context::Monitor;
use crate::error::{Result, ensure};
use crate::estimate::{Bandwidth, Folding, Metric, Sample, Smoother, check_levels, missing};
use crate::kernel::{ExtendedFloat, Kernel};
use crate::memory;
use crate::points::Points;
use crate::select::Rule;
use crate::task::At;

/// The draws that a contour's height is read from: on up to three axes, and on more.
const LEVEL_DRAWS: [usize; 2] = [1 << 20, 1 << 15];

/// A kernel density that answers single queries without a pass over its rows.
///
/// It holds its own copy of the data and never changes. Clones share that copy. Results have a row for each target.
///
/// ```
/// use ogive::{Kde, Sample};
///
/// let kde = Kde::auto(Sample::new(&[-2.1, -2.0, -1.8, 1.9, 2.0, 2.2]))?;
/// assert!(kde.pdf(&[2.0])?[0] > kde.pdf(&[9.0])?[0]);
/// assert!((kde.cdf(&kde.quantile(&[0.3])?)?[0] - 0.3).abs() < 1e-8);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone)]
pub struct Kde {
    pub(crate) shared: Arc<Shared>,
    monitor: Option<Arc<Monitor>>,
}

pub(crate) struct Shared {
    pub fit: Fit,
    folding: Option<Folding>,
    /// The density at many draws from it, highest first.
    heights: OnceBox<Vec<f64>>,
}

impl Kde {
    /// The Gaussian density, with the bandwidth of [`Rule::Auto`].
    ///
    /// # Errors
    ///
    /// If the sample is empty, or has a number that is not finite or a bad weight.
    pub fn auto(sample: Sample) -> Result<Self> {
        let kernel = "gaussian".parse()?;
        Self::new(&sample.smoother(&kernel, sample.select_bandwidth(&kernel, Rule::Auto)?))
    }

    /// Copies a smoother's sample, and keeps its kernel and bandwidth.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::kde`].
    pub fn new(smoother: &Smoother) -> Result<Self> {
        let mut fit = Fit::new(smoother)?;
        let mut metric = fit.metric.clone();
        let folding = fit.smoother(smoother.sample.monitor).folding(&mut metric)?;
        fit.metric = metric;
        Ok(Self { shared: Shared { fit, folding, heights: OnceBox::new() }.into(), monitor: None })
    }

    /// The same estimate, reporting to a monitor.
    #[must_use]
    pub fn monitor(&self, monitor: &Arc<Monitor>) -> Self {
        Self { monitor: Some(monitor.clone()), ..self.clone() }
    }

    /// The rows with the kernel and the bandwidth, for whatever else a [`Smoother`] offers.
    pub fn smoother(&self) -> Smoother<'_> {
        self.shared.fit.smoother(self.monitor.as_deref())
    }

    /// The bandwidth.
    pub fn bandwidth(&self) -> &Bandwidth {
        &self.shared.fit.smoothing.bandwidth
    }

    /// The kernel.
    pub fn kernel(&self) -> &Kernel {
        &self.shared.fit.smoothing.kernel
    }

    fn walker(&self, at: At) -> Result<Option<Smoother<'_>>> {
        self.shared.fit.walker(at, &[self.shared.fit.rows.weights.column.get()], self.monitor.as_deref())
    }

    /// The density.
    ///
    /// # Errors
    ///
    /// If the targets have another number of axes, or the result does not fit in memory.
    pub fn pdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), false)
    }

    /// The logarithm of the density. It is finite wherever the kernel is positive, however far out.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::pdf`], or a kernel that makes the density negative at a target.
    pub fn ln_pdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), true)
    }

    fn density(&self, at: At, log: bool) -> Result<Vec<f64>> {
        let (Shared { fit, folding, .. }, weights) = (&*self.shared, &self.shared.fit.rows.weights);
        let walker = if folding.as_ref().is_none_or(Folding::has_few_images) { self.walker(at)? } else { None };
        let Some(walker) = walker else { return self.smoother().density(at, log) };
        let read = if log { ExtendedFloat::ln_abs } else { ExtendedFloat::get };
        walker.on_problem(&fit.metric, at, (1, Some(read(ExtendedFloat::ZERO))), |problem| {
            let sums = problem.exact_sums(weights.column.get(), &problem.all_targets(), folding.as_ref())?;
            let scale = problem.normaliser * weights.total.recip().into();
            Ok(sums
                .into_iter()
                .map(|sum| read(ExtendedFloat { mantissa: sum.mantissa.max(0.0), ..sum } * scale))
                .collect())
        })
    }

    /// The gradient of the density, with a number for each axis at each target.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::pdf`], or a kernel with a cusp, a kink or a jump.
    pub fn gradient<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        let (at, fit) = (at.into(), &self.shared.fit);
        self.smoother().refuse_bounds("gradients")?;
        let walker = if self.kernel().gaussian_tolerance(fit.rows.dim).is_some() { self.walker(at)? } else { None };
        walker.unwrap_or_else(|| self.smoother()).gradient(&fit.metric, &fit.rows.weights, at)
    }

    /// The integral of the density over the orthant below each target.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::cdf`].
    pub fn cdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.smoother().cdf(at)
    }

    /// The mass of each box `lower < x <= upper`. Ends may be infinite, and a box with a NaN gets NaN.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::cdf`], or ends that differ in shape, or a lower one that is above its upper one.
    pub fn probability<'t>(&self, lower: impl Into<Points<'t>>, upper: impl Into<Points<'t>>) -> Result<Vec<f64>> {
        let (lower, upper, dim) = (lower.into(), upper.into(), self.shared.fit.rows.dim);
        boxes::check(lower, upper, dim)?;
        let axes: Vec<_> = (0..dim).filter(|&k| lower.rows().any(|row| row[k] != f64::NEG_INFINITY)).collect();
        let mut masses = boxes::by_corners(lower, upper, &axes, |corners| self.cdf(corners))?;
        for (mass, lower) in masses.iter_mut().zip(lower.rows()).filter(|_| self.kernel().shape.nonnegative) {
            *mass = missing(lower).unwrap_or(mass.clamp(0.0, 1.0));
        }
        Ok(masses)
    }

    /// The least points at which [`Kde::cdf`] reaches these levels, in one dimension.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::quantile`].
    pub fn quantile(&self, levels: &[f64]) -> Result<Vec<f64>> {
        self.smoother().quantile(levels)
    }

    /// Draws `size` rows. One seed gives the same rows at any thread count.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::resample`].
    pub fn resample(&self, size: usize, seed: u64) -> Result<Vec<f64>> {
        self.smoother().resample(size, seed)
    }

    /// The local maxima that an ascent from the rows reaches, as rows, highest first.
    ///
    /// # Errors
    ///
    /// If the kernel has a cusp, a kink or a jump, or goes negative.
    pub fn modes(&self) -> Result<Vec<f64>> {
        let (mut smoother, dim) = (self.smoother(), self.shared.fit.rows.dim);
        let kernel = self.kernel();
        kernel.descent(dim)?;
        ensure!(
            kernel.shape.nonnegative,
            "kernel",
            "{kernel} goes negative, so it has false modes; use one of order 2"
        );
        if kernel.gaussian_tolerance(dim).is_some_and(|tolerance| tolerance > modes::TOLERANCE) {
            smoother.kernel = Kernel::gaussian(modes::TOLERANCE)?;
        }
        let mut sharp = Self::new(&smoother)?;
        sharp.monitor.clone_from(&self.monitor);
        let root = Metric::new(self.bandwidth(), kernel, dim)?.root() * kernel.shape.reach(0.5);
        modes::find(&smoother.sample, &root, &|at| Ok((sharp.pdf(at)?, sharp.gradient(at)?)))
    }

    /// For each probability, the height whose contour encloses it.
    ///
    /// It is read off a fixed set of draws. The enclosed probability has a standard error of at most 0.0005, and with
    /// more than three axes 0.003.
    ///
    /// # Errors
    ///
    /// If a probability is outside 0 to 1, or the kernel goes negative.
    pub fn level(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        check_levels(probabilities, "p")?;
        let dim = self.shared.fit.rows.dim;
        let heights = self.shared.heights.get_or_try_init(|| {
            let mut heights = self.pdf(Points { flat: &self.resample(LEVEL_DRAWS[usize::from(dim > 3)], 0)?, dim })?;
            heights.sort_unstable_by(|a, b| b.total_cmp(a));
            Result::Ok(Box::new(heights))
        })?;
        let level = |p: f64| heights.get((p * heights.len() as f64) as usize).copied().unwrap_or(0.0);
        memory::require(probabilities.len() as f64, || "these levels".into())?;
        Ok(probabilities.iter().map(|&p| if p.is_nan() { p } else { level(p) }).collect())
    }

    /// The density of some columns, in this order, with the others integrated out.
    ///
    /// # Errors
    ///
    /// If a column is repeated or absent, or the margin is not a density under the same kernel: that takes a product
    /// kernel, and for a matrix the Gaussian.
    pub fn marginal(&self, columns: &[usize]) -> Result<Self> {
        let (smoother, dim, kernel) = (self.smoother(), self.shared.fit.rows.dim, self.kernel());
        let is_new = |(i, k): (usize, &usize)| *k < dim && !columns[..i].contains(k);
        let is_valid = !columns.is_empty() && columns.iter().enumerate().all(is_new);
        ensure!(is_valid, "columns", "must be some of 0 to {}, each at most once, not {columns:?}", dim - 1);
        let is_upright = self.shared.fit.metric.rotation.is_none();
        ensure!(
            kernel.gaussian_tolerance(dim).is_some() || (is_upright && !kernel.is_additive(dim)),
            "kernel",
            "{kernel} is not a product over these axes, so its margins are other kernels; use the Gaussian"
        );
        let picked = |row: &[f64]| columns.iter().map(|&k| row[k]).collect::<Vec<_>>();
        let bandwidth = match self.bandwidth() {
            Bandwidth::Same(h) => Bandwidth::Same(*h),
            Bandwidth::PerAxis(scales) => Bandwidth::PerAxis(picked(scales)),
            Bandwidth::Matrix(all) => {
                Bandwidth::Matrix(columns.iter().flat_map(|&k| picked(&all[k * dim..])).collect())
            }
        };
        memory::require((columns.len() * self.shared.fit.rows.len()) as f64, || "this margin".into())?;
        let flat: Vec<_> = smoother.sample.data.rows().flat_map(|row| columns.iter().map(|&k| row[k])).collect();
        let sample = Sample { data: Points { flat: &flat, dim: columns.len() }, ..smoother.sample };
        let bounds = smoother.bounds.as_ref().map(|bounds| columns.iter().map(|&k| bounds[k]).collect());
        Self::new(&Smoother { sample, bandwidth, bounds, ..smoother })
    }
}

impl std::fmt::Debug for Kde {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Kde")
            .field("kernel", self.kernel())
            .field("bandwidth", self.bandwidth())
            .finish_non_exhaustive()
    }
}
