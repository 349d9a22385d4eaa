//! How many nodes a stamp covers, judged from a sample.

use super::quads::QUAD;
use crate::context::blocks;
use crate::engine::scan::cells::Cells;
use crate::grid::DynGrid;
use crate::kernel::{Edge, Window};
use crate::points::{Columns, Points};

/// The size is judged from up to this many points, and no more than one in `LEAST_STEP`.
const SAMPLE: usize = 64;
const LEAST_STEP: usize = 16;
/// The widest stamp is sought at this many nodes of each axis.
const PROBED_NODES: usize = 8;

/// The stamp of an average point. Only speed depends on it.
#[derive(Default)]
pub struct StampSize {
    /// Its nodes on all axes, added together.
    pub widths: f64,
    /// Its lines along the last axis, and the quads in all of them.
    pub lines: f64,
    pub quads: f64,
}

impl StampSize {
    pub fn sampled(points: Points, grid: &DynGrid, windows: &[Window]) -> Self {
        let parts = blocks(0..points.len(), points.len().div_ceil(SAMPLE).max(LEAST_STEP));
        let width = |axis: usize, x: f64| {
            let below = |edge| grid.axes()[axis].partition_point(|&z| windows[axis].threshold(edge, z) < x) as f64;
            (below(Edge::Low) - below(Edge::High)).max(0.0)
        };
        let rows = parts.map(|part| points.row(part.start + Cells::chosen(part.start, part.len())));
        let mut sample: Columns = rows.map(|row| row.iter().enumerate().map(|(k, &x)| width(k, x)).collect()).collect();
        // A sample can miss the few points that fall on a small, dense grid. So the widest stamp joins it.
        let widest = |(k, nodes): (usize, &Vec<f64>)| {
            nodes.iter().step_by(nodes.len().div_ceil(PROBED_NODES)).map(|&z| width(k, z)).fold(0.0, f64::max)
        };
        sample.push(grid.axes().iter().enumerate().map(widest).collect());

        let share = (sample.len() as f64).recip();
        let mut size = Self::default();
        for widths in sample {
            let (lines, last) = (widths[..grid.dim() - 1].iter().product::<f64>(), widths[grid.dim() - 1]);
            if lines * last > 0.0 {
                size.widths += share * widths.iter().sum::<f64>();
                size.lines += share * lines;
                size.quads += share * lines * (last / QUAD as f64).ceil();
            }
        }
        size
    }
}
