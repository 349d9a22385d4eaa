//! Orthant sums at points, by multidimensional divide and conquer (Bentley 1980) on integer ranks: a range tree that is
//! walked once and never stored.
//!
//! ```text
//! S(j) = Σ_i values[i] · [rank_k(i) < limit_k(j) on every axis k]
//! ```
//!
//! On each axis a source has a distinct *rank*, and a target has a *limit*: the number of sources that its operator
//! accepts there. Accepted sources come first, so ties and operators are settled before the recursion starts
//! ([`rank`]). Both are stored by axis, in the order of the first axis ([`dominance`]).
//!
//! The [`recursion`] halves the sources on the last axis. It ends in a prefix sum (one axis), a sweep over a
//! Fenwick-style tree (two axes, [`plane`]) or bitset prefix tables (few points, [`bitsets`]). Each accepted source is
//! added once and nothing is subtracted, so counts are exact, and weights err only by the rounding of their sum.
//! Time is O((N + M) log^(d-1) N), memory O((N + M) d).

mod bitsets;
mod dominance;
mod offer;
mod plane;
mod rank;
mod rank_set;
mod recursion;
mod tally;

pub use dominance::DominanceSum;
pub use offer::{offer, repeated_plan};
pub use rank::Ranked;
pub use tally::Tally;
