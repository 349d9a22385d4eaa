//! The mass of a rectangle under a Gaussian density with any bandwidth matrix.
//!
//! It is the weighted mean of each row's normal probability. Plackett's (1954) identity gives that, along the path
//! `R(t) = I + t (R - I)` from independence to the correlations `R`:
//!
//! ```text
//! P(R) = Π_k (Φ(b_k) - Φ(a_k)) + ∫₀¹ Σ_{i<j} R_ij Σ_corners ± φ₂(c_i, c_j; t R_ij) · P(the other axes | c_i, c_j) dt
//! ```
//!
//! The inner probability is of the same kind, with two axes fewer. Only a row near an edge, where two faces meet, has an
//! integral to speak of, so most rows cost a few comparisons.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use nalgebra::DMatrix;

use super::bandwidth::Bandwidth;
use super::sample::{Sample, except_where, missing};
use super::smoother::Smoother;
use crate::context::blocks;
use crate::error::{Result, ensure, invalid};
use crate::simd::rows;
use crate::task::At;

/// Each two axes more multiply the cost of a row near an edge by some hundreds.
const MOST_AXES: usize = 5;
/// The Gauss-Legendre points on each panel of the path. The probability then errs by less than 1e-9.
const POINTS: usize = 10;
/// A panel covers this share of the way to where the matrix would be singular.
const PANEL: f64 = 0.7;
/// A corner's term is dropped when it is so many e-folds below its peak.
const DEPTH: f64 = 25.0;
/// Nearer to singular than this, a matrix is treated as if it were that near.
const LEAST_EIGENVALUE: f64 = 1e-15;
const BLOCK: usize = 1024;
/// In the plane, more targets than this are served by sums along the path.
const FEW_TARGETS: usize = 16;

type Limits = [[f64; 2]; MOST_AXES];

/// A centred normal law.
struct Normal {
    deviations: Vec<f64>,
    edges: Vec<Edge>,
}

/// The integral for one pair of axes.
struct Edge {
    axes: [usize; 2],
    others: Vec<usize>,
    nodes: Vec<Node>,
}

/// One point of the path.
struct Node {
    correlation: f64,
    /// With the density's normaliser.
    weight: f64,
    /// The mean of each other axis is these two multiples of the corner.
    slopes: Vec<[f64; 2]>,
    others: Normal,
}

/// Points and weights on `[0, 1]`, by Newton's method on the Legendre polynomial.
fn gauss_legendre() -> [(f64, f64); POINTS] {
    let n = POINTS as f64;
    std::array::from_fn(|i| {
        let (mut x, mut slope) = ((PI * (i as f64 + 0.75) / (n + 0.5)).cos(), 0.0);
        for _ in 0..6 {
            let next =
                |(last, value): (f64, f64), k: f64| (value, ((2.0 * k - 1.0) * x * value - (k - 1.0) * last) / k);
            let (last, value) = (1..=POINTS).map(|k| k as f64).fold((0.0, 1.0), next);
            slope = n * (x * value - last) / (x * x - 1.0);
            x -= value / slope;
        }
        ((1.0 + x) / 2.0, ((1.0 - x * x) * slope * slope).recip())
    })
}

/// Points and weights along the path. Panels shrink towards the singularity that lies `beyond` its end.
fn path(beyond: f64) -> Vec<(f64, f64)> {
    let (rule, mut points, mut start) = (gauss_legendre(), Vec::new(), 0.0);
    while start < 1.0 {
        let end = (start + PANEL * (1.0 + beyond - start)).min(1.0);
        points.extend(rule.map(|(place, weight)| (start + place * (end - start), weight * (end - start))));
        start = end;
    }
    points
}

impl Normal {
    fn new(covariance: &DMatrix<f64>) -> Self {
        let dim = covariance.nrows();
        let deviations: Vec<_> = (0..dim).map(|k| covariance[(k, k)].max(f64::MIN_POSITIVE).sqrt()).collect();
        if dim < 2 {
            return Self { deviations, edges: Vec::new() };
        }
        let correlations =
            DMatrix::from_fn(dim, dim, |i, j| (covariance[(i, j)] / deviations[i] / deviations[j]).clamp(-1.0, 1.0));
        let least = correlations.clone().symmetric_eigen().eigenvalues.min().clamp(LEAST_EIGENVALUE, 0.5);
        let (path, mut edges) = (path(least / (1.0 - least)), Vec::new());
        for (i, j) in (0..dim).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&pair| correlations[pair] != 0.0) {
            let others: Vec<_> = (0..dim).filter(|&k| k != i && k != j).collect();
            let node = |&(t, weight): &(f64, f64)| {
                let r = |a: usize, b: usize| {
                    if a == b { 1.0 } else { t.min(1.0 - LEAST_EIGENVALUE) * correlations[(a, b)] }
                };
                let residual = (1.0 - r(i, j)) * (1.0 + r(i, j));
                let slope = |k: usize, own: usize, other: usize| (r(k, own) - r(i, j) * r(k, other)) / residual;
                let slopes: Vec<_> = others.iter().map(|&k| [slope(k, i, j), slope(k, j, i)]).collect();
                let left = |a: usize, b: usize| {
                    r(others[a], others[b]) - slopes[a][0] * r(others[b], i) - slopes[a][1] * r(others[b], j)
                };
                let others = Self::new(&DMatrix::from_fn(others.len(), others.len(), left));
                Node {
                    correlation: r(i, j),
                    weight: weight * correlations[(i, j)] / (TAU * residual.sqrt()),
                    slopes,
                    others,
                }
            };
            edges.push(Edge { axes: [i, j], nodes: path.iter().map(node).collect(), others });
        }
        Self { deviations, edges }
    }

    fn probability(&self, mut limits: Limits) -> f64 {
        let mut product = 1.0;
        for (limits, deviation) in limits.iter_mut().zip(&self.deviations) {
            *limits = limits.map(|limit| limit / deviation);
            // The nearer tail keeps its digits.
            let [low, high] = if limits[0] + limits[1] < 0.0 { [-limits[1], -limits[0]] } else { *limits };
            product *= (libm::erfc(low * FRAC_1_SQRT_2) - libm::erfc(high * FRAC_1_SQRT_2)) / 2.0;
            if low > 0.0 && low * low > 2.0 * DEPTH && !self.edges.is_empty() {
                return 0.0;
            }
        }
        product + self.edges.iter().map(|edge| edge.integral(&limits)).sum::<f64>()
    }
}

impl Edge {
    fn integral(&self, limits: &Limits) -> f64 {
        let mut sum = 0.0;
        for (first, second) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let (a, b) = (limits[self.axes[0]][first], limits[self.axes[1]][second]);
            if a.abs().max(b.abs()).powi(2) > 2.0 * DEPTH {
                continue;
            }
            for Node { correlation, weight, slopes, others } in &self.nodes {
                let depth = (b * b + (a - correlation * b).powi(2) / ((1.0 - correlation) * (1.0 + correlation))) / 2.0;
                if depth < DEPTH {
                    let mut inner = Limits::default();
                    for ((inner, &axis), slopes) in inner.iter_mut().zip(&self.others).zip(slopes) {
                        *inner = limits[axis].map(|limit| limit - slopes[0] * a - slopes[1] * b);
                    }
                    sum +=
                        if first == second { 1.0 } else { -1.0 } * weight * (-depth).exp() * others.probability(inner);
                }
            }
        }
        sum
    }
}

impl Sample<'_> {
    /// The mass from `low` to `high` under Gaussian kernels with this covariance matrix, to within 1e-9.
    ///
    /// Each axis on which the limits are the wrong way round changes the sign.
    pub(crate) fn gaussian_mass(&self, covariance: &[f64], low: &[f64], high: &[f64]) -> Result<f64> {
        self.check_data(false)?;
        let (data, dim, weights, context) = (self.data, self.data.dim, self.checked_weights()?, self.context());
        ensure!(dim <= MOST_AXES, "data", "must have at most {MOST_AXES} columns for the mass of a box, not {dim}");
        ensure!(low.len() == dim && high.len() == dim, "bounds", "must have {dim} entries each, one for each axis");
        ensure!(!low.iter().chain(high).any(|limit| limit.is_nan()), "bounds", "must not be NaN");
        let is_square = covariance.len() == dim * dim && rows::all_finite(covariance);
        let matrix = is_square.then(|| DMatrix::from_row_slice(dim, dim, covariance));
        let matrix = matrix.filter(|matrix| matrix.diagonal().min() > 0.0);
        let normal = Normal::new(&matrix.ok_or_else(|| invalid("bandwidth", "must be a finite covariance matrix"))?);

        let term = |row: usize| {
            let mut limits = Limits::default();
            for (k, x) in data.row(row).iter().enumerate() {
                limits[k] = [low[k].min(high[k]) - x, low[k].max(high[k]) - x];
            }
            context.check().map(|()| weights.column.at(row) * normal.probability(limits).clamp(0.0, 1.0))
        };
        let sums = context.map(blocks(0..data.len(), BLOCK), |block| block.map(term).sum::<Result<f64>>())?;
        let sign: f64 = low.iter().zip(high).map(|(low, high)| if low > high { -1.0 } else { 1.0 }).product();
        Ok(sign * rows::sum(&sums) / weights.total)
    }
}

impl Smoother<'_> {
    /// The distribution function under a checked matrix with entries off its diagonal.
    pub(super) fn slanted_cdf(&self, matrix: &[f64], at: At) -> Result<Vec<f64>> {
        let (data, dim, context) = (self.sample.data, self.sample.data.dim, self.sample.context());
        ensure!(
            self.kernel.gaussian_tolerance(dim).is_some() && dim <= MOST_AXES,
            "bandwidth",
            "must not be a matrix with entries off its diagonal for a distribution function, except for the Gaussian \
             on up to {MOST_AXES} axes; give one for each axis"
        );
        self.sample.check_at(at, 1.0)?;
        if dim == 2 && at.len(data) > FEW_TARGETS {
            return self.cdf_along_path(matrix, at);
        }
        except_where(at, 1, context, missing, |at| {
            let (low, part) = (vec![f64::NEG_INFINITY; dim], context.part((at.len(data) as f64).recip()));
            context.map(0..at.len(data), |target| {
                let mass = self.sample.gaussian_mass(matrix, &low, &at.rows(data, target..target + 1))?;
                part.finish();
                Ok(mass.min(1.0))
            })
        })
    }

    /// In the plane, the integrand of Plackett's identity is itself a density, under a matrix on the path.
    fn cdf_along_path(&self, matrix: &[f64], at: At) -> Result<Vec<f64>> {
        let deviations = [matrix[0].sqrt(), matrix[3].sqrt()];
        let correlation = (matrix[1] / deviations[0] / deviations[1]).abs();
        let with = |bandwidth: Bandwidth, share: f64| Smoother {
            bandwidth,
            sample: Sample { share: share * self.sample.share, ..self.sample },
            ..self.clone()
        };
        let (mut shares, path) =
            (with(deviations.into(), 0.5).cdf(at)?, path((1.0 - correlation).max(LEAST_EIGENVALUE) / correlation));
        for &(t, weight) in &path {
            let slanted = Bandwidth::Matrix(vec![matrix[0], t * matrix[1], t * matrix[1], matrix[3]]);
            rows::add_scaled(&mut shares, weight * matrix[1], &with(slanted, 0.5 / path.len() as f64).kde(at)?);
        }
        shares.iter_mut().for_each(|share| *share = share.clamp(0.0, 1.0));
        Ok(shares)
    }
}
