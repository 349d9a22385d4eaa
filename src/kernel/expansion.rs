//! Sums of terms `c · u^k · exp(-a·u)`, and their calculus.
//!
//! Rates and coefficients are complex. A real function holds each complex term with its conjugate.

use num_complex::Complex64;

const ZERO: Complex64 = Complex64::ZERO;
/// Past so many decay lengths a polynomial is lost in the exponent's rounding, and could overflow.
pub const POLYNOMIAL_CAP: f64 = 1e10;

/// A polynomial, lowest power first, times `exp(-rate · u)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub rate: Complex64,
    pub poly: Vec<Complex64>,
}

impl Term {
    fn poly_at(&self, u: f64) -> Complex64 {
        self.poly.iter().rev().fold(ZERO, |sum, c| sum * u + c)
    }

    /// The polynomial `Σ_k c_k C(k, j) u^(k - j)`: the coefficient of `t^j` in the value at `u + t`.
    fn taylor(&self, j: usize) -> Self {
        let poly = (j..self.poly.len()).map(|k| self.poly[k] * binomial(k, j)).collect();
        Self { rate: self.rate, poly }
    }
}

/// A function of one variable: the sum of its terms, which have distinct rates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expansion {
    pub terms: Vec<Term>,
}

pub fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, i| product * (n - i) as f64 / (i + 1) as f64)
}

pub fn factorial(n: usize) -> f64 {
    (1..=n).map(|i| i as f64).product()
}

impl FromIterator<Term> for Expansion {
    fn from_iter<I: IntoIterator<Item = Term>>(terms: I) -> Self {
        let mut merged: Vec<Term> = Vec::new();
        for term in terms {
            // Sums and differences of rates come back to a rate only up to rounding.
            match merged.iter_mut().find(|t| (t.rate - term.rate).norm() <= 1e-13 * term.rate.norm()) {
                Some(same) => {
                    same.poly.resize(same.poly.len().max(term.poly.len()), ZERO);
                    same.poly.iter_mut().zip(&term.poly).for_each(|(sum, c)| *sum += c);
                }
                None => merged.push(term),
            }
        }
        for term in &mut merged {
            term.poly.truncate(term.poly.iter().rposition(|c| *c != ZERO).map_or(0, |last| last + 1));
        }
        merged.retain(|term| !term.poly.is_empty());
        Self { terms: merged }
    }
}

impl Expansion {
    /// A real polynomial times `exp(-rate · u)`.
    pub fn real(poly: &[f64], rate: f64) -> Self {
        [Term { rate: rate.into(), poly: poly.iter().map(Complex64::from).collect() }].into_iter().collect()
    }

    /// The real part of `coefficient · exp(-rate · u)`.
    pub fn wave(coefficient: Complex64, rate: Complex64) -> Self {
        let half = coefficient / 2.0;
        [Term { rate, poly: vec![half] }, Term { rate: rate.conj(), poly: vec![half.conj()] }].into_iter().collect()
    }

    pub fn constant(value: f64) -> Self {
        Self::real(&[value], 0.0)
    }

    fn map(&self, change: impl Fn(&Term) -> Term) -> Self {
        self.terms.iter().map(change).collect()
    }

    fn complex_at(&self, u: f64) -> Complex64 {
        let terms = self.terms.iter().filter(|term| term.rate.re * u < 746.0);
        terms.map(|term| term.poly_at(u) * (-term.rate * u).exp()).sum()
    }

    pub fn at(&self, u: f64) -> f64 {
        self.complex_at(u).re
    }

    /// The value at `u` over `exp(-slowest_rate · u)`, which stays in range however far out `u` is.
    pub fn undecayed_at(&self, u: f64) -> f64 {
        let slowest = self.slowest_rate();
        let u = u.min(POLYNOMIAL_CAP / slowest.abs());
        match &self.terms[..] {
            [term] => term.poly_at(u).re,
            terms => terms.iter().map(|term| (term.poly_at(u) * ((slowest - term.rate) * u).exp()).re).sum(),
        }
    }

    /// A bound on the magnitude anywhere from `u` on, on the scale of [`Self::undecayed_at`] at `u`.
    pub fn undecayed_bound(&self, u: f64) -> f64 {
        let slowest = self.slowest_rate();
        let far = (u * slowest).clamp(self.degree() as f64, POLYNOMIAL_CAP) / slowest;
        self.terms.iter().map(|term| term.poly.iter().rev().fold(0.0, |sum, c| sum * far + c.l1_norm())).sum()
    }

    pub fn slowest_rate(&self) -> f64 {
        self.terms.iter().map(|term| term.rate.re).fold(f64::INFINITY, f64::min)
    }

    pub fn degree(&self) -> usize {
        self.terms.iter().map(|term| term.poly.len() - 1).max().unwrap_or(0)
    }

    /// The polynomial and the rate, if there is only one rate.
    pub fn as_real(&self) -> Option<(Vec<f64>, f64)> {
        match &self.terms[..] {
            [term] => Some((term.poly.iter().map(|c| c.re).collect(), term.rate.re)),
            _ => None,
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.terms.iter().chain(&other.terms).cloned().collect()
    }

    pub fn scaled(&self, scale: impl Into<Complex64> + Copy) -> Self {
        self.map(|term| Term { rate: term.rate, poly: term.poly.iter().map(|c| c * scale.into()).collect() })
    }

    pub fn divided(&self, divisor: f64) -> Self {
        self.map(|term| Term { rate: term.rate, poly: term.poly.iter().map(|c| c / divisor).collect() })
    }

    /// Drops what is only the rounding of a true zero, from coefficients of ordinary size.
    pub fn snapped(&self) -> Self {
        let snap = |x: f64| if x.abs() < 1e-15 { 0.0 } else { x };
        let poly = |term: &Term| term.poly.iter().map(|c| Complex64::new(snap(c.re), snap(c.im))).collect();
        self.map(|term| Term { rate: term.rate, poly: poly(term) })
    }

    pub fn times(&self, other: &Self) -> Self {
        let pairs = self.terms.iter().flat_map(|a| other.terms.iter().map(move |b| (a, b)));
        let products = pairs.map(|(a, b)| {
            let mut poly = vec![ZERO; a.poly.len() + b.poly.len() - 1];
            for (i, x) in a.poly.iter().enumerate() {
                poly[i..].iter_mut().zip(&b.poly).for_each(|(sum, y)| *sum += x * y);
            }
            Term { rate: a.rate + b.rate, poly }
        });
        products.collect()
    }

    /// `u^power · f(u)`
    pub fn times_power(&self, power: usize) -> Self {
        self.map(|term| Term { rate: term.rate, poly: [&vec![ZERO; power][..], &term.poly].concat() })
    }

    /// `f(scale · u)`
    pub fn stretched(&self, scale: f64) -> Self {
        let poly = |term: &Term| term.poly.iter().zip(0..).map(|(c, k)| c * scale.powi(k)).collect();
        self.map(|term| Term { rate: term.rate * scale, poly: poly(term) })
    }

    /// `f(u + offset)`
    pub fn shifted(&self, offset: f64) -> Self {
        self.map(|term| {
            let decay = (-term.rate * offset).exp();
            Term {
                rate: term.rate,
                poly: (0..term.poly.len()).map(|j| term.taylor(j).poly_at(offset) * decay).collect(),
            }
        })
    }

    /// `Σ f(u + n · period)` over `n >= 0`, if every term decays. Each step doubles the number of copies.
    pub fn repeated(&self, period: f64) -> Self {
        let spans = std::iter::successors(Some(period), |span| Some(2.0 * span));
        spans
            .take_while(|span| span * self.slowest_rate() < 746.0)
            .fold(self.clone(), |sum, span| sum.plus(&sum.shifted(span)))
    }

    /// Whether `f(-u) = sign · f(u)`.
    pub fn has_parity(&self, sign: f64) -> bool {
        self.stretched(-1.0).scaled(-sign).plus(self).terms.is_empty()
    }

    pub fn derivative(&self) -> Self {
        self.map(|term| {
            let higher = |k: usize| term.poly.get(k + 1).map_or(ZERO, |c| c * (k + 1) as f64);
            Term {
                rate: term.rate,
                poly: term.poly.iter().enumerate().map(|(k, c)| higher(k) - c * term.rate).collect(),
            }
        })
    }

    /// The first coefficients of its Taylor series at 0.
    pub fn series(&self, terms: usize) -> Vec<f64> {
        let derivatives = std::iter::successors(Some(self.clone()), |own| Some(own.derivative()));
        derivatives.take(terms).enumerate().map(|(k, own)| own.at(0.0) / factorial(k)).collect()
    }

    /// An antiderivative, which vanishes at infinity if every term decays.
    pub fn antiderivative(&self) -> Self {
        self.map(|term| {
            let mut poly = vec![ZERO; term.poly.len() + 1];
            for (k, c) in term.poly.iter().enumerate().rev() {
                if term.rate == ZERO {
                    poly[k + 1] = c / (k + 1) as f64;
                } else {
                    poly[k] = (poly[k + 1] * (k + 1) as f64 - c) / term.rate;
                }
            }
            Term { rate: term.rate, poly }
        })
    }

    /// The integral from `u` to `end`, which may be infinite, as a function of `u`.
    pub fn tail(&self, end: f64) -> Self {
        let primitive = self.antiderivative();
        primitive.scaled(-1.0).plus(&Self::constant(1.0).scaled(primitive.complex_at(end)))
    }

    /// The integral from 0 to `end`.
    pub fn integral(&self, end: f64) -> f64 {
        self.tail(end).at(0.0)
    }

    /// Pairs `(p, q)` with `f(u + t) = Σ p(u) · q(t)`.
    fn separated(&self) -> impl Iterator<Item = (Self, Self)> {
        let single = |term: Term| Self { terms: vec![term] };
        self.terms.iter().flat_map(move |term| {
            let decay = single(Term { rate: term.rate, poly: vec![Complex64::ONE] });
            (0..term.poly.len()).map(move |j| (single(term.taylor(j)), decay.times_power(j)))
        })
    }

    /// `K * K` on `u >= 0`, for `K(u) = f(|u|)`.
    pub fn convolved_over_line(&self) -> Self {
        let parts = self.separated().map(|(of_u, of_t)| {
            let between = self.times(&of_t.stretched(-1.0)).antiderivative();
            let outside = self.times(&of_t).tail(f64::INFINITY).complex_at(0.0) * 2.0;
            of_u.times(&between.plus(&Self::constant(1.0).scaled(outside - between.complex_at(0.0))))
        });
        parts.flat_map(|part| part.terms).collect()
    }

    /// `K * K` on `0 <= u <= 2`, for an even `f` and `K = f` on `[-1, 1]`.
    pub fn convolved_over_window(&self) -> Self {
        let parts =
            self.separated().map(|(of_u, of_t)| of_u.times(&self.times(&of_t.stretched(-1.0)).tail(1.0).shifted(-1.0)));
        parts.flat_map(|part| part.terms).collect()
    }
}
