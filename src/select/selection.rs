//! The rules by name, and what one returns.

use std::fmt;
use std::str::FromStr;

use nalgebra::DMatrix;

use crate::error::{Error, Result, invalid};
use crate::estimate::Bandwidth;

/// A way to choose bandwidths. Each follows the data's scale, axis by axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Gives the kernel the standard deviation `σ · n^(-1/(d+4))` on each axis. A kernel of higher
    /// order gets the normal-reference rule of its order.
    #[default]
    Scott,
    /// The same with `n (d + 2) / 4` in place of `n`.
    Silverman,
    /// The improved Sheather-Jones rule of Botev, Grotowski and Kroese, in one dimension.
    Isj,
    /// The greatest leave-one-out likelihood.
    CvMl,
    /// The least leave-one-out squared error: of the density, or of a regression's responses.
    CvLs,
    /// A two-stage plug-in with one bandwidth an axis: for densities on up to four axes, and regression on one.
    Plugin,
    /// The same with a full matrix, for densities on two to four axes.
    PluginMatrix,
    /// The best judgement for these rows and this kernel. It always answers and never warns, and may give a matrix. It
    /// may improve between releases.
    Auto,
}

const NAMES: [(&str, Rule); 8] = [
    ("scott", Rule::Scott),
    ("silverman", Rule::Silverman),
    ("isj", Rule::Isj),
    ("cv_ml", Rule::CvMl),
    ("cv_ls", Rule::CvLs),
    ("plugin", Rule::Plugin),
    ("plugin_matrix", Rule::PluginMatrix),
    ("auto", Rule::Auto),
];

impl FromStr for Rule {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        NAMES.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(|| {
            invalid("bandwidth", format!("rule {name:?} is unknown; choose from {}", NAMES.map(|own| own.0).join(", ")))
        })
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        NAMES.iter().filter(|own| own.1 == *self).try_for_each(|own| f.write_str(own.0))
    }
}

/// The bandwidths that a rule chose, and those that it tried. It converts to a [`Bandwidth`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// One for each axis. With a matrix, they are the roots of its diagonal.
    pub bandwidth: Vec<f64>,
    /// The matrix, row after row, if the rule chose one.
    pub matrix: Option<Vec<f64>>,
    /// The rule that was used in the end.
    pub rule: Rule,
    /// What cross-validation tried, narrowest first. Other rules leave it empty.
    pub candidates: Vec<Vec<f64>>,
    /// The score of each candidate. Lower is better.
    pub scores: Vec<f64>,
    /// Why the rule could not be followed to the letter, and what was done instead.
    pub warning: Option<String>,
}

impl Selection {
    /// From a matrix whose axes are in these units. It is kept if the rule is for one, and its entries are in range.
    pub(super) fn of_matrix(matrix: &DMatrix<f64>, units: &[f64], rule: Rule) -> Self {
        let dim = units.len();
        let bandwidth: Vec<_> = (0..dim).map(|k| (matrix[(k, k)].sqrt() * units[k]).clamp(1e-290, 1e290)).collect();
        if rule != Rule::PluginMatrix || !bandwidth.iter().all(|h| (1e-150..1e150).contains(h)) {
            return Self {
                bandwidth,
                rule: if rule == Rule::PluginMatrix { Rule::Plugin } else { rule },
                ..Self::default()
            };
        }
        let entries = (0..dim * dim).map(|i| matrix[(i / dim, i % dim)] * (units[i / dim] * units[i % dim]));
        Self { bandwidth, matrix: Some(entries.collect()), rule, ..Self::default() }
    }
}

impl From<Selection> for Bandwidth {
    fn from(selection: Selection) -> Self {
        selection.matrix.map_or(Self::PerAxis(selection.bandwidth), Self::Matrix)
    }
}
