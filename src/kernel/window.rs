//! Where a kernel's formula changes: at the target, and at the two ends of a compact window.
//!
//! Every engine asks here, so all agree about a source that lies exactly on an edge.

use crate::sort::{gallop, key, number};

/// A boundary around a target `z`. A source `x` is below it when `x <= threshold`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    Start,
    Low,
    Centre,
    High,
    End,
}

/// Which sources a compact kernel takes in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ends {
    /// `z - h <= x <= z + h`, with both ends rounded.
    Closed,
    /// The same without ends at distance `h` or more. It is for a kernel that vanishes there, and
    /// gives exact zeros and no negative terms.
    Open,
}

/// The edges of one axis.
#[derive(Clone, Copy)]
pub struct Window {
    pub bandwidth: f64,
    pub ends: Ends,
}

impl Window {
    /// The threshold of an edge. It never falls as `z` rises.
    #[inline]
    pub fn threshold(self, edge: Edge, z: f64) -> f64 {
        let (h, open) = (self.bandwidth, self.ends == Ends::Open);
        let (low, high) = (z - h, z + h);
        match edge {
            Edge::Start => f64::NEG_INFINITY,
            Edge::Low => step_down(low, !(open && z - low >= h)),
            Edge::Centre => z,
            Edge::High => step_down(high, open && high - z >= h),
            Edge::End => f64::INFINITY,
        }
    }

    /// The least `z` for which the source `x` is below an edge.
    pub fn first_reaching(self, edge: Edge, x: f64) -> f64 {
        let guess = match edge {
            Edge::Start => return f64::INFINITY,
            Edge::Low => x + self.bandwidth,
            Edge::Centre => return x,
            Edge::High => x - self.bandwidth,
            Edge::End => return f64::NEG_INFINITY,
        };
        let margin = 4.0 * f64::EPSILON * x.abs().max(self.bandwidth);
        let (mut low, mut high) = (key((guess - margin).min(f64::MAX)), key((guess + margin).max(f64::MIN)));
        while low < high {
            let middle = low.midpoint(high);
            if self.threshold(edge, number(middle)) < x { low = middle + 1 } else { high = middle }
        }
        number(low)
    }

    /// For each of some rising targets, how many of some rising sources are below an edge.
    pub fn positions(self, edge: Edge, sources: &[f64], targets: &[f64], positions: &mut [u32]) {
        let mut below = 0;
        for (position, &z) in positions.iter_mut().zip(targets) {
            let threshold = self.threshold(edge, z);
            below = gallop(below, sources.len(), |source| sources[source] <= threshold);
            *position = below as u32;
        }
    }
}

/// `x.next_down()` if asked, without a branch.
#[inline]
fn step_down(x: f64, step: bool) -> f64 {
    std::hint::select_unpredictable(step, x.next_down(), x)
}
