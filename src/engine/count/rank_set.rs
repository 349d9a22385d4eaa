//! A set of ranks that counts its members below any rank in constant time.

use crate::simd::vectorised;

pub struct RankSet {
    /// For 32 ranks each: which are members, and how many members come before them.
    words: Vec<(u32, u32)>,
}

impl RankSet {
    /// The set of `members`, all below `universe`.
    pub fn new(universe: usize, members: &[u32]) -> Self {
        let mut words = vec![(0u32, 0u32); universe / 32 + 1];
        vectorised!(_ => {
            for &rank in members {
                words[rank as usize / 32].0 |= 1 << (rank % 32);
            }
            let mut count = 0;
            for (bits, before) in &mut words {
                *before = count;
                count += bits.count_ones();
            }
        });
        Self { words }
    }

    #[inline(always)]
    pub fn count_below(&self, rank: u32) -> u32 {
        let (bits, before) = self.words[rank as usize / 32];
        before + (bits & ((1 << (rank % 32)) - 1)).count_ones()
    }

    /// Turns ranks or limits among all sources into ranks or limits among the members.
    pub fn renumber(&self, ranks: &mut [u32]) {
        vectorised!(_ => for rank in ranks {
            *rank = self.count_below(*rank);
        });
    }
}
