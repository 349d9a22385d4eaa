//! A sum's factors, arranged for evaluation pair by pair.
//!
//! A pair's term is `envelope(u) · Π_k factor_k(u_k)`, for `u = (x - z) / h`. The [`Envelope`] takes what the axes can
//! share, so that a pair costs one exponential and not one for each axis. Each summand picks an [`AxisFactor`] for each
//! axis.

use super::scan::profile::evaluation_price;
use crate::kernel::{Basis, Ends, Expansion, Separable, Weighting};
use crate::points::Columns;
use crate::simd::{LANES, SimdBase, load, math, rows, store, vectorised};
use crate::tuning::Costs;

/// Under the Laplacian's shortcut, the most that a block's half widths may add up to, in decay lengths. Its
/// exponentials then stay in range.
pub const SHORTCUT_RADIUS: f64 = 280.0;
/// The shortcut serves the moments of a local-linear fit on up to this many axes.
pub const MOST_LINEAR_AXES: usize = 3;

/// The plain shortcut is compiled for up to this many axes.
const MOST_SHORTCUT_AXES: usize = 8;
/// `exp(-u² / 2)` is 0 beyond this, so capping `|u|` here changes nothing, and keeps its powers finite.
const GAUSSIAN_CAP: f64 = 40.0;
/// Up to this degree over all axes, a product of polynomials in capped arguments stays finite without its decay.
const MOST_TOTAL_DEGREE: usize = 64;

/// The part of a kernel that is computed once for all axes.
pub(super) enum Envelope {
    One,
    /// `exp(-rate · Σ |u|)`
    Decay(f64),
    /// `exp(-Σ u² / 2)`
    Gaussian,
    /// `exp(-(Σ |u|)² / 2)`
    AdditiveGaussian,
    /// A function on the basis, of `Σ |u|`; or, for a compact kernel, of 1 less that.
    Radial {
        coefficients: Vec<f64>,
        ends: Option<Ends>,
    },
    /// 1 where `x <= z` on every axis.
    Below,
}

/// The part that belongs to one axis. See [`Factor`](crate::kernel::Factor) for `odd` and `step`.
pub(super) enum AxisFactor {
    One,
    /// A power of `u`, with no window.
    Power(usize),
    /// A polynomial in `|u|`, within the window.
    Polynomial {
        coefficients: Vec<f64>,
        odd: bool,
        step: f64,
    },
    /// A function of `|u|` on the basis, within the window.
    OnBasis {
        coefficients: Vec<f64>,
        odd: bool,
        step: f64,
    },
    /// The normal distribution function at `-u`.
    NormalTail,
}

pub struct Pairwise {
    pub(super) envelope: Envelope,
    /// What [`Summand::factors`](crate::kernel::Summand::factors) indexes.
    pub(super) axis_factors: Vec<AxisFactor>,
    pub(super) basis: Basis,
    pub(super) ends: Option<Ends>,
    /// `|u|` is cut down to this, where the kernel is already 0, so that no `∞ · 0` arises.
    pub(super) cap: f64,
}

fn power_factor(power: usize) -> AxisFactor {
    if power == 0 { AxisFactor::One } else { AxisFactor::Power(power) }
}

fn power_factors(weightings: &[Weighting]) -> Vec<AxisFactor> {
    let kind = |weighting: &Weighting| match *weighting {
        Weighting::Power(power) => power_factor(power),
        Weighting::Integral => AxisFactor::NormalTail,
        Weighting::Flat => AxisFactor::One,
        Weighting::Repeated(_) | Weighting::Descent => unreachable!("only a product of curves has this weighting"),
    };
    weightings.iter().map(kind).collect()
}

impl Pairwise {
    pub fn separable(sum: &Separable, dim: usize) -> Self {
        let basis = Basis::spanning(sum.factors.iter().map(|factor| &factor.curve));
        let has_step = sum.factors.iter().any(|factor| factor.step != 0.0);
        let shared_rate = match &basis.blocks[..] {
            [block] if block.rate.im != 0.0 => None,
            [block] if block.rate.re == 0.0 || (!has_step && block.degree * dim <= MOST_TOTAL_DEGREE) => {
                Some(block.rate.re)
            }
            _ => None,
        };
        let kinds = sum.factors.iter().map(|factor| {
            let (mut coefficients, odd, step) = (basis.coefficients(&factor.curve), factor.odd, factor.step);
            if shared_rate.is_none() {
                return AxisFactor::OnBasis { coefficients, odd, step };
            }
            coefficients.truncate(factor.curve.degree() + 1);
            let power = coefficients.len() - 1;
            let is_monomial = power <= 2 && coefficients.iter().enumerate().all(|(k, &c)| c == f64::from(k == power));
            match is_monomial && odd == (power % 2 == 1) && step == 0.0 && sum.ends.is_none() {
                true => power_factor(power),
                false => AxisFactor::Polynomial { coefficients, odd, step },
            }
        });
        let envelope = shared_rate.filter(|&rate| rate > 0.0).map_or(Envelope::One, Envelope::Decay);
        Self { envelope, axis_factors: kinds.collect(), cap: basis.reach(), basis, ends: sum.ends }
    }

    pub fn gaussian(weightings: &[Weighting]) -> Self {
        let envelope = if weightings == [Weighting::Integral] { Envelope::One } else { Envelope::Gaussian };
        Self {
            envelope,
            axis_factors: power_factors(weightings),
            basis: Basis::spanning([]),
            ends: None,
            cap: GAUSSIAN_CAP,
        }
    }

    pub fn additive_gaussian(weightings: &[Weighting]) -> Self {
        Self { envelope: Envelope::AdditiveGaussian, ..Self::gaussian(weightings) }
    }

    /// For `curve(Σ |u|)`, or with `ends` for `curve(1 - Σ |u|)` inside the unit ball.
    pub fn radial(curve: &Expansion, ends: Option<Ends>, weightings: &[Weighting]) -> Self {
        let basis = Basis::spanning([curve]);
        let envelope = Envelope::Radial { coefficients: basis.coefficients(curve), ends };
        Self { envelope, axis_factors: power_factors(weightings), cap: basis.reach(), basis, ends: None }
    }

    /// For counting the sources at or below a target.
    pub fn below() -> Self {
        Self {
            envelope: Envelope::Below,
            axis_factors: vec![AxisFactor::One],
            basis: Basis::spanning([]),
            ends: None,
            cap: 0.0,
        }
    }

    /// The rate, if this is a Laplacian that the shortcut can take.
    pub fn laplacian_rate(&self, dim: usize) -> Option<f64> {
        match (&self.envelope, &self.axis_factors[..]) {
            (Envelope::Decay(rate), [AxisFactor::One]) if dim <= MOST_SHORTCUT_AXES => Some(*rate),
            _ => None,
        }
    }

    /// The rate, if this is a Laplacian with powers of `u` that the shortcut can take.
    pub(super) fn linear_rate(&self, dim: usize) -> Option<f64> {
        let suits = dim <= MOST_LINEAR_AXES
            && self.axis_factors.iter().all(|kind| matches!(kind, AxisFactor::One | AxisFactor::Power(_)));
        if let (Envelope::Decay(rate), true) = (&self.envelope, suits) { Some(*rate) } else { None }
    }

    /// The rate, if either shortcut applies.
    pub fn shortcut_rate(&self, dim: usize) -> Option<f64> {
        self.laplacian_rate(dim).or(self.linear_rate(dim))
    }

    /// Whether sources that span this much of the last axis lose the Laplacian's shortcut.
    pub fn is_too_wide(&self, span: f64, bandwidth: &[f64]) -> bool {
        let last = bandwidth[bandwidth.len() - 1];
        self.shortcut_rate(bandwidth.len()).is_some_and(|rate| span * rate / last > 2.0 * SHORTCUT_RADIUS)
    }

    /// The nanoseconds for one pair, with the Laplacian's shortcut where there is one.
    pub fn price(&self, summands: f64, dim: usize, costs: &Costs) -> f64 {
        if self.laplacian_rate(dim).is_some() {
            // Two sums share a pass.
            costs.pair_laplace_axis * dim as f64 * (summands / 2.0).ceil() + costs.pair_laplace_sum * summands
        } else if self.linear_rate(dim).is_some() {
            costs.pair_linear_axis * dim as f64 + costs.pair_linear_sum * summands
        } else {
            self.general_price(summands, dim, costs)
        }
    }

    /// The same without the shortcut.
    pub fn general_price(&self, summands: f64, dim: usize, costs: &Costs) -> f64 {
        let (axes, basis) = (dim as f64, evaluation_price(&self.basis, costs));
        let factor_price = |kind: &AxisFactor| match kind {
            AxisFactor::One => 0.0,
            AxisFactor::Power(_) => costs.pair_factor,
            AxisFactor::Polynomial { coefficients, .. } => {
                costs.pair_factor + costs.pair_coefficient * coefficients.len() as f64
            }
            AxisFactor::OnBasis { coefficients, .. } => {
                costs.pair_factor
                    + basis / self.axis_factors.len() as f64
                    + costs.pair_coefficient * coefficients.len() as f64
            }
            AxisFactor::NormalTail => costs.pair_normal_tail,
        };
        let envelope = match self.envelope {
            Envelope::One => 0.0,
            Envelope::Below => return summands * costs.pair_comparison * (axes + 1.0),
            Envelope::Radial { .. } => basis + costs.pair_factor + costs.pair_distance_axis * axes,
            _ => costs.pair_exponential + costs.pair_distance_axis * axes,
        };
        // A factor of 1 is never multiplied in, and the others of a regression have two axes at most.
        let multiplied =
            if self.axis_factors.iter().any(|kind| matches!(kind, AxisFactor::One)) { axes.min(2.0) } else { axes };
        let products = if self.axis_factors.len() > 1 { costs.pair_product * multiplied * summands } else { 0.0 };
        envelope + axes * self.axis_factors.iter().map(factor_price).sum::<f64>() + products + costs.pair_sum * summands
    }

    /// Each factor at `u = (x - z) / h`, for a product kernel and arguments inside its window.
    pub fn factors(&self, u: &[f64]) -> Columns {
        let (mut distances, mut envelope) = (u.to_vec(), vec![1.0; u.len()]);
        vectorised!(simd => for (distances, envelope) in distances.chunks_mut(LANES).zip(envelope.chunks_mut(LANES)) {
            let distance = load(simd, distances).abs().min(self.cap);
            store(distance, distances);
            if matches!(self.envelope, Envelope::Gaussian) {
                store(math::exp(distance * distance * -0.5), envelope);
            }
        });
        let factor = |kind: &AxisFactor| {
            let mut factor = envelope.clone();
            let odd = match kind {
                AxisFactor::One | AxisFactor::NormalTail => false,
                AxisFactor::Power(power) => {
                    (0..*power).for_each(|_| factor = rows::product(&factor, &distances));
                    power % 2 == 1
                }
                AxisFactor::Polynomial { coefficients, odd, .. } => {
                    vectorised!(simd => for (out, distances) in factor.chunks_mut(LANES).zip(distances.chunks(LANES)) {
                        store(math::polynomial(load(simd, distances), coefficients), out);
                    });
                    *odd
                }
                AxisFactor::OnBasis { coefficients, odd, .. } => {
                    Basis::combine(&mut factor, coefficients, &self.basis.evaluate(&distances));
                    *odd
                }
            };
            if odd {
                factor.iter_mut().zip(u).for_each(|(factor, &u)| *factor = if u > 0.0 { *factor } else { -*factor });
            }
            factor
        };
        self.axis_factors.iter().map(factor).collect()
    }
}
