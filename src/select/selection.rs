//! What a rule returns.

/// The bandwidths that a rule chose, and those that it tried.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// One for each axis.
    pub bandwidth: Vec<f64>,
    /// What cross-validation tried, narrowest first. Other rules leave it empty.
    pub candidates: Vec<Vec<f64>>,
    /// The score of each candidate. Lower is better.
    pub scores: Vec<f64>,
    /// Why the rule could not be followed to the letter, and what was done instead.
    pub warning: Option<String>,
}
