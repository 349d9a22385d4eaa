//! The real functions `φ_j` that span a kernel and all its shifts.
//!
//! They satisfy `φ_k(s + t) = Σ c · φ_i(t) · φ_j(s)`. That one table of products lets an engine sum
//! sources up as moments `Σ φ_j(s)` about an anchor, move the anchor, and read the moments off at a
//! target. It is all that the engines know about a kernel.

use std::ops::Range;

use num_complex::Complex64;

use super::expansion::{Expansion, binomial};
use crate::points::Columns;
use crate::simd::rows;

/// One entry of the table: `φ_whole(s + t)` contains `weight · φ_target(t) · φ_source(s)`.
#[derive(Clone, Copy)]
pub struct ShiftTerm {
    pub whole: usize,
    pub target: usize,
    pub source: usize,
    pub weight: f64,
}

/// The functions `u^k · exp(-rate · u)` of one rate. For a complex rate, real and imaginary parts
/// alternate. A shift never mixes two blocks. Indices within `products` count from the block's start.
pub struct RateBlock {
    pub rate: Complex64,
    pub degree: usize,
    /// Its functions' places in the basis.
    pub span: Range<usize>,
    pub products: Vec<ShiftTerm>,
}

impl RateBlock {
    fn new(rate: Complex64, degree: usize, start: usize) -> Self {
        let parts = if rate.im == 0.0 { 1 } else { 2 };
        let mut products = Vec::new();
        for (k, j) in (0..=degree).flat_map(|k| (0..=k).map(move |j| (k, j))) {
            for (a, b) in (0..parts).flat_map(|a| (0..parts).map(move |b| (a, b))) {
                let weight = binomial(k, j) * if a + b == 2 { -1.0 } else { 1.0 };
                let (whole, target, source) = (k * parts + (a + b) % 2, (k - j) * parts + a, j * parts + b);
                products.push(ShiftTerm { whole, target, source, weight });
            }
        }
        Self { rate, degree, span: start..start + (degree + 1) * parts, products }
    }

    /// A row for each function, over these arguments.
    pub fn evaluate(&self, u: &[f64]) -> Columns {
        let mut functions = self.span.clone().map(|_| vec![0.0; u.len()]).collect::<Columns>();
        self.evaluate_into(u, &mut functions);
        functions
    }

    fn evaluate_into(&self, u: &[f64], functions: &mut [Vec<f64>]) {
        if self.rate.re == 0.0 {
            functions[0].fill(1.0);
        } else {
            rows::exp_into(&mut functions[0], -self.rate.re, u);
        }
        if let ([real, imaginary, ..], true) = (&mut *functions, self.rate.im != 0.0) {
            rows::rotate(real, imaginary, -self.rate.im, u);
        }
        let parts = functions.len() / (self.degree + 1);
        for higher in parts..functions.len() {
            let (lower, rest) = functions.split_at_mut(higher);
            rows::product_into(&mut rest[0], &lower[higher - parts], u);
        }
    }

    /// The rows `ψ_j(t)` with `f(s + t) = Σ ψ_j(t) · φ_j(s)`, from `f`'s coefficients on the whole
    /// basis and this block's rows at `t`. A row that is all zero is left empty.
    pub fn readout(&self, coefficients: &[f64], at_targets: &Columns) -> Columns {
        let mut readout = vec![Vec::new(); self.span.len()];
        for product in &self.products {
            let weight = product.weight * coefficients[self.span.start + product.whole];
            let (row, function) = (&mut readout[product.source], &at_targets[product.target]);
            if weight != 0.0 && row.is_empty() {
                row.extend(function.iter().map(|x| weight * x));
            } else if weight != 0.0 {
                rows::add_scaled(row, weight, function);
            }
        }
        readout
    }
}

pub struct Basis {
    pub blocks: Vec<RateBlock>,
}

impl Basis {
    /// The least basis that spans these functions.
    pub fn spanning<'a>(functions: impl IntoIterator<Item = &'a Expansion>) -> Self {
        let mut degrees: Vec<(Complex64, usize)> = Vec::new();
        for term in functions.into_iter().flat_map(|f| &f.terms).filter(|term| term.rate.im >= 0.0) {
            match degrees.iter_mut().find(|(rate, _)| *rate == term.rate) {
                Some((_, degree)) => *degree = (term.poly.len() - 1).max(*degree),
                None => degrees.push((term.rate, term.poly.len() - 1)),
            }
        }
        let mut basis = Self { blocks: Vec::new() };
        for (rate, degree) in degrees {
            basis.blocks.push(RateBlock::new(rate, degree, basis.len()));
        }
        basis
    }

    pub fn len(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.span.end)
    }

    pub fn coefficients(&self, function: &Expansion) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.len()];
        for block in &self.blocks {
            let own = &mut coefficients[block.span.clone()];
            for term in function.terms.iter().filter(|term| term.rate == block.rate) {
                for (k, c) in term.poly.iter().enumerate() {
                    if block.rate.im == 0.0 {
                        own[k] = c.re;
                    } else {
                        (own[2 * k], own[2 * k + 1]) = (2.0 * c.re, -2.0 * c.im);
                    }
                }
            }
        }
        coefficients
    }

    /// The basis function with this index.
    pub fn function(&self, index: usize) -> Expansion {
        let parts = self.blocks.iter().filter(|block| block.span.contains(&index)).map(|block| {
            match (index - block.span.start, block.rate.im == 0.0) {
                (k, true) => Expansion::real(&[1.0], block.rate.re).times_power(k),
                (k, false) => {
                    let part = if k % 2 == 0 { Complex64::ONE } else { -Complex64::I };
                    Expansion::wave(part, block.rate).times_power(k / 2)
                }
            }
        });
        parts.flat_map(|part| part.terms).collect()
    }

    pub fn evaluate(&self, u: &[f64]) -> Columns {
        self.blocks.iter().flat_map(|block| block.evaluate(u)).collect()
    }

    /// The same into rows as long as `u`.
    pub fn evaluate_into(&self, u: &[f64], functions: &mut [Vec<f64>]) {
        self.blocks.iter().for_each(|block| block.evaluate_into(u, &mut functions[block.span.clone()]));
    }

    /// Sets `out` to a function, from its coefficients and the rows that [`Self::evaluate`] gave.
    pub fn combine(out: &mut [f64], coefficients: &[f64], functions: &Columns) {
        out.fill(0.0);
        for (&coefficient, function) in coefficients.iter().zip(functions).filter(|(c, _)| **c != 0.0) {
            rows::add_scaled(out, coefficient, function);
        }
    }

    /// The table of products, with indices into the whole basis.
    pub fn products(&self) -> impl Iterator<Item = ShiftTerm> {
        self.blocks.iter().flat_map(|block| {
            let start = block.span.start;
            let moved = move |p: &ShiftTerm| ShiftTerm {
                whole: start + p.whole,
                target: start + p.target,
                source: start + p.source,
                weight: p.weight,
            };
            block.products.iter().map(moved)
        })
    }

    /// A distance at which every decaying function has underflowed. Arguments are capped there, so
    /// that no power overflows. Without decay the window does the cutting, and the cap is nominal.
    pub fn reach(&self) -> f64 {
        let rates = self.blocks.iter().map(|block| block.rate.re).filter(|&rate| rate > 0.0);
        rates.reduce(f64::min).map_or(4.0, |slowest| 1000.0 / slowest)
    }

    /// How far a source may lie on the wrong side of its anchor, when that happens on `axes` axes at once.
    ///
    /// No exponential may grow out of range. And cancellation magnifies the rounding of the moments, which
    /// is worst when they add up `terms` equal numbers one by one; that must stay near 1e-12.
    pub fn slack(&self, axes: usize, terms: usize) -> f64 {
        let allowed = (1e5 / terms as f64).clamp(4.0, 1000.0).powf(1.0 / axes as f64);
        let slacks = self.blocks.iter().filter(|block| block.rate.re > 0.0).map(|block| {
            let growth = |x: f64| (1..=block.degree).rev().fold(1.0, |sum, j| 1.0 + sum * 2.0 * x / j as f64);
            let mut decay_lengths = 96.0 / axes as f64;
            while growth(decay_lengths) > allowed {
                decay_lengths *= 0.8;
            }
            decay_lengths / block.rate.re
        });
        slacks.fold(f64::INFINITY, f64::min)
    }
}
