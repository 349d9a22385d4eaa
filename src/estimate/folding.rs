//! Densities on a box, by reflection.
//!
//! Folding the mass back in is the same as adding up the free density at all mirror images of the
//! target. Between two walls the images go on for ever, and are taken as far as the kernel reaches.
//!
//! They form four trains, whose members are a period apart and lie beyond all sources. So where the kernel reaches
//! many, a whole train is its first image under the [repeated](Weighting::Repeated) kernel.

use super::bandwidth::Metric;
use super::problem::Problem;
use super::sample::Weights;
use super::smoother::Smoother;
use super::trust::SumsWithFloors;
use crate::error::{Error, Result, ensure};
use crate::grid::DynGrid;
use crate::kernel::{Expansion, ExtendedFloat, Factor, Family, Weighting};
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// Images are dropped where the kernel is this many e-folds below its peak.
const DEPTH: f64 = 30.0;
/// More images than this for one target are refused.
const MOST_IMAGES: f64 = 2e6;
/// Images are evaluated in batches of at least this many.
const BATCH: usize = 1 << 20;

/// With more images on an axis, they are taken as trains.
const MOST_SINGLE_IMAGES: f64 = 7.0;
/// With a bandwidth of so many widths of the interval, a folded kernel with tails is flat to rounding.
const WIDEST: f64 = 1e8;

/// Which of a coordinate's images are taken.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    All,
    Itself,
    TrainHeads,
}

#[derive(Clone, Copy)]
struct Walls {
    low: f64,
    high: f64,
    /// How far beyond a wall images are taken.
    reach: f64,
    compact: bool,
    /// For the Laplacian, decay lengths for each unit.
    decay: Option<f64>,
    /// The period in bandwidths, if trains pay.
    train_period: Option<f64>,
    part: Part,
}

impl Walls {
    /// The images of a coordinate with their weights, itself first. One outside has none.
    fn images(&self, z: f64, images: &mut Vec<(f64, ExtendedFloat)>) {
        images.clear();
        if z < self.low || z > self.high {
            return;
        }
        if self.part != Part::TrainHeads {
            images.push((z, 1.0.into()));
        }
        let period = 2.0 * (self.high - self.low);
        for (wall, outward) in [(self.low, -1.0), (self.high, 1.0)].into_iter().filter(|(wall, _)| wall.is_finite()) {
            let depth = (z - wall).abs();
            if let Some(decay) = self.decay {
                // Beyond a wall the Laplacian's density only decays, so these images merge on the wall.
                let series = (1.0 + (-decay * (period - 2.0 * depth).max(0.0)).exp()) / -(-decay * period).exp_m1();
                images.push((wall, ExtendedFloat::new(series, -decay * depth)));
                continue;
            }
            let beyond = (0..).map(|n| match (n % 2, f64::from((n + 1) / 2)) {
                (_, 0.0) => depth,
                (0, periods) => periods * period + depth,
                (_, periods) => periods * period - depth,
            });
            // Far from all data the first image matters however deep it is, unless the kernel has ended.
            let needed = beyond.enumerate().take_while(|&(n, distance)| match self.part {
                Part::All => distance <= self.reach || (n == 0 && !self.compact),
                Part::Itself => false,
                Part::TrainHeads => n < 2,
            });
            images.extend(needed.map(|(_, distance)| (wall + outward * distance, 1.0.into())));
        }
    }

    fn weighting(&self) -> Weighting {
        let period = self.train_period.filter(|_| self.part == Part::TrainHeads);
        period.map_or(Weighting::Power(0), |period| Weighting::Repeated(period.to_bits()))
    }

    fn most_images(&self) -> f64 {
        match self.part {
            Part::All => (),
            Part::Itself => return 1.0,
            Part::TrainHeads => return 4.0,
        }
        let walls = f64::from(self.low.is_finite()) + f64::from(self.high.is_finite());
        1.0 + walls * if self.decay.is_some() { 1.0 } else { 1.0 + (self.reach / (self.high - self.low)).floor() }
    }
}

#[derive(Clone)]
pub struct Folding {
    axes: Vec<Walls>,
}

impl Smoother<'_> {
    /// Confines the density to a box, by reflection: one `(low, high)` for each axis, with an
    /// infinity for an open end. Mass is 1 inside, and the density is 0 outside.
    #[must_use]
    pub fn bounds(self, bounds: &[(f64, f64)]) -> Self {
        Self { bounds: Some(bounds.to_vec()), ..self }
    }

    pub(crate) fn checked_bounds(&self, metric: &Metric) -> Result<Option<&[(f64, f64)]>> {
        let (Some(bounds), data) = (self.bounds.as_deref(), self.sample.data) else { return Ok(None) };
        ensure!(
            bounds.len() == data.dim,
            "bounds",
            "has {} pairs but data has {} columns; give one (low, high) for each",
            bounds.len(),
            data.dim
        );
        for (axis, (low, high)) in bounds.iter().enumerate() {
            ensure!(low < high, "bounds", "must have low below high, but are ({low}, {high}) on axis {axis}");
        }
        if let Some(i) = data.flat.iter().zip(bounds.iter().cycle()).position(|(x, (low, high))| x < low || x > high) {
            return Err(Error::OutOfBounds { row: i / data.dim, column: i % data.dim });
        }
        if bounds.iter().all(|(low, high)| low.is_infinite() && high.is_infinite()) {
            return Ok(None);
        }
        metric.require_axes("bounds").map(|()| Some(bounds))
    }

    /// The walls, if there are any. It may narrow a bandwidth that is wider than can be told apart.
    pub(crate) fn folding(&self, metric: &mut Metric) -> Result<Option<Folding>> {
        let Some(bounds) = self.checked_bounds(metric)? else { return Ok(None) };
        let (kernel, dim) = (&self.kernel, bounds.len());
        let depth = match kernel.shape.family {
            Family::Fitted { error, .. } => DEPTH.min(5.0 - error.ln()),
            _ => DEPTH,
        };
        let reach = kernel.shape.reach(depth) * (1.0 + 1e-9);
        let can_repeat =
            matches!(kernel.shape.family, Family::Unbounded | Family::Fitted { .. }) && !kernel.is_additive(dim);
        let walls = |(&(low, high), h): (&(f64, f64), &mut f64)| {
            if kernel.gaussian_tolerance(dim).is_some() {
                // By here the folded Gaussian is flat to 19 digits.
                *h = h.min(3.0 * (high - low));
            } else if can_repeat {
                *h = h.min(WIDEST * (high - low) * kernel.shape.curve.slowest_rate().max(1.0));
            }
            let (compact, decay) = (kernel.ends().is_some(), kernel.laplacian_rate().map(|rate| rate / *h));
            let walls = Walls { low, high, reach: reach * *h, compact, decay, train_period: None, part: Part::All };
            let has_trains = can_repeat && walls.most_images() > MOST_SINGLE_IMAGES;
            Walls { train_period: has_trains.then_some(2.0 * (high - low) / *h), ..walls }
        };
        let folding = Folding { axes: bounds.iter().zip(&mut metric.scales).map(walls).collect() };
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

/// Folds a coordinate into an interval.
pub fn fold(x: f64, (low, high): (f64, f64)) -> f64 {
    let period = 2.0 * (high - low);
    let folded = match x {
        x if (low..=high).contains(&x) => x,
        x if period.is_infinite() => {
            if x < low {
                low + (low - x)
            } else {
                high - (x - high)
            }
        }
        x => {
            let phase = (x - low).rem_euclid(period);
            low + phase.min(period - phase)
        }
    };
    folded.clamp(low, high)
}

impl Folding {
    /// Calls `visit(image, weight)` for each image of a point, itself first.
    pub fn for_each_image(&self, z: &[f64], mut visit: impl FnMut(&[f64], ExtendedFloat) -> Result<()>) -> Result<()> {
        check_images(self.most_images())?;
        let mut lists = vec![Vec::new(); z.len()];
        self.axes.iter().zip(z).zip(&mut lists).for_each(|((walls, &z), list)| walls.images(z, list));
        let mut image = z.to_vec();
        for mut index in 0..lists.iter().map(Vec::len).product() {
            let mut weight = ExtendedFloat::from(1.0);
            for (coordinate, list) in image.iter_mut().zip(&lists) {
                let choice = list[index % list.len()];
                (*coordinate, weight, index) = (choice.0, weight * choice.1, index / list.len());
            }
            visit(&image, weight)?;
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
        let At::Grid(grid) = problem.at else { return self.at_points(problem, weights, relative) };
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

    fn at_points(&self, problem: &Problem, weights: &Weights, relative: bool) -> Result<SumsWithFloors> {
        let (data, dim, targets) = (problem.data, problem.data.dim, problem.at.len(problem.data));
        let left_out = problem.at.leaves_one_out();
        let is_own_first = left_out && self.axes.iter().all(|walls| walls.part != Part::TrainHeads);
        let (batch, most) = (BATCH.max(2 * data.len()), self.most_images());
        let held = (batch as f64 + most).min(most * targets as f64) as usize;
        memory::require((2 * targets + (dim + 4) * held) as f64, || "mirroring these points".into())?;
        let (mut sums, mut floors) = (vec![0.0; targets], vec![0.0; targets]);
        let (mut flat, mut owners, mut reported) = (Vec::with_capacity(held * dim), Vec::with_capacity(held), 0);
        let between = self.own_term(problem);
        if is_own_first {
            let own = Problem { context: problem.context.part(0.0), ..*problem }.weighted_sums(
                weights,
                &self.weightings(),
                relative,
            )?;
            (floors, sums) = (own.each_floor(), own.sums);
        }
        for target in 0..targets {
            let (z, mut is_first) = (problem.at.rows(data, target..target + 1), true);
            self.for_each_image(&z, |image, weight| {
                if !(std::mem::take(&mut is_first) && is_own_first) {
                    flat.extend_from_slice(image);
                    owners.push((target, weight.get()));
                }
                problem.context.check()
            })?;
            if owners.len() < batch && target + 1 < targets {
                continue;
            }
            let (images, context) =
                (Points { flat: &flat, dim }, problem.context.part((target + 1 - reported) as f64 / targets as f64));
            let found = Problem { at: At::Points(images), context, ..*problem }.weighted_sums(
                weights,
                &self.weightings(),
                relative,
            )?;
            for (((image, (owner, weight)), sum), floor) in
                images.rows().zip(owners.drain(..)).zip(&found.sums).zip(found.each_floor())
            {
                // An image cannot skip its own row, so that term is subtracted, and distrusted.
                let own = if left_out { weights.column.at(owner) * between(data.row(owner), image) } else { 0.0 };
                sums[owner] += weight * (sum - own);
                floors[owner] += weight * (floor + 1e-3 * own.abs());
            }
            flat.clear();
            reported = target + 1;
        }
        Ok(SumsWithFloors { sums, floor: 0.0, floors: Some(floors) })
    }
}
