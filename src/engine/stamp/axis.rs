//! One axis of the stamps: the nodes that each point reaches, and its factors there.

use std::ops::Range;

use super::quads::QUAD;
use crate::context::blocks;
use crate::engine::pairwise::Pairwise;
use crate::kernel::{Edge, Window};
use crate::locate::Locator;
use crate::points::{Columns, Points};
use crate::simd::vectorised;

/// For speed: the factors are evaluated for about this many nodes at a time.
pub const BATCH_NODES: usize = 1024;
/// For speed: points are located this many at a time, while their rows are in cache.
const LOCATED: usize = 512;

pub struct Axis {
    /// With spare ones, so that a quad can start at any node.
    nodes: Vec<f64>,
    /// Counts the nodes whose windows end below a coordinate.
    ended: Locator,
    /// Counts the nodes whose windows start below it.
    started: Locator,
    /// One over the bandwidth.
    inverse: f64,
    pub stride: usize,
}

/// For each point, the first node that it reaches on one axis, and the one after its last.
pub struct Spans {
    pub first: Vec<u32>,
    pub end: Vec<u32>,
}

impl Spans {
    /// The spans on each axis.
    pub fn locate(axes: &[Axis], points: Points) -> Vec<Self> {
        let blank = |_| Self { first: vec![0; points.len()], end: vec![0; points.len()] };
        let mut spans: Vec<_> = axes.iter().map(blank).collect();
        for block in blocks(0..points.len(), LOCATED) {
            for (k, (axis, Self { first, end })) in axes.iter().zip(&mut spans).enumerate() {
                let x = points.slice(block.clone()).column(k);
                vectorised!(_ => for (locator, counts) in [(&axis.ended, first), (&axis.started, end)] {
                    locator.count_below(&x, &mut counts[block.clone()]);
                });
            }
        }
        spans
    }

    #[inline(always)]
    pub fn of(&self, point: u32) -> Range<usize> {
        self.first[point as usize] as usize..self.end[point as usize] as usize
    }
}

/// A point's last quad on an axis.
struct LastQuad {
    index: usize,
    /// How many of its nodes lie past the point's span.
    spare: usize,
}

impl Axis {
    pub fn new(nodes: &[f64], window: Window, bandwidth: f64, stride: usize) -> Self {
        let locator = |edge| Locator::new(nodes.iter().map(|&z| window.threshold(edge, z)).collect());
        Self {
            nodes: [nodes, &[nodes[nodes.len() - 1]; QUAD - 1]].concat(),
            ended: locator(Edge::High),
            started: locator(Edge::Low),
            inverse: bandwidth.recip(),
            stride,
        }
    }

    /// Each factor at the nodes of one point after another, whose coordinates are `x`. Zeros fill up each last quad.
    pub fn factors(&self, pairwise: &Pairwise, x: impl Fn(u32) -> f64, spans: &Spans, points: &[u32]) -> Columns {
        let mut u = Vec::<[f64; QUAD]>::with_capacity(2 * BATCH_NODES / QUAD);
        let mut last_quads = Vec::with_capacity(points.len());
        for &point in points {
            let (x, span) = (x(point), spans.of(point));
            debug_assert!(!span.is_empty(), "a stamped point reaches a node");
            let padded = span.len().next_multiple_of(QUAD);
            let nodes = self.nodes[span.start..][..padded].as_chunks::<QUAD>().0;
            u.extend(nodes.iter().map(|nodes| nodes.map(|z| (x - z) * self.inverse)));
            last_quads.push(LastQuad { index: u.len() - 1, spare: padded - span.len() });
        }
        let mut factors = pairwise.factors(u.as_flattened());
        for quads in factors.iter_mut().map(|factor| factor.as_chunks_mut::<QUAD>().0) {
            for &LastQuad { index, spare } in &last_quads {
                const KEPT: [f64; 2 * QUAD - 1] = [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
                quads[index].iter_mut().zip(&KEPT[spare..][..QUAD]).for_each(|(factor, kept)| *factor *= kept);
            }
        }
        factors
    }
}
