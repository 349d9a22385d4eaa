//! Refuses what cannot fit, because a failed allocation aborts the process.

mod limits;

use crate::error::{Error, Result};
use limits::capacity;

/// Requests below this many bytes are not worth a question to the system.
const ALWAYS_FITS: f64 = 64e6;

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
