//! The maximum mean discrepancy (Gretton et al., 2012). With `a` the indicator of the first sample and `K` the kernel
//! between distinct rows,
//!
//! ```text
//! MMD² = aᵀK a / (n (n - 1))  +  (1 - a)ᵀK (1 - a) / (m (m - 1))  -  2 aᵀK (1 - a) / (n m).
//! ```
//!
//! `K 1` is summed once, so each relabelling is one more column of a leave-one-out kernel sum.

use super::labels::{self, LABELLINGS};
use super::outcome::{Outcome, Resampling};
use crate::error::{Result, ensure};
use crate::estimate::{Bandwidth, Sample, picked, stream};
use crate::kernel::{Kernel, Moment};
use crate::points::{Column, Points};
use crate::simd::rows;
use crate::task::At;
use crate::{memory, sort};

/// Statistics that differ by less than this are tied but for rounding. The kernel's peak is 1.
const ROUNDING: f64 = 1e-12;

/// The median distance between the pairs of some rising numbers. If that is 0, it is the median between unequal ones.
fn median_distance(x: &[f64]) -> f64 {
    let pairs_within = |distance: f64| {
        let mut first = 0;
        let within = |(i, &own): (usize, &f64)| {
            first += x[first..].iter().take_while(|&&other| own - other > distance).count();
            (i - first) as u64
        };
        x.iter().enumerate().map(within).sum::<u64>()
    };
    // Distances are ordered as their bits are.
    let nth = |rank: u64| {
        f64::from_bits((0..63).rev().fold(0, |bits: u64, bit| match bits | 1 << bit {
            higher if pairs_within(f64::from_bits(higher - 1).min(f64::MAX)) <= rank => higher,
            _ => bits,
        }))
    };
    let (all, equal) = (pairs_within(f64::INFINITY), pairs_within(0.0));
    let start = if 2 * equal > all { equal } else { 0 };
    if start == all { 1.0 } else { nth(start + (all - start - 1) / 2).midpoint(nth(start + (all - start) / 2)) }
}

impl Sample<'_> {
    /// Tests whether these rows and `other`'s come from one distribution, by their unbiased squared maximum mean
    /// discrepancy under a kernel whose peak is taken as 1, and by permuting their labels.
    ///
    /// Without a bandwidth, each axis gets the median distance between the pooled rows.
    ///
    /// # Errors
    ///
    /// If a sample has fewer than two rows, a number that is not finite, or weights; if the two differ in their number
    /// of columns; or if there are no resamples.
    ///
    /// # Examples
    ///
    /// ```
    /// use ogive::stats::Resampling;
    ///
    /// let (x, y, kernel) = ([0.0, 0.0], [1.0, 1.0], "laplacian".parse()?);
    /// let outcome = ogive::Sample::new(&x).mmd_test(&y, &kernel, Some(1.0.into()), Resampling::new(9, 0))?;
    /// assert!((outcome.statistic - 2.0 * (1.0 - (-1f64).exp())).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    pub fn mmd_test<'o>(
        &self,
        other: impl Into<Points<'o>>,
        kernel: &Kernel,
        bandwidth: Option<Bandwidth>,
        resampling: Resampling,
    ) -> Result<Outcome> {
        let (x, y, dim, context) = (self.data, other.into(), self.data.dim, self.context());
        for (name, sample) in [("x", x), ("y", y)] {
            ensure!(sample.len() >= 2, name, "must have at least 2 rows, not {}", sample.len());
            sample.check(name, false, context)?;
        }
        ensure!(y.dim == dim, "y", "has {} columns but x has {dim}; both samples need the same dimension", y.dim);
        self.check_ranked(1, 1).and_then(|()| resampling.check())?;
        let (count, axes) = (x.len() + y.len(), (0..dim).collect::<Vec<_>>());
        memory::require((count * (2 * dim + 4)) as f64, || format!("pooling {count} rows"))?;
        let given = Points { flat: &[x.flat, y.flat].concat(), dim };
        given.check("x", false, context)?;
        // A fixed order of the rows makes a seed's labellings independent of the order they came in.
        let order = sort::lexicographic(given, false, context)?;
        let pooled = Points { flat: &picked(given, Some(&order), &axes)?, dim };
        let median = |&axis: &usize| {
            Ok(median_distance(&rows::take(&pooled.column(axis), &sort::order(pooled, axis, context)?)))
        };
        let bandwidth = bandwidth.map_or_else(|| context.map(&axes, median).map(Bandwidth::PerAxis), Ok)?;

        let smoother = Sample { data: pooled, share: 0.0, domain: &[], ..*self }.smoother(kernel, bandwidth);
        let mut statistics = smoother.on_problem(&smoother.metric()?, At::LeaveOneOut, (1, None), |problem| {
            let sums = |columns: &[Column]| {
                problem.sums(columns, &Moment::plain(columns.len(), dim), None).map(|sums| sums.columns)
            };
            let (totals, batches) = (sums(&[None])?.remove(0), (resampling.count + 1).div_ceil(LABELLINGS));
            let (all, n, m) = (rows::sum(&totals), x.len() as f64, y.len() as f64);
            let statistic = |(labels, sums): (&Vec<f64>, Vec<f64>)| {
                let [own, from_first] = [&sums, &totals].map(|sums| rows::sum(&rows::product(labels, sums)));
                own / (n * (n - 1.0)) + (all - 2.0 * from_first + own) / (m * (m - 1.0))
                    - 2.0 * (from_first - own) / (n * m)
            };
            memory::require((count * (2 * LABELLINGS + 2) * context.threads.min(batches)) as f64, || {
                "these relabellings".into()
            })?;
            let found = context.map(0..batches, |batch| {
                let masks = labels::draw(count, x.len(), &mut stream(resampling.seed, batch));
                // Labelling 0 of batch 0 is the observed one.
                let label = |lane: usize, i: usize| {
                    if batch + lane == 0 { (order[i] as usize) < x.len() } else { masks[i] >> lane & 1 == 1 }
                };
                let lanes = 0..LABELLINGS.min(resampling.count + 1 - batch * LABELLINGS);
                let labels: Vec<Vec<_>> =
                    lanes.map(|lane| (0..count).map(|i| f64::from(label(lane, i))).collect()).collect();
                let sums = sums(&labels.iter().map(|own| Some(&own[..])).collect::<Vec<_>>())?;
                context.part((batches as f64).recip()).finish();
                Ok(labels.iter().zip(sums).map(statistic).collect::<Vec<_>>())
            })?;
            Ok(found.concat())
        })?;
        Ok(Outcome::within(statistics.remove(0), statistics, ROUNDING))
    }
}
