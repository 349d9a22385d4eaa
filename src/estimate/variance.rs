//! The standard error of a density: the variance of one row's term, over the effective number of rows.
//!
//! The mean of the squared terms is a density under the kernel's square. That fails where a term is the sum of several
//! images, so a target near a wall has each row's term written out.

use super::bandwidth::Bandwidth;
use super::copies::overlaps_itself;
use super::domain::Domain;
use super::sample::Sample;
use super::smoother::Smoother;
use crate::error::Result;
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;
use crate::simd::rows;
use crate::task::At;

/// A target's images add nothing to its squared terms once the kernel has fallen by so many e-folds on the way to a wall.
const DEPTH: f64 = 8.0;
/// The Gaussian's tolerance, whose root is what a standard error keeps.
const TOLERANCE: f64 = 1e-12;

impl Smoother<'_> {
    /// With the linear correction, it is that of reflection.
    pub(crate) fn density_errors(&self, at: At) -> Result<Vec<f64>> {
        let (mut smoother, weights) = (self.clone(), self.sample.checked_weights()?);
        self.metric().and_then(|_| self.sample.require_rows(&weights, 1))?;
        let same = self.sample.shares_and_influences(&weights)?[1].iter().map(|own| own * own).sum::<f64>();
        smoother.domain.iter_mut().for_each(Domain::drop_correction);
        if self.kernel.gaussian_tolerance(self.sample.data.dim).is_some() {
            smoother.kernel = Kernel::gaussian(TOLERANCE)?;
        }
        let mut errors = smoother.at_in_chart(at, (1, 0.0), |charted, at| {
            let (means, unit) = (
                charted.kde(at)?,
                charted.lone(&charted.sample.data.flat[..charted.sample.data.dim]).kde(At::Data)?[0].abs(),
            );
            let squares = match charted.scales {
                Some(scales) => charted.by_rung(scales, at, 1, &|rung, at| rung.mean_squares(at, unit))?,
                None => charted.mean_squares(at, unit)?,
            };
            let error = |(mean, square): (f64, f64)| {
                unit * ((square - (mean / unit).powi(2)).clamp(0.0, f64::INFINITY) * same).sqrt()
            };
            Ok(means.into_iter().zip(squares).map(error).collect())
        })?;
        self.per_data_unit(at, &mut errors, false).map(|()| errors)
    }

    /// The smoother of one row.
    pub(crate) fn lone<'a>(&'a self, row: &'a [f64]) -> Smoother<'a> {
        let data = Points { flat: row, dim: row.len() };
        Smoother {
            sample: Sample { data, weights: None, counts: None, share: 0.0, ..self.sample },
            scales: None,
            ..self.clone()
        }
    }

    /// The weighted mean of each row's term over `unit`, squared.
    fn mean_squares(&self, at: At, unit: f64) -> Result<Vec<f64>> {
        let (metric, weights, data) = (self.metric()?, self.sample.checked_weights()?, self.sample.data);
        memory::require((at.len(data) * (3 + data.dim)) as f64, || "these standard errors".into())?;
        let square = self.kernel.squared(data.dim).filter(|_| !overlaps_itself(self, &metric));
        let (mut squares, reach) = (self.kde(at)?, self.kernel.shape.reach(DEPTH));
        if let Some((kernel, narrowing)) = square.clone() {
            let mut squared =
                Smoother { kernel, bandwidth: self.bandwidth.widened(narrowing, &self.domain), ..self.clone() };
            if let Bandwidth::PerAxis(scales) = &mut squared.bandwidth {
                for (mixing, own) in scales.iter_mut().zip(&self.domain) {
                    let Domain::Categorical { labels: labels @ 2.. } = own else { continue };
                    let others = *mixing * *mixing / (labels - 1) as f64;
                    *mixing = others / (others + (1.0 - *mixing).powi(2));
                }
            }
            // The two kernels differ by a constant, which shows at a lone row with no walls near.
            let peak = |own: &Smoother| {
                let domain =
                    own.domain.iter().map(|&own| if own.is_categorical() { own } else { Domain::Real }).collect();
                Smoother { domain, ..own.lone(data.row(0)) }.kde(At::Data).map(|own| own[0] / unit)
            };
            let scale = peak(self)?.powi(2) / peak(&squared)?;
            squares = squared.kde(at)?.into_iter().map(|density| density / unit * scale).collect();
        }
        let targets = at.all_rows(data);
        let is_near_wall = |((own, h), &z): ((&Domain, &f64), &f64)| {
            matches!(own, Domain::Bounded { .. }) && (z - own.ends().0).min(own.ends().1 - z) <= reach * h
        };
        let is_written_out = |(z, square_there): (&[f64], &f64)| {
            square_there.abs() > 0.0
                && (square.is_none() || self.domain.iter().zip(&metric.scales).zip(z).any(is_near_wall))
        };
        let written = rows::pick(targets.chunks_exact(data.dim).zip(&squares).map(is_written_out));
        // A term is symmetric in its row and its target.
        let own = self.sample.context().map(&written, |&target| {
            let terms = self.lone(&targets[target as usize * data.dim..][..data.dim]).kde(data)?;
            Ok(terms.iter().enumerate().map(|(row, term)| weights.column.at(row) * (term / unit).powi(2)).sum::<f64>()
                / weights.total)
        })?;
        written.into_iter().zip(own).for_each(|(target, own)| squares[target as usize] = own);
        Ok(squares)
    }
}
