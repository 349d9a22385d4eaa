//! Tasks that each fill a grid of their own, and the sum of their grids.

use std::ops::{AddAssign, Range};

use crate::context::{Context, shares};
use crate::error::Result;
use crate::points::Columns;
use crate::simd::rows;
use crate::tuning::SIZES;

/// Shares out the points among tasks that each fill a grid of their own. There are few enough for
/// the copies to be worth merging, and for memory to stay O(N d + M).
pub fn deposit_shares(points: usize, dim: usize, nodes: usize, context: Context) -> impl Iterator<Item = Range<usize>> {
    shares(points, deposit_copies(points, dim, nodes, context.threads))
}

/// The number of those tasks.
pub fn deposit_copies(points: usize, dim: usize, nodes: usize, threads: usize) -> usize {
    let affordable = (1 + points * dim / nodes).max(if (points << dim) > nodes { 2 } else { 1 });
    threads.min(affordable).min(1 + points / SIZES.parallel_elements)
}

/// The sum of the tasks' grids, taken in order.
pub fn merge<T: AddAssign + Copy + Send + Sync>(mut grids: Vec<Vec<T>>, context: Context) -> Result<Vec<T>> {
    let mut total = grids.remove(0);
    debug_assert!(grids.iter().all(|grid| grid.len() == total.len()));
    context.for_chunks(&mut total, |start, total| {
        for grid in &grids {
            total.iter_mut().zip(&grid[start..]).for_each(|(sum, &term)| *sum += term);
        }
    })?;
    Ok(total)
}

/// The same for tasks that each have several grids.
pub fn merge_columns(mut tasks: Vec<Columns>, context: Context) -> Result<Columns> {
    let width = tasks[0].len();
    let grids = |column: usize| tasks.iter_mut().map(|grids| std::mem::take(&mut grids[column])).collect();
    (0..width).map(grids).map(|grids| merge(grids, context)).collect()
}

/// The sum of tables of one shape, taken in order.
pub fn add_up(parts: Vec<Columns>) -> Columns {
    let add = |mut total: Columns, part: Columns| {
        total.iter_mut().zip(&part).for_each(|(total, part)| rows::add(total, part));
        total
    };
    parts.into_iter().reduce(add).unwrap_or_default()
}
