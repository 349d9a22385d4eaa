//! The crate as a Rust program sees it, against plain formulas.

mod interface;
mod properties;
mod released;
