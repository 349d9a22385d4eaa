//! Kernel smoothing of an image or volume on its own pixels.

use crate::context::{Context, Monitor};
use crate::engine::filter::ImageSum;
use crate::engine::tree::Holes;
use crate::error::{Result, ensure};
use crate::estimate::{Bandwidth, Metric, Sample, Values, trust};
use crate::grid::DynGrid;
use crate::kernel::Kernel;
use crate::memory;
use crate::plan;
use crate::points::Points;
use crate::simd::rows;

/// The cells of an image or volume, with the last axis varying fastest. NaN marks a missing cell.
///
/// ```
/// use ogive::{Image, Kernel};
///
/// let filled = Image::new(&[1.0, f64::NAN, 3.0], &[3]).smooth(&Kernel::laplacian(), 1.0)?;
/// assert!((filled[1] - 2.0).abs() < 1e-15);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    cells: &'a [f64],
    shape: &'a [usize],
    weights: Option<&'a [f64]>,
    monitor: Option<&'a Monitor>,
}

impl<'a> Image<'a> {
    /// The numbers are checked when something is computed.
    #[must_use]
    pub fn new(cells: &'a [f64], shape: &'a [usize]) -> Self {
        Self { cells, shape, weights: None, monitor: None }
    }

    /// Sets a weight for each cell: finite, not negative and not all zero.
    #[must_use]
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Reports progress to a monitor, which can also cancel the work.
    #[must_use]
    pub fn monitor(self, monitor: &'a Monitor) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    /// The kernel-weighted mean around each cell, in O(cells) for any bandwidth, which is in pixels.
    ///
    /// Missing cells are filled, and edges do not darken. The result is NaN only where a compact
    /// window holds no weight.
    ///
    /// Cell `j` gets `Σ w_i · K((i - j) / h) · c_i / Σ w_i · K((i - j) / h)`, summed over the cells `c_i` that are
    /// present. The result is laid out as the cells are.
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the shape does not match the cells or the weights, the bandwidth is out
    ///   of range, a cell is infinite, or no cell is present with weight.
    /// - [`NotFinite`](crate::Error::NotFinite) or [`NegativeWeight`](crate::Error::NegativeWeight) for a bad weight.
    /// - [`Memory`](crate::Error::Memory) if the work does not fit in memory.
    /// - [`Cancelled`](crate::Error::Cancelled) if the monitor was cancelled.
    pub fn smooth(&self, kernel: &Kernel, bandwidth: impl Into<Bandwidth>) -> Result<Vec<f64>> {
        let (bandwidth, dim, context) = (bandwidth.into(), self.shape.len(), Context::new(self.monitor));
        let size = self.shape.iter().try_fold(1usize, |size, &len| size.checked_mul(len));
        ensure!(
            dim > 0 && size == Some(self.cells.len()),
            "array",
            "of {} cells cannot have shape {:?}",
            self.cells.len(),
            self.shape
        );
        ensure!(self.cells.len() < u32::MAX as usize, "array", "must have fewer than 2^32 cells");
        let metric = Metric::new(&bandwidth, kernel, dim)?;
        if self.cells.is_empty() {
            return Ok(Vec::new());
        }
        let magnitude = Points::from(self.cells).magnitude(context)?;
        let complete = self.weights.is_none() && magnitude.is_finite();
        let is_product = metric.rotation.is_none() && kernel.is_product(dim);
        let copies = if !is_product {
            (dim + 2) as f64
        } else if complete {
            1.0
        } else {
            4.5
        };
        memory::require(copies * self.cells.len() as f64, || format!("smoothing an array of shape {:?}", self.shape))?;
        if !is_product {
            return self.as_points(kernel, bandwidth, context);
        }
        if !complete {
            return self.with_weights(kernel, &metric.scales, context);
        }
        let (values, tolerance) =
            (Values::of_magnitude(self.cells.into(), magnitude)?, kernel.error() / (4 * dim) as f64);
        let mut cells =
            self.filtered(values.get().unwrap_or_default(), (kernel, tolerance), &metric.scales, true, context)?;
        if values.unit != 1.0 {
            cells.iter_mut().for_each(|cell| *cell *= values.unit);
        }
        Ok(cells)
    }

    /// The kernel sums of some cells, or with `averaged` their means.
    fn filtered(
        &self,
        cells: &[f64],
        (kernel, tolerance): (&Kernel, f64),
        bandwidth: &[f64],
        averaged: bool,
        context: Context,
    ) -> Result<Vec<f64>> {
        plan::image_sums(
            &ImageSum { cells, shape: self.shape, kernel, tolerance, bandwidth, averaged, threads: context.threads },
            context,
        )
    }

    /// Each cell's weight, at most 1, and 0 where it is missing.
    fn checked_weights(&self, context: Context) -> Result<Vec<f64>> {
        let infinite = self.cells.iter().position(|cell| cell.is_infinite());
        ensure!(
            infinite.is_none(),
            "array",
            "is infinite at flat index {}; make that cell NaN to fill it",
            infinite.unwrap_or(0)
        );
        let sample = Sample { weights: self.weights, monitor: self.monitor, ..Sample::new(self.cells) };
        let weights = sample.checked_weights()?;
        let weight = |i: usize| if self.cells[i].is_nan() { 0.0 } else { weights.column.at(i) / weights.greatest };
        let weights = context.tabulate(self.cells.len(), weight)?;
        ensure!(weights.iter().any(|&weight| weight > 0.0), "array", "has no cell that is present and has weight");
        Ok(weights)
    }

    fn with_weights(&self, kernel: &Kernel, bandwidth: &[f64], context: Context) -> Result<Vec<f64>> {
        let (weights, count) = (self.checked_weights(context)?, self.cells.len());
        let products = context.tabulate(count, |i| if weights[i] > 0.0 { weights[i] * self.cells[i] } else { 0.0 })?;
        let products = Values::new(products.into())?;
        // A ratio of small sums needs more digits than the sums alone do.
        let fit_error = (1e-4 * kernel.error()).max(1e-13);
        let part = context.part(0.5);
        let totals = self.filtered(&weights, (kernel, fit_error), bandwidth, false, part)?;
        let mut means =
            self.filtered(products.get().unwrap_or_default(), (kernel, fit_error), bandwidth, false, part)?;

        let window = |reach: f64| -> f64 {
            self.shape.iter().zip(bandwidth).map(|(&len, h)| (1.0 + reach * h).min(len as f64)).product()
        };
        let floor = trust::image_floor(kernel, fit_error, window);
        context.for_chunks(&mut means, |start, means| {
            means.iter_mut().zip(&totals[start..]).for_each(|(mean, total)| *mean = *mean / total * products.unit);
        })?;
        // An empty window sums to exactly 0, and its NaN is the answer.
        let is_weak = |total: &f64| total.abs() < floor && (*total != 0.0 || kernel.ends().is_none());
        let untrusted = rows::pick(totals.iter().map(is_weak));
        drop(totals);
        if !untrusted.is_empty() {
            let (shape, cells) = (self.shape, &untrusted[..]);
            let holes = Holes {
                shape,
                kernel,
                bandwidth,
                weights: &weights,
                products: products.get().unwrap_or_default(),
                cells,
                accuracy: trust::node_accuracy(kernel),
            };
            for (&cell, mean) in cells.iter().zip(plan::hole_means(&holes, context)?) {
                means[cell as usize] = mean * products.unit;
            }
        }
        Ok(means)
    }

    /// For a kernel that is no product over the axes: a regression on the cells as points.
    fn as_points(&self, kernel: &Kernel, bandwidth: Bandwidth, context: Context) -> Result<Vec<f64>> {
        let grid = DynGrid::new(self.shape.iter().map(|&len| (0..len).map(|i| i as f64).collect()).collect())?;
        let (weights, points) = (self.checked_weights(context)?, grid.points()?);
        let y: Vec<_> = self.cells.iter().map(|&cell| if cell.is_nan() { 0.0 } else { cell }).collect();
        let sample = Sample { monitor: self.monitor, ..Sample::new(Points { flat: &points, dim: grid.dim() }) };
        sample.weights(&weights).smoother(kernel, bandwidth).regression(&y, &grid, 0)
    }
}
