//! Orthant sums pair by pair: `S(j) = Σ_i values[i] · [x_i <= z_j on every axis]`.
//!
//! The comparisons make a mask for the value, so nothing branches.
//!
//! A special case: 7 times as fast as an envelope in [`tile`](super::tile) on 3,000 points in 2-D.

use super::operands::Pairs;
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::kernel::Summand;
use crate::points::Columns;
use crate::simd::{LANES, Select, Simd, SimdBase, Vector, load, vectorised};

/// For speed: targets go through the sources this many at a time, which keeps their totals in registers.
const ABREAST: usize = 24;

/// Adds the values of the sources that are at or below each target on every axis.
pub fn add_to(summands: &[Summand], pairs: &Pairs, sums: &mut Columns, context: Context) -> Result<()> {
    let dim = pairs.x.len();
    let mut rows = vec![0.0; dim * pairs.x[0].len()];
    for (axis, x) in pairs.x.iter().enumerate() {
        rows.chunks_exact_mut(dim).zip(x).for_each(|(row, &x)| row[axis] = x);
    }
    let mut limits = vec![[0.0; ABREAST]; dim];
    for group in blocks(0..pairs.z[0].len(), ABREAST) {
        context.check()?;
        for (limits, z) in limits.iter_mut().zip(pairs.z) {
            limits[..group.len()].copy_from_slice(&z[group.clone()]);
        }
        for (sums, summand) in sums.iter_mut().zip(summands) {
            let totals = vectorised!(simd => totals(simd, &rows, &pairs.values[summand.column], &limits));
            sums[group.clone()].iter_mut().zip(totals).for_each(|(sum, total)| *sum += total);
        }
    }
    Ok(())
}

#[inline(always)]
fn totals<S: Simd>(simd: S, rows: &[f64], values: &[f64], limits: &[[f64; ABREAST]]) -> [f64; ABREAST] {
    let zero = Vector::splat(simd, 0.0);
    let mut totals = [zero; ABREAST / LANES];
    for (row, &value) in rows.chunks_exact(limits.len()).zip(values) {
        let mut inside = [zero.simd_eq(0.0); ABREAST / LANES];
        for (&x, limits) in row.iter().zip(limits) {
            for (inside, limits) in inside.iter_mut().zip(limits.as_chunks::<LANES>().0) {
                *inside &= load(simd, limits).simd_ge(x);
            }
        }
        for (total, inside) in totals.iter_mut().zip(inside) {
            *total += inside.select(Vector::splat(simd, value), zero);
        }
    }
    std::array::from_fn(|target| totals[target / LANES][target % LANES])
}
