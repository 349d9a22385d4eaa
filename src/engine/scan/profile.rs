//! The factors of a sum as the fast engines see them: a few pieces on one basis.
//!
//! ```text
//! Start          Low         Centre        High          End
//!   |-------- left formula -----|--- right formula -------|     a kernel with tails
//!   |-- step -----|--- left ----|--- right --|                  a compact one; only an integral has a step
//!                 |------- one formula ------|                  a compact one that is smooth at its centre
//! ```

use crate::kernel::{Basis, Edge, Ends, Expansion, Factor, Separable, Window};
use crate::tuning::Costs;

/// A stretch of sources around the target on which each factor has one formula.
pub struct Piece {
    pub from: Edge,
    pub to: Edge,
    /// The formula's argument is `sign · (x - z) / h`.
    pub sign: f64,
    /// The cap on that argument's magnitude, which keeps powers finite where the exponential has underflowed.
    pub cap: f64,
    /// Each factor's coefficients on the basis.
    pub factors: Vec<Vec<f64>>,
}

impl Piece {
    /// The argument for a source at `x` and a target at `z`. Either may be an anchor.
    #[inline(always)]
    pub fn argument(&self, x: f64, z: f64, inverse_bandwidth: f64) -> f64 {
        capped((x - z) * (self.sign * inverse_bandwidth), self.cap)
    }

    pub fn is_bounded(&self) -> bool {
        self.from != Edge::Start && self.to != Edge::End
    }
}

/// The nearest number from `-cap` to `cap`.
#[inline(always)]
pub fn capped(u: f64, cap: f64) -> f64 {
    let u = if u < cap { u } else { cap };
    if u > -cap { u } else { -cap }
}

pub struct Profile {
    pub basis: Basis,
    pub pieces: Vec<Piece>,
    /// For each factor, the basis functions whose moments it reads.
    pub needs: Vec<Vec<usize>>,
    ends: Ends,
}

impl Profile {
    /// With `split`, a window is always cut at its centre, where a source can then be left out.
    pub fn new(sum: &Separable, dim: usize, split: bool) -> Self {
        let below = |f: &Factor| f.curve.scaled(if f.odd { -1.0 } else { 1.0 }).plus(&Expansion::constant(f.step));
        let formulas = |formula: &dyn Fn(&Factor) -> Expansion| sum.factors.iter().map(formula).collect::<Vec<_>>();
        let (left, right) = (formulas(&below), formulas(&|f| f.curve.clone()));
        let steps = formulas(&|f| Expansion::constant(f.step));
        let basis = Basis::spanning(left.iter().chain(&right).chain(&steps));
        let piece = |from, to, sign, formulas: &[Expansion]| Piece {
            from,
            to,
            sign,
            cap: basis.reach(),
            factors: formulas.iter().map(|formula| basis.coefficients(formula)).collect(),
        };

        let has_step = sum.factors.iter().any(|f| f.step != 0.0);
        let mut pieces = match sum.ends {
            None => vec![piece(Edge::Start, Edge::Centre, -1.0, &left), piece(Edge::Centre, Edge::End, 1.0, &right)],
            Some(_) if !split && !has_step && spans_window(&sum.factors, dim) => {
                vec![piece(Edge::Low, Edge::High, 1.0, &right)]
            }
            Some(_) => vec![piece(Edge::Low, Edge::Centre, -1.0, &left), piece(Edge::Centre, Edge::High, 1.0, &right)],
        };
        if sum.ends.is_some() && has_step {
            pieces.push(Piece { cap: 0.0, ..piece(Edge::Start, Edge::Low, -1.0, &steps) });
        }

        let needs = (0..sum.factors.len()).map(|factor| {
            let present = |k: usize| pieces.iter().any(|piece| piece.factors[factor][k] != 0.0);
            let mut needs: Vec<_> = basis.products().filter(|p| present(p.whole)).map(|p| p.source).collect();
            needs.sort_unstable();
            needs.dedup();
            needs
        });
        Self { needs: needs.collect(), basis, pieces, ends: sum.ends.unwrap_or(Ends::Closed) }
    }

    pub fn window(&self, bandwidth: f64) -> Window {
        Window { bandwidth, ends: self.ends }
    }

    /// The number of scans along an axis: a bounded piece takes two.
    pub fn passes(&self) -> usize {
        self.pieces.iter().map(|piece| 1 + usize::from(piece.is_bounded())).sum()
    }
}

/// Whether one formula can serve the whole window. That halves the work, but moments then reach
/// twice as far from their anchor, and the digits that this costs multiply across the axes.
fn spans_window(factors: &[Factor], dim: usize) -> bool {
    let degree = factors.iter().map(|f| f.curve.degree()).max().unwrap_or(0);
    let smooth = factors.iter().all(|f| f.curve.has_parity(if f.odd { -1.0 } else { 1.0 }));
    // Twice the distance magnifies rounding by 2^degree on each axis: at most 2^16 in all.
    smooth && degree * dim <= 16
}

/// The nanoseconds to evaluate a basis at one argument.
pub fn evaluation_price(basis: &Basis, costs: &Costs) -> f64 {
    let only_if = |part: f64, cost: f64| if part == 0.0 { 0.0 } else { cost };
    let rates = basis
        .blocks
        .iter()
        .map(|block| only_if(block.rate.re, costs.basis_decay) + only_if(block.rate.im, costs.basis_wave));
    costs.basis_function * basis.len() as f64 + rates.sum::<f64>()
}
