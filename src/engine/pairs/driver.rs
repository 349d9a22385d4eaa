//! Cuts a sum into blocks of sources and of targets, and shares them among threads.

use std::ops::Range;

use super::operands::{NO_SOURCE, Pairs};
use crate::context::{Context, blocks, shares};
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::merge::add_up;
use crate::error::Result;
use crate::kernel::{Moment, Summand, summands};
use crate::points::{Columns, Points, column_part};
use crate::simd::LANES;
use crate::task::{At, Op, Task};
use crate::tuning::SIZES;

/// For speed: so many blocks of targets for each thread even out the load. A block may also grow by this factor.
const BLOCKS_PER_THREAD: usize = 4;
/// With more axes than this, a block has fewer sources, so that its copy stays the same size.
const FULL_BLOCK_AXES: usize = 8;
/// For speed: the fewest targets that a thread is given of one leaf.
const LEAST_SHARE: usize = SIZES.pair_targets / 8;

impl Pairs<'_> {
    /// Each summand's sum at each target. Threads share the targets if there are many pairs.
    pub fn sums(&self, pairwise: &Pairwise, summands: &[Summand], context: Context) -> Result<Columns> {
        let targets = self.z[0].len();
        let parts = context.threads.min(self.x[0].len() * targets / SIZES.parallel_pairs).min(targets / LEAST_SHARE);
        if parts <= 1 {
            let mut sums = vec![vec![0.0; targets]; summands.len()];
            pairwise.add_to(summands, self, &mut sums, context)?;
            return Ok(sums);
        }
        let sums = context.map(shares(targets, parts), |part| {
            let z: Columns = self.z.iter().map(|axis| axis[part.clone()].to_vec()).collect();
            Pairs { z: &z, skip: self.skip.map(|skip| &skip[part]), ..*self }.sums(pairwise, summands, context.serial())
        })?;
        Ok(concatenate(sums, summands.len()))
    }
}

fn concatenate(parts: Vec<Columns>, width: usize) -> Columns {
    (0..width).map(|column| parts.iter().map(|part| &part[column][..]).collect::<Vec<_>>().concat()).collect()
}

/// Each summand's sum at each of the task's targets.
pub fn sums(task: &Task, pairwise: &Pairwise, summands: &[Summand], context: Context) -> Result<Columns> {
    let (sources, targets, dim) = (task.data.len(), task.target_count(), task.data.dim);
    // Few targets cannot keep the threads busy, so then the sources are shared out too.
    let target_block = targets
        .div_ceil(BLOCKS_PER_THREAD * context.threads)
        .next_multiple_of(LANES)
        .clamp(SIZES.pair_targets, BLOCKS_PER_THREAD * SIZES.pair_targets);
    let target_blocks = blocks(0..targets, target_block);
    let source_parts =
        (2 * context.threads / target_blocks.clone().count().max(1)).clamp(1, sources.div_ceil(SIZES.shortcut_sources));

    let sum_over = |targets: &Range<usize>, part: Range<usize>| {
        let z = task.at.columns(task.data, targets.clone());
        let mut sums = vec![vec![0.0; targets.len()]; summands.len()];
        for block in blocks(part, (FULL_BLOCK_AXES * SIZES.pair_sources / dim.max(FULL_BLOCK_AXES)).max(1)) {
            let x = Points::columns(&task.data.slice(block.clone()));
            let values: Columns = task.columns.iter().map(|&column| column_part(column, block.clone())).collect();
            let own = |target: usize| if block.contains(&target) { (target - block.start) as u32 } else { NO_SOURCE };
            let skip: Option<Vec<_>> = task.at.leaves_one_out().then(|| targets.clone().map(own).collect());
            let pairs = Pairs { x: &x, values: &values, z: &z, skip: skip.as_deref(), bandwidth: task.bandwidth };
            pairwise.add_to(summands, &pairs, &mut sums, context)?;
            context.part(block.len() as f64 * targets.len() as f64 / task.pair_count()).finish();
        }
        Ok(sums)
    };
    let sums = context.map(target_blocks, |targets| {
        let parts = context.map(shares(sources, source_parts), |part| sum_over(&targets, part))?;
        Ok(add_up(parts))
    })?;
    Ok(concatenate(sums, summands.len()))
}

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
    let mut sums = sums(&Task { data, at, bandwidth: &vec![1.0; dim], ..*task }, &Pairwise::below(), &wanted, context)?;
    sums.iter_mut().flatten().for_each(|sum| *sum /= divisor);
    Ok(sums)
}
