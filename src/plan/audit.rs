//! Times every candidate of a request, and splits its price by named cost: the data that `benches/costs.py` fits.

use std::time::Instant;

use super::request::Request;
use crate::context::Context;
use crate::error::Result;
use crate::task::Method;
use crate::trace::Trial;
use crate::tuning::COSTS;

/// A candidate is not timed if it is priced at this many times the best, and this long besides.
const HOPELESS: f64 = 15.0;
const QUICK_NANOSECONDS: f64 = 2e7;
/// A candidate is run at least twice, and again while it has had less than this many seconds.
const SECONDS: f64 = 0.01;
/// The share by which a cost is raised, to see how much of a price it makes up.
const NUDGE: f64 = 1e-6;

pub fn trials<T>(request: &dyn Request<Output = T>, method: Method, context: Context) -> Result<Vec<Trial>> {
    let plans = request.candidates(method, &COSTS)?;
    let best = plans.iter().map(|plan| plan.nanoseconds).fold(f64::INFINITY, f64::min);
    let mut trials = Vec::new();
    for plan in plans.iter().filter(|plan| plan.nanoseconds < QUICK_NANOSECONDS + HOPELESS * best) {
        let mut times = Vec::new();
        while times.len() < 2 || times.iter().sum::<f64>() < SECONDS {
            let start = Instant::now();
            (plan.run)(context.part(0.0))?;
            times.push(start.elapsed().as_secs_f64());
        }
        let seconds = times.into_iter().fold(f64::INFINITY, f64::min);
        trials.push((plan.nanoseconds, Trial { engine: plan.engine, seconds, shares: Vec::new() }));
    }
    for index in 0..COSTS.clone().entries().len() {
        let mut costs = COSTS.clone();
        let (name, cost) = costs.entries().swap_remove(index);
        *cost *= 1.0 + NUDGE;
        for plan in request.candidates(method, &costs)? {
            let own =
                trials.iter_mut().filter(|(price, trial)| trial.engine == plan.engine && plan.nanoseconds > *price);
            own.for_each(|(price, trial)| trial.shares.push((name, (plan.nanoseconds - *price) / NUDGE)));
        }
    }
    Ok(trials.into_iter().map(|(_, trial)| trial).collect())
}
