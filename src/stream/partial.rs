//! What one piece of data contributes to a result, and how contributions combine.

use super::job::{Estimate, Job, Smoothing, required};
use crate::context::{Context, Monitor};
use crate::engine::sweep::local::LocalSums;
use crate::engine::tree::MomentLayout;
use crate::error::{Result, ensure, invalid};
use crate::estimate::fits::{self, Output};
use crate::estimate::trust::HARMLESS_NORMALISER;
use crate::estimate::{
    Domain, Metric, Sample, Weights, domain, except_where, merge_records, missing, per_axis, record_len,
};
use crate::grid::DynGrid;
use crate::kernel::ExtendedFloat;
use crate::points::Points;
use crate::simd::rows;
use crate::task::{At, Task};
use crate::{memory, plan};

#[derive(Clone)]
pub enum OwnedTargets {
    Grid(DynGrid),
    Points { flat: Vec<f64>, dim: usize },
}

impl OwnedTargets {
    pub fn new(at: At) -> Result<Self> {
        match at {
            At::Grid(grid) => grid.require_memory(3.0).map(|()| Self::Grid(grid.clone())),
            At::Points(points) => {
                memory::require(points.flat.len() as f64, || format!("a copy of {} points", points.len()))?;
                Ok(Self::Points { flat: points.flat.to_vec(), dim: points.dim })
            }
            At::Data | At::LeaveOneOut => Err(invalid("at", "must be a grid or points, since the data is not kept")),
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Grid(own), Self::Grid(other)) => own == other,
            (Self::Points { flat, dim }, Self::Points { flat: others, dim: other_dim }) => {
                let same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
                dim == other_dim && flat.len() == others.len() && flat.iter().zip(others).all(same)
            }
            _ => false,
        }
    }
}

/// The contribution of some rows.
#[derive(Clone)]
pub struct Partial {
    /// Sums, local sums, means or records, as the fixed has it. Empty without any weight.
    pub numbers: Vec<f64>,
    /// The rows' weight. It is in multiples of `unit`, as sums of weights in `numbers` are.
    pub weight: f64,
    pub unit: f64,
}

impl Partial {
    pub const EMPTY: Self = Self { numbers: Vec::new(), weight: 0.0, unit: 1.0 };
}

/// A job with its targets.
pub struct FixedJob {
    targets: OwnedTargets,
    job: Job,
    metric: Option<Metric>,
}

impl FixedJob {
    pub fn new(targets: OwnedTargets, job: Job) -> Result<Self> {
        let mut fixed = Self { targets, job, metric: None };
        let dim = fixed.dim();
        if let Job::Ecdf(ops) = &mut fixed.job {
            *ops = per_axis(ops, dim)?;
        }
        if let Job::Smoothed(estimate, Smoothing { kernel, bandwidth, domain }) = &fixed.job {
            domain::check(domain, Points { flat: &[], dim }, Context::new(None))?;
            fixed.metric = Some(Metric::in_domain(bandwidth, kernel, dim, domain)?);
            if !matches!(estimate, Estimate::Regression { .. }) {
                domain::refuse(domain, Domain::is_linear, "summing piece by piece")?;
            }
            kernel.normaliser(dim)?;
            ensure!(
                kernel.shape.nonnegative || *estimate != Estimate::LogDensity,
                "log",
                "cannot be taken piece by piece, as {kernel} goes negative; take the logarithm of the result"
            );
        }
        Ok(fixed)
    }

    fn at(&self) -> At<'_> {
        match &self.targets {
            OwnedTargets::Grid(grid) => At::Grid(grid),
            OwnedTargets::Points { flat, dim } => At::Points(Points { flat, dim: *dim }),
        }
    }

    pub fn dim(&self) -> usize {
        match &self.targets {
            OwnedTargets::Grid(grid) => grid.dim(),
            OwnedTargets::Points { dim, .. } => *dim,
        }
    }

    pub fn target_count(&self) -> usize {
        self.at().len(Points { flat: &[], dim: 1 })
    }

    pub fn require_same(&self, other: &Self) -> Result<()> {
        let kernels = [self, other].map(|fixed| fixed.job.smoothing().map(|smoothing| &smoothing.kernel));
        let domains = [self, other].map(|fixed| fixed.job.smoothing().map(|smoothing| &smoothing.domain));
        let differences = [
            (!self.targets.is_same(&other.targets), "targets (at)"),
            (kernels[0] != kernels[1], "kernel"),
            (self.metric != other.metric, "bandwidth"),
            (domains[0] != domains[1], "domain"),
            (self.job.estimate() != other.job.estimate(), "estimate"),
        ];
        differences.into_iter().find(|(differs, _)| *differs).map_or(Ok(()), |(_, what)| {
            Err(invalid("other", format!("accumulator differs in its {what}; only like accumulators merge")))
        })
    }

    /// The sweep whose local sums pieces are held as, if there is one, and what turns its sums into the result's.
    fn local(&self) -> Option<(LocalSums<'_>, ExtendedFloat)> {
        match (&self.targets, &self.job) {
            (OwnedTargets::Grid(grid), Job::Ecdf(ops)) => Some((LocalSums::Orthant { grid, ops }, 1.0.into())),
            (OwnedTargets::Grid(grid), Job::Smoothed(Estimate::Density, Smoothing { kernel, domain, .. }))
                if domain.is_empty() =>
            {
                let metric = self.metric.as_ref()?;
                let (rate, normaliser) =
                    (kernel.laplacian_rate()?, kernel.normaliser(grid.dim()).ok()? * metric.density());
                let local = LocalSums::Laplacian { grid, rate, bandwidth: &metric.scales };
                // Beyond this, a sum that underflows can still be a density that does not.
                (metric.rotation.is_none() && normaliser.ln_abs().abs() <= HARMLESS_NORMALISER)
                    .then_some((local, normaliser))
            }
            _ => None,
        }
    }

    fn layout(&self) -> Option<MomentLayout> {
        let Some(Estimate::Regression { degree, responses }) = self.job.estimate() else { return None };
        Some(fits::layout(&self.job.smoothing()?.domain, self.dim(), degree, responses))
    }

    /// Checks rows and their weights, which may all be zero.
    pub fn check<'a>(&self, sample: Sample<'a>) -> Result<Weights<'a>> {
        sample.check_data(self.metric.is_none())?;
        if let Some(smoothing) = self.job.smoothing() {
            domain::check(&smoothing.domain, sample.data, sample.context())?;
        }
        sample.any_weights()
    }

    pub fn partial(&self, sample: Sample, values: Option<Points>) -> Result<Partial> {
        let (weights, at, context) = (self.check(sample)?, self.at(), sample.context());
        if weights.total == 0.0 {
            return Ok(Partial::EMPTY);
        }
        sample.check_at(at, 3.0)?;
        let (data, columns) = (sample.data, [weights.column.get()]);
        let (weight, unit) = (weights.total, weights.column.unit);
        let numbers = match (&self.job, self.local()) {
            (_, Some((local, _))) => plan::local_sums(&local, data, columns[0], context)?,
            (Job::Ecdf(ops), ..) => except_where(at, 1, context, missing, |at| {
                let task = Task { data, columns: &columns, at, bandwidth: &[] };
                Ok(plan::orthant_sums(task, ops, 1.0, sample.method, context)?.remove(0))
            })?,
            (Job::Smoothed(Estimate::Regression { degree, responses }, smoothing), ..) => {
                ensure!(required(values)?.dim == *responses, "y", "must have the same columns in every piece");
                smoothing.of(sample).fits(required(values)?, at, *degree, Output::Records)?
            }
            (job, ..) => job.run(sample, at, values, None)?,
        };
        Ok(Partial { numbers, weight, unit })
    }

    pub fn merge(&self, total: &mut Partial, mut other: Partial) {
        if total.weight == 0.0 || (other.weight > 0.0 && other.unit > total.unit) {
            std::mem::swap(total, &mut other);
        }
        if other.weight == 0.0 {
            return;
        }
        let (ratio, own) = (other.unit / total.unit, total.weight);
        total.weight += ratio * other.weight;
        let (p, q) = (own / total.weight, ratio * other.weight / total.weight);
        let pairs = total.numbers.iter_mut().zip(&other.numbers);
        match (self.job.estimate(), self.layout()) {
            (_, Some(layout)) => {
                let records = total.numbers.chunks_exact_mut(record_len(layout));
                records
                    .zip(other.numbers.chunks_exact_mut(record_len(layout)))
                    .for_each(|(a, b)| merge_records(layout, a, b));
            }
            (Some(Estimate::LogDensity), _) => {
                pairs.for_each(|(a, &b)| *a = ExtendedFloat::new(p, *a).plus(ExtendedFloat::new(q, b)).ln_abs())
            }
            (Some(Estimate::Density | Estimate::Distribution), _) if self.local().is_none() => {
                pairs.for_each(|(a, b)| *a = p * *a + q * b)
            }
            _ => rows::add_scaled(&mut total.numbers, ratio, &other.numbers),
        }
    }

    pub fn finish(&self, partial: Partial, monitor: Option<&Monitor>) -> Result<Vec<f64>> {
        let (Partial { mut numbers, weight, .. }, context) = (partial, Context::new(monitor));
        ensure!(weight > 0.0, "data", "is empty, or its weights are all zero; an estimate needs a row with weight");
        let local = self.local();
        if let Some((local, _)) = &local {
            numbers = plan::scanned_sums(local, &numbers, context)?;
        }
        if let Job::Ecdf(_) = &self.job {
            numbers.iter_mut().for_each(|sum| *sum = (*sum / weight).clamp(0.0, 1.0));
        } else if let Some((_, normaliser)) = local {
            let scale = (normaliser * weight.recip().into()).get();
            numbers.iter_mut().for_each(|sum| *sum *= scale);
        } else if let Some(layout) = self.layout() {
            return fits::predictions(layout, &numbers, context);
        }
        Ok(numbers)
    }
}
