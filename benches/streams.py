"""200 million generated 2-D rows onto a 512² grid: streamed, through Dask, and in memory."""

import time

import dask.array
import numpy as np
import ogive
import ogive.dask
from distributed import Client, LocalCluster
from timing import describe_machine, duration, heading, normal, peak_memory, row, timed

ROWS, PIECE = 200_000_000, 2_000_000
GRID = ogive.Grid.uniform([-5, -5], [5, 5], 512)
ESTIMATES = {"ECDF": {}, "Laplacian KDE": {"kernel": "laplacian", "bandwidth": 0.1}}


def piece(block_id):
    return normal(PIECE, 2, block_id[0])


def report(label, way, elapsed, peak):
    row(label, way, duration(elapsed), f"{ROWS / elapsed / 1e6:.0f}", f"{peak / 1e6:,.0f} MB")


def streamed(options):
    accumulator, elapsed = ogive.Accumulator(GRID, **options), 0.0
    for index in range(ROWS // PIECE):
        rows, start = piece([index]), time.perf_counter()
        accumulator.update(rows)
        elapsed += time.perf_counter() - start
    last, result = timed(accumulator.result, 0)
    return elapsed + last, result


def main():
    describe_machine("dask")
    heading("Estimate", "Way", "Time", "Million rows a second", "Peak memory of a process")
    results = {}
    for label, options in ESTIMATES.items():
        elapsed, results[label] = streamed(options)
        report(label, "Streamed, without generating", elapsed, peak_memory())

    lazy = dask.array.map_blocks(piece, chunks=((PIECE,) * (ROWS // PIECE), (2,)), meta=np.empty((0, 2)))
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for label, options in ESTIMATES.items():
            elapsed, result = timed((ogive.dask.kde if options else ogive.dask.ecdf)(lazy, GRID, **options).compute, 0)
            np.testing.assert_allclose(result, results[label], 1e-11 if options else 0)
            report(
                label,
                "Dask, two workers, with generating",
                elapsed,
                max(peak_memory(), *client.run(peak_memory).values()),
            )

    rows = np.empty((ROWS, 2))
    for index in range(ROWS // PIECE):
        rows[index * PIECE :][:PIECE] = piece([index])
    for label, options in ESTIMATES.items():
        elapsed, result = timed(
            lambda options=options: (ogive.kde if options else ogive.ecdf)(rows, GRID, **options), 0
        )
        np.testing.assert_allclose(result, results[label], 1e-11 if options else 0)
        report(label, "In memory", elapsed, peak_memory())


if __name__ == "__main__":
    main()
