//! A window and a spacing, with the filters that undo the window.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::patch::Spreading;
use super::window::Window;
use crate::simd::rows;
use crate::tuning::SIZES;

/// Beyond this frequency the Gaussian's spectrum is below 1e-42, which no deconvolution brings back.
const HIGHEST_FREQUENCY: f64 = 14.0;
/// Adding terms one by one errs by up to 1e-16 of the sum each. So many for each unit of error keep that to 3 % of it.
const TERMS_PER_ERROR: f64 = 3e14;
/// For speed, a partial sum always takes this many.
const LEAST_SAFE_TERMS: usize = 8 * SIZES.restart;

/// The window's order and parameter, the spacing in bandwidths, the filter's taps to each side, and the error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Design(pub usize, pub f64, pub f64, pub usize, pub f64);

pub struct Scheme {
    pub order: usize,
    /// In bandwidths.
    pub spacing: f64,
    /// So many terms can be added one by one without their rounding nearing the error.
    safe_terms: usize,
    window: Window,
    radius: usize,
    powers: Vec<usize>,
    pieces: OnceLock<Vec<f64>>,
    filters: OnceLock<Vec<Vec<f64>>>,
}

impl Scheme {
    /// For the factors `u^power · exp(-u² / 2)`.
    pub fn new(Design(order, beta, spacing, radius, error): Design, powers: &[usize]) -> Self {
        let (window, safe_terms) = (Window { order, beta }, ((error * TERMS_PER_ERROR) as usize).max(LEAST_SAFE_TERMS));
        let (pieces, filters) = Default::default();
        Self { order, spacing, safe_terms, window, radius, powers: powers.to_vec(), pieces, filters }
    }

    pub fn taps(&self) -> usize {
        2 * self.radius + 1
    }

    /// A factor's taps, from the lowest source node to the highest.
    pub fn filter(&self, factor: usize) -> &[f64] {
        &self.filters.get_or_init(|| self.powers.iter().map(|&power| self.deconvolved(power)).collect())[factor]
    }

    /// The inverse Fourier transform of the factor's spectrum over those of two windows. A frequency shares its gain
    /// with its nearest alias, so the gain is the least-squares one for both.
    fn deconvolved(&self, power: usize) -> Vec<f64> {
        // The midpoint rule repeats the filter at a distance, which twice the taps keeps out of reach.
        let count = 2 * self.radius;
        let (step, nodes) =
            (PI / self.spacing / count as f64, (0..=self.radius).map(|node| node as f64).collect::<Vec<_>>());
        let [mut taps, mut cosines, mut sines] = [self.taps(), nodes.len(), nodes.len()].map(|len| vec![0.0; len]);
        for frequency in
            (0..count).map(|i| (i as f64 + 0.5) * step).take_while(|&frequency| frequency < HIGHEST_FREQUENCY)
        {
            let (mut wanted, mut passed) = (0.0, 0.0);
            for alias in [frequency, frequency - TAU / self.spacing] {
                let windows = self.window.spectrum(alias * self.spacing).powi(2);
                wanted += windows * (-alias * alias / 2.0).exp() * spectrum_factor(power, alias);
                passed += windows;
            }
            cosines.fill((2.0 / PI).sqrt() * step * wanted / (passed * passed));
            rows::rotate(&mut cosines, &mut sines, frequency * self.spacing, &nodes);
            rows::add(&mut taps[self.radius..], if power % 2 == 1 { &sines } else { &cosines });
        }
        (0..self.radius)
            .for_each(|node| taps[node] = taps[2 * self.radius - node] * if power % 2 == 1 { -1.0 } else { 1.0 });
        taps
    }
}

/// The spectrum of `u^power · exp(-u² / 2)` over that of the Gaussian, without its `i`: a Hermite polynomial.
fn spectrum_factor(power: usize, frequency: f64) -> f64 {
    let hermite = (0..power).fold((0.0, 1.0), |(last, own), k| (own, frequency * own - k as f64 * last)).1;
    if power % 4 < 2 { hermite } else { -hermite }
}

impl Spreading for Scheme {
    fn order(&self) -> usize {
        self.order
    }

    fn pieces(&self, _axis: usize) -> &[f64] {
        self.pieces.get_or_init(|| self.window.pieces())
    }

    fn stretch(&self) -> RangeInclusive<usize> {
        self.safe_terms..=usize::MAX
    }
}
