//! The price of counting in rank space.

use super::rank::Ranked;
use super::tally::Tally;
use crate::context::Context;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::OrthantSum;
use crate::error::Result;
use crate::points::{Columns, Points};
use crate::task::{At, Method};
use crate::tuning::{Costs, SIZES};

const ENGINE: &str = "ranks";

pub fn offer<'a>(sum: &'a OrthantSum, costs: &'a Costs) -> Offer<'a, Columns> {
    let (task, data, width) = (&sum.task, sum.task.data, sum.task.columns.len() as f64);
    let (sources, targets, dim) = (data.len() as f64, task.target_count() as f64, data.dim);
    let (is_own, is_weighted) = (matches!(task.at, At::Data), task.columns.iter().any(Option::is_some));
    let sorted = if is_own { sources } else { sources + targets };
    let summing = width * pass_price(sources, targets, dim, is_weighted, costs);
    let held = match (dim, is_weighted) {
        (1, _) => 3.0,
        (2, false) => 4.0,
        _ => (2 * dim + 3) as f64,
    };
    Ok(Some(Plan {
        engine: ENGINE,
        methods: &[Method::Divide],
        nanoseconds: ranking_price(sorted, dim, costs) + costs.listed_coordinate * task.listed_coordinates() + summing,
        bytes: floats((sources + targets) * held + width * targets + task.listed_coordinates()),
        run: Box::new(move |context| {
            let others = (!is_own).then(|| task.at.all_rows(data));
            let ranked = Ranked::new(data, others.as_deref().map(|flat| Points { flat, dim }), sum.ops, context)?;
            task.columns.iter().map(|&column| ranked.sums(column, sum.divisor, context.part(width.recip()))).collect()
        }),
    }))
}

/// The plan for `work`, which ranks some rows and then counts at each of them `passes` times over.
pub fn repeated_plan<'a, T>(
    rows: Points,
    passes: f64,
    bytes: f64,
    work: &'a dyn Fn(Context) -> Result<T>,
    costs: &Costs,
) -> Plan<'a, T> {
    let count = rows.len() as f64;
    let nanoseconds = ranking_price(count, rows.dim, costs) + passes * pass_price(count, count, rows.dim, false, costs);
    Plan { engine: ENGINE, methods: &[Method::Divide], nanoseconds, bytes, run: Box::new(work) }
}

fn ranking_price(points: f64, dim: usize, costs: &Costs) -> f64 {
    (costs.rank_start + costs.rank_coordinate * points) * dim as f64
}

/// One column, by bitsets alone or by the recursion. Each axis past the plane multiplies that by about its levels.
fn pass_price(sources: f64, targets: f64, dim: usize, is_weighted: bool, costs: &Costs) -> f64 {
    let (axes, block) = (dim as f64, SIZES.bitset_sources as f64);
    let word = if is_weighted { <f64 as Tally>::WORD_COST } else { 1.0 };
    // A target looks at half of the blocks.
    let lookups = targets * (1.0 + sources / (2.0 * block));
    let bitsets = costs.bitset_source * sources * axes + costs.bitset_target * lookups * (axes + word);
    let levels = (sources / (4.0 * block)).log2().max(0.0);
    let plane = costs.count_plane_point * (sources + targets) * axes.min(2.0).powi(2) / 4.0;
    let recursion = (3..=dim).fold(plane, |price, axis| price * (1.5 + levels / (axis - 2) as f64));
    if dim > 2 { bitsets.min(recursion) } else { recursion }
}
