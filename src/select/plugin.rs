//! The two-stage plug-in rule for a density (Wand and Jones, 1994; Duong and Hazelton, 2003).
//!
//! The Gaussian estimate with the matrix `H` has the asymptotic error
//!
//! ```text
//! (4π)^(-d/2) / (n √det H)  +  ¼ ∫ (tr H ∇²f)².
//! ```
//!
//! The integral is estimated with a pilot bandwidth `√(2 t₂)`. With `Q_r = ∫ |∇ʳf|²`, the bias from smoothing cancels that
//! from pairing each row with itself when
//!
//! ```text
//! t_r = ((4π)^(-d/2) · (d/2)(d/2 + 1)…(d/2 + r - 1) / (n Q_(r+1)))^(1 / (d/2 + r + 1)).
//! ```
//!
//! So `Q₄` of a normal *reference* gives `t₃`, the estimate of `Q₃` gives `t₂`, and that gives `H`. All of it is done on
//! rows that the reference spheres.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::criterion::HARM;
use super::periodogram::for_each_term;
use super::robust::Bulk;
use super::table::Table;
use super::ties::TieSurvey;
use crate::error::{Result, invalid};
use crate::estimate::Sample;
use crate::memory;
use crate::points::Points;

/// No matrix has correlations with an eigenvalue below this, so rows on a line still get a width across it.
const LEAST_EIGENVALUE: f64 = 1e-3;
/// The rule is repeated until the bandwidth moves by less than this share, or so many times.
const SETTLED: f64 = 0.03;
const MOST_ROUNDS: usize = 10;
/// Each step of the minimisation at least halves the distance to the minimum.
const STEPS: usize = 25;

/// Which entries of `H` are free.
#[derive(Clone, Copy, PartialEq)]
pub enum Entries {
    Diagonal,
    All,
}

/// A bandwidth matrix for the Gaussian, in a table's units.
pub struct Choice {
    pub matrix: DMatrix<f64>,
    /// The least error of a diagonal matrix, over that of this one.
    pub gain: f64,
}

pub struct Plugin<'a> {
    table: &'a Table<'a>,
    bulk: Bulk,
    /// The effective number of rows.
    rows: f64,
}

impl<'a> Plugin<'a> {
    pub fn new(table: &'a Table) -> Result<Self> {
        Ok(Self { table, bulk: Bulk::new(table)?, rows: table.sample().summary()?.same.recip() })
    }

    /// The rule, with the bulk of the data as its reference.
    pub fn two_stage(&self, entries: Entries) -> Result<Choice> {
        let spreads = DMatrix::from_diagonal(&DVector::from_column_slice(&self.bulk.spreads));
        let correlations = match entries {
            Entries::Diagonal => DMatrix::identity(self.table.dim, self.table.dim),
            Entries::All => self.bulk.correlations(self.table),
        };
        self.with_reference(&regularised(&spreads * correlations * &spreads), entries)
    }

    /// The rule's fixed point: its reference is the normal law for which the result would be best. The spread between
    /// humps then no longer widens the pilots.
    pub fn self_consistent(&self, entries: Entries) -> Result<Choice> {
        let (axes, mut choice) = (self.table.dim as f64, self.two_stage(entries)?);
        let normal = (4.0 / ((axes + 2.0) * self.rows)).powf(2.0 / (axes + 4.0));
        for _ in 0..MOST_ROUNDS {
            let next = self.with_reference(&(&choice.matrix / normal), entries)?;
            let moved = (next.matrix.determinant() / choice.matrix.determinant()).ln().abs() / (2.0 * axes);
            if moved < SETTLED {
                break;
            }
            choice = next;
        }
        Ok(choice)
    }

    fn with_reference(&self, covariance: &DMatrix<f64>, entries: Entries) -> Result<Choice> {
        let (dim, half) = (self.table.dim, self.table.dim as f64 / 2.0);
        let failure = || invalid("bandwidth", "cannot be found by a plug-in rule on these rows; use \"scott\"");
        let root = covariance.clone().cholesky().ok_or_else(failure)?.unpack();
        let inverse = root.solve_lower_triangular(&DMatrix::identity(dim, dim)).ok_or_else(failure)?;
        memory::require(self.table.x.len() as f64, || "this bandwidth search".into())?;
        let mut sphered = vec![0.0; self.table.x.len()];
        for (out, row) in sphered.chunks_exact_mut(dim).zip(self.table.points().rows()) {
            for (k, out) in out.iter_mut().enumerate() {
                *out = (0..=k).map(|j| inverse[(k, j)] * (row[j] - self.bulk.centres[j])).sum();
            }
        }
        let sample = Sample { data: Points { flat: &sphered, dim }, ..self.table.sample() };

        let normal = |r: u32| (4.0 * PI).powf(-half) * (0..r).map(|i| half + f64::from(i)).product::<f64>();
        let pilot =
            |r: u32, next: f64| (2.0 * (normal(r) / (self.rows * next)).powf((half + f64::from(r + 1)).recip())).sqrt();
        let mut third = 0.0;
        for_each_term(&sample, pilot(3, normal(4)), |frequency, term| {
            third += term * frequency.iter().map(|own| own * own).sum::<f64>().powi(3);
        })?;
        let curvature = Curvature::new(&sample, pilot(2, third))?;

        let variance = normal(0) / self.rows;
        let (best, error) = curvature.minimum(variance, &DMatrix::identity(dim, dim), entries).ok_or_else(failure)?;
        let upright = curvature.minimum(variance, &inverse, Entries::Diagonal).map_or(f64::INFINITY, |own| own.1);
        Ok(Choice { matrix: regularised(&root * best * root.transpose()), gain: upright / error })
    }
}

/// The integrals `∫ ∂ᵢ∂ⱼf · ∂ₖ∂ₗf`, with a row for each `(i, j)` and a column for each `(k, l)`.
struct Curvature(DMatrix<f64>);

impl Curvature {
    fn new(sample: &Sample, pilot: f64) -> Result<Self> {
        let dim = sample.data.dim;
        let pairs: Vec<_> = (0..dim).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let (mut sums, mut products) = (vec![0.0; pairs.len().pow(2)], vec![0.0; pairs.len()]);
        for_each_term(sample, pilot, |frequency, term| {
            products.iter_mut().zip(&pairs).for_each(|(product, &(i, j))| *product = frequency[i] * frequency[j]);
            for (sums, first) in sums.chunks_exact_mut(pairs.len()).zip(&products) {
                sums.iter_mut().zip(&products).for_each(|(sum, second)| *sum += term * first * second);
            }
        })?;
        let pair = |index: usize| {
            let (i, j) = ((index / dim).max(index % dim), (index / dim).min(index % dim));
            i * (i + 1) / 2 + j
        };
        Ok(Self(DMatrix::from_fn(dim * dim, dim * dim, |a, b| sums[pair(a) * pairs.len() + pair(b)])))
    }

    /// The `H = B M Bᵀ` with the least error, over the free entries of `M`, and that error.
    ///
    /// At the minimum the gradient of the squared bias is a multiple of the identity, in the basis that spheres `H`.
    /// Each step moves the basis halfway there.
    fn minimum(&self, variance: f64, basis: &DMatrix<f64>, entries: Entries) -> Option<(DMatrix<f64>, f64)> {
        let (dim, axes, mut root) = (basis.nrows(), basis.nrows() as f64, basis.clone());
        let gradient = |root: &DMatrix<f64>| {
            let flat = &self.0 * DVector::from_column_slice((root * root.transpose()).as_slice());
            root.transpose() * DMatrix::from_column_slice(dim, dim, flat.as_slice()) * root
        };
        for _ in 0..STEPS {
            let gradient = gradient(&root);
            root *= match entries {
                Entries::Diagonal => DMatrix::from_diagonal(&gradient.diagonal().map(|own| own.powf(-0.25))),
                Entries::All => {
                    let mut eigen = gradient.try_symmetric_eigen(f64::EPSILON, 10_000)?;
                    eigen.eigenvalues.apply(|own| *own = own.powf(-0.25));
                    eigen.recompose()
                }
            };
        }
        let (variance, bias) = (variance / root.determinant().abs(), gradient(&root).trace() / 4.0);
        let scale = (axes * variance / (4.0 * bias)).powf(2.0 / (axes + 4.0));
        let error = variance * scale.powf(-axes / 2.0) + bias * scale * scale;
        error.is_finite().then(|| (&root * root.transpose() * scale, error))
    }
}

/// A covariance matrix, made exactly symmetric and kept away from a singular one.
fn regularised(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let (dim, spreads) = (matrix.nrows(), matrix.diagonal().map(f64::sqrt));
    let correlations = DMatrix::from_fn(dim, dim, |i, j| matrix[(i.max(j), i.min(j))] / (spreads[i] * spreads[j]));
    let least = correlations.clone().try_symmetric_eigen(f64::EPSILON, 10_000).map_or(0.0, |own| own.eigenvalues.min());
    let ridge = DMatrix::identity(dim, dim) * (LEAST_EIGENVALUE - least).max(0.0);
    (correlations + ridge).component_mul(&(&spreads * spreads.transpose()))
}

/// Turns a subsample's matrix into that for all the rows, and widens it to at least `floors` on each axis.
pub fn for_all_rows(matrix: DMatrix<f64>, share: f64, floors: &[f64]) -> DMatrix<f64> {
    let mut matrix = &matrix * share.powf(2.0 / (matrix.nrows() + 4) as f64);
    floors.iter().enumerate().for_each(|(k, floor)| matrix[(k, k)] = matrix[(k, k)].max(floor * floor));
    matrix
}

/// The rule on the table as it is, unless its ties draw that well below the rule without them. Then there is a warning.
pub fn select(table: &mut Table, entries: Entries) -> Result<(DMatrix<f64>, Option<String>)> {
    let ties = TieSurvey::survey(table)?;
    let plain = Plugin::new(table)?.two_stage(entries)?.matrix;
    if ties.is_empty() {
        return Ok((plain, None));
    }
    let untied = ties.untied(table)?;
    let own = for_all_rows(Plugin::new(&untied.table)?.two_stage(entries)?.matrix, untied.share, &ties.bridging(1.0));
    let is_harmed = (0..table.dim).any(|k| plain[(k, k)] < HARM * HARM * own[(k, k)]);
    Ok(if is_harmed { (own, Some(ties.warning(table, "the plug-in rule"))) } else { (plain, None) })
}
