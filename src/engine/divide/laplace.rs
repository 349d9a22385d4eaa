//! The many-way split of [`plane`](super::plane), for the one-term basis of the Laplacian.
//!
//! This kernel is continuous, so ties can fall either way, and sources and targets can share one list.
//! A point's decays to the two ends of its slab then serve it in both roles and in all four orthants.

use super::slabs::{PerSlab, Slabs, WAYS};
use super::{Recursion, SourceList, TargetList};
use crate::context::{Context, blocks};
use crate::engine::pairs::{NO_SOURCE, Pairs};
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::blocked::Blocked;
use crate::error::Result;
use crate::kernel::{Edge, Summand};
use crate::points::Columns;
use crate::simd::{LANES, Simd, SimdBase, load, math, rows, vectorised};
use crate::sort::gallop;
use crate::tuning::{SIZES, reached};

/// A run on the second axis spans at most this many decay lengths.
const SLACK: f64 = 32.0;
/// Lists up to this long are summed directly; the second if they are too wide for the shortcut.
const LEAVES: [usize; 2] = [SIZES.laplace_leaf, SIZES.wide_laplace_leaf];
const BLOCK: usize = 256;

#[derive(Clone, Copy)]
struct Item<const C: usize> {
    x: f64,
    y: f64,
    values: [f64; C],
}

impl<const C: usize> Default for Item<C> {
    fn default() -> Self {
        Self { x: 0.0, y: 0.0, values: [0.0; C] }
    }
}

impl Recursion<'_> {
    pub(super) fn split_laplacian(
        &self,
        depth: usize,
        rate: f64,
        sources: SourceList,
        targets: TargetList,
        context: Context,
    ) -> Result<Columns> {
        // Each target's place in the common list. It shares that of the source which it is or leaves out.
        let is_shared = std::ptr::eq(sources.x, targets.z);
        let (mut source_places, mut target_places, mut len) = (Vec::new(), Vec::new(), sources.x[0].len());
        if !is_shared {
            let own =
                if self.edge_lists.leaves_out { self.left_out(targets) } else { vec![NO_SOURCE; targets.z[0].len()] };
            let mut added = 0;
            for (&before, own) in self.edge_lists.ending(Edge::Centre, targets.positions).iter().zip(own) {
                let taken = before + u32::from(own != NO_SOURCE);
                source_places.extend((source_places.len() as u32..taken).map(|source| source + added));
                target_places.push(before + added);
                added += u32::from(own == NO_SOURCE);
            }
            source_places.extend((source_places.len()..len).map(|source| source as u32 + added));
            len += added as usize;
        }
        let list = MergedList { sources, targets, source_places, target_places, len };
        let split = LaplaceSplit { pairwise: self.pairwise, rate, bandwidth: &self.bandwidth[depth..] };
        let outputs = &self.levels[depth].outputs;
        let mut sums = Vec::new();
        for pair in outputs.chunks(2) {
            let context = context.part(pair.len() as f64 / outputs.len() as f64);
            sums.extend(match pair {
                [only] => list.sums(&split, [only.column], context)?,
                _ => list.sums(&split, [pair[0].column, pair[1].column], context)?,
            });
        }
        if is_shared && !self.edge_lists.leaves_out {
            sums.iter_mut().zip(outputs).for_each(|(sums, output)| rows::add(sums, &sources.values[output.column]));
        }
        Ok(sums)
    }
}

/// Sources and targets merged along the second axis. Without places, they are the same points.
struct MergedList<'a> {
    sources: SourceList<'a>,
    targets: TargetList<'a>,
    source_places: Vec<u32>,
    target_places: Vec<u32>,
    len: usize,
}

impl MergedList<'_> {
    fn sums<const C: usize>(&self, split: &LaplaceSplit, columns: [usize; C], context: Context) -> Result<Columns> {
        let (x, z, values) = (self.sources.x, self.targets.z, columns.map(|column| &self.sources.values[column][..]));
        let source = |i: usize| Item { x: x[0][i], y: x[1][i], values: values.map(|column| column[i]) };
        let items = if self.target_places.is_empty() {
            context.tabulate(self.len, source)?
        } else {
            let mut items = vec![Item::default(); self.len];
            for (i, &place) in self.target_places.iter().enumerate() {
                (items[place as usize].x, items[place as usize].y) = (z[0][i], z[1][i]);
            }
            self.source_places.iter().enumerate().for_each(|(i, &place)| items[place as usize] = source(i));
            items
        };
        let mut sums = vec![[0.0; C]; self.len];
        split.solve(&items, &mut sums, context)?;
        let place = |target: usize| self.target_places.get(target).map_or(target, |&place| place as usize);
        (0..C).map(|column| context.tabulate(z[0].len(), |target| sums[place(target)][column])).collect()
    }
}

struct LaplaceSplit<'a> {
    pairwise: &'a Pairwise,
    rate: f64,
    bandwidth: &'a [f64],
}

impl LaplaceSplit<'_> {
    /// Adds to each item's sum the terms of all the others.
    fn solve<const C: usize>(&self, items: &[Item<C>], sums: &mut [[f64; C]], context: Context) -> Result<()> {
        let span = items.last().zip(items.first()).map_or(0.0, |(last, first)| last.y - first.y);
        if items.len() <= LEAVES[usize::from(self.pairwise.is_too_wide(span, self.bandwidth))] {
            return self.leaf(items, sums, context);
        }
        let context = context.sized(items.len());
        reached("laplace slabs");
        let mut slabs = Slabs::new(items, |item| item.x);
        let (least, greatest) = (slabs.extents[0].0, slabs.extents[slabs.extents.len() - 1].1);
        if least.next_up() == greatest && items.iter().all(|item| item.x == greatest) {
            slabs.extents = vec![(greatest, greatest); WAYS];
            slabs.of_target.iter_mut().enumerate().for_each(|(i, slab)| *slab = (i % WAYS) as u8);
        }
        let partition = slabs.partition();
        let within = || {
            context.map(partition.parts(items), |part| {
                let mut sums = vec![[0.0; C]; part.len()];
                self.solve(&part, &mut sums, context.part(part.len() as f64 / items.len() as f64))?;
                Ok(sums)
            })
        };
        let ((), within) = context.join(|| self.across(items, &slabs, sums, context), within)?;
        partition.gather(sums, |slab| &within[slab], |sum, term| *sum = std::array::from_fn(|c| sum[c] + term[c]));
        Ok(())
    }

    fn leaf<const C: usize>(&self, items: &[Item<C>], sums: &mut [[f64; C]], context: Context) -> Result<()> {
        if items.len() > 1 {
            let x = [items.iter().map(|item| item.x).collect(), items.iter().map(|item| item.y).collect()];
            let values: [_; C] = std::array::from_fn(|c| items.iter().map(|item| item.values[c]).collect());
            let wanted: [_; C] = std::array::from_fn(|column| Summand { factors: vec![0; 2], column });
            let own: Vec<_> = (0..items.len() as u32).collect();
            let pairs = Pairs { x: &x, values: &values, z: &x, skip: Some(&own), bandwidth: self.bandwidth };
            for (c, terms) in pairs.sums(self.pairwise, &wanted, context)?.into_iter().enumerate() {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| sum[c] += term);
            }
        }
        context.finish();
        Ok(())
    }

    /// The terms between different slabs.
    fn across<const C: usize>(
        &self,
        items: &[Item<C>],
        slabs: &Slabs,
        sums: &mut [[f64; C]],
        context: Context,
    ) -> Result<()> {
        let scales = [self.rate / self.bandwidth[0], self.rate / self.bandwidth[1]];
        let extents: [_; WAYS] = std::array::from_fn(|slab| slabs.extent(slab));
        // From each slab to the slabs on its right, and to those on its left.
        let gap = |left: usize, right: usize| {
            if left < right { (extents[right].0 - extents[left].1).max(0.0) * scales[0] } else { f64::INFINITY }
        };
        let bridge = |slab: usize| {
            [PerSlab::from_fn(|other| gap(slab, other)), PerSlab::from_fn(|other| gap(other, slab))]
                .map(|gaps| gaps.decayed(1.0))
        };
        let bridges: Vec<_> = (0..slabs.extents.len()).map(bridge).collect();

        let (mut starts, mut start) = (vec![0], 0);
        while start < items.len() {
            start = gallop(start + 1, items.len(), |i| (items[i].y - items[start].y) * scales[1] <= SLACK);
            starts.push(start);
        }
        // Half of the decay from one anchor to the next, since the whole may underflow when the terms do not.
        let gaps: Vec<_> = starts[..starts.len() - 1]
            .windows(2)
            .map(|pair| (items[pair[1]].y - items[pair[0]].y) * scales[1])
            .collect();
        let mut steps = vec![0.0; gaps.len()];
        rows::exp_into(&mut steps, -0.5, &gaps);

        let scan = LaplaceSlabScan {
            items,
            slabs: &slabs.of_target,
            extents,
            scales,
            bridges: &bridges,
            starts: &starts,
            steps: &steps,
        };
        let mut decays = Vec::with_capacity(items.len().div_ceil(BLOCK));
        vectorised!(simd => {
            for block in blocks(0..items.len(), BLOCK) {
                decays.push(scan.decays(simd, block));
            }
            scan.run::<_, true>(simd, &decays, sums, context)?;
            scan.run::<_, false>(simd, &decays, sums, context)
        })
    }
}

/// For a block of items: the decays to the right and left ends of the slab, and the growth and the decay
/// from the run's anchor.
type Decays = [[f64; BLOCK]; 4];

struct LaplaceSlabScan<'a, const C: usize> {
    items: &'a [Item<C>],
    slabs: &'a [u8],
    extents: [(f64, f64); WAYS],
    scales: [f64; 2],
    bridges: &'a [[PerSlab; 2]],
    /// Where each run starts, which is its anchor, and where the last ends.
    starts: &'a [usize],
    steps: &'a [f64],
}

impl<const C: usize> LaplaceSlabScan<'_, C> {
    #[inline(always)]
    fn decays<S: Simd>(&self, simd: S, block: std::ops::Range<usize>) -> Decays {
        let [mut right, mut left, mut growth, mut decay] = [[0.0; BLOCK]; 4];
        let mut run = self.starts.partition_point(|&start| start <= block.start) - 1;
        for ((i, item), &slab) in (0..BLOCK).zip(&self.items[block.clone()]).zip(&self.slabs[block.clone()]) {
            run += usize::from(self.starts[run + 1] == block.start + i);
            let (low, high) = self.extents[usize::from(slab) % WAYS];
            (right[i], left[i], growth[i]) = (item.x - high, low - item.x, item.y - self.items[self.starts[run]].y);
        }
        for lanes in blocks(0..block.len().next_multiple_of(LANES).min(BLOCK), LANES) {
            math::exp(load(simd, &right[lanes.clone()]) * self.scales[0]).store_slice(&mut right[lanes.clone()]);
            math::exp(load(simd, &left[lanes.clone()]) * self.scales[0]).store_slice(&mut left[lanes.clone()]);
            let grown = math::exp(load(simd, &growth[lanes.clone()]) * self.scales[1]);
            grown.store_slice(&mut growth[lanes.clone()]);
            (load(simd, &[1.0; LANES]) / grown).store_slice(&mut decay[lanes]);
        }
        [right, left, growth, decay]
    }

    #[inline(always)]
    fn run<S: Simd, const FORWARD: bool>(
        &self,
        simd: S,
        decays: &[Decays],
        sums: &mut [[f64; C]],
        context: Context,
    ) -> Result<()> {
        // For each column: what has come from the left of each slab, and from its right.
        let mut moments = Blocked::new([[PerSlab::ZERO; 2]; C], [[PerSlab::ZERO; 2]; C]);
        let (count, bridges) = (self.items.len(), self.bridges);
        let (mut run, mut done) = (if FORWARD { 0 } else { self.steps.len() }, 0);
        while done < count {
            // A stretch lies within one run and one block.
            let first = if FORWARD { done } else { count - 1 - done };
            let block = first / BLOCK * BLOCK;
            let stretch = block.max(self.starts[run])..self.starts[run + 1].min(block + BLOCK);
            let [right, left, growth, decay] = &decays[first / BLOCK];
            let (as_source, as_target) = if FORWARD { (growth, decay) } else { (decay, growth) };
            let points =
                self.items[stretch.clone()].iter().zip(&self.slabs[stretch.clone()]).zip(&mut sums[stretch.clone()]);
            let mut points = points.zip(stretch.clone());
            while let Some((((item, &slab), sum), i)) = if FORWARD { points.next() } else { points.next_back() } {
                let (slab, i) = (usize::from(slab) % WAYS, i % BLOCK);
                let bridge = [bridges[slab][0].load(simd), bridges[slab][1].load(simd)];
                for c in 0..C {
                    let arrived = |side: usize| moments.recent[c][side].at(slab) + moments.settled[c][side].at(slab);
                    sum[c] += as_target[i] * (left[i] * arrived(0) + right[i] * arrived(1));
                    let weight = item.values[c] * as_source[i];
                    moments.recent[c][0].add_scaled(simd, weight * right[i], bridge[0]);
                    moments.recent[c][1].add_scaled(simd, weight * left[i], bridge[1]);
                }
            }
            let ends_run =
                if FORWARD { stretch.end == self.starts[run + 1] } else { stretch.start == self.starts[run] };
            done += stretch.len();
            if moments.count(stretch.len()) {
                context.check()?;
            }
            if ends_run && done < count {
                let step;
                (step, run) = if FORWARD { (self.steps[run], run + 1) } else { (self.steps[run - 1], run - 1) };
                context.check()?;
                moments.settle();
                for settled in moments.settled.as_flattened_mut() {
                    let [low, high] = std::mem::replace(settled, PerSlab::ZERO).load(simd);
                    settled.add_scaled(simd, step, [low * step, high * step]);
                }
            }
        }
        Ok(())
    }
}
