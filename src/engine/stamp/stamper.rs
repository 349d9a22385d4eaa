//! Works out the stamps of a chunk of points, and adds them to the grid.

use std::ops::{Range, RangeInclusive};

use super::axis::{Axis, BATCH_NODES, Spans};
use super::quads::{Line, QUAD, stamp};
use super::size::StampSize;
use crate::context::{Context, blocks, shares};
use crate::engine::pairwise::Pairwise;
use crate::engine::scan::cells::Cells;
use crate::engine::scan::merge::merge_columns;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Summand, Window};
use crate::points::Columns;
use crate::simd::rows::pick;
use crate::simd::vectorised;
use crate::sort::sort_by_key;
use crate::task::Task;
use crate::tuning::{SIZES, reached};

/// Points are put in the order of their nodes this many at a time…
const CHUNK: usize = SIZES.stamp_chunk;
/// …if their stamps have at least this many lines, and the grid is too large for the cache.
///
/// A special case: 1.3 times as fast for 300,000 points on 300³ nodes, and for 500,000 on 4000².
const SORTED_LINES: f64 = 6.0;
/// For speed: a batch of factors is for this many points.
const BATCH_POINTS: RangeInclusive<f64> = 4.0..=128.0;
/// One point in this many has its nodes flushed. See [`Cells`].
pub const FLUSH_PERIOD: usize = 2 * SIZES.restart;

/// The stamps of one sum, for a product kernel that is cut off at its windows.
pub struct Stamps<'a> {
    pub task: &'a Task<'a>,
    pub grid: &'a DynGrid,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    pub windows: Vec<Window>,
    pub size: StampSize,
}

impl Stamps<'_> {
    /// Each summand's sum at each node, from so many parts of the points.
    pub fn sums(&self, parts: usize, context: Context) -> Result<Columns> {
        let (rows, nodes, strides) = (self.task.data.len(), self.grid.node_count(), self.grid.strides());
        let axis = |k: usize| Axis::new(&self.grid.axes()[k], self.windows[k], self.task.bandwidth[k], strides[k]);
        let stamper = Stamper { stamps: self, axes: (0..self.grid.dim()).map(axis).collect() };
        let grids = context.map(shares(rows, parts), |part| {
            let mut grids: Vec<_> = self.summands.iter().map(|_| Cells::new(nodes + QUAD - 1)).collect();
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
    fn add_chunk(&self, chunk: Range<usize>, grids: &mut [Cells], context: Context) -> Result<()> {
        context.check()?;
        let points = self.stamps.task.data.slice(chunk.clone());
        let spans = Spans::locate(&self.axes, points);
        let mut order = reaching(&spans);
        if self.stamps.size.lines >= SORTED_LINES && self.stamps.grid.node_count() > SIZES.cached_grid {
            reached("sorted stamps");
            let origin = |i: usize| -> usize {
                self.axes.iter().zip(&spans).map(|(axis, spans)| spans.of(order[i]).start * axis.stride).sum()
            };
            let sorted = sort_by_key(order.len(), |i| origin(i) as u64, context)?;
            order = sorted.iter().map(|entry| order[entry.index as usize]).collect();
        }
        let (batch, mut lines, mut spare) = (self.batch_len(), Vec::new(), Vec::new());
        for (index, batch_points) in order.chunks(batch).enumerate() {
            context.check()?;
            let factors = |k: usize| {
                let x = |point: u32| points.flat[point as usize * points.dim + k];
                self.axes[k].factors(self.stamps.pairwise, x, &spans[k], batch_points)
            };
            let factors: Vec<_> = (0..points.dim).map(factors).collect();
            let flushed = Cells::chosen(chunk.start + index * batch, FLUSH_PERIOD);
            for (grid, summand) in grids.iter_mut().zip(self.stamps.summands) {
                let column = self.stamps.task.columns[summand.column];
                let mut rows: Vec<_> = factors.iter().zip(&summand.factors).map(|(axis, &f)| &axis[f][..]).collect();
                vectorised!(simd => for (i, &point) in batch_points.iter().enumerate() {
                    let value = column.map_or(1.0, |v| v[chunk.start + point as usize]);
                    let last = self.list_lines(&spans, point, value, &mut rows, &mut lines, &mut spare);
                    stamp(simd, &mut grid.sums, &lines, last);
                    if i == flushed {
                        let nodes = lines.iter().flat_map(|line| line.first..line.first + last.len());
                        nodes.for_each(|node| grid.flush(node));
                    }
                });
            }
        }
        Ok(())
    }

    /// How many points that reach a node make up a batch of factors.
    fn batch_len(&self) -> usize {
        let StampSize { widths, lines, .. } = self.stamps.size;
        // The averages include points that reach no node. Below 1, `lines` is about the share of those that do.
        let len = BATCH_NODES as f64 * lines.min(1.0) / widths.max(f64::MIN_POSITIVE);
        len.clamp(*BATCH_POINTS.start(), *BATCH_POINTS.end()) as usize
    }

    /// Takes a point's factors off the front of `rows`, fills `lines`, and returns the factors of the last axis.
    #[inline(always)]
    fn list_lines<'r>(
        &self,
        spans: &[Spans],
        point: u32,
        value: f64,
        rows: &mut [&'r [f64]],
        lines: &mut Vec<Line>,
        spare: &mut Vec<Line>,
    ) -> &'r [f64] {
        let last = rows.len() - 1;
        let mut take = |k: usize| {
            let span = spans[k].of(point);
            (rows[k].split_off(..span.len().next_multiple_of(QUAD)).unwrap_or_default(), span)
        };
        let (along, span) = take(last);
        lines.clear();
        lines.push(Line { first: span.start, weight: value });
        for (k, axis) in self.axes[..last].iter().enumerate() {
            let (factors, span) = take(k);
            std::mem::swap(lines, spare);
            lines.clear();
            for &Line { first, weight } in spare.iter() {
                let nodes = span.clone().zip(factors);
                lines.extend(
                    nodes.map(|(node, factor)| Line { first: first + node * axis.stride, weight: weight * factor }),
                );
            }
        }
        along
    }
}

/// The points that reach a node.
fn reaching(spans: &[Spans]) -> Vec<u32> {
    let mut reaches = vec![true; spans[0].first.len()];
    for Spans { first, end } in spans {
        reaches.iter_mut().zip(first.iter().zip(end)).for_each(|(reaches, (first, end))| *reaches &= first < end);
    }
    pick(reaches.into_iter())
}
