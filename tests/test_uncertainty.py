"""Standard errors, intervals, local quadratics and conditional quantiles, against dense formulas."""

import itertools

import numpy as np
import ogive
import oracle
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from ogive.domains import bounded, categorical, log, periodic
from scipy import stats


def equivalent_kernels(x, z, matrix, degree, coefficient=0):
    """Each row's weight in a coefficient of the fit, with a row for each target."""
    axes = [
        list(own) for k in range(degree + 1) for own in itertools.combinations_with_replacement(range(x.shape[1]), k)
    ]
    rows = []
    for target, roots in zip(z, np.sqrt(matrix / matrix.max(axis=1, keepdims=True)), strict=True):
        design = np.column_stack([(x - target)[:, own].prod(axis=1) for own in axes])
        rows.append(np.linalg.pinv(design * roots[:, None], 1e-13)[coefficient] * roots)
    return np.array(rows)


def dense_errors(x, y, z, kernel_at, degree):
    residuals = y - equivalent_kernels(x, x, kernel_at(x) * (1 - np.eye(len(x))), degree) @ y
    return np.sqrt(equivalent_kernels(x, z, kernel_at(z), degree) ** 2 @ residuals**2)


@pytest.mark.parametrize(("dim", "degree"), [(1, 0), (1, 1), (1, 2), (2, 1), (2, 2), (3, 2)])
@pytest.mark.parametrize(
    ("name", "h"), [("gaussian", 0.3), ("laplacian", 0.2), ("epanechnikov", 0.9), ("tricube", 1), ("logistic", 0.2)]
)
def test_fits_and_their_errors(dim, degree, name, h, rng):
    x, y, weights = rng.random((120, dim)), rng.normal(size=(120, 2)), rng.uniform(0.2, 1, 120)
    grid = ogive.Grid.uniform([-0.1] * dim, [1] * dim, 3)
    z, fit = grid.points(), ogive.KernelRegression(x, y, degree=degree, bandwidth=h, kernel=name, weights=weights)

    def kernel_at(z):
        return oracle.kernel_matrix(x, z, h, name) * weights

    rtol, errors = 1e-3 if name == "logistic" else 1e-6, dense_errors(x, y, z, kernel_at, degree)
    for at in z, grid:
        assert_allclose(fit(at).reshape(-1, 2), equivalent_kernels(x, z, kernel_at(z), degree) @ y, rtol, rtol)
        assert_allclose(fit.stderr(at).reshape(-1, 2), errors, rtol)
    if degree:
        assert_allclose(fit.slope(z)[..., 0], equivalent_kernels(x, z, kernel_at(z), degree, 1) @ y, rtol, 10 * rtol)


@pytest.mark.parametrize("dim", [1, 2])
def test_quadratics_from_a_lattice_and_far_from_the_data(dim, rng):
    x = 1e6 + rng.normal(size=(30_000, dim))
    y, z = (
        np.sin(x - 1e6).sum(axis=1) + rng.normal(size=len(x)),
        1e6 + np.r_[rng.normal(size=(2000, dim)), np.full((1, dim), 5)],
    )
    with ogive.trace() as steps:
        fits = ogive.kernel_regression(x, y, z, degree=2, bandwidth=0.3, kernel="gaussian")
    assert steps[0].engine in ("lattice", "boxes")
    assert steps[-1].engine == "tree"
    want = equivalent_kernels(x, z[-30:], oracle.kernel_matrix(x, z[-30:], 0.3, "gaussian"), 2) @ y
    assert_allclose(fits[-30:], want, 1e-6, 1e-7)


@pytest.mark.parametrize("copies", [1, 500])
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "biweight"])
def test_singular_quadratics(copies, name):
    def fit(x, y, at, h=3):
        return ogive.kernel_regression(
            np.repeat(x, copies, 0), np.repeat(y, copies), at, degree=2, bandwidth=h, kernel=name
        )

    assert_allclose(fit([1], [7], [0, 2]), 7)
    assert_allclose(fit([0, 1], [1, 3], [0.5, 2]), [2, 5])
    assert_allclose(fit([[0, 0], [1, 1], [2, 2]], [0, 1, 4], [[1, 2], [0.5, 0.5]]), [2.25, 0.25])
    assert_allclose(fit([0, 1, 2], [0, 1, 4], [1.5], h=1e5), 2.25)


@pytest.mark.parametrize("h", [0.1, 0.6])
def test_errors_with_counts_and_domains(h, rng):
    x, counts = np.c_[rng.random(60), rng.integers(2, size=60)], rng.integers(1, 4, 60)
    y, options = rng.normal(size=60), {"bandwidth": [h, 0.1], "domain": [periodic(0, 1), categorical()]}
    counted, repeated = (
        ogive.KernelRegression(x, y, counts=counts, **options),
        ogive.KernelRegression(x.repeat(counts, 0), y.repeat(counts), **options),
    )
    assert_allclose(counted.stderr(x), repeated.stderr(x), 1e-7)
    assert_allclose(counted.interval(x), repeated.interval(x), 1e-6)
    residuals = y - ogive.kernel_regression(x, y, kernel="gaussian", leave_one_out=True, **options)
    shares = ogive.kernel_regression(x, np.eye(60), kernel="gaussian", **options)
    assert_allclose(ogive.KernelRegression(x, y, **options).stderr(), np.sqrt(shares**2 @ residuals**2), 1e-6)


@pytest.mark.parametrize("domain", [None, [periodic(0, 1), log(-1)], [bounded(0, 1), categorical([0, 1, 2])]], ids=repr)
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "triweight", "logistic"])
@pytest.mark.parametrize("adaptive", [False, True])
def test_a_densitys_error_is_that_of_its_terms(domain, name, adaptive, rng):
    x, weights = np.c_[rng.random(40), rng.integers(3, size=40)], rng.random(40)
    options = {"kernel": name, "domain": domain}
    density = ogive.KDE(x, bandwidth=[0.03, 0.3], weights=weights, adaptive=adaptive, **options)
    scales = density.scales if adaptive else np.ones(40)
    terms = np.array(
        [
            ogive.kde([row], x, bandwidth=[0.03, 0.3], scales=[own], **options)
            for row, own in zip(x, scales, strict=True)
        ]
    )
    variances = np.average((terms - np.average(terms, 0, weights)) ** 2, 0, weights)
    assert_allclose(density.stderr(), np.sqrt(variances * (weights @ weights)) / weights.sum(), 1e-4)


def share_covered(draw, truth, runs=100, **options):
    bands = (
        fitted.interval(at, **options) for fitted, at in (draw(np.random.default_rng(seed)) for seed in range(runs))
    )
    return np.array([(lower <= truth) & (truth <= upper) for lower, upper in bands])


def test_intervals_cover_the_true_regression():
    at = np.linspace(0, 1, 9)

    def draw(rng):
        x = rng.random(1000)
        return ogive.KernelRegression(x, np.sin(6 * x) + (0.2 + x) * rng.normal(size=1000)), at

    assert 0.92 < share_covered(draw, np.sin(6 * at)).mean() < 0.98
    assert share_covered(draw, np.sin(6 * at), 50, simultaneous=True, rng=0).all(axis=1).mean() > 0.88


def test_intervals_cover_the_true_density_at_a_wall():
    at = np.linspace(0, 2, 9)

    def draw(rng):
        return ogive.KDE(rng.exponential(size=2000), domain=bounded(0, None)), at

    assert 0.92 < share_covered(draw, np.exp(-at)).mean() < 0.98
    fitted, _ = draw(np.random.default_rng(0))
    widths = [np.subtract(*fitted.interval(at, simultaneous=flag, rng=0)) for flag in (True, False)]
    # Nine nearly independent points.
    assert_allclose(widths[0] / widths[1], stats.norm.isf((1 - 0.95 ** (1 / 9)) / 2) / 1.96, 0.06)
    assert fitted.interval(-1) == (0, 0)


def test_ecdf_bands(rng):
    lower, upper = ogive.ECDF([0, 1], counts=[300, 100]).band([0, 5], 0.9)
    assert_allclose(
        [lower[0], upper[0], upper[1]], [0.75 - np.sqrt(np.log(20) / 800), 0.75 + np.sqrt(np.log(20) / 800), 1]
    )
    grid, x = ogive.Grid.uniform([0, 0], [1, 1], 8), rng.random((400, 2))
    truth = np.outer(*grid.axes)
    gaps = [abs(ogive.ecdf(rng.random((400, 2)), grid) - truth).max() for _ in range(2000)]
    assert_allclose(np.subtract(*ogive.ECDF(x).band(grid, rng=0)[::-1]).max() / 2, np.quantile(gaps, 0.95), 0.08)
    assert_allclose(ogive.ECDF(x).band([-1, -1]), [0, np.log(20) / 400])


@pytest.mark.parametrize("name", ["gaussian", "laplacian", "uniform", "epanechnikov"])
@pytest.mark.parametrize("dim", [1, 2])
def test_conditional_quantiles(name, dim, rng):
    x, y, counts = rng.normal(size=(700, dim)), rng.normal(size=700).round(1), rng.integers(3, size=700)
    z, q, order = np.r_[x[counts > 0][:60], np.full((1, dim), 9)], np.array([0.01, 0.25, 0.5, 0.9]), np.argsort(y)
    sums = np.cumsum((oracle.kernel_matrix(x, z, 0.5, name) * counts)[:, order], axis=1)
    want = [y[order][np.searchsorted(own, q * own[-1] * (1 - 1e-13))] if own[-1] else q * np.nan for own in sums]
    assert_array_equal(ogive.KernelRegression(x, y, bandwidth=0.5, kernel=name, counts=counts).quantile(z, q), want)


def test_plots_shade_their_bands(rng):
    x, y = rng.normal(size=(2, 300))
    for plot, fitted in (
        (ogive.plot.ecdf, ogive.ECDF(x)),
        (ogive.plot.density, ogive.KDE(x)),
        (ogive.plot.regression, ogive.KernelRegression(x, y)),
    ):
        ax = plot(fitted, interval=0.9, ax=Figure().subplots())
        (lower, upper), shade = (
            (fitted.band if plot is ogive.plot.ecdf else fitted.interval)(0.0, 0.9),
            ax.collections[0].get_paths()[0],
        )
        assert [shade.contains_point((0, lower + share * (upper - lower))) for share in (-0.1, 0.1, 0.9, 1.1)] == [
            False,
            True,
            True,
            False,
        ]
    nodes, heights = ogive.plot.regression(fitted, quantiles=[0.1, 0.9], ax=Figure().subplots()).lines[2].get_data()
    assert_array_equal(heights[heights == heights], fitted.quantile(nodes[heights == heights], 0.9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ogive.KDE([1]).stderr(0), "too few rows"),
        (lambda: ogive.KernelRegression([1, 2], [1, 2]).stderr(0), "too few rows"),
        (lambda: ogive.KernelRegression([1, 2, 3], [1, 2, 0]).interval(0), "too few rows"),
        (lambda: ogive.KDE([1, 2]).interval(0, 95), "level must be between"),
        (lambda: ogive.KernelRegression([1, 2], [1, 2]).quantile(0, 2), "q must be from 0 to 1"),
        (lambda: ogive.kernel_regression(np.eye(4), np.ones(4), degree=2, bandwidth=1), "at most 3 columns"),
        (lambda: ogive.plot.density(np.eye(2), bandwidth=1, interval=0.9), "one column"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("copies", [20, 20_000])
@pytest.mark.parametrize("name", ["gaussian", "laplacian"])
def test_intervals_between_a_few_doses(copies, name, rng):
    doses, at = np.array([0.5, 1, 2]), np.linspace(0.5, 2, 601)
    y = rng.normal(size=(3, copies))
    fit = ogive.KernelRegression(
        doses.repeat(copies), y.ravel(), bandwidth=0.15 if name == "gaussian" else 0.06, kernel=name
    )
    lower, upper = fit.interval(at)
    # The fit is the line through the two nearest means, or the parabola through all three.
    halves = (upper - lower) / 2 / 1.96 * np.sqrt(copies)
    assert 0.4 < halves.min() < halves.max() < 2.5
    assert np.subtract(*fit.interval(at, simultaneous=True, rng=0)[::-1]).max() < 2 * (upper - lower).max()


def test_errors_in_the_gaps_of_a_skewed_column(rng):
    x = np.r_[rng.exponential(1, 3000), 9, 9.02, 9.03, 12, 12.01, 15][:, None]
    y, z = rng.normal(size=len(x)), np.linspace(0, 15, 2001)[:, None]
    fit = ogive.KernelRegression(x, y, bandwidth=0.5)
    residuals = y - ogive.kernel_regression(x, y, degree=1, bandwidth=0.5, kernel="gaussian", leave_one_out=True)
    shares = equivalent_kernels(x, z, oracle.kernel_matrix(x, z, 0.5, "gaussian"), 1)
    assert_allclose(fit.stderr(z), np.sqrt(shares**2 @ residuals**2), 1e-4)


def test_an_adaptive_interval_covers_a_heavy_tail():
    at = np.array([0, 1, 5, 10, 20])
    covered = share_covered(lambda rng: (ogive.KDE(rng.standard_t(2, 2000), adaptive=True), at), stats.t(2).pdf(at), 60)
    assert (covered.mean(axis=0) > [0.9, 0.9, 0.9, 0.8, 0.75]).all()
