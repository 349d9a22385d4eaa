//! The inner loop: a stamp is added to the grid four nodes at a time.

use crate::simd::{Quad, Simd, SimdBase, SimdFloat};

/// The nodes in a [`Quad`].
pub const QUAD: usize = 4;
/// For speed: the factors of this many quads stay in registers while all lines are added.
const HELD: usize = 4;

/// A run of a stamp's nodes along the last axis.
#[derive(Clone, Copy)]
pub struct Line {
    pub first: usize,
    /// The point's value, times its factors on the other axes.
    pub weight: f64,
}

/// Adds `weight · factors` to each line of the grid.
#[inline(always)]
pub fn stamp<S: Simd>(simd: S, grid: &mut [f64], lines: &[Line], factors: &[f64]) {
    debug_assert_eq!(factors.len() % QUAD, 0);
    for (index, quads) in factors.as_chunks::<QUAD>().0.chunks(HELD).enumerate() {
        let grid = &mut grid[HELD * QUAD * index..];
        match *quads {
            [a] => add_quads(simd, grid, lines, [a]),
            [a, b] => add_quads(simd, grid, lines, [a, b]),
            [a, b, c] => add_quads(simd, grid, lines, [a, b, c]),
            _ => add_quads(simd, grid, lines, [quads[0], quads[1], quads[2], quads[3]]),
        }
    }
}

#[inline(always)]
fn add_quads<S: Simd, const Q: usize>(simd: S, grid: &mut [f64], lines: &[Line], factors: [[f64; QUAD]; Q]) {
    for &Line { first, weight } in lines {
        for (sums, factors) in grid[first..first + QUAD * Q].as_chunks_mut::<QUAD>().0.iter_mut().zip(&factors) {
            Quad::load_array_ref(simd, factors).mul_add(weight, Quad::load_array_ref(simd, sums)).store_array(sums);
        }
    }
}
