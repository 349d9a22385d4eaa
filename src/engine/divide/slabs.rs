//! What both 16-way splits share: cutting the targets into slabs on one axis, ranking the sources among them, and
//! dealing lists out to the slabs and back. It is one level of a sample sort, and stable.

use crate::engine::scan::blocked::Addend;
use crate::kernel::{Edge, Window};
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, rows};
use crate::tuning::SIZES;

/// The most slabs in one split: two vectors of lanes.
pub const WAYS: usize = 16;

/// A number for each slab.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct PerSlab([[f64; LANES]; WAYS / LANES]);

impl PerSlab {
    pub const ZERO: Self = Self([[0.0; LANES]; WAYS / LANES]);

    pub fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        Self(std::array::from_fn(|half| std::array::from_fn(|i| lane(half * LANES + i))))
    }

    /// `exp(-rate · lane)`
    pub fn decayed(self, rate: f64) -> Self {
        let mut decays = Self::ZERO;
        rows::exp_into(decays.0.as_flattened_mut(), -rate, self.0.as_flattened());
        decays
    }

    #[inline(always)]
    pub fn at(&self, slab: usize) -> f64 {
        self.0.as_flattened()[slab]
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> [Vector<S>; 2] {
        [load(simd, &self.0[0]), load(simd, &self.0[1])]
    }

    #[inline(always)]
    pub fn add_scaled<S: Simd>(&mut self, simd: S, scale: f64, terms: [Vector<S>; 2]) {
        for (sums, terms) in self.0.iter_mut().zip(terms) {
            terms.mul_add(scale, load(simd, sums)).store_array(sums);
        }
    }
}

impl AsRef<[f64]> for PerSlab {
    #[inline(always)]
    fn as_ref(&self) -> &[f64] {
        self.0.as_flattened()
    }
}

impl AsMut<[f64]> for PerSlab {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [f64] {
        self.0.as_flattened_mut()
    }
}

impl Addend for PerSlab {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        self.0.absorb(&mut other.0);
    }
}

impl Addend for &mut [PerSlab] {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        for (sum, term) in self.iter_mut().zip(other.iter_mut()) {
            sum.absorb(term);
        }
    }
}

/// How many of some rising thresholds are below `x`.
#[inline(always)]
fn count_below(thresholds: &[f64; WAYS], x: f64) -> usize {
    let mut count = 0;
    for step in [8, 4, 2, 1] {
        count += step * usize::from(thresholds[count + step - 1] < x);
    }
    count + usize::from(thresholds[count] < x)
}

fn padded(numbers: impl Iterator<Item = f64>) -> [f64; WAYS] {
    let mut padded = [f64::INFINITY; WAYS];
    padded.iter_mut().zip(numbers).for_each(|(slot, number)| *slot = number);
    padded
}

pub struct Slabs {
    /// The least and the greatest target of each. They rise, and do not overlap.
    pub extents: Vec<(f64, f64)>,
    pub of_target: Vec<u8>,
}

/// A source is above an edge for all targets of the first `above` slabs, and below it for all targets
/// from the slab `below` on. At most one slab lies between.
#[derive(Clone, Copy)]
pub struct EdgeRank {
    pub above: u8,
    pub below: u8,
}

impl Slabs {
    /// Slabs of about equal size. At least two hold targets, unless all are equal.
    pub fn new<T>(z: &[T], coordinate: impl Fn(&T) -> f64) -> Self {
        let count = (z.len() / SIZES.least_slab).clamp(2, WAYS);
        // The scattered offsets keep a period in the data from fooling the sample.
        let stride = (z.len() / (count * (z.len().isqrt() / 16).clamp(3, 64))).max(1);
        let offset = |i: usize| (i.wrapping_mul(0x9e37_79b9) >> 7) % stride;
        let mut sample: Vec<_> = (0..z.len() / stride).map(|i| coordinate(&z[i * stride + offset(i)])).collect();
        sample.sort_unstable_by(f64::total_cmp);
        // Cutting below the greatest of the sample parts any two of its values. If it has but one, all are searched.
        let is_flat = sample[0] == sample[sample.len() - 1];
        let greatest =
            if is_flat { z.iter().map(&coordinate).fold(sample[0], f64::max) } else { sample[sample.len() - 1] };
        let mut tops: Vec<_> = (1..count).map(|t| sample[t * sample.len() / count].min(greatest.next_down())).collect();
        tops.dedup();
        let pivots = padded(tops.iter().copied());

        let mut extents = [(f64::INFINITY, f64::NEG_INFINITY); WAYS];
        let place = |point: &T| {
            let z = coordinate(point);
            let slab = count_below(&pivots, z) % WAYS;
            let (low, high) = &mut extents[slab];
            (*low, *high) = (if z < *low { z } else { *low }, if z > *high { z } else { *high });
            slab as u8
        };
        let of_target = z.iter().map(place).collect();
        let or_top = |((low, high), top): ((f64, f64), f64)| if low <= high { (low, high) } else { (top, top) };
        let extents: Vec<_> = extents.into_iter().zip(tops.into_iter().chain([greatest])).map(or_top).collect();
        debug_assert!(extents.is_sorted_by(|(_, high), (low, _)| high < low), "slabs rise, and do not overlap");
        Self { extents, of_target }
    }

    /// The extent of a slab. Lanes beyond the last slab repeat its extent.
    pub fn extent(&self, slab: usize) -> (f64, f64) {
        self.extents[slab.min(self.extents.len() - 1)]
    }

    /// Sends each target to its slab.
    pub fn partition(&self) -> SlabPartition {
        SlabPartition::new(self.of_target.clone(), 1)
    }

    pub fn ranks(&self, window: Window, edge: Edge, x: &[f64]) -> Vec<EdgeRank> {
        let lowest = padded(self.extents.iter().map(|extent| window.threshold(edge, extent.0)));
        let mut highest = [f64::NEG_INFINITY; WAYS + 1];
        highest[1..].copy_from_slice(&padded(self.extents.iter().map(|extent| window.threshold(edge, extent.1))));
        let rank = |&x: &f64| {
            let below = count_below(&lowest, x);
            EdgeRank { above: (below - usize::from(x <= highest[below])) as u8, below: below as u8 }
        };
        x.iter().map(rank).collect()
    }
}

/// Deals a list out among slabs, keeping its order. An entry may go to none, or to several.
pub struct SlabPartition {
    /// For each entry, as many slabs as `copies`. `WAYS` stands for none.
    slabs: Vec<u8>,
    copies: usize,
    sizes: [usize; WAYS + 1],
}

impl SlabPartition {
    fn new(slabs: Vec<u8>, copies: usize) -> Self {
        let mut sizes = [0; WAYS + 1];
        slabs.iter().for_each(|&slab| sizes[usize::from(slab)] += 1);
        Self { slabs, copies, sizes }
    }

    /// Each source goes to the slabs that one of its edges falls within.
    pub fn undecided(ranks: &[Vec<EdgeRank>]) -> Self {
        let copies = ranks.len();
        let mut slabs = vec![WAYS as u8; copies * ranks[0].len()];
        for (edge, ranks) in ranks.iter().enumerate() {
            for (slabs, rank) in slabs.chunks_exact_mut(copies).zip(ranks) {
                let is_new = slabs[..edge].iter().fold(true, |is_new, &slab| is_new & (slab != rank.above));
                slabs[edge] = if is_new & (rank.above < rank.below) { rank.above } else { WAYS as u8 };
            }
        }
        Self::new(slabs, copies)
    }

    /// The part of a column that each slab gets.
    pub fn parts<T: Copy + Default>(&self, column: &[T]) -> Vec<Vec<T>> {
        let mut parts: Vec<_> = self.sizes[..WAYS].iter().map(|&size| vec![T::default(); size]).collect();
        let mut outlets: [_; WAYS + 1] = Default::default();
        outlets.iter_mut().zip(&mut parts).for_each(|(outlet, part)| *outlet = part.iter_mut());
        let mut put = |slab: u8, entry: T| outlets[usize::from(slab)].next().into_iter().for_each(|slot| *slot = entry);
        match self.copies {
            1 => self.slabs.iter().zip(column).for_each(|(&slab, &entry)| put(slab, entry)),
            copies => {
                for (slabs, &entry) in self.slabs.chunks_exact(copies).zip(column) {
                    slabs.iter().for_each(|&slab| put(slab, entry));
                }
            }
        }
        parts
    }

    /// The way back, for a list whose entries each went to one slab: calls `add` on each entry of `whole` with what
    /// its slab has for it. An empty part has nothing to add.
    pub fn gather<'a, T: 'a>(&self, whole: &mut [T], part: impl Fn(usize) -> &'a [T], add: impl Fn(&mut T, &T)) {
        debug_assert!(self.copies == 1 && self.sizes[WAYS] == 0 && whole.len() == self.slabs.len());
        debug_assert!((0..WAYS).all(|slab| [0, self.sizes[slab]].contains(&part(slab).len())));
        let mut parts: [_; WAYS] = std::array::from_fn(|slab| part(slab).iter());
        for (entry, &slab) in whole.iter_mut().zip(&self.slabs) {
            if let Some(term) = parts[usize::from(slab) % WAYS].next() {
                add(entry, term);
            }
        }
    }

    /// Turns the targets' rising positions in the whole list into positions in their own slab's part.
    pub fn renumber(&self, positions: &[u32], of_target: &[u8]) -> Vec<u32> {
        debug_assert!(positions.is_sorted());
        let (mut counts, mut next) = ([0u32; WAYS + 1], 0);
        let renumbered = |(&position, &slab): (&u32, &u8)| {
            while next < position as usize * self.copies {
                counts[usize::from(self.slabs[next])] += 1;
                next += 1;
            }
            counts[usize::from(slab)]
        };
        positions.iter().zip(of_target).map(renumbered).collect()
    }
}
