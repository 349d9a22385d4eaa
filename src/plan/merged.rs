//! A sum over the distinct rows, where that pays.

use super::sole;
use crate::context::Context;
use crate::engine::merge::{self, Merged};
use crate::engine::tree::{Finish, Repair, Wanted};
use crate::error::Result;
use crate::memory;
use crate::points::Columns;
use crate::simd::rows;
use crate::task::{At, Task};
use crate::tuning::COSTS;

/// Rows are merged if their sum would take this many times as long as that does.
const WORTHWHILE: f64 = 3.0;

/// The task's distinct rows, if there are few enough for its sum to gain by them. `price` gives that sum's nanoseconds.
pub fn distinct_rows(task: &Task, price: &dyn Fn() -> Result<f64>, context: Context) -> Result<Option<Merged>> {
    let plan = merge::plan(task, &COSTS);
    if !merge::has_equal_rows(task.data) || price()? < WORTHWHILE * plan.nanoseconds || !memory::fits(plan.bytes / 8.0)
    {
        return Ok(None);
    }
    sole::merged_rows(task, context.part(0.0))
}

/// What `finish` writes at each of some targets whose sums are too small to trust.
pub fn repair(repair: &Repair, finish: &Finish, context: Context) -> Result<Vec<f64>> {
    let (task, width) = (repair.task, repair.width);
    if repair.target_count() == 0 {
        return Ok(Vec::new());
    }
    if repair.kept.is_some() || repair.scales.is_some() || repair.wanted == Wanted::Terms {
        return sole::walked(repair, finish, context);
    }
    // A tree leaves out a whole source, and so would leave out a row's equals too.
    let price = || Ok(if task.at.leaves_one_out() { 0.0 } else { repair.plan(finish, &COSTS).nanoseconds });
    let (Some(targets), Some(merged)) = (repair.targets, distinct_rows(&task, &price, context)?) else {
        return sole::walked(repair, finish, context);
    };
    let columns = merged.columns();
    let task = merged.task(task, &columns);
    if !matches!(task.at, At::Data) {
        return sole::walked(&Repair { task, ..*repair }, finish, context);
    }
    memory::require((targets.len() * (width + 1)) as f64, || task.describe())?;
    let places = rows::take(&merged.places, targets);
    let mut distinct = places.clone();
    distinct.sort_unstable();
    distinct.dedup();
    let found = sole::walked(&Repair { task, targets: Some(&distinct), ..*repair }, finish, context)?;
    let mut results = Vec::with_capacity(targets.len() * width);
    for place in places {
        results.extend_from_slice(&found[distinct.partition_point(|&other| other < place) * width..][..width]);
    }
    Ok(results)
}

/// The task's sums, from `sums` of the same task on the distinct rows. Each left out is still without its equals.
pub fn over_distinct(
    task: Task,
    merged: &Merged,
    sums: impl FnOnce(Task) -> Result<Columns>,
    context: Context,
) -> Result<Columns> {
    let found = sums(merged.task(task, &merged.columns()))?;
    if !matches!(task.at, At::Data | At::LeaveOneOut) {
        return Ok(found);
    }
    let equals = if task.at.leaves_one_out() { 3 * merged.values[0].len() } else { 0 };
    memory::require((found.len() * task.data.len() + equals) as f64, || task.describe())?;
    found.into_iter().map(|sums| context.tabulate(task.data.len(), |row| sums[merged.places[row] as usize])).collect()
}
