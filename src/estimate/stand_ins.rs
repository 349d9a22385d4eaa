//! Targets far outside the data's box, under a polynomial times one exponential.
//!
//! On an axis where all sources lie to one side, at `s` beyond the box's wall and the target at `g` before it,
//!
//! ```text
//! K(g + s) = p(g + s) · exp(-a s) · exp(-a g).
//! ```
//!
//! So `exp(a g)` times any sum is a polynomial in `g`, of the degree of `p`. Lagrange's formula gives it from the sums at
//! that many and one *stand-ins* near the wall, where the fast engines do not underflow.

use super::problem::Problem;
use super::trust::MOST_CANCELLATION;
use crate::error::Result;
use crate::kernel::{ExtendedFloat, FAR, Family, POLYNOMIAL_CAP};
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// In decay lengths: the gap from which a coordinate is replaced, and the distance between its stand-ins.
const LEAST_GAP: f64 = 50.0;
const SPACING: f64 = 4.0;
/// A target that would need more is left to the tree.
const MOST_STAND_INS: usize = 9;

/// One target, and where its stand-ins are in the list.
pub struct Group {
    /// Its place among the targets that were shown.
    pub place: usize,
    pub members: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct StandIns {
    flat: Vec<f64>,
    /// A target's sum is that of its stand-ins' sums, each times its share.
    pub shares: Vec<ExtendedFloat>,
    pub groups: Vec<Group>,
}

impl StandIns {
    /// For those of some targets that can have any. Room is left for `width` numbers at each stand-in.
    pub fn new(problem: &Problem, targets: &[u32], width: usize) -> Result<Self> {
        let (Problem { data, at, kernel, bandwidth, .. }, mut all) = (*problem, Self::default());
        let suits = kernel.shape.family == Family::Unbounded && kernel.shape.nonnegative && kernel.is_product(data.dim);
        let curve = kernel.shape.curve.as_real().filter(|_| suits && !targets.is_empty());
        let (Some((polynomial, rate)), At::Points(_) | At::Grid(_)) = (curve, at) else { return Ok(all) };
        let extents = data.extents(problem.context)?;
        let wall = |axis: usize, z: f64| z.clamp(extents[axis].0, extents[axis].1);
        let gap = |axis: usize, z: f64| ((z - wall(axis, z)).abs() / bandwidth[axis]).min(FAR) * rate;
        let target = |place: usize| at.rows(data, targets[place] as usize..targets[place] as usize + 1);
        let size = |place: usize| {
            let far = target(place).iter().enumerate().filter(|&(axis, &z)| gap(axis, z) > LEAST_GAP).count();
            polynomial.len().checked_pow(far as u32).filter(|&size| far > 0 && size <= MOST_STAND_INS)
        };
        let (groups, count) =
            (0..targets.len()).filter_map(size).fold((0, 0), |(groups, count), size| (groups + 1, count + size));
        memory::require((3 * groups + count * (data.dim + 2 + width)) as f64, || "points far from the data".into())?;
        all.groups.reserve_exact(groups);
        all.shares.reserve_exact(count);
        all.flat.reserve_exact(count * data.dim);

        for (place, size) in (0..targets.len()).filter_map(|place| Some((place, size(place)?))) {
            all.groups.push(Group { place, members: all.shares.len()..all.shares.len() + size });
            for mut choices in 0..size {
                let mut share = ExtendedFloat::from(1.0);
                for (axis, &z) in target(place).iter().enumerate() {
                    let (own, wall) = (gap(axis, z), wall(axis, z));
                    if own <= LEAST_GAP {
                        all.flat.push(z);
                        continue;
                    }
                    let node = |j: usize| wall + (j as f64 * SPACING / rate * bandwidth[axis]).copysign(z - wall);
                    let (chosen, node_gap) = (choices % polynomial.len(), |j: usize| gap(axis, node(j)));
                    let ratio = |j: usize| (own.min(POLYNOMIAL_CAP) - node_gap(j)) / (node_gap(chosen) - node_gap(j));
                    let lagrange: f64 = (0..polynomial.len()).filter(|&j| j != chosen).map(ratio).product();
                    all.flat.push(node(chosen));
                    (share, choices) = (
                        share * ExtendedFloat::new(lagrange * node_gap(chosen).exp(), -own),
                        choices / polynomial.len(),
                    );
                }
                all.shares.push(share);
            }
        }
        Ok(all)
    }

    /// The same problem at the stand-ins.
    pub fn problem<'a>(&'a self, problem: &Problem<'a>) -> Problem<'a> {
        let at = At::Points(Points { flat: &self.flat, dim: problem.data.dim });
        Problem { at, method: crate::Method::Auto, context: problem.context.part(0.0), ..*problem }
    }

    /// A target's sum from those at its stand-ins, unless they cancel.
    pub fn total(&self, group: &Group, sum: impl Fn(usize) -> ExtendedFloat) -> Option<ExtendedFloat> {
        let terms = group.members.clone().map(|member| self.shares[member] * sum(member));
        let total = terms.clone().fold(ExtendedFloat::ZERO, ExtendedFloat::plus);
        // Vast exponents lose the digits that they differ by.
        let have_one_exponent =
            group.members.clone().all(|member| sum(member).exponent == sum(group.members.start).exponent);
        let rounding = if have_one_exponent { 1.0 } else { 1.0 + 1e-3 * total.exponent.abs() };
        let is_moderate = |term: ExtendedFloat| {
            rounding * (term.mantissa / total.mantissa).abs() * (term.exponent - total.exponent).exp()
                < MOST_CANCELLATION
        };
        (total.mantissa > 0.0 && terms.into_iter().all(is_moderate)).then_some(total)
    }
}
