//! What every step of the recursion is given.

use crate::context::Context;
use crate::engine::pairs::NO_SOURCE;
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::line::EdgeLists;
use crate::engine::scan::profile::{Piece, Profile};
use crate::engine::scan::wiring::WiringLevel;
use crate::error::Result;
use crate::kernel::Edge;
use crate::points::Columns;
use crate::simd::rows;

#[derive(Clone, Copy)]
pub struct SourceList<'a> {
    pub x: &'a [Vec<f64>],
    pub values: &'a [Vec<f64>],
}

#[derive(Clone, Copy)]
pub struct TargetList<'a> {
    pub z: &'a [Vec<f64>],
    /// Where each edge on the last axis falls in the list of sources. See [`EdgeLists`].
    pub positions: &'a [Vec<u32>],
}

/// The outputs of a level at each target. A split calls it for its parts, and so need not know the other splits.
pub type Solve<'a> = &'a (dyn Fn(usize, SourceList, TargetList, Context) -> Result<Columns> + Sync);

/// What stays the same all the way down. `levels` and `bandwidth` are indexed by depth: the number of axes taken out.
pub struct Setting<'a> {
    pub profile: &'a Profile,
    pub pairwise: &'a Pairwise,
    pub levels: Vec<WiringLevel>,
    pub edge_lists: EdgeLists,
    pub bandwidth: &'a [f64],
}

impl Setting<'_> {
    /// The source that each target leaves out, if it is in the list.
    pub fn left_out(&self, targets: TargetList) -> Vec<u32> {
        let before = self.edge_lists.ending(Edge::Centre, targets.positions);
        let after = self.edge_lists.starting(Edge::Centre, targets.positions);
        before.iter().zip(after).map(|(&before, &after)| if before < after { before } else { NO_SOURCE }).collect()
    }

    /// Adds the outputs of level `depth`, from those of the next, at targets with these arguments from their anchor.
    /// They are the rows of `sums` from `first` on.
    pub fn read_out(
        &self,
        depth: usize,
        piece: &Piece,
        arguments: &[f64],
        totals: &Columns,
        sums: &mut Columns,
        first: usize,
    ) {
        let level = &self.levels[depth];
        for block in &self.profile.basis.blocks {
            let at_targets = block.evaluate(arguments);
            let readouts: Vec<_> = piece.factors.iter().map(|factor| block.readout(factor, &at_targets)).collect();
            for ((sum, output), &bundle) in sums.iter_mut().zip(&level.outputs).zip(&level.reads) {
                for (readout, total) in
                    readouts[output.factors[0]].iter().zip(&level.bundles[bundle][block.span.clone()])
                {
                    if let Some(total) = total {
                        rows::add_product(&mut sum[first..], readout, &totals[*total]);
                    }
                }
            }
        }
    }
}
