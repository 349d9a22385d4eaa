//! Any exact kernel on a grid: the paper's Algorithm 1, with moments in place of counts.
//!
//! ```text
//! sum[z] = Σ_i value[i] · Π_k f_k((x[i][k] - z[k]) / h[k])
//!        = Σ_orthants Σ_j Π_k ψ_j[k](t_k) · M_j(z),    M_j(z) = Σ value[i] · Π_k φ_j[k](s_ik)
//! ```
//!
//! A choice of one [pass](crate::engine::scan::runs) on each axis is a δ-orthant of the paper. `M_j(z)` is over the
//! points that have *entered* by `z` in each of those passes; `s` and `t` lead from the point to the anchor and on to
//! the node. The orthants part a node's sources among them, and the basis separates without remainder.
//!
//! ```text
//! walk(axis, slab):                                               walk
//!     for each step of the pass:
//!         at a new run, clear the running moments or shift them   outer_axis
//!         add what enters: points on the first axis,              group, deposit
//!             and on a later one this step's slice of the slab
//!         read this axis off, into a slab with one axis less
//!         walk(axis + 1, that slab), or scan it if it is a line   last_axis
//! ```
//!
//! So the r^d moments are held for one slab alone. The orthants are the rayon [`tasks`], and are folded into the result
//! as they go.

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
