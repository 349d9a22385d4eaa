//! The plan that lays one lattice over everything.

use super::footprint::MOST_AXES;
use super::gridding::Gridding;
use super::strided::StridedPoints;
use crate::context::Context;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::task::{At, Method};
use crate::tuning::Costs;

/// For speed: a point counts as this many elements towards the work that is worth a thread.
pub const POINT_WORK: usize = 4;

/// One lattice over all the rows, which are read where they lie.
pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let task = &sum.task;
    if !sum.is_gaussian() || task.data.dim > MOST_AXES {
        return Ok(None);
    }
    let (gridding, sources) = (Gridding::new(sum), StridedPoints::of_rows(task.data, task.columns, sum.extents()?));
    let (boxed, grid) = (sum.target_extents()?, if let At::Grid(grid) = task.at { Some(grid) } else { None });
    let Some(cheapest) = gridding.cheapest(&sources, task.target_count(), boxed, grid, costs) else {
        return Ok(None);
    };
    let (nanoseconds, results) = (cheapest.price(), task.target_count() as f64 * sum.terms.summands.len() as f64);
    let bytes = floats(results + cheapest.scratch(sources.len(), task.target_count(), grid, sum.context.threads));
    let run = move |context: Context| {
        let lattice = gridding.cheapest(&sources, task.target_count(), boxed, grid, costs).expect("it was offered");
        let context = context.sized((sources.len() + task.target_count()) * POINT_WORK);
        let mut columns = match task.at {
            At::Grid(grid) => lattice.on_grid(&sources, grid, context)?,
            At::Points(points) => lattice.at_points(&sources, &StridedPoints::of_rows(points, &[], boxed), context)?,
            At::Data | At::LeaveOneOut => lattice.at_points(&sources, &sources, context)?,
        };
        if task.at.leaves_one_out() {
            gridding.take_own_terms_out(&sources, |target| target, &mut columns);
        }
        Ok(Sums { columns, pair_error: sum.tolerance })
    };
    Ok(Some(Plan {
        engine: "lattice",
        methods: &[Method::Sweep, Method::Divide],
        nanoseconds,
        bytes,
        run: Box::new(run),
    }))
}
