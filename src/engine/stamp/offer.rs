//! The plan for stamps, and its price.

use super::size::Stamps;
use super::stamper::RELIEF;
use crate::engine::gauss;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::kernel::Ends;
use crate::task::{At, Method};
use crate::tuning::{Costs, SIZES};

/// Stamps win when a window holds few nodes. They are no method of the paper's, and stand for the sweep only where the
/// Gaussian has no other.
pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, terms, At::Grid(grid)) = (&sum.task, &sum.terms, sum.task.at) else { return Ok(None) };
    let (window, methods, pair_error): (_, &[Method], _) = match sum.kernel.ends() {
        Some(ends) if !sum.is_integral() && !sum.kernel.is_additive(grid.dim()) => ((1.0, ends), &[], 0.0),
        None if sum.is_gaussian() => ((gauss::reach(sum), Ends::Closed), &[Method::Sweep], sum.tolerance),
        _ => return Ok(None),
    };
    let stamps = Stamps::new(task, grid, &terms.pairwise, &terms.summands, window);
    let (nanoseconds, numbers) = (stamps.price(costs), grid.node_count() as f64 * terms.summands.len() as f64);
    // As many tasks as repay a grid of their own.
    let parts =
        sum.context.threads.min(1 + (nanoseconds / (SIZES.parallel_nanoseconds as f64 / 3.0 + 4.0 * numbers)) as usize);
    let relieved = 24.0 * stamps.quads * task.data.len().div_ceil(RELIEF) as f64 * terms.summands.len() as f64;
    Ok(Some(Plan {
        engine: "stamps",
        methods,
        nanoseconds,
        bytes: floats(parts as f64 * numbers + relieved),
        run: Box::new(move |context| Ok(Sums { columns: stamps.sums(parts, context)?, pair_error })),
    }))
}

impl Stamps<'_> {
    fn price(&self, costs: &Costs) -> f64 {
        let (axes, outputs) = (self.grid.dim() as f64, self.summands.len() as f64);
        let fixed = costs.stamps_coordinate * axes + costs.stamps_point * self.lines.min(1.0) * (axes + outputs);
        let factors = costs.stamps_factor * self.widths * (1.0 + outputs.sqrt());
        let per_point = fixed + factors + outputs * (costs.stamps_line * self.lines + costs.stamps_quad * self.quads);
        let tables = costs.stamps_start * axes + costs.stamps_table * self.grid.axis_nodes();
        tables + self.task.data.len() as f64 * per_point + costs.stamps_node * self.grid.node_count() as f64 * outputs
    }
}
