//! The improved Sheather-Jones rule: Botev, Grotowski and Kroese, "Kernel density estimation via
//! diffusion" (2010). The best bandwidth depends on the density's curvature, which is estimated with
//! a bandwidth that depends on the next derivative, and so on. The rule is the fixed point of that chain.

use std::f64::consts::PI;

use super::criterion::HARM;
use super::reference;
use super::selection::{Rule, Selection};
use super::spectrum::Spectrum;
use super::table::Table;
use super::ties::TieSurvey;
use crate::error::Result;
use crate::kernel::Kernel;

/// The highest derivative in the chain.
const STAGES: i32 = 7;

pub fn select(mut table: Table, kernel: &Kernel) -> Result<Selection> {
    let (ties, table) = (TieSurvey::survey(&mut table)?, &table);
    let silverman_on = |table: &Table, kernel: &Kernel| Ok(table.sample().summary()?.reference(kernel, true)?[0]);
    let gaussian = Kernel::gaussian(1e-6)?;
    let silverman = silverman_on(table, &gaussian)?;
    let (mut solution, mut warning) = (solve(table)?, None);
    if !ties.is_empty() {
        let untied = ties.untied(table)?;
        let own = solve(&untied.table)?.map_or_else(|| silverman_on(&untied.table, &gaussian), Ok)?;
        let own = (own * untied.share.powf(0.2)).max(ties.bridging(1.0)[0]);
        if solution.is_none_or(|h| h < HARM * own) {
            (solution, warning) = (Some(own), Some(ties.warning(table, "the rule \"isj\"")));
        }
    }
    if solution.is_none() {
        warning = Some(format!(
            "the rule \"isj\" has no solution on these {} rows, so Silverman's is used",
            table.observations()
        ));
    }
    let from_gaussian = match kernel.order() {
        2 => reference::width(kernel, 1)?.recip(),
        _ => silverman_on(table, kernel)? / silverman,
    };
    let bandwidth = table.restored(&[solution.unwrap_or(silverman) * from_gaussian]);
    Ok(Selection {
        bandwidth,
        warning,
        rule: if solution.is_some() { Rule::Isj } else { Rule::Silverman },
        ..Selection::default()
    })
}

/// The variance that the chain ends with, if it starts from this one.
fn chain(spectrum: &Spectrum, variance: f64) -> f64 {
    let curvature = (2..STAGES).rev().fold(spectrum.roughness(STAGES, variance), |higher, order| {
        let odd_product: f64 = (1..2 * order).step_by(2).map(f64::from).product();
        let constant = (1.0 + 0.5f64.powf(f64::from(order) + 0.5)) / 3.0 * odd_product / (PI / 2.0).sqrt();
        spectrum.roughness(order, (constant / (spectrum.rows * higher)).powf(2.0 / f64::from(3 + 2 * order)))
    });
    (2.0 * spectrum.rows * PI.sqrt() * curvature).powf(-0.4)
}

/// The least Gaussian bandwidth that the chain returns unchanged.
pub fn solve(table: &Table) -> Result<Option<f64>> {
    let spectrum = Spectrum::new(table)?;
    let is_past = |h: f64| chain(&spectrum, h * h) < h * h;
    let (mut low, scale) = (spectrum.bin(), spectrum.scale);
    if is_past(low) {
        return Ok(Some(low * scale));
    }
    while !is_past(1.3 * low) {
        table.sample().context().check()?;
        low *= 1.3;
        if low > 2.0 {
            return Ok(None);
        }
    }
    let bisect = |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if is_past(middle) { (low, middle) } else { (middle, high) }
    };
    Ok(Some((0..36).fold((low, 1.3 * low), bisect).1 * scale))
}
