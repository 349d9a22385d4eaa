//! A bit vector with a rank directory: it counts its members below any rank in constant time.

use crate::simd::vectorised;

pub struct RankSet {
    words: Vec<Word>,
}

/// 32 consecutive ranks.
#[derive(Clone, Copy, Default)]
struct Word {
    /// A bit for each that is a member.
    bits: u32,
    /// How many members come before them.
    before: u32,
}

impl RankSet {
    /// The set of `members`, all below `universe`.
    pub fn new(universe: usize, members: &[u32]) -> Self {
        let mut words = vec![Word::default(); universe / 32 + 1];
        vectorised!(_ => {
            for &rank in members {
                words[rank as usize / 32].bits |= 1 << (rank % 32);
            }
            let mut count = 0;
            for Word { bits, before } in &mut words {
                *before = count;
                count += bits.count_ones();
            }
        });
        let set = Self { words };
        debug_assert_eq!(set.count_below(universe as u32) as usize, members.len(), "members are distinct");
        set
    }

    #[inline(always)]
    pub fn count_below(&self, rank: u32) -> u32 {
        let Word { bits, before } = self.words[rank as usize / 32];
        before + (bits & ((1 << (rank % 32)) - 1)).count_ones()
    }

    /// Turns ranks or limits among all sources into ranks or limits among the members.
    pub fn renumber(&self, ranks: &mut [u32]) {
        vectorised!(_ => for rank in ranks {
            *rank = self.count_below(*rank);
        });
    }
}
