//! Runs work without the GIL, on a pool of our own, while the calling thread listens for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::trace;
use crate::{Error, Monitor, Result, memory};

/// Work of fewer steps than this is over before a pool could help, or a user could press Ctrl-C.
const INLINE_STEPS: f64 = 1e6;
const POLL: Duration = Duration::from_millis(25);
const MOST_IDLE_POOLS: usize = 4;
const MOST_THREADS: usize = 1024;
const STACK_BYTES: usize = 16 << 20;

/// The thread count, or 0 until it is first needed.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Pools at rest, each with the process that built it. A call has its pool to itself, so it never waits
/// behind another thread's work. The lock is only taken under the GIL, so a fork cannot find it held.
static IDLE: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

/// The number of threads that a large computation uses.
#[pyfunction]
pub fn get_num_threads() -> usize {
    if THREADS.load(Relaxed) == 0 {
        // OpenMP's variable may list a count for each level of nesting.
        let from = |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok().filter(|&count| count > 0);
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        set_num_threads(from("RAYON_NUM_THREADS").or_else(|| from("OMP_NUM_THREADS")).unwrap_or_else(cores));
    }
    THREADS.load(Relaxed)
}

#[pyfunction]
pub fn set_num_threads(count: usize) {
    THREADS.store(count.clamp(1, MOST_THREADS), Relaxed);
}

/// The vector instructions in use.
#[pyfunction]
pub fn simd_level() -> &'static str {
    let same =
        |level: &fearless_simd::Level| std::mem::discriminant(level) == std::mem::discriminant(&crate::simd::level());
    crate::simd::levels().into_iter().find(|(_, level)| same(level)).map_or("baseline", |(name, _)| name)
}

fn take_pool() -> PyResult<ThreadPool> {
    let wanted = get_num_threads();
    let threads = memory::affordable_threads(wanted, STACK_BYTES);
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    while let Some((process, pool)) = idle.pop() {
        if process != std::process::id() {
            // Its threads did not survive the fork, and even dropping it could hang.
            std::mem::forget(pool);
        } else if (threads..=wanted).contains(&pool.current_num_threads()) {
            return Ok(pool);
        }
    }
    if threads == 0 {
        return Err(Error::Memory { request: "starting a thread".into(), bytes: STACK_BYTES as f64 }.into());
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    let pool = builder.thread_name(|i| format!("ogive-{i}")).build().map_err(|error| {
        PyMemoryError::new_err(format!("could not start {threads} threads ({error}); lower set_num_threads"))
    })?;
    // Threads reserve address space as they start, so what is left is only known once all have.
    pool.broadcast(|_| ());
    memory::require(0.0, || "this call".into())?;
    Ok(pool)
}

/// Runs `work`, which takes at most about `steps` simple steps. `progress` is called with the share done.
pub fn run<T: Send>(
    py: Python,
    steps: f64,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(&Monitor) -> Result<T> + Send,
) -> PyResult<T> {
    run_shared(py, steps, progress, |monitor| work(monitor))
}

/// The same for work that keeps a share of its monitor.
pub fn run_shared<T: Send>(
    py: Python,
    steps: f64,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(&Arc<Monitor>) -> Result<T> + Send,
) -> PyResult<T> {
    let mut monitor = trace::monitor();
    monitor.inline = steps < INLINE_STEPS;
    let monitor = Arc::new(monitor);
    let (mut work, mut outcome) = (Some(work), None);
    let ended = supervise(py, &monitor, progress, &mut || outcome = work.take().map(|work| work(&monitor)));
    trace::report(py, &monitor)?;
    ended?;
    let failure =
        "ogive failed internally. That is a bug, unless another thread changed an input array during the call";
    Ok(outcome.ok_or_else(|| PyRuntimeError::new_err(failure))??)
}

/// Takes the work by reference, so that the pool and the channel are compiled once. A panic only ends the work.
fn supervise(
    py: Python,
    monitor: &Monitor,
    progress: Option<&Bound<PyAny>>,
    work: &mut (dyn FnMut() + Send),
) -> PyResult<()> {
    let mut guarded = || drop(catch_unwind(AssertUnwindSafe(&mut *work)));
    if monitor.inline {
        py.detach(guarded);
        return Ok(());
    }
    let (pool, (sender, mut receiver)) = (take_pool()?, channel::<()>());
    let interruption = pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            guarded();
            drop(sender);
        });
        let mut interruption = Ok(());
        loop {
            let receiver = &mut receiver;
            match py.detach(move || receiver.recv_timeout(POLL)) {
                Err(RecvTimeoutError::Timeout) if interruption.is_ok() => {
                    let report = |callback: &Bound<PyAny>| callback.call1((monitor.progress(),)).map(drop);
                    interruption = py.check_signals().and_then(|()| progress.map_or(Ok(()), report));
                    if interruption.is_err() {
                        monitor.cancel();
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                _ => return interruption,
            }
        }
    });
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    if idle.len() < MOST_IDLE_POOLS {
        idle.push((std::process::id(), pool));
    }
    interruption
}
