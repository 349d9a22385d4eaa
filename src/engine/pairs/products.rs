//! The Gaussian's plain sums on many axes, where distances are a matrix product.
//!
//! ```text
//! exp(-|x - z|² / 2) = 2^(a·b - |a|²/2 - |b|²/2),    a = (x - centre) · √log₂e, and b likewise for z
//! ```
//!
//! So an axis costs one multiply-add, in a block of sources and targets that stays in registers. Each term errs by at
//! most the kernel's tolerance *of itself*: half for the cancellation in the exponent, which grows with `|a|²`, and half
//! for a short polynomial in place of the exponential. It all stays in `f64`: in `f32` equal rows would err alike, and
//! break that promise.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;

use super::tile::weighted_sum;
use super::triangle::{self, Block, TILE, TIME_SHARE};
use crate::context::{Context, blocks};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::error::Result;
use crate::kernel::Weighting;
use crate::points::{Columns, Points, column_part};
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, math, padded, rows, store, vectorised};
use crate::task::{At, Task};
use crate::tuning::{Costs, SIZES};

/// The sources in a block. With a vector of targets, they fill twelve of AVX2's sixteen registers.
const ABREAST: usize = 6;
/// No term is taken as less than 2 to this power, which is 1e-307.
const LEAST_EXPONENT: f64 = -1020.0;

/// Points in groups of `N`: the halved squared norms, negated, and then the coordinates axis by axis. Spare places are
/// at the centre, and their terms are never used.
struct Packed<const N: usize> {
    rows: Vec<[f64; N]>,
    group_len: usize,
}

impl<const N: usize> Packed<N> {
    fn new(points: Points, centres: &[f64], bandwidth: &[f64]) -> Self {
        let group_len = points.dim + 1;
        let mut rows = vec![[0.0; N]; points.len().div_ceil(N) * group_len];
        let scales: Vec<_> = bandwidth.iter().map(|h| LOG2_E.sqrt() / h).collect();
        for (group, own) in rows.chunks_exact_mut(group_len).zip(points.flat.chunks(N * points.dim)) {
            for (lane, point) in own.chunks_exact(points.dim).enumerate() {
                let mut square = 0.0;
                for (row, ((x, centre), scale)) in group[1..].iter_mut().zip(point.iter().zip(centres).zip(&scales)) {
                    row[lane] = (x - centre) * scale;
                    square += row[lane] * row[lane];
                }
                group[0][lane] = -square / 2.0;
            }
        }
        Self { rows, group_len }
    }

    /// The greatest norm.
    fn radius(&self) -> f64 {
        (-2.0 * self.rows.iter().step_by(self.group_len).flatten().copied().fold(0.0, f64::min)).sqrt()
    }

    /// The groups of a range that starts at one.
    #[inline(always)]
    fn groups(&self, points: &Range<usize>) -> std::slice::ChunksExact<'_, [f64; N]> {
        self.rows[points.start / N * self.group_len..points.end.div_ceil(N) * self.group_len]
            .chunks_exact(self.group_len)
    }
}

struct Products {
    sources: Packed<ABREAST>,
    targets: Packed<LANES>,
    /// The column of each output.
    values: Columns,
    is_own: bool,
    is_short: bool,
    may_underflow: bool,
}

impl Products {
    fn add(&self, block: Block) {
        vectorised!(simd => self.add_block(simd, block));
    }

    /// At the data, it leaves out each row's own term.
    #[inline(always)]
    fn add_block<S: Simd>(&self, simd: S, block: Block) {
        let (Block { sources, targets, sums, mut mirrored }, mut terms) = (block, [[0.0; LANES]; TILE]);
        for (z, group) in self.targets.groups(&targets).zip(blocks(targets.clone(), LANES)) {
            for (x, exponents) in self.sources.groups(&sources).zip(terms.as_chunks_mut::<ABREAST>().0) {
                exponents_of(simd, x, z, exponents);
            }
            if self.is_own && mirrored.is_none() {
                group.clone().enumerate().for_each(|(lane, row)| terms[row - sources.start][lane] = LEAST_EXPONENT);
            }
            if self.may_underflow {
                for term in &mut terms[..sources.len()] {
                    load(simd, term).max(LEAST_EXPONENT).store_array(term);
                }
            }
            if self.is_short {
                for [a, b, c] in &mut terms.as_chunks_mut().0[..sources.len().div_ceil(3)] {
                    let found = math::short_exp2([load(simd, a), load(simd, b), load(simd, c)]);
                    (*a, *b, *c) = (found[0].to_array(), found[1].to_array(), found[2].to_array());
                }
            } else {
                for term in &mut terms[..sources.len()] {
                    math::exp(load(simd, term) * LN_2).store_array(term);
                }
            }
            let terms = &terms[..sources.len()];
            for (output, (values, sums)) in self.values.iter().zip(sums.iter_mut()).enumerate() {
                let (values, own, sums) =
                    (&values[sources.clone()], values.get(group.clone()), &mut sums[group.clone()]);
                let total = match (&mut mirrored, own) {
                    (Some(mirrored), Some(own)) => {
                        both_ways(simd, terms, values, padded(simd, own), &mut mirrored[output])
                    }
                    _ => weighted_sum(simd, terms, values),
                };
                store(load(simd, sums) + total, sums);
            }
        }
    }
}

#[inline(always)]
fn exponents_of<S: Simd>(simd: S, x: &[[f64; ABREAST]], z: &[[f64; LANES]], exponents: &mut [[f64; LANES]; ABREAST]) {
    let mut sums = [load(simd, &z[0]); ABREAST];
    for (sum, norm) in sums.iter_mut().zip(x[0]) {
        *sum += norm;
    }
    for (x, z) in x[1..].iter().zip(&z[1..]) {
        let z = load(simd, z);
        for (sum, &x) in sums.iter_mut().zip(x) {
            *sum = z.mul_add(x, *sum);
        }
    }
    for (sum, exponents) in sums.into_iter().zip(exponents) {
        sum.store_array(exponents);
    }
}

/// The targets' sums over a tile, while each source is handed its term times the targets' own values.
#[inline(always)]
fn both_ways<S: Simd>(
    simd: S,
    terms: &[[f64; LANES]],
    values: &[f64],
    own: Vector<S>,
    mirrored: &mut [[f64; LANES]],
) -> Vector<S> {
    let mut totals = [Vector::splat(simd, 0.0); 2];
    for ((term, &value), lanes) in terms.iter().zip(values).zip(mirrored) {
        let term = load(simd, term);
        totals = [totals[1], term.mul_add(value, totals[0])];
        term.mul_add(own, load(simd, lanes)).store_array(lanes);
    }
    totals[0] + totals[1]
}

fn sums(sum: &KernelSum, centres: &[f64], is_short: bool, context: Context) -> Result<Columns> {
    let Task { data, at, columns, bandwidth } = sum.task;
    let sources = Packed::new(data, centres, bandwidth);
    let targets = Packed::new(Points { flat: &at.all_rows(data), dim: data.dim }, centres, bandwidth);
    let products = Products {
        may_underflow: -(sources.radius() + targets.radius()).powi(2) / 2.0 < LEAST_EXPONENT,
        sources,
        targets,
        values: sum.moments.iter().map(|moment| column_part(columns[moment.column], 0..data.len())).collect(),
        is_own: matches!(at, At::Data | At::LeaveOneOut),
        is_short,
    };
    let (outputs, targets) = (sum.moments.len(), at.len(data));
    if products.is_own {
        let mut sums = triangle::sums(targets, outputs, &|block| products.add(block), context)?;
        if !at.leaves_one_out() {
            sums.iter_mut().zip(&products.values).for_each(|(sums, own)| rows::add(sums, own));
        }
        return Ok(sums);
    }
    triangle::rectangle(data.len(), targets, outputs, &|block| products.add(block), context)
}

pub fn products_offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, dim, tolerance) = (&sum.task, sum.task.data.dim, sum.kernel.error());
    if !sum.is_gaussian() || sum.terms.weightings != [Weighting::Power(0)] {
        return Ok(None);
    }
    let ends = sum.extents()?.iter().zip(sum.target_extents()?).map(|(x, z)| (x.0.min(z.0), x.1.max(z.1)));
    let centres: Vec<_> = ends.clone().map(|(low, high)| low.midpoint(high)).collect();
    let square: f64 = ends.zip(task.bandwidth).map(|((low, high), h)| ((high - low) / h).powi(2)).sum();
    // Each multiply-add rounds an exponent of at most this size, and each tile a sum.
    let rounding = f64::EPSILON * ((dim + 2) as f64 * square + (task.data.len() / TILE + SIZES.restart) as f64);
    if rounding > tolerance / 2.0 {
        return Ok(None);
    }
    let (is_short, is_own) = (math::SHORT_EXP2_ERROR <= tolerance / 2.0, matches!(task.at, At::Data | At::LeaveOneOut));
    let (sources, targets, outputs) = (task.data.len(), task.target_count().next_multiple_of(LANES), sum.moments.len());
    let exponential = if is_short { costs.products_short_exponential } else { costs.products_exponential };
    let pair = costs.products_axis * dim as f64 + exponential + costs.products_sum * outputs as f64;
    let packing = costs.products_start + costs.products_coordinate * ((sources + targets) * (dim + 1)) as f64;
    let nanoseconds = packing + sources as f64 * targets as f64 * pair * if is_own { TIME_SHARE } else { 1.0 };
    let results = outputs * (sources + targets * triangle::copies(sources, sum.context.threads));
    Ok(Some(Plan {
        engine: "products",
        methods: &[],
        nanoseconds,
        bytes: floats(((sources + targets) * (dim + 1) + results) as f64 + task.listed_coordinates()),
        run: Box::new(move |context| {
            Ok(Sums { columns: sums(sum, &centres, is_short, context.priced(nanoseconds))?, pair_error: 0.0 })
        }),
    }))
}
