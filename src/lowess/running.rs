//! Running moments about an anchor, which serve the targets within a quarter of its radius.
//!
//! A radius changes no faster than its target moves, so offsets stay below 1.5, and a pass over the rows takes some
//! eight anchors for each window's worth of them.

use super::moments::{self, Moments, RAW, Sorted, Window, add_moved, tricube, weighted};

const REACH: f64 = 0.25;
/// A fit whose spread is below this share of the weight that has passed through the sums has lost too many digits.
const LEAST_SPREAD: f64 = 1e-5;

pub struct Running {
    anchor: f64,
    radius: f64,
    /// The rows at which the two sides start and end.
    cuts: [usize; 3],
    sides: [Moments<RAW>; 2],
    passed: f64,
}

impl Running {
    pub fn new(window: &Window) -> Self {
        Self {
            anchor: window.z,
            radius: window.radius,
            cuts: [window.middle; 3],
            sides: [[[0.0; 2]; RAW]; 2],
            passed: 0.0,
        }
    }

    pub fn serves(&self, window: &Window) -> bool {
        window.z - self.anchor <= REACH * self.radius
    }

    /// The fit, unless it would lack digits.
    pub fn fit(&mut self, rows: &Sorted, window: &Window, degree: usize) -> Option<f64> {
        let scale = self.radius.recip();
        for (cut, to) in [window.rows.start, window.middle, window.rows.end].into_iter().enumerate() {
            let from = std::mem::replace(&mut self.cuts[cut], to);
            let sign = if to > from { 1.0 } else { -1.0 };
            for row in from.min(to)..from.max(to) {
                // A cut that moves up gives rows to the side below it, and takes them from the side above.
                for (side, sign) in [(cut.wrapping_sub(1), sign), (cut, -sign)] {
                    self.sides
                        .get_mut(side)
                        .into_iter()
                        .for_each(|sums| rows.add_row(sums, row, self.anchor, scale, sign));
                }
                self.passed += rows.weights[row];
            }
        }
        let (target, slope, mut total) = ((window.z - self.anchor) * scale, self.radius / window.radius, [[0.0; 2]; _]);
        for (sums, slope) in self.sides.iter().zip([slope, -slope]) {
            add_moved(&mut total, weighted(sums, &tricube(1.0 - slope * target, slope)), 1.0, 0.0);
        }
        let (fit, spread) = moments::fit(total, target, degree, |_, _| 0.0);
        (spread > LEAST_SPREAD * self.passed).then_some(fit)
    }
}
