//! The change of coordinates that takes logarithms, and wraps rows into their periods.

use super::domain::Domain;
use super::sample::Sample;
use super::smoother::Smoother;
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// The targets in one task.
const BLOCK: usize = 1 << 13;

/// A copy of some points, with each coordinate replaced by `map(axis, coordinate)`.
pub fn mapped(points: Points, context: Context, map: &(impl Fn(usize, f64) -> f64 + Sync)) -> Result<Vec<f64>> {
    memory::require(points.flat.len() as f64, || format!("a copy of {} points", points.len()))?;
    context.build(points.flat.len(), &|start, slots: &mut [f64]| {
        let mut axis = start % points.dim;
        for (slot, &x) in slots.iter_mut().zip(&points.flat[start..]) {
            (*slot, axis) = (map(axis, x), if axis + 1 == points.dim { 0 } else { axis + 1 });
        }
    })
}

impl Smoother<'_> {
    /// Runs `work` on the smoother in the chart's coordinates, whose rows lie within their periods.
    pub(crate) fn in_chart<T>(&self, work: impl FnOnce(&Smoother) -> Result<T>) -> Result<T> {
        let (data, context) = (self.sample.data, self.sample.context());
        let (mut domain, mut is_moved) = (self.domain.clone(), false);
        for own in domain.iter_mut().filter(|own| matches!(own, Domain::Log { .. })) {
            (*own, is_moved) = (Domain::Real, true);
        }
        if self.kept.is_some() {
            return work(&Smoother { domain, ..self.clone() });
        }
        if !is_moved && domain.iter().any(|own| own.is_periodic()) {
            let strays = |(own, extent): (&Domain, (f64, f64))| extent.0 < own.ends().0 || extent.1 > own.ends().1;
            is_moved = domain.iter().zip(data.extents(context)?).any(strays);
        }
        if !is_moved {
            return work(self);
        }
        let flat = mapped(data, context, &|axis, x| self.domain[axis].chart(x))?;
        work(&Smoother {
            sample: Sample { data: Points { flat: &flat, ..data }, ..self.sample },
            domain,
            ..self.clone()
        })
    }

    /// The same with the targets in the chart too. Those below a logarithm's origin get `outside`.
    pub(crate) fn at_in_chart(
        &self,
        at: At,
        (width, outside): (usize, f64),
        compute: impl FnOnce(&Smoother, At) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        if !self.has_logarithms() {
            return self.in_chart(|charted| compute(charted, at));
        }
        let chart = |axis: usize, z: f64| if self.domain[axis].is_periodic() { z } else { self.domain[axis].chart(z) };
        self.in_chart(|charted| self.at_mapped(at, (width, outside), &chart, |at| compute(charted, at)))
    }

    pub(crate) fn has_logarithms(&self) -> bool {
        self.domain.iter().any(|own| matches!(own, Domain::Log { .. }))
    }

    /// Computes `width` results at the images of the targets under a map of each axis. A grid stays a grid, and a node
    /// without a finite image gets `outside`. The data is taken to be mapped already.
    pub(super) fn at_mapped(
        &self,
        at: At,
        (width, outside): (usize, f64),
        map: &(impl Fn(usize, f64) -> f64 + Sync),
        compute: impl FnOnce(At) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        self.sample.check_at(at, width as f64)?;
        let grid = match at {
            At::Data | At::LeaveOneOut => return compute(at),
            At::Points(points) => {
                return compute(At::Points(Points { flat: &mapped(points, self.sample.context(), map)?, ..points }));
            }
            At::Grid(grid) => grid,
        };
        let images = |(axis, nodes): (usize, &Vec<f64>)| nodes.iter().map(|&z| map(axis, z)).collect();
        let images: Vec<Vec<_>> = grid.axes().iter().enumerate().map(images).collect();
        let mut axes = images.clone();
        for nodes in &mut axes {
            nodes.retain(|node| node.is_finite());
            nodes.sort_unstable_by(f64::total_cmp);
            nodes.dedup();
        }
        if axes == images {
            return compute(At::Grid(&DynGrid::new(axes)?));
        }
        if axes.iter().any(Vec::is_empty) {
            return Ok(vec![outside; grid.node_count() * width]);
        }
        let distinct = DynGrid::new(axes)?;
        let found = compute(At::Grid(&distinct))?;
        grid.require_memory(2.0 + width as f64)?;
        // Where each node's results start, found one axis at a time.
        let mut starts = vec![0];
        for ((images, nodes), stride) in images.iter().zip(distinct.axes()).zip(distinct.strides()) {
            let step = |image: &f64| {
                if image.is_finite() { nodes.partition_point(|node| node < image) * stride * width } else { usize::MAX }
            };
            let steps: Vec<_> = images.iter().map(step).collect();
            starts = starts
                .into_iter()
                .flat_map(|start: usize| steps.iter().map(move |&step| start.saturating_add(step)))
                .collect();
        }
        let results = |start: usize| (0..width).map(move |k| start.saturating_add(k));
        Ok(starts.into_iter().flat_map(results).map(|place| found.get(place).copied().unwrap_or(outside)).collect())
    }

    /// Calls `change(target, its results)` at each target that lies above every logarithm's origin.
    pub(crate) fn out_of_chart(
        &self,
        at: At,
        results: &mut [f64],
        change: impl Fn(&[f64], &mut [f64]) + Sync,
    ) -> Result<()> {
        let (data, count) = (self.sample.data, at.len(self.sample.data));
        if !self.has_logarithms() || results.is_empty() {
            return Ok(());
        }
        let width = results.len() / count;
        self.sample.context().sized(count).map(
            results.chunks_mut(BLOCK * width).zip(blocks(0..count, BLOCK)),
            |(results, own)| {
                for (z, out) in at.rows(data, own).chunks_exact(data.dim).zip(results.chunks_exact_mut(width)) {
                    if self.domain.iter().zip(z).all(|(own, &z)| own.stretch(z) > 0.0) {
                        change(z, out);
                    }
                }
                Ok(())
            },
        )?;
        Ok(())
    }

    /// Turns densities in the chart, or their logarithms, into those in the data's units.
    pub(crate) fn per_data_unit(&self, at: At, densities: &mut [f64], log: bool) -> Result<()> {
        self.out_of_chart(at, densities, |z, out| {
            for stretch in self.domain.iter().zip(z).map(|(own, &z)| own.stretch(z)).filter(|&stretch| stretch != 1.0) {
                out.iter_mut().for_each(|density| if log { *density -= stretch.ln() } else { *density /= stretch });
            }
        })
    }
}
