//! Grids.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;

use super::arrays::{Matrix, Output, Vector, points};
use super::runner::run;
use crate::DynGrid;
use crate::context::Context;

#[pyclass(frozen, module = "ogive._core")]
pub struct Grid(pub DynGrid);

#[pymethods]
impl Grid {
    #[new]
    fn new(axes: Vec<Vector>) -> PyResult<Self> {
        Ok(Self(DynGrid::new(axes.iter().map(|axis| axis.as_array().to_vec()).collect())?))
    }

    #[staticmethod]
    fn uniform(lower: Vec<f64>, upper: Vec<f64>, shape: Vec<usize>) -> PyResult<Self> {
        Ok(Self(DynGrid::uniform(&lower, &upper, &shape)?))
    }

    #[staticmethod]
    fn covering(data: Matrix, shape: Vec<usize>, margin: Vec<f64>) -> PyResult<Self> {
        let (py, data) = (data.py(), points(&data)?);
        Ok(Self(py.detach(|| DynGrid::covering(data, &shape, &margin))?))
    }

    #[staticmethod]
    fn quantiles(data: Matrix, shape: Vec<usize>) -> PyResult<Self> {
        let (py, data) = (data.py(), points(&data)?);
        let steps = 20.0 * data.flat.len() as f64;
        run(py, steps, None, |monitor| DynGrid::at_quantiles(data, &shape, Context::new(Some(monitor)))).map(Self)
    }

    fn axes<'py>(&self, py: Python<'py>) -> Vec<Output<'py>> {
        self.0.axes().iter().map(|axis| axis.to_pyarray(py)).collect()
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        Ok(py.detach(|| self.0.points())?.into_pyarray(py))
    }

    fn interpolate<'py>(&self, py: Python<'py>, values: Matrix, at: Matrix) -> PyResult<Output<'py>> {
        let (values, at) = (points(&values)?, points(&at)?);
        let steps = 10.0 * at.len() as f64 * (values.dim << self.0.dim()) as f64;
        let work = |monitor: &_| crate::interpolate::interpolate(&self.0, values, at, Context::new(Some(monitor)));
        Ok(run(py, steps, None, work)?.into_pyarray(py))
    }
}
