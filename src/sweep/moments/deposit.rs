//! From points to the moments that they deposit in one orthant.

use std::ops::Range;

use super::Orthant;
use super::course::Course;
use super::line::quads;
use super::stage::Running;
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::points::{Column, Columns, column_part};
use crate::simd::{Quad, SimdBase, SimdFloat, rows, vectorised};
use crate::sum::Task;
use crate::sweep::cells::Cells;

pub const BLOCK: usize = 480;

/// A copy of some points, in the order in which they enter along the first axis.
pub struct Grouped {
    /// On the first axis, the arguments instead of the coordinates.
    x: Columns,
    values: Vec<Option<Vec<f64>>>,
    /// Where each step's points start, and where the last one's end. Those that never enter follow.
    starts: Vec<u32>,
}

impl Grouped {
    pub fn new(task: &Task, part: Range<usize>, course: &Course, context: Context) -> Result<Self> {
        let enter =
            |block: &Range<usize>| context.check().map(|()| course.enter(&task.data.slice(block.clone()).column(0)));
        let mut starts = vec![0u32; course.len() + 2];
        for block in blocks(part.clone(), BLOCK) {
            enter(&block)?.0.into_iter().for_each(|step| starts[step as usize + 1] += 1);
        }
        (1..starts.len()).for_each(|step| starts[step] += starts[step - 1]);

        let (mut next, mut x) = (starts.clone(), vec![vec![0.0; part.len()]; task.data.dim]);
        let mut values: Vec<_> = task.columns.iter().map(|column| column.map(|_| vec![0.0; part.len()])).collect();
        for block in blocks(part, BLOCK) {
            let (mut places, arguments) = enter(&block)?;
            for place in &mut places {
                let next = &mut next[*place as usize];
                (*place, *next) = (*next, *next + 1);
            }
            place(&mut x[0], &places, &arguments);
            for (axis, copy) in x.iter_mut().enumerate().skip(1) {
                place(copy, &places, &task.data.slice(block.clone()).column(axis));
            }
            for (copy, column) in values.iter_mut().flatten().zip(task.columns.iter().flatten()) {
                place(copy, &places, &column[block.clone()]);
            }
        }
        starts.pop();
        Ok(Self { x, values, starts })
    }

    /// The number of points that enter.
    pub fn len(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    pub fn entering(&self, step: usize) -> Range<usize> {
        self.starts[step] as usize..self.starts[step + 1] as usize
    }

    pub fn x(&self) -> Vec<&[f64]> {
        self.x.iter().map(Vec::as_slice).collect()
    }

    pub fn values(&self) -> Vec<Column<'_>> {
        self.values.iter().map(Option::as_deref).collect()
    }
}

fn place(copy: &mut [f64], places: &[u32], numbers: &[f64]) {
    places.iter().zip(numbers).for_each(|(&place, &number)| copy[place as usize] = number);
}

/// A block of points. In each plane, a point adds a multiple of its basis functions on the last axis.
#[derive(Default)]
pub struct Deposits {
    pub points: Range<usize>,
    /// In quads from the start of a plane.
    cells: Vec<usize>,
    multiples: Columns,
    functions: Vec<Vec<[f64; 4]>>,
    /// The quads from one row of functions to the next.
    row: usize,
}

impl Deposits {
    /// With several axes, `x` is that of [`Grouped`].
    pub fn new(orthant: &Orthant, x: &[&[f64]], values: &[Column], points: Range<usize>) -> Self {
        let (basis, dim, count) = (&orthant.profile.basis, x.len(), points.len());
        let (mut cells, mut arguments) = (vec![0; count], Vec::with_capacity(dim));
        let mut channels: Columns = values.iter().map(|&column| column_part(column, points.clone())).collect();
        let (row, mut stride) = (orthant.courses[dim - 1].len(), 1);
        for axis in (usize::from(dim > 1)..dim).rev() {
            let (steps, own) = orthant.courses[axis].enter(&x[axis][points.clone()]);
            // A point that never enters goes to the last step, with no weight.
            let last = orthant.courses[axis].len() as u32 - 1;
            vectorised!(_ => {
                for (cell, &step) in cells.iter_mut().zip(&steps) {
                    *cell += step.min(last) as usize * stride;
                }
                for channel in &mut channels {
                    for (value, &step) in channel.iter_mut().zip(&steps) {
                        *value = if step > last { 0.0 } else { *value };
                    }
                }
            });
            stride *= if axis + 1 == dim { orthant.line.size() / 4 } else { last as usize + 1 };
            arguments.push(own);
        }
        let later = arguments[1..].iter().map(Vec::as_slice).chain([&x[0][points.clone()]]);
        for (level, arguments) in orthant.levels[..dim - 1].iter().zip(later) {
            let moments = basis.evaluate(arguments);
            channels = level.expansion.iter().map(|&(c, j)| rows::product(&channels[c], &moments[j])).collect();
        }
        let planes = orthant.levels[dim - 1].outputs.iter();
        let multiples = planes.map(|plane| std::mem::take(&mut channels[plane.column])).collect();
        Self { points, cells, multiples, functions: quads(&basis.evaluate(&arguments[0]), count), row }
    }

    /// Deposits some of the block's points.
    pub fn add_to(&self, running: &mut Running, points: Range<usize>) {
        let own = points.start - self.points.start..points.end - self.points.start;
        let cells = &self.cells[own.clone()];
        vectorised!(simd => for (plane, multiples) in running.planes().zip(&self.multiples) {
            for (row, functions) in self.functions.iter().enumerate() {
                let plane = &mut plane.as_chunks_mut::<4>().0[row * self.row..];
                for ((&cell, &multiple), functions) in cells.iter().zip(&multiples[own.clone()]).zip(&functions[own.clone()]) {
                    let (sums, functions) = (&mut plane[cell], Quad::load_array_ref(simd, functions));
                    functions.mul_add(multiple, Quad::load_array_ref(simd, sums)).store_array(sums);
                }
            }
        });
        let chosen = Cells::chosen(self.points.start, self.points.len());
        if own.contains(&chosen) {
            (0..self.functions.len()).for_each(|row| running.relieve(4 * (self.cells[chosen] + row * self.row)));
        }
    }
}
