//! Random draws from a kernel density.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::folding::fold;
use super::smoother::Smoother;
use crate::error::{Result, ensure};
use crate::kernel::Shape;
use crate::memory;

/// The generator for one of a seed's independent streams. Work is tied to streams and not to threads,
/// so a seed gives the same numbers at any thread count.
pub fn stream(seed: u64, index: usize) -> Xoshiro256PlusPlus {
    let key: u64 = Xoshiro256PlusPlus::seed_from_u64(index as u64).random();
    Xoshiro256PlusPlus::seed_from_u64(seed ^ key)
}

/// Picks indices in proportion to weights.
struct Urn(Vec<f64>);

impl Urn {
    fn new(weights: impl Iterator<Item = f64>) -> Self {
        let mut total = 0.0;
        let running = weights.map(|weight| {
            total += weight;
            total
        });
        Self(running.collect())
    }

    fn draw(&self, rng: &mut Xoshiro256PlusPlus) -> usize {
        let point = (1.0 - rng.random::<f64>()) * self.0[self.0.len() - 1];
        self.0.partition_point(|&total| total < point)
    }
}

/// Draws the L1 norm of a kernel in some dimension, by rejection under a fine staircase.
struct Radii<'a> {
    shape: &'a Shape,
    power: f64,
    edges: Vec<f64>,
    /// The logarithm of each stair's height.
    ceilings: Vec<f64>,
    stairs: Urn,
}

impl<'a> Radii<'a> {
    fn new(shape: &'a Shape, dim: usize) -> Self {
        const STAIRS: u32 = 2048;
        let (core, end) = (shape.reach(1.0), shape.reach(45.0 + 10.0 * (dim - 1) as f64));
        let edge = |i: u32| (core * ((end / core).ln_1p() * f64::from(i) / f64::from(STAIRS)).exp_m1()).min(end);
        let mut radii = Self {
            shape,
            power: (dim - 1) as f64,
            edges: (0..=STAIRS).map(edge).collect(),
            ceilings: Vec::new(),
            stairs: Urn(Vec::new()),
        };
        let ceiling = |ends: &[f64]| {
            let probes =
                [0.0, 0.17, 0.38, 0.62, 0.83, 1.0].map(|t| radii.ln_density(ends[0] + t * (ends[1] - ends[0])));
            probes.into_iter().fold(f64::NEG_INFINITY, f64::max) + 0.02
        };
        radii.ceilings = radii.edges.windows(2).map(ceiling).collect();
        let highest = radii.ceilings.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        radii.stairs = Urn::new(
            radii.edges.windows(2).zip(&radii.ceilings).map(|(ends, top)| (ends[1] - ends[0]) * (top - highest).exp()),
        );
        radii
    }

    fn ln_density(&self, radius: f64) -> f64 {
        self.shape.at(radius, 0.0).ln_abs() + if self.power > 0.0 { self.power * radius.ln() } else { 0.0 }
    }

    fn draw(&self, rng: &mut Xoshiro256PlusPlus) -> f64 {
        loop {
            let stair = self.stairs.draw(rng);
            let radius = self.edges[stair] + rng.random::<f64>() * (self.edges[stair + 1] - self.edges[stair]);
            if rng.random::<f64>() < (self.ln_density(radius) - self.ceilings[stair]).exp() {
                return radius;
            }
        }
    }
}

impl Smoother<'_> {
    /// Draws `size` rows from the density. One seed gives the same rows at any thread count.
    pub fn resample(&self, size: usize, seed: u64) -> Result<Vec<f64>> {
        const STREAM: usize = 4096;
        let (metric, weights, kernel) = (self.metric()?, self.sample.checked_weights()?, &self.kernel);
        let (data, dim, bounds) = (self.sample.data, self.sample.data.dim, self.checked_bounds(&metric)?);
        ensure!(
            kernel.shape.nonnegative,
            "kernel",
            "{kernel} goes negative, so it cannot be sampled; use one of order 2"
        );
        kernel.normaliser(dim)?;
        let urn = weights.column.get().map_or(0, <[f64]>::len);
        memory::require(size as f64 * dim as f64 + urn as f64, || format!("a sample of {size} rows"))?;
        let additive = kernel.is_additive(dim);
        let radii = Radii::new(&kernel.shape, if additive { dim } else { 1 });
        let rows = weights.column.get().map(|weights| Urn::new(weights.iter().copied()));

        let mut draws = vec![0.0; size * dim];
        self.sample.context().sized(size).map(draws.chunks_mut(STREAM * dim).enumerate(), |(index, draws)| {
            let (rng, mut noise) = (&mut stream(seed, index), vec![0.0; dim]);
            for draw in draws.chunks_exact_mut(dim) {
                self.sample.context().check()?;
                let centre = data.row(rows.as_ref().map_or(rng.random_range(0..data.len()), |rows| rows.draw(rng)));
                // Exponentials over their sum are uniform on the L1 sphere.
                noise.fill_with(|| {
                    if additive { -rng.random::<f64>().max(f64::MIN_POSITIVE).ln() } else { radii.draw(rng) }
                });
                let stretch = if additive { radii.draw(rng) / noise.iter().sum::<f64>() } else { 1.0 };
                noise.iter_mut().for_each(|u| *u *= if rng.random() { stretch } else { -stretch });
                for (axis, out) in draw.iter_mut().enumerate() {
                    let x = centre[axis]
                        + metric.scales[axis]
                            * match &metric.rotation {
                                Some(rotation) => {
                                    rotation.root.row(axis).iter().zip(&noise).map(|(entry, u)| entry * u).sum()
                                }
                                None => noise[axis],
                            };
                    *out = bounds.map_or(x, |bounds| fold(x, bounds[axis]));
                }
            }
            Ok(())
        })?;
        Ok(draws)
    }
}
