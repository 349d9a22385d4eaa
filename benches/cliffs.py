"""Looks for inputs on which ogive is unexpectedly slow.

python benches/cliffs.py [inputs] [threads] [kernels] [scaling] [memory] [small] [repeats] [interrupts]
"""

import _thread
import functools
import itertools
import os
import subprocess
import sys
import threading
import time

import numpy as np
import ogive
from timing import (
    contest,
    describe_machine,
    duration,
    heading,
    normal,
    on_one_thread,
    paper_grid,
    ratio,
    responses,
    row,
    run_sections,
    seconds,
)

H = 0.1
CALLS = {
    "ECDF": lambda x, at, **options: ogive.ecdf(x, at, **options),
    "Laplacian": lambda x, at, **options: ogive.kde(x, at, bandwidth=H, **options),
    "Gaussian": lambda x, at, **options: ogive.kde(x, at, bandwidth=H, kernel="gaussian", **options),
}
COLUMNS = [f"{name}, {place}" for name in CALLS for place in ("grid", "points")]


def all_calls(x, grid=None, points=None, **options):
    places = grid or paper_grid(x), points
    return [functools.partial(call, x, at, **options) for call in CALLS.values() for at in places]


def multiple(call, base, budget=0.8):
    """How many times as long as `base` a call takes."""
    own, usual = contest([call, base], budget, round(40 * budget))[0]
    return own / usual


def inputs():
    """A million 2-D rows, as a multiple of the time for normal data."""
    heading("Input", *COLUMNS)
    x, rng = normal(1_000_000, 2), np.random.default_rng(1)
    base = all_calls(x)
    row("Normal", *map(duration, map(seconds, base)))
    for label, calls in {
        "Rounded to 0.1": all_calls(np.round(x, 1)),
        "Sorted": all_calls(np.sort(x, axis=0)),
        "Cauchy": all_calls(rng.standard_cauchy(x.shape)),
        "20 tight clusters": all_calls(3 * x[rng.integers(20, size=len(x))] + 1e-4 * x),
        "An offset of 1e9": all_calls(x + 1e9),
        "An outlier at 1e9 h": all_calls(np.r_[x, [[1e8, 1e8]]]),
        "Range of 1e5 h": all_calls(x * 1000),
        "Weights": all_calls(x, weights=rng.random(len(x))),
        "Quantile grid, other points": all_calls(x, ogive.Grid.quantiles(x, 1000), normal(len(x), 2, 1)),
        "M = 1,024": all_calls(x, ogive.Grid.covering(x, 32), x[:1024]),
        "Zoomed in on a tail": all_calls(x, ogive.Grid.uniform([2, 0], [2.1, 0.1], 1000), [2, 0] + x / 50),
        "N = 1,024": all_calls(x[:1024], paper_grid(x), x),
    }.items():
        row(label, *(f"{multiple(call, usual):.2f}" for call, usual in zip(calls, base, strict=True)))
    program = "from cliffs import *; print(*map(seconds, all_calls(normal(1_000_000, 2))))"
    best = in_new_process(program)
    for level in "baseline", "avx2":
        row(f"`OGIVE_SIMD={level}`", *(f"{share:.2f}" for share in in_new_process(program, OGIVE_SIMD=level) / best))


def threads():
    """A million 2-D rows. Two threads need both cores free of other load at once, so this takes many runs."""
    heading("", *COLUMNS)
    calls = all_calls(normal(1_000_000, 2))
    row(
        "One thread over all", *(f"{multiple(functools.partial(on_one_thread, call), call, 5.0):.2f}" for call in calls)
    )


def in_new_process(program, **environment):
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=os.path.dirname(__file__), env=os.environ | environment
    )
    return np.array(output.split(), float)


def kernels():
    """Each kernel against the Laplacian, with ten times the rows, and with a window over half the data."""
    heading("Kernel", "d", "Method", "N = 1e6", "Over the Laplacian", "Over N = 1e5", "h = 1 over h = 0.1")
    common = ["laplacian", "matern32", "epanechnikov", "gaussian"]
    for dim, method in itertools.product((1, 2, 3), ("sweep", "divide")):
        x, base = normal(1_000_000, dim), None
        for name in common + ["triweight", "silverman"] * (dim == 2):
            calls = [
                functools.partial(
                    ogive.kde,
                    rows,
                    paper_grid(rows) if method == "sweep" else None,
                    bandwidth=h,
                    kernel=name,
                    method=method,
                )
                for rows, h in ((x, H), (x[:100_000], H), (x, 1.0))
            ]
            own, fewer, wider = contest(calls, 0.6)[0]
            base = base or own
            row(name, dim, method, duration(own), *map(ratio, (own / base, own / fewer, wider / own)))


def scaling():
    """Ten times the usual rows, each in a process of its own."""
    heading("Work", "d", "N", "Time", "Peak memory beyond the data, bytes a row")
    for name, dim, count in [
        *((name, 2, 10_000_000) for name in CALLS),
        ("ECDF", 6, 800_000),
        ("Laplacian", 6, 200_000),
    ]:
        for place, at in ("grid", "paper_grid(x)"), ("points", "None"):
            elapsed, grown = in_new_process(
                f"from cliffs import *; from timing import *\n"
                f"x = normal({count}, {dim}); at = {at}; before = peak_memory()\n"
                f"print(seconds(lambda: CALLS[{name!r}](x, at), 0), peak_memory() - before)"
            )
            row(f"{name}, {place}", dim, count, duration(elapsed), round(grown / count))


def memory():
    """The calls that hold the most, each in a process of its own."""
    heading("Work", "N", "Peak memory beyond the data, bytes a row")
    for work, count, dim, call in [
        ("Gaussian `smooth` of a signal", 10_000_000, 1, "smooth(x[:, 0], bandwidth=30, kernel='gaussian')"),
        (
            "Matérn 5/2 local-linear at 2-D data",
            2_000_000,
            2,
            "kernel_regression(x, y, bandwidth=H, kernel='matern52')",
        ),
    ]:
        (grown,) = in_new_process(
            f"from cliffs import *; from timing import *\n"
            f"x = normal({count}, {dim}); y = x[:, 0] + 5; before = peak_memory()\n"
            f"ogive.{call}; print(peak_memory() - before)"
        )
        row(work, count, round(grown / count))


def small():
    heading("N = 100", "NumPy one-liner", "ogive", "Ratio")
    x, line = normal(100, 2), normal(100, 1).ravel()
    for label, plain, ours in [
        ("1-D ECDF", lambda: np.searchsorted(np.sort(line), line, "right") / 100, lambda: ogive.ecdf(line)),
        ("2-D ECDF", lambda: (x <= x[:, None]).all(2).mean(1), lambda: ogive.ecdf(x)),
        (
            "1-D KDE",
            lambda: np.exp(-abs(line - line[:, None]) / H).mean(1) / 2 / H,
            lambda: ogive.kde(line, bandwidth=H),
        ),
        (
            "2-D KDE",
            lambda: np.exp(-abs(x - x[:, None]).sum(2) / H).mean(1) / 4 / H**2,
            lambda: ogive.kde(x, bandwidth=H),
        ),
    ]:
        theirs, own = seconds(plain, most=3000), seconds(ours, most=3000)
        row(label, duration(theirs), duration(own), f"{own / theirs:.2f}×")


def repeats():
    """Searches and tests on 100,000 2-D rows, in single evaluations."""
    heading("Work", "Time", "Single evaluations")
    x = normal(100_000, 2)
    y = responses(x)
    for kernel in "laplacian", "gaussian":
        for rule, target in ("cv_ml", None), ("cv_ls", None), ("cv_ls", y):
            search = functools.partial(ogive.select_bandwidth, x, target, rule=rule, kernel=kernel)
            options = {"bandwidth": search().bandwidth, "kernel": kernel}
            once = seconds(
                lambda t=target, o=options: ogive.kde(x, **o) if t is None else ogive.kernel_regression(x, t, **o)
            )
            total = seconds(search)
            row(
                f"`{rule}`, {kernel} {'density' if target is None else 'local-linear'}",
                duration(total),
                round(total / once),
            )
    once = seconds(lambda: ogive.ecdf(x))
    for test in ogive.stats.ks_2samp, ogive.stats.cramervonmises_2samp, ogive.stats.anderson_2samp:
        total = seconds(lambda test=test: test(x[:50_000], x[50_000:]), 1.5)
        row(f"`{test.__name__}`, 999 permutations", duration(total), round(total / once))


def interrupts():
    """The longest wait after Ctrl-C, over several moments."""
    heading("Work", "Longest wait")
    x, wide = normal(10_000_000, 2), normal(1_000_000, 6)
    for label, call in {
        "ECDF, 1e7 by 2": lambda: ogive.ecdf(x),
        "Laplacian, 1e7 by 2": lambda: ogive.kde(x),
        "Epanechnikov, 1e7 by 2": lambda: ogive.kde(x, kernel="epanechnikov"),
        "Gaussian, 1e6 by 6": lambda: ogive.kde(wide, kernel="gaussian"),
        "Laplacian, 1e6 by 6": lambda: ogive.kde(wide),
        "Permutations, 1e6 by 6": lambda: ogive.stats.ks_2samp(wide, wide),
    }.items():
        row(label, duration(max(wait_after_interrupt(call, moment) for moment in (0.2, 0.5, 0.8, 1.1))))


def wait_after_interrupt(call, moment):
    threading.Timer(moment, _thread.interrupt_main).start()
    start = time.perf_counter()
    try:
        while True:
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - moment


if __name__ == "__main__":
    describe_machine()
    run_sections(inputs, threads, kernels, scaling, memory, small, repeats, interrupts)
