//! What the pair loops are given.

/// In [`Pairs::skip`], a target that leaves no source out.
pub const NO_SOURCE: u32 = u32::MAX;

/// Some sources and some targets, column by column.
pub struct Pairs<'a> {
    /// The sources' coordinates, and their values.
    pub x: &'a [Vec<f64>],
    pub values: &'a [Vec<f64>],
    /// The targets' coordinates.
    pub z: &'a [Vec<f64>],
    /// The source that each target leaves out.
    pub skip: Option<&'a [u32]>,
    pub bandwidth: &'a [f64],
}

impl Pairs<'_> {
    /// Checks, in a debug build, that the columns agree.
    pub(super) fn debug_check(&self) {
        let (sources, targets) = (self.x[0].len(), self.z[0].len());
        debug_assert!(self.z.len() == self.x.len() && self.bandwidth.len() == self.x.len());
        debug_assert!(self.x.iter().chain(self.values).all(|column| column.len() == sources));
        debug_assert!(self.z.iter().all(|column| column.len() == targets));
        debug_assert!(self.skip.is_none_or(|skip| skip.len() == targets));
        debug_assert!(self.skip.into_iter().flatten().all(|&own| own == NO_SOURCE || (own as usize) < sources));
    }
}
