//! The rule that always answers. It picks among the others, on a subsample of a long table, and as if without ties.
//!
//! | Axes | Density | Regression |
//! | --- | --- | --- |
//! | 1 | Improved Sheather-Jones | The plug-in, unless cross-validation scores clearly better |
//! | 2 to 4 | The plug-in's fixed point, as a matrix where that pays | Cross-validation |
//! | 5 to 8 | Likelihood cross-validation | Cross-validation |
//! | More | The normal reference, on robust spreads | The same |

use nalgebra::{DMatrix, DVector};

use super::criterion::Criterion;
use super::periodogram::MOST_AXES;
use super::plugin::{Entries, Plugin, for_all_rows};
use super::reference::{self, Summary};
use super::robust::Bulk;
use super::selection::{Rule, Selection};
use super::table::Table;
use super::ties::{TieSurvey, subsample};
use super::{curve_plugin, isj};
use crate::error::Result;
use crate::estimate::{Sample, stream};
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;

/// The effective rows that a search takes, by the number of axes. Past the end there is no search.
const DENSITY_ROWS: [usize; 8] = [1 << 17, 1 << 16, 1 << 16, 1 << 16, 2048, 2048, 2048, 2048];
const REGRESSION_ROWS: [usize; 8] = [1 << 14, 1 << 12, 1 << 12, 2048, 1024, 1024, 1024, 1024];
const REFERENCE_ROWS: usize = 1 << 13;
/// With fewer effective rows for each axis, a search would only follow noise.
const LEAST_ROWS: f64 = 8.0;
/// A matrix slows grids and distribution functions, so it is taken only if a diagonal errs by this much more.
const MATRIX_GAIN: f64 = 1.02;
/// The distribution function serves a matrix on up to this many axes.
const MOST_MATRIX_AXES: usize = 3;
/// The plug-in is steadier, so it may score worse than the best candidate by the squared residuals of so many rows.
const PLUGIN_ALLOWANCE: f64 = 4.0;
/// Outliers widen a likelihood's bandwidth. It is held to this many times the robust reference.
const WIDEST_LIKELIHOOD: f64 = 1.5;
/// The tolerance of the Gaussian that searches are made with.
const TOLERANCE: f64 = 1e-4;

/// A random part of the rows, without the columns that are constant in it.
struct Part<'a> {
    table: Option<Table<'a>>,
    columns: Vec<usize>,
    share: f64,
    rows: f64,
    /// For every column, the normal reference of all the rows. A constant one is taken to have a spread of 1.
    fallback: Vec<f64>,
}

impl<'a> Part<'a> {
    fn new(sample: &Sample<'a>, summary: &Summary, y: Option<Points>, sizes: &[usize]) -> Result<Self> {
        let (data, all) = (sample.data, summary.same.recip());
        let share = (*sizes.get(data.dim - 1).unwrap_or(&REFERENCE_ROWS) as f64 / all).min(1.0);
        let most = (1.1 * share * summary.rows as f64 + 100.0) * (2 + data.dim + y.map_or(0, |y| y.dim)) as f64;
        // The lists double as they grow.
        memory::require(2.0 * most, || "this bandwidth search".into())?;
        let copies = (0..data.len()).map(|row| sample.counts.map_or(1.0, |counts| counts[row]));
        let mut rows = subsample(copies, share, &mut stream(0, 1));
        rows.retain(|&row| sample.weights.is_none_or(|weights| weights[row] > 0.0));
        let varies = |&k: &usize| rows.iter().any(|&row| data.row(row)[k] != data.row(rows[0])[k]);
        let columns: Vec<_> = (0..data.dim).filter(varies).collect();

        let x: Vec<_> = rows.iter().flat_map(|&row| columns.iter().map(move |&k| data.row(row)[k])).collect();
        let responses: Vec<_> = y.iter().flat_map(|y| rows.iter().flat_map(|&row| y.row(row))).copied().collect();
        let weights: Option<Vec<_>> = sample.weights.map(|weights| rows.iter().map(|&row| weights[row]).collect());
        let part = Sample {
            data: Points { flat: &x, dim: columns.len() },
            weights: weights.as_deref(),
            counts: None,
            ..*sample
        };
        let y = y.map(|y| Points { flat: &responses, dim: y.dim });
        let table = match (!columns.is_empty()).then(|| part.summary()).transpose()? {
            Some(own) if own.distinct > 0.0 => Some(Table::new(&part, &own, y)?.sorted()?.reporting_to(sample)),
            _ => None,
        };
        let spreads = summary.columns.iter().map(|spread| if spread.deviation > 0.0 { spread.deviation } else { 1.0 });
        let fallback = spreads.map(|spread| spread * normal_factor(all, data.dim)).collect();
        Ok(Self { table, columns, share, rows: share * all, fallback })
    }

    fn is_worth_a_search(&self, sizes: &[usize]) -> bool {
        self.columns.len() <= sizes.len() && self.rows >= LEAST_ROWS * self.columns.len() as f64
    }

    /// A selection on all columns, from a matrix for the varying ones in the table's units. Each is multiplied by `factor`.
    fn selection(&self, matrix: &DMatrix<f64>, factor: f64, rule: Rule) -> Selection {
        let dim = self.fallback.len();
        let (mut whole, mut units) = (DMatrix::identity(dim, dim), self.fallback.clone());
        for (i, (&k, unit)) in self.columns.iter().zip(self.table.iter().flat_map(|table| &table.units)).enumerate() {
            units[k] = *unit;
            self.columns.iter().enumerate().for_each(|(j, &l)| whole[(k, l)] = matrix[(i, j)]);
        }
        Selection::of_matrix(&whole, &units.iter().map(|unit| unit * factor).collect::<Vec<_>>(), rule)
    }
}

/// The Gaussian's best bandwidth for standard normal rows.
fn normal_factor(rows: f64, dim: usize) -> f64 {
    (rows * (dim + 2) as f64 / 4.0).powf(-1.0 / (dim + 4) as f64)
}

fn squares(bandwidth: impl IntoIterator<Item = f64>) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_vec(bandwidth.into_iter().map(|h| h * h).collect()))
}

fn robust_reference(table: &Table) -> Result<Vec<f64>> {
    let factor = normal_factor(table.sample().summary()?.same.recip(), table.dim);
    Ok(Bulk::new(table)?.spreads.into_iter().map(|spread| spread * factor).collect())
}

/// The bandwidths that a criterion picks for the Gaussian, in the table's units.
fn searched(criterion: &Criterion, table: &Table) -> Result<Vec<f64>> {
    let chosen = criterion.select(table.clone(), &Kernel::gaussian(TOLERANCE)?)?.bandwidth;
    Ok(chosen.iter().zip(&table.units).map(|(h, unit)| h / unit).collect())
}

pub fn density(sample: &Sample, summary: &Summary, kernel: &Kernel, entries: Entries) -> Result<Selection> {
    let (mut part, dim) = (Part::new(sample, summary, None, &DENSITY_ROWS)?, sample.data.dim);
    let (factor, is_searched) =
        (reference::from_gaussian(kernel, dim, summary.same.recip())?, part.is_worth_a_search(&DENSITY_ROWS));
    let Some(table) = &mut part.table else {
        return Ok(part.selection(&DMatrix::zeros(0, 0), factor, Rule::Silverman));
    };
    let ties = TieSurvey::survey(table)?;
    let untied = (!ties.is_empty()).then(|| ties.untied(table)).transpose()?;
    let (table, share) = untied.as_ref().map_or((&*table, 1.0), |untied| (&untied.table, untied.share));
    let may_turn = entries == Entries::All && dim <= MOST_MATRIX_AXES && kernel.gaussian_tolerance(dim).is_some();

    let (matrix, rule) = match table.dim {
        _ if !is_searched => (squares(robust_reference(table)?), Rule::Silverman),
        1 => match isj::solve(table)? {
            Some(h) => (squares([h]), Rule::Isj),
            None => (Plugin::new(table)?.two_stage(Entries::Diagonal)?.matrix, Rule::Plugin),
        },
        2..=MOST_AXES => {
            let plugin = Plugin::new(table)?;
            match may_turn.then(|| plugin.self_consistent(Entries::All)).transpose()? {
                Some(choice) if choice.gain > MATRIX_GAIN => (choice.matrix, Rule::PluginMatrix),
                _ => (plugin.self_consistent(Entries::Diagonal)?.matrix, Rule::Plugin),
            }
        }
        _ => {
            let widest = robust_reference(table)?.into_iter().map(|h| WIDEST_LIKELIHOOD * h);
            let chosen = searched(&Criterion::Likelihood, table)?;
            (squares(chosen.into_iter().zip(widest).map(|(h, widest)| h.min(widest))), Rule::CvMl)
        }
    };
    Ok(part.selection(&for_all_rows(matrix, share * part.share, &ties.bridging(1.0)), factor, rule))
}

pub fn regression(sample: &Sample, summary: &Summary, kernel: &Kernel, y: Points, degree: usize) -> Result<Selection> {
    let part = Part::new(sample, summary, Some(y), &REGRESSION_ROWS)?;
    let factor = reference::from_gaussian(kernel, sample.data.dim, summary.same.recip())?;
    let Some(table) = &part.table else { return Ok(part.selection(&DMatrix::zeros(0, 0), factor, Rule::Silverman)) };
    let (mut bandwidth, mut rule) = (robust_reference(table)?, Rule::Silverman);
    if part.is_worth_a_search(&REGRESSION_ROWS) {
        let criterion = Criterion::Residuals { degree };
        (bandwidth, rule) = (searched(&criterion, table)?, Rule::CvLs);
        if let Some(Ok(plugin)) = (table.dim == 1 && y.dim == 1 && degree == 1).then(|| curve_plugin::select(table, 0))
        {
            let gaussian = Kernel::gaussian(TOLERANCE)?;
            let allowed = criterion.score(table, &gaussian, &bandwidth)? * (1.0 + PLUGIN_ALLOWANCE / part.rows);
            if criterion.score(table, &gaussian, &[plugin])? <= allowed {
                (bandwidth, rule) = (vec![plugin], Rule::Plugin);
            }
        }
    }
    // The bias is of order 2 up to degree 1, and then of order 4.
    let shrinkage = part.share.powf(1.0 / (4 * (1 + degree / 2) + table.dim) as f64);
    Ok(part.selection(&squares(bandwidth.into_iter().map(|h| h * shrinkage)), factor, rule))
}
