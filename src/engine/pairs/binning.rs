//! All 2^d orthant sums in one pass over the pairs: each source is added to the one orthant that it lies in.
//!
//! That takes `N · M · d` steps, where a sum for each orthant takes at least `2^d · (N + M)`.

use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::simd::rows::exact_sum;
use crate::task::{Method, Task};
use crate::tuning::{Costs, SIZES};

/// The sums by target, then column, then orthant. Bit `k` of an orthant's index is set for `x_k > z_k`.
pub fn binning_plan<'a>(task: &'a Task, threads: usize, costs: &Costs) -> Plan<'a, Vec<f64>> {
    let (bins, targets) = (task.columns.len() as f64 * (task.data.dim as f64).exp2(), task.target_count() as f64);
    let pair = costs.binning_axis * (task.data.dim + 2 * task.columns.len()) as f64;
    Plan {
        engine: "binning",
        methods: &[Method::Direct],
        nanoseconds: task.pair_count() * pair + costs.binning_bin * targets * bins,
        bytes: floats(bins * (targets + targets.min(threads as f64))),
        run: Box::new(|context| sums(task, context)),
    }
}

fn sums(task: &Task, context: Context) -> Result<Vec<f64>> {
    let (data, targets, orthants) = (task.data, task.target_count(), 1 << task.data.dim);
    let (bins, batch) = (task.columns.len() * orthants, SIZES.parallel_pairs.div_ceil(data.len() + orthants));
    let mut sums = vec![0.0; targets * bins];
    context.map(sums.chunks_mut(batch * bins).zip(blocks(0..targets, batch)), |(sums, own)| {
        // What rounding has lost, since one bin may take every source.
        let mut lost = vec![0.0; bins];
        for (sums, z) in sums.chunks_exact_mut(bins).zip(task.at.rows(data, own.clone()).chunks_exact(data.dim)) {
            for block in blocks(0..data.len(), SIZES.pair_sources) {
                context.check()?;
                for row in block {
                    let orthant = data.row(row).iter().zip(z).rfold(0, |bits, (x, z)| 2 * bits + usize::from(x > z));
                    for (values, bin) in task.columns.iter().zip((orthant..).step_by(orthants)) {
                        let (sum, rounding) = exact_sum(sums[bin], values.map_or(1.0, |values| values[row]));
                        (sums[bin], lost[bin]) = (sum, lost[bin] + rounding);
                    }
                }
            }
            let rounded = sums.iter_mut().zip(&mut lost).filter(|(_, lost)| **lost != 0.0);
            rounded.for_each(|(sum, lost)| *sum += std::mem::take(lost));
        }
        context.part(own.len() as f64 / targets as f64).finish();
        Ok(())
    })?;
    Ok(sums)
}
