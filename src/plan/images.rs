//! The sums of an image on its own cells.

use super::choose::run;
use super::request::Request;
use crate::context::Context;
use crate::engine::filter::{ImageSum, scan_plan, taps_plan};
use crate::engine::offer::Plan;
use crate::error::Result;
use crate::task::Method;
use crate::tuning::Costs;

pub fn image_sums(sum: &ImageSum, context: Context) -> Result<Vec<f64>> {
    run(sum, Method::Auto, context)
}

impl Request for ImageSum<'_> {
    type Output = Vec<f64>;

    fn candidates<'a>(&'a self, _: Method, costs: &'a Costs) -> Result<Vec<Plan<'a, Vec<f64>>>> {
        Ok([scan_plan(self, costs)?].into_iter().chain(taps_plan(self, costs)).collect())
    }

    fn target_count(&self) -> usize {
        self.cells.len()
    }

    fn describe(&self) -> String {
        format!("smoothing an array of shape {:?}", self.shape)
    }
}
