//! Picks one of a request's plans, runs it, and records that it ran.

use std::time::Instant;

use super::request::Request;
use crate::context::Context;
use crate::engine::offer::Plan;
use crate::error::{Error, Result, invalid};
use crate::memory;
use crate::task::Method;
use crate::trace::Step;
use crate::tuning::COSTS;

/// When the fastest plan does not fit in memory, one that takes up to this many times as long is better than batches.
const QUICK_SLOWDOWN: f64 = 4.0;
/// When those do not fit either, a plan may take this many times as long, and this long besides. One that would take
/// for ever is no better than a refusal.
const FALLBACK_SLOWDOWN: f64 = 30.0;
const FALLBACK_NANOSECONDS: f64 = 1e11;

/// The fastest plan that fits in memory, among those priced at most `most(the least price)`.
fn choose<T>(request: &dyn Request<Output = T>, method: Method, most: fn(f64) -> f64) -> Result<Plan<'_, T>> {
    let mut plans = request.candidates(method, &COSTS)?;
    plans.sort_by(|a, b| a.nanoseconds.total_cmp(&b.nanoseconds));
    let Some(&Plan { nanoseconds: least, bytes, .. }) = plans.first() else {
        return Err(invalid("method", format!("{method:?} cannot run this kernel here; use \"auto\"").to_lowercase()));
    };
    let usable = plans.into_iter().find(|plan| plan.nanoseconds <= most(least) && memory::fits(plan.bytes / 8.0));
    usable.ok_or_else(|| Error::Memory { request: request.describe(), bytes })
}

/// Computes a request by the best plan that the method allows.
pub fn run<T>(request: &dyn Request<Output = T>, method: Method, context: Context) -> Result<T> {
    let plan = choose(request, method, |least| FALLBACK_NANOSECONDS + FALLBACK_SLOWDOWN * least)?;
    run_plan(&plan, request, method, context)
}

/// The same, unless no quick plan fits in memory.
pub fn run_if_quick<T>(request: &dyn Request<Output = T>, method: Method, context: Context) -> Result<Option<T>> {
    match choose(request, method, |least| QUICK_SLOWDOWN * least) {
        Err(Error::Memory { .. }) => Ok(None),
        plan => run_plan(&plan?, request, method, context).map(Some),
    }
}

#[cfg_attr(not(feature = "python"), expect(unused_variables, reason = "only an audit needs the method"))]
fn run_plan<T>(plan: &Plan<T>, request: &dyn Request<Output = T>, method: Method, context: Context) -> Result<T> {
    let Some(trace) = context.trace() else { return (plan.run)(context) };

    let start = Instant::now();
    let output = (plan.run)(context)?;
    trace.push(Step {
        engine: plan.engine,
        targets: request.target_count(),
        estimate: 1e-9 * plan.nanoseconds,
        seconds: start.elapsed().as_secs_f64(),
        bytes: plan.bytes as usize,
        #[cfg(feature = "python")]
        trials: if trace.audits { super::audit::trials(request, method, context)? } else { Vec::new() },
        #[cfg(not(feature = "python"))]
        trials: Vec::new(),
    });
    Ok(output)
}
