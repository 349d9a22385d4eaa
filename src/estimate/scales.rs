//! A bandwidth for each row.
//!
//! Rows with one scale make up an ordinary sum: a *rung*. With many scales, a kernel with tails is a smooth function of
//! `t = ln(scale)`, so interpolation at Chebyshev points shares each row among a few rungs:
//!
//! ```text
//! K(u / s) ≈ Σ_j ℓ_j(ln s) · K(u / s_j)
//! ```
//!
//! A compact kernel's edge moves with the scale, so it is summed over each target's neighbours instead.

use std::f64::consts::{LN_2, PI};

use hashbrown::HashMap;

use super::density::other_weights;
use super::sample::{Values, Weights};
use super::smoother::Smoother;
use super::subset::Subset;
use super::trust::SCALED_SHARE;
use crate::error::{Result, ensure, invalid};
use crate::kernel::{ExtendedFloat, Kernel};
use crate::memory;
use crate::points::{Column, Points};
use crate::simd::rows;
use crate::task::{At, Method};

/// With more distinct scales than this, they are interpolated.
const MOST_RUNGS: usize = 64;
/// The points in each octave and the Gaussian's tolerance: for sums within 1e-6 of their peak, and for 1e-9.
const COARSE: (usize, f64) = (11, 2e-7);
const FINE: (usize, f64) = (15, 2e-10);
/// The rows at which the peak is looked for.
const PROBES: usize = 16;

/// A key, and the rows that have it.
type Group = (f64, Vec<u32>);

/// The rows by key, unless there are more than `most` keys.
fn grouped(keys: impl Iterator<Item = f64>, most: usize) -> Result<Option<Vec<Group>>> {
    memory::require(keys.size_hint().0 as f64, || "grouping by scale".into())?;
    let (mut places, mut groups) = (HashMap::new(), Vec::<Group>::new());
    for (key, row) in keys.zip(0..) {
        let place = *places.entry(key.to_bits()).or_insert(groups.len());
        if place == most {
            return Ok(None);
        }
        groups.extend((place == groups.len()).then(|| (key, Vec::new())));
        groups[place].1.push(row);
    }
    Ok(Some(groups))
}

impl Smoother<'_> {
    fn rung<'a>(&'a self, subset: &'a Subset, scale: f64, share: f64) -> Result<Smoother<'a>> {
        let bandwidth = self.bandwidth.widened(scale, &self.domain);
        Ok(Smoother { bandwidth, scales: None, ..subset.smoother(self, share)? })
    }

    /// The sum of what `compute` gives on each rung, times the rung's share of the weight to some power.
    pub(super) fn by_rung(
        &self,
        scales: &[f64],
        at: At,
        power: i32,
        compute: &dyn Fn(&Smoother, At) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let (weights, data, mut total) = (self.sample.checked_weights()?, self.sample.data, Vec::new());
        let refusal = || invalid("scales", format!("must have at most {MOST_RUNGS} distinct values for this"));
        for (scale, rows) in grouped(scales.iter().copied(), MOST_RUNGS)?.ok_or_else(refusal)? {
            let subset = Subset::new(self, weights.column.get(), Some(&rows), &self.all_axes())?;
            let share = subset.weights.as_deref().map_or(rows.len() as f64, rows::sum) / weights.total;
            if share > 0.0 {
                let own =
                    compute(&self.rung(&subset, scale, share)?, if let At::Data = at { At::Points(data) } else { at })?;
                total.resize(own.len(), 0.0);
                rows::add_scaled(&mut total, share.powi(power), &own);
            }
        }
        Ok(total)
    }

    /// The kernel sums of one column from rungs, if those can serve.
    fn sums_of_rungs(
        &self,
        scales: &[f64],
        column: Column,
        at: At,
        (points, tolerance): (usize, f64),
    ) -> Result<Option<Vec<f64>>> {
        let (data, dim) = (self.sample.data, self.sample.data.dim);
        if at.leaves_one_out() || self.sample.method == Method::Direct {
            return Ok(None);
        }
        let tighter =
            self.kernel.gaussian_tolerance(dim).map(|own| Kernel::gaussian(own.min(tolerance))).transpose()?;
        let (at, mut total) = (if let At::Data = at { At::Points(data) } else { at }, vec![0.0; at.len(data)]);
        let mut add = |subset: &Subset, scale: f64, values: Column, share: f64| {
            let mut rung = self.rung(subset, scale, share * subset.flat.len() as f64 / data.flat.len() as f64)?;
            rung.kernel = tighter.clone().unwrap_or(rung.kernel);
            rung.signed_sums(at, &[values.map_or(Ok(Values::ONES), |values| Values::new(values.into()))?])
                .map(|sums| rows::add(&mut total, &sums))
        };
        if let Some(rungs) = grouped(scales.iter().copied(), MOST_RUNGS)? {
            for (scale, rows) in rungs {
                let subset = Subset::new(self, column, Some(&rows), &self.all_axes())?;
                add(&subset, scale, subset.weights.as_deref(), 1.0)?;
            }
            return Ok(Some(total));
        }
        if !self.kernel.shape.is_smooth_in_scale() {
            return Ok(None);
        }

        let (least, greatest) = rows::extent(scales);
        let octaves = ((greatest / least).ln() / LN_2).ceil().max(1.0);
        let width = (greatest / least).ln() / octaves;
        let place = |scale: f64| (scale / least).ln() / width;
        let nodes: Vec<_> = (0..points).map(|j| (PI * j as f64 / (2 * points - 2) as f64).sin().powi(2)).collect();
        let (context, panels) =
            (self.sample.context(), scales.iter().map(|&scale| place(scale).floor().min(octaves - 1.0)));
        for (panel, rows) in grouped(panels, usize::MAX)?.unwrap_or_default() {
            let subset = Subset::new(self, column, Some(&rows), &self.all_axes())?;
            memory::require(3.0 * rows.len() as f64, || "interpolating these scales".into())?;
            let own = subset.scales.as_deref().unwrap_or_default();
            let places = context.tabulate(rows.len(), |i| place(own[i]) - panel)?;
            for &node in &nodes {
                let (scale, others) =
                    (least * ((panel + node) * width).exp(), nodes.iter().filter(|&&other| other != node));
                let unit: f64 = others.clone().map(|other| node - other).product();
                let values = context.tabulate(rows.len(), |i| {
                    let lagrange = others.clone().map(|other| places[i] - other).product::<f64>() / unit;
                    lagrange
                        * (scale / own[i]).powi(dim as i32)
                        * subset.weights.as_ref().map_or(1.0, |values| values[i])
                })?;
                add(&subset, scale, Some(&values), (points as f64).recip())?;
            }
        }
        Ok(Some(total))
    }

    /// The kernel sums of one column, each from the rows that matter to it.
    fn sums_of_neighbours(
        &self,
        scales: &[f64],
        column: Column,
        at: At,
        read: fn(ExtendedFloat) -> f64,
    ) -> Result<Vec<f64>> {
        let (mut metric, dim) = (self.metric()?, self.sample.data.dim as i32);
        let folding = self.folding(&mut metric)?;
        memory::require(scales.len() as f64, || "a bandwidth for each row".into())?;
        let heights =
            scales.iter().enumerate().map(|(row, scale)| column.map_or(1.0, |values| values[row]) / scale.powi(dim));
        let heights: Vec<_> = heights.collect();
        self.sample.check_rows("scales", heights[..].into()).map_err(|_| {
            invalid(
                "scales",
                "are too small for so many axes; divide them by a constant, and multiply the bandwidth by it",
            )
        })?;
        let heights = Values::new(heights.into())?;
        self.on_problem(&metric, at, (1, Some(read(ExtendedFloat::ZERO))), |problem| {
            let sums = problem.exact_sums(heights.get(), &problem.all_targets(), folding.as_ref())?;
            Ok(sums.into_iter().map(|sum| read(sum * problem.normaliser * heights.unit.into())).collect())
        })
    }

    pub(super) fn scaled_sums(&self, scales: &[f64], column: Column, at: At) -> Result<Vec<f64>> {
        let sums = self.sums_of_rungs(scales, column, at, COARSE)?;
        let mut sums = sums.map_or_else(|| self.sums_of_neighbours(scales, column, at, ExtendedFloat::get), Ok)?;
        if self.kernel.shape.nonnegative && column.is_none_or(|values| rows::extent(values).0 >= 0.0) {
            sums.iter_mut().for_each(|sum| *sum = sum.clamp(0.0, f64::INFINITY));
        }
        Ok(sums)
    }

    pub(super) fn scaled_density(&self, scales: &[f64], weights: &Weights, at: At, log: bool) -> Result<Vec<f64>> {
        let column = weights.column.get();
        let mut sums =
            if log { self.scaled_logarithms(scales, column, at)? } else { self.scaled_sums(scales, column, at)? };
        let others = at.leaves_one_out().then(|| other_weights(weights, scales.len())).transpose()?;
        for (target, sum) in sums.iter_mut().enumerate() {
            let total = others.as_ref().map_or(weights.total, |others| others[target]);
            *sum = if log { *sum - total.ln() } else { *sum / total };
        }
        Ok(sums)
    }

    fn scaled_logarithms(&self, scales: &[f64], column: Column, at: At) -> Result<Vec<f64>> {
        let (data, kernel) = (self.sample.data, &self.kernel);
        ensure!(kernel.shape.nonnegative, "log", "needs a kernel that is never negative with scales, not {kernel}");
        let Some(mut sums) = self.sums_of_rungs(scales, column, at, FINE)? else {
            return self.sums_of_neighbours(scales, column, at, ExtendedFloat::ln_abs);
        };
        let probes: Vec<_> = data.rows().step_by(data.len().div_ceil(PROBES)).flatten().copied().collect();
        let heights = self.sums_of_rungs(scales, column, At::Points(Points { flat: &probes, ..data }), COARSE)?;
        let peak = heights.iter().flatten().chain(&sums).fold(0.0, |peak: f64, &sum| peak.max(sum));
        let weak = rows::pick(sums.iter().map(|&sum| sum <= SCALED_SHARE * peak || sum.is_infinite()));
        memory::require((weak.len() * data.dim) as f64, || "redoing weak sums".into())?;
        let flat: Vec<_> = weak.iter().flat_map(|&i| at.rows(data, i as usize..i as usize + 1).into_owned()).collect();
        sums.iter_mut().for_each(|sum| *sum = sum.ln());
        let exact =
            self.sums_of_neighbours(scales, column, At::Points(Points { flat: &flat, ..data }), ExtendedFloat::ln_abs)?;
        weak.into_iter().zip(exact).for_each(|(target, log)| sums[target as usize] = log);
        Ok(sums)
    }
}
