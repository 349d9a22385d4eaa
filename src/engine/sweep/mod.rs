//! Sums on grids: the paper's fast sum updating. Each point is deposited in its cell, and one scan
//! along each axis spreads the local sums over the nodes. Time is O(N + M) on a uniform grid.

pub mod buckets;
pub mod chords;
pub mod counting;
pub mod laplace;
pub mod local;
pub mod matern;
pub mod moments;
mod recurrence;
