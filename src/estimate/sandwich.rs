//! The standard error of a [local polynomial](super::polynomial), by the sandwich formula with residuals `r`:
//!
//! ```text
//! variance = Σ l_i² r_i² = Σ_ab c_a c_b · Σ_i w_i² r_i² K(u_i)² φ_a(u_i) φ_b(u_i)
//! ```
//!
//! `K²` is a kernel of the same family, so those are power sums too. Where they cancel, the rows are listed.

use super::copies::overlaps_itself;
use super::monomials::Monomials;
use super::polynomial::LocalPolynomial;
use super::power_sums::PowerSums;
use super::sample::{Sample, Values, Weights};
use super::smoother::Smoother;
use super::trust::{POLYNOMIAL_TOLERANCE, SURROUNDINGS, VARIANCE_SHARE, polynomial_error};
use crate::error::Result;
use crate::points::{Columns, Points};
use crate::simd::rows;
use crate::task::{At, Task};
use crate::{memory, plan};

impl LocalPolynomial<'_> {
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
