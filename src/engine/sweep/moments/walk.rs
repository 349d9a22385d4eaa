//! Walks the grid for one orthant: the recursion over the axes in the [module's](super) pseudocode.

use std::ops::Range;

use super::deposit::Deposits;
use super::group::{BucketSteps, Grouped};
use super::orthant::Orthant;
use super::outer_axis::{OuterAxis, PlaneSums};
use super::pass::{BLOCK, Stretch, StretchStart};
use crate::context::blocks;
use crate::error::Result;
use crate::points::Columns;
use crate::task::Task;

impl Orthant<'_> {
    /// For a grid of one axis, where the points need no order.
    pub fn add_line(&self, task: &Task, part: Range<usize>, sums: &mut Columns) -> Result<()> {
        let mut running = PlaneSums::new(self.levels[0].outputs.len(), self.line.size());
        let mut deposits = Deposits::new(self, task.columns.len());
        for block in blocks(part, BLOCK) {
            self.context.check()?;
            deposits.fill(self, &[task.data.flat], task.columns.iter().copied(), block.clone());
            deposits.add_to(self, &mut running, block);
        }
        self.line.add_to(running.total(), self.reads, 0, sums);
        Ok(())
    }

    /// For a grid of several axes.
    pub fn add_groups(
        &self,
        groups: &[Grouped],
        steps: &BucketSteps,
        outer_axes: &mut [OuterAxis],
        sums: &mut Columns,
    ) -> Result<()> {
        let mut deposits: Vec<_> = groups.iter().map(|group| Deposits::new(self, group.values.len())).collect();
        self.walk(outer_axes, 0, sums, &mut |running, step| {
            for (group, deposits) in groups.iter().zip(&mut deposits) {
                let points = group.points(&steps.entering[step]);
                // Blocks are taken in the direction of the pass, so that the last can serve the next step too.
                let mut indices = points.start / BLOCK..if points.is_empty() { 0 } else { points.end.div_ceil(BLOCK) };
                while let Some(index) = if self.passes[0].forward { indices.next() } else { indices.next_back() } {
                    let block = index * BLOCK..group.x[0].len().min((index + 1) * BLOCK);
                    if deposits.points != block {
                        self.context.check()?;
                        let arguments = &mut deposits.arguments[0][..block.len()];
                        group.anchors(steps, block.start, arguments);
                        self.passes[0].arguments(&group.x[0][block.clone()], arguments);
                        deposits.fill(self, &group.x, group.values.iter().map(Option::as_deref), block.clone());
                    }
                    deposits.add_to(self, running, points.start.max(block.start)..points.end.min(block.end));
                }
            }
            Ok(())
        })
    }

    /// Walks the first of the remaining axes from `origin`. `feed` adds what enters at a step.
    fn walk(
        &self,
        outer_axes: &mut [OuterAxis],
        origin: usize,
        sums: &mut Columns,
        feed: &mut dyn FnMut(&mut PlaneSums, usize) -> Result<()>,
    ) -> Result<()> {
        let pass = self.passes[self.passes.len() - 1 - outer_axes.len()];
        let Some((outer, later)) = outer_axes.split_first_mut() else { return Ok(()) };
        for Stretch { steps: stretch, start } in &pass.stretches {
            match *start {
                StretchStart::Zero => outer.running.clear(),
                StretchStart::Continued => outer.running.settle(),
                StretchStart::Shifted(shift) => outer.shift(pass, shift),
            }
            for step in stretch.clone() {
                self.context.check()?;
                feed(&mut outer.running, step)?;
                let origin = origin + pass.node(step) * outer.stride;
                match outer.read(pass, step) {
                    None => {}
                    Some(planes) if later.is_empty() => self.line.add_to(planes, self.reads, origin, sums),
                    Some(planes) => self.walk(later, origin, sums, &mut |running, step| {
                        running.add_slice(planes, step);
                        Ok(())
                    })?,
                }
            }
        }
        Ok(())
    }
}
