//! The probability of a box, from the distribution function at its corners.

use crate::error::{Result, ensure, invalid};
use crate::memory;
use crate::points::Points;

/// A box has at most 2 to this many corners that count.
const MOST_AXES: usize = 16;

pub fn check(lower: Points, upper: Points, dim: usize) -> Result<()> {
    ensure!(lower.dim == dim && upper.dim == dim, "lower", "and upper must have {dim} columns each, as the data has");
    ensure!(lower.len() == upper.len(), "lower", "has {} rows but upper has {}", lower.len(), upper.len());
    let reversed = lower.flat.iter().zip(upper.flat).position(|(low, high)| low > high);
    let refusal =
        |i: usize| invalid("lower", format!("must not be above upper, but is in box {}, column {}", i / dim, i % dim));
    reversed.map(refusal).map_or(Ok(()), Err)
}

/// By inclusion and exclusion over the lower ends on `axes`. `cdf` must vanish at the lower ends of the others.
pub fn by_corners(
    lower: Points,
    upper: Points,
    axes: &[usize],
    cdf: impl FnOnce(Points) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    ensure!(axes.len() <= MOST_AXES, "lower", "must be finite on at most {MOST_AXES} axes, not {}", axes.len());
    let corners = 1usize << axes.len();
    memory::require((corners * upper.flat.len()) as f64, || format!("the corners of {} boxes", upper.len()))?;
    let mut flat = Vec::with_capacity(corners * upper.flat.len());
    for (lower, upper) in lower.rows().zip(upper.rows()) {
        for corner in 0..corners {
            let start = flat.len();
            flat.extend_from_slice(upper);
            axes.iter()
                .enumerate()
                .filter(|(bit, _)| corner >> bit & 1 == 1)
                .for_each(|(_, &k)| flat[start + k] = lower[k]);
        }
    }
    let signed = |(corner, share): (usize, &f64)| if corner.count_ones() % 2 == 0 { *share } else { -share };
    Ok(cdf(Points { flat: &flat, ..upper })?
        .chunks(corners)
        .map(|shares| shares.iter().enumerate().map(signed).sum())
        .collect())
}
