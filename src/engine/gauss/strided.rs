//! Points as the lattice reads them, in rows or in columns, without a copy.

use crate::points::{Column, Columns, Points};
use crate::simd::vectorised;

pub struct StridedPoints<'a> {
    /// Each axis from its first coordinate on.
    axes: Vec<&'a [f64]>,
    stride: usize,
    len: usize,
    pub values: Vec<Column<'a>>,
    pub extents: &'a [(f64, f64)],
}

impl<'a> StridedPoints<'a> {
    /// There must be at least one row.
    pub fn of_rows(points: Points<'a>, values: &[Column<'a>], extents: &'a [(f64, f64)]) -> Self {
        let axes = (0..points.dim).map(|axis| &points.flat[axis..]).collect();
        Self { axes, stride: points.dim, len: points.len(), values: values.to_vec(), extents }
    }

    pub fn of_columns(x: &'a Columns, values: &'a Columns, extents: &'a [(f64, f64)]) -> Self {
        let values = values.iter().map(|column| Some(&column[..])).collect();
        Self { axes: x.iter().map(Vec::as_slice).collect(), stride: 1, len: x[0].len(), values, extents }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether both view the same coordinates.
    pub fn is_same(&self, other: &Self) -> bool {
        std::ptr::eq(self.axes[0], other.axes[0])
    }

    #[inline(always)]
    pub fn at(&self, axis: usize, point: usize) -> f64 {
        self.axes[axis][point * self.stride]
    }

    /// Fills `out` with the coordinates from the point `first` on, in the order of `visits` if there is one.
    #[inline(always)]
    pub fn read(&self, axis: usize, first: usize, visits: Option<&[u32]>, out: &mut [f64]) {
        let (x, stride) = (self.axes[axis], self.stride);
        match visits {
            Some(visits) => out.iter_mut().zip(&visits[first..]).for_each(|(out, &i)| *out = x[i as usize * stride]),
            None if stride == 1 => out.copy_from_slice(&x[first..][..out.len()]),
            None if stride == 2 => {
                // A known stride lets the copy run as vector code. The last axis ends one number short.
                let (last, pairs) = (out.len() - 1, x[2 * first..].as_chunks::<2>().0);
                out[last] = x[2 * (first + last)];
                vectorised!(_ => out.iter_mut().zip(pairs).for_each(|(out, pair)| *out = pair[0]));
            }
            None => out.iter_mut().enumerate().for_each(|(i, out)| *out = x[(first + i) * stride]),
        }
    }
}
