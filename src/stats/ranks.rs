//! Pseudo-observations, the empirical copula and rank correlations.

use crate::context::blocks;
use crate::error::{Result, ensure};
use crate::estimate::Sample;
use crate::plan;
use crate::points::{Columns, Points, interleave};
use crate::simd::rows;
use crate::sort::{self, key};
use crate::task::{At, Method, Op, Task};

/// The rank that tied values share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// The mean of the ranks that they span.
    Average,
    /// The highest of them.
    Max,
    /// The lowest of them.
    Min,
}

impl Sample<'_> {
    /// Each column's ranks, from 1, over `divisor`.
    fn ranks(&self, ties: Ties, divisor: f64) -> Result<Columns> {
        let (data, context) = (self.data, self.context().sized(self.data.flat.len()));
        context.map(0..data.dim, |axis| {
            let entries = sort::sort_by_key(data.len(), |row| key(data.row(row)[axis]), context)?;
            let (mut ranks, mut below) = (vec![0.0; data.len()], 0.0);
            for run in entries.chunk_by(|a, b| { a.key } == { b.key }) {
                let (low, high): (f64, f64) = (below + 1.0, below + run.len() as f64);
                let rank = match ties {
                    Ties::Average => low.midpoint(high),
                    Ties::Max => high,
                    Ties::Min => low,
                };
                run.iter().for_each(|entry| ranks[entry.index as usize] = rank / divisor);
                below = high;
            }
            Ok(ranks)
        })
    }

    /// Each column's ranks over `N + 1`, as rows.
    ///
    /// ```
    /// use ogive::Sample;
    /// use ogive::stats::Ties;
    ///
    /// assert_eq!(Sample::new(&[7.0, 3.0, 7.0]).pseudo_observations(Ties::Average)?, [0.625, 0.25, 0.625]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any sample](crate::Sample#errors), and [`Invalid`](crate::Error::Invalid) if the sample has weights or
    /// counts.
    pub fn pseudo_observations(&self, ties: Ties) -> Result<Vec<f64>> {
        self.check_ranked(1, 1)?;
        interleave(self.ranks(ties, self.data.len() as f64 + 1.0)?, self.context())
    }

    /// The ECDF of the rows' highest ranks over N. [`At::Data`] stands for those scaled ranks.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// let sample = Sample::new(&[[1.0, 10.0], [2.0, 30.0], [3.0, 20.0], [4.0, 40.0]]);
    /// assert_eq!(sample.empirical_copula(&[[0.5, 0.5], [0.75, 0.75]])?, [0.25, 0.75]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::pseudo_observations`] and of [`Sample::ecdf`].
    pub fn empirical_copula<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.check_ranked(1, 1)?;
        let ranks = interleave(self.ranks(Ties::Max, self.data.len() as f64)?, self.context())?;
        Sample { data: Points { flat: &ranks, dim: self.data.dim }, ..*self }.ecdf(at)
    }

    /// The multivariate Kendall's tau, `(2^d P - 1) / (2^(d-1) - 1)`.
    ///
    /// `P` is the chance that one random row is below another on every axis, with each tie broken by
    /// a fair coin. For two columns that is tau-a.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// let sample = Sample::new(&[[1.0, 1.0], [2.0, 3.0], [3.0, 2.0]]);
    /// assert!((sample.kendall_tau()? - 1.0 / 3.0).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::pseudo_observations`], and [`Invalid`](crate::Error::Invalid) for fewer than two rows or two
    /// columns.
    pub fn kendall_tau(&self) -> Result<f64> {
        self.check_ranked(2, 2)?;
        let (rows, dim) = (self.data.len() as f64, self.data.dim as i32);
        let (highest, lowest) = (self.ranks(Ties::Max, 1.0)?, self.ranks(Ties::Min, 1.0)?);
        let tied: Vec<_> = (0..self.data.dim).filter(|&axis| highest[axis] != lowest[axis]).collect();
        let pairs = if (tied.len() as f64).exp2() * 50.0 < rows {
            self.pairs_by_counts(&tied)?
        } else {
            self.pairs_one_by_one()?
        };
        Ok((2f64.powi(dim) * (pairs / (rows * (rows - 1.0))) - 1.0) / (2f64.powi(dim - 1) - 1.0))
    }

    /// The coin gives each tied axis `<` or `<=`, so the pairs are the mean over those choices.
    fn pairs_by_counts(&self, tied: &[usize]) -> Result<f64> {
        let (choices, mut pairs) = (1usize << tied.len(), 0u128);
        for choice in 0..choices {
            let (mut ops, context) = (vec![Op::Lt; self.data.dim], self.context().part((choices as f64).recip()));
            tied.iter().enumerate().filter(|(bit, _)| choice >> bit & 1 == 1).for_each(|(_, &axis)| ops[axis] = Op::Le);
            let task = Task { data: self.data, columns: &[None], at: At::Data, bandwidth: &[] };
            let counts = plan::orthant_sums(task, &ops, 1.0, Method::Auto, context)?.remove(0);
            let own = u32::from(!ops.contains(&Op::Lt));
            pairs += counts.into_iter().map(|count| u128::from((count as u32).saturating_sub(own))).sum::<u128>();
        }
        Ok(pairs as f64 / choices as f64)
    }

    fn pairs_one_by_one(&self) -> Result<f64> {
        let (data, context) = (self.data, self.context());
        let tallies = context.map(blocks(0..data.len(), 64), |block| {
            let mut by_ties = vec![0u64; data.dim + 1];
            for (i, z) in block.clone().zip(data.slice(block.clone()).rows()) {
                context.check()?;
                for (_, x) in data.rows().enumerate().filter(|&(j, x)| j != i && x.iter().zip(z).all(|(x, z)| x <= z)) {
                    by_ties[x.iter().zip(z).filter(|(x, z)| x == z).count()] += 1;
                }
            }
            context.part(block.len() as f64 / data.len() as f64).finish();
            Ok(by_ties)
        })?;
        let pairs =
            |ties: usize| tallies.iter().map(|tally| tally[ties]).sum::<u64>() as f64 * 0.5f64.powi(ties as i32);
        Ok((0..=data.dim).map(pairs).sum())
    }

    /// The mean of Spearman's rho over all pairs of columns. Ties get their average rank.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// let sample = Sample::new(&[[1.0, 1.0], [2.0, 3.0], [3.0, 2.0]]);
    /// assert!((sample.spearman_rho()? - 0.5).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::kendall_tau`], and [`Invalid`](crate::Error::Invalid) for a constant column.
    pub fn spearman_rho(&self) -> Result<f64> {
        self.check_ranked(2, 2)?;
        let (count, axes) = (self.data.len(), self.data.dim as f64);
        // Sorting first makes a sum independent of the order of the rows, to the last bit.
        let sum_of_squares = |numbers: &[f64]| {
            let mut squares = rows::product(numbers, numbers);
            squares.sort_unstable_by(f64::total_cmp);
            rows::sum(&squares)
        };
        let mut totals = vec![0.0; count];
        for (axis, mut ranks) in self.ranks(Ties::Average, 1.0)?.into_iter().enumerate() {
            self.context().check()?;
            ranks.iter_mut().for_each(|rank| *rank -= (count + 1) as f64 / 2.0);
            let norm = sum_of_squares(&ranks).sqrt();
            ensure!(norm > 0.0, "data", "is constant in column {axis}, which therefore has no rank correlation");
            rows::add_scaled(&mut totals, norm.recip(), &ranks);
        }
        Ok(((sum_of_squares(&totals) - axes) / (axes * (axes - 1.0))).clamp(-1.0, 1.0))
    }
}
