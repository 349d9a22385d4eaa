//! The Gaussian, on a lattice, for up to three axes.
//!
//! Sources are spread onto the lattice with B-splines, the lattice is filtered along each axis, and
//! targets read it with the same B-splines. The filter is the Gaussian with the two splines divided
//! out of its spectrum, so the only error is aliasing, which [`spline`] bounds.

mod band;
mod footprint;
mod spline;
mod transfer;
mod view;

use std::ops::Range;

use crate::context::Context;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Summand, Weighting};
use crate::points::{Column, Columns};
use band::Band;
use spline::Design;
use transfer::Patch;
pub use view::View;

const MOST_AXES: usize = 3;
/// A box whose lattice would hold more numbers than this is split.
const MOST_NUMBERS: f64 = 1.6e7;

/// The bandwidths past which sources can be ignored, at a cost of half the tolerance.
///
/// At worst the sphere of that radius is packed with clusters as dense as the density's peak.
pub fn reach(tolerance: f64, sources: usize, dim: usize, weightings: &[Weighting]) -> f64 {
    let clusters = (sources as f64).ln().min(1.0 + 1.8 * (dim - 1) as f64);
    let powers = if weightings == [Weighting::Power(0)] { 0.0 } else { 4.5 };
    (2.0 * ((4.0 / tolerance).ln() + clusters + powers)).sqrt()
}

/// The ways to lay a lattice for one sum.
pub struct Lattices {
    designs: Vec<Design>,
    /// The power of `u` in each factor.
    powers: Vec<usize>,
    summands: Vec<Summand>,
    bandwidth: Vec<f64>,
    /// Rounding a position errs by this many nodes times the machine's precision.
    longest_axis: f64,
}

impl Lattices {
    pub fn new(tolerance: f64, reach: f64, bandwidth: &[f64], summands: &[Summand], weightings: &[Weighting]) -> Self {
        let power = |weighting: &Weighting| if let Weighting::Power(power) = *weighting { power } else { 0 };
        let powers: Vec<_> = weightings.iter().map(power).collect();
        let orders = spline::ORDERS.into_iter().filter(|_| bandwidth.len() <= MOST_AXES);
        let per_axis = tolerance / (3.0 * bandwidth.len() as f64);
        let designs = orders.filter_map(|order| Design::new(order, per_axis, reach, &powers)).collect();
        let longest_axis = (tolerance * 1e15).clamp(400.0, 1e6);
        Self { designs, powers, summands: summands.to_vec(), bandwidth: bandwidth.to_vec(), longest_axis }
    }

    pub fn exist(&self) -> bool {
        !self.designs.is_empty()
    }

    /// Whether a summand has no power of `u`, so that a source counts in full at itself.
    pub fn is_plain(&self, summand: &Summand) -> bool {
        summand.factors.iter().all(|&factor| self.powers[factor] == 0)
    }

    /// The cheapest lattice for some sources and a box of targets, if any fits.
    pub fn cheapest(
        &self,
        sources: &View,
        targets: usize,
        extents: &[(f64, f64)],
        on_grid: bool,
    ) -> Option<Lattice<'_>> {
        let (dim, columns, outputs) = (extents.len() as i32, sources.values.len() as f64, self.summands.len() as f64);
        let candidates = self.designs.iter().filter(|_| sources.len() > 0).filter_map(|design| {
            let spacing: Vec<_> = self.bandwidth.iter().map(|h| h * design.spacing).collect();
            let (mut input, mut output, mut work) = (1.0, 1.0, 0.0);
            for ((&(low, high), &(least, greatest)), spacing) in sources.extents.iter().zip(extents).zip(&spacing) {
                let nodes = |width: f64| width / spacing + design.order as f64 + 1.0;
                let span = nodes(high.max(greatest) - low.min(least));
                if span.is_nan() || span > self.longest_axis {
                    return None;
                }
                (input, output) = (input * nodes(high - low), output * nodes(greatest - least));
                work = work * nodes(high - low) + output * (design.taps() as f64).min(nodes(high - low));
            }
            let footprint = 4.0 * f64::from(dim) + 0.16 * (design.order as f64).powi(dim);
            let reading = if on_grid { 1.0 + 0.3 * design.order as f64 } else { footprint };
            let point_cost = sources.len() as f64 * columns * footprint + targets as f64 * outputs * reading;
            let node_cost = 4000.0 + outputs * (0.16 * work + 2.0 * (input + output));
            let patch = |extents: &[(f64, f64)]| Patch::new(design, sources.extents, extents, &spacing);
            let fits = input * columns + 2.0 * input.max(output) <= MOST_NUMBERS;
            fits.then(|| Lattice {
                lattices: self,
                design,
                input: patch(sources.extents),
                output: patch(extents),
                point_cost,
                node_cost,
            })
        });
        candidates.min_by(|a, b| (a.point_cost + a.node_cost).total_cmp(&(b.point_cost + b.node_cost)))
    }
}

pub struct Lattice<'a> {
    lattices: &'a Lattices,
    design: &'a Design,
    /// The nodes that the sources touch, and those that the targets do.
    input: Patch<'a>,
    output: Patch<'a>,
    /// The estimated nanoseconds that grow with the points, and with the nodes.
    pub point_cost: f64,
    pub node_cost: f64,
}

impl Lattice<'_> {
    /// For each summand, `read` of the filtered lattice.
    fn sums(&self, sources: &View, context: Context, read: impl Fn(Vec<f64>) -> Result<Vec<f64>>) -> Result<Columns> {
        let order = self.input.visiting_order(sources, context)?;
        let spread = |&values: &Column| self.input.spread(sources, values, order.as_deref(), context);
        let planes: Columns = sources.values.iter().map(spread).collect::<Result<_>>()?;
        let filtered = self.lattices.summands.iter().map(|summand| {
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

    fn filter(&self, factor: usize, input: &Range<isize>, output: &Range<isize>) -> Band<'_> {
        let (taps, radius) = (self.design.filter(factor), (self.design.taps() / 2) as isize);
        let row = |node: isize| {
            let (first, end) = ((node - radius).max(input.start), (node + radius + 1).min(input.end));
            let weights =
                if first < end { &taps[(first - node + radius) as usize..(end - node + radius) as usize] } else { &[] };
            ((first.min(input.end) - input.start) as usize, weights)
        };
        Band { rows: output.clone().map(row).collect() }
    }

    pub fn at_points(&self, sources: &View, targets: &View, context: Context) -> Result<Columns> {
        let order = self.output.visiting_order(targets, context)?;
        self.sums(sources, context, |plane| self.output.gather(&plane, targets, order.as_deref(), context))
    }

    pub fn on_grid(&self, sources: &View, grid: &DynGrid, context: Context) -> Result<Columns> {
        let splines: Vec<_> =
            grid.axes().iter().enumerate().map(|(axis, nodes)| self.output.splines(axis, nodes)).collect();
        self.sums(sources, context, |mut plane| {
            let mut shape = self.output.shape();
            // Axes that shrink go first. Among the rest, the contiguous one is cheapest while the array is small.
            let mut axes: Vec<_> = (0..grid.dim()).rev().collect();
            axes.sort_by_key(|&axis| grid.axes()[axis].len() > shape[axis]);
            for axis in axes {
                let (starts, weights) = &splines[axis];
                let rows = starts.iter().copied().zip(weights.chunks_exact(self.design.order)).collect();
                plane = Band { rows }.apply(&plane, &mut shape, axis, context)?;
            }
            Ok(plane)
        })
    }
}
