//! Refuses what cannot fit, because a failed allocation aborts the process.

use std::fs::read_to_string;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

/// Requests below this many bytes are not worth a question to the system.
const ALWAYS_FITS: f64 = 64e6;

/// The machine's memory in bytes, or its container's if that is less. Only Linux tells.
fn capacity() -> f64 {
    // An atomic rather than a lock, which a fork could leave held.
    static BYTES: AtomicU64 = AtomicU64::new(0);
    if BYTES.load(Relaxed) == 0 {
        let machine = read_to_string("/proc/meminfo").ok().and_then(|text| {
            let kibibytes = text.split_once("MemTotal:")?.1.split_whitespace().next()?;
            kibibytes.parse::<u64>().ok()?.checked_mul(1024)
        });
        // Versions 2 and 1 of control groups. No limit reads "max", or as a huge number.
        let [new, old] = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
            .map(|path| read_to_string(path).ok()?.trim().parse().ok());
        let known = [machine, new, old].into_iter().flatten().filter(|&bytes| bytes > 0);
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
