//! The sums and estimators: on all the rows at once, or piece by piece.

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Matrix, Output, Progress, Vector, choose, counted_sample, optional_points, sample};
use super::domain::Domains;
use super::kernel::Kernel;
use super::place::Place;
use super::runner::run;
use super::scale::Scale;
use crate::stream::{self, Estimate, FixedJob, OwnedTargets, Partial};
use crate::{At, Op};

const OPS: [(&str, Op); 4] = [("<=", Op::Le), ("<", Op::Lt), (">=", Op::Ge), (">", Op::Gt)];

pub fn operators(ops: &[String]) -> PyResult<Vec<Op>> {
    ops.iter().map(|op| choose("ops", op, &OPS)).collect()
}

/// A kernel with its bandwidth and domains.
#[pyclass(frozen, module = "ogive._core")]
pub struct Smoothing(pub stream::Smoothing);

#[pymethods]
impl Smoothing {
    #[new]
    fn new(kernel: &Kernel, bandwidth: Scale, domain: Domains) -> PyResult<Self> {
        Ok(Self(stream::Smoothing { kernel: kernel.0.clone(), bandwidth: bandwidth.into(), domain: domain.read()? }))
    }

    fn kernel_sum(&self) -> Job {
        self.job(Estimate::KernelSum)
    }

    fn density(&self) -> Job {
        self.job(Estimate::Density)
    }

    fn log_density(&self) -> Job {
        self.job(Estimate::LogDensity)
    }

    fn distribution(&self) -> Job {
        self.job(Estimate::Distribution)
    }

    fn regression(&self, degree: usize, responses: usize) -> Job {
        self.job(Estimate::Regression { degree, responses })
    }

    fn quantile<'py>(&self, data: Matrix<'py>, weights: Option<Vector>, levels: Vector) -> PyResult<Output<'py>> {
        let (sample, levels) = (sample(&data, &weights)?, levels.as_slice()?);
        let work = |monitor: &_| self.0.of(sample.monitor(monitor)).quantile(levels);
        Ok(run(data.py(), f64::INFINITY, None, work)?.into_pyarray(data.py()))
    }

    fn resample<'py>(
        &self,
        data: Matrix<'py>,
        weights: Option<Vector>,
        size: usize,
        seed: u64,
    ) -> PyResult<Output<'py>> {
        let sample = sample(&data, &weights)?;
        let work = |monitor: &_| self.0.of(sample.monitor(monitor)).resample(size, seed);
        Ok(run(data.py(), f64::INFINITY, None, work)?.into_pyarray(data.py()))
    }
}

impl Smoothing {
    fn job(&self, estimate: Estimate) -> Job {
        Job(stream::Job::Smoothed(estimate, self.0.clone()))
    }
}

#[pyclass(frozen, module = "ogive._core")]
pub struct Job(stream::Job);

impl Job {
    /// A bound on the work, which only has to tell tiny problems from the rest.
    fn steps(&self, rows: usize, targets: usize, dim: usize, width: usize) -> f64 {
        let (rows, targets, axes) = (rows as f64, targets as f64, dim as f64);
        let pairs = (rows + 10.0) * (targets + 10.0) * axes * width as f64;
        let counting = (0.1 * pairs).min(30.0 * (rows + targets) * axes.powi(3) * width as f64);
        match &self.0 {
            stream::Job::Ecdf(_) | stream::Job::OrthantSum(_) => counting,
            stream::Job::AllOrthantSums => (counting + 1e3) * axes.exp2(),
            stream::Job::Smoothed(_, smoothing) if !smoothing.domain.is_empty() => f64::INFINITY,
            stream::Job::Smoothed(Estimate::Regression { .. }, _) => pairs * axes * axes,
            stream::Job::Smoothed(..) => pairs,
        }
    }
}

#[pymethods]
impl Job {
    #[staticmethod]
    fn ecdf(ops: Vec<String>) -> PyResult<Self> {
        Ok(Self(stream::Job::Ecdf(operators(&ops)?)))
    }

    #[staticmethod]
    fn orthant_sum(ops: Vec<String>) -> PyResult<Self> {
        Ok(Self(stream::Job::OrthantSum(operators(&ops)?)))
    }

    #[staticmethod]
    fn all_orthant_sums() -> Self {
        Self(stream::Job::AllOrthantSums)
    }

    #[pyo3(signature = (data, weights, values, at, leave_one_out, method, progress, counted = false, scales = None))]
    #[allow(clippy::too_many_arguments)]
    fn run<'py>(
        &self,
        data: Matrix<'py>,
        weights: Option<Vector>,
        values: Option<Matrix>,
        at: &Bound<PyAny>,
        leave_one_out: bool,
        method: &str,
        progress: Progress,
        counted: bool,
        scales: Option<Vector>,
    ) -> PyResult<Output<'py>> {
        let scales = scales.as_ref().map(Vector::as_slice).transpose()?;
        let sample = counted_sample(&data, &weights, counted)?.method(arrays::method(method)?);
        let values = optional_points(&values)?;
        let place = Place::new(at)?;
        let at = if leave_one_out { At::LeaveOneOut } else { place.at()? };
        let steps = self.steps(sample.data.len(), at.len(sample.data), sample.data.dim, values.map_or(1, |v| v.dim));
        let work = |monitor: &_| self.0.run(sample.monitor(monitor), at, values, scales);
        Ok(run(data.py(), steps, progress, work)?.into_pyarray(data.py()))
    }
}

#[pyclass(module = "ogive._core")]
pub struct Accumulator(crate::Accumulator);

#[pymethods]
impl Accumulator {
    #[new]
    fn new(job: &Job, at: &Bound<PyAny>) -> PyResult<Self> {
        let fixed = FixedJob::new(OwnedTargets::new(Place::new(at)?.at()?)?, job.0.clone())?;
        Ok(Self(crate::Accumulator::new(fixed)))
    }

    fn update(&mut self, data: Matrix, weights: Option<Vector>, values: Option<Matrix>) -> PyResult<()> {
        let (sample, values) = (sample(&data, &weights)?, optional_points(&values)?);
        let only_waits = values.is_none() && self.0.has_room_for(sample.data.len());
        let steps = if only_waits { sample.data.flat.len() as f64 } else { f64::INFINITY };
        run(data.py(), steps, None, |monitor| self.0.update_with(sample.monitor(monitor), values))
    }

    fn merge(&mut self, py: Python, other: &Self) -> PyResult<()> {
        run(py, f64::INFINITY, None, |monitor| self.0.merge_watched(&other.0, Some(monitor)))
    }

    fn result<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        let work = |monitor: &_| self.0.fixed.finish(self.0.total(Some(monitor))?, Some(monitor));
        Ok(run(py, f64::INFINITY, None, work)?.into_pyarray(py))
    }

    /// The numbers, weight and unit of all rows so far.
    fn state<'py>(&self, py: Python<'py>) -> PyResult<(Output<'py>, f64, f64)> {
        let Partial { numbers, weight, unit } = run(py, f64::INFINITY, None, |monitor| self.0.total(Some(monitor)))?;
        Ok((numbers.into_pyarray(py), weight, unit))
    }

    fn restore(&mut self, numbers: Vector, weight: f64, unit: f64) -> PyResult<()> {
        let (numbers, targets) = (numbers.as_slice()?.to_vec(), self.0.fixed.target_count());
        if weight > 0.0 && (numbers.len() < targets || !numbers.len().is_multiple_of(targets)) {
            return Err(PyValueError::new_err("the stored sums do not fit the stored targets; the pickle is damaged"));
        }
        self.0.summed = Partial { numbers, weight, unit };
        Ok(())
    }
}

#[pyfunction]
pub fn lowess<'py>(
    x: Matrix<'py>,
    y: Vector,
    weights: Option<Vector>,
    at: &Bound<PyAny>,
    settings: (f64, usize, usize),
    progress: Progress,
) -> PyResult<Output<'py>> {
    let (sample, y, place) = (sample(&x, &weights)?, y.as_slice()?, Place::new(at)?);
    let (span, degree, iterations) = settings;
    let (at, settings) = (place.at()?, crate::Lowess { span, degree, iterations });
    let steps = 200.0 * (sample.data.len() + at.len(sample.data)) as f64 * (1.0 + iterations as f64);
    Ok(run(x.py(), steps, progress, |monitor| sample.monitor(monitor).lowess(y, at, settings))?.into_pyarray(x.py()))
}
