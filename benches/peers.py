"""Times ogive beside the libraries that most people know, and checks their answers. See also rivals.py.

    python benches/peers.py [targets] [others] [--ours]

`--ours` skips the peers. An error is a share of the largest value: ours against the direct sum, theirs against ours.
"""

import sys
import warnings
from functools import partial

import numpy as np
import ogive
import ogive.scipy
import pystopt.cdf
import pystopt.regression
from KDEpy import FFTKDE
from scipy import stats
from sklearn.neighbors import KernelDensity
from statsmodels.nonparametric.kernel_density import KDEMultivariate
from statsmodels.nonparametric.kernel_regression import KernelReg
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
    shown_error,
)

H = 0.1
FAILURES = []


def compare(work, x, ours, peer, theirs, tolerance, target=0, aligned=lambda result, own: (result, own), alike=None):
    """`tolerance` bounds the peer's error. `aligned` picks comparable answers.

    `alike` is our call on the peer's own input, if that is harder than what `ours` gets. It is the one that is shown.
    """
    if "--ours" in sys.argv:
        return row(work, x.shape[1], len(x), duration(seconds(ours)))
    shown = alike or ours
    times, (own, result, *_) = contest([shown, theirs, partial(on_one_thread, shown), ours], 1.5, 100)
    gap = difference(*aligned(result, own))
    # SciPy's sum is the direct one, so there the gap is our error.
    errors = [None, gap] if peer == "SciPy" else [gap, own_error(shown, own)]
    if not gap <= tolerance or times[1] / times[3] < target:
        FAILURES.append(f"{work}: {peer} differs by {gap:.1e}, and takes {times[1] / times[3]:.1f} times as long")
    cells = duration(times[1]), shown_error(errors[0]), duration(times[0]), shown_error(errors[1])
    return row(work, x.shape[1], len(x), peer, *cells, ratio(times[1] / times[0]), ratio(times[1] / times[2]))


def difference(result, exact):
    return np.abs(np.ravel(result) - np.ravel(exact)).max() / np.abs(exact).max()


def own_error(call, result):
    """For a partial call whose last argument is its targets, the error at some of them."""
    if not isinstance(call, partial):
        return None
    (*data, at), result = call.args, np.ravel(result)
    probes = np.r_[result.argmax(), np.random.default_rng(0).integers(len(result), size=50)]
    points = (data[0] if at is None else at.points())[probes]
    return difference(result[probes], call.func(*data, points, method="direct", **call.keywords))


def ecdf_on_grid(dim, target):
    x = normal(1_280_000, dim)
    grid, ones = paper_grid(x), np.ones(len(x))
    axes = [axis.copy() for axis in grid.axes]
    common = "Weighted ECDF on a grid", x, partial(ogive.ecdf, x, grid)
    # StOpt's first axis varies fastest.
    compare(
        *common,
        "StOpt",
        lambda: pystopt.cdf.fastCDF(x.T, axes, ones),
        1e-5,
        target,
        lambda result, own: (result, own.T),
        partial(ogive.ecdf, x, grid, weights=ones),
    )


def ecdf_at_data(dim, count, target):
    x, ones = normal(count, dim), np.ones(count)
    ours, alike = (
        ("Weighted ECDF at the data", x, partial(ogive.ecdf, x, None)),
        partial(ogive.ecdf, x, None, weights=ones),
    )
    # In one dimension StOpt returns 2 less the ECDF.
    mended = (lambda result, own: (2 - result, own)) if dim == 1 else (lambda result, own: (result, own))
    compare(*ours, "StOpt", lambda: pystopt.cdf.fastCDFOnSample(x.T, ones), 1e-9, target, mended, alike)


def kde_on_grid(name, dim, count, nodes, target):
    # Binning needs a few cells for each bandwidth.
    x, h = normal(count, dim), 1.0 if dim == 3 else H
    grid = ogive.Grid.covering(x, nodes or round(count ** (1 / dim)), margin=1e-6)
    points = grid.points().squeeze()
    # KDEpy's bandwidth is a standard deviation, and its kernels are radial.
    theirs = {
        "laplacian": lambda: FFTKDE("exponential", h * 2**0.5, norm=1),
        "epanechnikov": lambda: FFTKDE("epa", h / 5**0.5),
        "gaussian": lambda: FFTKDE("gaussian", h),
    }[name]
    place = "a grid" if nodes is None else f"{nodes:,}{'²' * (dim - 1)} nodes"
    work = f"{name.title()} KDE on {place}" + (f", h = {h:g}" if h != H else "")
    ours = partial(ogive.kde, x, grid, bandwidth=h, kernel=name)
    compare(work, x, ours, "KDEpy", lambda: theirs().fit(x).evaluate(points), 0.02, target)


def stopt_regression(kind, x, y):
    return getattr(pystopt.regression, f"Laplacian{kind}KernelRegression")(
        False, x.T, np.full(x.shape[1], H)
    ).getAllSimulations(y)


def kde_at_data(dim, count, target):
    x = normal(count, dim)
    y = responses(x)

    # StOpt has no density at the data, so both sides are shown on a regression, and only the target is on a density.
    ours = "Nadaraya-Watson at the data", x, partial(ogive.kde, x, None, bandwidth=H)
    alike = partial(ogive.kernel_regression, x, y, None, degree=0, bandwidth=H)
    compare(*ours, "StOpt", lambda: stopt_regression("Const", x, y), 1e-6, target, alike=alike)


def regression_on_grid(dim, count, target):
    x = normal(count, dim)
    y, grid = responses(x), paper_grid(x)

    def theirs():
        fit = pystopt.regression.LaplacianGridKernelRegression(False, x.T, np.full(dim, H), 1.0, False)
        return fit.getCoordBasisFunction(y)

    def on_their_grid(result, _):
        nodes = ogive.Grid.covering(x, round(result.size ** (1 / dim)))
        return result, ogive.kernel_regression(x, y, nodes, degree=0, bandwidth=H).T

    ours = "Nadaraya-Watson on a grid", x, partial(ogive.kernel_regression, x, y, grid, degree=0, bandwidth=H)
    compare(*ours, "StOpt", theirs, 1e-6, target, on_their_grid)


def regression_at_data(degree, count, target):
    x = normal(count, 2)
    y = responses(x)
    bulk = np.abs(x).max(axis=1) < 3
    work, kind = [("Nadaraya-Watson", "Const"), ("Local-linear", "Linear")][degree]
    ours = f"{work} at the data", x, partial(ogive.kernel_regression, x, y, None, degree=degree, bandwidth=H)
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
    heading("Work", "d", "N", "Peer", "Its time", "Its error", "Our time", "Our error", "Ratio", "On one thread")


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
    ours = "Laplacian KDE at the data", x, partial(ogive.kde, x, None, bandwidth=H)
    compare(
        *ours,
        "scikit-learn",
        lambda: peer.fit(x).score_samples(x),
        1e-6,
        0,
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


if __name__ == "__main__":
    describe_machine("pystopt", "KDEpy", "scipy", "scikit-learn", "statsmodels")
    run_sections(targets, others)
    sys.exit("\n".join(FAILURES) or None)
