//! The results that can be asked for by name, at once or piece by piece.

use crate::error::{Result, invalid};
use crate::estimate::{Bandwidth, Sample, Smoother};
use crate::kernel::Kernel;
use crate::points::Points;
use crate::task::{At, Op};

/// A result to compute. The Python package runs all of these in pieces; the crate exports two.
#[derive(Clone, PartialEq)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub enum Job {
    Ecdf(Vec<Op>),
    OrthantSum(Vec<Op>),
    AllOrthantSums,
    KernelSum,
    Density { log: bool, bounds: Option<Vec<(f64, f64)>> },
    Distribution,
    Regression { degree: usize, responses: usize },
}

impl Job {
    /// The result from all the rows at once. Jobs that count take no smoother.
    pub fn run(
        &self,
        sample: Sample,
        smoothing: Option<&(Kernel, Bandwidth)>,
        at: At,
        values: Option<Points>,
    ) -> Result<Vec<f64>> {
        match self {
            Self::Ecdf(ops) => sample.ecdf_with(at, ops),
            Self::OrthantSum(ops) => sample.orthant_sum(at, values, ops),
            Self::AllOrthantSums => sample.all_orthant_sums(at, values),
            Self::KernelSum => self.smoother(sample, smoothing)?.kernel_sum(at, values),
            Self::Density { log: false, .. } => self.smoother(sample, smoothing)?.kde(at),
            Self::Density { log: true, .. } => self.smoother(sample, smoothing)?.log_kde(at),
            Self::Distribution => self.smoother(sample, smoothing)?.cdf(at),
            Self::Regression { degree, .. } => {
                self.smoother(sample, smoothing)?.regression(required(values)?, at, *degree)
            }
        }
    }

    pub fn smoother<'a>(&self, sample: Sample<'a>, smoothing: Option<&(Kernel, Bandwidth)>) -> Result<Smoother<'a>> {
        let (kernel, bandwidth) = smoothing.ok_or_else(|| invalid("bandwidth", "is missing"))?;
        let bounds = if let Self::Density { bounds, .. } = self { bounds.clone() } else { None };
        Ok(Smoother { bounds, ..sample.smoother(kernel, bandwidth.clone()) })
    }
}

pub fn required(y: Option<Points>) -> Result<Points> {
    y.ok_or_else(|| invalid("y", "is missing"))
}
