//! The gradient of a density: on each axis, the sum with the kernel's derivative in place of the kernel.

use super::bandwidth::Metric;
use super::domain::Domain;
use super::folding::Folding;
use super::problem::Problem;
use super::sample::Weights;
use super::smoother::Smoother;
use super::walls::Part;
use crate::engine::tree::Wanted;
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Moment, Weighting};
use crate::points::interleave;
use crate::task::At;

impl Problem<'_> {
    /// With a row for each target. A kept tree serves the Gaussian alone.
    pub fn gradient(&self, weights: &Weights, folding: Option<&Folding>) -> Result<Vec<f64>> {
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
        let folded = |folding: &Folding, axis: usize| {
            folding
                .of_parts(|k| if k == axis { Part::Derivative(descent) } else { Part::All })?
                .plain_sums(self, columns[0])
        };
        let mut sums = match folding {
            Some(folding) => (0..dim).map(|axis| folded(folding, axis)).collect::<Result<_>>()?,
            None => self.sums(&columns, &moments, None)?.columns,
        };
        sums.iter_mut().enumerate().try_for_each(|(axis, sums)| self.rescale(sums, scale(axis), false))?;
        interleave(sums, self.context)
    }
}

impl Smoother<'_> {
    pub(crate) fn gradient(&self, at: At) -> Result<Vec<f64>> {
        let (mut metric, weights, dim) = (self.metric()?, self.sample.checked_weights()?, self.sample.data.dim);
        self.refuse(Domain::is_categorical, "a gradient")?;
        if self.has_logarithms() {
            // With `s` the stretch, the density is `g(ln s) / s`, and its derivative `(g' - g) / s²`.
            let mut gradients = self.at_in_chart(at, (dim, 0.0), |charted, at| {
                let mut gradients = charted.gradient(at)?;
                for (gradient, density) in gradients.chunks_exact_mut(dim).zip(charted.kde(at)?) {
                    let axes = gradient.iter_mut().zip(&self.domain);
                    axes.filter(|(_, own)| matches!(own, Domain::Log { .. })).for_each(|(slope, _)| *slope -= density);
                }
                Ok(gradients)
            })?;
            self.per_data_unit(at, &mut gradients, false)?;
            return self.slopes_per_data_unit(at, &mut gradients).map(|()| gradients);
        }
        if self.needs_mirroring() {
            let (gradients, factor) = self.in_chart(|own| own.with_images(at, |smoother| smoother.gradient(at)))?;
            return Ok(gradients.into_iter().map(|slope| slope * factor).collect());
        }
        if let Some(scales) = self.scales {
            return self.by_rung(scales, at, 1, &|rung, at| rung.gradient(at));
        }
        let folding = self.folding(&mut metric)?;
        self.in_chart(|charted| charted.plain_gradient(&metric, &weights, folding.as_ref(), at))
    }

    pub(crate) fn plain_gradient(
        &self,
        metric: &Metric,
        weights: &Weights,
        folding: Option<&Folding>,
        at: At,
    ) -> Result<Vec<f64>> {
        let width = (self.sample.data.dim, Some(0.0));
        let mut gradients = self.on_problem(metric, at, width, |problem| problem.gradient(weights, folding))?;
        metric.unrotate_gradients(&mut gradients);
        Ok(gradients)
    }

    /// Turns rows of derivatives along the chart's axes into those along the data's.
    pub(super) fn slopes_per_data_unit(&self, at: At, slopes: &mut [f64]) -> Result<()> {
        self.out_of_chart(at, slopes, |z, out| {
            out.iter_mut()
                .zip(self.domain.iter().zip(z).cycle())
                .for_each(|(slope, (own, &z))| *slope /= own.stretch(z));
        })
    }
}
