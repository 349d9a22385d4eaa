//! The tree's plans: for repairs, and as a candidate for plain sums and counts.

use super::count::interval;
use super::curve::Curve;
use super::distances::Distances;
use super::index::{Index, Sources};
use super::kd;
use super::moments::LocalMoments;
use super::proxies;
use super::walk::Walker;
use crate::context::{Context, blocks};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, OrthantSum, Sums};
use crate::error::Result;
use crate::kernel::{Family, Kernel, Weighting};
use crate::points::{Columns, Points};
use crate::simd::rows;
use crate::task::{Method, Task};
use crate::tuning::Costs;

const ENGINE: &str = "tree";
/// The most targets that one walker takes in turn.
const BATCH: usize = 256;
/// For speed: a walk counts as this many elements towards the work that is worth a thread.
const WALK_ELEMENTS: usize = 64;
/// With this error in each node, a whole sum stays within 1e-11 of its terms' magnitudes.
pub const EXACT: f64 = 1e-13;

/// What is summed at a target.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// Each column times the kernel.
    Sums,
    /// The moments of a local-linear fit.
    Slopes,
    /// Each row's own term.
    Terms,
    /// Each column times the Cauchy kernel's distribution function, in one dimension.
    CauchyTail,
}

/// Some targets of a task, at each of which the first column's weights give the scale of the errors.
pub struct Repair<'a> {
    /// Its first column is never negative, and the others vanish where it does.
    pub task: Task<'a>,
    pub kernel: &'a Kernel,
    /// Without them, all.
    pub targets: Option<&'a [u32]>,
    pub wanted: Wanted,
    /// The numbers in each target's result.
    pub width: usize,
    /// The tree of the task's sources, if one has been kept. Those are then not read.
    pub kept: Option<&'a Index>,
    /// A factor on each row's bandwidth.
    pub scales: Option<&'a [f64]>,
}

/// One target, and the way to its sums.
pub struct Target<'w, 'a> {
    pub z: &'w [f64],
    /// Its place among the targets that were asked for.
    pub index: usize,
    rows: &'w [u32],
    skip: Option<usize>,
    walker: &'w mut Walker<'a>,
}

impl Target<'_, '_> {
    /// The moments at the target or at an image of it. No node errs by more than `accuracy` of their size.
    pub fn moments(&mut self, z: &[f64], accuracy: f64) -> Result<&LocalMoments> {
        self.walker.moments(z, self.skip, accuracy)
    }

    /// Lists the rows that matter at this accuracy, each with its weight times the kernel, up to a common factor.
    pub fn list_terms(&mut self, accuracy: f64, terms: &mut Vec<(u32, f64)>) -> Result<()> {
        self.walker.terms.get_or_insert_default();
        self.walker.moments(self.z, self.skip, accuracy)?;
        let listed = self.walker.terms.iter().flatten();
        let greatest = listed.clone().map(|(_, term)| term.exponent).fold(f64::MIN, f64::max);
        let mut scale = (f64::NAN, 0.0);
        terms.clear();
        terms.extend(listed.map(|&(place, term)| {
            scale = if term.exponent == scale.0 { scale } else { (term.exponent, (term.exponent - greatest).exp()) };
            (self.rows[place], term.mantissa * scale.1)
        }));
        Ok(())
    }
}

/// Writes one target's result.
pub type Finish<'f> = dyn Fn(&mut Target, &mut [f64]) -> Result<()> + Sync + 'f;

impl Repair<'_> {
    pub fn target_count(&self) -> usize {
        self.targets.map_or(self.task.target_count(), <[u32]>::len)
    }

    pub fn plan<'p>(&'p self, finish: &'p Finish, costs: &Costs) -> Plan<'p, Vec<f64>> {
        let run = move |context: Context| self.run(finish, context);
        Plan { engine: ENGINE, methods: &[], nanoseconds: self.price(costs), bytes: self.bytes(), run: Box::new(run) }
    }

    /// A walk meets the leaves along the planes through its target, and a few nodes on each level.
    fn price(&self, costs: &Costs) -> f64 {
        let ((cut, leaves), axes) = (self.sources().leaves_on_a_plane(), self.task.data.dim as f64);
        let met = leaves.min(2.0 * axes * cut) + leaves.log2();
        let sums =
            (self.task.columns.len() as f64 * if self.wanted == Wanted::Slopes { 1.0 + axes } else { 1.0 }).sqrt();
        let building = if self.kept.is_some() { 0.0 } else { self.sources().price(costs) };
        building + costs.tree_node * self.target_count() as f64 * met * axes.sqrt() * sums
    }

    fn sources(&self) -> Sources<'_> {
        Sources { data: self.task.data, columns: self.task.columns, bandwidth: self.task.bandwidth }
    }

    fn bytes(&self) -> f64 {
        let building = if self.kept.is_some() { 0.0 } else { self.sources().bytes() };
        building
            + floats(
                (self.scales.map_or(0, <[f64]>::len) + self.target_count() * (2 * self.width + self.task.data.dim + 3))
                    as f64,
            )
    }

    fn run(&self, finish: &Finish, context: Context) -> Result<Vec<f64>> {
        let dim = self.task.data.dim;
        let is_direct = self.scales.is_some() || self.kernel.is_radial(dim);
        let curve = &match self.wanted {
            Wanted::CauchyTail => Curve::cauchy_tail(self.kernel),
            _ if is_direct && !self.kernel.is_product(dim) => Curve::new(self.kernel, 1),
            _ => Curve::new(self.kernel, dim),
        };
        let (Task { data, at, bandwidth, .. }, count, built) = (self.task, self.target_count(), &mut None);
        let index @ Index { tree, rows: order, strips } = match self.kept {
            Some(kept) => kept,
            None => built.insert(self.sources().index(context)?),
        };
        let distances = is_direct.then(|| Distances::new(index, curve, bandwidth, self.scales));
        let mut places = vec![u32::MAX; if at.leaves_one_out() { data.len() } else { 0 }];
        if at.leaves_one_out() {
            order.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        }

        // Targets that are taken in the order of a tree of their own find their nodes in the cache.
        let target = |index: usize| self.targets.map_or(index, |targets| targets[index] as usize);
        let mut flat = Vec::with_capacity(count * data.dim);
        (0..count).map(target).for_each(|target| flat.extend_from_slice(&at.rows(data, target..target + 1)));
        let z = Points { flat: &flat, dim: data.dim };
        let visits = kd::leaf_order(z, (0..count as u32).collect(), bandwidth, context)?;

        let (mut found, batch) = (vec![0.0; count * self.width], count.div_ceil(8 * context.threads).min(BATCH));
        let batches = found.chunks_mut(batch * self.width).zip(visits.chunks(batch));
        context.sized(count * WALK_ELEMENTS).map(batches, |(found, visits)| {
            let mut walker = Walker::new(tree, curve, bandwidth, self.wanted == Wanted::Slopes, context)
                .with_distances(distances.as_ref())
                .with_strips(strips.as_ref());
            context.part(visits.len() as f64 / count as f64).finish();
            found.chunks_exact_mut(self.width).zip(visits).try_for_each(|(out, &index)| {
                let skip = places.get(target(index as usize)).map(|&place| place as usize);
                finish(
                    &mut Target {
                        z: z.row(index as usize),
                        index: index as usize,
                        rows: order,
                        skip,
                        walker: &mut walker,
                    },
                    out,
                )
            })
        })?;
        let mut results = vec![0.0; found.len()];
        for (&index, found) in visits.iter().zip(found.chunks_exact(self.width)) {
            results[index as usize * self.width..][..self.width].copy_from_slice(found);
        }
        Ok(results)
    }
}

/// For the plain sum of one column.
pub fn kernel_offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, kernel, [moment]) = (sum.task, sum.kernel, sum.moments) else { return Ok(None) };
    let is_plain = moment.axes.iter().all(|&axis| axis == Weighting::Power(0));
    let is_vectorised = Curve::new(kernel, task.data.dim).is_vectorised();
    if !is_plain || !is_vectorised || task.data.dim > proxies::MOST_AXES {
        return Ok(None);
    }
    let column = task.columns[moment.column];
    let shown = Repair {
        task: Task { columns: &[None, None], ..task },
        kernel,
        targets: None,
        wanted: Wanted::Sums,
        width: 1,
        kept: None,
        scales: None,
    };
    // A walk meets up to some hundreds of nodes, but most bounds are loose.
    let (accuracy, pair_error) = match kernel.shape.family {
        Family::Gaussian { .. } => (sum.tolerance / 30.0, sum.tolerance),
        _ => (EXACT, 0.0),
    };
    let run = move |context: Context| {
        let sizes: Option<Vec<_>> = column.map(|values| values.iter().map(|value| value.abs()).collect());
        let columns = [sizes.as_deref(), column];
        let task = Task { columns: &columns[..1 + usize::from(column.is_some())], ..task };
        let finish = |target: &mut Target, out: &mut [f64]| {
            out[0] = target.moments(target.z, accuracy)?.sum(task.columns.len() - 1).get();
            Ok(())
        };
        let sums = Repair { task, kernel, targets: None, wanted: Wanted::Sums, width: 1, kept: None, scales: None }
            .run(&finish, context)?;
        Ok(Sums { columns: vec![sums], pair_error })
    };
    let bytes = shown.bytes() + floats(task.data.len() as f64);
    Ok(Some(Plan { engine: ENGINE, methods: &[], nanoseconds: shown.price(costs), bytes, run: Box::new(run) }))
}

/// For the plain sums of a radial kernel. It is priced as if every pair were within reach.
pub fn radial_offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, kernel, width) = (sum.task, sum.kernel, sum.moments.len());
    let wanted: Vec<_> = sum.moments.iter().map(|moment| task.columns[moment.column]).collect();
    let repair =
        move |task| Repair { task, kernel, targets: None, wanted: Wanted::Sums, width, kept: None, scales: None };
    let shown = vec![None; 1 + width];
    let bytes = Repair { task: Task { columns: &shown, ..task }, ..repair(task) }.bytes()
        + floats((task.data.len() + width * task.target_count()) as f64);
    let run = move |context: Context| {
        let is_own_scale = matches!(wanted[..], [column] if column.is_none_or(|values| rows::extent(values).0 >= 0.0));
        let size = |row: usize| wanted.iter().map(|column| column.map_or(1.0, |values| values[row].abs())).sum();
        let sizes: Option<Vec<f64>> = (!is_own_scale).then(|| (0..task.data.len()).map(size).collect());
        let columns: Vec<_> = sizes.as_deref().map(Some).into_iter().chain(wanted.iter().copied()).collect();
        let finish = |target: &mut Target, out: &mut [f64]| {
            let moments = target.moments(target.z, EXACT)?;
            out.iter_mut().zip(columns.len() - width..).for_each(|(out, column)| *out = moments.sum(column).get());
            Ok(())
        };
        let flat = Repair { task: Task { columns: &columns, ..task }, ..repair(task) }.run(&finish, context)?;
        Ok(Sums { columns: Points { flat: &flat, dim: width }.columns(), pair_error: 0.0 })
    };
    let nanoseconds = repair(task).price(costs) + costs.pair_exponential * task.pair_count();
    Ok(Some(Plan {
        engine: ENGINE,
        methods: &[Method::Divide, Method::Direct],
        nanoseconds,
        bytes,
        run: Box::new(run),
    }))
}

pub fn orthant_offer<'a>(sum: &'a OrthantSum, costs: &'a Costs) -> Offer<'a, Columns> {
    let (Task { data, at, columns, .. }, targets) = (sum.task, sum.task.target_count());
    let sources = Sources { data, columns, bandwidth: &[] };
    let ((cut, leaves), axes) = (sources.leaves_on_a_plane(), data.dim as f64);
    let met = leaves.min(axes * cut) * axes;
    let run = move |context: Context| {
        let index = sources.index(context)?;
        let sums = |column: usize| {
            let mut sums = vec![0.0; targets];
            context.map(sums.chunks_mut(BATCH).zip(blocks(0..targets, BATCH)), |(sums, own)| {
                let z = at.rows(data, own);
                for (out, z) in sums.iter_mut().zip(z.chunks(data.dim)) {
                    let orthant: Vec<_> = sum.ops.iter().zip(z).map(|(&op, &z)| interval(op, z)).collect();
                    *out = index.box_sum(column, &orthant) / sum.divisor;
                }
                Ok(())
            })?;
            Ok(sums)
        };
        (0..columns.len()).map(sums).collect::<Result<_>>().inspect(|_| context.finish())
    };
    Ok(Some(Plan {
        engine: ENGINE,
        methods: &[],
        nanoseconds: sources.price(costs) + costs.tree_count * (targets * columns.len()) as f64 * met,
        bytes: sources.bytes() + floats((targets * columns.len()) as f64),
        run: Box::new(run),
    }))
}
