//! The linear correction at a wall.
//!
//! Where a density is `f₀ exp(β s)` at the depth `s`, its continuation beyond the wall is its mirror image times
//! `exp(-2 β s)`. So each row near a wall gets a mirror image of that weight, and the free estimate of all of them is cut
//! off at the wall and brought to mass 1. It is never negative, and its bias is of order `h²`, as in the interior.
//!
//! `β` is read off the mean depth of the rows near the image's foot, under a Gaussian pilot.

use std::f64::consts::FRAC_2_PI;

use super::bandwidth::Metric;
use super::domain::Domain;
use super::sample::{Sample, Weights};
use super::smoother::Smoother;
use super::subset::Subset;
use crate::error::{Result, ensure};
use crate::kernel::{Kernel, Moment};
use crate::memory;
use crate::points::Points;
use crate::simd::rows;
use crate::task::{At, Method};

/// Rows are mirrored down to where the kernel has fallen by so many e-folds.
const DEPTH: f64 = 12.0;
/// The pilot's standard deviation, in those of the kernel; its reach in its own; and the tolerance of its sums.
const PILOT: f64 = 1.5;
const PILOT_REACH: f64 = 4.0;
const PILOT_TOLERANCE: f64 = 1e-4;
/// A slope that rests on so many rows is halved.
const DOUBTFUL_ROWS: f64 = 3.0;
/// No image outweighs its row by more than this, so an atom on the wall cannot blow the estimate up.
const MOST_GAIN: f64 = 5.0;

/// The rows, and after them their images.
pub struct Mirrored {
    rows: Subset,
    /// The row that each image is of.
    pub parents: Vec<u32>,
    /// What the density of all of them must be multiplied by.
    pub factor: f64,
}

/// The slope `b` at which the density `exp(b s - s² / 2)` on `s >= 0` has this mean. It is exact to first order at 0.
fn slope(mean: f64) -> f64 {
    (mean - FRAC_2_PI / mean) / (2.0 * (1.0 - FRAC_2_PI))
}

impl Mirrored {
    pub fn new(smoother: &Smoother, metric: &Metric, weights: &Weights) -> Result<Self> {
        let (kernel, data) = (&smoother.kernel, smoother.sample.data);
        ensure!(
            kernel.is_product(data.dim),
            "kernel",
            "{kernel} is not a product over the axes, as the linear correction needs"
        );
        let mut rows = Subset::new(smoother, weights.column.get(), None, &smoother.all_axes())?;
        memory::require(2.0 * data.len() as f64, || "the linear correction".into())?;
        rows.weights.get_or_insert_with(|| vec![1.0; data.len()]);
        let (mut mirrored, mut is_near) = (Self { rows, parents: Vec::new(), factor: 1.0 }, vec![false; data.len()]);
        let axes: Vec<_> = (0..data.dim).filter(|&axis| smoother.domain[axis].is_linear()).collect();
        let (reach, per_row) = (
            kernel.shape.reach(DEPTH).max(PILOT_REACH * PILOT * kernel.shape.width()),
            if smoother.sample.counts.is_some() { 1.0 } else { weights.total / data.len() as f64 },
        );
        for &axis in &axes {
            let ((low, high), count) = (smoother.domain[axis].ends(), is_near.len());
            for wall in [low, high].into_iter().filter(|wall| wall.is_finite()) {
                let Subset { flat, scales, .. } = &mirrored.rows;
                let reach =
                    |row: usize| reach * metric.scales[axis] * scales.as_ref().map_or(1.0, |scales| scales[row]);
                let near = rows::pick((0..count).map(|row| (flat[row * data.dim + axis] - wall).abs() < reach(row)));
                let gains = mirrored.gains(smoother, metric, &near, (axis, wall), per_row)?;
                mirrored.add_images(&near, &gains, (axis, wall), data.len())?;
                near.iter().for_each(|&row| is_near[row as usize] = true);
                is_near.resize(is_near.len() + near.len(), true);
            }
        }

        // The other rows have all their mass inside.
        let (whole, near) = (mirrored.smoother(smoother, 0.0)?, rows::pick(is_near.into_iter()));
        let edge = Subset::new(&whole, whole.sample.weights, Some(&near), &axes)?;
        let [total, at_edge] = [&mirrored.rows, &edge].map(|own| own.weights.as_deref().map_or(0.0, rows::sum));
        if at_edge > 0.0 {
            let inside =
                edge.smoother(&whole, 0.0)?.cdf(Points { flat: &vec![f64::MAX; axes.len()], dim: axes.len() })?[0];
            mirrored.factor = total / (total - at_edge + at_edge * inside);
        }
        Ok(mirrored)
    }

    /// The weight of each of some rows' images, over that of the row.
    fn gains(
        &self,
        smoother: &Smoother,
        metric: &Metric,
        near: &[u32],
        (axis, wall): (usize, f64),
        per_row: f64,
    ) -> Result<Vec<f64>> {
        let (whole, context) = (self.smoother(smoother, 0.0)?, smoother.sample.context());
        let width = PILOT * smoother.kernel.shape.width();
        let depth = |index: usize| {
            (whole.sample.data.row(near[index] as usize)[axis] - wall).abs() / (width * metric.scales[axis])
        };
        let along: Vec<_> =
            (0..whole.domain.len()).filter(|&k| k != axis && !whole.domain[k].is_categorical()).collect();
        let feet = Subset::new(&whole, whole.sample.weights, Some(near), &along)?;
        memory::require(5.0 * near.len() as f64, || "the linear correction".into())?;
        let weights = feet.weights.as_deref().unwrap_or_default();
        let terms = context.tabulate(near.len(), |i| {
            let term = weights[i] / per_row * (-depth(i).powi(2) / 2.0).exp();
            [term, term * depth(i)]
        })?;

        let pilot: Vec<_> = along.iter().map(|&k| width * metric.scales[k]).collect();
        let (kernel, pilot) = (Kernel::gaussian(PILOT_TOLERANCE)?, if along.is_empty() { vec![1.0] } else { pilot });
        let sample = Sample { weights: None, method: Method::Auto, ..feet.smoother(&whole, 0.0)?.sample };
        let plain = sample.smoother(&kernel, pilot);
        let sums = plain.on_problem(&plain.metric()?, At::Data, (2, None), |problem| {
            let columns = Points::from(&terms).columns();
            Ok(problem
                .sums(&[Some(&columns[0]), Some(&columns[1])], &Moment::plain(2, sample.data.dim), None)?
                .columns
                .concat())
        })?;
        context.tabulate(near.len(), |i| {
            let (count, mean) = (sums[i].max(1e-9), (sums[near.len() + i] / sums[i].max(1e-9)).clamp(0.05, 5.0));
            (-2.0 * slope(mean) * count / (count + DOUBTFUL_ROWS) * depth(i)).exp().min(MOST_GAIN)
        })
    }

    fn add_images(&mut self, near: &[u32], gains: &[f64], (axis, wall): (usize, f64), originals: usize) -> Result<()> {
        let Subset { flat, weights, scales, .. } = &mut self.rows;
        let (count, dim) = (originals + self.parents.len(), flat.len() / (originals + self.parents.len()));
        memory::require(((count + near.len()) * (dim + 3) + 3 * near.len()) as f64, || "the linear correction".into())?;
        flat.reserve_exact(near.len() * dim);
        for row in near.iter().map(|&row| row as usize) {
            (0..dim).for_each(|k| {
                flat.push(if k == axis { wall - (flat[row * dim + k] - wall) } else { flat[row * dim + k] })
            });
            self.parents.push(row.checked_sub(originals).map_or(row as u32, |image| self.parents[image]));
        }
        for (column, gains) in [(weights, Some(gains)), (scales, None)] {
            let Some(column) = column else { continue };
            let own = rows::take(column, near);
            column.reserve_exact(near.len());
            column.extend(gains.map_or(own.clone(), |gains| rows::product(&own, gains)));
        }
        Ok(())
    }

    pub fn smoother<'a>(&'a self, original: &Smoother<'a>, share: f64) -> Result<Smoother<'a>> {
        Ok(Smoother { is_mirrored: true, ..self.rows.smoother(original, share)? })
    }
}

impl Smoother<'_> {
    pub(crate) fn needs_mirroring(&self) -> bool {
        !self.is_mirrored && self.domain.iter().any(|own| own.is_linear())
    }

    /// What `compute` gives on the rows with their images, and the factor that brings it to mass 1.
    pub(super) fn with_images(
        &self,
        at: At,
        compute: impl FnOnce(&Smoother) -> Result<Vec<f64>>,
    ) -> Result<(Vec<f64>, f64)> {
        if at.leaves_one_out() {
            self.refuse(Domain::is_linear, "leaving one out, since every row has a say in the slope")?;
        }
        let mirrored = Mirrored::new(self, &self.metric()?, &self.sample.checked_weights()?)?;
        let (mut results, rows) = (compute(&mirrored.smoother(self, 1.0)?)?, self.sample.data.len());
        if let At::Data = at {
            results.truncate(results.len() / (rows + mirrored.parents.len()) * rows);
        }
        Ok((results, mirrored.factor))
    }
}
