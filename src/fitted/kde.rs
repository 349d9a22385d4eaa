//! A fitted kernel density.

use std::sync::Arc;

use once_cell::race::OnceBox;

use super::band::Band;
use super::fit::{Fit, not_left_out};
use super::{boxes, modes};
use crate::context::Monitor;
use crate::error::{Result, ensure};
use crate::estimate::{
    Bandwidth, Coverage, Domain, Folding, Metric, Problem, Sample, Smoother, Subset, check_levels, missing,
};
use crate::kernel::{ExtendedFloat, Kernel};
use crate::memory;
use crate::points::Points;
use crate::select::Rule;
use crate::simd::rows;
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

    /// The factor on each row's bandwidth, if they differ.
    pub fn scales(&self) -> Option<&[f64]> {
        self.shared.fit.scales.as_deref()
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
        let compute = |problem: Problem| {
            let sums = problem.exact_sums(weights.column.get(), &problem.all_targets(), folding.as_ref())?;
            let scale = problem.normaliser * weights.total.recip().into();
            Ok(sums
                .into_iter()
                .map(|sum| read(ExtendedFloat { mantissa: sum.mantissa.max(0.0), ..sum } * scale))
                .collect())
        };
        let nothing = read(ExtendedFloat::ZERO);
        let mut densities = walker.at_in_chart(at, (1, nothing), |charted, at| {
            charted.on_problem(&fit.metric, at, (1, Some(nothing)), compute)
        })?;
        walker.per_data_unit(at, &mut densities, log).map(|()| densities)
    }

    /// The gradient of the density, with a number for each axis at each target.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::pdf`], or a kernel with a cusp, a kink or a jump.
    pub fn gradient<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        let (at, fit) = (not_left_out(at.into())?, &self.shared.fit);
        let is_walked = self.kernel().gaussian_tolerance(fit.rows.dim).is_some() && fit.smoothing.domain.is_empty();
        match if is_walked { self.walker(at)? } else { None } {
            Some(walker) => walker.plain_gradient(&fit.metric, &fit.rows.weights, None, at),
            None => self.smoother().gradient(at),
        }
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
    /// On a periodic axis a box is the arc that runs up from `lower` to `upper`, across the seam if need be.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::cdf`], or ends that differ in shape, or a lower one that is above its upper one.
    pub fn probability<'t>(&self, lower: impl Into<Points<'t>>, upper: impl Into<Points<'t>>) -> Result<Vec<f64>> {
        let (lower, upper, dim) = (lower.into(), upper.into(), self.shared.fit.rows.dim);
        boxes::check_shapes(lower, upper, dim)?;
        let mut masses = vec![0.0; lower.len()];
        boxes::for_each_arc(lower, upper, &self.shared.fit.smoothing.domain, &mut |lower, upper| {
            self.box_masses(lower, upper).map(|own| rows::add(&mut masses, &own))
        })?;
        Ok(masses)
    }

    fn box_masses(&self, lower: Points, upper: Points) -> Result<Vec<f64>> {
        let dim = lower.dim;
        boxes::check_order(lower, upper)?;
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

    /// The standard error of the density: the root of the variance of one row's term over the effective number of rows.
    ///
    /// # Errors
    ///
    /// Those of [`Kde::pdf`], or fewer than two rows with weight.
    pub fn stderr<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.smoother().density_errors(not_left_out(at.into())?)
    }

    /// Intervals that hold the true density with the probability `level`. They correct for the smoothing bias, so they
    /// are not centred on [`Kde::pdf`].
    ///
    /// # Errors
    ///
    /// Those of [`Kde::stderr`], a level outside 0 to 1, or more than eight columns.
    pub fn interval<'t>(&self, at: impl Into<At<'t>>, level: f64, coverage: Coverage) -> Result<Band> {
        Ok(Band::of_pairs(&self.smoother().density_intervals(not_left_out(at.into())?, (level, coverage))?))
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
        smoother.refuse(Domain::is_categorical, "modes")?;
        let domain = |axis: usize| *smoother.domain.get(axis).unwrap_or(&Domain::Real);
        // The ascent is made in the chart, where the kernel has one width.
        let terrain = |at: Points| {
            let flat: Vec<_> = at.flat.iter().zip((0..dim).cycle()).map(|(&t, axis)| domain(axis).unchart(t)).collect();
            let (points, slopes) = (Points { flat: &flat, dim }, (0..dim).cycle().zip(&flat));
            let along = |((axis, &x), slope): ((usize, &f64), f64)| {
                let (own, (low, high)) = (domain(axis), domain(axis).ends());
                let is_blocked = !own.is_periodic() && ((x <= low && slope < 0.0) || (x >= high && slope > 0.0));
                if is_blocked { 0.0 } else { slope * own.stretch(x) }
            };
            Ok((sharp.pdf(points)?, slopes.zip(sharp.gradient(points)?).map(along).collect()))
        };
        let least_scale = smoother.scales.map_or(1.0, |scales| rows::extent(scales).0);
        let root = Metric::new(self.bandwidth(), kernel, dim)?.root() * kernel.shape.width() * least_scale;
        let found = smoother.in_chart(|charted| modes::find(&charted.sample, &charted.domain, &root, &terrain))?;
        Ok(found.into_iter().zip((0..dim).cycle()).map(|(t, axis)| domain(axis).unchart(t)).collect())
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
            kernel.gaussian_tolerance(dim).is_some() || (is_upright && kernel.is_product(dim)),
            "kernel",
            "{kernel} is not a product over these axes, so its margins are other kernels; use the Gaussian"
        );
        let subset = Subset::new(&smoother, smoother.sample.multipliers(), None, columns)?;
        let mut margin = subset.smoother(&smoother, 1.0)?;
        if smoother.sample.counts.is_some() {
            margin.sample.counts = margin.sample.weights.take();
        }
        Self::new(&margin)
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
