//! Rows with a kernel and a bandwidth: what a fitted density and a fitted regression share.

use super::rows::Rows;
use crate::context::Monitor;
use crate::engine::tree::Sources;
use crate::error::{Error, Result, ensure};
use crate::estimate::{Metric, Problem, Smoother};
use crate::points::Column;
use crate::stream::Smoothing;
use crate::task::At;
use crate::{memory, plan};

pub struct Fit {
    pub rows: Rows,
    pub smoothing: Smoothing,
    pub metric: Metric,
    pub scales: Option<Vec<f64>>,
}

impl Fit {
    pub fn new(smoother: &Smoother) -> Result<Self> {
        let (rows, Smoother { kernel, bandwidth, domain, .. }) =
            (Rows::new(&smoother.sample, false)?, smoother.clone());
        memory::require(smoother.scales.map_or(0, <[f64]>::len) as f64, || "a copy of the scales".into())?;
        let (smoothing, scales) = (Smoothing { kernel, bandwidth, domain }, smoother.scales.map(<[f64]>::to_vec));
        let metric =
            Smoother { scales: scales.as_deref(), ..smoothing.of(rows.sample(smoother.sample.monitor)) }.metric()?;
        smoothing.kernel.normaliser(rows.dim)?;
        Ok(Self { rows, smoothing, metric, scales })
    }

    pub fn smoother<'a>(&'a self, monitor: Option<&'a Monitor>) -> Smoother<'a> {
        Smoother { scales: self.scales.as_deref(), ..self.smoothing.of(self.rows.sample(monitor)) }
    }

    /// The smoother with its kept tree, if the tree is to answer at these targets. It holds these columns.
    pub fn walker<'a>(
        &'a self,
        at: At,
        columns: &[Column],
        monitor: Option<&'a Monitor>,
    ) -> Result<Option<Smoother<'a>>> {
        // The tree's accuracy is relative to a sum that does not cancel.
        let is_one_sum =
            self.scales.is_none() && !self.smoothing.domain.iter().any(|own| own.is_categorical() || own.is_linear());
        if !self.rows.is_for_tree(at) || !self.smoothing.kernel.shape.nonnegative || !is_one_sum {
            return Ok(None);
        }
        let smoother = self.smoother(monitor);
        let kept = self.rows.index.get_or_try_init(|| {
            let mut index = Err(Error::Cancelled);
            let build = |problem: Problem| {
                let sources = Sources { data: problem.data, columns, bandwidth: problem.bandwidth };
                index = plan::index(sources, problem.kernel.laplacian_rate(), problem.context);
                Ok(Vec::new())
            };
            smoother.in_chart(|charted| charted.on_problem(&self.metric, At::Data, (0, None), build))?;
            index.map(Box::new)
        })?;
        Ok(Some(Smoother { kept: Some(kept), ..smoother }))
    }
}

pub fn not_left_out(at: At) -> Result<At> {
    ensure!(!at.leaves_one_out(), "at", "can leave one out only of a density or a fit itself");
    Ok(at)
}
