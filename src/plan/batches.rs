//! A sum too large for memory, as smaller ones: fewer outputs at a time, and then halves of the targets or the sources.

use std::ops::Range;

use crate::context::Context;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::memory;
use crate::points::{Column, Columns, zeros};
use crate::simd::rows;
use crate::task::{At, Task};

/// Each output is cut into at most this many sums. At the data, they take 16 times as long as the whole would.
const MOST_PIECES: usize = 256;

/// Some outputs of a smaller task, unless they do not fit either.
pub type Attempt<'a> = dyn FnMut(Task, Range<usize>, Context) -> Result<Option<Columns>> + 'a;

/// The outputs of a task, unless even small batches do not fit.
pub fn in_batches(task: Task, outputs: usize, attempt: &mut Attempt, context: Context) -> Result<Option<Columns>> {
    if !memory::fits(outputs as f64 * task.target_count() as f64) {
        return Ok(None);
    }
    let mut batches = Batches { attempt, sums: zeros(outputs, task.target_count()) };
    let whole = Piece { task, outputs: 0..outputs, first_target: 0, allowance: MOST_PIECES };
    Ok(batches.split(whole, context)?.then_some(batches.sums))
}

struct Batches<'a, 'b> {
    attempt: &'a mut Attempt<'b>,
    sums: Columns,
}

#[derive(Clone)]
struct Piece<'a> {
    task: Task<'a>,
    outputs: Range<usize>,
    first_target: usize,
    /// How many sums it may still be cut into.
    allowance: usize,
}

impl Batches<'_, '_> {
    /// Adds all of these pieces to the sums, and returns whether it could.
    fn add<const N: usize>(&mut self, pieces: [Piece; N], context: Context) -> Result<bool> {
        let context = context.part((N as f64).recip());
        for piece in pieces.into_iter().filter(|piece| piece.task.pair_count() > 0.0) {
            match (self.attempt)(piece.task, piece.outputs.clone(), context)? {
                Some(found) => {
                    for (sums, found) in self.sums[piece.outputs].iter_mut().zip(&found) {
                        rows::add(&mut sums[piece.first_target..][..found.len()], found);
                    }
                }
                None if self.split(piece, context)? => (),
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    fn split(&mut self, whole: Piece, context: Context) -> Result<bool> {
        let (task, Range { start, end }) = (whole.task, whole.outputs.clone());
        if end - start > 1 {
            let halves = [start..start.midpoint(end), start.midpoint(end)..end];
            return self.add(halves.map(|outputs| Piece { outputs, ..whole }), context);
        }
        let is_own = matches!(task.at, At::Data | At::LeaveOneOut);
        let allowance = whole.allowance / if is_own { 4 } else { 2 };
        if allowance == 0 {
            return Ok(false);
        }
        let piece =
            |task, offset: usize| Piece { task, first_target: whole.first_target + offset, allowance, ..whole.clone() };
        let (rows, targets) = (task.data.len(), task.target_count());
        let halves = [0..rows / 2, rows / 2..rows];
        let columns = halves.clone().map(|half| -> Vec<Column> {
            task.columns.iter().map(|column| column.map(|values| &values[half.clone()])).collect()
        });
        let [low, high] =
            [0, 1].map(|i| Task { data: task.data.slice(halves[i].clone()), columns: &columns[i], ..task });
        match task.at {
            At::Data | At::LeaveOneOut => {
                let (at_low, at_high) =
                    (Task { at: At::Points(low.data), ..high }, Task { at: At::Points(high.data), ..low });
                self.add([piece(low, 0), piece(at_low, 0), piece(high, rows / 2), piece(at_high, rows / 2)], context)
            }
            _ if rows >= targets => self.add([piece(low, 0), piece(high, 0)], context),
            At::Points(points) => {
                let half =
                    |own: Range<usize>| piece(Task { at: At::Points(points.slice(own.clone())), ..task }, own.start);
                self.add([0..targets / 2, targets / 2..targets].map(half), context)
            }
            At::Grid(grid) => {
                let [first, second] = grid_halves(grid)?;
                let half = |grid, offset| piece(Task { at: At::Grid(grid), ..task }, offset);
                self.add([half(&first, 0), half(&second, first.node_count())], context)
            }
        }
    }
}

/// Cuts the first axis with several nodes, so that each half's nodes are consecutive.
fn grid_halves(grid: &DynGrid) -> Result<[DynGrid; 2]> {
    memory::require(2.0 * grid.axis_nodes(), || "halving this grid".into())?;
    let axis = grid.axes().iter().position(|nodes| nodes.len() > 1).unwrap_or(0);
    let (low, high) = grid.axes()[axis].split_at(grid.axes()[axis].len() / 2);
    let with = |half: &[f64]| {
        DynGrid::new(
            grid.axes().iter().enumerate().map(|(k, nodes)| if k == axis { half } else { nodes }.to_vec()).collect(),
        )
    };
    Ok([with(low)?, with(high)?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Kernel, Moment};
    use crate::plan::kernel_sums;
    use crate::points::Points;
    use crate::task::Method;

    #[test]
    fn batches_add_up_to_the_whole() {
        let x: Vec<_> = (0..122).map(|i| f64::from(i * i).sin()).collect();
        let (data, grid) = (Points { flat: &x, dim: 2 }, DynGrid::uniform(&[-1.0; 2], &[1.0; 2], &[3, 37]).unwrap());
        let (moments, context) = (Moment::plain(3, 2), Context::new(None));
        let sums = |task: Task, outputs: Range<usize>| {
            kernel_sums(task, &Kernel::laplacian(), &moments[outputs], None, Method::Direct, context).unwrap().columns
        };
        for at in [At::Data, At::LeaveOneOut, At::Points(data.slice(3..50)), At::Grid(&grid)] {
            let task = Task { data, columns: &[None, Some(&x[..61]), Some(&x[61..])], at, bandwidth: &[0.3, 0.5] };
            let within = |most: usize| {
                let fits = |task: Task, outputs: usize| (task.data.len() + task.target_count()) * outputs <= most;
                in_batches(
                    task,
                    3,
                    &mut |task, outputs, _| Ok(fits(task, outputs.len()).then(|| sums(task, outputs))),
                    context,
                )
            };
            let (got, want) = (within(30).unwrap().unwrap().concat(), sums(task, 0..3).concat());
            assert!(got.len() == want.len() && got.iter().zip(want).all(|(got, want)| (got - want).abs() < 1e-12));
            assert!(within(3).unwrap().is_none());
        }
    }
}
