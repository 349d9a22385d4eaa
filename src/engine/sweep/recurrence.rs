//! First-order recurrences along one axis of a grid, in place: `y[j] = a[j] · y[j - 1] + b[j] · x[j]`.
//!
//! A stretch of steps starts from zero, and then takes in the value before it as one term. That is
//! [blocked summation](crate::engine::scan::blocked), but not by its type: the settled part decays from step to step,
//! and both parts live in the grid itself.

use crate::context::{Context, blocks};
use crate::engine::scan::blocked::RESTART;
use crate::error::Result;
use crate::simd::vectorised;
use crate::tuning::SIZES;

/// A recurrence restarts from zero after this many steps, which keeps its rounding within 2.3e-13 of a stretch's sum.
/// It is twice [`RESTART`] because every stretch but the first costs a second pass.
pub const STRETCH: usize = 2 * RESTART;

/// Lines along the last axis run this many at a time, to hide the latency of a step.
const ABREAST: usize = 4;

/// Short slabs are handed out about this many cells at a time.
const CHUNK: usize = SIZES.scan_chunk;
/// A large slab is cut into panels of about this many cells, which stay in cache from pass to pass…
const PANEL: usize = 4 * CHUNK;
/// …unless that would leave fewer than about this many in a row.
const WIDTH: usize = SIZES.scan_panel_width;

pub trait Recurrence<T>: Sync {
    type Weights: Copy;

    /// The weights that lead to a step from the one before.
    fn weights(&self, step: usize) -> Self::Weights;
    /// The weights that add to a step what is left of the value just before its stretch.
    fn carrying(&self, step: usize) -> Self::Weights;
    fn next(&self, weights: Self::Weights, earlier: T, own: T) -> T;
}

/// Running sums.
pub struct Cumulative;

impl<T: std::ops::Add<Output = T>> Recurrence<T> for Cumulative {
    type Weights = ();

    fn weights(&self, _: usize) {}

    fn carrying(&self, _: usize) {}

    #[inline(always)]
    fn next(&self, (): (), earlier: T, own: T) -> T {
        earlier + own
    }
}

/// One axis of an array: its length, and the distance between neighbours.
#[derive(Clone, Copy)]
pub struct ArrayAxis {
    pub len: usize,
    pub stride: usize,
}

/// A recurrence, and whether it runs backward.
pub struct Directed<R> {
    pub rule: R,
    pub backward: bool,
}

impl ArrayAxis {
    /// Runs some passes in turn. Each piece of the array gets them all while it is in cache.
    pub fn scan<T: Copy + Default + Send, R: Recurrence<T>>(
        self,
        cells: &mut [T],
        passes: &[Directed<R>],
        context: Context,
    ) -> Result<()> {
        debug_assert!(cells.len().is_multiple_of(self.len * self.stride));
        let (slab, context) = (self.len * self.stride, context.sized(cells.len() / 8));
        if self.stride == 1 {
            let chunk = slab * (CHUNK / slab).max(1).next_multiple_of(ABREAST);
            let task = |lines: &mut [T]| {
                vectorised!(_ => self.scan_lines(lines, passes));
                Ok(())
            };
            return context.map(cells.chunks_mut(chunk), task).map(drop);
        }
        let panels = (context.threads * slab / cells.len()).max(slab / PANEL).clamp(1, self.stride.div_ceil(WIDTH));
        let task = |mut rows: Vec<&mut [T]>| {
            vectorised!(_ => {
                for rows in rows.chunks_exact_mut(self.len) {
                    scan_rows(rows, passes, context)?;
                }
                Ok(())
            })
        };
        let width = self.stride.div_ceil(panels);
        let chunks = context.map(cells.chunks_mut(slab * (CHUNK / slab).max(1)), |cells| {
            let mut panels: Vec<Vec<_>> = blocks(0..self.stride, width).map(|_| Vec::new()).collect();
            for row in cells.chunks_exact_mut(self.stride) {
                panels.iter_mut().zip(row.chunks_mut(width)).for_each(|(panel, part)| panel.push(part));
            }
            context.map(panels, task).map(drop)
        });
        chunks.map(drop)
    }

    #[inline(always)]
    fn scan_lines<T: Copy + Default, R: Recurrence<T>>(self, lines: &mut [T], passes: &[Directed<R>]) {
        let mut groups = lines.chunks_exact_mut(ABREAST * self.len);
        for lines in &mut groups {
            for Directed { rule, backward } in passes {
                match backward {
                    false => scan_abreast::<T, ABREAST, false>(lines, self.len, rule),
                    true => scan_abreast::<T, ABREAST, true>(lines, self.len, rule),
                }
            }
        }
        for line in groups.into_remainder().chunks_exact_mut(self.len) {
            for Directed { rule, backward } in passes {
                match backward {
                    false => scan_abreast::<T, 1, false>(line, self.len, rule),
                    true => scan_abreast::<T, 1, true>(line, self.len, rule),
                }
            }
        }
    }
}

#[inline(always)]
fn scan_abreast<T: Copy + Default, const L: usize, const BACKWARD: bool>(
    lines: &mut [T],
    len: usize,
    rule: &impl Recurrence<T>,
) {
    let node = |step: usize| if BACKWARD { len - 1 - step } else { step };
    let mut lines = lines.chunks_exact_mut(len);
    let mut lines: [&mut [T]; L] = std::array::from_fn(|_| &mut lines.next().unwrap_or_default()[..len]);
    for stretch in blocks(0..len, STRETCH) {
        let mut values = [T::default(); L];
        for step in stretch.clone() {
            let weights = rule.weights(step);
            for (line, value) in lines.iter_mut().zip(&mut values) {
                *value = rule.next(weights, *value, line[node(step)]);
                line[node(step)] = *value;
            }
        }
        for line in lines.iter_mut().filter(|_| stretch.start > 0) {
            let earlier = line[node(stretch.start - 1)];
            for step in stretch.clone() {
                line[node(step)] = rule.next(rule.carrying(step), earlier, line[node(step)]);
            }
        }
    }
}

#[inline(always)]
fn scan_rows<T: Copy + Default, R: Recurrence<T>>(
    rows: &mut [&mut [T]],
    passes: &[Directed<R>],
    context: Context,
) -> Result<()> {
    let len = rows.len();
    for Directed { rule, backward } in passes {
        let node = |step: usize| if *backward { len - 1 - step } else { step };
        for stretch in blocks(0..len, STRETCH) {
            context.check()?;
            let weights = rule.weights(stretch.start);
            for cell in rows[node(stretch.start)].iter_mut() {
                *cell = rule.next(weights, T::default(), *cell);
            }
            for step in stretch.start + 1..stretch.end {
                follow(rows, [node(step - 1), node(step)], rule, rule.weights(step));
            }
            for step in stretch.clone().filter(|_| stretch.start > 0) {
                follow(rows, [node(stretch.start - 1), node(step)], rule, rule.carrying(step));
            }
        }
    }
    Ok(())
}

/// Updates the second of two rows from the first.
#[inline(always)]
fn follow<T: Copy, R: Recurrence<T>>(rows: &mut [&mut [T]], pair: [usize; 2], rule: &R, weights: R::Weights) {
    let Ok([earlier, later]) = rows.get_disjoint_mut(pair) else { unreachable!("the two steps differ") };
    for (cell, &previous) in later.iter_mut().zip(earlier.iter()) {
        *cell = rule.next(weights, previous, *cell);
    }
}
