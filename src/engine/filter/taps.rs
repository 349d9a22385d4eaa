//! A kernel that reaches only a few pixels, as plain taps: `out[i] = Σ_k tap[|k|] · cells[i + k]` on each axis.
//!
//! The last two axes are one pass. A strip of the image is filtered along its rows into a ring that stays in cache, and
//! from the ring down its columns. Any axes before those are [banded matrices](crate::engine::banded).

use std::ops::Range;

use super::ImageSum;
use crate::context::{Context, blocks};
use crate::engine::banded::{BandRow, BandedMatrix, Plane, dot, shared_terms};
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::kernel::{Edge, Family, Window};
use crate::simd::rows::{self, combine, combine_four};
use crate::simd::{LANES, vectorised};
use crate::tuning::{Costs, SIZES};

/// With a longer reach, a scan is always quicker.
const MOST_RADIUS: f64 = 200.0;
/// For speed: the columns in a strip.
const WIDTH: usize = SIZES.taps_width;

/// The taps of one axis.
struct Axis {
    len: usize,
    radius: usize,
    /// The weights of each cell that a border cuts off, and in their midst those of all the others.
    weights: Vec<Vec<f64>>,
}

impl Axis {
    fn new(sum: &ImageSum, len: usize, radius: usize, h: f64) -> Self {
        let tap = |offset: usize| sum.kernel.shape.at(offset as f64 / h, 0.0).get();
        let (taps, mut axis): (Vec<_>, _) =
            ((0..=radius).map(tap).collect(), Self { len, radius, weights: Vec::new() });
        for cell in (0..len).filter(|&cell| cell <= radius || cell + radius >= len) {
            let mut weights: Vec<_> = axis.reach(cell).map(|source| taps[source.abs_diff(cell)]).collect();
            let total = if sum.averaged { rows::sum(&weights) } else { 1.0 };
            weights.iter_mut().for_each(|weight| *weight /= total);
            axis.weights.push(weights);
        }
        axis
    }

    fn reach(&self, cell: usize) -> Range<usize> {
        cell.saturating_sub(self.radius)..self.len.min(cell + self.radius + 1)
    }

    fn row(&self, cell: usize) -> BandRow<'_> {
        let place = cell.min(self.radius).max((cell + self.weights.len()).saturating_sub(self.len));
        BandRow { first: self.reach(cell).start, weights: &self.weights[place] }
    }

    /// The sums at some cells of a line, from `first` on.
    fn filter(&self, line: &[f64], first: usize, out: &mut [f64]) {
        let cells = first..first + out.len();
        let start = self.radius.clamp(cells.start, cells.end);
        let inner = start..self.len.saturating_sub(self.radius).clamp(start, cells.end);
        vectorised!(simd => for cell in (cells.start..inner.start).chain(inner.end..cells.end) {
            let row = self.row(cell);
            out[cell - first] = dot(simd, &line[row.first..][..row.weights.len()], row.weights);
        });
        if !inner.is_empty() {
            let (row, out) = (self.row(inner.start), &mut out[inner.start - first..inner.end - first]);
            vectorised!(simd => combine(simd, out, &line[row.first..], row.weights.iter().copied().zip(0..)));
        }
    }
}

/// Filters some rows of an image, from `first` on.
fn filter_strip(image: &[f64], [down, along]: [&Axis; 2], first: usize, output: &mut [f64]) {
    // The spare vector keeps the ring's rows from sharing their sets of the cache.
    let (width, slots, pitch) = (along.len, 2 * down.radius + 4, WIDTH.min(along.len) + LANES);
    let (mut ring, mut terms) = (vec![0.0; slots * pitch], Vec::new());
    for columns in blocks(0..width, WIDTH) {
        let mut next = down.reach(first).start;
        for (output, cell) in output.chunks_mut(4 * width).zip((first..).step_by(4)) {
            let (count, place) = (output.len() / width, |row: usize| row % slots * pitch);
            while next < down.reach(cell + count - 1).end {
                along.filter(&image[next * width..][..width], columns.start, &mut ring[place(next)..][..columns.len()]);
                next += 1;
            }
            if count == 4 && columns.len() >= LANES {
                shared_terms(&[0, 1, 2, 3].map(|row| down.row(cell + row)), place, &mut terms);
                vectorised!(simd => combine_four(simd, &mut output[columns.start..], width, columns.len(), &ring, &terms));
                continue;
            }
            for (output, row) in output.chunks_exact_mut(width).zip((cell..).map(|cell| down.row(cell))) {
                let (out, terms) =
                    (&mut output[columns.clone()], row.weights.iter().copied().zip((row.first..).map(place)));
                vectorised!(simd => combine(simd, out, &ring, terms));
            }
        }
    }
}

fn sums(sum: &ImageSum, radii: &[usize], context: Context) -> Result<Vec<f64>> {
    let axes: Vec<_> = (0..radii.len()).map(|k| Axis::new(sum, sum.shape[k], radii[k], sum.bandwidth[k])).collect();
    let (mut plane, context) = (Plane::new(sum.cells, sum.shape.to_vec()), context.sized(sum.cells.len() / 8));
    for (k, axis) in axes.iter().enumerate().take(axes.len().saturating_sub(2)) {
        plane.apply(&BandedMatrix { rows: (0..axis.len).map(|cell| axis.row(cell)).collect() }, k, context)?;
    }
    let (cells, mut output) = (&plane.numbers[..], context.zeros(sum.cells.len())?);
    match &axes[..] {
        [.., down, along] => {
            let (size, share) = (down.len * along.len, cells.len() / along.len / (4 * context.threads));
            let height = share.max(8 * down.radius).next_multiple_of(4).clamp(4, 1 << 10);
            context.map(output.chunks_mut(size).zip(cells.chunks(size)), |(output, image)| {
                context.map(output.chunks_mut(height * along.len).zip((0..).step_by(height)), |(output, first)| {
                    filter_strip(image, [down, along], first, output);
                    context.part(output.len() as f64 / cells.len() as f64).finish();
                    Ok(())
                })
            })?;
        }
        _ => {
            context.for_chunks(&mut output, |first, out| axes[0].filter(cells, first, out))?;
            context.finish();
        }
    }
    Ok(output)
}

/// It serves the kernels that end, or may be cut off.
pub fn taps_plan<'a>(sum: &'a ImageSum, costs: &Costs) -> Option<Plan<'a, Vec<f64>>> {
    let radius = |(&len, &bandwidth): (&usize, &f64)| {
        let reach = match sum.kernel.shape.family {
            Family::Compact { ends, .. } => Window { bandwidth, ends }.threshold(Edge::High, 0.0),
            Family::Gaussian { .. } => bandwidth * (-2.0 * sum.tolerance.ln()).sqrt(),
            _ => return None,
        };
        Some(reach.min((len - 1) as f64)).filter(|&reach| reach <= MOST_RADIUS).map(|reach| reach as usize)
    };
    let radii: Vec<_> = sum.shape.iter().zip(sum.bandwidth).map(radius).collect::<Option<_>>()?;
    let (cells, taps) = (sum.cells.len() as f64, radii.iter().map(|radius| 2 * radius + 1).sum::<usize>() as f64);
    let (width, radius) = (sum.shape[radii.len() - 1] as f64, radii[radii.len() - 1] as f64);
    let borders = cells / width * (2.0 * radius + 1.0).min(width) * (radius + 2.0 * LANES as f64);
    let leading_rows = 3 * sum.shape.iter().rev().skip(2).sum::<usize>();
    Some(Plan {
        engine: "taps",
        methods: &[],
        nanoseconds: costs.taps_start * taps * taps
            + cells * (costs.taps_cell + costs.taps_tap * taps)
            + costs.taps_border * borders,
        bytes: floats(
            if radii.len() > 2 { 2.0 } else { 1.0 } * cells + leading_rows as f64 + taps * (taps + WIDTH as f64),
        ),
        run: Box::new(move |context| sums(sum, &radii, context)),
    })
}
