//! The numbers that only speed depends on: what each operation costs, and where the engines stop splitting.

mod costs;
pub mod paths;
mod sizes;

pub use costs::{COSTS, Costs};
pub use paths::reached;
pub use sizes::SIZES;
