//! A sum over the distinct rows, where that pays.

use super::request::Request;
use super::sole;
use crate::context::Context;
use crate::engine::merge::{self, Merged};
use crate::error::Result;
use crate::memory;
use crate::points::{Column, Columns, Points};
use crate::task::{At, Method, Task};
use crate::tuning::COSTS;

/// Rows are merged if their sum would take this many times as long as that does.
const WORTHWHILE: f64 = 3.0;

/// The task's distinct rows, if there are few enough for `request`, which is its sum, to gain by them.
pub fn distinct_rows<T>(
    task: &Task,
    request: &dyn Request<Output = T>,
    method: Method,
    context: Context,
) -> Result<Option<Merged>> {
    if method != Method::Auto || !merge::has_equal_rows(task.data) {
        return Ok(None);
    }
    let least = request.candidates(method, &COSTS)?.iter().map(|plan| plan.nanoseconds).fold(f64::INFINITY, f64::min);
    let plan = merge::plan(task, &COSTS);
    if least < WORTHWHILE * plan.nanoseconds || !memory::fits(plan.bytes / 8.0) {
        return Ok(None);
    }
    sole::merged_rows(task, context.part(0.0))
}

/// The task's sums, from `sums` of the same task on the distinct rows. Each left out is still without its equals.
pub fn over_distinct(
    task: Task,
    merged: &Merged,
    sums: impl FnOnce(Task) -> Result<Columns>,
    context: Context,
) -> Result<Columns> {
    let columns: Vec<Column> = merged.values.iter().map(|values| Some(&values[..])).collect();
    let found = sums(Task { data: Points { flat: &merged.flat, dim: task.data.dim }, columns: &columns, ..task })?;
    if !matches!(task.at, At::Data | At::LeaveOneOut) {
        return Ok(found);
    }
    let equals = if task.at.leaves_one_out() { 3 * merged.values[0].len() } else { 0 };
    memory::require((found.len() * task.data.len() + equals) as f64, || task.describe())?;
    found.into_iter().map(|sums| context.tabulate(task.data.len(), |row| sums[merged.places[row] as usize])).collect()
}
