//! The images of a coordinate, between the walls of one axis or round its period.
//!
//! Between two walls the images go on for ever, and are taken as far as the kernel reaches. They form four trains, or on
//! a periodic axis two, whose members are a period apart and lie beyond all sources. So where the kernel reaches many, a
//! whole train is its first image under the [repeated](Weighting::Repeated) kernel.

use super::domain::wrap;
use crate::kernel::{ExtendedFloat, Weighting};

/// What becomes of the mass that passes an end.
#[derive(Clone, Copy, PartialEq)]
pub enum Passage {
    Reflected,
    Wrapped,
    Lost,
}

/// Which of a coordinate's images are taken.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    All,
    Itself,
    TrainHeads,
    /// All, for the kernel's derivative, which a mirror negates.
    Derivative(Weighting),
    /// The ends of the images of the stretch from the lower wall to the coordinate, for the kernel's integral.
    Ends,
}

pub type Image = (f64, ExtendedFloat);

#[derive(Clone, Copy)]
pub struct Walls {
    pub low: f64,
    pub high: f64,
    pub passage: Passage,
    /// How far beyond a wall images are taken.
    pub reach: f64,
    /// Whether the first image is taken even beyond that. Far from all data it matters however deep it is.
    pub takes_first: bool,
    /// For the Laplacian, decay lengths for each unit.
    pub decay: Option<f64>,
    /// The period in bandwidths, if trains pay.
    pub train_period: Option<f64>,
    pub part: Part,
}

impl Walls {
    pub fn period(&self) -> f64 {
        (self.high - self.low) * if self.passage == Passage::Wrapped { 1.0 } else { 2.0 }
    }

    /// The images of a coordinate with their weights, itself first. One outside has none.
    pub fn images(&self, z: f64, images: &mut Vec<Image>) {
        images.clear();
        if self.part == Part::Ends {
            return self.ends(z, images);
        }
        let (is_wrapped, period) = (self.passage == Passage::Wrapped, self.period());
        let z = if is_wrapped { wrap(z, (self.low, self.high)) } else { z };
        if z < self.low || z > self.high {
            return;
        }
        if self.part != Part::TrainHeads {
            images.push((z, 1.0.into()));
        }
        let alone = self.alone_between();
        if alone.0 < z && z < alone.1 {
            return;
        }
        for (wall, opposite, outward) in [(self.low, self.high, -1.0), (self.high, self.low, 1.0)] {
            let depth = (z - if is_wrapped { opposite } else { wall }).abs();
            if wall.is_infinite() {
                continue;
            }
            if self.decay.is_some() {
                images.push((wall, self.merged_images(wall)(z)));
                continue;
            }
            for n in 0.. {
                let is_mirrored = !is_wrapped && n % 2 == 0;
                let distance = match f64::from(if is_wrapped { n } else { (n + 1) / 2 }) {
                    0.0 => depth,
                    periods => periods * period + if is_wrapped || is_mirrored { depth } else { -depth },
                };
                let is_needed = match self.part {
                    Part::TrainHeads => n < if is_wrapped { 1 } else { 2 },
                    _ => distance <= self.reach || (n == 0 && self.takes_first),
                };
                if !is_needed {
                    break;
                }
                let sign = if is_mirrored && matches!(self.part, Part::Derivative(_)) { -1.0 } else { 1.0 };
                images.push((wall + outward * distance, sign.into()));
            }
        }
    }

    /// Beyond a wall the Laplacian's density only decays, so a coordinate's images there merge on the wall, with this weight.
    pub fn merged_images(&self, wall: f64) -> impl Fn(f64) -> ExtendedFloat {
        let (Self { low, high, .. }, decay, period) = (*self, self.decay.unwrap_or(0.0), self.period());
        let (is_wrapped, train) = (self.passage == Passage::Wrapped, -(-decay * period).exp_m1().recip());
        let start = if is_wrapped == (wall == low) { high } else { low };
        move |z| {
            let z = if is_wrapped { wrap(z, (low, high)) } else { z };
            if z < low || z > high {
                return ExtendedFloat::ZERO;
            }
            let depth = (z - start).abs();
            let second = if is_wrapped { 0.0 } else { (-decay * (period - 2.0 * depth).max(0.0)).exp() };
            ExtendedFloat::new((1.0 + second) * train, -decay * depth)
        }
    }

    /// A coordinate strictly between these is its own only image.
    pub fn alone_between(&self) -> (f64, f64) {
        match self.part {
            _ if self.part == Part::Itself || self.passage == Passage::Lost => (f64::NEG_INFINITY, f64::INFINITY),
            Part::TrainHeads => (0.0, 0.0),
            _ if self.takes_first => (0.0, 0.0),
            _ => ((self.low + self.reach).next_up(), (self.high - self.reach).next_down()),
        }
    }

    fn ends(&self, z: f64, images: &mut Vec<Image>) {
        let Self { low, high, .. } = *self;
        if z <= low {
            return;
        }
        let (z, mut stretch) = (z.min(high), |start: f64, end: f64| {
            images.push((end.min(f64::MAX), 1.0.into()));
            images.extend((start > f64::NEG_INFINITY).then_some((start.min(f64::MAX), (-1.0).into())));
        });
        let start = if self.passage == Passage::Reflected { low - (z - low) } else { low };
        if self.passage != Passage::Lost && self.period().is_finite() {
            let turns = (self.reach / self.period()).ceil() as i32;
            (-turns..=turns + 1)
                .map(|turn| f64::from(turn) * self.period())
                .for_each(|shift| stretch(start + shift, z + shift));
        } else {
            stretch(start, z);
            if self.passage == Passage::Reflected && high.is_finite() {
                stretch(high + (high - z), f64::MAX);
            }
        }
    }

    pub fn weighting(&self) -> Weighting {
        match (self.part, self.train_period) {
            (Part::TrainHeads, Some(period)) => Weighting::Repeated(period.to_bits()),
            (Part::Derivative(weighting), _) => weighting,
            (Part::Ends, _) => Weighting::Integral,
            _ => Weighting::Power(0),
        }
    }

    pub fn most_images(&self) -> f64 {
        let walls = f64::from(self.low.is_finite()) + f64::from(self.high.is_finite());
        match self.part {
            Part::Ends if walls == 2.0 && self.passage != Passage::Lost => {
                4.0 * (self.reach / self.period()).ceil() + 4.0
            }
            Part::Ends => 1.0 + 2.0 * walls,
            Part::TrainHeads => 4.0,
            _ if self.part == Part::Itself || self.passage == Passage::Lost => 1.0,
            _ if self.decay.is_some() => 1.0 + walls,
            _ => 1.0 + walls * (1.0 + (self.reach / (self.high - self.low)).floor()),
        }
    }
}
