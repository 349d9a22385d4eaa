"""Runs public calls with so many megabytes of address space to spare: `python capped.py MEGABYTES [NAME ...]`."""

import contextlib
import copy
import json
import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import ogive
from ogive import stats

ROWS = 400_000
X = np.random.default_rng(0).random((ROWS, 2))
Y, LINE = X.sum(axis=1), X[:, 0].copy()
GRID, H = ogive.Grid.covering(X, 1000), {"bandwidth": 0.01}


class Uniform:
    def cdf(self, x):
        return np.ravel(x)

    def rvs(self, size, random_state):
        return random_state.random(size)


def streamed():
    accumulator = ogive.Accumulator(GRID, kernel="laplacian", **H)
    return accumulator.update(X).merge(copy.deepcopy(accumulator)).result()


def batches():
    values = np.broadcast_to(Y[:, None], (ROWS, 4))
    with ogive.trace() as steps:
        sums = ogive.kernel_sum(X, values=values, kernel="matern52", **H)
    assert len(steps) > 1
    cap(None)
    want = ogive.kernel_sum(X, X[::50_000], values=Y, kernel="matern52", method="direct", **H)
    np.testing.assert_allclose(sums[::50_000, 3], want, 1e-10)


def threads():
    def count():
        ogive.ecdf(LINE)
        names = set()
        for path in Path("/proc/self/task").glob("*/comm"):
            # The threads of a replaced pool end in their own time.
            with contextlib.suppress(OSError):
                names.add(path.read_text())
        return sum(name.startswith("ogive-") for name in names)

    capped = count()
    cap(None)
    print(json.dumps(["counts", [capped, count()]]))


CALLS = {
    "ecdf": lambda: ogive.ecdf(X, weights=Y),
    "survival": lambda: ogive.survival(X, GRID),
    "orthant_sum": lambda: ogive.orthant_sum(X, values=X),
    "all_orthant_sums": lambda: ogive.all_orthant_sums(X),
    "kde": lambda: ogive.kde(X, **H),
    "kde, bounded": lambda: ogive.kde(X, GRID, kernel="gaussian", bounds=[(0, 1)] * 2, **H),
    "kde, far": lambda: ogive.kde(X, 3 * X[:9000], kernel="gaussian", log=True, **H),
    "kernel_sum": lambda: ogive.kernel_sum(X, GRID, values=X, kernel="epanechnikov", **H),
    "kernel_cdf": lambda: ogive.kernel_cdf(LINE, **H),
    "kernel_quantile": lambda: ogive.kernel_quantile(LINE, [0.1, 0.5], **H),
    "kernel_regression": lambda: ogive.kernel_regression(LINE, Y, **H),
    "resample": lambda: ogive.resample(X, 10 * ROWS, **H),
    "select_bandwidth": lambda: ogive.select_bandwidth(LINE, rule="isj"),
    "smooth": lambda: ogive.smooth(np.tile(LINE, 8), bandwidth=30, kernel="gaussian"),
    "lowess": lambda: ogive.lowess(LINE, Y),
    "KDE": lambda: ogive.KDE(X).interval(X[:9]),
    "KernelRegression": lambda: ogive.KernelRegression(LINE, Y, **H).stderr(LINE[:9]),
    "Grid.quantiles": lambda: ogive.Grid.quantiles(np.tile(LINE, 8), 9),
    "Grid.points": GRID.points,
    "Grid.interpolate": lambda: GRID.interpolate(np.ones(GRID.shape), X),
    "Accumulator": streamed,
    "pseudo_observations": lambda: stats.pseudo_observations(X),
    "empirical_copula": lambda: stats.empirical_copula(X),
    "kendall_tau": lambda: stats.kendall_tau(X),
    "spearman_rho": lambda: stats.spearman_rho(X),
    "independence_test": lambda: stats.independence_test(X, n_resamples=1),
    "ks_1samp": lambda: stats.ks_1samp(LINE, Uniform(), n_resamples=1),
    "ks_2samp": lambda: stats.ks_2samp(LINE, Y, n_resamples=1),
    "cramervonmises_2samp": lambda: stats.cramervonmises_2samp(X, X, n_resamples=1),
    "mmd_2samp": lambda: stats.mmd_2samp(LINE, Y, n_resamples=1),
    "anderson_2samp": lambda: stats.anderson_2samp(X, X, n_resamples=1),
}


def cap(spare):
    import resource

    held = 1024 * int(re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (hard if spare is None else held + int(spare * 1e6), hard))


def outcome(call, spare):
    cap(spare)
    try:
        call()
    except MemoryError:
        return "refused"
    return "answered"


def main(spare, *names):
    warnings.simplefilter("ignore", DeprecationWarning)
    ogive.set_num_threads(2)
    calls = CALLS | {"batches": batches, "threads": threads}
    for name in names or CALLS:
        # A fork, so that no call finds the room that an earlier one has left in the allocator.
        if (child := os.fork()) == 0:
            print(json.dumps([name, outcome(calls[name], float(spare))]), flush=True)
            os._exit(0)
        if status := os.waitpid(child, 0)[1]:
            sys.exit(f"{name} ended with the status {status}")


if __name__ == "__main__":
    main(*sys.argv[1:])
