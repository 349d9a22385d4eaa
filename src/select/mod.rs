//! Bandwidths chosen from the data.

mod criterion;
mod isj;
mod levels;
mod reference;
mod search;
mod selection;
mod spectrum;
mod table;
mod ties;

use std::str::FromStr;

#[cfg(feature = "python")]
pub use reference::Spread;
pub use reference::Summary;
pub use selection::Selection;

use crate::error::{Error, Result, ensure, invalid};
use crate::estimate::Sample;
use crate::kernel::Kernel;
use crate::points::Points;
use criterion::Criterion;
use table::Table;
use ties::in_any_order;

/// A way to choose bandwidths. Each follows the data's scale, axis by axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Gives the kernel the standard deviation `σ · n^(-1/(d+4))` on each axis. A kernel of higher
    /// order gets the normal-reference rule of its order.
    Scott,
    /// The same with `n (d + 2) / 4` in place of `n`.
    Silverman,
    /// The improved Sheather-Jones rule of Botev, Grotowski and Kroese, in one dimension.
    Isj,
    /// The greatest leave-one-out likelihood.
    CvMl,
    /// The least leave-one-out squared error: of the density, or of a regression's responses.
    CvLs,
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "scott" => Ok(Self::Scott),
            "silverman" => Ok(Self::Silverman),
            "isj" => Ok(Self::Isj),
            "cv_ml" => Ok(Self::CvMl),
            "cv_ls" => Ok(Self::CvLs),
            _ => Err(invalid(
                "bandwidth",
                format!("rule {name:?} is unknown; choose from scott, silverman, isj, cv_ml, cv_ls"),
            )),
        }
    }
}

impl Sample<'_> {
    /// Chooses a bandwidth for each axis of a density.
    ///
    /// ```
    /// use ogive::{Kernel, Rule, Sample};
    ///
    /// let (sample, kernel) = (Sample::new(&[0.0, 0.3, 1.1, 1.5, 4.0]), Kernel::laplacian());
    /// let selection = sample.select_bandwidth(&kernel, Rule::CvMl)?;
    /// assert!(sample.smoother(&kernel, selection.bandwidth).kde(&[1.0])?[0] > 0.1);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    pub fn select_bandwidth(&self, kernel: &Kernel, rule: Rule) -> Result<Selection> {
        let (summary, dim) = (self.summary()?, self.data.dim);
        let criterion = match rule {
            Rule::Scott | Rule::Silverman => {
                let bandwidth = summary.reference(kernel, rule == Rule::Silverman)?;
                return Ok(Selection { bandwidth, ..Selection::default() });
            }
            Rule::Isj => {
                ensure!(dim == 1, "bandwidth", "rule \"isj\" needs one column, not {dim}; use \"cv_ml\" or \"cv_ls\"");
                return isj::select(in_any_order(Table::new(self, &summary, None)?)?, kernel);
            }
            Rule::CvMl => {
                ensure!(
                    kernel.shape.nonnegative,
                    "kernel",
                    "{kernel} goes negative, so it has no likelihood for \"cv_ml\"; use \"cv_ls\""
                );
                Criterion::Likelihood
            }
            Rule::CvLs => Criterion::DensityError(kernel.self_convolution(dim)?),
        };
        let table = Table::new(self, &summary, None)?;
        // Only the Gaussian's sums on a line gain nothing from rows in order.
        criterion.select(
            if kernel.gaussian_tolerance(dim).is_some() { in_any_order(table)? } else { table.sorted()? },
            kernel,
        )
    }

    /// Chooses a bandwidth for each axis of a regression, by leave-one-out least squares.
    pub fn select_regression_bandwidth<'y>(
        &self,
        kernel: &Kernel,
        y: impl Into<Points<'y>>,
        degree: usize,
    ) -> Result<Selection> {
        let (summary, y) = (self.summary()?, y.into());
        self.check_rows("y", y)?;
        Criterion::Residuals { degree }.select(Table::new(self, &summary, Some(y))?.sorted()?, kernel)
    }

    fn summary(&self) -> Result<Summary> {
        self.check_data(false)?;
        Summary::new(self, &self.checked_weights()?)
    }
}
