//! Moves moments from one anchor to the next.
//!
//! Let `M[j] = Σ value · φ_j(s)` over sources with arguments `s` about an anchor. About another anchor every argument
//! is `s + t`, and the [basis](crate::kernel::Basis) has `φ_k(s + t) = Σ c · φ_i(t) · φ_j(s)`. So
//!
//! ```text
//! M'[k] = Σ c · φ_i(t) · M[j]
//! ```
//!
//! This is the translation operator of the multipole method, but finite, so nothing is truncated. Anchors move away
//! from the sources that they have passed, so `t >= 0` and no exponential grows.

use crate::kernel::ShiftTerm;

/// The matrices for all the steps between the anchors of a pass.
#[derive(Clone, Copy)]
pub struct AnchorShift<'a> {
    /// `whole` and `source` number the moments, and `target` a row of `steps`.
    pub products: &'a [ShiftTerm],
    /// `φ_i(t)`: a row for each function, with an entry for each step.
    pub steps: &'a [Vec<f64>],
}

/// The new moment `to` contains `weight` times the old moment `from`.
pub struct ShiftEntry {
    pub to: usize,
    pub from: usize,
    pub weight: f64,
}

impl AnchorShift<'_> {
    /// The matrix that leads from run `step` to the next.
    #[inline(always)]
    pub fn entries(self, step: usize) -> impl Iterator<Item = ShiftEntry> {
        self.products.iter().map(move |product| ShiftEntry {
            to: product.whole,
            from: product.source,
            weight: product.weight * self.steps[product.target][step],
        })
    }

    /// Sets `new` to that matrix times `old`. A moment is a few numbers side by side.
    #[inline(always)]
    pub fn apply<T: AsRef<[f64]> + AsMut<[f64]> + Copy>(self, step: usize, old: &[T], new: &mut [T]) {
        for moment in new.iter_mut() {
            moment.as_mut().fill(0.0);
        }
        for ShiftEntry { to, from, weight } in self.entries(step) {
            // A copy cannot overlap `new`, which lets the loop run as vector code.
            let terms = old[from];
            for (sum, term) in new[to].as_mut().iter_mut().zip(terms.as_ref()) {
                *sum += weight * term;
            }
        }
    }
}
