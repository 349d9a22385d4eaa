//! Many labellings of the pooled rows at once: a bit of each row's mask for each.

use rand::{Rng, RngExt};

use crate::engine::count::Tally;
use crate::engine::scan::blocked::Addend;
use crate::simd::{Simd, vectorised};

pub const LABELLINGS: usize = 32;

/// How many rows belong to the first sample, under each labelling.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Counts(pub [u32; LABELLINGS]);

impl Addend for Counts {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        self.0.absorb(&mut other.0);
    }
}

impl Tally for Counts {
    type Value = u32;
    /// A bit plane for each labelling.
    type Word = [u64; LABELLINGS];

    const ZERO: Self = Self([0; LABELLINGS]);
    const PLANE_SOURCES: usize = 1 << 20;
    const WORD_COST: f64 = 24.0;

    #[inline(always)]
    fn of(mask: u32) -> Self {
        let mut counts = Self::ZERO;
        for lane in 0..LABELLINGS {
            counts.0[lane] = mask >> lane & 1;
        }
        counts
    }

    #[inline(always)]
    fn plus(mut self, other: Self) -> Self {
        for lane in 0..LABELLINGS {
            self.0[lane] += other.0[lane];
        }
        self
    }

    fn pack(masks: &[u32]) -> Self::Word {
        let mut planes = [0; LABELLINGS];
        for (i, &mask) in masks.iter().enumerate() {
            planes[i % 32] |= u64::from(mask) << (i / 32 * 32);
        }
        // Transposes two 32 by 32 bit matrices side by side, by swapping ever smaller blocks.
        let (mut width, mut low_bits) = (16, 0x0000_ffff_0000_ffff_u64);
        while width > 0 {
            for row in (0..LABELLINGS).filter(|row| row & width == 0) {
                let swapped = (planes[row] >> width ^ planes[row + width]) & low_bits;
                planes[row] ^= swapped << width;
                planes[row + width] ^= swapped;
            }
            width /= 2;
            low_bits ^= low_bits << width;
        }
        planes
    }

    #[inline(always)]
    fn total<S: Simd>(_: S, words: &[Self::Word], masks: &[u64]) -> Self {
        let mut counts = Self::ZERO;
        for (planes, mask) in words.iter().zip(masks) {
            for (count, plane) in counts.0.iter_mut().zip(planes) {
                *count += (plane & mask).count_ones();
            }
        }
        counts
    }
}

/// Masks for `rows` rows in which each labelling picks a uniformly random set of `picked`.
///
/// Rows are first picked by coin, all labellings at once. Flipping random rows then corrects each
/// count. Both steps treat all rows alike, so every set of that size is as likely as any other.
pub fn draw(rows: usize, picked: usize, rng: &mut impl Rng) -> Vec<u32> {
    if 2 * picked > rows {
        return draw(rows, rows - picked, rng).into_iter().map(|mask| !mask).collect();
    }
    const DIGITS: u32 = 8;
    let chance = ((picked as u64) << DIGITS) / rows as u64;
    let mut masks = Vec::with_capacity(rows + 1);
    while masks.len() < rows {
        // Each binary digit of the chance, lowest first, halves the odds of a miss or of a hit.
        let toss = |bits: u64, digit: u32| {
            if chance >> digit & 1 == 1 { bits | rng.next_u64() } else { bits & rng.next_u64() }
        };
        let bits = (chance.trailing_zeros()..DIGITS).fold(0, toss);
        masks.extend([bits as u32, (bits >> 32) as u32]);
    }
    masks.truncate(rows);
    let mut counts = Counts::ZERO;
    vectorised!(_ => for &mask in &masks {
        counts = counts.plus(Counts::of(mask));
    });
    for (lane, count) in counts.0.into_iter().enumerate() {
        let (surplus, mut wrong) = (u32::from(count as usize > picked), picked.abs_diff(count as usize));
        while wrong > 0 {
            let mask = &mut masks[rng.random_range(0..rows as u32) as usize];
            let flips = u32::from(*mask >> lane & 1 == surplus);
            *mask ^= flips << lane;
            wrong -= flips as usize;
        }
    }
    masks
}
