//! An allocator that counts the bytes in use, and compares them with what has been declared.
//!
//! Under a limit on address space the crate tries each declaration as an allocation with an alignment of its own.

#![allow(
    unsafe_code,
    reason = "an allocator cannot be written without it; this one only counts, and passes each call on"
)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

const DECLARED: usize = 4096;

static LIVE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static CEILING: AtomicIsize = AtomicIsize::new(0);
static EXCESS: AtomicIsize = AtomicIsize::new(0);

pub struct Counting;

fn count(bytes: isize) {
    let live = LIVE.fetch_add(bytes, SeqCst) + bytes;
    PEAK.fetch_max(live, SeqCst);
    EXCESS.fetch_max(live - CEILING.load(SeqCst), SeqCst);
}

// SAFETY: every call goes to the system's allocator with its own arguments.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match layout.align() {
            ..DECLARED => count(layout.size() as isize),
            DECLARED => drop(CEILING.fetch_max(LIVE.load(SeqCst) + layout.size() as isize, SeqCst)),
            _ => (),
        }
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if layout.align() < DECLARED {
            LIVE.fetch_sub(layout.size() as isize, SeqCst);
        }
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// In megabytes, beyond what was held at the start.
#[derive(Debug)]
pub struct Usage {
    pub peak: f64,
    pub declared: f64,
    /// The most by which the bytes in use were ever above all that had been declared by then.
    pub excess: f64,
}

pub fn measure(work: impl FnOnce()) -> Usage {
    let start = LIVE.load(SeqCst);
    [(&PEAK, start), (&CEILING, start), (&EXCESS, 0)]
        .into_iter()
        .for_each(|(counter, value)| counter.store(value, SeqCst));
    work();
    let [peak, declared, excess] =
        [PEAK.load(SeqCst) - start, CEILING.load(SeqCst) - start, EXCESS.load(SeqCst)].map(|bytes| bytes as f64 / 1e6);
    Usage { peak, declared, excess }
}
