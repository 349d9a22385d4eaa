//! The plan for boxes. Its price comes from how crowded a sample of the targets is.

use super::cells::MOST_NEIGHBOURS;
use super::reach::Reach;
use super::recursion::{Boxes, leaf_size};
use crate::engine::gauss::{self, Gridding, StridedPoints};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::task::{At, Method, Task};
use crate::tuning::Costs;

/// Crowding is judged at this many targets, from at most this many sources, and one source in `SOURCES_PER_PROBE`.
const PROBED_TARGETS: usize = 24;
const PROBED_SOURCES: usize = 199;
const SOURCES_PER_PROBE: usize = 8;
/// Each probe is shifted by this many more rows, so that periodic data cannot fall in step with them.
const PROBE_SHIFT: usize = 7;
/// With fewer probed sources within reach than this, their density is judged from the distance to so many.
const NEAREST: usize = 3;
/// A leaf is about this full.
const FILL: f64 = 0.7;
/// Lattices over neighbouring boxes overlap, and spread each source about this often.
const OVERLAP: f64 = 1.5;

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, pairwise, summands) = (&sum.task, &sum.terms.pairwise, &sum.terms.summands[..]);
    let window = Reach { radius: 1.0, is_ball: false, bandwidth: task.bandwidth };
    let compact = Boxes { task, pairwise, summands, reach: window, gridding: None, costs };
    let (boxes, methods, pair_error): (_, &[Method], _) = if sum.is_gaussian() {
        let reach = Reach { radius: gauss::reach(sum), is_ball: true, ..window };
        let boxes = Boxes { reach, gridding: Some(Gridding::new(sum)), ..compact };
        (boxes, &[Method::Sweep, Method::Divide], sum.tolerance)
    } else if sum.kernel.ends().is_some() && !sum.is_integral() && task.data.dim > 1 {
        (compact, &[Method::Divide], 0.0)
    } else {
        return Ok(None);
    };
    let cropped = if sum.is_gaussian() { boxes.price_on_one_lattice(sum.extents()?) } else { None };
    Ok(Some(Plan {
        engine: "boxes",
        methods,
        nanoseconds: cropped.unwrap_or_else(|| boxes.price()),
        bytes: boxes.bytes(),
        run: Box::new(move |context| Ok(Sums { columns: boxes.sums(context)?, pair_error })),
    }))
}

/// Roughly the least that boxes take, however sparse the sources. It is far quicker to find than their price.
pub fn least_price(sum: &KernelSum, costs: &Costs) -> f64 {
    let (task, leaf) = (&sum.task, leaf_size(sum.task.data.dim) as f64);
    // On a grid they may need no split, and only crop the sources for one lattice.
    let targets = if matches!(task.at, At::Grid(_)) { 0.0 } else { task.target_count() as f64 };
    let moving = costs.boxes_copy + costs.boxes_split * (targets / leaf).log2().max(0.0);
    let pairs = targets * leaf * sum.terms.pairwise.price(1.0, task.data.dim, costs);
    costs.boxes_start + (task.data.len() as f64 + targets) * (task.data.dim + 1) as f64 * moving + pairs
}

impl Boxes<'_> {
    fn bytes(&self) -> f64 {
        let (task, dim) = (self.task, self.task.data.dim);
        let sources = task.data.len() * (dim + task.columns.len() + 1);
        floats(task.listed_coordinates() + 2.5 * (sources + task.target_count() * (dim + self.summands.len())) as f64)
    }

    fn price(&self) -> f64 {
        let (task, costs) = (self.task, self.costs);
        let (sources, targets, dim) = (task.data.len() as f64, task.target_count() as f64, task.data.dim);
        let (axes, leaf, outputs) = (dim as f64, leaf_size(dim) as f64, self.summands.len() as f64);
        let moved = (sources + targets) * (axes + outputs.sqrt());
        let pair = self.pairwise.price(outputs, dim, costs) + costs.boxes_keep * axes / leaf;
        // A box of targets widens the window by its own size.
        let own = (FILL * leaf / targets).powf(axes.recip());

        let if_all_were_like = |share: f64| {
            let kept = sources * (share.powf(axes.recip()) + own).min(1.0).powi(dim as i32);
            let by_pairs =
                moved * costs.boxes_split * (targets / leaf).log2().max(0.0) + targets * kept.max(leaf) * pair;
            let by_lattices = self.gridding.as_ref().map_or(f64::INFINITY, |gridding| {
                let splits = 1.0 - share.log2() / 2.0;
                let price =
                    gridding.tiled_price(OVERLAP * sources * task.columns.len() as f64, targets, share.recip(), costs);
                costs.lattice_start + moved * costs.boxes_split * splits + price
            });
            let is_sparse =
                self.gridding.as_ref().is_some_and(Gridding::is_possible) && 4.0 * share * sources < MOST_NEIGHBOURS;
            let by_cells = if is_sparse && 4.0 * targets >= sources { costs.boxes_cell * moved } else { f64::INFINITY };
            by_pairs.min(by_lattices).min(by_cells)
        };
        let shares = shares_within_reach(task, self.reach);
        let summing = shares.iter().map(|&share| if_all_were_like(share)).sum::<f64>() / shares.len() as f64;
        costs.boxes_start + task.listed_coordinates() * costs.listed_coordinate + moved * costs.boxes_copy + summing
    }

    /// The price if the sources within `extents` that reach a grid go onto one lattice.
    fn price_on_one_lattice(&self, extents: &[(f64, f64)]) -> Option<f64> {
        let (task, At::Grid(grid)) = (self.task, self.task.at) else { return None };
        let boxed = grid.extents();
        let cropped = |axis: usize| {
            let ((least, greatest), (first, last), h) = (extents[axis], boxed[axis], task.bandwidth[axis]);
            let (low, high) = (first - self.reach.radius * h, last + self.reach.radius * h);
            (least.clamp(low, high), greatest.clamp(low, high))
        };
        let extents: Vec<_> = (0..grid.dim()).map(cropped).collect();
        let sources = StridedPoints::of_rows(task.data, task.columns, &extents);
        let copying = self.costs.boxes_start + self.costs.boxes_copy * (task.data.flat.len() + task.data.len()) as f64;
        self.lattice(&sources, grid.node_count(), &boxed, Some(grid)).map(|lattice| copying + lattice.price())
    }
}

/// For some targets, the share of the sources within reach.
fn shares_within_reach(task: &Task, reach: Reach) -> Vec<f64> {
    let (sources, dim) = (task.data.len(), task.data.dim);
    let probes =
        |len: usize, count: usize| (0..count.min(len)).map(move |i| (i * len / count.min(len) + i * PROBE_SHIFT) % len);
    let inverses: Vec<_> = task.bandwidth.iter().map(|h| (h * reach.radius).recip()).collect();
    let share = |target: usize| {
        let z = task.at.rows(task.data, target..target + 1);
        let squared_distance = |source: usize| {
            let x = task.data.row((source + 1 + target) % sources);
            let squares = x.iter().zip(&*z).zip(&inverses).map(|((x, z), inverse)| ((x - z) * inverse).powi(2));
            if reach.is_ball { squares.sum() } else { squares.fold(0.0, f64::max) }
        };
        let mut squares: Vec<f64> =
            probes(sources, PROBED_SOURCES.min(sources / SOURCES_PER_PROBE + 1)).map(squared_distance).collect();
        let (tried, near) = (squares.len(), squares.iter().filter(|&&square| square <= 1.0).count());
        let nearest = NEAREST.min(tried);
        let radius = squares.select_nth_unstable_by(nearest - 1, f64::total_cmp).1.sqrt();
        let within = if near >= nearest { near as f64 } else { nearest as f64 * radius.powi(-(dim as i32)) };
        (within / tried as f64).max(f64::MIN_POSITIVE)
    };
    probes(task.target_count(), PROBED_TARGETS).map(share).collect()
}
