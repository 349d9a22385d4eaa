//! Refuses what cannot fit, because a failed allocation aborts the process.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sysinfo::System;

use crate::error::{Error, Result};

/// Requests below this many bytes are not worth a question to the system.
const ALWAYS_FITS: f64 = 64e6;

/// The machine's memory in bytes, or its container's if that is less.
fn capacity() -> f64 {
    // An atomic rather than a lock, which a fork could leave held.
    static BYTES: AtomicU64 = AtomicU64::new(0);
    if BYTES.load(Relaxed) == 0 {
        let mut system = System::new();
        system.refresh_memory();
        let container = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
        let known = [system.total_memory(), container].into_iter().filter(|&bytes| bytes > 0);
        BYTES.store(known.min().unwrap_or(u64::MAX), Relaxed);
    }
    BYTES.load(Relaxed) as f64
}

/// Whether this many `f64` can be held at once.
pub fn fits(numbers: f64) -> bool {
    let bytes = 8.0 * numbers;
    // The trial touches no page. It finds limits on address space, which the capacity misses.
    bytes < ALWAYS_FITS || (bytes < 0.9 * capacity() && Vec::<u8>::new().try_reserve_exact(bytes as usize).is_ok())
}

/// Returns [`Error::Memory`] unless this many `f64` can be held at once.
pub fn require(numbers: f64, request: impl FnOnce() -> String) -> Result<()> {
    if fits(numbers) { Ok(()) } else { Err(Error::Memory { request: request(), bytes: 8.0 * numbers }) }
}
