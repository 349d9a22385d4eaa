//! Orthant sums at points on a line, without sorting the sources: the targets, in order, are an uneven grid.

use super::counting::CountSweep;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::OrthantSum;
use crate::engine::scan::merge::deposit_copies;
use crate::error::changed;
use crate::grid::DynGrid;
use crate::locate::Locator;
use crate::points::Columns;
use crate::simd::rows;
use crate::sort;
use crate::task::At;
use crate::tuning::Costs;

pub fn offer<'a>(sum: &'a OrthantSum, costs: &'a Costs) -> Offer<'a, Columns> {
    let (task, At::Points(points)) = (&sum.task, sum.task.at) else { return Ok(None) };
    if points.dim > 1 || !rows::all_finite(points.flat) {
        return Ok(None);
    }
    let (sources, targets, width) = (task.data.len() as f64, points.len() as f64, task.columns.len() as f64);
    let copies = deposit_copies(task.data.len(), 1, points.len(), sum.threads) as f64;
    // A search takes longer as its tables leave the cache.
    let searching = costs.bucket_source * sources * targets.max(1e4).sqrt() / 100.0;
    Ok(Some(Plan {
        engine: "buckets",
        methods: &[],
        nanoseconds: costs.bucket_start + costs.bucket_target * targets + width * searching,
        bytes: floats(targets * (3.0 + Locator::NUMBERS + copies + width)),
        run: Box::new(move |context| {
            let entries = sort::sort_by_key(points.len(), |i| sort::key(points.flat[i]), context)?;
            let (mut nodes, mut places) = (Vec::with_capacity(points.len()), vec![0; points.len()]);
            for run in entries.chunk_by(|a, b| { a.key } == { b.key }) {
                run.iter().for_each(|entry| places[entry.index as usize] = nodes.len() as u32);
                nodes.push(sort::number(run[0].key));
            }
            drop(entries);
            let grid = DynGrid::new(vec![nodes]).map_err(|_| changed())?;
            let sweep = CountSweep::new(&grid, sum.ops);
            let sums = task
                .columns
                .iter()
                .map(|&column| Ok(rows::take(&sweep.sums(task.data, column, sum.divisor, context)?, &places)));
            let sums = sums.collect();
            context.finish();
            sums
        }),
    }))
}
