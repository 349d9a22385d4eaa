//! The sums as they are defined, in O(N M d). They are also the leaves of the recursions.
//!
//! ```text
//! S_s(j) = Σ_{i ≠ skip[j]} values[s.column][i] · envelope(u) · Π_k factor[s.factors[k]](u_k)
//! u_k    = (x[k][i] - z[k][j]) / h[k]
//! ```
//!
//! Here `s` is a summand, and a [`Pairwise`](super::pairwise::Pairwise) holds the envelope and the factors. Points are
//! stored by axis ([`Pairs`]), and the vector lanes are targets. Sources come in blocks, each summed from zero, so the
//! only error is rounding, and it does not pile up.
//!
//! The [`driver`] cuts the blocks, and [`dispatch`] picks a loop for each: [`tile`] for any kernel, [`laplace`] and
//! [`linear`] for the Laplacian, and [`counting`] for orthants. At the data, [`both_ways`] takes each pair once.
//! [`products`] trades the last digits of the Gaussian for speed.

mod binning;
mod both_ways;
mod counting;
mod dispatch;
mod driver;
mod laplace;
mod linear;
mod offer;
mod operands;
mod products;
mod tile;
mod triangle;

pub use binning::binning_plan;
pub use offer::{kernel_plan, orthant_plan};
pub use operands::{NO_SOURCE, Pairs};
pub use products::products_offer;
