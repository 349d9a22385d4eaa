//! Standard errors, and intervals for the true function.
//!
//! An interval is centred on an estimate of one order more at the same bandwidth, with that estimate's own standard error:
//! the robust bias correction of Calonico, Cattaneo and Farrell (2018). For a density that is the Gaussian's equivalent
//! kernel of degree 2, with the moments of the part that lies between any walls. So it is unbiased to that order at a
//! wall too.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::bandwidth::Bandwidth;
use super::bootstrap::{self, RESAMPLES};
use super::domain::Domain;
use super::fits::{Output, layout};
use super::listed::dot;
use super::monomials::Monomials;
use super::polynomial::{LocalPolynomial, monomials_of};
use super::power_sums::PowerSums;
use super::sample::{Sample, Weights};
use super::smoother::Smoother;
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;
use crate::simd::rows;
use crate::task::At;

/// The Gaussian's tolerance in a density's interval, and in a resample.
const TOLERANCE: f64 = 1e-9;
const RESAMPLE_TOLERANCE: f64 = 1e-6;
/// A density's target has a say in a simultaneous band from this many rows' worth of kernel weight on.
const LEAST_ROWS: f64 = 1.0;
/// Adaptive bandwidths are tuned for a bias of the corrected order already, so an interval takes this share of the least.
const UNDERSMOOTHING: f64 = 0.55;
/// The most columns of an interval, whose sums grow as their fourth power.
const MOST_AXES: usize = 8;

/// Whether an interval is to hold at each target, or at all of them at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// At each target.
    Pointwise,
    /// At all the targets at once, by a multiplier bootstrap.
    Simultaneous {
        /// One seed gives one band.
        seed: u64,
    },
}

/// An estimate that is a sum of the rows' influences times its equivalent kernel.
struct Linear<'a> {
    smoother: &'a Smoother<'a>,
    at: At<'a>,
    monomials: &'a Monomials,
    /// A target with NaN here has no say in a simultaneous band.
    equivalent: &'a [f64],
    influences: &'a [f64],
    /// For a density, each row's share of the weight.
    shares: &'a [f64],
}

impl Linear<'_> {
    /// How many standard errors an interval reaches to each side.
    fn radius(&self, errors: &[f64], level: f64, coverage: Coverage) -> Result<f64> {
        let Coverage::Simultaneous { seed } = coverage else { return Ok(bootstrap::normal_radius(level)) };
        let (Self { monomials, .. }, len, all) = (self, self.monomials.len, 0..self.shares.len());
        let quiet = Smoother { sample: Sample { share: 0.0, ..self.smoother.sample }, ..self.smoother.clone() };
        let request = PowerSums { monomials, full_columns: 0, is_squared: false, tolerance: RESAMPLE_TOLERANCE };
        let numbers = self.influences.len() + errors.len() * len;
        let greatest = bootstrap::statistics(RESAMPLES, numbers, self.smoother.sample.context(), &|resamples| {
            let table = bootstrap::centred_columns(
                seed,
                resamples.clone(),
                self.influences,
                self.shares,
                std::slice::from_ref(&all),
            );
            let sums = request.take(&quiet, Points { flat: &table, dim: resamples.len() }, self.at)?;
            let mut greatest = vec![0f64; resamples.len()];
            for ((sums, c), error) in
                sums.chunks_exact(resamples.len() * len).zip(self.equivalent.chunks_exact(len)).zip(errors)
            {
                for (greatest, sums) in greatest.iter_mut().zip(sums.chunks_exact(len)).filter(|_| *error > 0.0) {
                    *greatest = greatest.max((dot(c, sums) / error).abs());
                }
            }
            Ok(greatest)
        })?;
        Ok(bootstrap::critical_value(greatest, level).max(bootstrap::normal_radius(level)))
    }
}

/// `∫ uⁿ exp(-u² / 2) du` between two ends, for each `n` up to 4.
fn truncated_moments(low: f64, high: f64) -> [f64; 5] {
    let (low, high) = (low.max(-40.0), high.min(40.0));
    let edge = |n: i32| low.powi(n) * (-low * low / 2.0).exp() - high.powi(n) * (-high * high / 2.0).exp();
    let mut moments =
        [TAU.sqrt() / 2.0 * (libm::erf(high * FRAC_1_SQRT_2) - libm::erf(low * FRAC_1_SQRT_2)), edge(0), 0.0, 0.0, 0.0];
    (2..5).for_each(|n| moments[n] = (n - 1) as f64 * moments[n - 2] + edge(n as i32 - 1));
    moments
}

impl Sample<'_> {
    /// Each row's share of the weight, and the root of the sum of its copies' squared shares.
    pub(crate) fn shares_and_influences(&self, weights: &Weights) -> Result<[Vec<f64>; 2]> {
        memory::require(2.0 * self.data.len() as f64, || "the shares of these rows".into())?;
        let shares: Vec<_> = (0..self.data.len()).map(|row| weights.column.at(row) / weights.total).collect();
        let influence = |&share: &f64| if self.counts.is_some() { (share / weights.total).sqrt() } else { share };
        let influences = shares.iter().map(influence).collect();
        Ok([shares, influences])
    }

    /// Fails unless more rows than `parameters` have weight.
    pub(crate) fn require_rows(&self, weights: &Weights, parameters: usize) -> Result<()> {
        let weighty = (0..self.data.len()).filter(|&row| weights.column.at(row) > 0.0).take(parameters + 1).count();
        let rows = if self.counts.is_some() { weights.total as usize } else { weighty };
        ensure!(
            rows > parameters,
            "data",
            "has too few rows for a standard error: {rows} with weight, where it takes {}",
            parameters + 1
        );
        Ok(())
    }
}

impl Smoother<'_> {
    /// The same with the Gaussian of the kernel's width, and one bandwidth for all rows.
    fn with_gaussian(&self) -> Result<Self> {
        let (kernel, dim) = (&self.kernel, self.sample.data.dim);
        let width = if kernel.is_product(dim) {
            kernel.shape.width() * kernel.stretch
        } else {
            kernel.marginal_variance(dim).abs().sqrt()
        };
        let narrowest = self.scales.map_or(1.0, |scales| UNDERSMOOTHING * rows::extent(scales).0);
        Ok(Self {
            kernel: Kernel::gaussian(TOLERANCE)?,
            bandwidth: self.bandwidth.widened(width * narrowest, &self.domain),
            scales: None,
            ..self.clone()
        })
    }

    fn check_interval(&self, level: f64) -> Result<()> {
        let axes = layout(&self.domain, self.sample.data.dim, 1, 1).slopes;
        ensure!(axes <= MOST_AXES, "data", "must have at most {MOST_AXES} columns for an interval, not {axes}");
        bootstrap::check_level(level)
    }

    /// The standard error of each fit, given the residuals of `y`.
    pub(crate) fn regression_errors(&self, y: Points, residuals: &[f64], at: At, degree: usize) -> Result<Vec<f64>> {
        self.fits_in_chart(at, Output::Fits, layout(&[], 0, 0, y.dim), |charted, at| {
            let mut local = LocalPolynomial::new(charted, y, at, degree, false)?;
            local.standard_errors(&local.influences(residuals)?)
        })
    }

    /// The lower and the upper end for each target and response.
    pub(crate) fn regression_intervals(
        &self,
        y: Points,
        residuals: &[f64],
        at: At,
        degree: usize,
        (level, coverage): (f64, Coverage),
    ) -> Result<Vec<f64>> {
        self.check_interval(level)?;
        let smoother =
            if self.kernel.squared(self.sample.data.dim).is_some() { self.clone() } else { self.with_gaussian()? };
        smoother.fits_in_chart(at, Output::Fits, layout(&[], 0, 0, 2 * y.dim), |charted, at| {
            let quiet = Smoother { sample: Sample { share: 0.0, ..charted.sample }, ..charted.clone() };
            let mut local = LocalPolynomial::new(&quiet, y, at, degree.max(1) + 1, false)?;
            charted.sample.require_rows(&charted.sample.checked_weights()?, local.monomials.len)?;
            let influences = local.influences(residuals)?;
            let (errors, mut radii) = (local.standard_errors(&influences)?, Vec::new());
            let smoother = &Smoother {
                sample: Sample { share: charted.sample.share / y.dim as f64, ..charted.sample },
                ..charted.clone()
            };
            for response in 0..y.dim {
                let own: Vec<_> = (0..y.len()).map(|row| influences.at(row * y.dim + response)).collect();
                let linear = Linear {
                    smoother,
                    at,
                    monomials: &local.monomials,
                    equivalent: &local.equivalent,
                    influences: &own,
                    shares: &[],
                };
                let errors: Vec<_> =
                    errors.iter().skip(response).step_by(y.dim).map(|error| error / influences.unit).collect();
                radii.push(linear.radius(&errors, level, coverage)?);
            }
            let ends = |((fit, error), radius): ((&f64, f64), &f64)| [fit - radius * error, fit + radius * error];
            Ok(local.fits.iter().zip(errors).zip(radii.iter().cycle()).flat_map(ends).collect())
        })
    }

    /// The lower and the upper end for each target.
    pub(crate) fn density_intervals(&self, at: At, (level, coverage): (f64, Coverage)) -> Result<Vec<f64>> {
        self.check_interval(level)?;
        let mut smoother = self.with_gaussian()?;
        if let Bandwidth::PerAxis(scales) = &mut smoother.bandwidth {
            // Borrowing from other labels is a bias too.
            scales
                .iter_mut()
                .zip(&self.domain)
                .filter(|(_, own)| own.is_categorical())
                .for_each(|(mixing, _)| *mixing = 0.0);
        }
        let chart = |axis: usize, z: f64| match self.domain.get(axis) {
            Some(own @ Domain::Bounded { .. }) if !own.holds(z) && !z.is_nan() => f64::INFINITY,
            own => own.map_or(z, |own| own.chart(z)),
        };
        let mut radius = bootstrap::normal_radius(level);
        let compute = |charted: &Smoother| {
            smoother.at_mapped(at, (2, 0.0), &chart, |at| charted.intervals_in_chart(at, level, coverage, &mut radius))
        };
        let mut ends = smoother.in_chart(compute)?;
        self.per_data_unit(at, &mut ends, false)?;
        if self.scales.is_some() {
            // In a tail one bandwidth reaches no row, where the wide scales do.
            let quiet = Smoother { sample: Sample { share: 0.0, ..self.sample }, ..self.clone() };
            for ((ends, density), error) in ends.chunks_exact_mut(2).zip(quiet.kde(at)?).zip(quiet.density_errors(at)?)
            {
                if density.is_finite() {
                    ends[0] = ends[0].min(density - radius * error).max(0.0);
                    ends[1] = ends[1].max(density + radius * error);
                }
            }
        }
        Ok(ends)
    }

    /// It also says how many standard errors they reach to each side.
    fn intervals_in_chart(&self, at: At, level: f64, coverage: Coverage, radius: &mut f64) -> Result<Vec<f64>> {
        let (weights, metric, monomials) = (self.sample.checked_weights()?, self.metric()?, &monomials_of(self, 2)?);
        self.sample.require_rows(&weights, 1)?;
        let (data, [shares, influences], len) =
            (self.sample.data, self.sample.shares_and_influences(&weights)?, monomials.len);
        let quiet = &Smoother { sample: Sample { share: 0.0, ..self.sample }, ..self.clone() };
        memory::require((3 * data.len() + at.len(data) * (len + 3 + data.dim)) as f64, || "these intervals".into())?;
        let squares = rows::product(&influences, &influences);
        let table: Vec<_> = shares.iter().zip(&squares).flat_map(|(&share, &square)| [share, square]).collect();
        let request = PowerSums { monomials, full_columns: 0, is_squared: false, tolerance: TOLERANCE };
        let first = request.take(quiet, Points { flat: &table, dim: 2 }, at)?;
        let second = PowerSums { full_columns: 1, is_squared: true, ..request }.take(quiet, squares[..].into(), at)?;

        let axes: Vec<_> =
            (0..data.dim).filter(|&k| !self.domain.get(k).is_some_and(|own| own.is_categorical())).collect();
        let walls = |k: usize| self.domain.get(k).filter(|own| !own.is_periodic()).unwrap_or(&Domain::Real).ends();
        let per_volume = metric.density().get()
            * (0..data.dim).filter(|k| !axes.contains(k)).map(|k| metric.scales[k]).product::<f64>();
        let (same, targets, all) = (rows::sum(&squares), at.all_rows(data), monomials.exponents.len());
        let (mut equivalent, mut factor) = (vec![0.0; at.len(data) * len], Vec::new());
        let (mut centres, mut errors) = (Vec::with_capacity(at.len(data)), Vec::with_capacity(at.len(data)));
        for (target, (z, c)) in targets.chunks_exact(data.dim).zip(equivalent.chunks_exact_mut(len)).enumerate() {
            self.sample.context().check()?;
            let along = |&k: &usize| {
                truncated_moments((walls(k).0 - z[k]) / metric.scales[k], (walls(k).1 - z[k]) / metric.scales[k])
            };
            let along: Vec<_> = axes.iter().map(along).collect();
            let moment =
                |powers: &Vec<usize>| powers.iter().zip(&along).map(|(&power, moments)| moments[power]).product();
            let moments: Vec<f64> = monomials.exponents.iter().map(moment).collect();
            // Between walls far closer than a bandwidth, only the level is known.
            if !monomials.solve_regular(&moments, |_| 1e-9 * moments[0], &mut factor, c) {
                c[0] = moments[0].recip();
            }
            let (plain, squared) = first[target * 2 * len..][..2 * len].split_at(len);
            let centre = dot(c, plain);
            let variance = monomials.quadratic_form(c, &second[target * all..][..all])
                + centre * (centre * same - 2.0 * dot(c, squared));
            let is_away = z.iter().any(|z| z.is_infinite()) && !z.iter().any(|z| z.is_nan());
            centres.push(if is_away { 0.0 } else { centre });
            errors.push(if is_away { 0.0 } else { variance.clamp(0.0, f64::INFINITY).sqrt() });
            if plain[0] < LEAST_ROWS * same {
                c.fill(f64::NAN);
            }
        }
        let linear =
            Linear { smoother: self, at, monomials, equivalent: &equivalent, influences: &influences, shares: &shares };
        *radius = linear.radius(&errors, level, coverage)?;
        let ends = |(centre, error): (f64, f64)| {
            [-*radius, *radius].map(|side| ((centre + side * error) * per_volume).clamp(0.0, f64::INFINITY))
        };
        Ok(centres.into_iter().zip(errors).flat_map(ends).collect())
    }
}
