//! The last axis: `sum[node] += Σ_j ψ_j(t) · M_j`, where `M_j` is the running sum of a line's local moments.
//!
//! Its basis functions are vector lanes, so a line is rows of *quads*, with four functions at each step:
//!
//! ```text
//! row 0:  [φ0 φ1 φ2 φ3] [φ0 φ1 φ2 φ3] …      one quad for each step
//! row 1:  [φ4 φ5  0  0] [φ4 φ5  0  0] …
//! ```

use super::pass::{GridAxisPass, Stretch, StretchStart};
use crate::engine::scan::blocked::Blocked;
use crate::points::Columns;
use crate::simd::{Quad, Simd, SimdBase, vectorised};

/// Rows of `len` numbers, four abreast. Empty and missing rows count as zeros.
fn quads(rows: &[Vec<f64>], len: usize) -> Vec<Vec<[f64; 4]>> {
    let zeros = vec![0.0; len];
    let abreast = |rows: &[Vec<f64>]| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &rows.get(k).filter(|row| !row.is_empty()).unwrap_or(&zeros)[..len]);
        (0..len).map(|i| [a[i], b[i], c[i], d[i]]).collect()
    };
    rows.chunks(4).map(abreast).collect()
}

/// A summand is the scan of one line of moments with one factor.
#[derive(Clone, Copy)]
pub struct LineRead {
    pub line: usize,
    pub factor: usize,
}

pub struct LastAxis<'a> {
    pass: &'a GridAxisPass,
    /// For each factor, the pass's readouts as quads.
    readouts: Vec<Vec<Vec<[f64; 4]>>>,
}

impl<'a> LastAxis<'a> {
    pub fn new(pass: &'a GridAxisPass) -> Self {
        Self { pass, readouts: pass.readouts.iter().map(|rows| quads(rows, pass.len())).collect() }
    }

    /// The numbers in a line of moments.
    pub fn size(&self) -> usize {
        4 * self.readouts[0].len() * self.pass.len()
    }

    /// Adds to each sum, from `origin` on, the scan that `reads` names for it.
    pub fn add_to(&self, lines: &[f64], reads: &[LineRead], origin: usize, sums: &mut Columns) {
        debug_assert!(lines.len().is_multiple_of(self.size()) && reads.len() == sums.len());
        let mut carries = vec![0.0; 8 * self.readouts[0].len()];
        for (sums, &LineRead { line, factor }) in sums.iter_mut().zip(reads) {
            let cells = lines[line * self.size()..][..self.size()].as_chunks().0;
            let sums = &mut sums[origin..][..self.pass.len()];
            vectorised!(simd => self.scan(simd, cells, &self.readouts[factor], &mut carries, sums));
        }
    }

    #[inline(always)]
    fn scan<S: Simd>(
        &self,
        simd: S,
        cells: &[[f64; 4]],
        readouts: &[Vec<[f64; 4]>],
        carries: &mut [f64],
        sums: &mut [f64],
    ) {
        let (pass, len) = (self.pass, sums.len());
        let (carry, spare) = carries.split_at_mut(4 * readouts.len());
        for Stretch { steps: stretch, start } in &pass.stretches {
            if let StretchStart::Shifted(shift) = *start {
                spare.copy_from_slice(carry);
                pass.shift().apply(shift, spare.as_chunks::<1>().0, carry.as_chunks_mut().0);
            }
            for (row, (carry, readouts)) in carry.as_chunks_mut::<4>().0.iter_mut().zip(readouts).enumerate() {
                let zero = Quad::splat(simd, 0.0);
                let settled =
                    if matches!(start, StretchStart::Zero) { zero } else { Quad::load_array_ref(simd, carry) };
                let mut moments = Blocked::new(zero, settled);
                let steps = cells[row * len..][stretch.clone()].iter().zip(&readouts[stretch.clone()]);
                if pass.forward {
                    for (sum, step) in sums[stretch.clone()].iter_mut().zip(steps) {
                        *sum += advance(&mut moments, step);
                    }
                } else {
                    for (sum, step) in sums[len - stretch.end..len - stretch.start].iter_mut().rev().zip(steps) {
                        *sum += advance(&mut moments, step);
                    }
                }
                moments.total().store_array(carry);
            }
        }
    }
}

/// Takes in a cell, and reads the moments off.
#[inline(always)]
fn advance<S: Simd>(moments: &mut Blocked<Quad<S>>, (cell, readout): (&[f64; 4], &[f64; 4])) -> f64 {
    let simd = moments.recent.simd;
    moments.recent += Quad::load_array_ref(simd, cell);
    (moments.total() * Quad::load_array_ref(simd, readout)).reduce_sum()
}
