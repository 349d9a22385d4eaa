//! Where the recursion should stop, and what it will cost.

use super::slabs::WAYS;
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::profile::{Profile, evaluation_price};
use crate::engine::scan::wiring::width;
use crate::kernel::Summand;
use crate::task::{At, Task};
use crate::tuning::{Costs, SIZES};

/// Problems of `2^0` to `2^OCTAVES` sources, with as many targets, are modelled.
const OCTAVES: usize = 33;

/// The Laplacian's pairs without their shortcut, against with it.
const WIDE_SLOWDOWN: f64 = 5.0;
/// A split into slabs does the work of this many halvings.
const SLAB_OCTAVES: usize = 4;

pub struct Model {
    /// For each number of axes taken out, the largest balanced setting that is summed directly.
    leaves: Vec<f64>,
    /// The nanoseconds for each point of a whole setting, by size.
    per_point: [f64; OCTAVES],
    /// For each number of axes taken out, the numbers held for each point.
    numbers: Vec<f64>,
    /// The nanoseconds to sort one point, and to put its sums back.
    sorting: f64,
    /// Whether the last two axes go to the many-way split.
    pub splits_many_ways: bool,
}

/// The size of the balanced setting with the same pairs for each point.
fn balanced(sources: f64, targets: f64) -> f64 {
    2.0 * sources * targets / (sources + targets).max(1.0)
}

impl Model {
    /// Works up from the last axis and from small sizes, taking the cheaper of a leaf and a further step each time.
    pub fn new(profile: &Profile, pairwise: &Pairwise, summands: &[Summand], costs: &Costs) -> Self {
        let (dim, blocks) = (summands[0].factors.len(), &profile.basis.blocks);
        let (passes, pieces) = (profile.passes() as f64, profile.pieces.len() as f64);
        let evaluation = evaluation_price(&profile.basis, costs);
        let readout = costs.divide_readout * (profile.basis.products().count() * profile.needs.len()) as f64;
        let is_windowed = profile.pieces[0].is_bounded();
        // Under a window, a point follows two or three edges down the tree instead of one.
        let edges = if is_windowed { (2.0 + pieces.min(2.0)) / 2.0 } else { 1.0 };

        let splits_many_ways = blocks.iter().all(|block| block.rate.im == 0.0);
        let mut model = Self {
            splits_many_ways,
            leaves: vec![SIZES.divide_leaf as f64; dim],
            per_point: [0.0; OCTAVES],
            numbers: vec![0.0; dim],
            sorting: costs.divide_point + costs.divide_coordinate * dim as f64,
        };
        let all_moments = width(summands, profile, dim);
        let mut moments = all_moments;
        for depth in (0..dim).rev() {
            let (outputs, axes, deeper) = (width(summands, profile, depth), dim - depth, model.per_point);
            let (pair, storing) = (pairwise.price(outputs, axes, costs), costs.divide_output * outputs);
            for k in 0..OCTAVES {
                let size = (1u64 << k) as f64;
                let leaf =
                    costs.leaf_start / size + costs.leaf_coordinate * (axes as f64 + outputs / 3.0) + pair * size / 2.0;
                let further = if axes == 1 {
                    let fixed = costs.line_start * (2.0 + profile.basis.len() as f64 + outputs / 6.0);
                    passes * (fixed / size + costs.line_point + evaluation + readout + costs.line_moment * moments)
                        + storing
                } else if k == 0 {
                    f64::INFINITY
                } else if axes == 2 && splits_many_ways {
                    let scanning = costs.slabs_moment * pieces * passes * (1.5 + all_moments);
                    let work = match pairwise.laplacian_rate(2) {
                        Some(_) => costs.slabs_laplace_point * (2.0 + outputs),
                        None => {
                            edges * (costs.slabs_point + (pieces + passes) * evaluation + scanning)
                                + pieces * (readout + storing)
                        }
                    };
                    let within = model.per_point[k.saturating_sub(SLAB_OCTAVES).max(SLAB_OCTAVES.min(k - 1))];
                    costs.slabs_start * (1.0 + pieces * passes) / size + work + within
                } else {
                    let work = costs.halving_coordinate * axes as f64 + costs.halving_moment * moments;
                    let across = work + evaluation + readout / 2.0 + storing + deeper[k - 1];
                    costs.halving_start * (1.0 + moments / 36.0) / size + edges * across + model.per_point[k - 1]
                };
                model.per_point[k] = leaf.min(further);
                if further < leaf {
                    model.leaves[depth] = model.leaves[depth].min(0.75 * size);
                }
            }
            // Each axis taken out halves the lists at least once.
            model.numbers[depth] = (6.0 * outputs + 4.0 * axes as f64) / 2f64.powi(depth as i32);
            moments = outputs;
        }
        model.numbers[0] += 4.0 * passes + 8.0 * blocks.iter().map(|b| b.span.len()).max().unwrap_or(0) as f64;
        model
    }

    /// Whether the Laplacian does better with its sources and targets in one list.
    pub fn shares_one_list(axes: usize, sources: usize, targets: usize) -> bool {
        axes == 2 && sources.max(targets) <= SIZES.laplace_imbalance * sources.min(targets)
    }

    /// `is_wide` says that the pairs would cost several times what the model takes them to.
    pub fn is_leaf(&self, depth: usize, sources: usize, targets: usize, is_wide: bool) -> bool {
        balanced(sources as f64, targets as f64) * if is_wide { WIDE_SLOWDOWN } else { 1.0 } <= self.leaves[depth]
    }

    /// How many axes a setting of this size can have taken out.
    pub fn depth(&self, sources: usize, targets: usize) -> usize {
        (0..self.leaves.len() - 1).take_while(|&depth| !self.is_leaf(depth, sources, targets, true)).count()
    }

    /// The most numbers held at once.
    pub fn memory(&self, task: &Task, outputs: usize, threads: usize) -> f64 {
        let (sources, targets) = (task.data.len(), task.target_count());
        if task.data.dim != 2 || !self.splits_many_ways {
            return (sources + targets) as f64 * self.numbers[..=self.depth(sources, targets)].iter().sum::<f64>()
                / 2.0;
        }
        // A split holds its lists and its sums a few times over, and each thread has a slab's worth besides.
        let own_list = if matches!(task.at, At::Data | At::LeaveOneOut) { 0 } else { 8 };
        let split = sources * (11 + 3 * task.columns.len()) + targets * (4 + own_list + 3 * outputs);
        split as f64 * (1.25 + threads.min(WAYS) as f64 / WAYS as f64)
    }

    /// The estimated nanoseconds, sorting included.
    pub fn price(&self, sources: f64, targets: f64) -> f64 {
        let place = balanced(sources, targets).max(1.0).log2().min(OCTAVES as f64 - 1.5);
        let (below, above) = (self.per_point[place as usize], self.per_point[place as usize + 1]);
        (sources + targets) * (self.sorting + below * (above / below).powf(place.fract()))
    }
}
