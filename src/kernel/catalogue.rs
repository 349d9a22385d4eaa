//! The kernels on offer. Each is a row of coefficients and rates, and no more.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, TAU};
use std::str::FromStr;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::definition::{Family, Formula, Kernel, Shape};
use super::expansion::{Expansion, binomial, factorial};
use super::window::Ends;
use crate::error::{Error, Result, ensure, invalid};

/// The highest degree of a polynomial before an exponential.
const MAX_DEGREE: usize = 12;
/// Past this, the moments of a beta kernel cancel too much for the accuracy that is promised.
const MAX_ALPHA: usize = 8;

impl Kernel {
    /// The names that [`str::parse`] knows.
    pub const NAMES: &[&str] = &[
        "laplacian",
        "matern32",
        "matern52",
        "silverman",
        "uniform",
        "triangular",
        "epanechnikov",
        "biweight",
        "triweight",
        "tricube",
        "cosine",
        "laplacian4a",
        "laplacian4b",
        "laplacian4c",
        "bartlett4",
        "gasser4",
        "gaussian",
        "logistic",
        "cauchy",
        "fejer",
    ];

    pub(super) fn new(label: impl Into<Arc<str>>, shape: Shape) -> Self {
        Self { label: label.into(), shape: Arc::new(shape), stretch: 1.0, norm: None }
    }

    /// `exp(-|u|) / 2`, the fastest kernel.
    pub fn laplacian() -> Self {
        let curve = Expansion::real(&[1.0], 1.0);
        let family = Family::Unbounded;
        Self::new("laplacian", Shape { curve, peak: 0.5, family, order: 2, variance: 2.0, nonnegative: true })
    }

    /// The Matérn kernel of smoothness `p + 1/2`, for `p` up to 12. It nears the Gaussian as `p` grows.
    ///
    /// It is a polynomial of degree `p` in `|u|`, times `exp(-√(2p + 1) · |u|)`.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if `p` is above 12.
    pub fn matern(p: usize) -> Result<Self> {
        ensure!(p <= MAX_DEGREE, "p", "must be at most {MAX_DEGREE}, not {p}; for a smoother kernel use the Gaussian");
        let rate = (2.0 * p as f64 + 1.0).sqrt();
        let coefficient = |k: usize| binomial(p, k) / binomial(2 * p, k) / factorial(k) * (2.0 * rate).powi(k as i32);
        let label = ["laplacian", "matern32", "matern52"].get(p).map_or(format!("matern({p})"), |&name| name.into());
        Self::unbounded(label, Expansion::real(&(0..=p).map(coefficient).collect::<Vec<_>>(), rate))
    }

    /// A polynomial in `|u|` (lowest power first, degree up to 12) times `exp(-rate · |u|)`, normalised.
    ///
    /// ```
    /// use ogive::Kernel;
    ///
    /// // (1 + |u|) · exp(-|u|) has mass 4.
    /// assert!((Kernel::polyexp(&[1.0, 1.0], 1.0)?.value(0.0) - 0.25).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) unless the rate is from 1e-12 to 1e12, there are 1 to 13 finite coefficients,
    /// and the curve has positive mass.
    pub fn polyexp(coefficients: &[f64], rate: f64) -> Result<Self> {
        ensure!((1e-12..=1e12).contains(&rate), "rate", "must be positive (from 1e-12 to 1e12), not {rate}");
        ensure!(
            (1..=MAX_DEGREE + 1).contains(&coefficients.len()) && coefficients.iter().all(|c| c.is_finite()),
            "coefficients",
            "must be 1 to {} finite numbers, but are {coefficients:?}",
            MAX_DEGREE + 1
        );
        // Moments hold powers of distances up to 1 / rate, whose products over the axes would leave the range of f64.
        let stretch = if (0.125..8.0).contains(&rate) { 1.0 } else { libm::ldexp(1.0, -libm::ilogb(rate)) };
        let largest = coefficients.iter().fold(f64::MIN_POSITIVE, |largest, c| c.abs().max(largest));
        let curve =
            Expansion::real(coefficients, rate).divided(libm::ldexp(1.0, libm::ilogb(largest))).stretched(stretch);
        Ok(Self { stretch, ..Self::unbounded(format!("polyexp({coefficients:?}, rate={rate:?})"), curve)? })
    }

    /// The Laplacian times the even polynomial of least degree that gives it this order (2 to 12).
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the order is odd or out of range.
    pub fn laguerre(order: usize) -> Result<Self> {
        ensure!(
            order.is_multiple_of(2) && (2..=MAX_DEGREE).contains(&order),
            "order",
            "must be an even number from 2 to {MAX_DEGREE}, not {order}"
        );
        // The Laplacian's moment of order 2k is (2k)!. The scaling keeps the system well conditioned.
        let size = order / 2;
        let moments = DMatrix::from_fn(size, size, |i, j| binomial(2 * (i + j), 2 * i));
        let solution = moments.lu().solve(&DVector::from_fn(size, |i, _| f64::from(i == 0)));
        let solution = solution.ok_or_else(|| invalid("order", "gives a singular system"))?;
        let coefficient = |k: usize| if k.is_multiple_of(2) { solution[k / 2] / factorial(k) } else { 0.0 };
        Self::unbounded(
            format!("laguerre({order})"),
            Expansion::real(&(0..order - 1).map(coefficient).collect::<Vec<_>>(), 1.0),
        )
    }

    /// `(1 - u²)^alpha` on `[-1, 1]`, normalised, for `alpha` up to 8.
    ///
    /// From 0 to 3, these are the uniform, Epanechnikov, biweight and triweight kernels.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if `alpha` is above 8.
    pub fn beta(alpha: usize) -> Result<Self> {
        ensure!(
            alpha <= MAX_ALPHA,
            "alpha",
            "must be at most {MAX_ALPHA}, not {alpha}; for a smoother kernel use the Gaussian"
        );
        let names = ["uniform", "epanechnikov", "biweight", "triweight"];
        let label = names.get(alpha).map_or(format!("beta({alpha})"), |&name| name.into());
        Self::compact(label, power(&[1.0, 0.0, -1.0], alpha))
    }

    /// The standard normal density. Fast sums stay within `tolerance` (1e-12 to 1e-3) of their peak.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the tolerance is out of range.
    pub fn gaussian(tolerance: f64) -> Result<Self> {
        ensure!((1e-12..=1e-3).contains(&tolerance), "tol", "must be from 1e-12 to 1e-3, not {tolerance:e}");
        let (curve, peak, family) = (Expansion::default(), TAU.sqrt().recip(), Family::Gaussian { tolerance });
        let shape = Shape { curve, peak, family, order: 2, variance: 1.0, nonnegative: true };
        Ok(Self::new(format!("gaussian(tol={tolerance:e})"), shape))
    }

    pub(crate) fn unbounded(label: impl Into<Arc<str>>, curve: Expansion) -> Result<Self> {
        Ok(Self::new(label, Shape::exact(&curve, f64::INFINITY)?))
    }

    pub(crate) fn compact(label: impl Into<Arc<str>>, curve: Expansion) -> Result<Self> {
        Ok(Self::new(label, Shape::exact(&curve, 1.0)?))
    }
}

fn power(polynomial: &[f64], exponent: usize) -> Expansion {
    (0..exponent).fold(Expansion::constant(1.0), |product, _| product.times(&Expansion::real(polynomial, 0.0)))
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let real = Expansion::real;
        match name {
            "laplacian" => Ok(Self::laplacian()),
            "matern32" => Self::matern(1),
            "matern52" => Self::matern(2),
            "silverman" => Self::unbounded(
                name,
                Expansion::wave(Complex64::new(1.0, 1.0), Complex64::new(1.0, 1.0) * FRAC_1_SQRT_2),
            ),
            "uniform" => Self::beta(0),
            "triangular" => Self::compact(name, real(&[1.0, -1.0], 0.0)),
            "epanechnikov" => Self::beta(1),
            "biweight" => Self::beta(2),
            "triweight" => Self::beta(3),
            "tricube" => Self::compact(name, power(&[1.0, 0.0, 0.0, -1.0], 3)),
            "cosine" => Self::compact(name, Expansion::wave(Complex64::ONE, Complex64::new(0.0, FRAC_PI_2))),
            "laplacian4a" => Self::unbounded(name, real(&[8.0], 1.0).plus(&real(&[-1.0], 0.5))),
            "laplacian4b" => Self::unbounded(name, real(&[3.0, -1.0], 1.0)),
            "laplacian4c" => Self::unbounded(name, real(&[12.0, 0.0, -1.0], 1.0)),
            "bartlett4" => Self::compact(name, real(&[3.0, 0.0, -5.0], 0.0)),
            "gasser4" => Self::compact(name, real(&[3.0, 0.0, -10.0, 0.0, 7.0], 0.0)),
            "gaussian" => Self::gaussian(1e-6),
            "logistic" => Formula::Logistic.kernel(name),
            "cauchy" => Formula::Cauchy.kernel(name),
            "fejer" => Formula::Fejer.kernel(name),
            _ => Err(invalid("kernel", format!("{name:?} is unknown; choose from {}", Self::NAMES.join(", ")))),
        }
    }
}

impl Shape {
    /// The kernel proportional to `raw(|u|)` up to `end`.
    fn exact(raw: &Expansion, end: f64) -> Result<Self> {
        let span = end.min((40 + 4 * raw.degree()) as f64 / raw.slowest_rate().abs());
        let samples: Vec<_> = (0..=512).map(|i| raw.at(span * (f64::from(i) / 512.0).powi(2))).collect();
        let height = samples.iter().fold(0.0, |height, x| x.abs().max(height));
        let curve = raw.divided(height);
        let mass = 2.0 * curve.integral(end);
        ensure!(
            height.is_normal() && mass > 1e-9 * span,
            "kernel",
            "must have a positive, finite mass, but its integral is {:e}; change the coefficients",
            2.0 * raw.integral(end)
        );

        let moment = |power: usize| 2.0 * curve.times_power(power).integral(end) / mass;
        // A moment vanishes if it is lost in the rounding of its own terms.
        let size = |power: usize| match end {
            1.0 => 1.0,
            _ => factorial(power) / curve.slowest_rate().powi(power as i32),
        };
        let order = (2..=64).step_by(2).find(|&power| moment(power).abs() > 1e-9 * size(power)).unwrap_or(2);
        let (variance, mut family) = (if order == 2 { moment(2) } else { 0.0 }, Family::Unbounded);
        let nonnegative = match end {
            1.0 => samples.iter().all(|&x| x > -1e-12 * height),
            _ => samples.iter().all(|&x| x >= 0.0) && curve.undecayed_at(1e6 * span) > 0.0,
        };
        if end == 1.0 {
            let from_edge = raw.shifted(1.0).stretched(-1.0).divided(height).snapped();
            family =
                Family::Compact { ends: if from_edge.at(0.0) == 0.0 { Ends::Open } else { Ends::Closed }, from_edge };
        }
        Ok(Self { curve, peak: mass.recip(), family, order, variance, nonnegative })
    }
}
