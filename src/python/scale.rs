//! A bandwidth, as Python hands it over.

use pyo3::prelude::*;

use crate::Bandwidth;

/// One number for each axis, or the entries of a matrix, and which of the two.
#[derive(FromPyObject)]
pub struct Scale(Vec<f64>, bool);

impl From<Scale> for Bandwidth {
    fn from(Scale(numbers, is_matrix): Scale) -> Self {
        if is_matrix { Self::Matrix(numbers) } else { Self::PerAxis(numbers) }
    }
}
