//! The quadratic sums, in O(N M d). They are also the leaves of the recursions.

mod counting;
mod laplace;
mod linear;
mod pairwise;
mod tile;

use std::ops::Range;

pub use counting::orthant_sums;
pub use pairwise::Pairwise;

use crate::context::{Context, blocks, shares};
use crate::engine::scan::merge::add_up;
use crate::error::Result;
use crate::kernel::Summand;
use crate::points::{Columns, Points, column_part};
use crate::task::Task;

/// In [`Pairs::skip`], a target that leaves no source out.
pub const NO_SOURCE: u32 = u32::MAX;

/// Some sources and some targets, column by column.
pub struct Pairs<'a> {
    pub x: &'a [Vec<f64>],
    pub values: &'a [Vec<f64>],
    pub z: &'a [Vec<f64>],
    /// The source that each target leaves out.
    pub skip: Option<&'a [u32]>,
    pub bandwidth: &'a [f64],
}

impl Pairs<'_> {
    /// Each summand's sum at each target. Threads share the targets if there are many pairs.
    pub fn sums(&self, pairwise: &Pairwise, summands: &[Summand], context: Context) -> Result<Columns> {
        let targets = self.z[0].len();
        let parts = context.threads.min(self.x[0].len() * targets / 500_000).min(targets / 32);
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
    let work = sources as f64 * targets as f64 * pairwise.cost(summands.len() as f64, dim);
    let context = if work < 1e5 { context.serial() } else { context };
    // Few targets cannot keep the threads busy, so then the sources are shared out too.
    let target_block = targets.div_ceil(4 * context.threads).next_multiple_of(8).clamp(256, 1024);
    let target_blocks = blocks(0..targets, target_block);
    let source_parts = (2 * context.threads / target_blocks.clone().count().max(1)).clamp(1, sources.div_ceil(1024));

    let sum_over = |targets: &Range<usize>, part: Range<usize>| {
        let z = task.at.columns(task.data, targets.clone());
        let mut sums = vec![vec![0.0; targets.len()]; summands.len()];
        for block in blocks(part, (1 << 16) / dim.max(8)) {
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
