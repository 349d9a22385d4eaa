//! One target's walk through the tree.
//!
//! Invariant: no node errs by more than `accuracy` times the size of the sum so far, which only grows. Lengths are
//! in bandwidths. A node is measured from its *anchor*, the point of its box that is nearest to the target, and the
//! anchors are measured from the root's.

use super::curve::Curve;
use super::distances::{Distances, Room};
use super::kd::{LEAST_SUM, Tree};
use super::moments::{LocalMoments, MomentLayout};
use super::proxies::{self, MOST_AXES, PLACES, POINTS, Samples};
use super::strips::Strips;
use crate::context::Context;
use crate::error::Result;
use crate::kernel::{Edge, ExtendedFloat, FAR, Window};
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, math, vectorised};
use crate::tuning::{SIZES, reached};

/// Proxies err by this share of the greatest factor, however smooth it is.
const ROUNDING: f64 = 4e-16;
/// With a greater error, the samples may have missed the factor's peak.
const UNRESOLVED: f64 = 1e-3;

/// A number for each row of a leaf, in whole vectors.
type Buffer = [f64; SIZES.tree_leaf.next_multiple_of(LANES)];

/// One axis of the target.
#[derive(Clone, Copy)]
struct Axis {
    z: f64,
    inverse: f64,
    /// The root's anchor, and its distance from the target.
    origin: f64,
    far: f64,
    /// A source counts if it is above the first and not above the second.
    window: [f64; 2],
}

impl Axis {
    fn anchor(&self, (low, high): (f64, f64)) -> f64 {
        self.z.max(low).min(high)
    }

    /// From one coordinate to another.
    fn length(&self, from: f64, to: f64) -> f64 {
        ((to - from) * self.inverse).clamp(-FAR, FAR)
    }
}

/// The room that walks work in.
pub struct Walker<'a> {
    tree: &'a Tree,
    curve: &'a Curve<'a>,
    bandwidth: &'a [f64],
    context: Context<'a>,
    axes: Vec<Axis>,
    /// Nodes that wait, each with the logarithm of its bound.
    pending: Vec<(f64, usize)>,
    total: LocalMoments,
    part: LocalMoments,
    offsets: Vec<Buffer>,
    strips: Option<&'a Strips>,
    /// If the terms come from these, exponents are whole, and not counted from the root's anchor.
    distances: Option<&'a Distances<'a>>,
    z: Vec<f64>,
    room: Option<Box<Room>>,
    /// If it is there, every row's term is listed by its place in the tree, and no node is taken whole.
    pub terms: Option<Vec<(usize, ExtendedFloat)>>,
}

impl<'a> Walker<'a> {
    /// With `with_slopes`, it takes the moments of a local-linear fit, and otherwise the plain sums.
    pub fn new(
        tree: &'a Tree,
        curve: &'a Curve<'a>,
        bandwidth: &'a [f64],
        with_slopes: bool,
        context: Context<'a>,
    ) -> Self {
        let slopes = if with_slopes { tree.dim() } else { 0 };
        let total = LocalMoments::new(MomentLayout { slopes, responses: tree.values.len() - 1 });
        let offsets = vec![[0.0; _]; tree.dim()];
        Self {
            tree,
            curve,
            bandwidth,
            context,
            axes: Vec::new(),
            pending: Vec::new(),
            part: total.clone(),
            total,
            offsets,
            strips: None,
            distances: None,
            z: Vec::new(),
            room: None,
            terms: None,
        }
    }

    pub fn with_distances(self, distances: Option<&'a Distances>) -> Self {
        Self { distances, ..self }
    }

    pub fn with_strips(self, strips: Option<&'a Strips>) -> Self {
        Self { strips, ..self }
    }

    /// The moments at `z`, without the source at the place `skip` in the tree.
    pub fn moments(&mut self, z: &[f64], skip: Option<usize>, accuracy: f64) -> Result<&LocalMoments> {
        let (tree, ln_accuracy) = (self.tree, accuracy.ln());
        self.total.clear();
        let is_plain =
            self.total.sums.len() == 1 && skip.is_none() && self.terms.is_none() && tree.exponents.is_empty();
        let quick = match (self.strips, self.distances) {
            (Some(strips), _) if is_plain => Some(strips.laplace_sum(z)).filter(|&sum| sum > LEAST_SUM),
            (_, Some(own)) if is_plain => {
                own.plain_sum(z, accuracy, self.room.get_or_insert_with(Room::new), self.context)?
            }
            _ => None,
        };
        if let Some(sum) = quick {
            (self.total.sums[0], self.total.size) = (sum, sum);
            return Ok(&self.total);
        }
        self.aim_at(z);
        self.terms.iter_mut().for_each(Vec::clear);
        self.pending.clear();
        self.pending.push((self.ln_bound(0), 0));
        while let Some((ln_bound, node)) = self.pending.pop() {
            let (rows, ln_allowed) = (&tree.nodes[node].rows, ln_accuracy + self.total.ln_size());
            let skip = skip.filter(|place| rows.contains(place));
            if ln_bound == f64::NEG_INFINITY || rows.is_empty() {
                continue;
            }
            let may_be_whole = skip.is_none() && self.terms.is_none();
            if ln_bound < ln_allowed {
                self.drop(node, ln_bound);
            } else if may_be_whole
                && self.total.layout.slopes == 0
                && self.distances.is_some_and(|own| own.is_flat_over(node, z))
            {
                self.part.sums.copy_from_slice(tree.totals(node));
                (self.part.size, self.part.exponent) = (self.part.sums[0], tree.nodes[node].exponent);
                self.total.absorb(&mut self.part);
            } else if may_be_whole
                && self.may_have_proxies(node)
                && vectorised!(simd => self.sum_proxies(simd, node, ln_bound, accuracy))
            {
                reached("proxies");
                self.total.absorb(&mut self.part);
            } else if let Some(children) = tree.children(node) {
                let [a, b] = children.map(|child| (self.ln_bound(child), child));
                self.pending.extend(if a.0 < b.0 { [a, b] } else { [b, a] });
            } else {
                self.context.check()?;
                vectorised!(simd => self.sum_leaf(simd, node, skip));
                self.total.absorb(&mut self.part);
            }
        }
        if self.distances.is_none() {
            self.total.exponent += self.curve.exponent(self.axes.iter().map(|axis| (axis.far, 0.0)));
        }
        self.total
            .centre
            .iter_mut()
            .zip(&self.axes)
            .for_each(|(centre, axis)| *centre += axis.length(axis.z, axis.origin));
        Ok(&self.total)
    }

    fn aim_at(&mut self, z: &[f64]) {
        let ends = self.curve.kernel.ends().filter(|_| !self.curve.is_additive);
        let axis = |((&z, &bandwidth), &extent): ((&f64, &f64), &(f64, f64))| {
            let everywhere = [f64::NEG_INFINITY, f64::INFINITY];
            let window = ends.map_or(everywhere, |ends| {
                [Edge::Low, Edge::High].map(|edge| Window { bandwidth, ends }.threshold(edge, z))
            });
            let axis = Axis { z, inverse: bandwidth.recip(), origin: 0.0, far: 0.0, window };
            let origin = axis.anchor(extent);
            Axis { origin, far: axis.length(z, origin).abs(), ..axis }
        };
        z.clone_into(&mut self.z);
        self.axes.clear();
        self.axes.extend(z.iter().zip(self.bandwidth).zip(self.tree.extents(0)).map(axis));
    }

    /// On each axis, the distance from the root's anchor to a node's, and from the target to the root's.
    fn gaps(&self, node: usize) -> impl Iterator<Item = (f64, f64)> {
        let axes = self.axes.iter().zip(self.tree.extents(node));
        axes.map(|(axis, &extent)| (axis.length(axis.origin, axis.anchor(extent)).abs(), axis.far))
    }

    fn ln_bound(&self, node: usize) -> f64 {
        if let Some(distances) = self.distances {
            return self.tree.nodes[node].ln_weight + distances.ln_bound(node, &self.z);
        }
        let mut axes = self.axes.iter().zip(self.tree.extents(node));
        if axes.any(|(axis, &(low, high))| high <= axis.window[0] || low > axis.window[1]) {
            return f64::NEG_INFINITY;
        }
        self.tree.nodes[node].ln_weight + self.curve.ln_bound(self.gaps(node))
    }

    /// Whether a node is large enough, and lies within one formula of the kernel on every axis.
    fn may_have_proxies(&self, node: usize) -> bool {
        let is_smooth = |(axis, &(low, high)): (&Axis, &(f64, f64))| {
            let has_cusp = !self.curve.is_smooth_at_centre && low < axis.z && axis.z < high;
            !has_cusp && low > axis.window[0] && high <= axis.window[1] && axis.length(low, high) < FAR
        };
        self.tree.nodes[node].rows.len() >= proxies::least_rows(self.axes.len())
            && !self.curve.is_additive
            && self.distances.is_none()
            && self.axes.iter().zip(self.tree.extents(node)).all(is_smooth)
    }

    /// On one axis, the square of the farthest that a node reaches from the centre of the sum so far.
    fn leverage(&self, node: usize, k: usize, centre: f64) -> f64 {
        let (axis, (low, high)) = (&self.axes[k], self.tree.extents(node)[k]);
        (centre - axis.length(axis.origin, low)).max(axis.length(axis.origin, high) - centre).powi(2)
    }

    fn drop(&mut self, node: usize, ln_bound: f64) {
        if self.total.layout.slopes > 0 {
            let bound = (ln_bound - self.total.exponent).exp();
            for k in 0..self.axes.len() {
                self.total.errors[k] += bound * self.leverage(node, k, self.total.centre[k]);
            }
        }
    }

    /// Sets `part` to a node's moments from its proxies, if they are accurate enough.
    #[inline(always)]
    fn sum_proxies<S: Simd>(&mut self, simd: S, node: usize, ln_bound: f64, accuracy: f64) -> bool {
        let (tree, dim, layout) = (self.tree, self.axes.len(), self.total.layout);
        let mut exponent = tree.nodes[node].exponent + self.curve.exponent(self.gaps(node));
        // For each axis, the factor times the powers 0 to 2 of the offset. Missing axes come first, and have one point.
        let mut factors = [[[1.0; POINTS]; 3]; MOST_AXES];
        let (mut error, mut least, mut greatest) = (0.0, 1.0, 1.0);
        for ((axis, &(low, high)), [plain, first, second]) in
            self.axes.iter().zip(tree.extents(node)).zip(&mut factors[MOST_AXES - dim..])
        {
            let (anchor, mut exponents) = (axis.anchor((low, high)), [0.0; POINTS]);
            let (start, width) = (axis.length(anchor, low), axis.length(low, high));
            let offsets = PLACES.map(|place| start + width * place);
            self.curve.multiply(simd, &offsets, axis.length(axis.z, anchor), plain, &mut exponents);
            exponent += apply_exponents(simd, plain, &exponents);
            let sizes = [load(simd, &plain[..LANES]).abs(), load(simd, &plain[LANES..]).abs()];
            let peak = sizes[0].max(sizes[1]).reduce_max();
            error += ROUNDING + proxies::interpolation_error(plain) / peak;
            (least, greatest) = (least * sizes[0].min(sizes[1]).reduce_min(), greatest * peak);
            for point in 0..POINTS {
                first[point] = plain[point] * offsets[point];
                second[point] = first[point] * offsets[point];
            }
        }
        let weight = tree.totals(node)[0];
        let so_far = if self.total.size > 0.0 { self.total.size * (self.total.exponent - exponent).exp() } else { 0.0 };
        let error = error
            * if error < UNRESOLVED { weight * greatest } else { (ln_bound - exponent).exp().max(weight * greatest) };
        if !(error.is_finite() && error <= accuracy * (so_far + weight * least)) {
            return false;
        }

        let size = POINTS.pow(dim as u32);
        for (column, proxies) in tree.proxies(node).chunks_exact(size).enumerate() {
            let degree = if layout.slopes == 0 { 0 } else { 2 - column.min(1) };
            contract(simd, proxies, &factors, dim, degree, |axes, sum| {
                self.part.sums[match *axes {
                    [b, a] => layout.second(a, b),
                    [a] => layout.plain(column) + 1 + a,
                    _ => layout.plain(column),
                }] = sum;
            });
        }
        (self.part.exponent, self.part.size) = (exponent, self.part.sums[0].abs().max(weight * least).max(error));
        for k in 0..layout.slopes {
            let centre = self.axes[k].length(self.axes[k].origin, self.axes[k].anchor(tree.extents(node)[k]));
            let leverage = self.leverage(node, k, if so_far > self.part.size { self.total.centre[k] } else { centre });
            (self.part.centre[k], self.part.errors[k]) = (centre, error * leverage);
        }
        true
    }

    /// Sets `part` to a leaf's moments, pair by pair.
    #[inline(always)]
    fn sum_leaf<S: Simd>(&mut self, simd: S, node: usize, skip: Option<usize>) {
        let (tree, rows) = (self.tree, self.tree.nodes[node].rows.clone());
        let len = rows.len().next_multiple_of(LANES);
        let (mut terms, mut exponents): (Buffer, Buffer) = ([1.0; _], [0.0; _]);
        let (terms, exponents) = (&mut terms[..len], &mut exponents[..len]);
        if !tree.exponents.is_empty() {
            exponents.copy_from_slice(&tree.exponents[rows.start..][..len]);
        }
        terms[rows.len()..].fill(0.0);
        skip.inspect(|place| terms[place - rows.start] = 0.0);

        if let Some(distances) = self.distances {
            distances.multiply(simd, rows.start, &self.z, &mut self.offsets[0][..len], terms, exponents);
        }
        let needed = if self.distances.is_some() { self.total.layout.slopes } else { self.axes.len() };
        for (((axis, &extent), x), offsets) in
            self.axes[..needed].iter().zip(tree.extents(node)).zip(&tree.x).zip(&mut self.offsets)
        {
            let (anchor, x) = (axis.anchor(extent), x[rows.start..][..len].as_chunks::<LANES>().0);
            for (offsets, x) in offsets.as_chunks_mut::<LANES>().0.iter_mut().zip(x) {
                ((load(simd, x) - anchor) * axis.inverse).min(FAR).max(-FAR).store_array(offsets);
            }
            if self.distances.is_some() {
                continue;
            }
            if !self.curve.is_additive {
                self.curve.multiply(simd, &offsets[..len], axis.length(axis.z, anchor), terms, exponents);
            }
            if extent.0 <= axis.window[0] || extent.1 > axis.window[1] {
                let window = [Vector::splat(simd, axis.window[0]), Vector::splat(simd, axis.window[1])];
                for (terms, x) in terms.as_chunks_mut::<LANES>().0.iter_mut().zip(x) {
                    math::keep_within(load(simd, terms), load(simd, x), window).store_array(terms);
                }
            }
        }
        if self.curve.is_additive {
            let norms: Buffer = std::array::from_fn(|i| self.offsets.iter().map(|offsets| offsets[i].abs()).sum());
            let gap = self.gaps(node).map(|(near, far)| near + far).sum();
            self.curve.multiply(simd, &norms[..len], gap, terms, exponents);
        }
        let has_exponents = self.curve.decays() || !tree.exponents.is_empty();
        self.part.exponent = if has_exponents { apply_exponents(simd, terms, exponents) } else { 0.0 };
        if self.distances.is_none() {
            self.part.exponent += self.curve.exponent(self.gaps(node));
        }

        let (layout, mut weighted): (_, Buffer) = (self.total.layout, [0.0; _]);
        for (column, values) in tree.values.iter().enumerate() {
            let weighted = &mut weighted[..len];
            for ((weighted, term), value) in weighted.iter_mut().zip(&*terms).zip(&values[rows.start..]) {
                *weighted = term * value;
            }
            if column == 0 {
                if let Some(terms) = &mut self.terms {
                    let listed =
                        rows.clone().zip(weighted.iter().map(|&term| ExtendedFloat::new(term, self.part.exponent)));
                    terms.extend(listed.filter(|(_, term)| term.mantissa != 0.0));
                }
                self.part.size = sum_of::<_, true, 0>(simd, weighted, []);
                for (k, axis) in self.axes[..layout.slopes].iter().enumerate().filter(|_| self.part.size > 0.0) {
                    let centre = sum_of::<_, true, 1>(simd, weighted, [&self.offsets[k]]) / self.part.size;
                    self.offsets[k][..len].iter_mut().for_each(|offset| *offset -= centre);
                    self.part.centre[k] = axis.length(axis.origin, axis.anchor(tree.extents(node)[k])) + centre;
                    self.part.errors[k] = 0.0;
                }
            }
            self.part.sums[layout.plain(column)] = sum_of::<_, false, 0>(simd, weighted, []);
            for (a, offsets) in self.offsets[..layout.slopes].iter().enumerate() {
                self.part.sums[layout.plain(column) + 1 + a] = sum_of::<_, false, 1>(simd, weighted, [offsets]);
                for b in 0..if column == 0 { a + 1 } else { 0 } {
                    self.part.sums[layout.second(a, b)] =
                        sum_of::<_, false, 2>(simd, weighted, [offsets, &self.offsets[b]]);
                }
            }
        }
    }
}

/// Multiplies each mantissa by its `exp(exponent - greatest)`, and returns the greatest exponent of any but a zero.
#[inline(always)]
fn apply_exponents<S: Simd>(simd: S, mantissas: &mut [f64], exponents: &[f64]) -> f64 {
    let (mantissas, exponents) = (mantissas.as_chunks_mut::<LANES>().0, exponents.as_chunks::<LANES>().0);
    let mut greatest = Vector::splat(simd, f64::MIN);
    for (mantissas, exponents) in mantissas.iter().zip(exponents) {
        greatest = load(simd, mantissas).simd_eq(0.0).select(greatest, greatest.max(load(simd, exponents)));
    }
    let greatest = greatest.reduce_max();
    for (mantissas, exponents) in mantissas.iter_mut().zip(exponents) {
        (load(simd, mantissas) * math::exp((load(simd, exponents) - greatest).min(0.0))).store_array(mantissas);
    }
    greatest
}

/// The sum of some terms, or of their magnitudes, each times some factors.
#[inline(always)]
fn sum_of<S: Simd, const MAGNITUDES: bool, const N: usize>(simd: S, terms: &[f64], factors: [&Buffer; N]) -> f64 {
    let mut sum = Vector::splat(simd, 0.0);
    for (index, terms) in terms.as_chunks::<LANES>().0.iter().enumerate() {
        let mut product = if MAGNITUDES { load(simd, terms).abs() } else { load(simd, terms) };
        for factor in factors {
            product *= load(simd, &factor.as_chunks::<LANES>().0[index]);
        }
        sum += product;
    }
    sum.reduce_sum()
}

/// Sums one column of proxies against each product of factors up to a degree. `emit` gets the axes of the monomial,
/// lowest first, and its sum.
#[inline(always)]
fn contract<S: Simd>(
    simd: S,
    proxies: &[f64],
    factors: &[[Samples; 3]; MOST_AXES],
    dim: usize,
    degree: usize,
    mut emit: impl FnMut(&[usize], f64),
) {
    let points = |axis: usize| if axis + dim < MOST_AXES { 1 } else { POINTS };
    let most = |axis: usize, spent: usize| if axis + dim < MOST_AXES { 0 } else { degree - spent };
    for outer in 0..=most(0, 0) {
        for middle in 0..=most(1, outer) {
            // The line along the last axis that the other axes leave, in two chains to hide their latency.
            let mut line = [[Vector::splat(simd, 0.0); 2]; 2];
            for (slab, &weight) in proxies.chunks_exact(points(1) * POINTS).zip(&factors[0][outer]) {
                for (row, &factor) in slab.as_chunks::<POINTS>().0.iter().zip(&factors[1][middle]) {
                    let [low, high] = line[0];
                    line = [
                        line[1],
                        [
                            load(simd, &row[..LANES]).mul_add(weight * factor, low),
                            load(simd, &row[LANES..]).mul_add(weight * factor, high),
                        ],
                    ];
                }
            }
            for (inner, factor) in factors[2][..=most(2, outer + middle)].iter().enumerate() {
                let low = (line[0][0] + line[1][0]) * load(simd, &factor[..LANES]);
                let sum = (line[0][1] + line[1][1]).mul_add(load(simd, &factor[LANES..]), low).reduce_sum();
                let (mut axes, mut count) = ([0; 2], 0);
                for (axis, power) in [outer, middle, inner].into_iter().enumerate() {
                    for _ in 0..power {
                        (axes[count], count) = (axis + dim - MOST_AXES, count + 1);
                    }
                }
                emit(&axes[..count], sum);
            }
        }
    }
}
