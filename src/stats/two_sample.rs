//! Two-sample permutation tests. The pooled rows are ranked once, and each pass of the recursion
//! carries 32 labellings.
//!
//! With `a` of the first sample's `n` rows and `t` of all `N` rows in an orthant, the two ECDFs differ
//! there by `(a N - t n) / (n m)`. That numerator is a whole number, and is called the gap.

use super::labels::{self, Counts, LABELLINGS};
use super::outcome::{Measure, Outcome, Resampling};
use crate::context::Context;
use crate::engine::count::Ranked;
use crate::engine::scan::blocked::Blocked;
use crate::error::{Result, ensure};
use crate::estimate::{Sample, stream};
use crate::points::Points;
use crate::simd::rows::take;
use crate::task::Op;
use crate::{memory, plan, sort};

/// Up to here a gap is exact in `f64`, and the sum of their squares in `u128`.
const MOST_ROWS: usize = 1 << 26;
pub const MOST_ORTHANT_AXES: usize = 16;
/// So many products of two counts, each at most `MOST_ROWS`, fit in `u64`.
const WHOLE_STRETCH: usize = 2048;

/// What a two-sample test measures. `F` and `G` are the ECDFs of the samples, of `n` and `m` rows, and
/// `H` is that of all `N`. Sums and maxima run over the pooled rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// `max |F - G|`
    KolmogorovSmirnov,
    /// The same over all 2^d orthants around each row.
    FasanoFranceschini,
    /// `n m / N² · Σ (F - G)²`
    CramerVonMises,
    /// `n m / N² · Σ (F - G)² / (H (1 - H))`, without the rows at which `H` is 1.
    AndersonDarling,
}

/// The pooled rows under one choice of operators.
struct Geometry {
    ranked: Ranked,
    /// How many rows each target's orthant holds.
    totals: Vec<u32>,
    first_rows: usize,
}

impl Geometry {
    fn measures(&self, statistic: Statistic, masks: &[u32], context: Context) -> Result<[Measure; LABELLINGS]> {
        let masks = take(masks, &self.ranked.source_order);
        let (dominance, totals) = (self.ranked.dominance_sum(&masks), &self.totals[..]);
        let (all, first) = (totals.len() as f64, self.first_rows as f64);
        // The lanes convert faster from signed numbers.
        let gap = |count: u32, target: usize| f64::from(count as i32) * all - f64::from(totals[target]) * first;
        match statistic {
            Statistic::KolmogorovSmirnov | Statistic::FasanoFranceschini => {
                let mut largest = [0.0; LABELLINGS];
                dominance.for_each(
                    context,
                    #[inline(always)]
                    |target, counts: Counts| {
                        for (most, &count) in largest.iter_mut().zip(&counts.0) {
                            let size = gap(count, target).abs();
                            *most = if size > *most { size } else { *most };
                        }
                    },
                )?;
                Ok(largest.map(|most| Measure::Whole(most as u128)))
            }
            Statistic::CramerVonMises => {
                // Σ gap² = N² Σ a² - 2 N n Σ a t + n² Σ t², and a stretch of each sum fits 64 bits.
                let (mut stretch, mut sums) = ([[0u64; LABELLINGS]; 2], [[0u128; LABELLINGS]; 2]);
                dominance.for_each(
                    context,
                    #[inline(always)]
                    |target, counts: Counts| {
                        for (lane, &count) in counts.0.iter().enumerate() {
                            stretch[0][lane] += u64::from(count) * u64::from(count);
                            stretch[1][lane] += u64::from(count) * u64::from(totals[target]);
                        }
                        if target % WHOLE_STRETCH == 0 || target + 1 == totals.len() {
                            let pairs = sums.as_flattened_mut().iter_mut().zip(stretch.as_flattened_mut());
                            pairs.for_each(|(sum, part)| *sum += u128::from(std::mem::take(part)));
                        }
                    },
                )?;
                let (all, first) = (all as u128, first as u128);
                let fixed =
                    totals.iter().map(|&total| u128::from(total).pow(2)).sum::<u128>().wrapping_mul(first * first);
                let squares = |lane: usize| sums[0][lane].wrapping_mul(all * all).wrapping_add(fixed);
                Ok(std::array::from_fn(|lane| {
                    Measure::Whole(squares(lane).wrapping_sub(sums[1][lane].wrapping_mul(2 * all * first)))
                }))
            }
            Statistic::AndersonDarling => {
                let mut sums = Blocked::new([0.0; LABELLINGS], [0.0; LABELLINGS]);
                dominance.for_each(
                    context,
                    #[inline(always)]
                    |target, counts: Counts| {
                        // The gap is 0 where the orthant holds every row.
                        let total = f64::from(totals[target]);
                        let weight = (total * (all - total)).max(1.0).recip();
                        for (sum, &count) in sums.recent.iter_mut().zip(&counts.0) {
                            *sum += gap(count, target).powi(2) * weight;
                        }
                        sums.count(1);
                    },
                )?;
                Ok(sums.total().map(Measure::Rounded))
            }
        }
    }
}

impl Sample<'_> {
    /// Tests whether these rows and `other`'s come from one distribution, by permuting their labels.
    ///
    /// The [module](crate::stats) has an example.
    ///
    /// # Errors
    ///
    /// Those of [`Sample::pseudo_observations`], for either sample. Also [`Invalid`](crate::Error::Invalid) if their
    /// columns differ in number, there are no resamples, the rows are too many, or the columns are too many for
    /// [`Statistic::FasanoFranceschini`].
    pub fn two_sample_test<'o>(
        &self,
        other: impl Into<Points<'o>>,
        statistic: Statistic,
        resampling: Resampling,
    ) -> Result<Outcome> {
        let (x, y, dim, context) = (self.data, other.into(), self.data.dim, self.context());
        for (name, sample) in [("x", x), ("y", y)] {
            ensure!(!sample.is_empty(), name, "is empty; each sample needs at least one row");
            sample.check(name, true, context)?;
        }
        ensure!(y.dim == dim, "y", "has {} columns but x has {dim}; both samples need the same dimension", y.dim);
        let (first_rows, rows) = (x.len(), x.len() + y.len());
        ensure!(rows <= MOST_ROWS, "x", "and y have {rows} rows together, but a test takes at most {MOST_ROWS}");
        let all_orthants = statistic == Statistic::FasanoFranceschini;
        ensure!(
            !all_orthants || dim <= MOST_ORTHANT_AXES,
            "statistic",
            "over all orthants takes at most {MOST_ORTHANT_AXES} columns, not {dim}"
        );
        self.check_ranked(1, 1)?;
        resampling.check()?;
        memory::require((rows * dim) as f64, || format!("pooling {rows} rows"))?;
        let pooled = [x.flat, y.flat].concat();
        let pooled = Points { flat: &pooled, dim };
        let at_once = context.threads.min((resampling.count + 1).div_ceil(LABELLINGS));
        let per_row = 5 * dim + at_once * [20, 2, 48][dim.min(3) - 1];
        // A pass with all its labellings costs about two plain ones.
        let passes = (2 * (resampling.count + 1).div_ceil(LABELLINGS)) as f64
            * if all_orthants { (dim as f64).exp2() } else { 1.0 };
        let work = |context: Context| permutation_test(pooled, first_rows, statistic, resampling, context);
        plan::in_rank_space(pooled, passes, 8.0 * (rows * per_row) as f64, &work, context)
    }
}

/// The test of the first rows of `pooled` against the rest.
fn permutation_test(
    pooled: Points,
    first_rows: usize,
    statistic: Statistic,
    resampling: Resampling,
    context: Context,
) -> Result<Outcome> {
    let (rows, dim, all_orthants) = (pooled.len(), pooled.dim, statistic == Statistic::FasanoFranceschini);
    // A fixed order of the rows makes a seed's labellings independent of the order they came in.
    let order = sort::lexicographic(pooled, false, context)?;
    let flat: Vec<_> = order.iter().flat_map(|&row| pooled.row(row as usize)).copied().collect();

    // Labelling 0 of batch 0 is the observed one.
    let (batches, orthants) =
        ((resampling.count + 1).div_ceil(LABELLINGS), if all_orthants { 1usize << dim } else { 1 });
    let mut measures: Vec<Measure> = Vec::new();
    for orthant in 0..orthants {
        let ops = if all_orthants { Op::orthant(orthant, dim) } else { vec![Op::Le; dim] };
        let ranked = Ranked::new(Points { flat: &flat, dim }, None, &ops, context)?;
        let geometry = Geometry { totals: ranked.counts(context.part(0.0))?, ranked, first_rows };
        let inner = if batches < context.threads { context } else { context.serial() };
        let found = context.sized(rows * batches).map(0..batches, |batch| {
            let mut masks = labels::draw(rows, first_rows, &mut stream(resampling.seed, batch));
            if batch == 0 {
                masks
                    .iter_mut()
                    .zip(&order)
                    .for_each(|(mask, &row)| *mask = *mask & !1 | u32::from((row as usize) < first_rows));
            }
            let measures = geometry.measures(statistic, &masks, inner)?;
            context.part(((batches * orthants) as f64).recip()).finish();
            Ok(measures)
        })?;
        let found = found.into_iter().flatten().take(resampling.count + 1).enumerate();
        measures =
            found.map(|(i, new)| measures.get(i).copied().filter(|old| old.reaches(new)).unwrap_or(new)).collect();
    }
    let pairs = first_rows as f64 * (rows - first_rows) as f64;
    let divisor = if statistic == Statistic::CramerVonMises { pairs * (rows as f64).powi(2) } else { pairs };
    Ok(Outcome::new(measures.remove(0), measures, divisor))
}
