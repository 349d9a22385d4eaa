//! The rows that a bandwidth search works on.

use super::reference::Summary;
use crate::error::Result;
use crate::estimate::Sample;
use crate::points::Points;
use crate::{memory, sort};

/// What the rows weigh.
#[derive(Clone)]
pub enum Multipliers {
    Ones,
    /// At most 1.
    Weights(Vec<f64>),
    Counts(Vec<f64>),
}

/// A private copy of the rows that have weight, in units near their spread, so that no score leaves the range of `f64`.
///
/// In a [sorted](Table::sorted) one the last axis leads, which spares every evaluation its own sort. Equal rows without weights
/// become one row with a count. So the table is the same in whatever order the rows came, and whether repeated or counted.
#[derive(Clone)]
pub struct Table<'a> {
    original: Sample<'a>,
    pub dim: usize,
    /// Rows of `dim` coordinates.
    pub x: Vec<f64>,
    /// Rows of responses, if there are any.
    pub y: Vec<f64>,
    pub multipliers: Multipliers,
    /// One that is not has been found free of ties, before a search gets it.
    pub is_sorted: bool,
    /// The powers of two that each axis, and the responses, were divided by.
    pub units: Vec<f64>,
    pub response_unit: f64,
}

fn power_below(magnitude: f64) -> f64 {
    if magnitude.is_normal() { libm::ldexp(1.0, libm::ilogb(magnitude)) } else { 1.0 }
}

/// Declares what it takes to sort a table, to survey its ties and to search on it, beside the sums.
pub fn require_room(rows: usize, columns: usize) -> Result<()> {
    memory::require((rows * (10 + 6 * columns)) as f64, || "this bandwidth search".into())
}

impl<'a> Table<'a> {
    pub fn new(sample: &Sample<'a>, summary: &Summary, y: Option<Points>) -> Result<Self> {
        let (data, weights) = (sample.data, sample.checked_weights()?);
        let units: Vec<_> = summary.deviations()?.into_iter().map(power_below).collect();
        let columns = data.dim + y.map_or(0, |y| y.dim) + usize::from(sample.multipliers().is_some());
        let copies = if columns > 1 { 3 } else { 1 };
        memory::require((copies * data.len() * columns) as f64, || "this bandwidth search".into())?;
        let rows = || (0..data.len()).filter(|&row| weights.column.at(row) > 0.0);

        let responses = y.iter().flat_map(|y| (0..y.dim).map(move |column| rows().map(move |row| y.row(row)[column])));
        let half_range = |column| {
            let (low, high) =
                Iterator::fold(column, (f64::MAX, f64::MIN), |(low, high), y: f64| (y.min(low), y.max(high)));
            high / 2.0 - low / 2.0
        };
        let response_unit = power_below(responses.map(half_range).fold(0.0, f64::max));
        let multipliers = match sample.counts {
            Some(_) => Multipliers::Counts(rows().map(|row| weights.column.at(row)).collect()),
            None if sample.weights.is_none() || rows().all(|row| weights.column.at(row) == weights.greatest) => {
                Multipliers::Ones
            }
            None => Multipliers::Weights(rows().map(|row| weights.column.at(row) / weights.greatest).collect()),
        };
        let table = Self {
            original: *sample,
            dim: data.dim,
            x: match (data.dim, weights.column.get()) {
                (1, None) => sample.context().tabulate(data.len(), |row| data.flat[row] / units[0])?,
                _ => rows().flat_map(|row| data.row(row).iter().zip(&units).map(|(x, unit)| x / unit)).collect(),
            },
            y: y.iter().flat_map(|y| rows().flat_map(|row| y.row(row))).map(|y| y / response_unit).collect(),
            multipliers,
            is_sorted: false,
            units,
            response_unit,
        };
        // The searches loop on these numbers, so the copy is checked too: another thread may have changed the original.
        table.sample().summary()?.deviations()?;
        Ok(table)
    }

    /// The table in its order, with equal rows merged.
    pub fn sorted(&self) -> Result<Self> {
        require_room(self.len(), self.dim + self.responses(0).len())?;
        let mut order = sort::lexicographic(self.points(), true, self.sample().context())?;
        let rest = |row: u32| self.responses(row as usize).iter().copied().chain([self.weight(row as usize)]);
        for run in order.chunk_by_mut(|&a, &b| self.points().row(a as usize) == self.points().row(b as usize)) {
            run.sort_unstable_by(|&a, &b| rest(a).map(sort::key).cmp(rest(b).map(sort::key)));
        }
        let is_weighted = matches!(self.multipliers, Multipliers::Weights(_));
        let runs = order.chunk_by(|&a, &b| !is_weighted && self.are_equal(a as usize, b as usize));
        let merged = runs.map(|run| (run[0] as usize, run.iter().map(|&row| self.copies(row as usize)).sum()));
        Ok(Self { is_sorted: true, ..self.with_rows(merged) })
    }

    /// The same table, with the method and the monitor of a sample that outlives the one that it was made from.
    pub fn reporting_to<'b>(self, sample: &Sample<'b>) -> Table<'b> {
        let Self { dim, x, y, multipliers, is_sorted, units, response_unit, .. } = self;
        Table { original: *sample, dim, x, y, multipliers, is_sorted, units, response_unit }
    }

    /// Some rows, each with its number of copies. With weights that must be 0 or 1.
    pub fn with_rows(&self, rows: impl Iterator<Item = (usize, f64)>) -> Self {
        let (rows, copies): (Vec<_>, Vec<_>) = rows.filter(|&(_, copies)| copies > 0.0).unzip();
        let multipliers = match &self.multipliers {
            Multipliers::Weights(weights) => Multipliers::Weights(rows.iter().map(|&row| weights[row]).collect()),
            _ if copies.iter().all(|&copies| copies == 1.0) => Multipliers::Ones,
            _ => Multipliers::Counts(copies),
        };
        Self {
            x: rows.iter().flat_map(|&row| self.points().row(row)).copied().collect(),
            y: rows.iter().flat_map(|&row| self.responses(row)).copied().collect(),
            multipliers,
            units: self.units.clone(),
            ..*self
        }
    }

    pub fn len(&self) -> usize {
        self.x.len() / self.dim
    }

    /// The number of rows, with each counted as often as it occurs.
    pub fn observations(&self) -> f64 {
        if let Multipliers::Counts(counts) = &self.multipliers { counts.iter().sum() } else { self.len() as f64 }
    }

    pub fn points(&self) -> Points<'_> {
        Points { flat: &self.x, dim: self.dim }
    }

    pub fn responses(&self, row: usize) -> &[f64] {
        let width = self.y.len() / self.len();
        &self.y[row * width..][..width]
    }

    /// Whether two rows have the same coordinates and the same responses.
    pub fn are_equal(&self, a: usize, b: usize) -> bool {
        self.points().row(a) == self.points().row(b) && self.responses(a) == self.responses(b)
    }

    /// The weight of all copies of a row.
    pub fn weight(&self, row: usize) -> f64 {
        self.sample().multipliers().map_or(1.0, |weights| weights[row])
    }

    pub fn copies(&self, row: usize) -> f64 {
        if let Multipliers::Counts(counts) = &self.multipliers { counts[row] } else { 1.0 }
    }

    /// The weighted mean of a term for each row.
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        let sums = |(terms, weights), row| (terms + self.weight(row) * term(row), weights + self.weight(row));
        let (terms, weights) = (0..self.len()).fold((0.0, 0.0), sums);
        terms / weights
    }

    /// These rows as a sample whose sums report no progress, since the search reports its own.
    pub fn sample(&self) -> Sample<'_> {
        let sample = Sample { data: self.points(), weights: None, counts: None, share: 0.0, ..self.original };
        match &self.multipliers {
            Multipliers::Ones => sample,
            Multipliers::Weights(weights) => sample.weights(weights),
            Multipliers::Counts(counts) => sample.counts(counts),
        }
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
