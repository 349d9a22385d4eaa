//! Finds the cell of a coordinate on one axis: the two ways of the paper's Appendix A.
//!
//! Arithmetic decides only where its rounding cannot matter. Elsewhere it gives a guess, which a
//! comparison with the real thresholds settles. So a point on a node is placed exactly.
//!
//! The guess is the nearest mark of an even ruler. On an uneven axis, a table says which thresholds share that mark.

use crate::points::{Points, with_dim};
use crate::simd::{ROUNDER, vectorised};

/// Points are located this many at a time, so that the guesses run as vector code.
pub const BLOCK: usize = 256;

pub struct Locator {
    /// Never falling, and followed by two infinities.
    thresholds: Vec<f64>,
    ruler: Ruler,
    /// On an uneven axis, how many thresholds come before each mark of the ruler.
    before: Option<Vec<u32>>,
    /// On an even axis, no threshold is this close to the middle between two marks. Skipping the comparisons
    /// then makes the ECDF of a million points on 1,024 or 256² nodes 1.1 to 1.4 times as fast.
    clearance: Option<f64>,
}

/// Evenly spaced marks.
#[derive(Clone, Copy)]
struct Ruler {
    origin: f64,
    scale: f64,
    last: f64,
}

impl Ruler {
    fn new(low: f64, high: f64, marks: usize) -> Self {
        let last = (marks - 1) as f64;
        Self { origin: low, scale: if high > low { last / (high - low) } else { 0.0 }, last }
    }

    /// It never falls as `x` rises.
    #[inline(always)]
    fn place(self, x: f64) -> f64 {
        (x - self.origin) * self.scale
    }

    #[inline(always)]
    fn nearest(self, x: f64) -> u32 {
        (up_to(self.last, self.place(x)) + ROUNDER).to_bits() as u32
    }

    /// Counts the marks below each coordinate. Returns whether all lie within `clearance` of a middle.
    #[inline(always)]
    fn count_clear(self, clearance: f64, x: &[f64], counts: &mut [u32]) -> bool {
        let mut doubts = 0;
        for (count, &x) in counts.iter_mut().zip(x) {
            let place = up_to(self.last + 1.0, self.place(x) + 0.5);
            let rounded = place + ROUNDER;
            *count = rounded.to_bits() as u32;
            doubts |= (clearance - (place - (rounded - ROUNDER)).abs()).to_bits();
        }
        doubts >> 63 == 0
    }
}

/// The nearest number from 0 to `limit`, and 0 for NaN.
#[inline(always)]
fn up_to(limit: f64, x: f64) -> f64 {
    let x = if x > 0.0 { x } else { 0.0 };
    if x < limit { x } else { limit }
}

impl Locator {
    /// The most numbers that it holds for each threshold.
    pub const NUMBERS: f64 = 4.0;

    pub fn new(mut thresholds: Vec<f64>) -> Self {
        debug_assert!(thresholds.is_sorted());
        let count = thresholds.len();
        let (low, high) = (thresholds[0], thresholds[count - 1]);
        let mut ruler = Ruler::new(low, high, count);
        let mut before = None;
        if thresholds.iter().zip(0..).any(|(&threshold, j)| ruler.nearest(threshold) != j) {
            let marks = (4 * count).clamp(256, 1 << 30);
            ruler = Ruler::new(low, high, marks);
            let mut counts = vec![0u32; marks + 1];
            thresholds.iter().for_each(|&threshold| counts[ruler.nearest(threshold) as usize + 1] += 1);
            (1..=marks).for_each(|mark| counts[mark] += counts[mark - 1]);
            before = Some(counts);
        }
        let drifts = thresholds.iter().enumerate().map(|(j, &threshold)| (ruler.place(threshold) - j as f64).abs());
        let is_even = before.is_none() && ruler.scale.is_normal();
        // The margin covers the rounding of a place up to 2^32. With less clearance, many blocks would be done twice.
        let clearance = is_even.then(|| 0.5 - 2e-6 - drifts.fold(0.0, f64::max)).filter(|&clearance| clearance > 0.499);
        thresholds.reserve_exact(2);
        thresholds.extend([f64::INFINITY; 2]);
        Self { thresholds, ruler, before, clearance }
    }

    pub fn thresholds(&self) -> &[f64] {
        &self.thresholds[..self.thresholds.len() - 2]
    }

    /// For each coordinate, the number of thresholds below it.
    ///
    /// The ruler never falls, so thresholds at earlier marks are below, and those at later ones above.
    #[inline(always)]
    pub fn count_below(&self, x: &[f64], counts: &mut [u32]) {
        let (ruler, thresholds) = (self.ruler, &self.thresholds[..]);
        if self.clearance.is_some_and(|clearance| ruler.count_clear(clearance, x, counts)) {
            return;
        }
        for (count, &x) in counts.iter_mut().zip(x) {
            *count = ruler.nearest(x);
        }
        let Some(before) = &self.before else {
            for (count, &x) in counts.iter_mut().zip(x) {
                *count += u32::from(thresholds[*count as usize] < x);
            }
            return;
        };
        for (count, &x) in counts.iter_mut().zip(x) {
            let (start, end) = (before[*count as usize] as usize, before[*count as usize + 1] as usize);
            let nearby = match end - start {
                0..=2 => usize::from(thresholds[start] < x) + usize::from(thresholds[start + 1] < x),
                _ => thresholds[start..end].partition_point(|&threshold| threshold < x),
            };
            *count = (start + nearby) as u32;
        }
    }
}

/// Writes a block of rows out as columns.
pub fn transpose(rows: Points, columns: &mut [[f64; BLOCK]]) {
    #[inline(always)]
    fn fixed<const D: usize>(flat: &[f64], columns: &mut [[f64; BLOCK]]) {
        let Some(columns) = columns.first_chunk_mut::<D>() else { return };
        for (i, row) in (0..BLOCK).zip(flat.as_chunks::<D>().0) {
            for axis in 0..D {
                columns[axis][i] = row[axis];
            }
        }
    }
    vectorised!(_ => with_dim!(rows.dim, D => fixed::<D>(rows.flat, columns), _ => unreachable!("a grid has at most 8 axes")));
}
