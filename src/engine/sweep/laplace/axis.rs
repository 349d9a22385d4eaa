//! One axis of the Laplacian's sweep: how a point's weight is split between the ends of its cell, and how
//! it decays from node to node.

use std::ops::Range;

use crate::engine::sweep::recurrence::{Recurrence, STRETCH};
use crate::locate::{BLOCK, Locator};
use crate::simd::{LANES, ROUNDER, Simd, SimdBase, SimdFloat, SimdMask, Vector, load, math, rows};
use crate::tuning::reached;

/// Added to every distance, so that a cell of no width still splits its weight.
const HAIR: f64 = 1e-100;
/// An axis counts as even if that misplaces no point by more than this many decay lengths, which is then
/// the relative error of a term.
const EVEN: f64 = 1e-13;

/// Up to so many decay lengths a cell, weights that cancel near its ends err by less than 1e-14 of a term.
const WIDEST_CENTRED: f64 = 2.0;

/// A number for each point of a block.
pub type WeightRow = [f64; BLOCK];

pub struct LaplaceAxis<'a> {
    pub nodes: &'a [f64],
    ends: (f64, f64),
    /// Decay lengths for each unit.
    scale: f64,
    spacing: Spacing,
    /// The widest cell, in decay lengths.
    widest: f64,
}

enum Spacing {
    /// Cells are found by arithmetic alone. The kernel is continuous, so a point on a node may fall either way.
    ///
    /// For a million points this special case is 1.3 times as fast on 1,024 or 256² nodes, and 1.7 times on 65,536.
    Even { cells_per_unit: f64, reciprocal: f64 },
    Uneven {
        /// Finds a cell from the inner nodes. Two nodes or fewer have one cell.
        locator: Option<Locator>,
        cells: Vec<Cell>,
    },
}

#[derive(Clone, Copy)]
struct Cell {
    low: f64,
    high: f64,
    /// Of the denominator of its weights.
    reciprocal: f64,
}

/// Whether arithmetic about the middle node can stand in for the nodes, at so many decay lengths for each unit.
pub fn is_even(nodes: &[f64], scale: f64) -> bool {
    let (last, middle) = (nodes.len() - 1, nodes.len() / 2);
    let cells_per_unit = last as f64 / (nodes[last] - nodes[0]);
    let drift = |j: usize| ((nodes[j] - nodes[middle]) * cells_per_unit - (j as f64 - middle as f64)).abs();
    let (rounding, gap) = (f64::EPSILON * middle as f64, scale / cells_per_unit);
    cells_per_unit.is_normal() && (0..=last).all(|j| (drift(j) + rounding) * gap <= EVEN && drift(j) < 1e-6)
}

impl<'a> LaplaceAxis<'a> {
    pub fn new(nodes: &'a [f64], scale: f64) -> Self {
        debug_assert!(nodes.is_sorted());
        let last = nodes.len() - 1;
        let reciprocal =
            |width: f64, widest: f64| if widest <= 1.0 { width.sinh() } else { -(-2.0 * width).exp_m1() }.recip();

        let cells_per_unit = last as f64 / (nodes[last] - nodes[0]);
        let gap = scale / cells_per_unit;
        if is_even(nodes, scale) {
            reached("even axis");
            let widest = gap + 2.0 * HAIR;
            let spacing = Spacing::Even { cells_per_unit, reciprocal: reciprocal(widest, widest) };
            return Self { nodes, ends: (nodes[0], nodes[last]), scale, spacing, widest };
        }

        reached("uneven axis");
        let ends = (0..last.max(1)).map(|j| (nodes[j], nodes[last.min(j + 1)]));
        let width = |(low, high): (f64, f64)| (high - low) * scale + 2.0 * HAIR;
        let widest = ends.clone().map(width).fold(0.0, f64::max);
        let cells =
            ends.map(|(low, high)| Cell { low, high, reciprocal: reciprocal(width((low, high)), widest) }).collect();
        let locator = (last > 1).then(|| Locator::new(nodes[1..last].to_vec()));
        Self { nodes, ends: (nodes[0], nodes[last]), scale, spacing: Spacing::Uneven { locator, cells }, widest }
    }

    /// The cells of a block of coordinates, and their weights on the lower and upper ends.
    #[inline(always)]
    pub fn split<S: Simd>(
        &self,
        simd: S,
        x: &WeightRow,
        len: usize,
        cells: &mut [u32; BLOCK],
        weights: &mut [WeightRow; 2],
    ) {
        let (len, (first, last), scale) = (len.min(BLOCK), self.ends, self.scale);
        let groups = (0..len.div_ceil(LANES)).map(|group| group * LANES..(group + 1) * LANES);
        match &self.spacing {
            &Spacing::Even { cells_per_unit, reciprocal } => {
                let (middle, top) = ((self.nodes.len() / 2) as f64, (self.nodes.len() - 2) as f64);
                let (centre, gap) = (self.nodes[self.nodes.len() / 2], scale / cells_per_unit);
                let (even, odd) = (0.5 / (gap / 2.0).cosh(), 0.5 / (gap / 2.0 + HAIR).sinh());
                for lanes in groups {
                    let x = load(simd, &x[lanes.clone()]);
                    let place = (x.max(first).min(last) - centre) * cells_per_unit;
                    let rounded = (place + (middle - 0.5)).max(0.0).min(top) + ROUNDER;
                    for (cell, rounded) in cells[lanes.clone()].iter_mut().zip(rounded.to_array()) {
                        *cell = rounded.to_bits() as u32;
                    }
                    let s = (place - (rounded - (ROUNDER + middle))).mul_add(gap, HAIR);
                    if gap > WIDEST_CENTRED {
                        self.weigh(
                            x,
                            self.shares(s, -s + self.widest),
                            Vector::splat(simd, reciprocal),
                            lanes,
                            weights,
                        );
                        continue;
                    }
                    // About the cell's middle, the two weights share their series, and those are shorter.
                    let offset = s - (gap / 2.0 + HAIR);
                    let (cosh, sinh) =
                        if gap <= 0.25 { math::cosh_sinh::<S, 5>(offset) } else { math::cosh_sinh::<S, 9>(offset) };
                    let shares = (sinh.mul_add(-odd, cosh * even), sinh.mul_add(odd, cosh * even));
                    self.weigh(x, shares, Vector::splat(simd, 1.0), lanes, weights);
                }
            }
            Spacing::Uneven { locator, cells: table } => {
                match locator {
                    Some(locator) => locator.count_below(&x[..len], cells),
                    None => cells.fill(0),
                }
                let (table, mut reciprocals) = (&table[..], [0.0; BLOCK]);
                for i in 0..len {
                    Cell { low: weights[0][i], high: weights[1][i], reciprocal: reciprocals[i] } =
                        table[cells[i] as usize];
                }
                for lanes in groups {
                    let x = load(simd, &x[lanes.clone()]);
                    let near = x.max(first).min(last);
                    let s = (near - load(simd, &weights[0][lanes.clone()])).mul_add(scale, HAIR);
                    let t = (load(simd, &weights[1][lanes.clone()]) - near).mul_add(scale, HAIR);
                    self.weigh(x, self.shares(s, t), load(simd, &reciprocals[lanes.clone()]), lanes, weights);
                }
            }
        }
    }

    /// Writes the weights of some points, from their shares of their cells' two ends.
    #[inline(always)]
    fn weigh<S: Simd>(
        &self,
        x: Vector<S>,
        (low, high): (Vector<S>, Vector<S>),
        mut common: Vector<S>,
        lanes: Range<usize>,
        [lower, upper]: &mut [WeightRow; 2],
    ) {
        // A point beyond the grid has moved onto its edge, and pays for the distance.
        let near = x.max(self.ends.0).min(self.ends.1);
        if x.simd_ne(near).any_true() {
            common *= math::exp((x - near).abs() * -self.scale);
        }
        (low * common).store_slice(&mut lower[lanes.clone()]);
        (high * common).store_slice(&mut upper[lanes]);
    }

    /// The weights' numerators, at distances `s` and `t` from a cell's two ends.
    ///
    /// A narrower cell needs fewer terms of the series for full precision. Beyond one decay length, numerator and
    /// denominator are both scaled by `2 exp(-s - t)`, so that neither can overflow.
    #[inline(always)]
    fn shares<S: Simd>(&self, s: Vector<S>, t: Vector<S>) -> (Vector<S>, Vector<S>) {
        if self.widest <= 0.25 {
            (math::sinh::<S, 6>(t), math::sinh::<S, 6>(s))
        } else if self.widest <= 1.0 {
            (math::sinh::<S, 9>(t), math::sinh::<S, 9>(s))
        } else {
            let ((decay_s, less_s), (decay_t, less_t)) = (math::exp_and_m1(-s), math::exp_and_m1(-t));
            (decay_s * less_t * (-decay_t - 1.0), decay_t * less_s * (-decay_s - 1.0))
        }
    }

    /// Going up, `F[j] = own + a · F[j - 1]`, with `a` the decay over the gap. Going down,
    /// `R[j] = (1 - a²) · F[j] + a · R[j + 1]` adds the other side in place.
    pub fn decay(&self, backward: bool) -> Decay {
        let len = self.nodes.len();
        let node = |step: usize| self.nodes[if backward { len - 1 - step } else { step }];
        let from = |earlier: usize, step: usize| (node(step) - node(earlier)).abs() * self.scale;
        let gaps: Vec<_> = (0..len).map(|step| if step == 0 { f64::INFINITY } else { from(step - 1, step) }).collect();
        let spans: Vec<_> = (STRETCH..len).map(|step| from(step - step % STRETCH - 1, step)).collect();
        let mut decay = Decay { own: vec![1.0; len], previous: vec![0.0; len], earlier: vec![0.0; spans.len()] };
        rows::exp_into(&mut decay.previous, -1.0, &gaps);
        rows::exp_into(&mut decay.earlier, -1.0, &spans);
        if backward {
            rows::exp_complement_into(&mut decay.own, -2.0, &gaps);
        }
        decay
    }
}

/// The weights of a recurrence at each step.
pub struct Decay {
    own: Vec<f64>,
    previous: Vec<f64>,
    /// From the second stretch on, the decay since the step before the stretch.
    earlier: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct StepWeights {
    earlier: f64,
    own: f64,
}

impl Recurrence<f64> for Decay {
    type Weights = StepWeights;

    #[inline(always)]
    fn weights(&self, step: usize) -> StepWeights {
        StepWeights { earlier: self.previous[step], own: self.own[step] }
    }

    #[inline(always)]
    fn carrying(&self, step: usize) -> StepWeights {
        StepWeights { earlier: self.earlier[step - STRETCH], own: 1.0 }
    }

    #[inline(always)]
    fn next(&self, weights: StepWeights, earlier: f64, own: f64) -> f64 {
        weights.earlier * earlier + weights.own * own
    }
}
