//! The rows that a bandwidth search works on.

use super::Summary;
use crate::error::Result;
use crate::estimate::Sample;
use crate::memory;
use crate::points::Points;
use crate::sort;

/// The rows that have weight, in units near their spread, so that no score leaves the range of `f64`.
/// They are sorted on the last axis, which spares every evaluation its own sort.
#[derive(Clone)]
pub struct Table<'a> {
    original: Sample<'a>,
    pub dim: usize,
    /// Rows of `dim` coordinates.
    pub x: Vec<f64>,
    /// Rows of responses, if there are any.
    pub y: Vec<f64>,
    pub weights: Option<Vec<f64>>,
    /// The powers of two that each axis, and the responses, were divided by.
    pub units: Vec<f64>,
    pub response_unit: f64,
}

fn power_below(magnitude: f64) -> f64 {
    if magnitude.is_normal() { libm::ldexp(1.0, libm::ilogb(magnitude)) } else { 1.0 }
}

impl<'a> Table<'a> {
    pub fn new(sample: &Sample<'a>, summary: &Summary, y: Option<Points>) -> Result<Self> {
        let (data, weights) = (sample.data, sample.checked_weights()?);
        let units: Vec<_> = summary.deviations()?.into_iter().map(power_below).collect();
        memory::require(4.0 * data.flat.len() as f64, || "this bandwidth search".into())?;
        let mut order = sort::lexicographic(data, true, sample.context())?;
        order.retain(|&row| weights.column.at(row as usize) > 0.0);
        let rows = || order.iter().map(|&row| row as usize);

        let extents = y.map(|y| y.extents(sample.context())).transpose()?;
        let ranges = extents.into_iter().flatten().map(|(low, high)| high / 2.0 - low / 2.0);
        let response_unit = power_below(ranges.fold(0.0, f64::max));
        Ok(Self {
            original: *sample,
            dim: data.dim,
            x: rows().flat_map(|row| data.row(row).iter().zip(&units).map(|(x, unit)| x / unit)).collect(),
            y: y.iter().flat_map(|y| rows().flat_map(|row| y.row(row))).map(|y| y / response_unit).collect(),
            weights: weights.column.get().map(|all| rows().map(|row| all[row] / weights.greatest).collect()),
            units,
            response_unit,
        })
    }

    pub fn len(&self) -> usize {
        self.x.len() / self.dim
    }

    pub fn points(&self) -> Points<'_> {
        Points { flat: &self.x, dim: self.dim }
    }

    pub fn responses(&self, row: usize) -> &[f64] {
        let width = self.y.len() / self.len();
        &self.y[row * width..][..width]
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The weighted mean of a term for each row.
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        let sums = |(terms, weights), row| (terms + self.weight(row) * term(row), weights + self.weight(row));
        let (terms, weights) = (0..self.len()).fold((0.0, 0.0), sums);
        terms / weights
    }

    /// These rows as a sample whose sums report no progress, since the search reports its own.
    pub fn sample(&self) -> Sample<'_> {
        Sample { data: self.points(), weights: self.weights.as_deref(), share: 0.0, ..self.original }
    }

    /// Reports a share of the search as done.
    pub fn report(&self, share: f64) {
        self.original.context().part(share).finish();
    }

    /// A bandwidth in the data's own units.
    pub fn restored(&self, bandwidth: &[f64]) -> Vec<f64> {
        bandwidth.iter().zip(&self.units).map(|(h, unit)| h * unit).collect()
    }
}
