//! The inner loop of the [many-way split](super::plane): running moments with a vector lane for each slab.

use std::cmp::Reverse;

use super::problem::SourceList;
use super::slabs::{EdgeRank, PerSlab, WAYS};
use crate::context::Context;
use crate::engine::scan::blocked::Blocked;
use crate::engine::scan::line::BlockScan;
use crate::engine::scan::profile::Piece;
use crate::engine::scan::shift::AnchorShift;
use crate::engine::scan::wiring::WiringLevel;
use crate::error::Result;
use crate::kernel::{Block, Edge, Product};
use crate::points::Columns;
use crate::simd::{Simd, SimdBase, rows, vectorised};

/// Sources are weighed, and targets read off, this many at a time.
const BLOCK: usize = 128;

/// The slabs that each source covers with one piece, and its decay to their anchors.
pub struct SlabCoverage<'a> {
    piece: &'a Piece,
    anchors: PerSlab,
    inverse: f64,
    x: &'a [f64],
    /// For each source, its first slab and the one after its last.
    ranges: Vec<[u8; 2]>,
    /// By each of those: 0 beyond that end, and within it the decay from that end's anchor.
    ramps: [[PerSlab; WAYS + 1]; 2],
    /// The values, decayed to the nearest anchor.
    values: Columns,
}

impl<'a> SlabCoverage<'a> {
    pub fn new(
        piece: &'a Piece,
        block: &Block,
        anchors: PerSlab,
        inverse: f64,
        sources: SourceList<'a>,
        ends: [Option<&[EdgeRank]>; 2],
    ) -> Self {
        let ranges: Vec<_> = match ends {
            [Some(to), Some(from)] => to.iter().zip(from).map(|(to, from)| [to.below, from.above]).collect(),
            [Some(to), None] => to.iter().map(|to| [to.below, WAYS as u8]).collect(),
            [None, from] => from.unwrap_or_default().iter().map(|from| [0, from.above]).collect(),
        };
        let mut ramps = [0, 1]
            .map(|end| std::array::from_fn(|cut| PerSlab::from_fn(|slab| f64::from((slab >= cut) == (end == 0)))));
        let (x, rate, end) = (&sources.x[0][..], block.rate.re, usize::from(piece.to == Edge::End));
        if rate == 0.0 {
            return Self { piece, anchors, inverse, x, ranges, ramps, values: sources.values.to_vec() };
        }
        let nearest: [_; WAYS + 1] = std::array::from_fn(|cut| anchors.at(cut.saturating_sub(end).min(WAYS - 1)));
        for (ramp, &from) in ramps[end].iter_mut().zip(&nearest) {
            let decays = PerSlab::from_fn(|slab| piece.argument(from, anchors.at(slab), inverse).abs()).decayed(rate);
            *ramp = PerSlab::from_fn(|slab| ramp.at(slab) * decays.at(slab));
        }
        let distance =
            |(&x, range): (&f64, &[u8; 2])| piece.argument(x, nearest[usize::from(range[end])], inverse).abs();
        let mut decays = vec![0.0; x.len()];
        rows::exp_into(&mut decays, -rate, &x.iter().zip(&ranges).map(distance).collect::<Vec<_>>());
        let values = sources.values.iter().map(|values| rows::product(values, &decays)).collect();
        Self { piece, anchors, inverse, x, ranges, ramps, values }
    }
}

/// One scan, with what it adds up and reads off.
pub struct SlabMomentScan<'a> {
    coverage: &'a SlabCoverage<'a>,
    scan: &'a BlockScan<'a>,
    /// Values, and a basis function on the second axis.
    strands: Vec<[&'a [f64]; 2]>,
    /// For each power on the first axis, how many strands it multiplies. Those are the running moments.
    tiers: Vec<usize>,
    /// For each output, the moments that it reads, and their weights at each target.
    terms: Vec<Vec<(usize, &'a [f64])>>,
    /// The second axis's table of products, renumbered to these moments.
    products: Vec<Product>,
}

impl<'a> SlabMomentScan<'a> {
    /// The moments and terms for one block of the basis on each axis.
    pub fn new(levels: &[WiringLevel], block: &Block, coverage: &'a SlabCoverage, scan: &'a BlockScan) -> Self {
        let (expansion, outputs) = (&levels[0].expansion, &levels[1].outputs);
        let mut reads = Vec::new();
        for (index, output) in
            outputs.iter().enumerate().filter(|(_, output)| block.span.contains(&expansion[output.column].1))
        {
            let (channel, function) = expansion[output.column];
            let readouts =
                scan.readouts[output.factors[0]].iter().enumerate().filter(|(_, readout)| !readout.is_empty());
            reads.extend(readouts.map(|(j, readout)| (index, (function - block.span.start, channel, j), &readout[..])));
        }
        // A strand is a channel times a function on the second axis. Those that need high powers come first.
        let mut strands: Vec<_> = reads.iter().map(|read| read.1).collect();
        strands.sort_unstable_by_key(|&(power, channel, j)| (channel, j, Reverse(power)));
        strands.dedup_by_key(|&mut (_, channel, j)| (channel, j));
        strands.sort_by_key(|strand| Reverse(strand.0));
        let powers = 0..strands.first().map_or(0, |strand| strand.0 + 1);
        let tiers: Vec<_> = powers.map(|power| strands.partition_point(|strand| strand.0 >= power)).collect();
        let place = |(power, channel, j): (usize, usize, usize)| {
            let strand = strands[..tiers[power]].iter().position(|strand| (strand.1, strand.2) == (channel, j))?;
            Some(tiers[..power].iter().sum::<usize>() + strand)
        };
        let mut products = Vec::new();
        for (power, &(_, channel, j)) in
            tiers.iter().enumerate().flat_map(|(power, &len)| strands[..len].iter().map(move |s| (power, s)))
        {
            for product in scan.block.products.iter().filter(|product| product.whole == j) {
                let ends = place((power, channel, j)).zip(place((power, channel, product.source)));
                products.extend(ends.map(|(whole, source)| Product { whole, source, ..*product }));
            }
        }
        let mut terms = vec![Vec::new(); outputs.len()];
        reads
            .into_iter()
            .for_each(|(output, key, readout)| terms[output].extend(place(key).map(|moment| (moment, readout))));
        let strands =
            strands.iter().map(|&(_, channel, j)| [&coverage.values[channel][..], &scan.moments[j][..]]).collect();
        Self { coverage, scan, strands, tiers, terms, products }
    }

    /// Adds to each output its terms at each target, whose slabs are given.
    pub fn add_to(&self, slabs: &[u8], totals: &mut Columns, context: Context) -> Result<()> {
        // With the sizes known, the loops of the commonest kernels and fits unroll.
        match self.tiers[..] {
            [] => Ok(()),
            [2, 2] => vectorised!(simd => self.run(simd, &[2, 2], slabs, totals, context)),
            [3, 3, 3] => vectorised!(simd => self.run(simd, &[3, 3, 3], slabs, totals, context)),
            [5, 3, 1] => vectorised!(simd => self.run(simd, &[5, 3, 1], slabs, totals, context)),
            _ => vectorised!(simd => self.run(simd, &self.tiers, slabs, totals, context)),
        }
    }

    /// The strands of a block of sources.
    fn weigh(&self, first: usize, weights: &mut [[f64; BLOCK]]) {
        for (weights, [values, function]) in weights.iter_mut().zip(&self.strands) {
            rows::product_into(weights, &values[first..], &function[first..]);
        }
    }

    /// Turns the moments that a block of targets has seen into their outputs.
    #[inline(always)]
    fn read(&self, first: usize, seen: &[[f64; BLOCK]], totals: &mut Columns) {
        for (totals, terms) in totals.iter_mut().zip(&self.terms) {
            for &(moment, readout) in terms {
                for ((total, weight), sum) in totals[first..].iter_mut().zip(&readout[first..]).zip(&seen[moment]) {
                    *total += weight * sum;
                }
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        tiers: &[usize],
        slabs: &[u8],
        totals: &mut Columns,
        context: Context,
    ) -> Result<()> {
        let (route, coverage, count) = (self.scan.route, self.coverage, tiers.iter().sum::<usize>());
        let (forward, moving) = (route.pass.forward, route.moving);
        let (x, ranges, ramps, anchors) =
            (coverage.x, &coverage.ranges[..coverage.x.len()], &coverage.ramps, coverage.anchors.load(simd));
        let (scale, cap) = (-coverage.piece.sign * coverage.inverse, coverage.piece.cap);
        let mut room = vec![PerSlab::ZERO; 2 * count];
        let (recent, settled) = room[..2 * count].split_at_mut(count);
        let mut moments = Blocked::new(recent, settled);
        let seen = &mut vec![[0.0; BLOCK]; count][..count];
        let weights = &mut vec![[0.0; BLOCK]; tiers[0]][..tiers[0]];
        let mut weighed = usize::MAX;
        for (index, run) in route.pass.runs.iter().enumerate() {
            if route.pass.carried && index > 0 {
                // The emptied recent sums are scratch for the shift.
                moments.settle();
                AnchorShift { products: &self.products, steps: &self.scan.steps }.apply(
                    index - 1,
                    moments.settled,
                    moments.recent,
                );
                moments.settled.copy_from_slice(moments.recent);
            } else {
                moments.settled.fill(PerSlab::ZERO);
            }
            moments.recent.fill(PerSlab::ZERO);
            let mut next = if forward { run.sources.start } else { run.sources.end } as usize;
            for step in 0..run.targets.len() {
                let target = if forward { run.targets.start + step } else { run.targets.end - 1 - step };
                let edge = moving[target] as usize;
                while next != edge {
                    let source = if forward { next } else { next - 1 };
                    next = if forward { next + 1 } else { source };
                    if source / BLOCK != weighed {
                        weighed = source / BLOCK;
                        self.weigh(weighed * BLOCK, weights);
                    }
                    let [first, end] = ranges[source].map(usize::from);
                    let (from, to) = (ramps[0][first].load(simd), ramps[1][end].load(simd));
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
