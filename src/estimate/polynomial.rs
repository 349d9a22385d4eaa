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
use super::sample::{Sample, Values, Weights};
use super::smoother::Smoother;
use super::trust::{
    FEW_SOURCES, POLYNOMIAL_NOISE, POLYNOMIAL_TOLERANCE, SURROUNDINGS, VARIANCE_SHARE, WEAK_PIVOT, WIDE_GAUSSIAN,
    polynomial_error, polynomial_floor,
};
use crate::context::blocks;
use crate::error::Result;
use crate::points::{Columns, Points};
use crate::simd::rows;
use crate::task::{At, Task};
use crate::{memory, plan};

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

    /// What the rows span on each axis that is not categorical, in bandwidths and up to 1.
    fn ranges(&self) -> Result<Vec<f64>> {
        let Self { smoother, metric, .. } = self;
        let extents = smoother.sample.data.extents(smoother.sample.context())?.into_iter().zip(&metric.scales);
        let smooth =
            extents.enumerate().filter(|(k, _)| !smoother.domain.get(*k).is_some_and(|own| own.is_categorical()));
        Ok(smooth
            .map(|(_, ((low, high), h))| if metric.rotation.is_some() { 1.0 } else { ((high - low) / h).min(1.0) })
            .collect())
    }

    /// A moment's rounding goes by how far its anchor can be. A lattice's goes by the bandwidth itself.
    fn anchors(&self, ranges: &[f64]) -> Vec<f64> {
        let mut anchors = vec![1.0; self.monomials.exponents.len()];
        if self.smoother.kernel.gaussian_tolerance(1).is_none() {
            self.monomials.evaluate(ranges, 1.0, &mut anchors);
        }
        anchors
    }

    /// Fills in all but the doubtful targets, which it returns.
    fn fit_from_sums(&mut self, centres: &[f64]) -> Result<Vec<u32>> {
        let Self { smoother, at, monomials, weights, y, coefficients, .. } = &*self;
        let (context, kernel) = (smoother.sample.context(), &smoother.kernel);
        memory::require((2 * y.flat.len() + y.len()) as f64, || "these responses".into())?;
        let halves = Values::new((0..y.flat.len()).map(|i| y.flat[i] / 2.0 - centres[i % y.dim] / 2.0).collect())?;
        let table = context.tabulate((1 + y.dim) * y.len(), |i| {
            let (row, column) = (i / (1 + y.dim), i % (1 + y.dim));
            weights.column.at(row) * column.checked_sub(1).map_or(1.0, |response| halves.at(row * y.dim + response))
        })?;
        let request = PowerSums { monomials, full_columns: 1, is_squared: false, tolerance: POLYNOMIAL_TOLERANCE };
        let (sums, width) =
            (request.take(smoother, Points { flat: &table, dim: 1 + y.dim }, *at)?, request.width(1 + y.dim));

        let ranges = self.ranges()?;
        let is_wide = kernel.gaussian_tolerance(1).is_some()
            && ranges.iter().any(|range| (f64::MIN_POSITIVE..WIDE_GAUSSIAN).contains(range));
        let anchors = self.anchors(&ranges);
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

    /// The standard error of each fit, which has no slopes. Those that sums lack the digits for become doubtful.
    pub fn standard_errors(&mut self, influences: &Values) -> Result<Vec<f64>> {
        let (smoother, width, len) = (self.smoother, self.y.dim, self.monomials.len);
        memory::require((self.y.flat.len() + 2 * self.fits.len()) as f64, || "these standard errors".into())?;
        let has_square =
            smoother.kernel.squared(self.monomials.dim).is_some() && !overlaps_itself(smoother, &self.metric);
        let mut variances =
            if has_square { self.variances_from_sums(influences)? } else { vec![f64::NAN; self.fits.len()] };
        let targets = self.fits.chunks_exact(width).zip(variances.chunks_exact(width));
        let listed = rows::pick(targets.map(|(fits, own)| !fits[0].is_nan() && own.iter().any(|own| own.is_nan())));
        if has_square {
            listed.iter().for_each(|&target| self.equivalent[target as usize * len..][..len].fill(f64::NAN));
        }
        let own = self.listed_variances(&listed, influences)?;
        for (&target, own) in listed.iter().zip(own.chunks_exact(width)) {
            variances[target as usize * width..][..width].copy_from_slice(own);
        }
        Ok(variances.into_iter().map(|variance| variance.sqrt() * influences.unit).collect())
    }

    /// NaN where the terms cancel too far. A nearly singular fit has a vast `c`, and its variance the square of that.
    fn variances_from_sums(&self, influences: &Values) -> Result<Vec<f64>> {
        let (Self { smoother, monomials, .. }, width) = (self, self.y.dim);
        let squares: Vec<_> = (0..self.y.flat.len()).map(|i| influences.at(i).powi(2)).collect();
        let squares = Points { flat: &squares, ..self.y };
        let request = PowerSums { monomials, full_columns: width, is_squared: true, tolerance: POLYNOMIAL_TOLERANCE };
        let (sums, anchors) = (request.take(smoother, squares, self.at)?, self.anchors(&self.ranges()?));
        let wider = Smoother {
            sample: Sample { share: 0.0, ..smoother.sample },
            bandwidth: smoother.bandwidth.widened(SURROUNDINGS, &smoother.domain),
            ..(*smoother).clone()
        };
        let plain = PowerSums { monomials: &Monomials::new(monomials.dim, 0), ..request };
        let around = smoother.kernel.gaussian_tolerance(1).map(|_| plain.take(&wider, squares, self.at)).transpose()?;
        smoother.sample.context().tabulate(self.fits.len(), |i| {
            let c = &self.equivalent[i / width * monomials.len..][..monomials.len];
            let sums = &sums[i * monomials.exponents.len()..][..monomials.exponents.len()];
            let error = |monomial: usize| {
                let size =
                    sums[monomials.square(monomial)].abs() + (sums[0] * anchors[monomials.square(monomial)]).abs();
                c[monomial].abs() * polynomial_error(size, around.as_ref().map_or(0.0, |around| around[i])).sqrt()
            };
            let variance = monomials.quadratic_form(c, sums);
            if (0..c.len()).map(error).sum::<f64>().powi(2) <= VARIANCE_SHARE * variance { variance } else { f64::NAN }
        })
    }

    /// The variances at some targets, row by row. Ties are what makes most fits singular, so equal rows count as one.
    fn listed_variances(&self, targets: &[u32], influences: &Values) -> Result<Vec<f64>> {
        let (smoother, width, data) = (self.smoother, self.y.dim, self.smoother.sample.data);
        let variances =
            |smoother: &Smoother, weights: &Weights, at: At, influence: &(dyn Fn(usize, usize) -> f64 + Sync)| {
                smoother.listed_fits((&self.monomials, 1), weights, (at, targets), width, &|rows, kernel, out| {
                    let mut kernel = kernel.iter();
                    out.fill(0.0);
                    // A row's copies come together, and are one observation.
                    for copies in rows.chunk_by(|a, b| a == b) {
                        let row = copies[0] as usize;
                        let per_weight = kernel.by_ref().take(copies.len()).sum::<f64>() / weights.column.at(row);
                        out.iter_mut().zip(0..).for_each(|(out, k)| *out += (per_weight * influence(row, k)).powi(2));
                    }
                })
            };
        if targets.is_empty() {
            return Ok(Vec::new());
        }
        memory::require(self.y.flat.len() as f64, || "these standard errors".into())?;
        let squares = |k: usize| (0..data.len()).map(|row| influences.at(row * width + k).powi(2)).collect();
        let squares: Columns = (0..width).map(squares).collect();
        let columns: Vec<_> =
            [self.weights.column.get()].into_iter().chain(squares.iter().map(|own| Some(&own[..]))).collect();
        let task = Task { data, columns: &columns, at: self.at, bandwidth: &self.metric.scales };
        let Some(merged) = plan::distinct_rows(&task, &|| Ok(f64::INFINITY), smoother.sample.context())? else {
            return variances(smoother, &self.weights, self.at, &|row, k| influences.at(row * width + k));
        };
        let flat = Points { flat: &merged.flat, ..data };
        let sample = Sample { data: flat, weights: Some(&merged.values[0]), counts: None, ..smoother.sample };
        let weights = Weights { column: Values::of_magnitude(merged.values[0][..].into(), 1.0)?, ..self.weights };
        let at = if let At::Data = self.at { At::Points(data) } else { self.at };
        variances(&Smoother { sample, ..smoother.clone() }, &weights, at, &|row, k| merged.values[1 + k][row].sqrt())
    }
}
