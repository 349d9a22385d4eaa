//! The plans that take every pair. They serve any sum.

use super::triangle::{self, TIME_SHARE};
use super::{both_ways, driver};
use crate::engine::offer::{Plan, floats};
use crate::engine::pairwise::{Pairwise, SHORTCUT_RADIUS};
use crate::engine::request::{KernelSum, OrthantSum, Sums};
use crate::points::Columns;
use crate::simd::LANES;
use crate::task::{At, Method, Task};
use crate::tuning::{Costs, SIZES};

const ENGINE: &str = "pairs";
/// For speed: the width of more rows than this is judged from so many, with some to spare.
const MOST_PROBED: usize = 1 << 12;
const SPARE_WIDTH: f64 = 1.15;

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
    // The first block stands for the others.
    let has_shortcut = task.target_count() > LANES
        && pairwise.shortcut_rate(dim).is_some_and(|rate| is_narrow(task, SIZES.shortcut_sources, rate));
    let pair = if has_shortcut { pairwise.price(width, dim, costs) } else { pairwise.general_price(width, dim, costs) };
    let (one_way, rows) = (price(task, pair, costs), task.data.len());
    // The shortcut needs one frame for all rows then, and serves one plain sum.
    let is_own = matches!(task.at, At::Data | At::LeaveOneOut) && rows >= 2 * triangle::TILE;
    let is_plain = is_own
        && width == 1.0
        && pairwise.laplacian_rate(dim).is_some_and(|rate| {
            has_shortcut
                && is_narrow(task, rows.min(MOST_PROBED), rate * if rows > MOST_PROBED { SPARE_WIDTH } else { 1.0 })
        });
    let mirrored_pair = if is_plain { pair } else { pairwise.general_price(width, dim, costs) };
    let both_ways = price(task, TIME_SHARE * (mirrored_pair + costs.pair_mirrored_sum * width), costs);
    let takes_pairs_once = is_own && pairwise.is_mirrored() && both_ways < one_way;
    let (nanoseconds, held) = match takes_pairs_once {
        true => (
            both_ways,
            (2 * dim + 3 + task.columns.len()) as f64 + width * triangle::copies(rows, sum.context.threads) as f64,
        ),
        false => (one_way, 2.0 * width),
    };
    let sums = if takes_pairs_once { both_ways::sums } else { driver::sums };
    Plan {
        engine: ENGINE,
        methods: &[Method::Direct],
        nanoseconds,
        bytes: floats(held * task.target_count() as f64),
        run: Box::new(move |context| {
            Ok(terms.moments(sums(task, pairwise, &terms.summands, context.priced(nanoseconds))?))
        }),
    }
}

/// Whether so many of the first sources are narrow enough for the Laplacian's shortcut.
fn is_narrow(task: &Task, rows: usize, rate: f64) -> bool {
    let block = task.data.slice(0..task.data.len().min(rows));
    let width = |(axis, h): (usize, &f64)| {
        let (low, high) =
            block.rows().fold((f64::MAX, f64::MIN), |(low, high), x| (x[axis].min(low), x[axis].max(high)));
        (high - low) * rate / h
    };
    task.bandwidth.iter().enumerate().map(width).sum::<f64>() <= 2.0 * SHORTCUT_RADIUS
}
