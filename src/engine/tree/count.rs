//! Sums over boxes from the tree: a node that lies wholly in the box gives its totals.

use super::index::Index;
use super::kd::{Interval, Tree};
use crate::simd::{LANES, vectorised};
use crate::task::Op;
use crate::tuning::SIZES;

/// The coordinates with `x op z`.
pub fn interval(op: Op, z: f64) -> Interval {
    match op {
        Op::Le => (f64::NEG_INFINITY, z),
        Op::Ge => (z, f64::INFINITY),
        Op::Lt if z > f64::NEG_INFINITY => (f64::NEG_INFINITY, z.next_down()),
        Op::Gt if z < f64::INFINITY => (z.next_up(), f64::INFINITY),
        Op::Lt | Op::Gt => (f64::INFINITY, f64::NEG_INFINITY),
    }
}

impl Index {
    /// The sum of a column over the rows in a box.
    pub fn box_sum(&self, column: usize, intervals: &[Interval]) -> f64 {
        let from_strips = self.strips.as_ref().and_then(|strips| strips.orthant_sum(intervals));
        from_strips.unwrap_or_else(|| self.tree.box_sum(0, column, intervals))
    }
}

impl Tree {
    /// Adding by halves keeps the rounding small.
    fn box_sum(&self, node: usize, column: usize, intervals: &[Interval]) -> f64 {
        let (own, axes) = (self.nodes[node].rows.clone(), intervals.iter().zip(self.extents(node)));
        if own.is_empty() || axes.clone().any(|(wanted, held)| held.1 < wanted.0 || held.0 > wanted.1) {
            return 0.0;
        }
        let is_cut = |(wanted, held): &(&Interval, &Interval)| held.0 < wanted.0 || held.1 > wanted.1;
        if !axes.clone().any(|axis| is_cut(&axis)) {
            return self.totals(node)[column];
        }
        if let Some(children) = self.children(node) {
            return children.map(|child| self.box_sum(child, column, intervals)).iter().sum();
        }
        let mut terms = [0.0; SIZES.tree_leaf.next_multiple_of(LANES)];
        terms[..own.len()].copy_from_slice(&self.values[column][own.clone()]);
        vectorised!(_ => {
            for ((&(low, high), _), x) in axes.clone().zip(&self.x).filter(|(axis, _)| is_cut(axis)) {
                for (term, &x) in terms.iter_mut().zip(&x[own.clone()]) {
                    *term = if (low <= x) & (x <= high) { *term } else { 0.0 };
                }
            }
            let mut sums = [0.0; LANES];
            for terms in terms.as_chunks::<LANES>().0 {
                sums = std::array::from_fn(|lane| sums[lane] + terms[lane]);
            }
            sums.iter().sum()
        })
    }
}
