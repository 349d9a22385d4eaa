//! Cleveland's (1979) LOWESS, exact at every point and in near-linear time whatever the span.
//!
//! A target's window reaches to its k-th nearest row, at the distance `h`. On each side of the target, the tricube weight
//! `(1 - |u|³)³` is a polynomial in `u = (x - z) / h`. So a fit needs only the moments of the rows on each side. Those come
//! from [running] sums, and where these would cancel, from a [tree](segments) of moments.

mod moments;
mod running;
mod segments;

use once_cell::race::OnceBox;

use crate::context::Context;
use crate::error::{Result, ensure};
use crate::estimate::{Sample, Values};
use crate::points::Points;
use crate::simd::rows;
use crate::task::At;
use crate::{memory, sort};
use moments::{Sorted, Window};
use running::Running;
use segments::Segments;

/// Robust weights end at this many median residuals.
const OUTLYING: f64 = 6.0;
/// Passes stop once that is below this share of the mean residual, since most rows are then fitted exactly.
const NEGLIGIBLE: f64 = 1e-7;

/// The settings of [`Sample::lowess`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lowess {
    /// The share of the rows in each window, above 0 and at most 1. The default is 2/3.
    pub span: f64,
    /// From 0 to 2. The default is 1.
    pub degree: usize,
    /// The robust passes after the first fit. The default is 3.
    pub iterations: usize,
}

impl Default for Lowess {
    fn default() -> Self {
        Self { span: 2.0 / 3.0, degree: 1, iterations: 3 }
    }
}

/// The fit at each of some rising targets, or NaN where a window has no weight.
fn fits(rows: &Sorted, neighbours: usize, degree: usize, targets: &[f64], context: Context) -> Result<Vec<f64>> {
    const BETWEEN_CHECKS: usize = 1 << 12;
    let (segments, mut fits) = (OnceBox::new(), vec![0.0; targets.len()]);
    let size = targets.len().div_ceil(context.sized(targets.len()).threads).max(1);
    context.map(fits.chunks_mut(size).zip(targets.chunks(size)), |(fits, targets)| {
        let (mut window, mut running, mut last) = (Window::default(), None::<Running>, (f64::NAN, 0.0));
        for (index, (fit, &z)) in fits.iter_mut().zip(targets).enumerate() {
            if index % BETWEEN_CHECKS == 0 {
                context.check()?;
            }
            if z != last.0 {
                window.advance(rows.x, neighbours, z);
                let quick = (window.radius > 0.0).then(|| {
                    let own = running.take().filter(|own| own.serves(&window)).unwrap_or_else(|| Running::new(&window));
                    running.insert(own).fit(rows, &window, degree)
                });
                let careful = || segments.get_or_init(|| Box::new(Segments::new(rows))).fit(rows, &window, degree);
                last = (z, quick.flatten().unwrap_or_else(careful));
            }
            *fit = last.1;
        }
        Ok(())
    })?;
    context.finish();
    Ok(fits)
}

/// Each row's bisquare weight, unless the residuals are negligible.
fn robust_weights(y: &[f64], fits: &[f64]) -> Option<Vec<f64>> {
    let residuals: Vec<_> =
        y.iter().zip(fits).map(|(y, fit)| if fit.is_nan() { 0.0 } else { (y - fit).abs() }).collect();
    let (mut ordered, len) = (residuals.clone(), residuals.len());
    let [below, above] = [(len - 1) / 2, len / 2].map(|rank| *ordered.select_nth_unstable_by(rank, f64::total_cmp).1);
    let limit = OUTLYING * below.midpoint(above);
    let is_exact = limit <= NEGLIGIBLE * rows::sum(&residuals) / len as f64 || limit <= 1e-13 * rows::magnitude(y);
    (!is_exact).then(|| residuals.iter().map(|residual| (1.0 - (residual / limit).powi(2)).max(0.0).powi(2)).collect())
}

impl Sample<'_> {
    /// Cleveland's locally weighted regression on one column, with no interpolation: a fit for each target.
    ///
    /// Weights multiply the tricube weights, and do not change which rows a window holds. Where a window has no weight, a
    /// row gets its own response, and another target NaN.
    ///
    /// ```
    /// use ogive::{At, Lowess, Sample};
    ///
    /// let x: Vec<_> = (0..20).map(f64::from).collect();
    /// let mut y: Vec<_> = x.iter().map(|x| 2.0 * x + x.sin()).collect();
    /// y[10] = 500.0;
    /// assert!((Sample::new(&x).lowess(&y, At::Data, Lowess::default())?[10] - 20.0).abs() < 0.5);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there are several columns, a number is not finite, the sample has counts, or a setting is out of range.
    pub fn lowess<'t>(&self, y: &[f64], at: impl Into<At<'t>>, settings: Lowess) -> Result<Vec<f64>> {
        let (at, Lowess { span, degree, iterations }, data, context) = (at.into(), settings, self.data, self.context());
        ensure!(data.dim == 1, "x", "must have one column, not {}", data.dim);
        ensure!(0.0 < span && span <= 1.0, "span", "must be above 0 and at most 1, not {span}");
        ensure!(degree <= 2, "degree", "must be 0, 1 or 2, not {degree}");
        ensure!(self.counts.is_none() && !at.leaves_one_out(), "lowess", "takes no counts, and leaves no row out");
        let weights = self.check_data(false).and_then(|()| self.checked_weights())?;
        self.check_rows("y", y.into()).and_then(|()| self.check_at(at, 1.0))?;
        memory::require((16 * data.len() + 5 * at.len(data)) as f64, || "this fit".into())?;

        // Sorting a copy keeps it in order, whatever another thread writes. Halving keeps every distance in range.
        let x: Vec<_> = data.flat.iter().map(|x| x / 2.0).collect();
        Points::from(&x).check("x", false, context)?;
        let order = sort::order(Points::from(&x), 0, context)?;
        let centre = y[order[order.len() / 2] as usize];
        let halves = Values::new(order.iter().map(|&row| y[row as usize] / 2.0 - centre / 2.0).collect())?;
        let (x, responses) = (&rows::take(&x, &order), halves.get().unwrap_or_default());
        let given: Vec<_> = order.iter().map(|&row| weights.column.at(row as usize) / weights.greatest).collect();
        let neighbours = ((span * x.len() as f64 + 1e-7) as usize).max(2).min(x.len());
        let pass = |weights: &[f64], targets: &[f64]| {
            fits(
                &Sorted { x, y: responses, weights },
                neighbours,
                degree,
                targets,
                context.part(1.0 / (iterations as f64 + 1.0)),
            )
        };
        let mut weights = given.clone();
        for _ in 0..iterations {
            let Some(robust) = robust_weights(responses, &pass(&weights, x)?) else { break };
            weights = rows::product(&given, &robust);
        }

        let restored = |fit: f64| centre + fit * halves.unit + fit * halves.unit;
        if let At::Data = at {
            let fits = pass(&weights, x)?;
            return sort::restore(&order, |i| restored(if fits[i].is_nan() { responses[i] } else { fits[i] }), context);
        }
        let z: Vec<_> = at.all_rows(data).iter().map(|z| z / 2.0).collect();
        let (mut order, mut results) = (rows::pick(z.iter().map(|z| z.is_finite())), vec![f64::NAN; z.len()]);
        order.sort_unstable_by_key(|&target| sort::key(z[target as usize]));
        order
            .iter()
            .zip(pass(&weights, &rows::take(&z, &order))?)
            .for_each(|(&target, fit)| results[target as usize] = restored(fit));
        Ok(results)
    }
}
