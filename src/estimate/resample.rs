//! Random draws from a kernel density.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::bandwidth::Metric;
use super::domain::{Domain, fold, wrap};
use super::mirroring::Mirrored;
use super::sample::Weights;
use super::smoother::Smoother;
use crate::error::{Result, ensure};
use crate::kernel::{Kernel, Shape};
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

/// Draws the norm of a kernel's offset in some dimension, by rejection under a fine staircase.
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

/// Draws from a kernel with a bandwidth of 1.
struct Offsets<'a> {
    radii: Radii<'a>,
    is_additive: bool,
    is_radial: bool,
}

impl<'a> Offsets<'a> {
    fn new(kernel: &'a Kernel, dim: usize) -> Result<Self> {
        kernel.normaliser(dim)?;
        let radii = Radii::new(&kernel.shape, if kernel.is_product(dim) { 1 } else { dim });
        Ok(Self { radii, is_additive: kernel.is_additive(dim), is_radial: kernel.is_radial(dim) })
    }

    fn draw(&self, rng: &mut Xoshiro256PlusPlus, offset: &mut [f64]) {
        // Exponentials over their sum are uniform on the L1 sphere, and normals over their norm on the round one.
        let stretch = if self.is_additive {
            offset.fill_with(|| exponential(rng));
            self.radii.draw(rng) / offset.iter().sum::<f64>()
        } else if self.is_radial {
            offset.fill_with(|| normal(rng));
            self.radii.draw(rng) / offset.iter().map(|u| u * u).sum::<f64>().sqrt()
        } else {
            offset.fill_with(|| self.radii.draw(rng));
            1.0
        };
        offset.iter_mut().for_each(|u| *u *= if rng.random() { stretch } else { -stretch });
    }
}

fn exponential(rng: &mut Xoshiro256PlusPlus) -> f64 {
    -rng.random::<f64>().max(f64::MIN_POSITIVE).ln()
}

/// A standard normal number, by the method of Box and Muller.
pub fn normal(rng: &mut Xoshiro256PlusPlus) -> f64 {
    (2.0 * exponential(rng)).sqrt() * (std::f64::consts::PI * rng.random::<f64>()).cos()
}

impl Smoother<'_> {
    /// Draws `size` rows from the density. One seed gives the same rows at any thread count.
    ///
    /// The rows follow one another, so the result has `size · d` numbers.
    ///
    /// ```
    /// use ogive::{Kernel, Sample};
    ///
    /// let draws = Sample::new(&[[0.0, 10.0]]).smoother(&Kernel::beta(1)?, 1.0).resample(5, 1)?;
    /// assert_eq!(draws.len(), 10);
    /// assert!(draws.chunks(2).all(|row| row[0].abs() <= 1.0 && (row[1] - 10.0).abs() <= 1.0));
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [Those of any smoother](crate::Smoother#errors), and [`Invalid`](crate::Error::Invalid) for a kernel that goes
    /// negative.
    pub fn resample(&self, size: usize, seed: u64) -> Result<Vec<f64>> {
        let (metric, weights, kernel) = (self.metric()?, self.sample.checked_weights()?, &self.kernel);
        ensure!(
            kernel.shape.nonnegative,
            "kernel",
            "{kernel} goes negative, so it cannot be sampled; use one of order 2"
        );
        let mut draws = self.in_chart(|charted| match charted.needs_mirroring() {
            true => Mirrored::new(charted, &metric, &weights)?.smoother(charted, 1.0)?.resample(size, seed),
            false => charted.draws(&metric, &weights, size, seed),
        })?;
        draws.iter_mut().zip(self.domain.iter().cycle()).for_each(|(x, own)| *x = own.unchart(*x));
        Ok(draws)
    }

    fn draws(&self, metric: &Metric, weights: &Weights, size: usize, seed: u64) -> Result<Vec<f64>> {
        const STREAM: usize = 4096;
        let (data, dim, context) = (self.sample.data, self.sample.data.dim, self.sample.context());
        let domain = |axis: usize| *self.domain.get(axis).unwrap_or(&Domain::Real);
        let smooth_axes = (0..dim).filter(|&axis| !domain(axis).is_categorical()).count();
        let offsets = Offsets::new(&self.kernel, smooth_axes.max(1))?;
        let urn = weights.column.get().map_or(0, <[f64]>::len);
        memory::require(size as f64 * dim as f64 + urn as f64, || format!("a sample of {size} rows"))?;
        let rows = weights.column.get().map(|weights| Urn::new(weights.iter().copied()));

        // It returns whether the draw is inside, which with the linear correction it may not be.
        let draw = |rng: &mut Xoshiro256PlusPlus, noise: &mut [f64], draw: &mut [f64]| {
            let row = rows.as_ref().map_or(rng.random_range(0..data.len()), |rows| rows.draw(rng));
            offsets.draw(rng, noise);
            let (mut own, scale) = (noise.iter(), self.scales.map_or(1.0, |scales| scales[row]));
            for (axis, (out, &centre)) in draw.iter_mut().zip(data.row(row)).enumerate() {
                if let Domain::Categorical { labels } = domain(axis) {
                    let moves = labels > 1 && rng.random::<f64>() < self.bandwidth.mixing(axis);
                    *out = if moves { (centre + rng.random_range(1..labels) as f64) % labels as f64 } else { centre };
                    continue;
                }
                let offset = match &metric.rotation {
                    Some(rotation) => rotation.root.row(axis).iter().zip(&*noise).map(|(entry, u)| entry * u).sum(),
                    None => own.next().copied().unwrap_or(0.0),
                };
                let (x, ends) = (centre + metric.scales[axis] * offset * scale, domain(axis).ends());
                *out = match domain(axis) {
                    Domain::Periodic { .. } => wrap(x, ends),
                    own if own.has_ends() && !own.is_linear() => fold(x, ends),
                    _ => x,
                };
            }
            !self.domain.iter().zip(&*draw).any(|(own, &x)| own.is_linear() && !own.holds(x))
        };
        let mut draws = vec![0.0; size * dim];
        context.sized(size).map(draws.chunks_mut(STREAM * dim).enumerate(), |(index, draws)| {
            let (rng, noise) = (&mut stream(seed, index), &mut vec![0.0; smooth_axes.max(1)]);
            for out in draws.chunks_exact_mut(dim) {
                while !context.check().map(|()| draw(rng, noise, out))? {}
            }
            Ok(())
        })?;
        Ok(draws)
    }
}
