//! A kernel at many distances, each as a mantissa and an exponent.
//!
//! A distance is `near + far` in bandwidths, where `far` is the gap to a box that holds the sources. The exponent that
//! they all share is left out, so their ratios keep their digits however far away the box is.

use std::f64::consts::PI;

use crate::kernel::{ExtendedFloat, FAR, Family, Kernel, POLYNOMIAL_CAP, Shape};
use crate::simd::{LANES, Simd, SimdBase, load, math};

/// Polynomials of a greater degree over all axes could leave the range of a mantissa.
const MOST_DEGREE: usize = 16;

/// So many terms of its series give a quarter of a wave to rounding.
const WAVE_TERMS: usize = 22;

enum Form {
    Gaussian,
    /// A polynomial in the distance, times `exp(-rate · distance)`.
    Decaying {
        coefficients: Vec<f64>,
        rate: f64,
    },
    /// A polynomial in one less the distance, which keeps its digits where the kernel vanishes.
    FromEdge(Vec<f64>),
    /// Any other kernel, one distance at a time.
    Scalar,
    /// The Cauchy distribution function, of the signed distance.
    CauchyTail,
}

pub struct Curve<'a> {
    pub kernel: &'a Kernel,
    form: Form,
    pub is_additive: bool,
    /// Whether it has no cusp at 0, so that proxies can serve a box around the target.
    pub is_smooth_at_centre: bool,
}

impl<'a> Curve<'a> {
    pub fn new(kernel: &'a Kernel, dim: usize) -> Self {
        let (shape, is_additive) = (&*kernel.shape, kernel.is_additive(dim));
        let form = match (&shape.family, shape.curve.as_real()) {
            _ if is_additive || shape.curve.degree() * dim > MOST_DEGREE => Form::Scalar,
            (Family::Gaussian { .. }, _) => Form::Gaussian,
            (Family::Unbounded, Some((coefficients, rate))) => Form::Decaying { coefficients, rate },
            (Family::Compact { from_edge, .. }, _) => {
                Form::FromEdge(from_edge.as_real().map_or_else(|| from_edge.series(WAVE_TERMS), |real| real.0))
            }
            _ => Form::Scalar,
        };
        let is_smooth_at_centre =
            matches!(shape.family, Family::Fitted { formula: Some(_), .. }) || shape.curve.has_parity(1.0);
        Self { kernel, form, is_additive, is_smooth_at_centre }
    }

    /// The integral of `kernel`, which is the Cauchy kernel, from each distance up.
    pub fn cauchy_tail(kernel: &'a Kernel) -> Self {
        Self { kernel, form: Form::CauchyTail, is_additive: false, is_smooth_at_centre: true }
    }

    /// Whether many distances are evaluated at once.
    pub fn is_vectorised(&self) -> bool {
        !matches!(self.form, Form::Scalar | Form::CauchyTail)
    }

    /// Whether it is the uniform kernel.
    pub fn is_flat(&self) -> bool {
        matches!(&self.form, Form::FromEdge(coefficients) if coefficients[..] == [1.0])
    }

    /// Whether it ever has an exponent.
    pub fn decays(&self) -> bool {
        !matches!(self.form, Form::FromEdge(_))
    }

    fn shape(&self) -> &Shape {
        &self.kernel.shape
    }

    /// Adds up a function of `(near, far)` over the axes, or for an additive kernel takes it of their sums.
    fn over_axes(&self, distances: impl Iterator<Item = (f64, f64)>, function: impl Fn(f64, f64) -> f64) -> f64 {
        if !self.is_additive {
            return distances.map(|(near, far)| function(near, far)).sum();
        }
        let (near, far) = distances.fold((0.0, 0.0), |sum, (near, far)| (sum.0 + near, sum.1 + far));
        function(near, far)
    }

    /// The exponent at `near + far`, less that at `far`.
    pub fn exponent(&self, distances: impl Iterator<Item = (f64, f64)>) -> f64 {
        self.over_axes(distances, |near, far| self.shape().exponent(near, far))
    }

    /// The logarithm of a bound on the magnitude from `near + far` on, less the exponent at `far`.
    pub fn ln_bound(&self, distances: impl Iterator<Item = (f64, f64)>) -> f64 {
        self.over_axes(distances, |near, far| match &self.form {
            Form::Gaussian => self.shape().exponent(near, far),
            Form::Decaying { coefficients, rate } if coefficients.len() == 1 => -rate * near,
            Form::CauchyTail | Form::FromEdge(_) => 0.0,
            _ if self.is_additive && near + far > self.kernel.support() => f64::NEG_INFINITY,
            _ => self.shape().bound(near, far).rough_ln(),
        })
    }

    /// Multiplies in one axis's factor, for sources at `offsets` from a point that is itself `gap` from the target.
    /// Both are signed, and in bandwidths. The slices are whole vectors long.
    #[inline(always)]
    pub fn multiply<S: Simd>(&self, simd: S, offsets: &[f64], gap: f64, mantissas: &mut [f64], exponents: &mut [f64]) {
        let far = gap.abs().min(FAR);
        let vectors = offsets
            .as_chunks::<LANES>()
            .0
            .iter()
            .zip(mantissas.as_chunks_mut::<LANES>().0)
            .zip(exponents.as_chunks_mut::<LANES>().0);
        match &self.form {
            Form::Gaussian => {
                for ((offsets, _), exponents) in vectors {
                    let near = load(simd, offsets).abs();
                    (load(simd, exponents) - near * (near * 0.5 + far)).store_array(exponents);
                }
            }
            Form::Decaying { coefficients, rate } => {
                for ((offsets, mantissas), exponents) in vectors {
                    let near = load(simd, offsets).abs();
                    (load(simd, exponents) - near * *rate).store_array(exponents);
                    (load(simd, mantissas) * math::polynomial((near + far).min(POLYNOMIAL_CAP / rate), coefficients))
                        .store_array(mantissas);
                }
            }
            Form::FromEdge(coefficients) => {
                for ((offsets, mantissas), _) in vectors {
                    let inside = (-(load(simd, offsets).abs() + far) + 1.0).max(0.0);
                    (load(simd, mantissas) * math::polynomial(inside, coefficients)).store_array(mantissas);
                }
            }
            Form::Scalar | Form::CauchyTail => self.multiply_singly(offsets, gap, mantissas, exponents),
        }
    }

    fn multiply_singly(&self, offsets: &[f64], gap: f64, mantissas: &mut [f64], exponents: &mut [f64]) {
        for ((&offset, mantissa), exponent) in offsets.iter().zip(mantissas).zip(exponents) {
            let factor = match self.form {
                Form::CauchyTail => (1f64.atan2(offset + gap) / PI).into(),
                _ if offset.abs() + gap.abs() > self.kernel.support() * (1.0 + f64::from(!self.is_additive)) => {
                    ExtendedFloat::ZERO
                }
                _ => self.shape().at(offset.abs(), gap.abs()),
            };
            ExtendedFloat { mantissa: *mantissa, exponent: *exponent } =
                ExtendedFloat::new(*mantissa, *exponent) * factor;
        }
    }
}
