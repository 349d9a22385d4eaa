//! The results that can be asked for, at once or piece by piece.

use crate::error::{Result, invalid};
use crate::estimate::{Bandwidth, Domain, Sample, Smoother};
use crate::kernel::Kernel;
use crate::points::{Column, Points};
use crate::task::{At, Op};

/// A kernel with its bandwidth, and the domain of each column unless all are real.
#[derive(Clone)]
pub struct Smoothing {
    pub kernel: Kernel,
    pub bandwidth: Bandwidth,
    pub domain: Vec<Domain>,
}

impl Smoothing {
    pub fn of<'a>(&self, sample: Sample<'a>) -> Smoother<'a> {
        Smoother { domain: self.domain.clone(), ..sample.smoother(&self.kernel, self.bandwidth.clone()) }
    }
}

/// What a kernel is used for.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub enum Estimate {
    KernelSum,
    Density,
    LogDensity,
    Distribution,
    Regression { degree: usize, responses: usize },
}

/// A result to compute. The Python package runs all of these in pieces; the crate exports two.
#[derive(Clone)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub enum Job {
    Ecdf(Vec<Op>),
    OrthantSum(Vec<Op>),
    AllOrthantSums,
    Smoothed(Estimate, Smoothing),
}

impl Job {
    /// The result from all the rows at once.
    pub fn run(&self, sample: Sample, at: At, values: Option<Points>, scales: Column) -> Result<Vec<f64>> {
        match self {
            Self::Ecdf(ops) => sample.ecdf_with(at, ops),
            Self::OrthantSum(ops) => sample.orthant_sum(at, values, ops),
            Self::AllOrthantSums => sample.all_orthant_sums(at, values),
            Self::Smoothed(estimate, smoothing) => match (*estimate, Smoother { scales, ..smoothing.of(sample) }) {
                (Estimate::KernelSum, smoother) => smoother.kernel_sum(at, values),
                (Estimate::Density, smoother) => smoother.kde(at),
                (Estimate::LogDensity, smoother) => smoother.log_kde(at),
                (Estimate::Distribution, smoother) => smoother.cdf(at),
                (Estimate::Regression { degree, .. }, smoother) => smoother.regression(required(values)?, at, degree),
            },
        }
    }

    pub fn estimate(&self) -> Option<Estimate> {
        if let Self::Smoothed(estimate, _) = self { Some(*estimate) } else { None }
    }

    pub fn smoothing(&self) -> Option<&Smoothing> {
        if let Self::Smoothed(_, smoothing) = self { Some(smoothing) } else { None }
    }
}

pub fn required(y: Option<Points>) -> Result<Points> {
    y.ok_or_else(|| invalid("y", "is missing"))
}
