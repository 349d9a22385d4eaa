//! The sums and estimators: on all the rows at once, or piece by piece.

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Matrix, Output, Place, Progress, Vector, choose, counted_sample, optional_points, sample};
use super::bandwidth::Scale;
use super::kernel::Kernel;
use super::runner::run;
use crate::stream::{self, Partial, Request, Targets};
use crate::{At, Bandwidth, Op};

const OPS: [(&str, Op); 4] = [("<=", Op::Le), ("<", Op::Lt), (">=", Op::Ge), (">", Op::Gt)];

#[pyclass(frozen, module = "ogive._core")]
pub struct Job {
    job: stream::Job,
    smoothing: Option<(crate::Kernel, Bandwidth)>,
}

impl Job {
    /// A bound on the work, which only has to tell tiny problems from the rest.
    fn steps(&self, rows: usize, targets: usize, dim: usize, width: usize) -> f64 {
        let (rows, targets, axes) = (rows as f64, targets as f64, dim as f64);
        let pairs = (rows + 10.0) * (targets + 10.0) * axes * width as f64;
        let counting = (0.1 * pairs).min(30.0 * (rows + targets) * axes.powi(3) * width as f64);
        match &self.job {
            stream::Job::Ecdf(_) | stream::Job::OrthantSum(_) => counting,
            stream::Job::AllOrthantSums => (counting + 1e3) * axes.exp2(),
            stream::Job::Density { bounds: Some(_), .. } => f64::INFINITY,
            stream::Job::Regression { .. } => pairs * axes * axes,
            _ => pairs,
        }
    }
}

#[pymethods]
impl Job {
    #[staticmethod]
    fn counting(kind: &str, ops: Vec<String>) -> PyResult<Self> {
        let ops = ops.iter().map(|op| choose("ops", op, &OPS)).collect::<PyResult<_>>()?;
        let job = match kind {
            "ecdf" => stream::Job::Ecdf(ops),
            "orthant_sum" => stream::Job::OrthantSum(ops),
            _ => stream::Job::AllOrthantSums,
        };
        Ok(Self { job, smoothing: None })
    }

    #[staticmethod]
    fn smoothing(
        kind: &str,
        kernel: &Kernel,
        bandwidth: Scale,
        bounds: Option<Vec<(f64, f64)>>,
        degree: usize,
        responses: usize,
    ) -> Self {
        let job = match kind {
            "kernel_sum" => stream::Job::KernelSum,
            "cdf" => stream::Job::Distribution,
            "regression" => stream::Job::Regression { degree, responses },
            _ => stream::Job::Density { log: kind == "log_kde", bounds },
        };
        Self { job, smoothing: Some((kernel.0.clone(), bandwidth.into())) }
    }

    #[pyo3(signature = (data, weights, values, at, leave_one_out, method, progress, counted = false))]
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
    ) -> PyResult<Output<'py>> {
        let sample = counted_sample(&data, &weights, counted)?.method(arrays::method(method)?);
        let values = optional_points(&values)?;
        let place = Place::new(at)?;
        let at = if leave_one_out { At::LeaveOneOut } else { place.at()? };
        let steps = self.steps(sample.data.len(), at.len(sample.data), sample.data.dim, values.map_or(1, |v| v.dim));
        let work = |monitor: &_| self.job.run(sample.monitor(monitor), self.smoothing.as_ref(), at, values);
        Ok(run(data.py(), steps, progress, work)?.into_pyarray(data.py()))
    }

    fn quantile<'py>(&self, data: Matrix<'py>, weights: Option<Vector>, levels: Vector) -> PyResult<Output<'py>> {
        let (sample, levels) = (sample(&data, &weights)?, levels.as_slice()?);
        let work = |monitor: &_| self.job.smoother(sample.monitor(monitor), self.smoothing.as_ref())?.quantile(levels);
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
        let work =
            |monitor: &_| self.job.smoother(sample.monitor(monitor), self.smoothing.as_ref())?.resample(size, seed);
        Ok(run(data.py(), f64::INFINITY, None, work)?.into_pyarray(data.py()))
    }
}

#[pyclass(module = "ogive._core")]
pub struct Accumulator(crate::Accumulator);

#[pymethods]
impl Accumulator {
    #[new]
    fn new(job: &Job, at: &Bound<PyAny>) -> PyResult<Self> {
        let request = Request::new(Targets::new(Place::new(at)?.at()?)?, job.job.clone(), job.smoothing.clone())?;
        Ok(Self(crate::Accumulator::new(request)))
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
        let work = |monitor: &_| self.0.request.finish(self.0.total(Some(monitor))?, Some(monitor));
        Ok(run(py, f64::INFINITY, None, work)?.into_pyarray(py))
    }

    /// The numbers, weight and unit of all rows so far.
    fn state<'py>(&self, py: Python<'py>) -> PyResult<(Output<'py>, f64, f64)> {
        let Partial { numbers, weight, unit } = run(py, f64::INFINITY, None, |monitor| self.0.total(Some(monitor)))?;
        Ok((numbers.into_pyarray(py), weight, unit))
    }

    fn restore(&mut self, numbers: Vector, weight: f64, unit: f64) -> PyResult<()> {
        let (numbers, targets) = (numbers.as_slice()?.to_vec(), self.0.request.target_count());
        if weight > 0.0 && (numbers.len() < targets || !numbers.len().is_multiple_of(targets)) {
            return Err(PyValueError::new_err("the stored sums do not fit the stored targets; the pickle is damaged"));
        }
        self.0.summed = Partial { numbers, weight, unit };
        Ok(())
    }
}
