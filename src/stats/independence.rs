//! A permutation test of mutual independence. Shuffling a column only shuffles its ranks, so nothing
//! is sorted twice.

use rand::seq::SliceRandom;

use super::outcome::{Measure, Outcome, Resampling};
use crate::context::Context;
use crate::engine::count::{DominanceSum, Ranked};
use crate::error::Result;
use crate::estimate::{Sample, stream};
use crate::plan;
use crate::points::Points;
use crate::simd::rows::{self, take};
use crate::sort;
use crate::task::Op;

/// The sum of the squared gaps between the joint counts and the product of the margins' counts.
/// A whole measure is `N^(2d)` times the rounded one.
fn measure(joint: &[u32], margins: &[Vec<u32>], whole: bool) -> Measure {
    let counts = |row: usize| margins.iter().map(move |margin| margin[row]);
    if whole {
        let scale = (joint.len() as u64).pow(margins.len() as u32 - 1);
        let gap =
            |(row, &count): (usize, &u32)| (u64::from(count) * scale).abs_diff(counts(row).map(u64::from).product());
        return Measure::Whole(joint.iter().enumerate().map(|entry| u128::from(gap(entry)).pow(2)).sum());
    }
    let share = |count: u32| f64::from(count) / joint.len() as f64;
    let square = |(row, &count): (usize, &u32)| (share(count) - counts(row).map(share).product::<f64>()).powi(2);
    Measure::Rounded(rows::sum(&joint.iter().enumerate().map(square).collect::<Vec<_>>()))
}

impl Sample<'_> {
    /// Tests whether the columns are mutually independent, by shuffling each.
    ///
    /// The statistic is `Σ (F(x) - Π F_k(x_k))²` over the rows, for the joint ECDF `F` and its margins.
    ///
    /// ```
    /// use ogive::Sample;
    /// use ogive::stats::Resampling;
    ///
    /// let diagonal: Vec<_> = (0..30).map(|i| [f64::from(i); 2]).collect();
    /// assert_eq!(Sample::new(&diagonal).independence_test(Resampling::new(99, 1))?.pvalue, 0.01);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::pseudo_observations`], and [`Invalid`](crate::Error::Invalid) for fewer than two rows or two
    /// columns, or no resamples.
    pub fn independence_test(&self, resampling: Resampling) -> Result<Outcome> {
        self.check_ranked(2, 2)?;
        resampling.check()?;
        let bytes = 8.0 * (4 + 2 * self.context().threads) as f64 * self.data.flat.len() as f64;
        let work = |context: Context| self.shuffled(resampling, context);
        plan::in_rank_space(self.data, (resampling.count + 1) as f64, bytes, &work, self.context())
    }

    fn shuffled(&self, resampling: Resampling, context: Context) -> Result<Outcome> {
        let (count, dim) = (self.data.len(), self.data.dim);
        let order = sort::lexicographic(self.data, false, context)?;
        let flat: Vec<_> = order.iter().flat_map(|&row| self.data.row(row as usize)).copied().collect();
        let ranked = Ranked::new(Points { flat: &flat, dim }, None, &vec![Op::Le; dim], context)?;
        let ones = vec![(); count];
        // Under `<=`, a row's limit on an axis is its count in that margin.
        let observed = ranked.dominance_sum(&ones);
        let whole = (count as f64).log2() * (2 * dim + 1) as f64 <= 127.0;

        let mut measures = context.sized(count * resampling.count).map(0..=resampling.count, |resample| {
            let (mut rng, mut shuffle) = (stream(resampling.seed, resample), (0..count as u32).collect::<Vec<_>>());
            let (mut ranks, mut limits) = (Vec::new(), vec![observed.limits[0].clone()]);
            for (own_ranks, own_limits) in observed.ranks.iter().zip(&observed.limits[1..]) {
                context.check()?;
                if resample > 0 {
                    shuffle.shuffle(&mut rng);
                }
                ranks.push(take(own_ranks, &shuffle));
                limits.push(take(own_limits, &shuffle));
            }
            let part = context.serial().part(((resampling.count + 1) as f64).recip());
            let joint = DominanceSum { values: &ones, ranks: &ranks, limits: &limits }.solve(part)?;
            Ok(measure(&joint, &limits, whole))
        })?;
        let divisor = if whole { (count as f64).powi(2 * dim as i32) } else { 1.0 };
        Ok(Outcome::new(measures.remove(0), measures, divisor))
    }
}
