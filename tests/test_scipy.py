import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose
from ogive.scipy import gaussian_kde


def test_scipys_own_tests_pass_with_ours_in_place(tmp_path):
    program = """
import pytest, scipy.stats, ogive.scipy
scipy.stats.gaussian_kde = ogive.scipy.gaussian_kde
raise SystemExit(pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", "scipy.stats.tests.test_kdeoth"]))
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_large_problems_agree_with_scipy(dim, rng):
    x, weights = rng.normal(size=(dim, dim)) @ rng.lognormal(size=(dim, 6000)) + 100, rng.random(6000)
    ours, theirs = gaussian_kde(x, 0.2, weights), scipy.stats.gaussian_kde(x, 0.2, weights)
    want = theirs(x[:, :300])
    assert_allclose(ours(x)[:300], want, 0, 1e-6 * want.max())
    assert_allclose(ours.logpdf(x[:, :300] * 1.02), theirs.logpdf(x[:, :300] * 1.02), 1e-9, 1e-4)


def test_marginals_and_pickles_stay_ours(rng):
    estimate = gaussian_kde(rng.normal(size=(3, 50)))
    assert type(estimate.marginal([0, 2])) is gaussian_kde
    assert pickle.loads(pickle.dumps(estimate))(np.zeros(3)) == estimate.pdf(np.zeros(3))


@pytest.mark.parametrize("bw_method", [0.3, "silverman", None, lambda estimate: 1 / estimate.n])
def test_any_bandwidth_method_pickles(bw_method):
    estimate = gaussian_kde([0, 1, 3], bw_method)
    for twin in pickle.loads(pickle.dumps(estimate)), copy.deepcopy(estimate):
        assert (twin(0.5), twin.inv_cov) == (estimate(0.5), estimate.inv_cov)
        twin.set_bandwidth(2.0)
        assert_allclose(pickle.loads(pickle.dumps(twin))(0.5), scipy.stats.gaussian_kde([0, 1, 3], 2.0)(0.5), 1e-12)


def test_collinear_rows_are_evaluated_whenever_scipy_does():
    evaluated = 0
    for seed in range(200):
        u = np.random.default_rng(seed).normal(size=50)
        x = np.array([u, 3 * u + 1])
        try:
            theirs = scipy.stats.gaussian_kde(x)
        except np.linalg.LinAlgError:
            continue
        evaluated += 1
        assert_allclose(gaussian_kde(x)(x), theirs(x), 1e-9)
        assert_allclose(gaussian_kde(x).logpdf(x + 1e-9), theirs.logpdf(x + 1e-9), 0, 1e-6)
    assert evaluated > 20


@pytest.mark.parametrize("scales", [[1e-120, 1e120], [1e-100, 1e-100], [1, 1e-9, 1e9]])
def test_columns_of_any_scale(scales, rng):
    x = np.array(scales)[:, None] * np.cumsum(rng.normal(size=(len(scales), 40)), axis=0)
    assert_allclose(gaussian_kde(x)(1.1 * x), scipy.stats.gaussian_kde(x)(1.1 * x), 1e-10)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_factor_of_zero_is_named(rng):
    with pytest.raises(ValueError, match="bw_method gives the factor 0"):
        gaussian_kde(rng.normal(size=(2, 9)), 0)([0, 0])


def test_points_that_are_not_finite(rng):
    estimate = gaussian_kde(rng.normal(size=(2, 9)))
    points = np.ma.masked_equal([[np.inf, 0, 7, np.nan], [np.inf, -np.inf, 0, 0]], 7)
    assert_allclose(estimate(points), [0, 0, np.nan, np.nan])
    assert estimate(np.empty((2, 0))).shape == (0,)


def test_time_is_in_seconds():
    seconds, sizes = np.array([0, 60, 200, 500]) + 1_700_000_000, [1.0, 4.0, 2.0, 3.0]
    stamps = seconds.astype("M8[s]")
    ours, theirs = gaussian_kde([stamps.astype("M8[ns]"), sizes]), scipy.stats.gaussian_kde([seconds, sizes])
    assert_allclose(ours([stamps, sizes]), theirs([seconds, sizes]), 1e-7)
    assert_allclose(ours([stamps[1], 2]), theirs([seconds[1], 2]), 1e-7)
    assert_allclose(ours.marginal(0)(stamps), theirs.marginal(0)(seconds), 1e-7)
    with pytest.raises(TypeError, match="points hold dates on axis 0, but dataset holds numbers"):
        ours.marginal(1)(stamps)


@pytest.mark.parametrize(("dim", "shift"), [(1, 0), (2, 1), (2, 12), (3, 0)])
def test_the_integral_of_a_product(dim, shift, rng):
    x, y = rng.normal(size=(dim, dim)) @ rng.normal(size=(dim, 1500)), rng.normal(shift, 1, (dim, 900))
    weights, other = rng.random(1500), scipy.stats.gaussian_kde(y, weights=rng.random(900))
    want = scipy.stats.gaussian_kde(x, weights=weights).integrate_kde(other)
    assert gaussian_kde(x, weights=weights).integrate_kde(other) == pytest.approx(want, rel=1e-4, abs=0)


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("loading", [0.3, 0.9, 0.9995])
def test_the_mass_of_a_box(dim, loading, rng):
    # With one common factor, the axes are independent given it, which leaves a single integral.
    loadings, scales = loading * rng.choice([-1, 1], dim) * np.r_[1, 1, 0.8, 0.5, 0.7][:dim], rng.uniform(0.5, 2, dim)
    estimate = gaussian_kde(rng.normal(size=(dim, 12)), weights=rng.random(12))
    estimate.covariance = (np.outer(loadings, loadings) + np.diag(1 - loadings**2)) * np.outer(scales, scales)
    low, high = np.r_[-1, -np.inf, -2, -1, -3][:dim], np.r_[0.7, 0.4, np.inf, 2, 1][:dim]
    factor = np.linspace(-9, 9, 6001)[:, None, None]
    below = [
        scipy.special.ndtr(((limits - estimate.dataset.T) / scales - factor * loadings) / np.sqrt(1 - loadings**2))
        for limits in (low, high)
    ]
    want = np.average((below[1] - below[0]).prod(axis=2) @ estimate.weights, weights=np.exp(-(factor.ravel() ** 2) / 2))
    assert estimate.integrate_box(low, high) == pytest.approx(want, abs=1e-9)


@pytest.mark.parametrize("dim", [2, 6])
def test_a_box_as_scipy_takes_it(dim, rng):
    x = rng.normal(size=(dim, 20))
    low, high = [-1] * dim, np.arange(1.0, dim + 1)
    want = scipy.stats.gaussian_kde(x).integrate_box(low, high)
    assert gaussian_kde(x).integrate_box(low, high, maxpts=50_000) == pytest.approx(want, abs=1e-3)


@pytest.mark.parametrize(("low", "message"), [([0, np.nan], "NaN"), ([0, 0, 0], "2 entries")])
def test_bad_limits_of_a_box(low, message, rng):
    with pytest.raises(ValueError, match=message):
        gaussian_kde(rng.normal(size=(2, 9))).integrate_box(low, [1, 1])
