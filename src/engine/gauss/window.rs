//! The windows that spread a point over a few nodes, and their spectra. Lengths are in nodes, and each has mass 1.

use std::f64::consts::PI;

/// A Kaiser-Bessel window's pieces have this many terms more than it has nodes.
pub const EXTRA_TERMS: usize = 2;

#[derive(Clone, Copy)]
pub struct Window {
    /// The nodes that it covers.
    pub order: usize,
    /// The parameter of a Kaiser-Bessel window, whose aliases are all equally weak. That suits a coarse lattice. At 0
    /// it is the B-spline instead, whose aliases vanish as the lattice grows finer.
    pub beta: f64,
}

/// `sinh(√square) / √square`, of either sign.
fn sinhc(square: f64) -> f64 {
    let root = square.abs().sqrt().max(1e-300);
    if square > 0.0 { root.sinh() / root } else { root.sin() / root }
}

impl Window {
    pub fn spectrum(self, frequency: f64) -> f64 {
        match self.beta {
            0.0 => sinhc(-(frequency / 2.0).powi(2)).powi(self.order as i32),
            beta => sinhc(beta * beta - (self.order as f64 * frequency / 2.0).powi(2)) / sinhc(beta * beta),
        }
    }

    /// Its weight on each node as a polynomial in `t`, from -1/2 to 1/2 across a cell: `[power][node]`.
    pub fn pieces(self) -> Vec<f64> {
        let (order, terms) = (self.order, self.order + if self.beta == 0.0 { 0 } else { EXTRA_TERMS });
        let mut pieces = vec![0.0; terms * order];
        if self.beta == 0.0 {
            pieces[0] = 1.0;
            (1..order).for_each(|degree| pieces = raised(&pieces, order, degree));
            return pieces;
        }
        let places: Vec<_> = (0..terms).map(|i| 0.5 * (PI * (i as f64 + 0.5) / terms as f64).cos()).collect();
        let mass = order as f64 * sinhc(self.beta * self.beta);
        for node in 0..order / 2 {
            let value = |t: &f64| self.bessel(node as f64 - (order - 1) as f64 / 2.0 - t) / mass;
            for (power, coefficient) in
                interpolated(&places, places.iter().map(value).collect()).into_iter().enumerate()
            {
                pieces[power * order + node] = coefficient;
                pieces[power * order + order - 1 - node] = if power % 2 == 0 { coefficient } else { -coefficient };
            }
        }
        pieces
    }

    /// `I₀(β √(1 - (2x / order)²))`, by its series.
    fn bessel(self, x: f64) -> f64 {
        let square = (self.beta / 2.0).powi(2) * (1.0 - (2.0 * x / self.order as f64).powi(2));
        (1..16 + self.beta as u32).rev().fold(1.0, |sum, k| 1.0 + sum * (square / f64::from(k * k)))
    }
}

/// The pieces of the B-spline of this degree, from those of the one before: the recurrence of Cox and de Boor.
fn raised(pieces: &[f64], order: usize, degree: usize) -> Vec<f64> {
    let mut next = vec![0.0; pieces.len()];
    for (power, node) in (0..degree).flat_map(|power| (0..degree).map(move |node| (power, node))) {
        let place = power * order + node;
        let (share, rising) = (pieces[place] / degree as f64, (degree - node) as f64 - 0.5);
        next[place] += share * (degree as f64 - rising);
        next[place + order] -= share;
        next[place + 1] += share * rising;
        next[place + order + 1] += share;
    }
    next
}

/// The coefficients of the polynomial through some values, by Newton's differences (Björck and Pereyra, 1970).
fn interpolated(places: &[f64], mut values: Vec<f64>) -> Vec<f64> {
    let count = values.len();
    for step in 1..count {
        (step..count).rev().for_each(|i| values[i] = (values[i] - values[i - 1]) / (places[i] - places[i - step]));
    }
    for step in (0..count - 1).rev() {
        (step..count - 1).for_each(|i| values[i] -= places[step] * values[i + 1]);
    }
    values
}
