//! Every candidate of every request against a naive sum, at each vector level and with tiny leaves.

mod case;
mod oracle;

use std::collections::BTreeSet;

use rayon::ThreadPoolBuilder;

use super::request::Request;
use crate::context::Context;
use crate::engine::request::{KernelSum, OrthantSum};
use crate::engine::tree::{EXACT, Finish, Repair, Sources, Wanted, interval};
use crate::kernel::{Kernel, Moment, Weighting};
use crate::points::Column;
use crate::simd;
use crate::task::{Method, Op};
use crate::tuning::{COSTS, paths};
use case::{Case, Place, Setting, Spread, pick};
use oracle::{FORMULAS, Formula, Promise};

/// `OGIVE_CASES` asks for a longer hunt.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("OGIVE_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(usual)
}

/// Runs `check` once for each vector level, in a pool of so many threads.
fn at_each_level(threads: usize, mut check: impl FnMut(&'static str) + Send) {
    for (name, level) in simd::levels() {
        let pool = ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| simd::TESTED.set(Some(level)));
        pool.build().expect("threads start").install(|| check(name));
    }
}

fn assert_ran(engines: &BTreeSet<&str>, wanted_engines: &[&str], wanted_paths: &[&str]) {
    assert_eq!(*engines, wanted_engines.iter().copied().collect());
    let missed: Vec<_> = wanted_paths.iter().filter(|path| !paths::was_reached(path)).collect();
    assert!(missed.is_empty(), "no case reached {missed:?}");
}

fn any_ops(case: &mut Case) -> Vec<Op> {
    (0..case.setting.dim).map(|_| pick(&mut case.rng, &[Op::Le, Op::Lt, Op::Ge, Op::Gt])).collect()
}

/// At each target, the sum of a column times `term(row, target)`.
fn naive_sums(case: &Case, column: Column, term: impl Fn(&[f64], &[f64]) -> f64) -> Vec<f64> {
    let rows = case.x.chunks(case.setting.dim).enumerate();
    let sum = |z| rows.clone().map(|(row, x)| column.map_or(1.0, |values| values[row]) * term(x, z)).sum();
    case.z.chunks(case.setting.dim).map(sum).collect()
}

fn naive_counts(case: &Case, column: Column, ops: &[Op]) -> Vec<f64> {
    let meets = |((x, z), op): ((&f64, &f64), &Op)| match op {
        Op::Le => x <= z,
        Op::Lt => x < z,
        Op::Ge => x >= z,
        Op::Gt => x > z,
    };
    naive_sums(case, column, |x, z| x.iter().zip(z).zip(ops).all(meets).into())
}

fn check_counts(mut case: Case, engines: &mut BTreeSet<&'static str>) {
    let (threads, ops, columns) = (case.setting.threads, any_ops(&mut case), case.columns());
    let wanted =
        columns.map(|column| naive_counts(&case, column, &ops).iter().map(|sum| sum / 4.0).collect::<Vec<_>>());
    at_each_level(threads, |level| {
        let sum = OrthantSum { task: case.task(&columns), ops: &ops, divisor: 4.0, threads };
        for plan in sum.candidates(Method::Auto, &COSTS).unwrap() {
            engines.insert(plan.engine);
            let got = (plan.run)(Context::new(None)).unwrap();
            let label = format!("{} at {level} under {ops:?}: {:?}", plan.engine, case.setting);
            assert_eq!((&got[0], &got[2]), (&wanted[0], &wanted[2]), "{label}");
            assert!(got[1].iter().zip(&wanted[1]).all(|(got, want)| (got - want).abs() <= 1e-11 * want), "{label}");
        }
    });
}

#[test]
fn every_candidate_counts_exactly() {
    let (mut engines, places) =
        (BTreeSet::new(), [Place::Data, Place::Points(3), Place::Points(150), Place::EvenGrid, Place::UnevenGrid]);
    for seed in seeds(150) {
        check_counts(Case::new(seed, &[1, 2, 2, 3, 3, 4, 6], &places), &mut engines);
    }
    // Bitsets hold more sources than the other cases have, and points may have more axes than a grid.
    for dim in [3, 9] {
        let case = Case::new(dim as u64, &[dim], &[Place::Points(2)]);
        check_counts(Case::of(Setting { rows: 1200, ..case.setting }, case.rng), &mut engines);
    }
    assert_ran(
        &engines,
        &["buckets", "count sweep", "pairs", "ranks", "tree"],
        &["prefix sums", "plane", "bitsets", "rank halving"],
    );
}

/// The moments of a density, a local-linear fit, a window's weight or a distribution function.
fn moments(case: &mut Case, formula: &Formula, additive: bool) -> Vec<Moment> {
    let dim = case.setting.dim;
    let power = |column: usize, axes: &[usize]| Moment {
        column,
        axes: (0..dim).map(|axis| Weighting::Power(axes.iter().filter(|&&other| other == axis).count())).collect(),
    };
    match pick(&mut case.rng, &[0, 1, 2, 3, 4]) {
        0 => vec![
            power(0, &[]),
            power(1, &[0]),
            power(1, &[dim - 1, dim - 1]),
            power(1, &[0, dim - 1]),
            power(2, &[]),
            power(2, &[0]),
        ],
        1 if formula.tail.is_some() && !additive && case.setting.place != Place::LeaveOneOut => {
            vec![Moment::uniform(1, Weighting::Integral, dim)]
        }
        2 if formula.promise == Promise::Compact && !additive => {
            vec![power(1, &[]), Moment::uniform(1, Weighting::Flat, dim)]
        }
        3 => Moment::plain(1, dim),
        _ => Moment::plain(3, dim),
    }
}

fn check_kernel_sums(mut case: Case, formula: &Formula, engines: &mut BTreeSet<&'static str>) {
    let Setting { dim, threads, place, .. } = case.setting;
    // Rows on the edge of an additive window fall either way by rounding, which only a continuous kernel forgives.
    let additive = dim == 2 && formula.name != "uniform" && pick(&mut case.rng, &[true, false, false, false]);
    let tolerance = if additive { 1e-3 } else { pick(&mut case.rng, &[1e-3, 1e-6, 1e-10]) };
    let kernel: Kernel =
        if formula.promise == Promise::Tolerance { Kernel::gaussian(tolerance) } else { formula.name.parse() }.unwrap();
    let (kernel, moments) = (if additive { kernel.additive() } else { kernel }, moments(&mut case, formula, additive));
    let columns = case.columns();

    // Each moment's sum and its terms' magnitudes, at some targets.
    let sums = |moment: &Moment, targets: &[f64], leaves_out: bool| -> Vec<(f64, f64)> {
        let at = |(target, z): (usize, &[f64])| {
            let sources = case.x.chunks(dim).enumerate().filter(|&(row, _)| !(leaves_out && row == target));
            sources.fold((0.0, 0.0), |(sum, size), (row, x)| {
                let (term, scale) = formula.term(x, z, &case.bandwidth, &moment.axes, additive);
                let value = columns[moment.column].map_or(1.0, |values| values[row]);
                (sum + value * term, size + value.abs() * scale)
            })
        };
        targets.chunks(dim).enumerate().map(at).collect()
    };
    let wanted: Vec<_> = moments.iter().map(|moment| sums(moment, &case.z, place == Place::LeaveOneOut)).collect();
    // The largest value anywhere is at least that at the sources and at the targets.
    let largest = |(moment, wanted): (&Moment, &Vec<(f64, f64)>)| {
        sums(moment, &case.x, false).iter().chain(wanted).map(|sum| sum.1).fold(0.0, f64::max)
    };
    let largest: Vec<_> = moments.iter().zip(&wanted).map(largest).collect();

    at_each_level(threads, |level| {
        let sum = KernelSum::new(case.task(&columns), &kernel, &moments, None, Context::new(None)).unwrap();
        for plan in sum.candidates(Method::Auto, &COSTS).unwrap() {
            engines.insert(plan.engine);
            let got = (plan.run)(Context::new(None)).unwrap();
            assert_eq!(got.columns.len(), moments.len());
            for (((moment, got_sums), wanted), largest) in moments.iter().zip(&got.columns).zip(&wanted).zip(&largest) {
                assert_eq!(got_sums.len(), wanted.len());
                for (target, (got_sum, &(want, size))) in got_sums.iter().zip(wanted).enumerate() {
                    let allowed = match formula.promise {
                        Promise::Relative => 1e-11 * size + 1e-280,
                        Promise::Compact
                            if size == 0.0 && moment.axes.iter().all(|&axis| axis == Weighting::Power(0)) =>
                        {
                            0.0
                        }
                        Promise::Absolute | Promise::Compact => 1e-9 * largest,
                        Promise::Tolerance if plan.engine == "pairs" => 1e-11 * size + 1e-280,
                        Promise::Tolerance if plan.engine == "products" => tolerance * size + 1e-280,
                        Promise::Tolerance => got.pair_error * largest,
                    };
                    assert!(
                        (got_sum - want).abs() <= allowed,
                        "{} at {level} gives {got_sum:e} for {want:e} at target {target}: {kernel}, {moment:?}, {:?}",
                        plan.engine,
                        case.setting
                    );
                }
            }
        }
    });
}

const PLACES: [Place; 7] = [
    Place::Data,
    Place::LeaveOneOut,
    Place::Points(5),
    Place::Points(150),
    Place::EvenGrid,
    Place::EvenGrid,
    Place::UnevenGrid,
];

/// Checks some of [`FORMULAS`] in turn, and returns the engines that ran.
fn check_kernels(names: &[&str], cases: u64, dims: &[usize]) -> BTreeSet<&'static str> {
    let mut engines = BTreeSet::new();
    for seed in seeds(cases) {
        let formula = FORMULAS.iter().find(|formula| formula.name == names[seed as usize % names.len()]).unwrap();
        check_kernel_sums(Case::new(seed, dims, &PLACES), formula, &mut engines);
    }
    engines
}

#[test]
fn every_candidate_sums_the_laplacian() {
    assert_ran(
        &check_kernels(&["laplacian"], 120, &[1, 2, 2, 3, 4]),
        &["divide", "laplace sweep", "moment sweep", "pairs", "tree"],
        &["laplace slabs", "laplace shortcut", "linear shortcut", "even axis", "uneven axis", "proxies"],
    );
}

#[test]
fn a_kept_tree_sums_orthants_and_the_laplacian() {
    let kernel = &"laplacian".parse().unwrap();
    for seed in seeds(100) {
        let mut case = Case::new(seed, &[1, 2, 2, 3], &[Place::Data, Place::Points(50), Place::EvenGrid]);
        let (ops, column) = (any_ops(&mut case), [case.columns()[seed as usize % 2]]);
        let (task, counts) = (case.task(&column), naive_counts(&case, column[0], &ops));
        let distance =
            |x: &[f64], z: &[f64]| (0..x.len()).map(|k| (x[k] - z[k]).abs() / task.bandwidth[k]).sum::<f64>();
        let sums = naive_sums(&case, column[0], |x, z| (-distance(x, z)).exp());
        let is_close = |got: f64, want: f64| (got - want).abs() <= 1e-11 * want + 1e-300;
        at_each_level(case.setting.threads, |level| {
            let context = Context::new(None);
            let keep = |bandwidth, rate| {
                super::index(Sources { data: task.data, columns: &column, bandwidth }, Some(rate), context).unwrap()
            };
            let (counting, kept) = (keep(&[], 0.0), Some(&keep(task.bandwidth, 1.0)));
            let repair = Repair { task, kernel, targets: None, wanted: Wanted::Sums, width: 1, kept, scales: None };
            let finish: &Finish = &|target, out| target.moments(target.z, EXACT).map(|own| out[0] = own.sum(0).get());
            let got = (repair.plan(finish, &COSTS).run)(context).unwrap();
            for (i, z) in case.z.chunks(task.data.dim).enumerate() {
                let orthant: Vec<_> = ops.iter().zip(z).map(|(&op, &z)| interval(op, z)).collect();
                assert!(is_close(counting.box_sum(0, &orthant), counts[i]), "{ops:?} at {level}: {:?}", case.setting);
                assert!(is_close(got[i], sums[i]), "{} for {} at {level}: {:?}", got[i], sums[i], case.setting);
            }
        });
    }
    assert_ran(&BTreeSet::new(), &[], &["laplace strips", "orthant strips"]);
}

#[test]
fn every_candidate_sums_unbounded_kernels() {
    assert_ran(
        &check_kernels(&["matern32", "matern52", "silverman", "laplacian4a"], 100, &[1, 2, 2, 3]),
        &["divide", "moment sweep", "pairs", "spline sweep", "tree"],
        &["line", "slabs", "halving", "leaf"],
    );
}

#[test]
fn every_candidate_sums_compact_kernels() {
    assert_ran(
        &check_kernels(&["uniform", "triangular", "epanechnikov", "cosine"], 140, &[1, 2, 2, 3]),
        &["boxes", "divide", "moment sweep", "pairs", "stamps", "tree"],
        &["sorted stamps", "box split", "teams"],
    );
}

#[test]
fn every_candidate_sums_the_gaussian() {
    // Boxes lay lattices only where those beat pairs, which takes more rows than the other cases have.
    let gaussian = FORMULAS.iter().find(|formula| formula.name == "gaussian").unwrap();
    for seed in 0..4 {
        let case = Case::new(seed, &[1 + seed as usize % 2], &[Place::Data, Place::LeaveOneOut]);
        let setting = Setting { rows: 1500, spread: Spread::Heavy, width: 0.5, ..case.setting };
        check_kernel_sums(Case::of(setting, case.rng), gaussian, &mut BTreeSet::new());
    }
    assert_ran(
        &check_kernels(&["gaussian"], 110, &[1, 1, 2, 2, 2, 3, 4]),
        &["boxes", "divide", "lattice", "moment sweep", "pairs", "products", "stamps", "tree"],
        &["triangle", "crowded line", "cells", "core", "lattice in a box", "ordered lattice"],
    );
}
