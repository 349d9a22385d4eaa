//! The power spectrum of a pilot estimate, on up to four axes.
//!
//! With `φ` the rows' characteristic function and `g` the pilot bandwidth, Parseval's identity turns any integral of
//! squared derivatives into a sum over frequencies:
//!
//! ```text
//! ∫ (p(-i∇) f)²  ≈  Σ_ω p(ω)² · |φ(ω)|² · exp(-g² |ω|² / 2) / volume
//! ```
//!
//! `φ` is the FFT of linearly binned rows. The bins follow `g`, and rows beyond the period wrap round. So an outlier
//! costs no resolution, and what it adds to the sum is as likely to be negative as positive.

use std::f64::consts::TAU;

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};

use crate::error::Result;
use crate::estimate::Sample;
use crate::memory;

pub const MOST_AXES: usize = 4;
/// For each number of axes: the most bins on one, and their width in pilot bandwidths.
const BINS: [(usize, f64); MOST_AXES] = [(1 << 13, 0.2), (256, 0.4), (64, 0.45), (32, 0.55)];
/// The room between the rows and their next period, in pilot bandwidths.
const GAP: f64 = 7.0;
/// Higher frequencies, in reciprocal pilot bandwidths, are damped by 1e-10.
const HIGHEST: f64 = 6.8;

/// Calls `visit(ω, term)` for each term of the sum. The rows must be centred.
pub fn for_each_term(sample: &Sample, pilot: f64, mut visit: impl FnMut(&[f64], f64)) -> Result<()> {
    let (dim, context) = (sample.data.dim, sample.context());
    let (most, bin) = (BINS[dim - 1].0, BINS[dim - 1].1 * pilot);
    let span = sample.data.extents(context)?.into_iter().map(|(low, high)| high - low).fold(0.0, f64::max);
    let side = (((span + GAP * pilot) / bin) as usize).min(most).next_power_of_two();
    memory::require(4.0 * side.pow(dim as u32) as f64, || "the spectrum of these rows".into())?;
    let mut modes = binned(sample, bin, side);
    let (transform, mut turned) = (Radix4::new(side, FftDirection::Forward), modes.clone());
    // Each round transforms the fastest axis, and makes it the slowest.
    for _ in 0..dim {
        context.check()?;
        transform.process(&mut modes);
        for (line, modes) in modes.chunks_exact(side).enumerate() {
            turned[line..].iter_mut().step_by(side.pow(dim as u32 - 1)).zip(modes).for_each(|(to, from)| *to = *from);
        }
        std::mem::swap(&mut modes, &mut turned);
    }

    let period = side as f64 * bin;
    let along_axis = |index: usize| {
        let frequency = TAU / period * if 2 * index < side { index as f64 } else { index as f64 - side as f64 };
        // Binning has multiplied the power by sinc⁴.
        let angle = (frequency * bin / 2.0).abs().max(1e-9);
        (frequency, (-(frequency * pilot).powi(2) / 2.0).exp() * (angle / angle.sin()).powi(4) / period)
    };
    let (axis, scale): (Vec<_>, _) = ((0..side).map(along_axis).collect(), modes[0].norm_sqr().recip());
    let mut frequency = [0.0; MOST_AXES];
    for (index, mode) in modes.iter().enumerate() {
        let (mut term, mut square) = (scale * mode.norm_sqr(), 0.0);
        for (k, frequency) in frequency[..dim].iter_mut().enumerate() {
            let (own, gain) = axis[index >> (side.ilog2() as usize * k) & (side - 1)];
            (*frequency, term, square) = (own, term * gain, square + own * own);
        }
        if square * pilot * pilot < HIGHEST * HIGHEST {
            visit(&frequency[..dim], term);
        }
    }
    Ok(())
}

/// Shares each row's weight among the corners of its cell. The first axis varies fastest.
fn binned(sample: &Sample, bin: f64, side: usize) -> Vec<Complex64> {
    let (dim, inverse) = (sample.data.dim, bin.recip());
    let mut cells = vec![Complex64::ZERO; side.pow(dim as u32)];
    let mut corners = [(0, 0.0); 1 << MOST_AXES];
    for (row, x) in sample.data.rows().enumerate() {
        corners[0] = (0, sample.multipliers().map_or(1.0, |weights| weights[row]));
        for (k, x) in x.iter().enumerate() {
            // Shifted to be positive, so that truncation rounds down.
            let place = (x * inverse).clamp(-4e9, 4e9) + 2f64.powi(32);
            let (below, shift) = (place as i64, side.ilog2() as usize * k);
            let (upper, index) = (place - below as f64, |node: i64| (node as usize & (side - 1)) << shift);
            for corner in 0..1 << k {
                let (cell, weight) = corners[corner];
                corners[corner] = (cell + index(below), weight * (1.0 - upper));
                corners[corner + (1 << k)] = (cell + index(below + 1), weight * upper);
            }
        }
        corners[..1 << dim].iter().for_each(|&(cell, weight)| cells[cell].re += weight);
    }
    cells
}
