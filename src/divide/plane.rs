//! The last two axes, split many ways at once.
//!
//! The targets are cut into slabs on the first axis. One scan along the second then serves every pair
//! whose source has the target's whole slab within one piece of the kernel: each slab has running
//! moments about its own anchor, in a vector lane of its own. The other sources follow the slabs down.
//! That does the work of four halvings for little more than the cost of one.

use super::line::{Line, STRETCH, Scan};
use super::slabs::{Deal, Slabs, Standing, WAYS};
use super::{Recursion, Sources, Targets};
use crate::context::Context;
use crate::direct::add_up;
use crate::error::Result;
use crate::kernel::{Block, Edge, Piece};
use crate::points::Columns;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, rows, vectorised};

/// A slab of fewer targets than this is not worth its overhead.
const LEAST_SLAB: usize = 24;

/// A number for each slab.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([[f64; LANES]; WAYS / LANES]);

impl Lanes {
    const ZERO: Self = Self([[0.0; LANES]; WAYS / LANES]);

    fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        Self(std::array::from_fn(|half| std::array::from_fn(|i| lane(half * LANES + i))))
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> [Vector<S>; 2] {
        [load(simd, &self.0[0]), load(simd, &self.0[1])]
    }

    #[inline(always)]
    fn add_scaled<S: Simd>(&mut self, simd: S, scale: f64, terms: [Vector<S>; 2]) {
        for (sums, terms) in self.0.iter_mut().zip(terms) {
            terms.mul_add(scale, load(simd, sums)).store_array(sums);
        }
    }
}

impl Recursion<'_> {
    pub(super) fn split_many_ways(&self, depth: usize, sources: Sources, targets: Targets, context: Context) -> Result<Columns> {
        let (count, target_count) = (sources.x[0].len(), targets.z[0].len());
        let context = context.sized(count + target_count);
        let slabs = Slabs::new(&targets.z[0], (target_count / LEAST_SLAB).clamp(2, WAYS));
        let window = self.profile.window(self.bandwidth[depth]);
        let standings = context.map(&self.cuts.edges, |&edge| Ok(slabs.standings(window, edge, &sources.x[0])))?;

        let within = || {
            let (source_deal, target_deal) = (Deal::undecided(&standings), Deal::new(slabs.of_target.clone(), 1));
            let deal = |deal: &Deal, columns: &[Vec<f64>]| context.map(columns, |column| Ok(deal.parts(column))).map(by_slab);
            let lists = context.map(targets.positions, |list| Ok(target_deal.parts(&source_deal.renumber(list, &slabs.of_target))))?;
            let parts = (deal(&source_deal, sources.x)?.into_iter().zip(deal(&source_deal, sources.values)?))
                .zip(deal(&target_deal, targets.z)?.into_iter().zip(by_slab(lists)));
            context.map(parts, |((x, values), (z, positions))| {
                let context = context.part(z[0].len() as f64 / target_count as f64);
                if x[0].is_empty() || z[0].is_empty() {
                    context.finish();
                    return Ok(vec![Vec::new(); self.levels[depth].outputs.len()]);
                }
                self.solve(depth, Sources { x: &x, values: &values }, Targets { z: &z, positions: &positions }, context)
            })
        };
        let (mut sums, within) = context.join(|| self.across(depth, sources, targets, (&slabs, &standings), context), within)?;
        for (output, sums) in sums.iter_mut().enumerate() {
            let mut terms: [_; WAYS] = std::array::from_fn(|slab| within[slab][output].iter());
            for (sum, &slab) in sums.iter_mut().zip(&slabs.of_target) {
                *sum += terms[usize::from(slab) % WAYS].next().unwrap_or(&0.0);
            }
        }
        Ok(sums)
    }

    /// The sums over the sources that have a target's whole slab within one piece.
    fn across(
        &self,
        depth: usize,
        sources: Sources,
        targets: Targets,
        (slabs, standings): (&Slabs, &[Vec<Standing>]),
        context: Context,
    ) -> Result<Columns> {
        let (profile, cuts, inverse) = (self.profile, &self.cuts, self.bandwidth[depth].recip());
        let (bandwidth, positions) = (self.bandwidth[depth + 1], targets.positions);
        let line = Line { profile, cuts, bandwidth, slack: self.slack, x: &sources.x[1], z: &targets.z[1], positions };
        let routes = line.routes();
        let pairs = routes.iter().flat_map(|route| profile.basis.blocks.iter().map(move |block| (route, block)));
        let scans = context.map(pairs, |(route, block)| Ok(Scan::new(route, block)))?;

        let sums = context.map(&profile.pieces, |piece| {
            let anchors = Lanes::from_fn(|slab| match (slabs.extents[slab.min(slabs.extents.len() - 1)], piece.from, piece.to) {
                ((low, _), Edge::Start, _) => low,
                ((_, high), _, Edge::End) => high,
                ((low, high), ..) => low.midpoint(high),
            });
            let standing = |edge: Edge| cuts.edges.iter().position(|&e| e == edge).map(|list| &standings[list][..]);
            let mut totals = vec![vec![0.0; targets.z[0].len()]; self.levels[depth + 1].outputs.len()];
            for block in &profile.basis.blocks {
                let cover = Cover::new(piece, block, anchors, inverse, sources, [standing(piece.to), standing(piece.from)]);
                for scan in &scans {
                    let circuit = self.circuit(depth, block, &cover, scan);
                    vectorised!(simd => match (&circuit.moments[..], &circuit.terms[..]) {
                        // With the lengths known, the Laplacian's loops unroll.
                        ([moment], [term]) => circuit.run(simd, &[*moment], &[*term], &slabs.of_target, &mut totals, context),
                        (moments, terms) => circuit.run(simd, moments, terms, &slabs.of_target, &mut totals, context),
                    })?;
                }
            }
            let anchors = anchors.0.as_flattened();
            let argument = |(&z, &slab): (&f64, &u8)| piece.argument(anchors[usize::from(slab) % WAYS], z, inverse);
            Ok(self.read_out(depth, piece, &targets.z[0].iter().zip(&slabs.of_target).map(argument).collect::<Vec<_>>(), &totals))
        })?;
        Ok(add_up(sums))
    }

    /// The moments and terms for one block of the basis on each axis.
    fn circuit<'c>(&self, depth: usize, block: &Block, cover: &'c Cover, scan: &'c Scan) -> Circuit<'c> {
        let (expansion, outputs) = (&self.levels[depth].expansion, &self.levels[depth + 1].outputs);
        let mut reads = Vec::new();
        for (index, output) in outputs.iter().enumerate().filter(|(_, output)| block.span.contains(&expansion[output.column].1)) {
            let (channel, function) = expansion[output.column];
            let readouts = scan.readouts[output.factors[0]].iter().enumerate().filter(|(_, readout)| !readout.is_empty());
            reads.extend(readouts.map(|(j, readout)| (index, (function - block.span.start, channel, j), &readout[..])));
        }
        let mut keys: Vec<_> = reads.iter().map(|read| read.1).collect();
        keys.sort_unstable();
        keys.dedup();
        let place = |key| keys.binary_search(&key).ok();
        let mut shifts = Vec::new();
        for (whole, &(power, channel, j)) in keys.iter().enumerate() {
            let products = scan.block.products.iter().filter(|product| product.whole == j);
            shifts.extend(products.filter_map(|p| Some((whole, place((power, channel, p.source))?, p.weight, &scan.steps[p.target][..]))));
        }
        Circuit {
            cover,
            scan,
            moments: keys.iter().map(|&(power, channel, j)| (power, &cover.values[channel][..], &scan.moments[j][..])).collect(),
            terms: reads.into_iter().filter_map(|(output, key, readout)| Some((output, place(key)?, readout))).collect(),
            shifts,
        }
    }
}

/// From the parts of each column to the columns of each slab.
fn by_slab<T>(mut columns: Vec<Vec<Vec<T>>>) -> Vec<Vec<Vec<T>>> {
    (0..WAYS).map(|slab| columns.iter_mut().map(|parts| std::mem::take(&mut parts[slab])).collect()).collect()
}

/// The slabs that each source covers with one piece, and its decay to their anchors.
struct Cover<'a> {
    piece: &'a Piece,
    anchors: Lanes,
    inverse: f64,
    x: &'a [f64],
    /// For each source, its first slab and the one after its last.
    ranges: Vec<[u8; 2]>,
    /// By each of those: 0 beyond that end, and within it the decay from that end's anchor.
    ramps: [[Lanes; WAYS + 1]; 2],
    /// The values, decayed to the nearest anchor.
    values: Columns,
}

impl<'a> Cover<'a> {
    fn new(piece: &'a Piece, block: &Block, anchors: Lanes, inverse: f64, sources: Sources<'a>, ends: [Option<&[Standing]>; 2]) -> Self {
        let ranges: Vec<_> = match ends {
            [Some(to), Some(from)] => to.iter().zip(from).map(|(to, from)| [to.below, from.above]).collect(),
            [Some(to), None] => to.iter().map(|to| [to.below, WAYS as u8]).collect(),
            [None, from] => from.unwrap_or_default().iter().map(|from| [0, from.above]).collect(),
        };
        let mut ramps = [0, 1].map(|end| std::array::from_fn(|cut| Lanes::from_fn(|slab| f64::from((slab >= cut) == (end == 0)))));
        let (x, rate, end) = (&sources.x[0][..], block.rate.re, usize::from(piece.to == Edge::End));
        if rate == 0.0 {
            return Self { piece, anchors, inverse, x, ranges, ramps, values: sources.values.to_vec() };
        }
        let at = anchors.0.as_flattened();
        let nearest: [_; WAYS + 1] = std::array::from_fn(|cut| at[cut.saturating_sub(end).min(WAYS - 1)]);
        for (ramp, &from) in ramps[end].iter_mut().zip(&nearest) {
            let (mut decays, ramp) = ([0.0; WAYS], ramp.0.as_flattened_mut());
            rows::exp_into(&mut decays, -rate, Lanes::from_fn(|slab| piece.argument(from, at[slab], inverse).abs()).0.as_flattened());
            ramp.iter_mut().zip(decays).for_each(|(inside, decay)| *inside *= decay);
        }
        let distance = |(&x, range): (&f64, &[u8; 2])| piece.argument(x, nearest[usize::from(range[end])], inverse).abs();
        let mut decays = vec![0.0; x.len()];
        rows::exp_into(&mut decays, -rate, &x.iter().zip(&ranges).map(distance).collect::<Vec<_>>());
        let values = sources.values.iter().map(|values| rows::product(values, &decays)).collect();
        Self { piece, anchors, inverse, x, ranges, ramps, values }
    }
}

/// A running moment: the power on the first axis, the values, and the basis function on the second.
type Moment<'a> = (usize, &'a [f64], &'a [f64]);
/// An output gains a running moment times a readout.
type Term<'a> = (usize, usize, &'a [f64]);

/// One scan, with what it adds up and reads off.
struct Circuit<'a> {
    cover: &'a Cover<'a>,
    scan: &'a Scan<'a>,
    /// By rising power.
    moments: Vec<Moment<'a>>,
    terms: Vec<Term<'a>>,
    /// Between runs, the first moment gains the second times a weight and that step's entry.
    shifts: Vec<(usize, usize, f64, &'a [f64])>,
}

impl Circuit<'_> {
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, moments: &[Moment], terms: &[Term], slabs: &[u8], totals: &mut Columns, context: Context) -> Result<()> {
        let (route, count) = (self.scan.route, moments.len());
        let forward = route.pass.forward;
        // Recent terms are kept apart from the rest, so that equal ones cannot pile up their rounding.
        let mut room = vec![Lanes::ZERO; 2 * count];
        let (recent, settled) = room.split_at_mut(count);
        let mut unsettled = 0;
        for (index, run) in route.pass.runs.iter().enumerate() {
            if route.pass.carried && index > 0 {
                settle(simd, settled, recent);
                settled.fill(Lanes::ZERO);
                for &(whole, source, weight, steps) in &self.shifts {
                    settled[whole].add_scaled(simd, weight * steps[index - 1], recent[source].load(simd));
                }
            } else {
                settled.fill(Lanes::ZERO);
            }
            recent.fill(Lanes::ZERO);
            let mut next = if forward { run.sources.start } else { run.sources.end } as usize;
            for step in 0..run.targets.len() {
                let target = if forward { run.targets.start + step } else { run.targets.end - 1 - step };
                while next != route.moving[target] as usize {
                    self.insert(simd, moments, recent, if forward { next } else { next - 1 });
                    next = if forward { next + 1 } else { next - 1 };
                    unsettled += 1;
                    if unsettled % STRETCH == 0 {
                        context.check()?;
                        settle(simd, recent, settled);
                        recent.fill(Lanes::ZERO);
                    }
                }
                let slab = usize::from(slabs[target]) % WAYS;
                for &(output, moment, readout) in terms {
                    let sum = recent[moment].0.as_flattened()[slab] + settled[moment].0.as_flattened()[slab];
                    totals[output][target] += readout[target] * sum;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn insert<S: Simd>(&self, simd: S, moments: &[Moment], sums: &mut [Lanes], source: usize) {
        let cover = self.cover;
        let [first, end] = cover.ranges[source].map(usize::from);
        let (mut lanes, inside, mut raised) = (cover.ramps[0][first].load(simd), cover.ramps[1][end].load(simd), 0);
        (lanes[0], lanes[1]) = (lanes[0] * inside[0], lanes[1] * inside[1]);
        let mut arguments = cover.anchors.load(simd);
        if moments.last().is_some_and(|moment| moment.0 > 0) {
            let (x, scale, reach) = (cover.x[source], -cover.piece.sign * cover.inverse, cover.piece.reach);
            for argument in &mut arguments {
                *argument = ((*argument - x) * scale).min(reach).max(-reach);
            }
        }
        for (&(power, values, function), sum) in moments.iter().zip(sums) {
            while raised < power {
                (lanes[0], lanes[1], raised) = (lanes[0] * arguments[0], lanes[1] * arguments[1], raised + 1);
            }
            sum.add_scaled(simd, values[source] * function[source], lanes);
        }
    }
}

/// `sums += terms`
#[inline(always)]
fn settle<S: Simd>(simd: S, terms: &[Lanes], sums: &mut [Lanes]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        sum.add_scaled(simd, 1.0, term.load(simd));
    }
}
