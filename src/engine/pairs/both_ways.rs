//! The pair loops on a [`triangle`](super::triangle), for kernels that are the same from either end of a pair.

use super::laplace::{ScaledSources, least_product};
use super::operands::Pairs;
use super::tile::Scratch;
use super::triangle::{self, Block};
use crate::context::{Context, blocks};
use crate::engine::pairwise::{AxisFactor, Pairwise};
use crate::error::Result;
use crate::kernel::{Ends, Summand};
use crate::points::{Columns, column_part, with_dim};
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, padded, rows, store, vectorised};
use crate::task::Task;

impl Pairwise {
    /// Whether swapping a pair changes at most its term's sign. The ends of a closed window are rounded about the
    /// target, so they can take in a pair from one end alone.
    pub(super) fn is_mirrored(&self) -> bool {
        let has_step = |factor: &AxisFactor| match *factor {
            AxisFactor::Polynomial { step, .. } | AxisFactor::OnBasis { step, .. } => step != 0.0,
            AxisFactor::NormalTail => true,
            AxisFactor::One | AxisFactor::Power(_) => false,
        };
        self.ends != Some(Ends::Closed) && !self.axis_factors.iter().any(has_step)
    }

    /// The factor by which swapping a pair multiplies a summand's term.
    pub(super) fn parity(&self, summand: &Summand) -> f64 {
        let is_odd = |factor: usize| match self.axis_factors[factor] {
            AxisFactor::Polynomial { odd, .. } | AxisFactor::OnBasis { odd, .. } => odd,
            AxisFactor::Power(power) => power % 2 == 1,
            AxisFactor::One | AxisFactor::NormalTail => false,
        };
        summand.factors.iter().map(|&factor| if is_odd(factor) { -1.0 } else { 1.0 }).product()
    }
}

/// Each summand's sum at each row of the task's data.
pub fn sums(task: &Task, pairwise: &Pairwise, summands: &[Summand], context: Context) -> Result<Columns> {
    let (len, x) = (task.data.len(), task.data.columns());
    let values: Columns = task.columns.iter().map(|&column| column_part(column, 0..len)).collect();
    let own: Option<Vec<_>> = task.at.leaves_one_out().then(|| (0..len as u32).collect());
    let pairs = Pairs { x: &x, values: &values, z: &x, skip: own.as_deref(), bandwidth: task.bandwidth };
    if let (Some(rate), [summand]) = (pairwise.laplacian_rate(x.len()), summands) {
        let sums = with_dim!(x.len(), D => laplacian::<D>(rate, &pairs, &values[summand.column], context)?, _ => None);
        if let Some(sums) = sums {
            return Ok(vec![sums]);
        }
    }
    let add =
        |block: Block| pairwise.add_block(summands, &pairs, block, &mut Scratch::new(pairwise, summands, x.len(), len));
    triangle::sums(len, summands.len(), &add, context)
}

/// The [Laplacian's shortcut](super::laplace) with all rows in one frame, unless they are too wide for that.
fn laplacian<const D: usize>(rate: f64, pairs: &Pairs, values: &[f64], context: Context) -> Result<Option<Vec<f64>>> {
    let Some(frame) = ScaledSources::<D>::new(rate, pairs, 0..values.len()) else { return Ok(None) };
    let (weighted, leaves_out) = (rows::product(&frame.weights, values), pairs.skip.is_some());
    let add =
        |block: Block| vectorised!(simd => add_least_products(simd, &frame.squares, &weighted, leaves_out, block));
    let mut sums = triangle::sums(values.len(), 1, &add, context)?.remove(0);
    sums.iter_mut().zip(0..).for_each(|(sum, row)| *sum = frame.finished(*sum, row));
    Ok(Some(sums))
}

#[inline(always)]
fn add_least_products<S: Simd, const D: usize>(
    simd: S,
    squares: &[[f64; D]],
    weighted: &[f64],
    leaves_out: bool,
    block: Block,
) {
    let Block { sources, targets, sums, mut mirrored } = block;
    let (tile, zero) = (squares[sources.clone()].iter().zip(&weighted[sources.clone()]), Vector::splat(simd, 0.0));
    for group in blocks(targets, LANES) {
        let (mut z, mut totals) = ([zero; D], [zero; 2]);
        for (k, z) in z.iter_mut().enumerate() {
            *z = Vector::from_fn(simd, |lane| squares[(group.start + lane).min(group.end - 1)][k]);
        }
        if let Some(mirrored) = &mut mirrored {
            let own = padded(simd, &weighted[group.clone()]);
            for ((square, &weight), lanes) in tile.clone().zip(&mut mirrored[0]) {
                let term = least_product(&z, square);
                totals = [totals[1], term.mul_add(weight, totals[0])];
                term.mul_add(own, load(simd, lanes)).store_array(lanes);
            }
        } else {
            let skipped = Vector::from_fn(simd, |lane| if leaves_out { (group.start + lane) as f64 } else { -1.0 });
            for ((square, &weight), source) in tile.clone().zip(sources.clone()) {
                totals[0] =
                    skipped.simd_eq(source as f64).select(zero, least_product(&z, square)).mul_add(weight, totals[0]);
            }
        }
        store(load(simd, &sums[0][group.clone()]) + (totals[0] + totals[1]), &mut sums[0][group]);
    }
}
