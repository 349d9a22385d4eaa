//! Works out the stamps of a chunk of points, and adds them to the grid.

use std::ops::Range;

use super::quads::stamp;
use super::size::Stamps;
use crate::context::{Context, blocks, shares};
use crate::engine::scan::cells::Cells;
use crate::engine::scan::merge::merge_columns;
use crate::error::Result;
use crate::kernel::Edge;
use crate::locate::Locator;
use crate::points::{Columns, Points};
use crate::simd::rows::pick;
use crate::simd::vectorised;
use crate::sort::sort_by_key;
use crate::tuning::{SIZES, reached};

/// Points are put in the order of their nodes this many at a time…
const CHUNK: usize = SIZES.stamp_chunk;
/// …if their stamps have at least this many lines, and the grid is too large for the cache.
const SORTED_LINES: f64 = 6.0;
/// The factors are evaluated for about this many nodes at a time.
const BATCH: usize = 1024;
/// One point in this many has its nodes relieved. See [`Cells`].
pub const RELIEF: usize = 2 * SIZES.restart;

struct Axis {
    /// With three spare ones, so that a quad can start at any node.
    nodes: Vec<f64>,
    /// They count the nodes whose windows end below a coordinate, and those whose windows start below it.
    ends: [Locator; 2],
    inverse: f64,
    stride: usize,
}

/// For each axis, each point's first node and the one after its last.
type Spans = Vec<[Vec<u32>; 2]>;

impl Stamps<'_> {
    /// Each summand's sum at each node, from so many parts of the points.
    pub fn sums(&self, parts: usize, context: Context) -> Result<Columns> {
        let (rows, nodes, strides) = (self.task.data.len(), self.grid.node_count(), self.grid.strides());
        let axis = |(k, nodes): (usize, &Vec<f64>)| {
            let locator = |edge| Locator::new(nodes.iter().map(|&z| self.windows[k].threshold(edge, z)).collect());
            Axis {
                nodes: [&nodes[..], &[nodes[nodes.len() - 1]; 3]].concat(),
                ends: [Edge::High, Edge::Low].map(locator),
                inverse: self.task.bandwidth[k].recip(),
                stride: strides[k],
            }
        };
        let stamper = Stamper { stamps: self, axes: self.grid.axes().iter().enumerate().map(axis).collect() };
        let grids = context.map(shares(rows, parts), |part| {
            let mut grids: Vec<_> = self.summands.iter().map(|_| Cells::new(nodes + 3)).collect();
            for chunk in blocks(part, CHUNK) {
                stamper.add_chunk(chunk.clone(), &mut grids, context.serial())?;
                context.part(chunk.len() as f64 / rows as f64).finish();
            }
            Ok(grids.into_iter().map(|grid| grid.into_sums(nodes)).collect())
        })?;
        merge_columns(grids, context)
    }
}

/// Stamps with the tables that only a run needs.
struct Stamper<'a> {
    stamps: &'a Stamps<'a>,
    axes: Vec<Axis>,
}

impl Stamper<'_> {
    fn spans(&self, points: Points) -> Spans {
        let mut spans = vec![[vec![0; points.len()], vec![0; points.len()]]; points.dim];
        for block in blocks(0..points.len(), 512) {
            for (k, (axis, spans)) in self.axes.iter().zip(&mut spans).enumerate() {
                let x = points.slice(block.clone()).column(k);
                vectorised!(_ => for (locator, counts) in axis.ends.iter().zip(spans) {
                    locator.count_below(&x, &mut counts[block.clone()]);
                });
            }
        }
        spans
    }

    fn add_chunk(&self, chunk: Range<usize>, grids: &mut [Cells], context: Context) -> Result<()> {
        context.check()?;
        let points = self.stamps.task.data.slice(chunk.clone());
        let spans = self.spans(points);
        let mut order = reaching(&spans);
        if self.stamps.lines >= SORTED_LINES && self.stamps.grid.node_count() > SIZES.cached_grid {
            reached("sorted stamps");
            let origin = |i: usize| -> usize {
                self.axes.iter().zip(&spans).map(|(axis, spans)| span(spans, order[i]).start * axis.stride).sum()
            };
            let sorted = sort_by_key(order.len(), |i| origin(i) as u64, context)?;
            order = sorted.iter().map(|entry| order[entry.index as usize]).collect();
        }
        let batch =
            (BATCH as f64 * self.stamps.lines.min(1.0) / (self.stamps.widths + 1e-9)).clamp(4.0, 128.0) as usize;
        let mut lines = [Vec::new(), Vec::new()];
        for (index, batch_points) in order.chunks(batch).enumerate() {
            context.check()?;
            let factors = |k: usize| self.factors(k, points, &spans[k], batch_points);
            let factors: Vec<_> = (0..points.dim).map(factors).collect();
            let relieved = Cells::chosen(chunk.start + index * batch, RELIEF);
            for (grid, summand) in grids.iter_mut().zip(self.stamps.summands) {
                let mut rows: Vec<_> = factors.iter().zip(&summand.factors).map(|(axis, &f)| &axis[f][..]).collect();
                vectorised!(simd => for (i, &point) in batch_points.iter().enumerate() {
                    let value = self.stamps.task.columns[summand.column].map_or(1.0, |v| v[chunk.start + point as usize]);
                    let last = self.list_lines(&spans, point, value, &mut rows, &mut lines);
                    stamp(simd, &mut grid.sums, &lines[0], last);
                    if i == relieved {
                        lines[0].iter().flat_map(|line| line.0..line.0 + last.len()).for_each(|node| grid.relieve(node));
                    }
                });
            }
        }
        Ok(())
    }

    /// Each factor on one axis, at the nodes of one point after another. Zeros fill up each point's last quad.
    fn factors(&self, k: usize, points: Points, spans: &[Vec<u32>; 2], chosen: &[u32]) -> Columns {
        let axis = &self.axes[k];
        let (mut u, mut kept) = (Vec::<[f64; 4]>::with_capacity(BATCH / 2), Vec::with_capacity(chosen.len()));
        for &point in chosen {
            let (x, span) = (points.flat[point as usize * points.dim + k], span(spans, point));
            let nodes = axis.nodes[span.start..][..span.len().next_multiple_of(4)].as_chunks::<4>().0;
            u.extend(nodes.iter().map(|nodes| nodes.map(|z| (x - z) * axis.inverse)));
            kept.push((u.len() - 1, (span.len() - 1) % 4));
        }
        let mut factors = self.stamps.pairwise.factors(u.as_flattened());
        for quads in factors.iter_mut().map(|factor| factor.as_chunks_mut::<4>().0) {
            for &(quad, last) in &kept {
                const KEPT: [f64; 7] = [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
                quads[quad].iter_mut().zip(&KEPT[3 - last..][..4]).for_each(|(factor, kept)| *factor *= kept);
            }
        }
        factors
    }

    /// Takes a point's factors off the front of `rows`, and returns those of the last axis. Each line's first
    /// node and weight go into the first of `lines`.
    #[inline(always)]
    fn list_lines<'r>(
        &self,
        spans: &Spans,
        point: u32,
        value: f64,
        rows: &mut [&'r [f64]],
        [lines, spare]: &mut [Vec<(usize, f64)>; 2],
    ) -> &'r [f64] {
        let last = rows.len() - 1;
        let mut take = |k: usize| {
            let span = span(&spans[k], point);
            (rows[k].split_off(..span.len().next_multiple_of(4)).unwrap_or_default(), span)
        };
        let (along, span) = take(last);
        lines.clear();
        lines.push((span.start, value));
        for (k, axis) in self.axes[..last].iter().enumerate() {
            let (factors, span) = take(k);
            std::mem::swap(lines, spare);
            lines.clear();
            for &(first, weight) in spare.iter() {
                let nodes = span.clone().zip(factors);
                lines.extend(nodes.map(|(node, factor)| (first + node * axis.stride, weight * factor)));
            }
        }
        along
    }
}

#[inline(always)]
fn span([first, end]: &[Vec<u32>; 2], point: u32) -> Range<usize> {
    first[point as usize] as usize..end[point as usize] as usize
}

/// The points that reach a node.
fn reaching(spans: &Spans) -> Vec<u32> {
    let mut reaches = vec![true; spans[0][0].len()];
    for [first, end] in spans {
        reaches.iter_mut().zip(first.iter().zip(end)).for_each(|(reaches, (first, end))| *reaches &= first < end);
    }
    pick(reaches.into_iter())
}
