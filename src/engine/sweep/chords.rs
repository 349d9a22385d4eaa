//! A radial polynomial kernel on a grid in the plane, row by row.
//!
//! A source's disc cuts each row of the grid in a *chord*, along which its term is a polynomial in the last coordinate.
//! So it adds its coefficients where the chord starts and takes them off where it ends, and a running sum along the row
//! gives every node's polynomial. Time is the sources times the rows that a disc spans, plus the nodes.
//!
//! Sources are taken one cell of a bandwidth at a time, with lengths from its centre, so no coefficient is large. A
//! count of the open chords keeps a node outside all of them exactly 0.

use std::ops::Range;

use crate::context::{Context, shares};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::engine::scan::merge::merge;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::Norm;
use crate::points::Column;
use crate::sort;
use crate::task::{At, Method, Task};
use crate::tuning::Costs;

/// The coefficients up to degree 6, and then the count.
const WIDTH: usize = 8;
/// The rounding of the running sums, as a share of the weight that has passed.
const PAIR_ERROR: f64 = 1e-15;
/// The last axis must be even to this many bandwidths, and no axis may span more than so many.
const UNEVENNESS: f64 = 1e-11;
const MOST_CELLS: f64 = 1e9;

struct Chords<'a> {
    task: Task<'a>,
    grid: &'a DynGrid,
    /// The kernel, in powers of the squared distance.
    profile: Vec<f64>,
    /// The step of the last axis, in bandwidths.
    step: f64,
}

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, kernel) = (sum.task, sum.kernel);
    let (At::Grid(grid), &[h0, h1], Some((curve, 0.0))) = (task.at, task.bandwidth, kernel.shape.curve.as_real())
    else {
        return Ok(None);
    };
    let (nodes, extents) = (&grid.axes()[1], grid.extents());
    let step = (extents[1].1 - extents[1].0) / (nodes.len() - 1) as f64;
    let is_even =
        nodes.iter().zip(0..).all(|(node, j)| (node - nodes[0] - f64::from(j) * step).abs() <= UNEVENNESS * h1);
    let spans = [(extents[0].1 - extents[0].0) / h0, (extents[1].1 - extents[1].0) / h1];
    let is_polynomial =
        kernel.norm(2) == Some(Norm::Euclidean) && kernel.shape.curve.has_parity(1.0) && curve.len() < WIDTH;
    if !is_polynomial || !is_even || spans.iter().any(|&span| span > MOST_CELLS) {
        return Ok(None);
    }
    let chords = Chords { task, grid, profile: curve.into_iter().step_by(2).collect(), step: step / h1 };
    let (sources, nodes, outputs) = (task.data.len() as f64, grid.node_count() as f64, sum.moments.len() as f64);
    let rows = 1.0 + grid.axes()[0].len() as f64 * (2.0 / spans[0]).min(1.0);
    let patch = spans.iter().map(|span| (4.0 / span).min(1.0)).product::<f64>() * nodes + grid.axis_nodes();
    let run = move |context: Context| {
        let columns =
            sum.moments.iter().map(|moment| chords.sums(task.columns[moment.column], context.part(outputs.recip())));
        Ok(Sums { columns: columns.collect::<Result<_>>()?, pair_error: PAIR_ERROR })
    };
    Ok(Some(Plan {
        engine: "chord sweep",
        methods: &[Method::Sweep],
        nanoseconds: outputs * costs.chord * (sources * (rows + 4.0) + nodes * 9f64.min(sources)),
        bytes: floats(4.0 * sources + outputs * nodes + sum.context.threads as f64 * (nodes + WIDTH as f64 * patch)),
        run: Box::new(run),
    }))
}

impl Chords<'_> {
    /// A source's cell on one axis, counted from two below the grid.
    fn cell(&self, x: &[f64], axis: usize) -> u64 {
        ((x[axis] - self.grid.axes()[axis][0]) / self.task.bandwidth[axis] + 2.0).clamp(0.0, 2.0 * MOST_CELLS) as u64
    }

    fn sums(&self, column: Column, context: Context) -> Result<Vec<f64>> {
        let data = self.task.data;
        let entries = sort::sort_by_key(
            data.len(),
            |row| self.cell(data.row(row), 0) << 32 | self.cell(data.row(row), 1),
            context,
        )?;
        let context = context.sized(8 * data.len());
        let parts = context.map(shares(entries.len(), context.threads), |own| {
            let (mut sums, mut changes) = (vec![0.0; self.grid.node_count()], Vec::new());
            for cell in entries[own].chunk_by(|a, b| { a.key } == { b.key }) {
                self.add_cell(cell, column, &mut changes, &mut sums, context)?;
            }
            Ok(sums)
        })?;
        merge(parts, context).inspect(|_| context.finish())
    }

    fn add_cell(
        &self,
        cell: &[sort::Entry],
        column: Column,
        changes: &mut Vec<[f64; WIDTH]>,
        sums: &mut [f64],
        context: Context,
    ) -> Result<()> {
        let (axes, h, key) = (self.grid.axes(), self.task.bandwidth, cell[0].key);
        let centre = |axis: usize| axes[axis][0] + ([key >> 32, key & 0xffff_ffff][axis] as f64 - 1.5) * h[axis];
        let centre = [centre(0), centre(1)];
        let offsets = |axis: usize| -> (Range<usize>, Vec<f64>) {
            let below = |reach: f64| axes[axis].partition_point(|node| (node - centre[axis]) / h[axis] < reach);
            let own = below(-1.6)..below(1.6);
            (own.clone(), axes[axis][own].iter().map(|node| (node - centre[axis]) / h[axis]).collect())
        };
        let ((rows, down), (nodes, across)) = (offsets(0), offsets(1));
        if down.is_empty() || across.is_empty() {
            return Ok(());
        }
        let (stride, inverse) = (across.len() + 1, self.step.recip());
        changes.clear();
        changes.resize(down.len() * stride, [0.0; WIDTH]);
        for row in cell.iter().map(|entry| entry.index as usize) {
            context.check()?;
            let [y, x] = [0, 1].map(|axis| (self.task.data.row(row)[axis] - centre[axis]) / h[axis]);
            let (value, first) =
                (column.map_or(1.0, |values| values[row]), down.partition_point(|node| node - y < -1.0 - 1e-12));
            for (node, changes) in down[first..].iter().zip(changes[first * stride..].chunks_exact_mut(stride)) {
                let square = (node - y) * (node - y);
                if node - y > 1.0 + 1e-12 {
                    break;
                }
                let half = (1.0 + 8.0 * f64::EPSILON - square).sqrt();
                // Truncation takes a negative number to 0, and NaN too.
                let past = |end: f64| (((end - across[0]) * inverse + 1.0) as usize).min(across.len());
                let (start, end) = (past(x - half - 1e-13), past(x + half + 1e-13));
                if start < end {
                    let terms = self.polynomial(value, [square + x * x, -2.0 * x]);
                    changes[start] = std::array::from_fn(|k| changes[start][k] + terms[k]);
                    changes[end] = std::array::from_fn(|k| changes[end][k] - terms[k]);
                }
            }
        }
        for (row, changes) in rows.zip(changes.chunks_exact(stride)) {
            let mut open = [0.0; WIDTH];
            for ((sum, change), t) in sums[row * axes[1].len()..][nodes.clone()].iter_mut().zip(changes).zip(&across) {
                open = std::array::from_fn(|k| open[k] + change[k]);
                if open[WIDTH - 1] == 0.0 {
                    open = [0.0; WIDTH];
                }
                *sum += open[..WIDTH - 1].iter().rev().fold(0.0, |sum, coefficient| sum * t + coefficient);
            }
        }
        Ok(())
    }

    /// `value` times the profile at `a + b t + t²`, in powers of `t`, and then a count of 1.
    #[inline(always)]
    fn polynomial(&self, value: f64, [a, b]: [f64; 2]) -> [f64; WIDTH] {
        let mut terms = [0.0; WIDTH];
        for coefficient in self.profile.iter().rev() {
            let lower = |k: usize, by: usize| if k >= by { terms[k - by] } else { 0.0 };
            terms = std::array::from_fn(|k| a * terms[k] + b * lower(k, 1) + lower(k, 2));
            terms[0] += value * coefficient;
        }
        terms[WIDTH - 1] = 1.0;
        terms
    }
}
