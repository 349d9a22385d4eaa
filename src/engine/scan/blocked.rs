//! Blocked summation: a running sum in two levels (Higham, *Accuracy and Stability of Numerical Algorithms*, §4).
//!
//! Adding `n` terms one by one errs by up to `n · 2⁻⁵³` of `Σ |term|`, and equal terms come near that, because their
//! roundings share a sign. Here terms go into a *recent* sum, which is emptied into a *settled* one every [`RESTART`]
//! terms. The bound falls to `(RESTART + n / RESTART) · 2⁻⁵³`, which is 2.3e-13 for a million terms.

use crate::simd::{Quad, Simd, SimdBase, rows};
use crate::tuning::SIZES;

/// The number of terms after which a recent sum is settled.
pub const RESTART: usize = SIZES.restart;

/// A number, or several side by side, that can be one level of a [`Blocked`] sum.
pub trait Addend {
    /// `self += other`, and then `other = 0`.
    fn absorb(&mut self, other: &mut Self);
}

/// The sum `settled + recent`. Add terms to `recent`, and either [`count`](Self::count) them, or
/// [`settle`](Self::settle) after each block of at most [`RESTART`].
#[derive(Clone, Copy)]
pub struct Blocked<T> {
    pub recent: T,
    pub settled: T,
    /// The terms counted since it last settled.
    pending: usize,
}

impl<T: Addend> Blocked<T> {
    #[inline(always)]
    pub fn new(recent: T, settled: T) -> Self {
        Self { recent, settled, pending: 0 }
    }

    /// Notes that so many terms were added, and settles if that is due. Returns whether it was.
    #[inline(always)]
    pub fn count(&mut self, terms: usize) -> bool {
        self.pending += terms;
        let is_due = self.pending >= RESTART;
        if is_due {
            self.settle();
        }
        is_due
    }

    /// Leaves the whole sum in `settled`.
    #[inline(always)]
    pub fn settle(&mut self) {
        self.settled.absorb(&mut self.recent);
        self.pending = 0;
    }

    #[inline(always)]
    pub fn total(mut self) -> T {
        self.settle();
        self.settled
    }
}

impl Addend for f64 {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        *self += std::mem::take(other);
    }
}

impl<S: Simd> Addend for Quad<S> {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        *self += std::mem::replace(other, Self::splat(other.simd, 0.0));
    }
}

impl<T: Addend, const N: usize> Addend for [T; N] {
    #[inline(always)]
    fn absorb(&mut self, other: &mut Self) {
        for i in 0..N {
            self[i].absorb(&mut other[i]);
        }
    }
}

impl Addend for &mut [f64] {
    fn absorb(&mut self, other: &mut Self) {
        debug_assert_eq!(self.len(), other.len());
        rows::add(self, other);
        other.fill(0.0);
    }
}
