//! A sample with a kernel and a bandwidth.

use super::bandwidth::{Bandwidth, Metric, middles};
use super::problem::Problem;
use super::sample::{Sample, except_where, missing};
use crate::engine::tree::Index;
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// A [`Sample`] with a kernel and a bandwidth: densities, distribution functions and regression.
///
/// ```
/// use ogive::Sample;
///
/// let smoother = Sample::new(&[0.0, 1.0, 3.0]).smoother(&"epanechnikov".parse()?, 1.0);
/// let density = smoother.kde(&[0.5, 10.0])?;
/// assert!((density[0] - 0.375).abs() < 1e-15 && density[1] == 0.0);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Smoother<'a> {
    pub(crate) sample: Sample<'a>,
    pub(crate) kernel: Kernel,
    pub(crate) bandwidth: Bandwidth,
    pub(crate) bounds: Option<Vec<(f64, f64)>>,
    /// See [`Problem::kept`].
    pub(crate) kept: Option<&'a Index>,
}

impl<'a> Sample<'a> {
    /// Pairs this sample with a kernel and a bandwidth.
    #[must_use]
    pub fn smoother(self, kernel: &Kernel, bandwidth: impl Into<Bandwidth>) -> Smoother<'a> {
        Smoother { sample: self, kernel: kernel.clone(), bandwidth: bandwidth.into(), bounds: None, kept: None }
    }
}

impl Smoother<'_> {
    pub(crate) fn metric(&self) -> Result<Metric> {
        self.sample.check_data(false)?;
        Metric::new(&self.bandwidth, &self.kernel, self.sample.data.dim)
    }

    pub(crate) fn refuse_bounds(&self, purpose: &str) -> Result<()> {
        ensure!(self.bounds.is_none(), "bounds", "apply to densities and resampling, not to {purpose}");
        Ok(())
    }

    /// Computes `width` results at each target. One that is infinitely far away gets `at_infinity`,
    /// or without that is moved to the last finite number.
    pub(crate) fn on_problem(
        &self,
        metric: &Metric,
        at: At,
        (width, at_infinity): (usize, Option<f64>),
        compute: impl FnOnce(Problem) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let (Sample { data, method, .. }, context, kernel) = (self.sample, self.sample.context(), &self.kernel);
        self.sample.check_at(at, width as f64)?;
        let (dim, normaliser) = (data.dim, kernel.normaliser(data.dim)? * metric.density());
        let fixed = |z: &[f64]| missing(z).or(at_infinity.filter(|_| z.iter().any(|z| z.is_infinite())));
        except_where(at, width, context, fixed, |at| {
            let problem =
                Problem { data, at, kernel, bandwidth: &metric.scales, normaliser, method, context, kept: self.kept };
            let own_targets = matches!(at, At::Points(_) | At::Grid(_));
            let Some(rotation) = &metric.rotation else {
                let (At::Points(points), None) = (at, at_infinity) else { return compute(problem) };
                memory::require(points.flat.len() as f64, || format!("a copy of {} points", points.len()))?;
                return compute(Problem {
                    at: At::Points(Points { flat: &finite(points.flat.to_vec()), dim }),
                    ..problem
                });
            };
            let sources = if self.kept.is_some() { data.slice(0..0) } else { data };
            memory::require(2.0 * (dim * (sources.len() + at.len(data))) as f64, || "rotating these points".into())?;
            let origin = middles(data);
            let whiten = |flat: &[f64]| finite(rotation.whiten(Points { flat, dim }, &origin));
            let (x, z) = (whiten(sources.flat), own_targets.then(|| whiten(&at.all_rows(data))));
            let at = z.as_ref().map_or(at, |flat| At::Points(Points { flat, dim }));
            compute(Problem { data: if self.kept.is_some() { data } else { Points { flat: &x, dim } }, at, ..problem })
        })
    }
}

fn finite(mut numbers: Vec<f64>) -> Vec<f64> {
    numbers.iter_mut().for_each(|x| *x = if x.is_nan() { f64::MAX } else { x.clamp(f64::MIN, f64::MAX) });
    numbers
}
