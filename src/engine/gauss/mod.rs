//! The Gaussian, on a lattice, for up to three axes.
//!
//! Sources are spread onto the lattice with B-splines, the lattice is filtered along each axis, and
//! targets read it with the same B-splines. The filter is the Gaussian with the two splines divided
//! out of its spectrum, so the only error is aliasing, which [`spline`] bounds.

mod banded;
mod footprint;
mod spline;
mod strided;
mod transfer;

use std::ops::Range;

use crate::context::Context;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Summand, Weighting};
use crate::points::{Column, Columns};
use crate::task::{At, Method};
use crate::tuning::Costs;
use banded::BandedMatrix;
use spline::SplineScheme;
pub use strided::StridedPoints;
use transfer::Patch;

pub const MOST_AXES: usize = 3;
/// A box whose lattice would hold more numbers than this is split.
const MOST_NUMBERS: f64 = 1.6e7;

/// The bandwidths past which sources can be ignored, at a cost of half the tolerance.
///
/// At worst the sphere of that radius is packed with clusters as dense as the density's peak.
pub fn reach(sum: &KernelSum) -> f64 {
    reach_for(sum.tolerance, sum.task.data.len(), sum.task.data.dim, &sum.terms.weightings)
}

fn reach_for(tolerance: f64, sources: usize, dim: usize, weightings: &[Weighting]) -> f64 {
    let clusters = (sources as f64).ln().min(1.0 + 1.8 * (dim - 1) as f64);
    let powers = if weightings == [Weighting::Power(0)] { 0.0 } else { 4.5 };
    (2.0 * ((4.0 / tolerance).ln() + clusters + powers)).sqrt()
}

/// One lattice over all the rows, which are read where they lie.
pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let task = &sum.task;
    if !sum.is_gaussian() || task.data.dim > MOST_AXES {
        return Ok(None);
    }
    let (gridding, sources) = (Gridding::new(sum), StridedPoints::of_rows(task.data, task.columns, sum.extents()?));
    let (boxed, on_grid) = (sum.target_extents()?, matches!(task.at, At::Grid(_)));
    let Some(cheapest) = gridding.cheapest(&sources, task.target_count(), boxed, on_grid, costs) else {
        return Ok(None);
    };
    let (nanoseconds, results) = (cheapest.price(), task.target_count() as f64 * sum.terms.summands.len() as f64);
    let bytes = floats(results + cheapest.numbers);
    let run = move |context: Context| {
        let lattice = gridding.cheapest(&sources, task.target_count(), boxed, on_grid, costs).expect("it was offered");
        let context = context.sized((sources.len() + task.target_count()) * 4);
        let mut columns = match task.at {
            At::Grid(grid) => lattice.on_grid(&sources, grid, context)?,
            At::Points(points) => lattice.at_points(&sources, &StridedPoints::of_rows(points, &[], boxed), context)?,
            At::Data | At::LeaveOneOut => lattice.at_points(&sources, &sources, context)?,
        };
        if task.at.leaves_one_out() {
            gridding.take_own_terms_out(&sources, |target| target, &mut columns);
        }
        Ok(Sums { columns, pair_error: sum.tolerance })
    };
    Ok(Some(Plan {
        engine: "lattice",
        methods: &[Method::Sweep, Method::Divide],
        nanoseconds,
        bytes,
        run: Box::new(run),
    }))
}

/// The ways to lay a lattice for one sum.
pub struct Gridding {
    schemes: Vec<SplineScheme>,
    reach: f64,
    /// The power of `u` in each factor.
    powers: Vec<usize>,
    summands: Vec<Summand>,
    bandwidth: Vec<f64>,
    /// Rounding a position errs by this many nodes times the machine's precision.
    longest_axis: f64,
}

impl Gridding {
    pub fn new(sum: &KernelSum) -> Self {
        let (tolerance, reach, bandwidth) = (sum.tolerance, reach(sum), sum.task.bandwidth);
        let power = |weighting: &Weighting| if let Weighting::Power(power) = *weighting { power } else { 0 };
        let powers: Vec<_> = sum.terms.weightings.iter().map(power).collect();
        let orders = spline::ORDERS.into_iter().filter(|_| bandwidth.len() <= MOST_AXES);
        let per_axis = tolerance / (3.0 * bandwidth.len() as f64);
        let schemes = orders.filter_map(|order| SplineScheme::new(order, per_axis, reach, &powers)).collect();
        let longest_axis = (tolerance * 1e15).clamp(400.0, 1e6);
        Self {
            schemes,
            reach,
            powers,
            summands: sum.terms.summands.clone(),
            bandwidth: bandwidth.to_vec(),
            longest_axis,
        }
    }

    pub fn is_possible(&self) -> bool {
        !self.schemes.is_empty()
    }

    /// Subtracts each target's own source, since a lattice cannot skip a pair. The error bound covers that, and the
    /// estimators redo the targets at which it matters.
    pub fn take_own_terms_out(&self, sources: &StridedPoints, own_source: impl Fn(usize) -> usize, sums: &mut Columns) {
        // With any power of `u`, a source adds nothing at itself.
        let is_plain = |summand: &Summand| summand.factors.iter().all(|&factor| self.powers[factor] == 0);
        for (sums, summand) in sums.iter_mut().zip(&self.summands).filter(|(_, summand)| is_plain(summand)) {
            let own = |target: usize| sources.values[summand.column].map_or(1.0, |values| values[own_source(target)]);
            sums.iter_mut().enumerate().for_each(|(target, sum)| *sum -= own(target));
        }
    }

    /// The price of lattices that tile the space of so many windows, each of which is one reach to every side.
    pub fn tiled_price(&self, spread: f64, targets: f64, windows: f64, costs: &Costs) -> f64 {
        let (dim, outputs) = (self.bandwidth.len(), self.summands.len() as f64);
        let price = |scheme: &SplineScheme| {
            let nodes = windows * (2.0 * self.reach / scheme.spacing).powi(dim as i32);
            let filtering = costs.lattice_tap * (scheme.taps() * dim) as f64 + 2.0 * costs.lattice_node;
            (spread + targets * outputs) * footprint_price(scheme, dim, costs) + nodes * outputs * filtering
        };
        self.schemes.iter().map(price).fold(f64::INFINITY, f64::min)
    }

    /// The cheapest lattice for some sources and a box of targets, if any fits.
    pub fn cheapest(
        &self,
        sources: &StridedPoints,
        targets: usize,
        extents: &[(f64, f64)],
        on_grid: bool,
        costs: &Costs,
    ) -> Option<Lattice<'_>> {
        let (dim, columns, outputs) = (extents.len(), sources.values.len() as f64, self.summands.len() as f64);
        let candidates = self.schemes.iter().filter(|_| sources.len() > 0).filter_map(|scheme| {
            let spacing: Vec<_> = self.bandwidth.iter().map(|h| h * scheme.spacing).collect();
            let (mut input, mut output, mut work) = (1.0, 1.0, 0.0);
            for ((&(low, high), &(least, greatest)), spacing) in sources.extents.iter().zip(extents).zip(&spacing) {
                let nodes = |width: f64| width / spacing + scheme.order as f64 + 1.0;
                let span = nodes(high.max(greatest) - low.min(least));
                if span.is_nan() || span > self.longest_axis {
                    return None;
                }
                (input, output) = (input * nodes(high - low), output * nodes(greatest - least));
                work = work * nodes(high - low) + output * (scheme.taps() as f64).min(nodes(high - low));
            }
            let footprint = footprint_price(scheme, dim, costs);
            let reading = if on_grid { costs.lattice_grid_reading * scheme.order as f64 } else { footprint };
            let point_cost = sources.len() as f64 * columns * footprint + targets as f64 * outputs * reading;
            let node_cost =
                costs.lattice_start + outputs * (costs.lattice_tap * work + costs.lattice_node * (input + output));
            let patch = |extents: &[(f64, f64)]| Patch::new(scheme, sources.extents, extents, &spacing);
            let numbers = input * columns + 2.0 * input.max(output);
            (numbers <= MOST_NUMBERS).then(|| Lattice {
                gridding: self,
                scheme,
                input: patch(sources.extents),
                output: patch(extents),
                point_cost,
                node_cost,
                numbers,
            })
        });
        candidates.min_by(|a, b| a.price().total_cmp(&b.price()))
    }
}

/// The nanoseconds to spread one point, or to read one off.
fn footprint_price(scheme: &SplineScheme, dim: usize, costs: &Costs) -> f64 {
    costs.lattice_coordinate * dim as f64 + costs.lattice_footprint * (scheme.order as f64).powi(dim as i32)
}

pub struct Lattice<'a> {
    gridding: &'a Gridding,
    scheme: &'a SplineScheme,
    /// The nodes that the sources touch, and those that the targets do.
    input: Patch<'a>,
    output: Patch<'a>,
    /// The estimated nanoseconds that grow with the points, and with the nodes.
    pub point_cost: f64,
    pub node_cost: f64,
    /// The most that its arrays hold at once.
    numbers: f64,
}

impl Lattice<'_> {
    pub fn price(&self) -> f64 {
        self.point_cost + self.node_cost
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
        let filtered = self.gridding.summands.iter().map(|summand| {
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

    fn filter(&self, factor: usize, input: &Range<isize>, output: &Range<isize>) -> BandedMatrix<'_> {
        let (taps, radius) = (self.scheme.filter(factor), (self.scheme.taps() / 2) as isize);
        let row = |node: isize| {
            let (first, end) = ((node - radius).max(input.start), (node + radius + 1).min(input.end));
            let weights =
                if first < end { &taps[(first - node + radius) as usize..(end - node + radius) as usize] } else { &[] };
            ((first.min(input.end) - input.start) as usize, weights)
        };
        BandedMatrix { rows: output.clone().map(row).collect() }
    }

    pub fn at_points(&self, sources: &StridedPoints, targets: &StridedPoints, context: Context) -> Result<Columns> {
        let visits = self.output.visiting_order(targets, context)?;
        self.sums(sources, context, |plane| self.output.gather(&plane, targets, visits.as_deref(), context))
    }

    pub fn on_grid(&self, sources: &StridedPoints, grid: &DynGrid, context: Context) -> Result<Columns> {
        let splines: Vec<_> =
            grid.axes().iter().enumerate().map(|(axis, nodes)| self.output.splines(axis, nodes)).collect();
        self.sums(sources, context, |mut plane| {
            let mut shape = self.output.shape();
            // Axes that shrink go first. Among the rest, the contiguous one is cheapest while the array is small.
            let mut axes: Vec<_> = (0..grid.dim()).rev().collect();
            axes.sort_by_key(|&axis| grid.axes()[axis].len() > shape[axis]);
            for axis in axes {
                let (starts, weights) = &splines[axis];
                let rows = starts.iter().copied().zip(weights.chunks_exact(self.scheme.order)).collect();
                plane = BandedMatrix { rows }.apply(&plane, &mut shape, axis, context)?;
            }
            Ok(plane)
        })
    }
}
