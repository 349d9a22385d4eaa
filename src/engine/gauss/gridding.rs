//! Chooses the cheapest lattice for a box.

use std::ops::RangeInclusive;

use super::designs;
use super::footprint::MOST_AXES;
use super::lattice::Lattice;
use super::patch::Patch;
use super::reach::reach;
use super::scheme::Scheme;
use super::strided::StridedPoints;
use crate::engine::request::KernelSum;
use crate::grid::DynGrid;
use crate::kernel::{Summand, Weighting};
use crate::points::Columns;
use crate::tuning::Costs;

/// This bounds memory: a box whose lattice would hold more numbers is split.
const MOST_NUMBERS: f64 = 4e7;

/// The share of the tolerance that the designs of all axes get together.
const DESIGN_SHARE: f64 = 0.7;
/// Rounding a position errs by 2e-16 of the span. So many bandwidths for each unit of tolerance keep that to a tenth of it.
const SPAN_PER_TOLERANCE: f64 = 4e14;
/// An axis may always span this many bandwidths, which hold several reaches, and never more than this many.
const WIDEST_SPAN: RangeInclusive<f64> = 120.0..=4e5;

/// The ways to lay a lattice for one sum.
pub struct Gridding {
    schemes: Vec<Scheme>,
    reach: f64,
    /// The power of `u` in each factor.
    powers: Vec<usize>,
    summands: Vec<Summand>,
    bandwidth: Vec<f64>,
    /// The most bandwidths on one axis.
    widest_span: f64,
}

impl Gridding {
    pub fn new(sum: &KernelSum) -> Self {
        let (tolerance, reach, bandwidth) = (sum.tolerance, reach(sum), sum.task.bandwidth);
        let power = |weighting: &Weighting| if let Weighting::Power(power) = *weighting { power } else { 0 };
        let powers: Vec<_> = sum.terms.weightings.iter().map(power).collect();
        let designs = designs::within(
            DESIGN_SHARE * tolerance / bandwidth.len() as f64 / designs::amplification(&powers),
            powers != [0],
        );
        let schemes =
            designs.filter(|_| bandwidth.len() <= MOST_AXES).map(|design| Scheme::new(design, &powers)).collect();
        let widest_span = (tolerance * SPAN_PER_TOLERANCE).clamp(*WIDEST_SPAN.start(), *WIDEST_SPAN.end());
        Self {
            schemes,
            reach,
            powers,
            summands: sum.terms.summands.clone(),
            bandwidth: bandwidth.to_vec(),
            widest_span,
        }
    }

    /// Whether any design meets the tolerance on so many axes.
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
        let price = |scheme: &Scheme| {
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
        grid: Option<&DynGrid>,
        costs: &Costs,
    ) -> Option<Lattice<'_>> {
        let (dim, columns, outputs) = (extents.len(), sources.values.len() as f64, self.summands.len() as f64);
        let candidates = self.schemes.iter().filter(|_| sources.len() > 0).filter_map(|scheme| {
            let spacing: Vec<_> = self.bandwidth.iter().map(|h| h * scheme.spacing).collect();
            // The nodes of the two patches, and the taps that filtering applies.
            let (mut input, mut output, mut work) = (1.0, 1.0, 0.0);
            for (axis, spacing) in spacing.iter().enumerate() {
                let ((low, high), (least, greatest)) = (sources.extents[axis], extents[axis]);
                let nodes = |width: f64| width / spacing + scheme.order as f64 + 1.0;
                let span = (high.max(greatest) - low.min(least)) / self.bandwidth[axis];
                if span.is_nan() || span > self.widest_span {
                    return None;
                }
                // An axis of a grid with fewer nodes than the lattice is filtered straight onto them.
                let wanted = grid.filter(|_| dim > 1).map_or(f64::INFINITY, |grid| grid.axes()[axis].len() as f64);
                (input, output) = (input * nodes(high - low), output * nodes(greatest - least).min(wanted));
                work = work * nodes(high - low) + output * (scheme.taps() as f64).min(nodes(high - low));
            }
            let footprint = footprint_price(scheme, dim, costs);
            let reading = if grid.is_some() { costs.lattice_grid_reading * scheme.order as f64 } else { footprint };
            let point_cost = sources.len() as f64 * columns * footprint + targets as f64 * outputs * reading;
            let node_cost =
                costs.lattice_start + outputs * (costs.lattice_tap * work + costs.lattice_node * (input + output));
            let patch = |extents: &[(f64, f64)]| Patch::new(scheme, sources.extents, extents, &spacing);
            let numbers = input * columns + 2.0 * input.max(output);
            (numbers <= MOST_NUMBERS).then(|| Lattice {
                summands: &self.summands,
                scheme,
                input: patch(sources.extents),
                output: patch(extents),
                point_cost,
                node_cost,
                numbers,
                columns: sources.values.len(),
            })
        });
        candidates.min_by(|a, b| a.price().total_cmp(&b.price()))
    }
}

/// The nanoseconds to spread one point, or to read one off.
fn footprint_price(scheme: &Scheme, dim: usize, costs: &Costs) -> f64 {
    costs.lattice_coordinate * dim as f64 + costs.lattice_footprint * (scheme.order as f64).powi(dim as i32)
}
