//! The Laplacian from a kept tree. A node that lies in one orthant of the target is exact from one number:
//!
//! ```text
//! Σ_i w_i exp(-|x_i - z|₁) = exp(-|c - z|₁) · Σ_i w_i exp(-|x_i - c|₁)
//! ```
//!
//! for the corner `c` that faces the target, with lengths in decay lengths.
//!
//! A special case: four times as fast as [proxies](super::proxies) for a million rows in the plane.

use super::kd::Tree;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, math, padded, vectorised};

/// A sum below this may have lost terms to underflow.
const LEAST_SUM: f64 = 1e-200;

impl Tree {
    /// The sum of the first column, with these decay rates, unless it is too small to trust. The rates must not change.
    pub fn laplace_sum(&self, z: &[f64], rates: &[f64], accuracy: f64) -> Option<f64> {
        if !self.exponents.is_empty() {
            return None;
        }
        let corners = self.corners.get_or_init(|| Box::new(self.corner_sums(rates)));
        let (mut sum, mut pending) = (0.0, vec![(0, self.gap(0, z, rates))]);
        vectorised!(simd => while let Some((node, gap)) = pending.pop() {
            let (decay, axes) = ((-gap).exp(), self.extents(node).iter().zip(z));
            if decay * self.totals(node)[0] <= accuracy * sum {
                continue;
            }
            if axes.clone().all(|(&(low, high), &z)| z <= low || z >= high) {
                let corner = axes.rev().fold(0, |corner, (&(low, _), &z)| 2 * corner + usize::from(z > low));
                sum += decay * corners[(node << z.len()) + corner];
            } else if let Some(children) = self.children(node) {
                let [a, b] = children.map(|child| (child, self.gap(child, z, rates)));
                pending.extend(if a.1 > b.1 { [a, b] } else { [b, a] });
            } else {
                sum += self.leaf_sum(simd, node, z, rates);
            }
        });
        (sum > LEAST_SUM).then_some(sum)
    }

    fn gap(&self, node: usize, z: &[f64], rates: &[f64]) -> f64 {
        self.extents(node)
            .iter()
            .zip(z)
            .zip(rates)
            .map(|((&(low, high), &z), rate)| (low - z).max(z - high).max(0.0) * rate)
            .sum()
    }

    #[inline(always)]
    fn leaf_sum<S: Simd>(&self, simd: S, node: usize, z: &[f64], rates: &[f64]) -> f64 {
        let (rows, mut sum) = (self.nodes[node].rows.clone(), Vector::splat(simd, 0.0));
        for start in rows.clone().step_by(LANES) {
            let mut exponent = Vector::splat(simd, 0.0);
            for ((x, &z), &rate) in self.x.iter().zip(z).zip(rates) {
                exponent -= (load(simd, &x[start..][..LANES]) - z).abs() * rate;
            }
            sum = math::exp(exponent).mul_add(padded(simd, &self.values[0][start..rows.end.min(start + LANES)]), sum);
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
