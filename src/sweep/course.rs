//! One pass along one axis of a grid, for the general sweep.
//!
//! Nodes are numbered here by *step*, in the order of the pass, so that every scan runs forward.

use std::ops::Range;

use super::locate::Locator;
use crate::context::blocks;
use crate::kernel::{Bundle, Pass, Piece, Product, Profile, Stations};
use crate::points::Columns;
use crate::simd::vectorised;

/// A running sum restarts this often, so that rounding cannot pile up along a long axis.
const STRETCH: usize = 1024;

/// What the sums of one stretch of steps start from.
#[derive(Clone, Copy)]
enum Start {
    Zero,
    /// The sums so far.
    Continued,
    /// The sums so far, moved by this entry of `Course::shifts`.
    Shifted(usize),
}

pub struct Course<'a> {
    piece: &'a Piece,
    pub forward: bool,
    inverse_bandwidth: f64,
    locator: Locator,
    /// For each step, and one beyond: the anchor, and the boundary at which its run's sources begin.
    runs: Vec<(f64, f64)>,
    stretches: Vec<(Range<usize>, Start)>,
    /// The basis functions at the steps between anchors.
    shifts: Columns,
    products: Vec<Product>,
    /// For each factor and basis function, the weight at each step. It is empty if all are zero.
    readouts: Vec<Columns>,
}

impl<'a> Course<'a> {
    /// The passes along an axis on which the data spans `extent`.
    pub fn all(profile: &'a Profile, nodes: &[f64], bandwidth: f64, slack: f64, extent: (f64, f64)) -> Vec<Self> {
        let window = profile.window(bandwidth);
        let mut courses = Vec::new();
        for piece in &profile.pieces {
            let [from, to] =
                [piece.from, piece.to].map(|edge| nodes.iter().map(|&z| window.threshold(edge, z)).collect::<Vec<_>>());
            let stations = Stations { z: nodes, from: &from, to: &to, all: f64::NEG_INFINITY..f64::INFINITY };
            let occupied =
                |run: &Range<f64>| (run.start.max(extent.0).min(run.end), run.end.min(extent.1).max(run.start));
            for pass in stations.passes(piece, slack * bandwidth, occupied) {
                let moving = if pass.forward { to.clone() } else { from.clone() };
                courses.push(Self::new(profile, piece, &pass, nodes, moving, bandwidth.recip()));
            }
        }
        courses
    }

    fn new(
        profile: &Profile,
        piece: &'a Piece,
        pass: &Pass<f64>,
        nodes: &[f64],
        moving: Vec<f64>,
        inverse: f64,
    ) -> Self {
        let (mut runs, mut stretches, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        for (index, run) in pass.runs.iter().enumerate() {
            let steps = runs.len()..runs.len() + run.targets.len();
            let first = if pass.carried && index > 0 { Start::Shifted(index - 1) } else { Start::Zero };
            let start = |stretch: &Range<usize>| if stretch.start == steps.start { first } else { Start::Continued };
            stretches.extend(blocks(steps.clone(), STRETCH).map(|stretch| (stretch.clone(), start(&stretch))));
            runs.resize(steps.end, (run.anchor, if pass.forward { run.sources.start } else { run.sources.end }));
            let node = |step: usize| nodes[if pass.forward { step } else { nodes.len() - 1 - step }];
            arguments.extend(steps.map(|step| piece.argument(run.anchor, node(step), inverse)));
        }
        runs.push((0.0, if pass.forward { f64::INFINITY } else { f64::NEG_INFINITY }));

        let mut readouts = vec![Vec::new(); piece.factors.len()];
        for block in &profile.basis.blocks {
            let at_nodes = block.evaluate(&arguments);
            readouts
                .iter_mut()
                .zip(&piece.factors)
                .for_each(|(rows, factor)| rows.extend(block.readout(factor, &at_nodes)));
        }
        Self {
            piece,
            forward: pass.forward,
            inverse_bandwidth: inverse,
            locator: Locator::new(moving),
            runs,
            stretches,
            shifts: profile.basis.evaluate(&pass.steps(piece, inverse)),
            products: profile.basis.products().collect(),
            readouts,
        }
    }

    pub fn len(&self) -> usize {
        self.runs.len() - 1
    }

    /// The step at which each coordinate enters the sums, or `len()` if it never does, and its
    /// argument about that step's anchor.
    pub fn enter(&self, x: &[f64]) -> (Vec<u32>, Vec<f64>) {
        let (mut steps, mut arguments) = (vec![0; x.len()], vec![0.0; x.len()]);
        let (len, forward) = (self.len() as u32, self.forward);
        vectorised!(_ => {
            self.locator.count_below(x, &mut steps);
            let runs = &self.runs[..];
            for ((step, anchor), &x) in steps.iter_mut().zip(&mut arguments).zip(x) {
                let entry = if forward { *step } else { len - *step };
                let run = runs[entry as usize];
                (*step, *anchor) = (std::hint::select_unpredictable((x > run.1) == forward, entry, len), run.0);
            }
            let (piece, inverse) = (self.piece, self.inverse_bandwidth);
            for (argument, &x) in arguments.iter_mut().zip(x) {
                *argument = piece.argument(x, *argument, inverse);
            }
        });
        (steps, arguments)
    }

    /// Turns a bundle's deposits into running moments, in place.
    ///
    /// The first `size` entries of each plane are lines over `steps`, with neighbours `stride` apart.
    /// `carry` has a row of `stride` sums for each basis function, and links consecutive ranges of steps.
    pub fn accumulate(&self, planes: &mut [&mut [f64]], bundle: &Bundle, layout: &Layout, carry: &mut [f64]) {
        vectorised!(_ => match layout.stride {
            1 => self.accumulate_lines(planes, bundle, layout, 1, carry),
            stride => self.accumulate_lines(planes, bundle, layout, stride, carry),
        });
    }

    #[inline(always)]
    fn accumulate_lines(
        &self,
        planes: &mut [&mut [f64]],
        bundle: &Bundle,
        layout: &Layout,
        stride: usize,
        carry: &mut [f64],
    ) {
        let steps = &layout.steps;
        let first = self.stretches.partition_point(|(stretch, _)| stretch.end <= steps.start);
        let mut before = vec![0.0; if self.shifts[0].is_empty() { 0 } else { carry.len() }];
        for line in (0..layout.size).step_by(steps.len() * stride) {
            for (stretch, start) in self.stretches[first..].iter().take_while(|(stretch, _)| stretch.start < steps.end)
            {
                let start = if stretch.start < steps.start { Start::Continued } else { *start };
                if let Start::Shifted(shift) = start {
                    for (before, carry) in before.iter_mut().zip(&mut *carry) {
                        *before = std::mem::take(carry);
                    }
                    for product in self.products.iter().filter(|product| bundle[product.whole].is_some()) {
                        let weight = product.weight * self.shifts[product.target][shift];
                        let from = &before[product.source * stride..][..stride];
                        carry[product.whole * stride..][..stride]
                            .iter_mut()
                            .zip(from)
                            .for_each(|(to, from)| *to += weight * from);
                    }
                }
                let local = stretch.start.max(steps.start) - steps.start..stretch.end.min(steps.end) - steps.start;
                for (plane, carry) in bundle.iter().zip(carry.chunks_exact_mut(stride)) {
                    let Some(plane) = plane else { continue };
                    let cells = &mut planes[*plane][line + local.start * stride..line + local.end * stride];
                    running_sums(cells, stride, carry, matches!(start, Start::Zero));
                }
            }
        }
    }

    /// Sets `out` to a factor's sums, from a bundle's running moments.
    pub fn read(&self, out: &mut [f64], planes: &[&mut [f64]], bundle: &Bundle, factor: usize, layout: &Layout) {
        let (out, stride) = (&mut out[..layout.size], layout.stride);
        out.fill(0.0);
        for (plane, weights) in bundle.iter().zip(&self.readouts[factor]) {
            let (Some(plane), Some(weights)) = (plane, weights.get(layout.steps.clone())) else { continue };
            let line = weights.len() * stride;
            vectorised!(_ => for (out, moments) in out.chunks_exact_mut(line).zip(planes[*plane].chunks_exact(line)) {
                if stride == 1 {
                    for ((sum, moment), weight) in out.iter_mut().zip(moments).zip(weights) {
                        *sum += weight * moment;
                    }
                    continue;
                }
                for ((out, moments), weight) in out.chunks_exact_mut(stride).zip(moments.chunks_exact(stride)).zip(weights) {
                    for (sum, moment) in out.iter_mut().zip(moments) {
                        *sum += weight * moment;
                    }
                }
            });
        }
    }
}

/// How one axis lies in the planes of a band.
pub struct Layout {
    pub size: usize,
    pub steps: Range<usize>,
    pub stride: usize,
}

/// Sums rows of `stride` cells cumulatively, on top of `carry` unless `afresh`, and leaves the last in `carry`.
#[inline(always)]
fn running_sums(cells: &mut [f64], stride: usize, carry: &mut [f64], afresh: bool) {
    if stride == 1 {
        let (settled, mut recent) = (if afresh { 0.0 } else { carry[0] }, 0.0);
        for cell in cells {
            recent += *cell;
            *cell = settled + recent;
        }
        carry[0] = settled + recent;
        return;
    }
    if !afresh {
        cells.iter_mut().zip(&*carry).for_each(|(cell, settled)| *cell += settled);
    }
    let mut rows = cells.chunks_exact_mut(stride);
    let mut previous = rows.next().unwrap_or_default();
    for row in rows {
        row.iter_mut().zip(&*previous).for_each(|(cell, previous)| *cell += previous);
        previous = row;
    }
    carry.copy_from_slice(previous);
}
