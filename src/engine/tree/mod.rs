//! Sums that keep their relative accuracy however small they are.

pub mod holes;
pub mod neighbours;
