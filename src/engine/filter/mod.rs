//! Images: a separable filter, whose cost does not grow with the bandwidth. See [`ImageSum`] for the sum.
//!
//! Each axis is the scan of [`line`](crate::engine::scan::line) at the coordinates 0, 1, 2…, with neighbouring lines as
//! vector lanes. It reads the columns of a row-major array and writes them as rows. So the next axis comes first, and
//! after the last the array is in its own order again. Near a border the sum simply has fewer terms.

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::engine::scan::line::{BlockScan, EdgeLists, SortedAxis};
use crate::engine::scan::profile::Profile;
use crate::error::Result;
use crate::kernel::{Basis, Ends, Expansion, Moment, Separable};
use crate::tuning::Costs;

const LANES: usize = BlockScan::MOST_LANES;
/// Sums are turned into lines this many cells at a time, which stay in the nearest cache.
const TILE: usize = 256;

/// At each cell of an array, `Σ cells[j] · Π_k curve(|j[k] - i[k]| / h[k])`.
pub struct ImageSum<'a> {
    pub cells: &'a [f64],
    pub shape: &'a [usize],
    pub curve: &'a Expansion,
    /// Present if the curve is cut off at 1.
    pub ends: Option<Ends>,
    pub bandwidth: &'a [f64],
    /// Whether to divide by the same sum of ones.
    pub averaged: bool,
}

pub fn plan<'a>(sum: &'a ImageSum, costs: &Costs) -> Plan<'a, Vec<f64>> {
    let (cells, functions) = (sum.cells.len() as f64, Basis::spanning([sum.curve]).len() as f64);
    Plan {
        engine: "filter",
        methods: &[],
        nanoseconds: costs.filter_cell * cells * sum.shape.len() as f64 * (2.0 + functions),
        bytes: floats(2.0 * cells),
        run: Box::new(move |context| {
            let (mut current, mut spare) = (Vec::new(), Vec::new());
            let context = context.part((sum.shape.len() as f64).recip());
            for (&len, &bandwidth) in sum.shape.iter().zip(sum.bandwidth) {
                if spare.is_empty() {
                    spare = vec![0.0; sum.cells.len()];
                }
                let filter = Filter { curve: sum.curve, ends: sum.ends, bandwidth, len, averaged: sum.averaged };
                filter.apply(if current.is_empty() { sum.cells } else { &current }, &mut spare, context)?;
                std::mem::swap(&mut current, &mut spare);
            }
            Ok(current)
        }),
    }
}

struct Filter<'a> {
    curve: &'a Expansion,
    ends: Option<Ends>,
    bandwidth: f64,
    len: usize,
    averaged: bool,
}

impl Filter<'_> {
    /// Filters the columns of `input`, which has `len` rows, and writes them as the rows of `output`.
    pub fn apply(&self, input: &[f64], output: &mut [f64], context: Context) -> Result<()> {
        let (len, lines) = (self.len, input.len() / self.len);
        let profile = Profile::new(&Separable::product(self.curve, self.ends, &Moment::plain(1, 1)), 1, false);
        let (edge_lists, x) = (EdgeLists::new(&profile, false), (0..len).map(|i| i as f64).collect::<Vec<_>>());
        let mut positions = vec![vec![0; len]; edge_lists.edges.len()];
        for (&edge, list) in edge_lists.edges.iter().zip(&mut positions) {
            profile.window(self.bandwidth).positions(edge, &x, &x, list);
        }
        let line = SortedAxis {
            profile: &profile,
            edge_lists: &edge_lists,
            bandwidth: self.bandwidth,
            x: &x,
            z: &x,
            positions: &positions,
        };
        let passes = line.passes();
        let pairs = passes.iter().flat_map(|pass| profile.basis.blocks.iter().map(move |block| (pass, block)));
        let scans = context.sized(len).map(pairs, |(pass, block)| Ok(BlockScan::new(pass, block)))?;
        let run = |lanes: usize, values: &[f64], sums: &mut [Vec<f64>; 1], scratch: &mut Vec<f64>| {
            sums[0].clear();
            sums[0].resize(values.len(), 0.0);
            scans.iter().try_for_each(|scan| context.check().map(|()| scan.add_to(lanes, values, &[0], sums, scratch)))
        };
        let mut scales = [vec![1.0; len]];
        if self.averaged {
            run(1, &vec![1.0; len], &mut scales, &mut Vec::new())?;
            scales[0].iter_mut().for_each(|total| *total = total.recip());
        }

        // Reading a few cache lines from each row hides the cost of the jumps between rows.
        let lanes = lines.next_power_of_two().min(LANES);
        let panel = lanes * lines.div_ceil(lanes * context.threads).min(4);
        let task = panel * (lines / (panel * 8 * context.threads)).max(1);
        context.sized(input.len() / 8).map(
            output.chunks_mut(task * len).zip(blocks(0..lines, task)),
            |(output, own)| {
                let mut groups = vec![vec![0.0; len * lanes]; panel / lanes];
                let (mut sums, mut scratch) = ([Vec::new()], Vec::new());
                for (output, columns) in output.chunks_mut(panel * len).zip(blocks(own.clone(), panel)) {
                    read_columns(input, lines, columns, lanes, &mut groups);
                    for (group, output) in groups.iter().zip(output.chunks_mut(lanes * len)) {
                        run(lanes, group, &mut sums, &mut scratch)?;
                        write_lines(&sums[0], lanes, &scales[0], output);
                    }
                }
                context.part(own.len() as f64 / lines as f64).finish();
                Ok(())
            },
        )?;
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
