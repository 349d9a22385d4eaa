//! Orthant sums on a grid, `sum[z] = Σ values[i]` over `x[i] ops z`: the paper's Algorithm 1, or a summed-area table.
//!
//! Each point is added to the first node that takes it in, in a row-major array. A cumulative sum along each axis then
//! hands it to all the others. Cells are found [exactly](crate::locate), and counts are integers until the end.

use std::ops::{Add, Range};

use super::recurrence::{ArrayAxis, Cumulative, Directed};
use crate::context::{Context, blocks};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::OrthantSum;
use crate::engine::scan::cells::Cells;
use crate::engine::scan::merge::{deposit_copies, deposit_shares, merge};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::locate::{BLOCK, Locator, transpose};
use crate::points::{Column, Columns, Points};
use crate::simd::vectorised;
use crate::task::{At, Method, Op};
use crate::tuning::Costs;

pub struct CountSweep<'a> {
    grid: &'a DynGrid,
    ops: &'a [Op],
    locators: Vec<Locator>,
}

impl<'a> CountSweep<'a> {
    pub fn new(grid: &'a DynGrid, ops: &'a [Op]) -> Self {
        let locator = |(nodes, op): (&Vec<f64>, &Op)| match op {
            Op::Le | Op::Gt => Locator::new(nodes.clone()),
            Op::Lt | Op::Ge => Locator::new(nodes.iter().map(|node| node.next_down()).collect()),
        };
        Self { grid, ops, locators: grid.axes().iter().zip(ops).map(locator).collect() }
    }

    /// The orthant sum at each node, over `divisor`.
    pub fn sums(&self, data: Points, column: Column, divisor: f64, context: Context) -> Result<Vec<f64>> {
        let Some(values) = column else {
            let mut counts = self.local_counts(data, context)?;
            self.scan(&mut counts, context)?;
            return context.build(counts.len(), &|start, shares: &mut [f64]| {
                vectorised!(_ => for (share, &count) in shares.iter_mut().zip(&counts[start..]) {
                    *share = f64::from(count) / divisor;
                });
            });
        };
        let mut sums = self.local_sums(data, values, context)?;
        self.scan(&mut sums, context)?;
        context.for_chunks(&mut sums, |_, sums| sums.iter_mut().for_each(|sum| *sum /= divisor))?;
        Ok(sums)
    }

    /// How many points each node is the first to take in.
    pub fn local_counts(&self, data: Points, context: Context) -> Result<Vec<u32>> {
        let nodes = self.grid.node_count();
        let grids = context.map(deposit_shares(data.len(), data.dim, nodes, context), |part| {
            let mut counts = vec![0u32; nodes + 1];
            self.visit(data, part, context, |_, cells| tally(&mut counts, cells))?;
            counts.pop();
            Ok(counts)
        })?;
        merge(grids, context)
    }

    /// The same with a value for each point.
    pub fn local_sums(&self, data: Points, values: &[f64], context: Context) -> Result<Vec<f64>> {
        let nodes = self.grid.node_count();
        let grids = context.map(deposit_shares(data.len(), data.dim, nodes, context), |part| {
            let mut local = Cells::new(nodes + 1);
            self.visit(data, part, context, |start, cells| {
                cells.iter().zip(&values[start..]).for_each(|(&cell, value)| local.sums[cell as usize] += value);
                local.flush(cells[Cells::chosen(start, cells.len())] as usize);
            })?;
            Ok(local.into_sums(nodes))
        })?;
        merge(grids, context)
    }

    /// Turns local sums into orthant sums.
    pub fn scan<T: Add<Output = T> + Copy + Default + Send>(&self, cells: &mut [T], context: Context) -> Result<()> {
        for ((len, stride), op) in self.grid.shape().into_iter().zip(self.grid.strides()).zip(self.ops) {
            ArrayAxis { len, stride }.scan(
                cells,
                &[Directed { rule: Cumulative, backward: op.looks_up() }],
                context,
            )?;
        }
        Ok(())
    }

    /// Calls `deposit(first_row, cells)` for each block. Points that no node takes go one past the last cell.
    fn visit(
        &self,
        data: Points,
        part: Range<usize>,
        context: Context,
        mut deposit: impl FnMut(usize, &[u32]),
    ) -> Result<()> {
        let mut columns = vec![[0.0; BLOCK]; data.dim];
        let mut cells = [0; BLOCK];
        for block in blocks(part, BLOCK) {
            context.check()?;
            transpose(data.slice(block.clone()), &mut columns);
            vectorised!(_ => self.locate(&columns, &mut cells[..block.len()]));
            deposit(block.start, &cells[..block.len()]);
        }
        Ok(())
    }

    #[inline(always)]
    fn locate(&self, columns: &[[f64; BLOCK]], cells: &mut [u32]) {
        let (mut below, mut outside) = ([0; BLOCK], [0; BLOCK]);
        cells.fill(0);
        for (axis, column) in columns.iter().enumerate() {
            self.locators[axis].count_below(&column[..cells.len()], &mut below);
            let (len, up) = (self.grid.axes()[axis].len() as u32, u32::from(self.ops[axis].looks_up()));
            for ((cell, outside), below) in cells.iter_mut().zip(&mut outside).zip(&below) {
                let node = below.wrapping_sub(up);
                *cell = cell.wrapping_mul(len).wrapping_add(node);
                *outside |= u32::from(node >= len);
            }
        }
        let nowhere = self.grid.node_count() as u32;
        cells.iter_mut().zip(outside).for_each(|(cell, outside)| *cell = if outside == 0 { *cell } else { nowhere });
    }
}

#[inline(never)]
pub fn tally(counts: &mut [u32], cells: &[u32]) {
    cells.iter().for_each(|&cell| counts[cell as usize] += 1);
}

/// The nanoseconds to deposit some points, and to scan the grid so many times.
pub fn price(points: f64, grid: &DynGrid, scans: f64, costs: &Costs) -> f64 {
    let (nodes, axes) = (grid.node_count() as f64, grid.dim() as f64);
    let fixed = costs.count_sweep_start + costs.locator_node * grid.axis_nodes();
    fixed
        + costs.count_sweep_coordinate * points * axes
        + nodes * (costs.count_sweep_node + scans * costs.count_sweep_scan * axes)
}

pub fn offer<'a>(sum: &'a OrthantSum, costs: &'a Costs) -> Offer<'a, Columns> {
    let (task, At::Grid(grid)) = (&sum.task, sum.task.at) else { return Ok(None) };
    let (width, nodes) = (task.columns.len() as f64, grid.node_count());
    let copies = deposit_copies(task.data.len(), grid.dim(), nodes, sum.threads) as f64;
    let spare = (copies - 1.0).max(0.5);
    Ok(Some(Plan {
        engine: "count sweep",
        methods: &[Method::Sweep],
        nanoseconds: width * price(task.data.len() as f64, grid, 1.0, costs),
        bytes: floats(nodes as f64 * (width + spare) + Locator::NUMBERS * grid.axis_nodes()),
        run: Box::new(move |context| {
            let counter = CountSweep::new(grid, sum.ops);
            let sums =
                task.columns.iter().map(|&column| counter.sums(task.data, column, sum.divisor, context)).collect();
            context.finish();
            sums
        }),
    }))
}
