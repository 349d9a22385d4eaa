"""Times ogive beside its peers, and checks their answers.

    python benches/peers.py [targets] [others] [images] [--ours]

`--ours` skips the peers in the table of targets.
"""

import sys
import warnings

import numpy as np
import ogive
import ogive.scipy
import pystopt.cdf
import pystopt.regression
from KDEpy import FFTKDE
from scipy import ndimage, signal, stats
from sklearn.neighbors import KernelDensity
from statsmodels.nonparametric.kernel_density import KDEMultivariate
from statsmodels.nonparametric.kernel_regression import KernelReg
from timing import (
    contest,
    describe_machine,
    duration,
    heading,
    normal,
    paper_grid,
    ratio,
    responses,
    row,
    run_sections,
    seconds,
)

H = 0.1
FAILURES = []


def compare(work, x, ours, peer, theirs, tolerance, target=None, aligned=lambda result, own: (result, own)):
    """`tolerance` bounds the difference as a share of the largest value. `aligned` picks comparable answers."""
    if "--ours" in sys.argv:
        return row(work, x.shape[1], len(x), duration(seconds(ours)))
    (own_time, peer_time), (own, result) = contest([ours, theirs], 2.0, 100)
    result, own = map(np.ravel, aligned(result, own))
    difference = np.abs(result - own).max() / np.abs(own).max()
    if not difference <= tolerance:
        FAILURES.append(f"{work}: {peer} differs by {difference:.1e}")
    cells = [
        peer,
        duration(peer_time),
        duration(own_time),
        ratio(peer_time / own_time),
        f"{target}×" if target else "",
    ]
    row(work, x.shape[1], len(x), *cells, f"{difference:.0e}" if difference else "0")


def numpy_ecdf(x, grid):
    shape = [len(axis) for axis in grid.axes]
    cells = np.ravel_multi_index(
        [np.searchsorted(axis, column) for axis, column in zip(grid.axes, x.T, strict=True)], shape
    )
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    for axis in range(counts.ndim):
        counts = counts.cumsum(axis)
    return counts / len(x)


def ecdf_on_grid(dim, target):
    x = normal(1_280_000, dim)
    grid, ones = paper_grid(x), np.ones(len(x))
    axes = [axis.copy() for axis in grid.axes]
    common = "ECDF on a grid", x, lambda: ogive.ecdf(x, grid)
    # StOpt's first axis varies fastest.
    compare(
        *common,
        "StOpt",
        lambda: pystopt.cdf.fastCDF(x.T, axes, ones),
        1e-5,
        target,
        lambda result, own: (result, own.T),
    )
    compare(*common, "NumPy", lambda: numpy_ecdf(x, grid), 0)


def ecdf_at_data(dim, count, target):
    x, ones = normal(count, dim), np.ones(count)
    ours = "ECDF at the data", x, lambda: ogive.ecdf(x)
    # In one dimension StOpt returns 2 less the ECDF.
    mended = (lambda result, own: (2 - result, own)) if dim == 1 else (lambda result, own: (result, own))
    compare(*ours, "StOpt", lambda: pystopt.cdf.fastCDFOnSample(x.T, ones), 1e-9, target, mended)


def kde_on_grid(name, dim, count, nodes, target):
    x = normal(count, dim)
    grid = ogive.Grid.covering(x, nodes or round(count ** (1 / dim)), margin=1e-6)
    points = grid.points().squeeze()
    # KDEpy's bandwidth is a standard deviation, and its kernels are radial.
    theirs = {
        "laplacian": lambda: FFTKDE("exponential", H * 2**0.5, norm=1),
        "epanechnikov": lambda: FFTKDE("epa", H / 5**0.5),
        "gaussian": lambda: FFTKDE("gaussian", H),
    }[name]
    place = "a grid" if nodes is None else f"{nodes:,}{'²' * (dim - 1)} nodes"
    work = f"{name.title()} KDE on {place}"
    # In 3-D a cell is as wide as the bandwidth, which is too coarse for binning.
    tolerance = 0.5 if dim == 3 else 0.02
    compare(
        work,
        x,
        lambda: ogive.kde(x, grid, bandwidth=H, kernel=name),
        "KDEpy",
        lambda: theirs().fit(x).evaluate(points),
        tolerance,
        target,
    )


def stopt_regression(kind, x, y):
    return getattr(pystopt.regression, f"Laplacian{kind}KernelRegression")(
        False, x.T, np.full(x.shape[1], H)
    ).getAllSimulations(y)


def kde_at_data(dim, count, target):
    x = normal(count, dim)
    y = responses(x)

    def as_regression(result, density):
        return result, ogive.kernel_sum(x, values=y, bandwidth=H) / count / density

    ours = "Laplacian KDE at the data", x, lambda: ogive.kde(x, bandwidth=H)
    compare(*ours, "StOpt, two sums", lambda: stopt_regression("Const", x, y), 1e-9, target, as_regression)


def regression_on_grid(dim, count, target):
    x = normal(count, dim)
    y, grid = responses(x), paper_grid(x)

    def theirs():
        fit = pystopt.regression.LaplacianGridKernelRegression(False, x.T, np.full(dim, H), 1.0, False)
        return fit.getCoordBasisFunction(y)

    def on_their_grid(result, _):
        nodes = ogive.Grid.covering(x, round(result.size ** (1 / dim)))
        return result, ogive.kernel_regression(x, y, nodes, degree=0, bandwidth=H).T

    ours = "Nadaraya-Watson on a grid", x, lambda: ogive.kernel_regression(x, y, grid, degree=0, bandwidth=H)
    compare(*ours, "StOpt", theirs, 1e-6, target, on_their_grid)


def regression_at_data(degree, count, target):
    x = normal(count, 2)
    y = responses(x)
    bulk = np.abs(x).max(axis=1) < 3
    work, kind = [("Nadaraya-Watson", "Const"), ("Local-linear", "Linear")][degree]
    ours = f"{work} at the data", x, lambda: ogive.kernel_regression(x, y, degree=degree, bandwidth=H)
    compare(
        *ours,
        "StOpt",
        lambda: stopt_regression(kind, x, y),
        1e-6,
        target,
        lambda result, own: (result[bulk], own[bulk]),
    )


def gaussian_at_data(dim, target):
    x = normal(20_000, dim)
    ours = "Gaussian KDE at the data", x, lambda: ogive.scipy.gaussian_kde(x.T)(x.T)
    compare(*ours, "SciPy", lambda: stats.gaussian_kde(x.T)(x.T), 1e-6, target)


def table():
    heading("Work", "d", "N", "Peer", "Peer's time", "Our time", "Ratio", "Target", "Difference")


def targets():
    table()
    ecdf_on_grid(2, 30)
    ecdf_on_grid(6, 30)
    for case in (1, 1_280_000, 4), (2, 1_280_000, 12), (3, 320_000, 12), (4, 160_000, 20), (6, 80_000, 80):
        ecdf_at_data(*case)
    for case in (1, 1_000_000, 1024, 2), (2, 640_000, None, 15), (3, 640_000, None, 50):
        kde_on_grid("laplacian", *case)
    kde_at_data(2, 640_000, 20)
    kde_at_data(6, 20_000, 50)
    kde_on_grid("epanechnikov", 2, 640_000, None, 3)
    kde_on_grid("gaussian", 2, 1_000_000, 256, 5)
    gaussian_at_data(2, 300)
    gaussian_at_data(5, 8)
    regression_on_grid(2, 640_000, 15)
    regression_on_grid(6, 320_000, 30)
    regression_at_data(0, 640_000, 15)
    regression_at_data(1, 100_000, 4)


def others():
    table()
    x = normal(20_000, 2)
    peer = KernelDensity(kernel="exponential", metric="manhattan", bandwidth=H)
    # scikit-learn normalises for the Euclidean metric whatever it is given.
    ours = "Laplacian KDE at the data", x, lambda: ogive.kde(x, bandwidth=H)
    compare(
        *ours,
        "scikit-learn",
        lambda: peer.fit(x).score_samples(x),
        1e-6,
        None,
        lambda logs, own: (np.exp(logs) * np.pi / 2, own),
    )

    warnings.simplefilter("ignore")
    x = normal(2000, 2)
    y = responses(x)
    for rule in "cv_ml", "cv_ls":
        ours = (
            f"Gaussian bandwidths by `{rule}`",
            x,
            lambda rule=rule: ogive.select_bandwidth(x, rule=rule, kernel="gaussian").bandwidth,
        )
        compare(*ours, "statsmodels", lambda rule=rule: KDEMultivariate(x, "cc", bw=rule).bw, 0.05, 100)
    ours = (
        "Gaussian local-linear bandwidths",
        x,
        lambda: ogive.select_bandwidth(x, y, rule="cv_ls", kernel="gaussian").bandwidth,
    )
    compare(*ours, "statsmodels", lambda: KernelReg(y, x, "cc", bw="cv_ls").bw, 0.05, 100)

    pooled, first = normal(1000, 2), np.arange(500)

    def gap(a, b):
        ecdfs = [(pooled[rows, None] <= pooled).all(axis=2).mean(axis=0) for rows in (a, b)]
        return np.abs(ecdfs[0] - ecdfs[1]).max()

    def theirs():
        return stats.permutation_test(
            (first, first + 500), gap, n_resamples=999, alternative="greater", vectorized=False
        ).statistic

    ours = (
        "Two-sample KS, 999 permutations",
        pooled,
        lambda: ogive.stats.ks_2samp(pooled[:500], pooled[500:]).statistic,
    )
    compare(*ours, "SciPy with NumPy", theirs, 1e-12)


def images():
    heading("h, pixels", "`gaussian_filter`", "`fftconvolve`", "`smooth`, Laplacian", "`smooth`, Gaussian")
    image = normal(4096, 4096)
    for h in 1, 3, 10, 30, 100:
        taps = stats.norm.pdf(np.arange(-4 * h, 4 * h + 1), scale=h)
        calls = [
            lambda h=h: ndimage.gaussian_filter(image, h),
            lambda taps=taps: signal.fftconvolve(image, np.outer(taps, taps), "same"),
            lambda h=h: ogive.smooth(image, bandwidth=h),
            lambda h=h: ogive.smooth(image, bandwidth=h, kernel="gaussian"),
        ]
        times, results = contest(calls)
        inner = [result[600:-600, 600:-600] for result in results]
        # The peers cut the Gaussian off at four bandwidths.
        if max(np.abs(peer - inner[3]).max() for peer in inner[:2]) > 1e-2 * np.abs(inner[3]).max():
            sys.exit("the smoothed images differ")
        row(h, *map(duration, times))


if __name__ == "__main__":
    describe_machine("pystopt", "KDEpy", "scipy", "scikit-learn", "statsmodels")
    run_sections(targets, others, images)
    sys.exit("\n".join(FAILURES) or None)
