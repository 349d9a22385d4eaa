//! A box of lattice nodes, and where a coordinate falls among them.

use std::ops::Range;

use super::spline::SplineScheme;
use super::strided::StridedPoints;
use crate::simd::ROUNDER;

/// The first node that a coordinate touches, and its offset from -1/2 to 1/2.
#[inline(always)]
pub fn place(x: f64, origin: f64, scale: f64) -> (i32, f64) {
    let position = (x - origin) * scale;
    let rounded = position + ROUNDER;
    (rounded.to_bits() as i32, position - (rounded - ROUNDER))
}

/// The nodes that the points of a box touch.
pub struct Patch<'a> {
    pub scheme: &'a SplineScheme,
    pub origins: Vec<f64>,
    /// Nodes for each unit.
    pub scales: Vec<f64>,
    pub nodes: Vec<Range<isize>>,
}

impl<'a> Patch<'a> {
    /// Nodes are numbered from the low corner of `reference`.
    pub fn new(scheme: &'a SplineScheme, reference: &[(f64, f64)], extents: &[(f64, f64)], spacing: &[f64]) -> Self {
        let origins = reference.iter().map(|extent| extent.0).collect();
        let mut patch =
            Self { scheme, origins, scales: spacing.iter().map(|s| s.recip()).collect(), nodes: Vec::new() };
        let touched = |(axis, &(low, high)): (usize, &(f64, f64))| {
            patch.first_node(axis, low)..patch.first_node(axis, high) + scheme.order as isize
        };
        patch.nodes = extents.iter().enumerate().map(touched).collect();
        patch
    }

    pub fn order(&self) -> usize {
        self.scheme.order
    }

    pub fn shape(&self) -> Vec<usize> {
        self.nodes.iter().map(ExactSizeIterator::len).collect()
    }

    fn first_node(&self, axis: usize, x: f64) -> isize {
        place(x, self.origins[axis], self.scales[axis]).0 as isize
    }

    /// The first node that a point touches, counted from the patch's own.
    pub fn cell(&self, points: &StridedPoints, axis: usize, point: usize) -> usize {
        (self.first_node(axis, points.at(axis, point)) - self.nodes[axis].start) as usize
    }
}
