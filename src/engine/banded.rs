//! A banded matrix, applied along one axis of an array.

use std::borrow::Cow;
use std::ops::Range;

use crate::context::Context;
use crate::error::Result;
use crate::points::Columns;
use crate::simd::rows::{add_scaled, combine, combine_four};
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, vectorised};

/// For speed: a thread takes about this many outputs at a time.
const TASK_OUTPUTS: usize = 8192;
/// For speed: from this stride on, four rows share each load.
const LEAST_SHARED_STRIDE: usize = 4 * LANES;

/// One output: the weighted sum of consecutive inputs.
#[derive(Clone, Copy)]
pub struct BandRow<'a> {
    pub first: usize,
    pub weights: &'a [f64],
}

pub struct BandedMatrix<'a> {
    pub rows: Vec<BandRow<'a>>,
}

/// The inputs that any of some rows reads.
fn span(rows: &[BandRow]) -> Range<usize> {
    let spans = rows.iter().filter(|row| !row.weights.is_empty()).map(|row| row.first..row.first + row.weights.len());
    spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
}

/// Sets `terms` to those of [`combine_four`] for four rows. An input starts at `place(its index)`.
pub fn shared_terms(rows: &[BandRow], place: impl Fn(usize) -> usize, terms: &mut Vec<([f64; 4], usize)>) {
    let inputs = span(rows);
    terms.clear();
    terms.extend(inputs.clone().map(|input| ([0.0; 4], place(input))));
    for (lane, row) in rows.iter().enumerate().filter(|(_, row)| !row.weights.is_empty()) {
        terms[row.first - inputs.start..].iter_mut().zip(row.weights).for_each(|(term, &weight)| term.0[lane] = weight);
    }
}

impl BandedMatrix<'_> {
    /// The product that applies `first` and then this matrix. Its weights are kept in `room`.
    pub fn after<'r>(&self, first: &BandedMatrix, room: &'r mut Columns) -> BandedMatrix<'r> {
        let read = |row: &BandRow| &first.rows[row.first..][..row.weights.len()];
        room.extend(self.rows.iter().map(|row| {
            let inputs = span(read(row));
            let mut weights = vec![0.0; inputs.len()];
            for (&scale, inner) in row.weights.iter().zip(read(row)).filter(|(_, inner)| !inner.weights.is_empty()) {
                add_scaled(&mut weights[inner.first - inputs.start..], scale, inner.weights);
            }
            weights
        }));
        let rows = self.rows.iter().zip(&*room).map(|(row, weights)| BandRow { first: span(read(row)).start, weights });
        BandedMatrix { rows: rows.collect() }
    }
}

/// A row-major array, on its way through some matrices.
pub struct Plane<'a> {
    pub numbers: Cow<'a, [f64]>,
    shape: Vec<usize>,
}

impl<'a> Plane<'a> {
    pub fn new(numbers: &'a [f64], shape: Vec<usize>) -> Self {
        Self { numbers: numbers.into(), shape }
    }

    /// Multiplies by a matrix along `axis`.
    pub fn apply(&mut self, matrix: &BandedMatrix, axis: usize, context: Context) -> Result<()> {
        let (rows, input) = (&matrix.rows[..], &self.numbers[..]);
        let (len, stride) =
            (std::mem::replace(&mut self.shape[axis], rows.len()), self.shape[axis + 1..].iter().product::<usize>());
        debug_assert!(span(rows).end <= len, "a band stays on its axis");
        let size = self.shape.iter().product();
        let (context, rows_per_task) = (context.sized(size), (TASK_OUTPUTS / stride).max(1).next_multiple_of(4));
        let mut output = context.zeros(size)?;
        context.map(output.chunks_mut(rows_per_task * stride).enumerate(), |(task, mut output)| {
            let (mut slab, mut row, mut terms) = (task * rows_per_task / rows.len(), task * rows_per_task % rows.len(), Vec::new());
            vectorised!(simd => while !output.is_empty() {
                let is_shared = stride >= LEAST_SHARED_STRIDE && row + 4 <= rows.len() && output.len() >= 4 * stride;
                let (count, input) = (if is_shared { 4 } else { 1 }, &input[slab * len * stride..][..len * stride]);
                let (out, BandRow { first, weights }) = (output.split_off_mut(..count * stride).unwrap_or_default(), rows[row]);
                if is_shared {
                    shared_terms(&rows[row..row + 4], |input| input * stride, &mut terms);
                    combine_four(simd, out, stride, stride, input, &terms);
                } else if stride == 1 {
                    out[0] = dot(simd, &input[first..][..weights.len()], weights);
                } else {
                    combine(simd, out, input, weights.iter().zip(first..).map(|(&weight, row)| (weight, row * stride)));
                }
                (slab, row) = if row + count == rows.len() { (slab + 1, 0) } else { (slab, row + count) };
            });
            Ok(())
        })?;
        self.numbers = output.into();
        Ok(())
    }
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, input: &[f64], weights: &[f64]) -> f64 {
    let ((groups, rest), (weight_groups, weight_rest)) = (input.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let mut sum = Vector::splat(simd, 0.0);
    for (x, weight) in groups.iter().zip(weight_groups) {
        sum = load(simd, x).mul_add(load(simd, weight), sum);
    }
    sum.reduce_sum() + rest.iter().zip(weight_rest).fold(0.0, |sum, (x, weight)| sum + x * weight)
}
