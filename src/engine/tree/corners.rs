//! The Laplacian from a kept tree. A node that lies in one orthant of the target is exact from one number:
//!
//! ```text
//! Σ_i w_i exp(-|x_i - z|₁) = exp(-|c - z|₁) · Σ_i w_i exp(-|x_i - c|₁)
//! ```
//!
//! for the corner `c` that faces the target, with lengths in decay lengths.
//!
//! A special case: three times as fast as [proxies](super::proxies) for a million rows in the plane.

use super::kd::Tree;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, math, vectorised};
use crate::tuning::SIZES;

/// A sum below this may have lost terms to underflow.
pub const LEAST_SUM: f64 = 1e-200;

impl Tree {
    /// The sum of the first column, with these decay rates, unless it is too small to trust. The rates must not change.
    pub fn laplace_sum(&self, z: &[f64], rates: &[f64], accuracy: f64) -> Option<f64> {
        let corners = self.corners.get_or_init(|| Box::new(self.corner_sums(rates)));
        let (mut sum, mut pending) = (0.0, Vec::with_capacity(64));
        pending.push((0, self.gap(0, z, rates)));
        // A node's weight is only looked up beyond this gap, where one as heavy as a leaf is negligible.
        let (mut horizon, mut sum_then) = (f64::INFINITY, 0.0);
        vectorised!(simd => while let Some((node, gap)) = pending.pop() {
            if sum > 2.0 * sum_then {
                (horizon, sum_then) = ((self.totals(self.nodes.len() - 1)[0] / (accuracy * sum)).ln(), sum);
            }
            let axes = self.extents(node).iter().zip(z);
            if axes.clone().fold(true, |is_clear, (&(low, high), &z)| is_clear & ((z <= low) | (z >= high))) {
                let corner = axes.rev().fold(0, |corner, (&(low, _), &z)| 2 * corner + usize::from(z > low));
                sum += (-gap).exp() * corners[(node << z.len()) + corner];
            } else if gap > horizon && (-gap).exp() * self.totals(node)[0] <= accuracy * sum {
                continue;
            } else if let Some([a, b]) = self.children(node) {
                let [a, b] = [(a, self.gap(a, z, rates)), (b, self.gap(b, z, rates))];
                pending.extend(if a.1 > b.1 { [a, b] } else { [b, a] });
            } else {
                sum += self.leaf_sum(simd, node, z, rates);
            }
        });
        (sum > LEAST_SUM).then_some(sum)
    }

    #[inline(always)]
    fn gap(&self, node: usize, z: &[f64], rates: &[f64]) -> f64 {
        let beyond = |length: f64| if length > 0.0 { length } else { 0.0 };
        let axes = self.extents(node).iter().zip(z).zip(rates);
        axes.map(|((&(low, high), &z), rate)| (beyond(low - z) + beyond(z - high)) * rate).sum()
    }

    #[inline(always)]
    fn leaf_sum<S: Simd>(&self, simd: S, node: usize, z: &[f64], rates: &[f64]) -> f64 {
        let rows = self.nodes[node].rows.clone();
        let mut exponents = [[0.0; LANES]; SIZES.tree_leaf.div_ceil(LANES)];
        let (exponents, mut sum) = (&mut exponents[..rows.len().div_ceil(LANES)], Vector::splat(simd, 0.0));
        for ((x, &z), &rate) in self.x.iter().zip(z).zip(rates) {
            for (exponent, x) in exponents.iter_mut().zip(x[rows.start..].as_chunks::<LANES>().0) {
                (load(simd, x) - z).abs().mul_add(-rate, load(simd, exponent)).store_array(exponent);
            }
        }
        // The last vector's spare lanes belong to the next leaf.
        exponents.as_flattened_mut()[rows.len()..].fill(f64::MIN);
        for (exponent, weights) in exponents.iter().zip(self.values[0][rows.start..].as_chunks::<LANES>().0) {
            sum = math::exp(load(simd, exponent)).mul_add(load(simd, weights), sum);
        }
        sum.reduce_sum()
    }

    /// Node after node, the sum at each corner. Bit `k` of a corner's index is set for the upper end of axis `k`.
    fn corner_sums(&self, rates: &[f64]) -> Vec<f64> {
        let dim = self.dim();
        let (mut sums, mut z) = (vec![0.0; self.nodes.len() << dim], vec![0.0; dim]);
        vectorised!(simd => for index in (0..sums.len()).rev() {
            let (node, corner) = (index >> dim, index % (1 << dim));
            for (k, (z, &(low, high))) in z.iter_mut().zip(self.extents(node)).enumerate() {
                *z = if corner >> k & 1 == 1 { high } else { low };
            }
            sums[index] = match self.children(node) {
                Some(children) => children.map(|child| (-self.gap(child, &z, rates)).exp() * sums[(child << dim) + corner]).iter().sum(),
                None => self.leaf_sum(simd, node, &z, rates),
            };
        });
        sums
    }
}
