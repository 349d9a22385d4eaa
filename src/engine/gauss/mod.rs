//! The Gaussian on up to four axes, by gridding and deconvolution, as in a non-uniform FFT.
//!
//! ```text
//! S(z) = Σ_i v_i Π_k g_k((x_ik - z_k) / h_k),    g(u) = u^p exp(-u² / 2),    p <= 6
//!
//! spread   a[m] = Σ_i v_i B(x_i - m)       onto the nodes m of a uniform lattice
//! filter   b[n] = Σ_m f[m - n] a[m]        one axis at a time
//! read     S(z) ≈ Σ_n b[n] B(z - n)
//! ```
//!
//! `B` is a product of [windows](window), so a point touches `order` nodes on each axis: its *footprint*. The filter `f`
//! is `g` with the spectrum of `B` divided out twice. It is short, so it is applied directly, with no FFT. The arrays `a`
//! and `b` are row-major, each over the [`patch`] of nodes that its points touch.
//!
//! A pair errs by at most the tolerance, as a share of the peak. The [`designs`] of all axes together take 0.7 of that,
//! at the worst places of a source and a target. The rest is left for rounding ([`gridding`]), and for sources beyond
//! the [`mod@reach`].

mod crowded;
mod designs;
mod footprint;
mod gridding;
mod lattice;
mod offer;
mod patch;
mod reach;
mod scheme;
#[cfg(test)]
mod search;
mod strided;
mod transfer;
mod window;

pub use footprint::{LONG_TERMS, MOST_AXES};
pub use gridding::Gridding;
pub use lattice::Lattice;
pub use offer::{POINT_WORK, offer};
pub use patch::{Patch, Spreading};
pub use reach::reach;
pub use strided::StridedPoints;
