//! The Laplacian times monomials of degree up to two, pair by pair: the sums of a local-linear fit.
//!
//! ```text
//! Σ_i v_i K(u_i) · {1, u_ia, u_ia u_ib},    u_i = (x_i - z) / h
//! ```
//!
//! `K` comes from [`laplace`](super::laplace), and one pass over the sources keeps a column's sums in registers.
//!
//! A special case: 3.4 times as fast as [`tile`](super::tile) on 3,000 points in 2-D.

use std::ops::Range;

use super::laplace::{ScaledSources, ScaledTargets, least_product};
use super::operands::Pairs;
use crate::context::blocks;
use crate::engine::pairwise::MOST_LINEAR_AXES;
use crate::kernel::Summand;
use crate::points::Columns;
use crate::simd::{LANES, Simd, SimdBase, SimdFloat, Vector, load, rows, vectorised};
use crate::tuning::reached;

struct Monomial {
    summand: usize,
    /// The axes whose `u` are multiplied together, in rising order.
    axes: Vec<usize>,
}

/// The summands of one column.
struct Monomials {
    column: usize,
    degree: usize,
    members: Vec<Monomial>,
}

pub struct LocalLinear {
    rate: f64,
    /// The cap on `|u|`.
    cap: f64,
    columns: Vec<Monomials>,
}

impl LocalLinear {
    /// `powers` gives the power of `u` in each factor. Summands of a higher degree have no such shortcut.
    pub fn new(rate: f64, cap: f64, powers: &[usize], summands: &[Summand]) -> Option<Self> {
        let mut columns: Vec<Monomials> = Vec::new();
        for (index, summand) in summands.iter().enumerate() {
            let repeated = |(axis, &factor): (usize, &usize)| std::iter::repeat_n(axis, powers[factor]);
            let axes: Vec<_> = summand.factors.iter().enumerate().flat_map(repeated).collect();
            let place = columns.iter().rposition(|own| own.column == summand.column).unwrap_or_else(|| {
                columns.push(Monomials { column: summand.column, degree: 0, members: Vec::new() });
                columns.len() - 1
            });
            columns[place].degree = columns[place].degree.max(axes.len());
            columns[place].members.push(Monomial { summand: index, axes });
        }
        columns.iter().all(|column| column.degree <= 2).then_some(Self { rate, cap, columns })
    }

    /// Adds the sums over a block of sources, or returns false if the block is too wide.
    pub fn add_to(&self, pairs: &Pairs, sources: Range<usize>, sums: &mut Columns) -> bool {
        match pairs.x.len() {
            1 => ScaledSources::<1>::new(self.rate, pairs, sources).map(|block| self.add_block(&block, pairs, sums)),
            2 => ScaledSources::<2>::new(self.rate, pairs, sources).map(|block| self.add_block(&block, pairs, sums)),
            _ => ScaledSources::<MOST_LINEAR_AXES>::new(self.rate, pairs, sources)
                .map(|block| self.add_block(&block, pairs, sums)),
        }
        .is_some()
    }

    fn add_block<const D: usize>(&self, block: &ScaledSources<D>, pairs: &Pairs, sums: &mut Columns) {
        reached("linear shortcut");
        let origins = block.extents.map(|extent| extent.0);
        let inverses: [_; D] = std::array::from_fn(|k| pairs.bandwidth[k].recip());
        let source = |(&squares, i): (&[f64; D], usize)| Source {
            squares,
            x: std::array::from_fn(|k| (pairs.x[k][i] - origins[k]) * inverses[k]),
        };
        let sources: Vec<_> = block.squares.iter().zip(block.sources.clone()).map(source).collect();
        let weighted =
            |own: &Monomials| rows::product(&block.weights, &pairs.values[own.column][block.sources.clone()]);
        let values: Columns = self.columns.iter().map(weighted).collect();
        vectorised!(simd => for targets in blocks(0..pairs.z[0].len(), LANES) {
            let (group, mut z) = (block.group(simd, pairs, targets.clone()), [Vector::splat(simd, 0.0); D]);
            for (k, z) in z.iter_mut().enumerate() {
                let own = (load(simd, &pairs.z[k][targets.clone()]) - origins[k]) * inverses[k];
                // The block is narrower than the cap, so this only moves targets at which every term is 0.
                *z = own.max(-self.cap).min(2.0 * self.cap);
            }
            for (own, values) in self.columns.iter().zip(&values) {
                let totals = match own.degree {
                    2 => Totals::over::<true>(&group, &z, &sources, values),
                    _ => Totals::over::<false>(&group, &z, &sources, values),
                };
                for Monomial { summand, axes } in &own.members {
                    let total = match axes[..] {
                        [a, b] => totals.second[b][a],
                        [a] => totals.first[a],
                        _ => totals.plain,
                    };
                    group.add(total, &mut sums[*summand][targets.clone()]);
                }
            }
        });
    }
}

struct Source<const D: usize> {
    /// See [`ScaledSources::squares`].
    squares: [f64; D],
    /// In bandwidths from the block's low corner.
    x: [f64; D],
}

/// The sums of a column times each monomial. Of the second degree, only the lower triangle is filled.
struct Totals<S: Simd, const D: usize> {
    plain: Vector<S>,
    first: [Vector<S>; D],
    second: [[Vector<S>; D]; D],
}

impl<S: Simd, const D: usize> Totals<S, D> {
    #[inline(always)]
    fn over<const SECOND: bool>(
        group: &ScaledTargets<S, D>,
        z: &[Vector<S>; D],
        sources: &[Source<D>],
        values: &[f64],
    ) -> Self {
        let zero = Vector::splat(z[0].simd, 0.0);
        let mut totals = Self { plain: zero, first: [zero; D], second: [[zero; D]; D] };
        for source in group.masked.clone() {
            let Source { squares, x } = &sources[source];
            let term = group.unless_skipped(source, least_product(&group.squares, squares) * values[source]);
            totals.add::<SECOND>(term, x, z);
        }
        for range in [0..group.masked.start, group.masked.end..sources.len()] {
            for (Source { squares, x }, &value) in sources[range.clone()].iter().zip(&values[range]) {
                totals.add::<SECOND>(least_product(&group.squares, squares) * value, x, z);
            }
        }
        totals
    }

    #[inline(always)]
    fn add<const SECOND: bool>(&mut self, term: Vector<S>, x: &[f64; D], z: &[Vector<S>; D]) {
        self.plain += term;
        let mut u = *z;
        for a in 0..D {
            u[a] = Vector::splat(term.simd, x[a]) - z[a];
            self.first[a] = term.mul_add(u[a], self.first[a]);
            for b in 0..if SECOND { a + 1 } else { 0 } {
                self.second[a][b] = (term * u[a]).mul_add(u[b], self.second[a][b]);
            }
        }
    }
}
