//! Any exact kernel on a grid: the paper's Algorithm 1, with moments in place of counts.
//!
//! A choice of one pass on each axis is a δ-orthant of the paper. For each, the grid is walked along its
//! first axis, and points are deposited into running moments at the step where they enter. Each step reads
//! those off into a slab with one axis less, which is walked in the same way. So the r^d moments are held
//! for one slab alone. The orthants are the rayon tasks, and are folded into the result as they go.

mod deposit;
mod group;
mod last_axis;
mod outer_axis;
mod pass;

use std::ops::Range;

use crate::context::{Context, blocks, shares};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Separated, Sums};
use crate::engine::scan::merge::merge_columns;
use crate::engine::scan::profile::{Profile, evaluation_price};
use crate::engine::scan::wiring::{WiringLevel, width, wire};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Interner, Summand};
use crate::points::Columns;
use crate::task::{At, Method, Task};
use crate::tuning::{Costs, SIZES, reached};
use deposit::{BLOCK, Deposits, FLUSH_PERIOD};
use group::{BucketSteps, Buckets, Grouped};
use last_axis::LastAxis;
use outer_axis::{OuterAxis, PlaneSums};
use pass::{GridAxisPass, StretchStart};

/// Threads group a part of the points in this many pieces at most, and of at least this size.
const MOST_GROUPS: usize = 4;
const LEAST_GROUP: usize = SIZES.parallel_elements;

/// The distinct summands without their last axis, and which is each summand's. The first axis is walked
/// first, so it is the wiring's last.
fn heads(summands: &[Summand]) -> (Vec<Summand>, Vec<usize>) {
    let mut heads = Interner::new();
    let head = |s: &Summand| Summand { factors: s.factors.iter().rev().skip(1).copied().collect(), column: s.column };
    let places = summands.iter().map(|summand| heads.place(head(summand))).collect();
    (heads.items, places)
}

/// Points are grouped this many at a time: few enough to stay near the cache, and enough to repay a walk.
fn part_size(nodes: usize) -> usize {
    nodes.saturating_mul(SIZES.sweep_points_per_node).max(SIZES.sweep_points)
}

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, At::Grid(grid)) = (&sum.task, sum.task.at) else { return Ok(None) };
    let Some(Separated { terms, profile }) = sum.separated()? else { return Ok(None) };
    let (dim, shape, nodes, heads) = (grid.dim(), grid.shape(), grid.node_count() as f64, heads(&terms.summands).0);
    let (points, axes, threads) = (task.data.len() as f64, dim as f64, sum.context.threads as f64);
    let (passes, outputs) = (profile.passes() as f64, terms.summands.len() as f64);
    let (quads, deposited) = (profile.basis.len().div_ceil(4) as f64, width(&heads, profile, dim - 1));
    let locating = costs.moments_coordinate + evaluation_price(&profile.basis, costs);
    let per_point = axes * locating + costs.moments_deposit * deposited * quads;

    // Sums that are carried have to be shifted, the more often the coarser the grid.
    let upkeep = if profile.pieces[0].is_bounded() { costs.moments_window } else { costs.moments_shift * axes };
    let (mut walk, mut held, mut steps) = (costs.moments_readout * nodes * outputs * quads, 0.0, 1.0);
    for (axis, &len) in shape[..dim - 1].iter().enumerate() {
        let planes = width(&heads, profile, dim - 1 - axis);
        steps *= len as f64;
        walk += steps * (costs.moments_step + costs.moments_step_plane * (planes + outputs))
            + upkeep * nodes * planes * quads;
        held += 12.0 * planes * quads * nodes / steps;
    }
    let part = points.min(part_size(grid.node_count()) as f64);
    let orthant =
        costs.orthant_start * axes + costs.orthant_plane * deposited + points * per_point + points / part * walk;
    let grouping = if dim > 1 { costs.moments_grouping * points * axes } else { 0.0 };
    let tables = passes * grid.axis_nodes() * (6.0 + 8.0 * quads * profile.needs.len() as f64);
    let line = 8.0 * quads * heads.len() as f64 * shape[dim - 1] as f64;
    let per_task = held + line + 8.0 * deposited * BLOCK as f64 + nodes * outputs;
    Ok(Some(Plan {
        engine: "moment sweep",
        methods: &[Method::Sweep],
        nanoseconds: passes.powi(dim as i32) * orthant + grouping + costs.moments_table * tables,
        bytes: floats(tables + points.min(part * threads) * (axes + outputs) + threads * per_task),
        run: Box::new(move |context| Ok(terms.moments(sums(task, grid, profile, &terms.summands, context)?))),
    }))
}

/// Each summand's sum at each node.
fn sums(task: &Task, grid: &DynGrid, profile: &Profile, summands: &[Summand], context: Context) -> Result<Columns> {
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
    let reads: Vec<_> = head_of.into_iter().zip(summands.iter().map(|summand| summand.factors[dim - 1])).collect();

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

/// One pass on each axis.
struct Orthant<'a> {
    profile: &'a Profile,
    levels: &'a [WiringLevel],
    passes: &'a [&'a GridAxisPass],
    line: &'a LastAxis<'a>,
    /// For each summand, its head and its factor on the last axis.
    reads: &'a [(usize, usize)],
    context: Context<'a>,
}

impl Orthant<'_> {
    /// For a grid of one axis, where the points need no order.
    fn add_line(&self, task: &Task, part: Range<usize>, sums: &mut Columns) -> Result<()> {
        let mut running = PlaneSums::new(self.levels[0].outputs.len(), self.line.size());
        let mut deposits = Deposits::new(self, task.columns.len());
        for block in blocks(part, BLOCK) {
            self.context.check()?;
            deposits.fill(self, &[task.data.flat], task.columns.iter().copied(), block.clone());
            deposits.add_to(self, &mut running, block);
        }
        self.line.add_to(running.total(), self.reads, 0, sums);
        Ok(())
    }

    fn add_groups(
        &self,
        groups: &[Grouped],
        steps: &BucketSteps,
        outer_axes: &mut [OuterAxis],
        sums: &mut Columns,
    ) -> Result<()> {
        let mut deposits: Vec<_> = groups.iter().map(|group| Deposits::new(self, group.values.len())).collect();
        self.walk(outer_axes, 0, sums, &mut |running, step| {
            for (group, deposits) in groups.iter().zip(&mut deposits) {
                let points = group.points(&steps.entering[step]);
                // Blocks are taken in the direction of the pass, so that the last can serve the next step too.
                let mut indices = points.start / BLOCK..if points.is_empty() { 0 } else { points.end.div_ceil(BLOCK) };
                while let Some(index) = if self.passes[0].forward { indices.next() } else { indices.next_back() } {
                    let block = index * BLOCK..group.x[0].len().min((index + 1) * BLOCK);
                    if deposits.points != block {
                        self.context.check()?;
                        let arguments = &mut deposits.arguments[0][..block.len()];
                        group.anchors(steps, block.start, arguments);
                        self.passes[0].arguments(&group.x[0][block.clone()], arguments);
                        deposits.fill(self, &group.x, group.values.iter().map(Option::as_deref), block.clone());
                    }
                    deposits.add_to(self, running, points.start.max(block.start)..points.end.min(block.end));
                }
            }
            Ok(())
        })
    }

    /// Walks the first of the remaining axes from `origin`. `feed` adds what enters at a step.
    fn walk(
        &self,
        outer_axes: &mut [OuterAxis],
        origin: usize,
        sums: &mut Columns,
        feed: &mut dyn FnMut(&mut PlaneSums, usize) -> Result<()>,
    ) -> Result<()> {
        let pass = self.passes[self.passes.len() - 1 - outer_axes.len()];
        let Some((outer, later)) = outer_axes.split_first_mut() else { return Ok(()) };
        for (stretch, start) in &pass.stretches {
            match *start {
                StretchStart::Zero => outer.running.clear(),
                StretchStart::Continued => outer.running.settle(),
                StretchStart::Shifted(shift) => outer.shift(pass, shift),
            }
            for step in stretch.clone() {
                self.context.check()?;
                feed(&mut outer.running, step)?;
                let origin = origin + pass.node(step) * outer.stride;
                match outer.read(pass, step) {
                    None => {}
                    Some(planes) if later.is_empty() => self.line.add_to(planes, self.reads, origin, sums),
                    Some(planes) => self.walk(later, origin, sums, &mut |running, step| {
                        running.add_slice(planes, step);
                        Ok(())
                    })?,
                }
            }
        }
        Ok(())
    }
}
