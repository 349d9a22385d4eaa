//! The distance between an ECDF and a given distribution function.

use crate::error::{Result, ensure};
use crate::estimate::Sample;
use crate::task::{At, Op};

impl Sample<'_> {
    /// The Kolmogorov-Smirnov statistic against a continuous distribution function, given by its value at each row.
    ///
    /// It is the greatest difference from the ECDF at a row or just below one. In one dimension that is
    /// the supremum. [`Outcome::from_resamples`](super::Outcome::from_resamples) turns it into a test.
    ///
    /// ```
    /// use ogive::Sample;
    ///
    /// // The uniform distribution on [0, 1] has F(x) = x.
    /// let data = [0.25, 0.375];
    /// assert_eq!(Sample::new(&data).ks_distance(&data)?, 0.625);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Sample::pseudo_observations`]. Also:
    ///
    /// - [`Invalid`](crate::Error::Invalid) unless `cdf` has a number from 0 to 1 for each row. It may stray by 1e-3.
    /// - [`NotFinite`](crate::Error::NotFinite) if one of them is not finite.
    pub fn ks_distance(&self, cdf: &[f64]) -> Result<f64> {
        self.ks_distance_with_atoms(cdf, cdf)
    }

    /// [`Sample::ks_distance`] for a distribution function that may jump. `below` is its limit from below at each row:
    /// the probability of lying strictly below on every axis.
    ///
    /// # Errors
    ///
    /// Those of [`Sample::ks_distance`], for `below` as for `cdf`.
    pub fn ks_distance_with_atoms(&self, cdf: &[f64], below: &[f64]) -> Result<f64> {
        self.check_ranked(1, 1)?;
        [(Op::Le, cdf), (Op::Lt, below)].into_iter().try_fold(0.0, |most: f64, (op, given)| {
            self.check_rows("the distribution's cdf", given.into())?;
            // A numerical integral may stray a little.
            let stray = given.iter().find(|value| !(-1e-3..=1.001).contains(*value));
            ensure!(
                stray.is_none(),
                "the distribution's cdf",
                "must be from 0 to 1, but returned {}",
                stray.unwrap_or(&0.0)
            );
            let ecdf = Sample { share: self.share / 2.0, ..*self }.ecdf_with(At::Data, &[op])?;
            Ok(ecdf.into_iter().zip(given).fold(most, |most, (own, given)| most.max((own - given).abs())))
        })
    }
}
