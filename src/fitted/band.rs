//! Two ends for each of some estimates.

/// Intervals that hold the true function, in the layout of the estimate itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The lower ends.
    pub lower: Vec<f64>,
    /// The upper ends.
    pub upper: Vec<f64>,
}

impl Band {
    pub(super) fn of_pairs(ends: &[f64]) -> Self {
        let (lower, upper) = ends.chunks_exact(2).map(|ends| (ends[0], ends[1])).unzip();
        Self { lower, upper }
    }
}
