//! Nadaraya-Watson and local-linear regression.
//!
//! With `u = (x - z) / h` and the weights `k[i] = w[i] · K(u[i])`, the fit at `z` is the `a` that minimises
//! `Σ k[i] · (y[i] - a - b · u[i])²`, where `b = 0` at degree 0. The normal equations need only kernel sums:
//!
//! ```text
//! Σ k,  Σ k u,  Σ k u uᵀ    of the column w
//! Σ k y,  Σ k y u           of the column w y, for each response
//! ```
//!
//! These become means and covariances under `k`, and `a = mean(y) - cov(y, u) · cov(u)⁻¹ · mean(u)`. A target whose
//! sums cannot be [trusted](super::trust) is repaired from the sources.

use std::borrow::Cow;

use super::bandwidth::sorted_sample;
use super::local::{Fitter, merge_records, record_len};
use super::problem::{Precision, Problem};
use super::sample::{Sample, Values, Weights};
use super::stand_ins::StandIns;
use super::trust::{
    FEW_SOURCES, FINEST_SLOPE_TOLERANCE, FIT_GOAL, SLOPE_TOLERANCE, WEAK_SPREAD, WIDEST_GAUSSIAN, blurred_spread,
    node_accuracy, variance_noise,
};
use crate::context::blocks;
use crate::engine::tree::{MomentLayout, Wanted};
use crate::error::Result;
use crate::kernel::{ExtendedFloat, Moment, Weighting};
use crate::memory;
use crate::points::{Column, Columns, Points, interleave};
use crate::simd::rows;

/// A slope can rest on sources far lighter than any that matter to a sum. So a walk starts this much finer than its
/// goal, and is taken again as long as its errors show in the spreads, down to the last accuracy.
const FIRST_MARGIN: f64 = 1e-4;
const LAST_ACCURACY: f64 = 1e-35;

/// The checked inputs of a regression.
pub struct Responses<'a> {
    pub weights: Weights<'a>,
    /// Taken off each response, so that an offset costs no digits.
    centres: Vec<f64>,
    /// Weight times centred response.
    products: Vec<Values<'a>>,
    pub layout: MomentLayout,
}

impl<'a> Responses<'a> {
    pub fn new(sample: &Sample<'a>, weights: Weights<'a>, y: Points<'a>, degree: usize) -> Result<Self> {
        sample.check_rows("y", y)?;
        // A response that straddles 0 gains nothing from a centre, and is then used where it lies.
        let centre = |sample: Vec<f64>| match sample[..] {
            [] => 0.0,
            _ if sample[sample.len() / 4] <= 0.0 && sample[3 * sample.len() / 4] >= 0.0 => 0.0,
            _ => sample[sample.len() / 2],
        };
        let (centres, context): (Vec<_>, _) =
            ((0..y.dim).map(|column| centre(sorted_sample(y, column))).collect(), sample.context());
        let is_copied = y.dim > 1 || centres[0] != 0.0;
        let copies = usize::from(is_copied) * y.dim + usize::from(weights.column.get().is_some());
        memory::require((y.len() * copies) as f64, || "these responses".into())?;
        let product = |(column, &centre): (usize, &f64)| {
            // Halving keeps the difference in range.
            let half = |row: usize| y.flat[row * y.dim + column] / 2.0 - centre / 2.0;
            let centred: Cow<_> = if is_copied { context.tabulate(y.len(), half)?.into() } else { y.flat.into() };
            let magnitude = Points::from(&centred[..]).magnitude(context)?;
            let mut values = Values::of_magnitude(centred, magnitude)?;
            if let (Some(weights), Some(centred)) = (weights.column.get(), values.get()) {
                // Scaled up, their ratio to the least weights could overflow.
                values = Values::capped(rows::product(weights, centred).into())?.in_unit(values.unit);
            }
            Ok(values.in_unit(if is_copied { 2.0 } else { 1.0 }))
        };
        let products = centres.iter().enumerate().map(product).collect::<Result<_>>()?;
        Ok(Self {
            weights,
            centres,
            products,
            layout: MomentLayout { slopes: degree * sample.data.dim, responses: y.dim },
        })
    }

    pub fn into_owned(self) -> Responses<'static> {
        let Self { weights, centres, products, layout } = self;
        let (weights, products) = (weights.into_owned(), products.into_iter().map(Values::into_owned).collect());
        Responses { weights, centres, products, layout }
    }

    pub fn columns(&self) -> Vec<Column<'_>> {
        [self.weights.column.get()].into_iter().chain(self.products.iter().map(Values::get)).collect()
    }

    fn units(&self) -> Vec<f64> {
        self.products.iter().map(|values| values.unit).collect()
    }

    /// The sums that a fit needs, in the order of a [`MomentLayout`]'s record.
    fn moments(&self, dim: usize) -> Vec<Moment> {
        let moment = |column: usize, axes: &[usize]| {
            let power = |axis: usize| Weighting::Power(axes.iter().filter(|&&a| a == axis).count());
            Moment { column, axes: (0..dim).map(power).collect() }
        };
        let slopes = 0..self.layout.slopes;
        let mut moments = vec![moment(0, &[])];
        moments.extend(slopes.clone().map(|a| moment(0, &[a])));
        moments.extend(slopes.clone().flat_map(|a| (0..=a).map(move |b| moment(0, &[a, b]))));
        for column in 1..=self.layout.responses {
            moments.push(moment(column, &[]));
            moments.extend(slopes.clone().map(|a| moment(column, &[a])));
        }
        moments
    }
}

/// Makes a target's result of its record, whose offsets are in units of the bandwidth that it is given.
type FinishFit<'f> = dyn Fn(&mut Fitter, &[f64], &mut [f64]) + Sync + 'f;

/// The sums of a regression at every target.
struct RegressionSums {
    columns: Columns,
    /// The targets whose sums lack relative accuracy.
    untrusted: Vec<u32>,
    /// On each axis, the square of how far an anchor can be from a target.
    anchors: Vec<f64>,
    /// The error of the second moments, as a share of their scale.
    noise: f64,
    /// The share below which a spread has too few digits, however much weight it has.
    blurred: f64,
    bandwidth: Vec<f64>,
}

impl Problem<'_> {
    fn regression_moments(&self, responses: &Responses) -> Result<RegressionSums> {
        let (dim, weights, layout) = (self.data.dim, &responses.weights, responses.layout);
        memory::require(layout.len() as f64 * (self.at.len(self.data) + 4 * dim) as f64, || {
            format!("a regression on {dim} columns")
        })?;
        let (Precision { mut tolerance, window }, mut bandwidth) = (self.precision(weights), self.bandwidth.to_vec());
        let mut anchors = Vec::new();
        if layout.slopes > 0 {
            let (sources, targets) = (self.data.extents(self.context)?, self.at.extents(self.data, self.context)?);
            for ((sources, targets), h) in sources.into_iter().zip(targets).zip(&mut bandwidth) {
                let range = sources.1.max(targets.1) - sources.0.min(targets.0);
                if let Some(tolerance) = tolerance.as_mut().filter(|_| range > 0.0) {
                    *h = h.min(WIDEST_GAUSSIAN * range);
                    *tolerance =
                        tolerance.min(SLOPE_TOLERANCE * (range / *h).min(1.0).powi(2)).max(FINEST_SLOPE_TOLERANCE);
                }
                anchors.push((range / *h).min(1.0).powi(2));
            }
        }
        let (mut moments, has_window) = (responses.moments(dim), window.is_some());
        moments.extend(window);
        let sums = Problem { bandwidth: &bandwidth, ..*self }.sums(&responses.columns(), &moments, tolerance)?;
        let mut columns = sums.columns;
        let window = has_window.then(|| columns.pop()).flatten();
        let found = self.assess(std::mem::take(&mut columns[0]), window, sums.pair_error, weights);
        let untrusted = found.needs_repair()?;
        columns[0] = found.sums;
        let finest = anchors.iter().copied().filter(|&a| a > 0.0).fold(1.0, f64::min);
        let (noise, blurred) = (variance_noise(sums.pair_error / finest), blurred_spread(self.kernel, sums.pair_error));
        Ok(RegressionSums { columns, untrusted, anchors, noise, blurred, bandwidth })
    }

    /// Whether the fits must all come from the tree, since no other engine has the sources or their moments.
    fn has_only_tree(&self) -> bool {
        self.kept.is_some() || self.kernel.is_radial(self.data.dim)
    }

    /// For each target, the `width` numbers that `finish` makes.
    pub fn local_fits(&self, responses: &Responses, width: usize, finish: &FinishFit) -> Result<Vec<f64>> {
        const BLOCK: usize = 2048;
        if self.has_only_tree() {
            return self.fits_from_tree(responses, &self.all_targets(), width, finish);
        }
        let (moments, layout, weights) = (self.regression_moments(responses)?, responses.layout, &responses.weights);
        let units = responses.units();
        let targets = moments.columns[0].len();
        memory::require((targets * (width + 2)) as f64, || format!("the fits at {targets} points"))?;
        let mut results = vec![0.0; targets * width];
        let weak = self.context.sized(targets).map(
            results.chunks_mut(BLOCK * width).zip(blocks(0..targets, BLOCK)),
            |(results, block)| {
                let (mut fitter, mut weak) = (Fitter::new(layout), Vec::new());
                for (out, target) in results.chunks_exact_mut(width).zip(block) {
                    fitter.read_sums(
                        |moment| moments.columns[moment][target],
                        &units,
                        &responses.centres,
                        &moments.anchors,
                        moments.noise,
                    );
                    let total = moments.columns[0][target];
                    let is_light = total.abs() < FEW_SOURCES * weights.greatest;
                    let mut is_weak = || match fitter.least_spread() * moments.noise {
                        spread if is_light => spread < WEAK_SPREAD,
                        spread => 0.0 < spread && spread < moments.blurred,
                    };
                    if total != 0.0 && (is_light || moments.blurred > moments.noise) && is_weak() {
                        weak.push(target as u32);
                    }
                    finish(&mut fitter, &moments.bandwidth, out);
                }
                Ok(weak)
            },
        )?;
        let mut redone = [weak.concat(), moments.untrusted.clone()].concat();
        redone.sort_unstable();
        redone.dedup();
        let (bandwidth, problem) = (&moments.bandwidth, *self);
        drop(moments.columns);
        let fits = Problem { bandwidth, ..problem }.repaired_fits(responses, &redone, width, finish)?;
        for (&target, fit) in redone.iter().zip(fits.chunks_exact(width)) {
            results[target as usize * width..][..width].copy_from_slice(fit);
        }
        Ok(results)
    }

    /// [`Self::local_fits`] at some targets, from stand-ins or else from the tree.
    fn repaired_fits(
        &self,
        responses: &Responses,
        targets: &[u32],
        width: usize,
        finish: &FinishFit,
    ) -> Result<Vec<f64>> {
        let (layout, len) = (responses.layout, record_len(responses.layout));
        let stand_ins = StandIns::new(self, targets, len)?;
        if stand_ins.groups.is_empty() {
            return self.fits_from_tree(responses, targets, width, finish);
        }
        let near = stand_ins.problem(self);
        let records = near.local_fits(responses, len, &|fitter, _, out| out.copy_from_slice(&fitter.record))?;
        memory::require((targets.len() * (width + 2)) as f64, || "fits far from the data".into())?;
        let (mut fits, mut is_left) = (vec![0.0; targets.len() * width], vec![true; targets.len()]);
        let (mut whole, mut part) = (Fitter::new(layout), Fitter::new(layout));
        let weight = |member: usize| ExtendedFloat::new(records[member * len], records[member * len + 1]);
        for group in stand_ins.groups.iter().filter(|group| stand_ins.total(group, weight).is_some()) {
            let target = targets[group.place] as usize;
            let z = self.at.rows(self.data, target..target + 1);
            whole.record.fill(0.0);
            for member in group.members.clone() {
                let stand_in = near.at.rows(self.data, member..member + 1);
                part.record.copy_from_slice(&records[member * len..][..len]);
                part.move_target(stand_ins.shares[member], |k| (stand_in[k] - z[k]) / self.bandwidth[k]);
                merge_records(layout, &mut whole.record, &mut part.record);
            }
            finish(&mut whole, self.bandwidth, &mut fits[group.place * width..][..width]);
            is_left[group.place] = false;
        }
        let left = rows::pick(is_left.into_iter());
        let others = self.fits_from_tree(responses, &rows::take(targets, &left), width, finish)?;
        for (place, fit) in left.into_iter().zip(others.chunks_exact(width)) {
            fits[place as usize * width..][..width].copy_from_slice(fit);
        }
        Ok(fits)
    }

    fn fits_from_tree(
        &self,
        responses: &Responses,
        targets: &[u32],
        width: usize,
        finish: &FinishFit,
    ) -> Result<Vec<f64>> {
        let (layout, units, goal) = (responses.layout, responses.units(), self.kernel.error().max(FIT_GOAL));
        let (wanted, first) = match layout.slopes {
            0 => (Wanted::Sums, node_accuracy(self.kernel)),
            _ => (Wanted::Slopes, FIRST_MARGIN * goal),
        };
        self.repair(&responses.columns(), targets, wanted, width, &|target, out| {
            let (mut fitter, mut accuracy) = (Fitter::new(layout), first);
            loop {
                let moments = target.moments(target.z, accuracy)?;
                fitter.read_local(moments, &units, &responses.centres);
                let excess = fitter.excess_error(moments, goal);
                if excess <= 1.0 || accuracy <= LAST_ACCURACY {
                    break;
                }
                accuracy = (accuracy / (100.0 * excess)).max(LAST_ACCURACY);
            }
            finish(&mut fitter, self.bandwidth, out);
            Ok(())
        })
    }

    /// The fitted responses, with a row for each target.
    pub fn regression(&self, responses: &Responses) -> Result<Vec<f64>> {
        if responses.layout.slopes > 0 || self.has_only_tree() {
            return self.local_fits(responses, responses.layout.responses, &|fitter, _, out| fitter.predict(out));
        }
        // A constant is just a ratio, which is worth a loop of its own.
        let RegressionSums { mut columns, untrusted, .. } = self.regression_moments(responses)?;
        let totals = columns.remove(0);
        for ((sums, values), centre) in columns.iter_mut().zip(&responses.products).zip(&responses.centres) {
            self.context.for_chunks(sums, |start, sums| {
                for (sum, &total) in sums.iter_mut().zip(&totals[start..]) {
                    *sum = if total == 0.0 { f64::NAN } else { centre + *sum / total * values.unit };
                }
            })?;
        }
        let fits = self.repaired_fits(responses, &untrusted, columns.len(), &|fitter, _, out| fitter.predict(out))?;
        for (&target, fit) in untrusted.iter().zip(fits.chunks_exact(columns.len())) {
            columns.iter_mut().zip(fit).for_each(|(column, &value)| column[target as usize] = value);
        }
        interleave(columns, self.context)
    }
}
