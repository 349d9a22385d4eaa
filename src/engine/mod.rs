//! The ways to sum.

pub mod boxes;
pub mod count;
pub mod divide;
pub mod filter;
pub mod gauss;
pub mod pairs;
pub mod scan;
pub mod stamp;
pub mod sweep;
pub mod tree;
