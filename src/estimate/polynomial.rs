//! A local polynomial of any degree, through its [equivalent kernel](super::monomials) `l`:
//!
//! ```text
//! fit = Σ l_i y_i,    variance = Σ l_i² r_i² = Σ_ab c_a c_b · Σ_i w_i² r_i² K(u_i)² φ_a(u_i) φ_b(u_i)
//! ```
//!
//! `K²` is a kernel of the same family, so both are [power sums](super::power_sums). A target at which those lack the
//! digits is *doubtful*, and has its rows [listed](super::listed).

use super::bandwidth::{Metric, middles};
use super::copies::overlaps_itself;
use super::listed::{Reader, dot};
use super::monomials::Monomials;
use super::power_sums::PowerSums;
use super::sample::{Values, Weights};
use super::smoother::Smoother;
use super::trust::{FEW_SOURCES, POLYNOMIAL_NOISE, POLYNOMIAL_TOLERANCE, WEAK_PIVOT, WIDE_GAUSSIAN, polynomial_floor};
use crate::context::blocks;
use crate::error::Result;
use crate::memory;
use crate::points::Points;
use crate::simd::rows;
use crate::task::At;

const BLOCK: usize = 1024;

/// The fits of a smoother that is in its chart, at some targets.
pub struct LocalPolynomial<'a> {
    pub smoother: &'a Smoother<'a>,
    pub at: At<'a>,
    pub monomials: Monomials,
    metric: Metric,
    weights: Weights<'a>,
    y: Points<'a>,
    /// How many of a fit's coefficients are wanted: its value, or its slopes too.
    coefficients: usize,
    /// For each target and coefficient, the `c` of its equivalent kernel. It is NaN at a doubtful target.
    pub equivalent: Vec<f64>,
    /// For each target, response and coefficient.
    pub fits: Vec<f64>,
    doubtful: Vec<u32>,
}

/// The monomials of a smoother's axes, other than categorical ones.
pub fn monomials_of(smoother: &Smoother, degree: usize) -> Result<Monomials> {
    let dim = smoother.sample.data.dim - smoother.domain.iter().filter(|own| own.is_categorical()).count();
    memory::require(Monomials::count(dim, 2 * degree) * (4 * dim + 20) as f64, || {
        format!("a polynomial of degree {degree} on {dim} axes")
    })?;
    Ok(Monomials::new(dim, if dim == 0 { 0 } else { degree }))
}

impl<'a> LocalPolynomial<'a> {
    pub fn new(smoother: &'a Smoother, y: Points<'a>, at: At<'a>, degree: usize, with_slopes: bool) -> Result<Self> {
        let (metric, weights, monomials) =
            (smoother.metric()?, smoother.sample.checked_weights()?, monomials_of(smoother, degree)?);
        let (coefficients, count) = (if with_slopes { 1 + monomials.dim } else { 1 }, at.len(smoother.sample.data));
        smoother.sample.check_at(at, (coefficients * (monomials.len + y.dim)) as f64 / 2.0)?;
        let (equivalent, fits) =
            (vec![f64::NAN; count * coefficients * monomials.len], vec![f64::NAN; count * coefficients * y.dim]);
        let mut local =
            Self { smoother, at, monomials, metric, weights, y, coefficients, equivalent, fits, doubtful: Vec::new() };
        let centres = middles(y);
        local.doubtful = if smoother.kernel.is_product(local.monomials.dim) {
            local.fit_from_sums(&centres)?
        } else {
            (0..count as u32).collect()
        };
        let finite = |&i: &u32| rows::all_finite(&at.rows(smoother.sample.data, i as usize..i as usize + 1));
        local.doubtful.retain(finite);

        let width = coefficients * y.dim;
        let listed = local.listed(&local.doubtful, width, &|rows, kernel, out| {
            for (i, out) in out.iter_mut().enumerate() {
                let (response, own) = (i / coefficients, kernel[i % coefficients..].iter().step_by(coefficients));
                let rise: f64 =
                    rows.iter().zip(own).map(|(&row, l)| l * (y.row(row as usize)[response] - centres[response])).sum();
                *out = rise + if i % coefficients == 0 { centres[response] } else { 0.0 };
            }
        })?;
        for (&target, fits) in local.doubtful.iter().zip(listed.chunks_exact(width)) {
            local.fits[target as usize * width..][..width].copy_from_slice(fits);
        }
        Ok(local)
    }

    fn listed(&self, targets: &[u32], width: usize, read: &Reader) -> Result<Vec<f64>> {
        self.smoother.listed_fits((&self.monomials, self.coefficients), &self.weights, (self.at, targets), width, read)
    }

    /// Fills in all but the doubtful targets, which it returns.
    fn fit_from_sums(&mut self, centres: &[f64]) -> Result<Vec<u32>> {
        let Self { smoother, at, monomials, metric, weights, y, coefficients, .. } = &*self;
        let (data, context, kernel) = (smoother.sample.data, smoother.sample.context(), &smoother.kernel);
        memory::require((2 * y.flat.len() + y.len()) as f64, || "these responses".into())?;
        let halves = Values::new((0..y.flat.len()).map(|i| y.flat[i] / 2.0 - centres[i % y.dim] / 2.0).collect())?;
        let table = context.tabulate((1 + y.dim) * y.len(), |i| {
            let (row, column) = (i / (1 + y.dim), i % (1 + y.dim));
            weights.column.at(row) * column.checked_sub(1).map_or(1.0, |response| halves.at(row * y.dim + response))
        })?;
        let request = PowerSums { monomials, full_columns: 1, is_squared: false, tolerance: POLYNOMIAL_TOLERANCE };
        let (sums, width) =
            (request.take(smoother, Points { flat: &table, dim: 1 + y.dim }, *at)?, request.width(1 + y.dim));

        // A moment's rounding goes by how far its anchor can be. A lattice's goes by the bandwidth itself.
        let extents = data.extents(context)?.into_iter().zip(&metric.scales).enumerate();
        let smooth = extents.filter(|(k, _)| !smoother.domain.get(*k).is_some_and(|own| own.is_categorical()));
        let ranges: Vec<_> = smooth
            .map(|(_, ((low, high), h))| if metric.rotation.is_some() { 1.0 } else { ((high - low) / h).min(1.0) })
            .collect();
        let is_gaussian = kernel.gaussian_tolerance(1).is_some();
        let is_wide = is_gaussian && ranges.iter().any(|range| (f64::MIN_POSITIVE..WIDE_GAUSSIAN).contains(range));
        let mut anchors = vec![1.0; monomials.exponents.len()];
        if !is_gaussian {
            monomials.evaluate(&ranges, 1.0, &mut anchors);
        }
        let (floor, few) = (polynomial_floor(kernel, weights.total, weights.greatest), FEW_SOURCES * weights.greatest);
        let (len, coefficients, unit, origin) =
            (monomials.len, *coefficients, 2.0 * halves.unit, vec![0.0; monomials.dim]);
        let (mut equivalent, mut fits) = (std::mem::take(&mut self.equivalent), std::mem::take(&mut self.fits));
        let monomials = &self.monomials;
        let tasks = equivalent
            .chunks_mut(BLOCK * coefficients * len)
            .zip(fits.chunks_mut(BLOCK * coefficients * centres.len()));
        let doubtful =
            context.map(tasks.zip(blocks(0..sums.len() / width, BLOCK)), |((equivalent, fits), targets)| {
                let (mut doubtful, mut factor) = (Vec::new(), Vec::new());
                let results = equivalent
                    .chunks_exact_mut(coefficients * len)
                    .zip(fits.chunks_exact_mut(coefficients * centres.len()));
                for ((solved, fits), target) in results.zip(targets) {
                    let (sums, responses) = sums[target * width..][..width].split_at(monomials.exponents.len());
                    let scale = |monomial: usize| {
                        sums[monomials.square(monomial)].abs()
                            + 0.1 * (sums[0] * anchors[monomials.square(monomial)]).abs()
                    };
                    let is_light = is_wide || sums[0].abs() < few;
                    let least = |monomial: usize| {
                        (scale(monomial) * if is_light { WEAK_PIVOT } else { POLYNOMIAL_NOISE }).max(f64::MIN_POSITIVE)
                    };
                    if sums[0] == 0.0 && kernel.ends().is_some() {
                        continue;
                    }
                    let is_trusted = sums[0].abs() >= floor;
                    if !(is_trusted && monomials.solve_regular(sums, least, &mut factor, solved)) {
                        if is_light || !is_trusted {
                            doubtful.push(target as u32);
                            continue;
                        }
                        monomials.solve(sums, &origin, least, solved);
                    }
                    for ((fits, sums), centre) in
                        fits.chunks_exact_mut(coefficients).zip(responses.chunks_exact(len)).zip(centres)
                    {
                        fits.iter_mut().zip(solved.chunks_exact(len)).for_each(|(fit, c)| *fit = dot(c, sums) * unit);
                        fits[0] += centre;
                    }
                }
                Ok(doubtful)
            })?;
        (self.equivalent, self.fits) = (equivalent, fits);
        Ok(doubtful.concat())
    }

    /// The slopes, indexed by target, then response, then axis.
    pub fn slopes(&self) -> Vec<f64> {
        let per_unit = |fit| <[f64]>::iter(fit).skip(1).zip(&self.metric.scales).map(|(slope, h)| slope / h);
        let mut slopes: Vec<_> = self.fits.chunks_exact(self.coefficients).flat_map(per_unit).collect();
        self.metric.unrotate_gradients(&mut slopes);
        slopes
    }

    /// Each row's weight times its residuals, which for `c` copies is `√c` times them, and their unit.
    pub fn influences(&self, residuals: &[f64]) -> Result<Values<'static>> {
        memory::require(2.0 * residuals.len() as f64, || "these residuals".into())?;
        let (residuals, is_counted) = (Values::new(residuals.into())?, self.smoother.sample.counts.is_some());
        let influence = |i: usize| {
            let weight = self.weights.column.at(i / self.y.dim);
            residuals.at(i) * if is_counted { weight.sqrt() } else { weight }
        };
        Ok(Values::of_magnitude((0..self.y.flat.len()).map(influence).collect(), 1.0)?.in_unit(residuals.unit))
    }

    /// The standard error of each fit, which has no slopes.
    pub fn standard_errors(&self, influences: &Values) -> Result<Vec<f64>> {
        let (Self { smoother, monomials, .. }, width) = (self, self.y.dim);
        memory::require((self.y.flat.len() + 2 * self.fits.len()) as f64, || "these standard errors".into())?;
        let (mut variances, mut listed) = (vec![f64::NAN; self.fits.len()], self.doubtful.clone());
        if smoother.kernel.squared(monomials.dim).is_some() && !overlaps_itself(smoother, &self.metric) {
            let squares: Vec<_> = (0..self.y.flat.len()).map(|i| influences.at(i).powi(2)).collect();
            let request =
                PowerSums { monomials, full_columns: width, is_squared: true, tolerance: POLYNOMIAL_TOLERANCE };
            let sums = request.take(smoother, Points { flat: &squares, ..self.y }, self.at)?;
            let all = monomials.exponents.len();
            variances = smoother.sample.context().tabulate(variances.len(), |i| {
                monomials
                    .quadratic_form(&self.equivalent[i / width * monomials.len..], &sums[i * all..][..all])
                    .clamp(0.0, f64::INFINITY)
            })?;
        } else {
            listed = rows::pick(self.fits.chunks_exact(width).map(|fits| !fits[0].is_nan()));
        }
        let own = self.listed(&listed, width, &|rows, kernel, out| {
            let mut kernel = kernel.iter();
            out.fill(0.0);
            // A row's copies come together, and are one observation.
            for copies in rows.chunk_by(|a, b| a == b) {
                let row = copies[0] as usize;
                let per_weight = kernel.by_ref().take(copies.len()).sum::<f64>() / self.weights.column.at(row);
                out.iter_mut().zip(row * width..).for_each(|(out, i)| *out += (per_weight * influences.at(i)).powi(2));
            }
        })?;
        for (&target, own) in listed.iter().zip(own.chunks_exact(width)) {
            variances[target as usize * width..][..width].copy_from_slice(own);
        }
        Ok(variances.into_iter().map(|variance| variance.sqrt() * influences.unit).collect())
    }
}
