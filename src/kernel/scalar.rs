//! A kernel at one pair of points, to full relative accuracy however small it is.

use super::definition::{Family, Formula, Kernel, Shape};
use super::extended::ExtendedFloat;
use super::window::{Edge, Window};

/// Distances are capped here, so that their squares stay in range.
pub const FAR: f64 = 1e150;

impl Shape {
    /// The curve at `near + far`, over `exp(self.decay(far))`. All sources share the distance `far`,
    /// and keeping it apart preserves the digits of their ratios.
    pub fn at(&self, near: f64, far: f64) -> ExtendedFloat {
        let (near, far) = (near.min(FAR), far.min(FAR));
        let u = near + far;
        match &self.family {
            Family::Compact { from_edge, .. } if u > 0.5 => from_edge.undecayed_at(1.0 - u).into(),
            Family::Gaussian { .. } => ExtendedFloat::new(1.0, self.exponent(near, far)),
            Family::Fitted { formula: Some(Formula::Logistic), .. } => {
                ExtendedFloat::new(4.0 / (1.0 + (-u).exp()).powi(2), -near)
            }
            Family::Fitted { formula: Some(formula), .. } => formula.unit(u).into(),
            Family::Fitted { .. } if self.nonnegative => {
                ExtendedFloat::new(self.curve.undecayed_at(u).abs(), self.decay(near))
            }
            _ => ExtendedFloat::new(self.curve.undecayed_at(u), self.decay(near)),
        }
    }

    /// A bound on the magnitude of [`Self::at`] from `near` on.
    pub fn bound(&self, near: f64, far: f64) -> ExtendedFloat {
        match &self.family {
            Family::Compact { .. } => 1.0.into(),
            Family::Fitted { formula: Some(Formula::Fejer), .. } => (near + far).clamp(1.0, FAR).powi(-2).into(),
            Family::Gaussian { .. } | Family::Fitted { formula: Some(_), .. } => self.at(near, far),
            _ => ExtendedFloat::new(self.curve.undecayed_bound(near + far), self.decay(near.min(FAR))),
        }
    }

    /// The exponent of [`Self::at`].
    pub fn exponent(&self, near: f64, far: f64) -> f64 {
        let (near, far) = (near.min(FAR), far.min(FAR));
        if matches!(self.family, Family::Gaussian { .. }) { -near * (far + near / 2.0) } else { self.decay(near) }
    }

    /// The exponent that dominates the curve at `u`.
    fn decay(&self, u: f64) -> f64 {
        match self.family {
            Family::Gaussian { .. } => -u * u / 2.0,
            Family::Fitted { formula: Some(Formula::Logistic), .. } => -u,
            Family::Fitted { formula: Some(_), .. } | Family::Compact { .. } => 0.0,
            _ => -self.curve.slowest_rate() * u,
        }
    }

    /// Whether a few bandwidths interpolate the curve at those between them. An edge or a ripple does not allow that.
    pub fn is_smooth_in_scale(&self) -> bool {
        match self.family {
            Family::Gaussian { .. } | Family::Fitted { formula: Some(Formula::Logistic | Formula::Cauchy), .. } => true,
            Family::Unbounded => self.curve.terms.iter().all(|term| term.rate.im == 0.0) && self.order <= 4,
            Family::Compact { .. } | Family::Fitted { .. } => false,
        }
    }

    /// The standard deviation, or without one the distance over which the curve falls as far as a Gaussian does in its own.
    pub fn width(&self) -> f64 {
        if self.variance.is_normal() && self.variance > 0.0 { self.variance.sqrt() } else { self.reach(0.5) }
    }

    /// A distance past which the curve stays below `exp(-depth)`.
    pub fn reach(&self, depth: f64) -> f64 {
        if matches!(self.family, Family::Compact { .. }) {
            return 1.0;
        }
        let mut distances = std::iter::successors(Some(1e-12), |u| Some(u * 1.1));
        distances.find(|&u| u > FAR || self.bound(u, 0.0).ln_abs() < -depth).unwrap_or(FAR)
    }
}

impl Kernel {
    /// The kernel at `u`, in one dimension.
    pub fn value(&self, u: f64) -> f64 {
        let (shape, u) = (&*self.shape, u / self.stretch);
        let unit = match shape.family {
            _ if u.is_nan() => u,
            _ if u.is_infinite() || u.abs() > self.support() => 0.0,
            Family::Fitted { .. } => shape.curve.at(u.abs()),
            _ => shape.at(u.abs(), 0.0).get(),
        };
        shape.peak / self.stretch * if shape.nonnegative && unit < 0.0 { 0.0 } else { unit }
    }

    /// A distance past which the kernel stays `depth` e-folds below its peak.
    pub(crate) fn reach(&self, depth: f64) -> f64 {
        self.shape.reach(depth) * self.stretch
    }

    /// The kernel with unit peak between a source and a target.
    pub(crate) fn between(&self, x: &[f64], z: &[f64], bandwidth: &[f64]) -> f64 {
        let distances = x.iter().zip(z).zip(bandwidth).map(|((x, z), h)| (x - z).abs() / h);
        let is_outside = |((&x, &z), &bandwidth): ((&f64, &f64), &f64)| {
            let window = self.ends().map(|ends| Window { bandwidth, ends });
            window.is_some_and(|window| x <= window.threshold(Edge::Low, z) || x > window.threshold(Edge::High, z))
        };
        if x.iter().zip(z).zip(bandwidth).any(is_outside) {
            0.0
        } else if !self.is_product(x.len()) {
            let norm = if self.is_additive(x.len()) { distances.sum() } else { distances.fold(0.0, f64::hypot) };
            if norm > self.support() { 0.0 } else { self.shape.at(norm, 0.0).get() }
        } else {
            distances.map(|u| self.shape.at(u, 0.0).get()).product()
        }
    }
}
