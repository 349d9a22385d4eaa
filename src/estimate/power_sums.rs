//! The sums of some columns times the kernel times each monomial, in any domain. The smoother is in its chart.

use super::copies::Copies;
use super::monomials::Monomials;
use super::problem::Problem;
use super::smoother::Smoother;
use crate::error::{Result, invalid};
use crate::kernel::{Moment, Weighting};
use crate::memory;
use crate::points::{Points, interleave};
use crate::task::At;

#[derive(Clone, Copy)]
pub struct PowerSums<'a> {
    pub monomials: &'a Monomials,
    /// So many of the first columns go with all monomials, and the others with the basis.
    pub full_columns: usize,
    /// Whether the kernel is squared. Its peak is taken as 1.
    pub is_squared: bool,
    /// For the Gaussian.
    pub tolerance: f64,
}

impl PowerSums<'_> {
    fn count(&self, column: usize) -> usize {
        if column < self.full_columns { self.monomials.exponents.len() } else { self.monomials.len }
    }

    pub fn width(&self, columns: usize) -> usize {
        (0..columns).map(|column| self.count(column)).sum()
    }

    /// For each target, column after column. Where a row's own copies cannot be left out, they are NaN.
    pub fn take(&self, smoother: &Smoother, table: Points, at: At) -> Result<Vec<f64>> {
        let (width, data) = (self.width(table.dim), smoother.sample.data);
        if let Some(labels) = smoother.labels() {
            let power = 1 + i32::from(self.is_squared);
            let (other, same) = (labels.all.powi(power), (labels.all + labels.own).powi(power));
            let piece =
                |smoother: &Smoother, own: Option<Points>, at: At| self.take(smoother, own.unwrap_or(table), at);
            let mix = |all: &mut [f64], own: &mut [f64]| {
                all.iter_mut().zip(own).for_each(|(all, own)| *all = other * *all + (same - other) * *own)
            };
            return smoother.by_label(
                labels,
                (&smoother.sample.checked_weights()?, Some(table)),
                at,
                (width, 0.0),
                (&piece, &mix),
            );
        }
        if smoother.domain.iter().any(|own| own.is_periodic()) {
            let copies = Copies::new(smoother, None)?;
            if copies.reach_their_rows && at.leaves_one_out() {
                return Ok(vec![f64::NAN; data.len() * width]);
            }
            let all = Points { flat: &copies.extended(table)?, ..table };
            let mut sums =
                self.take(&copies.smoother(smoother)?, all, if let At::Data = at { At::Points(data) } else { at })?;
            sums.truncate(at.len(data) * width);
            return Ok(sums);
        }
        memory::require(table.flat.len() as f64, || "the columns of these sums".into())?;
        let columns = table.columns();
        let moment = |column: usize, monomial: usize| {
            let power = |axis: usize| Weighting::Power(*self.monomials.exponents[monomial].get(axis).unwrap_or(&0));
            Moment { column, axes: (0..data.dim).map(power).collect() }
        };
        let wanted =
            || (0..table.dim).flat_map(|column| (0..self.count(column)).map(move |monomial| (column, monomial)));
        let moments: Vec<_> = wanted().map(|(column, monomial)| moment(column, monomial)).collect();
        smoother.on_problem(&smoother.metric()?, at, (width, Some(f64::NAN)), |problem| {
            let square = self
                .is_squared
                .then(|| problem.kernel.squared(data.dim).ok_or_else(|| invalid("kernel", "has no square")))
                .transpose()?;
            let (kernel, narrowing) = square.unwrap_or((problem.kernel.clone(), 1.0));
            let bandwidth: Vec<_> = problem.bandwidth.iter().map(|h| h * narrowing).collect();
            let columns: Vec<_> = columns.iter().map(|column| Some(&column[..])).collect();
            let tolerance = kernel.gaussian_tolerance(data.dim).map(|_| self.tolerance);
            let mut sums = Problem { kernel: &kernel, bandwidth: &bandwidth, ..problem }
                .sums(&columns, &moments, tolerance)?
                .columns;
            let [own, square] = [problem.kernel, &kernel].map(|kernel| kernel.shape.at(0.0, 0.0).get());
            let peak = if self.is_squared && square != 0.0 { (own * own / square).powi(data.dim as i32) } else { 1.0 };
            for (sums, (_, monomial)) in sums.iter_mut().zip(wanted()).filter(|_| self.is_squared) {
                let scale = peak * narrowing.powi(self.monomials.degree_of(monomial) as i32);
                sums.iter_mut().for_each(|sum| *sum *= scale);
            }
            interleave(sums, problem.context)
        })
    }
}
