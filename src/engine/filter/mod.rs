//! Images: a separable filter, whose cost does not grow with the bandwidth. See [`ImageSum`] for the sum.
//!
//! Each axis is the scan of [`mod@line`], with neighbouring lines as vector lanes. It reads the columns of a row-major
//! array and writes them as rows. So the next axis comes first, and after the last the array is in its own order again.
//! Near a border the sum simply has fewer terms. A kernel that reaches few cells is quicker as [`taps`].

mod line;
mod taps;

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::engine::scan::profile::Profile;
use crate::error::Result;
use crate::kernel::{Family, Kernel, Moment, Separable, gaussian_fit};
use crate::simd::LANES;
use crate::tuning::Costs;
use line::{LineScan, table_width};
pub use taps::taps_plan;

/// Sums are turned into lines this many cells at a time, which stay in the nearest cache.
const TILE: usize = 256;

/// At each cell of an array, `Σ cells[j] · Π_k K((j[k] - i[k]) / h[k])`, with the kernel's peak taken as 1.
pub struct ImageSum<'a> {
    pub cells: &'a [f64],
    pub shape: &'a [usize],
    pub kernel: &'a Kernel,
    /// For the Gaussian, the error allowed in each term.
    pub tolerance: f64,
    pub bandwidth: &'a [f64],
    /// Whether to divide by the same sum of ones.
    pub averaged: bool,
    pub threads: usize,
}

pub fn scan_plan<'a>(sum: &'a ImageSum, costs: &Costs) -> Result<Plan<'a, Vec<f64>>> {
    let (threads, ends) = (sum.threads, sum.kernel.ends());
    let curve = match sum.kernel.shape.family {
        Family::Gaussian { .. } => gaussian_fit(sum.tolerance)?,
        _ => sum.kernel.shape.curve.clone(),
    };
    let profile = Profile::new(&Separable::product(&curve, ends, &Moment::plain(1, 1)), 1, false);
    let (cells, axes) = (sum.cells.len(), sum.shape.len());
    // A window's tables may take as much room as the array.
    let tabulated = cells / table_width(&profile);
    let scratch = |(&len, &h): (&usize, &f64)| {
        let tables = if ends.is_some() { (2.0 * h).min(2.0 * len as f64).min(tabulated as f64) } else { 0.0 };
        Layout::new(cells, len, threads).scratch(threads) + tables * table_width(&profile) as f64
    };
    let scratch = sum.shape.iter().zip(sum.bandwidth).map(scratch).fold(0.0, f64::max);
    let places: usize = sum.shape.iter().map(|len| len + LANES * LANES).sum();
    Ok(Plan {
        engine: "filter",
        methods: &[],
        nanoseconds: (costs.filter_cell * (cells * axes) as f64 + costs.filter_place * places as f64)
            * (2 + profile.basis.len()) as f64,
        bytes: floats((cells * axes.min(2)) as f64 + scratch),
        run: Box::new(move |context| {
            let (mut current, mut spare) = (Vec::new(), Vec::new());
            let context = context.part((axes as f64).recip());
            for (&len, &bandwidth) in sum.shape.iter().zip(sum.bandwidth) {
                let (scan, layout) =
                    (LineScan::new(&profile, bandwidth, len, tabulated), Layout::new(cells, len, threads));
                let mut scales = vec![if sum.averaged { 0.0 } else { 1.0 }; len];
                if sum.averaged {
                    scan.add_to::<1>(&vec![1.0; len], &mut scales, context)?;
                    scales.iter_mut().for_each(|total| *total = total.recip());
                }
                if spare.is_empty() {
                    spare = context.zeros(cells)?;
                }
                layout.filter(
                    &scan,
                    &scales,
                    if current.is_empty() { sum.cells } else { &current },
                    &mut spare,
                    context,
                )?;
                std::mem::swap(&mut current, &mut spare);
            }
            Ok(current)
        }),
    })
}

/// How the lines along one axis are shared out.
struct Layout {
    len: usize,
    lines: usize,
    /// The lines that are scanned together, read together, and given to a thread.
    lanes: usize,
    panel: usize,
    task: usize,
}

impl Layout {
    fn new(cells: usize, len: usize, threads: usize) -> Self {
        let lines = cells / len;
        let lanes = if 2 * lines > LANES { LANES } else { 1 };
        // Reading a few cache lines from each row hides the cost of the jumps between rows.
        let panel = lanes * lines.div_ceil(lanes * threads).min(4);
        Self { len, lines, lanes, panel, task: panel * (lines / (panel * 8 * threads)).max(1) }
    }

    /// The numbers held beside the array: the scales, and each thread's lines.
    fn scratch(&self, threads: usize) -> f64 {
        let copies =
            if self.lines > 1 { threads.min(self.lines.div_ceil(self.task)) * (self.panel + self.lanes) } else { 0 };
        (self.len * (1 + copies)) as f64
    }

    /// Filters the columns of `input`, which has `len` rows, and writes them as the rows of `output`.
    fn filter(
        &self,
        scan: &LineScan,
        scales: &[f64],
        input: &[f64],
        output: &mut [f64],
        context: Context,
    ) -> Result<()> {
        let Self { len, lines, lanes, panel, task } = *self;
        if lines == 1 {
            output.fill(0.0);
            scan.add_to::<1>(input, output, context)?;
            output.iter_mut().zip(scales).for_each(|(sum, scale)| *sum *= scale);
            context.finish();
            return Ok(());
        }
        let add_to = if lanes == 1 { LineScan::add_to::<1> } else { LineScan::add_to::<LANES> };
        let tasks = output.chunks_mut(task * len).zip(blocks(0..lines, task));
        context.sized(input.len() / 8).map(tasks, |(output, own)| {
            let (mut groups, mut sums) = (vec![vec![0.0; len * lanes]; panel / lanes], vec![0.0; len * lanes]);
            for (output, columns) in output.chunks_mut(panel * len).zip(blocks(own.clone(), panel)) {
                read_columns(input, lines, columns, lanes, &mut groups);
                for (group, output) in groups.iter().zip(output.chunks_mut(lanes * len)) {
                    sums.fill(0.0);
                    add_to(scan, group, &mut sums, context)?;
                    write_lines(&sums, lanes, scales, output);
                }
            }
            context.part(own.len() as f64 / lines as f64).finish();
            Ok(())
        })?;
        Ok(())
    }
}

/// Copies some columns of an array with `lines` of them into groups of `lanes`, interleaved.
#[inline]
fn read_columns(input: &[f64], lines: usize, columns: Range<usize>, lanes: usize, groups: &mut [Vec<f64>]) {
    for (i, row) in input.chunks_exact(lines).enumerate() {
        for (group, cells) in groups.iter_mut().zip(row[columns.clone()].chunks(lanes)) {
            match <&[f64; LANES]>::try_from(cells) {
                Ok(full) => group.as_chunks_mut().0[i] = *full,
                Err(_) => group[i * lanes..][..cells.len()].copy_from_slice(cells),
            }
        }
    }
}

/// Writes each lane of interleaved sums out as a line, with a scale for each cell.
#[inline]
fn write_lines(sums: &[f64], lanes: usize, scales: &[f64], output: &mut [f64]) {
    let len = scales.len();
    for tile in blocks(0..len, TILE) {
        let (sums, scales) = (&sums[tile.start * lanes..], &scales[tile.clone()]);
        for (lane, line) in output.chunks_exact_mut(len).enumerate() {
            for ((cell, row), scale) in line[tile.clone()].iter_mut().zip(sums.chunks_exact(lanes)).zip(scales) {
                *cell = row[lane] * scale;
            }
        }
    }
}
