//! Integrals of a kernel: its normalising constant, its moments and its convolution with itself.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, PI, SQRT_2};

use super::definition::{Family, Formula, Kernel, Norm};
use super::expansion::Expansion;
use super::extended::ExtendedFloat;
use super::factor::Weighting;
use super::window::Ends;
use crate::error::{Result, ensure, invalid};

/// The integral over `[0, 1]` by the double-exponential rule, to rounding for a smooth integrand.
fn integrate_unit(integrand: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1.0 / 64.0;
    let term = |i: i32| {
        let t = f64::from(i) * STEP;
        let inner = FRAC_PI_2 * t.sinh();
        integrand(1.0 / (1.0 + (-2.0 * inner).exp())) * FRAC_PI_2 * t.cosh() / (2.0 * inner.cosh().powi(2))
    };
    (-224..=224).map(term).sum::<f64>() * STEP
}

impl Kernel {
    /// `∫ r^(n - 1) · curve(r) dr / (n - 1)!` over `r >= 0`. Times `2^n`, that is the mass of the
    /// additive form in `n` dimensions.
    fn radial_mass(&self, n: usize) -> ExtendedFloat {
        let (shape, power) = (&*self.shape, n as f64);
        match shape.family {
            Family::Gaussian { .. } => {
                ExtendedFloat::new(PI.sqrt(), -power * LN_2 / 2.0 - libm::lgamma((power + 1.0) / 2.0))
            }
            Family::Compact { .. } => ExtendedFloat::new(
                integrate_unit(|r| r.powi(n as i32 - 1) * shape.at(r, 0.0).get()),
                -libm::lgamma(power),
            ),
            _ => {
                let slowest = shape.curve.slowest_rate();
                let parts = shape.curve.terms.iter().flat_map(|term| {
                    let scale = (slowest / term.rate).powi(n as i32);
                    let rising =
                        move |k: usize| (0..k).map(|i| (n + i) as f64 / term.rate).product::<num_complex::Complex64>();
                    term.poly.iter().enumerate().map(move |(k, c)| (c * scale * rising(k)).re)
                });
                ExtendedFloat::new(parts.sum(), -power * slowest.ln())
            }
        }
    }

    /// What the unstretched curve must be multiplied by to have mass 1 in `dim` dimensions.
    pub(crate) fn normaliser(&self, dim: usize) -> Result<ExtendedFloat> {
        if self.is_product(dim) {
            return Ok((0..dim).fold(1.0.into(), |product, _| product * self.shape.peak.into()));
        }
        let dim = dim - usize::from(self.norm(dim) == Some(Norm::Arc));
        let mass = self.radial_mass(dim);
        let shape = &*self.shape;
        let cancelled = !shape.nonnegative && mass.mantissa < 1e-9 * self.radial_mass(1).mantissa.abs();
        ensure!(
            shape.variance.is_finite() && mass.mantissa > 0.0 && !cancelled,
            "kernel",
            "{self} has no positive, finite mass in {dim} dimensions; use its product form"
        );
        let (inverse, axes) = (ExtendedFloat::new(mass.mantissa.recip(), -mass.exponent), dim as f64);
        // The area of the unit sphere, times the factorial that the mass was divided by.
        let ln_sphere = LN_2 + axes / 2.0 * PI.ln() - libm::lgamma(axes / 2.0) + libm::lgamma(axes);
        Ok(inverse
            * if self.is_additive(dim) { 0.5f64.powi(dim as i32).into() } else { ExtendedFloat::new(1.0, -ln_sphere) })
    }

    /// The variance along one axis in `dim` dimensions.
    pub(crate) fn marginal_variance(&self, dim: usize) -> f64 {
        if self.is_product(dim) {
            return self.variance();
        }
        let (higher, mass) = (self.radial_mass(dim + 2), self.radial_mass(dim));
        let factor = if self.is_additive(dim) { 2.0 } else { (dim + 1) as f64 };
        factor * self.stretch.powi(2) * higher.mantissa / mass.mantissa * (higher.exponent - mass.exponent).exp()
    }

    /// `∫ u^order · K(u) du`, for a kernel with an expansion.
    pub(crate) fn leading_moment(&self) -> f64 {
        let moment = 2.0 * self.shape.peak * self.shape.curve.times_power(self.order()).integral(self.support());
        moment * self.stretch.powi(self.order() as i32)
    }

    /// `∫ K(u)² du`, for a kernel with an expansion.
    pub(crate) fn roughness(&self) -> f64 {
        2.0 / self.stretch
            * self.shape.peak.powi(2)
            * self.shape.curve.times(&self.shape.curve).integral(self.support())
    }

    /// The product kernel whose curve is this one's squared, at the same bandwidth, and how much narrower the Gaussian
    /// is instead. There is none if its sums would be slow or lose digits.
    pub(crate) fn squared(&self, dim: usize) -> Option<(Self, f64)> {
        const MOST_DEGREE: usize = 9;
        let curve = &self.shape.curve;
        let square = match self.shape.family {
            _ if !self.is_product(dim) || curve.degree() > MOST_DEGREE => return None,
            Family::Gaussian { .. } => return Some((self.clone(), FRAC_1_SQRT_2)),
            Family::Fitted { .. } => return None,
            Family::Unbounded => Self::unbounded("square", curve.times(curve)),
            Family::Compact { .. } => Self::compact("square", curve.times(curve)),
        };
        square.ok().map(|square| (Self { stretch: self.stretch, ..square }, 1.0))
    }

    /// The weighting that gives `-K'`. It fails for a kernel with a cusp, a kink or a jump.
    pub(crate) fn descent(&self, dim: usize) -> Result<Weighting> {
        ensure!(self.is_product(dim), "kernel", "{self} has no derivative here; use its product form");
        let is_level = |curve: &Expansion| curve.derivative().at(0.0).abs() <= 1e-9 + self.error().sqrt();
        let is_smooth = match &self.shape.family {
            _ if self.gaussian_tolerance(dim).is_some() => return Ok(Weighting::Power(1)),
            Family::Compact { ends, from_edge } => *ends == Ends::Open && is_level(from_edge),
            _ => true,
        };
        ensure!(
            is_smooth && is_level(&self.shape.curve),
            "kernel",
            "{self} has no derivative at some points; use a smooth one, such as gaussian, matern32 or biweight"
        );
        Ok(Weighting::Descent)
    }

    /// The kernel convolved with itself, as a kernel and the factor by which its bandwidth is wider.
    pub(crate) fn self_convolution(&self, dim: usize) -> Result<(Self, f64)> {
        let curve = &self.shape.curve;
        let refusal = |cause: &str| {
            let reason =
                format!("{self} {cause}, which least-squares cross-validation needs; use \"cv_ml\" or another kernel");
            Err(invalid("kernel", reason))
        };
        match self.shape.family {
            _ if !self.is_product(dim) => refusal("has no closed form for its convolution with itself"),
            Family::Gaussian { .. } => Ok((self.clone(), SQRT_2)),
            Family::Fitted { formula: Some(Formula::Cauchy), .. } => Ok((self.clone(), 2.0)),
            Family::Fitted { .. } => refusal("is a fit, with no accurate form for its convolution with itself"),
            Family::Unbounded => Ok((Self::unbounded("convolution", curve.convolved_over_line())?, self.stretch)),
            Family::Compact { .. } if curve.has_parity(1.0) && curve.degree() <= 6 => {
                Ok((Self::compact("convolution", curve.convolved_over_window().stretched(2.0))?, 2.0))
            }
            Family::Compact { .. } => refusal("has no single formula of low degree for its convolution with itself"),
        }
    }
}
