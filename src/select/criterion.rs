//! Cross-validation: its three scores, and what to do when ties defeat them.

use std::cell::Cell;

use super::search::{Effort, Search};
use super::table::Table;
use super::ties::Ties;
use super::{Selection, reference};
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::points::{At, Points};

pub enum Criterion {
    /// Minus the mean leave-one-out log density.
    Likelihood,
    /// `∫ f² - 2 · mean f₋ᵢ(xᵢ)`, given the kernel's convolution with itself and how much wider that is.
    DensityError((Kernel, f64)),
    /// The mean squared leave-one-out residual.
    Residuals { degree: usize },
}

impl Criterion {
    fn score(&self, table: &Table, kernel: &Kernel, bandwidth: &[f64]) -> Result<f64> {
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

    /// A score in the data's own units.
    fn restored(&self, table: &Table, score: f64) -> f64 {
        match self {
            Self::Likelihood => score + table.units.iter().map(|unit| unit.ln()).sum::<f64>(),
            Self::DensityError(_) => table.units.iter().fold(score, |score, unit| score / unit),
            Self::Residuals { .. } => score * table.response_unit * table.response_unit,
        }
    }

    pub fn select(&self, table: &Table, kernel: &Kernel) -> Result<Selection> {
        let (ties, width) = (Ties::survey(table)?, reference::width(kernel, table.dim)?);
        let (floors, is_regression) = (ties.floors(width), matches!(self, Self::Residuals { .. }));
        let mut defeated = ties.duplicated;
        if !defeated && !is_regression && ties.tied.contains(&true) {
            let usual = table.sample().summary()?.reference(kernel, false)?;
            let tiny: Vec<_> =
                usual.iter().zip(&ties.tied).map(|(&h, &tied)| if tied { h * 1e-6 } else { h }).collect();
            defeated = self.score(table, kernel, &tiny)? < self.score(table, kernel, &usual)?;
        }
        let warning = Some(ties.warning(table, "cross-validation"));
        if !defeated {
            let selection = self.search(table, kernel, &floors)?;
            if selection.bandwidth.iter().zip(table.restored(&floors)).all(|(&h, floor)| h > 1.000_001 * floor) {
                return Ok(selection);
            }
            if is_regression {
                return Ok(Selection { warning, ..selection });
            }
        }
        // Moving a regression's rows would blur its curve.
        let mended = if is_regression { ties.merged(table) } else { ties.undone(table) };
        Ok(Selection { warning, ..self.search(&mended, kernel, &floors)? })
    }

    fn search(&self, table: &Table, kernel: &Kernel, floors: &[f64]) -> Result<Selection> {
        let (summary, width) = (table.sample().summary()?, reference::width(kernel, table.dim)?);
        let start: Vec<_> = summary.reference(kernel, false)?.into_iter().map(f64::ln).collect();
        let limits = summary.columns.iter().zip(&start).zip(floors).map(|((spread, start), floor)| {
            (floor.ln().max(start - 40.0), (10.0 * (spread.greatest - spread.least) / width).ln())
        });
        let (effort, remaining) = (Effort::new(table.len(), table.dim), Cell::new(1.0));
        let score = |bandwidth: &[f64]| {
            let share = (1.0 / effort.evaluations(table.dim) as f64).min(remaining.get() / 8.0);
            remaining.set(remaining.get() - share);
            self.score(table, kernel, bandwidth).inspect(|_| table.report(share))
        };
        // A wiggly curve scores no better until the window is narrower than its wiggles, so a
        // regression's scan goes on down to where a window holds only a few rows.
        let (rows, axes) = (table.len() as f64, table.dim as f64);
        let to_few_rows = (rows / 10.0).ln() / axes - rows.ln() / (axes + 4.0) - 0.5;
        let mut search = Search { score: &score, effort, limits: limits.collect(), tried: Vec::new() };
        search.run(&start, if matches!(self, Self::Residuals { .. }) { to_few_rows } else { 0.0 })?;

        let (best, least) = search.best();
        ensure!(
            least.is_finite(),
            "bandwidth",
            "cannot be cross-validated, as no candidate has a finite score; use \"scott\""
        );
        let restored = |place: &[f64]| table.restored(&place.iter().map(|x| x.exp()).collect::<Vec<_>>());
        search.tried.sort_by(|a, b| a.0.iter().sum::<f64>().total_cmp(&b.0.iter().sum()));
        let (candidates, scores) =
            search.tried.iter().map(|(place, score)| (restored(place), self.restored(table, *score))).unzip();
        Ok(Selection { bandwidth: restored(&best), candidates, scores, warning: None })
    }
}
