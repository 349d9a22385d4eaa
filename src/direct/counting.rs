//! Orthant sums pair by pair.

use super::{Pairs, Pairwise};
use crate::context::{Context, blocks};
use crate::count::Op;
use crate::error::Result;
use crate::kernel::{Moment, Summand, summands};
use crate::points::{At, Columns, Points};
use crate::simd::{LANES, Select, SimdBase, Vector, load, vectorised};
use crate::sum::Task;

/// Targets go through the sources this many vectors at a time.
const ABREAST: usize = 3;

/// Each column's orthant sum at each target, over `divisor`.
pub fn orthant_sums(task: &Task, ops: &[Op], divisor: f64, context: Context) -> Result<Columns> {
    let (data, dim) = (task.data, task.data.dim);
    // Negating an axis makes every operator `<=` or `<`, and `x < z` is `x <= z.next_down()`.
    let turned = |(x, op): (&f64, &Op)| if op.looks_up() { -x } else { *x };
    let limit = |(z, op): (&f64, &Op)| match turned((z, op)) {
        f64::NEG_INFINITY if op.is_strict() => f64::NAN,
        z if op.is_strict() => z.next_down(),
        z => z,
    };
    let x: Vec<_> = data.flat.iter().zip(ops.iter().cycle()).map(turned).collect();
    let z: Vec<_> = task.at.all_rows(data).iter().zip(ops.iter().cycle()).map(limit).collect();
    let (data, at) = (Points { flat: &x, dim }, At::Points(Points { flat: &z, dim }));
    let wanted = summands(&Moment::plain(task.columns.len(), dim)).0;
    let mut sums =
        super::sums(&Task { data, at, bandwidth: &vec![1.0; dim], ..*task }, &Pairwise::below(), &wanted, context)?;
    sums.iter_mut().flatten().for_each(|sum| *sum /= divisor);
    Ok(sums)
}

/// Adds the values of the sources that are at or below each target on every axis.
pub fn add_to(summands: &[Summand], pairs: &Pairs, sums: &mut Columns, context: Context) -> Result<()> {
    let dim = pairs.x.len();
    let mut rows = vec![0.0; dim * pairs.x[0].len()];
    for (axis, x) in pairs.x.iter().enumerate() {
        rows.chunks_exact_mut(dim).zip(x).for_each(|(row, &x)| row[axis] = x);
    }
    let mut limits = vec![[[0.0; LANES]; ABREAST]; dim];
    for group in blocks(0..pairs.z[0].len(), ABREAST * LANES) {
        context.check()?;
        for (limits, z) in limits.iter_mut().zip(pairs.z) {
            limits.as_flattened_mut()[..group.len()].copy_from_slice(&z[group.clone()]);
        }
        for (sums, summand) in sums.iter_mut().zip(summands) {
            let (values, mut lanes) = (&pairs.values[summand.column], [[0.0; LANES]; ABREAST]);
            vectorised!(simd => {
                let zero = Vector::splat(simd, 0.0);
                let mut totals = [zero; ABREAST];
                for (row, &value) in rows.chunks_exact(dim).zip(values) {
                    let mut terms = [Vector::splat(simd, value); ABREAST];
                    for (&x, limits) in row.iter().zip(&limits) {
                        for k in 0..ABREAST {
                            terms[k] = load(simd, &limits[k]).simd_ge(x).select(terms[k], zero);
                        }
                    }
                    for k in 0..ABREAST {
                        totals[k] += terms[k];
                    }
                }
                for k in 0..ABREAST {
                    totals[k].store_array(&mut lanes[k]);
                }
            });
            sums[group.clone()].iter_mut().zip(lanes.as_flattened()).for_each(|(sum, total)| *sum += total);
        }
    }
    Ok(())
}
