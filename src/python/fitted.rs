//! The fitted objects.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::{Matrix, Output, Progress, Vector, counted_sample, points};
use super::job::{Smoothing, operators};
use super::place::Place;
use super::runner::{run, run_shared};
use crate::{At, Band, Bandwidth, Coverage, Monitor, Result, Sample, Smoother, memory};

/// The coordinates of a sample, and its weights or counts.
type Copied<'py> = (Output<'py>, Option<Output<'py>>);

fn copied<'py>(py: Python<'py>, sample: Sample) -> PyResult<Copied<'py>> {
    memory::require((sample.data.flat.len() + sample.data.len()) as f64, || "a copy of these rows".into())?;
    Ok((PyArray1::from_slice(py, sample.data.flat), sample.multipliers().map(|own| PyArray1::from_slice(py, own))))
}

fn fitted<T: Send>(data: &Matrix, sample: Sample, fit: impl FnOnce(Sample) -> Result<T> + Send) -> PyResult<T> {
    run(data.py(), 10.0 * sample.data.flat.len() as f64, None, |monitor| fit(sample.monitor(monitor)))
}

type Query<'q> = dyn Fn(&Arc<Monitor>, At) -> Result<Vec<f64>> + Sync + 'q;

/// Runs a query at some targets, whose cost `steps` bounds.
fn answer<'py>(
    at: &Bound<'py, PyAny>,
    steps: impl Fn(At) -> f64,
    progress: Progress,
    query: &Query,
) -> PyResult<Output<'py>> {
    let (py, place) = (at.py(), Place::new(at)?);
    let at = place.at()?;
    Ok(run_shared(py, steps(at), progress, |monitor| query(monitor, at))?.into_pyarray(py))
}

/// The two ends at each place, side by side.
fn paired(band: Band) -> Vec<f64> {
    band.lower.into_iter().zip(band.upper).flat_map(<[f64; 2]>::from).collect()
}

fn coverage(seed: Option<u64>) -> Coverage {
    seed.map_or(Coverage::Pointwise, |seed| Coverage::Simultaneous { seed })
}

/// Runs a query that may be long.
fn compute<'py>(py: Python<'py>, query: &(dyn Fn(&Arc<Monitor>) -> Result<Vec<f64>> + Sync)) -> PyResult<Output<'py>> {
    Ok(run_shared(py, f64::INFINITY, None, query)?.into_pyarray(py))
}

#[pyclass(frozen, module = "ogive._core")]
pub struct Ecdf(crate::Ecdf);

#[pymethods]
impl Ecdf {
    fn band<'py>(&self, level: f64, seed: u64, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| {
            self.0.monitor(monitor).band(at, level, seed).map(paired)
        })
    }

    #[new]
    fn new(data: Matrix, weights: Option<Vector>, counted: bool) -> PyResult<Self> {
        fitted(&data, counted_sample(&data, &weights, counted)?, |sample| crate::Ecdf::new(sample).map(Self))
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Copied<'py>> {
        copied(py, self.0.sample())
    }

    fn cdf<'py>(&self, at: &Bound<'py, PyAny>, ops: Vec<String>, progress: Progress) -> PyResult<Output<'py>> {
        let ops = operators(&ops)?;
        answer(at, |at| self.0.rows.steps(at), progress, &|monitor, at| self.0.monitor(monitor).cdf_with(at, &ops))
    }

    fn probability<'py>(&self, lower: Matrix<'py>, upper: Matrix) -> PyResult<Output<'py>> {
        let (py, lower, upper) = (lower.py(), points(&lower)?, points(&upper)?);
        let work = |monitor: &Arc<Monitor>| self.0.monitor(monitor).probability(lower, upper);
        Ok(run_shared(py, self.0.rows.steps(lower.into()), None, work)?.into_pyarray(py))
    }

    fn quantile<'py>(&self, levels: Vector<'py>) -> PyResult<Output<'py>> {
        let (py, levels) = (levels.py(), levels.as_slice()?);
        compute(py, &|monitor| self.0.monitor(monitor).quantile(levels))
    }
}

#[pyclass(frozen, module = "ogive._core")]
pub struct Kde(crate::Kde);

#[pymethods]
impl Kde {
    #[new]
    fn new(
        data: Matrix,
        weights: Option<Vector>,
        counted: bool,
        smoothing: &Smoothing,
        scales: Option<Vector>,
    ) -> PyResult<Self> {
        let scales = scales.as_ref().map(Vector::as_slice).transpose()?;
        let fit = |sample: Sample| crate::Kde::new(&Smoother { scales, ..smoothing.0.of(sample) }).map(Self);
        fitted(&data, counted_sample(&data, &weights, counted)?, fit)
    }

    /// The same with Abramson's scales, and with `widens` a bandwidth for them.
    fn adapted(&self, py: Python, widens: bool) -> PyResult<Self> {
        run_shared(py, f64::INFINITY, None, |monitor| {
            let pilot = self.0.monitor(monitor);
            let scales = pilot.smoother().abramson_scales()?;
            let smoother = pilot.smoother().scales(&scales);
            let bandwidth = if widens { smoother.adapted_bandwidth()? } else { smoother.bandwidth.clone() };
            crate::Kde::new(&Smoother { bandwidth, ..smoother }).map(Self)
        })
    }

    fn bandwidth(&self) -> Vec<f64> {
        match self.0.bandwidth() {
            Bandwidth::Same(h) => vec![*h],
            Bandwidth::PerAxis(numbers) | Bandwidth::Matrix(numbers) => numbers.clone(),
        }
    }

    fn scales<'py>(&self, py: Python<'py>) -> PyResult<Option<Output<'py>>> {
        self.0.scales().map(|scales| Ok(copied(py, Sample::new(scales))?.0)).transpose()
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Copied<'py>> {
        copied(py, self.0.smoother().sample)
    }

    fn density<'py>(&self, at: &Bound<'py, PyAny>, log: bool, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |at| self.0.shared.fit.rows.steps(at), progress, &|monitor, at| {
            if log { self.0.monitor(monitor).ln_pdf(at) } else { self.0.monitor(monitor).pdf(at) }
        })
    }

    fn gradient<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |at| self.0.shared.fit.rows.steps(at), progress, &|monitor, at| self.0.monitor(monitor).gradient(at))
    }

    fn cdf<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| self.0.monitor(monitor).cdf(at))
    }

    fn probability<'py>(&self, lower: Matrix<'py>, upper: Matrix) -> PyResult<Output<'py>> {
        let (py, lower, upper) = (lower.py(), points(&lower)?, points(&upper)?);
        compute(py, &|monitor| self.0.monitor(monitor).probability(lower, upper))
    }

    fn quantile<'py>(&self, levels: Vector<'py>) -> PyResult<Output<'py>> {
        let (py, levels) = (levels.py(), levels.as_slice()?);
        compute(py, &|monitor| self.0.monitor(monitor).quantile(levels))
    }

    fn resample<'py>(&self, py: Python<'py>, size: usize, seed: u64) -> PyResult<Output<'py>> {
        compute(py, &|monitor| self.0.monitor(monitor).resample(size, seed))
    }

    fn stderr<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| self.0.monitor(monitor).stderr(at))
    }

    fn interval<'py>(
        &self,
        level: f64,
        seed: Option<u64>,
        at: &Bound<'py, PyAny>,
        progress: Progress,
    ) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| {
            self.0.monitor(monitor).interval(at, level, coverage(seed)).map(paired)
        })
    }

    fn modes<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        compute(py, &|monitor| self.0.monitor(monitor).modes())
    }

    fn level<'py>(&self, probabilities: Vector<'py>) -> PyResult<Output<'py>> {
        let (py, probabilities) = (probabilities.py(), probabilities.as_slice()?);
        compute(py, &|monitor| self.0.monitor(monitor).level(probabilities))
    }

    fn marginal(&self, py: Python, columns: Vec<usize>) -> PyResult<Self> {
        run_shared(py, f64::INFINITY, None, |monitor| self.0.monitor(monitor).marginal(&columns).map(Self))
    }
}

#[pyclass(frozen, module = "ogive._core")]
pub struct Regression(crate::KernelRegression);

#[pymethods]
impl Regression {
    #[new]
    fn new(
        data: Matrix,
        weights: Option<Vector>,
        counted: bool,
        smoothing: &Smoothing,
        y: Matrix,
        degree: usize,
    ) -> PyResult<Self> {
        let (sample, y) = (counted_sample(&data, &weights, counted)?, points(&y)?);
        fitted(&data, sample, |sample| crate::KernelRegression::new(&smoothing.0.of(sample), y, degree).map(Self))
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Copied<'py>> {
        copied(py, self.0.smoother().sample)
    }

    fn responses<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        Ok(copied(py, Sample::new(&self.0.shared.y))?.0)
    }

    fn predict<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |at| self.0.shared.fit.rows.steps(at), progress, &|monitor, at| self.0.monitor(monitor).predict(at))
    }

    fn stderr<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| self.0.monitor(monitor).stderr(at))
    }

    fn interval<'py>(
        &self,
        level: f64,
        seed: Option<u64>,
        at: &Bound<'py, PyAny>,
        progress: Progress,
    ) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| {
            self.0.monitor(monitor).interval(at, level, coverage(seed)).map(paired)
        })
    }

    fn quantile<'py>(&self, levels: Vec<f64>, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |_| f64::INFINITY, progress, &|monitor, at| self.0.monitor(monitor).quantile(at, &levels))
    }

    fn slope<'py>(&self, at: &Bound<'py, PyAny>, progress: Progress) -> PyResult<Output<'py>> {
        answer(at, |at| self.0.shared.fit.rows.steps(at), progress, &|monitor, at| self.0.monitor(monitor).slope(at))
    }
}
