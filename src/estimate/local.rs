//! The weighted least-squares fit at one target.
//!
//! A target's neighbourhood is summed up in a *record*: its weight, the means of the offsets and
//! responses, and their covariances. Records of disjoint sets of rows can be merged.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use super::trust::{NOISE_SHARE, REPAIRED_NOISE};
use crate::engine::tree::{LocalMoments, MomentLayout};
use crate::kernel::{ExtendedFloat, FAR};

/// A record has a number for each sum, and also its weight's exponent and the noise on each axis.
pub fn record_len(layout: MomentLayout) -> usize {
    layout.len() + 1 + layout.slopes
}

/// A record in parts. Offsets are `(x - z) / h`.
struct Parts<'a> {
    weight: &'a mut [f64],
    means: &'a mut [f64],
    /// The lower triangle, row by row.
    covariances: &'a mut [f64],
    /// For each response, its mean and then its covariance with each offset.
    responses: std::slice::ChunksExactMut<'a, f64>,
    /// On each axis, the variance below which a spread is only rounding.
    noise: &'a mut [f64],
}

fn parts(layout: MomentLayout, record: &mut [f64]) -> Parts<'_> {
    let (weight, rest) = record.split_at_mut(2);
    let (means, rest) = rest.split_at_mut(layout.slopes);
    let (covariances, rest) = rest.split_at_mut(layout.triangle());
    let (responses, noise) = rest.split_at_mut(layout.responses * (1 + layout.slopes));
    Parts { weight, means, covariances, responses: responses.chunks_exact_mut(1 + layout.slopes), noise }
}

/// The place of the entry `(a, b)`, with `b <= a`, in a lower triangle that is stored row by row.
fn lower(a: usize, b: usize) -> usize {
    a * (a + 1) / 2 + b
}

fn pairs(slopes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..slopes).flat_map(|a| (0..=a).map(move |b| (a, b)))
}

/// One record, and the room to solve it in.
pub struct Fitter {
    layout: MomentLayout,
    pub record: Vec<f64>,
    factor: Vec<f64>,
    solution: Vec<f64>,
}

impl Fitter {
    pub fn new(layout: MomentLayout) -> Self {
        Self {
            layout,
            record: vec![0.0; record_len(layout)],
            factor: vec![0.0; layout.triangle()],
            solution: vec![0.0; layout.slopes],
        }
    }

    /// Fills the record from the engines' sums. `anchors` and `noise` describe their rounding.
    pub fn read_sums(
        &mut self,
        sum: impl Fn(usize) -> f64,
        units: &[f64],
        centres: &[f64],
        anchors: &[f64],
        noise: f64,
    ) {
        let (record, total) = (parts(self.layout, &mut self.record), sum(0));
        record.weight.copy_from_slice(&[total, 0.0]);
        let (inverse, mut index) = (if total == 0.0 { 0.0 } else { total.recip() }, 0);
        let mut next_mean = || {
            index += 1;
            sum(index) * inverse
        };
        record.means.fill_with(&mut next_mean);
        for (covariance, (a, b)) in record.covariances.iter_mut().zip(pairs(self.layout.slopes)) {
            let second = next_mean();
            *covariance = second - record.means[a] * record.means[b];
            if a == b {
                record.noise[a] = noise * (second.abs() + 0.1 * anchors[a]);
            }
        }
        for ((response, unit), centre) in record.responses.zip(units).zip(centres) {
            let mean = next_mean();
            response[0] = centre + mean * unit;
            response[1..]
                .iter_mut()
                .zip(&*record.means)
                .for_each(|(cross, offset)| *cross = (next_mean() - mean * offset) * unit);
        }
    }

    /// Fills the record from the tree's sums, which are about a centre of their own, so that nothing cancels.
    pub fn read_local(&mut self, moments: &LocalMoments, units: &[f64], centres: &[f64]) {
        self.read_sums(|index| moments.sums[index], units, centres, &moments.centre, 0.0);
        let record = parts(self.layout, &mut self.record);
        record.weight[1] = moments.exponent;
        for (axis, (mean, noise)) in record.means.iter_mut().zip(record.noise).enumerate() {
            *mean += moments.centre[axis];
            *noise = REPAIRED_NOISE * (*mean * *mean + record.covariances[lower(axis, axis)].abs());
        }
    }

    /// By what factor the errors of the sums that were read exceed the share `goal` of the spreads.
    pub fn excess_error(&mut self, moments: &LocalMoments, goal: f64) -> f64 {
        self.least_spread();
        let noise = parts(self.layout, &mut self.record).noise;
        let allowed = |axis: usize| (goal * self.factor[lower(axis, axis)].abs()).max(NOISE_SHARE * noise[axis]);
        let excess = |(axis, error): (usize, &f64)| error / moments.sums[0].abs() / allowed(axis);
        moments.errors.iter().enumerate().map(excess).fold(0.0, f64::max)
    }

    /// Multiplies the weight by `share`, and takes the record to a target from which offsets are `shift(axis)` more.
    pub fn move_target(&mut self, share: ExtendedFloat, shift: impl Fn(usize) -> f64) {
        let record = parts(self.layout, &mut self.record);
        let weight = share * ExtendedFloat::new(record.weight[0], record.weight[1]);
        record.weight.copy_from_slice(&[weight.mantissa, weight.exponent]);
        for (axis, (mean, noise)) in record.means.iter_mut().zip(record.noise).enumerate() {
            *mean += shift(axis).clamp(-FAR, FAR);
            *noise = noise.max(REPAIRED_NOISE * *mean * *mean);
        }
    }

    /// Multiplies the weight by `unit`, and the offsets on each axis by `stretch(axis)`.
    pub fn change_units(&mut self, unit: f64, stretch: impl Fn(usize) -> f64) {
        let record = parts(self.layout, &mut self.record);
        record.weight[1] += unit.ln();
        for (covariance, (a, b)) in record.covariances.iter_mut().zip(pairs(self.layout.slopes)) {
            *covariance *= stretch(a) * stretch(b);
        }
        for response in record.responses {
            response[1..].iter_mut().enumerate().for_each(|(axis, cross)| *cross *= stretch(axis));
        }
        for (axis, (mean, noise)) in record.means.iter_mut().zip(record.noise).enumerate() {
            (*mean, *noise) = (*mean * stretch(axis), *noise * stretch(axis).powi(2));
        }
    }

    /// Factors the covariances as `L D Lᵀ`, and returns the least pivot in units of its axis's noise.
    pub fn least_spread(&mut self) -> f64 {
        let (record, factor) = (parts(self.layout, &mut self.record), &mut self.factor);
        let mut least = f64::INFINITY;
        for (entry, (a, b)) in pairs(self.layout.slopes).enumerate() {
            let known: f64 = (0..b).map(|k| factor[lower(a, k)] * factor[lower(b, k)] * factor[lower(k, k)]).sum();
            factor[entry] = record.covariances[entry] - known;
            if a > b {
                factor[entry] = if factor[lower(b, b)] == 0.0 { 0.0 } else { factor[entry] / factor[lower(b, b)] };
            } else if factor[entry].abs() > record.noise[a] {
                least = least.min(factor[entry].abs() / record.noise[a]);
            } else {
                (factor[entry], least) = (0.0, 0.0);
            }
        }
        least
    }

    /// The fitted responses at the target, or NaN without weight.
    pub fn predict(&mut self, out: &mut [f64]) {
        if self.record[0] == 0.0 {
            return out.fill(f64::NAN);
        }
        self.solution.copy_from_slice(parts(self.layout, &mut self.record).means);
        self.solve();
        for (out, response) in out.iter_mut().zip(parts(self.layout, &mut self.record).responses) {
            *out =
                response[0] - response[1..].iter().zip(&self.solution).map(|(cross, lever)| cross * lever).sum::<f64>();
        }
    }

    /// For each response, its slope along each offset, or NaN without weight.
    pub fn slopes(&mut self, out: &mut [f64]) {
        if self.record[0] == 0.0 {
            return out.fill(f64::NAN);
        }
        for (index, out) in out.chunks_exact_mut(self.layout.slopes).enumerate() {
            let response = parts(self.layout, &mut self.record).responses.nth(index);
            response.into_iter().for_each(|response| self.solution.copy_from_slice(&response[1..]));
            self.solve();
            out.copy_from_slice(&self.solution);
        }
    }

    /// Divides `solution` by the covariances.
    fn solve(&mut self) {
        if self.least_spread() > 0.0 { self.solve_regular() } else { self.solve_singular() }
    }

    fn solve_regular(&mut self) {
        let (solution, factor, slopes) = (&mut self.solution, &self.factor, self.layout.slopes);
        for a in 0..slopes {
            solution[a] -= (0..a).map(|b| factor[lower(a, b)] * solution[b]).sum::<f64>();
        }
        for a in (0..slopes).rev() {
            let later: f64 = (a + 1..slopes).map(|b| factor[lower(b, a)] * solution[b]).sum();
            solution[a] = solution[a] / factor[lower(a, a)] - later;
        }
    }

    /// The same by the pseudo-inverse: directions whose spread is only noise get no slope.
    fn solve_singular(&mut self) {
        let (record, slopes) = (parts(self.layout, &mut self.record), self.layout.slopes);
        let given = std::mem::replace(&mut self.solution, vec![0.0; slopes]);
        // An axis with no spread of its own is dropped outright, which usually settles the matter.
        let live: Vec<_> = (0..slopes).filter(|&a| record.covariances[lower(a, a)].abs() > record.noise[a]).collect();
        let entry = |i: usize, j: usize| record.covariances[lower(live[i.max(j)], live[i.min(j)])];
        let matrix = Some(DMatrix::from_fn(live.len(), live.len(), entry))
            .filter(|m| !m.is_empty() && m.iter().all(|x| x.is_finite()));
        let Some(eigen) = matrix.and_then(|matrix| SymmetricEigen::try_new(matrix, f64::EPSILON, 10_000)) else {
            return;
        };
        let (given, largest) = (DVector::from_fn(live.len(), |i, _| given[live[i]]), eigen.eigenvalues.amax());
        for (spread, direction) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
            let noise: f64 = direction.iter().zip(&live).map(|(part, &axis)| part * part * record.noise[axis]).sum();
            if spread.abs() > noise.max(1e-14 * largest) {
                let lever = direction.dot(&given) / spread;
                direction.iter().zip(&live).for_each(|(part, &axis)| self.solution[axis] += lever * part);
            }
        }
    }
}

/// Makes `record` that of both its rows and `other`'s.
pub fn merge_records(layout: MomentLayout, record: &mut [f64], other: &mut [f64]) {
    let weights = [&*record, &*other].map(|record| ExtendedFloat::new(record[0], record[1]));
    let total = weights[0].plus(weights[1]);
    if other[0] == 0.0 || record[0] == 0.0 || total.mantissa == 0.0 {
        return if record[0] == 0.0 {
            record.copy_from_slice(other)
        };
    }
    let [p, q] = weights.map(|weight| (weight * ExtendedFloat::new(total.mantissa.recip(), -total.exponent)).get());
    let (own, other) = (parts(layout, record), parts(layout, other));
    own.weight.copy_from_slice(&[total.mantissa, total.exponent]);
    let gap = |axis: usize| own.means[axis] - other.means[axis];
    for ((own, other), (a, b)) in own.covariances.iter_mut().zip(&*other.covariances).zip(pairs(layout.slopes)) {
        *own = p * *own + q * other + p * q * gap(a) * gap(b);
    }
    for (own, other) in own.responses.zip(other.responses) {
        let rise = own[0] - other[0];
        (0..layout.slopes).for_each(|a| own[1 + a] = p * own[1 + a] + q * other[1 + a] + p * q * rise * gap(a));
        own[0] = if p < q { other[0] + p * rise } else { own[0] - q * rise };
    }
    own.means.iter_mut().zip(other.means).for_each(|(own, other)| *own = p * *own + q * *other);
    own.noise.iter_mut().zip(other.noise).for_each(|(own, other)| *own = p.abs() * *own + q.abs() * *other);
}

/// Takes some rows out of a record. They have one response, and `weight` times the weight of their own record.
pub fn without_row(layout: MomentLayout, record: &mut [f64], own: &[f64], weight: f64, responses: &[f64]) {
    let mut own = own.to_vec();
    own[0] *= -weight;
    parts(layout, &mut own).responses.zip(responses).for_each(|(response, y)| response[0] = *y);
    merge_records(layout, record, &mut own);
}
