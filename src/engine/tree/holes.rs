//! Cells deep inside a hole of an image, where the filters' sums underflow or sink into their rounding.
//!
//! The sum is taken again axis by axis, with an exponent beside each cell, and only at the cells that a wanted one will
//! read. Each line of a pass is a tree of its own.

use super::curve::Curve;
use super::kd::Tree;
use super::walk::Walker;
use crate::context::{Context, blocks};
use crate::engine::offer::{Plan, floats};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::tuning::Costs;

/// The lines of a slab that are summed before their results are written back.
const ABREAST: usize = 16;
/// One line's places go to the threads this many at a time.
const PLACES: usize = 4096;

/// A sum of weights and a sum of weighted values, both over `exp(exponent)`.
#[derive(Clone, Copy, Default)]
struct Cell {
    weight: f64,
    product: f64,
    exponent: f64,
}

/// At some cells, the ratio of the kernel sums of `products` and of `weights`.
pub struct Holes<'a> {
    pub shape: &'a [usize],
    pub kernel: &'a Kernel,
    pub bandwidth: &'a [f64],
    pub weights: &'a [f64],
    pub products: &'a [f64],
    /// The wanted cells, in rising order.
    pub cells: &'a [u32],
    /// The error that each node of a tree may bring, as a share of the sum.
    pub accuracy: f64,
}

impl Holes<'_> {
    pub fn plan(&self, threads: usize, costs: &Costs) -> Plan<'_, Vec<f64>> {
        let (all, wanted) = (self.weights.len() as f64, self.cells.len() as f64);
        let nanoseconds = self.shape.len() as f64 * (costs.hole_cell * all + costs.hole_walk * wanted);
        let longest = self.shape.iter().copied().max().unwrap_or(0) as f64;
        // Every cell, the places of one pass, and for the lines in hand their trees and results.
        let in_hand = 9.0 * all.min(threads as f64 * longest) + 3.0 * all.min((threads * ABREAST) as f64 * longest);
        let bytes = floats(3.0 * all + 2.0 * wanted + in_hand);
        Plan { engine: "tree", methods: &[], nanoseconds, bytes, run: Box::new(|context| self.means(context)) }
    }

    fn means(&self, context: Context) -> Result<Vec<f64>> {
        let cell = |i: usize| Cell { weight: self.weights[i], product: self.products[i], exponent: 0.0 };
        let (mut sums, curve) = (context.tabulate(self.weights.len(), cell)?, Curve::new(self.kernel, 1));
        // A pass is needed only at the cells whose indices so far are those of a wanted cell.
        let mut later = sums.len();
        for (&len, &bandwidth) in self.shape.iter().zip(self.bandwidth) {
            later /= len;
            let mut wanted: Vec<_> = self.cells.iter().map(|&cell| cell / later as u32).collect();
            wanted.dedup();
            let mut groups = wanted.chunk_by(|a, b| a / len as u32 == b / len as u32).peekable();
            let slabs = sums.chunks_mut(len * later).enumerate();
            let slabs = slabs
                .filter_map(|(index, slab)| Some((slab, groups.next_if(|group| group[0] as usize / len == index)?)));
            let pass = Pass { curve: &curve, bandwidth: [bandwidth], len, accuracy: self.accuracy, context };
            context.map(slabs, |(slab, places)| pass.over_slab(slab, places))?;
        }
        Ok(self.cells.iter().map(|&cell| sums[cell as usize]).map(|sums| sums.product / sums.weight).collect())
    }
}

/// The sums along one axis.
struct Pass<'a> {
    curve: &'a Curve<'a>,
    bandwidth: [f64; 1],
    len: usize,
    accuracy: f64,
    context: Context<'a>,
}

impl Pass<'_> {
    /// Sums a slab along its first axis, at some places on that axis.
    fn over_slab(&self, slab: &mut [Cell], places: &[u32]) -> Result<()> {
        let stride = slab.len() / self.len;
        for batch in blocks(0..stride, ABREAST) {
            let lines = self
                .context
                .map(batch.clone(), |offset| self.over_line(slab[offset..].iter().step_by(stride), places))?;
            for (offset, line) in batch.zip(lines) {
                let sums = line.into_iter().flatten();
                places
                    .iter()
                    .zip(sums)
                    .for_each(|(&place, sum)| slab[place as usize % self.len * stride + offset] = sum);
            }
        }
        Ok(())
    }

    fn over_line<'c>(&self, line: impl Iterator<Item = &'c Cell> + Clone, places: &[u32]) -> Result<Vec<Vec<Cell>>> {
        let present = line.enumerate().filter(|(_, cell)| cell.weight != 0.0);
        let count = present.clone().count();
        let column = |entry: fn(usize, &Cell) -> f64| {
            let mut column = Vec::with_capacity(count + crate::simd::LANES);
            column.extend(present.clone().map(|(place, cell)| entry(place, cell)));
            column
        };
        // A kernel of higher order can leave a weight negative, so the first column is only its size.
        let values =
            vec![column(|_, cell| cell.weight.abs()), column(|_, cell| cell.weight), column(|_, cell| cell.product)];
        let tree = Tree::on_line(column(|place, _| place as f64), values, column(|_, cell| cell.exponent));
        self.context.map(places.chunks(PLACES), |places| {
            let mut walker = Walker::new(&tree, self.curve, &self.bandwidth, false, self.context);
            let sum_at = |&place: &u32| {
                let sums = walker.moments(&[(place as usize % self.len) as f64], None, self.accuracy)?;
                let size = sums.size.max(f64::MIN_POSITIVE);
                Ok(Cell {
                    weight: sums.sums[1] / size,
                    product: sums.sums[2] / size,
                    exponent: sums.exponent + size.ln(),
                })
            };
            places.iter().map(sum_at).collect()
        })
    }
}
