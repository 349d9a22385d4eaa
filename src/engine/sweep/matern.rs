//! Matérn 3/2 on an even grid, by exponential B-splines: one deposit, and the Laplacian's scan twice.
//!
//! In decay lengths `K(u) = (1 + |u|) exp(-|u|)`, and nodes are `g` apart. With `a = exp(-g)`, the difference
//! `(D f)[j] = (1 + a²) f[j] - a (f[j - 1] + f[j + 1])` undoes the scan `(L f)[j] = Σ a^|j - k| f[k]`, up to `1 - a²`.
//! Taken twice it annihilates `K` on either side of a point, and leaves four positive weights around it:
//!
//! ```text
//! w = D² K / (1 - a²)²,    sum = L L w
//!
//! w[j + 2] ∝ φ(s),    w[j + 1] ∝ φ(s + g) - 4 cosh(g) φ(s),    φ(s) = s cosh s - sinh s
//! ```
//!
//! for a point `s` above node `j`, and the mirror image below. The grid is extended to hold all points. Beyond it `L w`
//! falls geometrically, which comes to the same as dividing its end nodes by `1 - a²`.
//!
//! A special case: three times as fast as the [moment sweep](super::moments) for a million points on 100³ nodes.

use std::ops::RangeInclusive;

use super::laplace::{self, LaplaceSweep};
use crate::context::Context;
use crate::engine::gauss::{LONG_TERMS, MOST_AXES, Patch, Spreading, StridedPoints};
use crate::engine::offer::{Offer, Plan, floats};
use crate::engine::request::{KernelSum, Sums};
use crate::error::Result;
use crate::grid::DynGrid;
use crate::kernel::{Family, Weighting, factorial};
use crate::points::Columns;
use crate::task::{At, Method};
use crate::tuning::{Costs, SIZES};

const ORDER: usize = 4;
/// The gaps, in decay lengths, for which the weights' series are exact to rounding, and their powers stay in range.
const GAPS: RangeInclusive<f64> = 1e-9..=2.0;
/// Within so many decay lengths of the grid's middle, rounding a position changes a term by less than 1e-12.
const WIDEST: f64 = 2000.0;
/// Adding so many equal terms one by one errs by 2e-12 at most.
const MOST_TERMS: usize = 32 * SIZES.restart;

/// The `order`-th derivative of `φ`.
fn derivative(order: usize, s: f64) -> f64 {
    match order {
        0 => (1..16).rev().map(|k| s.powi(2 * k + 1) * f64::from(2 * k) / factorial(2 * k as usize + 1)).sum(),
        _ if order.is_multiple_of(2) => (order - 1) as f64 * s.sinh() + s * s.cosh(),
        _ => (order - 1) as f64 * s.cosh() + s * s.sinh(),
    }
}

/// For each axis, the weights' Taylor series about the middle of a cell.
struct Splines(Columns);

impl Splines {
    fn new(gaps: &[f64]) -> Self {
        let terms = |gap: f64, power: usize| {
            let scale = gap.powi(power as i32) / factorial(power) / (2.0 * gap.sinh().powi(2));
            let outer = scale * derivative(power, gap / 2.0);
            let inner = scale * derivative(power, 1.5 * gap) - 4.0 * gap.cosh() * outer;
            let sign = if power.is_multiple_of(2) { 1.0 } else { -1.0 };
            [sign * outer, sign * inner, inner, outer]
        };
        Self(gaps.iter().map(|&gap| (0..LONG_TERMS).flat_map(|power| terms(gap, power)).collect()).collect())
    }
}

impl Spreading for Splines {
    fn order(&self) -> usize {
        ORDER
    }

    fn pieces(&self, axis: usize) -> &[f64] {
        &self.0[axis]
    }

    fn stretch(&self) -> RangeInclusive<usize> {
        MOST_TERMS..=MOST_TERMS
    }
}

/// One axis of the extended grid.
struct Axis {
    step: f64,
    gap: f64,
    /// The middle of the cell above the grid's middle node.
    origin: f64,
    /// What the grid and the points span.
    extent: (f64, f64),
}

impl Axis {
    fn new(nodes: &[f64], (least, greatest): (f64, f64), scale: f64) -> Option<Self> {
        let (first, middle, last) = (nodes[0], nodes[nodes.len() / 2], nodes[nodes.len() - 1]);
        let step = (last - first) / (nodes.len() - 1) as f64;
        let axis = Self {
            step,
            gap: step * scale,
            origin: middle + step / 2.0,
            extent: (least.min(first), greatest.max(last)),
        };
        let is_exact = ((axis.origin - middle) - step / 2.0).abs() * scale < 1e-13 && laplace::is_even(nodes, scale);
        (GAPS.contains(&axis.gap) && is_exact && axis.len() * axis.gap < WIDEST && axis.len() < 1e9).then_some(axis)
    }

    fn len(&self) -> f64 {
        (self.extent.1 - self.extent.0) / self.step + (ORDER + 1) as f64
    }
}

fn sums(sum: &KernelSum, grid: &DynGrid, axes: &[Axis], context: Context) -> Result<Columns> {
    let (steps, gaps): (Vec<_>, Vec<_>) = axes.iter().map(|axis| (axis.step, axis.gap)).unzip();
    let (origins, extents): (Vec<_>, Vec<_>) =
        axes.iter().map(|axis| ((axis.origin, axis.origin), axis.extent)).unzip();
    let (splines, columns) = (Splines::new(&gaps), sum.moments.iter().map(|moment| sum.task.columns[moment.column]));
    let (patch, points) = (
        Patch::new(&splines, &origins, &extents, &steps),
        StridedPoints::of_rows(sum.task.data, &columns.collect::<Vec<_>>(), &extents),
    );
    let planes = patch.spread(&points, patch.visiting_order(&points, context)?.as_deref(), context)?;

    let extended =
        DynGrid::new(patch.shape().into_iter().map(|len| (0..len).map(|node| node as f64).collect()).collect())?;
    let sweep = LaplaceSweep::new(&extended, 1.0, &gaps.iter().map(|gap| gap.recip()).collect::<Vec<_>>());
    let (shape, strides, last) = (grid.shape(), extended.strides(), grid.dim() - 1);
    // A point in the cell above the middle node has the patch's node 0 first, and the middle one second.
    let start = |axis: usize| (1 - (shape[axis] / 2) as isize - patch.nodes[axis].start) as usize;
    let finished = planes.into_iter().map(|mut plane| {
        sweep.scan(&mut plane, context)?;
        for ((len, &stride), gap) in patch.shape().into_iter().zip(&strides).zip(&gaps) {
            let factor = -(-2.0 * gap).exp_m1().recip();
            for slab in plane.chunks_exact_mut(len * stride) {
                [0, len - 1]
                    .into_iter()
                    .for_each(|end| slab[end * stride..][..stride].iter_mut().for_each(|sum| *sum *= factor));
            }
        }
        sweep.scan(&mut plane, context)?;
        let mut sums = Vec::with_capacity(grid.node_count());
        for line in 0..grid.node_count() / shape[last] {
            let place = |(place, line): (usize, usize), k: usize| {
                (place + (start(k) + line % shape[k]) * strides[k], line / shape[k])
            };
            sums.extend_from_slice(&plane[(0..last).rev().fold((start(last), line), place).0..][..shape[last]]);
        }
        Ok(sums)
    });
    finished.collect::<Result<_>>().inspect(|_| context.finish())
}

pub fn offer<'a>(sum: &'a KernelSum, costs: &'a Costs) -> Offer<'a, Sums> {
    let (task, shape, At::Grid(grid)) = (&sum.task, &sum.kernel.shape, sum.task.at) else { return Ok(None) };
    let is_plain = sum.moments.iter().flat_map(|moment| &moment.axes).all(|&axis| axis == Weighting::Power(0));
    let suits =
        is_plain && shape.family == Family::Unbounded && !sum.kernel.is_additive(grid.dim()) && grid.dim() <= MOST_AXES;
    let is_matern = |(polynomial, rate): &(Vec<f64>, f64)| matches!(polynomial[..], [1.0, slope] if (slope / rate - 1.0).abs() < 1e-15);
    let Some((_, rate)) = shape.curve.as_real().filter(|curve| suits && is_matern(curve)) else { return Ok(None) };
    let axes = grid
        .axes()
        .iter()
        .zip(sum.extents()?)
        .zip(task.bandwidth)
        .map(|((nodes, &extent), h)| Axis::new(nodes, extent, rate / h));
    let Some(axes) = axes.collect::<Option<Vec<_>>>() else { return Ok(None) };

    let (nodes, lengths) = (axes.iter().map(Axis::len).product::<f64>(), axes.iter().map(Axis::len).sum::<f64>());
    let (points, width, dim) = (task.data.len() as f64, sum.moments.len() as f64, grid.dim() as f64);
    let per_point = costs.spline_coordinate * dim + costs.spline_footprint * width * (ORDER as f64).powf(dim);
    let per_node = width * (costs.spline_node * dim + costs.spline_settling * (points / MOST_TERMS as f64).floor());
    let copies =
        1 + if task.data.len() > MOST_TERMS { 2 * sum.context.threads.min(task.data.len() / MOST_TERMS) } else { 1 };
    let order = if nodes > SIZES.cached_lattice as f64 && grid.dim() > 1 { 2.0 * points } else { 0.0 };
    Ok((nodes < f64::from(u32::MAX)).then(|| Plan {
        engine: "spline sweep",
        methods: &[Method::Sweep],
        nanoseconds: costs.spline_start
            + 2.0 * costs.laplace_sweep_table * lengths
            + points * per_point
            + nodes * per_node,
        bytes: floats(copies as f64 * width * nodes + order + laplace::AXIS_NUMBERS * lengths),
        run: Box::new(move |context| {
            Ok(Sums {
                columns: sums(sum, grid, &axes, context.sized(task.data.len() + nodes as usize))?,
                pair_error: 0.0,
            })
        }),
    }))
}
