//! Shares the orthants and the points out among threads.

use super::deposit::FLUSH_PERIOD;
use super::group::{Buckets, Grouped};
use super::last_axis::{LastAxis, LineRead};
use super::orthant::Orthant;
use super::outer_axis::OuterAxis;
use super::pass::GridAxisPass;
use crate::context::{Context, blocks, shares};
use crate::engine::scan::merge::merge_columns;
use crate::engine::scan::profile::Profile;
use crate::engine::scan::wiring::wire;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Interner, Summand};
use crate::points::Columns;
use crate::task::Task;
use crate::tuning::{SIZES, reached};

/// Threads group a part of the points in this many pieces at most, and of at least this size.
const MOST_GROUPS: usize = 4;
const LEAST_GROUP: usize = SIZES.parallel_elements;

/// The distinct summands without their last axis, and which is each summand's. The first axis is walked
/// first, so it is the wiring's last.
pub fn heads(summands: &[Summand]) -> (Vec<Summand>, Vec<usize>) {
    let mut heads = Interner::new();
    let head = |s: &Summand| Summand { factors: s.factors.iter().rev().skip(1).copied().collect(), column: s.column };
    let places = summands.iter().map(|summand| heads.place(head(summand))).collect();
    (heads.items, places)
}

/// Points are grouped this many at a time: few enough to stay near the cache, and enough to repay a walk.
pub fn part_size(nodes: usize) -> usize {
    nodes.saturating_mul(SIZES.sweep_points_per_node).max(SIZES.sweep_points)
}

/// Each summand's sum at each node.
pub fn sums(task: &Task, grid: &DynGrid, profile: &Profile, summands: &[Summand], context: Context) -> Result<Columns> {
    let (dim, points, nodes) = (grid.dim(), task.data.len(), grid.node_count());
    let (heads, head_of) = heads(summands);
    let levels = wire(heads, profile, dim - 1);
    let context = context.sized((points + nodes) * 4 * levels[dim - 1].outputs.len());

    let bounded = profile.pieces.iter().any(|piece| piece.is_bounded());
    let extents = if bounded { task.data.extents(context)? } else { vec![(0.0, 0.0); dim] };
    let slack = profile.basis.slack(dim, points.min(FLUSH_PERIOD));
    let passes = |k: usize| GridAxisPass::all(profile, &grid.axes()[k], task.bandwidth[k], slack, extents[k]);
    let passes: Vec<_> = (0..dim).map(passes).collect();
    let lines = context.sized(passes[dim - 1][0].len()).map(&passes[dim - 1], |pass| Ok(LastAxis::new(pass)))?;
    let read = |(line, summand): (usize, &Summand)| LineRead { line, factor: summand.factors[dim - 1] };
    let reads: Vec<_> = head_of.into_iter().zip(summands).map(read).collect();

    let buckets = (dim > 1).then(|| Buckets::new(&passes[0]));
    let (per_axis, orthants) = (profile.passes(), profile.passes().pow(dim as u32));

    // The workers of a team share the orthants. With more threads than those, teams share the points.
    let teams = (context.threads / orthants).clamp(1, 1 + points / nodes.max(SIZES.parallel_elements));
    if teams > 1 {
        reached("teams");
    }
    let results = context.map(shares(points, teams), |own| {
        let worker =
            |_| Ok((vec![vec![0.0; nodes]; summands.len()], OuterAxis::all(grid, &levels, profile.basis.len())));
        let mut workers = context.map(0..context.threads.min(orthants), worker)?;
        for part in shares(own.len(), own.len().div_ceil(part_size(nodes))) {
            let part = own.start + part.start..own.start + part.end;
            let mut groups = Vec::new();
            if let Some(buckets) = &buckets {
                let size = part.len().div_ceil(workers.len().min(MOST_GROUPS)).max(LEAST_GROUP);
                groups = context.map(blocks(part.clone(), size), |own| Grouped::new(task, own, buckets, context))?;
            }
            context.map(shares(orthants, workers.len()).zip(&mut workers), |(indices, (sums, outer_axes))| {
                for index in indices {
                    // The digits of an orthant's index are its passes.
                    let choice = |axis: usize| index / per_axis.pow((dim - 1 - axis) as u32) % per_axis;
                    let passes: Vec<_> = (0..dim).map(|axis| &passes[axis][choice(axis)]).collect();
                    let (levels, line, reads) = (&levels[..], &lines[choice(dim - 1)], &reads[..]);
                    let orthant = Orthant { profile, levels, passes: &passes, line, reads, context };
                    match &buckets {
                        Some(buckets) => orthant.add_groups(&groups, &buckets.steps[choice(0)], outer_axes, sums)?,
                        None => orthant.add_line(task, part.clone(), sums)?,
                    }
                    context.part(part.len() as f64 / (points * orthants) as f64).finish();
                }
                Ok(())
            })?;
        }
        Ok(workers.into_iter().map(|(sums, _)| sums).collect::<Vec<_>>())
    })?;
    merge_columns(results.into_iter().flatten().collect(), context)
}
