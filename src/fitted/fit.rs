//! Rows with a kernel and a bandwidth: what a fitted density and a fitted regression share.

use super::rows::Rows;
use crate::context::Monitor;
use crate::engine::tree::Sources;
use crate::error::{Error, Result};
use crate::estimate::{Metric, Smoother};
use crate::plan;
use crate::points::Column;
use crate::stream::Smoothing;
use crate::task::At;

pub struct Fit {
    pub rows: Rows,
    pub smoothing: Smoothing,
    pub metric: Metric,
}

impl Fit {
    pub fn new(smoother: &Smoother) -> Result<Self> {
        let (rows, Smoother { kernel, bandwidth, bounds, .. }) =
            (Rows::new(&smoother.sample, false)?, smoother.clone());
        let metric = Metric::new(&bandwidth, &kernel, rows.dim)?;
        kernel.normaliser(rows.dim)?;
        Ok(Self { rows, smoothing: Smoothing { kernel, bandwidth, bounds }, metric })
    }

    pub fn smoother<'a>(&'a self, monitor: Option<&'a Monitor>) -> Smoother<'a> {
        self.smoothing.of(self.rows.sample(monitor))
    }

    /// The smoother with its kept tree, if the tree is to answer at these targets. It holds these columns.
    pub fn walker<'a>(
        &'a self,
        at: At,
        columns: &[Column],
        monitor: Option<&'a Monitor>,
    ) -> Result<Option<Smoother<'a>>> {
        // The tree's accuracy is relative to a sum that does not cancel.
        if !self.rows.is_for_tree(at) || !self.smoothing.kernel.shape.nonnegative {
            return Ok(None);
        }
        let smoother = self.smoother(monitor);
        let kept = self.rows.index.get_or_try_init(|| {
            let mut index = Err(Error::Cancelled);
            smoother.on_problem(&self.metric, At::Data, (0, None), |problem| {
                index =
                    plan::index(Sources { data: problem.data, columns, bandwidth: problem.bandwidth }, problem.context);
                Ok(Vec::new())
            })?;
            index.map(Box::new)
        })?;
        Ok(Some(Smoother { kept: Some(kept), ..smoother }))
    }
}
