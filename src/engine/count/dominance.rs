//! An orthant sum in rank space.

/// For each target, the sum of `values` over the sources whose rank is below its limit on every axis.
///
/// Sources are in the order of the first axis, and so are targets.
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

    /// Checks, in a debug build, what every solver relies on.
    pub fn debug_check(&self) {
        let sources = self.values.len();
        debug_assert_eq!(self.limits.len(), self.ranks.len() + 1);
        debug_assert!(self.ranks.iter().all(|ranks| is_permutation(ranks, sources)), "ranks are a permutation");
        debug_assert!(self.limits[0].is_sorted(), "the first axis's limits rise");
        debug_assert!(self.limits.iter().all(|limits| limits.len() == self.target_count()));
        debug_assert!(self.limits.iter().flatten().all(|&limit| limit as usize <= sources), "limits count sources");
    }
}

fn is_permutation(ranks: &[u32], len: usize) -> bool {
    let mut sorted = ranks.to_vec();
    sorted.sort_unstable();
    sorted.into_iter().eq(0..len as u32)
}
