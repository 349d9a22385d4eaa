//! Between points and a patch of the lattice.

use std::ops::Range;

use fearless_simd::f64x4;

use super::spline::{Design, pieces};
use crate::context::{Context, blocks, shares};
use crate::divide::near::Cloud;
use crate::error::Result;
use crate::points::Columns;
use crate::simd::{Simd, SimdBase, SimdFloat, rows, vectorised};
use crate::sort;

/// A patch of up to this many nodes stays in cache in whatever order its points come.
const CACHED: usize = 1 << 18;

/// Runs `$body` with the constants `$D` for the axes, `$W` for the order and `$Q` for its quarter.
macro_rules! with_shape {
    ($patch:expr, $D:ident, $W:ident, $Q:ident => $body:expr) => {
        with_shape!(@arms $patch, $D, $W, $Q, $body, 1 1, 1 2, 1 3, 1 4, 2 1, 2 2, 2 3, 2 4, 3 1, 3 2, 3 3, 3 4)
    };
    (@arms $patch:expr, $D:ident, $W:ident, $Q:ident, $body:expr, $($d:literal $q:literal),*) => {
        match ($patch.nodes.len(), $patch.design.order / 4) {
            $(($d, $q) => {
                const $D: usize = $d;
                const $Q: usize = $q;
                const $W: usize = 4 * $q;
                $body
            })*
            _ => unreachable!("lattices have 1 to 3 axes and the orders in ORDERS"),
        }
    };
}

/// The nodes that the points of a box touch.
pub struct Patch<'a> {
    design: &'a Design,
    origins: Vec<f64>,
    /// Nodes for each unit.
    scales: Vec<f64>,
    pub nodes: Vec<Range<isize>>,
}

impl<'a> Patch<'a> {
    /// Nodes are numbered from the low corner of `reference`.
    pub fn new(design: &'a Design, reference: &[(f64, f64)], extents: &[(f64, f64)], spacing: &[f64]) -> Self {
        let origins = reference.iter().map(|extent| extent.0).collect();
        let mut patch =
            Self { design, origins, scales: spacing.iter().map(|s| s.recip()).collect(), nodes: Vec::new() };
        let touched = |(axis, &(low, high)): (usize, &(f64, f64))| {
            patch.place(axis, low).0..patch.place(axis, high).0 + design.order as isize
        };
        patch.nodes = extents.iter().enumerate().map(touched).collect();
        patch
    }

    pub fn shape(&self) -> Vec<usize> {
        self.nodes.iter().map(ExactSizeIterator::len).collect()
    }

    /// The first node that a coordinate touches, and its offset from -1/2 to 1/2.
    #[inline(always)]
    fn place(&self, axis: usize, x: f64) -> (isize, f64) {
        place(x, self.origins[axis], self.scales[axis])
    }

    /// An order in which neighbours come together, if the patch is too large for the cache.
    pub fn visiting_order(&self, cloud: &Cloud, context: Context) -> Result<Option<Vec<u32>>> {
        let shape = self.shape();
        if shape.iter().product::<usize>() <= CACHED || shape.len() == 1 {
            return Ok(None);
        }
        let cell = |axis: usize, i: usize| (self.place(axis, cloud.x[axis][i]).0 - self.nodes[axis].start) as u64 / 4;
        let entries = sort::sort_by_key(cloud.len(), |i| cell(0, i) * shape[1] as u64 + cell(1, i), context)?;
        context.tabulate(entries.len(), |i| entries[i].index).map(Some)
    }

    /// The first nodes and the weights of the splines at some coordinates on one axis.
    pub fn splines(&self, axis: usize, x: &[f64]) -> (Vec<usize>, Vec<f64>) {
        let (mut starts, mut all) = (Vec::with_capacity(x.len()), Vec::with_capacity(x.len() * self.design.order));
        with_shape!(self, _D, W, Q => vectorised!(simd => for &x in x {
            let (node, offset) = self.place(axis, x);
            starts.push((node - self.nodes[axis].start) as usize);
            for quarter in weights::<_, W, Q>(simd, offset) {
                all.extend(quarter.to_array());
            }
        }));
        (starts, all)
    }

    pub fn spread(&self, x: &Columns, values: &[f64], order: Option<&[u32]>, context: Context) -> Result<Vec<f64>> {
        let shape = self.shape();
        let (size, row) = (shape.iter().product::<usize>(), shape[1..].iter().product::<usize>());
        let footprint = self.design.order.pow(shape.len() as u32);
        let affordable = if order.is_some() { usize::MAX } else { 1 + values.len() * footprint / (8 * size) };
        let parts = shares(values.len(), context.threads.min(affordable).min(1 + values.len() * footprint / 100_000));
        // A partial sum for every so many points keeps equal terms from piling up their rounding.
        let stretch = (8 * size / footprint).max(self.design.safe_terms);
        let slabs = context.map(parts, |part| {
            let index = |i: usize| order.map_or(i, |order| order[i] as usize);
            let first_node = |i: usize| (self.place(0, x[0][index(i)]).0 - self.nodes[0].start) as usize;
            let rows = match order {
                Some(_) => {
                    first_node(part.start) / 4 * 4..shape[0].min(first_node(part.end - 1) + 4 + self.design.order)
                }
                None => 0..shape[0],
            };
            let (mut total, mut slab) = (Vec::new(), vec![0.0; rows.len() * row]);
            for stretch in blocks(part, stretch) {
                for block in blocks(stretch, 4096) {
                    context.check()?;
                    with_shape!(self, D, W, Q => vectorised!(simd => {
                        let frame = Frame::<D>::new(self, x, rows.start);
                        for i in block.map(index) {
                            frame.spread::<_, W, Q>(simd, i, values[i], &mut slab);
                        }
                    }));
                }
                if total.is_empty() {
                    total = std::mem::replace(&mut slab, vec![0.0; rows.len() * row]);
                } else {
                    rows::add(&mut total, &slab);
                    slab.fill(0.0);
                }
            }
            Ok((rows.start * row, total))
        })?;
        let mut plane = vec![0.0; size];
        slabs.iter().for_each(|(start, slab)| rows::add(&mut plane[*start..], slab));
        Ok(plane)
    }

    pub fn gather(&self, plane: &[f64], x: &Columns, order: Option<&[u32]>, context: Context) -> Result<Vec<f64>> {
        const BLOCK: usize = 2048;
        let mut sums = vec![0.0; x[0].len()];
        context.map(sums.chunks_mut(BLOCK).enumerate(), |(block, sums)| {
            with_shape!(self, D, W, Q => vectorised!(simd => {
                let frame = Frame::<D>::new(self, x, 0);
                for (sum, i) in sums.iter_mut().zip(block * BLOCK..) {
                    *sum = frame.gather::<_, W, Q>(simd, order.map_or(i, |order| order[i] as usize), plane);
                }
            }));
            Ok(())
        })?;
        match order {
            Some(order) => sort::restore(order, |i| sums[i], context),
            None => Ok(sums),
        }
    }
}

#[inline(always)]
fn place(x: f64, origin: f64, scale: f64) -> (isize, f64) {
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let position = (x - origin) * scale;
    let rounded = position + ROUNDER;
    (rounded.to_bits() as i32 as isize, position - (rounded - ROUNDER))
}

#[inline(always)]
fn weights<S: Simd, const W: usize, const Q: usize>(simd: S, offset: f64) -> [f64x4<S>; Q] {
    let pieces = &const { pieces::<W>() };
    let mut weights = [f64x4::splat(simd, 0.0); Q];
    for (quarter, weight) in weights.iter_mut().enumerate() {
        *weight = f64x4::from_slice(simd, &pieces[W - 1][4 * quarter..][..4]);
        for power in (0..W - 1).rev() {
            *weight = weight.mul_add(offset, f64x4::from_slice(simd, &pieces[power][4 * quarter..][..4]));
        }
    }
    weights
}

/// A patch and its points, with the number of axes known.
struct Frame<'a, const D: usize> {
    x: [&'a [f64]; D],
    origins: [f64; D],
    scales: [f64; D],
    starts: [isize; D],
    strides: [usize; D],
}

impl<'a, const D: usize> Frame<'a, D> {
    /// For an array that leaves out the patch's first `skipped` rows.
    fn new(patch: &Patch, x: &'a Columns, skipped: usize) -> Self {
        Self {
            x: std::array::from_fn(|axis| &x[axis][..]),
            origins: std::array::from_fn(|axis| patch.origins[axis]),
            scales: std::array::from_fn(|axis| patch.scales[axis]),
            starts: std::array::from_fn(|axis| patch.nodes[axis].start + if axis == 0 { skipped as isize } else { 0 }),
            strides: std::array::from_fn(|axis| patch.nodes[axis + 1..].iter().map(ExactSizeIterator::len).product()),
        }
    }

    /// A point's first node, and its weights on three axes, of which only the last `D` are real.
    #[inline(always)]
    fn footprint<S: Simd, const W: usize, const Q: usize>(
        &self,
        simd: S,
        point: usize,
    ) -> (usize, [[f64; W]; 2], [f64x4<S>; Q]) {
        let (mut first, mut outer, mut inner) = (0, [[1.0; W]; 2], [f64x4::splat(simd, 0.0); Q]);
        for axis in 0..D {
            let (node, offset) = place(self.x[axis][point], self.origins[axis], self.scales[axis]);
            first += (node - self.starts[axis]) as usize * self.strides[axis];
            inner = weights::<S, W, Q>(simd, offset);
            if axis + 1 < D {
                for (quarter, out) in inner.iter().zip(outer[axis + 3 - D].chunks_exact_mut(4)) {
                    quarter.store_slice(out);
                }
            }
        }
        (first, outer, inner)
    }

    #[inline(always)]
    fn spread<S: Simd, const W: usize, const Q: usize>(&self, simd: S, point: usize, value: f64, plane: &mut [f64]) {
        let (first, outer, inner) = self.footprint::<S, W, Q>(simd, point);
        for (a, slab_weight) in outer[0].iter().enumerate().take(if D > 2 { W } else { 1 }) {
            let mut scaled = inner;
            for quarter in &mut scaled {
                *quarter *= value * slab_weight;
            }
            for (b, &weight) in outer[1].iter().enumerate().take(if D > 1 { W } else { 1 }) {
                let row = &mut plane[first + a * self.strides[0] + b * self.strides[D.saturating_sub(2)]..][..W];
                for (quarter, cells) in scaled.iter().zip(row.chunks_exact_mut(4)) {
                    quarter.mul_add(weight, f64x4::from_slice(simd, cells)).store_slice(cells);
                }
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd, const W: usize, const Q: usize>(&self, simd: S, point: usize, plane: &[f64]) -> f64 {
        let (first, outer, inner) = self.footprint::<S, W, Q>(simd, point);
        let mut total = f64x4::splat(simd, 0.0);
        for (a, &slab_weight) in outer[0].iter().enumerate().take(if D > 2 { W } else { 1 }) {
            let mut sums = [f64x4::splat(simd, 0.0); Q];
            for (b, &weight) in outer[1].iter().enumerate().take(if D > 1 { W } else { 1 }) {
                let row = &plane[first + a * self.strides[0] + b * self.strides[D.saturating_sub(2)]..][..W];
                for (sum, cells) in sums.iter_mut().zip(row.chunks_exact(4)) {
                    *sum = f64x4::from_slice(simd, cells).mul_add(weight, *sum);
                }
            }
            for (sum, quarter) in sums.into_iter().zip(inner) {
                total = (sum * quarter).mul_add(slab_weight, total);
            }
        }
        total.reduce_sum()
    }
}
