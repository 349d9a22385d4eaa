//! Splits the targets, and sums each box by pairs or on a lattice.

use std::borrow::Cow;

use super::bounded::BoundedPoints;
use crate::context::Context;
use crate::engine::gauss::{Gridding, Lattice, StridedPoints};
use crate::engine::pairs::{NO_SOURCE, Pairs};
use crate::engine::pairwise::Pairwise;
use crate::error::Result;
use crate::kernel::Summand;
use crate::points::{Columns, Points};
use crate::simd::rows::pick;
use crate::simd::vectorised;
use crate::task::{At, Task};
use crate::tuning::{Costs, SIZES, reached};

/// A box with no more sources or targets than this is summed directly.
pub fn leaf_size(dim: usize) -> usize {
    if dim <= 3 { SIZES.box_leaf } else { SIZES.box_leaf_many_axes }
}

pub struct Boxes<'a> {
    pub task: &'a Task<'a>,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    /// In bandwidths.
    pub reach: f64,
    /// The Gaussian's lattices. With them the reach is a ball, and without them a box.
    pub gridding: Option<Gridding>,
    pub costs: &'a Costs,
}

impl Boxes<'_> {
    /// Each summand's sum at each of the task's targets.
    pub fn sums(&self, context: Context) -> Result<Columns> {
        let task = self.task;
        let values =
            task.columns.iter().map(|column| context.tabulate(task.data.len(), |i| column.map_or(1.0, |v| v[i])));
        let sources = BoundedPoints::of(task.data, values.collect::<Result<_>>()?, task.at.leaves_one_out(), context)?;
        match task.at {
            At::Data | At::LeaveOneOut => return self.solve(&sources, &sources, context),
            At::Grid(grid) => {
                let sources = self.cropped(&sources, &grid.extents());
                if let Some(lattice) = self.lattice(&sources.view(), task.target_count(), &grid.extents(), true) {
                    return lattice.on_grid(&sources.view(), grid, context);
                }
            }
            At::Points(_) => {}
        }
        let targets = BoundedPoints::of(
            Points { flat: &task.at.all_rows(task.data), dim: task.data.dim },
            Vec::new(),
            false,
            context,
        )?;
        self.solve(&sources, &targets, context)
    }

    /// For each axis on which one box sticks out of another: the latter's ends, and bandwidths for each unit.
    fn overhangs(&self, own: &[(f64, f64)], extents: &[(f64, f64)]) -> Vec<(usize, f64, f64, f64)> {
        let axes = (0..own.len()).filter(|&axis| own[axis].0 < extents[axis].0 || own[axis].1 > extents[axis].1);
        // A window's rounded ends can lie a little beyond its true ones.
        let widened =
            |k: usize| (k, extents[k].0.next_down(), extents[k].1.next_up(), (1.0 - 1e-12) / self.task.bandwidth[k]);
        axes.map(widened).collect()
    }

    /// Whether all of one box is within reach of another.
    fn is_within_reach(&self, own: &[(f64, f64)], extents: &[(f64, f64)]) -> bool {
        let gap = |(axis, low, high, inverse): (usize, f64, f64, f64)| {
            (low - own[axis].0).max(own[axis].1 - high).max(0.0) * inverse
        };
        let mut gaps = self.overhangs(own, extents).into_iter().map(gap);
        match self.gridding {
            Some(_) => gaps.map(|gap| gap * gap).sum::<f64>() <= self.reach * self.reach,
            None => gaps.all(|gap| gap <= self.reach),
        }
    }

    /// The points that are within reach of a box, unless that is all of them.
    fn within_reach(&self, points: &BoundedPoints, extents: &[(f64, f64)]) -> Option<Vec<u32>> {
        if self.is_within_reach(&points.extents, extents) {
            return None;
        }
        let is_ball = self.gridding.is_some();
        let (limit, mut totals) = (if is_ball { self.reach * self.reach } else { self.reach }, vec![0.0; points.len()]);
        for (axis, low, high, inverse) in self.overhangs(&points.extents, extents) {
            let larger = |a: f64, b: f64| if a > b { a } else { b };
            let gaps = points.x[axis].iter().map(|&x| larger(larger(low - x, x - high), 0.0) * inverse);
            let pairs = totals.iter_mut().zip(gaps);
            vectorised!(_ => match is_ball {
                true => pairs.for_each(|(total, gap)| *total += gap * gap),
                false => pairs.for_each(|(total, gap)| *total = larger(*total, gap)),
            });
        }
        Some(pick(totals.iter().map(|&total| total <= limit))).filter(|picks| picks.len() < points.len())
    }

    fn cropped<'c>(&self, points: &'c BoundedPoints, extents: &[(f64, f64)]) -> Cow<'c, BoundedPoints> {
        self.within_reach(points, extents).map_or(Cow::Borrowed(points), |picks| Cow::Owned(points.select(&picks)))
    }

    fn solve(&self, sources: &BoundedPoints, targets: &BoundedPoints, context: Context) -> Result<Columns> {
        context.check()?;
        let sources = &*self.cropped(sources, &targets.extents);
        let context = context.sized((sources.len() + targets.len()) * 4);
        if sources.len().min(targets.len()) > leaf_size(targets.x.len()) {
            if let Some(lattice) = self.lattice(&sources.view(), targets.len(), &targets.extents, false) {
                reached("lattice in a box");
                let mut sums = lattice.at_points(&sources.view(), &targets.view(), context)?;
                if let (Some(own), Some(gridding)) = (self.own_sources(sources, targets), &self.gridding) {
                    gridding.take_own_terms_out(&sources.view(), |target| own[target] as usize, &mut sums);
                }
                return Ok(sums);
            }
            return self.split(sources, targets, context);
        }
        let skip = self.own_sources(sources, targets);
        let pairs = Pairs {
            x: &sources.x,
            values: &sources.values,
            z: &targets.x,
            skip: skip.as_deref(),
            bandwidth: self.task.bandwidth,
        };
        let sums = pairs.sums(self.pairwise, self.summands, context);
        context.finish();
        sums
    }

    fn split(&self, sources: &BoundedPoints, targets: &BoundedPoints, context: Context) -> Result<Columns> {
        reached("box split");
        let width = |axis: usize| (targets.extents[axis].1 - targets.extents[axis].0) / self.task.bandwidth[axis];
        let axis = (0..targets.x.len()).fold(0, |best, axis| if width(axis) > width(best) { axis } else { best });
        let (z, (low, high)) = (&targets.x[axis], targets.extents[axis]);
        if (0..targets.x.len()).all(|axis| targets.extents[axis].0 == targets.extents[axis].1)
            && targets.rows.is_empty()
        {
            let once = self.solve(sources, &targets.select(&[0]), context)?;
            return Ok(once.into_iter().map(|sum| vec![sum[0]; z.len()]).collect());
        }
        // The middle of the box, but never so far out that only a few outliers are cut off.
        let mut sample: Vec<_> = z.iter().step_by((z.len() / 32).max(1)).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        let margin = if self.gridding.as_ref().is_some_and(Gridding::is_possible) { 1 } else { sample.len() / 3 };
        let pivot = low.midpoint(high).max(sample[margin]).min(sample[sample.len() - 1 - margin]).min(high.next_down());
        let halves = [true, false].map(|below| match low < high {
            true => pick(z.iter().map(|&z| (z <= pivot) == below)),
            false => pick((0..z.len()).map(|i| (i < z.len() / 2) == below)),
        });
        let shares = context.map(&halves, |picks| {
            self.solve(sources, &targets.select(picks), context.part(picks.len() as f64 / z.len() as f64))
        })?;
        let mut sums = vec![vec![0.0; z.len()]; self.summands.len()];
        for (picks, share) in halves.iter().zip(shares) {
            for (sum, part) in sums.iter_mut().zip(share) {
                picks.iter().zip(part).for_each(|(&target, term)| sum[target as usize] = term);
            }
        }
        Ok(sums)
    }

    /// A lattice for this box, if that beats both splitting it and summing directly.
    pub fn lattice(
        &self,
        sources: &StridedPoints,
        targets: usize,
        extents: &[(f64, f64)],
        on_grid: bool,
    ) -> Option<Lattice<'_>> {
        let lattice = self.gridding.as_ref()?.cheapest(sources, targets, extents, on_grid, self.costs)?;
        let in_reaches = |(&(low, high), h): (&(f64, f64), &f64)| (high - low) / (h * self.reach);
        let widest = extents.iter().zip(self.task.bandwidth).map(in_reaches).fold(0.0, f64::max);
        // If the sources were even. Clusters only make direct sums dearer, and a split finds them.
        let share: f64 =
            sources.extents.iter().zip(self.task.bandwidth).map(|axis| (2.2 / in_reaches(axis)).min(1.0)).product();
        let pair = self.pairwise.price(self.summands.len() as f64, extents.len(), self.costs);
        let splitting = self.costs.boxes_split * (15 * targets + 5 * sources.len()) as f64;
        let direct = splitting + targets as f64 * sources.len() as f64 * share * pair;
        let advantage = direct / lattice.price();
        let needed = if lattice.node_cost <= 2.0 * lattice.point_cost || widest <= 3.0 {
            1.0
        } else if widest <= 8.0 {
            3.0
        } else {
            12.0
        };
        (advantage > needed).then_some(lattice)
    }

    /// Where each target stands among the sources, if it leaves itself out.
    fn own_sources(&self, sources: &BoundedPoints, targets: &BoundedPoints) -> Option<Vec<u32>> {
        let own = |row: &u32| sources.rows.binary_search(row).map_or(NO_SOURCE, |place| place as u32);
        self.task.at.leaves_one_out().then(|| targets.rows.iter().map(own).collect())
    }
}
