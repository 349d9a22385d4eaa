//! The Laplacian pair by pair, with no exponential in the inner loop.
//!
//! ```text
//! Σ_i v_i exp(-Σ_k |x_ik - z_k|) = exp(-Σ_k z_k) · Σ_i v_i exp(-Σ_k x_ik) · Π_k min(exp(2 x_ik), exp(2 z_k))
//! ```
//!
//! This holds as `|x - z| = x + z - 2 min(x, z)`, and a pair costs one minimum and one product on each axis. Nothing
//! cancels. Coordinates are in decay lengths from the centre of a block of sources, whose half widths add up to at most
//! [`SHORTCUT_RADIUS`], so every exponential stays in range. A target outside is taken at the block's nearest point.
//!
//! A special case: 10 times as fast as [`tile`](super::tile) on 4,000 points in 2-D.

use std::ops::Range;

use super::operands::Pairs;
use crate::context::blocks;
use crate::engine::pairwise::SHORTCUT_RADIUS;
use crate::kernel::Summand;
use crate::points::{Columns, with_dim};
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, math, rows, store, vectorised};
use crate::tuning::reached;

/// A power of two above `exp(SHORTCUT_RADIUS)`. With it, no term underflows on the way unless its true value does.
const LIFT: f64 = f64::from_bits((1023 + 404) << 52);

/// A block narrower than this share of its coordinates is only some hundred floats wide.
const FEW_FLOATS: f64 = 1e-13;

/// Adds the sums over a block of sources, or returns false if the block is too wide.
pub fn add_to(rate: f64, summands: &[Summand], pairs: &Pairs, sources: Range<usize>, sums: &mut Columns) -> bool {
    with_dim!(pairs.x.len(), D => {
        let Some(block) = ScaledSources::<D>::new(rate, pairs, sources) else { return false };
        reached("laplace shortcut");
        // Two sums share a pass.
        for (summands, sums) in summands.chunks(2).zip(sums.chunks_mut(2)) {
            match summands {
                [a] => vectorised!(simd => block.add_to(simd, [a.column], pairs, sums)),
                _ => vectorised!(simd => block.add_to(simd, [summands[0].column, summands[1].column], pairs, sums)),
            }
        }
        true
    }, _ => false)
}

/// A block of sources, in decay lengths from its centre.
pub struct ScaledSources<const D: usize> {
    pub sources: Range<usize>,
    pub extents: [(f64, f64); D],
    /// Decay lengths for each unit.
    scales: [f64; D],
    /// `exp(2x)` for each source.
    pub squares: Vec<[f64; D]>,
    /// `LIFT · exp(-Σ x)` for each source.
    pub weights: Vec<f64>,
}

/// A group of targets, as one block of sources sees them.
pub struct ScaledTargets<S: Simd, const D: usize> {
    /// `exp(2z)`, for the nearest point `z` of the block.
    pub squares: [Vector<S>; D],
    /// `LIFT · exp(Σ z)`
    product: Vector<S>,
    /// The kernel from that point to the target.
    decay: Vector<S>,
    /// The source that each lane leaves out. Only the stretch `masked` of sources pays for that.
    skipped: Vector<S>,
    pub masked: Range<usize>,
}

impl<S: Simd, const D: usize> ScaledTargets<S, D> {
    #[inline(always)]
    pub fn unless_skipped(&self, source: usize, term: Vector<S>) -> Vector<S> {
        self.skipped.simd_eq(source as f64).select(Vector::splat(term.simd, 0.0), term)
    }

    /// Adds a total of least products to the targets' sums.
    #[inline(always)]
    pub fn add(&self, total: Vector<S>, sums: &mut [f64]) {
        store((total / self.product).mul_add(self.decay, load(total.simd, sums)), sums);
    }
}

impl<const D: usize> ScaledSources<D> {
    /// Nothing, if the block is too wide.
    pub fn new(rate: f64, pairs: &Pairs, sources: Range<usize>) -> Option<Self> {
        let extents: [_; D] = std::array::from_fn(|k| rows::extent(&pairs.x[k][sources.clone()]));
        let scales: [_; D] = std::array::from_fn(|k| rate / pairs.bandwidth[k]);
        let width: f64 = extents.iter().zip(scales).map(|((low, high), scale)| (high - low) * scale).sum();
        // The centre is rounded, and can fall on an end when the block is a few floats wide.
        let coarse = |&(low, high): &(f64, f64)| high - low < FEW_FLOATS * low.abs().max(high.abs());
        let limit = if extents.iter().any(coarse) { SHORTCUT_RADIUS } else { 2.0 * SHORTCUT_RADIUS };
        if width.is_nan() || width > limit {
            return None;
        }
        let (mut squares, mut weights) = (vec![[0.0; D]; sources.len()], vec![0.0; sources.len()]);
        vectorised!(simd => for group in blocks(0..sources.len(), LANES) {
            let mut product = Vector::splat(simd, 1.0);
            for k in 0..D {
                let x = load(simd, &pairs.x[k][sources.start + group.start..sources.start + group.end]);
                let growth = math::exp((x - extents[k].0.midpoint(extents[k].1)) * scales[k]);
                product *= growth;
                for (row, square) in squares[group.clone()].iter_mut().zip((growth * growth).to_array()) {
                    row[k] = square;
                }
            }
            store(Vector::splat(simd, LIFT) / product, &mut weights[group]);
        });
        debug_assert!(weights.iter().chain(squares.as_flattened()).all(|x| x.is_normal()), "exponentials are in range");
        Some(Self { sources, extents, scales, squares, weights })
    }

    /// The kernel sum at one of the sources, from its total of least products times weights.
    pub fn finished(&self, total: f64, source: usize) -> f64 {
        total / (LIFT * (LIFT / self.weights[source]))
    }

    #[inline(always)]
    pub fn group<S: Simd>(&self, simd: S, pairs: &Pairs, targets: Range<usize>) -> ScaledTargets<S, D> {
        let zero = Vector::splat(simd, 0.0);
        // A target beyond the block moves onto its edge, and pays for the distance afterwards.
        let (mut squares, mut product, mut beyond) = ([zero; D], zero + LIFT, zero);
        for (k, square) in squares.iter_mut().enumerate() {
            let (z, (low, high)) = (load(simd, &pairs.z[k][targets.clone()]), self.extents[k]);
            let near = z.max(low).min(high);
            let growth = math::exp((near - low.midpoint(high)) * self.scales[k]);
            beyond = (z - near).abs().mul_add(self.scales[k], beyond);
            (*square, product) = (growth * growth, product * growth);
        }
        let (mut skipped, mut first, mut end) = ([-1.0; LANES], self.sources.len(), 0);
        for (lane, &source) in pairs.skip.map_or(&[][..], |skip| &skip[targets]).iter().enumerate() {
            if self.sources.contains(&(source as usize)) {
                let source = source as usize - self.sources.start;
                (skipped[lane], first, end) = (source as f64, first.min(source), end.max(source + 1));
            }
        }
        let (skipped, masked) = (load(simd, &skipped), first..end.max(first));
        ScaledTargets { squares, product, decay: math::exp(-beyond), skipped, masked }
    }

    #[inline(always)]
    fn add_to<S: Simd, const C: usize>(&self, simd: S, columns: [usize; C], pairs: &Pairs, sums: &mut [Vec<f64>]) {
        let weighted = |(weight, source): (&f64, usize)| columns.map(|column| weight * pairs.values[column][source]);
        let values: Vec<[f64; C]> = self.weights.iter().zip(self.sources.clone()).map(weighted).collect();
        for targets in blocks(0..pairs.z[0].len(), LANES) {
            let group = self.group(simd, pairs, targets.clone());
            let (squares, mut totals) = (group.squares, [[Vector::splat(simd, 0.0); C]; 2]);
            for source in group.masked.clone() {
                let kernel = group.unless_skipped(source, least_product(&squares, &self.squares[source]));
                accumulate(&mut totals[0], kernel, &values[source]);
            }
            for range in [0..group.masked.start, group.masked.end..values.len()] {
                let (rows, last_row) = self.squares[range.clone()].as_chunks::<2>();
                let (twos, last_value) = values[range].as_chunks::<2>();
                for (rows, values) in rows.iter().zip(twos) {
                    accumulate(&mut totals[0], least_product(&squares, &rows[0]), &values[0]);
                    accumulate(&mut totals[1], least_product(&squares, &rows[1]), &values[1]);
                }
                for (row, values) in last_row.iter().zip(last_value) {
                    accumulate(&mut totals[0], least_product(&squares, row), values);
                }
            }
            for (c, sums) in sums[..C].iter_mut().enumerate() {
                group.add(totals[0][c] + totals[1][c], &mut sums[targets.clone()]);
            }
        }
    }
}

/// `Π min(exp(2x), exp(2z))`
#[inline(always)]
pub fn least_product<S: Simd, const D: usize>(targets: &[Vector<S>; D], source: &[f64; D]) -> Vector<S> {
    let mut product = targets[0].min(source[0]);
    for k in 1..D {
        product *= targets[k].min(source[k]);
    }
    product
}

#[inline(always)]
fn accumulate<S: Simd, const C: usize>(totals: &mut [Vector<S>; C], kernel: Vector<S>, values: &[f64; C]) {
    for c in 0..C {
        totals[c] = kernel.mul_add(values[c], totals[c]);
    }
}
