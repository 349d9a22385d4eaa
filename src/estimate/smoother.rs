//! A sample with a kernel and a bandwidth, and the stage on which its estimators run.

use super::bandwidth::{Bandwidth, Metric, middles};
use super::sample::{Sample, except_where, missing};
use crate::context::Context;
use crate::engine::request::Sums;
use crate::engine::tree::neighbours::{Search, Searches};
use crate::error::{Result, ensure};
use crate::kernel::{Kernel, Moment, Scaled};
use crate::memory;
use crate::plan;
use crate::points::{Column, Points};
use crate::task::{At, Method, Task};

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
}

impl<'a> Sample<'a> {
    /// Pairs this sample with a kernel and a bandwidth.
    pub fn smoother(self, kernel: &Kernel, bandwidth: impl Into<Bandwidth>) -> Smoother<'a> {
        Smoother { sample: self, kernel: kernel.clone(), bandwidth: bandwidth.into(), bounds: None }
    }
}

/// Checked, finite sources and targets, in coordinates where the bandwidth follows the axes.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub data: Points<'a>,
    pub at: At<'a>,
    pub kernel: &'a Kernel,
    pub bandwidth: &'a [f64],
    /// Turns a sum of the kernel with unit peak into one of a density.
    pub normaliser: Scaled,
    pub method: Method,
    pub context: Context<'a>,
}

impl Scene<'_> {
    pub fn sums(&self, columns: &[Column], moments: &[Moment], tolerance: Option<f64>) -> Result<Sums> {
        let task = Task { data: self.data, columns, at: self.at, bandwidth: self.bandwidth };
        plan::kernel_sums(task, self.kernel, moments, tolerance, self.method, self.context)
    }

    /// `redo` at each of some targets, from the sources that matter there under these weights.
    pub fn repair<R: Send>(
        &self,
        weights: Column,
        targets: &[u32],
        redo: impl Fn(&mut Search) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let task = Task { data: self.data, columns: &[weights], at: self.at, bandwidth: self.bandwidth };
        plan::repair(&Searches { task, kernel: self.kernel, targets }, &redo, self.context)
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
    pub(crate) fn on_scene(
        &self,
        metric: &Metric,
        at: At,
        (width, at_infinity): (usize, Option<f64>),
        compute: impl FnOnce(Scene) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let (Sample { data, method, .. }, context, kernel) = (self.sample, self.sample.context(), &self.kernel);
        self.sample.check_at(at, width as f64)?;
        let (dim, normaliser) = (data.dim, kernel.normaliser(data.dim)? * metric.density());
        let fixed = |z: &[f64]| missing(z).or(at_infinity.filter(|_| z.iter().any(|z| z.is_infinite())));
        except_where(at, width, context, fixed, |at| {
            let scene = Scene { data, at, kernel, bandwidth: &metric.scales, normaliser, method, context };
            let own_targets = matches!(at, At::Points(_) | At::Grid(_));
            let Some(rotation) = &metric.rotation else {
                let (At::Points(points), None) = (at, at_infinity) else { return compute(scene) };
                return compute(Scene { at: At::Points(Points { flat: &finite(points.flat.to_vec()), dim }), ..scene });
            };
            memory::require(2.0 * (dim * (data.len() + at.len(data))) as f64, || "rotating these points".into())?;
            let whiten = |flat: &[f64]| finite(rotation.whiten(Points { flat, dim }, &middles(data)));
            let (x, z) = (whiten(data.flat), own_targets.then(|| whiten(&at.all_rows(data))));
            let at = z.as_ref().map_or(at, |flat| At::Points(Points { flat, dim }));
            compute(Scene { data: Points { flat: &x, dim }, at, ..scene })
        })
    }
}

fn finite(mut numbers: Vec<f64>) -> Vec<f64> {
    numbers.iter_mut().for_each(|x| *x = if x.is_nan() { f64::MAX } else { x.clamp(f64::MIN, f64::MAX) });
    numbers
}
