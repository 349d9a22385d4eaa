//! Chooses an engine for a sum, by a cost model unless one is named, and runs it.

use crate::context::Context;
use crate::engine::boxes::{self, Near};
use crate::engine::count::{self, Ranked};
use crate::engine::divide::{self, Model};
use crate::engine::gauss::{self, Lattices};
use crate::engine::pairs::{self, Pairwise};
use crate::engine::scan::profile::Profile;
use crate::engine::stamp::Stamps;
use crate::engine::sweep::counting::{self, Counter};
use crate::engine::sweep::laplace::{self, Folded};
use crate::engine::sweep::moments;
use crate::error::{Result, ensure, invalid};
use crate::kernel::{
    Basis, Ends, Expansion, Family, Kernel, Moment, Separable, Summand, Weighting, gaussian_fit, summands,
};
use crate::memory;
use crate::points::{Column, Columns, Points};
use crate::simd::rows;
use crate::task::{At, Method, Op, Task};

/// A direct sum of fewer nanoseconds than this is not worth planning.
const TRIVIAL: f64 = 12_000.0;
/// Up to this many pairs, the Gaussian is summed exactly.
const EXACT_GAUSSIAN: f64 = 300_000.0;
/// Beyond this many axes the recursions never pay, so `Auto` does not price them.
const MOST_RECURSIVE_AXES: usize = 16;

/// One way to compute a sum.
struct Candidate<'a> {
    method: Method,
    nanoseconds: f64,
    /// The most `f64` that it holds at once.
    numbers: f64,
    run: Box<dyn FnOnce() -> Result<Columns> + 'a>,
}

impl<'a> Candidate<'a> {
    fn new(method: Method, nanoseconds: f64, numbers: f64, run: impl FnOnce() -> Result<Columns> + 'a) -> Self {
        Self { method, nanoseconds, numbers, run: Box::new(run) }
    }
}

/// Runs the fastest candidate that the method allows and that fits in memory.
fn run_best(mut candidates: Vec<Candidate>, method: Method, task: &Task) -> Result<Columns> {
    candidates.retain(|candidate| method == Method::Auto || candidate.method == method);
    if let At::Grid(grid) = task.at {
        // These need the nodes written out as points.
        let listing = task.target_count() as f64 * 8.0 * grid.dim() as f64;
        candidates
            .iter_mut()
            .filter(|c| matches!(c.method, Method::Divide | Method::Direct))
            .for_each(|c| c.nanoseconds += listing);
    }
    candidates.sort_by(|a, b| a.nanoseconds.total_cmp(&b.nanoseconds));
    let Some(fastest) = candidates.first().map(|candidate| candidate.nanoseconds) else {
        return Err(invalid("method", format!("{method:?} cannot run this kernel here; use \"auto\"").to_lowercase()));
    };
    // A fallback that would take for ever is no better than a refusal.
    let usable =
        |candidate: &Candidate| memory::fits(candidate.numbers) && candidate.nanoseconds < 1e11 + 30.0 * fastest;
    let best = candidates.swap_remove(candidates.iter().position(usable).unwrap_or(0));
    memory::require(best.numbers, || task.describe())?;
    (best.run)()
}

fn check_method(method: Method, at: At) -> Result<()> {
    ensure!(
        method != Method::Sweep || matches!(at, At::Grid(_)),
        "method",
        "\"sweep\" needs a Grid, and no rotation by a matrix bandwidth; use \"auto\" or \"divide\""
    );
    Ok(())
}

fn direct_cost(task: &Task, pair: f64) -> f64 {
    let (sources, targets) = (task.data.len() as f64, task.target_count().next_multiple_of(8) as f64);
    sources * targets * pair + (3.0 * sources + 7.0 * targets) * task.data.dim as f64
}

/// Each column's orthant sum at each target, over `divisor`.
pub fn orthant_sums(task: &Task, ops: &[Op], divisor: f64, method: Method, context: Context) -> Result<Columns> {
    check_method(method, task.at)?;
    if task.pair_count() == 0.0 {
        return Ok(vec![vec![0.0; task.target_count()]; task.columns.len()]);
    }
    let (data, dim, width) = (task.data, task.data.dim, task.columns.len() as f64);
    let (sources, targets) = (data.len() as f64, task.target_count() as f64);
    let part = context.part(width.recip());
    let others = || (!matches!(task.at, At::Data)).then(|| task.at.all_rows(data));
    let weighted = task.columns.iter().any(Option::is_some);

    let ranked = || {
        let others = others();
        let ranked = Ranked::new(data, others.as_deref().map(|flat| Points { flat, dim }), ops, context)?;
        task.columns.iter().map(|&column| ranked.sums(column, divisor, part)).collect()
    };
    let direct = || pairs::orthant_sums(task, ops, divisor, context);
    let size = (sources + targets) * dim as f64 + targets * 2.0 * width;
    let recursion = count::cost(sources, targets, dim, weighted, width);
    let mut candidates = vec![
        Candidate::new(Method::Divide, recursion, 2.0 * size + 4.0 * (sources + targets), ranked),
        Candidate::new(Method::Direct, 3000.0 + direct_cost(task, Pairwise::below().cost(width, dim)), size, direct),
    ];
    if let At::Grid(grid) = task.at {
        let sweep = move || {
            let counter = Counter::new(grid, ops);
            let sums = task.columns.iter().map(|&column| counter.sums(data, column, divisor, context)).collect();
            context.finish();
            sums
        };
        candidates.push(Candidate::new(
            Method::Sweep,
            width * counting::cost(sources, targets, dim),
            targets * (width + 1.0),
            sweep,
        ));
    }
    run_best(candidates, method, task)
}

/// Kernel sums, with the kernel's peak taken as 1.
pub struct Sums {
    /// One for each moment.
    pub columns: Columns,
    /// A bound on each pair's error beyond rounding.
    pub pair_error: f64,
}

/// Each moment's sum at each target. `tolerance` replaces the Gaussian's own.
pub fn kernel_sums(
    task: &Task,
    kernel: &Kernel,
    moments: &[Moment],
    tolerance: Option<f64>,
    method: Method,
    context: Context,
) -> Result<Sums> {
    check_method(method, task.at)?;
    let dim = task.data.dim;
    memory::require(moments.len() as f64 * (task.target_count() + 2 * dim) as f64, || task.describe())?;
    if task.pair_count() == 0.0 {
        return Ok(Sums { columns: vec![vec![0.0; task.target_count()]; moments.len()], pair_error: 0.0 });
    }
    let plan = Plan { task, moments, method, context };
    let integral = moments[0].axes[0] == Weighting::Integral;
    let exact = |columns| Sums { columns, pair_error: 0.0 };
    let tolerance = tolerance.unwrap_or(kernel.error());
    match &kernel.shape.family {
        Family::Gaussian { .. } if kernel.is_additive(dim) => {
            if !integral && plan.wants_exact_gaussian() {
                let (wanted, weightings) = summands(moments);
                let pairwise = Pairwise::additive_gaussian(&weightings);
                return run_best(vec![plan.direct(&pairwise, &wanted)], method, task).map(exact);
            }
            let columns = plan.additive(&gaussian_fit(tolerance / 10.0)?)?;
            Ok(Sums { columns, pair_error: tolerance })
        }
        Family::Gaussian { .. } if integral => plan.gaussian_integral(tolerance).map(exact),
        Family::Gaussian { .. } => plan.gaussian(tolerance),
        Family::Compact { ends, from_edge } if kernel.is_additive(dim) => {
            ensure!(!integral, "kernel", "{kernel} has no distribution function here; use its product form");
            let (wanted, weightings) = summands(moments);
            let pairwise = Pairwise::radial(from_edge, Some(*ends), &weightings);
            run_best(vec![plan.direct(&pairwise, &wanted), plan.windows(&pairwise, &wanted)], method, task).map(exact)
        }
        _ if kernel.is_additive(dim) => plan.additive(&kernel.shape.curve).map(exact),
        _ => {
            let separable = Separable::product(&kernel.shape.curve, kernel.ends(), moments);
            let pairwise = Pairwise::separable(&separable, dim);
            let mut candidates = vec![plan.direct(&pairwise, &separable.summands)];
            if plan.is_trivial(&candidates[0]) {
                return run_best(candidates, method, task).map(exact);
            }
            if let Some(ends) = kernel.ends().filter(|_| !integral) {
                candidates.extend((dim > 1).then(|| plan.windows(&pairwise, &separable.summands)));
                if method == Method::Auto {
                    candidates.extend(plan.stamps(&pairwise, &separable.summands, (1.0, ends)));
                }
            }
            plan.with_fast_engines(&separable, candidates).map(exact)
        }
    }
}

struct Plan<'a> {
    task: &'a Task<'a>,
    moments: &'a [Moment],
    method: Method,
    context: Context<'a>,
}

impl Plan<'_> {
    fn is_trivial(&self, direct: &Candidate) -> bool {
        let hopeless = direct.nanoseconds < TRIVIAL || self.task.data.dim > MOST_RECURSIVE_AXES;
        self.method == Method::Direct || (self.method == Method::Auto && hopeless)
    }

    fn wants_exact_gaussian(&self) -> bool {
        let task = self.task;
        let few = task.pair_count() <= EXACT_GAUSSIAN || task.data.len().min(task.target_count()) <= 16;
        self.method == Method::Direct || (self.method == Method::Auto && few)
    }

    fn direct<'c>(&'c self, pairwise: &'c Pairwise, wanted: &'c [Summand]) -> Candidate<'c> {
        let (task, width) = (self.task, wanted.len() as f64);
        let run = move || pairs::sums(task, pairwise, wanted, self.context);
        Candidate::new(
            Method::Direct,
            direct_cost(task, pairwise.cost(width, task.data.dim)),
            2.0 * width * task.target_count() as f64,
            run,
        )
    }

    /// Direct sums over the windows of a compact kernel, which win when those hold few sources.
    fn windows<'c>(&'c self, pairwise: &'c Pairwise, wanted: &'c [Summand]) -> Candidate<'c> {
        let near = Near { task: self.task, pairwise, summands: wanted, reach: 1.0, lattices: None };
        let cost = boxes::cost(self.task, pairwise.cost(wanted.len() as f64, self.task.data.dim));
        Candidate::new(Method::Divide, cost, near.memory(), move || near.sums(self.context))
    }

    /// Stamps on a grid, which win when a window holds few nodes. They are no method of the paper's, so only
    /// `Auto` picks them.
    fn stamps<'c>(
        &'c self,
        pairwise: &'c Pairwise,
        wanted: &'c [Summand],
        window: (f64, Ends),
    ) -> Option<Candidate<'c>> {
        let (At::Grid(grid), context) = (self.task.at, self.context) else { return None };
        let stamps = Stamps::new(self.task, grid, pairwise, wanted, window);
        Some(Candidate::new(Method::Auto, stamps.cost(), stamps.memory(context.threads), move || stamps.sums(context)))
    }

    /// Runs the best of some candidates, the sweep and the recursion.
    fn with_fast_engines(&self, separable: &Separable, candidates: Vec<Candidate>) -> Result<Columns> {
        let (task, context, wanted) = (self.task, self.context, &separable.summands[..]);
        let (dim, sources, targets) = (task.data.dim, task.data.len(), task.target_count());
        let (profile, pairwise) =
            (Profile::new(separable, dim, task.at.leaves_one_out()), Pairwise::separable(separable, dim));
        let model = Model::new(&profile, &pairwise, wanted);
        let mixed = |sums: Result<Columns>| sums.map(|sums| mix(separable, sums));
        let mut candidates = candidates;

        let (cost, numbers) = (model.cost(sources as f64, targets as f64), model.memory(sources, targets));
        let divide = || mixed(divide::sums(task, &profile, &pairwise, &model, wanted, context));
        candidates.push(Candidate::new(Method::Divide, cost, numbers, divide));
        if let (At::Grid(grid), Some(rate)) = (task.at, pairwise.laplacian_rate(dim)) {
            let columns: Vec<Column> = wanted.iter().map(|summand| task.columns[summand.column]).collect();
            let (width, tables) = (columns.len() as f64, grid.shape().iter().sum::<usize>() as f64);
            let sweep = move || Folded::new(grid, rate, task.bandwidth).sums(task.data, &columns, context);
            let copies = if (sources << dim) > targets { 2.0 } else { 1.0 };
            let numbers = copies * width * targets as f64 + 8.0 * tables;
            candidates.push(Candidate::new(Method::Sweep, laplace::cost(sources as f64, grid, width), numbers, sweep));
        } else if let At::Grid(grid) = task.at {
            let (estimate, profile) =
                (moments::estimate(sources as f64, grid, &profile, wanted, context.threads), &profile);
            let sweep = move || mixed(moments::sums(task, grid, profile, wanted, context));
            candidates.push(Candidate::new(Method::Sweep, estimate.nanoseconds, estimate.numbers, sweep));
        }
        run_best(candidates, self.method, task)
    }

    fn additive(&self, curve: &Expansion) -> Result<Columns> {
        let (task, (wanted, weightings)) = (self.task, summands(self.moments));
        if weightings.contains(&Weighting::Integral) {
            let separable = Separable::additive(curve, self.moments)?;
            let pairwise = Pairwise::separable(&separable, task.data.dim);
            let direct = self.direct(&pairwise, &separable.summands);
            let run = direct.run;
            let direct =
                Candidate::new(direct.method, direct.nanoseconds, direct.numbers, || Ok(mix(&separable, run()?)));
            return self.with_fast_engines(&separable, vec![direct]);
        }
        let pairwise = Pairwise::radial(curve, None, &weightings);
        let direct = self.direct(&pairwise, &wanted);
        let products = Separable::additive_size(&Basis::spanning([curve]), task.data.dim);
        if self.is_trivial(&direct)
            || (self.method == Method::Auto && 2000.0 * products.powi(2).min(1e3 * products) > direct.nanoseconds)
        {
            return run_best(vec![direct], self.method, task);
        }
        self.with_fast_engines(&Separable::additive(curve, self.moments)?, vec![direct])
    }

    fn gaussian(&self, tolerance: f64) -> Result<Sums> {
        let (task, (wanted, weightings)) = (self.task, summands(self.moments));
        let (dim, pairwise) = (task.data.dim, Pairwise::gaussian(&weightings));
        if self.wants_exact_gaussian() {
            return Ok(Sums {
                columns: run_best(vec![self.direct(&pairwise, &wanted)], self.method, task)?,
                pair_error: 0.0,
            });
        }
        ensure!(
            self.method != Method::Sweep || dim <= 3,
            "method",
            "\"sweep\" serves the Gaussian on at most 3 axes, not {dim}; use \"auto\""
        );
        let reach = gauss::reach(tolerance, task.data.len(), dim, &weightings);
        let lattices = Lattices::new(tolerance, reach, task.bandwidth, &wanted, &weightings);
        let near = Near { task, pairwise: &pairwise, summands: &wanted, reach, lattices: Some(&lattices) };
        let extents = task.data.extents(self.context)?;
        if let (At::Grid(grid), Method::Auto | Method::Sweep) = (task.at, self.method) {
            let is_best = |stamps: &Candidate| {
                stamps.nanoseconds < near.cost_on_grid(&extents, grid) && memory::fits(stamps.numbers)
            };
            if let Some(stamps) = self.stamps(&pairwise, &wanted, (reach, Ends::Closed)).filter(is_best) {
                return Ok(Sums { columns: (stamps.run)()?, pair_error: tolerance });
            }
        }
        memory::require(near.memory() / 3.0, || task.describe())?;
        let columns = near.on_one_lattice(&extents, self.context)?.map_or_else(|| near.sums(self.context), Ok)?;
        Ok(Sums { columns, pair_error: tolerance })
    }

    /// The Gaussian's distribution function does not die out, so no lattice can be cropped to it. The
    /// exact engines run a fit of it instead.
    fn gaussian_integral(&self, tolerance: f64) -> Result<Columns> {
        let (task, dim, (wanted, weightings)) = (self.task, self.task.data.dim, summands(self.moments));
        let pairwise = Pairwise::gaussian(&weightings);
        let direct = self.direct(&pairwise, &wanted);
        if self.is_trivial(&direct) || (self.method == Method::Auto && task.pair_count() <= EXACT_GAUSSIAN) {
            return run_best(vec![direct], self.method, task);
        }
        let separable = Separable::product(&gaussian_fit(tolerance / dim as f64)?, None, self.moments);
        // The fit's terms cancel, and the digits that this costs multiply across the axes.
        let magnitude: f64 = separable.factors[0].curve.terms.iter().map(|term| term.poly[0].norm()).sum();
        if 1e-17 * magnitude.powi(dim as i32) > tolerance {
            return run_best(vec![direct], self.method, task);
        }
        self.with_fast_engines(&separable, vec![direct])
    }
}

/// The moments, from the sums of their summands.
fn mix(separable: &Separable, sums: Columns) -> Columns {
    let Some(mix) = &separable.mix else { return sums };
    let moment = |parts: &Vec<(usize, f64)>| {
        let mut total = vec![0.0; sums[0].len()];
        parts.iter().for_each(|&(summand, weight)| rows::add_scaled(&mut total, weight, &sums[summand]));
        total
    };
    mix.iter().map(moment).collect()
}
