//! The plan for the moment sweep, and its price.

use super::pass::BLOCK;
use super::tasks::{heads, part_size, sums};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Separated, Sums};
use crate::engine::scan::profile::evaluation_price;
use crate::engine::scan::wiring::width;
use crate::task::{At, Method};
use crate::tuning::Costs;

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, At::Grid(grid)) = (&sum.task, sum.task.at) else { return Ok(None) };
    // The plain Laplacian has a sweep of its own.
    if sum.terms.pairwise.laplacian_rate(grid.dim()).is_some() {
        return Ok(None);
    }
    let Some(Separated { terms, profile }) = sum.separated()? else { return Ok(None) };
    let (dim, shape, nodes, heads) = (grid.dim(), grid.shape(), grid.node_count() as f64, heads(&terms.summands).0);
    let (points, axes, threads) = (task.data.len() as f64, dim as f64, sum.context.threads as f64);
    let (passes, outputs) = (profile.passes() as f64, terms.summands.len() as f64);
    let (quads, deposited) = (profile.basis.len().div_ceil(4) as f64, width(&heads, profile, dim - 1));
    let locating = costs.moments_coordinate + evaluation_price(&profile.basis, costs);
    let per_point = axes * locating + costs.moments_deposit * deposited * quads;

    // Sums that are carried have to be shifted, the more often the coarser the grid.
    let upkeep = if profile.pieces[0].is_bounded() { costs.moments_window } else { costs.moments_shift * axes };
    let (mut walk, mut held, mut steps) = (costs.moments_readout * nodes * outputs * quads, 0.0, 1.0);
    for (axis, &len) in shape[..dim - 1].iter().enumerate() {
        let planes = width(&heads, profile, dim - 1 - axis);
        steps *= len as f64;
        walk += steps * (costs.moments_step + costs.moments_step_plane * (planes + outputs))
            + upkeep * nodes * planes * quads;
        held += 12.0 * planes * quads * nodes / steps;
    }
    let part = points.min(part_size(grid.node_count()) as f64);
    let orthant =
        costs.orthant_start * axes + costs.orthant_plane * deposited + points * per_point + points / part * walk;
    let grouping = if dim > 1 { costs.moments_grouping * points * axes } else { 0.0 };
    let tables = passes * grid.axis_nodes() * (6.0 + 8.0 * quads * profile.needs.len() as f64);
    let line = 8.0 * quads * heads.len() as f64 * shape[dim - 1] as f64;
    let per_task = held + line + 8.0 * deposited * BLOCK as f64 + nodes * outputs;
    Ok(Some(Plan {
        engine: "moment sweep",
        methods: &[Method::Sweep],
        nanoseconds: passes.powi(dim as i32) * orthant + grouping + costs.moments_table * tables,
        bytes: floats(tables + points.min(part * threads) * (axes + outputs) + threads * per_task),
        run: Box::new(move |context| Ok(terms.moments(sums(task, grid, profile, &terms.summands, context)?))),
    }))
}
