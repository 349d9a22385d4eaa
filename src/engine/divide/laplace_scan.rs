//! The inner loop of the [Laplacian's split](super::laplace): the terms between different slabs.
//!
//! For `q` in a slab left of `p`'s, and earlier in the list, the term is a product with no remainder:
//!
//! ```text
//!   [    q------]·········[---p    ]     exp(-|x_p - x_q|) = right[q] · bridge[slab q][slab p] · left[p]
//!         right    bridge  left          exp(-|y_p - y_q|) = growth[q] · decay[p], about the anchor of a run
//!
//! for each item p, forward and then backward:
//!     sum[p] += decay[p] · left[p] · M[slab p]
//!     M[every slab] += value[p] · growth[p] · right[p] · bridge[slab p]
//! ```
//!
//! A second `M` runs leftward, and going backward `growth` and `decay` change places. So three exponentials serve an
//! item as source and as target in all four orthants. The bridge from a slab to itself is 0.

use super::slabs::{PerSlab, Slabs, WAYS};
use crate::context::{Context, blocks};
use crate::engine::scan::blocked::Blocked;
use crate::error::Result;
use crate::simd::{LANES, Simd, SimdBase, load, math, rows, vectorised};
use crate::sort::gallop;
use crate::tuning::SIZES;

/// A run on the second axis spans at most this many decay lengths, so a term grows by 8e13 at most on its way.
/// Nothing cancels, since it is only multiplied back.
const SLACK: f64 = 32.0;
/// Factors are evaluated for this many items at a time.
const BLOCK: usize = 256;
/// The factors of the last so many blocks are kept for the way back. Others are made again, which is as quick as
/// fetching them from memory.
const KEPT_BLOCKS: usize = SIZES.laplace_kept_blocks;
/// The two ways in which terms cross from slab to slab.
const RIGHTWARD: usize = 0;
const LEFTWARD: usize = 1;

/// A source, a target or both. A mere target has values of zero.
#[derive(Clone, Copy)]
pub struct Item<const C: usize> {
    pub x: f64,
    pub y: f64,
    pub values: [f64; C],
}

impl<const C: usize> Default for Item<C> {
    fn default() -> Self {
        Self { x: 0.0, y: 0.0, values: [0.0; C] }
    }
}

/// Adds to each item's sum the terms from other slabs. `scales` are the decay lengths in a unit of each axis.
pub fn across<const C: usize>(
    items: &[Item<C>],
    slabs: &Slabs,
    scales: [f64; 2],
    sums: &mut [[f64; C]],
    context: Context,
) -> Result<()> {
    debug_assert!(items.is_sorted_by_key(|item| item.y) && sums.len() == items.len());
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
    let gaps: Vec<_> =
        starts[..starts.len() - 1].windows(2).map(|pair| (items[pair[1]].y - items[pair[0]].y) * scales[1]).collect();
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
    let mut decays = Vec::with_capacity(items.len().div_ceil(BLOCK).min(KEPT_BLOCKS));
    vectorised!(simd => {
        scan.run::<_, true>(simd, &mut decays, sums, context)?;
        scan.run::<_, false>(simd, &mut decays, sums, context)
    })
}

/// The factors of a block of items.
struct Decays {
    first: usize,
    /// To the right end of the item's slab, and to its left end.
    right: [f64; BLOCK],
    left: [f64; BLOCK],
    /// `exp(y - anchor)` in decay lengths, and its reciprocal.
    growth: [f64; BLOCK],
    decay: [f64; BLOCK],
}

struct LaplaceSlabScan<'a, const C: usize> {
    items: &'a [Item<C>],
    slabs: &'a [u8],
    extents: [(f64, f64); WAYS],
    scales: [f64; 2],
    /// For each slab and each way, the decay over the gap to every slab that lies that way, and 0 for the others.
    bridges: &'a [[PerSlab; 2]],
    /// Where each run starts, which is its anchor, and where the last ends.
    starts: &'a [usize],
    /// The square root of the decay from each anchor to the next.
    steps: &'a [f64],
}

impl<const C: usize> LaplaceSlabScan<'_, C> {
    /// The factors of the block that starts at an item, from `kept` if they are there.
    fn decays<'k>(&self, first: usize, kept: &'k mut Vec<Decays>) -> &'k Decays {
        let slot = first / BLOCK % KEPT_BLOCKS;
        if kept.get(slot).is_none_or(|decays| decays.first != first) {
            let decays = vectorised!(simd => self.evaluate(simd, first..self.items.len().min(first + BLOCK)));
            if slot < kept.len() { kept[slot] = decays } else { kept.push(decays) }
        }
        &kept[slot]
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&self, simd: S, block: std::ops::Range<usize>) -> Decays {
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
        Decays { first: block.start, right, left, growth, decay }
    }

    #[inline(always)]
    fn run<S: Simd, const FORWARD: bool>(
        &self,
        simd: S,
        decays: &mut Vec<Decays>,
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
            let Decays { right, left, growth, decay, .. } = self.decays(block, decays);
            let (as_source, as_target) = if FORWARD { (growth, decay) } else { (decay, growth) };
            let points =
                self.items[stretch.clone()].iter().zip(&self.slabs[stretch.clone()]).zip(&mut sums[stretch.clone()]);
            let mut points = points.zip(stretch.clone());
            while let Some((((item, &slab), sum), i)) = if FORWARD { points.next() } else { points.next_back() } {
                let (slab, i) = (usize::from(slab) % WAYS, i % BLOCK);
                let bridge = [bridges[slab][RIGHTWARD].load(simd), bridges[slab][LEFTWARD].load(simd)];
                for (c, sum) in sum.iter_mut().enumerate() {
                    let arrived = |side: usize| moments.recent[c][side].at(slab) + moments.settled[c][side].at(slab);
                    *sum += as_target[i] * (left[i] * arrived(RIGHTWARD) + right[i] * arrived(LEFTWARD));
                    let weight = item.values[c] * as_source[i];
                    moments.recent[c][RIGHTWARD].add_scaled(simd, weight * right[i], bridge[RIGHTWARD]);
                    moments.recent[c][LEFTWARD].add_scaled(simd, weight * left[i], bridge[LEFTWARD]);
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
