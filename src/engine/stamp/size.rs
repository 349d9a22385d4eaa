//! How many nodes a stamp covers, judged from a sample.

use crate::context::blocks;
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::cells::Cells;
use crate::grid::DynGrid;
use crate::kernel::{Edge, Ends, Summand, Window};
use crate::points::Columns;
use crate::task::Task;

/// The cost is judged from this many points.
const SAMPLE: usize = 64;

pub struct Stamps<'a> {
    pub task: &'a Task<'a>,
    pub grid: &'a DynGrid,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    pub windows: Vec<Window>,
    /// For an average point: the nodes on all axes together, the lines along the last axis, and their quads.
    pub widths: f64,
    pub lines: f64,
    pub quads: f64,
}

impl<'a> Stamps<'a> {
    /// For a product kernel that is cut off at `reach` bandwidths.
    pub fn new(
        task: &'a Task<'a>,
        grid: &'a DynGrid,
        pairwise: &'a Pairwise,
        summands: &'a [Summand],
        (reach, ends): (f64, Ends),
    ) -> Self {
        let windows: Vec<_> = task.bandwidth.iter().map(|h| Window { bandwidth: reach * h, ends }).collect();
        let parts = blocks(0..task.data.len(), task.data.len().div_ceil(SAMPLE).max(16));
        let width = |axis: usize, x: f64| {
            let below = |edge| grid.axes()[axis].partition_point(|&z| windows[axis].threshold(edge, z) < x) as f64;
            (below(Edge::Low) - below(Edge::High)).max(0.0)
        };
        let rows = parts.map(|part| task.data.row(part.start + Cells::chosen(part.start, part.len())));
        let mut sample: Columns = rows.map(|row| row.iter().enumerate().map(|(k, &x)| width(k, x)).collect()).collect();
        // A sample can miss the few points that fall on a small, dense grid. So the widest stamp joins it.
        let widest = |(k, nodes): (usize, &Vec<f64>)| {
            nodes.iter().step_by(nodes.len().div_ceil(8)).map(|&z| width(k, z)).fold(0.0, f64::max)
        };
        sample.push(grid.axes().iter().enumerate().map(widest).collect());

        let share = (sample.len() as f64).recip();
        let mut stamps = Self { task, grid, pairwise, summands, windows, widths: 0.0, lines: 0.0, quads: 0.0 };
        for widths in sample {
            let (lines, last) = (widths[..grid.dim() - 1].iter().product::<f64>(), widths[grid.dim() - 1]);
            if lines * last > 0.0 {
                stamps.widths += share * widths.iter().sum::<f64>();
                stamps.lines += share * lines;
                stamps.quads += share * lines * (last / 4.0).ceil();
            }
        }
        stamps
    }
}
