//! Picks the loop for each block of sources.

use std::ops::Range;

use super::linear::LocalLinear;
use super::operands::Pairs;
use super::tile::Scratch;
use super::{counting, laplace};
use crate::context::{Context, blocks};
use crate::engine::pairwise::{AxisFactor, Envelope, Pairwise};
use crate::error::Result;
use crate::kernel::Summand;
use crate::points::Columns;
use crate::simd::LANES;
use crate::tuning::SIZES;

/// A loop for the Laplacian that needs no exponential for each pair.
enum Shortcut {
    Plain { rate: f64 },
    LocalLinear(LocalLinear),
}

impl Shortcut {
    /// Adds the sums over a block of sources, or returns false if the block is too wide.
    fn add_to(&self, summands: &[Summand], pairs: &Pairs, sources: Range<usize>, sums: &mut Columns) -> bool {
        match self {
            Self::Plain { rate } => laplace::add_to(*rate, summands, pairs, sources, sums),
            Self::LocalLinear(linear) => linear.add_to(pairs, sources, sums),
        }
    }
}

impl Pairwise {
    /// Adds each summand's sum at each target to `sums`.
    pub fn add_to(&self, summands: &[Summand], pairs: &Pairs, sums: &mut Columns, context: Context) -> Result<()> {
        pairs.debug_check();
        if matches!(self.envelope, Envelope::Below) {
            return counting::add_to(summands, pairs, sums, context);
        }
        let (sources, targets, dim) = (pairs.x[0].len(), pairs.z[0].len(), pairs.x.len());
        // One vector of targets does not repay the exponentials of the sources.
        let shortcut = if targets > LANES { self.shortcut(summands, dim) } else { None };
        let block_len = if shortcut.is_some() { SIZES.shortcut_sources } else { SIZES.pair_sources };
        let mut scratch = None;
        for block in blocks(0..sources, block_len) {
            context.check()?;
            if !shortcut.as_ref().is_some_and(|shortcut| shortcut.add_to(summands, pairs, block.clone(), sums)) {
                let scratch = scratch.get_or_insert_with(|| Scratch::new(self, summands, dim, sources));
                self.add_tiles(summands, pairs, block, scratch, sums, context)?;
            }
        }
        Ok(())
    }

    fn shortcut(&self, summands: &[Summand], dim: usize) -> Option<Shortcut> {
        if let Some(rate) = self.laplacian_rate(dim) {
            return Some(Shortcut::Plain { rate });
        }
        let rate = self.linear_rate(dim)?;
        let power = |factor: &AxisFactor| if let AxisFactor::Power(power) = *factor { power } else { 0 };
        let powers: Vec<_> = self.axis_factors.iter().map(power).collect();
        LocalLinear::new(rate, self.cap, &powers, summands).map(Shortcut::LocalLinear)
    }
}
