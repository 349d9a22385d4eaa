//! Spreads points onto a patch of the lattice, and reads it at points.
//!
//! Each thread spreads its share onto an array of its own, and these are added in a fixed order.

use super::footprint::{BLOCK, Footprints, spline_weights};
use super::patch::Patch;
use super::strided::StridedPoints;
use crate::context::{Context, blocks, shares};
use crate::engine::scan::blocked::Blocked;
use crate::error::Result;
use crate::points::Column;
use crate::simd::rows;
use crate::sort;
use crate::tuning::{SIZES, reached};

/// For speed: points are visited by squares of this many cells a side, on the first two axes.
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
        reached("ordered lattice");
        let square = |axis: usize, i: usize| self.cell(axis, points.at(axis, i)) / SQUARE;
        let key = |i: usize| (square(0, i) * shape[1] + square(1, i)) as u64;
        let entries = sort::sort_by_key(points.len(), key, context)?;
        context.tabulate(entries.len(), |i| entries[i].index).map(Some)
    }

    /// The weights of the splines at some coordinates on one axis, one coordinate after another.
    pub fn spline_weights(&self, axis: usize, x: &[f64]) -> Vec<f64> {
        let offsets: Vec<_> = x.iter().map(|&x| self.place(axis, x).offset).collect();
        let mut weights = vec![0.0; x.len() * self.order()];
        spline_weights(self.order(), &offsets, &mut weights);
        weights
    }

    /// The patch's array, with each point's value spread over its footprint.
    pub fn spread(
        &self,
        points: &StridedPoints,
        values: Column,
        visits: Option<&[u32]>,
        context: Context,
    ) -> Result<Vec<f64>> {
        let (shape, count) = (self.shape(), points.len());
        let (size, row) = (shape.iter().product::<usize>(), shape[1..].iter().product::<usize>());
        let footprint = self.scheme.order.pow(shape.len() as u32);
        let affordable = if visits.is_some() { usize::MAX } else { 1 + count * footprint / (TERMS_PER_NODE * size) };
        let parts = shares(
            count,
            context.threads.min(affordable).min(count).min(1 + count * footprint / SIZES.parallel_nanoseconds),
        );
        // The tolerance allows longer blocks of summation than an exact engine's.
        let stretch = (TERMS_PER_NODE * size / footprint).max(self.scheme.safe_terms);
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
            let (mut recent, mut total) = (vec![0.0; rows.len() * row], vec![0.0; rows.len() * row]);
            let mut sums = Blocked::new(&mut recent[..], &mut total[..]);
            let (mut footprints, mut own) = (Footprints::new(self, rows.start), [1.0; BLOCK]);
            for stretch in blocks(part.clone(), stretch) {
                // Most parts have one stretch, and so never touch the second array.
                let is_first = stretch.start == part.start;
                let slab = if is_first { &mut *sums.settled } else { &mut *sums.recent };
                for block in blocks(stretch, BLOCK) {
                    context.check()?;
                    if let Some(values) = values {
                        own.iter_mut().zip(block.clone()).for_each(|(own, i)| *own = values[index(i)]);
                    }
                    footprints.find(points, block.clone(), visits);
                    footprints.spread(&own[..block.len()], slab);
                }
                if !is_first {
                    sums.settle();
                }
            }
            Ok((rows.start * row, total))
        })?;
        let mut plane = vec![0.0; size];
        slabs.iter().for_each(|(start, slab)| rows::add(&mut plane[*start..], slab));
        Ok(plane)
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
