//! From a block of points to the moments that they deposit in one orthant.
//!
//! A point adds `value · Π_k φ_j[k](s_k)` to the cell at which it enters on the later axes, for each `j` that is wired.
//! The product over all axes but the last is one number for each [plane](super::outer_axis), and multiplies a quad.

use std::ops::Range;

use super::orthant::Orthant;
use super::outer_axis::PlaneSums;
use super::pass::{BLOCK, DepositRow};
use crate::engine::scan::cells::Cells;
use crate::engine::scan::wiring::ChannelMoment;
use crate::points::Columns;
use crate::simd::{Quad, SimdBase, SimdFloat, rows, vectorised};

/// One point in this many has its cell flushed. See [`Cells`]. That is often, because reading moments off
/// about an anchor magnifies their rounding.
pub const FLUSH_PERIOD: usize = 2 * BLOCK;

/// In each plane, a point adds a multiple of its basis functions on the last axis.
pub struct Deposits {
    pub points: Range<usize>,
    /// In quads from the start of a plane.
    cells: [usize; BLOCK],
    /// For each axis. With several, those of the first are for the caller to set.
    pub arguments: Vec<DepositRow>,
    /// For each level of the wiring. The last are the multiples.
    channels: Vec<Vec<DepositRow>>,
    /// Zeros fill up the last four.
    functions: Columns,
    quads: Vec<[[f64; 4]; BLOCK]>,
}

impl Deposits {
    pub fn new(orthant: &Orthant, columns: usize) -> Self {
        let (dim, rows) = (orthant.passes.len(), orthant.profile.basis.len().div_ceil(4));
        let widths = [columns].into_iter().chain(orthant.levels[..dim - 1].iter().map(|level| level.expansion.len()));
        Self {
            points: 0..0,
            cells: [0; BLOCK],
            arguments: vec![[0.0; BLOCK]; dim],
            channels: widths.map(|width| vec![[0.0; BLOCK]; width]).collect(),
            functions: vec![vec![0.0; BLOCK]; 4 * rows],
            quads: vec![[[0.0; 4]; BLOCK]; rows],
        }
    }

    /// Moves on to at most [`BLOCK`] other points. Lanes beyond them keep stale numbers, which are never read.
    pub fn fill<'v>(
        &mut self,
        orthant: &Orthant,
        x: &[impl AsRef<[f64]>],
        values: impl Iterator<Item = Option<&'v [f64]>>,
        points: Range<usize>,
    ) {
        for (channel, values) in self.channels[0].iter_mut().zip(values) {
            match values {
                Some(values) => channel[..points.len()].copy_from_slice(&values[points.clone()]),
                None => *channel = [1.0; BLOCK],
            }
        }
        let (dim, mut stride) = (x.len(), 1);
        for axis in (usize::from(dim > 1)..dim).rev() {
            self.enter(orthant, axis, stride, &x[axis].as_ref()[points.clone()]);
            stride *= if axis + 1 == dim { orthant.line.size() / 4 } else { orthant.passes[axis].len() };
        }
        self.points = points;
        self.expand(orthant);
    }

    fn enter(&mut self, orthant: &Orthant, axis: usize, stride: usize, x: &[f64]) {
        let (pass, mut steps) = (orthant.passes[axis], [0; BLOCK]);
        let (last, kept) = (pass.len() as u32 - 1, if axis + 1 == self.arguments.len() { 0 } else { !0 });
        vectorised!(_ => {
            pass.enter(x, &mut steps, &mut self.arguments[axis]);
            // A point that never enters goes to the last step, with no weight.
            for (cell, step) in self.cells.iter_mut().zip(steps) {
                *cell = (*cell & kept) + step.min(last) as usize * stride;
            }
            for channel in &mut self.channels[0] {
                for (value, step) in channel.iter_mut().zip(steps) {
                    *value = if step > last { 0.0 } else { *value };
                }
            }
        });
    }

    fn expand(&mut self, orthant: &Orthant) {
        let (basis, dim) = (&orthant.profile.basis, self.arguments.len());
        for (depth, level) in orthant.levels[..dim - 1].iter().enumerate() {
            basis.evaluate_into(&self.arguments[dim - 2 - depth], &mut self.functions);
            let (earlier, later) = self.channels.split_at_mut(depth + 1);
            for (product, &ChannelMoment { channel, function }) in later[0].iter_mut().zip(&level.expansion) {
                rows::product_into(product, &earlier[depth][channel], &self.functions[function]);
            }
        }
        basis.evaluate_into(&self.arguments[dim - 1], &mut self.functions);
        vectorised!(simd => for (quads, rows) in self.quads.iter_mut().zip(self.functions.chunks_exact(4)) {
            let (a, b, c, d) = (&rows[0][..BLOCK], &rows[1][..BLOCK], &rows[2][..BLOCK], &rows[3][..BLOCK]);
            for (i, quads) in quads.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let lanes = 4 * i..4 * i + 4;
                let ac = Quad::from_slice(simd, &a[lanes.clone()]).interleave(Quad::from_slice(simd, &c[lanes.clone()]));
                let bd = Quad::from_slice(simd, &b[lanes.clone()]).interleave(Quad::from_slice(simd, &d[lanes]));
                let (low, high) = (ac.0.interleave(bd.0), ac.1.interleave(bd.1));
                *quads = [low.0.to_array(), low.1.to_array(), high.0.to_array(), high.1.to_array()];
            }
        });
    }

    /// Deposits some of the block's points.
    pub fn add_to(&self, orthant: &Orthant, running: &mut PlaneSums, points: Range<usize>) {
        debug_assert!(self.points.start <= points.start && points.end <= self.points.end);
        let own = points.start - self.points.start..points.end - self.points.start;
        let (dim, cells) = (self.arguments.len(), &self.cells[own.clone()]);
        let (outputs, row_len) = (&orthant.levels[dim - 1].outputs, orthant.passes[dim - 1].len());
        vectorised!(simd => for (plane, output) in running.planes().zip(outputs) {
            let multiples = &self.channels[dim - 1][output.column][own.clone()];
            for (row, quads) in self.quads.iter().enumerate() {
                let plane = &mut plane.as_chunks_mut::<4>().0[row * row_len..];
                for ((&cell, &multiple), quad) in cells.iter().zip(multiples).zip(&quads[own.clone()]) {
                    let sums = &mut plane[cell];
                    Quad::load_array_ref(simd, quad).mul_add(multiple, Quad::load_array_ref(simd, sums)).store_array(sums);
                }
            }
        });
        let chosen = Cells::chosen(self.points.start, FLUSH_PERIOD);
        if own.contains(&chosen) {
            (0..self.quads.len()).for_each(|row| running.flush(4 * (self.cells[chosen] + row * row_len)));
        }
    }
}
