//! An orthant sum in rank space.

/// A problem in rank space. Sources are in the order of the first axis, and so are targets.
#[derive(Clone, Copy)]
pub struct DominanceSum<'a, V> {
    pub values: &'a [V],
    /// The sources' ranks on each axis after the first, where the rank is the position.
    pub ranks: &'a [Vec<u32>],
    /// The targets' limits on each axis.
    pub limits: &'a [Vec<u32>],
}

impl<V> DominanceSum<'_, V> {
    pub fn target_count(&self) -> usize {
        self.limits[0].len()
    }
}
