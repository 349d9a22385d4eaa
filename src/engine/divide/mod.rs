//! Kernel sums at any points: the paper's divide and conquer, which is a range tree that is walked but never stored.
//!
//! ```text
//! sum[z] = Σ_i value[i] · Π_k f_k((x[i][k] - z[k]) / h[k])
//!
//! solve(sources, targets):                                     recursion
//!     if there are few: sum every pair
//!     if one axis is left: scan it                             scan::line
//!     if two are left, and no rate is complex:                 plane, laplace
//!         cut 16 slabs, scan across them, and solve within each
//!     else, for each half of the sources on the first axis:    halve
//!         for targets that have it all within one piece: solve without that axis
//!         for targets that have an edge inside it: solve(half, those targets)
//! ```
//!
//! Points are columns, sorted once on the last axis, and every split keeps that order. Each pair is met once: in a
//! leaf, or where a split first parts it. There the factor on that axis has one formula, which separates without
//! remainder about an anchor nearby. No exponential grows by more than a fixed slack, so offsets and small bandwidths
//! cannot overflow. Time is O((N + M) r^d log^(d-1) N) for `r` basis functions.

mod halve;
mod laplace;
mod laplace_scan;
mod model;
mod offer;
mod plane;
mod recursion;
mod setting;
mod slab_scan;
mod slabs;

pub use offer::offer;
