//! What an orthant sum adds up: a count, a weight, or counts under many labellings at once.

use fearless_simd::u32x16;

use crate::engine::scan::blocked::Addend;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector};
use crate::tuning::SIZES;

/// Sources are selected this many at a time, by the bits of a mask.
pub const WORD: usize = u64::BITS as usize;

/// A cache line of counts.
const MOST_SIBLINGS: usize = 16;

pub trait Tally: Addend + Copy + Send + Sync {
    /// What one source carries.
    type Value: Copy + Default + Send + Sync;
    /// The values of [`WORD`] sources, arranged for [`Tally::total`].
    type Word: Send + Sync;

    const ZERO: Self;
    /// The most sources for one sweep of the plane.
    const PLANE_SOURCES: usize;
    /// The time of [`Tally::total`], relative to a count's.
    const WORD_COST: f64;

    /// Whether its sums round.
    const IS_ROUNDED: bool = false;

    /// In some families of `fan` nodes, each given by its start and a place in it, adds itself to the siblings after
    /// that place. It takes no branch.
    #[inline(always)]
    fn add_to_younger<S: Simd>(
        self,
        _simd: S,
        nodes: &mut [Self],
        fan: usize,
        families: impl Iterator<Item = (usize, usize)>,
    ) {
        // A window on this is zero up to some sibling and the value after it.
        let ramp = [[Self::ZERO; MOST_SIBLINGS], [self; MOST_SIBLINGS]];
        for (start, place) in families {
            for (sibling, &gain) in
                nodes[start..][..fan].iter_mut().zip(&ramp.as_flattened()[MOST_SIBLINGS - 1 - place..][..fan])
            {
                *sibling = sibling.plus(gain);
            }
        }
    }

    fn of(value: Self::Value) -> Self;
    fn plus(self, other: Self) -> Self;
    fn pack(values: &[Self::Value]) -> Self::Word;
    /// The sum over the sources that the masks select from their words.
    fn total<S: Simd>(simd: S, words: &[Self::Word], masks: &[u64]) -> Self;
}

impl Addend for u32 {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        *self += std::mem::take(other);
    }
}

impl Tally for u32 {
    type Value = ();
    type Word = ();

    const ZERO: Self = 0;
    const PLANE_SOURCES: usize = SIZES.plane_counts;
    const WORD_COST: f64 = 1.0;

    #[inline(always)]
    fn add_to_younger<S: Simd>(
        self,
        simd: S,
        nodes: &mut [Self],
        fan: usize,
        families: impl Iterator<Item = (usize, usize)>,
    ) {
        static RAMP: [[u32; MOST_SIBLINGS]; 2] = [[0; MOST_SIBLINGS], [u32::MAX; MOST_SIBLINGS]];
        for (start, place) in families {
            let younger = u32x16::from_slice(simd, &RAMP.as_flattened()[MOST_SIBLINGS - 1 - place..][..fan]);
            let siblings = &mut nodes[start..][..fan];
            (u32x16::from_slice(simd, siblings) + (younger & self)).store_slice(siblings);
        }
    }

    #[inline(always)]
    fn of((): ()) -> Self {
        1
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn pack(_: &[()]) {}

    #[inline(always)]
    fn total<S: Simd>(_: S, _: &[()], masks: &[u64]) -> Self {
        masks.iter().map(|mask| mask.count_ones()).sum()
    }
}

/// The bits of each byte, as zeros and ones.
static BYTE_BITS: [[f64; LANES]; 256] = {
    let mut table = [[0.0; LANES]; 256];
    let mut i = 0;
    while i < 256 * LANES {
        table[i / LANES][i % LANES] = ((i / LANES) >> (i % LANES) & 1) as f64;
        i += 1;
    }
    table
};

impl Tally for f64 {
    type Value = f64;
    type Word = [[f64; LANES]; WORD / LANES];

    const ZERO: Self = 0.0;
    const PLANE_SOURCES: usize = SIZES.plane_weights;
    const WORD_COST: f64 = 6.0;
    const IS_ROUNDED: bool = true;

    #[inline(always)]
    fn add_to_younger<S: Simd>(
        self,
        simd: S,
        nodes: &mut [Self],
        fan: usize,
        families: impl Iterator<Item = (usize, usize)>,
    ) {
        for (start, place) in families {
            let (younger, siblings) =
                (Vector::load_array_ref(simd, &BYTE_BITS[0xfe << place & 0xff]), &mut nodes[start..][..fan]);
            younger.mul_add(self, Vector::from_slice(simd, siblings)).store_slice(siblings);
        }
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn pack(values: &[f64]) -> Self::Word {
        let mut word = [[0.0; LANES]; WORD / LANES];
        word.as_flattened_mut()[..values.len()].copy_from_slice(values);
        word
    }

    #[inline(always)]
    fn total<S: Simd>(simd: S, words: &[Self::Word], masks: &[u64]) -> Self {
        let mut sums = [Vector::splat(simd, 0.0); 2];
        for (word, mask) in words.iter().zip(masks) {
            for (i, byte) in mask.to_le_bytes().into_iter().enumerate() {
                let bits = Vector::load_array_ref(simd, &BYTE_BITS[usize::from(byte)]);
                sums[i % 2] = bits.mul_add(Vector::load_array_ref(simd, &word[i]), sums[i % 2]);
            }
        }
        (sums[0] + sums[1]).reduce_sum()
    }
}
