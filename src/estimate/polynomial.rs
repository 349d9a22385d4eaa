//! A local polynomial of any degree, through its [equivalent kernel](super::monomials) `l`:
//!
//! ```text
//! fit = Σ l_i y_i = Σ_a c_a · Σ_i w_i y_i K(u_i) φ_a(u_i)
//! ```
//!
//! Those are [power sums](super::power_sums). A target at which they lack the digits is *doubtful*, and has its rows
//! [listed](super::listed).

use super::bandwidth::{Metric, middles};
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
    pub(super) metric: Metric,
    pub(super) weights: Weights<'a>,
    pub(super) y: Points<'a>,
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
    pub(super) fn ranges(&self) -> Result<Vec<f64>> {
        let Self { smoother, metric, .. } = self;
        let extents = smoother.sample.data.extents(smoother.sample.context())?.into_iter().zip(&metric.scales);
        let smooth =
            extents.enumerate().filter(|(k, _)| !smoother.domain.get(*k).is_some_and(|own| own.is_categorical()));
        Ok(smooth
            .map(|(_, ((low, high), h))| if metric.rotation.is_some() { 1.0 } else { ((high - low) / h).min(1.0) })
            .collect())
    }

    /// A moment's rounding goes by how far its anchor can be. A lattice's goes by the bandwidth itself.
    pub(super) fn anchors(&self, ranges: &[f64]) -> Vec<f64> {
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
}
