//! Measures the error of a design, and searches for the best ones.
//!
//! `cargo test --lib -- --ignored` repeats the search, and prints the tables for `designs.rs` if they differ.

use std::f64::consts::TAU;

use super::designs::{LEAST_ERROR, PLAIN, WITH_POWERS, amplification};
use super::patch::Spreading;
use super::scheme::{Design, Scheme};

/// The worst error of a pair at any two places in their cells, or that of a dense row of sources if each erred at its
/// worst and with one sign. Both are shares of the peak. A cell is probed at so many places.
fn error(design: Design, powers: &[usize], places: u32) -> f64 {
    let scheme = Scheme::new(design, powers);
    let (order, radius) = (scheme.order, scheme.taps() / 2);
    let weights = |t: f64| -> Vec<f64> {
        let weight = |node: usize| scheme.pieces(0).chunks(order).rev().fold(0.0, |sum, row| sum * t + row[node]);
        (0..order).map(weight).collect()
    };
    let probes: Vec<_> =
        (0..places).map(|i| f64::from(i) / f64::from(places - 1) - 0.5).map(|t| (t, weights(t))).collect();
    let mut worst = vec![vec![0f64; (radius + order).max((10.0 / scheme.spacing) as usize)]; powers.len()];
    for ((source, spread), (target, read)) in probes.iter().flat_map(|a| probes.iter().map(move |b| (a, b))) {
        let mut joint = vec![0.0; 2 * order - 1];
        (0..order * order)
            .for_each(|i| joint[order - 1 + i / order - i % order] += spread[i / order] * read[i % order]);
        for ((factor, &power), worst) in powers.iter().enumerate().zip(&mut worst) {
            let taps = scheme.filter(factor);
            for (cells, worst) in worst.iter_mut().enumerate() {
                let tap = |i: usize| (radius + cells + i + 1).checked_sub(order).and_then(|i| taps.get(i));
                let got: f64 = joint.iter().enumerate().filter_map(|(i, weight)| Some(weight * tap(i)?)).sum();
                let u = (cells as f64 + source - target) * scheme.spacing;
                *worst = worst.max((got - u.powi(power as i32) * (-u * u / 2.0).exp()).abs());
            }
        }
    }
    let dense = |cells: &Vec<f64>| (2.0 * cells.iter().sum::<f64>() - cells[0]) * scheme.spacing / TAU.sqrt();
    worst.iter().map(dense).chain(worst.iter().flatten().copied()).fold(0.0, f64::max)
}

/// The design of this order and spacing that errs least, with the shortest filter that costs little more error.
fn best(order: usize, spacing: f64, powers: &[usize]) -> Design {
    let with = |beta: f64, radius: usize, places: u32| {
        Design(order, beta, spacing, radius, error(Design(order, beta, spacing, radius, 0.0), powers, places))
    };
    let (longest, betas) =
        ((9.5 / spacing) as usize + 2, (48..=80).map(|i| (f64::from(i) * 0.4 * order as f64).round() / 10.0));
    let least = betas.chain([0.0]).map(|beta| with(beta, longest, 5)).min_by(|a, b| a.4.total_cmp(&b.4)).unwrap();
    let radii: Vec<_> = (2..longest).collect();
    let radius = 2 + radii.partition_point(|&radius| with(least.1, radius, 5).4 > 1.2 * least.4);
    // A tenth more covers the places between the probes, and the sum another processor's rounding.
    let error = 1.1 * with(least.1, radius, 17).4 + 5e-16;
    Design(order, least.1, spacing, radius, format!("{:.1e}", 1.05 * error).parse().unwrap())
}

/// For each order, designs from the coarsest on, each of which errs a good deal less than the last.
fn table(powers: &[usize]) -> Vec<Design> {
    let mut designs = Vec::new();
    for (order, finest, mut last) in [(4, 0.08, 2e-3), (8, 0.03, 1e-4), (12, 0.1, 1e-7), (16, 0.25, 1e-10)] {
        let spacings =
            (0..).map(|step| (800.0 * 0.96f64.powi(step)).round() / 1e3).take_while(|&spacing| spacing > finest);
        for design in spacings.map(|spacing| best(order, spacing, powers)) {
            let gain = if design.2 > 0.3 { 1.5 } else { 4.0 };
            if design.4 < last / gain || (design.4 <= LEAST_ERROR && last > LEAST_ERROR) {
                last = design.4;
                designs.push(design);
            }
        }
    }
    designs
}

#[test]
#[ignore = "slow, and rounding may move a choice on another processor"]
fn the_tables_are_what_the_search_finds() {
    let found = [table(&[0]), table(&[0, 1, 2])];
    assert!(found == [PLAIN, WITH_POWERS], "the search finds {found:?}");
}

#[test]
fn every_design_keeps_its_error() {
    for (designs, powers) in [(PLAIN, &[0][..]), (WITH_POWERS, &[0, 1, 2])] {
        assert!(designs.is_sorted_by(|a, b| a.0 < b.0 || (a.0 == b.0 && a.4 > b.4)));
        for &design in designs {
            assert!(error(design, powers, 12) <= design.4, "{design:?} errs by {:e}", error(design, powers, 12));
        }
    }
}

#[test]
fn higher_powers_keep_their_amplified_error() {
    for (&design, power) in WITH_POWERS.iter().flat_map(|design| (3..=6).map(move |power| (design, power))) {
        let found = error(design, &[power], 5);
        assert!(found <= design.4 * amplification(&[power]), "{design:?} errs by {found:e} at the power {power}");
    }
}
