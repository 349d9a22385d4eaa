//! Local sums that stay accurate when very many terms land in one cell.
//!
//! [`Blocked`](super::blocked::Blocked) would double the grid, and walk all of it to settle. Here terms are scattered,
//! so the cells are settled one at a time, into a list that is put back by two-sum.

use crate::simd::rows::exact_sum;

/// Adding a million equal terms one by one errs in the eleventh digit, because their roundings
/// share a sign. So now and then the cell of an arbitrary point is emptied into a list. A busy cell
/// is picked in proportion to its traffic, and never holds more than a few thousand terms.
pub struct Cells {
    pub sums: Vec<f64>,
    set_aside: Vec<(usize, f64)>,
}

impl Cells {
    pub fn new(len: usize) -> Self {
        Self { sums: vec![0.0; len], set_aside: Vec::new() }
    }

    /// The point of a block of `len` whose cells to flush. No period in the data can dodge it.
    pub fn chosen(block_start: usize, len: usize) -> usize {
        let hash = (block_start as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((hash ^ hash >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % len
    }

    pub fn flush(&mut self, cell: usize) {
        self.set_aside.push((cell, std::mem::take(&mut self.sums[cell])));
    }

    /// The first `len` sums, with what was set aside put back.
    pub fn into_sums(self, len: usize) -> Vec<f64> {
        let Self { mut sums, mut set_aside } = self;
        // The list's terms can be equal too, so what they round off is added up apart.
        for (cell, term) in &mut set_aside {
            (sums[*cell], *term) = exact_sum(sums[*cell], *term);
        }
        let totals: Vec<_> = set_aside.iter().map(|&(cell, _)| (cell, std::mem::take(&mut sums[cell]))).collect();
        set_aside.into_iter().chain(totals).for_each(|(cell, term)| sums[cell] += term);
        sums.truncate(len);
        sums
    }
}
