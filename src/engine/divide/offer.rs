//! The plan for divide and conquer, at the price that its [`Model`] gives.

use super::model::Model;
use super::recursion::sums;
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Separated, Sums};
use crate::task::Method;
use crate::tuning::Costs;

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, Some(Separated { terms, profile })) = (&sum.task, sum.separated()?) else { return Ok(None) };
    let (sources, targets) = (task.data.len(), task.target_count());
    let model = Model::new(profile, &terms.pairwise, &terms.summands, costs);
    let nanoseconds = model.price(sources as f64, targets as f64) + costs.listed_coordinate * task.listed_coordinates();
    Ok(Some(Plan {
        engine: "divide",
        methods: &[Method::Divide],
        nanoseconds,
        bytes: floats(model.memory(task, terms.summands.len(), sum.context.threads)),
        run: Box::new(move |context| {
            let sums = sums(task, profile, &terms.pairwise, &model, &terms.summands, context.priced(nanoseconds))?;
            Ok(terms.moments(sums))
        }),
    }))
}
