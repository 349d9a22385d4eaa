//! Rectilinear grids.

use std::ops::{Deref, Range};

use crate::context::Context;
use crate::error::{Result, ensure};
use crate::memory;
use crate::points::Points;

/// The most axes that a grid may have.
pub const MAX_GRID_DIM: usize = 8;

/// A rectilinear grid whose dimension is known only at run time. See [`Grid`].
#[derive(Clone, Debug, PartialEq)]
pub struct DynGrid {
    axes: Vec<Vec<f64>>,
}

impl DynGrid {
    /// A grid on 1 to 8 axes, each finite, strictly increasing and not empty.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the axes are not as described.
    pub fn new(axes: Vec<Vec<f64>>) -> Result<Self> {
        check_dim(axes.len())?;
        for (k, axis) in axes.iter().enumerate() {
            ensure!(!axis.is_empty(), "grid", "axis {k} is empty; give it at least one node");
            for (j, &node) in axis.iter().enumerate() {
                ensure!(node.is_finite(), "grid", "axis {k} must be finite, but node {j} is {node}");
                ensure!(
                    j == 0 || axis[j - 1] < node,
                    "grid",
                    "axis {k} must be strictly increasing, but node {j} is {node} after {}; \
                     sort the nodes and drop duplicates, or use fewer",
                    axis[j - 1]
                );
            }
        }
        Ok(Self { axes })
    }

    /// Evenly spaced nodes from `lower` to `upper`, both included.
    ///
    /// ```
    /// use ogive::DynGrid;
    ///
    /// let grid = DynGrid::uniform(&[0.0, 10.0], &[1.0, 20.0], &[3, 2])?;
    /// assert_eq!(grid.axes(), [vec![0.0, 0.5, 1.0], vec![10.0, 20.0]]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) unless the arguments have one entry for each of 1 to 8 axes, and each axis
    ///   gets at least one node. Its ends must be finite and far enough apart for its nodes to rise.
    /// - [`Memory`](crate::Error::Memory) if the axes do not fit in memory.
    pub fn uniform(lower: &[f64], upper: &[f64], shape: &[usize]) -> Result<Self> {
        check_shape(shape, lower.len())?;
        ensure!(upper.len() == lower.len(), "upper", "has {} entries but lower has {}", upper.len(), lower.len());
        let axes = lower.iter().zip(upper).zip(shape).map(|((&low, &high), &count)| {
            ensure!(
                low.is_finite() && high.is_finite() && (low < high || (low == high && count == 1)),
                "lower",
                "must be finite and below upper, but they are {low} and {high}"
            );
            Ok(evenly_spaced(low, high, count))
        });
        Self::new(axes.collect::<Result<_>>()?)
    }

    /// A uniform grid from the data's minimum less `margin` to its maximum plus `margin`.
    ///
    /// An axis on which that range is a single number gets a single node.
    ///
    /// ```
    /// use ogive::DynGrid;
    ///
    /// assert_eq!(DynGrid::covering(&[1.0, 3.0], &[3], &[1.0])?.axes()[0], [0.0, 2.0, 4.0]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`DynGrid::uniform`]. Also:
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the data is empty, or `margin` lacks a finite number that is not
    ///   negative for each axis.
    /// - [`NotFinite`](crate::Error::NotFinite) if the data is not finite.
    pub fn covering<'a>(data: impl Into<Points<'a>>, shape: &[usize], margin: &[f64]) -> Result<Self> {
        let data = checked_data(data.into(), shape)?;
        ensure!(
            margin.len() == data.dim && margin.iter().all(|m| m.is_finite() && *m >= 0.0),
            "margin",
            "must be finite and not negative, one for each of {} axes, but is {margin:?}",
            data.dim
        );
        let extents = data.extents(Context::new(None).serial())?;
        let widened = extents.into_iter().zip(margin).map(|((low, high), m)| (low - m, high + m));
        let (lower, upper): (Vec<_>, Vec<_>) = widened.unzip();
        let shape: Vec<_> = (0..data.dim).map(|k| if lower[k] == upper[k] { 1 } else { shape[k] }).collect();
        Self::uniform(&lower, &upper, &shape)
    }

    /// Nodes at evenly spaced quantiles of the data, from minimum to maximum, without duplicates.
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the data is empty or has more than 8 columns, or `shape` lacks a
    ///   positive count for each.
    /// - [`NotFinite`](crate::Error::NotFinite) if the data is not finite.
    /// - [`Memory`](crate::Error::Memory) if the work does not fit in memory.
    pub fn quantiles<'a>(data: impl Into<Points<'a>>, shape: &[usize]) -> Result<Self> {
        Self::at_quantiles(data.into(), shape, Context::new(None))
    }

    pub(crate) fn at_quantiles(data: Points, shape: &[usize], context: Context) -> Result<Self> {
        let data = checked_data(data, shape)?;
        memory::require(3.0 * data.len() as f64, || format!("sorting {} rows", data.len()))?;
        let axes = shape.iter().enumerate().map(|(axis, &count)| {
            let order = crate::sort::order(data, axis, context)?;
            let nth = |rank: f64| data.row(order[rank as usize] as usize)[axis];
            let mut nodes = evenly_spaced(0.0, (order.len() - 1) as f64, count);
            for node in &mut nodes {
                let (low, high) = (nth(node.floor()), nth(node.ceil()));
                *node = (low + node.fract() * (high - low)).min(high);
            }
            nodes.dedup();
            Ok(nodes)
        });
        Self::new(axes.collect::<Result<_>>()?)
    }

    /// The nodes of each axis.
    pub fn axes(&self) -> &[Vec<f64>] {
        &self.axes
    }

    /// The number of nodes on each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Vec::len).collect()
    }

    /// The number of axes.
    pub fn dim(&self) -> usize {
        self.axes.len()
    }

    /// Every node, as consecutive rows, with the last axis varying fastest.
    ///
    /// ```
    /// use ogive::Grid;
    ///
    /// let grid = Grid::new([vec![0.0, 1.0], vec![5.0, 6.0]])?;
    /// assert_eq!(grid.points()?, [0.0, 5.0, 0.0, 6.0, 1.0, 5.0, 1.0, 6.0]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Memory`](crate::Error::Memory) if the nodes do not fit in memory.
    pub fn points(&self) -> Result<Vec<f64>> {
        self.require_memory(self.dim() as f64)?;
        Ok(self.nodes(0..self.node_count()))
    }

    pub(crate) fn node_count(&self) -> usize {
        self.axes.iter().fold(1, |count, axis| count.saturating_mul(axis.len()))
    }

    /// The number of nodes on all axes together, which is the size of their tables.
    pub(crate) fn axis_nodes(&self) -> f64 {
        self.axes.iter().map(Vec::len).sum::<usize>() as f64
    }

    /// The first and the last node of each axis.
    pub(crate) fn extents(&self) -> Vec<(f64, f64)> {
        self.axes.iter().map(|nodes| (nodes[0], nodes[nodes.len() - 1])).collect()
    }

    /// How far apart neighbours on each axis are in a result.
    pub(crate) fn strides(&self) -> Vec<usize> {
        (0..self.dim()).map(|k| self.axes[k + 1..].iter().map(Vec::len).product()).collect()
    }

    pub(crate) fn nodes(&self, range: Range<usize>) -> Vec<f64> {
        let mut rows = vec![0.0; range.len() * self.dim()];
        for (row, mut index) in rows.chunks_exact_mut(self.dim()).zip(range) {
            for (coordinate, axis) in row.iter_mut().zip(&self.axes).rev() {
                *coordinate = axis[index % axis.len()];
                index /= axis.len();
            }
        }
        rows
    }

    pub(crate) fn require_memory(&self, numbers_per_node: f64) -> Result<()> {
        let nodes: f64 = self.axes.iter().map(|axis| axis.len() as f64).product();
        memory::require(nodes * numbers_per_node, || format!("a grid of shape {:?} ({nodes} nodes)", self.shape()))
    }
}

fn check_dim(dim: usize) -> Result<()> {
    ensure!(
        (1..=MAX_GRID_DIM).contains(&dim),
        "grid",
        "must have 1 to {MAX_GRID_DIM} axes, not {dim}; evaluate at points instead, \
         and check that the data has one row for each observation (transpose it if not)"
    );
    Ok(())
}

fn check_shape(shape: &[usize], dim: usize) -> Result<()> {
    check_dim(dim)?;
    ensure!(
        shape.len() == dim && !shape.contains(&0),
        "shape",
        "must give at least one node to each of {dim} axes, but is {shape:?}"
    );
    memory::require(shape.iter().map(|&count| 2.0 * count as f64).sum(), || format!("a grid of shape {shape:?}"))
}

fn checked_data<'a>(data: Points<'a>, shape: &[usize]) -> Result<Points<'a>> {
    check_shape(shape, data.dim)?;
    ensure!(!data.is_empty(), "data", "is empty; a grid needs at least one row to go by");
    data.check("data", false, Context::new(None).serial())?;
    Ok(data)
}

pub(crate) fn evenly_spaced(low: f64, high: f64, count: usize) -> Vec<f64> {
    // Halving is exact, and keeps the widest ranges from overflowing.
    let half_step = (high / 2.0 - low / 2.0) / (count.max(2) - 1) as f64;
    let node = |j: usize| if j > 0 && j + 1 == count { high } else { 2.0 * (low / 2.0 + j as f64 * half_step) };
    (0..count).map(node).collect()
}

/// A rectilinear grid on `D` axes, with any spacing. It need not cover the data.
///
/// Its other methods are those of [`DynGrid`].
///
/// ```
/// let grid = ogive::Grid::uniform([0.0, 0.0], [1.0, 2.0], [2, 3])?;
/// let values = [0.0, 1.0, 2.0, 10.0, 11.0, 12.0];
/// assert_eq!(grid.interpolate(&values, &[[0.5, 1.5]])?, [6.5]);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Grid<const D: usize>(DynGrid);

impl<const D: usize> Grid<D> {
    /// A grid with these nodes on its axes.
    ///
    /// # Errors
    ///
    /// Those of [`DynGrid::new`].
    pub fn new(axes: [Vec<f64>; D]) -> Result<Self> {
        DynGrid::new(axes.into()).map(Self)
    }

    /// Evenly spaced nodes from `lower` to `upper`, both included.
    ///
    /// # Errors
    ///
    /// Those of [`DynGrid::uniform`].
    pub fn uniform(lower: [f64; D], upper: [f64; D], shape: [usize; D]) -> Result<Self> {
        DynGrid::uniform(&lower, &upper, &shape).map(Self)
    }

    /// A uniform grid over the range of the data, widened by `margin` at each end.
    ///
    /// # Errors
    ///
    /// Those of [`DynGrid::covering`].
    pub fn covering(data: &[[f64; D]], shape: [usize; D], margin: f64) -> Result<Self> {
        DynGrid::covering(data, &shape, &[margin; D]).map(Self)
    }

    /// Nodes at evenly spaced quantiles of the data, without duplicates.
    ///
    /// # Errors
    ///
    /// Those of [`DynGrid::quantiles`].
    pub fn quantiles(data: &[[f64; D]], shape: [usize; D]) -> Result<Self> {
        DynGrid::quantiles(data, &shape).map(Self)
    }
}

impl<const D: usize> Deref for Grid<D> {
    type Target = DynGrid;

    fn deref(&self) -> &DynGrid {
        &self.0
    }
}
