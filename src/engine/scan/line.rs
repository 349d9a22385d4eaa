//! Kernel sums along one axis, with sources and targets in order: fast sum updating, in O((N + M) r).
//!
//! On one piece a factor is `f(u)`, at `u = ±(x - z) / h`. An anchor `a` splits `u` into `s = ±(x - a) / h` and
//! `t = ±(a - z) / h`, and the basis gives `f(s + t) = Σ_j ψ_j(t) · φ_j(s)` with `r` terms and no remainder. So
//!
//! ```text
//! Σ_i value[i] · f(u_i)  =  Σ_j ψ_j(t) · M_j,    M_j = Σ_i value[i] · φ_j(s_i)
//!
//! for each pass, run and function j:
//!     start from the last run's M_j, shifted, or from 0 in a window
//!     running[p] = M_j over the sources that the pass has met at position p
//!     sum[target] += ψ_j(t) · running[moving[target]]
//! ```
//!
//! Which sources a target takes is settled by its *positions* in their list, never by `s` or `t`. Up to eight
//! *channels*, which are columns of values, go through together as vector lanes. Passes and runs are defined in
//! [`runs`](super::runs), and pieces in [`profile`](super::profile).

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::scan::blocked::{Blocked, RESTART};
use crate::engine::scan::merge::add_up;
use crate::engine::scan::profile::{Piece, Profile};
use crate::engine::scan::runs::{Pass, PieceBounds, Run};
use crate::engine::scan::shift::AnchorShift;
use crate::error::Result;
use crate::kernel::{Edge, RateBlock, Summand};
use crate::points::Columns;
use crate::simd::vectorised;

/// Which lists of positions the targets of a line carry.
pub struct EdgeLists {
    pub edges: Vec<Edge>,
    /// Whether a last list says where the sources resume after the one that a target leaves out.
    pub leaves_out: bool,
}

impl EdgeLists {
    pub fn new(profile: &Profile, leaves_out: bool) -> Self {
        let used = |edge: &Edge| profile.pieces.iter().any(|piece| piece.from == *edge || piece.to == *edge);
        Self { edges: [Edge::Low, Edge::Centre, Edge::High].into_iter().filter(used).collect(), leaves_out }
    }

    /// The positions at which a piece that ends at `edge` ends.
    pub fn ending<'a>(&self, edge: Edge, positions: &'a [Vec<u32>]) -> &'a [u32] {
        self.edges.iter().position(|e| *e == edge).map_or(&[], |list| &positions[list])
    }

    /// The positions at which a piece that starts at `edge` starts.
    pub fn starting<'a>(&self, edge: Edge, positions: &'a [Vec<u32>]) -> &'a [u32] {
        if self.leaves_out && edge == Edge::Centre {
            &positions[self.edges.len()]
        } else {
            self.ending(edge, positions)
        }
    }
}

/// Rising sources and rising targets on one axis.
pub struct SortedAxis<'a> {
    pub profile: &'a Profile,
    pub edge_lists: &'a EdgeLists,
    pub bandwidth: f64,
    pub x: &'a [f64],
    pub z: &'a [f64],
    pub positions: &'a [Vec<u32>],
}

/// A [`Pass`] over a list of points, with the arguments that the basis is evaluated at.
pub struct PointAxisPass<'a> {
    piece: &'a Piece,
    pub forward: bool,
    pub carried: bool,
    pub runs: Vec<Run<u32>>,
    /// For each target, the position in the sources up to which the pass has come when it is read off.
    pub moving: &'a [u32],
    pub arguments: Arguments,
}

impl PointAxisPass<'_> {
    /// For each factor, its `ψ_j` at these arguments. A row of zeros is left empty.
    pub fn readouts(&self, block: &RateBlock, t: &[f64]) -> Vec<Columns> {
        let at_targets = block.evaluate(t);
        self.piece.factors.iter().map(|factor| block.readout(factor, &at_targets)).collect()
    }
}

pub struct Arguments {
    /// `s`, from each source to the anchor of its run.
    pub sources: Vec<f64>,
    /// `t`, from that anchor to each target.
    pub targets: Vec<f64>,
    /// From each anchor to the next.
    pub steps: Vec<f64>,
}

/// One block of the basis along a pass.
struct BlockScan<'a> {
    pass: &'a PointAxisPass<'a>,
    block: &'a RateBlock,
    /// `φ_j(s)`: a row for each function, over the sources.
    moments: Columns,
    /// The same over the steps between anchors.
    steps: Columns,
    /// For each factor, its `ψ_j(t)` over the targets. A row of zeros is left empty.
    readouts: Vec<Columns>,
}

fn span(sources: &Range<u32>) -> Range<usize> {
    sources.start as usize..sources.end as usize
}

impl<'a> SortedAxis<'a> {
    pub fn passes(&self) -> Vec<PointAxisPass<'a>> {
        debug_assert!(self.x.is_sorted() && self.z.is_sorted());
        debug_assert!(self.positions.iter().all(|list| list.len() == self.z.len() && list.is_sorted()));
        let last = self.x.len() - 1;
        let extent =
            |run: &Range<u32>| (self.x[last.min(run.start as usize)], self.x[run.end.saturating_sub(1) as usize]);
        // A blocked sum rounds like a plain one of this many terms.
        let slack = self.profile.basis.slack(1, self.x.len().min(RESTART) + self.x.len() / RESTART);
        let mut passes = Vec::with_capacity(self.profile.passes());
        for piece in &self.profile.pieces {
            let (from, to) = (
                self.edge_lists.starting(piece.from, self.positions),
                self.edge_lists.ending(piece.to, self.positions),
            );
            let bounds = PieceBounds { z: self.z, from, to, all: 0..self.x.len() as u32 };
            for pass in bounds.passes(piece, slack * self.bandwidth, extent) {
                let arguments = vectorised!(_ => self.arguments(piece, &pass));
                let Pass { forward, carried, runs } = pass;
                passes.push(PointAxisPass {
                    piece,
                    forward,
                    carried,
                    runs,
                    moving: if forward { to } else { from },
                    arguments,
                });
            }
        }
        passes
    }

    #[inline(always)]
    fn arguments(&self, piece: &Piece, pass: &Pass<u32>) -> Arguments {
        let inverse = self.bandwidth.recip();
        let (mut sources, mut targets) = (vec![0.0; self.x.len()], vec![0.0; self.z.len()]);
        for run in &pass.runs {
            for (u, &x) in sources[span(&run.sources)].iter_mut().zip(&self.x[span(&run.sources)]) {
                *u = piece.argument(x, run.anchor, inverse);
            }
            for (u, &z) in targets[run.targets.clone()].iter_mut().zip(&self.z[run.targets.clone()]) {
                *u = piece.argument(run.anchor, z, inverse);
            }
        }
        Arguments { sources, targets, steps: pass.steps(piece, inverse) }
    }

    /// Each summand's sum at each target.
    pub fn sums(&self, summands: &[Summand], values: &[Vec<f64>], context: Context) -> Result<Columns> {
        let batches = Batch::split(summands, values);
        let passes = self.passes();
        let context = context.sized(self.x.len() + self.z.len());
        let parts = context.map(passes.chunks(passes.len().div_ceil(context.threads)), |passes| {
            let blank = |batch: &Batch| vec![vec![0.0; self.z.len() * batch.lanes]; batch.factors.len()];
            let mut sums: Vec<Columns> = batches.iter().map(blank).collect();
            let mut scratch = Vec::new();
            for (pass, block) in passes.iter().flat_map(|r| self.profile.basis.blocks.iter().map(move |b| (r, b))) {
                let scan = BlockScan::new(pass, block);
                for (batch, sums) in batches.iter().zip(&mut sums) {
                    context.check()?;
                    scan.add_to(batch.lanes, batch.interleaved(values), &batch.factors, sums, &mut scratch);
                }
            }
            Ok(sums.into_iter().flatten().collect())
        })?;

        let mut lanes = add_up(parts).into_iter();
        let mut sums = vec![Vec::new(); summands.len()];
        for batch in &batches {
            for (&factor, mut interleaved) in batch.factors.iter().zip(&mut lanes) {
                for &index in batch.summands.iter().filter(|&&index| summands[index].factors[0] == factor) {
                    let lane = summands[index].column - batch.first;
                    sums[index] = match batch.lanes {
                        1 => std::mem::take(&mut interleaved),
                        width => interleaved.chunks_exact(width).map(|row| row[lane]).collect(),
                    };
                }
            }
        }
        Ok(sums)
    }
}

/// Consecutive channels that go through a scan together, as vector lanes.
struct Batch {
    first: usize,
    lanes: usize,
    /// The channels, interleaved. A lone channel is not copied.
    rows: Vec<f64>,
    /// The factors that its summands have, and the indices of those summands.
    factors: Vec<usize>,
    summands: Vec<usize>,
}

impl Batch {
    fn split(summands: &[Summand], values: &[Vec<f64>]) -> Vec<Self> {
        let batch = |channels: Range<usize>| {
            let lanes = channels.len().next_power_of_two();
            let mut rows = vec![0.0; if lanes > 1 { lanes * values[0].len() } else { 0 }];
            for (lane, channel) in values[channels.clone()].iter().enumerate() {
                rows.chunks_exact_mut(lanes).zip(channel).for_each(|(row, &value)| row[lane] = value);
            }
            Self { first: channels.start, lanes, rows, factors: Vec::new(), summands: Vec::new() }
        };
        let mut batches: Vec<_> = blocks(0..values.len(), BlockScan::MOST_LANES).map(batch).collect();
        for (index, summand) in summands.iter().enumerate() {
            let batch = &mut batches[summand.column / BlockScan::MOST_LANES];
            batch.summands.push(index);
            if !batch.factors.contains(&summand.factors[0]) {
                batch.factors.push(summand.factors[0]);
            }
        }
        batches
    }

    fn interleaved<'a>(&'a self, values: &'a [Vec<f64>]) -> &'a [f64] {
        if self.lanes == 1 { &values[self.first] } else { &self.rows }
    }
}

impl<'a> BlockScan<'a> {
    const MOST_LANES: usize = 8;

    fn new(pass: &'a PointAxisPass<'a>, block: &'a RateBlock) -> Self {
        let Arguments { sources, targets, steps } = &pass.arguments;
        Self {
            pass,
            block,
            moments: block.evaluate(sources),
            steps: block.evaluate(steps),
            readouts: pass.readouts(block, targets),
        }
    }

    /// Adds each factor's sums to its entry of `sums`. Values and sums have 1, 2, 4 or 8 lanes a row.
    fn add_to(&self, lanes: usize, values: &[f64], factors: &[usize], sums: &mut [Vec<f64>], scratch: &mut Vec<f64>) {
        debug_assert!(lanes.is_power_of_two() && lanes <= Self::MOST_LANES);
        vectorised!(_ => match lanes {
            1 => self.add_lanes::<1>(values, factors, sums, scratch),
            2 => self.add_lanes::<2>(values, factors, sums, scratch),
            4 => self.add_lanes::<4>(values, factors, sums, scratch),
            _ => self.add_lanes::<8>(values, factors, sums, scratch),
        });
    }

    #[inline(always)]
    fn add_lanes<const W: usize>(
        &self,
        values: &[f64],
        factors: &[usize],
        sums: &mut [Vec<f64>],
        scratch: &mut Vec<f64>,
    ) {
        let (pass, functions) = (self.pass, self.moments.len());
        let values = values.as_chunks::<W>().0;
        let longest = pass.runs.iter().map(|run| run.sources.len()).max().unwrap_or(0);
        scratch.resize(scratch.len().max((longest + 1 + 2 * functions) * W), 0.0);
        let (carries, running) = scratch.as_chunks_mut::<W>().0.split_at_mut(2 * functions);
        let (mut carry, mut ended) = carries.split_at_mut(functions);
        carry.fill([0.0; W]);

        for (index, run) in pass.runs.iter().enumerate() {
            if pass.carried && index > 0 {
                std::mem::swap(&mut carry, &mut ended);
                AnchorShift { products: &self.block.products, steps: &self.steps }.apply(index - 1, ended, carry);
            }
            let sources = span(&run.sources);
            let running = &mut running[..=sources.len()];
            for (j, moments) in self.moments.iter().enumerate() {
                if factors.iter().all(|&factor| self.readouts[factor][j].is_empty()) {
                    continue;
                }
                let terms = (&moments[sources.clone()], &values[sources.clone()]);
                let total = match pass.forward {
                    true => running_sums::<W, true>(running, carry[j], terms),
                    false => running_sums::<W, false>(running, carry[j], terms),
                };
                if pass.carried {
                    carry[j] = total;
                }
                for (&factor, sums) in factors.iter().zip(&mut *sums) {
                    let Some(readout) = self.readouts[factor][j].get(run.targets.clone()) else { continue };
                    let sums = &mut sums.as_chunks_mut::<W>().0[run.targets.clone()];
                    for ((sum, &weight), &edge) in sums.iter_mut().zip(readout).zip(&pass.moving[run.targets.clone()]) {
                        *sum = plus_scaled(*sum, weight, running[edge as usize - sources.start]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn plus_scaled<const W: usize>(mut sum: [f64; W], scale: f64, term: [f64; W]) -> [f64; W] {
    for lane in 0..W {
        sum[lane] += scale * term[lane];
    }
    sum
}

/// Sets `running[i]` to `start` plus the terms before `i` (going forward) or from `i` on (going
/// backward), and returns the total.
#[inline(always)]
fn running_sums<const W: usize, const FORWARD: bool>(
    running: &mut [[f64; W]],
    start: [f64; W],
    (moments, values): (&[f64], &[[f64; W]]),
) -> [f64; W] {
    let len = moments.len();
    running[if FORWARD { 0 } else { len }] = start;
    let (running, values) = (&mut running[usize::from(FORWARD)..][..len], &values[..len]);
    let (mut sum, mut done) = (Blocked::new([0.0; W], start), 0);
    while done < len {
        let end = len.min(done + RESTART);
        for step in done..end {
            let i = if FORWARD { step } else { len - 1 - step };
            sum.recent = plus_scaled(sum.recent, moments[i], values[i]);
            running[i] = sum.total();
        }
        sum.settle();
        done = end;
    }
    sum.settled
}
