//! Every source against every target, for any kernel.
//!
//! The vector lanes are eight targets. For a tile of sources the work goes in stages, each a short loop over the tile:
//!
//! ```text
//! envelope[i]      the part that all axes share; 0 for a source that is left out
//! factors[k][f][i] each factor f on each axis k
//! product[i]       envelope[i] · Π_k factors[k][f_k][i], once for each distinct choice of factors
//! total           += Σ_i product[i] · values[i], for each summand with that choice
//! ```

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::operands::Pairs;
use super::triangle::{Block, Mirrored};
use crate::context::{Context, blocks};
use crate::engine::pairwise::{AxisFactor, Envelope, Pairwise};
use crate::error::Result;
use crate::kernel::{Basis, Edge, Ends, Summand, Window};
use crate::points::Columns;
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, Vector, load, math, padded, vectorised};
use crate::tuning::SIZES;

/// For speed: the stages of so many sources stay in the first-level cache.
const TILE: usize = 64;
/// The lanes of up to [`TILE`] sources.
type Tile = Vec<[f64; LANES]>;

impl Pairwise {
    /// Adds the sums over a block of sources.
    pub(super) fn add_tiles(
        &self,
        summands: &[Summand],
        pairs: &Pairs,
        sources: Range<usize>,
        scratch: &mut Scratch,
        sums: &mut Columns,
        context: Context,
    ) -> Result<()> {
        for targets in blocks(0..pairs.z[0].len(), SIZES.pair_targets) {
            context.check()?;
            self.add_block(summands, pairs, Block { sources: sources.clone(), targets, sums, mirrored: None }, scratch);
        }
        Ok(())
    }

    /// Adds the terms of a block, at both ends if it has mirrored sums.
    pub(super) fn add_block(&self, summands: &[Summand], pairs: &Pairs, mut block: Block, scratch: &mut Scratch) {
        for group in blocks(block.targets, LANES) {
            let (sources, mirrored) = (block.sources.clone(), block.mirrored.as_deref_mut());
            vectorised!(simd => self.add_group(simd, summands, pairs, [sources, group.clone()], mirrored, scratch));
            for (sum, total) in block.sums.iter_mut().zip(&scratch.totals) {
                sum[group.clone()].iter_mut().zip(total).for_each(|(sum, total)| *sum += total);
            }
        }
    }

    #[inline(always)]
    fn add_group<S: Simd>(
        &self,
        simd: S,
        summands: &[Summand],
        pairs: &Pairs,
        [sources, group]: [Range<usize>; 2],
        mut mirrored: Option<&mut [Mirrored]>,
        scratch: &mut Scratch,
    ) {
        scratch.totals.fill([0.0; LANES]);
        for (axis, targets) in scratch.axes.iter_mut().enumerate() {
            targets.z = load(simd, &pairs.z[axis][group.clone()]).to_array();
            if let Some(ends) = self.ends {
                let window = Window { bandwidth: pairs.bandwidth[axis], ends };
                targets.window = [Edge::Low, Edge::High].map(|edge| targets.z.map(|z| window.threshold(edge, z)));
            }
            targets.inverse = pairs.bandwidth[axis].recip();
        }
        for tile in blocks(sources.clone(), TILE) {
            let len = tile.len();
            let envelope = &mut scratch.envelope[..len];
            self.fill_envelope(simd, envelope, pairs, tile.clone(), &scratch.axes);
            for (lane, &source) in pairs.skip.map_or(&[][..], |skip| &skip[group.clone()]).iter().enumerate() {
                if let Some(row) = envelope.get_mut((source as usize).wrapping_sub(tile.start)) {
                    row[lane] = 0.0;
                }
            }
            if !scratch.factors.is_empty() {
                for (axis, rows) in scratch.factors.chunks_mut(self.axis_factors.len()).enumerate() {
                    self.fill_factors(simd, rows, &pairs.x[axis][tile.clone()], &scratch.axes[axis]);
                }
            }
            for Product { factors, members, parity } in &scratch.products {
                let product = &mut scratch.product[..len];
                for (i, &row) in factors.iter().enumerate() {
                    for ((product, envelope), row) in product.iter_mut().zip(&*envelope).zip(&scratch.factors[row]) {
                        let so_far = if i == 0 { load(simd, envelope) } else { load(simd, product) };
                        (so_far * load(simd, row)).store_array(product);
                    }
                }
                let product = if factors.is_empty() { &*envelope } else { &*product };
                for &member in members {
                    let (values, total) = (&pairs.values[summands[member].column], &mut scratch.totals[member]);
                    (load(simd, total) + weighted_sum(simd, product, &values[tile.clone()])).store_array(total);
                    if let Some(mirrored) = &mut mirrored {
                        let own = padded(simd, &values[group.clone()]) * *parity;
                        for (lanes, term) in mirrored[member][tile.start - sources.start..].iter_mut().zip(product) {
                            load(simd, term).mul_add(own, load(simd, lanes)).store_array(lanes);
                        }
                    }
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
        axes: &[TargetAxis],
    ) {
        out.fill([f64::from(matches!(self.envelope, Envelope::One)); LANES]);
        for (x, targets) in pairs.x.iter().zip(axes) {
            let (z, pending) = (load(simd, &targets.z), out.iter_mut().zip(&x[tile.clone()]));
            match self.envelope {
                Envelope::One | Envelope::Below => return,
                Envelope::Gaussian => {
                    for (out, &x) in pending {
                        let u = (z - x) * targets.inverse;
                        u.mul_add(u, load(simd, out)).store_array(out);
                    }
                }
                Envelope::Decay(_) | Envelope::Radial { .. } | Envelope::AdditiveGaussian => {
                    for (out, &x) in pending {
                        (z - x).abs().mul_add(targets.inverse, load(simd, out)).store_array(out);
                    }
                }
            }
        }
        let rate = match &self.envelope {
            Envelope::One | Envelope::Below => return,
            Envelope::Radial { coefficients, ends } => {
                return self.radial_in_place(out.as_flattened_mut(), coefficients, *ends);
            }
            Envelope::Decay(rate) => *rate,
            Envelope::Gaussian => 0.5,
            Envelope::AdditiveGaussian => {
                out.as_flattened_mut().iter_mut().for_each(|norm| *norm *= *norm);
                0.5
            }
        };
        for out in out {
            math::exp(load(simd, out) * -rate).store_array(out);
        }
    }

    /// Turns each `Σ |u|` into the kernel's value.
    fn radial_in_place(&self, radii: &mut [f64], coefficients: &[f64], ends: Option<Ends>) {
        // Any radius above 1 is outside a compact kernel, so 2 stands for all the larger ones.
        let argument = |&r: &f64| if ends.is_some() { 1.0 - r.min(2.0) } else { r.min(self.cap) };
        let arguments: Vec<_> = radii.iter().map(argument).collect();
        Basis::combine(radii, coefficients, &self.basis.evaluate(&arguments));
        for (value, &depth) in radii.iter_mut().zip(&arguments) {
            let inside = depth > 0.0 || (depth == 0.0 && ends != Some(Ends::Open));
            *value = if inside { *value } else { 0.0 };
        }
    }

    #[inline(always)]
    fn fill_factors<S: Simd>(&self, simd: S, rows: &mut [Tile], x: &[f64], targets: &TargetAxis) {
        let (z, zero) = (load(simd, &targets.z), Vector::splat(simd, 0.0));
        let window = [load(simd, &targets.window[0]), load(simd, &targets.window[1])];
        let mut functions = Vec::new();
        for (out, row) in rows.iter_mut().zip(&self.axis_factors) {
            let out = &mut out[..x.len()];
            let (odd, step) = match row {
                AxisFactor::One => continue,
                &AxisFactor::Power(power) => {
                    let (scale, cap) = (-targets.inverse, self.cap);
                    for (out, &x) in out.iter_mut().zip(x) {
                        let u = ((z - x) * scale).min(cap).max(-cap);
                        let mut product = u;
                        for _ in 1..power {
                            product *= u;
                        }
                        product.store_array(out);
                    }
                    continue;
                }
                AxisFactor::NormalTail => {
                    for (out, x) in out.iter_mut().zip(x) {
                        *out = targets.z.map(|z| 0.5 * libm::erfc((x - z) * targets.inverse * FRAC_1_SQRT_2));
                    }
                    continue;
                }
                AxisFactor::Polynomial { coefficients, odd, step } => {
                    for (out, &x) in out.iter_mut().zip(x) {
                        let distance = ((z - x).abs() * targets.inverse).min(self.cap);
                        let value = math::polynomial(distance, coefficients);
                        math::keep_within(value, Vector::splat(simd, x), window).store_array(out);
                    }
                    (*odd, *step)
                }
                AxisFactor::OnBasis { coefficients, odd, step } => {
                    if functions.is_empty() {
                        for (out, &x) in out.iter_mut().zip(x) {
                            ((z - x).abs() * targets.inverse).min(self.cap).store_array(out);
                        }
                        functions = self.basis.evaluate(out.as_flattened());
                    }
                    Basis::combine(out.as_flattened_mut(), coefficients, &functions);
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

#[inline(always)]
pub(super) fn weighted_sum<S: Simd>(simd: S, rows: &[[f64; LANES]], weights: &[f64]) -> Vector<S> {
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
struct TargetAxis {
    z: [f64; LANES],
    /// The low and the high threshold of each window.
    window: [[f64; LANES]; 2],
    /// One over the bandwidth.
    inverse: f64,
}

/// A product of factors that some summands share.
struct Product {
    /// Its tiles in [`Scratch::factors`]. Factors of 1 are left out.
    factors: Vec<usize>,
    /// The summands.
    members: Vec<usize>,
    /// Its sign, seen from the other end of a pair.
    parity: f64,
}

pub struct Scratch {
    axes: Vec<TargetAxis>,
    envelope: Tile,
    product: Tile,
    /// For each axis, a tile for each factor.
    factors: Vec<Tile>,
    products: Vec<Product>,
    totals: Vec<[f64; LANES]>,
}

impl Scratch {
    pub fn new(pairwise: &Pairwise, summands: &[Summand], dim: usize, sources: usize) -> Self {
        let kinds = pairwise.axis_factors.len();
        let mut order: Vec<_> = (0..summands.len()).collect();
        order.sort_by_key(|&i| &summands[i].factors);
        let products = order.chunk_by(|&a, &b| summands[a].factors == summands[b].factors).map(|members| {
            let factors = summands[members[0]].factors.iter().enumerate();
            let needed = factors.filter(|(_, factor)| !matches!(pairwise.axis_factors[**factor], AxisFactor::One));
            let factors = needed.map(|(axis, factor)| axis * kinds + factor).collect();
            Product { factors, members: members.to_vec(), parity: pairwise.parity(&summands[members[0]]) }
        });
        let products: Vec<_> = products.collect();
        let any_factors = products.iter().any(|product| !product.factors.is_empty());
        let everywhere = [[f64::NEG_INFINITY; LANES], [f64::INFINITY; LANES]];
        let blank = || vec![[0.0; LANES]; sources.min(TILE)];
        Self {
            axes: vec![TargetAxis { z: [0.0; LANES], window: everywhere, inverse: 0.0 }; dim],
            envelope: blank(),
            product: blank(),
            factors: std::iter::repeat_with(blank).take(if any_factors { dim * kinds } else { 0 }).collect(),
            products,
            totals: vec![[0.0; LANES]; summands.len()],
        }
    }
}
