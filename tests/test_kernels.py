import math
import pickle

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from ogive import kernels
from sklearn.neighbors import KernelDensity
from statsmodels.nonparametric.kde import KDEUnivariate

FAMILIES = [
    *[(kernels.matern(p), 2) for p in (3, 8, 12)],
    *[(kernels.beta(alpha), 2) for alpha in (4, 8)],
    *[(kernels.laguerre(order), order) for order in (2, 4, 6, 12)],
    (kernels.polyexp([1, 2, 0, 0.5], rate=3.0), 2),
]
NAMED = [(kernels.get(name), 4 if name in oracle.NEGATIVE else 2) for name in [*oracle.EXACT, "gaussian"]]


def moment(kernel, power):
    """The moment, and that of the kernel's magnitude."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    width = min(kernel.support, 200) / 100
    u = (np.arange(100)[:, None] + (nodes + 1) / 2) * width
    terms = width * weights * u**power * kernel(u)
    return terms.sum(), np.abs(terms).sum()


@pytest.mark.parametrize("name", oracle.KERNELS)
def test_names_follow_their_formulas(name):
    u = np.r_[np.linspace(-1, 1, 201), np.geomspace(1.001, 1e4, 2000)]
    want = oracle.kernel_matrix(u, [0], 1.0, name)[0]
    assert_allclose(kernels.get(name)(u), want, 0, (1e-6 if name in oracle.FITTED else 1e-14) * want.max())
    assert (kernels.get(name).error > 0) == (name not in oracle.EXACT)


@pytest.mark.parametrize(("kernel", "order"), NAMED + FAMILIES, ids=repr)
def test_mass_order_and_variance_by_quadrature(kernel, order):
    assert moment(kernel, 0)[0] == pytest.approx(1, abs=1e-11)
    assert kernel.variance == pytest.approx(moment(kernel, 2)[0], abs=1e-9)
    sizes = [abs(total) / size for total, size in (moment(kernel, power) for power in range(2, order + 1, 2))]
    assert kernel.order == order
    assert max(sizes[:-1], default=0) < 1e-9 < sizes[-1]


@pytest.mark.parametrize("kernel", [kernel for kernel, _ in FAMILIES], ids=repr)
@pytest.mark.parametrize("dim", [1, 2])
def test_families_run_on_the_fast_engines(kernel, dim, rng):
    x = rng.normal(size=(6000, dim))
    grid = ogive.Grid.covering(x, [150, 12][dim - 1])
    want = kernel((x - grid.points()[:, None]) / 0.7).prod(axis=2).mean(axis=1) / 0.7**dim
    for method in "sweep", "divide", "direct":
        assert_allclose(
            ogive.kde(x, grid, bandwidth=0.7, kernel=kernel, method=method).ravel(),
            want,
            0,
            1e-9 * want.max(),
        )


def test_matern_follows_its_closed_form():
    p, u = 8, np.linspace(0, 9, 50)
    t = math.sqrt(2 * p + 1) * u
    shape = sum(math.perm(p + i, 2 * i) / math.factorial(i) * (2 * t) ** (p - i) for i in range(p + 1)) * np.exp(-t)
    assert_allclose(kernels.matern(p)(u) / kernels.matern(p)(0), shape / shape[0], 1e-12)


def test_kernels_compare_by_value_and_pickle():
    assert kernels.matern(0) == kernels.get("laplacian") == kernels.polyexp([5]) == kernels.additive("laplacian")
    assert len({kernels.beta(2), kernels.get("biweight"), kernels.beta(3), kernels.additive("biweight")}) == 3
    assert kernels.gaussian(1e-6) == kernels.get("gaussian") != kernels.gaussian(1e-9)
    fitted = kernels.approximate(lambda u: np.exp(-(u**4)), tol=1e-4)
    for kernel in [
        fitted,
        kernels.additive("matern32"),
        kernels.get("cauchy"),
        *(kernel for kernel, _ in FAMILIES),
    ]:
        copy = pickle.loads(pickle.dumps(kernel))
        assert (copy, repr(copy), copy(0.3)) == (kernel, repr(kernel), kernel(0.3))
    assert repr(kernels.additive(kernels.matern(4))) == "Kernel(additive(matern(4)))"


@pytest.mark.parametrize(
    ("function", "mass", "tol"),
    [
        (lambda u: np.exp(-(u**2) / 2), math.sqrt(2 * math.pi), 1e-10),
        (lambda u: 5 / math.cosh(u / 1000), 5000 * math.pi, 1e-6),
        (lambda u: (1 + u**2 / 3) ** -2, math.pi * math.sqrt(3) / 2, 1e-7),
        (lambda u: np.maximum(1 - u**2, 0) ** 3, 32 / 35, 1e-3),
    ],
)
def test_approximate_reaches_its_tolerance(function, mass, tol):
    kernel, u = kernels.approximate(function, tol=tol), np.r_[0, np.geomspace(1e-3, 1e5, 3000)]
    error = np.abs(kernel(u) * mass - [function(x) for x in u]).max() / function(0.0)
    assert 0 < kernel.error <= tol
    assert error <= tol


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kernels.polyexp([1, -1]), "mass"),
        (lambda: kernels.polyexp([0]), "mass"),
        (lambda: kernels.polyexp([1], rate=0), "rate"),
        (lambda: kernels.polyexp([]), "coefficients"),
        (lambda: kernels.matern(13), "at most 12"),
        (lambda: kernels.matern(-1), "at least 0"),
        (lambda: kernels.beta(1.5), "whole number"),
        (lambda: kernels.laguerre(3), "even"),
        (lambda: kernels.gaussian(0.1), "tol"),
        (lambda: kernels.get("gauss"), "choose from"),
        (lambda: kernels.approximate(lambda u: abs(u) < 1, tol=1e-6), "out of reach"),
        (lambda: kernels.approximate(lambda u: np.exp(-((u - 1) ** 2)), tol=1e-3), "symmetric"),
        (lambda: kernels.approximate(lambda u: 1.0, tol=1e-3), "mass"),
    ],
)
def test_impossible_kernels_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("epanechnikov", "epa"),
        ("triangular", "tri"),
        ("biweight", "biw"),
        ("triweight", "triw"),
        ("cosine", "cos"),
        ("gaussian", "gau"),
    ],
)
def test_matches_statsmodels(name, theirs, rng):
    x = rng.normal(size=300)
    peer = KDEUnivariate(x).fit(kernel=theirs, bw=0.4, fft=False)
    assert_allclose(ogive.kde(x, peer.support, bandwidth=0.4, kernel=name), peer.density, 0, 1e-12)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [("laplacian", "exponential"), ("uniform", "tophat"), ("triangular", "linear"), ("cosine", "cosine")],
)
def test_matches_scikit_learn(name, theirs, rng):
    x = rng.normal(size=(300, 1))
    want = np.exp(KernelDensity(kernel=theirs, bandwidth=0.4).fit(x).score_samples(x))
    assert_allclose(ogive.kde(x, bandwidth=0.4, kernel=name), want, 1e-9)


@pytest.mark.parametrize("rate", [1e-12, 0.01, 300.0, 1e12])
def test_a_rate_is_only_a_change_of_bandwidth(rate, rng):
    x, y, grid = rng.normal(size=(300, 3)), rng.normal(size=300), ogive.Grid.uniform(-1, 1, [4] * 3)
    for power in 0, 3, 12:
        unit, scaled = (kernels.polyexp([0] * power + [1], rate=r) for r in (1, rate))
        assert scaled(0.7 / rate) == pytest.approx(rate * unit(0.7), 1e-12)
        assert scaled.variance * rate**2 == pytest.approx(unit.variance, 1e-12)
        for call in (
            lambda k, h: ogive.kde(x, grid, bandwidth=h, kernel=k, method="sweep"),
            lambda k, h: ogive.kde(x, grid, bandwidth=h * h * (np.eye(3) + 0.5), kernel=k, log=True),
            lambda k, h: ogive.kernel_cdf(x[:, :2], bandwidth=h, kernel=k, method="divide"),
            lambda k, h: ogive.kernel_regression(x[:, :2], y, bandwidth=h, kernel=k),
            lambda k, h: ogive.kernel_quantile(x[:, 0], 0.2, bandwidth=h, kernel=k),
            lambda k, h: ogive.smooth(x, bandwidth=h, kernel=k),
            lambda k, h: ogive.select_bandwidth(x, kernel=k).bandwidth / h,
            lambda k, h: ogive.select_bandwidth(x[:, 0], kernel=k, rule="cv_ls").bandwidth / h,
        ):
            assert_allclose(call(scaled, rate / 10), call(unit, 0.1), 1e-6)


def test_the_additive_gaussian_is_exact_when_direct(rng):
    x = rng.normal(size=(800, 2))
    want = np.exp(-(np.abs(x - x[:, None]).sum(axis=2) ** 2) / 2).mean(axis=1) / 4
    assert_allclose(ogive.kde(x, bandwidth=1, kernel=kernels.additive("gaussian"), method="direct"), want, 1e-13)
