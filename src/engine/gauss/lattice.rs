//! One run of the method: spread, filter, read.

use std::ops::Range;

use super::patch::Patch;
use super::scheme::Scheme;
use super::strided::StridedPoints;
use crate::context::Context;
use crate::engine::banded::{BandRow, BandedMatrix};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::Summand;
use crate::points::{Column, Columns};
use crate::tuning::SIZES;

/// A lattice laid over one box of sources and one of targets.
pub struct Lattice<'a> {
    pub(super) summands: &'a [Summand],
    pub(super) scheme: &'a Scheme,
    /// The nodes that the sources touch, and those that the targets do.
    pub(super) input: Patch<'a>,
    pub(super) output: Patch<'a>,
    /// The estimated nanoseconds that grow with the points, and with the nodes.
    pub point_cost: f64,
    pub node_cost: f64,
    /// The most that its arrays hold at once.
    pub(super) numbers: f64,
}

impl Lattice<'_> {
    pub fn price(&self) -> f64 {
        self.point_cost + self.node_cost
    }

    /// The most numbers held beside the results, for targets at points or on a grid.
    pub fn scratch(&self, sources: usize, targets: usize, grid: Option<&DynGrid>, threads: usize) -> f64 {
        let [input, output] = [&self.input, &self.output].map(|patch| patch.shape().iter().product::<usize>());
        let is_ordered = |nodes: usize| nodes > SIZES.cached_lattice;
        let spreading = if is_ordered(input) { 2 * sources } else { 2 * threads * input };
        let reading = match grid {
            Some(grid) => {
                (self.scheme.order + 4) * grid.axis_nodes() as usize + if grid.dim() > 1 { targets } else { 0 }
            }
            None => usize::from(is_ordered(output)) * 2 * targets,
        };
        self.numbers + (spreading + reading + 3 * self.output.shape().iter().sum::<usize>()) as f64
    }

    /// For each summand, `read` of the filtered lattice.
    fn sums(
        &self,
        sources: &StridedPoints,
        context: Context,
        read: impl Fn(Vec<f64>) -> Result<Vec<f64>>,
    ) -> Result<Columns> {
        let visits = self.input.visiting_order(sources, context)?;
        let spread = |&values: &Column| self.input.spread(sources, values, visits.as_deref(), context);
        let planes: Columns = sources.values.iter().map(spread).collect::<Result<_>>()?;
        let filtered = self.summands.iter().map(|summand| {
            let (mut shape, mut plane) = (self.input.shape(), None::<Vec<f64>>);
            for (axis, &factor) in summand.factors.iter().enumerate() {
                let band = self.filter(factor, &self.input.nodes[axis], &self.output.nodes[axis]);
                plane =
                    Some(band.apply(plane.as_ref().unwrap_or(&planes[summand.column]), &mut shape, axis, context)?);
            }
            read(plane.unwrap_or_default())
        });
        filtered.collect::<Result<_>>().inspect(|_| context.finish())
    }

    /// A factor's filter, from the nodes `input` of an axis to the nodes `output`.
    fn filter(&self, factor: usize, input: &Range<isize>, output: &Range<isize>) -> BandedMatrix<'_> {
        let (taps, radius) = (self.scheme.filter(factor), (self.scheme.taps() / 2) as isize);
        let row = |node: isize| {
            let (first, end) = ((node - radius).max(input.start), (node + radius + 1).min(input.end));
            let weights =
                if first < end { &taps[(first - node + radius) as usize..(end - node + radius) as usize] } else { &[] };
            BandRow { first: (first.min(input.end) - input.start) as usize, weights }
        };
        BandedMatrix { rows: output.clone().map(row).collect() }
    }

    /// Each summand's sum at each target.
    pub fn at_points(&self, sources: &StridedPoints, targets: &StridedPoints, context: Context) -> Result<Columns> {
        let visits = self.output.visiting_order(targets, context)?;
        self.sums(sources, context, |plane| self.output.gather(&plane, targets, visits.as_deref(), context))
    }

    /// The same at the nodes of a grid, where reading too goes one axis at a time.
    pub fn on_grid(&self, sources: &StridedPoints, grid: &DynGrid, context: Context) -> Result<Columns> {
        let weights: Columns =
            grid.axes().iter().enumerate().map(|(axis, nodes)| self.output.spline_weights(axis, nodes)).collect();
        self.sums(sources, context, |mut plane| {
            let mut shape = self.output.shape();
            // Axes that shrink go first. Among the rest, the contiguous one is cheapest while the array is small.
            let mut axes: Vec<_> = (0..grid.dim()).rev().collect();
            axes.sort_by_key(|&axis| grid.axes()[axis].len() > shape[axis]);
            for axis in axes {
                let splines = grid.axes()[axis].iter().zip(weights[axis].chunks_exact(self.scheme.order));
                let rows = splines.map(|(&z, weights)| BandRow { first: self.output.cell(axis, z), weights }).collect();
                plane = BandedMatrix { rows }.apply(&plane, &mut shape, axis, context)?;
            }
            Ok(plane)
        })
    }
}
