//! The quadratic sums, in O(N M d). They are also the leaves of the recursions.

mod counting;
mod dispatch;
mod driver;
mod laplace;
mod linear;
mod offer;
mod operands;
mod tile;

pub use offer::{kernel_plan, orthant_plan};
pub use operands::{NO_SOURCE, Pairs};
