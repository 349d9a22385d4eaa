//! A banded matrix, applied along one axis of an array.

use crate::context::Context;
use crate::error::Result;
use crate::simd::rows::combine;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, vectorised};

/// For speed: a thread takes about this many outputs at a time.
const TASK_OUTPUTS: usize = 8192;

/// One output: the weighted sum of consecutive inputs.
pub struct BandRow<'a> {
    pub first: usize,
    pub weights: &'a [f64],
}

pub struct BandedMatrix<'a> {
    pub rows: Vec<BandRow<'a>>,
}

impl BandedMatrix<'_> {
    /// The product along `axis`, whose entry in `shape` is brought up to date.
    pub fn apply(&self, input: &[f64], shape: &mut [usize], axis: usize, context: Context) -> Result<Vec<f64>> {
        let (len, stride) =
            (std::mem::replace(&mut shape[axis], self.rows.len()), shape[axis + 1..].iter().product::<usize>());
        debug_assert!(self.rows.iter().all(|row| row.first + row.weights.len() <= len), "a band stays on its axis");
        let mut output = vec![0.0; shape.iter().product()];
        let rows_per_task = (TASK_OUTPUTS / stride).max(1);
        context.sized(output.len()).map(output.chunks_mut(rows_per_task * stride).enumerate(), |(task, output)| {
            let (mut slab, mut row) = (task * rows_per_task / self.rows.len(), task * rows_per_task % self.rows.len());
            vectorised!(simd => for output in output.chunks_exact_mut(stride) {
                let BandRow { first, weights } = self.rows[row];
                let input = &input[(slab * len + first) * stride..][..weights.len() * stride];
                match stride {
                    1 => output[0] = dot(simd, input, weights),
                    _ => combine(simd, output, input, weights.iter().enumerate().map(|(row, &w)| (w, row * stride))),
                }
                (slab, row) = if row + 1 == self.rows.len() { (slab + 1, 0) } else { (slab, row + 1) };
            });
            Ok(())
        })?;
        Ok(output)
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, input: &[f64], weights: &[f64]) -> f64 {
    let ((groups, rest), (weight_groups, weight_rest)) = (input.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let mut sum = Vector::splat(simd, 0.0);
    for (x, weight) in groups.iter().zip(weight_groups) {
        sum = load(simd, x).mul_add(load(simd, weight), sum);
    }
    rest.iter().zip(weight_rest).fold(sum.reduce_sum(), |sum, (x, weight)| sum + x * weight)
}
