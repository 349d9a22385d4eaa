//! The Laplacian's sum or an orthant's at one target, from tables that are kept beside a tree: a square-root decomposition.
//!
//! Quantiles cut each axis into open strips. A row lies either in one of the target's strips, where it is summed by itself,
//! or beyond a corner `c` of the target's cell. The rows beyond a corner are exact from one number in a table:
//!
//! ```text
//!  table |   | table       Σ_i w_i exp(-|x_i - z|₁) = exp(-|c - z|₁) · Σ_i w_i exp(-|x_i - c|₁)
//! -------c---c-------
//!  strip | z | strip       with lengths in decay lengths
//! -------c---c-------
//!  table |   | table
//! ```
//!
//! A row on a cut belongs to the tables, so ties fill no strip. No term is negative, so nothing cancels. An orthant
//! is the case of no decay, with one corner's table and the part of the strips on that side.
//!
//! A special case: for a million rows, at least three times as fast as a walk where it [is used](are_quicker).

use std::ops::Range;

use super::kd::{Interval, Tree};
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::points::Columns;
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, math, padded, rows, vectorised};
use crate::tuning::{SIZES, reached};

/// A table is a running sum along each axis. With at most so many cuts, it errs by less than 1e-12.
const MOST_CUTS: usize = 4096;
/// The cuts are quantiles of so many rows for each.
const PROBES: usize = 16;

pub struct Strips {
    axes: Vec<Axis>,
    /// For each corner, the sum beyond it of every cell, in row-major order. Bit `k` of a corner is its side on axis `k`.
    tables: Columns,
}

struct Axis {
    rate: f64,
    /// They rise from -∞ to ∞. Strip `a` lies strictly between the cuts `a` and `a + 1`, its sides 0 and 1.
    cuts: Vec<f64>,
    /// The rows in strips, strip after strip, and where each strip starts.
    x: Columns,
    weights: Vec<f64>,
    starts: Vec<usize>,
}

/// For counts on one axis or three, a walk is as quick.
pub fn are_quicker(dim: usize, rate: f64) -> bool {
    dim == 2 || (dim <= 3 && rate > 0.0)
}

/// So many that the tables hold about one number for two rows.
fn cut_count(rows: usize, dim: usize) -> usize {
    ((rows as f64 / f64::from(2 << dim)).powf((dim as f64).recip()) as usize).clamp(1, MOST_CUTS)
}

/// The most numbers that building holds at once: a copy of the rows for each axis, their order, and the tables.
pub fn numbers(rows: usize, dim: usize) -> usize {
    rows * dim * (dim + 2) + (3 << dim) * (cut_count(rows, dim) + 1).pow(dim as u32)
}

fn strip_of(cuts: &[f64], x: f64) -> usize {
    cuts[1..cuts.len() - 1].partition_point(|&cut| cut <= x)
}

impl Axis {
    /// It comes with the strip of each row. That of a row on a cut is the one above.
    fn new(tree: &Tree, axis: usize, rate: f64, context: Context) -> Result<(Self, Vec<u16>)> {
        let own = &tree.x[axis][tree.nodes[0].rows.clone()];
        let count = cut_count(own.len(), tree.dim());
        let mut probes: Vec<_> = own.iter().copied().step_by(own.len().div_ceil(PROBES * count)).collect();
        probes.sort_unstable_by(f64::total_cmp);
        let quantiles = (1..=count).map(|cut| probes[cut * probes.len() / (count + 1)]);
        let mut cuts: Vec<_> = [f64::NEG_INFINITY].into_iter().chain(quantiles).chain([f64::INFINITY]).collect();
        cuts.dedup();

        let strips = context.tabulate(own.len(), |row| strip_of(&cuts, own[row]) as u16)?;
        let inside = || strips.iter().map(|&strip| strip as usize).enumerate().filter(|&(row, a)| own[row] > cuts[a]);
        let mut starts = vec![0; cuts.len()];
        inside().for_each(|(_, strip)| starts[strip + 1] += 1);
        (1..starts.len()).for_each(|strip| starts[strip] += starts[strip - 1]);
        let (mut order, mut next) = (vec![0; starts[cuts.len() - 1]], starts.clone());
        for (row, strip) in inside() {
            order[next[strip]] = row as u32;
            next[strip] += 1;
        }
        context.check()?;
        let (x, weights) = (rows::take_each(&tree.x, &order), rows::take(&tree.values[0], &order));
        Ok((Self { rate, cuts, x, weights, starts }, strips))
    }

    fn strip_count(&self) -> usize {
        self.cuts.len() - 1
    }

    /// From one side of a strip to a coordinate, in decay lengths.
    fn distance(&self, strip: usize, side: usize, x: f64) -> f64 {
        (self.cuts[strip + side] - x).abs().min(f64::MAX) * self.rate
    }

    /// The nearest strip that has a row beyond that side, given the row's own.
    fn nearest_strip(&self, side: usize, own: usize, x: f64) -> Option<usize> {
        let below = own + usize::from(x > self.cuts[own]);
        if side == 1 { own.checked_sub(1) } else { (below < self.strip_count()).then_some(below) }
    }

    /// Hands each cell's sum on to the cells that have it beyond the same side.
    fn accumulate(&self, table: &mut [f64], stride: usize, side: usize) {
        let count = self.strip_count();
        for step in 1..count {
            let (from, to) = if side == 0 { (step - 1, step) } else { (count - step, count - step - 1) };
            let decay = (-self.distance(from, side, self.cuts[to + side])).exp();
            for line in table.chunks_exact_mut(count * stride) {
                (0..stride).for_each(|i| line[to * stride + i] += decay * line[from * stride + i]);
            }
        }
    }
}

fn table(tree: &Tree, axes: &[Axis], strips: &[Vec<u16>], corner: usize, context: Context) -> Result<Vec<f64>> {
    let mut stride = axes.iter().map(Axis::strip_count).product();
    // One cell may get all the rows, so what rounding takes off its sum is kept.
    let mut cells = vec![(0.0, 0.0); stride];
    for block in blocks(tree.nodes[0].rows.clone(), SIZES.parallel_elements) {
        context.check()?;
        for row in block {
            let nearest = axes.iter().enumerate().try_fold((0, 0.0), |(cell, distance), (k, axis)| {
                let (side, x) = (corner >> k & 1, tree.x[k][row]);
                let strip = axis.nearest_strip(side, strips[k][row].into(), x)?;
                Some((cell * axis.strip_count() + strip, distance + axis.distance(strip, side, x)))
            });
            if let Some((cell, distance)) = nearest {
                let (sum, lost) = rows::exact_sum(cells[cell].0, tree.values[0][row] * f64::exp(-distance));
                cells[cell] = (sum, cells[cell].1 + lost);
            }
        }
    }
    let mut table: Vec<_> = cells.iter().map(|(sum, lost)| sum + lost).collect();
    for (k, axis) in axes.iter().enumerate() {
        stride /= axis.strip_count();
        axis.accumulate(&mut table, stride, corner >> k & 1);
    }
    Ok(table)
}

impl Strips {
    /// For the first column of a tree that is [plain](Tree::is_plain), with a decay rate for each axis.
    pub fn new(tree: &Tree, rates: &[f64], context: Context) -> Result<Self> {
        let axes = context.map(rates.iter().enumerate(), |(axis, &rate)| Axis::new(tree, axis, rate, context))?;
        let (axes, strips): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let tables = context.map(0..1 << axes.len(), |corner| table(tree, &axes, &strips, corner, context))?;
        Ok(Self { axes, tables })
    }

    /// The Laplacian's sum at a finite target. It may underflow.
    pub fn laplace_sum(&self, z: &[f64]) -> f64 {
        let strips: Vec<_> = self.axes.iter().zip(z).map(|(axis, &z)| strip_of(&axis.cuts, z)).collect();
        let beyond = |corner: usize| {
            let distance: f64 = (0..z.len()).map(|k| self.axes[k].distance(strips[k], corner >> k & 1, z[k])).sum();
            self.beyond(corner, &strips) * (-distance).exp()
        };
        let within = vectorised!(simd => self.within(simd, &strips, #[inline(always)] |x, rows| {
            let mut exponent = Vector::splat(simd, 0.0);
            for ((x, &z), axis) in x.iter().zip(z).zip(&self.axes) {
                exponent = (load(simd, &x[rows.clone()]) - z).abs().mul_add(-axis.rate, exponent);
            }
            math::exp(exponent)
        }));
        reached("laplace strips");
        within + (0..self.tables.len()).map(beyond).sum::<f64>()
    }

    /// The sum over a box, if it is an orthant. The rates must be 0.
    pub fn orthant_sum(&self, intervals: &[Interval]) -> Option<f64> {
        let (mut corner, mut strips) = (0, Vec::with_capacity(intervals.len()));
        for (k, (axis, &interval)) in self.axes.iter().zip(intervals).enumerate() {
            let (side, z) = match interval {
                (f64::NEG_INFINITY, high) => (0, high),
                (low, f64::INFINITY) => (1, low.next_down()),
                _ => return None,
            };
            corner |= side << k;
            strips.push(strip_of(&axis.cuts, z));
        }
        let within = vectorised!(simd => self.within(simd, &strips, #[inline(always)] |x, rows| {
            let mut counts = Vector::splat(simd, 1.0);
            for (x, &(low, high)) in x.iter().zip(intervals) {
                let x = load(simd, &x[rows.clone()]);
                counts = (x.simd_ge(low) & x.simd_le(high)).select(counts, Vector::splat(simd, 0.0));
            }
            counts
        }));
        reached("orthant strips");
        Some(within + self.beyond(corner, &strips))
    }

    fn beyond(&self, corner: usize, strips: &[usize]) -> f64 {
        self.tables[corner]
            [self.axes.iter().zip(strips).fold(0, |cell, (axis, strip)| cell * axis.strip_count() + strip)]
    }

    /// The sum of the weights times `factors` over the rows in any of these strips, one for each axis.
    #[inline(always)]
    fn within<S: Simd>(&self, simd: S, strips: &[usize], factors: impl Fn(&Columns, Range<usize>) -> Vector<S>) -> f64 {
        let (zero, mut total) = (Vector::splat(simd, 0.0), 0.0);
        for (axis, Axis { x, weights, starts, .. }) in self.axes.iter().enumerate() {
            for block in blocks(starts[strips[axis]]..starts[strips[axis] + 1], SIZES.restart) {
                let mut sum = zero;
                for rows in blocks(block, LANES) {
                    let mut weight = padded(simd, &weights[rows.clone()]);
                    // A row that is in an earlier axis's strip too has been counted there.
                    for ((x, Axis { cuts, .. }), &strip) in x.iter().zip(&self.axes).zip(&strips[..axis]) {
                        let x = load(simd, &x[rows.clone()]);
                        weight = (x.simd_gt(cuts[strip]) & x.simd_lt(cuts[strip + 1])).select(zero, weight);
                    }
                    sum = factors(x, rows).mul_add(weight, sum);
                }
                total += sum.reduce_sum();
            }
        }
        total
    }
}
