//! The direct plug-in rule of Ruppert, Sheather and Wand (1995), for a local-linear fit `m` on one column.
//!
//! ```text
//! h = (σ² (b - a) / (2 √π · θ₂₂ · n))^(1/5),    θ_rs = mean m⁽ʳ⁾(xᵢ) m⁽ˢ⁾(xᵢ)
//! ```
//!
//! Quartics on a few blocks give a first `σ²` and `θ₂₄`. Those set the bandwidths of a local cubic for `θ₂₂`, and of a
//! local-linear fit for `σ²`. The local fits are made on bins.

use std::f64::consts::{PI, SQRT_2, TAU};

use nalgebra::{DMatrix, DVector};

use super::robust::quantile;
use super::table::{Multipliers, Table};
use crate::error::{Result, ensure};

const BINS: usize = 401;
/// The shares that are left out at each end: of the rows, and then of the range for `θ₂₂`.
const TRIMMED: f64 = 0.01;
const MARGIN: f64 = 0.05;
const MOST_BLOCKS: usize = 5;
const ROWS_PER_BLOCK: f64 = 20.0;
/// A quartic needs this many rows to leave any residual.
const LEAST_ROWS: f64 = 6.0;

/// A place, its weight in observations, and its response.
type Row = [f64; 3];

/// A least-squares polynomial, with the inverse of its normal equations.
struct Polynomial {
    inverse: DMatrix<f64>,
    coefficients: DVector<f64>,
}

impl Polynomial {
    /// What the rows do not determine is left at 0.
    fn fit(rows: impl Iterator<Item = Row>, degree: usize) -> Self {
        let (mut moments, mut sums, size) = ([0.0; 9], [0.0; 9], degree + 1);
        for [u, mut term, y] in rows {
            for (moment, sum) in moments[..=2 * degree].iter_mut().zip(&mut sums) {
                (*moment, *sum, term) = (*moment + term, *sum + term * y, term * u);
            }
        }
        let gram = DMatrix::from_fn(size, size, |i, j| moments[i + j]);
        let inverse = gram.pseudo_inverse(1e-12 * moments[0]).unwrap_or_else(|_| DMatrix::zeros(size, size));
        Self { coefficients: &inverse * DVector::from_column_slice(&sums[..size]), inverse }
    }

    fn derivative(&self, order: usize, u: f64) -> f64 {
        let falling = |power: usize| (power - order + 1..=power).product::<usize>() as f64;
        (order..self.coefficients.len())
            .rev()
            .fold(0.0, |sum, power| sum * u + falling(power) * self.coefficients[power])
    }
}

/// The sum of the squared residuals, and that of the second derivative times the fourth, from a quartic on each block.
fn quartics(mut rows: &[Row], blocks: usize) -> (f64, f64) {
    let (total, mut below) = (rows.iter().map(|row| row[1]).sum::<f64>(), 0.0);
    let (mut residuals, mut products) = (0.0, 0.0);
    for block in 1..=blocks {
        // Equal places stay together, so that repeated rows and counted ones fall alike.
        let mut len = 0;
        for equals in rows.chunk_by(|a, b| a[0] == b[0]) {
            if block < blocks && below >= total * block as f64 / blocks as f64 - 0.5 {
                break;
            }
            (below, len) = (below + equals.iter().map(|row| row[1]).sum::<f64>(), len + equals.len());
        }
        let own = rows.split_off(..len).unwrap_or_default();
        let (Some(first), Some(last)) = (own.first(), own.last()) else { continue };
        let unit = ((last[0] - first[0]) / 2.0).max(1e-12);
        let offsets = own.iter().map(|&[x, weight, y]| [(x - first[0]) / unit - 1.0, weight, y]);
        let quartic = Polynomial::fit(offsets.clone(), 4);
        for [u, weight, y] in offsets {
            residuals += weight * (y - quartic.derivative(0, u)).powi(2);
            products += weight * quartic.derivative(2, u) * quartic.derivative(4, u) / unit.powi(6);
        }
    }
    (residuals, products)
}

fn binned(rows: &[Row]) -> Vec<Row> {
    let mut bins: Vec<Row> = (0..BINS).map(|bin| [bin as f64 / (BINS - 1) as f64, 0.0, 0.0]).collect();
    for &[x, weight, y] in rows {
        let place = x * (BINS - 1) as f64;
        let below = (place as usize).min(BINS - 2);
        for (bin, share) in [(below, 1.0 - (place - below as f64)), (below + 1, place - below as f64)] {
            (bins[bin][1], bins[bin][2]) = (bins[bin][1] + share * weight, bins[bin][2] + share * weight * y);
        }
    }
    bins.into_iter().filter(|bin| bin[1] > 0.0).map(|[x, weight, sum]| [x, weight, sum / weight]).collect()
}

/// The bins as a Gaussian at `z` weighs them, with their offsets in bandwidths.
fn around(bins: &[Row], z: f64, h: f64) -> impl Iterator<Item = Row> {
    let near = bins.iter().map(move |&[x, weight, y]| [(x - z) / h, weight, y]).filter(|row| row[0].abs() < 5.0);
    near.map(|[u, weight, y]| [u, weight * (-u * u / 2.0).exp(), y])
}

/// The residual variance of a local-linear fit, over its degrees of freedom `n - 2 tr S + tr S Sᵀ`.
fn residual_variance(rows: &[Row], bins: &[Row], h: f64) -> f64 {
    let (mut squares, mut freedom) = rows.iter().fold((0.0, 0.0), |(sum, n), [_, w, y]| (sum + w * y * y, n + w));
    for &[z, weight, mean] in bins {
        let line = Polynomial::fit(around(bins, z, h), 1);
        let lever = |u: f64| line.inverse[(0, 0)] + line.inverse[(0, 1)] * u;
        let spread: f64 = around(bins, z, h).map(|[u, own, _]| own * (-u * u / 2.0).exp() * lever(u).powi(2)).sum();
        squares += weight * line.coefficients[0] * (line.coefficients[0] - 2.0 * mean);
        freedom += weight * (spread - 2.0 * lever(0.0));
    }
    squares / freedom
}

/// The Gaussian's bandwidth for one response of a sorted table, from a bin's width to the range.
pub fn select(table: &Table, response: usize) -> Result<f64> {
    let sample = table.sample();
    let entries = || (0..table.len()).map(|row| (table.x[row], table.weight(row)));
    let (low, high) = match (quantile(entries(), TRIMMED), -quantile(entries().rev().map(|(x, w)| (-x, w)), TRIMMED)) {
        (low, high) if low < high => (low, high),
        _ => (table.x[0], table.x[table.len() - 1]),
    };
    let per_weight = match table.multipliers {
        Multipliers::Weights(_) => sample.summary().map(|summary| (summary.same * summary.weight).recip())?,
        _ => 1.0,
    };
    let centre = table.mean(|row| table.responses(row)[response]);
    let inside = (0..table.len()).filter(|&row| (low..=high).contains(&table.x[row]));
    let row = |i: usize| {
        [(table.x[i] - low) / (high - low), per_weight * table.weight(i), table.responses(i)[response] - centre]
    };
    let rows: Vec<_> = inside.map(row).collect();
    let n: f64 = rows.iter().map(|row| row[1]).sum();
    ensure!(n >= LEAST_ROWS, "data", "must have at least {LEAST_ROWS} rows for the rule \"plugin\"; use \"cv_ls\"");

    // Mallows's C_p picks the number of blocks.
    let most = ((n / ROWS_PER_BLOCK) as usize).clamp(1, MOST_BLOCKS);
    let fits = sample.context().sized(rows.len()).map(1..=most, |blocks| Ok(quartics(&rows, blocks)))?;
    let variance = |blocks: usize| fits[blocks - 1].0 / (n - 5.0 * blocks as f64);
    let score = |blocks: &usize| fits[blocks - 1].0 / variance(most) + 10.0 * *blocks as f64;
    let blocks = (1..=most).min_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(1);
    let (variance, theta_24, bins) = (variance(blocks), fits[blocks - 1].1 / n, binned(&rows));

    // Without curvature or without noise, a formula gives 0, infinity or NaN.
    let bounded = |h: f64| if h.is_nan() { 1.0 } else { h.clamp(1.0 / (BINS - 1) as f64, 1.0) };
    let constant = if theta_24 < 0.0 { 3.0 / 8.0 } else { 15.0 / 16.0 } / PI.sqrt();
    let pilot = bounded((constant * variance / (theta_24.abs() * n)).powf(1.0 / 7.0));
    let curvature = |z: f64| Polynomial::fit(around(&bins, z, pilot), 3).derivative(2, 0.0) / (pilot * pilot);
    let inner = bins.iter().filter(|bin| (MARGIN..=1.0 - MARGIN).contains(&bin[0]));
    let theta_22 = inner.map(|&[z, weight, _]| weight * curvature(z).powi(2)).sum::<f64>() / n;

    let constant = 4.0 * (0.5 + 2.0 * SQRT_2 - 4.0 / 3f64.sqrt()) / TAU.sqrt();
    let pilot = bounded((constant * (variance / (theta_22 * n)).powi(2)).powf(1.0 / 9.0));
    let variance = residual_variance(&rows, &bins, pilot).max(0.0);
    Ok((high - low) * bounded((variance / (2.0 * PI.sqrt() * theta_22 * n)).powf(0.2)))
}
