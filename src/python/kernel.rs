//! Kernels, and the smoothing of images.

use num_complex::Complex64;
use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;

use super::arrays::{Matrix, Output, Progress, Vector, choose, sample};
use super::runner::run;
use super::scale::Scale;
use crate::kernel::{Fit, Norm};
use crate::{Error, Image};

/// A fit as it is stored: waves, error, order, variance, and whether it is never negative.
type Stored = (Vec<[f64; 4]>, f64, usize, f64, bool);

/// Fits a function that takes and returns arrays.
#[pyfunction]
pub fn fit(function: &Bound<PyAny>, tol: f64) -> PyResult<Stored> {
    let (py, function, mut raised) = (function.py(), function.as_unbound(), None);
    let call = |py: Python, u: &[f64]| {
        py.check_signals()?;
        Ok(function.bind(py).call1((u.to_pyarray(py),))?.extract::<Vector>()?.as_array().to_vec())
    };
    let mut sampled = |u: &[f64]| {
        Python::attach(|py| call(py, u)).map_err(|error: PyErr| {
            raised = Some(error);
            Error::Cancelled
        })
    };
    let fit =
        py.detach(|| Fit::approximate(&mut sampled, tol)).map_err(|error| raised.unwrap_or_else(|| error.into()))?;
    let waves = fit.waves.iter().map(|(coefficient, rate)| [coefficient.re, coefficient.im, rate.re, rate.im]);
    Ok((waves.collect(), fit.error, fit.order, fit.variance, fit.nonnegative))
}

/// The mass of a box under a Gaussian density.
#[pyfunction]
pub fn gaussian_mass(
    data: Matrix,
    weights: Option<Vector>,
    covariance: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
) -> PyResult<f64> {
    let sample = sample(&data, &weights)?;
    let steps = sample.data.len() as f64 * 20f64.powi(sample.data.dim as i32);
    run(data.py(), steps, None, |monitor| sample.monitor(monitor).gaussian_mass(&covariance, &low, &high))
}

#[pyclass(frozen, eq, str = "{0}", module = "ogive._core")]
#[derive(PartialEq)]
pub struct Kernel(pub crate::Kernel);

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        Ok(Self(name.parse()?))
    }

    #[staticmethod]
    fn matern(p: usize) -> PyResult<Self> {
        Ok(Self(crate::Kernel::matern(p)?))
    }

    #[staticmethod]
    fn polyexp(coefficients: Vec<f64>, rate: f64) -> PyResult<Self> {
        Ok(Self(crate::Kernel::polyexp(&coefficients, rate)?))
    }

    #[staticmethod]
    fn laguerre(order: usize) -> PyResult<Self> {
        Ok(Self(crate::Kernel::laguerre(order)?))
    }

    #[staticmethod]
    fn beta(alpha: usize) -> PyResult<Self> {
        Ok(Self(crate::Kernel::beta(alpha)?))
    }

    #[staticmethod]
    fn gaussian(tol: f64) -> PyResult<Self> {
        Ok(Self(crate::Kernel::gaussian(tol)?))
    }

    #[staticmethod]
    fn fitted(waves: Vec<[f64; 4]>, error: f64, order: usize, variance: f64, nonnegative: bool) -> Self {
        let waves = waves.into_iter().map(|[a, b, c, d]| (Complex64::new(a, b), Complex64::new(c, d))).collect();
        Self(Fit { waves, error, order, variance, nonnegative }.kernel(None))
    }

    fn additive(&self) -> Self {
        Self(self.0.additive())
    }

    fn radial(&self, metric: &str) -> PyResult<Self> {
        let norms = [
            ("euclidean", Norm::Euclidean),
            ("manhattan", Norm::Manhattan),
            ("chebyshev", Norm::Chebyshev),
            ("haversine", Norm::Arc),
        ];
        Ok(Self(match choose("metric", metric, &norms)? {
            Norm::Euclidean => self.0.radial(),
            norm => self.0.with_norm(Some(norm), metric),
        }))
    }

    /// The order, variance, support and error.
    fn measures(&self) -> (usize, f64, f64, f64) {
        (self.0.order(), self.0.variance(), self.0.support(), self.0.error())
    }

    fn values<'py>(&self, py: Python<'py>, u: Vector) -> PyResult<Output<'py>> {
        let u = u.as_slice()?;
        let work = |monitor: &_| crate::context::Context::new(Some(monitor)).tabulate(u.len(), |i| self.0.value(u[i]));
        Ok(run(py, 50.0 * u.len() as f64, None, work)?.into_pyarray(py))
    }

    fn smooth<'py>(
        &self,
        cells: Vector<'py>,
        shape: Vec<usize>,
        weights: Option<Vector>,
        bandwidth: Scale,
        progress: Progress,
    ) -> PyResult<Output<'py>> {
        let (py, image, bandwidth) =
            (cells.py(), Image::new(cells.as_slice()?, &shape), crate::Bandwidth::from(bandwidth));
        let image = weights.as_ref().map(Vector::as_slice).transpose()?.map_or(image, |weights| image.weights(weights));
        let steps = 100.0 * cells.len()? as f64;
        Ok(run(py, steps, progress, |monitor| image.monitor(monitor).smooth(&self.0, bandwidth))?.into_pyarray(py))
    }
}
