//! The inner loops between a block of points and the lattice.
//!
//! A point's footprint is `order^d` nodes, weighted by the outer product of its windows. Its lines along the last axis
//! are contiguous, and go four nodes at a time. Every footprint lies within the patch.

use std::ops::Range;

use super::patch::{Patch, Place, place};
use super::strided::StridedPoints;
use super::window::EXTRA_TERMS;
use crate::simd::{Quad, Simd, SimdBase, SimdFloat, vectorised};

/// A footprint has `order^d` nodes, so lattices are built for no more axes than this.
pub const MOST_AXES: usize = 4;
/// The loops are written for this many. A fourth axis calls them once for each of its nodes.
const LOOP_AXES: usize = 3;
/// Points have their weights worked out this many at a time.
pub const BLOCK: usize = 96;

/// So many points go through the polynomials in step, since one alone would wait on its own chain.
pub const ABREAST: usize = 4;

/// Besides those of the windows, pieces on four nodes may have this many terms.
pub const LONG_TERMS: usize = 18;

/// Runs `$body` with the constants `$W` for the order and `$Q` for its quarter.
macro_rules! with_order {
    ($order:expr, $W:ident, $Q:ident => $body:expr) => {
        with_order!(@arms $order, $W, $Q, $body, 1 2 3 4)
    };
    (@arms $order:expr, $W:ident, $Q:ident, $body:expr, $($q:literal)*) => {
        match $order / 4 {
            $($q => {
                const $Q: usize = $q;
                const $W: usize = 4 * $q;
                $body
            })*
            _ => unreachable!("lattices have the orders of the designs"),
        }
    };
}

/// Writes `order` weights for each offset. There must be whole groups of [`ABREAST`].
pub fn window_weights(patch: &Patch, axis: usize, offsets: &[f64], weights: &mut [f64]) {
    with_order!(patch.order(), W, Q => {
        const { assert!(W == 4 * Q) };
        let (pieces, weights) = (patch.scheme.pieces(axis).as_chunks::<W>().0, weights.as_chunks_mut::<W>().0);
        vectorised!(simd => match pieces.len() {
            W if W <= 8 => evaluate_pieces::<_, W, W>(simd, pieces, offsets, weights),
            LONG_TERMS if W == 4 => evaluate_pieces::<_, W, LONG_TERMS>(simd, pieces, offsets, weights),
            _ => evaluate_pieces::<_, W, { W + EXTRA_TERMS }>(simd, pieces, offsets, weights),
        });
    });
}

#[inline(always)]
fn evaluate_pieces<S: Simd, const W: usize, const TERMS: usize>(
    simd: S,
    pieces: &[[f64; W]],
    offsets: &[f64],
    weights: &mut [[f64; W]],
) {
    // The window is symmetric, so its second half is its first at minus the offset.
    for quarter in 0..W.div_ceil(8) {
        let mut coefficients = [Quad::splat(simd, 0.0); TERMS];
        for (coefficient, piece) in coefficients.iter_mut().zip(pieces) {
            *coefficient = Quad::from_slice(simd, &piece[4 * quarter..][..4]);
        }
        for (offsets, weights) in offsets.as_chunks::<ABREAST>().0.iter().zip(weights.as_chunks_mut::<ABREAST>().0) {
            let mut squares = [Quad::splat(simd, 0.0); ABREAST];
            for (square, &offset) in squares.iter_mut().zip(offsets) {
                *square = Quad::splat(simd, offset) * offset;
            }
            let mut parts = [[coefficients[TERMS - 2]; ABREAST], [coefficients[TERMS - 1]; ABREAST]];
            for power in (0..TERMS - 2).rev() {
                for (part, &square) in parts[power % 2].iter_mut().zip(&squares) {
                    *part = part.mul_add(square, coefficients[power]);
                }
            }
            for (i, weights) in weights.iter_mut().enumerate() {
                let (even, odd) = (parts[0][i], parts[1][i] * offsets[i]);
                if W > 4 {
                    (even - odd).reverse().store_slice(&mut weights[W - 4 - 4 * quarter..][..4]);
                }
                (even + odd).store_slice(&mut weights[4 * quarter..][..4]);
            }
        }
    }
}

/// One axis of the array that holds a patch.
struct ArrayAxis {
    /// The node at which the array starts.
    start: i32,
    stride: u32,
}

/// Footprints as slabs of lines of nodes. With two axes there is one slab, and with one axis one line, and then their
/// weights and strides mean nothing.
struct Layout<'a, const W: usize> {
    /// For each point, the weights of its slabs, of the lines in a slab, and of the nodes in a line.
    slabs: &'a [[f64; W]],
    lines: &'a [[f64; W]],
    nodes: &'a [[f64; W]],
    slab_stride: usize,
    line_stride: usize,
}

/// Where a block of points touches a patch.
pub struct Footprints<'a> {
    patch: &'a Patch<'a>,
    axes: Vec<ArrayAxis>,
    /// Where in the array each footprint starts.
    firsts: [u32; BLOCK],
    /// For each axis, the weights of one point after another.
    weights: Vec<Vec<f64>>,
}

impl<'a> Footprints<'a> {
    /// For an array that leaves out the patch's first `skipped` rows.
    pub fn new(patch: &'a Patch, skipped: usize) -> Self {
        let shape = patch.shape();
        let axis = |k: usize| {
            let start = patch.nodes[k].start as i32 + if k == 0 { skipped as i32 } else { 0 };
            ArrayAxis { start, stride: shape[k + 1..].iter().product::<usize>() as u32 }
        };
        let weights = vec![vec![0.0; BLOCK * patch.order()]; shape.len()];
        Self { patch, axes: (0..shape.len()).map(axis).collect(), firsts: [0; BLOCK], weights }
    }

    /// Works out the footprints of a block of points.
    pub fn find(&mut self, points: &StridedPoints, block: Range<usize>, visits: Option<&[u32]>) {
        let (mut firsts, mut offsets) = ([0u32; BLOCK], [0.0; BLOCK]);
        for (axis, (&ArrayAxis { start, stride }, weights)) in self.axes.iter().zip(&mut self.weights).enumerate() {
            points.read(axis, block.start, visits, &mut offsets[..block.len()]);
            debug_assert!(
                offsets[..block.len()].iter().all(|&x| self.patch.holds(axis, x)),
                "footprints lie in the patch"
            );
            let (origin, scale) = (self.patch.origins[axis], self.patch.scales[axis]);
            vectorised!(_ => for (first, x) in firsts.iter_mut().zip(&mut offsets) {
                let Place { node, offset } = place(*x, origin, scale);
                (*first, *x) = (first.wrapping_add((node.wrapping_sub(start) as u32).wrapping_mul(stride)), offset);
            });
            window_weights(self.patch, axis, &offsets[..block.len().next_multiple_of(ABREAST)], weights);
        }
        self.firsts = firsts;
    }

    /// Adds each value times its footprint's weights to the array.
    pub fn spread(&self, values: &[f64], plane: &mut [f64]) {
        if self.axes.len() <= LOOP_AXES {
            return self.spread_on_last_axes(values, plane);
        }
        for node in 0..self.patch.order() {
            let mut shares = [0.0; BLOCK];
            shares
                .iter_mut()
                .zip(values)
                .zip(self.first_weights(node))
                .for_each(|((share, value), weight)| *share = value * weight);
            self.spread_on_last_axes(&shares[..values.len()], &mut plane[node * self.axes[0].stride as usize..]);
        }
    }

    /// Each point's weight on one node of its footprint on the first axis.
    fn first_weights(&self, node: usize) -> impl Iterator<Item = &f64> {
        self.weights[0][node..].iter().step_by(self.patch.order())
    }

    fn spread_on_last_axes(&self, values: &[f64], plane: &mut [f64]) {
        with_order!(self.patch.order(), W, Q => vectorised!(simd => match self.axes.len() {
            1 => self.spread_on::<_, 1, W, Q>(simd, values, plane),
            2 => self.spread_on::<_, 2, W, Q>(simd, values, plane),
            _ => self.spread_on::<_, 3, W, Q>(simd, values, plane),
        }));
    }

    /// Sets each sum to the array's weighted sum over a footprint.
    pub fn gather(&self, plane: &[f64], sums: &mut [f64]) {
        if self.axes.len() <= LOOP_AXES {
            return self.gather_on_last_axes(plane, sums);
        }
        sums.fill(0.0);
        for node in 0..self.patch.order() {
            let mut parts = [0.0; BLOCK];
            self.gather_on_last_axes(&plane[node * self.axes[0].stride as usize..], &mut parts[..sums.len()]);
            sums.iter_mut()
                .zip(parts)
                .zip(self.first_weights(node))
                .for_each(|((sum, part), weight)| *sum += part * weight);
        }
    }

    fn gather_on_last_axes(&self, plane: &[f64], sums: &mut [f64]) {
        with_order!(self.patch.order(), W, Q => vectorised!(simd => match self.axes.len() {
            1 => self.gather_on::<_, 1, W, Q>(simd, plane, sums),
            2 => self.gather_on::<_, 2, W, Q>(simd, plane, sums),
            _ => self.gather_on::<_, 3, W, Q>(simd, plane, sums),
        }));
    }

    #[inline(always)]
    fn layout<const W: usize>(&self) -> Layout<'_, W> {
        let axis = |k: usize| (k + self.axes.len()).saturating_sub(LOOP_AXES);
        let weights = |k: usize| &self.weights[axis(k)].as_chunks::<W>().0[..BLOCK];
        let stride = |k: usize| self.axes[axis(k)].stride as usize;
        Layout {
            slabs: weights(0),
            lines: weights(1),
            nodes: weights(2),
            slab_stride: stride(0),
            line_stride: stride(1),
        }
    }

    #[inline(always)]
    fn spread_on<S: Simd, const D: usize, const W: usize, const Q: usize>(
        &self,
        simd: S,
        values: &[f64],
        plane: &mut [f64],
    ) {
        let Layout { slabs, lines, nodes, slab_stride, line_stride } = self.layout::<W>();
        let (slab_count, line_count) = (if D > 2 { W } else { 1 }, if D > 1 { W } else { 1 });
        for (i, &value) in (0..BLOCK).zip(values) {
            for (slab, &slab_weight) in slabs[i][..slab_count].iter().enumerate() {
                let weight = if D > 2 { value * slab_weight } else { value };
                let mut scaled = [Quad::splat(simd, weight); Q];
                for (scaled, weights) in scaled.iter_mut().zip(nodes[i].as_chunks::<4>().0) {
                    *scaled *= Quad::load_array_ref(simd, weights);
                }
                let first = self.firsts[i] as usize + slab * slab_stride;
                let cells = &mut plane[first..first + (line_count - 1) * line_stride + W];
                for line in 0..line_count {
                    let weight = if D > 1 { lines[i][line] } else { 1.0 };
                    let cells = cells[line * line_stride..line * line_stride + W].as_chunks_mut::<4>().0;
                    for (scaled, cells) in scaled.iter().zip(cells) {
                        scaled.mul_add(weight, Quad::load_array_ref(simd, cells)).store_array(cells);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn gather_on<S: Simd, const D: usize, const W: usize, const Q: usize>(
        &self,
        simd: S,
        plane: &[f64],
        sums: &mut [f64],
    ) {
        let Layout { slabs, lines, nodes, slab_stride, line_stride } = self.layout::<W>();
        let (slab_count, line_count) = (if D > 2 { W } else { 1 }, if D > 1 { W } else { 1 });
        for (i, sum) in (0..BLOCK).zip(sums) {
            let mut total = Quad::splat(simd, 0.0);
            for (slab, &slab_weight) in slabs[i][..slab_count].iter().enumerate() {
                let first = self.firsts[i] as usize + slab * slab_stride;
                let cells = &plane[first..first + (line_count - 1) * line_stride + W];
                let mut parts = [Quad::splat(simd, 0.0); Q];
                for line in 0..line_count {
                    let weight = if D > 1 { lines[i][line] } else { 1.0 };
                    let cells = cells[line * line_stride..line * line_stride + W].as_chunks::<4>().0;
                    for (part, cells) in parts.iter_mut().zip(cells) {
                        *part = Quad::load_array_ref(simd, cells).mul_add(weight, *part);
                    }
                }
                for (&part, weights) in parts.iter().zip(nodes[i].as_chunks::<4>().0) {
                    let weight = if D > 2 { slab_weight } else { 1.0 };
                    total = (part * Quad::load_array_ref(simd, weights)).mul_add(weight, total);
                }
            }
            *sum = total.reduce_sum();
        }
    }
}
