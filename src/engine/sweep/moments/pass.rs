//! One pass along one axis of a grid, for the moment sweep.
//!
//! Nodes are numbered here by *step*, in the order of the pass, so that every scan runs forward. A point *enters* at
//! the first step whose moving edge has passed it, and counts until the sums are next cleared. It never enters if it
//! lies before the sources of that step's run.
//!
//! The *moving edge* is the end of the kernel's piece that leads in the direction of the pass. It has a threshold at
//! each node, and entry is settled by comparing coordinates with thresholds, never by a rounded argument. So each
//! node takes exactly the points of its piece.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::context::blocks;
use crate::engine::scan::blocked::RESTART;
use crate::engine::scan::profile::{Piece, Profile, capped};
use crate::engine::scan::runs::{Pass, PieceBounds};
use crate::engine::scan::shift::AnchorShift;
use crate::kernel::ShiftTerm;
use crate::locate::Locator;
use crate::points::Columns;
use crate::simd::vectorised;

/// Points enter this many at a time: few enough for a block's rows to stay in the nearest cache.
pub const BLOCK: usize = 120;

/// A number for each point of a block.
pub type DepositRow = [f64; BLOCK];

/// What the sums of one stretch of steps start from.
#[derive(Clone, Copy)]
pub enum StretchStart {
    Zero,
    /// The sums so far.
    Continued,
    /// The sums so far, moved by [`GridAxisPass::shift`] from the anchor of this run to that of the next.
    Shifted(usize),
}

/// At most [`RESTART`] steps of one run.
pub struct Stretch {
    pub steps: Range<usize>,
    pub start: StretchStart,
}

/// What a point must know of the run in which it would enter.
#[derive(Clone, Copy)]
struct RunHead {
    anchor: f64,
    /// Where the run's sources begin. A point before it does not enter.
    boundary: f64,
}

pub struct GridAxisPass {
    pub forward: bool,
    /// The piece's argument for each unit, and the cap on it.
    scale: f64,
    cap: f64,
    locator: Locator,
    /// By the number of thresholds below a coordinate.
    runs: Vec<RunHead>,
    pub stretches: Vec<Stretch>,
    /// The basis functions at the gaps between successive anchors.
    shifts: Columns,
    products: Vec<ShiftTerm>,
    /// For each factor and basis function, the weight at each step. It is empty if all are zero.
    pub readouts: Vec<Columns>,
}

impl GridAxisPass {
    /// The passes along an axis on which the data spans `extent`.
    pub fn all(profile: &Profile, nodes: &[f64], bandwidth: f64, slack: f64, extent: (f64, f64)) -> Vec<Self> {
        let window = profile.window(bandwidth);
        let mut passes = Vec::new();
        for piece in &profile.pieces {
            let [from, to] =
                [piece.from, piece.to].map(|edge| nodes.iter().map(|&z| window.threshold(edge, z)).collect::<Vec<_>>());
            let bounds = PieceBounds { z: nodes, from: &from, to: &to, all: f64::NEG_INFINITY..f64::INFINITY };
            let occupied =
                |run: &Range<f64>| (run.start.max(extent.0).min(run.end), run.end.min(extent.1).max(run.start));
            for pass in bounds.passes(piece, slack * bandwidth, occupied) {
                let moving = if pass.forward { to.clone() } else { from.clone() };
                passes.push(Self::new(profile, piece, &pass, nodes, moving, bandwidth.recip()));
            }
        }
        passes
    }

    fn new(profile: &Profile, piece: &Piece, pass: &Pass<f64>, nodes: &[f64], moving: Vec<f64>, inverse: f64) -> Self {
        let (mut runs, mut stretches, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        for (index, run) in pass.runs.iter().enumerate() {
            let steps = runs.len()..runs.len() + run.targets.len();
            let first = if pass.carried && index > 0 { StretchStart::Shifted(index - 1) } else { StretchStart::Zero };
            let start =
                |stretch: &Range<usize>| if stretch.start == steps.start { first } else { StretchStart::Continued };
            stretches.extend(blocks(steps.clone(), RESTART).map(|steps| Stretch { start: start(&steps), steps }));
            runs.resize(
                steps.end,
                RunHead {
                    anchor: run.anchor,
                    boundary: if pass.forward { run.sources.start } else { run.sources.end },
                },
            );
            let node = |step: usize| nodes[if pass.forward { step } else { nodes.len() - 1 - step }];
            arguments.extend(steps.map(|step| piece.argument(run.anchor, node(step), inverse)));
        }
        debug_assert_eq!(runs.len(), nodes.len());
        // Past the last threshold, nothing enters.
        runs.push(RunHead { anchor: 0.0, boundary: if pass.forward { f64::INFINITY } else { f64::NEG_INFINITY } });
        if !pass.forward {
            runs.reverse();
        }

        let mut readouts = vec![Vec::new(); piece.factors.len()];
        for block in &profile.basis.blocks {
            let at_nodes = block.evaluate(&arguments);
            readouts
                .iter_mut()
                .zip(&piece.factors)
                .for_each(|(rows, factor)| rows.extend(block.readout(factor, &at_nodes)));
        }
        Self {
            forward: pass.forward,
            scale: piece.sign * inverse,
            cap: piece.cap,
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

    #[inline(always)]
    pub fn shift(&self) -> AnchorShift<'_> {
        AnchorShift { products: &self.products, steps: &self.shifts }
    }

    pub fn node(&self, step: usize) -> usize {
        if self.forward { step } else { self.len() - 1 - step }
    }

    pub fn thresholds(&self) -> &[f64] {
        self.locator.thresholds()
    }

    /// The step at which a coordinate enters the sums, with that step's anchor.
    pub fn entry(&self, x: f64) -> Option<(usize, f64)> {
        let mut below = [0];
        self.locator.count_below(&[x], &mut below);
        let step = if self.forward { below[0] as usize } else { self.len() - below[0] as usize };
        let RunHead { anchor, boundary } = self.runs[below[0] as usize];
        ((x > boundary) == self.forward && step < self.len()).then_some((step, anchor))
    }

    /// The same for a block, with arguments about the anchors. A point that never enters gets `len()` and 0.
    #[inline(always)]
    pub fn enter(&self, x: &[f64], steps: &mut [u32; BLOCK], arguments: &mut DepositRow) {
        self.locator.count_below(x, steps);
        let (mut runs, table) = ([RunHead { anchor: 0.0, boundary: 0.0 }; BLOCK], &self.runs[..]);
        for (run, &below) in runs.iter_mut().zip(&*steps) {
            *run = table[below as usize];
        }
        let (len, forward, scale, cap) = (self.len() as u32, self.forward, self.scale, self.cap);
        for (((step, argument), &x), &RunHead { anchor, boundary }) in steps.iter_mut().zip(arguments).zip(x).zip(&runs)
        {
            let (enters, entry) = ((x > boundary) == forward, if forward { *step } else { len - *step });
            *step = select_unpredictable(enters, entry, len);
            *argument = select_unpredictable(enters, capped((x - anchor) * scale, cap), 0.0);
        }
    }

    /// Turns anchors into the arguments of some coordinates about them.
    pub fn arguments(&self, x: &[f64], anchors: &mut [f64]) {
        let (scale, cap) = (self.scale, self.cap);
        vectorised!(_ => for (anchor, x) in anchors.iter_mut().zip(x) {
            *anchor = capped((x - *anchor) * scale, cap);
        });
    }
}
