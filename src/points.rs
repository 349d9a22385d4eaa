//! Borrowed tables of numbers.

use std::borrow::Cow;
use std::ops::Range;

use crate::context::{Context, blocks};
use crate::error::{Error, Result, changed, ensure};
use crate::memory;
use crate::simd::{LANES, SimdBase, load, rows, vectorised};

/// The most axes that points may have.
pub const MAX_DIM: usize = 1000;

/// A table held as one vector for each column.
pub type Columns = Vec<Vec<f64>>;

/// A number for each observation. `None` stands for all ones.
pub type Column<'a> = Option<&'a [f64]>;

/// Runs `$body` with `$D` a constant equal to `$dim`, for 1 to 8 axes, and `$otherwise` beyond.
macro_rules! with_dim {
    ($dim:expr, $D:ident => $body:expr, _ => $otherwise:expr) => {
        $crate::points::with_dim!(@arms $dim, $D, $body, $otherwise, 1 2 3 4 5 6 7 8)
    };
    (@arms $dim:expr, $D:ident, $body:expr, $otherwise:expr, $($d:literal)*) => {
        match $dim {
            $($d => {
                const $D: usize = $d;
                $body
            })*
            _ => $otherwise,
        }
    };
}
pub(crate) use with_dim;

/// A borrowed table with one row for each point.
///
/// It converts from `&[[f64; D]]`, and from `&[f64]` as a single column. [`Points::new`] takes a
/// dimension that is known only at run time.
#[derive(Clone, Copy, Debug)]
pub struct Points<'a> {
    pub(crate) flat: &'a [f64],
    pub(crate) dim: usize,
}

impl<'a> Points<'a> {
    /// Reads `flat` as consecutive rows of `dim` numbers.
    ///
    /// ```
    /// use ogive::Points;
    ///
    /// let points = Points::new(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], 2)?;
    /// assert_eq!((points.len(), points.dim()), (3, 2));
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if `dim` is 0 or does not divide the length.
    pub fn new(flat: &'a [f64], dim: usize) -> Result<Self> {
        ensure!(
            dim > 0 && flat.len().is_multiple_of(dim),
            "points",
            "of {} numbers cannot be cut into rows of {dim}",
            flat.len()
        );
        Ok(Self { flat, dim })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.flat.len() / self.dim
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.flat.is_empty()
    }

    /// The number of columns.
    pub fn dim(&self) -> usize {
        self.dim
    }

    pub(crate) fn row(&self, i: usize) -> &'a [f64] {
        &self.flat[i * self.dim..][..self.dim]
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'a, f64> {
        self.flat.chunks_exact(self.dim)
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        Self { flat: &self.flat[range.start * self.dim..range.end * self.dim], dim: self.dim }
    }

    pub(crate) fn column(&self, axis: usize) -> Cow<'a, [f64]> {
        match self.dim {
            1 => Cow::Borrowed(self.flat),
            2 => self.flat.as_chunks::<2>().0.iter().map(|row| if axis == 0 { row[0] } else { row[1] }).collect(),
            _ => self.rows().map(|row| row[axis]).collect(),
        }
    }

    pub(crate) fn columns(&self) -> Columns {
        (0..self.dim).map(|axis| self.column(axis).into_owned()).collect()
    }

    /// The least and the greatest coordinate on each axis.
    pub(crate) fn extents(&self, context: Context) -> Result<Vec<(f64, f64)>> {
        // With eight rows abreast, each lane keeps to one axis.
        let (width, none) = (LANES * self.dim, (f64::INFINITY, f64::NEG_INFINITY));
        let parts = context.sized(self.flat.len() / 16).map(self.flat.chunks(width << 12), |part| {
            let (mut lows, mut highs) = (vec![none.0; width], vec![none.1; width]);
            vectorised!(simd => for rows in part.chunks(32 * width) {
                let (whole, rest) = rows.split_at(rows.len() / width * width);
                for lanes in blocks(0..width, LANES) {
                    let (mut low, mut high) = (load(simd, &lows[lanes.clone()]), load(simd, &highs[lanes.clone()]));
                    for rows in whole.chunks_exact(width) {
                        let x = load(simd, &rows[lanes.start..][..LANES]);
                        (low, high) = (low.min(x), high.max(x));
                    }
                    low.store_slice(&mut lows[lanes.clone()]);
                    high.store_slice(&mut highs[lanes]);
                }
                for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(rest) {
                    (*low, *high) = (low.min(x), high.max(x));
                }
            });
            Ok(lows.into_iter().zip(highs))
        })?;
        let mut extents = vec![none; self.dim];
        for (lane, (least, greatest)) in parts.into_iter().flatten().enumerate() {
            let (low, high) = &mut extents[lane % self.dim];
            (*low, *high) = (low.min(least), high.max(greatest));
        }
        Ok(extents)
    }

    /// See [`rows::magnitude`].
    pub(crate) fn magnitude(&self, context: Context) -> Result<f64> {
        let parts =
            context.sized(self.flat.len() / 16).map(self.flat.chunks(1 << 16), |part| Ok(rows::magnitude(part)))?;
        Ok(parts.into_iter().fold(0.0, f64::max))
    }

    pub(crate) fn all_finite(&self, context: Context) -> Result<bool> {
        let chunks = self.flat.chunks(1 << 16);
        let verdicts = context.sized(self.flat.len() / 16).map(chunks, |c| Ok(rows::all_finite(c)))?;
        Ok(!verdicts.contains(&false))
    }

    /// Fails on the first NaN, or the first infinity unless those are allowed.
    pub(crate) fn check(&self, argument: &'static str, allow_infinite: bool, context: Context) -> Result<()> {
        if self.all_finite(context)? {
            return Ok(());
        }
        let refused = |x: &f64| x.is_nan() || (x.is_infinite() && !allow_infinite);
        self.flat.iter().position(refused).map_or(Ok(()), |i| {
            Err(Error::NotFinite { argument, row: i / self.dim, column: i % self.dim, value: self.flat[i] })
        })
    }
}

impl<'a, const D: usize> From<&'a [[f64; D]]> for Points<'a> {
    fn from(rows: &'a [[f64; D]]) -> Self {
        const { assert!(D > 0, "points need at least one axis") };
        Self { flat: rows.as_flattened(), dim: D }
    }
}

impl<'a> From<&'a [f64]> for Points<'a> {
    fn from(column: &'a [f64]) -> Self {
        Self { flat: column, dim: 1 }
    }
}

impl<'a, T> From<&'a Vec<T>> for Points<'a>
where
    Self: From<&'a [T]>,
{
    fn from(rows: &'a Vec<T>) -> Self {
        rows.as_slice().into()
    }
}

impl<'a, T, const N: usize> From<&'a [T; N]> for Points<'a>
where
    Self: From<&'a [T]>,
{
    fn from(rows: &'a [T; N]) -> Self {
        rows.as_slice().into()
    }
}

/// A table of zeros.
pub fn zeros(columns: usize, rows: usize) -> Columns {
    (0..columns).map(|_| vec![0.0; rows]).collect()
}

/// A range of a [`Column`], written out.
pub fn column_part(column: Column, range: Range<usize>) -> Vec<f64> {
    column.map_or_else(|| vec![1.0; range.len()], |values| values[range.clone()].to_vec())
}

/// Checks a copy of coordinates that were finite. See [`changed`].
pub fn still_finite(columns: Columns, context: Context) -> Result<Columns> {
    for column in &columns {
        Points::from(column).all_finite(context)?.then_some(()).ok_or_else(changed)?;
    }
    Ok(columns)
}

/// Columns of equal length, as consecutive rows.
pub fn interleave(mut columns: Columns, context: Context) -> Result<Vec<f64>> {
    let width = columns.len();
    if width <= 1 {
        return Ok(columns.pop().unwrap_or_default());
    }
    memory::require(width as f64 * columns[0].len() as f64, || format!("a result of {} by {width}", columns[0].len()))?;
    context.tabulate(width * columns[0].len(), |i| columns[i % width][i / width])
}
