//! A smoother's regressions, in any domain.

use super::bandwidth::Metric;
use super::copies::Copies;
use super::counts::OneCopyApart;
use super::density::other_weights;
use super::domain::Domain;
use super::local::{Fitter, merge_records, record_len, without_row};
use super::polynomial::LocalPolynomial;
use super::regression::Responses;
use super::smoother::Smoother;
use crate::context::Context;
use crate::engine::tree::MomentLayout;
use crate::error::{Result, ensure};
use crate::memory;
use crate::points::Points;
use crate::task::At;

const MOST_QUADRATIC_AXES: usize = 3;

/// What is made of the fit at each target.
#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    /// One for each response.
    Fits,
    /// For each response, one along each axis.
    Slopes,
    /// Its record, in units that do not depend on the rows, so that it can be merged.
    Records,
}

impl Output {
    fn width(self, layout: MomentLayout) -> usize {
        match self {
            Self::Fits => layout.responses,
            Self::Slopes => layout.responses * layout.slopes,
            Self::Records => record_len(layout),
        }
    }
}

/// The layout of a fit, which has slopes along the axes that are not categorical.
pub fn layout(domain: &[Domain], dim: usize, degree: usize, responses: usize) -> MomentLayout {
    MomentLayout { slopes: degree * (dim - domain.iter().filter(|own| own.is_categorical()).count()), responses }
}

/// The fitted responses of each record.
pub fn predictions(layout: MomentLayout, records: &[f64], context: Context) -> Result<Vec<f64>> {
    const BLOCK: usize = 2048;
    let (len, width) = (record_len(layout), layout.responses);
    memory::require((records.len() / len * width) as f64, || "these fits".into())?;
    let mut fits = vec![f64::NAN; records.len() / len * width];
    context.map(records.chunks(BLOCK * len).zip(fits.chunks_mut(BLOCK * width)), |(records, fits)| {
        let mut fitter = Fitter::new(layout);
        for (record, out) in records.chunks_exact(len).zip(fits.chunks_exact_mut(width)) {
            fitter.record.copy_from_slice(record);
            fitter.predict(out);
        }
        Ok(())
    })?;
    Ok(fits)
}

impl Smoother<'_> {
    /// Kernel regression of each column of `y`: Nadaraya-Watson at `degree` 0, local-linear at 1, and on up to
    /// three axes local-quadratic at 2.
    ///
    /// The result has a row for each target. It is NaN where a compact window holds no weight, and outside the domain.
    /// Where the neighbours do not span some direction, the fit has no slope or curvature in that direction.
    ///
    /// The fit at `z` is the constant term of the polynomial `p` that minimises
    /// `Σ w_i · K((x_i - z) / h) · (y_i - p(x_i - z))²`.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let smoother = Sample::new(&[0.0, 1.0, 2.0, 4.0]).smoother(&Kernel::laplacian(), 0.5);
    /// let fit = smoother.regression(&[1.0, 3.0, 5.0, 9.0], &[3.0], 1)?;
    /// assert!((fit[0] - 7.0).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors). Also:
    ///
    /// - [`Invalid`](crate::Error::Invalid) if `y` lacks a row for each observation, the degree is outside the limits
    ///   above, the smoother has [scales](crate::Smoother::scales), or [`At::LeaveOneOut`] leaves no weight.
    /// - [`NotFinite`](crate::Error::NotFinite) if a response is not finite.
    pub fn regression<'t, 'y>(
        &self,
        y: impl Into<Points<'y>>,
        at: impl Into<At<'t>>,
        degree: usize,
    ) -> Result<Vec<f64>> {
        let (y, at) = (y.into(), at.into());
        if at.leaves_one_out() {
            let weights = self.metric().and_then(|_| self.sample.checked_weights())?;
            self.sample.check_rows("y", y)?;
            if let Some(counts) = self.sample.counts {
                let apart = OneCopyApart::new(self.sample.data, counts)?;
                let y = Points { flat: &apart.extended(y)?, dim: y.dim };
                return apart.run(self, |smoother| smoother.regression(y, at, degree));
            }
            other_weights(&weights, y.len())?;
        }
        self.fits(y, at, degree, Output::Fits)
    }

    pub(crate) fn fits(&self, y: Points, at: At, degree: usize, output: Output) -> Result<Vec<f64>> {
        let (metric, weights) = (self.metric()?, self.sample.checked_weights()?);
        ensure!(self.scales.is_none(), "scales", "apply to densities and kernel sums, not to a regression");
        ensure!(degree <= 2, "degree", "must be 0 (Nadaraya-Watson), 1 (local-linear) or 2, not {degree}");
        if degree == 2 {
            return self.quadratic_fits(y, at, output);
        }
        if self.domain.is_empty() {
            return self.plain_fits(&metric, &Responses::new(&self.sample, weights, y, degree)?, at, output);
        }
        self.sample.check_rows("y", y)?;
        let layout = layout(&self.domain, self.sample.data.dim, degree, y.dim);
        self.fits_in_chart(at, output, layout, |charted, at| {
            let Some(labels) = charted.labels() else { return charted.periodic_fits(y, at, degree, output) };
            let piece = |smoother: &Smoother, own: Option<Points>, at: At| {
                smoother.fits(own.unwrap_or(y), at, degree.min(layout.slopes), Output::Records)
            };
            // The pieces' weights are in the unit of the whole's.
            let mix = |all: &mut [f64], own: &mut [f64]| {
                (all[0], own[0]) = (all[0] * labels.all, own[0] * labels.own);
                merge_records(layout, all, own);
                all[1] += weights.column.unit.ln();
            };
            let records =
                charted.by_label(labels, (&weights, Some(y)), at, (record_len(layout), 0.0), (&piece, &mix))?;
            if output == Output::Records { Ok(records) } else { predictions(layout, &records, self.sample.context()) }
        })
    }

    fn quadratic_fits(&self, y: Points, at: At, output: Output) -> Result<Vec<f64>> {
        let layout = layout(&self.domain, self.sample.data.dim, 1, y.dim);
        ensure!(
            layout.slopes <= MOST_QUADRATIC_AXES,
            "degree",
            "2 serves at most {MOST_QUADRATIC_AXES} columns, not {}",
            layout.slopes
        );
        ensure!(output != Output::Records, "degree", "must be 0 or 1 on data in pieces");
        self.sample.check_rows("y", y)?;
        self.fits_in_chart(at, output, layout, |charted, at| {
            let local = LocalPolynomial::new(charted, y, at, 2, output == Output::Slopes)?;
            Ok(if output == Output::Slopes { local.slopes() } else { local.fits })
        })
    }

    /// Runs `compute` in the chart, at targets that are wrapped into their periods. Outside the domain there is NaN.
    pub(crate) fn fits_in_chart(
        &self,
        at: At,
        output: Output,
        layout: MomentLayout,
        compute: impl FnOnce(&Smoother, At) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        if self.domain.iter().all(|&own| own == Domain::Real) {
            return compute(self, at);
        }
        if output == Output::Slopes {
            self.refuse(Domain::is_categorical, "a slope along every axis")?;
        }
        let chart = |axis: usize, z: f64| match self.domain[axis] {
            own @ Domain::Bounded { .. } if !own.holds(z) => f64::NAN,
            own => own.chart(z),
        };
        let width = (output.width(layout), f64::NAN);
        let mut results = self.in_chart(|charted| self.at_mapped(at, width, &chart, |at| compute(charted, at)))?;
        if output == Output::Slopes {
            self.slopes_per_data_unit(at, &mut results)?;
        }
        Ok(results)
    }

    fn periodic_fits(&self, y: Points, at: At, degree: usize, output: Output) -> Result<Vec<f64>> {
        if !self.domain.iter().any(|own| own.is_periodic()) {
            return Smoother { domain: Vec::new(), ..self.clone() }.fits(y, at, degree, output);
        }
        let (data, copies) = (self.sample.data, Copies::new(self, self.sample.multipliers())?);
        let (smoother, all) = (copies.smoother(self)?, Points { flat: &copies.extended(y)?, ..y });
        if !at.leaves_one_out() {
            return smoother.fits(all, if let At::Data = at { At::Points(data) } else { at }, degree, output);
        }
        let (layout, own) =
            (layout(&[], data.dim, degree, y.dim), if copies.reach_their_rows { Output::Records } else { output });
        let mut results = smoother.fits(all, at, degree, own)?;
        results.truncate(data.len() * own.width(layout));
        if !copies.reach_their_rows {
            return Ok(results);
        }
        // A row's own copies are left out too. They lie about every row as they do about a lone one.
        let lone = self.lone(data.row(0));
        let lone_copies = Copies::new(&lone, None)?;
        let zeros = Points { flat: &vec![0.0; lone_copies.parents.len() * y.dim], ..y };
        let around = lone_copies.smoother(&lone)?.fits(zeros, at, degree, Output::Records)?;
        for (row, record) in results.chunks_exact_mut(record_len(layout)).enumerate() {
            let weight = self.sample.multipliers().map_or(1.0, |weights| weights[row]);
            without_row(layout, record, &around[..record_len(layout)], weight, y.row(row));
        }
        if output == Output::Records { Ok(results) } else { predictions(layout, &results, self.sample.context()) }
    }

    pub(crate) fn plain_fits(
        &self,
        metric: &Metric,
        responses: &Responses,
        at: At,
        output: Output,
    ) -> Result<Vec<f64>> {
        let width = output.width(responses.layout);
        let mut results = self.on_problem(metric, at, (width, Some(f64::NAN)), |problem| match output {
            Output::Fits => problem.regression(responses),
            Output::Slopes => problem.local_fits(responses, width, &|fitter, bandwidth, out| {
                fitter.slopes(out);
                out.iter_mut().zip(bandwidth.iter().cycle()).for_each(|(slope, h)| *slope /= h);
            }),
            Output::Records => problem.local_fits(responses, width, &|fitter, bandwidth, out| {
                fitter.change_units(responses.weights.column.unit, |axis| bandwidth[axis] / problem.bandwidth[axis]);
                out.copy_from_slice(&fitter.record);
            }),
        })?;
        if output == Output::Slopes {
            metric.unrotate_gradients(&mut results);
        }
        Ok(results)
    }
}
