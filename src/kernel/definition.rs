//! A kernel, and the curve and family that define it.

use std::fmt;
use std::sync::Arc;

use super::expansion::Expansion;
use super::window::Ends;

/// A symmetric function of mass 1. In several dimensions it is the product over the axes, unless it
/// is made [`additive`](Kernel::additive).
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
    pub(super) additive: bool,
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
        if self.additive || self.laplacian_rate().is_some() {
            return self.clone();
        }
        Self { label: format!("additive({})", self.label).into(), additive: true, ..self.clone() }
    }

    pub(crate) fn is_cauchy(&self) -> bool {
        matches!(self.shape.family, Family::Fitted { formula: Some(Formula::Cauchy), .. })
    }

    pub(crate) fn is_additive(&self, dim: usize) -> bool {
        self.additive && dim > 1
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
            Family::Gaussian { tolerance } if !self.is_additive(dim) => Some(tolerance),
            _ => None,
        }
    }

    /// The rate, if the curve is a single real exponential.
    pub(crate) fn laplacian_rate(&self) -> Option<f64> {
        self.shape.curve.as_real().filter(|(poly, rate)| poly[..] == [1.0] && *rate > 0.0).map(|(_, rate)| rate)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.additive == other.additive && self.stretch == other.stretch && self.shape == other.shape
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
