//! The recursion's leaves, by bitset prefix tables.
//!
//! For a block of sources, each axis has a table whose row `i` is the set of the `i` lowest. A target picks one row on
//! each axis, and their intersection is its orthant:
//!
//! ```text
//! S += total(table_0[row_0] & table_1[row_1] & …),    row_k = the block's ranks below limit_k
//! ```

use super::dominance::DominanceSum;
use super::rank_set::RankSet;
use super::tally::{Tally, WORD};
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::points::with_dim;
use crate::simd::{Simd, vectorised};
use crate::tuning::{SIZES, reached};

/// A bitset fills one cache line.
const WORDS: usize = 8;
const BLOCK: usize = WORD * WORDS;
/// For speed: each block ranks its members among all sources, which is quadratic in the number of blocks.
const MOST_BLOCKS: usize = 64;
const TARGETS_BETWEEN_CHECKS: usize = 1 << 14;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Bitset([u64; WORDS]);

/// Whether bitsets beat another halving.
pub fn suits<T: Tally>(sources: usize, targets: usize, dim: usize) -> bool {
    let (n, m) = (sources as f64, targets as f64);
    let slowdown = (dim as f64 + T::WORD_COST) / (dim as f64 + 1.0);
    sources <= SIZES.bitset_sources
        || (sources <= MOST_BLOCKS * BLOCK && slowdown * n * m / (n + m) <= SIZES.bitset_pairs as f64)
}

/// Fills `table` with the sets of the first 0, 1, 2, … of `members`.
#[inline(always)]
fn fill_prefixes(table: &mut [Bitset], members: impl Iterator<Item = usize>) {
    static SINGLETONS: [Bitset; BLOCK] = {
        let mut sets = [Bitset([0; WORDS]); BLOCK];
        let mut i = 0;
        while i < BLOCK {
            sets[i].0[i / WORD] = 1 << (i % WORD);
            i += 1;
        }
        sets
    };
    let mut set = Bitset([0; WORDS]);
    for (row, member) in table[1..].iter_mut().zip(members) {
        set.0.iter_mut().zip(&SINGLETONS[member].0).for_each(|(word, bit)| *word |= bit);
        *row = set;
    }
}

pub fn solve<T: Tally>(dominance: DominanceSum<T::Value>, context: Context) -> Result<Vec<T>> {
    reached("bitsets");
    let (sources, dim) = (dominance.values.len(), dominance.limits.len());
    let rows = sources.min(BLOCK) + 1;
    let mut sums = vec![T::ZERO; dominance.target_count()];
    let mut tables = vec![Bitset([0; WORDS]); dim * rows];
    // On the first axis every block is in order, so one table serves them all.
    fill_prefixes(&mut tables[..rows], 0..BLOCK);
    for block in blocks(0..sources, BLOCK) {
        // Earlier targets accept none of this block on the first axis.
        let first = dominance.limits[0].partition_point(|&limit| limit as usize <= block.start);
        let members: Vec<_> = dominance.ranks.iter().map(|axis| RankSet::new(sources, &axis[block.clone()])).collect();
        vectorised!(_ => for (axis, (ranks, set)) in dominance.ranks.iter().zip(&members).enumerate() {
            let mut order = [0; BLOCK];
            for (source, &rank) in ranks[block.clone()].iter().enumerate() {
                order[set.count_below(rank) as usize] = source;
            }
            fill_prefixes(&mut tables[(axis + 1) * rows..], order[..block.len()].iter().copied());
        });
        let words: Vec<_> = dominance.values[block.clone()].chunks(WORD).map(T::pack).collect();
        let prefixes = PrefixTables { tables: &tables, rows, members: &members, start: block.start, len: block.len() };
        for targets in blocks(first..sums.len(), TARGETS_BETWEEN_CHECKS) {
            context.check()?;
            let (limits, first, sums) = (dominance.limits, targets.start, &mut sums[targets]);
            vectorised!(simd => with_dim!(
                dim,
                D => prefixes.add_to(simd, D, limits, first, &words, sums),
                _ => prefixes.add_to(simd, dim, limits, first, &words, sums)
            ));
        }
    }
    Ok(sums)
}

/// The tables of one block of sources.
struct PrefixTables<'a> {
    /// One axis after another, with `rows` rows each.
    tables: &'a [Bitset],
    rows: usize,
    /// The block's ranks on each axis after the first. They turn a limit into a row.
    members: &'a [RankSet],
    /// The block's first source, and how many it has.
    start: usize,
    len: usize,
}

impl PrefixTables<'_> {
    /// Adds the block's share to `sums`, which belong to the targets from `first` on.
    #[inline(always)]
    fn add_to<S: Simd, T: Tally>(
        &self,
        simd: S,
        dim: usize,
        limits: &[Vec<u32>],
        first: usize,
        words: &[T::Word],
        sums: &mut [T],
    ) {
        let (limits, members) = (&limits[..dim], &self.members[..dim - 1]);
        for (sum, target) in sums.iter_mut().zip(first..) {
            let mut set = self.tables[(limits[0][target] as usize - self.start).min(self.len)];
            for axis in 1..dim {
                let below = members[axis - 1].count_below(limits[axis][target]) as usize;
                let row = &self.tables[axis * self.rows + below];
                set.0.iter_mut().zip(&row.0).for_each(|(word, other)| *word &= other);
            }
            *sum = sum.plus(T::total(simd, words, &set.0));
        }
    }
}
