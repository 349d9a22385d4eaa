//! The last two axes, split many ways at once.
//!
//! The targets are cut into slabs on the first axis. One scan along the second then serves every pair
//! whose source has the target's whole slab within one piece of the kernel: each slab has running
//! moments about its own anchor, in a vector lane of its own. The other sources follow the slabs down.
//! That does the work of four halvings for little more than the cost of one.

use super::circuit::{Circuit, Cover};
use super::slabs::{Deal, Lanes, Slabs, Standing, WAYS};
use super::{Recursion, Sources, Targets};
use crate::context::Context;
use crate::engine::scan::line::{Line, Scan};
use crate::engine::scan::merge::add_up;
use crate::error::Result;
use crate::kernel::Edge;
use crate::points::Columns;
use crate::tuning::reached;

impl Recursion<'_> {
    pub(super) fn split_many_ways(
        &self,
        depth: usize,
        sources: Sources,
        targets: Targets,
        context: Context,
    ) -> Result<Columns> {
        let (count, target_count) = (sources.x[0].len(), targets.z[0].len());
        let context = context.sized(count + target_count);
        reached("slabs");
        let slabs = Slabs::new(&targets.z[0], |&z| z);
        let window = self.profile.window(self.bandwidth[depth]);
        let standings = context.map(&self.cuts.edges, |&edge| Ok(slabs.standings(window, edge, &sources.x[0])))?;

        let target_deal = slabs.deal();
        let within = || {
            let source_deal = Deal::undecided(&standings);
            let deal =
                |deal: &Deal, columns: &[Vec<f64>]| context.map(columns, |column| Ok(deal.parts(column))).map(by_slab);
            let lists = context
                .map(targets.positions, |list| Ok(target_deal.parts(&source_deal.renumber(list, &slabs.of_target))))?;
            let parts = (deal(&source_deal, sources.x)?.into_iter().zip(deal(&source_deal, sources.values)?))
                .zip(deal(&target_deal, targets.z)?.into_iter().zip(by_slab(lists)));
            context.map(parts, |((x, values), (z, positions))| {
                let context = context.part(z[0].len() as f64 / target_count as f64);
                if x[0].is_empty() || z[0].is_empty() {
                    context.finish();
                    return Ok(vec![Vec::new(); self.levels[depth].outputs.len()]);
                }
                self.solve(depth, Sources { x: &x, values: &values }, Targets { z: &z, positions: &positions }, context)
            })
        };
        let (mut sums, within) =
            context.join(|| self.across(depth, sources, targets, (&slabs, &standings), context), within)?;
        context.map(sums.iter_mut().enumerate(), |(output, sums)| {
            target_deal.gather(sums, |slab| &within[slab][output], |sum, term| *sum += term);
            Ok(())
        })?;
        Ok(sums)
    }

    /// The sums over the sources that have a target's whole slab within one piece.
    fn across(
        &self,
        depth: usize,
        sources: Sources,
        targets: Targets,
        (slabs, standings): (&Slabs, &[Vec<Standing>]),
        context: Context,
    ) -> Result<Columns> {
        let (profile, cuts, inverse) = (self.profile, &self.cuts, self.bandwidth[depth].recip());
        let (bandwidth, positions) = (self.bandwidth[depth + 1], targets.positions);
        let line = Line { profile, cuts, bandwidth, x: &sources.x[1], z: &targets.z[1], positions };
        let routes = line.routes();
        let pairs = routes.iter().flat_map(|route| profile.basis.blocks.iter().map(move |block| (route, block)));
        let scans = context.map(pairs, |(route, block)| Ok(Scan::new(route, block)))?;

        let sums = context.map(&profile.pieces, |piece| {
            let anchors = Lanes::from_fn(|slab| match (slabs.extent(slab), piece.from, piece.to) {
                ((low, _), Edge::Start, _) => low,
                ((_, high), _, Edge::End) => high,
                ((low, high), ..) => low.midpoint(high),
            });
            let standing = |edge: Edge| cuts.edges.iter().position(|&e| e == edge).map(|list| &standings[list][..]);
            let mut totals = vec![vec![0.0; targets.z[0].len()]; self.levels[depth + 1].outputs.len()];
            for block in &profile.basis.blocks {
                let cover =
                    Cover::new(piece, block, anchors, inverse, sources, [standing(piece.to), standing(piece.from)]);
                for scan in &scans {
                    Circuit::new(&self.levels[depth..], block, &cover, scan).add_to(
                        &slabs.of_target,
                        &mut totals,
                        context,
                    )?;
                }
            }
            let argument = |(&z, &slab): (&f64, &u8)| piece.argument(anchors.at(usize::from(slab) % WAYS), z, inverse);
            Ok(self.read_out(
                depth,
                piece,
                &targets.z[0].iter().zip(&slabs.of_target).map(argument).collect::<Vec<_>>(),
                &totals,
            ))
        })?;
        Ok(add_up(sums))
    }
}

/// From the parts of each column to the columns of each slab.
fn by_slab<T>(mut columns: Vec<Vec<Vec<T>>>) -> Vec<Vec<Vec<T>>> {
    (0..WAYS).map(|slab| columns.iter_mut().map(|parts| std::mem::take(&mut parts[slab])).collect()).collect()
}
