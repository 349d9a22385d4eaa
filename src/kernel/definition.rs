//! A kernel, and the curve and family that define it.

use std::fmt;
use std::sync::Arc;

use super::expansion::Expansion;
use super::window::Ends;

/// A symmetric function of mass 1. In several dimensions it is the product over the axes, unless it
/// is made [`additive`](Kernel::additive) or [`radial`](Kernel::radial).
///
/// ```
/// use ogive::Kernel;
///
/// let kernel: Kernel = "epanechnikov".parse()?;
/// assert_eq!(kernel, Kernel::beta(1)?);
/// assert!((kernel.value(0.0) - 0.75).abs() < 1e-15);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone)]
pub struct Kernel {
    pub(super) label: Arc<str>,
    pub(crate) shape: Arc<Shape>,
    /// The kernel is `shape` widened by this power of two. It joins the bandwidth, so the engines see ordinary rates.
    pub(crate) stretch: f64,
    /// Without one, it is the product over the axes.
    pub(super) norm: Option<Norm>,
}

/// The length of an offset, for a kernel that is a function of that alone.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub(crate) enum Norm {
    /// The L1 norm, with mass 1.
    Additive,
    Euclidean,
    /// These keep the constant of the Euclidean form, as scikit-learn's kernels do.
    Manhattan,
    Chebyshev,
    /// The angle between unit vectors in space, with the constant of the plane.
    Arc,
}

/// A kernel in one dimension.
#[derive(PartialEq)]
pub(crate) struct Shape {
    /// The kernel on `u >= 0`, over `peak`. It is empty for the Gaussian.
    pub curve: Expansion,
    pub peak: f64,
    pub family: Family,
    pub order: usize,
    pub variance: f64,
    pub nonnegative: bool,
}

#[derive(PartialEq)]
pub(crate) enum Family {
    Unbounded,
    /// `from_edge` is the curve at `1 - v`, which keeps its digits where the kernel vanishes.
    Compact {
        ends: Ends,
        from_edge: Expansion,
    },
    Gaussian {
        tolerance: f64,
    },
    /// The curve stands in for a function, to within `error` of its peak.
    Fitted {
        error: f64,
        formula: Option<Formula>,
    },
}

/// The named functions that are served by a fit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Formula {
    Logistic,
    Cauchy,
    Fejer,
}

impl Kernel {
    /// The power of the first moment that does not vanish: 2 for any kernel that is never negative.
    pub fn order(&self) -> usize {
        self.shape.order
    }

    /// The second moment in one dimension. It is 0 above order 2, and infinite for heavy tails.
    pub fn variance(&self) -> f64 {
        self.shape.variance * self.stretch.powi(2)
    }

    /// The radius outside which the kernel is 0: 1 or infinity.
    pub fn support(&self) -> f64 {
        if self.ends().is_some() { 1.0 } else { f64::INFINITY }
    }

    /// The largest error as a share of the peak: 0 for an exact kernel, the tolerance of a Gaussian,
    /// and the error that a fit reached.
    pub fn error(&self) -> f64 {
        match self.shape.family {
            Family::Gaussian { tolerance: error } | Family::Fitted { error, .. } => error,
            _ => 0.0,
        }
    }

    /// This kernel applied to the L1 norm, normalised for each dimension.
    #[must_use]
    pub fn additive(&self) -> Self {
        // The Laplacian's product is already a function of the L1 norm.
        let norm = self.with_norm(None, "").laplacian_rate().is_none().then_some(Norm::Additive);
        self.with_norm(norm, "additive")
    }

    /// This kernel applied to the Euclidean norm, normalised for each dimension.
    ///
    /// It does not separate over the axes, so a sum costs as much as the pairs that are within reach of each other.
    #[must_use]
    pub fn radial(&self) -> Self {
        // The Gaussian's product is already a function of that norm.
        self.with_norm((!matches!(self.shape.family, Family::Gaussian { .. })).then_some(Norm::Euclidean), "radial")
    }

    pub(crate) fn with_norm(&self, norm: Option<Norm>, name: &str) -> Self {
        let inner = self.norm.and(self.label.split_once('(')).map_or(&*self.label, |(_, rest)| &rest[..rest.len() - 1]);
        Self { label: norm.map_or(inner.into(), |_| format!("{name}({inner})").into()), norm, ..self.clone() }
    }

    pub(crate) fn norm(&self, dim: usize) -> Option<Norm> {
        self.norm.filter(|_| dim > 1)
    }

    pub(crate) fn is_product(&self, dim: usize) -> bool {
        self.norm(dim).is_none()
    }

    /// Whether it is a function of a norm that no engine can separate.
    pub(crate) fn is_radial(&self, dim: usize) -> bool {
        self.norm(dim).is_some_and(|norm| norm != Norm::Additive)
    }

    pub(crate) fn is_cauchy(&self) -> bool {
        matches!(self.shape.family, Family::Fitted { formula: Some(Formula::Cauchy), .. })
    }

    pub(crate) fn is_additive(&self, dim: usize) -> bool {
        self.norm(dim) == Some(Norm::Additive)
    }

    pub(crate) fn ends(&self) -> Option<Ends> {
        match self.shape.family {
            Family::Compact { ends, .. } => Some(ends),
            _ => None,
        }
    }

    /// The tolerance, if this is the Gaussian that the lattice serves.
    pub(crate) fn gaussian_tolerance(&self, dim: usize) -> Option<f64> {
        match self.shape.family {
            Family::Gaussian { tolerance } if self.is_product(dim) => Some(tolerance),
            _ => None,
        }
    }

    /// The rate, if this is the product of a single real exponential.
    pub(crate) fn laplacian_rate(&self) -> Option<f64> {
        let curve = self.shape.curve.as_real().filter(|_| self.norm.is_none());
        curve.filter(|(poly, rate)| poly[..] == [1.0] && *rate > 0.0).map(|(_, rate)| rate)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.norm == other.norm && self.stretch == other.stretch && self.shape == other.shape
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Kernel({self})")
    }
}
