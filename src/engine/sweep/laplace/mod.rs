//! The Laplacian on a grid, with its 2^d orthants folded into one array.
//!
//! ```text
//! sum[z] = Σ_i value[i] · exp(-rate · Σ_k |x[i][k] - z[k]| / h[k])
//! ```
//!
//! Seen from any node, a point in a cell of width `g` looks exactly like two points on the cell's
//! ends, weighing `sinh(g - s) / sinh(g)` and `sinh(s) / sinh(g)`, where `s` is its distance from the
//! lower end. So points are deposited on corners, as in linear binning but without error, and two
//! recurrences along each axis finish the sum. No term is negative. It is exact because, from a node on either
//! side, the kernel within the cell is a multiple of `exp(s)` or `exp(-s)`, and the two weights reproduce both.
//!
//! This special case is 4 times as fast as the [moment sweep](super::moments) for a million points on 1,024 nodes,
//! and 6 times on 256².

mod axis;

use std::ops::Range;

use super::recurrence::{ArrayAxis, Directed};
use crate::context::{Context, blocks};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::engine::scan::cells::Cells;
use crate::engine::scan::merge::{deposit_copies, deposit_shares, merge_columns};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::locate::{BLOCK, transpose};
use crate::points::{Column, Columns, Points, with_dim};
use crate::simd::vectorised;
use crate::task::{At, Method};
use crate::tuning::Costs;
pub use axis::is_even;
use axis::{LaplaceAxis, WeightRow};

/// The most numbers held for each node of an axis.
pub const AXIS_NUMBERS: f64 = 12.0;

pub struct LaplaceSweep<'a> {
    grid: &'a DynGrid,
    axes: Vec<LaplaceAxis<'a>>,
}

impl<'a> LaplaceSweep<'a> {
    /// For the kernel `exp(-rate · Σ |u|)`.
    pub fn new(grid: &'a DynGrid, rate: f64, bandwidth: &[f64]) -> Self {
        Self {
            grid,
            axes: grid.axes().iter().zip(bandwidth).map(|(nodes, h)| LaplaceAxis::new(nodes, rate / h)).collect(),
        }
    }

    /// The kernel sum of each column at each node.
    pub fn sums(&self, data: Points, columns: &[Column], context: Context) -> Result<Columns> {
        let mut sums = self.local_sums(data, columns, context)?;
        sums.iter_mut().try_for_each(|cells| self.scan(cells, context))?;
        context.finish();
        Ok(sums)
    }

    /// The weight that each column deposits on each node.
    pub fn local_sums(&self, data: Points, columns: &[Column], context: Context) -> Result<Columns> {
        let parts = deposit_shares(data.len(), data.dim, self.grid.node_count(), context);
        merge_columns(context.map(parts, |part| self.deposit(data, columns, part, context))?, context)
    }

    /// Turns local sums into kernel sums.
    pub fn scan(&self, cells: &mut [f64], context: Context) -> Result<()> {
        for (axis, stride) in self.axes.iter().zip(self.grid.strides()) {
            let passes = context
                .sized(axis.nodes.len())
                .map([false, true], |backward| Ok(Directed { rule: axis.decay(backward), backward }))?;
            ArrayAxis { len: axis.nodes.len(), stride }.scan(cells, &passes, context)?;
        }
        Ok(())
    }

    fn deposit(&self, data: Points, columns: &[Column], part: Range<usize>, context: Context) -> Result<Columns> {
        let (dim, nodes, strides) = (data.dim, self.grid.node_count(), self.grid.strides());
        // The two ends on the last axis are neighbours, so a corner here stands for a pair.
        let mut corners = vec![0];
        for (axis, stride) in self.axes.iter().zip(&strides).take(dim - 1) {
            let step = if axis.nodes.len() > 1 { *stride as u32 } else { 0 };
            corners = [corners.clone(), corners.iter().map(|corner| corner + step).collect()].concat();
        }
        let mut grids: Vec<_> = columns.iter().map(|_| Cells::new(nodes + 1)).collect();
        let (mut x, mut weights) = (vec![[0.0; BLOCK]; dim], vec![[[0.0; BLOCK]; 2]; dim]);
        let (mut cells, mut origins) = ([0; BLOCK], [0u32; BLOCK]);
        for block in blocks(part, BLOCK) {
            context.check()?;
            transpose(data.slice(block.clone()), &mut x);
            vectorised!(simd => for (k, axis) in self.axes.iter().enumerate() {
                axis.split(simd, &x[k], block.len(), &mut cells, &mut weights[k]);
                let len = if k == 0 { 0 } else { axis.nodes.len() as u32 };
                origins[..block.len()].iter_mut().zip(&cells).for_each(|(origin, cell)| *origin = *origin * len + cell);
            });
            if self.axes[dim - 1].nodes.len() == 1 {
                let [lower, upper] = &mut weights[dim - 1];
                lower.iter_mut().zip(upper).for_each(|(lower, upper)| *lower += std::mem::take(upper));
            }
            let origins = &origins[..block.len()];
            for (grid, column) in grids.iter_mut().zip(columns) {
                let values = column.map_or(&[1.0; BLOCK][..], |values| &values[block.clone()]);
                with_dim!(dim, D => spread::<D>(&mut grid.sums, origins, &corners, &weights, values), _ => ());
                let chosen = origins[Cells::chosen(block.start, block.len())];
                for pair in corners.iter().map(|corner| (chosen + corner) as usize) {
                    grid.flush(pair);
                    grid.flush(pair + 1);
                }
            }
        }
        Ok(grids.into_iter().map(|grid| grid.into_sums(nodes)).collect())
    }
}

/// Adds each value to the 2^D corners of its cell, which lie at `origin + corner` and one further.
#[inline(never)]
fn spread<const D: usize>(
    grid: &mut [f64],
    origins: &[u32],
    corners: &[u32],
    weights: &[[WeightRow; 2]],
    values: &[f64],
) {
    let (weights, corners) = (&weights[..D], &corners[..1 << (D - 1)]);
    // Room for half the corners of a cell with 8 axes, the most that a grid has.
    let mut shares = [0.0; 128];
    for ((i, &origin), &value) in (0..BLOCK).zip(origins).zip(values) {
        shares[0] = value;
        for (axis, [lower, upper]) in weights[..D - 1].iter().enumerate() {
            for corner in 0..1 << axis {
                shares[corner + (1 << axis)] = shares[corner] * upper[i];
                shares[corner] *= lower[i];
            }
        }
        let ends = [weights[D - 1][0][i], weights[D - 1][1][i]];
        for (corner, share) in corners.iter().zip(&shares) {
            let lower = (origin + corner) as usize;
            let pair = &mut grid[lower..lower + 2];
            (pair[0], pair[1]) = (pair[0] + share * ends[0], pair[1] + share * ends[1]);
        }
    }
}

/// The nanoseconds to deposit some columns of points, and to scan each grid so many times.
pub fn price(points: f64, grid: &DynGrid, columns: f64, scans: f64, costs: &Costs) -> f64 {
    let (axes, nodes) = (grid.dim() as f64, grid.node_count() as f64);
    let per_point = costs.laplace_sweep_coordinate * axes + costs.laplace_sweep_corner * columns * axes.exp2();
    let scanning = costs.laplace_sweep_scan * nodes * columns * (0.5 + scans * axes);
    costs.laplace_sweep_start + costs.laplace_sweep_table * grid.axis_nodes() + points * per_point + scanning
}

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, terms) = (&sum.task, &sum.terms);
    let (At::Grid(grid), Some(rate)) = (task.at, terms.pairwise.laplacian_rate(task.data.dim)) else { return Ok(None) };
    let columns: Vec<Column> = terms.summands.iter().map(|summand| task.columns[summand.column]).collect();
    let (points, nodes, width) = (task.data.len(), grid.node_count(), columns.len() as f64);
    let copies = deposit_copies(points, grid.dim(), nodes, sum.context.threads) as f64;
    Ok(Some(Plan {
        engine: "laplace sweep",
        methods: &[Method::Sweep],
        nanoseconds: price(points as f64, grid, width, 1.0, costs),
        bytes: floats(copies * width * nodes as f64 + AXIS_NUMBERS * grid.axis_nodes()),
        run: Box::new(move |context| {
            Ok(terms.moments(LaplaceSweep::new(grid, rate, task.bandwidth).sums(task.data, &columns, context)?))
        }),
    }))
}
