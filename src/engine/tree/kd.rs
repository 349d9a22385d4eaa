//! A balanced k-d tree over a copy of the sources.
//!
//! Node `i` has the children `2i + 1` and `2i + 2`, which halve its rows at the median of its widest axis. All leaves
//! are at one depth. Coordinates and values are columns in the order of the leaves, so a node is a range of them.

use std::ops::Range;

use once_cell::race::OnceBox;

use crate::context::Context;
use crate::error::Result;
use crate::points::{Column, Columns, Points};
use crate::simd::{LANES, rows};
use crate::sort;
use crate::tuning::SIZES;

/// A node's widest axis is judged from this many of its rows, so that a few outliers do not decide it.
const PROBES: usize = 32;

/// A weight below this is multiplied by its inverse square, and the row's exponent makes up for that. A leaf then
/// loses no term that matters when it brings its rows to one exponent.
const TINY_WEIGHT: f64 = 1e-75;

/// A sum without an exponent of its own may have lost terms to underflow, if it is below this.
pub const LEAST_SUM: f64 = 1e-200;

/// The least and the greatest coordinate that count on one axis.
pub type Interval = (f64, f64);

pub struct Node {
    pub rows: Range<usize>,
    /// The greatest exponent of its rows. Its totals and proxies are over `exp(exponent)`.
    pub exponent: f64,
    /// The logarithm of the first column's total, with the exponent.
    pub ln_weight: f64,
    /// Made when a walk first wants them. It takes no lock, so a fork cannot find one held.
    pub proxies: OnceBox<Vec<f64>>,
}

pub struct Tree {
    /// Each column has spare entries at its end, so that a vector can start at any row.
    pub x: Columns,
    /// For a kernel sum the first column is positive, and accuracy is measured against it.
    pub values: Columns,
    /// If there are any, a row's values stand for `exp(exponent)` times as much.
    pub exponents: Vec<f64>,
    pub nodes: Vec<Node>,
    /// Node after node: the least and the greatest coordinate on each axis, and the total of each column.
    extents: Vec<(f64, f64)>,
    totals: Vec<f64>,
}

/// The levels below the root.
fn depth(rows: usize) -> u32 {
    rows.div_ceil(SIZES.tree_leaf).next_power_of_two().ilog2()
}

/// The most nodes of a tree.
pub fn node_count(rows: usize) -> usize {
    (2 << depth(rows)) - 1
}

/// A row with a copy of its coordinates, unless `D` is 0.
#[derive(Clone, Copy)]
struct Item<const D: usize> {
    x: [f64; D],
    row: u32,
}

/// Some rows in the order of the leaves. Widths are measured in `units`.
pub fn leaf_order(data: Points, rows: Vec<u32>, units: &[f64], context: Context) -> Result<Vec<u32>> {
    fn arranged<const D: usize>(data: Points, rows: Vec<u32>, units: &[f64], context: Context) -> Result<Vec<u32>> {
        let item = |row: u32| Item::<D> { x: std::array::from_fn(|axis| data.flat[row as usize * D + axis]), row };
        let mut items: Vec<_> = rows.into_iter().map(item).collect();
        let levels = depth(items.len());
        halve(&mut items, levels, data, units, context)?;
        Ok(items.iter().map(|item| item.row).collect())
    }
    match data.dim {
        1 => {
            let entry = |i: usize| sort::Entry { key: sort::key(data.flat[rows[i] as usize]), index: rows[i] };
            let entries = sort::sort(rows.len(), &entry, context)?;
            context.tabulate(entries.len(), |i| entries[i].index)
        }
        2 => arranged::<2>(data, rows, units, context),
        _ => arranged::<0>(data, rows, units, context),
    }
}

fn halve<const D: usize>(
    items: &mut [Item<D>],
    levels: u32,
    data: Points,
    units: &[f64],
    context: Context,
) -> Result<()> {
    if levels == 0 {
        return context.check();
    }
    let coordinate =
        |item: &Item<D>, axis: usize| if D > 0 { item.x[axis] } else { data.flat[item.row as usize * data.dim + axis] };
    let width = |axis: usize| {
        let probes = items.iter().step_by(items.len().div_ceil(PROBES)).map(|item| coordinate(item, axis));
        let (low, high) = probes.fold((f64::MAX, f64::MIN), |(low, high), x| (x.min(low), x.max(high)));
        (high - low) / units.get(axis).unwrap_or(&1.0)
    };
    let widest =
        (0..data.dim).map(|axis| (width(axis), axis)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |widest| widest.1);
    let middle = items.len() / 2;
    items.select_nth_unstable_by_key(middle, |item| sort::key(coordinate(item, widest)));
    let (context, (low, high)) = (context.sized(middle), items.split_at_mut(middle));
    context
        .join(|| halve(low, levels - 1, data, units, context), || halve(high, levels - 1, data, units, context))
        .map(drop)
}

/// The coordinates and the values of some rows.
fn padded_columns(data: Points, order: &[u32], columns: &[Column], context: Context) -> Result<(Columns, Columns)> {
    let padded = |entry: &(dyn Fn(usize) -> f64 + Sync)| {
        context.tabulate(order.len() + LANES, |i| order.get(i).map_or(0.0, |&row| entry(row as usize)))
    };
    let x = (0..data.dim).map(|axis| padded(&|row| data.flat[row * data.dim + axis]));
    let values = columns.iter().map(|column| padded(&|row| column.map_or(1.0, |values| values[row])));
    Ok((x.collect::<Result<_>>()?, values.collect::<Result<_>>()?))
}

impl Tree {
    /// The tree of some rows, which are in their [`leaf_order`].
    pub fn new(data: Points, order: &[u32], columns: &[Column], context: Context) -> Result<Self> {
        let (x, values) = padded_columns(data, order, columns, context)?;
        Ok(Self::of_padded(x, values, Vec::new()))
    }

    /// The same for kernel sums, whose first column holds positive weights of any size.
    pub fn weighted(data: Points, order: &[u32], columns: &[Column], context: Context) -> Result<Self> {
        let (x, mut values) = padded_columns(data, order, columns, context)?;
        let tiny = rows::pick(values[0][..order.len()].iter().map(|&weight| weight < TINY_WEIGHT));
        let mut exponents = vec![0.0; if tiny.is_empty() { 0 } else { values[0].len() }];
        for row in tiny.into_iter().map(|row| row as usize) {
            values.iter_mut().for_each(|column| column[row] /= TINY_WEIGHT * TINY_WEIGHT);
            exponents[row] = 2.0 * TINY_WEIGHT.ln();
        }
        Ok(Self::of_padded(x, values, exponents))
    }

    /// The tree of sources on a line, which rise.
    pub fn on_line(mut x: Vec<f64>, mut values: Columns, mut exponents: Vec<f64>) -> Self {
        debug_assert!(x.is_sorted());
        values.iter_mut().chain([&mut x, &mut exponents]).for_each(|column| column.extend([0.0; LANES]));
        Self::of_padded(vec![x], values, exponents)
    }

    fn of_padded(x: Columns, values: Columns, exponents: Vec<f64>) -> Self {
        let (len, dim, width) = (x[0].len() - LANES, x.len(), values.len());
        let (count, mut nodes) = (node_count(len), Vec::<Node>::with_capacity(node_count(len)));
        for index in 0..count {
            let rows = index.checked_sub(1).map_or(0..len, |younger| {
                let Range { start, end } = nodes[younger / 2].rows;
                let middle = start + (end - start) / 2;
                if younger % 2 == 0 { start..middle } else { middle..end }
            });
            nodes.push(Node { rows, exponent: 0.0, ln_weight: 0.0, proxies: OnceBox::new() });
        }
        let (extents, totals) = (vec![(0.0, 0.0); count * dim], vec![0.0; count * width]);
        let mut tree = Self { x, values, exponents, nodes, extents, totals };
        (0..count).rev().for_each(|node| tree.summarise(node));
        tree
    }

    /// Fills in a node's box and totals, from its rows or from its children.
    fn summarise(&mut self, node: usize) {
        let (dim, width, own) = (self.dim(), self.values.len(), self.nodes[node].rows.clone());
        let children = self.children(node);
        for axis in 0..dim {
            self.extents[node * dim + axis] = match children.map(|pair| pair.map(|child| self.extents(child)[axis])) {
                Some([a, b]) => (a.0.min(b.0), a.1.max(b.1)),
                None => rows::extent(&self.x[axis][own.clone()]),
            };
        }
        let exponents = self.exponents.get(own.clone()).filter(|exponents| !exponents.is_empty());
        let exponent = match children {
            Some([a, b]) => self.nodes[a].exponent.max(self.nodes[b].exponent),
            None => exponents.map_or(0.0, |exponents| rows::extent(exponents).1),
        };
        for column in 0..width {
            let values = &self.values[column][own.clone()];
            let of_child = |child: usize| self.totals(child)[column] * (self.nodes[child].exponent - exponent).exp();
            self.totals[node * width + column] = match (children, exponents) {
                (Some([a, b]), _) => of_child(a) + of_child(b),
                (None, Some(own)) => values.iter().zip(own).map(|(value, own)| value * (own - exponent).exp()).sum(),
                (None, None) => rows::sum(values),
            };
        }
        (self.nodes[node].exponent, self.nodes[node].ln_weight) = (exponent, self.totals(node)[0].ln() + exponent);
    }

    pub fn dim(&self) -> usize {
        self.x.len()
    }

    /// Whether it has rows, all finite, and none with an exponent.
    pub fn is_plain(&self) -> bool {
        let is_finite = self.extents(0).iter().all(|(low, high)| low.is_finite() && high.is_finite());
        !self.nodes[0].rows.is_empty() && is_finite && self.exponents.is_empty()
    }

    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        (2 * node + 2 < self.nodes.len()).then_some([2 * node + 1, 2 * node + 2])
    }

    pub fn extents(&self, node: usize) -> &[(f64, f64)] {
        &self.extents[node * self.dim()..][..self.dim()]
    }

    pub fn totals(&self, node: usize) -> &[f64] {
        &self.totals[node * self.values.len()..][..self.values.len()]
    }
}
