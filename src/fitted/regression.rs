//! A fitted kernel regression.

use std::sync::Arc;

use once_cell::race::OnceBox;

use super::band::Band;
use super::fit::{Fit, not_left_out};
use crate::context::Monitor;
use crate::error::{Result, ensure};
use crate::estimate::fits::{Output, layout};
use crate::estimate::{Bandwidth, Coverage, Responses, Sample, Smoother, check_levels};
use crate::kernel::{Kernel, binomial};
use crate::memory;
use crate::points::Points;
use crate::select::Rule;
use crate::task::At;

/// A kernel regression that answers single queries without a pass over its rows.
///
/// It holds its own copy of the data and never changes. Clones share that copy. Results have a row for each target, and
/// in it a number for each response.
///
/// ```
/// use ogive::{KernelRegression, Sample};
///
/// let fit = KernelRegression::auto(Sample::new(&[0.0, 1.0, 2.0, 4.0]), &[1.0, 3.0, 5.0, 9.0])?;
/// assert!((fit.predict(&[3.0])?[0] - 7.0).abs() < 1e-9);
/// assert!((fit.slope(&[3.0])?[0] - 2.0).abs() < 1e-9);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone)]
pub struct KernelRegression {
    pub(crate) shared: Arc<Shared>,
    monitor: Option<Arc<Monitor>>,
}

pub(crate) struct Shared {
    pub fit: Fit,
    pub y: Vec<f64>,
    degree: usize,
    responses: Responses<'static>,
    residuals: OnceBox<Vec<f64>>,
}

impl KernelRegression {
    /// The Gaussian local-linear fit, with the bandwidth of [`Rule::Auto`].
    ///
    /// # Errors
    ///
    /// If the sample is empty, `y` has another number of rows, or a number is not finite.
    pub fn auto<'y>(sample: Sample, y: impl Into<Points<'y>>) -> Result<Self> {
        let (kernel, y) = ("gaussian".parse()?, y.into());
        Self::new(&sample.smoother(&kernel, sample.select_regression_bandwidth_by(&kernel, y, 1, Rule::Auto)?), y, 1)
    }

    /// Copies a smoother's sample and the responses, and keeps its kernel and bandwidth.
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::regression`].
    pub fn new<'y>(smoother: &Smoother, y: impl Into<Points<'y>>, degree: usize) -> Result<Self> {
        let (fit, given) = (Fit::new(smoother)?, y.into());
        fit.smoother(smoother.sample.monitor).regression(given, Points { flat: &[], dim: fit.rows.dim }, degree)?;
        memory::require((2 * given.flat.len() + given.len()) as f64, || "a copy of the responses".into())?;
        let (y, sample) = (given.flat.to_vec(), fit.rows.sample(smoother.sample.monitor));
        let responses =
            Responses::new(&sample, sample.checked_weights()?, Points { flat: &y, ..given }, degree.min(1))?
                .into_owned();
        Ok(Self { shared: Shared { fit, y, degree, responses, residuals: OnceBox::new() }.into(), monitor: None })
    }

    /// The same estimate, reporting to a monitor.
    #[must_use]
    pub fn monitor(&self, monitor: &Arc<Monitor>) -> Self {
        Self { monitor: Some(monitor.clone()), ..self.clone() }
    }

    /// The rows with the kernel and the bandwidth.
    pub fn smoother(&self) -> Smoother<'_> {
        self.shared.fit.smoother(self.monitor.as_deref())
    }

    /// The bandwidth.
    pub fn bandwidth(&self) -> &Bandwidth {
        &self.shared.fit.smoothing.bandwidth
    }

    /// The kernel.
    pub fn kernel(&self) -> &Kernel {
        &self.shared.fit.smoothing.kernel
    }

    fn y(&self) -> Points<'_> {
        Points { flat: &self.shared.y, dim: self.shared.responses.layout.responses }
    }

    fn fits(&self, at: At, output: Output) -> Result<Vec<f64>> {
        let Shared { fit, degree, responses, .. } = &*self.shared;
        let is_walked = *degree < 2 && !fit.smoothing.domain.iter().any(|own| own.is_periodic());
        match if is_walked { fit.walker(at, &responses.columns(), self.monitor.as_deref())? } else { None } {
            Some(walker) => walker.fits_in_chart(at, output, responses.layout, |own, at| {
                own.plain_fits(&fit.metric, responses, at, output)
            }),
            None if output == Output::Fits => self.smoother().regression(self.y(), at, *degree),
            None => self.smoother().fits(self.y(), at, *degree, output),
        }
    }

    /// The fit. It is NaN where a compact window holds no weight.
    ///
    /// # Errors
    ///
    /// If the targets have another number of axes, or the result does not fit in memory.
    pub fn predict<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.fits(at.into(), Output::Fits)
    }

    /// The local fit's linear coefficients, indexed by target, then response, then axis.
    ///
    /// # Errors
    ///
    /// Those of [`KernelRegression::predict`], or a fit of degree 0.
    pub fn slope<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        ensure!(self.shared.degree > 0, "degree", "must be at least 1 for a slope, since a local constant has none");
        self.fits(not_left_out(at.into())?, Output::Slopes)
    }

    /// The leave-one-out residuals. A row with no other in its window is held against the mean.
    fn residuals(&self) -> Result<&[f64]> {
        let Shared { fit, degree, residuals, .. } = &*self.shared;
        let (mut smoother, y, weights) = (self.smoother(), self.y(), &fit.rows.weights);
        let slopes = layout(&smoother.domain, fit.rows.dim, 1, 1).slopes;
        smoother.sample.require_rows(weights, binomial(slopes + degree, *degree).round() as usize)?;
        smoother.sample.share = 0.0;
        Ok(residuals.get_or_try_init(|| {
            let mean = |k: usize| (0..y.len()).map(|row| weights.column.at(row) / weights.total * y.row(row)[k]).sum();
            let (means, mut fits): (Vec<f64>, _) =
                ((0..y.dim).map(mean).collect(), smoother.regression(y, At::LeaveOneOut, *degree)?);
            for ((fit, y), mean) in fits.iter_mut().zip(y.flat).zip(means.iter().cycle()) {
                *fit = y - if fit.is_nan() { *mean } else { *fit };
            }
            Result::Ok(Box::new(fits))
        })?)
    }

    /// The standard error of the fit `Σ lᵢ yᵢ`: the root of `Σ lᵢ² rᵢ²`, with the leave-one-out residuals `r`.
    ///
    /// # Errors
    ///
    /// Those of [`KernelRegression::predict`], or no more rows than the polynomial has coefficients.
    pub fn stderr<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.smoother().regression_errors(self.y(), self.residuals()?, not_left_out(at.into())?, self.shared.degree)
    }

    /// Intervals that hold the true function with the probability `level`. They are centred on a fit of one degree more,
    /// and of at least 2, which corrects for the smoothing bias.
    ///
    /// # Errors
    ///
    /// Those of [`KernelRegression::stderr`], a level outside 0 to 1, or more than eight columns.
    pub fn interval<'t>(&self, at: impl Into<At<'t>>, level: f64, coverage: Coverage) -> Result<Band> {
        let (at, degree) = (not_left_out(at.into())?, self.shared.degree);
        Ok(Band::of_pairs(&self.smoother().regression_intervals(
            self.y(),
            self.residuals()?,
            at,
            degree,
            (level, coverage),
        )?))
    }

    /// The least response whose kernel-weighted share reaches each level, indexed by target, then response, then level.
    ///
    /// # Errors
    ///
    /// Those of [`KernelRegression::predict`], a level outside 0 to 1, or a kernel that goes negative.
    pub fn quantile<'t>(&self, at: impl Into<At<'t>>, levels: &[f64]) -> Result<Vec<f64>> {
        check_levels(levels, "q")?;
        self.smoother().conditional_quantiles(self.y(), not_left_out(at.into())?, levels)
    }
}

impl std::fmt::Debug for KernelRegression {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("KernelRegression");
        fields.field("degree", &self.shared.degree).field("kernel", self.kernel()).field("bandwidth", self.bandwidth());
        fields.finish_non_exhaustive()
    }
}
