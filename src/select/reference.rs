//! The normal-reference bandwidth rules, and the moments behind them.

use std::f64::consts::PI;

use crate::context::blocks;
use crate::error::{Error, Result, ensure};
use crate::estimate::{Sample, Weights};
use crate::kernel::{Kernel, factorial};
use crate::simd::rows;

/// The weighted spread of one column. It holds roots, not squares, so that no scale overflows.
#[derive(Clone, Copy)]
pub struct Spread {
    pub least: f64,
    pub greatest: f64,
    /// The mean less `least`, which keeps its digits at any offset.
    pub rise: f64,
    pub deviation: f64,
}

/// The weighted moments of some rows. Those of two sets of rows can be merged.
#[derive(Clone, Default)]
pub struct Summary {
    /// Those without weight too.
    pub rows: usize,
    pub weight: f64,
    /// The chance that two draws are different rows: one less the sum of the squared shares.
    pub distinct: f64,
    /// That sum, which is one over the effective number of rows.
    pub same: f64,
    pub columns: Vec<Spread>,
}

impl Summary {
    /// The weight is in the unit of `weights`.
    pub fn new(sample: &Sample, weights: &Weights) -> Result<Self> {
        let data = sample.data;
        let parts = sample.context().sized(data.flat.len() / 8).map(blocks(0..data.len(), 1 << 15), |part| {
            let summaries = blocks(part, 2048).map(|block| {
                let columns = data.slice(block.clone()).columns();
                let Some(weights) = weights.column.get().map(|all| &all[block]) else {
                    return Self::of_block(columns, None, false);
                };
                let kept = rows::pick(weights.iter().map(|&weight| weight > 0.0));
                Self::of_block(
                    rows::take_each(&columns, &kept),
                    Some(rows::take(weights, &kept)),
                    sample.counts.is_some(),
                )
            });
            Ok(summaries.fold(Self::default(), Self::merge))
        })?;
        // A row that is counted 0 times is no row.
        let rows = if sample.counts.is_some() { weights.total as usize } else { data.len() };
        Ok(Self { rows, ..parts.into_iter().fold(Self::default(), Self::merge) })
    }

    fn of_block(columns: Vec<Vec<f64>>, weights: Option<Vec<f64>>, counted: bool) -> Self {
        let count = columns[0].len() as f64;
        let weight = weights.as_deref().map_or(count, rows::sum);
        if weight == 0.0 {
            return Self::default();
        }
        let shares = weights.map(|weights| weights.iter().map(|w| w / weight).collect::<Vec<_>>());
        let mean = |x: &[f64]| {
            shares.as_ref().map_or_else(|| rows::sum(x) / count, |shares| rows::sum(&rows::product(x, shares)))
        };
        let spread = |mut x: Vec<f64>| {
            let (least, greatest) = rows::extent(&x);
            let unit = (greatest / 2.0 - least / 2.0).max(f64::MIN_POSITIVE);
            let scale = unit.recip();
            x.iter_mut().for_each(|x| *x = (*x / 2.0 - least / 2.0) * scale);
            let centre = mean(&x);
            x.iter_mut().for_each(|x| *x = (*x - centre) * (*x - centre));
            Spread { least, greatest, rise: 2.0 * centre * unit, deviation: 2.0 * mean(&x).sqrt() * unit }
        };
        let (same, distinct) =
            shares.as_deref().filter(|_| !counted).map_or((weight.recip(), 1.0 - weight.recip()), |shares| {
                let pairs = shares
                    .iter()
                    .fold((0.0, 0.0), |(earlier, pairs), share| (earlier + share, pairs + earlier * share));
                (mean(shares), 2.0 * pairs.1)
            });
        Self { rows: 0, weight, distinct, same, columns: columns.into_iter().map(spread).collect() }
    }

    pub fn merge(self, other: Self) -> Self {
        let rows = self.rows.saturating_add(other.rows);
        if self.weight == 0.0 || other.weight == 0.0 {
            return Self { rows, ..if self.weight == 0.0 { other } else { self } };
        }
        let weight = self.weight + other.weight;
        let (p, q) = (self.weight / weight, other.weight / weight);
        let merged = |(a, b): (&Spread, &Spread)| {
            let least = a.least.min(b.least);
            let (rise_a, rise_b) = (a.least - least + a.rise, b.least - least + b.rise);
            let within = (p.sqrt() * a.deviation).hypot(q.sqrt() * b.deviation);
            let deviation = within.hypot((p * q).sqrt() * (rise_a - rise_b));
            Spread { least, greatest: a.greatest.max(b.greatest), rise: p * rise_a + q * rise_b, deviation }
        };
        Self {
            rows,
            weight,
            distinct: p * p * self.distinct + q * q * other.distinct + 2.0 * p * q,
            same: p * p * self.same + q * q * other.same,
            columns: self.columns.iter().zip(&other.columns).map(merged).collect(),
        }
    }

    /// The unbiased standard deviation of each column.
    pub fn deviations(&self) -> Result<Vec<f64>> {
        ensure!(self.weight > 0.0, "data", "has no rows with positive weight");
        ensure!(
            self.distinct > 0.0 || self.rows == 1,
            "weights",
            "are positive in one row alone, so no rule can choose a bandwidth; give a numeric one"
        );
        if let Some(column) = self.columns.iter().position(|spread| spread.least == spread.greatest) {
            return Err(Error::ConstantColumn { column });
        }
        Ok(self.columns.iter().map(|spread| spread.deviation / self.distinct.sqrt()).collect())
    }

    /// Scott's bandwidths, or Silverman's.
    pub fn reference(&self, kernel: &Kernel, silverman: bool) -> Result<Vec<f64>> {
        let (deviations, rows) = (self.deviations()?, self.same.recip());
        let (dim, axes) = (deviations.len(), deviations.len() as f64);
        let factor = if kernel.order() > 2 && kernel.is_product(dim) {
            higher_order_factor(kernel, rows, axes)
        } else {
            let rows = if silverman { rows * (axes + 2.0) / 4.0 } else { rows };
            rows.powf(-1.0 / (axes + 4.0)) / width(kernel, dim)?
        };
        Ok(deviations.into_iter().map(|deviation| deviation * factor).collect())
    }
}

/// The standard deviation of the Gaussian that smooths as much as this kernel does at bandwidth 1.
pub fn width(kernel: &Kernel, dim: usize) -> Result<f64> {
    kernel.normaliser(dim)?;
    let variance = kernel.marginal_variance(dim).abs();
    if variance.is_finite() && variance > 1e-9 * kernel.reach(1.0).powi(2) / (dim * dim) as f64 {
        return Ok(variance.sqrt());
    }
    // With no variance to match, match the variance of the estimate instead.
    Ok(0.5 / (PI.sqrt() * kernel.roughness()))
}

/// What turns the Gaussian's best bandwidth on so many rows into this kernel's: the ratio of their canonical bandwidths,
/// `(R(K)^d / μ₂²)^(1 / (d + 4))`. A kernel that has none takes the ratio of their reference rules.
pub fn from_gaussian(kernel: &Kernel, dim: usize, rows: f64) -> Result<f64> {
    let (axes, variance) = (dim as f64, kernel.variance());
    Ok(if kernel.gaussian_tolerance(dim).is_some() {
        1.0
    } else if !kernel.is_product(dim) || variance.is_infinite() {
        width(kernel, dim)?.recip()
    } else if kernel.order() > 2 {
        higher_order_factor(kernel, rows, axes) * (rows * (axes + 2.0) / 4.0).powf(1.0 / (axes + 4.0))
    } else {
        ((axes * (2.0 * PI.sqrt() * kernel.roughness()).ln() - 2.0 * variance.abs().ln()) / (axes + 4.0)).exp()
    })
}

/// The bandwidth that minimises the asymptotic error for standard normal data.
fn higher_order_factor(kernel: &Kernel, rows: f64, axes: f64) -> f64 {
    let (order, nu) = (kernel.order(), kernel.order() as f64);
    let odd_product = |top: usize| (1..=top).step_by(2).map(|k| k as f64).product::<f64>();
    let curvature = (odd_product(2 * order - 1) + (axes - 1.0) * odd_product(order - 1).powi(2)) / nu.exp2();
    let ln_bias = (2.0 * nu * curvature).ln() + 2.0 * (kernel.leading_moment() / factorial(order)).abs().ln();
    ((axes * (2.0 * PI.sqrt() * kernel.roughness()).ln() - ln_bias - rows.ln()) / (2.0 * nu + axes)).exp()
}
