//! A product kernel that reaches only a few nodes of a grid: direct scatter, or splatting. Nothing is scanned.
//!
//! ```text
//! for each point x with value v:
//!     span_k = the nodes of axis k whose windows hold x_k
//!     S[n_0, n_1, …] += v · Π_k factor_k((x_k - z_k[n_k]) / h_k),  for each n_k in span_k
//! ```
//!
//! A point's *stamp* is that outer product. The grid is row-major, so a stamp is a list of *lines* along the last axis,
//! which are added in [`quads`] of four nodes. Zeros fill up a line's last quad, and spare nodes follow the grid.
//!
//! Spans come from the windows' own thresholds ([`axis`]), so a stamp holds just the terms of the plain sum, and a
//! compact kernel is exact. The Gaussian is cut off at its [`reach`](super::gauss::reach()).

mod axis;
mod offer;
mod quads;
mod size;
mod stamper;

pub use offer::offer;
