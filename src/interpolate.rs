//! Multilinear interpolation: the paper's route from a grid back to points.

use crate::context::Context;
use crate::error::{Result, ensure};
use crate::grid::DynGrid;
use crate::locate::{BLOCK, Locator, transpose};
use crate::memory;
use crate::points::Points;

impl DynGrid {
    /// Multilinear interpolation of `values`, which has a row for each node.
    ///
    /// A point beyond the grid takes the value at the nearest edge. A point with a NaN gets NaN.
    ///
    /// The result has a row for each point and a column for each column of `values`.
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) if `values` lacks a row for each node, or the points have another number of
    ///   axes.
    /// - [`Memory`](crate::Error::Memory) if the result does not fit in memory.
    pub fn interpolate<'a>(&self, values: impl Into<Points<'a>>, at: impl Into<Points<'a>>) -> Result<Vec<f64>> {
        interpolate(self, values.into(), at.into(), Context::new(None))
    }
}

pub fn interpolate(grid: &DynGrid, values: Points, at: Points, context: Context) -> Result<Vec<f64>> {
    let (dim, width) = (grid.dim(), values.dim);
    ensure!(
        values.len() == grid.node_count(),
        "values",
        "has {} rows but the grid has {} nodes",
        values.len(),
        grid.node_count()
    );
    ensure!(at.dim == dim, "at", "has {} columns but the grid has {dim} axes", at.dim);
    memory::require(at.len() as f64 * width as f64 + Locator::NUMBERS * grid.axis_nodes(), || {
        format!("interpolating {width} columns at {} points", at.len())
    })?;
    let strides = grid.strides();
    let locators: Vec<_> = grid.axes().iter().map(|nodes| Locator::new(nodes.clone())).collect();
    let mut results = vec![0.0; at.len() * width];
    context.sized(at.len()).map(results.chunks_mut(BLOCK * width).enumerate(), |(block, results)| {
        let rows = at.slice(block * BLOCK..block * BLOCK + results.len() / width);
        let (mut columns, mut below) = (vec![[0.0; BLOCK]; dim], vec![[0; BLOCK]; dim]);
        transpose(rows, &mut columns);
        (0..dim).for_each(|axis| locators[axis].count_below(&columns[axis], &mut below[axis]));
        let mut corners = Vec::with_capacity(1 << dim);
        for (i, (row, result)) in rows.rows().zip(results.chunks_exact_mut(width)).enumerate() {
            corners.clear();
            corners.push((0, if row.iter().any(|x| x.is_nan()) { f64::NAN } else { 1.0 }));
            for (axis, nodes) in grid.axes().iter().enumerate() {
                let upper = (below[axis][i] as usize).min(nodes.len() - 1);
                corners.iter_mut().for_each(|corner| corner.0 += upper * strides[axis]);
                // On a node its neighbour takes no part, so a NaN or infinity there cannot leak in.
                if upper > 0 && row[axis] < nodes[upper] {
                    let (low, x, high) = (nodes[upper - 1] / 2.0, row[axis] / 2.0, nodes[upper] / 2.0);
                    for corner in 0..corners.len() {
                        let (node, weight) = corners[corner];
                        corners[corner].1 = weight * ((x - low) / (high - low));
                        corners.push((node - strides[axis], weight * ((high - x) / (high - low))));
                    }
                }
            }
            for &(node, weight) in &corners {
                result.iter_mut().zip(values.row(node)).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        Ok(())
    })?;
    Ok(results)
}
