//! Some rows and some columns of a smoother, as a smoother of their own.

use super::bandwidth::Bandwidth;
use super::sample::Sample;
use super::smoother::Smoother;
use crate::error::Result;
use crate::memory;
use crate::points::{Column, Points};
use crate::simd::rows::take;

pub struct Subset {
    pub flat: Vec<f64>,
    pub weights: Option<Vec<f64>>,
    pub scales: Option<Vec<f64>>,
    axes: Vec<usize>,
}

/// Some columns of some rows, or of all. Without any column, each row is a single 0.
pub fn picked(points: Points, rows: Option<&[u32]>, axes: &[usize]) -> Result<Vec<f64>> {
    let count = rows.map_or(points.len(), <[u32]>::len);
    memory::require((count * axes.len().max(1)) as f64, || format!("a copy of {count} rows"))?;
    let row = |i: usize| rows.map_or(i, |rows| rows[i] as usize);
    Ok(match *axes {
        [] => vec![0.0; count],
        [axis] => (0..count).map(|i| points.flat[row(i) * points.dim + axis]).collect(),
        _ => {
            let mut flat = Vec::with_capacity(count * axes.len());
            (0..count).for_each(|i| flat.extend(axes.iter().map(|&axis| points.flat[row(i) * points.dim + axis])));
            flat
        }
    })
}

impl Subset {
    /// `weights` has one for each row of the whole.
    pub fn new(whole: &Smoother, weights: Column, rows: Option<&[u32]>, axes: &[usize]) -> Result<Self> {
        let flat = picked(whole.sample.data, rows, axes)?;
        let columns = usize::from(weights.is_some()) + usize::from(whole.scales.is_some());
        memory::require((columns * flat.len() / axes.len().max(1)) as f64, || "a copy of some weights".into())?;
        let own = |all: &[f64]| rows.map_or_else(|| all.to_vec(), |rows| take(all, rows));
        Ok(Self { flat, weights: weights.map(own), scales: whole.scales.map(own), axes: axes.to_vec() })
    }

    /// With the kernel of the whole, and its bandwidth and domain on these axes. It makes up `share` of the work.
    ///
    /// Without any axis, it is one whose kernel is 1 at every row.
    pub fn smoother<'a>(&'a self, whole: &Smoother<'a>, share: f64) -> Result<Smoother<'a>> {
        let (data, weights) = (Points { flat: &self.flat, dim: self.axes.len().max(1) }, self.weights.as_deref());
        let sample = Sample { data, weights, counts: None, share: share * whole.sample.share, ..whole.sample };
        if self.axes.is_empty() {
            return Ok(sample.smoother(&"uniform".parse()?, Bandwidth::Same(0.5)));
        }
        Ok(Smoother {
            sample,
            bandwidth: whole.bandwidth.on_axes(&self.axes, whole.sample.data.dim),
            domain: self.axes.iter().filter_map(|&axis| whole.domain.get(axis).copied()).collect(),
            scales: self.scales.as_deref(),
            ..whole.clone()
        })
    }
}
