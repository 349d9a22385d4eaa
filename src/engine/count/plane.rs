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
//!
//! A word of weights would take eight cache lines, so for them the tree goes down to single ranks. Its upper levels are
//! [blocked](crate::engine::scan::blocked) sums.

use std::ops::Range;

use super::dominance::DominanceSum;
use super::tally::{Tally, WORD};
use crate::context::{Context, blocks, shares};
use crate::error::Result;
use crate::simd::{Simd, vectorised};
use crate::sort::split_by;
use crate::tuning::{SIZES, reached};

/// For speed: the targets whose nodes are fetched together.
const BLOCK: usize = 128;
const CACHE_LINE: usize = 64;
/// No node takes more terms than this between settlings, which bounds its rounding by 5e-13.
const SETTLING: usize = 4 * SIZES.restart;
/// A tree of single ranks is as large as its sources, so at most this many are held at once.
const MOST_DENSE_TREES: usize = 4;

struct FenwickTree<'a, T: Tally> {
    /// The values of all sources, by rank.
    words: &'a [T::Word],
    /// A bit for each rank that is in the tree.
    passed: Vec<u64>,
    /// The sum over each node's elder siblings.
    nodes: Vec<T>,
    /// Where each level starts in `nodes`, from the words up.
    levels: Vec<usize>,
    /// For the levels whose nodes take too many terms to add one by one: the first of them, and their settled sums.
    first_blocked: usize,
    settled: Vec<T>,
}

impl<'a, T: Tally> FenwickTree<'a, T> {
    /// The ranks under a node of the lowest level.
    const LEAF: usize = if T::IS_ROUNDED { 1 } else { WORD };
    /// Siblings fill a cache line when tallies are small. Wide ones pair up.
    const FAN: usize = if size_of::<T>() <= CACHE_LINE / 4 { CACHE_LINE / size_of::<T>() } else { 2 };
    const FAN_BITS: u32 = Self::FAN.ilog2();

    /// The tree that holds the first `count` sources.
    #[inline(always)]
    fn new<S: Simd>(simd: S, words: &'a [T::Word], dominance: DominanceSum<T::Value>, count: usize) -> Self {
        let (ranks, leaves) = (&dominance.ranks[0][..count], dominance.values.len() / Self::LEAF + 1);
        // Allocators align a power of two, or a large block, which keeps each family within its cache line.
        let room = leaves + leaves / (Self::FAN - 1) + 8 * Self::FAN;
        let room = if room < SIZES.cached_grid { room.next_power_of_two() } else { room + 32 * Self::FAN };
        let (mut passed, mut nodes) = (vec![0u64; words.len()], Vec::with_capacity(room));
        nodes.resize(leaves, T::ZERO);
        if T::IS_ROUNDED {
            ranks.iter().zip(dominance.values).for_each(|(&rank, &value)| nodes[rank as usize] = T::of(value));
        } else {
            ranks.iter().for_each(|&rank| passed[rank as usize / WORD] |= 1 << (rank as usize % WORD));
            for word in (0..words.len()).filter(|&word| passed[word] != 0) {
                nodes[word] = T::total(simd, &words[word..=word], &passed[word..=word]);
            }
        }
        // Each level starts out as totals, and hands those of its families on to the next.
        let (mut levels, mut start) = (Vec::new(), 0);
        while nodes.len() > start + 1 {
            levels.push(start);
            let end = nodes.len().next_multiple_of(Self::FAN);
            nodes.resize(end + (end - start) / Self::FAN, T::ZERO);
            let (level, totals) = nodes[start..].split_at_mut(end - start);
            for (family, total) in level.chunks_exact_mut(Self::FAN).zip(totals).filter(|_| count > 0) {
                *total = family.iter_mut().fold(T::ZERO, |elders, node| elders.plus(std::mem::replace(node, elders)));
            }
            start = end;
        }
        let plain_levels = if T::IS_ROUNDED { (SETTLING.ilog2() / Self::FAN_BITS) as usize } else { usize::MAX };
        let first_blocked = plain_levels.min(levels.len());
        let settled = vec![T::ZERO; levels.get(first_blocked).map_or(0, |start| nodes.len() - start)];
        Self { words, passed, nodes, levels, first_blocked, settled }
    }

    #[inline(always)]
    fn insert<S: Simd>(&mut self, simd: S, rank: u32, value: T) {
        let mut node = rank as usize / Self::LEAF;
        if !T::IS_ROUNDED {
            debug_assert_eq!(self.passed[node] >> (rank as usize % WORD) & 1, 0, "a source enters once");
            self.passed[node] |= 1 << (rank as usize % WORD);
        }
        let families = self.levels.iter().map(|start| {
            let place = node % Self::FAN;
            node >>= Self::FAN_BITS;
            (start + node * Self::FAN, place)
        });
        value.add_to_younger(simd, &mut self.nodes, Self::FAN, families);
    }

    /// Reads the two lowest nodes of some ranks. In so short a loop their cache misses overlap.
    fn fetch(&self, ranks: &[u32]) {
        let nodes =
            |&rank: &u32| self.nodes[rank as usize].plus(self.nodes[self.levels[1] + rank as usize / Self::FAN]);
        std::hint::black_box(ranks.iter().map(nodes).fold(T::ZERO, T::plus));
    }

    fn settle(&mut self) {
        self.settled
            .iter_mut()
            .rev()
            .zip(self.nodes.iter_mut().rev())
            .for_each(|(settled, recent)| settled.absorb(recent));
    }

    #[inline(always)]
    fn sum_below<S: Simd>(&self, simd: S, limit: u32) -> T {
        let (mut node, mut sum) = (limit as usize / Self::LEAF, T::ZERO);
        if !T::IS_ROUNDED {
            let mask = self.passed[node] & ((1 << (limit as usize % WORD)) - 1);
            sum = T::total(simd, &self.words[node..=node], &[mask]);
        }
        for (level, &start) in self.levels.iter().enumerate() {
            sum = sum.plus(self.nodes[start + node]);
            if T::IS_ROUNDED && level >= self.first_blocked {
                sum = sum.plus(self.settled[start + node + self.settled.len() - self.nodes.len()]);
            }
            node >>= Self::FAN_BITS;
        }
        sum
    }
}

/// The values in the order of the second axis, with a spare word for the highest limit.
fn pack<T: Tally>(dominance: DominanceSum<T::Value>) -> Vec<T::Word> {
    if T::IS_ROUNDED {
        return Vec::new();
    }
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
        let mut tree = FenwickTree::<T>::new(simd, words, dominance, next);
        for block in blocks(targets, BLOCK) {
            context.check()?;
            if T::IS_ROUNDED && ranks.len() > SIZES.cached_grid {
                tree.fetch(&ranks[next..ranks.len().min(next + BLOCK)]);
                tree.fetch(&limits[block.clone()]);
            }
            for target in block {
                while next < first_limits[target] as usize {
                    tree.insert(simd, ranks[next], T::of(dominance.values[next]));
                    next += 1;
                    if T::IS_ROUNDED && next % SETTLING == 0 {
                        tree.settle();
                    }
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
    let trees = if T::IS_ROUNDED { context.threads.min(MOST_DENSE_TREES) } else { context.threads };
    let parts = shares(sums.len(), trees.min(1 + sums.len() / (2 * SIZES.parallel_elements)));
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
