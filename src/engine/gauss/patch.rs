//! A box of lattice nodes, and where a coordinate falls among them.

use std::ops::{Range, RangeInclusive};

use crate::simd::ROUNDER;

/// Where a coordinate falls on one axis of the lattice.
pub struct Place {
    /// The first node that it touches.
    pub node: i32,
    /// From -1/2 to 1/2, across its cell.
    pub offset: f64,
}

#[inline(always)]
pub fn place(x: f64, origin: f64, scale: f64) -> Place {
    let position = (x - origin) * scale;
    let rounded = position + ROUNDER;
    Place { node: rounded.to_bits() as i32, offset: position - (rounded - ROUNDER) }
}

/// How a point is spread over the nodes around it.
pub trait Spreading: Sync {
    /// The nodes that it touches on each axis.
    fn order(&self) -> usize;

    /// On one axis, its weight on each as a polynomial in its offset: `[power][node]`.
    fn pieces(&self, axis: usize) -> &[f64];

    /// The fewest and the most terms that are added one by one.
    fn stretch(&self) -> RangeInclusive<usize>;
}

/// The nodes that the points of a box touch.
pub struct Patch<'a> {
    pub scheme: &'a dyn Spreading,
    /// The coordinate of node 0 on each axis.
    pub origins: Vec<f64>,
    /// Nodes for each unit.
    pub scales: Vec<f64>,
    pub nodes: Vec<Range<isize>>,
}

impl<'a> Patch<'a> {
    /// Nodes are numbered from the low corner of `reference`.
    pub fn new(scheme: &'a dyn Spreading, reference: &[(f64, f64)], extents: &[(f64, f64)], spacing: &[f64]) -> Self {
        let origins = reference.iter().map(|extent| extent.0).collect();
        let mut patch =
            Self { scheme, origins, scales: spacing.iter().map(|s| s.recip()).collect(), nodes: Vec::new() };
        let touched = |(axis, &(low, high)): (usize, &(f64, f64))| {
            patch.first_node(axis, low)..patch.first_node(axis, high) + scheme.order() as isize
        };
        patch.nodes = extents.iter().enumerate().map(touched).collect();
        patch
    }

    pub fn order(&self) -> usize {
        self.scheme.order()
    }

    pub fn shape(&self) -> Vec<usize> {
        self.nodes.iter().map(ExactSizeIterator::len).collect()
    }

    pub fn place(&self, axis: usize, x: f64) -> Place {
        place(x, self.origins[axis], self.scales[axis])
    }

    fn first_node(&self, axis: usize, x: f64) -> isize {
        self.place(axis, x).node as isize
    }

    /// Whether all the nodes that a coordinate touches are in the patch.
    pub fn holds(&self, axis: usize, x: f64) -> bool {
        let (first, nodes) = (self.first_node(axis, x), &self.nodes[axis]);
        nodes.start <= first && first + self.order() as isize <= nodes.end
    }

    /// The first node that a coordinate touches, counted from the patch's own.
    pub fn cell(&self, axis: usize, x: f64) -> usize {
        debug_assert!(self.holds(axis, x), "a footprint lies in its patch");
        (self.first_node(axis, x) - self.nodes[axis].start) as usize
    }
}
