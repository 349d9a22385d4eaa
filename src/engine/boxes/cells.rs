//! The Gaussian on sparse points, by cell lists: with cells one reach wide, a target meets only the 3^d around its own.
//!
//! Sources and targets are sorted by cell, row-major. Three cells along the last axis are then one stretch of sources,
//! and each of the 3^(d-1) stretches moves forward as the targets do.

use super::bounded::BoundedPoints;
use super::reach::Reach;
use crate::context::{Context, blocks};
use crate::engine::pairwise::Pairwise;
use crate::error::Result;
use crate::kernel::Summand;
use crate::points::{Columns, zeros};
use crate::simd::rows;
use crate::sort::{self, Entry};
use crate::tuning::{SIZES, reached};

/// For speed: the most sources in the cells around a typical one.
pub const MOST_NEIGHBOURS: f64 = 16.0;
/// An axis has at most this many cells, so that rounding moves a point by far less than their slack.
const MOST_CELLS: f64 = 1e9;
const SLACK: f64 = 1e-5;
/// For speed: the targets in a task, and the pairs that are evaluated together.
const TASK: usize = SIZES.parallel_elements;
const BATCH: usize = 1024;

/// Each axis's first coordinate, cells for each unit, and stride. A spare cell lies to either side.
pub struct Cells {
    axes: Vec<(f64, f64, u64)>,
}

impl Cells {
    /// The cells over some points, if the sources are sparse in them.
    pub fn if_sparse(sources: &BoundedPoints, targets: &BoundedPoints, reach: Reach) -> Option<Self> {
        let (mut axes, mut stride) = (Vec::new(), 1u64);
        for ((x, z), h) in sources.extents.iter().zip(&targets.extents).zip(reach.bandwidth).rev() {
            let (low, scale) = (x.0.min(z.0), (1.0 - SLACK) / (reach.radius * h));
            let count = Some((x.1.max(z.1) - low) * scale).filter(|&count| count < MOST_CELLS)?;
            axes.insert(0, (low, scale, stride));
            stride = stride.checked_mul(count as u64 + 3)?;
        }
        let (cells, most) = (Self { axes }, MOST_NEIGHBOURS / 3f64.powi(sources.x.len() as i32));
        let may_be_sparse = (sources.len() as f64) < most * stride as f64;
        (may_be_sparse && sort::sampled_pairs(sources.len(), 5, |i| cells.key(sources, i)) <= most).then_some(cells)
    }

    fn key(&self, points: &BoundedPoints, point: usize) -> u64 {
        let steps = |(&(low, scale, stride), x): (&(f64, f64, u64), &Vec<f64>)| {
            (u64::from(((x[point] - low) * scale) as u32) + 1) * stride
        };
        self.axes.iter().zip(&points.x).map(steps).sum()
    }

    /// How far each stretch's middle is from a target's own cell.
    fn offsets(&self) -> Vec<u64> {
        let around = |offsets: Vec<u64>, &(.., stride): &(f64, f64, u64)| {
            offsets
                .into_iter()
                .flat_map(|offset| [offset.wrapping_sub(stride), offset, offset.wrapping_add(stride)])
                .collect()
        };
        self.axes[..self.axes.len() - 1].iter().fold(vec![0], around)
    }
}

pub struct CellSum<'a> {
    pub sources: &'a BoundedPoints,
    pub targets: &'a BoundedPoints,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    pub bandwidth: &'a [f64],
}

impl CellSum<'_> {
    /// Each summand's sum at each target.
    pub fn sums(&self, cells: &Cells, context: Context) -> Result<Columns> {
        reached("cells");
        let sorted = |points: &BoundedPoints| {
            let keys = context.tabulate(points.len(), |i| cells.key(points, i))?;
            sort::sort_by_key(keys.len(), |i| keys[i], context)
        };
        let sources = sorted(self.sources)?;
        let others = (!std::ptr::eq(self.sources, self.targets)).then(|| sorted(self.targets)).transpose()?;
        let (targets, offsets) = (others.as_ref().unwrap_or(&sources), cells.offsets());
        let parts = context.map(blocks(0..targets.len(), TASK), |own| {
            context.part(own.len() as f64 / targets.len() as f64).finish();
            Ok(self.over_targets(&sources, &targets[own], &offsets, others.is_none()))
        })?;
        let order = context.tabulate(targets.len(), |i| targets[i].index)?;
        (0..self.summands.len())
            .map(|output| sort::restore(&order, |i| parts[i / TASK][output][i % TASK], context))
            .collect()
    }

    /// With `is_own`, the targets are the sources, and the terms of each with itself need no look at its coordinates.
    fn over_targets(&self, sources: &[Entry], targets: &[Entry], offsets: &[u64], is_own: bool) -> Columns {
        let (mut sums, mut pairs) = (zeros(self.summands.len(), targets.len()), Vec::new());
        let leaves_out = !self.targets.rows.is_empty();
        for &offset in offsets {
            let least = |target: &Entry| target.key.wrapping_add(offset) - 1;
            let mut first = sources.partition_point(|source| source.key < least(&targets[0]));
            for (place, target) in targets.iter().enumerate() {
                first = sort::gallop(first, sources.len(), |source| sources[source].key < least(target));
                let near = sources[first..]
                    .iter()
                    .take_while(|source| source.key <= least(target) + 2)
                    .map(|source| source.index);
                let is_other = |&source: &u32| match is_own {
                    true => source != target.index,
                    false => {
                        !leaves_out || self.sources.rows[source as usize] != self.targets.rows[target.index as usize]
                    }
                };
                pairs.extend(near.filter(is_other).map(|source| (source, place as u32)));
                if pairs.len() >= BATCH {
                    self.add_pairs(&mut pairs, targets, &mut sums);
                }
            }
        }
        self.add_pairs(&mut pairs, targets, &mut sums);
        let at_zero = self.pairwise.factors(&[0.0]);
        for (sums, summand) in sums.iter_mut().zip(self.summands).filter(|_| is_own && !leaves_out) {
            let (values, factor) =
                (&self.sources.values[summand.column], summand.factors.iter().map(|&f| at_zero[f][0]).product::<f64>());
            sums.iter_mut().zip(targets).for_each(|(sum, target)| *sum += factor * values[target.index as usize]);
        }
        sums
    }

    /// Takes the terms of some pairs of a source and a place in `targets`.
    fn add_pairs(&self, pairs: &mut Vec<(u32, u32)>, targets: &[Entry], sums: &mut Columns) {
        let factors = |((x, z), h): ((&Vec<f64>, &Vec<f64>), &f64)| {
            let u =
                |&(source, place): &(u32, u32)| (x[source as usize] - z[targets[place as usize].index as usize]) / h;
            self.pairwise.factors(&pairs.iter().map(u).collect::<Vec<_>>())
        };
        let factors: Vec<_> = self.sources.x.iter().zip(&self.targets.x).zip(self.bandwidth).map(factors).collect();
        for (sums, summand) in sums.iter_mut().zip(self.summands) {
            let values: Vec<_> =
                pairs.iter().map(|pair| self.sources.values[summand.column][pair.0 as usize]).collect();
            let terms = factors
                .iter()
                .zip(&summand.factors)
                .fold(values, |terms, (axis, &factor)| rows::product(&terms, &axis[factor]));
            pairs.iter().zip(terms).for_each(|(pair, term)| sums[pair.1 as usize] += term);
        }
        pairs.clear();
    }
}
