//! The bandwidth rules.

use pyo3::prelude::*;

use super::arrays::{Matrix, Progress, Vector, counted_sample, optional_points};
use super::domain::Domains;
use super::kernel::Kernel;
use super::runner::run;
use crate::Rule;
use crate::estimate::domain;
use crate::select::{self, Entries, Spread};

/// The bandwidth and whether it is a matrix, the candidates, their scores, the rule that was used, and any warning.
type Selection = ((Vec<f64>, bool), Vec<Vec<f64>>, Vec<f64>, String, Option<String>);

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn select_bandwidth(
    data: Matrix,
    weights: Option<Vector>,
    y: Option<Matrix>,
    rule: &str,
    kernel: &Kernel,
    degree: usize,
    progress: Progress,
    counted: bool,
    upright: bool,
    domain: Domains,
) -> PyResult<Selection> {
    let (sample, y, rule) = (counted_sample(&data, &weights, counted)?, optional_points(&y)?, rule.parse()?);
    let domain = domain.read()?;
    let (sample, is_quick) =
        (sample.domain(&domain), matches!(rule, Rule::Scott | Rule::Silverman) && domain.is_empty());
    let steps = if is_quick { 10.0 * sample.data.flat.len() as f64 } else { f64::INFINITY };
    let entries = if upright { Entries::Diagonal } else { Entries::All };
    let work = |monitor: &_| match y {
        Some(y) => sample.monitor(monitor).select_regression_bandwidth_by(&kernel.0, y, degree, rule),
        None => sample.monitor(monitor).select_density_bandwidth(&kernel.0, rule, entries),
    };
    let select::Selection { bandwidth, matrix, rule, candidates, scores, warning } =
        run(data.py(), steps, progress, work)?;
    Ok((matrix.map_or((bandwidth, false), |matrix| (matrix, true)), candidates, scores, rule.to_string(), warning))
}

/// The moments of some rows, for the normal-reference rules on data that comes in pieces.
#[pyclass(frozen, module = "ogive._core")]
pub struct Summary(select::Summary);

type Moments = (usize, f64, f64, f64, Vec<[f64; 4]>);

#[pymethods]
impl Summary {
    #[new]
    fn new(rows: usize, weight: f64, distinct: f64, same: f64, columns: Vec<[f64; 4]>) -> Self {
        let spread = |[least, greatest, rise, deviation]: [f64; 4]| Spread { least, greatest, rise, deviation };
        Self(select::Summary { rows, weight, distinct, same, columns: columns.into_iter().map(spread).collect() })
    }

    fn __getnewargs__(&self) -> Moments {
        let columns =
            self.0.columns.iter().map(|spread| [spread.least, spread.greatest, spread.rise, spread.deviation]);
        (self.0.rows, self.0.weight, self.0.distinct, self.0.same, columns.collect())
    }

    #[staticmethod]
    fn of(data: Matrix, weights: Option<Vector>, counted: bool, domain: Domains) -> PyResult<Self> {
        let (sample, domain) = (counted_sample(&data, &weights, counted)?, domain.read()?);
        run(data.py(), 10.0 * sample.data.flat.len() as f64, None, |monitor| {
            let sample = sample.monitor(monitor);
            let weights = sample.check_data(false).and_then(|()| sample.any_weights())?;
            domain::refuse(
                &domain,
                |own| own.is_periodic() || own.is_categorical(),
                "a rule on data in pieces; give a numeric bandwidth",
            )?;
            domain::check(&domain, sample.data, sample.context())?;
            let smoother = sample.domain(&domain).smoother(&crate::Kernel::laplacian(), 1.0);
            let summary = smoother.in_chart(|charted| select::Summary::new(&charted.sample, &weights))?;
            Ok(Self(select::Summary { weight: summary.weight * weights.column.unit, ..summary }))
        })
    }

    fn merge(&self, other: &Self) -> Self {
        Self(self.0.clone().merge(other.0.clone()))
    }

    fn reference(&self, kernel: &Kernel, silverman: bool) -> PyResult<Vec<f64>> {
        Ok(self.0.reference(&kernel.0, silverman)?)
    }
}
