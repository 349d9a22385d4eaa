//! Polynomials in the offsets from a target, and the least-squares fit among them.
//!
//! With `φ` the monomials and `G = Σ k φ φᵀ`, a fit's value at the target is `Σ k · (c · φ) · y` for `G c = φ(target)`.
//! So `k · (c · φ)` is each row's weight in the fit: the *equivalent kernel*.

use nalgebra::{DMatrix, DVector};

use crate::kernel::binomial;

/// The monomials up to twice a degree, lowest first. Those up to the degree itself are the *basis*.
pub struct Monomials {
    pub dim: usize,
    pub degree: usize,
    pub exponents: Vec<Vec<usize>>,
    /// The size of the basis.
    pub len: usize,
    /// For each but the first, an earlier one and the axis that it is multiplied by.
    factors: Vec<(usize, usize)>,
    /// The product of each two of the basis.
    products: Vec<usize>,
}

impl Monomials {
    pub fn count(dim: usize, degree: usize) -> f64 {
        binomial(dim + degree, degree)
    }

    pub fn new(dim: usize, degree: usize) -> Self {
        let (mut exponents, mut factors, mut last) = (vec![vec![0; dim]], vec![(0, 0)], 0..1);
        for _ in 0..2 * degree {
            for (earlier, axis) in last.clone().flat_map(|earlier| (0..dim).map(move |axis| (earlier, axis))) {
                if axis >= factors[earlier].1 {
                    exponents.push(
                        exponents[earlier]
                            .iter()
                            .enumerate()
                            .map(|(k, power)| power + usize::from(k == axis))
                            .collect(),
                    );
                    factors.push((earlier, axis));
                }
            }
            last = last.end..exponents.len();
        }
        let len = Self::count(dim, degree).round() as usize;
        let places: std::collections::BTreeMap<_, _> = exponents.iter().zip(0..).collect();
        let product = |i: usize| {
            places[&exponents[i / len].iter().zip(&exponents[i % len]).map(|(a, b)| a + b).collect::<Vec<_>>()]
        };
        let products = (0..len * len).map(product).collect();
        Self { dim, degree, exponents, len, factors, products }
    }

    pub fn degree_of(&self, monomial: usize) -> usize {
        self.exponents[monomial].iter().sum()
    }

    /// The place of a basis monomial's square.
    pub fn square(&self, monomial: usize) -> usize {
        self.products[monomial * (self.len + 1)]
    }

    /// The first monomials at `u`, each times `scale`.
    pub fn evaluate(&self, u: &[f64], scale: f64, out: &mut [f64]) {
        out[0] = scale;
        for (index, &(earlier, axis)) in self.factors[..out.len()].iter().enumerate().skip(1) {
            out[index] = out[earlier] * u[axis];
        }
    }

    /// `Σ k (c · φ)²`, from the sums of `k` times each monomial.
    pub fn quadratic_form(&self, c: &[f64], sums: &[f64]) -> f64 {
        self.products.iter().enumerate().map(|(i, &product)| c[i / self.len] * c[i % self.len] * sums[product]).sum()
    }

    /// Solves for the first coefficients of a fit about the target, a row of `out` for each, if no pivot of `G` is below
    /// its `least`. `factor` is scratch.
    pub fn solve_regular(
        &self,
        sums: &[f64],
        least: impl Fn(usize) -> f64,
        factor: &mut Vec<f64>,
        out: &mut [f64],
    ) -> bool {
        let len = self.len;
        factor.resize(len * len, 0.0);
        // `L D Lᵀ`, with `D` on the diagonal.
        for a in 0..len {
            for b in 0..=a {
                let known: f64 = (0..b).map(|k| factor[a * len + k] * factor[b * len + k] * factor[k * len + k]).sum();
                factor[a * len + b] =
                    (sums[self.products[a * len + b]] - known) / if b < a { factor[b * len + b] } else { 1.0 };
            }
            if !(least(a)..f64::INFINITY).contains(&factor[a * len + a].abs()) {
                return false;
            }
        }
        for (wanted, c) in out.chunks_exact_mut(len).enumerate() {
            for a in 0..len {
                c[a] = f64::from(a == wanted) - (0..a).map(|b| factor[a * len + b] * c[b]).sum::<f64>();
            }
            for a in (0..len).rev() {
                c[a] = c[a] / factor[a * len + a] - (a + 1..len).map(|b| factor[b * len + a] * c[b]).sum::<f64>();
            }
        }
        true
    }

    /// The matrix that takes the basis at `u` to that at `u - centre`.
    fn shift(&self, centre: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.len, self.len, |to, from| {
            let axes = self.exponents[to].iter().zip(&self.exponents[from]).zip(centre);
            axes.map(
                |((&to, &from), centre)| {
                    if from > to { 0.0 } else { binomial(to, from) * (-centre).powi((to - from) as i32) }
                },
            )
            .product()
        })
    }

    /// The same for any sums, where the target is at the offset `target`.
    ///
    /// The basis is made orthogonal one degree at a time, and a direction whose spread is below its `noise` is dropped. The
    /// target is first moved to the nearest point that the rows span.
    pub fn solve(&self, sums: &[f64], target: &[f64], noise: impl Fn(usize) -> f64, out: &mut [f64]) {
        let (len, dim) = (self.len, if self.degree > 0 { self.dim } else { 0 });
        let mean: Vec<_> = (0..self.dim).map(|axis| if dim > 0 { sums[1 + axis] / sums[0] } else { 0.0 }).collect();
        let shift = self.shift(&mean);
        let gram = &shift * DMatrix::from_fn(len, len, |a, b| sums[self.products[a * len + b]]) * shift.transpose();
        let (mut inverse, mut span) = (DMatrix::<f64>::zeros(len, len), DMatrix::<f64>::zeros(dim, dim));
        for degree in 0..=self.degree {
            let block: Vec<_> = (0..len).filter(|&monomial| self.degree_of(monomial) == degree).collect();
            let units = DMatrix::from_fn(len, block.len(), |row, column| f64::from(row == block[column]));
            let residuals = &units - &inverse * (&gram * &units);
            let spreads = Some(residuals.tr_mul(&(&gram * &residuals)))
                .filter(|own| !own.is_empty() && own.iter().all(|x| x.is_finite()));
            let Some(eigen) = spreads.and_then(|own| own.try_symmetric_eigen(f64::EPSILON, 10_000)) else { break };
            for (spread, direction) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
                let noise: f64 =
                    direction.iter().zip(&block).map(|(part, &monomial)| part * part * noise(monomial)).sum();
                if degree == 0 || spread.abs() > noise.max(1e-14 * eigen.eigenvalues.amax()) {
                    let polynomial = &residuals * direction;
                    inverse += &polynomial * polynomial.transpose() / *spread;
                    if degree == 1 {
                        span += direction * direction.transpose();
                    }
                }
            }
        }
        let offset = &span * DVector::from_fn(dim, |axis, _| target[axis] - mean[axis]);
        // Column `j` of this holds each monomial's Taylor coefficient `j` at the offset.
        let mut wanted =
            self.shift(&(0..self.dim).map(|axis| offset.get(axis).map_or(0.0, |own| -own)).collect::<Vec<_>>());
        let slopes = wanted.columns(1.min(len - 1), dim) * &span;
        wanted.columns_mut(1.min(len - 1), dim).copy_from(&slopes);
        out.copy_from_slice(&shift.tr_mul(&(inverse * wanted)).as_slice()[..out.len()]);
    }
}
