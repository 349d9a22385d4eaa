//! From the crate's errors to Python's.

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::Error;

pyo3::create_exception!(
    ogive._core,
    RowError,
    PyValueError,
    "A fault in one entry, as (fault, argument, row, column, value). The package words it, as it knows the names."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let entry = |fault: &'static str, argument: &'static str, row: usize, column: usize, value: f64| {
            RowError::new_err((fault, argument, row, column, value))
        };
        match error {
            Error::NotFinite { argument, row, column, value } => {
                entry(if value.is_nan() { "missing" } else { "infinite" }, argument, row, column, value)
            }
            Error::NegativeWeight { row, value } => entry("negative", "weights", row, 0, value),
            Error::NotACount { row, value } => {
                entry(if value < 0.0 { "negative" } else { "fractional" }, "counts", row, 0, value)
            }
            Error::ConstantColumn { column } => entry("constant", "data", 0, column, 0.0),
            Error::OutOfBounds { row, column } => entry("outside", "data", row, column, 0.0),
            Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
            Error::Cancelled => PyKeyboardInterrupt::new_err(()),
            Error::Invalid { .. } => PyValueError::new_err(error.to_string()),
        }
    }
}
