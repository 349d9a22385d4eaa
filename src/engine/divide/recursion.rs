//! Sorts the points, and chooses each step of the recursion.

use super::halve::Halving;
use super::laplace;
use super::model::Model;
use super::plane::SlabSplit;
use super::setting::{Setting, Solve, SourceList, TargetList};
use crate::context::Context;
use crate::engine::pairs::Pairs;
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::line::{EdgeLists, SortedAxis};
use crate::engine::scan::profile::Profile;
use crate::engine::scan::wiring::wire;
use crate::error::Result;
use crate::kernel::{Edge, Summand};
use crate::points::{Columns, Points, still_finite};
use crate::sort;
use crate::task::{At, Task};
use crate::tuning::reached;

/// Each summand's sum at each of the task's targets.
pub fn sums(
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
    let recursion =
        Recursion { setting: Setting { profile, pairwise, levels, edge_lists, bandwidth: task.bandwidth }, model };
    let sums =
        recursion.solve(0, SourceList { x: &x, values: &values }, TargetList { z, positions: &positions }, context)?;
    sums.into_iter().map(|sum| sort::restore(order, |i| sum[i], context)).collect()
}

struct Recursion<'a> {
    setting: Setting<'a>,
    model: &'a Model,
}

impl Recursion<'_> {
    /// The outputs of level `depth` at each target.
    fn solve(&self, depth: usize, sources: SourceList, targets: TargetList, context: Context) -> Result<Columns> {
        context.check()?;
        let setting = &self.setting;
        let solve: Solve = &|depth, sources, targets, context| self.solve(depth, sources, targets, context);
        let (outputs, bandwidth) = (&setting.levels[depth].outputs, &setting.bandwidth[depth..]);
        let (count, target_count) = (sources.x[0].len(), targets.z[0].len());
        let last = &sources.x[sources.x.len() - 1];
        debug_assert!(last.is_sorted() && targets.z[targets.z.len() - 1].is_sorted());
        debug_assert!(sources.x.len() == bandwidth.len() && targets.z.len() == bandwidth.len());
        debug_assert!(
            targets.positions.iter().all(|list| list.is_sorted() && list.iter().all(|&p| p as usize <= count))
        );
        let is_wide = setting.pairwise.is_too_wide(last[count - 1] - last[0], bandwidth);
        let sums = if self.model.is_leaf(depth, count, target_count, is_wide) {
            reached("leaf");
            let skip = setting.edge_lists.leaves_out.then(|| setting.left_out(targets));
            let pairs = Pairs { x: sources.x, values: sources.values, z: targets.z, skip: skip.as_deref(), bandwidth };
            pairs.sums(setting.pairwise, outputs, context)?
        } else if let ([x], [z]) = (sources.x, targets.z) {
            reached("line");
            let (profile, edge_lists, positions) = (setting.profile, &setting.edge_lists, targets.positions);
            let line = SortedAxis { profile, edge_lists, bandwidth: bandwidth[0], x, z, positions };
            line.sums(outputs, sources.values, context)?
        } else if let Some(rate) =
            setting.pairwise.laplacian_rate(2).filter(|_| Model::shares_one_list(sources.x.len(), count, target_count))
        {
            return laplace::sums(setting, depth, rate, sources, targets, context);
        } else if sources.x.len() == 2 && self.model.splits_many_ways {
            return SlabSplit { setting, depth, solve }.sums(sources, targets, context);
        } else {
            return Halving { setting, depth, solve }.sums(sources, targets, context);
        };
        context.finish();
        Ok(sums)
    }
}
