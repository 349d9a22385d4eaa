//! A local polynomial's equivalent kernel, row by row, where sums would not have the digits for it.

use super::copies::Copies;
use super::domain::Domain;
use super::monomials::Monomials;
use super::sample::Weights;
use super::smoother::Smoother;
use super::subset::{Subset, picked};
use super::trust::REPAIRED_NOISE;
use crate::engine::tree::Wanted;
use crate::error::Result;
use crate::kernel::FAR;
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// Rows are listed down to this share of the weight.
const ACCURACY: f64 = 1e-17;
/// If leaving out a row or weighing the labels leaves less than this share, the list is made again.
const LEAST_KEPT: f64 = 1e-2;
/// A curvature whose spread is below this share of its monomial's is only rounding.
const ROUNDING: f64 = 1e-11;

/// Writes a target's result, given its rows and, row after row, their weights in each of the fit's first coefficients.
pub type Reader<'r> = dyn Fn(&[u32], &[f64], &mut [f64]) + Sync + 'r;

impl Smoother<'_> {
    /// For each of some targets, the `width` numbers that `read` makes, or NaN without weight. It is in its chart.
    pub(super) fn listed_fits(
        &self,
        (monomials, coefficients): (&Monomials, usize),
        weights: &Weights,
        (at, targets): (At, &[u32]),
        width: usize,
        read: &Reader,
    ) -> Result<Vec<f64>> {
        let data = self.sample.data;
        if targets.is_empty() {
            return Ok(Vec::new());
        }
        memory::require((targets.len() * data.dim) as f64, || "redoing weak fits".into())?;
        let z: Vec<_> = targets.iter().flat_map(|&i| at.rows(data, i as usize..i as usize + 1).into_owned()).collect();
        let z = Points { flat: &z, ..data };
        let axes: Vec<_> =
            (0..data.dim).filter(|&k| !self.domain.get(k).is_some_and(|own| own.is_categorical())).collect();
        let subset = Subset::new(self, weights.column.get(), None, &axes)?;
        let unlabelled = subset.smoother(self, 0.0)?;
        let copies = Copies::new(&unlabelled, unlabelled.sample.weights)?;
        let plain = copies.smoother(&unlabelled)?;
        let likeness = |row: u32, target: usize| {
            let factor = |(axis, own): (usize, &Domain)| match (*own, self.bandwidth.mixing(axis)) {
                (Domain::Categorical { .. }, mixing) if data.row(row as usize)[axis] == z.row(target)[axis] => {
                    1.0 - mixing
                }
                (Domain::Categorical { labels }, mixing) => mixing / (labels - 1) as f64,
                _ => 1.0,
            };
            f64::from(!at.leaves_one_out() || row != targets[target])
                * self.domain.iter().enumerate().map(factor).product::<f64>()
        };

        let points = Points { flat: &picked(z, None, &axes)?, dim: plain.sample.data.dim };
        plain.on_problem(&plain.metric()?, At::Points(points), (width, Some(f64::NAN)), |problem| {
            problem.repair(&[plain.sample.weights], &problem.all_targets(), Wanted::Terms, width, &|target, out| {
                let (mut terms, mut accuracy) = (Vec::new(), ACCURACY);
                loop {
                    target.list_terms(accuracy, &mut terms)?;
                    let size = |terms: &[(u32, f64)]| terms.iter().map(|term| term.1.abs()).sum::<f64>();
                    let all = size(&terms);
                    terms
                        .iter_mut()
                        .for_each(|(row, term)| *term *= likeness(copies.parents[*row as usize], target.index));
                    let kept = size(&terms) / all;
                    if all == 0.0 || accuracy == 0.0 || accuracy * LEAST_KEPT <= ACCURACY * kept {
                        break;
                    }
                    accuracy = if kept > 0.0 { ACCURACY * kept } else { accuracy * accuracy };
                }
                terms.retain(|term| term.1 != 0.0);
                terms.sort_by_key(
                    |term| if copies.parents.len() > data.len() { copies.parents[term.0 as usize] } else { 0 },
                );
                match equivalent_kernel(monomials, coefficients, &terms, problem.data, target.z, problem.bandwidth) {
                    Some(own) => {
                        read(&terms.iter().map(|term| copies.parents[term.0 as usize]).collect::<Vec<_>>(), &own, out)
                    }
                    None => out.fill(f64::NAN),
                }
                Ok(())
            })
        })
    }
}

/// Offsets are taken from the heaviest row and then from their mean, so that nothing cancels however far the target is.
fn equivalent_kernel(
    monomials: &Monomials,
    coefficients: usize,
    terms: &[(u32, f64)],
    data: Points,
    z: &[f64],
    h: &[f64],
) -> Option<Vec<f64>> {
    let heaviest = terms.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let (anchor, dim, len) = (data.row(heaviest.0 as usize), monomials.dim, monomials.len);
    let offset = |x: &[f64], k: usize| ((x[k] - anchor[k]) / h[k]).clamp(-FAR.sqrt().sqrt(), FAR.sqrt().sqrt());
    let size: f64 = terms.iter().map(|term| term.1.abs()).sum();
    let mean = |k: usize| terms.iter().map(|&(row, term)| term.abs() / size * offset(data.row(row as usize), k)).sum();
    let (mean, mut u): (Vec<f64>, _) = ((0..dim).map(mean).collect(), vec![0.0; dim]);
    let (mut sums, mut own) = (vec![0.0; monomials.exponents.len()], vec![0.0; monomials.exponents.len()]);
    let mut bases = Vec::with_capacity(terms.len() * len);
    for &(row, term) in terms {
        u.iter_mut().enumerate().for_each(|(k, u)| *u = offset(data.row(row as usize), k) - mean[k]);
        monomials.evaluate(&u, term / size, &mut own);
        sums.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own);
        bases.extend_from_slice(&own[..len]);
    }
    let target: Vec<_> = (0..dim).map(|k| offset(z, k) - mean[k]).collect();
    let noise = |monomial: usize| {
        let axis = |(k, &power): (usize, &usize)| {
            (REPAIRED_NOISE * (target[k].powi(2) + sums[monomials.square(1 + k)].abs())).powi(power as i32)
        };
        let rounding =
            if monomials.degree_of(monomial) > 1 { ROUNDING * sums[monomials.square(monomial)].abs() } else { 0.0 };
        if monomial == 0 {
            0.0
        } else {
            rounding + monomials.exponents[monomial].iter().enumerate().map(axis).product::<f64>()
        }
    };
    let mut solved = vec![0.0; coefficients * len];
    monomials.solve(&sums, &target, noise, &mut solved);
    let weights = |basis| solved.chunks_exact(len).map(move |c| dot(c, basis));
    Some(bases.chunks_exact(len).flat_map(weights).collect())
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
