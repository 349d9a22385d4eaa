//! Orthant sums from the tree: a node that lies wholly in the orthant gives its totals.

use super::kd::Tree;
use crate::task::Op;

fn meets(x: f64, op: Op, z: f64) -> bool {
    match op {
        Op::Le => x <= z,
        Op::Lt => x < z,
        Op::Ge => x >= z,
        Op::Gt => x > z,
    }
}

impl Tree {
    /// The sum of a column over the rows of a node with `x ops z` on every axis. Adding by halves keeps its rounding small.
    pub fn orthant_sum(&self, node: usize, column: usize, z: &[f64], ops: &[Op]) -> f64 {
        let (own, extents) = (self.nodes[node].rows.clone(), self.extents(node));
        let ends = |axis: usize| [extents[axis].0, extents[axis].1].map(|x| meets(x, ops[axis], z[axis]));
        if own.is_empty() || (0..z.len()).any(|axis| ends(axis) == [false; 2]) {
            return 0.0;
        }
        if (0..z.len()).all(|axis| ends(axis) == [true; 2]) {
            return self.totals(node)[column];
        }
        if let Some(children) = self.children(node) {
            return children.map(|child| self.orthant_sum(child, column, z, ops)).iter().sum();
        }
        let is_inside =
            |row: usize| (0..z.len()).fold(true, |inside, axis| inside & meets(self.x[axis][row], ops[axis], z[axis]));
        own.map(|row| if is_inside(row) { self.values[column][row] } else { 0.0 }).sum()
    }
}
