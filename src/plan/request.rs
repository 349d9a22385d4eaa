//! What the planner needs to know of a request.

use crate::engine::offer::Plan;
use crate::error::Result;
use crate::task::Method;
use crate::tuning::{COSTS, Costs};

/// Something that engines can compute.
pub trait Request {
    type Output;

    /// The plans that a method allows. It has no effect, and gives the same list for the same costs.
    fn candidates<'a>(&'a self, method: Method, costs: &'a Costs) -> Result<Vec<Plan<'a, Self::Output>>>;

    /// The nanoseconds of the quickest of them.
    fn least_price(&self, method: Method) -> Result<f64> {
        Ok(self.candidates(method, &COSTS)?.iter().map(|plan| plan.nanoseconds).fold(f64::INFINITY, f64::min))
    }

    fn target_count(&self) -> usize;

    /// A description for a refusal.
    fn describe(&self) -> String;
}
