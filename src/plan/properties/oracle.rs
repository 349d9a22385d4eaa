//! The kernels as plain formulas, which share nothing with the engines.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4};

use crate::kernel::Weighting;

/// How accurate a kernel's sums are promised to be.
#[derive(Clone, Copy, PartialEq)]
pub enum Promise {
    /// 1e-11 of the terms' magnitudes at each target.
    Relative,
    /// 1e-9 of the largest value. The kernel changes sign.
    Absolute,
    /// The same, and 0 outside the window.
    Compact,
    /// The tolerance, as a share of the density's peak.
    Tolerance,
}

pub struct Formula {
    pub name: &'static str,
    /// In `|u|`, with its peak as 1.
    pub curve: fn(f64) -> f64,
    /// The share of its mass above `|u|`.
    pub tail: Option<fn(f64) -> f64>,
    pub promise: Promise,
}

const ROOT3: f64 = 1.732_050_807_568_877_2;
const ROOT5: f64 = 2.236_067_977_499_79;

pub const FORMULAS: &[Formula] = &[
    Formula { name: "laplacian", curve: |u| (-u).exp(), tail: Some(|u| (-u).exp() / 2.0), promise: Promise::Relative },
    Formula {
        name: "matern32",
        curve: |u| (1.0 + ROOT3 * u) * (-ROOT3 * u).exp(),
        tail: None,
        promise: Promise::Relative,
    },
    Formula {
        name: "matern52",
        curve: |u| (1.0 + ROOT5 * u + 5.0 * u * u / 3.0) * (-ROOT5 * u).exp(),
        tail: None,
        promise: Promise::Relative,
    },
    Formula {
        name: "silverman",
        curve: |u| (-u * FRAC_1_SQRT_2).exp() * (u * FRAC_1_SQRT_2 + FRAC_PI_4).sin() / FRAC_1_SQRT_2,
        tail: None,
        promise: Promise::Absolute,
    },
    Formula {
        name: "laplacian4a",
        curve: |u| (8.0 * (-u).exp() - (-u / 2.0).exp()) / 7.0,
        tail: None,
        promise: Promise::Absolute,
    },
    Formula { name: "uniform", curve: |_| 1.0, tail: Some(|u| (1.0 - u) / 2.0), promise: Promise::Compact },
    Formula {
        name: "triangular",
        curve: |u| 1.0 - u,
        tail: Some(|u| (1.0 - u).powi(2) / 2.0),
        promise: Promise::Compact,
    },
    Formula { name: "epanechnikov", curve: |u| 1.0 - u * u, tail: None, promise: Promise::Compact },
    Formula { name: "cosine", curve: |u| (FRAC_PI_2 * (1.0 - u)).sin(), tail: None, promise: Promise::Compact },
    Formula {
        name: "gaussian",
        curve: |u| (-u * u / 2.0).exp(),
        tail: Some(|u| libm::erfc(u * FRAC_1_SQRT_2) / 2.0),
        promise: Promise::Tolerance,
    },
];

impl Formula {
    /// One pair's term, and the magnitude that its accuracy is measured against.
    pub fn term(&self, x: &[f64], z: &[f64], bandwidth: &[f64], axes: &[Weighting], additive: bool) -> (f64, f64) {
        let is_compact = self.promise == Promise::Compact;
        let (mut term, mut scale, mut norm) = (1.0, 1.0, 0.0);
        for (((&x, &z), &h), weighting) in x.iter().zip(z).zip(bandwidth).zip(axes) {
            let u = (x - z) / h;
            let is_outside = is_compact && !additive && (x < z - h || x > z + h);
            let distance = if is_compact { u.abs().min(1.0) } else { u.abs() };
            norm += u.abs();
            let own = if additive { 1.0 } else { (self.curve)(distance) };
            let (factor, size) = match *weighting {
                Weighting::Integral => {
                    let tail = self.tail.expect("only kernels with a tail are integrated")(distance);
                    [if u > 0.0 { tail } else { 1.0 - tail }; 2].into()
                }
                _ if is_outside => (0.0, 0.0),
                // A kernel that vanishes at the ends of its window leaves them out.
                Weighting::Flat if (x - z).abs() >= h && (self.curve)(1.0) == 0.0 => (0.0, 0.0),
                Weighting::Repeated(_) | Weighting::Descent => unreachable!("no case has walls or a gradient"),
                Weighting::Flat => (1.0, 1.0),
                // A moment is taken about an anchor up to a few bandwidths away.
                Weighting::Power(power) => (own * u.powi(power as i32), own.abs() * (1.0 + u.abs()).powi(power as i32)),
            };
            (term, scale) = (term * factor, scale * size);
        }
        let radial = match additive {
            true if is_compact && norm > 1.0 => 0.0,
            true => (self.curve)(norm),
            false => 1.0,
        };
        (term * radial, scale * radial.abs())
    }
}
