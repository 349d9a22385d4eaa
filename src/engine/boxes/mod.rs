//! Sums of a kernel that ends, or is negligible, beyond some reach: divide and conquer on space.
//!
//! The targets are split into boxes, and each box keeps only the sources within reach. A thin box is
//! summed directly, and a dense one may go to a lattice. Empty space costs nothing, so neither an
//! outlier nor a tiny bandwidth can blow up time or memory.

mod cloud;

use std::borrow::Cow;

use crate::context::Context;
use crate::engine::gauss::{Lattice, Lattices, View};
use crate::engine::pairs::{NO_SOURCE, Pairs, Pairwise};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::Summand;
use crate::memory;
use crate::points::{Columns, Points};
use crate::simd::rows::pick;
use crate::simd::vectorised;
use crate::task::{At, Task};
use cloud::Cloud;

/// A box with no more sources or targets than this is summed directly.
fn few(dim: usize) -> usize {
    // With many axes a smaller box would rule out hardly more sources.
    if dim <= 3 { 48 } else { 128 }
}

pub struct Near<'a> {
    pub task: &'a Task<'a>,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    /// In bandwidths.
    pub reach: f64,
    /// The Gaussian's lattices. With them the reach is a ball, and without them a box.
    pub lattices: Option<&'a Lattices>,
}

impl Near<'_> {
    /// Each summand's sum at each of the task's targets, from one lattice on the rows as they lie, if that pays.
    pub fn on_one_lattice(&self, extents: &[(f64, f64)], context: Context) -> Result<Option<Columns>> {
        let (task, sources) = (self.task, View::of_rows(self.task.data, self.task.columns, extents));
        let boxed = if matches!(task.at, At::Data) { extents.to_vec() } else { task.at.extents(task.data, context)? };
        let is_grid = matches!(task.at, At::Grid(_));
        let suits = !task.at.leaves_one_out()
            && sources.len().min(task.target_count()) > few(task.data.dim)
            && self.is_within_reach(extents, &boxed);
        let Some(lattice) = suits.then(|| self.lattice(&sources, task.target_count(), &boxed, is_grid)).flatten()
        else {
            return Ok(None);
        };
        let context = context.sized((sources.len() + task.target_count()) * 4);
        match task.at {
            At::Grid(grid) => lattice.on_grid(&sources, grid, context),
            At::Points(points) => lattice.at_points(&sources, &View::of_rows(points, &[], &boxed), context),
            _ => lattice.at_points(&sources, &sources, context),
        }
        .map(Some)
    }

    /// The estimated nanoseconds of the Gaussian on a grid, for sources within `extents`.
    pub fn cost_on_grid(&self, extents: &[(f64, f64)], grid: &DynGrid) -> f64 {
        let (task, boxed) = (self.task, grid.extents());
        let cropped = |k: usize| {
            let (low, high) =
                (boxed[k].0 - self.reach * task.bandwidth[k], boxed[k].1 + self.reach * task.bandwidth[k]);
            (extents[k].0.clamp(low, high), extents[k].1.clamp(low, high))
        };
        let extents: Vec<_> = (0..boxed.len()).map(cropped).collect();
        let lattice = self.lattice(&View::of_rows(task.data, task.columns, &extents), grid.node_count(), &boxed, true);
        // Without one lattice for all, every point is sorted into boxes.
        let per_point = [150.0, 300.0, 1500.0].get(task.data.dim - 1).unwrap_or(&f64::INFINITY);
        let boxes = (task.data.len() + grid.node_count()) as f64 * per_point * (self.summands.len() as f64).sqrt();
        lattice.map_or(boxes, |lattice| lattice.point_cost + lattice.node_cost)
    }

    /// Each summand's sum at each of the task's targets.
    pub fn sums(&self, context: Context) -> Result<Columns> {
        let task = self.task;
        memory::require(self.memory(), || task.describe())?;
        let values =
            task.columns.iter().map(|column| context.tabulate(task.data.len(), |i| column.map_or(1.0, |v| v[i])));
        let sources = Cloud::of(task.data, values.collect::<Result<_>>()?, task.at.leaves_one_out(), context)?;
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
        let targets =
            Cloud::of(Points { flat: &task.at.all_rows(task.data), dim: task.data.dim }, Vec::new(), false, context)?;
        self.solve(&sources, &targets, context)
    }

    /// The most numbers that [`Self::sums`] holds at once.
    pub fn memory(&self) -> f64 {
        let task = self.task;
        3.0 * (task.data.len() + task.target_count()) as f64 * (task.data.dim + self.summands.len()) as f64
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
        match self.lattices {
            Some(_) => gaps.map(|gap| gap * gap).sum::<f64>() <= self.reach * self.reach,
            None => gaps.all(|gap| gap <= self.reach),
        }
    }

    /// The points of a cloud that are within reach of a box, unless that is all of them.
    fn within_reach(&self, cloud: &Cloud, extents: &[(f64, f64)]) -> Option<Vec<u32>> {
        if self.is_within_reach(&cloud.extents, extents) {
            return None;
        }
        let round = self.lattices.is_some();
        let (limit, mut totals) = (if round { self.reach * self.reach } else { self.reach }, vec![0.0; cloud.len()]);
        for (axis, low, high, inverse) in self.overhangs(&cloud.extents, extents) {
            let larger = |a: f64, b: f64| if a > b { a } else { b };
            let gaps = cloud.x[axis].iter().map(|&x| larger(larger(low - x, x - high), 0.0) * inverse);
            let pairs = totals.iter_mut().zip(gaps);
            vectorised!(_ => match round {
                true => pairs.for_each(|(total, gap)| *total += gap * gap),
                false => pairs.for_each(|(total, gap)| *total = larger(*total, gap)),
            });
        }
        Some(pick(totals.iter().map(|&total| total <= limit))).filter(|picks| picks.len() < cloud.len())
    }

    fn cropped<'c>(&self, cloud: &'c Cloud, extents: &[(f64, f64)]) -> Cow<'c, Cloud> {
        self.within_reach(cloud, extents).map_or(Cow::Borrowed(cloud), |picks| Cow::Owned(cloud.select(&picks)))
    }

    fn solve(&self, sources: &Cloud, targets: &Cloud, context: Context) -> Result<Columns> {
        context.check()?;
        let sources = &*self.cropped(sources, &targets.extents);
        let context = context.sized((sources.len() + targets.len()) * 4);
        if sources.len().min(targets.len()) > few(targets.x.len()) {
            if let Some(lattice) = self.lattice(&sources.view(), targets.len(), &targets.extents, false) {
                let mut sums = lattice.at_points(&sources.view(), &targets.view(), context)?;
                self.take_own_terms_out(sources, targets, &mut sums);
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

    fn split(&self, sources: &Cloud, targets: &Cloud, context: Context) -> Result<Columns> {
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
        let mut sample: Vec<_> = z.iter().step_by(z.len() / 32).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        let margin = if self.lattices.is_some_and(Lattices::exist) { 1 } else { sample.len() / 3 };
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
    fn lattice(&self, sources: &View, targets: usize, extents: &[(f64, f64)], on_grid: bool) -> Option<Lattice<'_>> {
        let lattice = self.lattices?.cheapest(sources, targets, extents, on_grid)?;
        let in_reaches = |(&(low, high), h): (&(f64, f64), &f64)| (high - low) / (h * self.reach);
        let widest = extents.iter().zip(self.task.bandwidth).map(in_reaches).fold(0.0, f64::max);
        // If the sources were even. Clusters only make direct sums dearer, and a split finds them.
        let share: f64 =
            sources.extents.iter().zip(self.task.bandwidth).map(|axis| (2.2 / in_reaches(axis)).min(1.0)).product();
        let pair = self.pairwise.cost(self.summands.len() as f64, extents.len());
        let direct = targets as f64 * (60.0 + sources.len() as f64 * share * pair) + 20.0 * sources.len() as f64;
        let advantage = direct / (lattice.point_cost + lattice.node_cost);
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
    fn own_sources(&self, sources: &Cloud, targets: &Cloud) -> Option<Vec<u32>> {
        let own = |row: &u32| sources.rows.binary_search(row).map_or(NO_SOURCE, |place| place as u32);
        self.task.at.leaves_one_out().then(|| targets.rows.iter().map(own).collect())
    }

    /// A lattice cannot skip a pair. Its error bound covers this subtraction, and the estimators redo
    /// the targets at which that matters.
    fn take_own_terms_out(&self, sources: &Cloud, targets: &Cloud, sums: &mut Columns) {
        let (Some(own), Some(lattices)) = (self.own_sources(sources, targets), self.lattices) else { return };
        for (sum, summand) in sums.iter_mut().zip(self.summands).filter(|(_, summand)| lattices.is_plain(summand)) {
            sum.iter_mut().zip(&own).for_each(|(sum, &source)| *sum -= sources.values[summand.column][source as usize]);
        }
    }
}

/// The estimated nanoseconds for a compact kernel, from how many pairs of a sample share a window.
pub fn cost(task: &Task, pair: f64) -> f64 {
    let (sources, targets, dim) = (task.data.len(), task.target_count(), task.data.dim);
    let probes = |len: usize, count: usize| (0..count.min(len)).map(move |i| (i * len / count.min(len) + i * 7) % len);
    let (mut near, mut tried) = (0.0, 0.0);
    for target in probes(targets, 24) {
        let z = task.at.rows(task.data, target..target + 1);
        for source in probes(sources, 199.min(sources / 8 + 1)).map(|source| (source + 1 + target) % sources) {
            let mut gaps = task.data.row(source).iter().zip(&*z).zip(task.bandwidth);
            near += f64::from(gaps.all(|((x, z), h)| (x - z).abs() <= *h));
            tried += 1.0;
        }
    }
    // A box of targets widens the window by its own size.
    let own = ((few(dim) as f64 * 0.7) / targets as f64).powf(1.0 / dim as f64);
    let share = ((near / tried).powf(1.0 / dim as f64) + own).min(1.0).powi(dim as i32);
    let sorting =
        (sources + targets) as f64 * (targets as f64 / few(dim) as f64).log2().max(0.0) * (4.0 + 2.5 * dim as f64);
    let copying = (sources + targets) as f64 * (8.0 + 6.0 * dim as f64);
    copying + sorting + targets as f64 * (sources as f64 * share).max(few(dim) as f64) * (pair + 0.15 * dim as f64)
}
