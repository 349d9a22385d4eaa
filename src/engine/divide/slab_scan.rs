//! The inner loop of the [16-way split](super::plane): running moments with a vector lane for each slab.
//!
//! A *slab* is a group of targets that are neighbours on the first axis. A source *covers* it if it lies in one piece of
//! the kernel for all of them. Ranks settle that, so the mask is exact, and the split sums the other pairs itself.
//!
//! It is the scan of [`line`](crate::engine::scan::line) along the second axis, where each source also carries its
//! basis function `u^power · exp(-rate · u)` on the first, with `u` its argument about the anchor of a slab:
//!
//! ```text
//! M[power, channel, j][slab] = Σ value[channel] · φ_j(s) · u^power · exp(-rate · u)
//!                              over the sources so far that cover the slab
//!
//! for each target, in the order of the pass:
//!     add the sources up to its position to all 16 lanes of each M
//!     output += Σ_j ψ_j(t) · M[power, channel, j][its slab]
//! ```
//!
//! The outputs are moments about the slab's anchor, which the caller reads off on the first axis. A source needs one
//! exponential, to the nearest anchor that it covers. A table takes it on to the others, and is 0 where it covers none.

use std::cmp::Reverse;

use super::setting::SourceList;
use super::slabs::{EdgeRank, PerSlab, WAYS};
use crate::context::Context;
use crate::engine::scan::blocked::Blocked;
use crate::engine::scan::line::PointAxisPass;
use crate::engine::scan::profile::Piece;
use crate::engine::scan::shift::AnchorShift;
use crate::engine::scan::wiring::{ChannelMoment, WiringLevel};
use crate::error::Result;
use crate::kernel::{Edge, RateBlock, ShiftTerm};
use crate::points::Columns;
use crate::simd::{Simd, SimdBase, rows, vectorised};

/// Sources are weighed, and targets read off, this many at a time.
pub const BLOCK: usize = 256;

/// The slabs `first..end`.
#[derive(Clone, Copy)]
struct SlabRange {
    first: u8,
    end: u8,
}

/// The slabs that each source covers with one piece, and its decay to their anchors.
pub struct SlabCoverage<'a> {
    piece: &'a Piece,
    anchors: PerSlab,
    inverse: f64,
    x: &'a [f64],
    ranges: Vec<SlabRange>,
    /// By a range's `first`: 0 on the slabs before it, and 1 on the others.
    from_first: [PerSlab; WAYS + 1],
    /// By its `end`: 1 on the slabs before it, and 0 on the others. If the piece decays, the table for the end nearer
    /// the source has the decays from that end's anchor in place of its ones.
    until_end: [PerSlab; WAYS + 1],
    /// The values, decayed to the nearest anchor.
    values: Columns,
}

impl<'a> SlabCoverage<'a> {
    /// `ranks(edge)` gives each source's rank among the slabs, or `None` for an edge at infinity.
    pub fn new(
        piece: &'a Piece,
        block: &RateBlock,
        anchors: PerSlab,
        inverse: f64,
        sources: SourceList<'a>,
        ranks: impl Fn(Edge) -> Option<&'a [EdgeRank]>,
    ) -> Self {
        let range = |first, end| SlabRange { first, end };
        let ranges: Vec<_> = match (ranks(piece.to), ranks(piece.from)) {
            (Some(to), Some(from)) => to.iter().zip(from).map(|(to, from)| range(to.below, from.above)).collect(),
            (Some(to), None) => to.iter().map(|to| range(to.below, WAYS as u8)).collect(),
            (None, from) => from.unwrap_or_default().iter().map(|from| range(0, from.above)).collect(),
        };
        let mut from_first = std::array::from_fn(|first| PerSlab::from_fn(|slab| f64::from(slab >= first)));
        let mut until_end = std::array::from_fn(|end| PerSlab::from_fn(|slab| f64::from(slab < end)));
        let (x, rate) = (&sources.x[0][..], block.rate.re);
        debug_assert!(ranges.len() == x.len() && block.rate.im == 0.0);
        if rate == 0.0 {
            return Self { piece, anchors, inverse, x, ranges, from_first, until_end, values: sources.values.to_vec() };
        }
        // Only an unbounded piece decays, so a source lies beyond one end of its range.
        debug_assert!(!piece.is_bounded());
        let is_above = piece.to == Edge::End;
        let nearest: [_; WAYS + 1] =
            std::array::from_fn(|cut| anchors.at(cut.saturating_sub(usize::from(is_above)).min(WAYS - 1)));
        let near_end = if is_above { &mut until_end } else { &mut from_first };
        for (mask, &from) in near_end.iter_mut().zip(&nearest) {
            let decays = PerSlab::from_fn(|slab| piece.argument(from, anchors.at(slab), inverse).abs()).decayed(rate);
            *mask = PerSlab::from_fn(|slab| mask.at(slab) * decays.at(slab));
        }
        let distance = |(&x, range): (&f64, &SlabRange)| {
            piece.argument(x, nearest[usize::from(if is_above { range.end } else { range.first })], inverse).abs()
        };
        let mut decays = vec![0.0; x.len()];
        rows::exp_into(&mut decays, -rate, &x.iter().zip(&ranges).map(distance).collect::<Vec<_>>());
        let values = sources.values.iter().map(|values| rows::product(values, &decays)).collect();
        Self { piece, anchors, inverse, x, ranges, from_first, until_end, values }
    }
}

/// Names the running moment `M[power, channel, function]`.
#[derive(Clone, Copy)]
struct MomentKey {
    power: usize,
    channel: usize,
    function: usize,
}

impl MomentKey {
    fn strand(self) -> ChannelMoment {
        ChannelMoment { channel: self.channel, function: self.function }
    }
}

/// An output contains this moment, times the readout `ψ_function` of this factor.
struct Readout {
    output: usize,
    moment: usize,
    factor: usize,
    function: usize,
}

/// Where the outputs are added.
pub struct Totals<'a> {
    pub columns: Columns,
    /// With this, the columns are one [`BLOCK`] long. It gets them with each block's first target, and they are cleared.
    pub drain: Option<&'a mut Drain<'a>>,
}

pub type Drain<'a> = dyn FnMut(usize, &Columns) + 'a;

/// One scan, with what it adds up and reads off.
pub struct SlabMomentScan<'a> {
    coverage: &'a SlabCoverage<'a>,
    pass: &'a PointAxisPass<'a>,
    /// The block of the basis on the second axis. It is evaluated as the scan goes, so no table is as long as a list.
    block: &'a RateBlock,
    /// A strand is a channel times a function of that block. Those that need high powers come first.
    strands: Vec<ChannelMoment>,
    /// For each power on the first axis, how many strands it multiplies. The moments lie tier after tier.
    tiers: Vec<usize>,
    readouts: Vec<Readout>,
    /// The second axis's table of products, renumbered to these moments.
    products: Vec<ShiftTerm>,
}

impl<'a> SlabMomentScan<'a> {
    /// The moments and terms for one block of the basis on each axis.
    pub fn new(
        levels: &[WiringLevel],
        [first, block]: [&'a RateBlock; 2],
        coverage: &'a SlabCoverage,
        pass: &'a PointAxisPass,
    ) -> Self {
        let (expansion, outputs) = (&levels[0].expansion, &levels[1].outputs);
        let (mut reads, probes) = (Vec::new(), pass.readouts(block, &[0.0]));
        for (output, summand) in outputs.iter().enumerate() {
            let ChannelMoment { channel, function: on_first_axis } = expansion[summand.column];
            for (function, weights) in probes[summand.factors[0]].iter().enumerate() {
                if first.span.contains(&on_first_axis) && !weights.is_empty() {
                    reads.push((
                        output,
                        MomentKey { power: on_first_axis - first.span.start, channel, function },
                        summand.factors[0],
                    ));
                }
            }
        }
        // The highest power that is read of each strand.
        let mut highest: Vec<_> = reads.iter().map(|&(_, key, _)| key).collect();
        highest.sort_unstable_by_key(|key| (key.strand(), Reverse(key.power)));
        highest.dedup_by_key(|key| key.strand());
        highest.sort_by_key(|key| Reverse(key.power));
        let powers = 0..highest.first().map_or(0, |key| key.power + 1);
        let tiers: Vec<_> = powers.map(|power| highest.partition_point(|key| key.power >= power)).collect();
        let place = |key: MomentKey| {
            let strand = highest[..tiers[key.power]].iter().position(|other| other.strand() == key.strand())?;
            Some(tiers[..key.power].iter().sum::<usize>() + strand)
        };

        let keys = tiers
            .iter()
            .enumerate()
            .flat_map(|(power, &len)| highest[..len].iter().map(move |&key| MomentKey { power, ..key }));
        let mut products = Vec::new();
        for (whole, key) in keys.enumerate() {
            debug_assert_eq!(place(key), Some(whole));
            for product in block.products.iter().filter(|product| product.whole == key.function) {
                let source = place(MomentKey { function: product.source, ..key });
                products.extend(source.map(|source| ShiftTerm { whole, source, ..*product }));
            }
        }
        let readouts = reads
            .into_iter()
            .filter_map(|(output, key, factor)| {
                Some(Readout { output, moment: place(key)?, factor, function: key.function })
            })
            .collect();
        let strands = highest.iter().map(|key| key.strand()).collect();
        Self { coverage, pass, block, strands, tiers, readouts, products }
    }

    /// Adds the outputs at all targets, whose slabs are given.
    pub fn add_to(&self, slabs: &[u8], totals: &mut Totals, context: Context) -> Result<()> {
        if self.tiers.is_empty() {
            return Ok(());
        }
        vectorised!(simd => self.run(simd, slabs, totals, context))
    }

    /// The strands of a block of sources.
    fn weigh(&self, first: usize, weights: &mut [[f64; BLOCK]]) {
        let arguments = &self.pass.arguments.sources[first..];
        let functions = self.block.evaluate(&arguments[..arguments.len().min(BLOCK)]);
        for (weights, strand) in weights.iter_mut().zip(&self.strands) {
            rows::product_into(weights, &self.coverage.values[strand.channel][first..], &functions[strand.function]);
        }
    }

    /// Turns the moments that a block of targets has seen into their outputs.
    fn read(&self, first: usize, seen: &[[f64; BLOCK]], totals: &mut Totals) {
        let arguments = &self.pass.arguments.targets[first..];
        let readouts = self.pass.readouts(self.block, &arguments[..arguments.len().min(BLOCK)]);
        let start = if totals.drain.is_some() { 0 } else { first };
        vectorised!(_ => for &Readout { output, moment, factor, function } in &self.readouts {
            for ((total, weight), sum) in totals.columns[output][start..].iter_mut().zip(&readouts[factor][function]).zip(&seen[moment]) {
                *total += weight * sum;
            }
        });
        if let Some(drain) = &mut totals.drain {
            drain(first, &totals.columns);
            totals.columns.iter_mut().for_each(|column| column.fill(0.0));
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, slabs: &[u8], totals: &mut Totals, context: Context) -> Result<()> {
        let tiers = &self.tiers[..];
        let (pass, coverage, count) = (self.pass, self.coverage, tiers.iter().sum::<usize>());
        let (forward, moving) = (pass.forward, pass.moving);
        let (x, ranges, anchors) = (coverage.x, &coverage.ranges[..coverage.x.len()], coverage.anchors.load(simd));
        let (scale, cap) = (-coverage.piece.sign * coverage.inverse, coverage.piece.cap);
        let mut room = vec![PerSlab::ZERO; 2 * count];
        let (recent, settled) = room[..2 * count].split_at_mut(count);
        let mut moments = Blocked::new(recent, settled);
        let seen = &mut vec![[0.0; BLOCK]; count][..count];
        let weights = &mut vec![[0.0; BLOCK]; tiers[0]][..tiers[0]];
        let steps = self.block.evaluate(&pass.arguments.steps);
        let shift = AnchorShift { products: &self.products, steps: &steps };
        let mut weighed = usize::MAX;
        for (index, run) in pass.runs.iter().enumerate() {
            if pass.carried && index > 0 {
                // The emptied recent sums are scratch for the shift.
                moments.settle();
                shift.apply(index - 1, moments.settled, moments.recent);
                moments.settled.copy_from_slice(moments.recent);
            } else {
                moments.settled.fill(PerSlab::ZERO);
            }
            moments.recent.fill(PerSlab::ZERO);
            let mut next = if forward { run.sources.start } else { run.sources.end } as usize;
            for step in 0..run.targets.len() {
                let target = if forward { run.targets.start + step } else { run.targets.end - 1 - step };
                let edge = moving[target] as usize;
                debug_assert!(if forward { next <= edge } else { next >= edge }, "a pass never turns back");
                while next != edge {
                    let source = if forward { next } else { next - 1 };
                    next = if forward { next + 1 } else { source };
                    if source / BLOCK != weighed {
                        weighed = source / BLOCK;
                        self.weigh(weighed * BLOCK, weights);
                    }
                    let SlabRange { first, end } = ranges[source];
                    let (from, to) = (
                        coverage.from_first[usize::from(first)].load(simd),
                        coverage.until_end[usize::from(end)].load(simd),
                    );
                    let mut lanes = [from[0] * to[0], from[1] * to[1]];
                    let arguments = [(anchors[0] - x[source]) * scale, (anchors[1] - x[source]) * scale];
                    let arguments = [arguments[0].min(cap).max(-cap), arguments[1].min(cap).max(-cap)];
                    let mut done = 0;
                    for &len in tiers {
                        for (sum, weights) in moments.recent[done..done + len].iter_mut().zip(&weights[..len]) {
                            sum.add_scaled(simd, weights[source % BLOCK], lanes);
                        }
                        (lanes, done) = ([lanes[0] * arguments[0], lanes[1] * arguments[1]], done + len);
                    }
                    if moments.count(1) {
                        context.check()?;
                    }
                }
                let slab = usize::from(slabs[target]) % WAYS;
                for ((seen, recent), settled) in seen.iter_mut().zip(&*moments.recent).zip(&*moments.settled) {
                    seen[target % BLOCK] = recent.at(slab) + settled.at(slab);
                }
                if (target + usize::from(forward)) % BLOCK == 0 || (forward && target + 1 == slabs.len()) {
                    self.read(target / BLOCK * BLOCK, seen, totals);
                }
            }
        }
        Ok(())
    }
}
