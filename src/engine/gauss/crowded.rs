//! Spreading on a line whose cells each hold many points.
//!
//! A window's weights are polynomials in a point's offset `t` across its cell. So a cell needs only `Σ value · t^p`, and
//! meets the window once. A special case: 1.5 times as fast for a local-linear fit to a million rows.

use std::ops::Range;

use super::footprint::BLOCK;
use super::patch::{Patch, Place, place};
use super::strided::StridedPoints;
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::points::Columns;
use crate::simd::{Quad, SimdBase, SimdFloat, rows, vectorised};
use crate::tuning::SIZES;

/// The terms of the windows that it serves.
const TERMS: usize = 8;
/// For speed: the least points for each cell.
pub const LEAST_CROWD: usize = SIZES.lattice_crowd;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Moments([[f64; 4]; TERMS / 4]);

impl Patch<'_> {
    pub fn is_crowded(&self, points: usize) -> bool {
        self.nodes.len() == 1
            && self.scheme.pieces(0).len() == TERMS * self.order()
            && points >= LEAST_CROWD * self.nodes[0].len()
    }

    /// Adds some points to each column's line.
    pub fn spread_crowded(
        &self,
        points: &StridedPoints,
        own: Range<usize>,
        lines: &mut Columns,
        context: Context,
    ) -> Result<()> {
        let (origin, scale, start) = (self.origins[0], self.scales[0], self.nodes[0].start as i32);
        let mut moments = vec![vec![Moments::default(); self.nodes[0].len() + 1 - self.order()]; lines.len()];
        let (mut cells, mut offsets, mut powers) = ([0u32; BLOCK], [0.0; BLOCK], [Moments::default(); BLOCK]);
        for block in blocks(own, BLOCK) {
            context.check()?;
            points.read(0, block.start, None, &mut offsets[..block.len()]);
            vectorised!(simd => {
                for (cell, x) in cells.iter_mut().zip(&mut offsets) {
                    let Place { node, offset } = place(*x, origin, scale);
                    (*cell, *x) = (node.wrapping_sub(start) as u32, offset);
                }
                let [odd, even, high, low] = [[0.0, 1.0, 0.0, 1.0], [1.0, 0.0, 1.0, 0.0], [0.0, 0.0, 1.0, 1.0], [1.0, 1.0, 0.0, 0.0]];
                for (Moments([first, second]), &offset) in powers.iter_mut().zip(&offsets) {
                    let t = Quad::splat(simd, offset);
                    let square = t * t;
                    let cubic = t.mul_add(Quad::load_array(simd, odd), Quad::load_array(simd, even))
                        * square.mul_add(Quad::load_array(simd, high), Quad::load_array(simd, low));
                    (*first, *second) = (cubic.to_array(), (cubic * (square * square)).to_array());
                }
                for (moments, values) in moments.iter_mut().zip(&points.values) {
                    let values = values.map_or(&[1.0; BLOCK][..block.len()], |values| &values[block.clone()]);
                    for ((&cell, &value), powers) in cells.iter().zip(values).zip(&powers) {
                        for (sums, powers) in moments[cell as usize].0.iter_mut().zip(&powers.0) {
                            Quad::load_array_ref(simd, powers).mul_add(value, Quad::load_array_ref(simd, sums)).store_array(sums);
                        }
                    }
                }
            });
        }
        for (line, moments) in lines.iter_mut().zip(moments) {
            for (index, piece) in self.scheme.pieces(0).chunks(self.order()).enumerate() {
                let power: Vec<_> = moments.iter().map(|cell| cell.0.as_flattened()[index]).collect();
                piece
                    .iter()
                    .enumerate()
                    .for_each(|(node, &weight)| rows::add_scaled(&mut line[node..], weight, &power));
            }
        }
        Ok(())
    }
}
