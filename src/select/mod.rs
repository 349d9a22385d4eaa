//! Bandwidths chosen from the data.

mod adaptive;
mod auto;
mod criterion;
mod curve_plugin;
mod domains;
mod isj;
mod levels;
mod periodogram;
mod plugin;
mod reference;
mod robust;
mod search;
mod selection;
mod spectrum;
mod table;
mod ties;

pub use plugin::Entries;
#[cfg(feature = "python")]
pub use reference::Spread;
pub use reference::Summary;
pub use selection::{Rule, Selection};

use crate::error::{Result, ensure};
use crate::estimate::Sample;
use crate::kernel::Kernel;
use crate::points::Points;
use criterion::Criterion;
use table::Table;
use ties::in_any_order;

impl Sample<'_> {
    /// Chooses the bandwidth of a density.
    ///
    /// ```
    /// use ogive::{Kernel, Rule, Sample};
    ///
    /// let (sample, kernel) = (Sample::new(&[0.0, 0.3, 1.1, 1.5, 4.0]), Kernel::laplacian());
    /// let selection = sample.select_bandwidth(&kernel, Rule::CvMl)?;
    /// assert!(sample.smoother(&kernel, selection).kde(&[1.0])?[0] > 0.1);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors). Also:
    ///
    /// - [`ConstantColumn`](crate::Error::ConstantColumn) if a column has no spread.
    /// - [`Invalid`](crate::Error::Invalid) if the [`Rule`] does not serve this number of columns, this kernel or this
    ///   domain.
    pub fn select_bandwidth(&self, kernel: &Kernel, rule: Rule) -> Result<Selection> {
        self.select_density_bandwidth(kernel, rule, Entries::All)
    }

    /// The same, where `entries` says whether [`Rule::Auto`] may give a matrix.
    pub(crate) fn select_density_bandwidth(&self, kernel: &Kernel, rule: Rule, entries: Entries) -> Result<Selection> {
        if !self.domain.is_empty() {
            return domains::select(self, kernel, rule, entries, None);
        }
        let (summary, dim) = (self.summary()?, self.data.dim);
        let criterion = match rule {
            Rule::Scott | Rule::Silverman => {
                let bandwidth = summary.reference(kernel, rule == Rule::Silverman)?;
                return Ok(Selection { bandwidth, rule, ..Selection::default() });
            }
            Rule::Isj => {
                ensure!(dim == 1, "bandwidth", "rule \"isj\" needs one column, not {dim}; use \"cv_ml\" or \"cv_ls\"");
                return isj::select(in_any_order(Table::new(self, &summary, None)?)?, kernel);
            }
            Rule::Auto => return auto::density(self, &summary, kernel, entries),
            Rule::Plugin | Rule::PluginMatrix => {
                let (entries, least) = if rule == Rule::Plugin { (Entries::Diagonal, 1) } else { (Entries::All, 2) };
                let most = periodogram::MOST_AXES;
                ensure!(
                    (least..=most).contains(&dim),
                    "bandwidth",
                    "rule \"{rule}\" needs {least} to {most} columns, not {dim}; use \"auto\""
                );
                let mut table = in_any_order(Table::new(self, &summary, None)?)?;
                let (matrix, warning) = plugin::select(&mut table, entries)?;
                let factor = reference::from_gaussian(kernel, dim, summary.same.recip())?;
                return Ok(Selection {
                    warning,
                    ..Selection::of_matrix(&matrix, &table.restored(&vec![factor; dim]), rule)
                });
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
    ///
    /// # Errors
    ///
    /// Those of [`Sample::select_bandwidth`] and of [`Smoother::regression`](crate::Smoother::regression).
    pub fn select_regression_bandwidth<'y>(
        &self,
        kernel: &Kernel,
        y: impl Into<Points<'y>>,
        degree: usize,
    ) -> Result<Selection> {
        self.select_regression_bandwidth_by(kernel, y, degree, Rule::CvLs)
    }

    /// Chooses the bandwidth of a regression by any rule. Only [`Rule::CvLs`], [`Rule::Plugin`] and [`Rule::Auto`] look
    /// at the responses.
    ///
    /// # Errors
    ///
    /// Those of [`Sample::select_regression_bandwidth`], and [`Invalid`](crate::Error::Invalid) for
    /// [`Rule::PluginMatrix`], or for [`Rule::Plugin`] on more than one column.
    pub fn select_regression_bandwidth_by<'y>(
        &self,
        kernel: &Kernel,
        y: impl Into<Points<'y>>,
        degree: usize,
        rule: Rule,
    ) -> Result<Selection> {
        ensure!(rule != Rule::PluginMatrix, "bandwidth", "rule \"{rule}\" is for densities; use \"auto\"");
        if !matches!(rule, Rule::CvLs | Rule::Plugin | Rule::Auto) {
            return self.select_bandwidth(kernel, rule);
        }
        let (summary, y, dim) = (self.summary()?, y.into(), self.data.dim);
        self.check_rows("y", y)?;
        if !self.domain.is_empty() {
            return domains::select(self, kernel, rule, Entries::Diagonal, Some((y, degree)));
        }
        if rule == Rule::Auto {
            return auto::regression(self, &summary, kernel, y, degree);
        }
        ensure!(
            rule == Rule::CvLs || dim == 1,
            "bandwidth",
            "rule \"{rule}\" needs one column in a regression, not {dim}; use \"auto\""
        );
        let table = Table::new(self, &summary, Some(y))?.sorted()?;
        if rule == Rule::CvLs {
            return Criterion::Residuals { degree }.select(table, kernel);
        }
        // Of several responses, the one that needs the narrowest bandwidth gets it.
        let least =
            (0..y.dim).try_fold(f64::INFINITY, |least, k| curve_plugin::select(&table, k).map(|h| h.min(least)))?;
        let bandwidth = table.restored(&[least * reference::from_gaussian(kernel, 1, summary.same.recip())?]);
        Ok(Selection { bandwidth, rule, ..Selection::default() })
    }

    fn summary(&self) -> Result<Summary> {
        self.check_data(false)?;
        Summary::new(self, &self.checked_weights()?)
    }
}
