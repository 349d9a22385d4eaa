use ogive::stats::Outcome;
use ogive::{Accumulator, At, Error, Grid, Kernel, Method, Monitor, Rule, Sample};

const DATA: [[f64; 2]; 4] = [[0.0, 1.0], [2.0, 5.0], [3.0, 4.0], [7.0, 2.0]];

#[test]
fn bad_input_is_an_error_that_names_its_place() {
    let kernel = Kernel::laplacian();
    let missing = Sample::new(&[[0.0, 1.0], [2.0, f64::NAN]]).ecdf(At::Data);
    assert!(matches!(missing, Err(Error::NotFinite { argument: "data", row: 1, column: 1, .. })));
    let negative = Sample::new(&DATA).weights(&[1.0, 1.0, -2.0, 1.0]).ecdf(At::Data);
    assert_eq!(negative, Err(Error::NegativeWeight { row: 2, value: -2.0 }));
    let constant = Sample::new(&[0.1; 7]).select_bandwidth(&kernel, Rule::Scott);
    assert_eq!(constant, Err(Error::ConstantColumn { column: 0 }));
    let outside = Sample::new(&DATA).smoother(&kernel, 1.0).bounds(&[(0.0, 9.0), (0.0, 4.5)]).kde(At::Data);
    assert_eq!(outside, Err(Error::OutOfBounds { row: 1, column: 1 }));
    let no_grid = Sample::new(&DATA).method(Method::Sweep).ecdf(At::Data);
    assert!(matches!(no_grid, Err(Error::Invalid { argument: "method", .. })));
    let huge = Grid::uniform([0.0; 8], [1.0; 8], [1000; 8]).unwrap();
    assert!(matches!(huge.interpolate(&[0.0], &[[0.5; 8]]), Err(Error::Invalid { argument: "values", .. })));
    let vast = Grid::uniform([0.0; 3], [1.0; 3], [100_000; 3]).unwrap();
    assert!(matches!(Sample::new(&[[0.0; 3]]).ecdf(&vast), Err(Error::Memory { .. })));
}

#[test]
fn a_monitor_sees_the_end_and_can_cancel() {
    let x: Vec<_> =
        (0..30_000).map(|i| [f64::from(i).sin(), f64::from(i).cos() * f64::from(i % 7), f64::from(i % 11)]).collect();
    for method in [Method::Divide, Method::Direct] {
        let monitor = Monitor::new();
        let smoother = Sample::new(&x).method(method).monitor(&monitor).smoother(&Kernel::laplacian(), 0.3);
        smoother.kde(&x[..5000]).unwrap();
        assert!(monitor.progress() > 0.999, "{method:?} reached {}", monitor.progress());
        monitor.cancel();
        assert_eq!(smoother.kde(At::Data), Err(Error::Cancelled));
        monitor.reset();
        assert_eq!(monitor.progress(), 0.0);
        assert!(smoother.kde(&x[..9]).is_ok());
    }
}

#[test]
fn accumulators_merge_only_with_their_like() {
    let (grid, kernel) = (Grid::covering(&DATA, [3, 3], 0.0).unwrap(), Kernel::laplacian());
    let mut halves = [&DATA[..1], &DATA[1..]].map(|rows| {
        let mut accumulator = Accumulator::kde(&grid, &kernel, 2.0).unwrap();
        accumulator.update(Sample::new(rows)).unwrap();
        accumulator
    });
    let [first, second] = &mut halves;
    first.merge(second).unwrap();
    assert!(first.merge(&Accumulator::ecdf(&grid).unwrap()).is_err());
    let whole = Sample::new(&DATA).smoother(&kernel, 2.0).kde(&grid).unwrap();
    assert!(first.result().unwrap().iter().zip(whole).all(|(got, want)| (got - want).abs() < 1e-15));
}

#[test]
fn a_negative_statistic_ties_with_itself() {
    assert_eq!(Outcome::from_resamples(-1.0, &[-1.0]).pvalue, 1.0);
    assert_eq!(Outcome::from_resamples(-1.0, &[-1.0 - 1e-14, -1.1, -0.9]).pvalue, 0.75);
}

#[test]
fn a_short_last_block_on_a_long_grid_overflows_nothing() {
    let x: Vec<_> = (0..300).map(|i| [f64::from(i).sin(), f64::from(i).cos()]).collect();
    let grid = Grid::covering(&x, [2, 100_000], 0.0).unwrap();
    let [swept, direct] = [Method::Sweep, Method::Direct]
        .map(|method| Sample::new(&x).method(method).smoother(&Kernel::laplacian(), 0.5).kde(&grid).unwrap());
    assert!(swept.iter().zip(direct).all(|(got, want)| (got - want).abs() < 1e-11 * want));
}

#[test]
fn counts_are_whole_and_exclude_weights() {
    let counted = |counts: &[f64]| Sample::new(&DATA).counts(counts).ecdf(&[[2.0, 5.0]]);
    assert_eq!(counted(&[1.0, 2.0, 0.0, 1.0]), Ok(vec![0.75]));
    assert_eq!(counted(&[1.0, 0.5, 0.0, 1.0]), Err(Error::NotACount { row: 1, value: 0.5 }));
    let both = Sample::new(&DATA).counts(&[1.0; 4]).weights(&[1.0; 4]).ecdf(At::Data);
    assert!(matches!(both, Err(Error::Invalid { argument: "counts", .. })));
}
