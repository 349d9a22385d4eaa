//! Sums of a kernel that ends, or is negligible, beyond some reach: k-d splitting of the targets.
//!
//! ```text
//! S(z) = Σ v_i K((x_i - z) / h)  over the sources within reach of z
//!
//! solve(sources, targets):
//!     keep the sources within reach of the targets' bounding box
//!     if either are few:         sum every pair
//!     else if a lattice pays:    sum on it (the Gaussian only)
//!     else:                      cut the targets across their widest axis, and solve each half
//! ```
//!
//! Each box owns a copy of its points, by axis and in the order of their rows. It keeps every source within reach of
//! any of its targets, and each target is in one leaf. So a compact kernel's sum is exact, and the Gaussian's meets the
//! bound of [`gauss`](super::gauss). Empty space costs nothing, so neither an outlier nor a tiny bandwidth can blow up
//! time or memory.

mod bounded;
mod cells;
mod core;
mod offer;
mod reach;
mod recursion;

pub use offer::{least_price, offer};
