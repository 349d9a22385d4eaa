//! From coordinates and operators to ranks and limits.

use super::dominance::DominanceSum;
use crate::context::Context;
use crate::error::Result;
use crate::points::{Column, Points};
use crate::sort::{Entry, key, merge_counts, restore, scatter, sort};
use crate::task::Op;

/// Sources and targets in rank space. Any number of value columns can be summed over it.
pub struct Ranked {
    /// The sources' rows, in the order of the first axis.
    pub source_order: Vec<u32>,
    /// The targets' rows in that order, unless the targets are the sources.
    target_order: Option<Vec<u32>>,
    ranks: Vec<Vec<u32>>,
    limits: Vec<Vec<u32>>,
}

/// Sorts one axis so that accepted sources come first. Entries are numbered by `places`, or else by row.
fn sort_axis(points: Points, places: Option<&[u32]>, axis: usize, op: Op, context: Context) -> Result<Vec<Entry>> {
    let flip = if op.looks_up() { u64::MAX } else { 0 };
    let index = |row: usize| places.map_or(row as u32, |places| places[row]);
    sort(
        points.len(),
        &|row| Entry { key: key(points.flat[row * points.dim + axis]) ^ flip, index: index(row) },
        context,
    )
}

fn has_ties(entries: &[Entry]) -> bool {
    entries.windows(2).any(|pair| { pair[0].key } == { pair[1].key })
}

/// How many of the sorted sources each of the sorted targets accepts.
fn limits_of(sources: &[Entry], targets: &[Entry], op: Op, context: Context) -> Result<Vec<u32>> {
    let strict = u64::from(op.is_strict());
    // No number has the greatest key, so the sum cannot overflow.
    let accepts = |source: usize, target: usize| sources[source].key.wrapping_add(strict) <= targets[target].key;
    merge_counts(sources.len(), targets.len(), accepts, context)
}

impl Ranked {
    /// With no `targets`, the sources are the targets.
    pub fn new(sources: Points, targets: Option<Points>, ops: &[Op], context: Context) -> Result<Self> {
        let context = context.sized(sources.flat.len() + targets.map_or(0, |points| points.flat.len()));
        let sort_both = |axis: usize, source_places: Option<&[u32]>, target_places: Option<&[u32]>| {
            let sorted = |points, places| sort_axis(points, places, axis, ops[axis], context);
            let (sources, targets) = (sorted(sources, source_places)?, targets.map(|t| sorted(t, target_places)));
            targets.transpose().map(|targets| (sources, targets))
        };
        let indices = |entries: &[Entry]| context.tabulate(entries.len(), |i| entries[i].index);

        let (first, first_targets) = sort_both(0, None, None)?;
        let source_order = indices(&first)?;
        let target_order = first_targets.as_deref().map(indices).transpose()?;
        // With no ties, a source as a target accepts those before it, and itself unless the operator is strict.
        let mut limits = vec![match &first_targets {
            None if !has_ties(&first) => {
                context.tabulate(first.len(), |i| i as u32 + u32::from(!ops[0].is_strict()))?
            }
            targets => limits_of(&first, targets.as_ref().unwrap_or(&first), ops[0], context)?,
        }];
        drop((first, first_targets));

        // The other axes number their entries by place on the first.
        let places =
            |order: &[u32]| scatter(if ops.len() > 1 { order.len() } else { 0 }, |i| (order[i], i as u32), context);
        let (source_places, target_places) = (places(&source_order)?, target_order.as_deref().map(places).transpose()?);
        let others = context.map(1..ops.len(), |axis| {
            let (sources, targets) = sort_both(axis, Some(&source_places), target_places.as_deref())?;
            let ranks = scatter(sources.len(), |rank| (sources[rank].index, rank as u32), context)?;
            if targets.is_none() && !has_ties(&sources) {
                let own = u32::from(!ops[axis].is_strict());
                return Ok((context.tabulate(ranks.len(), |i| ranks[i] + own)?, ranks));
            }
            let targets = targets.as_ref().unwrap_or(&sources);
            let sorted = limits_of(&sources, targets, ops[axis], context)?;
            Ok((scatter(targets.len(), |i| (targets[i].index, sorted[i]), context)?, ranks))
        })?;
        let (other_limits, ranks): (Vec<_>, Vec<_>) = others.into_iter().unzip();
        limits.extend(other_limits);
        Ok(Self { source_order, target_order, ranks, limits })
    }

    /// The sum of `values`, which are in `source_order`.
    pub fn dominance_sum<'a, V>(&'a self, values: &'a [V]) -> DominanceSum<'a, V> {
        DominanceSum { values, ranks: &self.ranks, limits: &self.limits }
    }

    /// Each target's count, in the order of the first axis.
    pub fn counts(&self, context: Context) -> Result<Vec<u32>> {
        match &self.limits[..] {
            [only] => Ok(only.clone()),
            _ => self.dominance_sum(&vec![(); self.source_order.len()]).solve(context),
        }
    }

    /// Each target's sum of a column, over `divisor`, in the order of the targets' rows.
    pub fn sums(&self, column: Column, divisor: f64, context: Context) -> Result<Vec<f64>> {
        let order = self.target_order.as_ref().unwrap_or(&self.source_order);
        let Some(values) = column else {
            let counts = self.counts(context)?;
            return restore(order, |i| f64::from(counts[i]) / divisor, context);
        };
        let values = context.tabulate(values.len(), |i| values[self.source_order[i] as usize])?;
        let sums: Vec<f64> = self.dominance_sum(&values).solve(context)?;
        restore(order, |i| sums[i] / divisor, context)
    }
}
