"""Times the ECDF and the Laplacian against what the machine allows, in the same run.

    python benches/limits.py

On a grid the limit is one read of the input and one write of the output. At the data it is NumPy's sort of each column.
"""

import functools

import numpy as np
import ogive
from timing import contest, describe_machine, duration, heading, normal, paper_grid, ratio, row

ESTIMATES = {"ECDF": ogive.ecdf, "Laplacian KDE": functools.partial(ogive.kde, bandwidth=0.1)}
ON_GRIDS = [("ECDF", 2, 1_280_000), ("ECDF", 6, 1_280_000), *(("Laplacian KDE", dim, 640_000) for dim in (1, 2, 3))]
AT_DATA = [("ECDF", *size) for size in [(1, 1_280_000), (2, 1_280_000), (3, 320_000), (4, 160_000), (6, 80_000)]]
AT_DATA += [("Laplacian KDE", 2, 640_000), ("Laplacian KDE", 6, 20_000)]


def report(work, x, ours, limit):
    own, least = contest([ours, limit], 1.5, 100)[0]
    row(work, x.shape[1], len(x), duration(own), duration(least), ratio(own / least))


def main():
    describe_machine()
    heading("Work", "d", "N", "Our time", "Limit", "Over the limit")
    for name, dim, rows in ON_GRIDS:
        x = normal(rows, dim)
        grid = paper_grid(x) if dim > 1 else ogive.Grid.covering(x, 1024)
        output = np.empty(grid.shape)
        ours = functools.partial(ESTIMATES[name], x, grid)
        report(f"{name} on a grid", x, ours, lambda x=x, output=output: output.fill(x.max()))
    for name, dim, rows in AT_DATA:
        x = normal(rows, dim)
        ours, columns = functools.partial(ESTIMATES[name], x), x.T.copy()
        report(f"{name} at the data", x, ours, functools.partial(np.sort, columns))


if __name__ == "__main__":
    main()
