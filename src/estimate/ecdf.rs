//! Orthant sums and the empirical distribution function.

use super::sample::{Sample, Values, except_where, missing};
use crate::context::Context;
use crate::error::{Result, ensure};
use crate::points::{Columns, Points, interleave};
use crate::task::{At, Op, Task};
use crate::{memory, plan};

impl Sample<'_> {
    /// The weighted share of observations that are `<=` the target on every axis: `Σ w_i · 1{x_i <= z} / Σ w_i`. There
    /// is one number for each target.
    ///
    /// Without weights it is the exact count, divided once by N.
    ///
    /// ```
    /// use ogive::{At, Sample};
    ///
    /// let data = [[0.0, 0.0], [1.0, 2.0], [2.0, 1.0], [2.0, 2.0]];
    /// assert_eq!(Sample::new(&data).ecdf(At::Data)?, [0.25, 0.5, 0.5, 1.0]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any sample](crate::Sample#errors), and [`Invalid`](crate::Error::Invalid) for [`At::LeaveOneOut`].
    pub fn ecdf<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.ecdf_with(at, &[Op::Le])
    }

    /// The weighted share of observations that are `>` the target on every axis.
    ///
    /// On more than one axis, this is not 1 less the ECDF.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// let sample = Sample::new(&[[0.0, 0.0], [1.0, 2.0], [2.0, 1.0], [2.0, 2.0]]);
    /// assert_eq!(sample.survival(&[[1.0, 1.0]])?, [0.25]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::ecdf`].
    pub fn survival<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.ecdf_with(at, &[Op::Gt])
    }

    /// [`Sample::ecdf`] under other operators: one for all axes, or one for each.
    ///
    /// ```
    /// use ogive::{Op, Sample};
    ///
    /// assert_eq!(Sample::new(&[1.0, 2.0, 2.0, 3.0]).ecdf_with(&[2.0], &[Op::Lt])?, [0.25]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::ecdf`], and [`Invalid`](crate::Error::Invalid) for any other number of operators.
    pub fn ecdf_with<'t>(&self, at: impl Into<At<'t>>, ops: &[Op]) -> Result<Vec<f64>> {
        let (at, ops, context) = (at.into(), per_axis(ops, self.data.dim)?, self.context());
        self.check_counting(at, 1.0)?;
        let weights = self.checked_weights()?;
        except_where(at, 1, context, missing, |at| {
            let task = Task { data: self.data, columns: &[weights.column.get()], at, bandwidth: &[] };
            let mut shares = plan::orthant_sums(task, &ops, weights.total, self.method, context)?.remove(0);
            if self.multipliers().is_some() {
                // The total was added up in another order, so a share can round to above 1.
                context
                    .for_chunks(&mut shares, |_, shares| shares.iter_mut().for_each(|share| *share = share.min(1.0)))?;
            }
            Ok(shares)
        })
    }

    /// The sum of `values` over the observations that meet `ops`, or their count without values.
    ///
    /// The result has a row for each target and a column for each column of `values`. Sums of whole
    /// numbers below 2^53 are exact.
    ///
    /// ```
    /// use ogive::{Op, Points, Sample};
    ///
    /// let values = Points::new(&[10.0, -1.0, 5.0], 1)?;
    /// let sums = Sample::new(&[1.0, 2.0, 3.0]).orthant_sum(&[2.0, 3.0], Some(values), &[Op::Le])?;
    /// assert_eq!(sums, [9.0, 14.0]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::ecdf_with`], though the data may be empty. Also:
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the sample has weights or counts, or `values` lacks a row for each
    ///   observation.
    /// - [`NotFinite`](crate::Error::NotFinite) if a value is not finite.
    pub fn orthant_sum<'t>(&self, at: impl Into<At<'t>>, values: Option<Points>, ops: &[Op]) -> Result<Vec<f64>> {
        let (at, ops, context) = (at.into(), per_axis(ops, self.data.dim)?, self.context());
        self.check_counting(at, values.map_or(1, |values| values.dim) as f64)?;
        let values = self.raw_values(values)?;
        except_where(at, values.len(), context, missing, |at| {
            interleave(self.raw_sums(at, &values, &ops, context)?, context)
        })
    }

    /// [`Sample::orthant_sum`] for all 2^d orthants, indexed by target, then column, then orthant.
    ///
    /// Bit `k` of an orthant's index is set for `x_k > z_k`, and clear for `x_k <= z_k`.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// let sample = Sample::new(&[[0.0, 0.0], [2.0, 0.0], [3.0, 0.0], [2.0, 2.0]]);
    /// assert_eq!(sample.all_orthant_sums(&[[1.0, 1.0]], None)?, [1.0, 2.0, 0.0, 1.0]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::orthant_sum`], and [`Invalid`](crate::Error::Invalid) for more than 24 columns.
    pub fn all_orthant_sums<'t>(&self, at: impl Into<At<'t>>, values: Option<Points>) -> Result<Vec<f64>> {
        let (at, dim, context) = (at.into(), self.data.dim, self.context());
        self.check_counting(at, 1.0)?;
        ensure!(dim <= 24, "data", "has {dim} columns, and so too many orthants; use orthant_sum, or transpose it");
        self.check_at(at, (dim as f64).exp2() * values.map_or(1, |values| values.dim) as f64)?;
        let (values, orthants) = (self.raw_values(values)?, 1 << dim);
        except_where(at, values.len() * orthants, context, missing, |at| {
            let columns: Vec<_> = values.iter().map(Values::get).collect();
            let task = Task { data: self.data, columns: &columns, at, bandwidth: &[] };
            if let Some(mut sums) = plan::binned_orthants(task, self.method, context)? {
                let scaled = sums.chunks_mut(orthants).zip(values.iter().cycle()).filter(|(_, own)| own.unit != 1.0);
                scaled.for_each(|(sums, own)| sums.iter_mut().for_each(|sum| *sum *= own.unit));
                return Ok(sums);
            }
            // Each plan declares itself, but several run at once.
            let ranked = if matches!(at, At::Grid(_)) {
                0
            } else {
                (self.data.len() + at.len(self.data)) * (dim + if columns[0].is_some() { dim + 3 } else { 1 })
            };
            let numbers = context.threads.min(orthants) * ranked + at.len(self.data) * values.len() * orthants;
            memory::require(numbers as f64, || task.describe())?;
            let part = context.part((orthants as f64).recip());
            let sums = |index| self.raw_sums(at, &values, &Op::orthant(index, dim), part);
            let mut sums = context.sized((self.data.len() + at.len(self.data)) << dim).map(0..orthants, sums)?;
            let columns = (0..values.len() * orthants).map(|i| std::mem::take(&mut sums[i % orthants][i / orthants]));
            interleave(columns.collect(), context)
        })
    }

    pub(crate) fn check_counting(&self, at: At, width: f64) -> Result<()> {
        ensure!(!at.leaves_one_out(), "at", "can leave one out only for a kernel estimator");
        self.check_data(true)?;
        self.check_at(at, width)
    }

    fn raw_sums(&self, at: At, values: &[Values], ops: &[Op], context: Context) -> Result<Columns> {
        let columns: Vec<_> = values.iter().map(Values::get).collect();
        let task = Task { data: self.data, columns: &columns, at, bandwidth: &[] };
        let mut sums = plan::orthant_sums(task, ops, 1.0, self.method, context)?;
        for (sums, values) in sums.iter_mut().zip(values).filter(|(_, values)| values.unit != 1.0) {
            sums.iter_mut().for_each(|sum| *sum *= values.unit);
        }
        Ok(sums)
    }
}

pub fn per_axis(ops: &[Op], dim: usize) -> Result<Vec<Op>> {
    ensure!(
        ops.len() == 1 || ops.len() == dim,
        "ops",
        "must be one operator or one for each of {dim} axes, not {}",
        ops.len()
    );
    Ok(ops.iter().cycle().take(dim).copied().collect())
}
