//! Where the recursion should stop, and what it will cost.
//!
//! Costs here and in the other engines are nominal nanoseconds. Only their ratios matter, and
//! `benches/cliffs.py methods` checks those.

use crate::engine::pairs::Pairwise;
use crate::engine::scan::profile::{Profile, evaluation_cost};
use crate::engine::scan::wiring::width;
use crate::kernel::Summand;

/// Problems of `2^0` to `2^SIZES` sources, with as many targets, are modelled.
const SIZES: usize = 33;

/// The Laplacian's pairs without their shortcut, against with it.
const WIDE_SLOWDOWN: f64 = 5.0;

pub struct Model {
    /// For each number of axes taken out, the largest balanced problem that is summed directly.
    leaves: Vec<f64>,
    /// The nanoseconds for each point of a whole problem, by size.
    per_point: [f64; SIZES],
    /// For each number of axes taken out, the numbers held for each point.
    numbers: Vec<f64>,
    /// Whether the last two axes go to the many-way split.
    pub splits_many_ways: bool,
}

/// The size of the balanced problem with the same pairs for each point.
fn balanced(sources: f64, targets: f64) -> f64 {
    2.0 * sources * targets / (sources + targets).max(1.0)
}

impl Model {
    pub fn new(profile: &Profile, pairwise: &Pairwise, summands: &[Summand]) -> Self {
        let dim = summands[0].factors.len();
        let passes = profile.passes() as f64;
        let blocks = &profile.basis.blocks;
        let evaluation: f64 = blocks.iter().map(|b| evaluation_cost(b.rate.re, b.rate.im, b.span.len())).sum();
        let readout = 0.15 * (profile.basis.products().count() * profile.needs.len()) as f64;
        // Under a window, a target follows two or three edges down the tree instead of one.
        let edges = if passes > 2.0 {
            2.0
        } else if profile.pieces.len() == 1 {
            1.5
        } else {
            1.0
        };

        let splits_many_ways = blocks.iter().all(|block| block.rate.im == 0.0);
        let mut model = Self {
            splits_many_ways,
            leaves: vec![f64::INFINITY; dim],
            per_point: [0.0; SIZES],
            numbers: vec![0.0; dim],
        };
        let mut moments = width(summands, profile, dim);
        for depth in (0..dim).rev() {
            let (outputs, axes, deeper) = (width(summands, profile, depth), dim - depth, model.per_point);
            let pair = pairwise.cost(outputs, axes);
            for k in 0..SIZES {
                let size = (1u64 << k) as f64;
                let leaf = 150.0 / size + 1.5 * axes as f64 + 0.5 * outputs + pair * size / 2.0;
                let further = if axes == 1 {
                    let fixed = passes * (150.0 + 60.0 * profile.basis.len() as f64 + 10.0 * outputs);
                    fixed / size + passes * (3.0 + evaluation + readout + 0.6 * moments) + 1.2 * outputs
                } else if k == 0 {
                    f64::INFINITY
                } else if axes == 2 && splits_many_ways {
                    let (pieces, running) = (profile.pieces.len() as f64, width(summands, profile, dim));
                    let copies = if profile.pieces[0].is_bounded() { (2.0 + pieces) / 2.0 } else { 1.0 };
                    let scans = pieces * passes * (1.2 + 0.7 * running);
                    let work = match pairwise.laplacian_rate(2) {
                        Some(_) => 9.0 + 4.0 * outputs,
                        None => {
                            copies * (16.0 + (pieces + passes) * evaluation + 1.9 * scans)
                                + pieces * (readout + 1.5 * outputs)
                        }
                    };
                    (1500.0 + 700.0 * pieces * passes) / size
                        + work
                        + model.per_point[k.saturating_sub(4).max(4.min(k - 1))]
                } else {
                    let fixed = 900.0 + 25.0 * moments;
                    let work = 3.5 + 1.2 * axes as f64 + evaluation + readout / 2.0 + 0.7 * moments + 1.5 * outputs;
                    fixed / size + edges * (work + deeper[k - 1]) + model.per_point[k - 1]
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
        axes == 2 && sources.max(targets) <= 64 * sources.min(targets)
    }

    /// `is_wide` says that the pairs would cost several times what the model takes them to.
    pub fn is_leaf(&self, depth: usize, sources: usize, targets: usize, is_wide: bool) -> bool {
        balanced(sources as f64, targets as f64) * if is_wide { WIDE_SLOWDOWN } else { 1.0 } <= self.leaves[depth]
    }

    /// How many axes a problem of this size can have taken out.
    pub fn depth(&self, sources: usize, targets: usize) -> usize {
        (0..self.leaves.len() - 1).take_while(|&depth| !self.is_leaf(depth, sources, targets, true)).count()
    }

    /// The most numbers held at once.
    pub fn memory(&self, sources: usize, targets: usize) -> f64 {
        (sources + targets) as f64 * self.numbers[..=self.depth(sources, targets)].iter().sum::<f64>() / 2.0
    }

    /// The estimated nanoseconds, sorting included.
    pub fn cost(&self, sources: f64, targets: f64) -> f64 {
        let place = balanced(sources, targets).max(1.0).log2().min(SIZES as f64 - 1.5);
        let (below, above) = (self.per_point[place as usize], self.per_point[place as usize + 1]);
        (sources + targets) * (18.0 + 9.0 * self.leaves.len() as f64 + below * (above / below).powf(place.fract()))
    }
}
