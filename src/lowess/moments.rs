//! A target's window, and the fit from the weighted moments of its rows.

use std::ops::Range;

/// The powers that a fit of degree 2 takes, and those with the tricube's nine more.
pub const FITTED: usize = 5;
pub const RAW: usize = FITTED + 9;

/// The rows, by rising `x`.
pub struct Sorted<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub weights: &'a [f64],
}

/// For each power of an offset: the sum of the weights times it, and of the weights times the responses times it.
pub type Moments<const N: usize> = [[f64; 2]; N];

impl Sorted<'_> {
    /// Adds `sign` times a row's terms, for offsets of `(x - centre) * scale`.
    #[inline]
    pub fn add_row<const N: usize>(&self, moments: &mut Moments<N>, row: usize, centre: f64, scale: f64, sign: f64) {
        let (offset, weight) = ((self.x[row] - centre) * scale, sign * self.weights[row]);
        let mut terms = [weight, weight * self.y[row]];
        for sums in moments {
            (*sums, terms) = ([sums[0] + terms[0], sums[1] + terms[1]], terms.map(|term| term * offset));
        }
    }
}

#[derive(Default)]
pub struct Window {
    pub z: f64,
    pub radius: f64,
    /// The rows that are nearer than the radius, or for a radius of 0 those at the target.
    pub rows: Range<usize>,
    /// The first row above the target, and the first of its nearest neighbours.
    pub middle: usize,
    first_neighbour: usize,
}

impl Window {
    /// Moves on to a higher target.
    pub fn advance(&mut self, x: &[f64], neighbours: usize, z: f64) {
        let first = &mut self.first_neighbour;
        while *first + neighbours < x.len() && z - x[*first] > x[*first + neighbours] - z {
            *first += 1;
        }
        let radius = (z - x[*first]).max(x[*first + neighbours - 1] - z);
        let is_inside = |x: f64| (x - z).abs() < radius || x == z;
        let end_of = |mut end: usize, passes: &dyn Fn(f64) -> bool| {
            end += x[end..].iter().take_while(|&&x| passes(x)).count();
            end - x[..end].iter().rev().take_while(|&&x| !passes(x)).count()
        };
        let rows =
            end_of(self.rows.start, &|x| x < z && !is_inside(x))..end_of(self.rows.end, &|x| x < z || is_inside(x));
        (self.z, self.radius, self.rows, self.middle) = (z, radius, rows, end_of(self.middle, &|x| x <= z));
    }
}

/// The tricube as a polynomial in `t`, where its distance from the window's edge is `edge + slope · t`.
#[inline]
pub fn tricube(edge: f64, slope: f64) -> [f64; 10] {
    // With `v` that distance, `1 - (1 - v)³ = v (3 - 3 v + v²)` keeps its digits where it vanishes.
    let inner = 1.0 - edge;
    let cubic =
        [edge * (3.0 - edge * (3.0 - edge)), 3.0 * inner * inner * slope, -3.0 * inner * slope * slope, slope.powi(3)];
    let (mut square, mut cube) = ([0.0; 7], [0.0; 10]);
    (0..16).for_each(|i| square[i / 4 + i % 4] += cubic[i / 4] * cubic[i % 4]);
    (0..28).for_each(|i| cube[i / 4 + i % 4] += square[i / 4] * cubic[i % 4]);
    cube
}

/// The moments under a polynomial weight.
#[inline]
pub fn weighted(raw: &Moments<RAW>, weight: &[f64; 10]) -> Moments<FITTED> {
    std::array::from_fn(|power| {
        weight.iter().zip(&raw[power..]).fold([0.0; 2], |sums, (c, raw)| [sums[0] + c * raw[0], sums[1] + c * raw[1]])
    })
}

/// Adds moments of `t` as those of `scale · t + shift`.
#[inline]
pub fn add_moved<const N: usize>(total: &mut Moments<N>, mut moments: Moments<N>, scale: f64, shift: f64) {
    let mut power = 1.0;
    for sums in &mut moments {
        (*sums, power) = (sums.map(|sum| sum * power), power * scale);
    }
    for start in 1..N {
        (start..N).rev().for_each(|k| moments[k] = [0, 1].map(|own| moments[k][own] + shift * moments[k - 1][own]));
    }
    total.iter_mut().zip(moments).for_each(|(total, own)| *total = [total[0] + own[0], total[1] + own[1]]);
}

/// The fit at the offset `target`, and the least spread that it rests on, times the weight.
///
/// `noise(degree, scale)` is the spread below which a degree is dropped, given that of its monomial.
#[inline]
pub fn fit(moments: Moments<FITTED>, target: f64, degree: usize, noise: impl Fn(usize, f64) -> f64) -> (f64, f64) {
    let (weight, mut central) = (moments[0][0], [[0.0; 2]; FITTED]);
    let mean = moments[1][0] / weight;
    add_moved(&mut central, moments.map(|sums| sums.map(|sum| sum / weight)), 1.0, -mean);
    let ([[_, level], [_, slope], [second, curvature], [third, _], [fourth, _]], t) = (central, target - mean);
    if degree == 0 || second <= noise(1, second) {
        return (level, if degree == 0 { weight } else { 0.0 });
    }
    let (line, skew) = (level + slope / second * t, third / second);
    let spread = fourth - second * second - skew * third;
    if degree == 1 || spread <= noise(2, fourth) {
        return (line, if degree == 1 { weight * second.min(1.0) } else { 0.0 });
    }
    (
        line + (curvature - second * level - skew * slope) / spread * (t * t - second - skew * t),
        weight * spread.min(second),
    )
}
