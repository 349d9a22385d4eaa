//! What the engines are asked for.

use crate::points::{At, Column, Points};

/// How a sum is computed. All methods give the same answer, to within the accuracy that is promised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheapest of the others, by a cost model.
    #[default]
    Auto,
    /// Fast sum updating, in O(N + M). It needs a grid.
    Sweep,
    /// Divide and conquer, in O((N + M) log^(d-1) N), at any points.
    Divide,
    /// Every pair, in O(N M).
    Direct,
}

/// Sources with their columns of values, and targets. The numbers are checked, and none is NaN.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub data: Points<'a>,
    pub columns: &'a [Column<'a>],
    pub at: At<'a>,
    pub bandwidth: &'a [f64],
}

impl Task<'_> {
    pub fn target_count(&self) -> usize {
        self.at.len(self.data)
    }

    pub fn pair_count(&self) -> f64 {
        self.data.len() as f64 * self.target_count() as f64
    }

    /// A description for a refusal.
    pub fn describe(&self) -> String {
        let (rows, dim) = (self.data.len(), self.data.dim);
        format!("this sum over {rows} rows in {dim} dimensions at {} points", self.target_count())
    }
}
