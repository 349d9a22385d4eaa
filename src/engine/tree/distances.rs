//! The terms of a leaf straight from the distances: for a radial kernel, or with a bandwidth for each row. Neither is
//! a product of one function for each axis, so no node has proxies, and a walk meets every row within reach.

use super::curve::Curve;
use super::index::Index;
use super::kd::LEAST_SUM;
use crate::context::Context;
use crate::error::Result;
use crate::kernel::{FAR, Norm};
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, math, vectorised};

/// A compact kernel's window includes its edge, to within the rounding of a distance.
const EDGE: f64 = 1.0 + 4.0 * f64::EPSILON;
/// `asin(s) / s` in powers of `s²`, which is exact to rounding up to [`SMALL_SINE`].
const ARCSINE: [f64; 12] = {
    let (mut series, mut k) = ([1.0; 12], 1);
    while k < 12 {
        series[k] = series[k - 1] * ((2 * k - 1) * (2 * k - 1)) as f64 / (2 * k * (2 * k + 1)) as f64;
        k += 1;
    }
    series
};
const SMALL_SINE: f64 = 0.25;

/// A run has at most so many rows, in a node at most so many bandwidths wide: for a compact kernel, and with tails.
const RUN: usize = 512;
const NARROW: [f64; 2] = [0.4, 8.0];

/// The room that plain sums work in.
pub struct Room {
    pending: Vec<(usize, f64)>,
    lengths: [f64; RUN],
    terms: [f64; RUN],
    exponents: [f64; RUN],
}

impl Room {
    pub fn new() -> Box<Self> {
        Box::new(Self { pending: Vec::new(), lengths: [0.0; RUN], terms: [0.0; RUN], exponents: [0.0; RUN] })
    }
}

pub struct Distances<'a> {
    index: &'a Index,
    curve: &'a Curve<'a>,
    norm: Option<Norm>,
    inverses: Vec<f64>,
    /// If there are scales: one over each in the order of the tree, and the least of those in each node.
    shrinkage: Vec<f64>,
    least_shrinkage: Vec<f64>,
}

impl<'a> Distances<'a> {
    /// For a kernel with a norm, `curve` is the one for a single axis.
    pub fn new(index: &'a Index, curve: &'a Curve, bandwidth: &[f64], scales: Option<&[f64]>) -> Self {
        let (tree, mut shrinkage, mut least) = (&index.tree, Vec::new(), Vec::new());
        if let Some(scales) = scales {
            shrinkage = index.rows.iter().map(|&row| scales[row as usize].recip()).chain([1.0; LANES]).collect();
            least = vec![f64::MAX; tree.nodes.len()];
            for node in (0..tree.nodes.len()).rev() {
                let own = || shrinkage[tree.nodes[node].rows.clone()].iter().copied().fold(f64::MAX, f64::min);
                least[node] = tree.children(node).map_or_else(own, |[a, b]| least[a].min(least[b]));
            }
        }
        let (norm, inverses) = (curve.kernel.norm(bandwidth.len()), bandwidth.iter().map(|h| h.recip()).collect());
        Self { index, curve, norm, inverses, shrinkage, least_shrinkage: least }
    }

    /// The norm of some lengths. That of an arc is its chord.
    fn length(norm: Norm, lengths: impl Iterator<Item = f64>) -> f64 {
        match norm {
            Norm::Additive | Norm::Manhattan => lengths.sum(),
            Norm::Chebyshev => lengths.fold(0.0, f64::max),
            Norm::Euclidean | Norm::Arc => lengths.map(|length| length * length).sum::<f64>().sqrt(),
        }
    }

    /// The logarithm of a bound on the kernel over a node.
    pub fn ln_bound(&self, node: usize, z: &[f64]) -> f64 {
        let shrinkage = self.least_shrinkage.get(node).unwrap_or(&1.0);
        let axes = self.index.tree.extents(node).iter().zip(z).zip(&self.inverses);
        let gaps =
            axes.map(|((&(low, high), &z), inverse)| ((low - z).max(z - high).max(0.0) * inverse * shrinkage).min(FAR));
        let bound = |gap: f64| match gap > EDGE * self.curve.kernel.support() {
            true => f64::NEG_INFINITY,
            false => self.curve.ln_bound([(gap, 0.0)].into_iter()),
        };
        self.norm.map_or_else(|| gaps.clone().map(bound).sum(), |norm| bound(Self::length(norm, gaps.clone())))
    }

    /// Whether the kernel is 1 at every row of a node.
    pub fn is_flat_over(&self, node: usize, z: &[f64]) -> bool {
        let Some(norm) = self.norm.filter(|_| self.curve.is_flat() && self.shrinkage.is_empty()) else { return false };
        let axes = self.index.tree.extents(node).iter().zip(z).zip(&self.inverses);
        let farthest = Self::length(norm, axes.map(|((&(low, high), &z), inverse)| (high - z).max(z - low) * inverse));
        // An arc of one bandwidth has a shorter chord.
        farthest
            <= if norm == Norm::Arc { 2.0 * self.inverses[0] * (0.5 / self.inverses[0]).min(1.5).sin() } else { 1.0 }
    }

    /// The sum of the first column without exponents, unless it is too small to trust. Nodes that are narrow beside the
    /// kernel are taken in long runs.
    ///
    /// A special case: 1.3 to 1.7 times as fast as the walk for kernels with tails, as it does less work for each leaf.
    pub fn plain_sum(&self, z: &[f64], accuracy: f64, room: &mut Room, context: Context) -> Result<Option<f64>> {
        let (tree, Room { pending, lengths, terms, exponents }, decays) = (&self.index.tree, room, self.curve.decays());
        let (mut sum, mut ln_allowed, mut sum_then) = (0.0, f64::NEG_INFINITY, 0.0);
        let bounded = |node: usize| (node, tree.nodes[node].ln_weight + self.ln_bound(node, z));
        pending.clear();
        pending.push(bounded(0));
        while let Some((node, ln_bound)) = pending.pop() {
            if sum > 2.0 * sum_then && decays {
                (ln_allowed, sum_then) = ((accuracy * sum).ln(), sum);
            }
            let rows = tree.nodes[node].rows.clone();
            if ln_bound <= ln_allowed {
                continue;
            }
            if self.is_flat_over(node, z) {
                sum += tree.totals(node)[0];
                continue;
            }
            let mut widths =
                tree.extents(node).iter().zip(&self.inverses).map(|((low, high), inverse)| (high - low) * inverse);
            let is_narrow = rows.len() <= RUN && widths.all(|width| width < NARROW[usize::from(decays)]);
            if let Some(children) = tree.children(node).filter(|_| !is_narrow) {
                let [a, b] = children.map(bounded);
                pending.extend(if a.1 < b.1 { [a, b] } else { [b, a] });
                continue;
            }
            context.check()?;
            let len = rows.len().next_multiple_of(LANES);
            let (terms, exponents) = (&mut terms[..len], &mut exponents[..len]);
            terms.copy_from_slice(&tree.values[0][rows.start..][..len]);
            terms[rows.len()..].fill(0.0);
            sum += vectorised!(simd => {
                exponents[..if decays { len } else { 0 }].fill(0.0);
                self.multiply(simd, rows.start, z, &mut lengths[..len], terms, exponents);
                let mut own = Vector::splat(simd, 0.0);
                for (terms, exponents) in terms.as_chunks::<LANES>().0.iter().zip(exponents.as_chunks::<LANES>().0) {
                    own += if decays { load(simd, terms) * math::exp(load(simd, exponents)) } else { load(simd, terms) };
                }
                own.reduce_sum()
            });
        }
        Ok((sum > LEAST_SUM || !decays).then_some(sum))
    }

    /// Multiplies in the kernel at the rows from `start` on. `lengths` is scratch, and all three are whole vectors long.
    #[inline(always)]
    pub fn multiply<S: Simd>(
        &self,
        simd: S,
        start: usize,
        z: &[f64],
        lengths: &mut [f64],
        terms: &mut [f64],
        exponents: &mut [f64],
    ) {
        lengths.fill(0.0);
        for ((x, &z), &inverse) in self.index.tree.x.iter().zip(z).zip(&self.inverses) {
            for (out, x) in lengths.as_chunks_mut::<LANES>().0.iter_mut().zip(x[start..].as_chunks::<LANES>().0) {
                let (own, so_far) = (((load(simd, x) - z) * inverse).abs().min(FAR), load(simd, out));
                match self.norm {
                    None => own,
                    Some(Norm::Additive | Norm::Manhattan) => so_far + own,
                    Some(Norm::Chebyshev) => so_far.max(own),
                    Some(Norm::Euclidean | Norm::Arc) => own.mul_add(own, so_far),
                }
                .store_array(out);
            }
            if self.norm.is_none() {
                self.apply_curve(simd, start, lengths, terms, exponents);
            }
        }
        if let Some(norm @ (Norm::Euclidean | Norm::Arc)) = self.norm {
            for out in lengths.as_chunks_mut::<LANES>().0 {
                let chord = load(simd, out).sqrt();
                if norm == Norm::Arc { arc(chord, self.inverses[0]) } else { chord }.store_array(out);
            }
        }
        if self.norm.is_some() {
            self.apply_curve(simd, start, lengths, terms, exponents);
        }
    }

    #[inline(always)]
    fn apply_curve<S: Simd>(
        &self,
        simd: S,
        start: usize,
        lengths: &mut [f64],
        terms: &mut [f64],
        exponents: &mut [f64],
    ) {
        if let Some(shrinkage) = self.shrinkage.get(start..).filter(|own| !own.is_empty()) {
            lengths.iter_mut().zip(shrinkage).for_each(|(length, shrinkage)| *length = (*length * shrinkage).min(FAR));
        }
        self.curve.multiply(simd, lengths, 0.0, terms, exponents);
        if self.curve.kernel.ends().is_some() {
            terms.iter_mut().zip(lengths).for_each(|(term, length)| *term = if *length <= EDGE { *term } else { 0.0 });
        }
    }
}

/// The arcs of a sphere that have these chords. Angles are halved until the series serves.
#[inline(always)]
fn arc<S: Simd>(chord: Vector<S>, radius: f64) -> Vector<S> {
    let (mut sine, mut scale) = ((chord * (0.5 / radius)).min(1.0), 2.0 * radius);
    while sine.reduce_max() > SMALL_SINE {
        (sine, scale) = (sine / (((-sine + 1.0) * (sine + 1.0)).sqrt() * 2.0 + 2.0).sqrt(), 2.0 * scale);
    }
    sine * math::polynomial(sine * sine, &ARCSINE) * scale
}
