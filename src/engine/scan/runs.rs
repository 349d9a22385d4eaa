//! How one axis is scanned: the schedule that the sweep and the recursion's last axis share.
//!
//! Each target `z` wants the sources in `from(z)..to(z)`, and both ends rise with `z`. Targets are grouped into *runs*
//! that share an anchor. Within a run, moments about the anchor are plain running sums.
//!
//! An unbounded piece takes one pass, which [shifts](super::shift) its sums on to the next anchor. A bounded piece
//! takes two, as in the sliding windows of van Herk and of Gil and Werman. A run is the targets whose windows hold one
//! *cut*:
//!
//! ```text
//!                              cut
//! first target    [-------------|
//!                     [---------|---]       window = suffix below the cut + prefix above it
//! last target               [---|---------]
//!                 <-- backward  | forward -->
//! ```
//!
//! So nothing is ever subtracted, as it is in the paper's difference of two cumulative sums, and a source outside a
//! window leaves no rounding in it. In each pass, the runs tile the targets and take no source twice.

use std::ops::Range;

use super::profile::Piece;
use crate::kernel::Edge;
use crate::sort::gallop;

pub struct Run<T> {
    pub targets: Range<usize>,
    /// The run's sources lie between these two boundaries.
    pub sources: Range<T>,
    pub anchor: f64,
}

/// One scan. Going forward a target takes the run's sources below its piece's upper edge, and going
/// backward those above its lower edge.
pub struct Pass<T> {
    pub forward: bool,
    /// Whether each run starts from the sums of the one before.
    pub carried: bool,
    /// In the order of the scan.
    pub runs: Vec<Run<T>>,
}

/// Rising targets, with the boundaries of a piece for each: thresholds, or positions in a list.
pub struct PieceBounds<'a, T> {
    pub z: &'a [f64],
    /// Unused if the piece starts at `Edge::Start`, as `to` is if it ends at `Edge::End`.
    pub from: &'a [T],
    pub to: &'a [T],
    /// Boundaries below and above all sources.
    pub all: Range<T>,
}

impl<T: Copy + PartialOrd> PieceBounds<'_, T> {
    /// The scans for a piece. Unbounded runs span at most `slack`. `extent` gives bounds on the
    /// coordinates of the sources between two boundaries.
    pub fn passes(&self, piece: &Piece, slack: f64, extent: impl Fn(&Range<T>) -> (f64, f64)) -> Vec<Pass<T>> {
        debug_assert!(self.z.is_sorted() && self.from.is_sorted() && self.to.is_sorted());
        let passes = match piece.is_bounded() {
            true => self.windowed(extent),
            false => vec![self.carried(piece.from == Edge::Start, slack)],
        };
        debug_assert!(passes.iter().all(|pass| pass.tiles(self.z.len())));
        passes
    }

    fn windowed(&self, extent: impl Fn(&Range<T>) -> (f64, f64)) -> Vec<Pass<T>> {
        let (z, count) = (self.z, self.z.len());
        let (mut up, mut down) = (Vec::new(), Vec::new());
        let mut first = 0;
        while first < count {
            let cut = self.to[first];
            // Strictly: in a list, a window that starts at the cut can be any distance away.
            let end = gallop(first + 1, count, |target| self.from[target] < cut);
            let run = |sources: Range<T>| {
                // Midway among the pairs, which keeps |source - anchor| + |anchor - target| least.
                let ((low, high), origin) = (extent(&sources), z[first]);
                let offsets = [low, high, z[end - 1]].map(|x| (x - origin) / 4.0);
                Run { targets: first..end, sources, anchor: origin + offsets.iter().sum::<f64>() }
            };
            up.push(run(cut..self.to[end - 1]));
            down.push(run(self.from[first]..cut));
            first = end;
        }
        down.reverse();
        vec![Pass { forward: true, carried: false, runs: up }, Pass { forward: false, carried: false, runs: down }]
    }

    fn carried(&self, forward: bool, slack: f64) -> Pass<T> {
        let (z, count) = (self.z, self.z.len());
        let mut runs = Vec::new();
        let mut boundary = if forward { self.all.start } else { self.all.end };
        let mut done = 0;
        while done < count {
            let nth = |step: usize| z[if forward { step } else { count - 1 - step }];
            let anchor = nth(done);
            let end = gallop(done + 1, count, |step| (nth(step) - anchor).abs() <= slack);
            let (targets, sources) = if forward {
                (done..end, boundary..self.to[end - 1])
            } else {
                (count - end..count - done, self.from[count - end]..boundary)
            };
            boundary = if forward { sources.end } else { sources.start };
            runs.push(Run { targets, sources, anchor });
            done = end;
        }
        Pass { forward, carried: true, runs }
    }
}

impl<T: PartialOrd> Pass<T> {
    /// Whether the runs take each of `count` targets once, in order, and no source twice. Carried runs skip none.
    fn tiles(&self, count: usize) -> bool {
        let mut rising: Vec<_> = self.runs.iter().collect();
        if !self.forward {
            rising.reverse();
        }
        let follows = |a: &Run<T>, b: &Run<T>| match self.carried {
            true => a.sources.end == b.sources.start,
            false => a.sources.end <= b.sources.start,
        };
        rising.iter().flat_map(|run| run.targets.clone()).eq(0..count)
            && rising.iter().all(|run| run.sources.start <= run.sources.end)
            && rising.is_sorted_by(|a, b| follows(a, b))
    }

    /// The argument by which the moments shift from each run to the next, if they are carried.
    pub fn steps(&self, piece: &Piece, inverse_bandwidth: f64) -> Vec<f64> {
        let pairs = self.runs.windows(2).filter(|_| self.carried);
        pairs.map(|pair| piece.argument(pair[0].anchor, pair[1].anchor, inverse_bandwidth)).collect()
    }
}
