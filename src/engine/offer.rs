//! A plan: what an engine answers when it is shown a sum.

use crate::context::Context;
use crate::error::Result;
use crate::task::Method;

/// One way to compute a `T`, priced but not yet run.
pub struct Plan<'a, T> {
    pub engine: &'static str,
    /// The named methods that it stands for. `Auto` may choose any plan.
    pub methods: &'static [Method],
    pub nanoseconds: f64,
    /// The most that it holds at once, with its result.
    pub bytes: f64,
    pub run: Box<dyn Fn(Context) -> Result<T> + 'a>,
}

/// An engine's plan, unless it cannot serve the sum.
pub type Offer<'a, T> = Result<Option<Plan<'a, T>>>;

/// The bytes of so many `f64`.
pub fn floats(count: f64) -> f64 {
    8.0 * count
}
