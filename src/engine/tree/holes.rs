//! Cells deep inside a hole, where the filters' sums underflow or sink into their rounding.
//!
//! They are redone axis by axis with an exponent of their own. Along a line, a tree of the greatest
//! exponents finds the few stretches that matter.

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Kernel};
use crate::tuning::Costs;

/// Terms this many e-folds below the greatest are dropped.
const DEPTH: f64 = 30.0;
const LEAF: usize = 16;

/// A sum of weights and a sum of weighted values, both over `exp(exponent)`.
#[derive(Clone, Copy, Default)]
struct Sums {
    weight: f64,
    product: f64,
    exponent: f64,
}

impl Sums {
    const NONE: Self = Self { weight: 0.0, product: 0.0, exponent: f64::NEG_INFINITY };

    /// The same sums, with the weight's size moved into the exponent.
    fn new(weight: f64, product: f64, exponent: f64) -> Self {
        let size = weight.abs();
        if size == 0.0 {
            Self::NONE
        } else {
            Self { weight: weight / size, product: product / size, exponent: exponent + size.ln() }
        }
    }
}

pub struct Holes<'a> {
    pub shape: &'a [usize],
    pub kernel: &'a Kernel,
    pub bandwidth: &'a [f64],
    pub weights: &'a [f64],
    pub products: &'a [f64],
    /// The wanted cells, in rising order.
    pub cells: &'a [u32],
}

impl Holes<'_> {
    pub fn plan(&self, costs: &Costs) -> Plan<'_, Vec<f64>> {
        let (all, wanted) = (self.weights.len() as f64, self.cells.len() as f64);
        let nanoseconds = self.shape.len() as f64 * (costs.tree_row * all + costs.tree_search * wanted);
        Plan {
            engine: "tree",
            methods: &[],
            nanoseconds,
            bytes: floats(3.0 * all + 2.0 * wanted),
            run: Box::new(|context| self.means(context)),
        }
    }

    /// The ratio of the two kernel sums at the wanted cells.
    fn means(&self, context: Context) -> Result<Vec<f64>> {
        let Self { weights, products, cells, .. } = *self;
        let mut sums = context.tabulate(weights.len(), |i| Sums::new(weights[i], products[i], 0.0))?;
        // A pass is needed only at the cells whose indices so far are those of a wanted cell.
        let mut later = weights.len();
        for (&len, &bandwidth) in self.shape.iter().zip(self.bandwidth) {
            later /= len;
            let mut wanted: Vec<_> = cells.iter().map(|&cell| cell as usize / later).collect();
            wanted.dedup();
            let table = Table::new(self.kernel, bandwidth, len);
            let mut groups = wanted.chunk_by(|a, b| a / len == b / len).peekable();
            let mut slabs = Vec::new();
            for (index, slab) in sums.chunks_mut(len * later).enumerate() {
                slabs.extend(groups.next_if(|group| group[0] / len == index).map(|group| (slab, group)));
            }
            context.map(slabs, |(slab, group)| self.pass(slab, group, &table, context))?;
        }
        Ok(cells.iter().map(|&cell| sums[cell as usize]).map(|sums| sums.product / sums.weight).collect())
    }

    /// Sums a slab along its first axis, at some places on that axis.
    fn pass(&self, slab: &mut [Sums], places: &[usize], table: &Table, context: Context) -> Result<()> {
        let len = table.terms.len();
        let stride = slab.len() / len;
        for batch in blocks(0..stride, 64) {
            let results = context.map(batch.clone(), |offset| {
                let line = Tree::new(slab[offset..].iter().step_by(stride).copied().collect());
                let mut stretches = Vec::new();
                let each = |place: &usize| context.check().map(|()| line.sum_at(place % len, table, &mut stretches));
                places.iter().map(each).collect::<Result<Vec<_>>>()
            })?;
            for (i, place) in places.iter().enumerate() {
                batch.clone().zip(&results).for_each(|(offset, sums)| slab[place % len * stride + offset] = sums[i]);
            }
        }
        Ok(())
    }
}

/// The kernel at each distance in pixels.
struct Table {
    /// Its sign, and the logarithm of its size.
    terms: Vec<(f64, f64)>,
    /// The greatest logarithm from this distance on.
    ceilings: Vec<f64>,
}

impl Table {
    fn new(kernel: &Kernel, bandwidth: f64, len: usize) -> Self {
        let term = |distance: usize| {
            let u = distance as f64 / bandwidth;
            let value = if u > kernel.support() { ExtendedFloat::ZERO } else { kernel.shape.at(u, 0.0) };
            (value.mantissa.signum(), value.ln_abs())
        };
        let terms: Vec<_> = (0..len).map(term).collect();
        let mut ceilings: Vec<_> = terms.iter().map(|term| term.1).collect();
        (1..len).rev().for_each(|i| ceilings[i - 1] = ceilings[i - 1].max(ceilings[i]));
        Self { terms, ceilings }
    }
}

struct Tree {
    cells: Vec<Sums>,
    /// The greatest exponent under each node. Node `i` has the children `2i` and `2i + 1`.
    greatest: Vec<f64>,
}

impl Tree {
    fn new(cells: Vec<Sums>) -> Self {
        let leaves = cells.len().div_ceil(LEAF).next_power_of_two();
        let mut greatest = vec![f64::NEG_INFINITY; 2 * leaves];
        for (node, leaf) in greatest[leaves..].iter_mut().zip(cells.chunks(LEAF)) {
            *node = leaf.iter().fold(*node, |most, cell| most.max(cell.exponent));
        }
        (1..leaves).rev().for_each(|node| greatest[node] = greatest[2 * node].max(greatest[2 * node + 1]));
        Self { cells, greatest }
    }

    fn span(&self, node: usize) -> Range<usize> {
        let (level, len) = (node.ilog2(), self.cells.len());
        let (width, index) = ((self.greatest.len() / 2 * LEAF) >> level, node - (1 << level));
        len.min(index * width)..len.min((index + 1) * width)
    }

    fn sum_at(&self, place: usize, table: &Table, stretches: &mut Vec<Range<usize>>) -> Sums {
        let bound = |node: usize| {
            let span = self.span(node);
            let distance = span.start.saturating_sub(place).max((place + 1).saturating_sub(span.end));
            (self.greatest[node] + table.ceilings[distance.min(self.cells.len() - 1)], node)
        };
        let exponent = |i: usize| self.cells[i].exponent + table.terms[i.abs_diff(place)].1;
        let (mut best, mut pending) = (f64::NEG_INFINITY, vec![bound(1)]);
        stretches.clear();
        while let Some((most, node)) = pending.pop() {
            if most == f64::NEG_INFINITY || most < best - DEPTH {
                continue;
            }
            if 2 * node < self.greatest.len() {
                let (a, b) = (bound(2 * node), bound(2 * node + 1));
                pending.extend(if a.0 < b.0 { [a, b] } else { [b, a] });
            } else {
                best = self.span(node).map(exponent).fold(best, f64::max);
                stretches.push(self.span(node));
            }
        }
        let (mut weight, mut product) = (0.0, 0.0);
        for i in stretches.drain(..).flatten().filter(|&i| exponent(i) - best > -DEPTH) {
            let share = table.terms[i.abs_diff(place)].0 * (exponent(i) - best).exp();
            (weight, product) = (weight + share * self.cells[i].weight, product + share * self.cells[i].product);
        }
        Sums::new(weight, product, best)
    }
}
