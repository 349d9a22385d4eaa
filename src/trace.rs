//! The record of which plans ran.

use std::sync::{Mutex, PoisonError};

/// One plan that ran. See [`Monitor::traced`](crate::Monitor::traced).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The engine's name. It is for people to read, and may change.
    pub engine: &'static str,
    /// The number of places at which it summed.
    pub targets: usize,
    /// The seconds that it was expected to take on two cores.
    pub estimate: f64,
    /// The seconds that it took.
    pub seconds: f64,
    /// The most memory that it declared.
    pub bytes: usize,
    /// Under an audit, every candidate.
    pub(crate) trials: Vec<Trial>,
}

/// A candidate that was timed for the sake of the table of costs.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    pub engine: &'static str,
    pub seconds: f64,
    /// The nanoseconds of its price that each named cost makes up.
    pub shares: Vec<(&'static str, f64)>,
}

#[derive(Debug, Default)]
pub struct Trace {
    steps: Mutex<Vec<Step>>,
    /// Whether to time every candidate, and not only the chosen one.
    #[cfg(feature = "python")]
    pub audits: bool,
}

impl Trace {
    pub fn push(&self, step: Step) {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner).push(step);
    }

    pub fn steps(&self) -> Vec<Step> {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn clear(&self) {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
