//! A checked copy of a sample, and the tree over it.

use once_cell::race::OnceBox;

use crate::context::Monitor;
use crate::engine::tree::Index;
use crate::error::Result;
use crate::estimate::{Sample, Weights};
use crate::memory;
use crate::points::Points;
use crate::task::{At, Method};

/// With fewer rows, a pass over them costs no more than a walk.
const LEAST_ROWS: usize = 2048;
/// By the number of axes: a walk costs about as much as so many rows do in a batch.
const ROWS_PER_WALK: [usize; 3] = [256, 1024, 8192];

pub struct Rows {
    flat: Vec<f64>,
    pub dim: usize,
    multipliers: Option<Vec<f64>>,
    is_counted: bool,
    method: Method,
    pub weights: Weights<'static>,
    /// It takes no lock, so a fork cannot find one held. Two threads may both build it.
    pub index: OnceBox<Index>,
}

impl Rows {
    pub fn new(sample: &Sample, allow_infinite: bool) -> Result<Self> {
        let Sample { data, method, .. } = *sample;
        let numbers = data.flat.len() + 2 * sample.multipliers().map_or(0, <[f64]>::len);
        memory::require(numbers as f64, || format!("a copy of {} rows", data.len()))?;
        let (flat, weights, counts) =
            (data.flat.to_vec(), sample.weights.map(<[f64]>::to_vec), sample.counts.map(<[f64]>::to_vec));
        // The copy is what is checked, since another thread may write to the original.
        let copy = Sample {
            data: Points { flat: &flat, ..data },
            weights: weights.as_deref(),
            counts: counts.as_deref(),
            ..*sample
        };
        let checked = copy.check_data(allow_infinite).and_then(|()| copy.checked_weights())?.into_owned();
        let (is_counted, multipliers) = (counts.is_some(), weights.or(counts));
        Ok(Self { flat, dim: data.dim, multipliers, is_counted, method, weights: checked, index: OnceBox::new() })
    }

    pub fn len(&self) -> usize {
        self.flat.len() / self.dim
    }

    pub fn sample<'a>(&'a self, monitor: Option<&'a Monitor>) -> Sample<'a> {
        let given = self.multipliers.as_deref();
        let (weights, counts) = if self.is_counted { (None, given) } else { (given, None) };
        Sample {
            weights,
            counts,
            method: self.method,
            monitor,
            ..Sample::new(Points { flat: &self.flat, dim: self.dim })
        }
    }

    /// Whether so many points are quicker by the tree.
    pub fn suits_tree(&self, points: usize) -> bool {
        let is_few = |rows_per_walk: &usize| (1..=1 + self.len() / rows_per_walk).contains(&points);
        self.method == Method::Auto && self.len() >= LEAST_ROWS && ROWS_PER_WALK.get(self.dim - 1).is_some_and(is_few)
    }

    pub fn is_for_tree(&self, at: At) -> bool {
        matches!(at, At::Points(points) if self.suits_tree(points.len()))
    }

    /// A bound on the simple steps of a query, which only has to tell tiny ones from the rest.
    #[cfg(feature = "python")]
    pub fn steps(&self, at: At) -> f64 {
        let targets = at.len(self.sample(None).data) as f64;
        let is_walked = self.is_for_tree(at) && self.index.get().is_some();
        (targets + 10.0) * if is_walked { 5e4 } else { (self.len() * self.dim.pow(2)) as f64 }
    }
}
