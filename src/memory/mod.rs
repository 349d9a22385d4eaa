//! Refuses what cannot fit, because a failed allocation aborts the process.
//!
//! Whatever allocates in proportion to its input first *declares* the most that it will hold beyond what is held now.
//! `tests/memory/` holds every engine and estimator to that.

mod limits;

use std::hint::black_box;
use std::iter::{once, repeat_n};

use crate::error::{Error, Result};
use limits::{capacity, free_address_space, has_address_limit, resident};

/// Without a limit on address space, requests below this many bytes are not worth a question to the system.
const ALWAYS_FITS: f64 = 64e6;
/// The share of the capacity that the process may fill.
const USABLE: f64 = 0.95;
/// An allocator needs more address space than it hands out: this share more, and these bytes for what is too small to declare.
const WASTE: f64 = 0.25;
const SPARE_BYTES: f64 = 16e6;
/// mimalloc also gives each thread a page for each size of block in use. All sizes together take this much,
/// and a page is at most so many times its block.
const THREAD_PAGE_BYTES: f64 = 60e6;
const PAGE_OVER_BLOCK: f64 = 50.0;
const LARGEST_PAGE_BYTES: f64 = 4e6;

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

/// Whether the allocator has what it needs beyond these bytes, either unmapped or in its own reserve.
fn has_spare_beside(bytes: f64) -> bool {
    // Outside a pool, asking for the number of threads would start one.
    let threads = rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads());
    let (waste, pages) = (WASTE * bytes + SPARE_BYTES, threads as f64 * THREAD_PAGE_BYTES.min(PAGE_OVER_BLOCK * bytes));
    // The reserve may be scattered, so pages are tried one by one.
    let pieces = once(waste).chain(repeat_n(LARGEST_PAGE_BYTES, (pages / LARGEST_PAGE_BYTES) as usize));
    free_address_space().is_some_and(|free| free >= waste + pages)
        || pieces.map(trial::<Spare>).collect::<Option<Vec<_>>>().is_some()
}

/// Whether this many more `f64` can be held at once.
pub fn fits(numbers: f64) -> bool {
    let (bytes, is_limited) = (8.0 * numbers, has_address_limit());
    if bytes >= ALWAYS_FITS && bytes + resident() > USABLE * capacity() {
        return false;
    }
    match is_limited {
        true => trial::<Declared>(bytes).is_some_and(|_held| has_spare_beside(bytes)),
        false => bytes < ALWAYS_FITS || trial::<Declared>(bytes).is_some(),
    }
}

/// Returns [`Error::Memory`] unless this many more `f64` can be held at once.
pub fn require(numbers: f64, request: impl FnOnce() -> String) -> Result<()> {
    if fits(numbers) { Ok(()) } else { Err(Error::Memory { request: request(), bytes: 8.0 * numbers }) }
}

/// How many of the `wanted` threads to start: so few that they leave half of the free address space, or else one.
///
/// It is none if even one stack does not fit: a thread that has started cannot report that its first allocation failed.
#[cfg(feature = "python")]
pub fn affordable_threads(wanted: usize, stack_bytes: usize) -> usize {
    // glibc reserves this much for each new thread, whichever allocator the thread goes on to use.
    const ARENA_BYTES: f64 = (64 << 20) as f64;
    const START_BYTES: f64 = 1e6;
    let (free, stack) = (free_address_space().unwrap_or(f64::INFINITY), stack_bytes as f64);
    let least = usize::from(free >= stack + START_BYTES);
    ((0.5 * free / (stack + ARENA_BYTES + THREAD_PAGE_BYTES)) as usize).clamp(least, wanted)
}
