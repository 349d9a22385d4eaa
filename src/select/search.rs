//! Minimises a score over bandwidths: a scan of all axes together in log h, then each axis in turn.

use std::f64::consts::LN_2;

use crate::error::Result;

/// How hard to look. Small samples have rough scores, and are cheap.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The scan's step in log h.
    step: f64,
    /// The scan goes on for this many steps past its best.
    patience: usize,
    /// The precision in log h at which refining stops.
    precision: f64,
    rounds: usize,
}

impl Effort {
    pub fn new(rows: usize, dim: usize) -> Self {
        match rows.saturating_mul(dim) {
            ..1000 => Self { step: LN_2 / 4.0, patience: 14, precision: 1e-3, rounds: 16 },
            1000..20_000 => {
                Self { step: LN_2 / 2.0, patience: if dim == 1 { 8 } else { 4 }, precision: 0.02, rounds: 6 }
            }
            _ => Self { step: LN_2, patience: if dim == 1 { 3 } else { 2 }, precision: 0.08, rounds: 4 },
        }
    }

    /// About how many scores a search takes.
    pub fn evaluations(self, dim: usize) -> usize {
        2 * self.patience + 4 + 3 * dim * (self.rounds / 3 + 1)
    }
}

/// Bandwidths are held as logarithms.
pub struct Search<'a> {
    pub score: &'a dyn Fn(&[f64]) -> Result<f64>,
    pub effort: Effort,
    /// The least and the greatest on each axis.
    pub limits: Vec<(f64, f64)>,
    pub tried: Vec<(Vec<f64>, f64)>,
}

impl Search<'_> {
    pub fn best(&self) -> (Vec<f64>, f64) {
        let better = |best: usize, i: usize| if self.tried[i].1 < self.tried[best].1 { i } else { best };
        self.tried[(0..self.tried.len()).fold(0, better)].clone()
    }

    /// The score at the nearest place within the limits, and that place.
    fn visit(&mut self, place: impl Iterator<Item = f64>) -> Result<(Vec<f64>, f64)> {
        let place: Vec<_> = place.zip(&self.limits).map(|(x, &(low, high))| x.min(high).max(low)).collect();
        let same = |other: &[f64]| other.iter().zip(&place).all(|(a, b)| (a - b).abs() < 1e-9);
        if let Some(known) = self.tried.iter().find(|(other, _)| same(other)) {
            return Ok(known.clone());
        }
        let score = (self.score)(&place.iter().map(|x| x.exp()).collect::<Vec<_>>())?;
        let visited = (place, if score.is_nan() { f64::INFINITY } else { score });
        self.tried.push(visited.clone());
        Ok(visited)
    }

    /// Scans from `start`, downward by at least `depth`, and then refines.
    pub fn run(&mut self, start: &[f64], depth: f64) -> Result<()> {
        let Effort { step, patience, precision, rounds } = self.effort;
        let origin = self.visit(start.iter().copied())?.0;
        for direction in [-step, step] {
            let (mut idle, mut previous) = (0, origin.clone());
            for offset in (1..).map(|count| f64::from(count) * direction) {
                let best = self.best().1;
                let (place, score) = self.visit(origin.iter().map(|x| x + offset))?;
                // A window that is too narrow for some row scores infinity, so only widening can help.
                idle = if score < best || (best == f64::INFINITY && direction > 0.0) { 0 } else { idle + 1 };
                let enough = if direction < 0.0 { idle >= patience && -offset >= depth } else { 2 * idle >= patience };
                if enough || place == previous {
                    break;
                }
                previous = place;
            }
        }
        let mut steps = vec![if start.len() == 1 { step } else { step.max(LN_2 / 2.0) }; start.len()];
        for _ in 0..rounds {
            let mut moved: f64 = 0.0;
            for (axis, step) in steps.iter_mut().enumerate() {
                let distance = self.refine(axis, *step)?;
                moved = moved.max(distance).max(*step / 16.0);
                *step = distance.max(*step / 3.0).min(LN_2);
            }
            if moved < precision {
                break;
            }
        }
        Ok(())
    }

    /// Brackets the minimum along one axis, tries a parabola's vertex, and returns the distance moved.
    fn refine(&mut self, axis: usize, step: f64) -> Result<f64> {
        let (centre, score) = self.best();
        let mut along = |x: f64| {
            let place = centre.iter().enumerate().map(|(k, &other)| if k == axis { x } else { other });
            self.visit(place).map(|(place, score)| (place[axis], score))
        };
        let (mut behind, mut middle) = (along(centre[axis] - step)?, (centre[axis], score));
        let mut ahead =
            if behind.1 < score { std::mem::replace(&mut behind, middle) } else { along(centre[axis] + step)? };
        while ahead.1 < middle.1 {
            (behind, middle, ahead) = (middle, ahead, along(ahead.0 + 1.6 * (ahead.0 - middle.0))?);
        }
        let [(a, rise_a), (b, rise_b)] = [behind, ahead].map(|(x, score)| (x - middle.0, score - middle.1));
        let vertex = 0.5 * (a * a * rise_b - b * b * rise_a) / (a * rise_b - b * rise_a);
        if vertex.is_finite() {
            along(middle.0 + vertex)?;
        }
        Ok((self.best().0[axis] - centre[axis]).abs())
    }
}
