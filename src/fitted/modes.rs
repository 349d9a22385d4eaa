//! The local maxima of a density, by ascent from one row in each occupied cell.
//!
//! All climbers step together, so a step is one batch of sums. Each follows the gradient of the logarithm, with the step
//! length of Barzilai and Borwein, and never goes down. Climbers that meet go on as one. Lengths are in kernel widths.

use hashbrown::HashSet;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use crate::error::{Result, invalid};
use crate::estimate::domain::{Domain, wrap};
use crate::estimate::{Sample, stream};
use crate::memory;
use crate::points::Points;

/// The Gaussian's tolerance while climbing.
pub const TOLERANCE: f64 = 1e-10;
/// The widths of the cells that hold one climber: at the start, and on the way.
const START_CELL: f64 = 0.5;
const MEETING_CELL: f64 = 0.02;
/// Climbers start up to this far from their rows, since a row may lie exactly on a saddle.
const JITTER: f64 = 0.01;
const LONGEST_STEP: f64 = 0.5;
/// A climber has arrived when its step is this short. Those that end this near each other have found one mode.
const ARRIVED: f64 = 1e-7;
const SAME_MODE: f64 = 0.02;
const MOST_STEPS: usize = 2000;
const SEAM_SHIFT: f64 = 1e-5;
/// Heights that differ by this share are level but for the error of their sums.
const LEVEL: f64 = 1e-9;

/// The density at some points, and its gradient there.
pub type Terrain<'a> = dyn Fn(Points) -> Result<(Vec<f64>, Vec<f64>)> + 'a;

struct Climber {
    place: DVector<f64>,
    height: f64,
    /// The gradient of the logarithm.
    slope: DVector<f64>,
    /// The next step, as a multiple of the slope.
    rate: f64,
}

impl Climber {
    fn step(&self) -> DVector<f64> {
        &self.slope * self.rate.min(LONGEST_STEP / self.slope.norm())
    }

    /// Takes in what lies one step ahead.
    fn advance(&mut self, ahead: Self) {
        let step = self.step();
        if ahead.height < (1.0 - LEVEL) * self.height {
            self.rate = step.norm() / self.slope.norm() / 4.0;
            return;
        }
        let bend = step.dot(&(&self.slope - &ahead.slope));
        let rate = if bend > 0.0 { step.norm_squared() / bend } else { 4.0 * self.rate };
        *self = Self { rate: rate.min(1e12), ..ahead };
    }
}

/// `root` takes a length in kernel widths to one in the data's units.
pub fn find(sample: &Sample, domain: &[Domain], root: &DMatrix<f64>, terrain: &Terrain) -> Result<Vec<f64>> {
    let (data, dim, rng) = (sample.data, sample.data.dim, &mut stream(0, 0));
    let inverse = root.clone().try_inverse().ok_or_else(|| invalid("bandwidth", "is too near a singular matrix"))?;
    let cell = |place: &[f64], width: f64| -> Vec<u64> {
        let offset = |k: usize| (0..dim).map(|j| inverse[(k, j)] * (place[j] - data.flat[j])).sum::<f64>();
        (0..dim).map(|k| (offset(k) / width).floor().to_bits()).collect()
    };
    let survey = |mut places: Vec<DVector<f64>>| -> Result<Vec<Climber>> {
        for (axis, (x, own)) in places.iter_mut().flat_map(|place| place.iter_mut().zip(domain).enumerate()) {
            // The seam is moved a little, so that a mode on it is not found once from each side.
            let ((low, high), shift) = (own.ends(), SEAM_SHIFT * root[(axis, axis)]);
            *x = if own.is_periodic() { wrap(*x, (low - shift, high - shift)) } else { x.clamp(low, high) };
        }
        let flat: Vec<_> = places.iter().flatten().copied().collect();
        let (heights, gradients) = terrain(Points { flat: &flat, dim })?;
        let climber = |((place, height), gradient): ((_, f64), &[f64])| {
            let slope = root.tr_mul(&DVector::from_column_slice(gradient)) / height.max(f64::MIN_POSITIVE);
            Climber { place, height, slope, rate: 1.0 }
        };
        Ok(places.into_iter().zip(heights).zip(gradients.chunks_exact(dim)).map(climber).collect())
    };

    let (mut seen, mut starts) = (HashSet::new(), Vec::new());
    for (row, x) in data.rows().enumerate() {
        if sample.multipliers().is_none_or(|weights| weights[row] > 0.0) && seen.insert(cell(x, START_CELL)) {
            if starts.len().is_power_of_two() {
                memory::require((starts.len() * (16 * dim + 80)) as f64, || "the search for modes".into())?;
            }
            let jitter = DVector::from_fn(dim, |_, _| rng.random_range(-JITTER..JITTER));
            starts.push(DVector::from_column_slice(x) + root * jitter);
        }
    }
    let (mut climbers, mut arrived) = (survey(starts)?, Vec::new());
    for _ in 0..MOST_STEPS {
        arrived.extend(climbers.extract_if(.., |climber| !(ARRIVED..).contains(&climber.step().norm())));
        if climbers.is_empty() {
            break;
        }
        let ahead = survey(climbers.iter().map(|climber| &climber.place + root * climber.step()).collect())?;
        climbers.iter_mut().zip(ahead).for_each(|(climber, ahead)| climber.advance(ahead));
        climbers.sort_by(|a, b| b.height.total_cmp(&a.height));
        seen.clear();
        climbers.retain(|climber| seen.insert(cell(climber.place.as_slice(), MEETING_CELL)));
    }
    arrived.append(&mut climbers);

    // In their order along one axis, only neighbours can be the same mode.
    let along = |climber: &Climber| inverse.row(0).dot(&climber.place.transpose());
    arrived.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let mut modes: Vec<Climber> = Vec::new();
    for climber in arrived {
        let mut near = modes.iter().rev().take_while(|mode| along(&climber) - along(mode) < SAME_MODE);
        if !near.any(|mode| (&inverse * (&mode.place - &climber.place)).norm() < SAME_MODE) {
            modes.push(climber);
        }
    }
    modes.sort_by(|a, b| b.height.total_cmp(&a.height));
    let least = |axis: usize| domain.get(axis).map_or(f64::NEG_INFINITY, |own| own.ends().0);
    Ok(modes.iter().flat_map(|mode| mode.place.iter().enumerate().map(|(axis, x)| x.max(least(axis)))).collect())
}
