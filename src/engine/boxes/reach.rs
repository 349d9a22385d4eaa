//! Which sources can matter to a box of targets.

use std::borrow::Cow;

use super::bounded::BoundedPoints;
use crate::simd::rows::pick;
use crate::simd::vectorised;

/// Gaps shrink by this share, which is far more than their rounding, so that no source within reach is dropped.
const SLACK: f64 = 1e-12;

/// The distance beyond which sources are ignored.
#[derive(Clone, Copy)]
pub struct Reach<'a> {
    /// In bandwidths.
    pub radius: f64,
    /// Whether distance is Euclidean. Otherwise it is the largest gap on any axis.
    pub is_ball: bool,
    pub bandwidth: &'a [f64],
}

/// An axis on which some sources lie outside a box.
struct Overhang {
    axis: usize,
    /// The box's ends.
    low: f64,
    high: f64,
    /// Bandwidths for each unit.
    scale: f64,
}

impl Overhang {
    /// The bandwidths from `x` to the box.
    #[inline(always)]
    fn gap(&self, x: f64) -> f64 {
        larger(larger(self.low - x, x - self.high), 0.0) * self.scale
    }
}

/// One instruction, where `f64::max` would also look for NaN.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl Reach<'_> {
    /// The sources that are within reach of a box, in their order.
    pub fn crop<'s>(&self, sources: &'s BoundedPoints, extents: &[(f64, f64)]) -> Cow<'s, BoundedPoints> {
        let overhangs = self.overhangs(&sources.extents, extents);
        // Distances in a ball are kept squared.
        let limit = if self.is_ball { self.radius * self.radius } else { self.radius };
        let farthest = overhangs.iter().fold(0.0, |distance, overhang| {
            let (least, greatest) = sources.extents[overhang.axis];
            extended(distance, larger(overhang.gap(least), overhang.gap(greatest)), self.is_ball)
        });
        if farthest <= limit {
            return Cow::Borrowed(sources);
        }
        let mut distances = vec![0.0; sources.len()];
        for overhang in overhangs {
            let x = &sources.x[overhang.axis];
            let pending = distances.iter_mut().zip(x.iter().map(move |&x| overhang.gap(x)));
            vectorised!(_ => match self.is_ball {
                true => pending.for_each(|(distance, gap)| *distance = extended(*distance, gap, true)),
                false => pending.for_each(|(distance, gap)| *distance = extended(*distance, gap, false)),
            });
        }
        let picks = pick(distances.iter().map(|&distance| distance <= limit));
        if picks.len() < sources.len() { Cow::Owned(sources.select(&picks)) } else { Cow::Borrowed(sources) }
    }

    /// A box grown by so many reaches to every side, and then shrunk by its rounding.
    pub fn widened(&self, extents: &[(f64, f64)], reaches: f64) -> Vec<(f64, f64)> {
        let ends = |(&(low, high), h): (&(f64, f64), &f64)| {
            ((low - reaches * self.radius * h).next_up(), (high + reaches * self.radius * h).next_down())
        };
        extents.iter().zip(self.bandwidth).map(ends).collect()
    }

    /// The width of some extents on each axis, in reaches.
    pub fn widths(&self, extents: &[(f64, f64)]) -> impl Iterator<Item = f64> {
        extents.iter().zip(self.bandwidth).map(|((low, high), h)| (high - low) / (h * self.radius))
    }

    fn overhangs(&self, sources: &[(f64, f64)], extents: &[(f64, f64)]) -> Vec<Overhang> {
        let overhang = |axis: usize| {
            let ((least, greatest), (low, high)) = (sources[axis], extents[axis]);
            // A window's rounded ends can lie a little beyond its true ones.
            (least < low || greatest > high).then(|| Overhang {
                axis,
                low: low.next_down(),
                high: high.next_up(),
                scale: (1.0 - SLACK) / self.bandwidth[axis],
            })
        };
        (0..extents.len()).filter_map(overhang).collect()
    }
}

/// A distance, with the gap on one more axis.
#[inline(always)]
fn extended(distance: f64, gap: f64, is_ball: bool) -> f64 {
    if is_ball { distance + gap * gap } else { larger(distance, gap) }
}
