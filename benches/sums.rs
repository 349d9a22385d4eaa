//! The crate's main sums, without Python: `cargo bench`.

use std::f64::consts::TAU;

use criterion::Criterion;
use ogive::{At, Grid, Kernel, Sample};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn sums<const D: usize>(criterion: &mut Criterion, count: usize, kernels: &[&str]) -> ogive::Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut normal = |_| (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos();
    let data: Vec<[f64; D]> = (0..count).map(|_| std::array::from_fn(&mut normal)).collect();
    let grid = Grid::covering(&data, [(count as f64).powf(1.0 / D as f64).round() as usize; D], 0.0)?;
    let (sample, mut group) = (Sample::new(&data), criterion.benchmark_group(format!("{count} by {D}")));
    for (place, at) in [("grid", At::from(&grid)), ("data", At::Data)] {
        group.bench_function(format!("ecdf/{place}"), |bencher| bencher.iter(|| sample.ecdf(at).unwrap()));
        for name in kernels {
            let smoother = sample.smoother(&name.parse::<Kernel>()?, 0.1);
            group.bench_function(format!("{name}/{place}"), |bencher| bencher.iter(|| smoother.kde(at).unwrap()));
        }
    }
    Ok(())
}

fn main() -> ogive::Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    sums::<2>(&mut criterion, 640_000, &["laplacian", "matern32", "epanechnikov", "gaussian"])?;
    sums::<6>(&mut criterion, 20_000, &["laplacian"])?;
    criterion.final_summary();
    Ok(())
}
