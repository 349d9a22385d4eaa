//! Requests that one engine alone serves. They are priced, checked for memory and traced like the others.

use super::choose::run;
use super::request::Request;
use crate::context::Context;
use crate::engine::merge::{self, Merged};
use crate::engine::offer::Plan;
use crate::engine::request::OrthantSum;
use crate::engine::sweep::local::LocalSums;
use crate::engine::tree::{Finish, Holes, Index, Repair, Sources};
use crate::engine::{count, pairs};
use crate::error::Result;
use crate::points::{Column, Points};
use crate::task::{Method, Op, Task};
use crate::tuning::{COSTS, Costs};

/// A request with its one plan.
struct Sole<'r, T> {
    targets: usize,
    purpose: &'static str,
    plan: &'r dyn Fn(&Costs) -> Plan<'r, T>,
}

impl<T> Request for Sole<'_, T> {
    type Output = T;

    fn candidates<'a>(&'a self, _: Method, costs: &'a Costs) -> Result<Vec<Plan<'a, T>>> {
        Ok(vec![(self.plan)(costs)])
    }

    fn target_count(&self) -> usize {
        self.targets
    }

    fn describe(&self) -> String {
        format!("{} at {} points", self.purpose, self.targets)
    }
}

impl<T> Sole<'_, T> {
    fn run(self, context: Context) -> Result<T> {
        run(&self, Method::Auto, context)
    }
}

/// The distinct rows of a task, unless there are too many.
pub fn merged_rows(task: &Task, context: Context) -> Result<Option<Merged>> {
    Sole { targets: task.data.len(), purpose: "merging equal rows", plan: &|costs| merge::plan(task, costs) }
        .run(context)
}

/// What one piece of a stream deposits on a grid. The stored format fixes the engine.
pub fn local_sums(local: &LocalSums, data: Points, weights: Column, context: Context) -> Result<Vec<f64>> {
    let plan = &|costs: &Costs| local.deposit_plan(data, weights, context.threads, costs);
    Sole { targets: local.grid().node_count(), purpose: "a piece of a stream", plan }.run(context)
}

/// The sums at the nodes, from what all pieces have deposited.
pub fn scanned_sums(local: &LocalSums, deposited: &[f64], context: Context) -> Result<Vec<f64>> {
    let plan = &|costs: &Costs| local.scan_plan(deposited, costs);
    Sole { targets: deposited.len(), purpose: "the result of a stream", plan }.run(context)
}

/// The weighted means at the cells of an image where its sums are too small to trust.
pub fn hole_means(holes: &Holes, context: Context) -> Result<Vec<f64>> {
    Sole { targets: holes.cells.len(), purpose: "filling holes", plan: &|costs| holes.plan(context.threads, costs) }
        .run(context)
}

/// What `finish` writes at each of some targets, from the tree.
pub fn walked(repair: &Repair, finish: &Finish, context: Context) -> Result<Vec<f64>> {
    let plan = &|costs: &Costs| repair.plan(finish, costs);
    Sole { targets: repair.target_count(), purpose: "redoing weak sums", plan }.run(context)
}

/// A tree to keep.
pub fn index(sources: Sources, rate: Option<f64>, context: Context) -> Result<Index> {
    let plan = &|costs: &Costs| sources.plan(rate, costs);
    Sole { targets: sources.data.len(), purpose: "a tree", plan }.run(context)
}

/// The sums of all orthants at once, unless the method forbids it or a sum for each orthant is quicker.
pub fn binned_orthants(task: Task, method: Method, context: Context) -> Result<Option<Vec<f64>>> {
    let plan = &|costs: &Costs| pairs::binning_plan(&task, context.threads, costs);
    if task.pair_count() == 0.0 || !matches!(method, Method::Auto | Method::Direct) {
        return Ok(None);
    }
    let one = OrthantSum { task, ops: &Op::orthant(0, task.data.dim), divisor: 1.0, threads: context.threads };
    let is_quicker = plan(&COSTS).nanoseconds < one.least_price(method)? * (task.data.dim as f64).exp2();
    is_quicker.then(|| Sole { targets: task.target_count(), purpose: "all orthants", plan }.run(context)).transpose()
}

/// Runs `work`, which counts `passes` times over some rows in rank space, as a test's resamples do.
pub fn in_rank_space<T>(
    rows: Points,
    passes: f64,
    bytes: f64,
    work: &dyn Fn(Context) -> Result<T>,
    context: Context,
) -> Result<T> {
    let plan = &|costs: &Costs| count::repeated_plan(rows, passes, bytes, work, costs);
    Sole { targets: rows.len(), purpose: "counting", plan }.run(context)
}
