//! Any exact kernel on a grid: the paper's Algorithm 1, with moments in place of counts.
//!
//! A choice of one pass on each axis is a δ-orthant of the paper. For each, the grid is walked along its
//! first axis, and points are deposited into running moments at the step where they enter. Each step reads
//! those off into a slab with one axis less, which is walked in the same way. So the r^d moments are held
//! for one slab alone. The orthants are the rayon tasks, and are folded into the result as they go.

mod deposit;
mod group;
mod last_axis;
mod offer;
mod orthant;
mod outer_axis;
mod pass;
mod tasks;
mod walk;

pub use offer::offer;
