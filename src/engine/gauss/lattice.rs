//! One run of the method: spread, filter, read.

use std::ops::Range;

use super::patch::Patch;
use super::scheme::Scheme;
use super::strided::StridedPoints;
use crate::context::Context;
use crate::engine::banded::{BandRow, BandedMatrix, Plane};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::Summand;
use crate::points::Columns;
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
    pub(super) columns: usize,
}

impl Lattice<'_> {
    pub fn price(&self) -> f64 {
        self.point_cost + self.node_cost
    }

    /// The most numbers held beside the results, for targets at points or on a grid.
    pub fn scratch(&self, sources: usize, targets: usize, grid: Option<&DynGrid>, threads: usize) -> f64 {
        let [input, output] = [&self.input, &self.output].map(|patch| patch.shape().iter().product::<usize>());
        let is_ordered = |nodes: usize| nodes > SIZES.cached_lattice;
        let spreading = if is_ordered(input) && self.input.nodes.len() > 2 {
            2 * sources + (self.columns - 1) * input
        } else {
            (2 * threads * self.columns * input).max(usize::from(is_ordered(input)) * 2 * sources)
        };
        let reading = match grid {
            Some(grid) => {
                (self.scheme.order + 4) * grid.axis_nodes() as usize + if grid.dim() > 1 { targets } else { 0 }
            }
            None => usize::from(is_ordered(output)) * 2 * targets,
        };
        self.numbers + (spreading + reading + 3 * self.output.shape().iter().sum::<usize>()) as f64
    }

    /// Filters a plane along some axes, onto the nodes of the output patch.
    fn filter_along(&self, plane: &mut Plane, summand: &Summand, axes: &[usize], context: Context) -> Result<()> {
        for &axis in axes {
            plane.apply(
                &self.filter(summand.factors[axis], &self.input.nodes[axis], &self.output.nodes[axis]),
                axis,
                context,
            )?;
        }
        Ok(())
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
        let mut visits = self.input.visiting_order(sources, context)?;
        let spread = self.input.spread(sources, visits.as_deref(), context)?;
        if !sources.is_same(targets) {
            visits = self.output.visiting_order(targets, context)?;
        }
        let axes: Vec<_> = (0..self.input.nodes.len()).collect();
        let sums = self.summands.iter().map(|summand| {
            let mut plane = Plane::new(&spread[summand.column], self.input.shape());
            self.filter_along(&mut plane, summand, &axes, context)?;
            self.output.gather(&plane.numbers, targets, visits.as_deref(), context)
        });
        sums.collect::<Result<_>>().inspect(|_| context.finish())
    }

    /// The same at the nodes of a grid, where reading too goes one axis at a time.
    pub fn on_grid(&self, sources: &StridedPoints, grid: &DynGrid, context: Context) -> Result<Columns> {
        let spread = self.input.spread(sources, self.input.visiting_order(sources, context)?.as_deref(), context)?;
        let weights: Columns = (0..grid.dim()).map(|axis| self.output.weights(axis, &grid.axes()[axis])).collect();
        let reading = |axis: usize| {
            let windows = grid.axes()[axis].iter().zip(weights[axis].chunks_exact(self.scheme.order));
            BandedMatrix {
                rows: windows.map(|(&z, weights)| BandRow { first: self.output.cell(axis, z), weights }).collect(),
            }
        };
        let (shrinking, growing): (Vec<_>, Vec<_>) = (0..grid.dim())
            .partition(|&axis| grid.dim() > 1 && grid.axes()[axis].len() < self.output.nodes[axis].len());
        let sums = self.summands.iter().map(|summand| {
            let mut plane = Plane::new(&spread[summand.column], self.input.shape());
            for &axis in &shrinking {
                let filter = self.filter(summand.factors[axis], &self.input.nodes[axis], &self.output.nodes[axis]);
                plane.apply(&reading(axis).after(&filter, &mut Vec::new()), axis, context)?;
            }
            self.filter_along(&mut plane, summand, &growing, context)?;
            // The contiguous axis is cheapest while the array is small.
            growing.iter().rev().try_for_each(|&axis| plane.apply(&reading(axis), axis, context))?;
            Ok(plane.numbers.into_owned())
        });
        sums.collect::<Result<_>>().inspect(|_| context.finish())
    }
}
