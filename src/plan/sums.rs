//! The two sums that every estimator stands on, and the engines that compete for them.

use std::ops::Range;

use super::batches::in_batches;
use super::choose::{run, run_if_quick};
use super::merged::{distinct_rows, over_distinct};
use super::request::Request;
use crate::context::Context;
use crate::engine::merge::Merged;
use crate::engine::offer::{Offer, Plan};
use crate::engine::request::{KernelSum, OrthantSum, Sums};
use crate::engine::{boxes, count, divide, gauss, pairs, stamp, sweep, tree};
use crate::error::{Error, Result, ensure};
use crate::kernel::{Family, Interner, Kernel, Moment};
use crate::memory;
use crate::points::Columns;
use crate::task::{At, Method, Op, Task};
use crate::tuning::{COSTS, Costs, SIZES};

type OrthantEngine = for<'a> fn(&'a OrthantSum, &'a Costs) -> Offer<'a, Columns>;
type KernelEngine = for<'a> fn(&'a KernelSum, &'a Costs) -> Offer<'a, Sums>;

/// Besides these, every sum can be taken pair by pair, and some by boxes.
const ORTHANT_ENGINES: &[OrthantEngine] =
    &[count::offer, sweep::buckets::offer, sweep::counting::offer, tree::orthant_offer];
const KERNEL_ENGINES: &[KernelEngine] = &[
    divide::offer,
    sweep::laplace::offer,
    sweep::matern::offer,
    sweep::moments::offer,
    stamp::offer,
    gauss::offer,
    pairs::products_offer,
    tree::kernel_offer,
];

/// A radial kernel does not separate, so these alone serve it, and only its plain sums.
const RADIAL_ENGINES: &[KernelEngine] = &[sweep::chords::offer, tree::radial_offer];

/// Beyond this many axes the scanning engines never pay, so `Auto` does not price them.
const MOST_SCANNED_AXES: usize = 16;

/// Each column's orthant sum at each target, over `divisor`.
pub fn orthant_sums(task: Task, ops: &[Op], divisor: f64, method: Method, context: Context) -> Result<Columns> {
    check_method(method, task.at)?;
    if task.pair_count() == 0.0 {
        return Ok(vec![vec![0.0; task.target_count()]; task.columns.len()]);
    }
    let sum = OrthantSum { task, ops, divisor, threads: context.threads };
    if let Some(merged) = distinct_rows(&task, &|| price_if_free(&sum, method), context)? {
        return over_distinct(task, &merged, |task| orthant_sums(task, ops, divisor, method, context), context);
    }
    if let Some(sums) = run_if_quick(&sum, method, context)? {
        return Ok(sums);
    }
    // Counts are divided only once they are whole.
    let attempt = &mut |task: Task, outputs: Range<usize>, context: Context| {
        run_if_quick(
            &OrthantSum { task: Task { columns: &task.columns[outputs], ..task }, divisor: 1.0, ..sum },
            method,
            context,
        )
    };
    let Some(mut sums) = in_batches(task, task.columns.len(), attempt, context)? else {
        return run(&sum, method, context);
    };
    sums.iter_mut().flatten().for_each(|sum| *sum /= divisor);
    Ok(sums)
}

/// Each moment's sum at each target. `tolerance` replaces the Gaussian's own.
pub fn kernel_sums(
    task: Task,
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
    let sum = KernelSum::new(task, kernel, moments, tolerance, context)?;
    ensure!(
        method != Method::Sweep || !sum.is_gaussian() || dim <= gauss::MOST_AXES,
        "method",
        "\"sweep\" serves the Gaussian on at most {} axes, not {dim}; use \"auto\"",
        gauss::MOST_AXES
    );
    // Leaving out a merged row takes the pair loops.
    let price =
        || if kernel.is_radial(dim) && task.at.leaves_one_out() { Ok(0.0) } else { price_if_free(&sum, method) };
    if let Some(merged) = distinct_rows(&task, &price, context)? {
        return merged_kernel_sums(&sum, &merged, tolerance, context);
    }
    if let Some(sums) = run_if_quick(&sum, method, context)? {
        return Ok(sums);
    }
    let mut pair_error = 0f64;
    let attempt = &mut |task: Task, outputs: Range<usize>, context: Context| {
        let mut used = Interner::new();
        let own: Vec<_> = moments[outputs]
            .iter()
            .map(|moment| Moment { column: used.place(moment.column), ..moment.clone() })
            .collect();
        let columns: Vec<_> = used.items.iter().map(|&column| task.columns[column]).collect();
        let sum = KernelSum::new(Task { columns: &columns, ..task }, kernel, &own, tolerance, context)?;
        let sums = run_if_quick(&sum, method, context)?;
        pair_error = sums.as_ref().map_or(pair_error, |sums| pair_error.max(sums.pair_error));
        Ok(sums.map(|sums| sums.columns))
    };
    match in_batches(task, moments.len(), attempt, context)? {
        Some(columns) => Ok(Sums { columns, pair_error }),
        None => run(&sum, method, context),
    }
}

/// The least price, or 0 under a named method, which runs as named.
fn price_if_free(request: &impl Request, method: Method) -> Result<f64> {
    if method == Method::Auto { request.least_price(method) } else { Ok(0.0) }
}

fn merged_kernel_sums(sum: &KernelSum, merged: &Merged, tolerance: Option<f64>, context: Context) -> Result<Sums> {
    let (task, mut pair_error) = (sum.task, 0.0);
    let sums = |task: Task| {
        let sums = kernel_sums(task, sum.kernel, sum.moments, tolerance, Method::Auto, context)?;
        pair_error = sums.pair_error;
        Ok(sums.columns)
    };
    let mut columns = over_distinct(task, merged, sums, context)?;
    if task.at.leaves_one_out() {
        // One row's sums at itself are the terms between equal rows.
        let lone = Task { data: task.data.slice(0..1), columns: &vec![None; task.columns.len()], at: At::Data, ..task };
        let lone = KernelSum::new(lone, sum.kernel, sum.moments, tolerance, context)?;
        let factors = (pairs::kernel_plan(&lone, &COSTS).run)(context.part(0.0))?.columns;
        for ((sums, moment), factor) in
            columns.iter_mut().zip(sum.moments).zip(factors).filter(|(_, factor)| factor[0] != 0.0)
        {
            merged.add_equals(task.columns[moment.column], factor[0], sums);
        }
    }
    Ok(Sums { columns, pair_error })
}

fn check_method(method: Method, at: At) -> Result<()> {
    ensure!(
        method != Method::Sweep || matches!(at, At::Grid(_)),
        "method",
        "\"sweep\" needs a Grid, and no rotation by a matrix bandwidth; use \"auto\" or \"divide\""
    );
    Ok(())
}

/// The plans among some offers that a method allows.
fn allowed<'a, T>(offers: impl Iterator<Item = Offer<'a, T>>, method: Method) -> Result<Vec<Plan<'a, T>>> {
    // A form of the kernel that is too large to hold only rules out the engines that need it.
    let offers = offers.filter(|offer| method != Method::Auto || !matches!(offer, Err(Error::Memory { .. })));
    let is_allowed = |plan: &Plan<T>| method == Method::Auto || plan.methods.contains(&method);
    offers.map(|offer| Ok(offer?.filter(is_allowed))).filter_map(Result::transpose).collect()
}

impl Request for OrthantSum<'_> {
    type Output = Columns;

    fn candidates<'a>(&'a self, method: Method, costs: &'a Costs) -> Result<Vec<Plan<'a, Columns>>> {
        let others = ORTHANT_ENGINES.iter().map(|offer| offer(self, costs));
        allowed(others.chain([Ok(Some(pairs::orthant_plan(self, costs)))]), method)
    }

    fn target_count(&self) -> usize {
        self.task.target_count()
    }

    fn describe(&self) -> String {
        self.task.describe()
    }
}

impl Request for KernelSum<'_> {
    type Output = Sums;

    fn candidates<'a>(&'a self, method: Method, costs: &'a Costs) -> Result<Vec<Plan<'a, Sums>>> {
        if self.kernel.is_radial(self.task.data.dim) {
            return allowed(RADIAL_ENGINES.iter().map(|offer| offer(self, costs)), method);
        }
        let direct = pairs::kernel_plan(self, costs);
        if method == Method::Direct || (method == Method::Auto && is_left_to_pairs(self, direct.nanoseconds)?) {
            return Ok(vec![direct]);
        }
        let mut plans =
            allowed(KERNEL_ENGINES.iter().map(|offer| offer(self, costs)).chain([Ok(Some(direct))]), method)?;
        // Pricing boxes probes the data, which would add a third to a small sum that they cannot win.
        if plans.iter().all(|plan| plan.nanoseconds > boxes::least_price(self, costs)) {
            plans.extend(allowed([boxes::offer(self, costs)].into_iter(), method)?);
        }
        Ok(plans)
    }

    fn target_count(&self) -> usize {
        self.task.target_count()
    }

    fn describe(&self) -> String {
        self.task.describe()
    }
}

/// Whether pairs at this price are promised, as for a small Gaussian sum, or cost less than planning anything else.
fn is_left_to_pairs(sum: &KernelSum, nanoseconds: f64) -> Result<bool> {
    let (task, trivial) = (&sum.task, SIZES.trivial_nanoseconds as f64);
    let is_small = task.pair_count() <= SIZES.exact_gaussian_pairs as f64
        || task.data.len().min(task.target_count()) <= SIZES.exact_gaussian_points;
    if matches!(sum.kernel.shape.family, Family::Gaussian { .. }) && is_small {
        return Ok(true);
    }
    if task.data.dim > MOST_SCANNED_AXES && !sum.is_gaussian() {
        return Ok(true);
    }
    // Wiring an additive kernel's products takes time of their square, at first.
    let products = sum.product_count()?;
    Ok(nanoseconds < trivial * (products * products.min(1e3) / 6.0).max(1.0))
}
