"""The fitted classes, against plain formulas."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ogive
import oracle
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from ogive.scipy import gaussian_kde
from ogive.sklearn import KernelDensity, KernelRegressor
from scipy import signal, stats

ROWS = 5000


def walked(query, points):
    """Each point alone, and so from the kept tree."""
    query(points[0])
    with ogive.trace() as steps:
        results = np.array([query(point) for point in points])
    assert [(step.engine, step.targets) for step in steps] == [("tree", 1)] * len(points)
    return results


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("shape", ["normal", "tied", "cauchy"])
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "matern32", "epanechnikov"])
def test_single_queries(dim, shape, name, rng):
    x, weights = oracle.sample(shape, ROWS, dim, rng), rng.random(ROWS)
    z, y = np.r_[x[:4] + 0.01, 0.5 * rng.normal(size=(4, dim))], np.sin(x).sum(axis=1)
    options, matrix = {"bandwidth": 0.8, "kernel": name, "weights": weights}, oracle.kernel_matrix(x, z, 0.8, name)
    density, want = ogive.KDE(x, **options), matrix @ weights / weights.sum()
    assert_allclose(walked(density, z).ravel(), want, 1e-9)
    assert_allclose(walked(density.logpdf, z).ravel(), np.log(want), 1e-9)
    fit = walked(ogive.KernelRegression(x, y, **options), z[4:]).ravel()
    assert_allclose(fit, oracle.regression(x, y, z[4:], matrix[4:] * weights, 1), atol=1e-6)


def test_a_large_gaussian_keeps_its_tolerance_with_a_matrix(rng):
    x, matrix = rng.normal(size=(400_000, 2)) + 1e6, np.array([[0.02, 0.01], [0.01, 0.03]])
    z = 1e6 + np.array([[0, 0], [2, 1], [9, -9]])
    want = ogive.kde(x, z, bandwidth=matrix, kernel="gaussian", log=True, method="direct")
    density = ogive.KDE(x, bandwidth=matrix)
    assert_allclose(walked(density.logpdf, z), want, 1e-9, 1e-6)
    with ogive.trace() as steps:
        density(x[:50_000])
    assert steps[0].engine != "tree"


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("weighing", [None, "weights", "counts"])
@pytest.mark.parametrize("extreme", [1.7e308, np.inf])
def test_ecdf(dim, weighing, extreme, rng):
    x, w = oracle.sample("tied", ROWS, dim, rng), rng.integers(4, size=ROWS) if weighing else np.ones(ROWS)
    x[:2, 0] = -extreme, extreme
    distribution, z = ogive.ECDF(x, **({weighing: w} if weighing else {})), x[:40]
    with ogive.trace() as steps:
        for op in oracle.OPS:
            want = oracle.inside(x, z, op) @ w / w.sum()
            assert_array_equal(np.ravel([distribution(point, ops=op) for point in z]), want)
    assert dim > 3 or [step.engine for step in steps] == ["tree building"]
    want = (oracle.inside(x, z - 1, ">") & oracle.inside(x, z + 0.5)) @ w / w.sum()
    assert_array_equal(distribution.probability(z - 1, z + 0.5), want)
    assert_array_equal(distribution.probability(z[5:6] - 1, z[5:6] + 0.5), want[5])
    assert np.isnan(distribution(np.full(dim, np.nan)))


def test_ecdf_quantiles_and_exact_dates(rng):
    x, counts, q = rng.normal(size=99), rng.integers(3, size=99), np.linspace(0, 1, 41)
    assert_array_equal(ogive.ECDF(x, counts=counts).ppf(q), np.quantile(x.repeat(counts), q, method="inverted_cdf"))
    stamps = np.datetime64("2024-01-01", "ns") + np.arange(0, 8, 2) * (tick := np.timedelta64(1, "ns"))
    distribution = ogive.ECDF(stamps)
    for at in stamps + tick, stamps, ogive.Grid(stamps[0] + np.arange(3) * tick):
        assert_array_equal(distribution(at, ops="<"), ogive.ecdf(stamps, at, ops="<"))
    assert (distribution.probability(stamps[1], np.inf), distribution.ppf(0)) == (0.5, 1_704_067_200)
    assert_array_equal(ogive.ECDF([2.0**53])([2**53 + 1, 2**53], ops="<"), [1, 0])


@pytest.mark.parametrize("name", ["gaussian", "matern32", "biweight", "tricube", "logistic", "silverman"])
@pytest.mark.parametrize("bandwidth", [[0.5, 0.9], [[0.5, 0.2], [0.2, 0.4]]])
def test_gradient(name, bandwidth, rng):
    x, grid = rng.normal(size=(ROWS, 2)), ogive.Grid.uniform([-2, -2], [2, 2], 12)
    options, z = {"bandwidth": bandwidth, "kernel": name}, grid.points()
    heights = [
        [ogive.kde(x, z + sign * step, method="direct", **options) for sign in (1, -1)] for step in 1e-5 * np.eye(2)
    ]
    want, density = np.transpose([(up - down) / 2e-5 for up, down in heights]), ogive.KDE(x, **options)
    for got in density.gradient(z), density.gradient(grid).reshape(-1, 2), [density.gradient(point) for point in z]:
        assert_allclose(got, want, atol=1e-6)


@pytest.mark.parametrize("name", ["laplacian", "uniform", "triangular", "epanechnikov", "cosine"])
def test_a_kernel_without_a_derivative_is_refused(name):
    density = ogive.KDE([0, 1], kernel=name)
    for query in density.gradient, density.modes:
        with pytest.raises(ValueError, match="no derivative"):
            query()


@pytest.mark.parametrize("bandwidth", [[0.5, 0.9], [[0.5, 0.2], [0.2, 0.4]]])
def test_slope(bandwidth, rng):
    x, y, z = rng.normal(size=(ROWS, 2)), rng.normal(size=(ROWS, 3)), rng.normal(size=(30, 2))
    matrix = np.diag(np.square(bandwidth)) if np.ndim(bandwidth) == 1 else bandwidth
    roots = [np.sqrt(stats.multivariate_normal.pdf(x, point, matrix))[:, None] for point in z]
    want = [np.linalg.lstsq(root * np.c_[np.ones(ROWS), x], root * y)[0][1:].T for root in roots]
    fit = ogive.KernelRegression(x, y, bandwidth=bandwidth)
    assert_allclose(fit.slope(z), want, atol=1e-6)
    assert_allclose(walked(fit.slope, z), want, atol=1e-6)
    with pytest.raises(ValueError, match="at least 1"):
        ogive.KernelRegression(x, y, degree=0, bandwidth=1).slope(z)


@pytest.mark.parametrize(("dim", "count"), [(2, 3), (2, 30), (3, 3)])
@pytest.mark.parametrize("correlation", [-0.4, 0.98])
def test_cdf_with_a_matrix(dim, count, correlation, rng):
    x, z, matrix = (
        rng.normal(size=(4, dim)),
        rng.normal(size=(count, dim)),
        np.eye(dim) * (1 - correlation) + correlation,
    )
    law, density = stats.multivariate_normal(cov=matrix, abseps=1e-7, releps=0, seed=0), ogive.KDE(x, bandwidth=matrix)
    assert_allclose(density.cdf(z), [law.cdf(point - x).mean() for point in z], atol=1e-6)
    assert_allclose(density.probability(z[0], z[0] + 2), law.cdf(z[0] + 2 - x, lower_limit=z[0] - x).mean(), atol=1e-6)
    assert_allclose(density.probability(np.full((count, dim), -np.inf), np.inf), 1, atol=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "biweight"])
def test_modes_are_the_peaks_of_a_fine_grid(name, rng):
    x, nodes = rng.standard_t(3, 300), np.linspace(-20, 20, 40_001)
    heights = oracle.kde(x, nodes, 0.3, name)
    peaks = signal.find_peaks(heights)[0]
    modes = ogive.KDE(x, bandwidth=0.3, kernel=name).modes()[:, 0]
    assert_allclose(np.sort(modes), nodes[peaks], atol=1e-3)
    assert np.diff(oracle.kde(x, modes, 0.3, name)).max() < 1e-12


def test_a_row_on_a_saddle_is_no_mode():
    density = ogive.KDE([[-3, 0], [0, 0], [3, 0]], weights=[5, 1e-3, 4], bandwidth=[[0.5, 0.1], [0.1, 0.3]])
    assert_allclose(density.modes(), [[-3, 0], [3, 0]], atol=1e-5)


def test_level_marginal_and_draws(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 2)) @ [[1, 1], [0, 0.5]], columns=["a", "b"])
    density, grid = ogive.KDE(frame), ogive.Grid.uniform([-7, -7], [7, 7], 701)
    heights = density(grid)
    for p in 0.1, 0.5, 0.99:
        assert_allclose(heights[heights >= density.level(p)].sum() * 0.02**2, p, atol=0.002)
    margin = density.marginal("b")
    assert_allclose(margin(grid.axes[1]), heights.sum(axis=0) * 0.02, atol=1e-6)
    assert_allclose(density.marginal(["b", "a"])(frame), density(), 1e-9)
    assert_allclose(margin.cdf(margin.ppf([0.01, 0.6])), [0.01, 0.6], 1e-7)
    assert stats.kstest(density.rvs(3000, 0)[:, 1], margin.cdf).pvalue > 0.01
    draws = margin.rvs(100, 1)
    assert (
        ogive.stats.ks_1samp(draws, margin, rng=0).pvalue > 0.01 > ogive.stats.ks_1samp(draws + 1, margin, rng=0).pvalue
    )
    with pytest.raises(ValueError, match="names 'c'"):
        density.marginal("c")


@pytest.mark.parametrize(
    "fit", [ogive.ECDF, ogive.KDE, lambda data, **options: ogive.KernelRegression(data, data["x"] ** 2, **options)]
)
def test_own_copy_threads_and_pickles(fit, rng):
    x = rng.normal(size=ROWS)
    x[3] = np.nan
    data = {"x": x, "when": np.datetime64("2024", "ns") + rng.integers(10**15, size=ROWS)}
    fitted, points = fit(data, counts=rng.integers(1, 3, ROWS), nan_policy="omit"), pd.DataFrame(data).iloc[4:24].copy()
    size, before = len(pickle.dumps(fitted)), fitted()
    x[:] = 0
    with ThreadPoolExecutor(4) as pool:
        singles = list(pool.map(lambda row: fitted(points.iloc[[row], ::-1])[0], range(20)))
    assert_allclose(singles, before[4:24], 1e-4)
    assert len(pickle.dumps(fitted)) == size
    assert_array_equal(pickle.loads(pickle.dumps(fitted))(), before)
    assert np.isnan(before[3])
    assert "4,999 rows of ['x', 'when']" in repr(fitted)


def test_the_adapters_keep_a_tree_and_follow_their_attributes(rng):
    x = rng.normal(size=(ROWS, 2))
    ours, theirs, points = gaussian_kde(x.T), stats.gaussian_kde(x.T), x[:3, None]
    for factor in None, 0.5:
        ours.set_bandwidth(factor), theirs.set_bandwidth(factor)
        assert_allclose(walked(ours, x[:3]).ravel(), theirs(x[:3].T), 1e-9)
    density, regressor = KernelDensity().fit(x), KernelRegressor(bandwidth=1).fit(x, x[:, 0])
    want = np.log(oracle.kde(x, x[:3], density.bandwidth_, "matern32"))
    assert_allclose(walked(density.set_params(kernel="matern32").score_samples, points).ravel(), want, 1e-9)
    assert_allclose(walked(regressor.predict, points).ravel(), x[:3, 0], 1e-9)
    assert all(b"KDE" not in pickle.dumps(adapter) for adapter in (ours, density))


def test_plots_take_fitted_objects(rng):
    x, y = pd.Series(rng.normal(size=200), name="x"), pd.Series(rng.normal(size=200), name="y")
    for plot, fitted in (ogive.plot.density, ogive.KDE(x)), (ogive.plot.regression, ogive.KernelRegression(x, y)):
        ax = plot(fitted, ax=Figure().subplots())
        nodes, heights = ax.lines[0].get_data()
        assert_allclose(heights[heights == heights], fitted(nodes[heights == heights]), atol=1e-5)
        assert ax.get_xlabel() == "x"
        with pytest.raises(ValueError, match="has its own"):
            plot(fitted, bandwidth=1)
    assert ogive.plot.ecdf(ogive.ECDF([1, 2]), ax=Figure().subplots()).lines[0].get_ydata().tolist() == [0, 0.5, 1]
