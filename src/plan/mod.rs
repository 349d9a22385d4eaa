//! The one caller of the engines. It lists the plans for a request, and runs the cheapest that fits in memory.
//!
//! A new engine is a folder under `engine/` with an `offer`, and a line in [`sums`].

#[cfg(feature = "python")]
mod audit;
mod batches;
mod choose;
mod images;
mod merged;
#[cfg(test)]
mod properties;
mod request;
mod sole;
mod sums;

pub use images::image_sums;
pub use merged::{distinct_rows, repair};
pub use sole::{binned_orthants, hole_means, in_rank_space, index, local_sums, scanned_sums};
pub use sums::{kernel_sums, orthant_sums};
