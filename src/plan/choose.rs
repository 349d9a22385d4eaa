//! Picks one of a request's plans, runs it, and records that it ran.

use std::time::Instant;

use super::request::Request;
use crate::context::Context;
use crate::engine::offer::Plan;
use crate::error::{Result, invalid};
use crate::memory;
use crate::task::Method;
use crate::trace::Step;
use crate::tuning::COSTS;

/// When the fastest plan does not fit in memory, another may take this many times as long, and this long besides. One
/// that would take for ever is no better than a refusal.
const FALLBACK_SLOWDOWN: f64 = 30.0;
const FALLBACK_NANOSECONDS: f64 = 1e11;

/// The fastest plan that fits in memory.
fn choose<T>(mut plans: Vec<Plan<T>>, method: Method) -> Result<Plan<T>> {
    plans.sort_by(|a, b| a.nanoseconds.total_cmp(&b.nanoseconds));
    let Some(fastest) = plans.first().map(|plan| plan.nanoseconds) else {
        return Err(invalid("method", format!("{method:?} cannot run this kernel here; use \"auto\"").to_lowercase()));
    };
    let is_usable = |plan: &Plan<T>| {
        memory::fits(plan.bytes / 8.0) && plan.nanoseconds < FALLBACK_NANOSECONDS + FALLBACK_SLOWDOWN * fastest
    };
    Ok(plans.swap_remove(plans.iter().position(is_usable).unwrap_or(0)))
}

/// Computes a request by the best plan that the method allows.
pub fn run<T>(request: &dyn Request<Output = T>, method: Method, context: Context) -> Result<T> {
    let plan = choose(request.candidates(method, &COSTS)?, method)?;
    memory::require(plan.bytes / 8.0, || request.describe())?;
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
