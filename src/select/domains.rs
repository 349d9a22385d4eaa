//! The rules, where columns have domains.
//!
//! A rule for the real line is run on the rows in the chart, with each period cut opposite the rows' mean direction. A
//! density would jump at that cut and at a wall, and a jump looks like a need for a narrow kernel. So rows near an end are
//! first moved to their images beyond it, with a chance that falls smoothly from a half. What is left has no jump.
//!
//! The λ of a categorical column is then found by leaving one out.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::plugin::Entries;
use super::search::{Effort, Search};
use super::selection::{Rule, Selection};
use super::ties::subsample;
use crate::error::{Error, Result};
use crate::estimate::domain::{self, Domain};
use crate::estimate::{Sample, Smoother, Subset, picked, stream};
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// Rows are moved from up to this many standard deviations deep.
const FADE: f64 = 2.0;
/// The effective rows on which λ is searched, unless the rule is cross-validation itself.
const SEARCHED_ROWS: f64 = 4096.0;
/// The least λ that is tried, as a share of the greatest, and the first.
const LEAST_MIXING: f64 = 1e-7;
const FIRST_MIXING: f64 = 0.1;

/// The responses of a regression, and its degree.
pub type Responses<'a> = Option<(Points<'a>, usize)>;

/// Rows on the real line, with their weights or counts.
struct Unrolled {
    flat: Vec<f64>,
    multipliers: Option<Vec<f64>>,
}

impl Unrolled {
    fn sample<'a>(&'a self, original: &Sample<'a>, dim: usize) -> Sample<'a> {
        let (data, given) = (Points { flat: &self.flat, dim }, self.multipliers.as_deref());
        Sample {
            data,
            weights: original.weights.and(given),
            counts: original.counts.and(given),
            domain: &[],
            ..*original
        }
    }

    /// Takes one axis into the chart, and gives its ends there.
    fn chart(&mut self, axis: usize, dim: usize, domain: Domain) -> (f64, f64) {
        let (low, high) = domain.ends();
        if !domain.is_periodic() {
            self.flat[axis..].iter_mut().step_by(dim).for_each(|x| *x = domain.chart(*x));
            return (low, high);
        }
        let (period, mut sums) = (high - low, (0.0, 0.0));
        for (row, x) in self.flat[axis..].iter().step_by(dim).enumerate() {
            let (weight, (sine, cosine)) =
                (self.multipliers.as_ref().map_or(1.0, |own| own[row]), (TAU * (x - low) / period).sin_cos());
            sums = (sums.0 + weight * sine, sums.1 + weight * cosine);
        }
        let (mean, ends) = (low + f64::atan2(sums.0, sums.1) / TAU * period, (-period / 2.0, period / 2.0));
        self.flat[axis..].iter_mut().step_by(dim).for_each(|x| *x = domain::wrap(*x - mean, ends));
        ends
    }

    /// Moves rows past the ends by systematic sampling, which treats counted rows as it does repeated ones.
    fn fade(
        &mut self,
        (axis, dim): (usize, usize),
        (low, high): (f64, f64),
        is_periodic: bool,
        depth: f64,
        is_counted: bool,
    ) {
        let (depth, mut due) = (depth.min((high - low) / 2.0), 0.5);
        for row in 0..self.flat.len() / dim {
            let x = self.flat[row * dim + axis];
            let (wall, turn) = if x - low < high - x { (low, high - low) } else { (high, low - high) };
            let weight = self.multipliers.as_ref().map_or(1.0, |own| own[row]);
            if (x - wall).abs() >= depth || weight == 0.0 {
                continue;
            }
            let copies = if is_counted { weight } else { 1.0 };
            due += copies * (1.0 - (FRAC_PI_2 * (x - wall).abs() / depth).sin()) / 2.0;
            let (moved, mut place) = (due.floor(), row);
            if let Some(counts) = self.multipliers.as_mut().filter(|_| 0.0 < moved && moved < copies) {
                (counts[row], place) = (copies - moved, counts.len());
                counts.push(moved);
                self.flat.extend_from_within(row * dim..(row + 1) * dim);
            }
            if moved > 0.0 {
                (self.flat[place * dim + axis], due) =
                    (if is_periodic { x + turn } else { wall - (x - wall) }, due - moved);
            }
        }
    }
}

pub fn select(sample: &Sample, kernel: &Kernel, rule: Rule, entries: Entries, y: Responses) -> Result<Selection> {
    sample.check_data(false).and_then(|()| sample.checked_weights())?;
    domain::check(sample.domain, sample.data, sample.context())?;
    let (domain, dim) = (sample.domain, sample.data.dim);
    let axes: Vec<_> = (0..dim).filter(|&axis| !domain[axis].is_categorical()).collect();
    if rule == Rule::PluginMatrix {
        domain::refuse(domain, |own| !own.may_turn(), "a matrix as the bandwidth")?;
    }
    let entries = if domain.iter().all(|own| own.may_turn()) { entries } else { Entries::Diagonal };
    let renumbered = |error| {
        if let Error::ConstantColumn { column } = error {
            Error::ConstantColumn { column: axes[column] }
        } else {
            error
        }
    };
    let mut selection = Selection { rule, ..Selection::default() };
    if !axes.is_empty() {
        selection = on_the_line(sample, &axes, kernel, rule, entries, y).map_err(renumbered)?;
    }
    if axes.len() == dim {
        return Ok(selection);
    }
    let mut bandwidth: Vec<_> = domain.iter().map(|&own| FIRST_MIXING * most_mixing(own)).collect();
    for (place, &axis) in axes.iter().enumerate().rev() {
        bandwidth[axis] = selection.bandwidth[place];
        selection.warning =
            selection.warning.map(|text| text.replace(&format!("column {place} "), &format!("column {axis} ")));
    }
    let is_joint = selection.warning.is_none() && matches!(selection.rule, Rule::CvMl | Rule::CvLs)
        || (y.is_some() && rule == Rule::Auto);
    let bandwidth = with_labels(&sample.smoother(kernel, bandwidth.clone()), &bandwidth, rule, is_joint, y)?;
    Ok(Selection { bandwidth, candidates: Vec::new(), scores: Vec::new(), ..selection })
}

fn on_the_line(
    sample: &Sample,
    axes: &[usize],
    kernel: &Kernel,
    rule: Rule,
    entries: Entries,
    y: Responses,
) -> Result<Selection> {
    memory::require((2 * sample.multipliers().map_or(0, <[f64]>::len)) as f64, || "this bandwidth search".into())?;
    let mut rows =
        Unrolled { flat: picked(sample.data, None, axes)?, multipliers: sample.multipliers().map(<[f64]>::to_vec) };
    let dim = axes.len();
    let ends: Vec<_> = axes.iter().enumerate().map(|(k, &axis)| rows.chart(k, dim, sample.domain[axis])).collect();
    if let Some((y, degree)) = y {
        return rows.sample(sample, dim).select_regression_bandwidth_by(kernel, y, degree, rule);
    }
    if !matches!(rule, Rule::Scott | Rule::Silverman) {
        for (k, spread) in rows.sample(sample, dim).summary()?.columns.into_iter().enumerate() {
            rows.fade(
                (k, dim),
                ends[k],
                sample.domain[axes[k]].is_periodic(),
                FADE * spread.deviation,
                sample.counts.is_some(),
            );
        }
    }
    rows.sample(sample, dim).select_density_bandwidth(kernel, rule, entries)
}

fn most_mixing(domain: Domain) -> f64 {
    if let Domain::Categorical { labels } = domain { 1.0 - (labels as f64).recip() } else { 0.0 }
}

/// A random part of a smoother's rows, with one for each copy that is drawn, and its share of them all.
pub fn random_rows(smoother: &Smoother, rows: f64) -> Result<(Vec<u32>, f64)> {
    let sample = smoother.sample;
    let share = (rows * sample.summary()?.same).min(1.0);
    let copies = (0..sample.data.len()).map(|row| sample.counts.map_or(1.0, |counts| counts[row]));
    memory::require(2.0 * share * copies.clone().sum::<f64>(), || "this bandwidth search".into())?;
    Ok((subsample(copies, share, &mut stream(0, 2)).into_iter().map(|row| row as u32).collect(), share))
}

/// Searches each λ, and if `is_joint` the other bandwidths with them.
fn with_labels(whole: &Smoother, first: &[f64], rule: Rule, is_joint: bool, y: Responses) -> Result<Vec<f64>> {
    let all = whole.sample.data.len() as f64;
    let (rows, share) = random_rows(
        whole,
        if matches!(rule, Rule::CvMl | Rule::CvLs) { all.max(SEARCHED_ROWS) } else { SEARCHED_ROWS },
    )?;
    let subset = Subset::new(whole, whole.sample.weights, Some(&rows), &whole.all_axes())?;
    let mut part = subset.smoother(whole, 0.0)?;
    if part.sample.summary()?.distinct == 0.0 {
        return Ok(first.to_vec());
    }
    if !part.kernel.shape.nonnegative && y.is_none() {
        part.kernel = Kernel::laplacian();
    }
    part.domain.iter_mut().for_each(Domain::drop_correction);
    let responses =
        y.map(|(y, _)| picked(y, Some(&rows), &(0..y.dim).collect::<Vec<_>>())).transpose()?.unwrap_or_default();
    let weight = |row: usize| subset.weights.as_ref().map_or(1.0, |weights| weights[row]);
    let score = |bandwidth: &[f64]| {
        let valid = bandwidth
            .iter()
            .zip(&part.domain)
            .map(|(h, &own)| if own.is_categorical() { h.min(most_mixing(own)) } else { *h });
        let smoother = Smoother { bandwidth: valid.collect::<Vec<_>>().into(), ..part.clone() };
        let Some((y, degree)) = y else {
            // A row that no other reaches says nothing about λ, but must not be dropped for free.
            let logs = smoother.log_kde(At::LeaveOneOut)?;
            return Ok(logs.iter().enumerate().map(|(row, log)| -weight(row) * log.max(-1e4)).sum());
        };
        let fits = smoother.regression(Points { flat: &responses, ..y }, At::LeaveOneOut, degree)?;
        let residual = |(i, fit): (usize, &f64)| {
            responses[i] - if fit.is_nan() { responses[(i + y.dim) % responses.len()] } else { *fit }
        };
        Ok(fits.iter().enumerate().map(|entry| weight(entry.0 / y.dim) * residual(entry).powi(2)).sum())
    };

    // A bandwidth falls as a power of the rows, and λ as its square.
    let axes = whole.domain.iter().filter(|own| !own.is_categorical()).count() as f64;
    let shrinkage = |own: Domain| share.powf((1.0 + f64::from(own.is_categorical())) / (axes + 4.0));
    let start: Vec<_> =
        first.iter().zip(&whole.domain).map(|(h, &own)| (h / shrinkage(own)).max(1e-300).ln()).collect();
    let limits = start.iter().zip(&whole.domain).map(|(&start, &own)| match own.is_categorical() {
        true => ((LEAST_MIXING * most_mixing(own)).max(1e-300).ln(), most_mixing(own).max(1e-300).ln()),
        false if !is_joint => (start, start),
        false => (start - if y.is_some() { 7.0 } else { 1.5 }, start + 1.5),
    });
    let mut search = Search {
        score: &score,
        effort: Effort::new(rows.len(), first.len()),
        limits: limits.collect(),
        tried: Vec::new(),
    };
    search.run(&start, if is_joint && y.is_some() { 7.0 } else { 0.0 })?;
    let restored = |(place, &own): (&f64, &Domain)| match place.exp() {
        // Labels that do not matter are pooled, however many rows there are.
        mixing if own.is_categorical() && mixing > 0.999 * most_mixing(own) => most_mixing(own),
        h => h * shrinkage(own),
    };
    Ok(search.best().0.iter().zip(&whole.domain).map(restored).collect())
}
