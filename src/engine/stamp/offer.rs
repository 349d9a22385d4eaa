//! The plan for stamps, and its price.

use super::size::StampSize;
use super::stamper::{FLUSH_PERIOD, Stamps};
use crate::engine::gauss;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::kernel::{Ends, Window};
use crate::locate::Locator;
use crate::task::{At, Method};
use crate::tuning::{Costs, SIZES};

/// For speed: a part of the points gets a grid of its own if it takes this long, and this much more for each node.
const PART_NANOSECONDS: f64 = SIZES.parallel_nanoseconds as f64 / 3.0;
const PART_NODE_NANOSECONDS: f64 = 4.0;
/// The floats held for a quad that is set aside: four nodes, each with its index, in lists three times that long.
const FLUSHED_FLOATS: f64 = 24.0;

/// Stamps win when a window holds few nodes. They are no method of the paper's, and stand for the sweep only where the
/// Gaussian has no other.
pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, terms, At::Grid(grid)) = (&sum.task, &sum.terms, sum.task.at) else { return Ok(None) };
    let (reach, ends, methods, pair_error): (_, _, &[Method], _) = match sum.kernel.ends() {
        Some(ends) if !sum.is_integral() && !sum.kernel.is_additive(grid.dim()) => (1.0, ends, &[], 0.0),
        None if sum.is_gaussian() => (gauss::reach(sum), Ends::Closed, &[Method::Sweep], sum.tolerance),
        _ => return Ok(None),
    };
    let windows: Vec<_> = task.bandwidth.iter().map(|h| Window { bandwidth: reach * h, ends }).collect();
    let size = StampSize::sampled(task.data, grid, &windows);
    let stamps = Stamps { task, grid, pairwise: &terms.pairwise, summands: &terms.summands, windows, size };
    let (nanoseconds, numbers) = (stamps.price(costs), grid.node_count() as f64 * terms.summands.len() as f64);
    // As many tasks as repay a grid of their own.
    let parts =
        sum.context.threads.min(1 + (nanoseconds / (PART_NANOSECONDS + PART_NODE_NANOSECONDS * numbers)) as usize);
    let flushed = FLUSHED_FLOATS
        * stamps.size.quads
        * task.data.len().div_ceil(FLUSH_PERIOD) as f64
        * terms.summands.len() as f64;
    let chunks = (parts * task.data.len().min(SIZES.stamp_chunk) * (2 * grid.dim() + task.columns.len())) as f64;
    let tables =
        2.0 * Locator::NUMBERS * grid.axis_nodes() + if numbers > SIZES.cached_grid as f64 { chunks } else { 0.0 };
    Ok(Some(Plan {
        engine: "stamps",
        methods,
        nanoseconds,
        bytes: floats(parts as f64 * numbers + flushed + tables),
        run: Box::new(move |context| Ok(Sums { columns: stamps.sums(parts, context)?, pair_error })),
    }))
}

impl Stamps<'_> {
    fn price(&self, costs: &Costs) -> f64 {
        let (axes, outputs) = (self.grid.dim() as f64, self.summands.len() as f64);
        let fixed = costs.stamps_coordinate * axes + costs.stamps_point * self.size.lines.min(1.0) * (axes + outputs);
        let factors = costs.stamps_factor * self.size.widths * (1.0 + outputs.sqrt());
        let per_point =
            fixed + factors + outputs * (costs.stamps_line * self.size.lines + costs.stamps_quad * self.size.quads);
        let tables = costs.stamps_start * axes + costs.stamps_table * self.grid.axis_nodes();
        tables + self.task.data.len() as f64 * per_point + costs.stamps_node * self.grid.node_count() as f64 * outputs
    }
}
