//! One level of the range tree: the sources are halved on the first axis.
//!
//! If a target has a whole half within one piece of the kernel, then with an anchor `a` in the half, and
//! differences taken in bandwidths and with the sign of the piece,
//!
//! ```text
//! Σ_i v[i] · f(x_i - z) · rest  =  Σ_j ψ_j(a - z) · Σ_i (v[i] · φ_j(x_i - a)) · rest
//! ```
//!
//! and the inner sums are a setting with one axis less. Targets with an edge inside the half follow it down, and those
//! whose window misses it drop out. The two halves are the paper's δ = ±1, and the rayon joins.

use super::setting::{Setting, Solve, SourceList, TargetList};
use crate::context::Context;
use crate::engine::scan::profile::Piece;
use crate::engine::scan::wiring::ChannelMoment;
use crate::error::Result;
use crate::kernel::Edge;
use crate::points::{Columns, zeros};
use crate::simd::rows::{self, pick, take_each};
use crate::simd::vectorised;
use crate::tuning::reached;

/// Some of a list of targets, and their sums.
struct Share {
    targets: Vec<u32>,
    sums: Columns,
}

/// One halving of the sources, at some depth.
pub struct Halving<'a> {
    pub setting: &'a Setting<'a>,
    pub depth: usize,
    pub solve: Solve<'a>,
}

impl Halving<'_> {
    pub fn sums(&self, sources: SourceList, targets: TargetList, context: Context) -> Result<Columns> {
        reached("halving");
        let axes = sources.x.len();
        let context = context.sized((sources.x[0].len() + targets.z[0].len()) * axes * axes / 2);
        let pivot = pivot(&sources.x[0]);
        let half = |low: bool| self.half(sources, targets, (pivot, low), context.part(0.5));
        let (low, high) = context.join(|| half(true), || half(false))?;
        let mut sums = vec![vec![0.0; targets.z[0].len()]; self.setting.levels[self.depth].outputs.len()];
        for share in low.into_iter().chain(high) {
            for (sum, part) in sums.iter_mut().zip(share.sums) {
                share.targets.iter().zip(part).for_each(|(&target, term)| sum[target as usize] += term);
            }
        }
        Ok(sums)
    }

    /// What the sources on one side of a pivot give the targets.
    fn half(
        &self,
        parent: SourceList,
        targets: TargetList,
        (pivot, low): (f64, bool),
        context: Context,
    ) -> Result<Vec<Share>> {
        let (picks, before) = partition(&parent.x[0], pivot, low);
        if picks.is_empty() {
            context.finish();
            return Ok(Vec::new());
        }
        let (x, values) = (take_each(parent.x, &picks), take_each(parent.values, &picks));
        let (sources, extent) = (SourceList { x: &x, values: &values }, rows::extent(&x[0]));

        // The targets that have this edge inside the half form a range of coordinates.
        let window = self.setting.profile.window(self.setting.bandwidth[self.depth]);
        let inside = |edge| (window.first_reaching(edge, extent.0), window.first_reaching(edge, extent.1));
        let [low, centre, high] = [Edge::Low, Edge::Centre, Edge::High]
            .map(|edge| if self.setting.edge_lists.edges.contains(&edge) { inside(edge) } else { (0.0, 0.0) });
        let range = |edge| match edge {
            Edge::Low => low,
            Edge::Centre => centre,
            Edge::High => high,
            Edge::Start | Edge::End => inside(edge),
        };
        let (z, (least, greatest)) = (&targets.z[0], rows::extent(&targets.z[0]));
        let within = |z: f64, (from, to): (f64, f64)| (z >= from) & (z < to);
        let undecided = match self.setting.edge_lists.edges[..] {
            [Edge::Centre] => pick(z.iter().map(|&z| within(z, centre))),
            _ => pick(z.iter().map(|&z| within(z, low) | within(z, centre) | within(z, high))),
        };
        let mut groups = vec![(None, undecided)];
        for piece in &self.setting.profile.pieces {
            let covering = (range(piece.to).1, range(piece.from).0);
            if covering.0.max(least) < covering.1 && covering.0 <= greatest {
                groups.push((Some(piece), pick(z.iter().map(|&z| within(z, covering)))));
            }
        }
        groups.retain(|(_, picks)| !picks.is_empty());

        debug_assert!(is_disjoint(groups.iter().map(|(_, picks)| picks)), "no target meets this half twice");

        // Only for reporting progress.
        let effort =
            |piece: Option<&Piece>, picks: &[u32]| picks.len() as f64 * if piece.is_none() { 3.0 } else { 1.0 };
        let total: f64 = groups.iter().map(|(piece, picks)| effort(*piece, picks)).sum();
        context.map(groups, |(piece, picks)| {
            let z = take_each(targets.z, &picks);
            let renumbered = |list: &Vec<u32>| picks.iter().map(|&t| before[list[t as usize] as usize]).collect();
            let positions: Vec<Vec<u32>> = targets.positions.iter().map(renumbered).collect();
            let (targets, context) =
                (TargetList { z: &z, positions: &positions }, context.part(effort(piece, &picks) / total));
            let sums = match piece {
                None => (self.solve)(self.depth, sources, targets, context)?,
                Some(piece) => self.take_axis_out(piece, sources, extent, targets, context)?,
            };
            Ok(Share { targets: picks, sums })
        })
    }

    /// The sums for targets that have all these sources within one piece on the first axis.
    fn take_axis_out(
        &self,
        piece: &Piece,
        sources: SourceList,
        (low, high): (f64, f64),
        targets: TargetList,
        context: Context,
    ) -> Result<Columns> {
        // The end of the half that faces the targets, so that both arguments are distances.
        let anchor = match (piece.from, piece.to) {
            (Edge::Start, _) => high,
            (_, Edge::End) => low,
            _ => low.midpoint(high),
        };
        let (basis, level, inverse) =
            (&self.setting.profile.basis, &self.setting.levels[self.depth], self.setting.bandwidth[self.depth].recip());
        let arguments: Vec<_> =
            vectorised!(_ => sources.x[0].iter().map(|&x| piece.argument(x, anchor, inverse)).collect());
        let moments = basis.evaluate(&arguments);
        let expand = |moment: &ChannelMoment| rows::product(&sources.values[moment.channel], &moments[moment.function]);
        let values: Columns = level.expansion.iter().map(expand).collect();
        drop((arguments, moments));

        let (sources, rest) =
            (SourceList { x: &sources.x[1..], values: &values }, TargetList { z: &targets.z[1..], ..targets });
        let totals = (self.solve)(self.depth + 1, sources, rest, context)?;
        drop(values);

        let arguments: Vec<_> =
            vectorised!(_ => targets.z[0].iter().map(|&z| piece.argument(anchor, z, inverse)).collect());
        let mut sums = zeros(self.setting.levels[self.depth].outputs.len(), arguments.len());
        self.setting.read_out(self.depth, piece, &arguments, &totals, &mut sums, 0);
        Ok(sums)
    }
}

fn is_disjoint<'a>(groups: impl Iterator<Item = &'a Vec<u32>>) -> bool {
    let mut all: Vec<_> = groups.flatten().collect();
    all.sort_unstable();
    all.is_sorted_by(|a, b| a < b)
}

/// A value near the median. Some coordinates are above it, unless all are equal.
fn pivot(x: &[f64]) -> f64 {
    let median = |mut sample: Vec<f64>| {
        let middle = (sample.len() - 1) / 2;
        *sample.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let at_most = |limit: f64| vectorised!(_ => x.iter().filter(|&&x| x <= limit).count());
    let mut pivot = median(x.iter().step_by(x.len().isqrt().div_ceil(2)).copied().collect());
    let mut count = at_most(pivot);
    // A pattern in the data can fool the sample. At least an eighth on each side keeps the depth logarithmic.
    if count.min(x.len() - count) < x.len() / 8 {
        pivot = median(x.to_vec());
        count = at_most(pivot);
    }
    if count == x.len() { pivot.next_down() } else { pivot }
}

/// The sources on one side of a pivot, and how many of them come before each position.
fn partition(x: &[f64], pivot: f64, low: bool) -> (Vec<u32>, Vec<u32>) {
    let (mut picks, mut before) = (vec![0; x.len()], vec![0; x.len() + 1]);
    let mut count = 0;
    for (i, (&x, before)) in x.iter().zip(&mut before[1..]).enumerate() {
        picks[count] = i as u32;
        count += usize::from((x <= pivot) == low);
        *before = count as u32;
    }
    picks.truncate(count);
    (picks, before)
}
