//! The [16-way split](super::plane) for the Laplacian: `sum[p] = Σ value[q] · exp(-|x_p - x_q| - |y_p - y_q|)` over
//! `q ≠ p`, in decay lengths.
//!
//! This kernel is continuous, so ties can fall either way, and sources and targets can share one list, sorted on `y`.
//! Each item is then in one slab. Pairs in two slabs go to the [scan](super::laplace_scan), and the rest down with
//! theirs.
//!
//! This special case is 2.0 times as fast as the general split at 100,000 points in 2-D, and 1.6 times at 5,000.

use super::laplace_scan::{Item, across};
use super::setting::{Setting, SourceList, TargetList};
use super::slabs::{Slabs, WAYS};
use crate::context::Context;
use crate::engine::pairs::{NO_SOURCE, Pairs};
use crate::engine::pairwise::Pairwise;
use crate::error::Result;
use crate::kernel::{Edge, Summand};
use crate::points::Columns;
use crate::simd::rows;
use crate::tuning::{SIZES, reached};

/// The outputs of level `depth` at each target, for the kernel `exp(-rate · Σ |u|)` on two axes.
pub fn sums(
    setting: &Setting,
    depth: usize,
    rate: f64,
    sources: SourceList,
    targets: TargetList,
    context: Context,
) -> Result<Columns> {
    // Each target's place in the common list. It shares that of the source which it is or leaves out.
    let is_shared = std::ptr::eq(sources.x, targets.z);
    let (mut source_places, mut target_places, mut len) = (Vec::new(), Vec::new(), sources.x[0].len());
    if !is_shared {
        let own =
            if setting.edge_lists.leaves_out { setting.left_out(targets) } else { vec![NO_SOURCE; targets.z[0].len()] };
        let mut added = 0;
        for (&before, own) in setting.edge_lists.ending(Edge::Centre, targets.positions).iter().zip(own) {
            let taken = before + u32::from(own != NO_SOURCE);
            source_places.extend((source_places.len() as u32..taken).map(|source| source + added));
            target_places.push(before + added);
            added += u32::from(own == NO_SOURCE);
        }
        source_places.extend((source_places.len()..len).map(|source| source as u32 + added));
        len += added as usize;
    }
    debug_assert!(
        source_places.is_sorted_by(|a, b| a < b) && target_places.iter().all(|&place| (place as usize) < len)
    );
    let list = MergedList { sources, targets, source_places, target_places, len };
    let split = LaplaceSplit { pairwise: setting.pairwise, rate, bandwidth: &setting.bandwidth[depth..] };
    let outputs = &setting.levels[depth].outputs;
    let mut sums = Vec::new();
    for pair in outputs.chunks(2) {
        let context = context.part(pair.len() as f64 / outputs.len() as f64);
        sums.extend(match pair {
            [only] => list.sums(&split, [only.column], context)?,
            _ => list.sums(&split, [pair[0].column, pair[1].column], context)?,
        });
    }
    // The split leaves out each item's own term.
    if is_shared && !setting.edge_lists.leaves_out {
        sums.iter_mut().zip(outputs).for_each(|(sums, output)| rows::add(sums, &sources.values[output.column]));
    }
    Ok(sums)
}

/// Sources and targets merged along the second axis. Without places, they are the same points.
struct MergedList<'a> {
    sources: SourceList<'a>,
    targets: TargetList<'a>,
    source_places: Vec<u32>,
    target_places: Vec<u32>,
    len: usize,
}

impl MergedList<'_> {
    fn sums<const C: usize>(&self, split: &LaplaceSplit, columns: [usize; C], context: Context) -> Result<Columns> {
        let (x, z, values) = (self.sources.x, self.targets.z, columns.map(|column| &self.sources.values[column][..]));
        let source = |i: usize| Item { x: x[0][i], y: x[1][i], values: values.map(|column| column[i]) };
        let items = if self.target_places.is_empty() {
            context.tabulate(self.len, source)?
        } else {
            let mut items = vec![Item::default(); self.len];
            for (i, &place) in self.target_places.iter().enumerate() {
                (items[place as usize].x, items[place as usize].y) = (z[0][i], z[1][i]);
            }
            self.source_places.iter().enumerate().for_each(|(i, &place)| items[place as usize] = source(i));
            items
        };
        let mut sums = vec![[0.0; C]; self.len];
        split.solve(&items, &mut sums, context)?;
        let place = |target: usize| self.target_places.get(target).map_or(target, |&place| place as usize);
        (0..C).map(|column| context.tabulate(z[0].len(), |target| sums[place(target)][column])).collect()
    }
}

struct LaplaceSplit<'a> {
    pairwise: &'a Pairwise,
    rate: f64,
    bandwidth: &'a [f64],
}

impl LaplaceSplit<'_> {
    /// Adds to each item's sum the terms of all the others.
    fn solve<const C: usize>(&self, items: &[Item<C>], sums: &mut [[f64; C]], context: Context) -> Result<()> {
        let span = items.last().zip(items.first()).map_or(0.0, |(last, first)| last.y - first.y);
        let is_wide = self.pairwise.is_too_wide(span, self.bandwidth);
        if items.len() <= if is_wide { SIZES.wide_laplace_leaf } else { SIZES.laplace_leaf } {
            return self.leaf(items, sums, context);
        }
        let context = context.sized(items.len());
        reached("laplace slabs");
        let mut slabs = Slabs::new(items, |item| item.x);
        let (least, greatest) = (slabs.extents[0].0, slabs.extents[slabs.extents.len() - 1].1);
        // Equal coordinates cannot be cut apart, but with no distance between them any split is exact.
        if least.next_up() == greatest && items.iter().all(|item| item.x == greatest) {
            slabs.extents = vec![(greatest, greatest); WAYS];
            slabs.of_target.iter_mut().enumerate().for_each(|(i, slab)| *slab = (i % WAYS) as u8);
        }
        let partition = slabs.partition();
        let within = || {
            context.map(partition.parts(items), |part| {
                let mut sums = vec![[0.0; C]; part.len()];
                self.solve(&part, &mut sums, context.part(part.len() as f64 / items.len() as f64))?;
                Ok(sums)
            })
        };
        let scales = [self.rate / self.bandwidth[0], self.rate / self.bandwidth[1]];
        let ((), within) = context.join(|| across(items, &slabs, scales, sums, context), within)?;
        partition.gather(sums, |slab| &within[slab], |sum, term| *sum = std::array::from_fn(|c| sum[c] + term[c]));
        Ok(())
    }

    fn leaf<const C: usize>(&self, items: &[Item<C>], sums: &mut [[f64; C]], context: Context) -> Result<()> {
        if items.len() > 1 {
            let x = [items.iter().map(|item| item.x).collect(), items.iter().map(|item| item.y).collect()];
            let values: [_; C] = std::array::from_fn(|c| items.iter().map(|item| item.values[c]).collect());
            let wanted: [_; C] = std::array::from_fn(|column| Summand { factors: vec![0; 2], column });
            let own: Vec<_> = (0..items.len() as u32).collect();
            let pairs = Pairs { x: &x, values: &values, z: &x, skip: Some(&own), bandwidth: self.bandwidth };
            for (c, terms) in pairs.sums(self.pairwise, &wanted, context)?.into_iter().enumerate() {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| sum[c] += term);
            }
        }
        context.finish();
        Ok(())
    }
}
