//! The dense core of heavy-tailed points. Cutting it out in one step spares a copy of nearly all rows for each tail.

use super::bounded::BoundedPoints;
use super::reach::Reach;
use crate::engine::gauss::{Gridding, StridedPoints};
use crate::simd::rows::pick;
use crate::tuning::Costs;

/// The core is judged from about this many targets, of which it leaves out these shares at each end of each axis.
const SAMPLE: usize = 512;
const TRIMS: [f64; 6] = [0.002, 0.004, 0.008, 0.016, 0.032, 0.064];
/// A target that is left outside costs about as much as this many moves by a split.
const OUTSIDE_MOVES: f64 = 150.0;
/// It must at least save this share of what all targets would cost outside.
const LEAST_SAVING: f64 = 0.5;

/// The box whose lattice, with the targets that it leaves out, costs least.
pub fn find(
    sources: &BoundedPoints,
    targets: &BoundedPoints,
    gridding: &Gridding,
    reach: Reach,
    costs: &Costs,
) -> Option<Vec<(f64, f64)>> {
    let sample =
        targets.select(&(0..targets.len() as u32).step_by((targets.len() / SAMPLE).max(1)).collect::<Vec<_>>());
    let mut sorted = sample.x.clone();
    sorted.iter_mut().for_each(|axis| axis.sort_unstable_by(f64::total_cmp));
    let all_outside = OUTSIDE_MOVES * costs.boxes_split * targets.len() as f64;
    let priced = |trim: f64| {
        let cut = (trim * sample.len() as f64) as usize;
        let core: Vec<_> = sorted.iter().map(|axis| (axis[cut], axis[axis.len() - 1 - cut])).collect();
        let reached = reach.widened(&core, 1.0);
        let lattice = gridding.cheapest(
            &StridedPoints::of_columns(&sources.x, &sources.values, &reached),
            0,
            &core,
            None,
            costs,
        )?;
        let outside =
            within(&sample, &core).iter().filter(|&&is_inside| !is_inside).count() as f64 / sample.len() as f64;
        Some((lattice.node_cost + outside * all_outside, core))
    };
    let best = TRIMS.into_iter().filter_map(priced).min_by(|a, b| a.0.total_cmp(&b.0))?;
    (best.0 < (1.0 - LEAST_SAVING) * all_outside).then_some(best.1)
}

/// Whether each point lies in a box.
fn within(points: &BoundedPoints, extents: &[(f64, f64)]) -> Vec<bool> {
    let mut inside = vec![true; points.len()];
    for (x, &(low, high)) in points.x.iter().zip(extents) {
        inside.iter_mut().zip(x).for_each(|(inside, &x)| *inside &= (low <= x) & (x <= high));
    }
    inside
}

/// The points in a box, and the others.
pub fn parted(points: &BoundedPoints, extents: &[(f64, f64)]) -> [Vec<u32>; 2] {
    let inside = within(points, extents);
    [true, false].map(|wanted| pick(inside.iter().map(|&is_inside| is_inside == wanted)))
}

/// The sources that are not so deep in the core as to be out of reach of all targets outside it.
pub fn rim(sources: &BoundedPoints, core: &[(f64, f64)], reach: Reach) -> BoundedPoints {
    sources.select(&pick(within(sources, &reach.widened(core, -1.0)).into_iter().map(|is_deep| !is_deep)))
}
