//! Observations with their weights, and the checks that every estimator starts with.

use std::borrow::Cow;

use super::domain::Domain;
use crate::context::{Context, Monitor};
use crate::error::{Error, Result, ensure};
use crate::memory;
use crate::points::{Column, MAX_DIM, Points};
use crate::simd::rows;
use crate::task::{At, Method};

/// Past this, not every whole number is a float.
const MOST_COUNT: f64 = (1u64 << 53) as f64;

/// Observations, with optional weights or counts. Every estimator starts here.
///
/// It only borrows. The numbers are checked when something is computed.
///
/// ```
/// use ogive::Sample;
///
/// let sample = Sample::new(&[1.0, 2.0, 3.0]).weights(&[2.0, 1.0, 1.0]);
/// assert_eq!(sample.ecdf(&[1.5, 2.0])?, [0.5, 0.75]);
/// # Ok::<(), ogive::Error>(())
/// ```
///
/// # Errors
///
/// Computations on a sample have these errors in common.
///
/// - [`Invalid`](crate::Error::Invalid) if the data is empty or has too many rows or columns, or the targets have
///   another number of axes.
/// - [`Invalid`](crate::Error::Invalid) if the weights or counts have the wrong length, are all zero, or are both
///   given.
/// - [`Invalid`](crate::Error::Invalid) if the [method](Sample::method) that was named cannot do the work.
/// - [`NotFinite`](crate::Error::NotFinite) for a NaN in the data, or a weight or count that is not finite. Only
///   counting and ranking take infinite data.
/// - [`NegativeWeight`](crate::Error::NegativeWeight) or [`NotACount`](crate::Error::NotACount) for a bad weight or
///   count.
/// - [`Memory`](crate::Error::Memory) if the work does not fit in memory.
/// - [`Cancelled`](crate::Error::Cancelled) if the [monitor](Sample::monitor) was cancelled.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub(crate) data: Points<'a>,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) counts: Option<&'a [f64]>,
    pub(crate) method: Method,
    /// One for each column, or none at all.
    pub(crate) domain: &'a [Domain],
    pub(crate) monitor: Option<&'a Monitor>,
    /// The share of the monitor's progress that one computation on this sample makes up.
    pub(crate) share: f64,
}

impl<'a> Sample<'a> {
    /// One row for each observation.
    #[must_use]
    pub fn new(data: impl Into<Points<'a>>) -> Self {
        Self {
            data: data.into(),
            weights: None,
            counts: None,
            domain: &[],
            method: Method::Auto,
            monitor: None,
            share: 1.0,
        }
    }

    /// Sets sample weights: finite, not negative and not all zero. They are divided by their sum.
    ///
    /// The raw sums take signed values instead, and refuse a weighted sample.
    #[must_use]
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Sets how often each row occurs: whole numbers, not all zero. Every result is that of the repeated rows.
    ///
    /// Unlike weights, counts raise the sample size that a bandwidth rule goes by, and leaving one out leaves out
    /// one copy. A sample cannot have both.
    ///
    /// ```
    /// use ogive::{At, Kernel, Sample};
    ///
    /// let left_out = |sample: Sample| sample.smoother(&Kernel::laplacian(), 1.0).kde(At::LeaveOneOut);
    /// let counted = left_out(Sample::new(&[0.0, 1.0]).counts(&[1.0, 2.0]))?;
    /// assert!((counted[1] - left_out(Sample::new(&[0.0, 1.0, 1.0]))?[1]).abs() < 1e-15);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    #[must_use]
    pub fn counts(self, counts: &'a [f64]) -> Self {
        Self { counts: Some(counts), ..self }
    }

    /// Says what space each column lives in. Smoothers and bandwidth rules follow it, and counts and tests do not.
    ///
    /// ```
    /// use ogive::{Domain, Kernel, Sample};
    ///
    /// let clock = [Domain::Periodic { low: 0.0, high: 24.0 }];
    /// let density = Sample::new(&[23.5]).domain(&clock).smoother(&Kernel::laplacian(), 1.0).kde(&[22.5, 0.5])?;
    /// assert!((density[0] - density[1]).abs() < 1e-15);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    #[must_use]
    pub fn domain(self, domain: &'a [Domain]) -> Self {
        Self { domain, ..self }
    }

    /// Names the algorithm. It then runs as named or fails.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Reports progress to a monitor, which can also cancel the work.
    #[must_use]
    pub fn monitor(self, monitor: &'a Monitor) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    pub(crate) fn context(&self) -> Context<'a> {
        Context::new(self.monitor).part(self.share)
    }

    pub(crate) fn check_data(&self, allow_infinite: bool) -> Result<()> {
        let (rows, dim) = (self.data.len(), self.data.dim);
        ensure!(
            dim <= MAX_DIM,
            "data",
            "has {rows} rows and {dim} columns, but at most {MAX_DIM} columns are supported; \
             each row is one observation, so try transposing it"
        );
        ensure!(rows < u32::MAX as usize, "data", "has {rows} rows, but must have fewer than 2^32; use an Accumulator");
        self.data.check("data", allow_infinite, self.context())
    }

    /// Checks the targets, and that a result of `width` numbers for each can be held.
    pub(crate) fn check_at(&self, at: At, width: f64) -> Result<()> {
        let dim = match at {
            At::Data | At::LeaveOneOut => self.data.dim,
            At::Points(points) => points.dim,
            At::Grid(grid) => grid.dim(),
        };
        ensure!(
            dim == self.data.dim,
            "at",
            "has {dim} axes but data has {} columns; each row is one point",
            self.data.dim
        );
        let (count, copies) = (at.len(self.data), if width > 1.0 { 2.0 } else { 1.0 });
        match at {
            At::Grid(grid) => grid.require_memory(copies * width)?,
            _ => memory::require(copies * width * count as f64, || format!("a result of {count} by {width}"))?,
        }
        ensure!(count < u32::MAX as usize, "at", "has {count} points, but must have fewer than 2^32");
        Ok(())
    }

    /// The weights or the counts, unchecked. To a sum they are the same.
    pub(crate) fn multipliers(&self) -> Column<'a> {
        self.weights.or(self.counts)
    }

    fn multipliers_name(&self) -> &'static str {
        if self.counts.is_some() { "counts" } else { "weights" }
    }

    /// The checked weights, which may all be zero.
    pub(crate) fn any_weights(&self) -> Result<Weights<'a>> {
        ensure!(self.weights.is_none() || self.counts.is_none(), "counts", "and weights do not go together; give one");
        let Some(weights) = self.multipliers() else {
            return Ok(Weights { column: Values::ONES, total: self.data.len() as f64, greatest: 1.0 });
        };
        let column = self.value_columns(self.multipliers_name(), weights.into())?.remove(0);
        let is_count = |count: &f64| (0.0..=MOST_COUNT).contains(count) && count.fract() == 0.0;
        if let Some(row) = self.counts.and_then(|counts| counts.iter().position(|count| !is_count(count))) {
            return Err(Error::NotACount { row, value: weights[row] });
        }
        let (least, greatest) = rows::extent(weights);
        if let Some(row) = (least < 0.0).then(|| weights.iter().position(|&weight| weight < 0.0)).flatten() {
            return Err(Error::NegativeWeight { row, value: weights[row] });
        }
        Ok(Weights { total: column.get().map_or(0.0, rows::sum), greatest: greatest / column.unit, column })
    }

    /// The checked weights of an estimator.
    pub(crate) fn checked_weights(&self) -> Result<Weights<'a>> {
        ensure!(!self.data.is_empty(), "data", "is empty; an estimate needs at least one row");
        let weights = self.any_weights()?;
        ensure!(weights.total > 0.0, self.multipliers_name(), "are all zero; at least one must be positive");
        Ok(weights)
    }

    /// The checked columns of a raw sum.
    pub(crate) fn raw_values<'v>(&self, values: Option<Points<'v>>) -> Result<Vec<Values<'v>>> {
        ensure!(
            self.multipliers().is_none(),
            self.multipliers_name(),
            "do not apply to a raw sum; pass them as its values"
        );
        values.map_or(Ok(vec![Values::ONES]), |values| self.value_columns("values", values))
    }

    /// Checks that `values` has a finite row for each observation.
    pub(crate) fn check_rows(&self, argument: &'static str, values: Points) -> Result<()> {
        let rows = self.data.len();
        ensure!(
            values.len() == rows,
            argument,
            "has {} rows but data has {rows}; give one for each observation",
            values.len()
        );
        values.check(argument, false, self.context())
    }

    fn value_columns<'v>(&self, argument: &'static str, values: Points<'v>) -> Result<Vec<Values<'v>>> {
        self.check_rows(argument, values)?;
        if values.dim > 1 {
            memory::require(values.flat.len() as f64, || format!("the columns of {argument}"))?;
        }
        (0..values.dim).map(|column| Values::new(values.column(column))).collect()
    }
}

/// A column of values, brought to an ordinary size so that the engines have room to work in.
pub struct Values<'a> {
    numbers: Option<Cow<'a, [f64]>>,
    /// The power of two that the numbers were divided by.
    pub unit: f64,
}

impl<'a> Values<'a> {
    pub const ONES: Self = Self { numbers: None, unit: 1.0 };

    pub fn new(numbers: Cow<'a, [f64]>) -> Result<Self> {
        let magnitude = rows::magnitude(&numbers);
        Self::of_magnitude(numbers, magnitude)
    }

    /// The same, but small numbers stay as they are.
    pub fn capped(numbers: Cow<'a, [f64]>) -> Result<Self> {
        let magnitude = rows::magnitude(&numbers).max(1.0);
        Self::of_magnitude(numbers, magnitude)
    }

    /// For numbers whose greatest magnitude is known.
    pub fn of_magnitude(numbers: Cow<'a, [f64]>, magnitude: f64) -> Result<Self> {
        if magnitude <= 0.0 || (1e-12..1e18).contains(&magnitude) {
            return Ok(Self { numbers: Some(numbers), unit: 1.0 });
        }
        memory::require(numbers.len() as f64, || format!("rescaling {} numbers", numbers.len()))?;
        // Large columns stop short of 1, which leaves their small entries as far from underflow as can be.
        let unit = libm::ldexp(1.0, libm::ilogb(magnitude) - if magnitude > 1.0 { 58 } else { 0 });
        Ok(Self { numbers: Some(numbers.iter().map(|number| number / unit).collect()), unit })
    }

    /// The same numbers, standing for `unit` times as much.
    pub fn in_unit(self, unit: f64) -> Self {
        Self { unit: self.unit * unit, ..self }
    }

    pub fn into_owned(self) -> Values<'static> {
        Values { numbers: self.numbers.map(|numbers| numbers.into_owned().into()), unit: self.unit }
    }

    pub fn get(&self) -> Column<'_> {
        self.numbers.as_deref()
    }

    pub fn at(&self, row: usize) -> f64 {
        self.get().map_or(1.0, |numbers| numbers[row])
    }
}

/// Sample weights, with their sum and their maximum in the column's unit.
pub struct Weights<'a> {
    pub column: Values<'a>,
    pub total: f64,
    pub greatest: f64,
}

impl Weights<'_> {
    pub fn into_owned(self) -> Weights<'static> {
        Weights { column: self.column.into_owned(), total: self.total, greatest: self.greatest }
    }
}

/// Computes `width` results at each target, but leaves out the points for which `fixed` gives an answer.
pub fn except_where(
    at: At,
    width: usize,
    context: Context,
    fixed: impl Fn(&[f64]) -> Option<f64>,
    compute: impl FnOnce(At) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let At::Points(points) = at else { return compute(at) };
    if points.all_finite(context)? {
        return compute(at);
    }
    let numbers = points.flat.len() as f64 + 2.0 * width as f64 * points.len() as f64;
    memory::require(numbers, || format!("setting aside the missing ones of {} points", points.len()))?;
    let mut flat = Vec::with_capacity(points.flat.len());
    flat.extend(points.rows().filter(|row| fixed(row).is_none()).flatten());
    let mut computed = compute(At::Points(Points { flat: &flat, dim: points.dim }))?.into_iter();
    let mut results = Vec::with_capacity(points.len() * width);
    for row in points.rows() {
        match fixed(row) {
            Some(value) => results.extend(std::iter::repeat_n(value, width)),
            None => results.extend(computed.by_ref().take(width)),
        }
    }
    Ok(results)
}

/// NaN, for a point with a missing coordinate.
pub fn missing(point: &[f64]) -> Option<f64> {
    point.iter().any(|z| z.is_nan()).then_some(f64::NAN)
}
