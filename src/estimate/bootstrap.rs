//! The multiplier bootstrap: an estimate's error is imitated by giving each row's influence a random sign and size.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::Range;

use rand::Rng;

use super::resample::stream;
use crate::context::{Context, blocks};
use crate::error::{Result, ensure};
use crate::memory;

/// The resamples behind a simultaneous band.
pub const RESAMPLES: usize = 999;
/// The most resamples, and the most numbers, in one batch of columns.
const BATCH: usize = 32;
const BATCH_NUMBERS: usize = 1 << 23;

pub fn check_level(level: f64) -> Result<()> {
    ensure!(0.0 < level && level < 1.0, "level", "must be between 0 and 1, not {level}");
    Ok(())
}

/// The `z` for which a standard normal number is within `±z` with this probability.
pub fn normal_radius(level: f64) -> f64 {
    // Newton's method on the logarithm of the tail, which is concave.
    let step = |z: f64| {
        let tail = libm::erfc(z * FRAC_1_SQRT_2);
        z + (tail / (1.0 - level)).ln() * tail * TAU.sqrt() / 2.0 * (z * z / 2.0).exp()
    };
    (0..12).fold((-2.0 * (-level).ln_1p()).sqrt(), |z, _| step(z))
}

/// One resample's multipliers, with mean 0 and variance 1. Each is a sum of four uniform numbers, so nearly normal.
pub fn multipliers(seed: u64, resample: usize) -> impl Iterator<Item = f64> {
    let (mut rng, scale) = (stream(seed, resample), 3f64.sqrt() / 65536.0);
    std::iter::repeat_with(move || {
        let bits = rng.next_u64();
        (f64::from((0..4).map(|k| i32::from((bits >> (16 * k)) as u16)).sum::<i32>()) - 131_070.0) * scale
    })
}

/// A statistic for each of `count` resamples. `batch` gives those of some, with room for `numbers` for each.
pub fn statistics(
    count: usize,
    numbers: usize,
    context: Context,
    batch: &(dyn Fn(Range<usize>) -> Result<Vec<f64>> + Sync),
) -> Result<Vec<f64>> {
    let size = (BATCH_NUMBERS / numbers.max(1)).min(count).clamp(1, BATCH);
    let context = if size > 1 { context } else { context.serial() };
    memory::require((3 * count.min(size * context.threads) * numbers) as f64, || "resampling these rows".into())?;
    let run =
        |own: Range<usize>| batch(own.clone()).inspect(|_| context.part(own.len() as f64 / count as f64).finish());
    Ok(context.map(blocks(0..count, size), run)?.concat())
}

/// The statistic that this share of the resamples stays within.
pub fn critical_value(mut statistics: Vec<f64>, level: f64) -> f64 {
    statistics.sort_unstable_by(f64::total_cmp);
    statistics[((level * (statistics.len() + 1) as f64).ceil() as usize).clamp(1, statistics.len()) - 1]
}

/// The rows' influences times their multipliers, with a column for each of some resamples. In each of the `groups` of rows,
/// each then loses its share of the group's total, as an estimate with weights that add up to 1 would.
pub fn centred_columns(
    seed: u64,
    resamples: Range<usize>,
    influences: &[f64],
    shares: &[f64],
    groups: &[Range<usize>],
) -> Vec<f64> {
    let (width, mut table) = (resamples.len(), vec![0.0; influences.len() * resamples.len()]);
    for (column, resample) in resamples.enumerate() {
        let own: Vec<_> = influences
            .iter()
            .zip(multipliers(seed, resample))
            .map(|(influence, multiplier)| influence * multiplier)
            .collect();
        table[column..].iter_mut().step_by(width).zip(&own).for_each(|(entry, own)| *entry = *own);
        for group in groups {
            let total: f64 = own[group.clone()].iter().sum();
            group.clone().for_each(|row| table[row * width + column] -= shares[row] * total);
        }
    }
    table
}
