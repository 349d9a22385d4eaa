//! Orthant sums at points: the paper's divide and conquer, on integer ranks.
//!
//! On each axis a source has a distinct *rank*, and a target has a *limit*: the number of sources
//! that its operator accepts there. A source counts if its rank is below the limit on every axis,
//! so ties and operators are settled before the recursion starts.
//!
//! The recursion halves the sources on the last axis. Low sources and high targets then satisfy
//! that axis outright, and are solved without it. It ends in a prefix sum (one axis), a sweep over
//! a tree (two axes) or bitsets (few points). Time is O((N + M) log^(d-1) N), memory O((N + M) d).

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
