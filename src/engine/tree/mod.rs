//! Sums at one target at a time, to *relative* accuracy however small they are: a treecode.
//!
//! The sources lie in a k-d tree. A target walks it nearest box first, and each node that it meets is
//!
//! - dropped, if even its bound is negligible beside the sum so far;
//! - replaced by its [proxies], if the kernel is smooth enough over its box;
//! - summed pair by pair, if it is a leaf;
//! - and else opened.
//!
//! Every sum carries an exponent of its own, so nothing underflows. The tree depends on neither the kernel nor the
//! targets, so it can be built once and kept, and no target's value depends on another's. A walk opens O(log N) nodes
//! in one dimension, and O(N^(1 - 1/d)) where the kernel has a cusp or the target is far away.
//!
//! Radial kernels, and rows with bandwidths of their own, are summed by [distances]. A compact one opens every node that
//! the edge of its support crosses. A kept tree has [strips] beside it for the Laplacian and for orthants.

mod count;
mod curve;
mod distances;
mod holes;
mod index;
mod kd;
mod moments;
mod offer;
mod proxies;
mod strips;
mod walk;

pub use count::interval;
pub use holes::Holes;
pub use index::{Index, Sources};
pub use kd::Interval;
pub use moments::{LocalMoments, MomentLayout};
pub use offer::{EXACT, Finish, Repair, Wanted, kernel_offer, orthant_offer, radial_offer};
