//! What the pair loops are given.

/// In [`Pairs::skip`], a target that leaves no source out.
pub const NO_SOURCE: u32 = u32::MAX;

/// Some sources and some targets, column by column.
pub struct Pairs<'a> {
    pub x: &'a [Vec<f64>],
    pub values: &'a [Vec<f64>],
    pub z: &'a [Vec<f64>],
    /// The source that each target leaves out.
    pub skip: Option<&'a [u32]>,
    pub bandwidth: &'a [f64],
}
