//! Fits a function by a sum of complex exponentials, which the exact engines can then run.
//!
//! If `f` is such a sum, the matrices `f(s_i + s_j)` and `f(s_i + s_j + step)` form a pencil whose
//! eigenvalues are `exp(-rate · step)`. That holds for any nodes `s`, so they can spread out
//! geometrically and follow a heavy tail. Least squares then gives the coefficients.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{DMatrix, DVector, Schur, SymmetricEigen};
use num_complex::Complex64;
use once_cell::race::OnceBox;

use super::basis::{Basis, RateBlock};
use super::definition::{Family, Formula, Kernel, Shape};
use super::expansion::Expansion;
use crate::error::{Result, ensure, invalid};
use crate::simd::rows;

const MOST_FUNCTIONS: usize = 72;
/// The tolerance of the named fits.
const NAMED_TOLERANCE: f64 = 1e-6;

/// Evaluates the function at many arguments.
pub type Function<'a> = dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a;

/// All there is to know about a fitted kernel, and all that is stored of it.
#[derive(Clone)]
pub struct Fit {
    /// The curve is the real part of `Σ coefficient · exp(-rate · u)`, over these `(coefficient, rate)`.
    pub waves: Vec<(Complex64, Complex64)>,
    pub error: f64,
    pub order: usize,
    pub variance: f64,
    pub nonnegative: bool,
}

fn expansion(waves: &[(Complex64, Complex64)]) -> Expansion {
    waves.iter().flat_map(|&(coefficient, rate)| Expansion::wave(coefficient, rate).terms).collect()
}

/// Nodes from 0 to `end`: even within `core`, and geometric beyond.
fn spread(count: usize, core: f64, end: f64) -> Vec<f64> {
    let last = (end / core).ln_1p();
    (0..count).map(|i| core * (last * i as f64 / (count - 1) as f64).exp_m1()).collect()
}

/// The function over its peak, with the scales on which it changes.
struct Target<'a, 'f> {
    function: &'a mut Function<'f>,
    peak: f64,
    /// Where it first falls below half its peak.
    core: f64,
    /// Where it falls well below the tolerance for good.
    far: f64,
}

impl<'a, 'f> Target<'a, 'f> {
    fn survey(function: &'a mut Function<'f>, tolerance: f64) -> Result<Self> {
        let u = spread(8000, 1e-7, 1e12);
        let mut target = Self { function, peak: 1.0, core: 1.0, far: f64::INFINITY };
        let values = target.raw(&u)?;
        let (highest, peak) = values
            .iter()
            .map(|v| v.abs())
            .enumerate()
            .filter(|(_, v)| v.is_finite())
            .fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        ensure!(peak > 0.0, "function", "is zero or not finite everywhere, so it has no mass");
        let last = values.iter().rposition(|v| v.is_finite() && v.abs() > 0.03 * tolerance * peak).unwrap_or(0);
        ensure!(last + 1 < u.len(), "function", "does not fall to 0 at infinity, so it has no finite mass");
        let half = (highest..=last).find(|&i| values[i].abs() < 0.5 * peak).unwrap_or(last + 1);
        (target.peak, target.core, target.far) = (peak, u[half], u[last + 1]);

        let mirrored: Vec<_> = u[..=last].iter().map(|u| -u).collect();
        for ((u, right), left) in u.iter().zip(target.at(&u[..=last])?).zip(target.at(&mirrored)?) {
            ensure!(
                (right - left).abs() <= tolerance,
                "function",
                "must be symmetric, but differs between {u} and -{u}"
            );
        }
        Ok(target)
    }

    fn raw(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        // Stepping off 0 spares formulas such as sin(u) / u a special case.
        let values = (self.function)(&u.iter().map(|&u| if u == 0.0 { 1e-30 } else { u }).collect::<Vec<_>>())?;
        ensure!(values.len() == u.len(), "function", "returned {} values for {} arguments", values.len(), u.len());
        Ok(values)
    }

    fn at(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        let values = self.raw(u)?;
        // Formulas often overflow far out, where they have long been negligible.
        let scaled = |(u, value): (&f64, f64)| {
            ensure!(value.is_finite() || u.abs() > self.far, "function", "must be finite, but is {value} at {u}");
            Ok(if value.is_finite() { value / self.peak } else { 0.0 })
        };
        u.iter().zip(values).map(scaled).collect()
    }

    /// The matrix `f(s_i + s_j + offset)`.
    fn hankel(&mut self, nodes: &[f64], offset: f64) -> Result<DMatrix<f64>> {
        let arguments: Vec<_> = nodes.iter().flat_map(|s| nodes.iter().map(move |t| s + t + offset)).collect();
        Ok(DMatrix::from_vec(nodes.len(), nodes.len(), self.at(&arguments)?))
    }
}

/// Samples of the function, dense enough to bound an error and to integrate.
struct Samples {
    u: Vec<f64>,
    values: Vec<f64>,
}

impl Samples {
    fn new(target: &mut Target, count: usize, end: f64) -> Result<Self> {
        let u = spread(count, target.core, end);
        Ok(Self { values: target.at(&u)?, u })
    }

    fn residuals(&self, curve: &Expansion) -> Vec<f64> {
        let (basis, mut residuals) = (Basis::spanning([curve]), self.values.clone());
        let coefficients = basis.coefficients(curve);
        for (residuals, u) in residuals.chunks_mut(1024).zip(self.u.chunks(1024)) {
            basis.evaluate(u).iter().zip(&coefficients).for_each(|(row, c)| rows::add_scaled(residuals, -c, row));
        }
        residuals
    }

    fn error(&self, curve: &Expansion) -> f64 {
        self.residuals(curve).iter().fold(0.0, |worst, r| if r.is_nan() { f64::INFINITY } else { r.abs().max(worst) })
    }

    /// The trapezoid rule for `term(u, index)`.
    fn integral(&self, term: impl Fn(f64, usize) -> f64) -> f64 {
        let u = &self.u;
        (1..u.len()).map(|i| (u[i] - u[i - 1]) * (term(u[i], i) + term(u[i - 1], i - 1)) / 2.0).sum()
    }

    /// The best coefficients for these rates.
    fn least_squares(&self, rates: &[Complex64]) -> Option<Vec<(Complex64, Complex64)>> {
        let basis =
            Basis::spanning([&expansion(&rates.iter().map(|&rate| (Complex64::ONE, rate)).collect::<Vec<_>>())]);
        let design = DMatrix::from_vec(self.u.len(), basis.len(), basis.evaluate(&self.u).concat());
        let (factored, mut right) = (design.qr(), DVector::from_column_slice(&self.values));
        factored.q_tr_mul(&mut right);
        let solution = factored.r().solve_upper_triangular(&right.rows(0, basis.len()))?;
        let wave = |block: &RateBlock| {
            let imaginary = if block.span.len() == 2 { -solution[block.span.start + 1] } else { 0.0 };
            (Complex64::new(solution[block.span.start], imaginary), block.rate)
        };
        Some(basis.blocks.iter().map(wave).collect())
    }
}

impl Fit {
    /// `known_mass` is the integral of the function over its peak, where there is a formula for it.
    pub fn new(function: &mut Function, tolerance: f64, known_mass: Option<f64>) -> Result<Self> {
        let mut target = Target::survey(function, tolerance)?;
        let (core, far) = (target.core, target.far);
        let (fitting, checking) =
            (Samples::new(&mut target, 1500, 3.0 * far)?, Samples::new(&mut target, 60_001, 1e4 * far)?);
        let mut best = f64::INFINITY;
        for (step, count) in [(0.25 * core, 120), (0.06 * core, 200)] {
            let nodes = spread(count, core, far);
            let (plain, shifted) = (target.hankel(&nodes, 0.0)?, target.hankel(&nodes, step)?);
            let Some(eigen) = SymmetricEigen::try_new(plain, f64::EPSILON, 100_000) else { continue };
            let mut order: Vec<_> = (0..count).collect();
            order.sort_by(|&a, &b| eigen.eigenvalues[b].abs().total_cmp(&eigen.eigenvalues[a].abs()));
            let vectors = eigen.eigenvectors.select_columns(&order[..MOST_FUNCTIONS]);
            let projected = vectors.transpose() * shifted * &vectors;
            for rank in 1..=MOST_FUNCTIONS {
                // Gives the caller a chance to interrupt.
                target.at(&[core])?;
                let pencil = DMatrix::from_fn(rank, rank, |i, j| projected[(i, j)] / eigen.eigenvalues[order[i]]);
                let finite = pencil.iter().all(|x| x.is_finite());
                let Some(schur) = finite.then(|| Schur::try_new(pencil, f64::EPSILON, 10_000)).flatten() else {
                    continue;
                };
                let rates = schur.complex_eigenvalues().map(|value| -value.ln() / step);
                let rates: Vec<_> =
                    rates.iter().copied().filter(|a| a.is_finite() && a.re > 0.0 && a.im >= 0.0).collect();
                let Some(waves) = (!rates.is_empty()).then(|| fitting.least_squares(&rates)).flatten() else {
                    continue;
                };
                let mut error = fitting.error(&expansion(&waves));
                // Large coefficients that cancel would cost the engines their digits.
                error = error.max(1e-17 * waves.iter().map(|(c, _)| c.norm()).sum::<f64>().powf(1.5));
                if error < 0.8 * tolerance {
                    let fit = Self::finish(waves, &checking, tolerance, known_mass)?;
                    if fit.error <= tolerance {
                        return Ok(fit);
                    }
                    error = fit.error;
                }
                best = best.min(error);
            }
        }
        let reason = format!(
            "of {tolerance:e} is out of reach: the best fit errs by {best:.1e} of the peak; raise tol, or smooth the function's corners"
        );
        Err(invalid("tol", reason))
    }

    fn finish(
        mut waves: Vec<(Complex64, Complex64)>,
        samples: &Samples,
        tolerance: f64,
        known_mass: Option<f64>,
    ) -> Result<Self> {
        let (residuals, own) = (samples.residuals(&expansion(&waves)), expansion(&waves).integral(f64::INFINITY));
        let missing = known_mass.map_or_else(|| samples.integral(|_, i| residuals[i]), |mass| mass / 2.0 - own);
        let magnitude = |power: i32| samples.integral(|u, i| u.powi(power) * samples.values[i].abs());
        ensure!(own + missing > 1e-6 * magnitude(0), "function", "must have a positive mass");
        // A heavy tail has mass where it is below the tolerance. One low, slow term restores that.
        if missing.abs() > 0.5 * tolerance * own {
            let height = (0.1 * tolerance).copysign(missing);
            waves.push((height.into(), (height / missing).into()));
        }
        let curve = expansion(&waves);
        let error = samples.error(&curve) + (curve.integral(f64::INFINITY) / (own + missing) - 1.0).abs();

        let moment = |power: i32| samples.integral(|u, i| u.powi(power) * samples.values[i]);
        let outer = samples.u.len() * 9 / 10;
        let in_tail = samples.integral(|u, i| if i > outer { u * u * samples.values[i].abs() } else { 0.0 });
        let heavy = in_tail > 1e-2 * magnitude(2);
        let order =
            (2..=16).step_by(2).find(|&power| heavy || moment(power).abs() > 1e-5 * magnitude(power)).unwrap_or(2);
        let variance = if heavy {
            f64::INFINITY
        } else if order == 2 {
            moment(2) / moment(0)
        } else {
            0.0
        };
        Ok(Self {
            waves,
            error,
            order: order as usize,
            variance,
            nonnegative: samples.values.iter().all(|&v| v >= -1e-15),
        })
    }

    /// The fit of a user's function.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the tolerance is out of range or cannot be reached, or the function cannot
    /// be a kernel.
    pub fn approximate(function: &mut Function, tolerance: f64) -> Result<Self> {
        ensure!((1e-13..=0.1).contains(&tolerance), "tol", "must be from 1e-13 to 0.1, not {tolerance:e}");
        Self::new(function, tolerance, None)
    }

    pub fn kernel(&self, name: Option<(&str, Formula)>) -> Kernel {
        let curve = expansion(&self.waves);
        let peak = 0.5 / curve.integral(f64::INFINITY);
        let family = Family::Fitted { error: self.error, formula: name.map(|(_, formula)| formula) };
        let label = name
            .map_or(format!("approximate({} terms, error={:.1e})", curve.terms.len(), self.error), |(name, _)| {
                name.into()
            });
        Kernel::new(
            label,
            Shape { curve, peak, family, order: self.order, variance: self.variance, nonnegative: self.nonnegative },
        )
    }
}

impl Kernel {
    /// Fits a symmetric `function` by a kernel that the exact engines run, normalised to mass 1.
    ///
    /// [`Kernel::error`] is the error reached, as a share of the peak. It fails if that would be above
    /// `tolerance` (1e-13 to 0.1). Sums cost more as the tolerance falls and as the tails grow heavier.
    pub fn approximate(function: impl Fn(f64) -> f64, tolerance: f64) -> Result<Self> {
        Ok(Fit::approximate(&mut |u| Ok(u.iter().map(|&u| function(u)).collect()), tolerance)?.kernel(None))
    }
}

impl Formula {
    /// The function over its peak.
    pub fn unit(self, u: f64) -> f64 {
        match self {
            Self::Logistic => (u / 2.0).cosh().powi(-2),
            Self::Cauchy => (1.0 + u * u).recip(),
            Self::Fejer if u == 0.0 => 1.0,
            Self::Fejer => (u.sin() / u).powi(2),
        }
    }

    pub fn kernel(self, name: &str) -> Result<Kernel> {
        // These caches take no lock, since a fork during a fit would leave it held in the child.
        static KERNELS: [OnceBox<Kernel>; 3] = [const { OnceBox::new() }; 3];
        let fitted = || {
            let (mass, variance) = if self == Self::Logistic { (4.0, PI * PI / 3.0) } else { (PI, f64::INFINITY) };
            let fit = Fit::new(&mut |u| Ok(u.iter().map(|&u| self.unit(u)).collect()), NAMED_TOLERANCE, Some(mass))?;
            Ok(Fit { variance, ..fit }.kernel(Some((name, self))))
        };
        KERNELS[self as usize].get_or_try_init(|| fitted().map(Box::new)).cloned()
    }
}

/// `exp(-u² / 2)` on `u >= 0`, to within `tolerance` or 2e-13, for the sums that no lattice can serve.
pub fn gaussian_fit(tolerance: f64) -> Result<Expansion> {
    static FITS: [OnceBox<Expansion>; 14] = [const { OnceBox::new() }; 14];
    let digits = (-tolerance.log10()).ceil().clamp(3.0, 13.0);
    let fitted = || {
        let mut gaussian = |u: &[f64]| Ok(u.iter().map(|u| (-u * u / 2.0).exp()).collect());
        Ok(expansion(&Fit::new(&mut gaussian, 0.1f64.powf(digits).max(2e-13), Some(2.0 * FRAC_PI_2.sqrt()))?.waves))
    };
    FITS[digits as usize].get_or_try_init(|| fitted().map(Box::new)).cloned()
}
