//! Every engine and estimator holds no more than it has declared, and at least a third of that.
//!
//! The allocator is global, so this is a program of its own with one test.

#![cfg(all(target_os = "linux", not(feature = "python")))]

mod fitted;
mod ledger;

use std::collections::BTreeSet;

use ogive::stats::{Resampling, Statistic, Ties};
use ogive::{
    Accumulator, At, Bandwidth, DynGrid, Image, Kernel, Method, Monitor, Op, Points, Result, Rule, Sample, Smoother,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[global_allocator]
static ALLOCATOR: ledger::Counting = ledger::Counting;

const ROWS: usize = 300_000;
/// The megabytes that may go undeclared: tables and blocks that do not grow with the input. A column is 2.4.
const SMALL: f64 = 1.5;

struct Audit<'a> {
    monitor: &'a Monitor,
    numbers: &'a [f64],
    engines: BTreeSet<&'static str>,
    faults: Vec<String>,
}

fn kernel(name: &str) -> Kernel {
    name.parse().unwrap()
}

fn square_grid(dim: usize, nodes: usize) -> DynGrid {
    let side = (nodes as f64).powf(1.0 / dim as f64) as usize;
    DynGrid::uniform(&vec![0.0; dim], &vec![1.0; dim], &vec![side; dim]).unwrap()
}

impl<'a> Audit<'a> {
    fn check<T>(&mut self, name: &str, work: impl FnOnce() -> Result<T>) {
        self.monitor.reset();

        let usage = ledger::measure(|| drop(work().unwrap()));
        let engines: BTreeSet<_> = self.monitor.steps().iter().map(|step| step.engine).collect();
        let line = format!("{name} {engines:?}: {usage:.1?}");
        println!("{line}");
        if usage.excess > SMALL || usage.declared > 3.0 * usage.peak + SMALL {
            self.faults.push(line);
        }
        self.engines.extend(engines);
    }

    /// Rows in the unit cube, which differ from those of [`Self::sample`].
    fn points(&self, rows: usize, dim: usize) -> Points<'a> {
        Points::new(&self.numbers[self.numbers.len() - rows * dim..], dim).unwrap()
    }

    fn column(&self) -> &'a [f64] {
        &self.numbers[7..][..ROWS]
    }

    fn sample(&self, rows: usize, dim: usize) -> Sample<'a> {
        Sample::new(Points::new(&self.numbers[..rows * dim], dim).unwrap()).monitor(self.monitor)
    }

    fn smoother(&self, dim: usize, name: &str, bandwidth: impl Into<Bandwidth>) -> Smoother<'a> {
        self.sample(ROWS, dim).smoother(&kernel(name), bandwidth)
    }

    fn counts(&mut self) {
        for dim in 1..=3 {
            let (sample, grid, points) = (self.sample(ROWS, dim), square_grid(dim, 4 * ROWS), self.points(ROWS, dim));
            for (place, at) in [("data", At::Data), ("points", points.into()), ("grid", At::Grid(&grid))] {
                let (weighted, values) = (sample.weights(self.column()), self.points(ROWS, 3));
                self.check(&format!("ecdf {dim} {place}"), || sample.ecdf(at));
                self.check(&format!("weighted ecdf {dim} {place}"), || weighted.ecdf(at));
                if dim == 2 {
                    self.check(&format!("orthant sums {place}"), || sample.orthant_sum(at, Some(values), &[Op::Gt]));
                    self.check(&format!("all orthants {place}"), || sample.all_orthant_sums(at, None));
                }
            }
            let (few, small) = (self.points(300, dim), self.sample(20, dim));
            self.check(&format!("ecdf {dim} at few"), || sample.ecdf(few));
            self.check(&format!("direct ecdf {dim}"), || sample.method(Method::Direct).ecdf(few));
            self.check(&format!("ecdf {dim} of few"), || small.ecdf(points));
        }
        let (space, other) = (self.sample(ROWS / 15, 5), self.points(ROWS / 15, 5));
        self.check("ecdf 5", || space.ecdf(other));
        self.check("two samples in 5", || {
            space.two_sample_test(other, Statistic::KolmogorovSmirnov, Resampling::new(3, 1))
        });
        let (wide, at) = (self.sample(50, 16), self.points(20, 16));
        self.check("all orthants of 16", || wide.all_orthant_sums(at, None));
    }

    fn kernels(&mut self) {
        for (name, h) in [("laplacian", 0.01), ("matern52", 0.01), ("epanechnikov", 0.002), ("gaussian", 0.01)] {
            for dim in [1, 2] {
                let (smoother, grid, y) = (self.smoother(dim, name, h), square_grid(dim, ROWS), self.column());
                let (few, small) = (self.points(ROWS / 100, dim), self.sample(20, dim).smoother(&kernel(name), h));
                for (place, at) in [("data", At::Data), ("points", few.into()), ("grid", At::Grid(&grid))] {
                    self.check(&format!("kde {name} {h} {dim} {place}"), || smoother.kde(at));
                    self.check(&format!("fit {name} {h} {dim} {place}"), || smoother.regression(y, at, 1));
                }
                self.check(&format!("kde {name} {h} {dim} of few"), || small.kde(&grid));
            }
            let (smoother, grid) = (self.sample(ROWS / 6, 3).smoother(&kernel(name), 3.0 * h), square_grid(3, ROWS));
            self.check(&format!("kde {name} {h} 3 data"), || smoother.kde(At::Data));
            self.check(&format!("kde {name} {h} 3 grid"), || smoother.kde(&grid));
        }
        let tied: Vec<_> = self.numbers[..2 * ROWS].iter().map(|x| (x - 0.6).max(0.0)).collect();
        let tied = Sample::new(Points::new(&tied, 2).unwrap());
        self.check("wide window", || tied.method(Method::Divide).smoother(&kernel("epanechnikov"), 0.1).kde(At::Data));
        self.check("tied laplacian", || tied.smoother(&kernel("laplacian"), 0.1).kde(At::Data));
        for dim in 1..=3 {
            let (smoother, grid) =
                (self.smoother(dim, "matern32", 0.03), square_grid(dim, ROWS / 10usize.pow(3 - dim as u32)));
            self.check(&format!("splines {dim}"), || smoother.kde(&grid));
        }
        let (wide, heavy) = (
            self.sample(4000, 100),
            self.numbers[..2 * ROWS].iter().map(|x| (std::f64::consts::PI * (x - 0.5)).tan()).collect::<Vec<_>>(),
        );
        self.check("inner products", || wide.smoother(&kernel("gaussian"), 3.0).kde(At::Data));
        self.check("heavy tails", || {
            Sample::new(Points::new(&heavy, 2)?).smoother(&kernel("gaussian"), 0.1).kde(At::Data)
        });
        let rounded: Vec<_> = self.numbers[..2 * ROWS].iter().map(|x| (400.0 * x).round()).collect();
        let (rounded, y) = (Sample::new(Points::new(&rounded, 2).unwrap()).monitor(self.monitor), self.column());
        self.check("equal rows", || rounded.smoother(&kernel("laplacian"), 3.0).regression(y, At::LeaveOneOut, 0));
        let sparse = self.smoother(2, "gaussian", 1e-4);
        self.check("sparse gaussian", || sparse.kde(At::Data));
    }

    fn estimators(&mut self) {
        let (plane, line, y) =
            (self.smoother(2, "laplacian", 0.01), self.smoother(1, "laplacian", 0.01), self.column());
        let (grid, values) = (square_grid(2, ROWS), self.points(ROWS, 3));
        let scaled = |scale: f64, len: usize| self.numbers[..len].iter().map(|x| scale * x).collect::<Vec<_>>();
        let (far, tiny, mut gappy) = (scaled(50.0, ROWS), scaled(1e-200, ROWS), scaled(1.0, 2 * ROWS));
        gappy[9] = f64::NAN;
        let (far, counts) = (Points::new(&far, 2).unwrap(), vec![2.0; ROWS]);
        let sample = self.sample(ROWS, 2);
        self.check("kernel sums", || plane.kernel_sum(&grid, Some(values)));
        self.check("several responses", || plane.regression(values, &grid, 0));
        self.check("tiny weights", || {
            sample.weights(&tiny).smoother(&kernel("laplacian"), 0.1).regression(y, &square_grid(2, 9), 0)
        });
        self.check("missing targets", || {
            Sample::new(&[[0.0; 2]]).smoother(&kernel("laplacian"), 0.1).kde(Points::new(&gappy, 2)?)
        });
        self.check("left out", || plane.log_kde(At::LeaveOneOut));
        self.check("counted", || {
            sample.counts(&counts).smoother(&kernel("laplacian"), 0.1).regression(y, At::LeaveOneOut, 0)
        });
        self.check("matrix", || {
            sample.smoother(&kernel("gaussian"), Bandwidth::Matrix(vec![0.02, 0.01, 0.01, 0.02])).kde(&grid)
        });
        self.check("cdf", || plane.cdf(Points::new(&tiny, 2)?));
        self.check("quantiles", || line.quantile(&y[..1000]));
        self.check("many quantiles", || Sample::new(&y[..9]).smoother(&kernel("laplacian"), 0.1).quantile(y));
        self.check("draws", || sample.weights(y).smoother(&kernel("laplacian"), 0.1).resample(ROWS, 1));
        for name in ["laplacian", "gaussian"] {
            let smoother = self.smoother(2, name, 0.01);
            self.check(&format!("far logarithms {name}"), || smoother.log_kde(far));
            self.check(&format!("far fits {name}"), || smoother.regression(y, far, 1));
            let bounded = smoother.bounds(&[(0.0, 1.0); 2]);
            self.check(&format!("bounds {name} grid"), || bounded.log_kde(&grid));
        }
        self.check("bounds left out", || {
            sample.smoother(&kernel("gaussian"), 0.01).bounds(&[(0.0, 1.0); 2]).kde(At::LeaveOneOut)
        });
    }

    fn statistics(&mut self) {
        for dim in [1, 2] {
            let (sample, y, resampling) = (self.sample(ROWS, dim), self.column(), Resampling::new(3, 1));
            let part = self.sample(ROWS / dim / dim, dim);
            for rule in [Rule::Scott, if dim == 1 { Rule::Isj } else { Rule::CvLs }] {
                self.check(&format!("{rule:?} {dim}"), || part.select_bandwidth(&kernel("gaussian"), rule));
            }
            self.check(&format!("pseudo-observations {dim}"), || sample.pseudo_observations(Ties::Average));
            self.check(&format!("copula {dim}"), || sample.empirical_copula(At::Data));
            self.check(&format!("distance {dim}"), || sample.ks_distance(y));
            let (third, other) = (self.sample(ROWS / 3, dim), self.points(ROWS / 3, dim));
            self.check(&format!("two samples {dim}"), || {
                third.two_sample_test(other, Statistic::AndersonDarling, resampling)
            });
        }
        let sample = self.sample(ROWS, 2);
        let rounded: Vec<_> = self.column().iter().map(|x| (x * x * 1e4).round()).collect();
        let (tied, y) = (Sample::new(&rounded), self.column());
        self.check("tied likelihood", || tied.select_bandwidth(&kernel("gaussian"), Rule::CvMl));
        self.check("tied regression", || tied.select_regression_bandwidth(&kernel("gaussian"), y, 0));
        self.check("kendall", || sample.kendall_tau());
        self.check("spearman", || sample.spearman_rho());
        self.check("independence", || sample.independence_test(Resampling::new(3, 1)));
    }

    fn arrays(&mut self) {
        let (cells, monitor) = (&self.numbers[..4 * ROWS], self.monitor);
        let mut holed = cells.to_vec();
        holed[ROWS / 2..ROWS].fill(f64::NAN);
        for shape in [&[4 * ROWS][..], &[ROWS / 250, 1000], &[ROWS, 4]] {
            for (name, h) in [("gaussian", 1.0), ("gaussian", 30.0), ("cosine", 1e5)] {
                self.check(&format!("smooth {name} {h} {shape:?}"), || {
                    Image::new(cells, shape).monitor(monitor).smooth(&kernel(name), h)
                });
            }
            self.check(&format!("holes {shape:?}"), || {
                Image::new(&holed, shape).monitor(monitor).smooth(&kernel("gaussian"), 3.0)
            });
        }
        self.check("additive smooth", || {
            Image::new(&cells[..ROWS], &[300, 1000]).smooth(&kernel("matern32").additive(), 3.0)
        });

        let (points, grid, sample) = (self.points(ROWS, 2), square_grid(2, 4 * ROWS), self.sample(ROWS, 2));
        self.check("quantile grid", || DynGrid::quantiles(points, &[9, 9]));
        self.check("long grid", || DynGrid::uniform(&[0.0], &[1.0], &[4 * ROWS]));
        self.check("nodes", || grid.points());
        self.check("interpolation", || grid.interpolate(&cells[..grid.shape().iter().product()], points));
        for (place, at) in [("grid", At::Grid(&grid)), ("points", points.into())] {
            let streamed = |mut accumulator: Accumulator| {
                (0..3).try_for_each(|_| accumulator.update(sample))?;
                accumulator.result()
            };
            self.check(&format!("streamed ecdf {place}"), || streamed(Accumulator::ecdf(at)?));
            self.check(&format!("streamed kde {place}"), || streamed(Accumulator::kde(at, &kernel("laplacian"), 0.1)?));
        }
    }
}

#[test]
fn peaks_are_what_was_declared() {
    let (soft, hard) = rlimit::Resource::AS.get().unwrap();
    rlimit::Resource::AS.set(soft.min(1 << 46), hard).unwrap();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let (numbers, monitor): (Vec<_>, _) = ((0..8 * ROWS).map(|_| rng.random()).collect(), Monitor::traced());
    let mut audit = Audit { monitor: &monitor, numbers: &numbers, engines: BTreeSet::new(), faults: Vec::new() };
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
        audit.domains();
        audit.fitted();
        audit.counts();
        audit.kernels();
        audit.estimators();
        audit.statistics();
        audit.arrays();
    });
    assert!(audit.faults.is_empty(), "{:#?}", audit.faults);
    let engines = "binning, boxes, buckets, count sweep, deposit, divide, filter, laplace sweep, lattice, merge, moment sweep, \
                   pairs, products, ranks, spline sweep, stamps, taps, tree";
    assert!(audit.engines.is_superset(&engines.split(", ").collect()), "only {:?} ran", audit.engines);
}
