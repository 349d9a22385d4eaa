//! The Laplacian on a grid, with its 2^d orthants folded into one array.
//!
//! Seen from any node, a point in a cell of width `g` looks exactly like two points on the cell's
//! ends, weighing `sinh(g - s) / sinh(g)` and `sinh(s) / sinh(g)`, where `s` is its distance from the
//! lower end. So points are deposited on corners, as in linear binning but without error, and two
//! recurrences along each axis finish the sum. No term is negative.

use std::ops::Range;

use super::cells::Cells;
use super::locate::{BLOCK, Locator, transpose};
use super::scan::{Direction, Recurrence, STRETCH};
use super::{deposit_shares, merge};
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::points::{Column, Columns, Points, with_dim};
use crate::simd::{LANES, Simd, SimdBase, Vector, load, math, rows, vectorised};

/// Added to every distance, so that a cell of no width still splits its weight.
const HAIR: f64 = 1e-100;

type Lane = [f64; BLOCK];

struct Axis<'a> {
    nodes: &'a [f64],
    /// Decay lengths for each unit.
    scale: f64,
    /// Finds a cell from the inner nodes. Two nodes or fewer have one cell.
    locator: Option<Locator>,
    /// Each cell's two ends, and the reciprocal of its weights' denominator.
    cells: Vec<[f64; 3]>,
    /// The widest cell, in decay lengths.
    widest: f64,
}

impl<'a> Axis<'a> {
    fn new(nodes: &'a [f64], scale: f64) -> Self {
        let last = nodes.len() - 1;
        let ends = (0..last.max(1)).map(|j| (nodes[j], nodes[last.min(j + 1)]));
        let width = |(low, high): (f64, f64)| (high - low) * scale + 2.0 * HAIR;
        let widest = ends.clone().map(width).fold(0.0, f64::max);
        let denominator = |width: f64| if widest <= 1.0 { width.sinh() } else { -(-2.0 * width).exp_m1() };
        let cells = ends.map(|(low, high)| [low, high, denominator(width((low, high))).recip()]).collect();
        Self { nodes, scale, locator: (last > 1).then(|| Locator::new(nodes[1..last].to_vec())), cells, widest }
    }

    /// The cells of a block of coordinates, and their weights on the lower and upper ends.
    #[inline(always)]
    fn split<S: Simd>(&self, simd: S, x: &Lane, len: usize, cells: &mut [u32; BLOCK], weights: &mut [Lane; 2]) {
        match &self.locator {
            Some(locator) => locator.count_below(&x[..len], cells),
            None => cells.fill(0),
        }
        let ([lower, upper], mut reciprocals) = (weights, [0.0; BLOCK]);
        for i in 0..len.min(BLOCK) {
            [lower[i], upper[i], reciprocals[i]] = self.cells[cells[i] as usize];
        }
        let (first, last) = (self.nodes[0], self.nodes[self.nodes.len() - 1]);
        for at in (0..len.min(BLOCK)).step_by(LANES) {
            let lanes = at..at + LANES;
            let x = load(simd, &x[lanes.clone()]);
            let near = x.max(first).min(last);
            let s = (near - load(simd, &lower[lanes.clone()])) * self.scale + HAIR;
            let t = (load(simd, &upper[lanes.clone()]) - near) * self.scale + HAIR;
            let (low, high) = self.shares(s, t);
            let mut common = load(simd, &reciprocals[lanes.clone()]);
            // A point beyond the grid moves onto its edge, and pays for the distance.
            if crate::simd::SimdMask::any_true(x.simd_ne(near)) {
                common *= math::exp((x - near).abs() * -self.scale);
            }
            (low * common).store_slice(&mut lower[lanes.clone()]);
            (high * common).store_slice(&mut upper[lanes]);
        }
    }

    /// The weights' numerators, at distances `s` and `t` from a cell's two ends.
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
    fn decay(&self, backward: bool) -> Decay {
        let len = self.nodes.len();
        let node = |step: usize| self.nodes[if backward { len - 1 - step } else { step }];
        let from = |earlier: usize, step: usize| (node(step) - node(earlier)).abs() * self.scale;
        let gaps: Vec<_> = (0..len).map(|step| if step == 0 { f64::INFINITY } else { from(step - 1, step) }).collect();
        let spans: Vec<_> = (STRETCH..len).map(|step| from(step - step % STRETCH - 1, step)).collect();
        let mut decay = Decay { own: vec![1.0; len], previous: vec![0.0; len], earlier: vec![0.0; spans.len()] };
        rows::exp_into(&mut decay.previous, -1.0, &gaps);
        rows::exp_into(&mut decay.earlier, -1.0, &spans);
        if backward {
            decay.own.iter_mut().zip(gaps).for_each(|(own, gap)| *own = -(-2.0 * gap).exp_m1());
        }
        decay
    }
}

struct Decay {
    own: Vec<f64>,
    previous: Vec<f64>,
    earlier: Vec<f64>,
}

impl Recurrence<f64> for Decay {
    #[inline(always)]
    fn next(&self, step: usize, previous: f64, own: f64) -> f64 {
        self.own[step] * own + self.previous[step] * previous
    }

    #[inline(always)]
    fn carry(&self, step: usize, earlier: f64, own: f64) -> f64 {
        own + self.earlier[step - STRETCH] * earlier
    }
}

pub struct Folded<'a> {
    grid: &'a DynGrid,
    axes: Vec<Axis<'a>>,
}

impl<'a> Folded<'a> {
    /// For the kernel `exp(-rate · Σ |u|)`.
    pub fn new(grid: &'a DynGrid, rate: f64, bandwidth: &[f64]) -> Self {
        Self { grid, axes: grid.axes().iter().zip(bandwidth).map(|(nodes, h)| Axis::new(nodes, rate / h)).collect() }
    }

    /// The kernel sum of each column at each node.
    pub fn sums(&self, data: Points, columns: &[Column], context: Context) -> Result<Columns> {
        let mut sums = self.local_sums(data, columns, context)?;
        sums.iter_mut().try_for_each(|cells| self.scan(cells, context))?;
        context.finish();
        Ok(sums)
    }

    /// The weight that each column deposits on each node.
    pub fn local_sums(&self, data: Points, columns: &[Column], context: Context) -> Result<Columns> {
        let parts = deposit_shares(data.len(), data.dim, self.grid.node_count(), context);
        let mut parts = context.map(parts, |part| self.deposit(data, columns, part, context))?;
        let grids = |column: usize| parts.iter_mut().map(|part| std::mem::take(&mut part[column])).collect();
        (0..columns.len()).map(grids).map(|grids| merge(grids, context)).collect()
    }

    /// Turns local sums into kernel sums.
    pub fn scan(&self, cells: &mut [f64], context: Context) -> Result<()> {
        for (axis, stride) in self.axes.iter().zip(self.grid.strides()) {
            for backward in [false, true] {
                Direction { len: axis.nodes.len(), stride, backward }.scan(cells, &axis.decay(backward), context)?;
            }
        }
        Ok(())
    }

    fn deposit(&self, data: Points, columns: &[Column], part: Range<usize>, context: Context) -> Result<Columns> {
        let (dim, nodes, strides) = (data.dim, self.grid.node_count(), self.grid.strides());
        // The two ends on the last axis are neighbours, so a corner here stands for a pair.
        let mut corners = vec![0];
        for (axis, stride) in self.axes.iter().zip(&strides).take(dim - 1) {
            let step = if axis.nodes.len() > 1 { *stride } else { 0 };
            corners = [corners.clone(), corners.iter().map(|corner| corner + step).collect()].concat();
        }
        let mut grids: Vec<_> = columns.iter().map(|_| Cells::new(nodes + 1)).collect();
        let (mut x, mut weights) = (vec![[0.0; BLOCK]; dim], vec![[[0.0; BLOCK]; 2]; dim]);
        let (mut cells, mut origins) = ([0; BLOCK], [0u32; BLOCK]);
        for block in blocks(part, BLOCK) {
            context.check()?;
            transpose(data.slice(block.clone()), &mut x);
            vectorised!(simd => for (k, axis) in self.axes.iter().enumerate() {
                axis.split(simd, &x[k], block.len(), &mut cells, &mut weights[k]);
                let len = if k == 0 { 0 } else { axis.nodes.len() as u32 };
                origins.iter_mut().zip(&cells).for_each(|(origin, cell)| *origin = *origin * len + cell);
            });
            if self.axes[dim - 1].nodes.len() == 1 {
                let [lower, upper] = &mut weights[dim - 1];
                lower.iter_mut().zip(upper).for_each(|(lower, upper)| *lower += std::mem::take(upper));
            }
            let origins = &origins[..block.len()];
            for (grid, column) in grids.iter_mut().zip(columns) {
                let values = column.map_or(&[1.0; BLOCK][..], |values| &values[block.clone()]);
                vectorised!(_ => with_dim!(dim, D => spread::<D>(&mut grid.sums, origins, &corners, &weights, values), _ => ()));
                let chosen = origins[Cells::chosen(block.start, block.len())] as usize;
                corners
                    .iter()
                    .flat_map(|corner| [chosen + corner, chosen + corner + 1])
                    .for_each(|cell| grid.relieve(cell));
            }
        }
        Ok(grids.into_iter().map(|grid| grid.into_sums(nodes)).collect())
    }
}

#[inline(always)]
fn spread<const D: usize>(grid: &mut [f64], origins: &[u32], corners: &[usize], weights: &[[Lane; 2]], values: &[f64]) {
    let (weights, corners) = (&weights[..D], &corners[..1 << (D - 1)]);
    let mut shares = [0.0; 128];
    for ((i, &origin), &value) in (0..BLOCK).zip(origins).zip(values) {
        shares[0] = value;
        for (axis, [lower, upper]) in weights[..D - 1].iter().enumerate() {
            for corner in 0..1 << axis {
                shares[corner + (1 << axis)] = shares[corner] * upper[i];
                shares[corner] *= lower[i];
            }
        }
        let ends = [weights[D - 1][0][i], weights[D - 1][1][i]];
        for (corner, share) in corners.iter().zip(&shares) {
            let pair = &mut grid[origin as usize + corner..][..2];
            (pair[0], pair[1]) = (pair[0] + share * ends[0], pair[1] + share * ends[1]);
        }
    }
}

/// The estimated time in nanoseconds.
pub fn cost(points: f64, grid: &DynGrid, columns: f64) -> f64 {
    let (axes, nodes) = (grid.dim() as f64, grid.node_count() as f64);
    let tables: usize = grid.shape().iter().sum();
    let deposit = points * (3.5 * axes + columns * 0.7 * axes.exp2());
    9000.0 + 70.0 * tables as f64 + 1.5 * deposit + nodes * columns * (2.0 + 2.0 * axes)
}
