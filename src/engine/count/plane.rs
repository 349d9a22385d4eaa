//! Two axes: sweep along the first, and keep the sources passed so far in a Fenwick-style tree on the second.
//!
//! ```text
//! for each target, by rising limit_0:
//!     insert the sources with rank_0 < limit_0, at their rank_1
//!     S = the tree's sum below limit_1
//! ```
//!
//! A bit marks each source in its word of 64 ranks. Above the words, a node of the tree holds the sum of its elder
//! siblings. The ranks below a limit are part of one word, and the elder siblings of that word and of each of its
//! ancestors. So a query reads one node on each level, and neither a query nor an insertion branches on the data.

use std::ops::Range;

use super::dominance::DominanceSum;
use super::tally::{Tally, WORD};
use crate::context::{Context, blocks, shares};
use crate::error::Result;
use crate::simd::{Simd, vectorised};
use crate::sort::split_by;
use crate::tuning::{SIZES, reached};

const TARGETS_BETWEEN_CHECKS: usize = 1 << 16;
const CACHE_LINE: usize = 64;
/// The most siblings in a family: a cache line of counts.
const MOST_FAN: usize = CACHE_LINE / size_of::<u32>();

struct FenwickTree<'a, T: Tally> {
    /// The values of all sources, by rank.
    words: &'a [T::Word],
    /// A bit for each rank that is in the tree.
    passed: Vec<u64>,
    /// The sum over each node's elder siblings.
    nodes: Vec<T>,
    /// Where each level starts in `nodes`, from the words up.
    levels: Vec<usize>,
}

impl<'a, T: Tally> FenwickTree<'a, T> {
    /// Siblings fill a cache line when tallies are small. Wide ones pair up.
    const FAN: usize = if size_of::<T>() <= CACHE_LINE / 4 { CACHE_LINE / size_of::<T>() } else { 2 };
    const FAN_BITS: u32 = Self::FAN.ilog2();

    /// The tree that holds the sources with these ranks.
    #[inline(always)]
    fn new<S: Simd>(simd: S, words: &'a [T::Word], ranks: &[u32]) -> Self {
        let mut passed = vec![0u64; words.len()];
        ranks.iter().for_each(|&rank| passed[rank as usize / WORD] |= 1 << (rank as usize % WORD));
        let mut totals = vec![T::ZERO; words.len()];
        for word in (0..words.len()).filter(|&word| passed[word] != 0) {
            totals[word] = T::total(simd, &words[word..=word], &passed[word..=word]);
        }
        let (mut nodes, mut levels) = (Vec::new(), Vec::new());
        while totals.len() > 1 {
            levels.push(nodes.len());
            totals.resize(totals.len().next_multiple_of(Self::FAN), T::ZERO);
            let families = totals.chunks(Self::FAN).map(|family| {
                family.iter().fold(T::ZERO, |elders, &total| {
                    nodes.push(elders);
                    elders.plus(total)
                })
            });
            totals = families.collect();
        }
        Self { words, passed, nodes, levels }
    }

    #[inline(always)]
    fn insert(&mut self, rank: u32, value: T) {
        let mut node = rank as usize / WORD;
        debug_assert_eq!(self.passed[node] >> (rank as usize % WORD) & 1, 0, "a source enters once");
        self.passed[node] |= 1 << (rank as usize % WORD);
        // A window on this is zero up to some sibling and the value after it.
        let mut ramp = [[T::ZERO; MOST_FAN], [value; MOST_FAN]];
        let ramp = ramp.as_flattened_mut();
        for &start in &self.levels {
            let (family, place) = (node >> Self::FAN_BITS, node % Self::FAN);
            let siblings = &mut self.nodes[start + family * Self::FAN..][..Self::FAN];
            for (sibling, &gain) in siblings.iter_mut().zip(&ramp[MOST_FAN - 1 - place..][..Self::FAN]) {
                *sibling = sibling.plus(gain);
            }
            node = family;
        }
    }

    #[inline(always)]
    fn sum_below<S: Simd>(&self, simd: S, limit: u32) -> T {
        let mut node = limit as usize / WORD;
        let mask = self.passed[node] & ((1 << (limit as usize % WORD)) - 1);
        let mut sum = T::total(simd, &self.words[node..=node], &[mask]);
        for &start in &self.levels {
            sum = sum.plus(self.nodes[start + node]);
            node >>= Self::FAN_BITS;
        }
        sum
    }
}

/// The values in the order of the second axis, with a spare word for the highest limit.
fn pack<T: Tally>(dominance: DominanceSum<T::Value>) -> Vec<T::Word> {
    let mut ordered = vec![T::Value::default(); (dominance.values.len() / WORD + 1) * WORD];
    if size_of::<T::Value>() > 0 {
        dominance.ranks[0].iter().zip(dominance.values).for_each(|(&rank, &value)| ordered[rank as usize] = value);
    }
    ordered.chunks(WORD).map(T::pack).collect()
}

/// Emits the sums of some targets. The tree starts out with the sources that the first of them accepts.
fn sweep<T: Tally>(
    dominance: DominanceSum<T::Value>,
    words: &[T::Word],
    targets: Range<usize>,
    context: Context,
    mut emit: impl FnMut(usize, T),
) -> Result<()> {
    let (ranks, first_limits, limits) = (&dominance.ranks[0][..], &dominance.limits[0][..], &dominance.limits[1][..]);
    let mut next = first_limits.get(targets.start).map_or(0, |&count| count as usize);
    vectorised!(simd => {
            let mut tree = FenwickTree::<T>::new(simd, words, &ranks[..next]);
            for block in blocks(targets, TARGETS_BETWEEN_CHECKS) {
                context.check()?;
                for target in block {
                    while next < first_limits[target] as usize {
                        tree.insert(ranks[next], T::of(dominance.values[next]));
                        next += 1;
                    }
                    debug_assert_eq!(next, first_limits[target] as usize, "the tree holds just the accepted sources");
    emit(target, tree.sum_below(simd, limits[target]));
                }
            }
            Ok(())
        })
}

pub fn solve<T: Tally>(dominance: DominanceSum<T::Value>, context: Context) -> Result<Vec<T>> {
    reached("plane");
    let words = pack::<T>(dominance);
    let mut sums = vec![T::ZERO; dominance.target_count()];
    let parts = shares(sums.len(), context.threads.min(1 + sums.len() / (2 * SIZES.parallel_elements)));
    let sizes: Vec<_> = parts.clone().map(|part| part.len()).collect();
    context.map(parts.zip(split_by(&mut sums, &sizes)), |(part, sums)| {
        let first = part.start;
        sweep(dominance, &words, part, context, |target, sum| sums[target - first] = sum)
    })?;
    Ok(sums)
}

pub fn for_each<T: Tally>(
    dominance: DominanceSum<T::Value>,
    context: Context,
    emit: impl FnMut(usize, T),
) -> Result<()> {
    sweep(dominance, &pack::<T>(dominance), 0..dominance.target_count(), context, emit)
}
