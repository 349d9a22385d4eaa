//! The traces that are open in a thread.

use std::cell::RefCell;

use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::Monitor;

struct Open {
    steps: Py<PyList>,
    audits: bool,
}

thread_local! {
    static OPEN: RefCell<Vec<Open>> = const { RefCell::new(Vec::new()) };
}

/// From now on each plan of this thread's calls is appended to `steps`. With `audits`, its rivals are timed too.
#[pyfunction]
pub fn open_trace(steps: Py<PyList>, audits: bool) {
    OPEN.with_borrow_mut(|open| open.push(Open { steps, audits }));
}

#[pyfunction]
pub fn close_trace(steps: &Bound<PyList>) {
    OPEN.with_borrow_mut(|open| open.retain(|trace| !trace.steps.is(steps)));
}

/// A monitor for one call, which records only if a trace is open.
pub fn monitor() -> Monitor {
    OPEN.with_borrow(|open| {
        let mut monitor = if open.is_empty() { Monitor::new() } else { Monitor::traced() };
        monitor.trace.iter_mut().for_each(|trace| trace.audits = open.iter().any(|trace| trace.audits));
        monitor
    })
}

/// Hands a call's steps to the open traces, as `(engine, targets, estimate, seconds, bytes, trials)`.
pub fn report(py: Python, monitor: &Monitor) -> PyResult<()> {
    for step in monitor.steps() {
        let trials: Vec<_> = step.trials.into_iter().map(|trial| (trial.engine, trial.seconds, trial.shares)).collect();
        let row = (step.engine, step.targets, step.estimate, step.seconds, step.bytes, trials).into_pyobject(py)?;
        OPEN.with_borrow(|open| open.iter().try_for_each(|trace| trace.steps.bind(py).append(&row)))?;
    }
    Ok(())
}
