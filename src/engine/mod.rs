//! The ways to sum, one folder each. An engine's `offer` looks at a request, and answers with a priced plan or declines.
//!
//! Only [`plan`](crate::plan) calls them.

mod banded;
pub mod boxes;
pub mod count;
pub mod divide;
pub mod filter;
pub mod gauss;
pub mod merge;
pub mod offer;
pub mod pairs;
pub mod pairwise;
pub mod request;
pub mod scan;
pub mod stamp;
pub mod sweep;
pub mod tree;
