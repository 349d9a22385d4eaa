//! Every source against every target, for any kernel.
//!
//! The vector lanes are eight targets. For a tile of sources the work goes in stages, each a short
//! loop over the tile: the exponential that all axes share, a row for each factor, their products,
//! and the sums.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::{Pairs, laplace};
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::kernel::{Basis, Edge, Ends, Expansion, Separable, Summand, Weighting, Window};
use crate::points::Columns;
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, math, rows, vectorised};

const TILE: usize = 64;
type Tile = [[f64; LANES]; TILE];

/// The part of a kernel that is computed once for all axes.
enum Envelope {
    One,
    /// `exp(-rate · Σ |u|)`
    Decay(f64),
    /// `exp(-Σ u² / 2)`
    Gaussian,
    /// A function on the basis, of `Σ |u|`; or, for a compact kernel, of 1 less that.
    Radial(Vec<f64>, Option<Ends>),
    /// 1 where `x <= z` on every axis.
    Below,
}

/// The part that belongs to one axis. See [`Factor`](crate::kernel::Factor) for `odd` and `step`.
enum Row {
    One,
    Polynomial { coefficients: Vec<f64>, odd: bool, step: f64 },
    OnBasis { coefficients: Vec<f64>, odd: bool, step: f64 },
    NormalTail,
}

/// A sum's factors, arranged for evaluation pair by pair.
pub struct Pairwise {
    envelope: Envelope,
    rows: Vec<Row>,
    basis: Basis,
    ends: Option<Ends>,
    /// The cap on `|u|`.
    reach: f64,
}

fn power_row(power: usize) -> Row {
    let coefficients = (0..=power).map(|k| f64::from(k == power)).collect();
    if power == 0 { Row::One } else { Row::Polynomial { coefficients, odd: power % 2 == 1, step: 0.0 } }
}

fn power_rows(weightings: &[Weighting]) -> Vec<Row> {
    let row = |weighting: &Weighting| match *weighting {
        Weighting::Power(power) => power_row(power),
        Weighting::Integral => Row::NormalTail,
        Weighting::Flat => Row::One,
    };
    weightings.iter().map(row).collect()
}

impl Pairwise {
    pub fn separable(sum: &Separable, dim: usize) -> Self {
        let basis = Basis::spanning(sum.factors.iter().map(|factor| &factor.curve));
        let has_step = sum.factors.iter().any(|factor| factor.step != 0.0);
        // Polynomials apart from their shared decay could overflow if there were too many.
        let shared_rate = match &basis.blocks[..] {
            [block] if block.rate.im != 0.0 => None,
            [block] if block.rate.re == 0.0 || (!has_step && block.degree * dim <= 64) => Some(block.rate.re),
            _ => None,
        };
        let rows = sum.factors.iter().map(|factor| {
            let (mut coefficients, odd, step) = (basis.coefficients(&factor.curve), factor.odd, factor.step);
            if shared_rate.is_none() {
                return Row::OnBasis { coefficients, odd, step };
            }
            coefficients.truncate(factor.curve.degree() + 1);
            let is_one = coefficients == [1.0] && !odd && sum.ends.is_none();
            if is_one { Row::One } else { Row::Polynomial { coefficients, odd, step } }
        });
        let envelope = shared_rate.filter(|&rate| rate > 0.0).map_or(Envelope::One, Envelope::Decay);
        Self { envelope, rows: rows.collect(), reach: basis.reach(), basis, ends: sum.ends }
    }

    pub fn gaussian(weightings: &[Weighting]) -> Self {
        let envelope = if weightings == [Weighting::Integral] { Envelope::One } else { Envelope::Gaussian };
        Self { envelope, rows: power_rows(weightings), basis: Basis::spanning([]), ends: None, reach: 40.0 }
    }

    /// For `curve(Σ |u|)`, or with `ends` for `curve(1 - Σ |u|)` inside the unit ball.
    pub fn radial(curve: &Expansion, ends: Option<Ends>, weightings: &[Weighting]) -> Self {
        let basis = Basis::spanning([curve]);
        let envelope = Envelope::Radial(basis.coefficients(curve), ends);
        Self { envelope, rows: power_rows(weightings), reach: basis.reach(), basis, ends: None }
    }

    /// For counting the sources at or below a target.
    pub fn below() -> Self {
        Self { envelope: Envelope::Below, rows: vec![Row::One], basis: Basis::spanning([]), ends: None, reach: 0.0 }
    }

    /// The rate, if this is a Laplacian that [`laplace`] can take.
    pub fn laplacian_rate(&self, dim: usize) -> Option<f64> {
        match (&self.envelope, &self.rows[..]) {
            (Envelope::Decay(rate), [Row::One]) if dim <= 8 => Some(*rate),
            _ => None,
        }
    }

    /// Whether sources that span this much of the last axis lose the Laplacian's shortcut.
    pub fn is_too_wide(&self, span: f64, bandwidth: &[f64]) -> bool {
        let rate = self.laplacian_rate(bandwidth.len());
        rate.is_some_and(|rate| span * rate / bandwidth[bandwidth.len() - 1] > 2.0 * laplace::RADIUS)
    }

    /// The estimated nanoseconds for one pair.
    pub fn cost(&self, summands: f64, dim: usize) -> f64 {
        let axes = dim as f64;
        if self.laplacian_rate(dim).is_some() {
            return (0.02 + 0.045 * axes) * (summands / 2.0).ceil() + 0.02 * summands;
        }
        let block_cost = |complex, len: usize| if complex { 2.6 } else { 0.9 } + 0.25 * len as f64;
        let basis: f64 = self.basis.blocks.iter().map(|b| block_cost(b.rate.im != 0.0, b.span.len())).sum();
        let row_cost = |row: &Row| match row {
            Row::One => 0.0,
            Row::Polynomial { coefficients, .. } => 0.3 + 0.06 * coefficients.len() as f64,
            Row::OnBasis { coefficients, .. } => {
                (0.5 + basis) / self.rows.len() as f64 + 0.1 * coefficients.len() as f64
            }
            Row::NormalTail => 12.0,
        };
        let envelope = match self.envelope {
            Envelope::One => 0.05,
            Envelope::Below => 0.05 + 0.09 * axes,
            Envelope::Decay(_) | Envelope::Gaussian => 0.75 + 0.12 * axes,
            Envelope::Radial(..) => 0.4 + basis + 0.12 * axes,
        };
        let products = if self.rows.len() > 1 { 0.08 * axes * summands } else { 0.0 };
        envelope + axes * self.rows.iter().map(row_cost).sum::<f64>() + products + 0.08 * summands
    }

    /// Adds each summand's sum at each target to `sums`.
    pub fn add_to(&self, summands: &[Summand], pairs: &Pairs, sums: &mut Columns, context: Context) -> Result<()> {
        let (sources, targets) = (pairs.x[0].len(), pairs.z[0].len());
        let rate = self.laplacian_rate(pairs.x.len()).filter(|_| targets > LANES);
        let mut scratch = None;
        for block in blocks(0..sources, if rate.is_some() { laplace::BLOCK } else { 8192 }) {
            context.check()?;
            if rate.is_some_and(|rate| laplace::add_to(rate, summands, pairs, block.clone(), sums)) {
                continue;
            }
            let scratch = scratch.get_or_insert_with(|| Scratch::new(self, summands, pairs.x.len()));
            for group in blocks(0..targets, LANES) {
                context.check()?;
                vectorised!(simd => self.add_group(simd, summands, pairs, block.clone(), group.clone(), scratch));
                for (sum, total) in sums.iter_mut().zip(&scratch.totals) {
                    sum[group.clone()].iter_mut().zip(total).for_each(|(sum, total)| *sum += total);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn add_group<S: Simd>(
        &self,
        simd: S,
        summands: &[Summand],
        pairs: &Pairs,
        sources: Range<usize>,
        group: Range<usize>,
        scratch: &mut Scratch,
    ) {
        scratch.totals.fill([0.0; LANES]);
        for (axis, lanes) in scratch.lanes.iter_mut().enumerate() {
            lanes.z = load(simd, &pairs.z[axis][group.clone()]).to_array();
            if let Some(ends) = self.ends {
                let window = Window { bandwidth: pairs.bandwidth[axis], ends };
                lanes.window = [Edge::Low, Edge::High].map(|edge| lanes.z.map(|z| window.threshold(edge, z)));
            }
            lanes.inverse = pairs.bandwidth[axis].recip();
        }
        for tile in blocks(sources, TILE) {
            let len = tile.len();
            let envelope = &mut scratch.envelope[..len];
            self.fill_envelope(simd, envelope, pairs, tile.clone(), &scratch.lanes);
            for (lane, &source) in pairs.skip.map_or(&[][..], |skip| &skip[group.clone()]).iter().enumerate() {
                if let Some(row) = envelope.get_mut((source as usize).wrapping_sub(tile.start)) {
                    row[lane] = 0.0;
                }
            }
            if !scratch.rows.is_empty() {
                for (axis, rows) in scratch.rows.chunks_mut(self.rows.len()).enumerate() {
                    self.fill_rows(simd, rows, &pairs.x[axis][tile.clone()], &scratch.lanes[axis]);
                }
            }
            for (factors, members) in &scratch.products {
                let product = &mut scratch.product[..len];
                for (i, &row) in factors.iter().enumerate() {
                    for ((product, envelope), row) in product.iter_mut().zip(&*envelope).zip(&scratch.rows[row]) {
                        let so_far = if i == 0 { load(simd, envelope) } else { load(simd, product) };
                        (so_far * load(simd, row)).store_array(product);
                    }
                }
                let product = if factors.is_empty() { &*envelope } else { &*product };
                for &member in members {
                    let values = &pairs.values[summands[member].column][tile.clone()];
                    let total = &mut scratch.totals[member];
                    (load(simd, total) + weighted_sum(simd, product, values)).store_array(total);
                }
            }
        }
    }

    #[inline(always)]
    fn fill_envelope<S: Simd>(
        &self,
        simd: S,
        out: &mut [[f64; LANES]],
        pairs: &Pairs,
        tile: Range<usize>,
        lanes: &[Lanes],
    ) {
        let zero = Vector::splat(simd, 0.0);
        out.fill([f64::from(matches!(self.envelope, Envelope::One | Envelope::Below)); LANES]);
        for (x, lanes) in pairs.x.iter().zip(lanes) {
            let (z, pending) = (load(simd, &lanes.z), out.iter_mut().zip(&x[tile.clone()]));
            match self.envelope {
                Envelope::One => return,
                Envelope::Below => {
                    for (out, &x) in pending {
                        z.simd_ge(x).select(load(simd, out), zero).store_array(out);
                    }
                }
                // Whitened coordinates need no scaling.
                Envelope::Gaussian if lanes.inverse == 1.0 => {
                    for (out, &x) in pending {
                        (z - x).mul_add(z - x, load(simd, out)).store_array(out);
                    }
                }
                Envelope::Gaussian => {
                    for (out, &x) in pending {
                        let u = (z - x) * lanes.inverse;
                        u.mul_add(u, load(simd, out)).store_array(out);
                    }
                }
                Envelope::Decay(_) | Envelope::Radial(..) => {
                    for (out, &x) in pending {
                        (z - x).abs().mul_add(lanes.inverse, load(simd, out)).store_array(out);
                    }
                }
            }
        }
        let rate = match &self.envelope {
            Envelope::One | Envelope::Below => return,
            Envelope::Radial(coefficients, ends) => {
                return self.radial_in_place(out.as_flattened_mut(), coefficients, *ends);
            }
            Envelope::Decay(rate) => *rate,
            Envelope::Gaussian => 0.5,
        };
        for out in out {
            math::exp(load(simd, out) * -rate).store_array(out);
        }
    }

    fn radial_in_place(&self, radii: &mut [f64], coefficients: &[f64], ends: Option<Ends>) {
        let argument = |&r: &f64| if ends.is_some() { 1.0 - r.min(2.0) } else { r.min(self.reach) };
        let arguments: Vec<_> = radii.iter().map(argument).collect();
        combine(radii, coefficients, &self.basis.evaluate(&arguments));
        for (value, &depth) in radii.iter_mut().zip(&arguments) {
            let inside = depth > 0.0 || (depth == 0.0 && ends != Some(Ends::Open));
            *value = if inside { *value } else { 0.0 };
        }
    }

    #[inline(always)]
    fn fill_rows<S: Simd>(&self, simd: S, rows: &mut [Tile], x: &[f64], lanes: &Lanes) {
        let (z, zero) = (load(simd, &lanes.z), Vector::splat(simd, 0.0));
        let window = [load(simd, &lanes.window[0]), load(simd, &lanes.window[1])];
        let mut functions = Vec::new();
        for (out, row) in rows.iter_mut().zip(&self.rows) {
            let out = &mut out[..x.len()];
            let (odd, step) = match row {
                Row::One => continue,
                Row::NormalTail => {
                    for (out, x) in out.iter_mut().zip(x) {
                        *out = lanes.z.map(|z| 0.5 * libm::erfc((x - z) * lanes.inverse * FRAC_1_SQRT_2));
                    }
                    continue;
                }
                Row::Polynomial { coefficients, odd, step } => {
                    for (out, &x) in out.iter_mut().zip(x) {
                        let distance = ((z - x).abs() * lanes.inverse).min(self.reach);
                        let value = math::polynomial(distance, coefficients);
                        math::keep_within(value, Vector::splat(simd, x), window).store_array(out);
                    }
                    (*odd, *step)
                }
                Row::OnBasis { coefficients, odd, step } => {
                    if functions.is_empty() {
                        for (out, &x) in out.iter_mut().zip(x) {
                            ((z - x).abs() * lanes.inverse).min(self.reach).store_array(out);
                        }
                        functions = self.basis.evaluate(out.as_flattened());
                    }
                    combine(out.as_flattened_mut(), coefficients, &functions);
                    for (out, &x) in out.iter_mut().zip(x) {
                        math::keep_within(load(simd, out), Vector::splat(simd, x), window).store_array(out);
                    }
                    (*odd, *step)
                }
            };
            if odd {
                for (out, &x) in out.iter_mut().zip(x) {
                    let value = load(simd, out);
                    z.simd_ge(x).select(zero + step - value, value).store_array(out);
                }
            }
        }
    }
}

fn combine(out: &mut [f64], coefficients: &[f64], functions: &Columns) {
    out.fill(0.0);
    for (&coefficient, function) in coefficients.iter().zip(functions).filter(|(c, _)| **c != 0.0) {
        rows::add_scaled(out, coefficient, function);
    }
}

#[inline(always)]
fn weighted_sum<S: Simd>(simd: S, rows: &[[f64; LANES]], weights: &[f64]) -> Vector<S> {
    let mut sums = [Vector::splat(simd, 0.0); 4];
    let ((row_groups, row_rest), (groups, rest)) = (rows.as_chunks::<4>(), weights.as_chunks::<4>());
    for (rows, weights) in row_groups.iter().zip(groups) {
        for i in 0..4 {
            sums[i] = load(simd, &rows[i]).mul_add(weights[i], sums[i]);
        }
    }
    for (row, &weight) in row_rest.iter().zip(rest) {
        sums[0] = load(simd, row).mul_add(weight, sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// One axis of a group of targets.
#[derive(Clone)]
struct Lanes {
    z: [f64; LANES],
    window: [[f64; LANES]; 2],
    inverse: f64,
}

struct Scratch {
    lanes: Vec<Lanes>,
    envelope: Tile,
    product: Tile,
    /// For each axis, a tile for each factor.
    rows: Vec<Tile>,
    /// The distinct products: their tiles in `rows`, and the summands that use them.
    products: Vec<(Vec<usize>, Vec<usize>)>,
    totals: Vec<[f64; LANES]>,
}

impl Scratch {
    fn new(pairwise: &Pairwise, summands: &[Summand], dim: usize) -> Self {
        let kinds = pairwise.rows.len();
        let mut order: Vec<_> = (0..summands.len()).collect();
        order.sort_by_key(|&i| &summands[i].factors);
        let products = order.chunk_by(|&a, &b| summands[a].factors == summands[b].factors).map(|members| {
            let factors = summands[members[0]].factors.iter().enumerate();
            let needed = factors.filter(|(_, factor)| !matches!(pairwise.rows[**factor], Row::One));
            (needed.map(|(axis, factor)| axis * kinds + factor).collect::<Vec<_>>(), members.to_vec())
        });
        let products: Vec<_> = products.collect();
        let any_rows = products.iter().any(|(factors, _)| !factors.is_empty());
        let everywhere = [[f64::NEG_INFINITY; LANES], [f64::INFINITY; LANES]];
        let blank = [[0.0; LANES]; TILE];
        Self {
            lanes: vec![Lanes { z: [0.0; LANES], window: everywhere, inverse: 0.0 }; dim],
            envelope: blank,
            product: blank,
            rows: vec![blank; if any_rows { dim * kinds } else { 0 }],
            products,
            totals: vec![[0.0; LANES]; summands.len()],
        }
    }
}
