//! A copy of some points, with the box around them.

use crate::context::Context;
use crate::engine::gauss::StridedPoints;
use crate::error::Result;
use crate::points::{Columns, Points, still_finite};
use crate::simd::rows::{self, take, take_each};

/// Some points, in the order of their rows.
#[derive(Clone)]
pub struct BoundedPoints {
    pub x: Columns,
    pub values: Columns,
    /// Their rows, if each target leaves itself out.
    pub rows: Vec<u32>,
    /// The least and the greatest coordinate on each axis.
    pub extents: Vec<(f64, f64)>,
}

impl BoundedPoints {
    fn new(x: Columns, values: Columns, rows: Vec<u32>) -> Self {
        debug_assert!(rows.is_sorted(), "rows rise, so that they can be searched");
        debug_assert!(x.iter().chain(&values).all(|column| column.len() == x[0].len()));
        Self { extents: x.iter().map(|axis| rows::extent(axis)).collect(), x, values, rows }
    }

    pub fn of(points: Points, values: Columns, numbered: bool, context: Context) -> Result<Self> {
        let axis = |k: usize| context.tabulate(points.len(), |i| points.flat[i * points.dim + k]);
        let rows = if numbered { (0..points.len() as u32).collect() } else { Vec::new() };
        Ok(Self::new(still_finite((0..points.dim).map(axis).collect::<Result<_>>()?, context)?, values, rows))
    }

    pub fn len(&self) -> usize {
        self.x[0].len()
    }

    pub fn view(&self) -> StridedPoints<'_> {
        debug_assert!(self.is_within_extents());
        StridedPoints::of_columns(&self.x, &self.values, &self.extents)
    }

    fn is_within_extents(&self) -> bool {
        self.x.iter().zip(&self.extents).all(|(x, &(low, high))| x.iter().all(|x| (low..=high).contains(x)))
    }

    pub fn select(&self, picks: &[u32]) -> Self {
        Self { values: take_each(&self.values, picks), ..self.select_coordinates(picks) }
    }

    /// The same without values, which targets do not need.
    pub fn select_coordinates(&self, picks: &[u32]) -> Self {
        let rows = if self.rows.is_empty() { Vec::new() } else { take(&self.rows, picks) };
        Self::new(take_each(&self.x, picks), Vec::new(), rows)
    }
}
