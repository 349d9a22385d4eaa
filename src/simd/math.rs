//! Elementary functions on vectors.

use std::f64::consts::{LOG2_E, PI, TAU};

use super::{ROUNDER, Select, Simd, SimdBase, SimdFloat, Vector};

/// `sign^i / (first + step * i)!` for each `i`.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut factorial, mut n, mut numerator, mut i) = (1.0, 0, 1.0, 0);
    while i < N {
        while n < first + step * i {
            n += 1;
            factorial *= n as f64;
        }
        coefficients[i] = numerator / factorial;
        numerator *= sign;
        i += 1;
    }
    coefficients
}

/// The polynomial with these coefficients, lowest power first.
#[inline(always)]
pub fn polynomial<S: Simd>(x: Vector<S>, coefficients: &[f64]) -> Vector<S> {
    let (highest, lower) = coefficients.split_last().unwrap_or((&0.0, &[]));
    let mut sum = Vector::splat(x.simd, *highest);
    for &coefficient in lower.iter().rev() {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// `(p, q)` with `exp(x) = p * (1 + q)`, where `p` is a power of two.
#[inline(always)]
fn reduce<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    // ln 2 in two parts. The first is short, so that its multiples are exact.
    const LN2_HIGH: f64 = 2_977_044_471.0 / (1u64 << 32) as f64;
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    const BIASED: f64 = ROUNDER + 1023.0;
    // The floor lands on a zero exponent field, which reads as p = 0.
    let x = x.max(-709.0);
    let biased = x.mul_add(LOG2_E, BIASED);
    let power = biased - BIASED;
    let rest = power.mul_add(-LN2_LOW, power.mul_add(-LN2_HIGH, x));
    // Even and odd powers apart: two short dependency chains instead of a long one.
    let square = rest * rest;
    let even = polynomial(square, &const { taylor::<6>(2, 2, 1.0) });
    let odd = polynomial(square, &const { taylor::<6>(3, 2, 1.0) });
    (Vector::from_bits(biased.to_bits() << 52), odd.mul_add(rest, even).mul_add(square, rest))
}

/// `exp(x)` for `x <= 709`, to two units in the last place; 0 below about -708.
#[inline(always)]
pub fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    // A function of its own is simplified once, before it is inlined, rather than in every caller.
    x.simd.vectorize(
        #[inline(always)]
        move || {
            let (power, rest) = reduce(x);
            power.mul_add(rest, power)
        },
    )
}

/// The relative error of [`short_exp2`].
pub const SHORT_EXP2_ERROR: f64 = 7.6e-8;

/// `2^x` for `|x| <= 1020`, by the best quintic on each octave. The vectors go in step, since one
/// alone would wait on its own chain.
#[inline(always)]
pub fn short_exp2<S: Simd, const N: usize>(mut x: [Vector<S>; N]) -> [Vector<S>; N] {
    const QUINTIC: [f64; 6] = [
        1.000_000_071_657,
        0.693_146_967_061,
        0.240_221_197_138,
        0.055_507_132_739,
        0.009_675_541_881,
        0.001_327_647_358,
    ];
    let (mut biased, mut sums) = (x, x);
    for i in 0..N {
        biased[i] = x[i] + ROUNDER;
    }
    for i in 0..N {
        x[i] -= biased[i] - ROUNDER;
        sums[i] = x[i].mul_add(QUINTIC[5], QUINTIC[4]);
    }
    for coefficient in [QUINTIC[3], QUINTIC[2], QUINTIC[1], QUINTIC[0]] {
        for i in 0..N {
            sums[i] = sums[i].mul_add(x[i], coefficient);
        }
    }
    for i in 0..N {
        sums[i] = Vector::from_bits(sums[i].to_bits() + (biased[i].to_bits() << 52));
    }
    sums
}

/// `(exp(x), exp(x) - 1)`, each with its own relative accuracy.
#[inline(always)]
pub fn exp_and_m1<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let (power, rest) = reduce(x);
    (power.mul_add(rest, power), power.mul_add(rest, power - 1.0))
}

/// `sinh(x)` from `TERMS` terms: 6 serve `|x| <= 0.25`, and 9 serve `|x| <= 1`.
#[inline(always)]
pub fn sinh<S: Simd, const TERMS: usize>(x: Vector<S>) -> Vector<S> {
    x * polynomial(x * x, &const { taylor::<TERMS>(1, 2, 1.0) })
}

/// `(cosh(x), sinh(x))` from `TERMS` terms each: 5 serve `|x| <= 0.125`, and 9 serve `|x| <= 1`.
#[inline(always)]
pub fn cosh_sinh<S: Simd, const TERMS: usize>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    (polynomial(x * x, &const { taylor::<TERMS>(0, 2, 1.0) }), sinh::<S, TERMS>(x))
}

/// `(sin(x), cos(x))`, with about the absolute error that the rounding of `x` causes anyway.
#[inline(always)]
pub fn sin_cos<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let turns = (x * (1.0 / TAU)).clamp(-1e15, 1e15);
    let half_angle = (turns - ((turns + ROUNDER) - ROUNDER)) * PI;
    let square = half_angle * half_angle;
    let sin = half_angle * polynomial(square, &const { taylor::<11>(1, 2, -1.0) });
    let cos = polynomial(square, &const { taylor::<11>(0, 2, -1.0) });
    (sin * cos * 2.0, (cos - sin) * (cos + sin))
}

/// `value` where `low < x <= high`, and 0 elsewhere.
#[inline(always)]
pub fn keep_within<S: Simd>(value: Vector<S>, x: Vector<S>, [low, high]: [Vector<S>; 2]) -> Vector<S> {
    (x.simd_gt(low) & x.simd_le(high)).select(value, Vector::splat(x.simd, 0.0))
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn every_level_agrees_with_the_scalar_functions() {
        let relative = |got: f64, want: f64| (got - want).abs() / want.abs().max(f64::MIN_POSITIVE);
        for (name, level) in levels() {
            dispatch!(level, simd => for i in -70_000..70_000 {
                let (wide, unit) = (f64::from(i) * 0.010_01, f64::from(i) / 70_000.0);
                let at = |x: f64| Vector::splat(simd, x);
                assert!(relative(exp(at(wide))[0], wide.exp()) < 4.5e-16, "{name} exp({wide})");
                assert!(relative(short_exp2([at(wide)])[0][0], wide.exp2()) < SHORT_EXP2_ERROR, "{name} exp2({wide})");
                for x in [wide, unit, unit * 1e-30] {
                    assert!(relative(exp_and_m1(at(x)).1[7], x.exp_m1()) < 9e-16, "{name} expm1({x})");
                }
                assert!(relative(sinh::<_, 9>(at(unit))[0], unit.sinh()) < 4.5e-16);
                assert!(relative(sinh::<_, 6>(at(unit / 4.0))[0], (unit / 4.0).sinh()) < 4.5e-16);
                let (sin, cos) = sin_cos(at(wide));
                let error = (sin[0] - wide.sin()).abs().max((cos[0] - wide.cos()).abs());
                assert!(error < 4e-16 * (2.0 + wide.abs()), "{name} sin_cos({wide})");
                assert_eq!(exp(at(f64::NEG_INFINITY))[0], 0.0);
            });
        }
    }
}
