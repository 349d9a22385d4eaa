//! The improved Sheather-Jones rule: Botev, Grotowski and Kroese, "Kernel density estimation via
//! diffusion" (2010). The best bandwidth depends on the density's curvature, which is estimated with
//! a bandwidth that depends on the next derivative, and so on. The rule is the fixed point of that chain.

use std::f64::consts::{PI, TAU};

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};

use super::criterion::HARM;
use super::levels::weighted_quantile;
use super::reference;
use super::selection::Selection;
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
    Ok(Selection { bandwidth, warning, ..Selection::default() })
}

/// The squared modulus of the data's characteristic function, at the frequencies of one period.
struct Spectrum {
    period: f64,
    power: Vec<f64>,
}

impl Spectrum {
    /// `x` rises. Gaps wider than `reach` are closed to that, so outliers cost no resolution.
    fn new(x: &[(f64, f64)], reach: f64, resolution: f64) -> Result<Self> {
        let gaps = || x.windows(2).map(|pair| (pair[1].0 - pair[0].0).min(reach));
        let period = gaps().sum::<f64>() + reach;
        let bins = ((period / resolution) as usize).clamp(1 << 14, 1 << 21).next_power_of_two();
        crate::memory::require(6.0 * bins as f64, || "the rule \"isj\"".into())?;
        let (mut cells, mut place) = (vec![Complex64::ZERO; bins], 0.0);
        let total: f64 = x.iter().map(|row| row.1).sum();
        for (gap, (_, weight)) in [0.0].into_iter().chain(gaps()).zip(x) {
            place += gap / period * bins as f64;
            cells[place as usize % bins].re += (1.0 - place.fract()) * weight / total;
            cells[(place as usize + 1) % bins].re += place.fract() * weight / total;
        }
        // The planner would compile the algorithms for every other length too.
        Radix4::new(bins, FftDirection::Forward).process(&mut cells);
        Ok(Self { period, power: cells[..bins / 2].iter().map(Complex64::norm_sqr).collect() })
    }

    /// `∫ (f⁽ᵒʳᵈᵉʳ⁾)²` for the Gaussian estimate of this variance.
    fn roughness(&self, order: i32, variance: f64) -> f64 {
        let squares = (0..self.power.len()).map(|k| (TAU * k as f64 / self.period).powi(2));
        let terms = squares.take_while(|square| square * variance < 70.0).zip(&self.power);
        2.0 / self.period
            * terms.map(|(square, power)| square.powi(order) * power * (-square * variance).exp()).sum::<f64>()
    }

    /// The variance that the chain ends with, if it starts from this one.
    fn chain(&self, variance: f64, rows: f64) -> f64 {
        let curvature = (2..STAGES).rev().fold(self.roughness(STAGES, variance), |higher, order| {
            let odd_product: f64 = (1..2 * order).step_by(2).map(f64::from).product();
            let constant = (1.0 + 0.5f64.powf(f64::from(order) + 0.5)) / 3.0 * odd_product / (PI / 2.0).sqrt();
            self.roughness(order, (constant / (rows * higher)).powf(2.0 / f64::from(3 + 2 * order)))
        });
        (2.0 * rows * PI.sqrt() * curvature).powf(-0.4)
    }
}

/// The least Gaussian bandwidth that the chain returns unchanged.
fn solve(table: &Table) -> Result<Option<f64>> {
    let summary = table.sample().summary()?;
    let (deviation, rows) = (summary.deviations()?[0], summary.same.recip());
    // The table has one axis, so it is sorted.
    let mut x: Vec<_> = (0..table.len()).map(|row| (table.x[row], table.weight(row))).collect();
    let quartile =
        |share| weighted_quantile((0..table.len()).map(|row| (table.x[row], table.copies(row))).collect(), share);
    let quartiles = quartile(0.75) - quartile(0.25);
    let scale = if quartiles > 0.0 { deviation.min(quartiles) } else { deviation };
    // In units of the bulk, since an outlier can make those of the table overflow the high derivatives.
    x.iter_mut().for_each(|row| row.0 /= scale);
    let spectrum = Spectrum::new(&x, 8.0, rows.powf(-0.2) / 200.0)?;

    let is_past = |h: f64| spectrum.chain(h * h, rows) < h * h;
    let mut low = spectrum.period / spectrum.power.len() as f64 / 2.0;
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
