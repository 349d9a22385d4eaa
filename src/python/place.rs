//! The argument `at`: the data itself, a grid or points.

use pyo3::prelude::*;

use super::arrays::{Matrix, points};
use super::grid::Grid;
use crate::At;

/// `None` is the data itself.
pub enum Place<'py> {
    Data,
    Grid(Bound<'py, Grid>),
    Points(Matrix<'py>),
}

impl<'py> Place<'py> {
    pub fn new(at: &Bound<'py, PyAny>) -> PyResult<Self> {
        if at.is_none() {
            return Ok(Self::Data);
        }
        at.cast::<Grid>().map_or_else(|_| Ok(Self::Points(at.extract()?)), |grid| Ok(Self::Grid(grid.clone())))
    }

    pub fn at(&self) -> PyResult<At<'_>> {
        Ok(match self {
            Self::Data => At::Data,
            Self::Grid(grid) => At::Grid(&grid.get().0),
            Self::Points(matrix) => At::Points(points(matrix)?),
        })
    }
}
