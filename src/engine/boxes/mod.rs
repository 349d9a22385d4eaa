//! Sums of a kernel that ends, or is negligible, beyond some reach: divide and conquer on space.
//!
//! The targets are split into boxes, and each box keeps only the sources within reach. A thin box is
//! summed directly, and a dense one may go to a lattice. Empty space costs nothing, so neither an
//! outlier nor a tiny bandwidth can blow up time or memory.

mod bounded;
mod offer;
mod reach;
mod recursion;

pub use offer::offer;
