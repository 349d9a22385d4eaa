//! First-order recurrences along one axis of a grid.

use crate::context::{Context, blocks};
use crate::error::Result;
use crate::simd::vectorised;

/// A recurrence restarts from zero after this many steps, and takes in what came before as one
/// term. Rounding then cannot pile up along an axis of millions of nodes.
pub const STRETCH: usize = 2048;

/// Lines along the last axis run this many at a time, to hide the latency of a step.
const ABREAST: usize = 4;

pub trait Recurrence<T>: Sync {
    /// The value at a step, from the value at the step before and the step's own cell.
    fn next(&self, step: usize, previous: T, own: T) -> T;
    /// Adds to a step's value what is left of the value just before its stretch.
    fn carry(&self, step: usize, earlier: T, own: T) -> T;
}

/// Running sums.
pub struct Cumulative;

impl<T: std::ops::Add<Output = T>> Recurrence<T> for Cumulative {
    #[inline(always)]
    fn next(&self, _: usize, previous: T, own: T) -> T {
        previous + own
    }

    #[inline(always)]
    fn carry(&self, _: usize, earlier: T, own: T) -> T {
        earlier + own
    }
}

/// One axis of an array: its length, the distance between neighbours, and the way to go.
#[derive(Clone, Copy)]
pub struct Direction {
    pub len: usize,
    pub stride: usize,
    pub backward: bool,
}

impl Direction {
    #[inline(always)]
    fn node(self, step: usize) -> usize {
        if self.backward { self.len - 1 - step } else { step }
    }

    pub fn scan<T: Copy + Default + Send>(
        self,
        cells: &mut [T],
        rule: &impl Recurrence<T>,
        context: Context,
    ) -> Result<()> {
        let slab = self.len * self.stride;
        let chunk = slab * ((1 << 16) / slab).max(1).next_multiple_of(if self.stride == 1 { ABREAST } else { 1 });
        context.sized(cells.len() / 8).map(cells.chunks_mut(chunk), |cells| {
            vectorised!(_ => {
                if self.stride > 1 {
                    for slab in cells.chunks_exact_mut(slab) {
                        self.scan_rows(slab, rule, context)?;
                    }
                    return Ok(());
                }
                let mut groups = cells.chunks_exact_mut(ABREAST * self.len);
                for lines in &mut groups {
                    self.scan_lines::<T, ABREAST>(lines, rule);
                }
                for line in groups.into_remainder().chunks_exact_mut(self.len) {
                    self.scan_lines::<T, 1>(line, rule);
                }
                Ok(())
            })
        })?;
        Ok(())
    }

    #[inline(always)]
    fn scan_lines<T: Copy + Default, const L: usize>(self, lines: &mut [T], rule: &impl Recurrence<T>) {
        let mut lines = lines.chunks_exact_mut(self.len);
        let mut lines: [&mut [T]; L] = std::array::from_fn(|_| &mut lines.next().unwrap_or_default()[..self.len]);
        for stretch in blocks(0..self.len, STRETCH) {
            let mut values = [T::default(); L];
            for step in stretch.clone() {
                for (line, value) in lines.iter_mut().zip(&mut values) {
                    *value = rule.next(step, *value, line[self.node(step)]);
                    line[self.node(step)] = *value;
                }
            }
            for line in lines.iter_mut().filter(|_| stretch.start > 0) {
                let earlier = line[self.node(stretch.start - 1)];
                for step in stretch.clone() {
                    line[self.node(step)] = rule.carry(step, earlier, line[self.node(step)]);
                }
            }
        }
    }

    #[inline(always)]
    fn scan_rows<T: Copy + Default>(self, slab: &mut [T], rule: &impl Recurrence<T>, context: Context) -> Result<()> {
        for stretch in blocks(0..self.len, STRETCH) {
            for cell in &mut slab[self.node(stretch.start) * self.stride..][..self.stride] {
                *cell = rule.next(stretch.start, T::default(), *cell);
            }
            for step in stretch.start + 1..stretch.end {
                if self.stride >= 1024 {
                    context.check()?;
                }
                for (&previous, cell) in self.rows(slab, step - 1, step) {
                    *cell = rule.next(step, previous, *cell);
                }
            }
            for step in stretch.clone().filter(|_| stretch.start > 0) {
                for (&earlier, cell) in self.rows(slab, stretch.start - 1, step) {
                    *cell = rule.carry(step, earlier, *cell);
                }
            }
        }
        Ok(())
    }

    /// The cells of an earlier step beside those of a later one.
    #[inline(always)]
    fn rows<T>(self, slab: &mut [T], earlier: usize, later: usize) -> impl Iterator<Item = (&T, &mut T)> {
        let (read, write) = (self.node(earlier) * self.stride, self.node(later) * self.stride);
        let (low, high) = slab.split_at_mut(read.max(write));
        let (low, high) = (&mut low[read.min(write)..][..self.stride], &mut high[..self.stride]);
        let (read, write) = if self.backward { (high, low) } else { (low, high) };
        read.iter().zip(write)
    }
}
