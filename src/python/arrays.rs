//! Borrowed NumPy arrays as the crate's vocabulary.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::{Method, Points, Sample};

pub type Vector<'py> = PyReadonlyArray1<'py, f64>;
pub type Matrix<'py> = PyReadonlyArray2<'py, f64>;
pub type Output<'py> = Bound<'py, PyArray1<f64>>;
pub type Progress<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

pub fn points<'a>(matrix: &'a Matrix) -> PyResult<Points<'a>> {
    // `as_slice` would also take Fortran order.
    if !matrix.is_c_contiguous() {
        return Err(PyValueError::new_err("an array must be in C order"));
    }
    Ok(Points::new(matrix.as_slice()?, matrix.shape()[1])?)
}

pub fn optional_points<'a>(matrix: &'a Option<Matrix>) -> PyResult<Option<Points<'a>>> {
    matrix.as_ref().map(points).transpose()
}

pub fn sample<'a>(data: &'a Matrix, weights: &'a Option<Vector>) -> PyResult<Sample<'a>> {
    Ok(Sample { weights: weights.as_ref().map(Vector::as_slice).transpose()?, ..Sample::new(points(data)?) })
}

/// The same, for weights that may be counts.
pub fn counted_sample<'a>(data: &'a Matrix, weights: &'a Option<Vector>, counted: bool) -> PyResult<Sample<'a>> {
    sample(data, weights)
        .map(|sample| if counted { Sample { weights: None, counts: sample.weights, ..sample } } else { sample })
}

pub fn method(name: &str) -> PyResult<Method> {
    let methods =
        [("auto", Method::Auto), ("sweep", Method::Sweep), ("divide", Method::Divide), ("direct", Method::Direct)];
    choose("method", name, &methods)
}

/// The option with this name.
pub fn choose<T: Copy>(argument: &str, name: &str, options: &[(&str, T)]) -> PyResult<T> {
    options.iter().find(|option| option.0 == name).map(|option| option.1).ok_or_else(|| {
        let names: Vec<_> = options.iter().map(|option| option.0).collect();
        PyValueError::new_err(format!("{argument} must be one of {names:?}, not {name:?}"))
    })
}
