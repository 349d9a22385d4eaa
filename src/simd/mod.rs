//! Vector code, written once over eight lanes and compiled for each instruction set.
//!
//! A function that takes a [`Simd`] token is `#[inline(always)]`, since only then is it compiled
//! with the instructions that [`vectorised`] has picked.

pub mod math;
pub mod rows;

use std::sync::LazyLock;

use fearless_simd::Level;
pub use fearless_simd::prelude::*;

pub const LANES: usize = 8;
pub type Vector<S> = fearless_simd::f64x8<S>;
/// Half a vector, for rows too short to fill a whole one.
pub type Quad<S> = fearless_simd::f64x4<S>;

/// Adding this rounds to a whole number, which is left in the low bits.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// The best level of this processor, or the lower one that `OGIVE_SIMD` names.
pub fn level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let cap = std::env::var("OGIVE_SIMD").unwrap_or_default();
        let mut offered = levels().into_iter();
        offered.find(|(name, _)| *name == cap).map_or_else(Level::new, |(_, level)| level)
    });
    #[cfg(test)]
    if let Some(level) = TESTED.get() {
        return level;
    }
    *LEVEL
}

#[cfg(test)]
thread_local! {
    /// The level that a test has set for this thread.
    pub static TESTED: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

/// The levels that this processor can run, lowest first.
pub fn levels() -> Vec<(&'static str, Level)> {
    let mut offered = vec![("baseline", Some(Level::baseline()))];
    #[cfg(target_arch = "x86_64")]
    offered.extend([
        ("avx2", Level::new().as_avx2().map(Level::Avx2)),
        ("avx512", Level::new().as_avx512().map(Level::Avx512)),
    ]);
    offered.drain(..).filter_map(|(name, level)| Some((name, level?))).collect()
}

/// Evaluates an expression with the instructions of [`level`].
///
/// Every level is one more copy to compile, so SSE4.2 shares the baseline's.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorised {
    ($simd:pat => $body:expr) => {
        match $crate::simd::level() {
            fearless_simd::Level::Avx512(token) => $crate::simd::vectorised!(@with token, $simd => $body),
            fearless_simd::Level::Avx2(token) => $crate::simd::vectorised!(@with token, $simd => $body),
            level => $crate::simd::apart(|| {
                let $simd = level.as_sse2().expect("every x86-64 processor has SSE2");
                $body
            }),
        }
    };
    (@with $token:ident, $simd:pat => $body:expr) => {
        fearless_simd::Simd::vectorize($token, #[inline(always)] || {
            let $simd = $token;
            $body
        })
    };
}
#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorised {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!($crate::simd::level(), $simd => $body)
    };
}
pub(crate) use vectorised;

/// Keeps the baseline's copy out of its caller, which would otherwise grow slow to compile.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
pub fn apart<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Loads up to [`LANES`] numbers. The last one fills the spare lanes, so they stay in range.
#[inline(always)]
pub fn load<S: Simd>(simd: S, numbers: &[f64]) -> Vector<S> {
    if let Some(full) = numbers.first_chunk() {
        return Vector::load_array_ref(simd, full);
    }
    let mut padded = [numbers[numbers.len() - 1]; LANES];
    padded[..numbers.len()].copy_from_slice(numbers);
    Vector::load_array(simd, padded)
}

/// Loads up to [`LANES`] numbers, with zeros in the spare lanes.
#[inline(always)]
pub fn padded<S: Simd>(simd: S, numbers: &[f64]) -> Vector<S> {
    if let Some(full) = numbers.first_chunk() {
        return Vector::load_array_ref(simd, full);
    }
    let mut lanes = [0.0; LANES];
    lanes[..numbers.len()].copy_from_slice(numbers);
    Vector::load_array(simd, lanes)
}

/// Stores as many lanes as fit.
#[inline(always)]
pub fn store<S: Simd>(vector: Vector<S>, numbers: &mut [f64]) {
    match numbers.first_chunk_mut() {
        Some(full) => vector.store_array(full),
        None => numbers.copy_from_slice(&vector.to_array()[..numbers.len()]),
    }
}
