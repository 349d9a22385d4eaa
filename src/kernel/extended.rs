//! Numbers beyond the range of `f64`, as kernel sums are far from the data.

use std::f64::consts::LN_2;
use std::ops::Mul;

/// The number `mantissa · exp(exponent)`, whose range has no practical end.
#[derive(Clone, Copy, Debug)]
pub struct ExtendedFloat {
    pub mantissa: f64,
    pub exponent: f64,
}

impl ExtendedFloat {
    pub const ZERO: Self = Self::new(0.0, 0.0);

    pub const fn new(mantissa: f64, exponent: f64) -> Self {
        Self { mantissa, exponent }
    }

    pub fn get(self) -> f64 {
        if self.exponent.abs() < 700.0 || self.mantissa == 0.0 {
            return self.mantissa * self.exponent.min(700.0).exp();
        }
        self.ln_abs().exp().copysign(self.mantissa)
    }

    pub fn ln_abs(self) -> f64 {
        self.mantissa.abs().ln() + self.exponent
    }

    /// [`Self::ln_abs`] to within ln 2, and much sooner.
    pub fn rough_ln(self) -> f64 {
        f64::from(libm::ilogb(self.mantissa)) * LN_2 + self.exponent
    }

    pub fn plus(self, other: Self) -> Self {
        if self.mantissa == 0.0 || other.mantissa == 0.0 {
            return if self.mantissa == 0.0 { other } else { self };
        }
        let (high, low) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        let gap = if low.exponent == high.exponent { 0.0 } else { low.exponent - high.exponent };
        Self::new(high.mantissa + low.mantissa * gap.exp(), high.exponent)
    }

    /// The same number, with a mantissa that another such mantissa can multiply.
    fn tamed(self) -> Self {
        if self.mantissa == 0.0 || (1e-120..1e120).contains(&self.mantissa.abs()) {
            return self;
        }
        let (mantissa, power) = libm::frexp(self.mantissa);
        Self::new(mantissa, self.exponent + f64::from(power) * LN_2)
    }
}

impl From<f64> for ExtendedFloat {
    fn from(number: f64) -> Self {
        Self::new(number, 0.0)
    }
}

impl Mul for ExtendedFloat {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (a, b) = (self.tamed(), other.tamed());
        Self::new(a.mantissa * b.mantissa, a.exponent + b.exponent)
    }
}
