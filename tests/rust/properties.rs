use ogive::{At, DynGrid, Kernel, Method, Op, Points, Sample};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// A random problem, drawn from its seed so that a failure prints briefly.
#[derive(Clone, Debug)]
struct Case {
    dim: usize,
    count: usize,
    tied: bool,
    heavy: bool,
    offset: f64,
    seed: u64,
}

impl Case {
    fn rows(&self, count: usize, salt: u64) -> Vec<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.seed ^ salt);
        let draw = |_| {
            let x: f64 = rng.random_range(-1.57..1.57);
            let x = if self.heavy { x.tan() } else { x };
            self.offset + if self.tied { (4.0 * x).round() / 4.0 } else { x }
        };
        (0..count * self.dim).map(draw).collect()
    }

    /// Calls `check(data, at, the targets as rows, method)` for each place and method.
    fn for_each_setting(&self, check: impl Fn(Points, At, &[f64], Method)) {
        let (x, z) = (self.rows(self.count, 0), self.rows(self.count / 2 + 1, 1));
        let (data, others) = (Points::new(&x, self.dim).unwrap(), Points::new(&z, self.dim).unwrap());
        let grid = DynGrid::quantiles(others, &vec![300f64.powf(1.0 / self.dim as f64) as usize; self.dim]).unwrap();
        check(data, At::Data, &x, Method::Divide);
        check(data, others.into(), &z, Method::Divide);
        for method in [Method::Auto, Method::Sweep, Method::Divide, Method::Direct] {
            check(data, (&grid).into(), &grid.points().unwrap(), method);
        }
    }

    /// Some of the targets, each with its result.
    fn checked<'a>(&self, z: &'a [f64], results: Vec<f64>) -> impl Iterator<Item = (&'a [f64], f64)> {
        assert_eq!(z.len(), results.len() * self.dim);
        let step = results.len() / 40 + 1;
        z.chunks(self.dim).zip(results).step_by(step)
    }
}

fn cases(most_axes: usize) -> impl Strategy<Value = Case> {
    let (counts, offsets) =
        (prop::sample::select(&[1, 9, 700, 9000][..]), prop::sample::select(&[0.0, -2e3, 1e12][..]));
    (1..=most_axes, counts, any::<(bool, bool, u64)>(), offsets)
        .prop_map(|(dim, count, (tied, heavy, seed), offset)| Case { dim, count, tied, heavy, offset, seed })
}

type Formula = fn(f64) -> f64;

/// A kernel's name, its formula in `|u|`, and whether it is compact.
const KERNELS: &[(&str, Formula, bool)] = &[
    ("laplacian", |u| (-u).exp() / 2.0, false),
    ("matern32", |u| 3f64.sqrt() / 4.0 * (1.0 + 3f64.sqrt() * u) * (-(3f64.sqrt()) * u).exp(), false),
    ("uniform", |_| 0.5, true),
    ("triangular", |u| 1.0 - u.min(1.0), true),
    ("epanechnikov", |u| 0.75 * (1.0 - u.min(1.0).powi(2)), true),
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(2020), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn counts_are_exact(case in cases(8), ops in prop::collection::vec(prop::sample::select(&[Op::Le, Op::Lt, Op::Ge, Op::Gt][..]), 8)) {
        let (x, ops) = (case.rows(case.count, 0), &ops[..case.dim]);
        let meets = |((x, z), op): ((&f64, &f64), &Op)| match op {
            Op::Le => x <= z,
            Op::Lt => x < z,
            Op::Ge => x >= z,
            Op::Gt => x > z,
        };
        case.for_each_setting(|data, at, z, method| {
            for (z, got) in case.checked(z, Sample::new(data).method(method).orthant_sum(at, None, ops).unwrap()) {
                let want = x.chunks(case.dim).filter(|x| x.iter().zip(z).zip(ops).all(meets)).count();
                assert_eq!(got, want as f64, "{method:?} at {z:?}");
            }
        });
    }

    #[test]
    fn kernel_sums_are_accurate(case in cases(3), kernel in 0..KERNELS.len(), h in prop::sample::select(&[1e-3, 0.25, 1.0, 1e4][..])) {
        let ((name, formula, compact), x) = (KERNELS[kernel], case.rows(case.count, 0));
        let kernel: Kernel = name.parse().unwrap();
        let factor = |(&x, &z): (&f64, &f64)| if compact && (x < z - h || x > z + h) { 0.0 } else { formula((x - z).abs() / h) / h };
        case.for_each_setting(|data, at, z, method| {
            let sums = Sample::new(data).method(method).smoother(&kernel, h).kernel_sum(at, None).unwrap();
            let largest = sums.iter().copied().fold(0.0, f64::max);
            for (z, got) in case.checked(z, sums) {
                let want: f64 = x.chunks(case.dim).map(|x| x.iter().zip(z).map(factor).product::<f64>()).sum();
                let allowed = if !compact { 1e-11 * want + 1e-280 } else if want > 0.0 { 1e-9 * largest } else { 0.0 };
                assert!((got - want).abs() <= allowed, "{name} by {method:?} at {z:?}: {got} for {want}");
            }
        });
    }
}
