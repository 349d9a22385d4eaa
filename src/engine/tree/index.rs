//! A tree that is built once and kept, so that a query costs a walk and no pass over the rows.

use super::kd::{self, Tree};
use super::proxies::{self, POINTS};
use super::strips::{self, Strips};
use crate::context::Context;
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::points::{Column, Points};
use crate::simd::rows::pick;
use crate::tuning::{Costs, SIZES};

/// What a tree is built on.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub data: Points<'a>,
    /// For a kernel the first is never negative, and the others vanish where it does.
    pub columns: &'a [Column<'a>],
    /// For counts it is empty.
    pub bandwidth: &'a [f64],
}

pub struct Index {
    pub(super) tree: Tree,
    /// The row at each place in the tree.
    pub(super) rows: Vec<u32>,
    /// Only a tree of one column has them.
    pub(super) strips: Option<Strips>,
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Index({} rows)", self.rows.len())
    }
}

impl<'a> Sources<'a> {
    /// Builds a tree to keep. A single column may also get strips, given the Laplacian's rate of decay, or 0 for counts.
    pub fn plan(self, rate: Option<f64>, costs: &Costs) -> Plan<'a, Index> {
        let rate = rate.filter(|&rate| self.columns.len() == 1 && strips::are_quicker(self.data.dim, rate));
        let run = Box::new(move |context: Context| {
            let mut index = self.index(context)?;
            if let Some(rate) = rate.filter(|_| index.tree.is_plain()) {
                let rates: Vec<_> = (0..self.data.dim).map(|k| rate / self.bandwidth.get(k).unwrap_or(&1.0)).collect();
                index.strips = Some(Strips::new(&index.tree, &rates, context)?);
            }
            Ok(index)
        });
        let bytes = self.bytes() + floats(rate.map_or(0, |_| strips::numbers(self.data.len(), self.data.dim)) as f64);
        Plan { engine: "tree building", methods: &[], nanoseconds: self.price(costs), bytes, run }
    }

    pub(super) fn index(self, context: Context) -> Result<Index> {
        let Self { data, columns, bandwidth } = self;
        let counts = |row: usize| bandwidth.is_empty() || columns[0].is_none_or(|weights| weights[row] > 0.0);
        let rows = kd::leaf_order(data, pick((0..data.len()).map(counts)), bandwidth, context)?;
        let build = if bandwidth.is_empty() { Tree::new } else { Tree::weighted };
        Ok(Index { tree: build(data, &rows, columns, context)?, rows, strips: None })
    }

    pub(super) fn price(self, costs: &Costs) -> f64 {
        let (rows, levels) = (self.data.len() as f64, 1.0 + (kd::node_count(self.data.len()) as f64).log2());
        costs.tree_start + rows * if self.data.dim == 1 { costs.tree_line_row } else { costs.tree_row * levels }
    }

    /// The order and what sorts it, or else the columns and the nodes, with all the proxies that walks may add.
    pub(super) fn bytes(self) -> f64 {
        let (rows, dim, width) = (self.data.len(), self.data.dim, self.columns.len());
        // Nodes with proxies have at least so many rows each, and make up a tree of their own.
        let with_proxies = if self.bandwidth.is_empty() { 0 } else { 2 * (rows / proxies::least_rows(dim)) };
        let proxies = with_proxies * width * POINTS.pow(dim.min(proxies::MOST_AXES) as u32);
        floats((rows * (1 + dim + width).max(4) + kd::node_count(rows) * (5 + 2 * dim + width) + proxies) as f64)
    }

    /// About how many leaves a plane cuts, and how many there are.
    pub(super) fn leaves_on_a_plane(self) -> (f64, f64) {
        let leaves = (self.data.len() as f64 / SIZES.tree_leaf as f64).max(1.0);
        (leaves.powf(1.0 - (self.data.dim as f64).recip()), leaves)
    }
}
