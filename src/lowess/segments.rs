//! A binary tree over the sorted rows, with each node's moments about its own centre.
//!
//! A window is a few nodes on each level. Their weighted moments are moved to their common mean before they are added, so
//! nothing cancels, however tight the rows are or however near the window's edge.

use std::ops::Range;

use super::moments::{self, FITTED, Moments, RAW, Sorted, Window, add_moved, tricube, weighted};
use crate::estimate::trust::REPAIRED_NOISE;

const LEAF: usize = 16;
/// A curvature whose spread is below this share of its monomial's is only rounding.
const ROUNDING: f64 = 1e-11;

/// Moments of `(x - centre) / half`.
#[derive(Clone, Copy)]
struct Segment<const N: usize> {
    centre: f64,
    half: f64,
    moments: Moments<N>,
}

/// Node `i` has the children `2 i` and `2 i + 1`. The second half are the whole leaves.
pub struct Segments(Vec<Segment<RAW>>);

impl<const N: usize> Segment<N> {
    fn spanning(low: f64, high: f64) -> Self {
        Self { centre: low.midpoint(high), half: (high - low).abs() / 2.0, moments: [[0.0; 2]; N] }
    }

    fn scale(&self) -> f64 {
        if self.half.is_normal() { self.half.recip() } else { 0.0 }
    }

    fn absorb(&mut self, other: &Self) {
        let scale = self.scale();
        add_moved(&mut self.moments, other.moments, other.half * scale, (other.centre - self.centre) * scale);
    }
}

fn of_rows(rows: &Sorted, own: Range<usize>) -> Segment<RAW> {
    let mut segment = Segment::spanning(rows.x[own.start], rows.x[own.end - 1]);
    let (centre, scale) = (segment.centre, segment.scale());
    own.for_each(|row| rows.add_row(&mut segment.moments, row, centre, scale, 1.0));
    segment
}

impl Segments {
    pub fn new(rows: &Sorted) -> Self {
        let leaves = rows.x.len() / LEAF;
        let mut nodes = vec![Segment::spanning(0.0, 0.0); leaves];
        nodes.extend((0..leaves).map(|leaf| of_rows(rows, leaf * LEAF..(leaf + 1) * LEAF)));
        for node in (1..leaves).rev() {
            let [low, high] = [nodes[2 * node], nodes[2 * node + 1]];
            nodes[node] = Segment::spanning(low.centre - low.half, high.centre + high.half);
            [low, high].iter().for_each(|child| nodes[node].absorb(child));
        }
        Self(nodes)
    }

    /// Calls `visit` with segments that make up some rows.
    fn cover(&self, rows: &Sorted, own: Range<usize>, mut visit: impl FnMut(&Segment<RAW>)) {
        let (start, end) = (own.start.next_multiple_of(LEAF).min(own.end), own.end / LEAF * LEAF);
        (own.start..start).chain(end.max(start)..own.end).for_each(|row| visit(&of_rows(rows, row..row + 1)));
        let (mut low, mut high) = (self.0.len() / 2 + start.div_ceil(LEAF), self.0.len() / 2 + end / LEAF);
        while low < high {
            [low, high - 1]
                .into_iter()
                .zip([low, high])
                .filter(|(_, end)| end % 2 == 1)
                .for_each(|(node, _)| visit(&self.0[node]));
            (low, high) = (low.div_ceil(2), high / 2);
        }
    }

    /// The fit, or NaN without weight.
    pub fn fit(&self, rows: &Sorted, window: &Window, degree: usize) -> f64 {
        let (&Window { z, radius, .. }, mut parts) = (window, Vec::<Segment<FITTED>>::new());
        for (own, sign) in [(window.rows.start..window.middle, 1.0), (window.middle..window.rows.end, -1.0)] {
            self.cover(rows, own, |&Segment { centre, half, moments }| {
                let weight = if radius > 0.0 {
                    tricube((radius - (centre - z).abs()) / radius, sign * half / radius)
                } else {
                    tricube(1.0, 0.0)
                };
                parts.push(Segment { centre, half, moments: weighted(&moments, &weight) });
            });
        }
        let weight = |part: &Segment<FITTED>| part.moments[0][0];
        let Some(heaviest) =
            parts.iter().filter(|part| weight(part) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
        else {
            return f64::NAN;
        };
        let centre = heaviest.centre + heaviest.half * heaviest.moments[1][0] / weight(heaviest);
        let mut whole = Segment { centre, half: radius, moments: [[0.0; 2]; FITTED] };
        parts.iter().for_each(|part| whole.absorb(part));
        let target = (z - centre) * whole.scale();
        let noise = |degree: usize, own: f64| match degree {
            1 => REPAIRED_NOISE * (target * target + whole.moments[2][0] / weight(&whole)),
            _ => ROUNDING * own,
        };
        moments::fit(whole.moments, target, degree, noise).0
    }
}
