//! The last two axes, split 16 ways at once. That does the work of four halvings for little more than the cost of one.
//!
//! The targets are cut into slabs on the first axis, each with an anchor. A source *covers* a slab with a piece of the
//! kernel if it lies in that piece for every target of the slab. For a window, with `|` between slabs:
//!
//! ```text
//! targets    |  0  |  1  |  2  |  3  |  4  |  5  |
//! a source            [--------x--------]            covers 2 and 3, has an edge in 1 and 4, and misses 0 and 5
//!
//! sum[z] = Σ over sources that cover z's slab      across: one scan of the second axis serves all slabs
//!        + Σ over sources with an edge in it       within: the same setting for that slab alone
//! ```
//!
//! A source and a slab are in at most one of those cases, by comparisons with the slab's least and greatest target, so
//! each pair is met once. The scan is [`SlabMomentScan`].

use super::setting::{Setting, Solve, SourceList, TargetList};
use super::slab_scan::{BLOCK, SlabCoverage, SlabMomentScan, Totals};
use super::slabs::{EdgeRank, PerSlab, SlabPartition, Slabs, WAYS};
use crate::context::Context;
use crate::engine::scan::line::SortedAxis;
use crate::engine::scan::merge::add_up;
use crate::error::Result;
use crate::kernel::Edge;
use crate::points::{Columns, zeros};
use crate::tuning::{SIZES, reached};

/// One split of the targets into slabs, at some depth.
pub struct SlabSplit<'a> {
    pub setting: &'a Setting<'a>,
    pub depth: usize,
    pub solve: Solve<'a>,
}

impl SlabSplit<'_> {
    pub fn sums(&self, sources: SourceList, targets: TargetList, context: Context) -> Result<Columns> {
        let Self { setting, depth, solve } = *self;
        let (count, target_count) = (sources.x[0].len(), targets.z[0].len());
        let context = context.sized(count + target_count);
        reached("slabs");
        let slabs = Slabs::new(&targets.z[0], |&z| z);
        let window = setting.profile.window(setting.bandwidth[depth]);
        let ranks = context.map(&setting.edge_lists.edges, |&edge| Ok(slabs.ranks(window, edge, &sources.x[0])))?;

        let target_partition = slabs.partition();
        let within = || {
            let source_partition = SlabPartition::undecided(&ranks);
            let split = |partition: &SlabPartition, columns: &[Vec<f64>]| {
                context.map(columns, |column| Ok(partition.parts(column))).map(by_slab)
            };
            let positions = context.map(targets.positions, |list| {
                Ok(target_partition.parts(&source_partition.renumber(list, &slabs.of_target)))
            })?;
            let parts =
                (split(&source_partition, sources.x)?.into_iter().zip(split(&source_partition, sources.values)?))
                    .zip(split(&target_partition, targets.z)?.into_iter().zip(by_slab(positions)));
            context.map(parts, |((x, values), (z, positions))| {
                let context = context.part(z[0].len() as f64 / target_count as f64);
                if x[0].is_empty() || z[0].is_empty() {
                    context.finish();
                    return Ok(vec![Vec::new(); setting.levels[depth].outputs.len()]);
                }
                solve(
                    depth,
                    SourceList { x: &x, values: &values },
                    TargetList { z: &z, positions: &positions },
                    context,
                )
            })
        };
        let (mut sums, within) = context.join(|| self.across(sources, targets, (&slabs, &ranks), context), within)?;
        context.map(sums.iter_mut().enumerate(), |(output, sums)| {
            target_partition.gather(sums, |slab| &within[slab][output], |sum, term| *sum += term);
            Ok(())
        })?;
        Ok(sums)
    }

    /// The sums over the sources that have a target's whole slab within one piece.
    fn across(
        &self,
        sources: SourceList,
        targets: TargetList,
        (slabs, ranks): (&Slabs, &[Vec<EdgeRank>]),
        context: Context,
    ) -> Result<Columns> {
        let Self { setting, depth, .. } = *self;
        let (profile, edge_lists, inverse) = (setting.profile, &setting.edge_lists, setting.bandwidth[depth].recip());
        let (bandwidth, positions) = (setting.bandwidth[depth + 1], targets.positions);
        let line = SortedAxis { profile, edge_lists, bandwidth, x: &sources.x[1], z: &targets.z[1], positions };
        let passes = line.passes();

        let sums = context.map(&profile.pieces, |piece| {
            let anchors = PerSlab::from_fn(|slab| match (slabs.extent(slab), piece.from, piece.to) {
                ((low, _), Edge::Start, _) => low,
                ((_, high), _, Edge::End) => high,
                ((low, high), ..) => low.midpoint(high),
            });
            let rank = |edge: Edge| edge_lists.edges.iter().position(|&e| e == edge).map(|list| &ranks[list][..]);
            let argument = |(&z, &slab): (&f64, &u8)| piece.argument(anchors.at(usize::from(slab) % WAYS), z, inverse);
            let mut sums = zeros(setting.levels[depth].outputs.len(), targets.z[0].len());
            let mut read_out = |first: usize, totals: &Columns| {
                let own = targets.z[0][first..].iter().zip(&slabs.of_target[first..]).take(totals[0].len());
                setting.read_out(depth, piece, &own.map(argument).collect::<Vec<_>>(), totals, &mut sums, first);
            };
            // A long list is read off block by block, which saves memory, but must be done for each pass.
            let (len, outputs) = (targets.z[0].len(), setting.levels[depth + 1].outputs.len());
            let is_long = len > SIZES.slab_totals;
            let mut totals = Totals {
                columns: zeros(outputs, if is_long { BLOCK } else { len }),
                drain: is_long.then_some(&mut read_out),
            };
            for first in &profile.basis.blocks {
                let coverage = SlabCoverage::new(piece, first, anchors, inverse, sources, rank);
                for (pass, second) in
                    passes.iter().flat_map(|pass| profile.basis.blocks.iter().map(move |block| (pass, block)))
                {
                    let scan = SlabMomentScan::new(&setting.levels[depth..], [first, second], &coverage, pass);
                    scan.add_to(&slabs.of_target, &mut totals, context)?;
                }
            }
            let Totals { columns, .. } = totals;
            if !is_long {
                read_out(0, &columns);
            }
            Ok(sums)
        })?;
        Ok(add_up(sums))
    }
}

/// From the parts of each column to the columns of each slab.
fn by_slab<T>(mut columns: Vec<Vec<Vec<T>>>) -> Vec<Vec<Vec<T>>> {
    (0..WAYS).map(|slab| columns.iter_mut().map(|parts| std::mem::take(&mut parts[slab])).collect()).collect()
}
