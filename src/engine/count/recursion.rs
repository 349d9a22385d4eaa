//! The halving of the sources on the last axis, at the rank `middle`.
//!
//! ```text
//!                   low sources (rank < middle)    high sources
//! limit <  middle   recurse on d axes              none is accepted
//! limit >= middle   recurse on d - 1 axes          recurse on d axes
//! ```
//!
//! In the lower left every source is accepted on the last axis, which therefore drops out. Each half is ranked afresh
//! and keeps its order, so it is again a [`DominanceSum`].

use super::dominance::DominanceSum;
use super::rank_set::RankSet;
use super::tally::Tally;
use super::{bitsets, plane};
use crate::context::Context;
use crate::engine::scan::blocked::Blocked;
use crate::error::Result;
use crate::simd::rows::{pick, take};
use crate::simd::vectorised;
use crate::tuning::reached;

impl<V: Copy + Default + Send + Sync> DominanceSum<'_, V> {
    /// Every target's sum.
    pub fn solve<T: Tally<Value = V>>(self, context: Context) -> Result<Vec<T>> {
        context.check()?;
        self.debug_check();
        let (sources, targets) = (self.values.len(), self.target_count());
        let context = context.sized((sources + targets) * self.limits.len());
        let sums = match self.limits.len() {
            _ if sources == 0 || targets == 0 => vec![T::ZERO; targets],
            1 => self.prefix_sums(),
            2 if sources <= T::PLANE_SOURCES => plane::solve(self, context)?,
            3.. if bitsets::suits::<T>(sources, targets, self.limits.len()) => bitsets::solve(self, context)?,
            _ => return self.halve(context),
        };
        context.finish();
        Ok(sums)
    }

    /// Hands every target's sum to `emit`, in order, without storing them where that is possible.
    pub fn for_each<T: Tally<Value = V>>(self, context: Context, mut emit: impl FnMut(usize, T)) -> Result<()> {
        if self.limits.len() == 2 {
            self.debug_check();
            return plane::for_each(self, context, emit);
        }
        let sums = self.solve::<T>(context.part(0.0))?;
        vectorised!(_ => for (target, sum) in sums.into_iter().enumerate() {
            emit(target, sum);
        });
        Ok(())
    }

    fn prefix_sums<T: Tally<Value = V>>(self) -> Vec<T> {
        reached("prefix sums");
        let (mut sum, mut next) = (Blocked::new(T::ZERO, T::ZERO), 0);
        let mut sums = Vec::with_capacity(self.target_count());
        vectorised!(_ => for &limit in &self.limits[0] {
            while next < limit as usize {
                sum.recent = sum.recent.plus(T::of(self.values[next]));
                sum.count(1);
                next += 1;
            }
            sums.push(sum.settled.plus(sum.recent));
        });
        sums
    }

    fn halve<T: Tally<Value = V>>(self, context: Context) -> Result<Vec<T>> {
        reached("rank halving");
        let last = self.ranks.len();
        let middle = (self.values.len() / 2) as u32;
        let sources = |high: bool| pick(self.ranks[last - 1].iter().map(|&rank| (rank >= middle) == high));
        let targets = |high: bool| pick(self.limits[last].iter().map(|&limit| (limit >= middle) == high));
        let (low_targets, high_targets) = (targets(false), targets(true));
        let high_share = high_targets.len() as f64 / self.target_count() as f64;

        // These shares only weigh the progress that is reported.
        let low_half = || {
            let half = SourceHalf::new(self, &sources(false), 0);
            context.join(
                || half.solve::<T>(&low_targets, last + 1, context.part(1.0 - high_share)),
                || half.solve::<T>(&high_targets, last, context.part(high_share / 3.0)),
            )
        };
        let high_half = || {
            let half = SourceHalf::new(self, &sources(true), middle);
            half.solve::<T>(&high_targets, last + 1, context.part(high_share * 2.0 / 3.0))
        };
        let ((low, across), high) = context.join(low_half, high_half)?;

        let mut sums = vec![T::ZERO; self.target_count()];
        for (&target, sum) in low_targets.iter().zip(low) {
            sums[target as usize] = sum;
        }
        for ((&target, high), across) in high_targets.iter().zip(high).zip(across) {
            sums[target as usize] = high.plus(across);
        }
        Ok(sums)
    }
}

/// Half of a sum's sources, ranked afresh.
struct SourceHalf<'a, V> {
    parent: DominanceSum<'a, V>,
    values: Vec<V>,
    ranks: Vec<Vec<u32>>,
    /// The parent's ranks that are in this half, on each axis but the last.
    members: Vec<RankSet>,
    /// The parent's rank of this half's first source on the last axis.
    base: u32,
}

impl<'a, V: Copy + Default + Send + Sync> SourceHalf<'a, V> {
    fn new(parent: DominanceSum<'a, V>, picks: &[u32], base: u32) -> Self {
        let universe = parent.values.len();
        let mut members = vec![RankSet::new(universe, picks)];
        let mut ranks: Vec<_> = parent.ranks.iter().map(|axis| take(axis, picks)).collect();
        if let Some((last, others)) = ranks.split_last_mut() {
            last.iter_mut().for_each(|rank| *rank -= base);
            for axis in others {
                let set = RankSet::new(universe, axis);
                set.renumber(axis);
                members.push(set);
            }
        }
        Self { parent, values: take(parent.values, picks), ranks, members, base }
    }

    /// The sums over this half for some of the parent's targets, on the first `dim` axes.
    fn solve<T: Tally<Value = V>>(&self, targets: &[u32], dim: usize, context: Context) -> Result<Vec<T>> {
        let mut limits: Vec<_> = self.parent.limits[..dim].iter().map(|axis| take(axis, targets)).collect();
        for (axis, limits) in limits.iter_mut().enumerate() {
            match self.members.get(axis) {
                Some(set) => set.renumber(limits),
                None => limits.iter_mut().for_each(|limit| *limit -= self.base),
            }
        }
        DominanceSum { values: &self.values, ranks: &self.ranks[..dim - 1], limits: &limits }.solve(context)
    }
}
