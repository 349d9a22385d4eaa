//! The extension module `ogive._core`: arrays in and out, errors, and the threads. Nothing numerical.

mod arrays;
mod bandwidth;
mod domain;
mod errors;
mod fitted;
mod grid;
mod job;
mod kernel;
mod place;
mod runner;
mod scale;
mod stats;
mod trace;

use pyo3::prelude::*;

// It keeps freed pages for the next call. Faulting them in afresh costs as much as a whole sweep.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::{
        bandwidth::{Summary, select_bandwidth},
        errors::RowError,
        fitted::{Ecdf, Kde, Regression},
        grid::Grid,
        job::{Accumulator, Job, Smoothing, lowess},
        kernel::{Kernel, fit, gaussian_mass},
        runner::{get_num_threads, set_num_threads, simd_level},
        stats::{
            dense_ranks, empirical_copula, independence_test, ks_distances, mmd_test, monte_carlo_pvalue,
            pseudo_observations, rank_correlation, two_sample_test,
        },
        trace::{close_trace, open_trace},
    };

    /// Reads the environment now. Later a Dask cluster may have changed it, or a fork may find a lock held.
    #[pymodule_init]
    fn init(_module: &pyo3::Bound<pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        get_num_threads();
        simd_level();
        Ok(())
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
