//! Bandwidths, and the change of coordinates behind a matrix (the paper's Appendix B).

use nalgebra::DMatrix;

use super::domain::{self, Domain};
use crate::error::{Result, ensure, invalid};
use crate::kernel::{ExtendedFloat, Kernel};
use crate::points::Points;

/// The scale `h` of a kernel, in the data's units: the decay length of the Laplacian, the radius of
/// a compact kernel, the standard deviation of the Gaussian.
///
/// It converts from a number and from an array or vector with one for each axis.
/// [`Sample::select_bandwidth`](crate::Sample::select_bandwidth) chooses one from the data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// The same on every axis.
    Same(f64),
    /// One for each axis.
    PerAxis(Vec<f64>),
    /// A symmetric positive definite matrix `H`, row after row. The kernel is applied to
    /// `H^(-1/2) (x - z)`, with the symmetric root, so a diagonal of `h²` equals `h`.
    Matrix(Vec<f64>),
}

impl From<f64> for Bandwidth {
    fn from(bandwidth: f64) -> Self {
        Self::Same(bandwidth)
    }
}

impl From<Vec<f64>> for Bandwidth {
    fn from(bandwidths: Vec<f64>) -> Self {
        Self::PerAxis(bandwidths)
    }
}

impl<const D: usize> From<[f64; D]> for Bandwidth {
    fn from(bandwidths: [f64; D]) -> Self {
        Self::PerAxis(bandwidths.into())
    }
}

impl Bandwidth {
    /// The part for some of `dim` axes. It must have been checked.
    pub(crate) fn on_axes(&self, axes: &[usize], dim: usize) -> Self {
        let picked = |row: &[f64]| axes.iter().map(|&k| row[k]).collect::<Vec<_>>();
        match self {
            Self::Same(h) => Self::Same(*h),
            Self::PerAxis(scales) => Self::PerAxis(picked(scales)),
            Self::Matrix(all) => Self::Matrix(axes.iter().flat_map(|&k| picked(&all[k * dim..])).collect()),
        }
    }

    /// With `change(h)` for the `h` of each axis that `is_changed`. A matrix is changed as a whole, by `change(1)`.
    fn changed(&self, domain: &[Domain], is_changed: fn(Domain) -> bool, change: impl Fn(f64) -> f64) -> Self {
        let own = |(axis, &h): (usize, &f64)| {
            if is_changed(*domain.get(axis).unwrap_or(&Domain::Real)) { change(h) } else { h }
        };
        match self {
            Self::Same(h) if domain.is_empty() => Self::Same(own((0, h))),
            Self::Same(h) => Self::PerAxis((0..domain.len()).map(|axis| own((axis, h))).collect()),
            Self::PerAxis(scales) => Self::PerAxis(scales.iter().enumerate().map(own).collect()),
            Self::Matrix(entries) => Self::Matrix(entries.iter().map(|entry| entry * own((0, &1.0)).powi(2)).collect()),
        }
    }

    /// That of a kernel which is this many times as wide. A label's λ stays.
    pub(crate) fn widened(&self, factor: f64, domain: &[Domain]) -> Self {
        self.changed(domain, |own| !own.is_categorical(), |h| h * factor)
    }

    /// The λ of a categorical axis.
    pub(crate) fn mixing(&self, axis: usize) -> f64 {
        match self {
            Self::Same(h) => *h,
            Self::PerAxis(scales) => scales.get(axis).copied().unwrap_or(0.0),
            Self::Matrix(_) => f64::NAN,
        }
    }
}

/// A checked bandwidth.
#[derive(Clone, PartialEq)]
pub struct Metric {
    /// One for each axis, after the rotation if there is one. They include the kernel's stretch.
    pub scales: Vec<f64>,
    pub rotation: Option<Rotation>,
}

#[derive(Clone, PartialEq)]
pub struct Rotation {
    /// `H^(1/2)`
    pub root: DMatrix<f64>,
    whitening: DMatrix<f64>,
    ln_volume: f64,
}

impl Metric {
    /// The same as [`Metric::new`] where axes have domains. A categorical one gets the scale `1 + λ`, which no sum uses.
    pub fn in_domain(bandwidth: &Bandwidth, kernel: &Kernel, dim: usize, domain: &[Domain]) -> Result<Self> {
        if matches!(bandwidth, Bandwidth::Matrix(_)) {
            domain::refuse(domain, Domain::is_categorical, "a matrix as the bandwidth")?;
        }
        for (axis, own) in domain.iter().enumerate() {
            let (Domain::Categorical { labels }, mixing) = (*own, bandwidth.mixing(axis)) else { continue };
            let most = 1.0 - (labels as f64).recip();
            let is_valid = (0.0..=most + 1e-12).contains(&mixing);
            ensure!(
                is_valid,
                "domain",
                "of column {axis} has {labels} labels, so its bandwidth must be from 0 to {most}, not {mixing}"
            );
        }
        if domain.is_empty() {
            return Self::new(bandwidth, kernel, dim);
        }
        let metric = Self::new(&bandwidth.changed(domain, Domain::is_categorical, |mixing| 1.0 + mixing), kernel, dim)?;
        if let Some(axis) = domain.iter().position(|own| !own.may_turn()) {
            metric.require_axes(&format!("the bounds or the period of column {axis}"))?;
        }
        Ok(metric)
    }

    pub fn new(bandwidth: &Bandwidth, kernel: &Kernel, dim: usize) -> Result<Self> {
        let scales = match bandwidth {
            Bandwidth::Same(h) => vec![*h; dim],
            Bandwidth::PerAxis(scales) => scales.clone(),
            Bandwidth::Matrix(entries) => {
                ensure!(
                    entries.len() == dim * dim,
                    "bandwidth",
                    "has {} entries but must be {dim} by {dim}",
                    entries.len()
                );
                if entries.iter().enumerate().any(|(i, &entry)| entry != 0.0 && i % (dim + 1) != 0) {
                    let rotation = Rotation::new(&DMatrix::from_row_slice(dim, dim, entries), kernel)?;
                    return Ok(Self { scales: vec![kernel.stretch; dim], rotation: Some(rotation) });
                }
                let diagonal: Vec<_> = entries.iter().step_by(dim + 1).collect();
                ensure!(
                    diagonal.iter().all(|&&v| v > 0.0),
                    "bandwidth",
                    "must be positive definite, but its diagonal is {diagonal:?}"
                );
                diagonal.into_iter().map(|variance| variance.sqrt()).collect()
            }
        };
        ensure!(
            scales.len() == dim,
            "bandwidth",
            "has {} entries but data has {dim} columns; give a number, or one for each",
            scales.len()
        );
        for (axis, h) in scales.iter().enumerate() {
            ensure!(
                (1e-290..=1e290).contains(h),
                "bandwidth",
                "must be positive and finite (1e-290 to 1e290), but is {h:?} on axis {axis}"
            );
        }
        Ok(Self { scales: scales.into_iter().map(|h| h * kernel.stretch).collect(), rotation: None })
    }

    /// One over the volume that the bandwidth spans.
    pub fn density(&self) -> ExtendedFloat {
        let start = ExtendedFloat::new(1.0, self.rotation.as_ref().map_or(0.0, |rotation| -rotation.ln_volume));
        self.scales.iter().fold(start, |product, h| product * h.recip().into())
    }

    /// Turns rows of derivatives along the rotated axes into those along the data's.
    pub fn unrotate_gradients(&self, gradients: &mut [f64]) {
        let (Some(rotation), dim) = (&self.rotation, self.scales.len()) else { return };
        let mut own = vec![0.0; dim];
        for gradient in gradients.chunks_exact_mut(dim) {
            own.copy_from_slice(gradient);
            for (out, column) in gradient.iter_mut().zip(rotation.whitening.as_slice().chunks_exact(dim)) {
                *out = column.iter().zip(&own).map(|(entry, own)| entry * own).sum();
            }
        }
    }

    /// The matrix that takes an offset in bandwidths to one in the data's units.
    pub fn root(&self) -> DMatrix<f64> {
        let scales = DMatrix::from_diagonal(&self.scales.clone().into());
        self.rotation.as_ref().map_or(scales.clone(), |rotation| &rotation.root * scales)
    }

    /// Fails for a matrix that is not diagonal.
    pub fn require_axes(&self, purpose: &str) -> Result<()> {
        ensure!(
            self.rotation.is_none(),
            "bandwidth",
            "must not be a matrix with entries off its diagonal for {purpose}; give one for each axis"
        );
        Ok(())
    }
}

impl Rotation {
    fn new(matrix: &DMatrix<f64>, kernel: &Kernel) -> Result<Self> {
        let dim = matrix.nrows();
        let refusal = || invalid("bandwidth", "as a matrix must be finite, symmetric and positive definite");
        // Powers of two, so that the scaling itself rounds nothing.
        let scales = matrix.diagonal().map(|variance| libm::ldexp(1.0, libm::ilogb(variance).clamp(-1074, 1023) / 2));
        let balanced = DMatrix::from_fn(dim, dim, |i, j| matrix[(i, j)] / scales[i] / scales[j]);
        if !(&balanced - balanced.transpose()).iter().all(|gap| gap.abs() <= 1e-10) {
            return Err(refusal());
        }
        let factor = DMatrix::from_diagonal(&scales) * balanced.cholesky().ok_or_else(refusal)?.unpack();
        let inverse = factor.solve_lower_triangular(&DMatrix::identity(dim, dim)).ok_or_else(refusal)?;
        let ln_volume = factor.diagonal().iter().map(|entry| entry.ln()).sum();
        // Every root gives the same Gaussian.
        if kernel.gaussian_tolerance(dim).is_some() {
            return Ok(Self { root: factor, whitening: inverse, ln_volume });
        }
        // The symmetric root is the triangular one turned by its polar rotation. Going that way keeps
        // the digits of axes whose units differ widely, which the eigenvectors of `H` would lose.
        let parts = (&factor / factor.amax()).try_svd(true, true, f64::EPSILON, 1_000_000).ok_or_else(refusal)?;
        let turn = parts.u.zip(parts.v_t).map(|(u, v)| u * v).ok_or_else(refusal)?;
        Ok(Self { root: factor * turn.transpose(), whitening: turn * inverse, ln_volume })
    }

    /// The points in units of the bandwidth. Taking `origin` off first keeps the digits of offset data.
    pub fn whiten(&self, points: Points, origin: &[f64]) -> Vec<f64> {
        let mut whitened = vec![0.0; points.flat.len()];
        for (out, row) in whitened.chunks_exact_mut(points.dim).zip(points.rows()) {
            for ((x, origin), column) in row.iter().zip(origin).zip(self.whitening.as_slice().chunks_exact(points.dim))
            {
                out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * (x - origin));
            }
        }
        whitened
    }
}

/// Some dozens of a column's numbers, in rising order.
pub fn sorted_sample(points: Points, axis: usize) -> Vec<f64> {
    let mut sample: Vec<_> = points.rows().step_by(points.len().div_ceil(63).max(1)).map(|row| row[axis]).collect();
    sample.sort_unstable_by(f64::total_cmp);
    sample
}

/// A number near the middle of each column, whatever outliers there are.
pub fn middles(points: Points) -> Vec<f64> {
    let middle = |sample: Vec<f64>| sample.get(sample.len() / 2).copied().unwrap_or(0.0);
    (0..points.dim).map(|axis| middle(sorted_sample(points, axis))).collect()
}
