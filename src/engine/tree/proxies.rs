//! A node's moments, as the values of *proxy* sources on a Chebyshev grid over its box.
//!
//! With `ℓ_a` the Lagrange polynomials of that grid's points `p_a`, any `f` that they interpolate well has
//!
//! ```text
//! Σ_i v_i · f(x_i)  ≈  Σ_a V_a · f(p_a),    V_a = Σ_i v_i · ℓ_a(x_i).
//! ```
//!
//! So the `V_a` serve every kernel and every moment of it, as in the black-box fast multipole method. A parent's follow
//! from its children's without error, since its `ℓ_a` are polynomials of the same degree. They are stored column after
//! column, with the last axis varying fastest.

use std::f64::consts::PI;

use super::kd::Tree;
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, rows, vectorised};
use crate::tuning::SIZES;

/// The points on each axis. They resolve `exp(-u)` to 1e-12 over five decay lengths.
pub const POINTS: usize = 2 * LANES;
/// With more axes, no node would have as many rows as proxies.
pub const MOST_AXES: usize = 3;

/// A number for each point of an axis.
pub type Samples = [f64; POINTS];

/// The extrema of the last Chebyshev polynomial, from 0 to 1. The ends are among them.
pub const PLACES: Samples = {
    let mut places = [0.0; POINTS];
    let mut point = 0;
    while point < POINTS / 2 {
        // sin² of half the angle, by its series, since `sin` is not `const`.
        let half_angle = PI * point as f64 / (2 * POINTS - 2) as f64;
        let (mut sine, mut term, mut power) = (0.0, half_angle, 1.0);
        while power < 24.0 {
            (sine, term, power) =
                (sine + term, -term * half_angle * half_angle / ((power + 1.0) * (power + 2.0)), power + 2.0);
        }
        (places[point], places[POINTS - 1 - point]) = (sine * sine, 1.0 - sine * sine);
        point += 1;
    }
    places
};

/// The barycentric weights of those points. They also give the last Chebyshev coefficient, times `POINTS - 1`.
const SIGNS: Samples = {
    let mut signs = [1.0; POINTS];
    let mut point = 1;
    while point < POINTS {
        signs[point] = -signs[point - 1];
        point += 1;
    }
    (signs[0], signs[POINTS - 1]) = (signs[0] / 2.0, signs[POINTS - 1] / 2.0);
    signs
};

/// The size of the last two Chebyshev coefficients of some samples, which bounds the error of interpolating them if
/// the coefficients are falling. Two, because a symmetric function lacks every other one.
#[inline(always)]
pub fn interpolation_error(samples: &Samples) -> f64 {
    let (mut last, mut moment) = (0.0, 0.0);
    for ((sample, sign), place) in samples.iter().zip(SIGNS).zip(PLACES) {
        (last, moment) = (last + sign * sample, moment + sign * (1.0 - 2.0 * place) * sample);
    }
    (last.abs() + 2.0 * moment.abs()) / (POINTS - 1) as f64
}

/// Each Lagrange polynomial at a place from 0 to 1, by the barycentric formula.
#[inline(always)]
fn lagrange<S: Simd>(simd: S, place: f64) -> [Vector<S>; 2] {
    let mut ratios = [Vector::splat(simd, 0.0); 2];
    for (half, ratio) in ratios.iter_mut().enumerate() {
        let gap = load(simd, &PLACES[half * LANES..]) - place;
        // On a point, its own ratio outweighs the others beyond rounding.
        *ratio =
            load(simd, &SIGNS[half * LANES..]) / gap.abs().simd_lt(1e-100).select(Vector::splat(simd, 1e-100), gap);
    }
    let scale = (ratios[0] + ratios[1]).reduce_sum().recip();
    [ratios[0] * scale, ratios[1] * scale]
}

/// Where a length falls in a box, as a share of its width. Halving first keeps the widest boxes in range.
#[inline(always)]
fn share(from: f64, to: f64, (low, high): (f64, f64)) -> f64 {
    if low < high { (to / 2.0 - from / 2.0) / (high / 2.0 - low / 2.0).max(f64::MIN_POSITIVE) } else { 0.0 }
}

/// The fewest rows for which proxies are cheaper than the rows themselves.
pub fn least_rows(dim: usize) -> usize {
    if dim > MOST_AXES {
        usize::MAX
    } else {
        (POINTS.pow(dim as u32) * SIZES.proxy_rows_percent / 100).max(SIZES.tree_leaf / 3)
    }
}

impl Tree {
    /// The proxies of a node that has at least [`least_rows`].
    pub fn proxies(&self, node: usize) -> &[f64] {
        let has_own = |&child: &usize| self.nodes[child].rows.len() >= least_rows(self.dim());
        self.nodes[node].proxies.get_or_init(|| {
            let mut proxies = vec![0.0; self.values.len() * POINTS.pow(self.dim() as u32)];
            match self.children(node).filter(|children| children.iter().all(has_own)) {
                Some(children) => children.into_iter().for_each(|child| self.add_child(node, child, &mut proxies)),
                None => vectorised!(simd => self.add_rows(simd, node, &mut proxies)),
            }
            Box::new(proxies)
        })
    }

    #[inline(always)]
    fn add_rows<S: Simd>(&self, simd: S, node: usize, proxies: &mut [f64]) {
        let (dim, extents) = (self.dim(), self.extents(node));
        let lines = POINTS.pow(dim as u32 - 1);
        // The product of the polynomials on the axes before the last, for each line along the last.
        let mut products = [0.0; POINTS.pow(MOST_AXES as u32 - 1)];
        for row in self.nodes[node].rows.clone() {
            let place = |axis: usize| share(extents[axis].0, self.x[axis][row], extents[axis]);
            products[0] = self.exponents.get(row).map_or(1.0, |own| (own - self.nodes[node].exponent).exp());
            for axis in 0..dim - 1 {
                let polynomials = lagrange(simd, place(axis));
                for line in (0..POINTS.pow(axis as u32)).rev() {
                    let product = products[line];
                    (polynomials[0] * product).store_slice(&mut products[line * POINTS..][..LANES]);
                    (polynomials[1] * product).store_slice(&mut products[line * POINTS + LANES..][..LANES]);
                }
            }
            let polynomials = lagrange(simd, place(dim - 1));
            for (values, proxies) in self.values.iter().zip(proxies.chunks_exact_mut(lines * POINTS)) {
                let weighted = [polynomials[0] * values[row], polynomials[1] * values[row]];
                for (line, &product) in proxies.as_chunks_mut::<POINTS>().0.iter_mut().zip(&products) {
                    for (half, weighted) in line.as_chunks_mut::<LANES>().0.iter_mut().zip(weighted) {
                        weighted.mul_add(product, load(simd, half)).store_array(half);
                    }
                }
            }
        }
    }

    /// Treats a child's proxies as sources, one axis at a time.
    fn add_child(&self, node: usize, child: usize, proxies: &mut [f64]) {
        let mut moved = self.proxies(child).to_vec();
        let mut spare = vec![0.0; moved.len()];
        for (axis, (&own, &parent)) in self.extents(child).iter().zip(self.extents(node)).enumerate() {
            let (start, width) = (share(parent.0, own.0, parent), share(own.0, own.1, parent));
            let (stride, mut matrix) = (POINTS.pow((self.dim() - 1 - axis) as u32), [[0.0; POINTS]; POINTS]);
            vectorised!(simd => {
                for (row, place) in matrix.iter_mut().zip(PLACES) {
                    let [low, high] = lagrange(simd, start + width * place);
                    low.store_slice(&mut row[..LANES]);
                    high.store_slice(&mut row[LANES..]);
                }
                for (from, to) in moved.chunks_exact(POINTS * stride).zip(spare.chunks_exact_mut(POINTS * stride)) {
                    if stride == 1 {
                        rows::combine(simd, to, matrix.as_flattened(), from.iter().enumerate().map(|(a, &value)| (value, a * POINTS)));
                        continue;
                    }
                    for (b, to) in to.chunks_exact_mut(stride).enumerate() {
                        rows::combine(simd, to, from, matrix.iter().enumerate().map(|(a, row)| (row[b], a * stride)));
                    }
                }
            });
            std::mem::swap(&mut moved, &mut spare);
        }
        rows::add_scaled(proxies, (self.nodes[child].exponent - self.nodes[node].exponent).exp(), &moved);
    }
}
