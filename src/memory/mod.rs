//! Refuses what cannot fit, because a failed allocation aborts the process.
//!
//! Whatever allocates in proportion to its input first *declares* the most that it will hold beyond what is held now.
//! `tests/memory/` holds every engine and estimator to that.

mod limits;

use std::hint::black_box;

use crate::error::{Error, Result};
use limits::{capacity, has_address_limit, resident};

/// Without a limit on address space, requests below this many bytes are not worth a question to the system.
const ALWAYS_FITS: f64 = 64e6;
/// The share of the capacity that the process may fill.
const USABLE: f64 = 0.95;
/// An allocator needs more address space than it hands out: this share more, and these bytes for what is too small to declare.
const WASTE: f64 = 0.25;
const SPARE_BYTES: f64 = 16e6;

/// The units of a trial allocation. Their alignments let a counting allocator tell them from real ones.
#[repr(align(4096))]
struct Declared(#[expect(dead_code)] u8);
#[repr(align(8192))]
struct Spare(#[expect(dead_code)] u8);

/// Reserves address space, and touches no page.
fn trial<T>(bytes: f64) -> Option<Vec<T>> {
    let mut units = Vec::new();
    units.try_reserve_exact((bytes / size_of::<T>() as f64).ceil() as usize).ok().map(|()| black_box(units))
}

/// Whether this many more `f64` can be held at once.
pub fn fits(numbers: f64) -> bool {
    let (bytes, is_limited) = (8.0 * numbers, has_address_limit());
    if bytes >= ALWAYS_FITS && bytes + resident() > USABLE * capacity() {
        return false;
    }
    match is_limited {
        true => trial::<Declared>(bytes).is_some_and(|_held| trial::<Spare>(WASTE * bytes + SPARE_BYTES).is_some()),
        false => bytes < ALWAYS_FITS || trial::<Declared>(bytes).is_some(),
    }
}

/// Returns [`Error::Memory`] unless this many more `f64` can be held at once.
pub fn require(numbers: f64, request: impl FnOnce() -> String) -> Result<()> {
    if fits(numbers) { Ok(()) } else { Err(Error::Memory { request: request(), bytes: 8.0 * numbers }) }
}
