//! Cross-validation: its three scores, and what to do when ties defeat them.

use std::cell::Cell;

use super::reference;
use super::search::{Effort, Search};
use super::selection::{Rule, Selection};
use super::spectrum::Spectrum;
use super::table::{Multipliers, Table};
use super::ties::{TieSurvey, Untied, without_copies};
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::points::Points;
use crate::task::At;

/// Ties have done harm if they narrow some axis to this share of its bandwidth without them.
pub const HARM: f64 = 0.6;
/// A regression's levels are apart once the kernel has fallen by this many e-folds between them.
const APART: f64 = 14.0;

/// Scores come from a spectrum with so many distinct rows, if those are this share of all.
const LEAST_BINNED_ROWS: f64 = 2e4;
const DISTINCT_SHARE: f64 = 0.9;

pub enum Criterion {
    /// Minus the mean leave-one-out log density.
    Likelihood,
    /// `∫ f² - 2 · mean f₋ᵢ(xᵢ)`, given the kernel's convolution with itself and how much wider that is.
    DensityError((Kernel, f64)),
    /// The mean squared leave-one-out residual.
    Residuals { degree: usize },
}

impl Criterion {
    pub fn score(&self, table: &Table, kernel: &Kernel, bandwidth: &[f64]) -> Result<f64> {
        let smoother = table.sample().smoother(kernel, bandwidth.to_vec());
        let mean = |terms: Vec<f64>| table.mean(|row| terms[row]);
        match self {
            Self::Likelihood => Ok(-mean(smoother.log_kde(At::LeaveOneOut)?)),
            Self::DensityError((convolution, stretch)) => {
                let wider: Vec<_> = bandwidth.iter().map(|h| h * stretch).collect();
                let square = table.sample().smoother(convolution, wider).kde(At::Data)?;
                Ok(mean(square) - 2.0 * mean(smoother.kde(At::LeaveOneOut)?))
            }
            Self::Residuals { degree } => {
                let y = Points { flat: &table.y, dim: table.responses(0).len() };
                let fits = smoother.regression(y, At::LeaveOneOut, *degree)?;
                // A row with an empty window is predicted by the mean, so that dropping rows never pays.
                let means: Vec<_> = (0..y.dim).map(|column| table.mean(|row| y.row(row)[column])).collect();
                let squares = |row: usize| {
                    let entries = y.row(row).iter().zip(&fits[row * y.dim..]).zip(&means);
                    entries.map(|((y, fit), mean)| (y - if fit.is_nan() { mean } else { fit }).powi(2)).sum()
                };
                // Residuals below this are rounding, and must not steer the search.
                Ok(table.mean(squares).max(1e-22))
            }
        }
    }

    /// The spectrum, if it can stand in for the sums. Binning errs at random, and so harmlessly, only on many distinct rows.
    fn spectrum(&self, table: &Table, kernel: &Kernel) -> Result<Option<Spectrum>> {
        let suits = matches!(self, Self::DensityError(_)) && table.dim == 1 && kernel.gaussian_tolerance(1).is_some();
        let are_alike = !matches!(table.multipliers, Multipliers::Weights(_));
        let is_dense = || table.len() as f64 >= LEAST_BINNED_ROWS.max(DISTINCT_SHARE * table.observations());
        (suits && are_alike && is_dense()).then(|| Spectrum::new(table)).transpose()
    }

    /// A score in the data's own units.
    fn restored(&self, table: &Table, score: f64) -> f64 {
        match self {
            Self::Likelihood => score + table.units.iter().map(|unit| unit.ln()).sum::<f64>(),
            Self::DensityError(_) => table.units.iter().fold(score, |score, unit| score / unit),
            Self::Residuals { .. } => score * table.response_unit * table.response_unit,
        }
    }

    /// The best bandwidths on the table as it is, unless its ties draw them well below those without the ties.
    pub fn select(&self, mut table: Table, kernel: &Kernel) -> Result<Selection> {
        let (ties, table) = (TieSurvey::survey(&mut table)?, &table);
        let separating = ties.separating(kernel.reach(APART));
        if let Self::Residuals { .. } = self {
            // Ties in x alone are replicates, which rightly tell a regression to keep levels apart.
            let plain = self.search(table, kernel, &separating, 1.0)?;
            let Some(table) = (!ties.is_empty()).then(|| without_copies(table)).flatten() else { return Ok(plain) };
            let warning = "cross-validation shrinks the bandwidth onto the ties in data, because whole rows are \
                           duplicated; it was chosen instead with each counted once";
            return self.compare(Some(plain), &Untied { table, share: 1.0 }, kernel, &separating, warning.into());
        }
        if ties.is_empty() {
            return self.search(table, kernel, &separating, 1.0);
        }
        let (floors, usual) =
            (ties.bridging(reference::width(kernel, table.dim)?), table.sample().summary()?.reference(kernel, false)?);
        let is_unbounded =
            self.score(table, kernel, &ties.scaled(&usual, 1e-6))? < self.score(table, kernel, &usual)?;
        let least: Vec<_> = floors.iter().zip(&separating).map(|(a, b)| a.max(*b)).collect();
        let plain = (!is_unbounded).then(|| self.search(table, kernel, &least, 1.0)).transpose()?;
        let is_held_up = |plain: &Selection| {
            plain.bandwidth.iter().zip(table.restored(&least)).any(|(&h, least)| h < 1.000_001 * least)
        };
        let plain = plain.filter(|plain| !is_held_up(plain));
        self.compare(plain, &ties.untied(table)?, kernel, &floors, ties.warning(table, "cross-validation"))
    }

    /// The plain selection if the untied table agrees with it, and otherwise that table's own.
    fn compare(
        &self,
        plain: Option<Selection>,
        untied: &Untied,
        kernel: &Kernel,
        floors: &[f64],
        warning: String,
    ) -> Result<Selection> {
        let shrinkage = untied.share.powf(1.0 / (2 * kernel.order() + untied.table.dim) as f64);
        let own = self.search(&untied.table, kernel, floors, shrinkage)?;
        let agrees =
            |plain: &Selection| plain.bandwidth.iter().zip(&own.bandwidth).all(|(plain, own)| *plain > HARM * own);
        Ok(plain.filter(agrees).unwrap_or(Selection { warning: Some(warning), ..own }))
    }

    /// For a table that is a subsample, `shrinkage` turns its bandwidths into those for all the rows.
    fn search(&self, table: &Table, kernel: &Kernel, floors: &[f64], shrinkage: f64) -> Result<Selection> {
        let (summary, width) = (table.sample().summary()?, reference::width(kernel, table.dim)?);
        let start: Vec<_> = summary.reference(kernel, false)?.into_iter().map(f64::ln).collect();
        let limits = summary.columns.iter().zip(&start).zip(floors).map(|((spread, start), floor)| {
            ((floor / shrinkage).ln().max(start - 40.0), (10.0 * (spread.greatest - spread.least) / width).ln())
        });
        let (effort, remaining) = (Effort::new(table.observations() as usize, table.dim), Cell::new(1.0));
        let spectrum = self.spectrum(table, kernel)?;
        let score = |bandwidth: &[f64]| {
            let share = (1.0 / effort.evaluations(table.dim) as f64).min(remaining.get() / 8.0);
            remaining.set(remaining.get() - share);
            let quick = spectrum.as_ref().and_then(|spectrum| spectrum.squared_error(bandwidth[0] * kernel.stretch));
            quick.map_or_else(|| self.score(table, kernel, bandwidth), Ok).inspect(|_| table.report(share))
        };
        // A wiggly curve scores no better until the window is narrower than its wiggles, so a
        // regression's scan goes on down to where a window holds only a few rows.
        let (rows, axes) = (table.observations(), table.dim as f64);
        let to_few_rows = (rows / 10.0).ln() / axes - rows.ln() / (axes + 4.0) - 0.5;
        let mut search = Search { score: &score, effort, limits: limits.collect(), tried: Vec::new() };
        search.run(&start, if matches!(self, Self::Residuals { .. }) { to_few_rows } else { 0.0 })?;

        let (best, least) = search.best();
        ensure!(
            least.is_finite(),
            "bandwidth",
            "cannot be cross-validated, as no candidate has a finite score; use \"scott\""
        );
        let restored = |place: &[f64]| table.restored(&place.iter().map(|x| shrinkage * x.exp()).collect::<Vec<_>>());
        search.tried.sort_by(|a, b| a.0.iter().sum::<f64>().total_cmp(&b.0.iter().sum()));
        let (candidates, scores) =
            search.tried.iter().map(|(place, score)| (restored(place), self.restored(table, *score))).unzip();
        let rule = if matches!(self, Self::Likelihood) { Rule::CvMl } else { Rule::CvLs };
        Ok(Selection { bandwidth: restored(&best), candidates, scores, rule, ..Selection::default() })
    }
}
