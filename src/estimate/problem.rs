//! A checked problem, on which the estimators take their sums and repair the weak ones.

use super::sample::Weights;
use super::trust::{self, FINEST_TOLERANCE, SumsWithFloors, WINDOW_SHARE};
use crate::context::Context;
use crate::engine::request::Sums;
use crate::engine::tree::{Finish, Index, Repair, Wanted};
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Family, Kernel, Moment, Weighting};
use crate::plan;
use crate::points::{Column, Points};
use crate::task::{At, Method, Task};

/// Checked, finite sources and targets, in coordinates where the bandwidth follows the axes.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub data: Points<'a>,
    pub at: At<'a>,
    pub kernel: &'a Kernel,
    pub bandwidth: &'a [f64],
    /// Turns a sum of the kernel with unit peak into one of a density.
    pub normaliser: ExtendedFloat,
    pub method: Method,
    pub context: Context<'a>,
    /// The tree of the sources, if one has been kept. It alone may then be asked, since `data` is not whitened.
    pub kept: Option<&'a Index>,
    /// A factor on each row's bandwidth. Only [`Problem::repair`] heeds it.
    pub scales: Option<&'a [f64]>,
}

/// What it takes for a weighted kernel sum to have relative accuracy.
pub struct Precision {
    /// A tighter tolerance for the Gaussian.
    pub tolerance: Option<f64>,
    /// The extra sum that tells how much weight a compact window holds.
    pub window: Option<Moment>,
}

impl Problem<'_> {
    pub fn sums(&self, columns: &[Column], moments: &[Moment], tolerance: Option<f64>) -> Result<Sums> {
        let task = Task { data: self.data, columns, at: self.at, bandwidth: self.bandwidth };
        plan::kernel_sums(task, self.kernel, moments, tolerance, self.method, self.context)
    }

    /// The `width` numbers that `finish` writes for each of some targets, from the tree. See [`Repair`] for the columns.
    pub fn repair(
        &self,
        columns: &[Column],
        targets: &[u32],
        wanted: Wanted,
        width: usize,
        finish: &Finish,
    ) -> Result<Vec<f64>> {
        let task = Task { data: self.data, columns, at: self.at, bandwidth: self.bandwidth };
        let repair = Repair {
            task,
            kernel: self.kernel,
            targets: Some(targets),
            wanted,
            width,
            kept: self.kept,
            scales: self.scales,
        };
        plan::repair(&repair, finish, self.context.part(0.0))
    }

    pub fn all_targets(&self) -> Vec<u32> {
        (0..self.at.len(self.data) as u32).collect()
    }

    pub fn precision(&self, weights: &Weights) -> Precision {
        let dim = self.data.dim;
        // Tight enough that the error from all sources together is far below one source's peak.
        let tighter = (self.kernel.error() * weights.greatest / weights.total).max(FINEST_TOLERANCE);
        let has_window = self.kernel.ends().is_some()
            && self.kernel.is_product(dim)
            && self.kernel.shape.curve.terms.iter().any(|t| t.poly.len() > 1 || t.rate.im != 0.0);
        Precision {
            tolerance: matches!(self.kernel.shape.family, Family::Gaussian { .. }).then_some(tighter),
            window: has_window.then(|| Moment::uniform(0, Weighting::Flat, dim)),
        }
    }

    /// Wraps the first of some sums, which were taken with [`Self::precision`].
    pub fn assess(
        &self,
        sums: Vec<f64>,
        window: Option<Vec<f64>>,
        pair_error: f64,
        weights: &Weights,
    ) -> SumsWithFloors {
        let floor = trust::floor(self.kernel, pair_error, weights.total, weights.greatest);
        let floors = window.map(|mut floors| {
            floors.iter_mut().for_each(|weight| *weight *= WINDOW_SHARE);
            floors
        });
        SumsWithFloors { sums, floor, floors }
    }

    /// The weighted sums under these weightings. Unless `relative`, only underflow is reported.
    pub fn weighted_sums(&self, weights: &Weights, axes: &[Weighting], relative: bool) -> Result<SumsWithFloors> {
        let (columns, mut moments) = ([weights.column.get()], vec![Moment { column: 0, axes: axes.to_vec() }]);
        if !relative {
            let sums = self.sums(&columns, &moments, None)?.columns.remove(0);
            return Ok(SumsWithFloors::new(sums, trust::underflow_floor(self.kernel, self.normaliser)));
        }
        let Precision { tolerance, window } = self.precision(weights);
        moments.extend(window);
        let mut sums = self.sums(&columns, &moments, tolerance)?;
        Ok(self.assess(sums.columns.remove(0), sums.columns.pop(), sums.pair_error, weights))
    }

    /// Multiplies sums by a constant, and cuts off negative rounding if they cannot be negative.
    pub fn rescale(&self, sums: &mut [f64], scale: ExtendedFloat, nonnegative: bool) -> Result<()> {
        let (least, factor) = (if nonnegative { 0.0 } else { f64::NEG_INFINITY }, scale.get());
        self.context.for_chunks(sums, |_, sums| match factor.is_normal() {
            true => sums.iter_mut().for_each(|sum| *sum = if *sum < least { least } else { *sum * factor }),
            false => sums.iter_mut().for_each(|sum| *sum = (ExtendedFloat::from(sum.max(least)) * scale).get()),
        })
    }
}
