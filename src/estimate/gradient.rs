//! The gradient of a density: on each axis, the sum with the kernel's derivative in place of the kernel.

use super::bandwidth::Metric;
use super::problem::Problem;
use super::sample::Weights;
use super::smoother::Smoother;
use crate::engine::tree::Wanted;
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Moment, Weighting};
use crate::points::interleave;
use crate::task::At;

impl Problem<'_> {
    /// With a row for each target. A kept tree serves the Gaussian alone.
    pub fn gradient(&self, weights: &Weights) -> Result<Vec<f64>> {
        let (dim, descent, columns) = (self.data.dim, self.kernel.descent(self.data.dim)?, [weights.column.get()]);
        let scale = |axis: usize| self.normaliser * weights.total.recip().into() * self.bandwidth[axis].recip().into();
        if self.kept.is_some() {
            return self.repair(&columns, &self.all_targets(), Wanted::Slopes, dim, &|target, out| {
                let moments = target.moments(target.z, self.kept_accuracy())?;
                for (axis, out) in out.iter_mut().enumerate() {
                    let first = moments.sums[1 + axis] + moments.centre[axis] * moments.sums[0];
                    *out = (ExtendedFloat::new(first, moments.exponent) * scale(axis)).get();
                }
                Ok(())
            });
        }
        let along = |axis: usize| (0..dim).map(|k| if k == axis { descent } else { Weighting::Power(0) }).collect();
        let moments: Vec<_> = (0..dim).map(|axis| Moment { column: 0, axes: along(axis) }).collect();
        let mut sums = self.sums(&columns, &moments, None)?.columns;
        sums.iter_mut().enumerate().try_for_each(|(axis, sums)| self.rescale(sums, scale(axis), false))?;
        interleave(sums, self.context)
    }
}

impl Smoother<'_> {
    pub(crate) fn gradient(&self, metric: &Metric, weights: &Weights, at: At) -> Result<Vec<f64>> {
        let width = (self.sample.data.dim, Some(0.0));
        let mut gradients = self.on_problem(metric, at, width, |problem| problem.gradient(weights))?;
        metric.unrotate_gradients(&mut gradients);
        Ok(gradients)
    }
}
