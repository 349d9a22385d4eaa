//! Ranks and tests.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{self, Matrix, Output, Progress, Vector, choose, points, sample};
use super::kernel::Kernel;
use super::place::Place;
use super::runner::run;
use super::scale::Scale;
use crate::context::{Context, blocks};
use crate::stats::{Outcome, Resampling, Statistic, Ties};
use crate::{Monitor, Points, Result, Sample, sort};

/// Runs work on unweighted rows that costs a few sorts, `repeats` times over.
fn on_rows<T: Send>(
    data: &Matrix,
    repeats: f64,
    progress: Progress,
    work: impl FnOnce(Sample) -> Result<T> + Send,
) -> PyResult<T> {
    let rows = points(data)?;
    let steps = 30.0 * repeats * rows.flat.len() as f64 * (rows.dim as f64).powi(2);
    run(data.py(), steps, progress, |monitor: &Monitor| work(Sample::new(rows).monitor(monitor)))
}

fn exported(py: Python, outcome: Outcome) -> (f64, f64, Output) {
    (outcome.statistic, outcome.pvalue, outcome.null_distribution.into_pyarray(py))
}

/// Numbers the distinct rows from 0, in lexicographic order.
#[pyfunction]
pub fn dense_ranks(data: Matrix) -> PyResult<Output> {
    let ranks = on_rows(&data, 1.0, None, |sample| {
        let (order, mut ranks) =
            (sort::lexicographic(sample.data, false, sample.context())?, vec![0.0; sample.data.len()]);
        for (rank, run) in
            order.chunk_by(|&a, &b| sample.data.row(a as usize) == sample.data.row(b as usize)).enumerate()
        {
            run.iter().for_each(|&row| ranks[row as usize] = rank as f64);
        }
        Ok(ranks)
    })?;
    Ok(ranks.into_pyarray(data.py()))
}

#[pyfunction]
pub fn pseudo_observations<'py>(data: Matrix<'py>, ties: &str) -> PyResult<Output<'py>> {
    let ties = choose("ties", ties, &[("average", Ties::Average), ("max", Ties::Max), ("min", Ties::Min)])?;
    Ok(on_rows(&data, 1.0, None, |sample| sample.pseudo_observations(ties))?.into_pyarray(data.py()))
}

#[pyfunction]
pub fn empirical_copula<'py>(
    data: Matrix<'py>,
    at: &Bound<PyAny>,
    method: &str,
    progress: Progress,
) -> PyResult<Output<'py>> {
    let (place, method) = (Place::new(at)?, arrays::method(method)?);
    let at = place.at()?;
    Ok(on_rows(&data, f64::INFINITY, progress, |sample| sample.method(method).empirical_copula(at))?
        .into_pyarray(data.py()))
}

#[pyfunction]
pub fn rank_correlation(data: Matrix, kendall: bool, progress: Progress) -> PyResult<f64> {
    on_rows(&data, 10.0, progress, |sample| if kendall { sample.kendall_tau() } else { sample.spearman_rho() })
}

/// With weights for either sample, it is the multiplier bootstrap.
#[pyfunction]
pub fn two_sample_test<'py>(
    x: Matrix<'py>,
    y: Matrix,
    weights: (Option<Vector>, Option<Vector>),
    statistic: &str,
    resamples: usize,
    seed: u64,
    progress: Progress,
) -> PyResult<(f64, f64, Output<'py>)> {
    let statistics = [
        ("ecdf", Statistic::KolmogorovSmirnov),
        ("orthants", Statistic::FasanoFranceschini),
        ("cramervonmises", Statistic::CramerVonMises),
        ("anderson", Statistic::AndersonDarling),
    ];
    let (statistic, resampling) = (choose("statistic", statistic, &statistics)?, Resampling::new(resamples, seed));
    let (first, second) = (sample(&x, &weights.0)?, sample(&y, &weights.1)?);
    let test = |monitor: &_| match first.weights.or(second.weights) {
        Some(_) => first.monitor(monitor).weighted_two_sample_test(&second, statistic, resampling),
        None => first.monitor(monitor).two_sample_test(second.data, statistic, resampling),
    };
    run(x.py(), f64::INFINITY, progress, test).map(|outcome| exported(x.py(), outcome))
}

#[pyfunction]
pub fn mmd_test<'py>(
    x: Matrix<'py>,
    y: Matrix,
    kernel: &Kernel,
    bandwidth: Option<Scale>,
    resamples: usize,
    seed: u64,
    progress: Progress,
) -> PyResult<(f64, f64, Output<'py>)> {
    let (y, resampling) = (points(&y)?, Resampling::new(resamples, seed));
    on_rows(&x, f64::INFINITY, progress, |x| x.mmd_test(y, &kernel.0, bandwidth.map(Into::into), resampling))
        .map(|outcome| exported(x.py(), outcome))
}

#[pyfunction]
pub fn independence_test<'py>(
    data: Matrix<'py>,
    resamples: usize,
    seed: u64,
    progress: Progress,
) -> PyResult<(f64, f64, Output<'py>)> {
    let outcome =
        on_rows(&data, f64::INFINITY, progress, |sample| sample.independence_test(Resampling::new(resamples, seed)))?;
    Ok(exported(data.py(), outcome))
}

/// The distance of each consecutive sample of `rows` rows.
#[pyfunction]
pub fn ks_distances(data: Matrix, cdf: Vector, below: Vector, rows: usize) -> PyResult<Vec<f64>> {
    let (cdf, below) = (cdf.as_slice()?, below.as_slice()?);
    on_rows(&data, 2.0, None, |all| {
        let distance = |part: std::ops::Range<usize>| {
            let data: Points = all.data.slice(part.clone());
            let [cdf, below] = [cdf, below].map(|all| all.get(part.clone()).unwrap_or_default());
            Sample { data, ..all }.ks_distance_with_atoms(cdf, below)
        };
        Context::new(all.monitor).map(blocks(0..all.data.len(), rows.max(1)), distance)
    })
}

#[pyfunction]
pub fn monte_carlo_pvalue(statistic: f64, resamples: Vec<f64>) -> f64 {
    Outcome::from_resamples(statistic, &resamples).pvalue
}
