//! Points in the order in which they enter along the first axis.
//!
//! The thresholds of all passes cut the axis into *buckets*. In any pass a bucket's points enter at one
//! step, or never. So one grouping serves every orthant.

use std::ops::Range;

use super::pass::GridAxisPass;
use crate::context::{Context, blocks};
use crate::engine::sweep::counting::tally;
use crate::error::Result;
use crate::locate::{BLOCK, Locator, transpose};
use crate::points::Columns;
use crate::simd::vectorised;
use crate::sort::gallop;
use crate::task::Task;

pub struct Buckets {
    locator: Locator,
    count: usize,
    /// One for each pass.
    pub steps: Vec<BucketSteps>,
}

/// The buckets as one pass sees them.
pub struct BucketSteps {
    /// For each step, those that enter.
    pub entering: Vec<Range<usize>>,
    /// For each bucket, the anchor of the step at which it enters.
    pub anchors: Vec<f64>,
}

impl Buckets {
    pub fn new(passes: &[GridAxisPass]) -> Self {
        let mut thresholds: Vec<_> = passes.iter().flat_map(GridAxisPass::thresholds).copied().collect();
        thresholds.sort_by(f64::total_cmp);
        thresholds.dedup();
        let count = thresholds.len() + 1;
        let steps = |pass: &GridAxisPass| {
            // A bucket's top stands for all its points.
            let tops = [&thresholds[..], &[f64::INFINITY]].concat();
            let mut steps = BucketSteps { entering: vec![0..0; pass.len()], anchors: vec![0.0; count] };
            for (bucket, top) in tops.into_iter().enumerate() {
                let Some((step, anchor)) = pass.entry(top) else { continue };
                let entering = &mut steps.entering[step];
                debug_assert!(entering.end == 0 || entering.end == bucket, "the buckets of a step are neighbours");
                *entering = if entering.end == 0 { bucket } else { entering.start }..bucket + 1;
                steps.anchors[bucket] = anchor;
            }
            steps
        };
        Self { steps: passes.iter().map(steps).collect(), locator: Locator::new(thresholds), count }
    }
}

/// A copy of some points, bucket by bucket.
pub struct Grouped {
    pub x: Columns,
    pub values: Vec<Option<Vec<f64>>>,
    /// Where each bucket starts, and where the last ends.
    pub starts: Vec<u32>,
}

impl Grouped {
    pub fn new(task: &Task, part: Range<usize>, buckets: &Buckets, context: Context) -> Result<Self> {
        let (data, mut columns) = (task.data.slice(part.clone()), vec![[0.0; BLOCK]; task.data.dim]);
        let (mut places, mut starts) = (vec![0u32; part.len()], vec![0u32; buckets.count + 1]);
        for block in blocks(0..part.len(), BLOCK) {
            context.check()?;
            transpose(data.slice(block.clone()), &mut columns);
            vectorised!(_ => buckets.locator.count_below(&columns[0][..block.len()], &mut places[block.clone()]));
            tally(&mut starts[1..], &places[block]);
        }
        (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);

        let (mut next, mut x) = (starts.clone(), vec![vec![0.0; part.len()]; data.dim]);
        let mut values: Vec<_> = task.columns.iter().map(|column| column.map(|_| vec![0.0; part.len()])).collect();
        for (places, block) in places.chunks_mut(BLOCK).zip(blocks(part, BLOCK)) {
            context.check()?;
            take_places(&mut next, places);
            transpose(task.data.slice(block.clone()), &mut columns);
            x.iter_mut().zip(&columns).for_each(|(copy, column)| put(copy, places, column));
            for (copy, column) in values.iter_mut().flatten().zip(task.columns.iter().flatten()) {
                put(copy, places, &column[block.clone()]);
            }
        }
        Ok(Self { x, values, starts })
    }

    pub fn points(&self, buckets: &Range<usize>) -> Range<usize> {
        self.starts[buckets.start] as usize..self.starts[buckets.end] as usize
    }

    /// Fills `anchors` with those of the points from `first` on.
    pub fn anchors(&self, steps: &BucketSteps, first: usize, anchors: &mut [f64]) {
        let (mut bucket, mut done) = (0, 0);
        while done < anchors.len() {
            bucket = gallop(bucket, self.starts.len() - 1, |b| self.starts[b + 1] as usize <= first + done);
            let end = anchors.len().min(self.starts[bucket + 1] as usize - first);
            anchors[done..end].fill(steps.anchors[bucket]);
            done = end;
        }
    }
}

/// Turns buckets into the next free places in them.
#[inline(never)]
fn take_places(next: &mut [u32], buckets: &mut [u32]) {
    for bucket in buckets {
        let next = &mut next[*bucket as usize];
        (*bucket, *next) = (*next, *next + 1);
    }
}

#[inline(never)]
fn put(copy: &mut [f64], places: &[u32], numbers: &[f64]) {
    places.iter().zip(numbers).for_each(|(&place, &number)| copy[place as usize] = number);
}
