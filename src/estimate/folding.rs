//! Densities between walls, and round a period.
//!
//! Folding the mass back in is the same as adding up the free density at all [images](super::walls) of the target.

use super::bandwidth::Metric;
use super::domain::Domain;
use super::problem::Problem;
use super::sample::{Values, Weights};
use super::smoother::Smoother;
use super::subset::picked;
use super::trust::{self, SumsWithFloors};
use super::walls::{Image, Part, Passage, Walls};
use crate::error::{Result, ensure};
use crate::grid::DynGrid;
use crate::kernel::{Expansion, ExtendedFloat, Factor, Family, Weighting};
use crate::memory;
use crate::points::{Column, Points};
use crate::simd::rows;
use crate::task::At;

/// Images are dropped where the kernel is this many e-folds below its peak, or so many below its own error.
const DEPTH: f64 = 30.0;
const BELOW_ERROR: f64 = 5.0;
/// More images than this for one target are refused.
const MOST_IMAGES: f64 = 2e6;
/// Images are evaluated in batches of at least this many.
const BATCH: usize = 1 << 20;

/// With more images on an axis, they are taken as trains.
const MOST_SINGLE_IMAGES: f64 = 7.0;
/// With a bandwidth of so many widths of the interval, a folded kernel with tails is flat to rounding.
const WIDEST: f64 = 1e8;

#[derive(Clone)]
pub struct Folding {
    axes: Vec<Walls>,
}

/// The room in which one point's images are listed.
#[derive(Default)]
pub struct ImageLists {
    lists: Vec<Vec<Image>>,
    image: Vec<f64>,
}

impl Smoother<'_> {
    /// The walls, if there are any. It may narrow a bandwidth that is wider than can be told apart.
    pub(crate) fn folding(&self, metric: &mut Metric) -> Result<Option<Folding>> {
        if !self.domain.iter().any(|own| own.has_ends()) {
            return Ok(None);
        }
        let (kernel, dim, is_scaled) = (&self.kernel, self.domain.len(), self.scales.is_some());
        let depth = match kernel.shape.family {
            Family::Fitted { error, .. } => DEPTH.min(BELOW_ERROR - error.ln()),
            _ => DEPTH,
        };
        let reach = kernel.shape.reach(depth) * (1.0 + 1e-9) * self.scales.map_or(1.0, |scales| rows::extent(scales).1);
        let has_tails = matches!(kernel.shape.family, Family::Unbounded | Family::Fitted { .. });
        let can_repeat = has_tails && kernel.is_product(dim) && !is_scaled;
        let walls = |(own, h): (&Domain, &mut f64)| {
            let (low, high) = own.ends();
            let passage = match own {
                Domain::Periodic { .. } => Passage::Wrapped,
                _ if own.is_linear() || !own.has_ends() => Passage::Lost,
                _ => Passage::Reflected,
            };
            if passage != Passage::Lost && kernel.gaussian_tolerance(dim).is_some() && !is_scaled {
                // By here the folded Gaussian is flat to 19 digits.
                *h = h.min(3.0 * (high - low));
            } else if passage != Passage::Lost && can_repeat {
                *h = h.min(WIDEST * (high - low) * kernel.shape.curve.slowest_rate().max(1.0));
            }
            let decay =
                kernel.laplacian_rate().filter(|_| can_repeat && passage != Passage::Lost).map(|rate| rate / *h);
            let takes_first = kernel.ends().is_none();
            let walls = Walls {
                low,
                high,
                passage,
                reach: reach * *h,
                takes_first,
                decay,
                train_period: None,
                part: Part::All,
            };
            let has_trains = can_repeat && walls.most_images() > MOST_SINGLE_IMAGES;
            Walls { train_period: has_trains.then_some(walls.period() / *h), ..walls }
        };
        let folding = Folding { axes: self.domain.iter().zip(&mut metric.scales).map(walls).collect() };
        check_images(
            folding.axes.iter().map(|walls| walls.train_period.map_or(walls.most_images(), |_| 5.0)).product(),
        )?;
        Ok(Some(folding))
    }
}

fn check_images(images: f64) -> Result<()> {
    ensure!(
        images <= MOST_IMAGES,
        "bounds",
        "would need {images:.0} mirror images of each point with this kernel; \
         use a smaller bandwidth, fewer bounded axes or the Laplacian"
    );
    Ok(())
}

/// Some rows with their weights. The total stays that of all, so that errors are judged alike.
fn some_rows(data: Points, weights: &Weights, rows: &[u32]) -> Result<(Vec<f64>, Weights<'static>)> {
    let own = weights.column.get().map(|all| picked(all.into(), Some(rows), &[0])).transpose()?;
    let column = own.map_or(Ok(Values::ONES), |own| Values::of_magnitude(own.into(), 1.0))?;
    let flat = picked(data, Some(rows), &(0..data.dim).collect::<Vec<_>>())?;
    Ok((flat, Weights { column, total: weights.total, greatest: weights.greatest }))
}

impl Folding {
    /// The same walls, with single images of the kind that `part` gives for each axis.
    pub fn of_parts(&self, part: impl Fn(usize) -> Part) -> Result<Self> {
        let walls =
            |(axis, walls): (usize, &Walls)| Walls { decay: None, train_period: None, part: part(axis), ..*walls };
        let folding = Self { axes: self.axes.iter().enumerate().map(walls).collect() };
        check_images(folding.most_images()).map(|()| folding)
    }

    /// Calls `visit(image, weight)` for each image of a point, itself first.
    pub fn for_each_image(
        &self,
        z: &[f64],
        ImageLists { lists, image }: &mut ImageLists,
        mut visit: impl FnMut(&[f64], ExtendedFloat) -> Result<()>,
    ) -> Result<()> {
        if lists.is_empty() {
            check_images(self.most_images())?;
            (*lists, *image) = (vec![Vec::new(); z.len()], z.to_vec());
        }
        self.axes.iter().zip(z).zip(&mut *lists).for_each(|((walls, &z), list)| walls.images(z, list));
        for mut index in 0..lists.iter().map(Vec::len).product() {
            let mut weight = ExtendedFloat::from(1.0);
            for (coordinate, list) in image.iter_mut().zip(&*lists) {
                let choice = list[index % list.len()];
                (*coordinate, weight, index) = (choice.0, weight * choice.1, index / list.len());
            }
            visit(image, weight)?;
        }
        Ok(())
    }

    fn most_images(&self) -> f64 {
        self.axes.iter().map(Walls::most_images).product()
    }

    /// Whether a walk to each image of a point is quicker than a pass over the rows.
    pub fn has_few_images(&self) -> bool {
        self.most_images() <= MOST_SINGLE_IMAGES.powi(2)
    }

    fn weightings(&self) -> Vec<Weighting> {
        self.axes.iter().map(Walls::weighting).collect()
    }

    /// The sums of a column of any signs, to the absolute accuracy of the engines.
    pub fn plain_sums(&self, problem: &Problem, column: Column) -> Result<Vec<f64>> {
        let column = column.map_or(Ok(Values::ONES), |values| Values::of_magnitude(values.into(), 1.0))?;
        Ok(self.weighted_sums(problem, &Weights { column, total: 1.0, greatest: 1.0 }, false)?.sums)
    }

    /// [`Problem::weighted_sums`], summed over each target's images.
    pub fn weighted_sums(&self, problem: &Problem, weights: &Weights, relative: bool) -> Result<SumsWithFloors> {
        if let Some(axis) = self.axes.iter().position(|walls| walls.train_period.is_some() && walls.part == Part::All) {
            let sums = |part: Part, share: f64| {
                let mut fewer = self.clone();
                fewer.axes[axis].part = part;
                fewer.weighted_sums(&Problem { context: problem.context.part(share), ..*problem }, weights, relative)
            };
            return Ok(sums(Part::Itself, 0.2)?.plus(&sums(Part::TrainHeads, 0.8)?));
        }
        if problem.kernel.gaussian_tolerance(problem.data.dim).is_some()
            && self.axes.iter().any(|walls| walls.takes_first)
        {
            return self.within_reach(problem, weights, relative);
        }
        let At::Grid(grid) = problem.at else {
            return match self.axes.iter().position(|walls| walls.decay.is_some() && walls.part == Part::All) {
                Some(axis) if problem.data.dim > 1 => self.through_walls(axis, problem, weights, relative),
                _ => self.at_points(problem, weights, relative),
            };
        };
        let mut list = Vec::new();
        let mut images = |walls: &Walls, z: f64| {
            walls.images(z, &mut list);
            list.iter().map(|(image, weight)| (*image, weight.get())).collect::<Vec<_>>()
        };
        let axes = grid.axes().iter().zip(&self.axes);
        memory::require(
            axes.clone().map(|(nodes, walls)| 4.0 * nodes.len() as f64 * walls.most_images()).sum(),
            || "mirroring this grid".into(),
        )?;
        let images: Vec<Vec<_>> =
            axes.map(|(nodes, walls)| nodes.iter().map(|&z| images(walls, z)).collect()).collect();
        self.on_grid(problem, weights, relative, &images)
    }

    /// The Gaussian's sums, without the images that are out of reach. Where those could matter, a sum is weak.
    fn within_reach(&self, problem: &Problem, weights: &Weights, relative: bool) -> Result<SumsWithFloors> {
        let depth = if relative { DEPTH } else { DEPTH.min(BELOW_ERROR - problem.kernel.error().ln()) };
        let walls = |walls: &Walls| Walls { takes_first: false, reach: walls.reach * (depth / DEPTH).sqrt(), ..*walls };
        let mut found =
            Self { axes: self.axes.iter().map(walls).collect() }.weighted_sums(problem, weights, relative)?;
        if relative {
            found.floor +=
                trust::floor(problem.kernel, self.most_images() * (-depth).exp(), weights.total, weights.greatest);
        }
        Ok(found)
    }

    /// The Laplacian's images on one axis all lie on its walls. There the sum has one axis fewer, and each row's weight
    /// has decayed by its distance from the wall.
    fn through_walls(
        &self,
        axis: usize,
        problem: &Problem,
        weights: &Weights,
        relative: bool,
    ) -> Result<SumsWithFloors> {
        let (Problem { data, at, .. }, walls, mut rest) = (*problem, self.axes[axis], self.clone());
        rest.axes[axis].part = Part::Itself;
        let mut found = rest.weighted_sums(problem, weights, relative)?;
        rest.axes.remove(axis);
        let (others, context): (Vec<_>, _) =
            ((0..data.dim).filter(|&k| k != axis).collect(), problem.context.part(0.0));
        let (targets, bandwidth) =
            (at.all_rows(data), picked(Points { flat: problem.bandwidth, ..data }, None, &others)?);
        let x = picked(data, None, &others)?;
        let z = if let At::Points(points) = at { Some(picked(points, None, &others)?) } else { None };
        let points = |flat| Points { flat, dim: others.len() };
        let flat = Problem {
            data: points(&x),
            at: z.as_ref().map_or(at, |z| At::Points(points(z))),
            bandwidth: &bandwidth,
            context,
            ..*problem
        };
        for wall in [walls.low, walls.high].into_iter().filter(|wall| wall.is_finite()) {
            memory::require((data.len() + found.sums.len()) as f64, || "mirroring these points".into())?;
            let decay = |row: usize| (-walls.decay.unwrap_or(0.0) * (data.row(row)[axis] - wall).abs()).exp();
            let decayed = context.tabulate(data.len(), |row| weights.column.at(row) * decay(row))?;
            let decayed = Weights { column: Values::of_magnitude(decayed.into(), 1.0)?, ..*weights };
            let mut beyond = rest.weighted_sums(&flat, &decayed, relative)?;
            let share = walls.merged_images(wall);
            let shares = context.tabulate(found.sums.len(), |target| share(targets[target * data.dim + axis]).get())?;
            for numbers in [Some(&mut beyond.sums), beyond.floors.as_mut()].into_iter().flatten() {
                numbers.iter_mut().zip(&shares).for_each(|(number, share)| *number *= share);
            }
            found = found.plus(&beyond);
        }
        Ok(found)
    }

    /// `images[axis][node]` lists a node's images on that axis. Together they form a larger grid.
    fn on_grid(
        &self,
        problem: &Problem,
        weights: &Weights,
        relative: bool,
        images: &[Vec<Vec<(f64, f64)>>],
    ) -> Result<SumsWithFloors> {
        let distinct = |axis: &Vec<Vec<(f64, f64)>>| {
            let mut nodes: Vec<_> = axis.iter().flatten().map(|image| image.0).collect();
            nodes.sort_unstable_by(f64::total_cmp);
            nodes.dedup();
            nodes
        };
        let (axes, targets) = (images.iter().map(distinct).collect::<Vec<_>>(), problem.at.len(problem.data));
        let size: f64 = axes.iter().map(|nodes| nodes.len() as f64).product();
        if size == 0.0 {
            return Ok(SumsWithFloors::new(vec![0.0; targets], 0.0));
        }
        if size > (4 * targets).max(16 * BATCH) as f64 {
            // Too large at once: take each node's images on one axis in two halves.
            let longest = |axis: usize| images[axis].iter().map(Vec::len).max().unwrap_or(0);
            let axis = (0..images.len()).max_by_key(|&axis| longest(axis)).unwrap_or(0);
            let half = |parity: usize| {
                let mut half = images.to_vec();
                half[axis].iter_mut().for_each(|list| *list = list.iter().skip(parity).step_by(2).copied().collect());
                self.on_grid(&Problem { context: problem.context.part(0.5), ..*problem }, weights, relative, &half)
            };
            return Ok(half(0)?.plus(&half(1)?));
        }

        let mirrored = DynGrid::new(axes)?;
        let found =
            Problem { at: At::Grid(&mirrored), ..*problem }.weighted_sums(weights, &self.weightings(), relative)?;
        memory::require(if relative { 3.0 } else { 1.0 } * size, || "folding this grid".into())?;
        let folded = |mut cells: Vec<f64>| -> Result<Vec<f64>> {
            for ((nodes, lists), stride) in mirrored.axes().iter().zip(images).zip(mirrored.strides()) {
                let place = |&(image, weight): &(f64, f64)| (nodes.partition_point(|&node| node < image), weight);
                let lists: Vec<Vec<_>> = lists.iter().map(|list| list.iter().map(place).collect()).collect();
                let slab = lists.len() * stride;
                cells = problem.context.tabulate(cells.len() / nodes.len() * lists.len(), |i| {
                    let start = i / slab * nodes.len() * stride + i % stride;
                    lists[i % slab / stride]
                        .iter()
                        .fold(0.0, |sum, &(node, weight)| sum + weight * cells[start + node * stride])
                })?;
            }
            Ok(cells)
        };
        let floors = (relative || found.floor > 0.0).then(|| folded(found.each_floor())).transpose()?;
        Ok(SumsWithFloors { sums: folded(found.sums)?, floor: 0.0, floors })
    }

    /// The term of a source at an image, with unit peak.
    fn own_term(&self, problem: &Problem) -> impl Fn(&[f64], &[f64]) -> f64 {
        let Problem { kernel, bandwidth, .. } = *problem;
        let curve = |weighting: Weighting| Factor::new(&kernel.shape.curve, f64::INFINITY, weighting).curve;
        let has_trains = self.axes.iter().any(|walls| walls.part == Part::TrainHeads);
        let curves: Option<Vec<Expansion>> = has_trains.then(|| self.weightings().into_iter().map(curve).collect());
        move |x, z| match &curves {
            Some(curves) => {
                curves.iter().enumerate().map(|(k, curve)| curve.at((x[k] - z[k]).abs() / bandwidth[k])).product()
            }
            None => kernel.between(x, z, bandwidth),
        }
    }

    /// Whether every axis leaves out the images that are beyond its reach.
    fn is_cut_off(&self) -> bool {
        self.axes.iter().all(|walls| !walls.takes_first)
    }

    /// The rows that have images besides themselves.
    fn near_walls(&self, Problem { data, context, .. }: &Problem) -> Result<Vec<u32>> {
        memory::require(data.len() as f64, || "mirroring these points".into())?;
        let is_near = context.build(data.len(), &|start, is_near: &mut [bool]| {
            for (axis, walls) in self.axes.iter().enumerate() {
                let (low, high) = walls.alone_between();
                for (is_near, x) in is_near.iter_mut().zip(data.slice(start..data.len()).rows()) {
                    *is_near |= (x[axis] <= low) | (x[axis] >= high);
                }
            }
        })?;
        Ok(rows::pick(is_near.into_iter()))
    }

    fn at_points(&self, problem: &Problem, weights: &Weights, relative: bool) -> Result<SumsWithFloors> {
        let (data, dim, targets) = (problem.data, problem.data.dim, problem.at.len(problem.data));
        let left_out = problem.at.leaves_one_out();
        let has_own = |walls: &Walls| !matches!(walls.part, Part::TrainHeads | Part::Ends);
        let is_own_first = matches!(problem.at, At::Data | At::LeaveOneOut) && self.axes.iter().all(has_own);
        let (batch, most) = (BATCH.max(2 * data.len()), self.most_images());
        let sums_of = |problem: Problem, weights: &Weights, share: f64| {
            let problem = Problem { context: problem.context.part(share), ..problem };
            problem.weighted_sums(weights, &self.weightings(), relative)
        };
        if is_own_first && most == 1.0 {
            return sums_of(*problem, weights, 1.0);
        }
        let own = is_own_first.then(|| sums_of(*problem, weights, 0.0)).transpose()?;
        let near = is_own_first.then(|| self.near_walls(problem)).transpose()?;
        // An image lies beyond a wall, so only the rows that have images themselves are within its reach.
        let few = near.as_deref().filter(|near| (1..data.len() / 2).contains(&near.len()) && self.is_cut_off());
        let few = few.map(|rows| some_rows(data, weights, rows)).transpose()?;
        let (sources, source_weights) = few.as_ref().map_or((data, weights), |(flat, own)| (Points { flat, dim }, own));
        let sums_at = |at: At, share: f64| sums_of(Problem { data: sources, at, ..*problem }, source_weights, share);
        let count = near.as_ref().map_or(targets, Vec::len);
        let held = (batch as f64 + most).min(most * count as f64) as usize;
        memory::require((2 * targets + (dim + 4) * held) as f64, || "mirroring these points".into())?;
        let has_floors = relative || left_out || trust::underflow_floor(problem.kernel, problem.normaliser) > 0.0;
        let mut floors =
            has_floors.then(|| own.as_ref().map_or_else(|| vec![0.0; targets], SumsWithFloors::each_floor));
        let mut sums = own.map_or_else(|| vec![0.0; targets], |own| own.sums);
        let (mut flat, mut owners, mut reported) = (Vec::with_capacity(held * dim), Vec::with_capacity(held), 0);
        let (between, lists, rows) = (self.own_term(problem), &mut ImageLists::default(), problem.at.all_rows(data));
        for place in 0..count {
            let (target, mut is_skipped) = (near.as_ref().map_or(place, |near| near[place] as usize), is_own_first);
            self.for_each_image(&rows[target * dim..][..dim], lists, |image, weight| {
                if !std::mem::take(&mut is_skipped) {
                    flat.extend(image.iter().copied());
                    owners.push((target, weight.get()));
                }
                problem.context.check()
            })?;
            if owners.len() < batch && place + 1 < count {
                continue;
            }
            let images = Points { flat: &flat, dim };
            let found = sums_at(At::Points(images), (place + 1 - reported) as f64 / count as f64)?;
            for (index, (image, (owner, weight))) in images.rows().zip(owners.drain(..)).enumerate() {
                // An image cannot skip its own row, so that term is subtracted, and distrusted.
                let own = if left_out { weights.column.at(owner) * between(data.row(owner), image) } else { 0.0 };
                sums[owner] += weight * (found.sums[index] - own);
                floors
                    .iter_mut()
                    .for_each(|floors| floors[owner] += weight * (found.floor_at(index) + 1e-3 * own.abs()));
            }
            flat.clear();
            reported = place + 1;
        }
        if count == 0 {
            problem.context.finish();
        }
        Ok(SumsWithFloors { sums, floor: 0.0, floors })
    }
}
