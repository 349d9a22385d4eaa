//! Sums on grids: the paper's fast sum updating. Each point is deposited in its cell, and one scan
//! along each axis spreads the local sums over the nodes. Time is O(N + M) on a uniform grid.

mod cells;
pub mod counting;
mod course;
mod interpolate;
pub mod laplace;
mod locate;
pub mod moments;
mod scan;

use std::ops::{AddAssign, Range};

pub use interpolate::interpolate;

use crate::context::{Context, shares};
use crate::error::Result;

/// Shares out the points among tasks that each fill a grid of their own. There are few enough for
/// the copies to be worth merging, and for memory to stay O(N d + M).
fn deposit_shares(points: usize, dim: usize, nodes: usize, context: Context) -> impl Iterator<Item = Range<usize>> {
    let affordable = (1 + points * dim / nodes).max(if (points << dim) > nodes { 2 } else { 1 });
    shares(points, context.threads.min(affordable).min(1 + points / 8192))
}

/// The sum of the tasks' grids, taken in order.
fn merge<T: AddAssign + Copy + Send + Sync>(mut grids: Vec<Vec<T>>, context: Context) -> Result<Vec<T>> {
    let mut total = grids.remove(0);
    context.for_chunks(&mut total, |start, total| {
        for grid in &grids {
            total.iter_mut().zip(&grid[start..]).for_each(|(sum, &term)| *sum += term);
        }
    })?;
    Ok(total)
}
