//! Picks the loop for each block of sources.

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

impl Pairwise {
    /// Adds each summand's sum at each target to `sums`.
    pub fn add_to(&self, summands: &[Summand], pairs: &Pairs, sums: &mut Columns, context: Context) -> Result<()> {
        if matches!(self.envelope, Envelope::Below) {
            return counting::add_to(summands, pairs, sums, context);
        }
        let (sources, targets) = (pairs.x[0].len(), pairs.z[0].len());
        let dim = pairs.x.len();
        let rate = self.laplacian_rate(dim).filter(|_| targets > LANES);
        let linear = self.linear_rate(dim).filter(|_| rate.is_none() && targets > LANES).and_then(|rate| {
            let power = |row: &AxisFactor| if let AxisFactor::Power(power) = *row { power } else { 0 };
            LocalLinear::new(rate, self.cap, &self.axis_factors.iter().map(power).collect::<Vec<_>>(), summands)
        });
        let mut scratch = None;
        for block in blocks(
            0..sources,
            if rate.is_some() || linear.is_some() { SIZES.shortcut_sources } else { SIZES.pair_sources },
        ) {
            context.check()?;
            if rate.is_some_and(|rate| laplace::add_to(rate, summands, pairs, block.clone(), sums))
                || linear.as_ref().is_some_and(|linear| linear.add_to(pairs, block.clone(), sums))
            {
                continue;
            }
            let scratch = scratch.get_or_insert_with(|| Scratch::new(self, summands, dim, sources));
            self.add_tiles(summands, pairs, block, scratch, sums, context)?;
        }
        Ok(())
    }
}
