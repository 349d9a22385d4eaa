//! Random problems, each drawn from its seed.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::grid::{DynGrid, evenly_spaced};
use crate::points::{Column, Points};
use crate::task::{At, Task};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    Even,
    /// On quarters, so that rows lie on nodes and on the edges of windows.
    Tied,
    Heavy,
    Clustered,
    /// One axis is constant.
    Flat,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Data,
    LeaveOneOut,
    Points(usize),
    EvenGrid,
    UnevenGrid,
}

/// What a failure prints.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub seed: u64,
    pub rows: usize,
    pub dim: usize,
    pub spread: Spread,
    pub offset: f64,
    pub place: Place,
    pub width: f64,
    pub threads: usize,
}

pub struct Case {
    pub setting: Setting,
    pub rng: Xoshiro256PlusPlus,
    pub x: Vec<f64>,
    /// The targets, row after row.
    pub z: Vec<f64>,
    grid: Option<DynGrid>,
    weights: Vec<f64>,
    signed: Vec<f64>,
    pub bandwidth: Vec<f64>,
}

pub fn pick<T: Copy>(rng: &mut Xoshiro256PlusPlus, options: &[T]) -> T {
    *options.choose(rng).expect("there are options")
}

impl Setting {
    fn coordinates(&self, rows: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let draw = |index: usize| {
            let x: f64 = rng.random_range(-1.57..1.57);
            self.offset
                + match self.spread {
                    Spread::Tied => (4.0 * x).round() / 4.0,
                    Spread::Heavy => x.tan(),
                    Spread::Clustered => (index / self.dim % 3) as f64 + 1e-3 * x,
                    Spread::Flat if index % self.dim == self.seed as usize % self.dim => 0.25,
                    Spread::Even | Spread::Flat => x,
                }
        };
        (0..rows * self.dim).map(draw).collect()
    }
}

impl Case {
    pub fn new(seed: u64, dims: &[usize], places: &[Place]) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let setting = Setting {
            seed,
            rows: pick(&mut rng, &[1, 9, 200, 200, 200, 200]),
            dim: pick(&mut rng, dims),
            spread: pick(&mut rng, &[Spread::Even, Spread::Tied, Spread::Heavy, Spread::Clustered, Spread::Flat]),
            offset: pick(&mut rng, &[0.0, -2e3, 1e9]),
            place: pick(&mut rng, places),
            width: pick(&mut rng, &[1e-3, 0.0625, 0.25, 0.5, 1.0, 1e4]),
            threads: pick(&mut rng, &[1, 2, 5]),
        };
        Self::of(setting, rng)
    }

    pub fn of(setting: Setting, mut rng: Xoshiro256PlusPlus) -> Self {
        let Setting { rows, dim, offset, .. } = setting;
        let x = setting.coordinates(rows, &mut rng);
        let mut axis = |_| {
            let count = rng.random_range(1..=(1.5 * 120f64.powf(1.0 / dim as f64)) as usize);
            let mut nodes = evenly_spaced(offset - 2.0, offset + 2.0, count);
            if setting.place == Place::UnevenGrid {
                nodes = setting.coordinates(count, &mut rng).into_iter().step_by(dim).collect();
                nodes.sort_by(f64::total_cmp);
                nodes.dedup();
            }
            nodes
        };
        let grid = matches!(setting.place, Place::EvenGrid | Place::UnevenGrid)
            .then(|| DynGrid::new((0..dim).map(&mut axis).collect()).expect("the axes rise"));
        let z = match (setting.place, &grid) {
            (Place::Points(count), _) => setting.coordinates(count, &mut rng),
            (_, Some(grid)) => grid.nodes(0..grid.node_count()),
            _ => x.clone(),
        };
        let weights = (0..rows).map(|_| rng.random::<f64>().powi(3)).collect();
        let signed = (0..rows).map(|_| f64::from(rng.random_range(-9..=9))).collect();
        let bandwidth = (0..dim).map(|_| setting.width * pick(&mut rng, &[1.0, 2.0])).collect();
        Self { setting, rng, x, z, grid, weights, signed, bandwidth }
    }

    /// Ones, weights, and signed whole numbers.
    pub fn columns(&self) -> [Column<'_>; 3] {
        [None, Some(&self.weights), Some(&self.signed)]
    }

    pub fn task<'a>(&'a self, columns: &'a [Column<'a>]) -> Task<'a> {
        let dim = self.setting.dim;
        let at = match (self.setting.place, &self.grid) {
            (_, Some(grid)) => At::Grid(grid),
            (Place::Points(_), _) => At::Points(Points { flat: &self.z, dim }),
            (Place::LeaveOneOut, _) => At::LeaveOneOut,
            _ => At::Data,
        };
        Task { data: Points { flat: &self.x, dim }, columns, at, bandwidth: &self.bandwidth }
    }
}
