//! The inner loop: a stamp is added to the grid four nodes at a time.

use crate::simd::{Quad, Simd, SimdBase, SimdFloat};

#[inline(always)]
pub fn stamp<S: Simd>(simd: S, grid: &mut [f64], lines: &[(usize, f64)], factors: &[f64]) {
    for (index, quads) in factors.as_chunks::<4>().0.chunks(4).enumerate() {
        let grid = &mut grid[16 * index..];
        match *quads {
            [a] => add_quads(simd, grid, lines, [a]),
            [a, b] => add_quads(simd, grid, lines, [a, b]),
            [a, b, c] => add_quads(simd, grid, lines, [a, b, c]),
            _ => add_quads(simd, grid, lines, [quads[0], quads[1], quads[2], quads[3]]),
        }
    }
}

#[inline(always)]
fn add_quads<S: Simd, const Q: usize>(simd: S, grid: &mut [f64], lines: &[(usize, f64)], factors: [[f64; 4]; Q]) {
    for &(first, weight) in lines {
        for (sums, factors) in grid[first..first + 4 * Q].as_chunks_mut::<4>().0.iter_mut().zip(&factors) {
            Quad::load_array_ref(simd, factors).mul_add(weight, Quad::load_array_ref(simd, sums)).store_array(sums);
        }
    }
}
