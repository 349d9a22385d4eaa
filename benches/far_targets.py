"""Times logarithms and local-linear fits beyond the data and in its holes, in yardsticks.

    python benches/far_targets.py [line] [plane] [space]

A yardstick is the time of the Laplacian `kde` at the same rows. Growth is the time over that of a tenth of the rows.
"""

import functools

import numpy as np
import ogive
from timing import describe_machine, duration, heading, ratio, responses, row, run_sections, seconds

ROWS, TARGETS, H = 1_000_000, 40_000, 0.02
KERNELS = ["laplacian", "matern32", "epanechnikov", "gaussian"]


def layouts(dim):
    """Each layout's name, rows and targets."""
    rng = np.random.default_rng(0)
    cube, around = rng.random((ROWS, dim)), rng.random((TARGETS, dim))
    directions = rng.normal(size=(ROWS, dim))
    ring = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.uniform(0.8, 1, (ROWS, 1))
    yield "Beyond an edge", cube, 2 * around - 0.5
    yield "Inside a ring", ring, 1.6 * around - 0.8
    yield "Between clusters", 0.05 * directions + rng.integers(2, size=(ROWS, dim)), around
    yield "1,000 bandwidths away", cube, around + np.eye(dim)[0] * 1000 * H


def table(dim):
    heading(f"d = {dim}", "Yardstick", *(f"`{name}`: log, fit" for name in KERNELS), "Most growth")
    for name, x, z in layouts(dim):
        y, yardstick = responses(x), seconds(functools.partial(ogive.kde, x, bandwidth=H))
        cells, growths = [], []
        for kernel in KERNELS:
            log, fit = (
                [seconds(functools.partial(work, rows), 0.2) for rows in (ROWS, ROWS // 10)]
                for work in works(x, y, z, bandwidth=H, kernel=kernel)
            )
            cells.append(f"{log[0] / yardstick:.1f}, {fit[0] / yardstick:.1f}")
            growths += [log[0] / log[1], fit[0] / fit[1]]
        row(name, duration(yardstick), *cells, ratio(max(growths)))


def works(x, y, z, **options):
    return (
        lambda rows: ogive.kde(x[:rows], z, log=True, **options),
        lambda rows: ogive.kernel_regression(x[:rows], y[:rows], z, **options),
    )


def line():
    table(1)


def plane():
    table(2)


def space():
    table(3)


if __name__ == "__main__":
    describe_machine()
    run_sections(line, plane, space)
