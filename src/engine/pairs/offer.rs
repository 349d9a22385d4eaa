//! The plans that take every pair. They serve any sum.

use super::driver;
use crate::engine::offer::{Plan, floats};
use crate::engine::pairwise::{Pairwise, SHORTCUT_RADIUS};
use crate::engine::request::{KernelSum, OrthantSum, Sums};
use crate::points::Columns;
use crate::simd::LANES;
use crate::task::{Method, Task};
use crate::tuning::{Costs, SIZES};

const ENGINE: &str = "pairs";

fn price(task: &Task, pair: f64, costs: &Costs) -> f64 {
    let (sources, targets) = (task.data.len() as f64, task.target_count().next_multiple_of(LANES) as f64);
    let copying = (costs.pairs_source * sources + costs.pairs_target * targets) * task.data.dim as f64;
    costs.pairs_start + copying + costs.listed_coordinate * task.listed_coordinates() + sources * targets * pair
}

pub fn orthant_plan<'a>(sum: &'a OrthantSum, costs: &Costs) -> Plan<'a, Columns> {
    let (task, width) = (&sum.task, sum.task.columns.len() as f64);
    let (points, targets) = ((task.data.len() + task.target_count()) as f64, task.target_count() as f64);
    let nanoseconds = price(task, Pairwise::below().price(width, task.data.dim, costs), costs);
    Plan {
        engine: ENGINE,
        methods: &[Method::Direct],
        nanoseconds,
        bytes: floats(points * task.data.dim as f64 + 2.0 * width * targets),
        run: Box::new(move |context| driver::orthant_sums(task, sum.ops, sum.divisor, context.priced(nanoseconds))),
    }
}

pub fn kernel_plan<'a>(sum: &'a KernelSum, costs: &Costs) -> Plan<'a, Sums> {
    let (task, terms, dim) = (&sum.task, &sum.terms, sum.task.data.dim);
    let (pairwise, width) = (&terms.pairwise, terms.summands.len() as f64);
    let has_shortcut =
        task.target_count() > LANES && pairwise.shortcut_rate(dim).is_some_and(|rate| is_narrow(task, rate));
    let pair = if has_shortcut { pairwise.price(width, dim, costs) } else { pairwise.general_price(width, dim, costs) };
    let nanoseconds = price(task, pair, costs);
    Plan {
        engine: ENGINE,
        methods: &[Method::Direct],
        nanoseconds,
        bytes: floats(2.0 * width * task.target_count() as f64),
        run: Box::new(move |context| {
            driver::sums(task, pairwise, &terms.summands, context.priced(nanoseconds)).map(|sums| terms.moments(sums))
        }),
    }
}

/// Whether the first block of sources is narrow enough for the Laplacian's shortcut. It stands for the others.
fn is_narrow(task: &Task, rate: f64) -> bool {
    let block = task.data.slice(0..task.data.len().min(SIZES.shortcut_sources));
    let width = |(axis, h): (usize, &f64)| {
        let (low, high) =
            block.rows().fold((f64::MAX, f64::MIN), |(low, high), x| (x[axis].min(low), x[axis].max(high)));
        (high - low) * rate / h
    };
    task.bandwidth.iter().enumerate().map(width).sum::<f64>() <= 2.0 * SHORTCUT_RADIUS
}
