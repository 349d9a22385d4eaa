//! Kernel sums at any points: the paper's divide and conquer.
//!
//! The sources are halved on the first axis. For some targets a whole half lies within one piece of
//! the kernel. Its factor on that axis then separates about an anchor in the half, so the axis is
//! taken out: sources carry their moments into a problem with one axis less. The other targets
//! follow the half down. The two crossing directions are the paper's δ = ±1, and the rayon joins.
//!
//! Lists stay sorted on the last axis, where a scan ends the recursion. The axis before it is split
//! many ways at once if the kernel's rates are real: see [`plane`]. Only exponentials of minus a
//! distance are formed, so offsets and small bandwidths cannot overflow. Time is
//! O((N + M) r^d log^(d-1) N) for `r` basis functions.

mod laplace;
mod model;
mod plane;
mod slab_scan;
mod slabs;

use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Separated, Sums};
use crate::engine::scan::line::{EdgeLists, SortedAxis};
use crate::task::{At, Method, Task};
use crate::tuning::{Costs, reached};
use model::Model;

use crate::context::Context;
use crate::engine::pairs::{NO_SOURCE, Pairs};
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::profile::{Piece, Profile};
use crate::engine::scan::wiring::{WiringLevel, wire};
use crate::error::Result;
use crate::kernel::{Edge, Summand};
use crate::points::{Columns, Points, still_finite};
use crate::simd::rows::{self, pick, take_each};
use crate::simd::vectorised;
use crate::sort;

#[derive(Clone, Copy)]
struct SourceList<'a> {
    x: &'a [Vec<f64>],
    values: &'a [Vec<f64>],
}

#[derive(Clone, Copy)]
struct TargetList<'a> {
    z: &'a [Vec<f64>],
    /// Where each edge on the last axis falls in the list of sources. See [`EdgeLists`].
    positions: &'a [Vec<u32>],
}

/// Some of a list of targets, and their sums.
type Share = (Vec<u32>, Columns);

struct Recursion<'a> {
    profile: &'a Profile,
    pairwise: &'a Pairwise,
    model: &'a Model,
    levels: Vec<WiringLevel>,
    edge_lists: EdgeLists,
    bandwidth: &'a [f64],
}

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, Some(Separated { terms, profile })) = (&sum.task, sum.separated()?) else { return Ok(None) };
    let (sources, targets) = (task.data.len(), task.target_count());
    let model = Model::new(profile, &terms.pairwise, &terms.summands, costs);
    let nanoseconds = model.price(sources as f64, targets as f64) + costs.listed_coordinate * task.listed_coordinates();
    Ok(Some(Plan {
        engine: "divide",
        methods: &[Method::Divide],
        nanoseconds,
        bytes: floats(model.memory(sources, targets)),
        run: Box::new(move |context| {
            let sums = sums(task, profile, &terms.pairwise, &model, &terms.summands, context.priced(nanoseconds))?;
            Ok(terms.moments(sums))
        }),
    }))
}

/// Each summand's sum at each of the task's targets.
fn sums(
    task: &Task,
    profile: &Profile,
    pairwise: &Pairwise,
    model: &Model,
    summands: &[Summand],
    context: Context,
) -> Result<Columns> {
    let dim = task.data.dim;
    let in_order = |points: Points| -> Result<(Vec<u32>, Columns)> {
        let entries = sort::sort_by_key(points.len(), |i| sort::key(points.flat[i * dim + dim - 1]), context)?;
        let column = |axis| match axis + 1 < dim {
            true => context.tabulate(entries.len(), |i| points.flat[entries[i].index as usize * dim + axis]),
            false => context.tabulate(entries.len(), |i| sort::number(entries[i].key)),
        };
        let columns = (0..dim).map(column).collect::<Result<_>>()?;
        Ok((context.tabulate(entries.len(), |i| entries[i].index)?, still_finite(columns, context)?))
    };
    let (source_order, x) = in_order(task.data)?;
    let values = task.columns.iter().map(|column| {
        context.tabulate(source_order.len(), |i| column.map_or(1.0, |values| values[source_order[i] as usize]))
    });
    let values: Columns = values.collect::<Result<_>>()?;
    let others = match task.at {
        At::Data | At::LeaveOneOut => None,
        at => Some(in_order(Points { flat: &at.all_rows(task.data), dim })?),
    };
    let (order, z) = others.as_ref().map_or((&source_order, &x), |(order, z)| (order, z));

    let edge_lists = EdgeLists::new(profile, task.at.leaves_one_out());
    let window = profile.window(task.bandwidth[dim - 1]);
    let mut positions = Vec::new();
    for &edge in &edge_lists.edges {
        let mut list = vec![0; order.len()];
        context.for_chunks(&mut list, |start, list| match edge {
            Edge::Centre if edge_lists.leaves_out => list.iter_mut().zip(start..).for_each(|(own, i)| *own = i as u32),
            _ => window.positions(edge, &x[dim - 1], &z[dim - 1][start..], list),
        })?;
        positions.push(list);
    }
    if edge_lists.leaves_out {
        positions.push((1..=order.len() as u32).collect());
    }

    let levels = wire(summands.to_vec(), profile, model.depth(source_order.len(), order.len()));
    let recursion = Recursion { profile, pairwise, model, levels, edge_lists, bandwidth: task.bandwidth };
    let sums =
        recursion.solve(0, SourceList { x: &x, values: &values }, TargetList { z, positions: &positions }, context)?;
    sums.into_iter().map(|sum| sort::restore(order, |i| sum[i], context)).collect()
}

impl Recursion<'_> {
    /// The outputs of level `depth` at each target.
    fn solve(&self, depth: usize, sources: SourceList, targets: TargetList, context: Context) -> Result<Columns> {
        context.check()?;
        let (outputs, bandwidth) = (&self.levels[depth].outputs, &self.bandwidth[depth..]);
        let (count, target_count) = (sources.x[0].len(), targets.z[0].len());
        let last = &sources.x[sources.x.len() - 1];
        let is_wide = self.pairwise.is_too_wide(last[count - 1] - last[0], bandwidth);
        let sums = if self.model.is_leaf(depth, count, target_count, is_wide) {
            reached("leaf");
            let skip = self.edge_lists.leaves_out.then(|| self.left_out(targets));
            let pairs = Pairs { x: sources.x, values: sources.values, z: targets.z, skip: skip.as_deref(), bandwidth };
            pairs.sums(self.pairwise, outputs, context)?
        } else if let ([x], [z]) = (sources.x, targets.z) {
            reached("line");
            let (profile, edge_lists, positions) = (self.profile, &self.edge_lists, targets.positions);
            let line = SortedAxis { profile, edge_lists, bandwidth: bandwidth[0], x, z, positions };
            line.sums(outputs, sources.values, context)?
        } else if let Some(rate) =
            self.pairwise.laplacian_rate(2).filter(|_| Model::shares_one_list(sources.x.len(), count, target_count))
        {
            return self.split_laplacian(depth, rate, sources, targets, context);
        } else if sources.x.len() == 2 && self.model.splits_many_ways {
            return self.split_many_ways(depth, sources, targets, context);
        } else {
            return self.halve(depth, sources, targets, context);
        };
        context.finish();
        Ok(sums)
    }

    fn left_out(&self, targets: TargetList) -> Vec<u32> {
        let before = self.edge_lists.ending(Edge::Centre, targets.positions);
        let after = self.edge_lists.starting(Edge::Centre, targets.positions);
        before.iter().zip(after).map(|(&before, &after)| if before < after { before } else { NO_SOURCE }).collect()
    }

    fn halve(&self, depth: usize, sources: SourceList, targets: TargetList, context: Context) -> Result<Columns> {
        reached("halving");
        let axes = sources.x.len();
        let context = context.sized((sources.x[0].len() + targets.z[0].len()) * axes * axes / 2);
        let pivot = pivot(&sources.x[0]);
        let half = |low: bool| self.half(depth, sources, targets, (pivot, low), context.part(0.5));
        let (low, high) = context.join(|| half(true), || half(false))?;
        let mut sums = vec![vec![0.0; targets.z[0].len()]; self.levels[depth].outputs.len()];
        for (picks, share) in low.into_iter().chain(high) {
            for (sum, part) in sums.iter_mut().zip(share) {
                picks.iter().zip(part).for_each(|(&target, term)| sum[target as usize] += term);
            }
        }
        Ok(sums)
    }

    /// What the sources on one side of a pivot give the targets.
    fn half(
        &self,
        depth: usize,
        parent: SourceList,
        targets: TargetList,
        (pivot, low): (f64, bool),
        context: Context,
    ) -> Result<Vec<Share>> {
        let (picks, before) = partition(&parent.x[0], pivot, low);
        if picks.is_empty() {
            context.finish();
            return Ok(Vec::new());
        }
        let (x, values) = (take_each(parent.x, &picks), take_each(parent.values, &picks));
        let (sources, extent) = (SourceList { x: &x, values: &values }, rows::extent(&x[0]));

        // The targets that have this edge inside the half form a range of coordinates.
        let window = self.profile.window(self.bandwidth[depth]);
        let inside = |edge| (window.first_reaching(edge, extent.0), window.first_reaching(edge, extent.1));
        let [low, centre, high] = [Edge::Low, Edge::Centre, Edge::High]
            .map(|edge| if self.edge_lists.edges.contains(&edge) { inside(edge) } else { (0.0, 0.0) });
        let range = |edge| match edge {
            Edge::Low => low,
            Edge::Centre => centre,
            Edge::High => high,
            Edge::Start | Edge::End => inside(edge),
        };
        let (z, (least, greatest)) = (&targets.z[0], rows::extent(&targets.z[0]));
        let within = |z: f64, (from, to): (f64, f64)| (z >= from) & (z < to);
        let undecided = match self.edge_lists.edges[..] {
            [Edge::Centre] => pick(z.iter().map(|&z| within(z, centre))),
            _ => pick(z.iter().map(|&z| within(z, low) | within(z, centre) | within(z, high))),
        };
        let mut groups = vec![(None, undecided)];
        for piece in &self.profile.pieces {
            let covering = (range(piece.to).1, range(piece.from).0);
            if covering.0.max(least) < covering.1 && covering.0 <= greatest {
                groups.push((Some(piece), pick(z.iter().map(|&z| within(z, covering)))));
            }
        }
        groups.retain(|(_, picks)| !picks.is_empty());

        let effort =
            |piece: Option<&Piece>, picks: &[u32]| picks.len() as f64 * if piece.is_none() { 3.0 } else { 1.0 };
        let total: f64 = groups.iter().map(|(piece, picks)| effort(*piece, picks)).sum();
        context.map(groups, |(piece, picks)| {
            let z = take_each(targets.z, &picks);
            let renumbered = |list: &Vec<u32>| picks.iter().map(|&t| before[list[t as usize] as usize]).collect();
            let positions: Vec<Vec<u32>> = targets.positions.iter().map(renumbered).collect();
            let (targets, context) =
                (TargetList { z: &z, positions: &positions }, context.part(effort(piece, &picks) / total));
            let sums = match piece {
                None => self.solve(depth, sources, targets, context)?,
                Some(piece) => self.take_axis_out(depth, piece, sources, extent, targets, context)?,
            };
            Ok((picks, sums))
        })
    }

    /// The sums for targets that have all these sources within one piece on the first axis.
    fn take_axis_out(
        &self,
        depth: usize,
        piece: &Piece,
        sources: SourceList,
        (low, high): (f64, f64),
        targets: TargetList,
        context: Context,
    ) -> Result<Columns> {
        let anchor = match (piece.from, piece.to) {
            (Edge::Start, _) => high,
            (_, Edge::End) => low,
            _ => low.midpoint(high),
        };
        let (basis, level, inverse) = (&self.profile.basis, &self.levels[depth], self.bandwidth[depth].recip());
        let arguments: Vec<_> =
            vectorised!(_ => sources.x[0].iter().map(|&x| piece.argument(x, anchor, inverse)).collect());
        let moments = basis.evaluate(&arguments);
        let expand = |&(channel, j): &(usize, usize)| rows::product(&sources.values[channel], &moments[j]);
        let values: Columns = level.expansion.iter().map(expand).collect();
        drop((arguments, moments));

        let rest = (SourceList { x: &sources.x[1..], values: &values }, TargetList { z: &targets.z[1..], ..targets });
        let totals = self.solve(depth + 1, rest.0, rest.1, context)?;
        drop(values);

        let arguments: Vec<_> =
            vectorised!(_ => targets.z[0].iter().map(|&z| piece.argument(anchor, z, inverse)).collect());
        Ok(self.read_out(depth, piece, &arguments, &totals))
    }

    /// The outputs of level `depth` from those of the next, at targets with these arguments from their anchor.
    fn read_out(&self, depth: usize, piece: &Piece, arguments: &[f64], totals: &Columns) -> Columns {
        let level = &self.levels[depth];
        let mut sums = vec![vec![0.0; arguments.len()]; level.outputs.len()];
        for block in &self.profile.basis.blocks {
            let at_targets = block.evaluate(arguments);
            let readouts: Vec<_> = piece.factors.iter().map(|factor| block.readout(factor, &at_targets)).collect();
            for ((sum, output), &bundle) in sums.iter_mut().zip(&level.outputs).zip(&level.reads) {
                for (readout, total) in
                    readouts[output.factors[0]].iter().zip(&level.bundles[bundle][block.span.clone()])
                {
                    if let Some(total) = total {
                        rows::add_product(sum, readout, &totals[*total]);
                    }
                }
            }
        }
        sums
    }
}

/// A value near the median. Some coordinates are above it, unless all are equal.
fn pivot(x: &[f64]) -> f64 {
    let median = |mut sample: Vec<f64>| {
        let middle = (sample.len() - 1) / 2;
        *sample.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let at_most = |limit: f64| vectorised!(_ => x.iter().filter(|&&x| x <= limit).count());
    let mut pivot = median(x.iter().step_by(x.len().isqrt().div_ceil(2)).copied().collect());
    let mut count = at_most(pivot);
    // A pattern in the data can fool the sample.
    if count.min(x.len() - count) < x.len() / 8 {
        pivot = median(x.to_vec());
        count = at_most(pivot);
    }
    if count == x.len() { pivot.next_down() } else { pivot }
}

/// The sources on one side of a pivot, and how many of them come before each position.
fn partition(x: &[f64], pivot: f64, low: bool) -> (Vec<u32>, Vec<u32>) {
    let (mut picks, mut before) = (vec![0; x.len()], vec![0; x.len() + 1]);
    let mut count = 0;
    for (i, (&x, before)) in x.iter().zip(&mut before[1..]).enumerate() {
        picks[count] = i as u32;
        count += usize::from((x <= pivot) == low);
        *before = count as u32;
    }
    picks.truncate(count);
    (picks, before)
}
