//! B-splines, the spacing at which they meet a tolerance, and the filters that undo them.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use crate::tuning::SIZES;

/// The numbers of nodes that a point may touch on an axis.
pub const ORDERS: [usize; 4] = [4, 8, 12, 16];

/// For speed: at any finer spacing, a higher order is always cheaper.
const FINEST: f64 = 0.03;
/// The coarsest spacing that is tried, however loose the tolerance.
const COARSEST: f64 = 0.72;
/// For speed: each try multiplies the spacing by a factor in this range.
const REFINEMENT: RangeInclusive<f64> = 0.5..=0.97;

/// The integral of aliasing is taken at this step, and in so many steps. The spectrum is below 1e-25 after them.
const ALIASING_STEP: f64 = 0.4;
const ALIASING_STEPS: i32 = 27;
/// Aliasing happens twice, and a tenth more covers the further aliases and the quadrature.
const ALIASING_FACTOR: f64 = 2.2;

/// The filter's spectrum may be this many tolerances where it is cut off, so that its taps die out within the reach.
/// The test below checks this margin and the next.
const CUTOFF_TOLERANCES: f64 = 30.0;
/// The log of a bound on the frequency there. Each power of `u` multiplies the spectrum by it.
const LOG_CUTOFF: f64 = 2.5;
/// Beyond this frequency the Gaussian's spectrum is below 1e-42, which no deconvolution brings back.
const HIGHEST_FREQUENCY: f64 = 14.0;

/// Adding terms one by one errs by up to 1e-16 of the sum each. So many for each unit of tolerance keep that to 1 %.
const TERMS_PER_TOLERANCE: f64 = 1e14;
/// For speed, a partial sum always takes this many.
const LEAST_SAFE_TERMS: usize = 8 * SIZES.restart;

/// A spline and a spacing that meet a tolerance.
pub struct Scheme {
    pub order: usize,
    /// In bandwidths.
    pub spacing: f64,
    /// So many terms can be added one by one without their rounding nearing the tolerance.
    pub safe_terms: usize,
    /// The filter's taps to each side.
    radius: usize,
    powers: Vec<usize>,
    filters: OnceLock<Vec<Vec<f64>>>,
}

/// A bound on the error of one pair on one axis, as a share of the Gaussian's peak.
///
/// The spline lets frequency `ω` through at its alias `2π / spacing - ω`, weakened by their ratio to
/// the power of its order. That happens at the source and again at the target.
fn aliasing(order: usize, spacing: f64, power: usize) -> f64 {
    let term = |i: i32| {
        let frequency = ALIASING_STEP * f64::from(i);
        let ratio = (frequency / (TAU / spacing - frequency).abs()).min(1.0);
        let spectrum = (-frequency * frequency / 2.0).exp() * frequency.max(1.0).powi(power as i32);
        spectrum * (ratio.powi(order as i32) + (frequency / (TAU / spacing + frequency)).powi(order as i32))
    };
    ALIASING_FACTOR * (2.0 / PI).sqrt() * ALIASING_STEP * (1..=ALIASING_STEPS).map(term).sum::<f64>()
}

impl Scheme {
    /// The coarsest lattice on which splines of this order meet the tolerance.
    pub fn new(order: usize, tolerance: f64, reach: f64, powers: &[usize]) -> Option<Self> {
        let power = powers.iter().copied().max().unwrap_or(0);
        // At the cutoff `π / spacing`, dividing out the two splines multiplies the spectrum by `(π / 2)^(2 order)`.
        let log_gain = 2.0 * order as f64 * FRAC_PI_2.ln() + LOG_CUTOFF * power as f64;
        let mut spacing = (PI / (2.0 * (log_gain - (CUTOFF_TOLERANCES * tolerance).ln())).sqrt()).min(COARSEST);
        loop {
            let excess = aliasing(order, spacing, power) / tolerance;
            if excess <= 1.0 {
                let radius = (reach / spacing).ceil() as usize + 1;
                let safe_terms = ((tolerance * TERMS_PER_TOLERANCE) as usize).max(LEAST_SAFE_TERMS);
                return Some(Self {
                    order,
                    spacing,
                    safe_terms,
                    radius,
                    powers: powers.to_vec(),
                    filters: OnceLock::new(),
                });
            }
            // Aliasing falls at least as fast as `spacing^order`. Half that step does not overshoot by much.
            spacing *= excess.powf(-0.5 / order as f64).clamp(*REFINEMENT.start(), *REFINEMENT.end());
            if spacing < FINEST {
                return None;
            }
        }
    }

    pub fn taps(&self) -> usize {
        2 * self.radius + 1
    }

    /// The taps for `u^power · exp(-u² / 2)`, from the lowest source node to the highest.
    pub fn filter(&self, factor: usize) -> &[f64] {
        &self.filters.get_or_init(|| self.powers.iter().map(|&power| self.deconvolved(power)).collect())[factor]
    }

    /// The inverse Fourier transform of the spectrum of `u^power · exp(-u² / 2)` over those of two splines.
    fn deconvolved(&self, power: usize) -> Vec<f64> {
        // The midpoint rule repeats the filter at a distance, which twice the taps keeps out of reach.
        let count = 2 * self.radius;
        let step = PI / self.spacing / count as f64;
        let mut taps = vec![0.0; self.taps()];
        for i in (0..count).take_while(|&i| i as f64 * step < HIGHEST_FREQUENCY) {
            let frequency = (i as f64 + 0.5) * step;
            let half = frequency * self.spacing / 2.0;
            let spectrum = (-frequency * frequency / 2.0).exp() / (half.sin() / half).powi(2 * self.order as i32);
            let weight = (2.0 / PI).sqrt() * step * spectrum * [1.0, frequency, 1.0 - frequency * frequency][power];
            for (node, tap) in taps[self.radius..].iter_mut().enumerate() {
                let phase = 2.0 * half * node as f64;
                *tap += weight * if power == 1 { phase.sin() } else { phase.cos() };
            }
        }
        (0..self.radius)
            .for_each(|node| taps[node] = taps[2 * self.radius - node] * if power == 1 { -1.0 } else { 1.0 });
        taps
    }
}

/// The spline's `W` pieces as polynomials in `t`, from -1/2 to 1/2 across a cell: `[power][node]`.
pub const fn pieces<const W: usize>() -> [[f64; W]; W] {
    let mut pieces = [[0.0; W]; W];
    pieces[0][0] = 1.0;
    let mut degree = 1;
    while degree < W {
        // The recurrence of Cox and de Boor, on coefficients.
        let mut next = [[0.0; W]; W];
        let mut i = 0;
        while i < degree * degree {
            let (power, node) = (i / degree, i % degree);
            let (share, rising) = (pieces[power][node] / degree as f64, (degree - node) as f64 - 0.5);
            next[power][node] += share * (degree as f64 - rising);
            next[power + 1][node] -= share;
            next[power][node + 1] += share * rising;
            next[power + 1][node + 1] += share;
            i += 1;
        }
        pieces = next;
        degree += 1;
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::gauss::reach::reach_for;
    use crate::kernel::Weighting;

    fn worst_error<const W: usize>(tolerance: f64, powers: &[usize]) -> Option<f64> {
        let weightings: Vec<_> = powers.iter().map(|&power| Weighting::Power(power)).collect();
        let scheme = Scheme::new(W, tolerance, reach_for(3.0 * tolerance, 100, 1, &weightings), powers)?;
        let weights = |t: f64| -> [f64; W] {
            std::array::from_fn(|node| pieces::<W>().iter().rev().fold(0.0, |sum, row| sum * t + row[node]))
        };
        let mut worst: f64 = 0.0;
        for (source, target) in
            (0..7).flat_map(|a| (0..7).map(move |b| (f64::from(a) / 6.0 - 0.5, f64::from(b) / 6.0 - 0.5)))
        {
            let (spread, read) = (weights(source), weights(target));
            for (power, cells) in powers.iter().flat_map(|&power| (0..scheme.taps()).map(move |cells| (power, cells))) {
                let tap = |a: usize, b: usize| {
                    (scheme.radius + cells + a).checked_sub(b).and_then(|i| scheme.filter(power).get(i))
                };
                let got: f64 =
                    (0..W * W).map(|i| spread[i / W] * read[i % W] * tap(i / W, i % W).unwrap_or(&0.0)).sum();
                let u = (cells as f64 + source - target) * scheme.spacing;
                worst = worst.max((got - u.powi(power as i32) * (-u * u / 2.0).exp()).abs());
            }
        }
        Some(worst)
    }

    #[test]
    fn every_scheme_meets_its_tolerance_on_single_pairs() {
        for tolerance in [3e-4, 1e-5, 3e-7, 1e-7, 1e-9, 1e-11, 1e-13] {
            for powers in [&[0][..], &[0, 1, 2]] {
                let orders = [worst_error::<4>, worst_error::<8>, worst_error::<12>, worst_error::<16>];
                let errors = orders.map(|worst_error| worst_error(tolerance, powers));
                assert!(errors[3].is_some());
                assert!(
                    errors.iter().flatten().all(|&error| error <= tolerance),
                    "{tolerance:e} {powers:?}: {errors:?}"
                );
            }
        }
    }
}
