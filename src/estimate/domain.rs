//! The space that a column lives in.
//!
//! The engines know only the real line. A [`Smoother`](super::Smoother) takes the other domains off one at a time, and
//! hands what is left to a simpler smoother:
//!
//! | Module | Takes off | By |
//! | --- | --- | --- |
//! | `chart` | Logarithms, and turns beyond the first | A change of coordinates |
//! | `mirroring` | The linear correction | Weighted mirror images of the rows |
//! | `labels` | One categorical column | A sum within each label, and one over all |
//! | `scales` | A bandwidth for each row | A sum for each of a few scales |
//! | `folding` | Walls and periods, in a density | Images of the targets |
//! | `copies` | Periods, in a regression | Shifted copies of the rows |

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::error::{Error, Result, ensure, invalid};
use crate::points::Points;
use crate::simd::ROUNDER;

/// The space that one column lives in. See [`Sample::domain`](crate::Sample::domain).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Domain {
    /// All real numbers.
    Real,
    /// It wraps round, as angles do. Values outside are wrapped in.
    Periodic {
        /// Where a turn starts.
        low: f64,
        /// Where it ends, which is the same place.
        high: f64,
    },
    /// An interval. A density has mass 1 inside and is 0 outside, where a regression is NaN.
    Bounded {
        /// The lower end, or minus infinity.
        low: f64,
        /// The upper end, or infinity.
        high: f64,
        /// What a density does at the ends.
        correction: Correction,
    },
    /// `ln(x - origin)` is smoothed, and the bandwidth is in its units. Results are in the data's.
    Log {
        /// All rows lie above it.
        origin: f64,
    },
    /// The whole numbers below `labels`, in no order. The bandwidth is the λ of Aitchison and Aitken: the kernel is
    /// `1 - λ` for the same label, and `λ / (labels - 1)` for each other.
    Categorical {
        /// How many there are.
        labels: usize,
    },
}

/// What a density does at the end of an interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// Mass is reflected, which levels the density there.
    Reflect,
    /// The density keeps its slope. It stays non-negative, with mass 1.
    Linear,
}

/// Brings a coordinate into a period.
pub fn wrap(x: f64, (low, high): (f64, f64)) -> f64 {
    if (low..=high).contains(&x) || !x.is_finite() { x } else { (low + (x - low).rem_euclid(high - low)).min(high) }
}

/// The label that a code stands for, if it is a whole number that is not negative.
pub fn label(code: f64) -> Option<usize> {
    // Quicker than a cast, which must saturate.
    let label = (code + ROUNDER).to_bits() as u32;
    (f64::from(label) == code).then_some(label as usize)
}

/// Folds a coordinate into an interval.
pub fn fold(x: f64, (low, high): (f64, f64)) -> f64 {
    let period = 2.0 * (high - low);
    let folded = match x {
        x if (low..=high).contains(&x) => x,
        x if period.is_infinite() && x < low => low + (low - x),
        x if period.is_infinite() => high - (x - high),
        x => {
            let phase = (x - low).rem_euclid(period);
            low + phase.min(period - phase)
        }
    };
    folded.clamp(low, high)
}

impl Domain {
    /// The walls, or the ends of a period.
    pub(crate) fn ends(self) -> (f64, f64) {
        match self {
            Self::Periodic { low, high } | Self::Bounded { low, high, .. } => (low, high),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub(crate) fn has_ends(self) -> bool {
        self.ends().0.is_finite() || self.ends().1.is_finite()
    }

    pub(crate) fn is_periodic(self) -> bool {
        matches!(self, Self::Periodic { .. })
    }

    pub(crate) fn is_categorical(self) -> bool {
        matches!(self, Self::Categorical { .. })
    }

    pub(crate) fn is_linear(self) -> bool {
        matches!(self, Self::Bounded { correction: Correction::Linear, .. }) && self.has_ends()
    }

    /// Puts reflection in place of the linear correction.
    pub(crate) fn drop_correction(&mut self) {
        if let Self::Bounded { correction, .. } = self {
            *correction = Correction::Reflect;
        }
    }

    /// Whether a bandwidth matrix may mix this axis with others.
    pub(crate) fn may_turn(self) -> bool {
        !self.has_ends() && !self.is_categorical()
    }

    /// The coordinate in which the kernel is applied. Below a logarithm's origin it is minus infinity.
    pub(crate) fn chart(self, x: f64) -> f64 {
        match self {
            Self::Log { origin } if x < origin => f64::NEG_INFINITY,
            Self::Log { origin } => (x - origin).ln(),
            Self::Periodic { low, high } => wrap(x, (low, high)),
            _ => x,
        }
    }

    pub(crate) fn unchart(self, t: f64) -> f64 {
        if let Self::Log { origin } = self { origin + t.exp() } else { t }
    }

    /// The length in the data's units of a unit of the chart.
    pub(crate) fn stretch(self, x: f64) -> f64 {
        if let Self::Log { origin } = self { x - origin } else { 1.0 }
    }

    pub(crate) fn holds(self, x: f64) -> bool {
        match self {
            Self::Bounded { low, high, .. } => low <= x && x <= high,
            Self::Log { origin } => x > origin && x - origin < f64::INFINITY,
            Self::Categorical { labels } => label(x).is_some_and(|label| label < labels),
            Self::Real | Self::Periodic { .. } => true,
        }
    }
}

/// Checks an entry for each column, or none at all, against finite rows.
pub fn check(domain: &[Domain], data: Points, context: Context) -> Result<()> {
    if domain.is_empty() {
        return Ok(());
    }
    ensure!(
        domain.len() == data.dim,
        "bounds",
        "or domain has {} entries but data has {} columns; give one for each",
        domain.len(),
        data.dim
    );
    let extents = data.extents(context)?;
    for (column, &own) in domain.iter().enumerate() {
        let (low, high) = own.ends();
        ensure!(low < high, "bounds", "must have low below high, but are ({low}, {high}) on axis {column}");
        match own {
            Domain::Periodic { .. } => {
                ensure!((high - low).is_finite(), "domain", "of column {column} must have a finite period")
            }
            Domain::Log { origin } => {
                ensure!(origin.is_finite(), "domain", "of column {column} must have a finite origin")
            }
            _ => (),
        }
        let strays = |part: Range<usize>| {
            Ok(data.slice(part.clone()).rows().position(|x| !own.holds(x[column])).map(|row| part.start + row))
        };
        let may_stray = own.is_categorical() || !own.holds(extents[column].0) || !own.holds(extents[column].1);
        let parts = blocks(0..if may_stray { data.len() } else { 0 }, 1 << 16);
        if let Some(row) = context.map(parts, strays)?.into_iter().flatten().next() {
            return Err(Error::OutOfBounds { row, column });
        }
    }
    Ok(())
}

/// Fails if some column's domain is one in which `purpose` has no meaning.
pub fn refuse(domain: &[Domain], is_refused: fn(Domain) -> bool, purpose: &str) -> Result<()> {
    let refusal = |column: usize| {
        let kind = match domain[column] {
            Domain::Categorical { .. } => "is categorical",
            Domain::Periodic { .. } => "is periodic",
            Domain::Log { .. } => "is logarithmic",
            own if own.is_linear() => "has the linear correction",
            _ => "has bounds",
        };
        invalid("domain", format!("of column {column} {kind}, which rules out {purpose}"))
    };
    domain.iter().position(|&own| is_refused(own)).map(refusal).map_or(Ok(()), Err)
}
