//! The sources that matter at one target, with weights that are right however small they are.
//!
//! The engines' sums can underflow, or sink into their rounding. The estimators redo those few
//! targets here. A k-d tree is searched nearest box first, and a box is skipped when even its bound
//! is negligible beside the best source so far.

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Kernel};
use crate::points::Column;
use crate::task::Task;
use crate::tuning::{Costs, SIZES};

/// Sources more than this many e-folds below the best one cannot change a sum's first 11 digits.
pub const SUM_DEPTH: f64 = 33.0;

struct Node {
    extents: Vec<(f64, f64)>,
    /// The sum of the weights' magnitudes.
    weight: f64,
    sources: Range<usize>,
    children: Option<Box<[Node; 2]>>,
}

/// Some targets of a task whose first column holds the weights.
pub struct Searches<'a> {
    pub task: Task<'a>,
    pub kernel: &'a Kernel,
    pub targets: &'a [u32],
}

/// The way to one target's sources.
pub struct Search<'a> {
    neighbours: &'a Neighbours<'a>,
    pub z: &'a [f64],
    skip: Option<usize>,
    found: &'a mut Found,
}

impl Search<'_> {
    /// The sources within `depth` e-folds of the best, at the target or at an image of it.
    pub fn find(&mut self, z: &[f64], depth: f64) -> Result<&Found> {
        self.neighbours.search(z, self.skip, depth, self.found).map(|()| &*self.found)
    }
}

impl Searches<'_> {
    pub fn plan<'p, R: Send>(
        &'p self,
        redo: &'p (dyn Fn(&mut Search) -> Result<R> + Sync),
        costs: &Costs,
    ) -> Plan<'p, Vec<R>> {
        let (Task { data, at, .. }, targets) = (self.task, self.targets);
        let run = move |context: Context| {
            let neighbours = Neighbours::new(
                Scene { task: self.task, kernel: self.kernel, context },
                self.task.columns[0],
                targets.len(),
            )?;
            let context = context.sized(targets.len() * 64 + data.len());
            let results =
                context.map(targets.chunks(targets.len().div_ceil(8 * context.threads).min(256)), |targets| {
                    let mut found = Found::default();
                    let each = |target: usize| {
                        let (z, skip) = (at.rows(data, target..target + 1), at.leaves_one_out().then_some(target));
                        redo(&mut Search { neighbours: &neighbours, z: &z, skip, found: &mut found })
                    };
                    targets.iter().map(|&target| target as usize).map(each).collect::<Result<Vec<_>>>()
                })?;
            Ok(results.into_iter().flatten().collect())
        };
        let nanoseconds = costs.tree_row * data.len() as f64 + costs.tree_search * targets.len() as f64;
        Plan { engine: "tree", methods: &[], nanoseconds, bytes: floats(4.0 * data.len() as f64), run: Box::new(run) }
    }
}

struct Scene<'a> {
    task: Task<'a>,
    kernel: &'a Kernel,
    context: Context<'a>,
}

struct Neighbours<'a> {
    scene: Scene<'a>,
    weights: Column<'a>,
    /// The rows that have weight, in the order of the tree.
    rows: Vec<u32>,
    root: Node,
}

/// Rows, each with its weight times the kernel, over `exp(exponent)`.
#[derive(Default)]
pub struct Found {
    pub sources: Vec<(usize, ExtendedFloat)>,
    pub exponent: f64,
}

impl Found {
    pub fn weights(&self) -> impl Iterator<Item = (usize, f64)> {
        self.sources.iter().map(|&(row, weight)| (row, weight.mantissa))
    }

    pub fn total(&self) -> ExtendedFloat {
        let stretches =
            self.sources.chunks(1024).map(|stretch| stretch.iter().map(|source| source.1.mantissa).sum::<f64>());
        ExtendedFloat::new(stretches.sum(), self.exponent)
    }
}

impl<'a> Neighbours<'a> {
    /// The tree is only as deep as `queries` searches repay.
    fn new(scene: Scene<'a>, weights: Column<'a>, queries: usize) -> Result<Self> {
        let mut rows: Vec<u32> =
            (0..scene.task.data.len() as u32).filter(|&row| weights.is_none_or(|w| w[row as usize] != 0.0)).collect();
        let leaf = (rows.len() / queries.max(1) / 2).max(SIZES.tree_leaf);
        let root = Self::grow(&scene, weights, &mut rows, 0, leaf)?;
        Ok(Self { scene, weights, rows, root })
    }

    fn grow(scene: &Scene, weights: Column, rows: &mut [u32], start: usize, leaf: usize) -> Result<Node> {
        scene.context.check()?;
        let (data, sources) = (scene.task.data, start..start + rows.len());
        let (mut extents, mut weight) = (vec![(f64::INFINITY, f64::NEG_INFINITY); data.dim], 0.0);
        for &row in rows.iter() {
            extents
                .iter_mut()
                .zip(data.row(row as usize))
                .for_each(|((low, high), &x)| (*low, *high) = (low.min(x), high.max(x)));
            weight += weights.map_or(1.0, |weights| weights[row as usize].abs());
        }
        let width = |axis: usize| (extents[axis].1 - extents[axis].0) / scene.task.bandwidth[axis];
        let axis = (0..data.dim).fold(0, |best, axis| if width(axis) > width(best) { axis } else { best });
        if rows.len() <= leaf || width(axis) == 0.0 {
            return Ok(Node { extents, weight, sources, children: None });
        }
        let middle = rows.len() / 2;
        rows.select_nth_unstable_by_key(middle, |&row| crate::sort::key(data.flat[row as usize * data.dim + axis]));
        let (low, high) = rows.split_at_mut(middle);
        let children = scene.context.sized(middle).join(
            || Self::grow(scene, weights, low, start, leaf),
            || Self::grow(scene, weights, high, start + middle, leaf),
        )?;
        Ok(Node { extents, weight, sources, children: Some(Box::new(children.into())) })
    }

    /// Finds the sources at `z` within `depth` e-folds of the best, other than the row `skip`.
    pub fn search(&self, z: &[f64], skip: Option<usize>, depth: f64, found: &mut Found) -> Result<()> {
        let kernel = self.scene.kernel.centred(z, self.scene.task.bandwidth, &self.root.extents);
        let bound = |node: &Node| {
            Some(kernel.bound(&node.extents) * node.weight.into())
                .filter(|b| b.mantissa != 0.0)
                .map(ExtendedFloat::rough_ln)
        };
        let mut best = f64::NEG_INFINITY;
        let mut pending = vec![(bound(&self.root), &self.root)];
        found.sources.clear();
        while let Some((most, node)) = pending.pop() {
            if most.is_none_or(|most| most < best - depth) {
                continue;
            }
            if let Some(children) = &node.children {
                let [a, b] = children.each_ref().map(|child| (bound(child), child));
                pending.extend(if a.0 < b.0 { [a, b] } else { [b, a] });
                continue;
            }
            for block in blocks(node.sources.clone(), 4096) {
                self.scene.context.check()?;
                for row in self.rows[block].iter().map(|&row| row as usize).filter(|&row| Some(row) != skip) {
                    let term = kernel.at(self.scene.task.data.row(row))
                        * self.weights.map_or(1.0, |weights| weights[row]).into();
                    if term.mantissa != 0.0 {
                        best = best.max(term.rough_ln());
                        found.sources.push((row, term));
                    }
                }
            }
        }
        for (_, term) in &mut found.sources {
            *term = ExtendedFloat::new(term.mantissa, term.exponent - best).get().into();
        }
        found.exponent = best + kernel.shared_exponent();
        Ok(())
    }
}
