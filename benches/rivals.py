"""Times ogive beside the tools that an expert would pick, each tuned as its own user would, with both sides' errors.

    python benches/rivals.py [sums] [grids] [other_kernels] [images] [counts] [in_r]

An error is the greatest difference from the exact sum at some hundred targets, as a share of the largest value.
"""

import functools
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import ducc0
import fast_histogram
import numpy as np
import ogive
from ogive import kernels
from scipy import ndimage, stats
from threadpoolctl import threadpool_limits
from timing import (
    contest,
    describe_machine,
    duration,
    has_r_package,
    heading,
    normal,
    on_one_thread,
    ratio,
    responses,
    row,
    run_sections,
    seconds,
    shown_error,
)

THREADS = ogive.get_num_threads()
POOL = ThreadPoolExecutor(THREADS)
# The Gaussian and its spectrum are cut off here, at 1e-6 of their peaks.
REACH = 5.25
CURVES = {
    "gaussian": lambda u: np.exp(-u * u / 2),
    "laplacian": lambda u: np.exp(-u),
    "epanechnikov": lambda u: np.maximum(1 - u * u, 0),
}
SHORTFALLS = []


def table():
    heading("Work", "N", "Rival", "Its time", "Its error", "Our time", "Our error", "Ratio")


def report(work, rows, rival, times, errors, target):
    """Each pair has the rival's figure first."""
    shown = [shown_error(error) for error in errors]
    row(work, rows, rival, duration(times[0]), shown[0], duration(times[1]), shown[1], ratio(times[0] / times[1]))
    if times[0] / times[1] < target:
        SHORTFALLS.append(f"{work}: {times[0] / times[1]:.2f} times {rival}, short of {target}")


def error(result, probes, exact):
    return np.abs(np.ravel(result)[probes] - exact).max() / np.abs(exact).max()


def compare(work, rows, rival, calls, exact, target):
    """`calls` are the rival's and ours, and `exact` gives the true values at some flat indices."""
    times, results = contest(calls, 1.5)
    ours = np.ravel(results[1])
    probes = np.r_[ours.argmax(), np.random.default_rng(0).integers(ours.size, size=200)]
    values = exact(probes)
    report(work, rows, rival, times, [error(result, probes, values) for result in results], target)


def exact_density(x, z, h, name="gaussian"):
    return lambda probes: ogive.kde(x, z[probes], bandwidth=h, kernel=name, method="direct")


def spectrum(x, low, high, h):
    """The estimate's Fourier coefficients, on the shortest period that keeps rows from targets between these ends."""
    periods = np.maximum(x.max(axis=0) - low, high - x.min(axis=0)) + REACH * h
    halves = np.ceil(REACH / h * periods / (2 * np.pi)).astype(int)
    frequencies = [2 * np.pi / period * np.arange(-half, half) for period, half in zip(periods, halves, strict=True)]
    options = {"epsilon": 1e-6, "nthreads": THREADS, "periodicity": list(periods)}
    plan = ducc0.nufft.plan(nu2u=True, coord=x, grid_shape=list(2 * halves), **options)
    modes = plan.nu2u(forward=True, points=np.full(len(x), 1 / len(x) / periods.prod(), complex))
    modes *= functools.reduce(np.multiply.outer, [np.exp(-((h * own) ** 2) / 2) for own in frequencies])
    return plan, modes, frequencies


def nufft_at_data(x, ends, h):
    plan, modes, _ = spectrum(x, *ends, h)
    return plan.u2nu(forward=False, grid=modes).real


def nufft_on_grid(x, axes, h):
    _, modes, frequencies = spectrum(x, axes[0][0], axes[0][-1], h)
    for nodes, own in zip(axes, frequencies, strict=True):
        modes = np.tensordot(modes, np.exp(1j * np.outer(own, nodes)), (0, 0))
    return modes.real


def matrix_product(x, h, tile=512):
    """Each pair once, in float32, with a thread for each core."""
    scaled = (x / h).astype(np.float32)
    halves, ones = -0.5 * np.square(scaled).sum(axis=1, keepdims=True), np.ones((len(x), 1), np.float32)
    left, right = np.hstack([scaled, halves, ones]), np.hstack([scaled, ones, halves])
    tiles = [(i, j) for i in range(0, len(x), tile) for j in range(i, len(x), tile)]

    def share(own):
        sums = np.zeros(len(x))
        for i, j in own:
            terms = left[i : i + tile] @ right[j : j + tile].T
            np.exp(terms, out=terms)
            sums[i : i + tile] += terms @ ones[j : j + tile, 0]
            if j > i:
                sums[j : j + tile] += ones[i : i + tile, 0] @ terms
        return sums

    total = sum(POOL.map(share, [tiles[thread::THREADS] for thread in range(THREADS)]))
    return total / len(x) / (2 * np.pi * h * h) ** (x.shape[1] / 2)


def histogram(x, axes, shift):
    """The rows in cells that end `shift` steps above each node of an even grid."""
    ends = [np.array([nodes[0] - nodes[1], 0]) + nodes[[0, -1]] + shift * (nodes[1] - nodes[0]) for nodes in axes]
    cells = {"bins": [len(nodes) for nodes in axes], "range": ends}
    count = (lambda x: fast_histogram.histogram2d(*x.T, **cells)) if len(axes) == 2 else None
    return sum(POOL.map(count or functools.partial(fast_histogram.histogramdd, **cells), np.array_split(x, THREADS)))


def binning(x, axes, h, name="gaussian"):
    counts, step = histogram(x, axes, 0.5), axes[0][1] - axes[0][0]
    # A bin has a variance of its own.
    width = np.sqrt((h / step) ** 2 - (name == "gaussian") / 12)
    radius = int({"gaussian": 4, "laplacian": 8, "epanechnikov": 1}[name] * width + 0.5)
    taps = CURVES[name](np.abs(np.arange(-radius, radius + 1)) / width)
    taps /= taps.sum() * step
    if len(axes) == 2:
        return cv2.sepFilter2D(counts, -1, taps, taps / len(x), borderType=cv2.BORDER_CONSTANT)
    for axis in range(len(axes)):
        counts = ndimage.correlate1d(counts, taps, axis, mode="constant")
    return counts / len(x)


def cumulated_histogram(x, axes):
    counts = histogram(x, axes, 0)
    for axis in range(len(axes)):
        np.cumsum(counts, axis, out=counts)
    return counts / len(x)


def sums():
    table()
    for dim, rows, h, target in (2, 20_000, 0.19, 0), (3, 500_000, 0.1, 2.5):
        x = normal(rows, dim)
        calls = [
            functools.partial(nufft_at_data, x, (x.min(axis=0), x.max(axis=0)), h),
            functools.partial(ogive.kde, x, bandwidth=h, kernel="gaussian"),
        ]
        compare(f"Gaussian at the data, {dim}-D, h = {h}", rows, "NUFFT", calls, exact_density(x, x, h), target)
    for dim, rows, h, target in (5, 10_000, 0.36, 4), (10, 10_000, 0.52, 3), (50, 7000, 3, 1.5):
        x = normal(rows, dim)
        calls = [
            functools.partial(matrix_product, x, h),
            functools.partial(ogive.kde, x, bandwidth=h, kernel="gaussian"),
        ]
        compare(
            f"Gaussian at the data, {dim}-D, h = {h}", rows, "Matrix product", calls, exact_density(x, x, h), target
        )


def grids():
    table()
    for place, dim, nodes, rows, h, tol, rival, target in [
        ("256² nodes, h = 0.1", 2, 256, 1_000_000, 0.1, 1e-6, "NUFFT", 7),
        ("256² nodes, h = 0.1, `tol=1e-3`", 2, 256, 1_000_000, 0.1, 1e-3, "Binning", 1),
        ("100³ nodes, h = 0.14", 3, 100, 1_000_000, 0.14, 1e-6, "NUFFT", 3),
        ("32⁴ nodes, h = 0.4", 4, 32, 100_000, 0.4, 1e-6, "Binning", 0.25),
    ]:
        x, grid = normal(rows, dim), ogive.Grid.uniform([-6] * dim, [6] * dim, nodes)
        calls = [
            functools.partial(nufft_on_grid if rival == "NUFFT" else binning, x, grid.axes, h),
            functools.partial(ogive.kde, x, grid, bandwidth=h, kernel=kernels.gaussian(tol)),
        ]
        compare(f"Gaussian on {place}", rows, rival, calls, exact_density(x, grid.points(), h), target)


def other_kernels():
    table()
    for name, dim, nodes in (
        ("laplacian", 1, 1024),
        ("laplacian", 2, 800),
        ("laplacian", 3, 86),
        ("epanechnikov", 2, 800),
    ):
        x, grid = normal(640_000, dim), ogive.Grid.uniform([-5.5] * dim, [5.5] * dim, nodes)
        calls = [
            functools.partial(binning, x, grid.axes, 0.1, name),
            functools.partial(ogive.kde, x, grid, bandwidth=0.1, kernel=name),
        ]
        work = f"{name.title()} on {nodes:,}{' ²³'[dim - 1].strip()} nodes, h = 0.1"
        compare(work, len(x), "Binning", calls, exact_density(x, grid.points(), 0.1, name), 0)


def images():
    table()
    image = normal(4096, 4096)
    for h, target in (1, 1), (3, 1.3), (10, 0):
        size, far = 2 * int(np.ceil(4.5 * h)) + 1, 9 * h
        calls = [
            functools.partial(cv2.GaussianBlur, image, (size, size), h),
            functools.partial(ogive.smooth, image, bandwidth=h, kernel="gaussian"),
        ]
        times, results = contest(calls, 1.5)
        # Away from the borders, which the two treat differently.
        taps = stats.norm.pdf(np.arange(-far, far + 1), scale=h)
        exact = ndimage.convolve1d(taps @ image[2000 - far : 2001 + far], taps)[far:-far] / taps.sum() ** 2
        errors = [error(result[2000], slice(far, -far), exact) for result in results]
        report(f"Gaussian `smooth`, h = {h}", image.size, "OpenCV", times, errors, target)


def counts():
    table()
    x, z = normal(1_280_000, 1)[:, 0], normal(10_000, 1, 1)[:, 0]
    calls = [lambda: np.searchsorted(np.sort(x), z, "right") / len(x), lambda: ogive.ecdf(x, z)]
    compare("1-D ECDF at 10,000 points", len(x), "NumPy", calls, lambda at: [(x <= own).mean() for own in z[at]], 3)

    def ranks():
        shares = np.empty(len(x))
        shares[np.argsort(x)] = np.arange(1, len(x) + 1) / len(x)
        return shares

    compare(
        "1-D ECDF at untied data",
        len(x),
        "NumPy",
        [ranks, lambda: ogive.ecdf(x)],
        lambda at: [(x <= own).mean() for own in x[at]],
        0,
    )
    for dim, nodes, power in (2, 1131, "²"), (6, 10, "⁶"):
        rows, grid = normal(len(x), dim), ogive.Grid.uniform([-5.5] * dim, [5.5] * dim, nodes)
        calls = [functools.partial(cumulated_histogram, rows, grid.axes), functools.partial(ogive.ecdf, rows, grid)]
        exact = functools.partial(
            lambda at, rows, grid: ogive.ecdf(rows, grid.points()[at], method="direct"), rows=rows, grid=grid
        )
        compare(f"ECDF on {nodes:,}{power} nodes", len(x), "Binning", calls, exact, 0)

    pooled = normal(1000, 2)

    def all_permutations():
        below = (pooled[:, None] <= pooled).all(axis=2).astype(np.float32)
        labels = np.random.default_rng(0).permuted(np.tile(np.repeat(np.float32([1, -1]), 500), (1000, 1)), axis=1)
        labels[0] = np.repeat([1, -1], 500)
        return np.abs(labels @ below).max(axis=1)[0].astype(float) / 500

    with threadpool_limits(THREADS):
        calls = [all_permutations, lambda: ogive.stats.ks_2samp(pooled[:500], pooled[500:]).statistic]
        times = [seconds(call) for call in calls[::-1]][::-1]
    assert np.isclose(calls[0](), calls[1]())
    report("2-D two-sample KS, 999 permutations", 1000, "Matrix product", times, [0, 0], 0)
    a, b = x[:10_000], z
    times, _ = contest([lambda: stats.ks_2samp(a, b, method="asymp"), lambda: ogive.stats.ks_2samp(a, b)])
    report("1-D two-sample KS p-value", 20_000, "SciPy's formula", times, [None, None], 0)


def timed_in_r(expression, **columns):
    """The least time of an expression, taken inside R, and its value."""
    with tempfile.TemporaryDirectory() as folder:
        for name, column in columns.items():
            column.tofile(Path(folder, name))
        program = "".join(f"{name} <- readBin('{name}', 'double', {len(column)});" for name, column in columns.items())
        program += f"""options(warn = -1)
            once <- function() {{ start <- Sys.time(); value <<- {expression}; as.numeric(Sys.time() - start) }}
            cat(sprintf('%.17g', c(min(replicate(15, once())), value)))"""
        numbers = np.array(subprocess.check_output(["Rscript", "-e", program], cwd=folder).split(), float)
    return numbers[0], numbers[1:]


def in_r():
    if not has_r_package("KernSmooth"):
        return
    table()
    x, grid = np.random.default_rng(0).uniform(-3, 3, 1_000_000), ogive.Grid.uniform(-3, 3, 401)
    y, options = responses(x[:, None]), {"bandwidth": 0.1, "kernel": "gaussian"}
    time, theirs = timed_in_r("KernSmooth::locpoly(x, y, bandwidth = 0.1, range.x = c(-3, 3))$y", x=x, y=y)
    ours, probes = functools.partial(ogive.kernel_regression, x, y, grid, **options), np.arange(0, 401, 10)
    exact = ogive.kernel_regression(x, y, grid.axes[0][probes], method="direct", **options)
    beside_r(
        "Gaussian local-linear on 401 nodes",
        "locpoly",
        time,
        ours,
        [error(own, probes, exact) for own in (theirs, ours())],
        1.5,
    )
    x = normal(1_000_000, 1)[:, 0]
    for rule, rival, call, target in (
        ("isj", "dpik", "KernSmooth::dpik(x)", 2),
        ("cv_ls", "bw.ucv", "bw.ucv(x, nb = 10000)", 1),
    ):
        ours = functools.partial(ogive.select_bandwidth, x, rule=rule, kernel="gaussian")
        beside_r(f"Gaussian bandwidth by `{rule}`, 1-D", rival, timed_in_r(call, x=x)[0], ours, [None, None], target)


def beside_r(work, rival, time, ours, errors, target):
    """R has one thread."""
    report(work, 1_000_000, f"R's `{rival}`", [time, seconds(ours)], errors, target)
    report(
        "The same on one thread", 1_000_000, f"R's `{rival}`", [time, seconds(lambda: on_one_thread(ours))], errors, 0
    )


if __name__ == "__main__":
    describe_machine("ducc0", "opencv-python-headless", "fast-histogram", "scipy")
    # Threads that BLAS leaves spinning would slow the next call, so the rivals bring their own.
    with threadpool_limits(1):
        run_sections(sums, grids, other_kernels, images, counts, in_r)
    sys.exit("\n".join(SHORTFALLS) or None)
