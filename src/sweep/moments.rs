//! Any exact kernel on a grid.
//!
//! A choice of one pass on each axis is a δ-orthant of the paper. For each, the points deposit their
//! moments at the node where they enter, and the axes are scanned in turn. The orthants are the
//! rayon tasks, and are folded into the result as they go. A large grid is streamed along its first
//! axis in bands, so the r^d moments are held for only a few rows.

use std::ops::Range;

use super::cells::Cells;
use super::course::{Course, Layout};
use super::merge;
use crate::context::{Context, blocks, shares};
use crate::divide::evaluation_cost;
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Level, Profile, Summand, width, wire};
use crate::points::{Columns, Points, column_part};
use crate::simd::{rows, vectorised};
use crate::sum::Task;

/// Moments up to this many are held all at once, which saves grouping the points.
const WHOLE_GRID: f64 = 600_000.0;
/// Otherwise a band holds about this many, and stays in cache.
const BAND: f64 = 40_000.0;
const BLOCK: usize = 1024;

/// The sizes that a sweep would have.
pub struct Estimate {
    pub nanoseconds: f64,
    pub numbers: f64,
}

/// The first axis is streamed, so it is scanned first, and so it is the wiring's last.
fn reversed(summands: &[Summand]) -> Vec<Summand> {
    let reverse = |s: &Summand| Summand { factors: s.factors.iter().rev().copied().collect(), column: s.column };
    summands.iter().map(reverse).collect()
}

fn band_rows(grid: &DynGrid, moments: f64) -> usize {
    let (rows, all) = (grid.axes()[0].len(), moments * grid.node_count() as f64);
    if all <= WHOLE_GRID { rows } else { ((BAND * rows as f64 / all) as usize).max(1) }
}

pub fn estimate(points: f64, grid: &DynGrid, profile: &Profile, summands: &[Summand], threads: usize) -> Estimate {
    let (dim, nodes, summands) = (grid.dim(), grid.node_count() as f64, reversed(summands));
    let moments = width(&summands, profile, dim);
    let planes: f64 = (0..=dim).map(|depth| width(&summands, profile, depth)).sum();
    let (passes, functions) = (profile.passes() as f64, profile.basis.len() as f64);
    let evaluation: f64 =
        profile.basis.blocks.iter().map(|b| evaluation_cost(b.rate.re, b.rate.im, b.span.len())).sum();
    let per_point = dim as f64 * (4.0 + evaluation) + 0.9 * planes;
    let orthant = 1500.0 * dim as f64 + planes * 150.0 + points * per_point + nodes * (1.0 + 0.9 * planes);
    let tables = passes * grid.shape().iter().sum::<usize>() as f64 * (6.0 + functions * profile.needs.len() as f64);
    let band = nodes / grid.axes()[0].len() as f64 * (band_rows(grid, moments) + 1) as f64;
    let per_task =
        planes * (band + BLOCK as f64 + 20.0) + nodes * summands.len() as f64 + points * (dim + summands.len()) as f64;
    Estimate {
        nanoseconds: passes.powi(dim as i32) * orthant + 2.5 * tables,
        numbers: tables + threads as f64 * per_task,
    }
}

/// Each summand's sum at each node.
pub fn sums(task: &Task, grid: &DynGrid, profile: &Profile, summands: &[Summand], context: Context) -> Result<Columns> {
    let (dim, points, nodes) = (grid.dim(), task.data.len(), grid.node_count());
    let bounded = profile.pieces.iter().any(|piece| piece.is_bounded());
    let extents = if bounded { task.data.extents() } else { vec![(0.0, 0.0); dim] };
    let slack = profile.basis.slack(dim);
    let courses = |k: usize| Course::all(profile, &grid.axes()[k], task.bandwidth[k], slack, extents[k]);
    let courses: Vec<_> = (0..dim).map(courses).collect();
    let levels = wire(reversed(summands), profile, dim);
    let band_rows = band_rows(grid, levels[dim].outputs.len() as f64);
    let sweep = Sweep { grid, profile, levels: &levels, band_rows };

    // With more threads than orthants, the points are shared out as well.
    let (passes, context) = (profile.passes(), context.sized((points + nodes) * levels[dim].outputs.len()));
    let orthants = passes.pow(dim as u32);
    let parts: Vec<_> = shares(points, (context.threads / orthants).clamp(1, 1 + points / nodes.max(8192))).collect();
    let jobs = parts.len() * orthants;
    let mut results = context.map(shares(jobs, context.threads.min(jobs)), |own| {
        let mut sums = vec![vec![0.0; nodes]; summands.len()];
        let mut work = sweep.workspace();
        let mut grouped = None;
        for job in own.clone() {
            let chosen = |k: usize| &courses[k][job / passes.pow((dim - 1 - k) as u32) % passes];
            let orthant: Vec<_> = (0..dim).map(chosen).collect();
            let part = parts[job / orthants].clone();
            if band_rows < orthant[0].len() && (job == own.start || job % (orthants / passes) == 0) {
                grouped = Some(Grouped::new(task, part.clone(), orthant[0], band_rows, context)?);
            }
            for (band, steps) in blocks(0..orthant[0].len(), band_rows).enumerate() {
                match &grouped {
                    Some(grouped) => {
                        sweep.deposit(&mut work, &orthant, &steps, grouped.band(band), context, |block| {
                            grouped.block(block)
                        })?
                    }
                    None => sweep.deposit(&mut work, &orthant, &steps, part.clone(), context, |block| {
                        let values = task.columns.iter().map(|&column| column_part(column, block.clone())).collect();
                        (task.data.slice(block), values)
                    })?,
                }
                sweep.scan(&mut work, &orthant, &steps, context)?;
                sweep.fold(&work.planes[0], &orthant, &steps, &mut sums);
            }
            context.part((jobs as f64).recip()).finish();
        }
        Ok(sums)
    })?;
    let grids = |column: usize| results.iter_mut().map(|sums| std::mem::take(&mut sums[column])).collect();
    (0..summands.len()).map(grids).map(|grids| merge(grids, context)).collect()
}

/// A copy of some points, grouped by the band in which they enter.
struct Grouped {
    dim: usize,
    rows: Vec<f64>,
    values: Columns,
    ends: Vec<usize>,
}

impl Grouped {
    fn new(task: &Task, part: Range<usize>, course: &Course, band_rows: usize, context: Context) -> Result<Self> {
        let (dim, bands) = (task.data.dim, course.len().div_ceil(band_rows));
        let band_of: Vec<_> = (0..course.len()).map(|step| (step / band_rows) as u32).chain([bands as u32]).collect();
        let (mut labels, mut ends) = (Vec::with_capacity(part.len()), vec![0; bands + 2]);
        for block in blocks(part.clone(), BLOCK) {
            context.check()?;
            labels.extend(
                course.enter(&task.data.slice(block).column(0)).0.into_iter().map(|step| band_of[step as usize]),
            );
        }
        labels.iter().for_each(|&band| ends[band as usize + 1] += 1);
        (1..ends.len()).for_each(|band| ends[band] += ends[band - 1]);
        for label in &mut labels {
            let next = &mut ends[*label as usize];
            (*label, *next) = (*next as u32, *next + 1);
        }
        let placed = |numbers: &[f64], width: usize| -> Result<Vec<f64>> {
            let mut copy = vec![0.0; numbers.len()];
            for (labels, numbers) in labels.chunks(1 << 18).zip(numbers.chunks(width << 18)) {
                context.check()?;
                crate::points::with_dim!(width, D => {
                    let copy = copy.as_chunks_mut::<D>().0;
                    labels.iter().zip(numbers.as_chunks::<D>().0).for_each(|(&place, row)| copy[place as usize] = *row);
                }, _ => ());
            }
            Ok(copy)
        };
        let values =
            task.columns.iter().map(|column| column.map_or(Ok(Vec::new()), |values| placed(&values[part.clone()], 1)));
        Ok(Self {
            dim,
            rows: placed(task.data.slice(part.clone()).flat, dim)?,
            values: values.collect::<Result<_>>()?,
            ends,
        })
    }

    fn band(&self, band: usize) -> Range<usize> {
        band.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[band]
    }

    fn block(&self, block: Range<usize>) -> (Points<'_>, Columns) {
        let values =
            self.values.iter().map(|values| column_part(Some(&values[..]).filter(|v| !v.is_empty()), block.clone()));
        let values = values.collect();
        (Points { flat: &self.rows, dim: self.dim }.slice(block), values)
    }
}

struct Sweep<'a> {
    grid: &'a DynGrid,
    profile: &'a Profile,
    levels: &'a [Level],
    band_rows: usize,
}

/// Adds the product of each pair of rows to a plane. A few planes at a time share the work of indexing.
fn scatter<const N: usize>(cells: &[u32], planes: [&mut Cells; N], terms: [[&[f64]; 2]; N]) {
    let size = planes[0].sums.len();
    let (mut planes, terms) =
        (planes.map(|plane| &mut plane.sums[..size]), terms.map(|rows| rows.map(|row| &row[..cells.len()])));
    for (i, &cell) in cells.iter().enumerate() {
        // All loads come first: planes often lie a whole number of pages apart, and a load stalls behind such a store.
        let sums: [f64; N] = std::array::from_fn(|k| planes[k][cell as usize] + terms[k][0][i] * terms[k][1][i]);
        planes.iter_mut().zip(sums).for_each(|(plane, sum)| plane[cell as usize] = sum);
    }
}

struct Workspace {
    /// For each level of the wiring, a band of cells for each output, and one cell for strays.
    planes: Vec<Vec<Cells>>,
    /// For each bundle of the first axis, the sums that go on to the next band.
    carries: Columns,
}

impl Sweep<'_> {
    fn row_size(&self) -> usize {
        self.grid.node_count() / self.grid.axes()[0].len()
    }

    fn workspace(&self) -> Workspace {
        let plane = |_| Cells::new(self.band_rows * self.row_size() + 1);
        let carry = vec![0.0; self.profile.basis.len() * self.row_size()];
        Workspace {
            planes: self.levels.iter().map(|level| level.outputs.iter().map(plane).collect()).collect(),
            carries: vec![carry; self.levels[self.grid.dim() - 1].bundles.len()],
        }
    }

    fn deposit<'p>(
        &self,
        work: &mut Workspace,
        orthant: &[&Course],
        steps: &Range<usize>,
        points: Range<usize>,
        context: Context,
        fetch: impl Fn(Range<usize>) -> (Points<'p>, Columns),
    ) -> Result<()> {
        let (dim, strides) = (self.grid.dim(), self.grid.strides());
        let stray = (steps.len() * self.row_size()) as u32;
        let planes = &mut work.planes[dim];
        planes.iter_mut().for_each(|plane| plane.sums.fill(0.0));
        for block in blocks(points.clone(), BLOCK) {
            context.check()?;
            let (rows, mut channels) = fetch(block.clone());
            let mut cells = vec![0u32; block.len()];
            for (level, axis) in self.levels.iter().zip((0..dim).rev()) {
                let (entries, arguments) = orthant[axis].enter(&rows.column(axis));
                let inside =
                    if axis == 0 { steps.start as u32..steps.end as u32 } else { 0..orthant[axis].len() as u32 };
                let (first, len, stride) = (inside.start, inside.len() as u32, strides[axis] as u32);
                vectorised!(_ => for (cell, entry) in cells.iter_mut().zip(&entries) {
                    let (step, so_far) = (entry.wrapping_sub(first), *cell);
                    *cell = if (step < len) & (so_far < stray) { so_far.wrapping_add(step.wrapping_mul(stride)) } else { stray };
                });
                let moments = self.profile.basis.evaluate(&arguments);
                if axis > 0 {
                    channels = level.expansion.iter().map(|&(c, j)| rows::product(&channels[c], &moments[j])).collect();
                    continue;
                }
                let chosen = cells[Cells::chosen(block.start, block.len())] as usize;
                for (planes, outputs) in planes.chunks_mut(3).zip(self.levels[dim].outputs.chunks(3)) {
                    let term = |k: usize| {
                        let (channel, j) = level.expansion[outputs[k].column];
                        [&channels[channel][..], &moments[j][..]]
                    };
                    match planes {
                        [a] => scatter(&cells, [a], [term(0)]),
                        [a, b] => scatter(&cells, [a, b], [term(0), term(1)]),
                        [a, b, c] => scatter(&cells, [a, b, c], [term(0), term(1), term(2)]),
                        _ => {}
                    }
                    planes.iter_mut().for_each(|plane| plane.relieve(chosen));
                }
            }
        }
        planes.iter_mut().for_each(Cells::settle);
        Ok(())
    }

    /// Scans a band along each axis in turn, which leaves its sums in the first level's planes.
    fn scan(&self, work: &mut Workspace, orthant: &[&Course], steps: &Range<usize>, context: Context) -> Result<()> {
        for (axis, (course, stride)) in orthant.iter().zip(self.grid.strides()).enumerate() {
            let depth = orthant.len() - 1 - axis;
            let (level, (outputs, inputs)) = (&self.levels[depth], work.planes.split_at_mut(depth + 1));
            let mut inputs: Vec<_> = inputs[0].iter_mut().map(|plane| &mut plane.sums[..]).collect();
            let size = steps.len() * self.row_size();
            let layout = Layout { size, steps: if axis == 0 { steps.clone() } else { 0..course.len() }, stride };
            let mut within_band = vec![0.0; if axis == 0 { 0 } else { self.profile.basis.len() * stride }];
            for (index, bundle) in level.bundles.iter().enumerate() {
                context.check()?;
                let carry = if axis == 0 { &mut work.carries[index] } else { &mut within_band };
                course.accumulate(&mut inputs, bundle, &layout, carry);
            }
            for ((plane, output), &bundle) in outputs[depth].iter_mut().zip(&level.outputs).zip(&level.reads) {
                context.check()?;
                course.read(&mut plane.sums, &inputs, &level.bundles[bundle], output.factors[0], &layout);
            }
        }
        Ok(())
    }

    /// Adds a band's sums to the result, turning steps back into nodes.
    fn fold(&self, planes: &[Cells], orthant: &[&Course], steps: &Range<usize>, sums: &mut Columns) {
        let (last, strides) = (orthant[orthant.len() - 1], self.grid.strides());
        let len = if orthant.len() == 1 { steps.len() } else { last.len() };
        for line in (0..steps.len() * self.row_size()).step_by(len) {
            let place = steps.start * self.row_size() + line;
            let node = |(course, stride): (&&Course, &usize)| {
                let step = place / stride % course.len();
                stride * if course.forward { step } else { course.len() - 1 - step }
            };
            let start: usize = orthant.iter().zip(&strides).map(node).sum();
            for (sum, plane) in sums.iter_mut().zip(planes) {
                let terms = &plane.sums[line..line + len];
                match last.forward {
                    true => sum[start..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term),
                    false => sum[..=start].iter_mut().rev().zip(terms).for_each(|(sum, term)| *sum += term),
                }
            }
        }
    }
}
