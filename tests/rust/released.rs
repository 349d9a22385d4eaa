//! A program written against the released crate. It names every public item with its released type, so it
//! stops compiling if one changes. Lines are added to it at a release, and never changed.

use std::fmt::{Debug, Display};

use ogive::stats::{Outcome, Resampling, Statistic, Ties};
use ogive::{
    Accumulator, At, Bandwidth, DynGrid, Error, Grid, Image, Kernel, Method, Monitor, Op, Points, Result, Rule, Sample,
    Selection, Smoother,
};

const ROWS: [[f64; 2]; 5] = [[0.0, 1.0], [2.0, 5.0], [3.0, 4.0], [7.0, 2.0], [4.5, 3.5]];
const LINE: [f64; 5] = [0.0, 0.3, 1.1, 1.5, 4.0];

fn is_shared<T: Debug + Send + Sync>() {}
fn is_cloned<T: Clone + Debug + Send + Sync>() {}
fn is_value<T: Clone + PartialEq + Debug + Send + Sync>() {}
fn is_view<T: Copy + Debug + Send + Sync>() {}
fn is_choice<T: Copy + Eq + Debug + Send + Sync>() {}
fn is_shown<T: Display>() {}

#[test]
fn types_keep_their_traits() {
    let _ = (is_shared::<Monitor>, is_cloned::<Smoother>, is_cloned::<Accumulator>);
    let _ = (is_value::<Error>, is_value::<Bandwidth>, is_value::<DynGrid>, is_value::<Grid<2>>, is_value::<Kernel>);
    let _ = (is_value::<Selection>, is_value::<Outcome>, is_shown::<Kernel>, is_shown::<Error>);
    let _ = (is_view::<Sample>, is_view::<Points>, is_view::<At>, is_view::<Image>, is_view::<Resampling>);
    let _ = (is_choice::<Op>, is_choice::<Method>, is_choice::<Rule>, is_choice::<Ties>, is_choice::<Statistic>);
    let error: Box<dyn std::error::Error + Send + Sync> = Box::new(Error::Cancelled);
    assert!(error.to_string().contains("cancelled"));
    assert_eq!((Method::default(), Selection::default().warning), (Method::Auto, None));
    assert_eq!(Monitor::default().progress(), 0.0);
}

#[test]
fn errors_keep_their_fields() {
    let errors = [
        Error::Invalid { argument: "at", reason: String::new() },
        Error::NotFinite { argument: "at", row: 0usize, column: 0usize, value: f64::NAN },
        Error::NegativeWeight { row: 0usize, value: -1f64 },
        Error::ConstantColumn { column: 0usize },
        Error::OutOfBounds { row: 0usize, column: 0usize },
        Error::Memory { request: String::new(), bytes: 1f64 },
    ];
    assert!(errors.iter().all(|error| !error.to_string().is_empty()));
}

#[test]
fn points_and_grids() -> Result<()> {
    let (flat, owned) = (ROWS.as_flattened(), ROWS.to_vec());
    let views: [Points; 4] = [Points::new(flat, 2)?, (&ROWS).into(), (&ROWS[..]).into(), (&owned).into()];
    assert!(views.iter().all(|view| (view.len(), view.dim(), view.is_empty()) == (5usize, 2usize, false)));
    assert_eq!(Points::from(flat).dim(), 1);

    let fixed: [Grid<2>; 4] = [
        Grid::new([vec![0.0, 7.0], vec![1.0, 5.0]])?,
        Grid::uniform([0.0, 1.0], [7.0, 5.0], [2, 2])?,
        Grid::covering(&ROWS, [2, 2], 0.0)?,
        Grid::quantiles(&ROWS, [2, 2])?,
    ];
    let free: [DynGrid; 4] = [
        DynGrid::new(vec![vec![0.0, 7.0], vec![1.0, 5.0]])?,
        DynGrid::uniform(&[0.0, 1.0], &[7.0, 5.0], &[2, 2])?,
        DynGrid::covering(&ROWS, &[2, 2], &[0.0, 0.0])?,
        DynGrid::quantiles(&ROWS, &[2, 2])?,
    ];
    for (fixed, free) in fixed.iter().zip(&free) {
        let (axes, shape, dim): (&[Vec<f64>], Vec<usize>, usize) = (fixed.axes(), fixed.shape(), fixed.dim());
        assert_eq!((axes, shape, dim), (free.axes(), vec![2, 2], 2));
        assert_eq!(free.points()?, [0.0, 1.0, 0.0, 5.0, 7.0, 1.0, 7.0, 5.0]);
        assert_eq!(free.interpolate(&[0.0, 2.0, 4.0, 6.0], &[[3.5, 3.0]])?, [3.0]);
        let _: [At; 6] = [At::Data, At::LeaveOneOut, At::Points(views[0]), At::Grid(free), fixed.into(), free.into()];
    }
    Ok(())
}

#[test]
fn kernels() -> Result<()> {
    let names: &[&str] = Kernel::NAMES;
    let mut kernels: Vec<Kernel> = names.iter().map(|name| name.parse()).collect::<Result<_>>()?;
    kernels.extend([Kernel::laplacian(), Kernel::matern(3)?.additive(), Kernel::polyexp(&[1.0, 1.0], 2.0)?]);
    kernels.extend([Kernel::laguerre(4)?, Kernel::beta(4)?, Kernel::gaussian(1e-9)?]);
    kernels.push(Kernel::approximate(|u: f64| u.cosh().recip(), 1e-4)?);
    for kernel in &kernels {
        let (order, measures): (usize, [f64; 3]) =
            (kernel.order(), [kernel.variance(), kernel.support(), kernel.error()]);
        assert!(kernel.value(0.0) > 0.0 && order >= 2 && measures.iter().all(|&measure| measure >= 0.0));
    }
    assert!(names.len() >= 20);
    Ok(())
}

#[test]
fn counting() -> Result<()> {
    let (monitor, grid) = (Monitor::new(), Grid::covering(&ROWS, [2, 2], 0.0)?);
    for method in [Method::Auto, Method::Sweep, Method::Divide, Method::Direct] {
        let sample: Sample = Sample::new(&ROWS).method(method).monitor(&monitor);
        assert_eq!(sample.weights(&[4.0, 1.0, 1.0, 1.0, 1.0]).ecdf(&grid)?, [0.5, 0.5, 0.5, 1.0]);
        assert_eq!(sample.survival(&grid)?, [0.8, 0.0, 0.0, 0.0]);
        assert_eq!(sample.ecdf_with(&grid, &[Op::Lt, Op::Ge])?, [0.0, 0.0, 0.8, 0.2]);
        assert_eq!(sample.orthant_sum(&grid, Some((&LINE).into()), &[Op::Le, Op::Gt])?.len(), 4);
        assert_eq!(sample.all_orthant_sums(&grid, None)?[..4], [1.0, 0.0, 0.0, 4.0]);
    }
    let _: fn(Op) -> bool = |op| match op {
        Op::Le | Op::Lt => true,
        Op::Ge | Op::Gt => false,
    };
    monitor.cancel();
    assert_eq!(Sample::new(&ROWS).monitor(&monitor).ecdf(At::Data), Err(Error::Cancelled));
    Ok(())
}

#[test]
fn smoothing() -> Result<()> {
    let (sample, kernel) = (Sample::new(&LINE), Kernel::laplacian());
    for (name, rule) in [
        ("scott", Rule::Scott),
        ("silverman", Rule::Silverman),
        ("isj", Rule::Isj),
        ("cv_ml", Rule::CvMl),
        ("cv_ls", Rule::CvLs),
    ] {
        let Selection { bandwidth, candidates, scores, warning, .. } = sample.select_bandwidth(&kernel, rule)?;
        let _: (Vec<f64>, Vec<Vec<f64>>, Vec<f64>, Option<String>) = (bandwidth, candidates, scores, warning);
        assert_eq!(name.parse::<Rule>()?, rule);
    }
    assert_eq!(sample.select_regression_bandwidth(&kernel, &LINE, 0usize)?.bandwidth.len(), 1);
    let named = [Bandwidth::Same(0.5), Bandwidth::PerAxis(vec![0.5]), Bandwidth::Matrix(vec![0.25])];
    for bandwidth in named.into_iter().chain([0.5.into(), vec![0.5].into(), [0.5].into()]) {
        let smoother: Smoother = sample.smoother(&kernel, bandwidth);
        let density: Vec<f64> = smoother.kde(&[1.0])?;
        assert!((smoother.kernel_sum(&[1.0], None)?[0] - 5.0 * density[0]).abs() < 1e-12);
        assert!((smoother.log_kde(&[1.0])?[0] - density[0].ln()).abs() < 1e-12);
        assert!((smoother.quantile(&smoother.cdf(&[1.0])?)?[0] - 1.0).abs() < 1e-9);
        assert!((smoother.regression(&LINE, &[1.0], 1usize)?[0] - 1.0).abs() < 1e-12);
        assert!(smoother.bounds(&[(0.0, 4.0)]).resample(9usize, 1u64)?.iter().all(|x| (0.0..=4.0).contains(x)));
    }
    let monitor = Monitor::new();
    let image: Image = Image::new(&[2.0, f64::NAN, 2.0], &[3]).weights(&[1.0, 1.0, 3.0]).monitor(&monitor);
    assert!((image.smooth(&kernel, 1.0)?[1] - 2.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn streams() -> Result<()> {
    for mut accumulator in [Accumulator::ecdf(&[1.2])?, Accumulator::kde(&[1.2], &Kernel::beta(0)?, 0.5)?] {
        let () = accumulator.update(Sample::new(&LINE[..4]))?;
        let once: Vec<f64> = accumulator.result()?;
        let () = accumulator.merge(&accumulator.clone())?;
        assert_eq!(accumulator.result()?, once);
    }
    Ok(())
}

#[test]
fn statistics() -> Result<()> {
    let (sample, resampling) = (Sample::new(&ROWS), Resampling::new(9usize, 1u64));
    for ties in [Ties::Average, Ties::Max, Ties::Min] {
        assert_eq!(sample.pseudo_observations(ties)?[..2], [1.0 / 6.0; 2]);
    }
    assert_eq!(sample.empirical_copula(&[[1.0, 1.0]])?, [1.0]);
    let correlations: [f64; 2] = [sample.kendall_tau()?, sample.spearman_rho()?];
    assert!(correlations.iter().all(|correlation| correlation.abs() < 1.0));
    for statistic in [
        Statistic::KolmogorovSmirnov,
        Statistic::FasanoFranceschini,
        Statistic::CramerVonMises,
        Statistic::AndersonDarling,
    ] {
        let Outcome { statistic, pvalue, null_distribution, .. } =
            sample.two_sample_test(&ROWS, statistic, resampling)?;
        assert_eq!((statistic, pvalue, null_distribution.len()), (0f64, 1f64, 9));
    }
    assert!(sample.independence_test(resampling)?.pvalue > 0.0);
    let distance: f64 = Sample::new(&[0.5]).ks_distance(&[0.25])?;
    assert_eq!(Outcome::from_resamples(distance, &[0.5, 0.8, 0.1]).pvalue, 0.5);
    Ok(())
}
