//! Kernel sums and densities.

use super::bandwidth::Metric;
use super::counts::OneCopyApart;
use super::domain::Domain;
use super::folding::{Folding, ImageLists};
use super::labels::Labels;
use super::problem::Problem;
use super::sample::{Values, Weights};
use super::smoother::Smoother;
use super::stand_ins::StandIns;
use super::trust::{self, SumsWithFloors};
use crate::engine::tree::{EXACT, Wanted};
use crate::error::{Result, ensure};
use crate::kernel::{ExtendedFloat, Moment, Weighting};
use crate::memory;
use crate::points::{Column, Points, interleave};
use crate::simd::rows;
use crate::task::{At, Method};
use crate::tuning::SIZES;

impl Problem<'_> {
    /// The sums at some targets, to relative accuracy.
    pub fn exact_sums(&self, column: Column, targets: &[u32], folding: Option<&Folding>) -> Result<Vec<ExtendedFloat>> {
        let may_be_signed = !targets.is_empty() && self.kept.is_none();
        let signed = column.filter(|values| may_be_signed && rows::extent(values).0 < 0.0);
        memory::require(signed.map_or(0, <[f64]>::len) as f64, || "redoing weak sums".into())?;
        let sizes: Option<Vec<_>> = signed.map(|values| values.iter().map(|value| value.abs()).collect());
        let columns: Vec<_> = sizes.as_deref().map(Some).into_iter().chain([column]).collect();
        // These give densities too, which are promised more than their logarithms.
        let accuracy = match self.kept.is_some() || self.scales.is_some() {
            true => self.kept_accuracy(),
            false => trust::density_node_accuracy(self.kernel),
        };
        let sums = self.repair(&columns, targets, Wanted::Sums, 2, &|target, out| {
            let (z, mut total) = (target.z, ExtendedFloat::ZERO);
            let mut add = |image: &[f64], weight: ExtendedFloat| {
                total = total.plus(target.moments(image, accuracy)?.sum(columns.len() - 1) * weight);
                Ok(())
            };
            match folding {
                Some(folding) => folding.for_each_image(z, &mut ImageLists::default(), add)?,
                None => add(z, 1.0.into())?,
            }
            out.copy_from_slice(&[total.mantissa, total.exponent]);
            Ok(())
        })?;
        Ok(sums.chunks_exact(2).map(|sum| ExtendedFloat::new(sum[0], sum[1])).collect())
    }

    /// The error that each node of a kept tree may have. A small sum stays exact, as it is without the tree.
    pub fn kept_accuracy(&self) -> f64 {
        let is_small = self.data.len() as f64 * self.at.len(self.data) as f64 <= SIZES.exact_gaussian_pairs as f64;
        if is_small || self.method == Method::Direct { EXACT } else { trust::node_accuracy(self.kernel) }
    }

    /// The logarithm of the density at those of some targets that stand-ins can serve. They leave the list.
    fn far_logarithms(&self, weights: &Weights, targets: &mut Vec<u32>) -> Result<Vec<(u32, f64)>> {
        let stand_ins = StandIns::new(self, targets, 3)?;
        if stand_ins.groups.is_empty() {
            return Ok(Vec::new());
        }
        let (logs, mut served) =
            (stand_ins.problem(self).density(weights, None, true)?, Vec::with_capacity(stand_ins.groups.len()));
        for group in &stand_ins.groups {
            let first = logs[group.members.start];
            if let Some(density) =
                stand_ins.total(group, |member| ExtendedFloat::new((logs[member] - first).exp(), first))
            {
                served.push((std::mem::replace(&mut targets[group.place], u32::MAX), density.ln_abs()));
            }
        }
        targets.retain(|&target| target != u32::MAX);
        Ok(served)
    }

    /// The density, or its logarithm.
    pub fn density(&self, weights: &Weights, folding: Option<&Folding>, log: bool) -> Result<Vec<f64>> {
        let (nonnegative, left_out) = (self.kernel.shape.nonnegative, self.at.leaves_one_out());
        // Leaving one out of a lattice is a subtraction, which an outlier would not survive.
        let relative = log || (left_out && self.kernel.gaussian_tolerance(self.data.dim).is_some());
        let found = match folding {
            Some(folding) => folding.weighted_sums(self, weights, relative)?,
            None => self.weighted_sums(weights, &vec![Weighting::Power(0); self.data.dim], relative)?,
        };
        let mut untrusted = found.needs_repair()?;
        let far = if log && folding.is_none() { self.far_logarithms(weights, &mut untrusted)? } else { Vec::new() };
        let exact = self.exact_sums(weights.column.get(), &untrusted, folding)?;

        let others = left_out.then(|| other_weights(weights, self.data.len())).transpose()?;
        let scale = self.normaliser * if left_out { 1.0 } else { weights.total.recip() }.into();
        let mut sums = found.sums;
        untrusted.iter().for_each(|&target| sums[target as usize] = 0.0);
        if let Some(others) = &others {
            sums.iter_mut().zip(others).for_each(|(sum, others)| *sum /= others);
        }
        if log {
            let negative =
                sums.iter().filter(|&&sum| sum < 0.0).count() + exact.iter().filter(|sum| sum.mantissa < 0.0).count();
            ensure!(
                nonnegative || negative == 0,
                "log",
                "has no value at {negative} points, where the kernel {} makes the density negative; use a kernel of order 2",
                self.kernel
            );
            let shift = scale.ln_abs();
            self.context
                .for_chunks(&mut sums, |_, sums| sums.iter_mut().for_each(|sum| *sum = sum.max(0.0).ln() + shift))?;
        } else {
            self.rescale(&mut sums, scale, nonnegative)?;
        }
        for (target, sum) in untrusted.into_iter().map(|target| target as usize).zip(exact) {
            let density = sum * scale * others.as_ref().map_or(1.0, |others| others[target].recip()).into();
            sums[target] = if log { density.ln_abs() } else { density.get() };
        }
        far.into_iter().for_each(|(target, log)| sums[target as usize] = log);
        Ok(sums)
    }
}

/// For each row, the weight of all the others. Only a dominant row would lose digits by subtraction.
pub fn other_weights(weights: &Weights, rows: usize) -> Result<Vec<f64>> {
    let without = |row: usize| match (weights.column.get(), weights.column.at(row)) {
        (Some(all), own) if own > 0.6 * weights.total => rows::sum(&all[..row]) + rows::sum(&all[row + 1..]),
        (_, own) => weights.total - own,
    };
    memory::require(rows as f64, || format!("leaving out each of {rows} rows"))?;
    let others: Vec<_> = (0..rows).map(without).collect();
    ensure!(!others.contains(&0.0), "leave_one_out", "needs at least two rows with positive weight");
    Ok(others)
}

impl Smoother<'_> {
    /// `Σ values[i] · K((x_i - z) / h) / Π h`, with a row for each target and a column for each
    /// column of `values`. Without values, each is 1.
    ///
    /// ```
    /// use ogive::{Kernel, Points, Sample};
    ///
    /// let smoother = Sample::new(&[0.0, 1.0]).smoother(&Kernel::beta(1)?, 1.0);
    /// let sums = smoother.kernel_sum(&[0.5], Some(Points::new(&[3.0, -1.0], 1)?))?;
    /// assert!((sums[0] - 2.0 * 0.5625).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors), though the data may be empty. Also:
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the sample has weights, counts, or a domain other than [`Domain::Real`],
    ///   or `values` lacks a row for each observation.
    /// - [`NotFinite`](crate::Error::NotFinite) if a value is not finite.
    pub fn kernel_sum<'t>(&self, at: impl Into<At<'t>>, values: Option<Points>) -> Result<Vec<f64>> {
        self.refuse(|own| own != Domain::Real, "kernel sums")?;
        let (at, values) = (at.into(), self.metric().and_then(|_| self.sample.raw_values(values))?);
        let Some(scales) = self.scales else { return self.signed_sums(at, &values) };
        self.sample.check_at(at, values.len() as f64)?;
        let sums = |values: &Values| {
            Ok(self.scaled_sums(scales, values.get(), at)?.iter().map(|sum| sum * values.unit).collect())
        };
        interleave(values.iter().map(sums).collect::<Result<_>>()?, self.sample.context())
    }

    /// [`Smoother::kernel_sum`] of checked columns, between any walls.
    pub(super) fn signed_sums(&self, at: At, values: &[Values]) -> Result<Vec<f64>> {
        let mut metric = self.metric()?;
        let folding = self.folding(&mut metric)?;
        self.on_problem(&metric, at, (values.len(), Some(0.0)), |problem| {
            let columns: Vec<_> = values.iter().map(Values::get).collect();
            let mut all = match &folding {
                Some(folding) => {
                    columns.iter().map(|&column| folding.plain_sums(&problem, column)).collect::<Result<_>>()?
                }
                None => problem.sums(&columns, &Moment::plain(columns.len(), problem.data.dim), None)?.columns,
            };
            for (sums, values) in all.iter_mut().zip(values) {
                let scale = problem.normaliser * values.unit.into();
                let found = SumsWithFloors::new(std::mem::take(sums), trust::underflow_floor(problem.kernel, scale));
                let untrusted = found.needs_repair()?;
                let positive = values.get().is_none_or(|values| rows::extent(values).0 >= 0.0);
                *sums = found.sums;
                problem.rescale(sums, scale, positive && problem.kernel.shape.nonnegative)?;
                for (&target, sum) in
                    untrusted.iter().zip(problem.exact_sums(values.get(), &untrusted, folding.as_ref())?)
                {
                    sums[target as usize] = (sum * scale).get();
                }
            }
            interleave(all, problem.context)
        })
    }

    /// The kernel density estimate, `Σ w_i · K((x_i - z) / h) / (Π h · Σ w_i)`, with one number for each target.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let density = Sample::new(&[-1.0, 1.0]).smoother(&Kernel::laplacian(), 1.0).kde(&[0.0])?;
    /// assert!((density[0] - f64::exp(-1.0) / 2.0).abs() < 1e-12);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors), and [`Invalid`](crate::Error::Invalid) if [`At::LeaveOneOut`]
    /// leaves no weight.
    pub fn kde<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), false)
    }

    /// The logarithm of [`Smoother::kde`]. It is finite wherever the kernel is positive, however far out.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let logs = Sample::new(&[0.0]).smoother(&Kernel::laplacian(), 1.0).log_kde(&[1000.0])?;
    /// assert!((logs[0] - (f64::ln(0.5) - 1000.0)).abs() < 1e-9);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Smoother::kde`], and [`Invalid`](crate::Error::Invalid) if the kernel makes the density negative at a
    /// target.
    pub fn log_kde<'t>(&self, at: impl Into<At<'t>>) -> Result<Vec<f64>> {
        self.density(at.into(), true)
    }

    pub(crate) fn density(&self, at: At, log: bool) -> Result<Vec<f64>> {
        let (metric, weights) = (self.metric()?, self.sample.checked_weights()?);
        if let (Some(counts), At::LeaveOneOut) = (self.sample.counts, at) {
            return OneCopyApart::new(self.sample.data, counts)?.run(self, |smoother| smoother.density(at, log));
        }
        let compute = |charted: &Smoother, at: At| charted.density_in_chart(metric, &weights, at, log);
        let mut densities = self.at_in_chart(at, (1, nothing(log)), compute)?;
        self.per_data_unit(at, &mut densities, log).map(|()| densities)
    }

    fn density_in_chart(&self, mut metric: Metric, weights: &Weights, at: At, log: bool) -> Result<Vec<f64>> {
        if self.needs_mirroring() {
            let (mut densities, factor) = self.with_images(at, |smoother| smoother.density(at, log))?;
            self.multiply(&mut densities, log, &|_| factor)?;
            return Ok(densities);
        }
        if let Some(labels) = self.labels() {
            return self.labelled_density(labels, weights, at, log);
        }
        if let Some(scales) = self.scales {
            self.sample.check_at(at, 2.0)?;
            return self.scaled_density(scales, weights, at, log);
        }
        let folding = self.folding(&mut metric)?;
        self.on_problem(&metric, at, (1, Some(nothing(log))), |problem| problem.density(weights, folding.as_ref(), log))
    }

    fn labelled_density(&self, labels: Labels, weights: &Weights, at: At, log: bool) -> Result<Vec<f64>> {
        // Each piece gives its density times the weight that it rests on.
        let piece = |smoother: &Smoother, _: Option<Points>, at: At| {
            let (weights, rows) = (smoother.sample.checked_weights()?, smoother.sample.data.len());
            if at.leaves_one_out() && (0..rows).filter(|&row| weights.column.at(row) > 0.0).nth(1).is_none() {
                // A lone row with weight still has a density at the others.
                let mut densities = smoother.density(At::Data, log)?;
                let weight =
                    |row: usize| if weights.column.at(row) > 0.0 { 0.0 } else { weights.total * weights.column.unit };
                return smoother.multiply(&mut densities, log, &weight).map(|()| densities);
            }
            let mut densities = smoother.density(at, log)?;
            let others = at.leaves_one_out().then(|| other_weights(&weights, rows)).transpose()?;
            let weight = |target: usize| weights.column.unit * others.as_ref().map_or(weights.total, |own| own[target]);
            smoother.multiply(&mut densities, log, &weight).map(|()| densities)
        };
        let mix = |all: &mut [f64], own: &mut [f64]| {
            all[0] = match log {
                true if all[0].max(own[0]) == f64::NEG_INFINITY => f64::NEG_INFINITY,
                true => ExtendedFloat::new(labels.all, all[0]).plus(ExtendedFloat::new(labels.own, own[0])).ln_abs(),
                false => labels.all * all[0] + labels.own * own[0],
            }
        };
        let others = at.leaves_one_out().then(|| other_weights(weights, self.sample.data.len())).transpose()?;
        let mut densities = self.by_label(labels, (weights, None), at, (1, nothing(log)), (&piece, &mix))?;
        let share = |target: usize| others.as_ref().map_or(weights.total, |others| others[target]).recip();
        self.multiply(&mut densities, log, &share).map(|()| densities)
    }

    /// Multiplies each target's density by a factor.
    fn multiply(&self, densities: &mut [f64], log: bool, factor: &(impl Fn(usize) -> f64 + Sync)) -> Result<()> {
        self.sample.context().for_chunks(densities, |start, densities| {
            for (density, factor) in densities.iter_mut().zip((start..).map(factor)) {
                *density = if log { *density + factor.ln() } else { *density * factor };
            }
        })
    }
}

/// The density where there is none, or its logarithm.
fn nothing(log: bool) -> f64 {
    if log { f64::NEG_INFINITY } else { 0.0 }
}
