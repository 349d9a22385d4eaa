//! The probability of a box, from the distribution function at its corners.

use crate::error::{Result, ensure, invalid};
use crate::estimate::domain::{Domain, wrap};
use crate::memory;
use crate::points::Points;

/// A box has at most 2 to this many corners that count.
const MOST_AXES: usize = 16;

pub fn check_shapes(lower: Points, upper: Points, dim: usize) -> Result<()> {
    ensure!(lower.dim == dim && upper.dim == dim, "lower", "and upper must have {dim} columns each, as the data has");
    ensure!(lower.len() == upper.len(), "lower", "has {} rows but upper has {}", lower.len(), upper.len());
    Ok(())
}

pub fn check_order(lower: Points, upper: Points) -> Result<()> {
    let dim = lower.dim;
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

/// Calls `visit` with boxes that lie within every period, and that make up the given ones between them.
pub fn for_each_arc(
    lower: Points,
    upper: Points,
    domain: &[Domain],
    visit: &mut dyn FnMut(Points, Points) -> Result<()>,
) -> Result<()> {
    let Some(axis) = domain.iter().rposition(|own| own.is_periodic()) else { return visit(lower, upper) };
    let (low, high) = domain[axis].ends();
    memory::require(2.0 * lower.flat.len() as f64, || "boxes across a seam".into())?;
    for is_past_seam in [false, true] {
        let (mut starts, mut ends) = (lower.flat.to_vec(), upper.flat.to_vec());
        for (start, end) in starts.iter_mut().zip(&mut ends).skip(axis).step_by(lower.dim) {
            let (from, to) = match *end - *start {
                length if length.is_nan() && *start != *end => (f64::NAN, f64::NAN),
                _ if start.is_infinite() || end.is_infinite() => (start.clamp(low, high), end.clamp(low, high)),
                length if length >= high - low => (low, high),
                length => (wrap(*start, (low, high)), wrap(*start, (low, high)) + length.rem_euclid(high - low)),
            };
            (*start, *end) = if is_past_seam { (low, low.max(low + (to - high))) } else { (from, to.clamp(low, high)) };
        }
        for_each_arc(Points { flat: &starts, ..lower }, Points { flat: &ends, ..upper }, &domain[..axis], visit)?;
    }
    Ok(())
}
