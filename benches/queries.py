"""Times one single-point call on a fitted object of a million rows, beside SciPy's `gaussian_kde`.

    python benches/queries.py

The first query builds the tree. Memory is what the object and its tree declare, beyond the data itself.
"""

import functools
import sys

import numpy as np
import ogive
import ogive.scipy
from scipy import stats
from timing import describe_machine, duration, heading, normal, ratio, row, seconds, timed

ROWS, POINTS = 1_000_000, 300
# How to fit, the method to call, and the least speed over SciPy's on up to two axes.
QUERIES = {
    "Gaussian `pdf`": (ogive.KDE, "pdf", 200),
    "Gaussian `logpdf`": (ogive.KDE, "logpdf", 200),
    "Laplacian `pdf`": (functools.partial(ogive.KDE, kernel="laplacian"), "pdf", 100),
    "`ECDF`": (ogive.ECDF, "__call__", 200),
    "`ogive.scipy`": (lambda x: ogive.scipy.gaussian_kde(x.T), "pdf", 0),
}


def main():
    describe_machine("scipy")
    heading("Query", "d", "Fit", "First query", "Bytes a row", "Normal rows", "Over SciPy", "Cauchy rows", "Over SciPy")
    shortfalls = []
    for dim in 1, 2, 3:
        tables = normal(ROWS, dim), normal(ROWS, dim) / normal(ROWS, dim, 1)
        theirs = seconds(functools.partial(stats.gaussian_kde(tables[0].T), np.zeros(dim)), 0.3)
        for name, (fit, method, target) in QUERIES.items():
            cells = []
            for x in tables:
                fitting, fitted = timed(functools.partial(fit, x), 0)
                query, points = getattr(fitted, method), list(1.01 * x[:POINTS].squeeze())
                with ogive.trace() as steps:
                    first = seconds(functools.partial(query, points[0]), 0)
                ours = seconds(lambda query=query, points=points: list(map(query, points)), 0.2) / POINTS
                cells = cells or [duration(fitting), duration(first), 8 * dim + steps[0].bytes // ROWS]
                cells += [duration(ours), ratio(theirs / ours)]
                if dim < 3 and theirs / ours < target:
                    shortfalls.append(f"{name} in {dim}-D: {theirs / ours:.0f} times SciPy, short of {target}")
            row(name, dim, *cells)
    sys.exit("\n".join(shortfalls) or None)


if __name__ == "__main__":
    main()
