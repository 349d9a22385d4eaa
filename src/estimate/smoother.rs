//! A sample with a kernel and a bandwidth.

use super::bandwidth::{Bandwidth, Metric, middles};
use super::domain::{self, Correction, Domain};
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
///
/// # Errors
///
/// Computations on a smoother have [those of any sample](crate::Sample#errors), and these.
///
/// - [`Invalid`](crate::Error::Invalid) if the bandwidth, the domain or the scales are out of range, or do not go with
///   the data or the kernel.
/// - [`NotFinite`](crate::Error::NotFinite) if the data or a scale is not finite.
/// - [`OutOfBounds`](crate::Error::OutOfBounds) if a row is outside its column's bounds or domain.
#[derive(Clone, Debug)]
pub struct Smoother<'a> {
    pub(crate) sample: Sample<'a>,
    pub(crate) kernel: Kernel,
    pub(crate) bandwidth: Bandwidth,
    /// One for each column, or none at all. The sample has none.
    pub(crate) domain: Vec<Domain>,
    pub(crate) scales: Option<&'a [f64]>,
    /// Whether the rows include the mirror images of the linear correction.
    pub(crate) is_mirrored: bool,
    /// See [`Problem::kept`].
    pub(crate) kept: Option<&'a Index>,
}

impl<'a> Sample<'a> {
    /// Pairs this sample with a kernel and a bandwidth.
    #[must_use]
    pub fn smoother(self, kernel: &Kernel, bandwidth: impl Into<Bandwidth>) -> Smoother<'a> {
        Smoother {
            sample: self.domain(&[]),
            kernel: kernel.clone(),
            bandwidth: bandwidth.into(),
            domain: self.domain.to_vec(),
            scales: None,
            is_mirrored: false,
            kept: None,
        }
    }
}

impl<'a> Smoother<'a> {
    /// Confines the density to a box, by reflection: one `(low, high)` for each axis, with an infinity for an open end.
    /// It is a short way to give each column a [`Domain::Bounded`].
    #[must_use]
    pub fn bounds(self, bounds: &[(f64, f64)]) -> Self {
        let bounded = |&(low, high): &(f64, f64)| Domain::Bounded { low, high, correction: Correction::Reflect };
        Self { domain: bounds.iter().map(bounded).collect(), ..self }
    }

    /// Gives row `i` the bandwidth `scales[i] · h`, in densities and kernel sums. They are then within 1e-6 of their peak.
    ///
    /// Time is near-linear with at most 64 distinct scales, or with a kernel that has tails. Otherwise, and when one row
    /// is left out, it grows with the pairs that are within reach of each other.
    #[must_use]
    pub fn scales(self, scales: &'a [f64]) -> Self {
        Self { scales: Some(scales), ..self }
    }

    /// Checks all but the weights.
    pub(crate) fn metric(&self) -> Result<Metric> {
        self.sample.check_data(false)?;
        if !self.is_mirrored {
            domain::check(&self.domain, self.sample.data, self.sample.context())?;
        }
        if let Some(scales) = self.scales {
            self.sample.check_rows("scales", scales.into())?;
            let stray = scales.iter().find(|scale| !(1e-30..=1e30).contains(*scale));
            ensure!(stray.is_none(), "scales", "must be positive (1e-30 to 1e30), but has {}", stray.unwrap_or(&0.0));
        }
        Metric::in_domain(&self.bandwidth, &self.kernel, self.sample.data.dim, &self.domain)
    }

    pub(crate) fn refuse(&self, is_refused: fn(Domain) -> bool, purpose: &str) -> Result<()> {
        domain::refuse(&self.domain, is_refused, purpose)
    }

    pub(crate) fn all_axes(&self) -> Vec<usize> {
        (0..self.sample.data.dim).collect()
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
            let problem = Problem {
                data,
                at,
                kernel,
                bandwidth: &metric.scales,
                normaliser,
                method,
                context,
                kept: self.kept,
                scales: self.scales,
            };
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
