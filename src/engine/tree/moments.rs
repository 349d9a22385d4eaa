//! The sums of a fit about a centre that follows their mass.
//!
//! About a distant target, a variance would be the difference of two vast numbers. So each part of a sum comes about a
//! centre of its own, and two parts are moved to their common centre before they are added. Only squares of gaps are
//! then added, and nothing cancels.

use crate::kernel::ExtendedFloat;

/// Where each sum stands in a list. With `s` the offsets and `k` the first column times the kernel, they are `Σ k`,
/// `Σ k s` and the lower triangle of `Σ k s sᵀ`, and then `Σ k y` and `Σ k y s` for each response.
#[derive(Clone, Copy, PartialEq)]
pub struct MomentLayout {
    /// The number of axes at degree 1, and 0 at degree 0.
    pub slopes: usize,
    pub responses: usize,
}

impl MomentLayout {
    pub fn triangle(self) -> usize {
        self.slopes * (self.slopes + 1) / 2
    }

    pub fn len(self) -> usize {
        self.plain(self.responses + 1)
    }

    /// The place of a column's plain sum. Its sums times each offset follow.
    pub fn plain(self, column: usize) -> usize {
        column * (1 + self.slopes) + if column > 0 { self.triangle() } else { 0 }
    }

    /// The place of the first column's sum times the offsets on two axes, with `b <= a`.
    pub fn second(self, a: usize, b: usize) -> usize {
        1 + self.slopes + a * (a + 1) / 2 + b
    }
}

#[derive(Clone)]
pub struct LocalMoments {
    pub layout: MomentLayout,
    /// Over `exp(exponent)`, with offsets in bandwidths from `centre`.
    pub sums: Vec<f64>,
    pub exponent: f64,
    /// The sum of the first column's terms' magnitudes.
    pub size: f64,
    /// In bandwidths. In a result, it is counted from the target.
    pub centre: Vec<f64>,
    /// On each axis, a bound on the error of the second moment.
    pub errors: Vec<f64>,
}

impl LocalMoments {
    pub fn new(layout: MomentLayout) -> Self {
        let (centre, errors) = (vec![0.0; layout.slopes], vec![0.0; layout.slopes]);
        Self { layout, sums: vec![0.0; layout.len()], exponent: 0.0, size: 0.0, centre, errors }
    }

    pub fn clear(&mut self) {
        [&mut self.sums, &mut self.centre, &mut self.errors].into_iter().for_each(|numbers| numbers.fill(0.0));
        (self.exponent, self.size) = (0.0, 0.0);
    }

    /// The plain sum of a column.
    pub fn sum(&self, column: usize) -> ExtendedFloat {
        ExtendedFloat::new(self.sums[self.layout.plain(column)], self.exponent)
    }

    /// Takes in `part`, which is used up.
    pub fn absorb(&mut self, part: &mut Self) {
        if part.size == 0.0 {
            return;
        }
        // The larger keeps its exponent, so that its mantissas stay in range.
        if self.size == 0.0 || part.ln_size() > self.ln_size() {
            std::mem::swap(self, part);
        }
        let scale = ExtendedFloat::new(1.0, part.exponent - self.exponent).get();
        if part.size == 0.0 || scale == 0.0 {
            return;
        }
        self.size += scale * part.size;
        for axis in 0..self.layout.slopes {
            let centre = self.centre[axis] + scale * part.size / self.size * (part.centre[axis] - self.centre[axis]);
            self.move_centre(axis, centre);
            part.move_centre(axis, centre);
            self.errors[axis] += scale * part.errors[axis];
        }
        self.sums.iter_mut().zip(&part.sums).for_each(|(sum, term)| *sum += scale * term);
    }

    /// The logarithm of the size, to within ln 2.
    pub fn ln_size(&self) -> f64 {
        if self.size > 0.0 { ExtendedFloat::new(self.size, self.exponent).rough_ln() } else { f64::NEG_INFINITY }
    }

    fn move_centre(&mut self, axis: usize, centre: f64) {
        let (layout, rise) = (self.layout, std::mem::replace(&mut self.centre[axis], centre) - centre);
        for other in 0..layout.slopes {
            let first = self.sums[1 + other];
            let gain = if other == axis { 2.0 * first + rise * self.sums[0] } else { first };
            self.sums[layout.second(axis.max(other), axis.min(other))] += rise * gain;
        }
        for plain in (0..=layout.responses).map(|column| layout.plain(column)) {
            self.sums[plain + 1 + axis] += rise * self.sums[plain];
        }
    }
}
