//! Splits the targets, and sums each box by pairs or on a lattice.

use super::bounded::BoundedPoints;
use super::cells::{CellSum, Cells};
use super::core;
use super::reach::Reach;
use crate::context::Context;
use crate::engine::gauss::{Gridding, Lattice, POINT_WORK, StridedPoints};
use crate::engine::pairs::{NO_SOURCE, Pairs};
use crate::engine::pairwise::Pairwise;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::Summand;
use crate::memory;
use crate::points::{Columns, Points};
use crate::simd::rows::pick;
use crate::task::{At, Task};
use crate::tuning::{Costs, SIZES, reached};

// These numbers only bear on speed: any split, and either way to sum a box, meets the tolerance.

/// A box has many axes if it has more than this.
const FEW_AXES: usize = 3;
/// A cut is placed by about this many of the targets.
const PIVOT_SAMPLE: usize = 32;
/// A leaf keeps the sources in a window this many reaches wide: one to each side, and its own width.
const LEAF_WINDOW: f64 = 2.2;
/// Splitting a box down to its leaves moves each target, and each source, about this often.
const TARGET_MOVES: usize = 15;
const SOURCE_MOVES: usize = 5;
/// A lattice is sparse if its nodes cost more than this many times what its points do.
const SPARSE: f64 = 2.0;
/// Up to this many reaches, the halves of a box would keep nearly all its sources.
const NARROW_REACHES: f64 = 3.0;
/// Past this many reaches, a split is likely to find much empty space.
const WIDE_REACHES: f64 = 8.0;
/// How many times cheaper than pairs a sparse lattice must be: between those widths, and past them.
const MIDDLING_ADVANTAGE: f64 = 3.0;
const WIDE_ADVANTAGE: f64 = 12.0;

/// How many times cheaper than pairs a lattice must be, on a box so many reaches wide, to be taken without a split.
fn needed_advantage(lattice: &Lattice, reaches: f64) -> f64 {
    if lattice.node_cost <= SPARSE * lattice.point_cost || reaches <= NARROW_REACHES {
        1.0
    } else if reaches <= WIDE_REACHES {
        MIDDLING_ADVANTAGE
    } else {
        WIDE_ADVANTAGE
    }
}

/// The plan cannot know its lattices, so each is declared as it is found, with room for those on the other threads.
fn declare(lattice: &Lattice, sources: usize, targets: usize, grid: Option<&DynGrid>, context: Context) -> Result<()> {
    let at_once = if grid.is_some() { 1.0 } else { context.threads as f64 };
    memory::require(at_once * lattice.scratch(sources, targets, grid, context.threads), || "a lattice".into())
}

/// A box with no more sources or targets than this is summed directly.
pub fn leaf_size(dim: usize) -> usize {
    if dim <= FEW_AXES { SIZES.box_leaf } else { SIZES.box_leaf_many_axes }
}

pub struct Boxes<'a> {
    pub task: &'a Task<'a>,
    pub pairwise: &'a Pairwise,
    pub summands: &'a [Summand],
    pub reach: Reach<'a>,
    /// Only the Gaussian has lattices.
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
                let sources = self.reach.crop(&sources, &grid.extents());
                if let Some(lattice) = self.lattice(&sources.view(), task.target_count(), &grid.extents(), Some(grid)) {
                    declare(&lattice, sources.len(), task.target_count(), Some(grid), context)?;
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

    /// The sums at a box of targets. `sources` must hold all that are within its reach.
    fn solve(&self, sources: &BoundedPoints, targets: &BoundedPoints, context: Context) -> Result<Columns> {
        context.check()?;
        let sources = &*self.reach.crop(sources, &targets.extents);
        let context = context.sized((sources.len() + targets.len()) * POINT_WORK);
        if sources.len().min(targets.len()) > leaf_size(targets.x.len()) {
            if let Some(lattice) = self.lattice(&sources.view(), targets.len(), &targets.extents, None) {
                reached("lattice in a box");
                declare(&lattice, sources.len(), targets.len(), None, context)?;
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
        // Equal targets have equal sums, unless each leaves itself out.
        if targets.extents.iter().all(|(low, high)| low == high) && targets.rows.is_empty() {
            let once = self.solve(sources, &targets.select(&[0]), context)?;
            return Ok(once.into_iter().map(|sum| vec![sum[0]; targets.len()]).collect());
        }
        // Lopsided cuts pile up more copies than the plan has declared.
        let copies = (sources.len() + targets.len()) * (targets.x.len() + self.summands.len() + 1);
        if copies > SIZES.parallel_elements {
            memory::require((context.threads * copies) as f64, || self.task.describe())?;
        }
        let gridding = self.gridding.as_ref().filter(|gridding| gridding.is_possible());
        let is_balanced = 4 * targets.len() >= sources.len() && targets.len() >= SIZES.cell_targets;
        if let Some(cells) =
            gridding.filter(|_| is_balanced).and_then(|_| Cells::if_sparse(sources, targets, self.reach))
        {
            let (pairwise, summands, bandwidth) = (self.pairwise, self.summands, self.task.bandwidth);
            return CellSum { sources, targets, pairwise, summands, bandwidth }.sums(&cells, context);
        }
        let gridding = gridding.filter(|_| targets.len() >= SIZES.core_targets);
        let core = gridding.and_then(|gridding| core::find(sources, targets, gridding, self.reach, self.costs));
        let core = core.map(|core| (core::parted(targets, &core), core)).filter(|(parts, _)| !parts[1].is_empty());
        let (halves, core) = core.map_or_else(|| (self.halves(targets), None), |(parts, core)| (parts, Some(core)));
        debug_assert!(halves.iter().all(|half| !half.is_empty()), "a split makes progress");
        debug_assert_eq!(halves[0].len() + halves[1].len(), targets.len());
        let shares = context.map(halves.iter().zip([None, core]), |(picks, core)| {
            let rim = core.map(|core| core::rim(sources, &core, self.reach)).inspect(|_| reached("core"));
            let context = context.part(picks.len() as f64 / targets.len() as f64);
            self.solve(rim.as_ref().unwrap_or(sources), &targets.select_coordinates(picks), context)
        })?;
        let mut sums = vec![vec![0.0; targets.len()]; self.summands.len()];
        for (picks, share) in halves.iter().zip(shares) {
            for (sum, part) in sums.iter_mut().zip(share) {
                picks.iter().zip(part).for_each(|(&target, term)| sum[target as usize] = term);
            }
        }
        Ok(sums)
    }

    /// The targets on each side of a cut across the widest axis.
    fn halves(&self, targets: &BoundedPoints) -> [Vec<u32>; 2] {
        let width = |axis: usize| {
            let (low, high) = targets.extents[axis];
            (high - low) / self.task.bandwidth[axis]
        };
        let axis = (0..targets.x.len()).fold(0, |best, axis| if width(axis) > width(best) { axis } else { best });
        let (z, (low, high)) = (&targets.x[axis], targets.extents[axis]);
        // The middle of the box, but never so far out that only a few outliers are cut off. Lattices want compact
        // boxes, and pairs want a balanced tree, so for them the cut stays in the middle third of the targets.
        let mut sample: Vec<_> = z.iter().step_by((z.len() / PIVOT_SAMPLE).max(1)).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        let margin = if self.gridding.as_ref().is_some_and(Gridding::is_possible) { 1 } else { sample.len() / 3 };
        let pivot = low.midpoint(high).max(sample[margin]).min(sample[sample.len() - 1 - margin]).min(high.next_down());
        [true, false].map(|below| match low < high {
            true => pick(z.iter().map(|&z| (z <= pivot) == below)),
            false => pick((0..z.len()).map(|i| (i < z.len() / 2) == below)),
        })
    }

    /// A lattice for this box, if that beats both splitting it and summing directly.
    pub fn lattice(
        &self,
        sources: &StridedPoints,
        targets: usize,
        extents: &[(f64, f64)],
        grid: Option<&DynGrid>,
    ) -> Option<Lattice<'_>> {
        let lattice = self.gridding.as_ref()?.cheapest(sources, targets, extents, grid, self.costs)?;
        let widest = self.reach.widths(extents).fold(0.0, f64::max);
        // If the sources were even. Clusters only make direct sums dearer, and a split finds them.
        let share: f64 = self.reach.widths(sources.extents).map(|width| (LEAF_WINDOW / width).min(1.0)).product();
        let pair = self.pairwise.price(self.summands.len() as f64, extents.len(), self.costs);
        let splitting = self.costs.boxes_split * (TARGET_MOVES * targets + SOURCE_MOVES * sources.len()) as f64;
        let direct = splitting + targets as f64 * sources.len() as f64 * share * pair;
        (direct / lattice.price() > needed_advantage(&lattice, widest)).then_some(lattice)
    }

    /// Where each target stands among the sources, if it leaves itself out.
    fn own_sources(&self, sources: &BoundedPoints, targets: &BoundedPoints) -> Option<Vec<u32>> {
        debug_assert!(targets.rows.iter().all(|row| sources.rows.binary_search(row).is_ok()), "no crop drops its own");
        let own = |row: &u32| sources.rows.binary_search(row).map_or(NO_SOURCE, |place| place as u32);
        self.task.at.leaves_one_out().then(|| targets.rows.iter().map(own).collect())
    }
}
