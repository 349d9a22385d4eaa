//! Two-sample tests with weights. Relabelling would move a weight away from its sample, so they use a multiplier bootstrap.

use super::outcome::{Outcome, Resampling};
use super::two_sample::{MOST_ORTHANT_AXES, Statistic};
use crate::error::{Result, ensure};
use crate::estimate::{Sample, bootstrap};
use crate::points::Points;
use crate::task::{At, Op};
use crate::{memory, sort};

/// A sample's rows, shares and influences, in an order that does not depend on the one that they came in.
fn ordered(sample: &Sample, name: &'static str) -> Result<[Vec<f64>; 3]> {
    let (data, dim) = (sample.data, sample.data.dim);
    data.check(name, true, sample.context())?;
    let weights = sample.checked_weights()?;
    sample.require_rows(&weights, 1)?;
    memory::require((data.len() * (3 * dim + 8)) as f64, || format!("ordering {} rows", data.len()))?;
    let [shares, influences] = sample.shares_and_influences(&weights)?;
    let keyed: Vec<_> = data.rows().zip(&shares).flat_map(|(row, share)| row.iter().chain([share])).copied().collect();
    let mut order = sort::lexicographic(Points { flat: &keyed, dim: dim + 1 }, false, sample.context())?;
    order.retain(|&row| shares[row as usize] > 0.0);
    let column = |all: &[f64]| order.iter().map(|&row| all[row as usize]).collect();
    Ok([order.iter().flat_map(|&row| data.row(row as usize)).copied().collect(), column(&shares), column(&influences)])
}

impl Sample<'_> {
    /// Tests whether two samples with weights or counts stand for one distribution, by a multiplier bootstrap.
    ///
    /// The ECDFs are weighted, and the sizes in a [`Statistic`] are the effective numbers of rows.
    ///
    /// # Errors
    ///
    /// Those of [`Sample::two_sample_test`], and an error if a weight is bad, a sample has fewer than two rows with
    /// weight, or the statistic is Anderson and Darling's.
    ///
    /// # Examples
    ///
    /// ```
    /// use ogive::Sample;
    /// use ogive::stats::{Resampling, Statistic};
    ///
    /// let (x, y) = (Sample::new(&[0.0, 3.0]).weights(&[3.0, 1.0]), Sample::new(&[1.0, 2.0]));
    /// let outcome = x.weighted_two_sample_test(&y, Statistic::KolmogorovSmirnov, Resampling::new(99, 0))?;
    /// assert_eq!(outcome.statistic, 0.75);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    pub fn weighted_two_sample_test(
        &self,
        other: &Sample,
        statistic: Statistic,
        resampling: Resampling,
    ) -> Result<Outcome> {
        let (dim, context) = (self.data.dim, self.context());
        ensure!(
            other.data.dim == dim,
            "y",
            "has {} columns but x has {dim}; both samples need the same dimension",
            other.data.dim
        );
        ensure!(statistic != Statistic::AndersonDarling, "statistic", "of Anderson and Darling takes no weights");
        let orthants = if statistic == Statistic::FasanoFranceschini { dim } else { 0 };
        ensure!(
            orthants <= MOST_ORTHANT_AXES,
            "statistic",
            "over all orthants takes at most {MOST_ORTHANT_AXES} columns, not {dim}"
        );
        resampling.check()?;
        let (first, second) = (ordered(self, "x")?, ordered(other, "y")?);
        let [n, m] =
            [&first, &second].map(|own| own[2].iter().map(|influence| influence * influence).sum::<f64>().recip());
        let rows = first[1].len() + second[1].len();
        memory::require((rows * (dim + 3)) as f64, || format!("pooling {rows} rows"))?;
        let [flat, shares, influences] = [0, 1, 2].map(|k| [&first[k][..], &second[k]].concat());
        let groups = [0..first[1].len(), first[1].len()..shares.len()];
        let pooled = Sample { data: Points { flat: &flat, dim }, weights: None, counts: None, share: 0.0, ..*self };
        let mass = |row: usize| shares[row] * if row < groups[0].end { n } else { m } * n * m / (n + m).powi(2);

        // The statistic of each column of signed shares. No gap is above `most` but by rounding.
        let measure = |table: Points, most: f64| {
            let mut statistics = vec![0f64; table.dim];
            for orthant in 0..1 << orthants {
                let gaps = pooled.orthant_sum(At::Data, Some(table), &Op::orthant(orthant, dim))?;
                for (row, gaps) in gaps.chunks_exact(table.dim).enumerate() {
                    for (own, gap) in statistics.iter_mut().zip(gaps) {
                        *own = if statistic == Statistic::CramerVonMises {
                            *own + mass(row) * gap * gap
                        } else {
                            own.max(gap.abs().min(most))
                        };
                    }
                }
            }
            Ok(statistics)
        };
        let signed: Vec<_> = first[1].iter().copied().chain(second[1].iter().map(|share| -share)).collect();
        let null = bootstrap::statistics(resampling.count, 2 * shares.len(), context, &|own| {
            measure(
                Points {
                    flat: &bootstrap::centred_columns(resampling.seed, own.clone(), &influences, &shares, &groups),
                    dim: own.len(),
                },
                f64::INFINITY,
            )
        })?;
        Ok(Outcome::within(measure(signed[..].into(), 1.0)?[0], null, 1e-12))
    }
}
