//! The running moments of one axis before the last.
//!
//! There is a *plane* for each output of the next [level](WiringLevel), row-major over the steps of the later axes, and
//! ending in [lines of quads](super::last_axis). A plane holds what has entered on this axis, about its present anchor;
//! on the later axes it is still local sums. Reading off is `output = Σ_j ψ_j(t) · plane[bundle[j]]`.

use super::pass::GridAxisPass;
use crate::engine::scan::blocked::Blocked;
use crate::engine::scan::wiring::WiringLevel;
use crate::grid::DynGrid;
use crate::simd::rows::{self, exact_sum};
use crate::simd::vectorised;

/// Planes of [`Blocked`] sums. Both levels lie in one array, so that a readout takes them in one pass.
pub struct PlaneSums {
    /// All the recent planes, and then all the settled ones.
    sums: Vec<f64>,
    /// The numbers in a plane.
    size: usize,
    used: Used,
}

/// Whether each level may hold anything but zeros. On a sparse grid most work is skipped by this.
#[derive(Clone, Copy, Default)]
struct Used {
    recent: bool,
    settled: bool,
}

impl Used {
    const SETTLED: Self = Self { recent: false, settled: true };

    fn any(self) -> bool {
        self.recent || self.settled
    }
}

impl PlaneSums {
    pub fn new(planes: usize, size: usize) -> Self {
        Self { sums: vec![0.0; 2 * planes * size], size, used: Used::default() }
    }

    fn parts(&mut self) -> Blocked<&mut [f64]> {
        let half = self.sums.len() / 2;
        let (recent, settled) = self.sums.split_at_mut(half);
        Blocked::new(recent, settled)
    }

    /// The recent planes, to add to.
    pub fn planes(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        let (size, half) = (self.size, self.sums.len() / 2);
        self.used.recent = true;
        self.sums[..half].chunks_exact_mut(size)
    }

    /// Adds one step's slice of each of some longer planes.
    pub fn add_slice(&mut self, longer: &[f64], step: usize) {
        let (size, long) = (self.size, longer.len() / self.planes().len());
        vectorised!(_ => for (plane, longer) in self.planes().zip(longer.chunks_exact(long)) {
            for (sum, term) in plane.iter_mut().zip(&longer[step * size..]) {
                *sum += term;
            }
        });
    }

    pub fn clear(&mut self) {
        let used = std::mem::take(&mut self.used);
        let Blocked { recent, settled, .. } = self.parts();
        [recent, settled]
            .into_iter()
            .zip([used.recent, used.settled])
            .filter(|(_, used)| *used)
            .for_each(|(part, _)| part.fill(0.0));
    }

    pub fn settle(&mut self) {
        if self.used.recent {
            self.parts().settle();
            self.used = Used::SETTLED;
        }
    }

    /// Settles the four numbers from `start` in each plane. What that rounds off, by two-sum, stays recent.
    pub fn flush(&mut self, start: usize) {
        let size = self.size;
        let Blocked { recent, settled, .. } = self.parts();
        for place in (start..recent.len()).step_by(size).flat_map(|first| first..first + 4) {
            (settled[place], recent[place]) = exact_sum(settled[place], recent[place]);
        }
        self.used.settled = true;
    }

    pub fn total(&mut self) -> &[f64] {
        self.settle();
        &self.sums[self.sums.len() / 2..]
    }
}

pub struct OuterAxis<'a> {
    pub running: PlaneSums,
    /// How far apart this axis's nodes are in the result.
    pub stride: usize,
    level: &'a WiringLevel,
    /// A plane for each of the level's outputs.
    outputs: Vec<f64>,
    /// Scratch for the terms of [`rows::combine`].
    terms: Vec<(f64, usize)>,
}

impl<'a> OuterAxis<'a> {
    /// One for each axis but the last.
    pub fn all(grid: &DynGrid, levels: &'a [WiringLevel], functions: usize) -> Vec<Self> {
        let outer = |(levels, stride): (&'a [WiringLevel], usize)| {
            let size = stride * functions.next_multiple_of(4);
            Self {
                running: PlaneSums::new(levels[1].outputs.len(), size),
                stride,
                level: &levels[0],
                outputs: vec![0.0; levels[0].outputs.len() * size],
                terms: Vec::new(),
            }
        };
        levels.windows(2).rev().zip(grid.strides()).map(outer).collect()
    }

    /// Moves the moments to the next anchor.
    pub fn shift(&mut self, pass: &GridAxisPass, shift: usize) {
        let (size, used) = (self.running.size, self.running.used);
        if !used.any() {
            return;
        }
        let Blocked { recent, settled, .. } = self.running.parts();
        if used.settled {
            rows::add(recent, settled);
        }
        for bundle in &self.level.bundles {
            for (whole, plane) in bundle.iter().enumerate().filter_map(|(whole, plane)| Some((whole, (*plane)?))) {
                let entries = pass.shift().entries(shift).filter(|entry| entry.to == whole);
                self.terms.clear();
                self.terms.extend(entries.filter_map(|entry| Some((entry.weight, bundle[entry.from]? * size))));
                combine(&mut settled[plane * size..][..size], recent, &self.terms);
            }
        }
        recent.fill(0.0);
        self.running.used = Used::SETTLED;
    }

    /// The planes of the level's outputs at a step, unless nothing has entered.
    pub fn read(&mut self, pass: &GridAxisPass, step: usize) -> Option<&[f64]> {
        let PlaneSums { ref sums, size, used } = self.running;
        if !used.any() {
            return None;
        }
        let outputs = self.level.outputs.iter().zip(&self.level.reads);
        for (out, (output, &bundle)) in self.outputs.chunks_exact_mut(size).zip(outputs) {
            self.terms.clear();
            for (plane, weights) in self.level.bundles[bundle].iter().zip(&pass.readouts[output.factors[0]]) {
                let (Some(plane), Some(&weight)) = (plane, weights.get(step)) else { continue };
                for (is_used, level_start) in [(used.recent, 0), (used.settled, sums.len() / 2)] {
                    if is_used {
                        self.terms.push((weight, level_start + plane * size));
                    }
                }
            }
            combine(out, sums, &self.terms);
        }
        Some(&self.outputs)
    }
}

fn combine(out: &mut [f64], planes: &[f64], terms: &[(f64, usize)]) {
    vectorised!(simd => rows::combine(simd, out, planes, terms.iter().copied()));
}
