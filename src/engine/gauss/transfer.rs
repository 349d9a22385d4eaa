//! Spreads points onto a patch of the lattice, and reads it at points.
//!
//! Each thread spreads its share onto an array of its own, and these are added in a fixed order.

use super::crowded::LEAST_CROWD;
use super::footprint::{ABREAST, BLOCK, Footprints, window_weights};
use super::patch::Patch;
use super::strided::StridedPoints;
use crate::context::{Context, blocks, shares};
use crate::engine::scan::blocked::Blocked;
use crate::error::Result;
use crate::points::{Columns, zeros};
use crate::simd::rows;
use crate::sort;
use crate::tuning::{SIZES, reached};

/// For speed: points are visited by squares of this many cells a side, on all axes but the last.
const SQUARE: usize = 4;
/// For speed: an array of partial sums must take this many terms for each node, to repay clearing and adding it.
const TERMS_PER_NODE: usize = 8;
/// For speed: a thread reads this many points at a time.
const GATHER_TASK: usize = 64 * BLOCK;

impl Patch<'_> {
    /// An order in which neighbours come together, if the patch is too large for the cache.
    ///
    /// A special case: 1.6 times as fast on 200,000 uniform points in the unit cube, at a bandwidth of 0.025.
    pub fn visiting_order(&self, points: &StridedPoints, context: Context) -> Result<Option<Vec<u32>>> {
        let shape = self.shape();
        if shape.iter().product::<usize>() <= SIZES.cached_lattice || shape.len() == 1 {
            return Ok(None);
        }
        let square = |axis: usize, i: usize| self.cell(axis, points.at(axis, i)) / SQUARE;
        let axes = 0..(shape.len() - 1).max(2);
        let key =
            |i: usize| axes.clone().fold(0, |key, axis| key * shape[axis].div_ceil(SQUARE) + square(axis, i)) as u64;
        // In the plane a sort costs as much as the footprints, so it only pays if the points really roam that widely.
        let roamed = || (points.len() * SQUARE * SQUARE) as f64 / (1.0 + sort::sampled_pairs(points.len(), 2, key));
        if shape.len() == 2 && roamed() <= SIZES.cached_lattice as f64 / 2.0 {
            return Ok(None);
        }
        reached("ordered lattice");
        let entries = sort::sort_by_key(points.len(), key, context)?;
        context.tabulate(entries.len(), |i| entries[i].index).map(Some)
    }

    /// The weights of the window at some coordinates on one axis, one coordinate after another.
    pub fn weights(&self, axis: usize, x: &[f64]) -> Vec<f64> {
        let offsets: Vec<_> = x.iter().map(|&x| self.place(axis, x).offset).chain([0.0; ABREAST - 1]).collect();
        let mut weights = vec![0.0; offsets.len() * self.order()];
        window_weights(self, axis, &offsets, &mut weights);
        weights
    }

    /// For each column, the patch's array with each point's value spread over its footprint.
    pub fn spread(&self, points: &StridedPoints, visits: Option<&[u32]>, context: Context) -> Result<Columns> {
        let (shape, count) = (self.shape(), points.len());
        let (size, row) = (shape.iter().product::<usize>(), shape[1..].iter().product::<usize>());
        let footprint = self.order().pow(shape.len() as u32);
        let affordable = if visits.is_some() { usize::MAX } else { 1 + count * footprint / (TERMS_PER_NODE * size) };
        let parts = shares(
            count,
            context.threads.min(affordable).min(count).min(1 + count * footprint / SIZES.parallel_nanoseconds),
        );
        // The tolerance allows longer blocks of summation than an exact engine's.
        let is_crowded = self.is_crowded(count);
        let repaying = if is_crowded { LEAST_CROWD * size } else { TERMS_PER_NODE * size / footprint };
        let stretch = repaying.clamp(*self.scheme.stretch().start(), *self.scheme.stretch().end());
        let slabs = context.map(parts, |part| {
            let index = |i: usize| visits.map_or(i, |visits| visits[i] as usize);
            let first_row = |i: usize| self.cell(0, points.at(0, index(i)));
            // Points in order touch only some of the rows.
            let rows = match visits {
                Some(_) => {
                    first_row(part.start) / SQUARE * SQUARE
                        ..shape[0].min(first_row(part.end - 1) + SQUARE + self.order())
                }
                None => 0..shape[0],
            };
            let (width, len) = (points.values.len(), rows.len() * row);
            // Most parts have one stretch, and so need no second level.
            let (mut recent, mut totals) =
                (zeros(width, if part.len() > stretch { len } else { 0 }), zeros(width, len));
            let (mut footprints, mut own) = (Footprints::new(self, rows.start), [0.0; BLOCK]);
            for stretch in blocks(part.clone(), stretch) {
                let slabs = if stretch.start == part.start { &mut totals } else { &mut recent };
                if is_crowded {
                    reached("crowded line");
                    self.spread_crowded(points, stretch.clone(), slabs, context)?;
                }
                for block in blocks(stretch.clone(), BLOCK).filter(|_| !is_crowded) {
                    context.check()?;
                    footprints.find(points, block.clone(), visits);
                    for (slab, values) in slabs.iter_mut().zip(&points.values) {
                        let values = match (values, visits) {
                            (None, _) => &[1.0; BLOCK][..block.len()],
                            (Some(values), None) => &values[block.clone()],
                            (Some(values), Some(visits)) => {
                                own.iter_mut()
                                    .zip(&visits[block.clone()])
                                    .for_each(|(own, &i)| *own = values[i as usize]);
                                &own[..block.len()]
                            }
                        };
                        footprints.spread(values, slab);
                    }
                }
                for (recent, total) in recent.iter_mut().zip(&mut totals).filter(|_| stretch.start > part.start) {
                    Blocked::new(&mut recent[..], &mut total[..]).settle();
                }
            }
            Ok((rows.start * row, totals))
        })?;
        let plane = |column: usize| {
            context.build(size, &|first, nodes: &mut [f64]| {
                for (start, totals) in &slabs {
                    let own = totals[column].get(first.saturating_sub(*start)..).unwrap_or_default();
                    rows::add(nodes.get_mut(start.saturating_sub(first)..).unwrap_or_default(), own);
                }
            })
        };
        (0..points.values.len()).map(plane).collect()
    }

    /// Each point's weighted sum of the patch's array over its footprint.
    pub fn gather(
        &self,
        plane: &[f64],
        points: &StridedPoints,
        visits: Option<&[u32]>,
        context: Context,
    ) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; points.len()];
        context.map(sums.chunks_mut(GATHER_TASK).zip(blocks(0..points.len(), GATHER_TASK)), |(sums, task)| {
            let mut footprints = Footprints::new(self, 0);
            for (sums, block) in sums.chunks_mut(BLOCK).zip(blocks(task, BLOCK)) {
                footprints.find(points, block, visits);
                footprints.gather(plane, sums);
            }
            Ok(())
        })?;
        match visits {
            Some(visits) => sort::restore(visits, |i| sums[i], context),
            None => Ok(sums),
        }
    }
}
