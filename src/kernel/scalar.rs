//! A kernel at one pair of points, to full relative accuracy however small it is.

use super::definition::{Family, Formula, Kernel, Shape};
use super::extended::ExtendedFloat;
use super::window::{Edge, Window};

/// Distances are capped here, so that their squares stay in range.
const FAR: f64 = 1e150;

impl Shape {
    /// The curve at `near + far`, over `exp(self.decay(far))`. All sources share the distance `far`,
    /// and keeping it apart preserves the digits of their ratios.
    pub fn at(&self, near: f64, far: f64) -> ExtendedFloat {
        let (near, far) = (near.min(FAR), far.min(FAR));
        let u = near + far;
        match &self.family {
            Family::Compact { from_edge, .. } if u > 0.5 => from_edge.undecayed_at(1.0 - u).into(),
            Family::Gaussian { .. } => ExtendedFloat::new(1.0, -near * (far + near / 2.0)),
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
    fn bound(&self, near: f64, far: f64) -> ExtendedFloat {
        match &self.family {
            Family::Compact { .. } => 1.0.into(),
            Family::Fitted { formula: Some(Formula::Fejer), .. } => (near + far).clamp(1.0, FAR).powi(-2).into(),
            Family::Gaussian { .. } | Family::Fitted { formula: Some(_), .. } => self.at(near, far),
            _ => ExtendedFloat::new(self.curve.undecayed_bound(near + far), self.decay(near.min(FAR))),
        }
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

    /// A distance past which the curve stays below `exp(-depth)`.
    pub fn reach(&self, depth: f64) -> f64 {
        if matches!(self.family, Family::Compact { .. }) {
            return 1.0;
        }
        let mut distances = std::iter::successors(Some(1e-12), |u| Some(u * 1.1));
        distances.find(|&u| u > FAR || self.bound(u, 0.0).ln_abs() < -depth).unwrap_or(FAR)
    }
}

/// A kernel with unit peak, centred on one target.
pub struct Centred<'a> {
    kernel: &'a Kernel,
    bandwidth: &'a [f64],
    /// The nearest point to the target in a box that holds every source.
    pub nearest: Vec<f64>,
    /// On each axis, the bandwidths from there to the target.
    beyond: Vec<f64>,
    /// On each axis, the thresholds of a compact window.
    windows: Vec<[f64; 2]>,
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

    /// The kernel around `z`, for sources within `extents`.
    pub(crate) fn centred<'a>(&'a self, z: &[f64], bandwidth: &'a [f64], extents: &[(f64, f64)]) -> Centred<'a> {
        let nearest: Vec<_> = z.iter().zip(extents).map(|(z, &(low, high))| z.max(low).min(high)).collect();
        let beyond = z.iter().zip(&nearest).zip(bandwidth).map(|((z, near), h)| (z - near).abs() / h).collect();
        let window = |(&z, &bandwidth): (&f64, &f64)| {
            self.ends().map(|ends| [Edge::Low, Edge::High].map(|edge| Window { bandwidth, ends }.threshold(edge, z)))
        };
        Centred {
            kernel: self,
            bandwidth,
            nearest,
            beyond,
            windows: z.iter().zip(bandwidth).filter_map(window).collect(),
        }
    }
}

impl Centred<'_> {
    /// The exponent that [`Self::at`] and [`Self::bound`] leave out.
    pub fn shared_exponent(&self) -> f64 {
        match self.kernel.is_additive(self.beyond.len()) {
            true => self.kernel.shape.decay(self.beyond.iter().sum()),
            false => self.beyond.iter().map(|&far| self.kernel.shape.decay(far)).sum(),
        }
    }

    pub fn at(&self, x: &[f64]) -> ExtendedFloat {
        if self.windows.iter().zip(x).any(|(&[low, high], &x)| x <= low || x > high) {
            return ExtendedFloat::ZERO;
        }
        self.combine(x.iter().copied(), Shape::at)
    }

    /// A bound on the magnitude within a box.
    pub fn bound(&self, extents: &[(f64, f64)]) -> ExtendedFloat {
        if self.windows.iter().zip(extents).any(|(window, &(low, high))| high <= window[0] || low > window[1]) {
            return ExtendedFloat::ZERO;
        }
        self.combine(self.nearest.iter().zip(extents).map(|(z, &(low, high))| z.max(low).min(high)), Shape::bound)
    }

    fn combine(
        &self,
        x: impl Iterator<Item = f64>,
        curve: impl Fn(&Shape, f64, f64) -> ExtendedFloat,
    ) -> ExtendedFloat {
        let shape = &*self.kernel.shape;
        let distances = x.zip(&self.nearest).zip(self.bandwidth).map(|((x, z), h)| (x - z).abs() / h);
        if !self.kernel.is_additive(self.beyond.len()) {
            return distances
                .zip(&self.beyond)
                .fold(1.0.into(), |product, (near, &far)| product * curve(shape, near, far));
        }
        let (near, far) = (distances.sum(), self.beyond.iter().sum());
        if near + far > self.kernel.support() { ExtendedFloat::ZERO } else { curve(shape, near, far) }
    }
}
