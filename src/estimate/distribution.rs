//! The smoothed distribution function, and its inverse in one dimension.

use super::bandwidth::{Bandwidth, middles};
use super::domain::Domain;
use super::folding::Folding;
use super::problem::Problem;
use super::sample::{Sample, Weights};
use super::smoother::Smoother;
use super::trust::CAUCHY_TAIL;
use super::walls::Part;
use crate::engine::tree::{EXACT, Wanted};
use crate::error::{Result, ensure};
use crate::kernel::{ExtendedFloat, Kernel, Moment, Weighting};
use crate::memory;
use crate::points::Points;
use crate::simd::rows::{self, exact_sum, pick, take};
use crate::sort;
use crate::task::{At, Method};

impl Problem<'_> {
    pub fn distribution(
        &self,
        weights: &Weights,
        tolerance: Option<f64>,
        folding: Option<&Folding>,
    ) -> Result<Vec<f64>> {
        let (dim, column) = (self.data.dim, weights.column.get());
        let mut sums = match folding {
            Some(folding) => folding.of_parts(|_| Part::Ends)?.plain_sums(self, column)?,
            None => self.sums(&[column], &[Moment::uniform(0, Weighting::Integral, dim)], tolerance)?.columns.remove(0),
        };
        let mass = if self.kernel.is_additive(dim) { self.kernel.normaliser(dim)? } else { ExtendedFloat::from(1.0) };
        let nonnegative = self.kernel.shape.nonnegative;
        self.rescale(&mut sums, mass * weights.total.recip().into(), nonnegative)?;
        if nonnegative {
            sums.iter_mut().for_each(|share| *share = share.min(1.0));
        }
        if dim == 1 && self.kernel.is_cauchy() && folding.is_none() {
            self.mend_cauchy_tails(weights, &mut sums)?;
        }
        Ok(sums)
    }

    /// No fit follows a heavy tail for ever. The exact sums take over by degrees, so that the function still rises.
    fn mend_cauchy_tails(&self, weights: &Weights, shares: &mut [f64]) -> Result<()> {
        let exactness = |share: f64| (2.0 - share.min(1.0 - share) / CAUCHY_TAIL).min(1.0);
        memory::require(shares.len() as f64 / 2.0, || "finding the tails".into())?;
        let targets = pick(shares.iter().map(|&share| exactness(share) > 0.0));
        let exact = self.repair(&[weights.column.get()], &targets, Wanted::CauchyTail, 1, &|target, out| {
            out[0] = (target.moments(target.z, EXACT)?.sum(0).get() / weights.total).min(1.0);
            Ok(())
        })?;
        for (target, exact) in targets.into_iter().zip(exact) {
            let share = &mut shares[target as usize];
            *share = exact + (1.0 - exactness(*share)) * (*share - exact);
        }
        Ok(())
    }
}

/// Fails for a level outside 0 to 1. NaN passes.
pub fn check_levels(levels: &[f64], argument: &'static str) -> Result<()> {
    let stray = levels.iter().find(|&&level| !level.is_nan() && !(0.0..=1.0).contains(&level));
    ensure!(stray.is_none(), argument, "must be from 0 to 1, but has {}", stray.unwrap_or(&0.0));
    Ok(())
}

/// Levels that differ by this share are the same but for rounding.
const SAME_LEVEL: f64 = 4.0 * f64::EPSILON;

/// Where the distribution function of a compact kernel stands still, between rows whose windows do not meet.
struct Flat {
    level: f64,
    start: f64,
}

/// The flat stretches for windows of this radius, lowest first. No search could tell their two ends apart.
fn flat_stretches(x: &[f64], order: &[u32], weights: &Weights, radius: f64) -> Vec<Flat> {
    let (mut flats, mut below, mut lost) = (Vec::new(), 0.0, 0.0);
    for pair in order.windows(2) {
        let (sum, rounding) = exact_sum(below, weights.column.at(pair[0] as usize));
        (below, lost) = (sum, lost + rounding);
        let start = x[pair[0] as usize] + radius;
        if start <= x[pair[1] as usize] - radius {
            flats.push(Flat { level: (below + lost) / weights.total, start });
        }
    }
    flats
}

/// A search ends within this share of its level, which is the sums' own noise, if its step is below this share of its scale.
const NOISE: f64 = 1e-11;
const SETTLED: f64 = 1e-10;
/// The Gaussian's fast sums are absolute, and too coarse below this level.
const GAUSSIAN_TAIL: f64 = 1e-8;

/// The search for one quantile: Newton's method, kept inside a bracket.
struct RootSearch {
    index: usize,
    level: f64,
    bracket: (f64, f64),
    /// The first guess. A bracket is halved in the logarithm of the distance from it, since it starts out vast.
    origin: f64,
    guess: f64,
    last_step: f64,
}

impl RootSearch {
    /// Takes in the distribution and the density at the guess, and returns whether it is done.
    fn advance(&mut self, share: f64, density: f64, bandwidth: f64) -> bool {
        // Between distant rows the function is flat to rounding, and the least point at this level is wanted.
        let excess = share - self.level * (1.0 - 8.0 * f64::EPSILON);
        if excess >= 0.0 {
            self.bracket.1 = self.guess
        } else {
            self.bracket.0 = self.guess
        }
        let (low, high) = self.bracket;
        let resolution = (1e-12 * bandwidth).max(f64::EPSILON * self.guess.abs());
        // On the logarithm, which a tail keeps far straighter.
        let newton = self.guess - (excess / (share - excess)).ln_1p() * share / density;
        let step = (newton - self.guess).abs();
        if excess.abs() <= NOISE * self.level && step <= SETTLED * bandwidth.max((self.guess - self.origin).abs()) {
            self.guess = newton;
            return true;
        }
        let [near, far] = [low, high].map(|end| ((end - self.origin) / bandwidth).asinh());
        let middle = match far - near > 1.0 {
            true => (self.origin + bandwidth * near.midpoint(far).sinh()).clamp(low, high),
            false => low.midpoint(high),
        };
        let next = if (low..=high).contains(&newton) && step < 0.7 * self.last_step { newton } else { middle };
        (self.last_step, self.guess) = ((next - self.guess).abs(), next);
        self.last_step <= resolution
    }
}

impl Smoother<'_> {
    /// The integral of [`Smoother::kde`] over the orthant below each target, with one number for each.
    ///
    /// A matrix with entries off its diagonal needs the Gaussian, on at most five axes. On more than two, each target
    /// then takes a pass over the rows.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let shares = Sample::new(&[0.0, 4.0]).smoother(&Kernel::beta(0)?, 1.0).cdf(&[0.5])?;
    /// assert!((shares[0] - 0.375).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors), and [`Invalid`](crate::Error::Invalid) for [`At::LeaveOneOut`],
    /// a categorical column, a radial kernel, or a matrix outside the limits above.
    pub fn cdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        let (at, mut metric, weights, kernel) =
            (at.into(), self.metric()?, self.sample.checked_weights()?, &self.kernel);
        self.refuse(Domain::is_categorical, "a distribution function")?;
        ensure!(!at.leaves_one_out(), "at", "cannot leave one out of a distribution function");
        ensure!(
            !kernel.is_radial(self.sample.data.dim),
            "kernel",
            "{kernel} has no distribution function here; use its product form"
        );
        self.at_in_chart(at, (1, 0.0), |charted, at| {
            if charted.needs_mirroring() {
                let (shares, factor) = charted.with_images(at, |smoother| smoother.cdf(at))?;
                return Ok(shares.into_iter().map(|share| (share * factor).clamp(f64::MIN, 1.0)).collect());
            }
            if let Some(scales) = charted.scales {
                return charted.by_rung(scales, at, 1, &|rung, at| rung.cdf(at));
            }
            if let (Some(_), Bandwidth::Matrix(matrix)) = (&metric.rotation, &self.bandwidth) {
                return charted.slanted_cdf(matrix, at);
            }
            let folding = charted.folding(&mut metric)?;
            charted.on_problem(&metric, at, (1, None), |problem| problem.distribution(&weights, None, folding.as_ref()))
        })
    }

    /// [`Smoother::quantile`] from the distribution function itself, for any walls and scales.
    fn searched_quantiles(&self, levels: &[f64], h: f64) -> Result<Vec<f64>> {
        let (kernel, extent) = (&self.kernel, rows::extent(self.sample.data.flat));
        let (domain, widest) =
            (self.domain.first().unwrap_or(&Domain::Real), self.scales.map_or(1.0, |own| rows::extent(own).1));
        let ends = |margin: f64| {
            let (ends, reached) = (domain.ends(), (extent.0 - margin * widest * h, extent.1 + margin * widest * h));
            let is_wrapped = domain.is_periodic() && (reached.0 < ends.0 || reached.1 > ends.1);
            if is_wrapped { ends } else { (reached.0.max(ends.0), reached.1.min(ends.1)) }
        };
        let (support, bracket) = (ends(kernel.support()), ends(kernel.shape.reach(40.0)));
        memory::require(12.0 * levels.len() as f64, || "these quantiles".into())?;
        let end = |&level: &f64| {
            if level == 0.0 {
                support.0
            } else if level == 1.0 {
                support.1
            } else {
                f64::NAN
            }
        };
        let (mut quantiles, origin): (Vec<_>, _) = (levels.iter().map(end).collect(), middles(self.sample.data)[0]);
        let search =
            |(index, &level)| RootSearch { index, level, bracket, origin, guess: origin, last_step: f64::INFINITY };
        let mut searches: Vec<_> =
            levels.iter().enumerate().filter(|(_, level)| 0.0 < **level && **level < 1.0).map(search).collect();
        let mut sharp = Smoother { sample: Sample { share: 0.0, method: Method::Auto, ..self.sample }, ..self.clone() };
        if kernel.gaussian_tolerance(1).is_some() {
            sharp.kernel = Kernel::gaussian(1e-12)?;
        }
        while !searches.is_empty() {
            let guesses: Vec<_> = searches.iter().map(|search| search.guess).collect();
            let mut values = sharp.cdf(&guesses)?.into_iter().zip(sharp.kde(&guesses)?);
            searches.retain_mut(|search| {
                let done = values.next().is_none_or(|(share, density)| search.advance(share, density, h));
                quantiles[search.index] = search.guess.clamp(bracket.0, bracket.1);
                !done
            });
        }
        Ok(quantiles)
    }

    /// The least points at which [`Smoother::cdf`] reaches these levels, in one dimension.
    ///
    /// Levels 0 and 1 give the ends of the support, and NaN gives NaN.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let points = Sample::new(&[0.0, 4.0]).smoother(&Kernel::beta(0)?, 1.0).quantile(&[0.375, 1.0])?;
    /// assert!((points[0] - 0.5).abs() < 1e-8 && (points[1] - 5.0).abs() < 1e-8);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors), and [`Invalid`](crate::Error::Invalid) for a level outside 0 to
    /// 1, more than one column, a categorical column, or a kernel that goes negative.
    pub fn quantile(&self, levels: &[f64]) -> Result<Vec<f64>> {
        let (metric, weights, kernel) = (self.metric()?, self.sample.checked_weights()?, &self.kernel);
        let (data, context) = (self.sample.data, self.sample.context().part(0.0));
        self.refuse(Domain::is_categorical, "quantiles")?;
        ensure!(data.dim == 1, "data", "must have one column for quantiles, not {}", data.dim);
        ensure!(
            kernel.shape.nonnegative,
            "kernel",
            "{kernel} goes negative, so its distribution function has no inverse; use one of order 2"
        );
        check_levels(levels, "q")?;
        if self.has_logarithms() {
            let charted = self.in_chart(|charted| charted.quantile(levels))?;
            return Ok(charted.into_iter().map(|quantile| self.domain[0].unchart(quantile)).collect());
        }
        if self.scales.is_some() || self.domain.iter().any(|own| own.has_ends()) {
            return self.in_chart(|charted| charted.searched_quantiles(levels, metric.scales[0]));
        }

        // A compact kernel may stand still between any two rows.
        let per_row = if kernel.ends().is_some() { 10 } else { 6 };
        memory::require((per_row * data.len() + 16 * levels.len()) as f64, || "these quantiles".into())?;
        let mut order = sort::order(data, 0, context)?;
        order.retain(|&row| weights.column.at(row as usize) > 0.0);
        let (h, mut quantiles) = (metric.scales[0], vec![f64::NAN; levels.len()]);
        let flats = flat_stretches(data.flat, &order, &weights, h * kernel.support());
        let mut pending = Vec::with_capacity(levels.len());
        for (index, &level) in levels.iter().enumerate() {
            let first = flats.partition_point(|flat| flat.level < level * (1.0 - SAME_LEVEL));
            match flats.get(first).filter(|flat| level < 1.0 && flat.level <= level * (1.0 + SAME_LEVEL)) {
                Some(flat) => quantiles[index] = flat.start,
                None => pending.push((index, level)),
            }
        }
        // The upper half is the lower half of the mirrored data, where small tails keep their digits.
        for sign in [1.0, -1.0] {
            let x: Vec<_> = take(data.flat, &order).into_iter().map(|x| sign * x).collect();
            let own = weights.column.get().map(|all| take(all, &order));
            let sample = Sample { data: x[..].into(), weights: own.as_deref(), counts: None, ..self.sample };
            // The search loops on these numbers, so the copy is checked too.
            let weights = sample.check_data(false).and_then(|()| sample.checked_weights())?;
            let shares: Vec<_> = (0..x.len())
                .scan(0.0, |sum, row| {
                    *sum += weights.column.at(row) / weights.total;
                    Some(*sum)
                })
                .collect();

            let mut searches = Vec::with_capacity(pending.len());
            for &(index, level) in
                pending.iter().filter(|&&(_, level)| if sign > 0.0 { level <= 0.999 } else { level > 0.999 })
            {
                let level = if sign > 0.0 { level } else { 1.0 - level };
                if level == 0.0 {
                    quantiles[index] = sign * (x[0] - h * kernel.support());
                    continue;
                }
                // The tails' mass is about the kernel's height there, or its root if they are heavy.
                let margin = h * kernel.shape.reach(14.0 - 2.0 * level.ln());
                let guess = x[shares.partition_point(|&share| share < level).min(x.len() - 1)];
                searches.push(RootSearch {
                    index,
                    level,
                    bracket: (x[0] - margin, x[x.len() - 1] + margin),
                    origin: guess,
                    guess,
                    last_step: f64::INFINITY,
                });
            }
            let is_in_tail =
                |search: &mut RootSearch| kernel.gaussian_tolerance(1).is_some() && search.level < GAUSSIAN_TAIL;
            let (mut in_tail, mut method): (Vec<_>, _) = (searches.extract_if(.., is_in_tail).collect(), Method::Auto);
            while !searches.is_empty() || !in_tail.is_empty() {
                if searches.is_empty() {
                    (searches, method) = (std::mem::take(&mut in_tail), Method::Direct);
                }
                let guesses: Vec<_> = searches.iter().map(|search| search.guess).collect();
                let normaliser = kernel.normaliser(1)? * metric.density();
                let problem = Problem {
                    data: sample.data,
                    at: Points::from(&guesses).into(),
                    kernel,
                    bandwidth: &metric.scales,
                    normaliser,
                    method,
                    context,
                    kept: None,
                    scales: None,
                };
                let mut values = problem
                    .distribution(&weights, Some(1e-12), None)?
                    .into_iter()
                    .zip(problem.density(&weights, None, kernel.is_cauchy())?)
                    // Only its logarithm follows a heavy tail.
                    .map(|(share, density)| (share, if kernel.is_cauchy() { density.exp() } else { density }));
                searches.retain_mut(|search| {
                    let done = values.next().is_none_or(|(share, density)| search.advance(share, density, h));
                    quantiles[search.index] = sign * search.guess;
                    !done
                });
            }
            order.reverse();
        }
        Ok(quantiles)
    }
}
