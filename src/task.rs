//! What to sum, and where.

use std::borrow::Cow;
use std::ops::Range;

use crate::context::Context;
use crate::error::Result;
use crate::grid::{DynGrid, Grid};
use crate::points::{Column, Columns, Points};

/// Where to evaluate. It converts from a grid, and from anything that [`Points`] converts from.
///
/// ```
/// use ogive::{At, Grid, Sample};
///
/// let sample = Sample::new(&[3.0, 1.0]);
/// assert_eq!(sample.ecdf(At::Data)?, [1.0, 0.5]);
/// assert_eq!(sample.ecdf(&[2.0])?, [0.5]);
/// assert_eq!(sample.ecdf(&Grid::uniform([0.0], [4.0], [3])?)?, [0.0, 0.5, 1.0]);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum At<'a> {
    /// At each observation.
    Data,
    /// At each observation, with that observation left out. For kernel estimators only.
    LeaveOneOut,
    /// At each of these points. A point with a NaN gets NaN.
    Points(Points<'a>),
    /// At each node. In the result, the last axis varies fastest.
    Grid(&'a DynGrid),
}

impl<'a, P: Into<Points<'a>>> From<P> for At<'a> {
    fn from(points: P) -> Self {
        Self::Points(points.into())
    }
}

impl<'a> From<&'a DynGrid> for At<'a> {
    fn from(grid: &'a DynGrid) -> Self {
        Self::Grid(grid)
    }
}

impl<'a, const D: usize> From<&'a Grid<D>> for At<'a> {
    fn from(grid: &'a Grid<D>) -> Self {
        Self::Grid(grid)
    }
}

impl<'a> At<'a> {
    pub(crate) fn len(&self, data: Points) -> usize {
        match self {
            Self::Data | Self::LeaveOneOut => data.len(),
            Self::Points(points) => points.len(),
            Self::Grid(grid) => grid.node_count(),
        }
    }

    pub(crate) fn extents(&self, data: Points, context: Context) -> Result<Vec<(f64, f64)>> {
        match self {
            Self::Data | Self::LeaveOneOut => data.extents(context),
            Self::Points(points) => points.extents(context),
            Self::Grid(grid) => Ok(grid.extents()),
        }
    }

    pub(crate) fn leaves_one_out(&self) -> bool {
        matches!(self, Self::LeaveOneOut)
    }

    /// The coordinates of a range of targets, row after row.
    pub(crate) fn rows(&self, data: Points<'a>, range: Range<usize>) -> Cow<'a, [f64]> {
        match self {
            Self::Data | Self::LeaveOneOut => data.slice(range).flat.into(),
            Self::Points(points) => points.slice(range).flat.into(),
            Self::Grid(grid) => grid.nodes(range).into(),
        }
    }

    pub(crate) fn all_rows(&self, data: Points<'a>) -> Cow<'a, [f64]> {
        self.rows(data, 0..self.len(data))
    }

    pub(crate) fn columns(&self, data: Points<'a>, range: Range<usize>) -> Columns {
        Points { flat: &self.rows(data, range), dim: data.dim }.columns()
    }
}

/// A comparison `x op z` between an observation's coordinate and a target's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// `x <= z`
    Le,
    /// `x < z`
    Lt,
    /// `x >= z`
    Ge,
    /// `x > z`
    Gt,
}

impl Op {
    /// Whether it accepts observations above the target.
    pub(crate) fn looks_up(self) -> bool {
        matches!(self, Self::Ge | Self::Gt)
    }

    pub(crate) fn is_strict(self) -> bool {
        matches!(self, Self::Lt | Self::Gt)
    }

    /// The operators of an orthant: `>` where `index` has a bit set, and `<=` elsewhere.
    pub(crate) fn orthant(index: usize, dim: usize) -> Vec<Self> {
        (0..dim).map(|axis| if index >> axis & 1 == 1 { Self::Gt } else { Self::Le }).collect()
    }
}

/// How a sum is computed. All methods give the same answer, to within the accuracy that is promised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheapest of the others, by a cost model.
    #[default]
    Auto,
    /// Fast sum updating, in O(N + M). It needs a grid.
    Sweep,
    /// Divide and conquer, in O((N + M) log^(d-1) N), at any points.
    Divide,
    /// Every pair, in O(N M).
    Direct,
}

/// Sources with their columns of values, and targets. The numbers are checked, and none is NaN.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub data: Points<'a>,
    pub columns: &'a [Column<'a>],
    pub at: At<'a>,
    pub bandwidth: &'a [f64],
}

impl Task<'_> {
    pub fn target_count(&self) -> usize {
        self.at.len(self.data)
    }

    pub fn pair_count(&self) -> f64 {
        self.data.len() as f64 * self.target_count() as f64
    }

    /// How many coordinates have to be written out, to make points of a grid's nodes.
    pub fn listed_coordinates(&self) -> f64 {
        if let At::Grid(grid) = self.at { self.target_count() as f64 * grid.dim() as f64 } else { 0.0 }
    }

    /// A description for a refusal.
    pub fn describe(&self) -> String {
        let (rows, dim) = (self.data.len(), self.data.dim);
        format!("this sum over {rows} rows in {dim} dimensions at {} points", self.target_count())
    }
}
