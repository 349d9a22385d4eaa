//! Arithmetic on whole rows of numbers. Each call picks the vector level for itself.

use super::{LANES, Simd, SimdBase, SimdFloat, Vector, load, math, store, vectorised};

/// `sum += term`
pub fn add(sum: &mut [f64], term: &[f64]) {
    vectorised!(_ => for (s, t) in sum.iter_mut().zip(term) {
        *s += t;
    });
}

/// `sum += scale * term`
pub fn add_scaled(sum: &mut [f64], scale: f64, term: &[f64]) {
    vectorised!(_ => for (s, t) in sum.iter_mut().zip(term) {
        *s += scale * t;
    });
}

/// `sum += left * right`
pub fn add_product(sum: &mut [f64], left: &[f64], right: &[f64]) {
    vectorised!(_ => for ((s, l), r) in sum.iter_mut().zip(left).zip(right) {
        *s += l * r;
    });
}

/// `left * right`
pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(l, r)| l * r).collect()
}

/// `out = left * right`
pub fn product_into(out: &mut [f64], left: &[f64], right: &[f64]) {
    vectorised!(_ => for ((out, l), r) in out.iter_mut().zip(left).zip(right) {
        *out = l * r;
    });
}

/// Sets `out` to a weighted sum of rows of `input`. A term is a weight, and the place where its row starts.
#[inline(always)]
pub fn combine<S: Simd>(simd: S, out: &mut [f64], input: &[f64], terms: impl Iterator<Item = (f64, usize)> + Clone) {
    const WIDE: usize = 4 * LANES;
    let (len, zero) = (out.len(), Vector::splat(simd, 0.0));
    let mut done = 0;
    while done + WIDE <= len {
        let mut sums = [zero; 4];
        for (weight, row) in terms.clone() {
            for (sum, x) in sums.iter_mut().zip(input[row + done..][..WIDE].as_chunks::<LANES>().0) {
                *sum = load(simd, x).mul_add(weight, *sum);
            }
        }
        for (sum, out) in sums.into_iter().zip(out[done..][..WIDE].as_chunks_mut::<LANES>().0) {
            sum.store_array(out);
        }
        done += WIDE;
    }
    while done < len {
        // The last group steps back to stay whole.
        let start = done.min(len.saturating_sub(LANES));
        let mut sum = zero;
        for (weight, row) in terms.clone() {
            sum = load(simd, &input[row + start..row + len]).mul_add(weight, sum);
        }
        store(sum, &mut out[start..]);
        done += LANES;
    }
}

/// [`combine`] for four rows of `len` numbers that lie `stride` apart in `out`. They share each load.
#[inline(always)]
pub fn combine_four<S: Simd>(
    simd: S,
    out: &mut [f64],
    stride: usize,
    len: usize,
    input: &[f64],
    terms: &[([f64; 4], usize)],
) {
    debug_assert!(len >= LANES);
    for done in (0..len).step_by(LANES) {
        // The last group steps back to stay whole.
        let (start, mut sums) = (done.min(len - LANES), [Vector::splat(simd, 0.0); 4]);
        for (weights, row) in terms {
            let x = load(simd, &input[row + start..row + start + LANES]);
            for (sum, &weight) in sums.iter_mut().zip(weights) {
                *sum = x.mul_add(weight, *sum);
            }
        }
        for (row, sum) in sums.into_iter().enumerate() {
            sum.store_slice(&mut out[row * stride + start..][..LANES]);
        }
    }
}

/// `out = exp(rate * x)`
pub fn exp_into(out: &mut [f64], rate: f64, x: &[f64]) {
    vectorised!(simd => for (out, x) in out.chunks_mut(LANES).zip(x.chunks(LANES)) {
        store(math::exp(load(simd, x) * rate), out);
    });
}

/// `out = 1 - exp(rate * x)`, with all its digits however small.
pub fn exp_complement_into(out: &mut [f64], rate: f64, x: &[f64]) {
    vectorised!(simd => for (out, x) in out.chunks_mut(LANES).zip(x.chunks(LANES)) {
        store(-math::exp_and_m1(load(simd, x) * rate).1, out);
    });
}

/// Turns the magnitudes in `real` by the angles `frequency * x`.
pub fn rotate(real: &mut [f64], imaginary: &mut [f64], frequency: f64, x: &[f64]) {
    let parts = real.chunks_mut(LANES).zip(imaginary.chunks_mut(LANES));
    vectorised!(simd => for ((real, imaginary), x) in parts.zip(x.chunks(LANES)) {
        let (sin, cos) = math::sin_cos(load(simd, x) * frequency);
        let magnitude = load(simd, real);
        store(magnitude * cos, real);
        store(magnitude * sin, imaginary);
    });
}

/// The least and the greatest of numbers that are not NaN.
pub fn extent(numbers: &[f64]) -> (f64, f64) {
    vectorised!(simd => {
        let mut low = Vector::splat(simd, f64::INFINITY);
        let mut high = -low;
        for chunk in numbers.chunks(LANES) {
            let x = load(simd, chunk);
            (low, high) = (low.min(x), high.max(x));
        }
        (low.reduce_min(), high.reduce_max())
    })
}

/// The greatest magnitude, which is infinite if any number is NaN.
pub fn magnitude(numbers: &[f64]) -> f64 {
    vectorised!(simd => {
        let (mut greatest, mut zeros) = (Vector::splat(simd, 0.0), Vector::splat(simd, 0.0));
        for chunk in numbers.chunks(LANES) {
            let x = load(simd, chunk);
            (greatest, zeros) = (greatest.max(x.abs()), zeros + x * 0.0);
        }
        if zeros.reduce_sum() == 0.0 { greatest.reduce_max() } else { f64::INFINITY }
    })
}

/// Whether no number is NaN or infinite.
pub fn all_finite(numbers: &[f64]) -> bool {
    vectorised!(simd => times_zero(simd, numbers) == 0.0)
}

#[inline(always)]
fn times_zero<S: Simd>(simd: S, numbers: &[f64]) -> f64 {
    let mut sums = [Vector::splat(simd, 0.0); 2];
    let (pairs, rest) = numbers.as_chunks::<{ 2 * LANES }>();
    for pair in pairs {
        sums[0] = load(simd, &pair[..LANES]).mul_add(0.0, sums[0]);
        sums[1] = load(simd, &pair[LANES..]).mul_add(0.0, sums[1]);
    }
    (sums[0] + sums[1]).reduce_sum() + rest.iter().map(|x| x * 0.0).sum::<f64>()
}

/// The sum of a row, taken by halves, so that rounding grows with the logarithm of its length.
pub fn sum(numbers: &[f64]) -> f64 {
    if numbers.len() > 512 {
        let (first, second) = numbers.split_at(numbers.len() / 2);
        return sum(first) + sum(second);
    }
    let (groups, rest) = numbers.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for group in groups {
        lanes.iter_mut().zip(group).for_each(|(lane, x)| *lane += x);
    }
    lanes.iter().chain(rest).sum()
}

/// The rounded sum, and what rounding took off it (Knuth's two-sum).
pub fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// `row[picks]`
pub fn take<T: Copy>(row: &[T], picks: &[u32]) -> Vec<T> {
    picks.iter().map(|&i| row[i as usize]).collect()
}

/// [`take`] from each of several rows.
pub fn take_each(rows: &[Vec<f64>], picks: &[u32]) -> Vec<Vec<f64>> {
    rows.iter().map(|row| take(row, picks)).collect()
}

/// The indices that pass a test, found without a branch on its outcome.
#[inline(always)]
pub fn pick(passes: impl ExactSizeIterator<Item = bool>) -> Vec<u32> {
    let mut picks = vec![0; passes.len()];
    let mut count = 0;
    for (i, passed) in passes.enumerate() {
        picks[count] = i as u32;
        count += usize::from(passed);
    }
    picks.truncate(count);
    picks
}
