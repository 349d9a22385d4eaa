"""Radial kernels, and the drop-in for scikit-learn that stands on them."""

import math

import numpy as np
import ogive
import oracle
import pytest
import sklearn.neighbors
from numpy.testing import assert_allclose
from ogive.kernels import radial
from ogive.sklearn import RadialKernelDensity
from scipy import integrate, spatial
from sklearn.neighbors.tests import test_kde as theirs
from sklearn.utils.estimator_checks import check_estimator

KERNELS = ["gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"]


class KernelDensity(RadialKernelDensity):
    """A pipeline names its steps after their classes."""


def matrix(x, z, h, name):
    dim, u, curve = x.shape[1], spatial.distance.cdist(z / h, x / h), oracle.KERNELS[name]
    end = 1 if name in oracle.COMPACT else 80
    mass = (
        2
        * np.pi ** (dim / 2)
        / math.gamma(dim / 2)
        * integrate.quad(lambda r: r ** (dim - 1) * curve(r), 0, end, epsrel=1e-13)[0]
    )
    return np.where(u <= end, curve(u), 0) / mass / np.prod(np.broadcast_to(h, dim))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", ["laplacian", "matern32", "uniform", "biweight", "cosine", "gaussian"])
def test_sums_fits_and_draws(dim, name, rng):
    x, values, h = rng.normal(size=(900, dim)), rng.normal(size=(900, 2)), np.array([1.5, 2, 1.8])[:dim]
    options, terms = {"bandwidth": h, "kernel": radial(name)}, matrix(x, x[:50], h, name)
    assert_allclose(ogive.kde(x, x[:50], log=True, **options), np.log(terms.mean(axis=1)), atol=1e-9)
    assert_allclose(ogive.kernel_sum(x, x[:50], values=values, **options), terms @ values, atol=1e-9)
    assert_allclose(
        ogive.kernel_regression(x, values, x[:50], **options), oracle.regression(x, values, x[:50], terms, 1), atol=1e-7
    )
    draws = ogive.resample(x, 50_000, kernel=radial(name), rng=0)
    assert_allclose(draws.var(axis=0), x.var(axis=0) * (1 + 900 ** (-2 / (dim + 4))), 0.02)


@pytest.mark.parametrize("name", ["uniform", "epanechnikov", "biweight", "triweight"])
@pytest.mark.parametrize("shape", ["normal", "tied", "cauchy"])
def test_the_chord_sweep(name, shape, rng):
    x, weights = oracle.sample(shape, 2000, 2, rng), rng.random(2000)
    grid = ogive.Grid(2.0**30 + np.sort(rng.uniform(-5, 5, 30)), np.linspace(-5, 5, 41))
    x[:, 0] += 2.0**30
    options = {"bandwidth": [0.5, 1.0], "kernel": radial(name), "weights": weights, "method": "sweep"}
    with ogive.trace() as steps:
        got = ogive.kde(x, grid, **options).ravel()
    want = matrix(x, grid.points(), np.array([0.5, 1.0]), name) @ weights / weights.sum()
    assert steps[0].engine == "chord sweep"
    assert_allclose(got, want, atol=1e-11 * want.max())
    assert not got[want == 0].any()
    assert_allclose(np.exp(ogive.kde(x, grid, log=True, **options)).ravel(), want, 1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "haversine", "canberra"])
def test_scikit_learns_results(kernel, metric, rng):
    x, weights = rng.uniform(-1.5, 1.5, (500, 2)) * [1, 2], rng.random(500)
    options = {"kernel": kernel, "metric": metric, "bandwidth": 0.7}
    ours, other = (
        kind(**options).fit(x, sample_weight=weights) for kind in (RadialKernelDensity, sklearn.neighbors.KernelDensity)
    )
    gaps = ours.score_samples(x) - other.score_samples(x)
    # Its cosine has the wrong constant in the plane.
    assert_allclose(gaps, gaps[0] if kernel == "cosine" else 0, atol=1e-8)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
def test_rounded_rows_on_a_tophats_edge(dim, metric, rng):
    x, options = rng.normal(5, 1, (500, dim)).round(1), {"kernel": "tophat", "metric": metric, "bandwidth": 0.3}
    ours, other = (kind(**options).fit(x) for kind in (RadialKernelDensity, sklearn.neighbors.KernelDensity))
    assert_allclose(ours.score_samples(x), other.score_samples(x), atol=1e-8)


def test_far_tails_and_an_open_edge():
    far = RadialKernelDensity(kernel="exponential").fit(np.zeros((200, 2))).score_samples([[3000, 4000]])
    assert_allclose(far, -5000 - np.log(2 * np.pi), 1e-14)
    assert RadialKernelDensity(kernel="tophat", bandwidth=5).fit([[0, 0]]).score_samples([[3, 4]]) == -np.inf
    assert RadialKernelDensity(kernel="cosine").fit([[0, 0]]).sample(5).shape == (5, 2)


def test_scikit_learns_own_tests(monkeypatch, tmpdir):
    monkeypatch.setattr(theirs, "KernelDensity", KernelDensity)
    for kernel in KERNELS:
        for bandwidth in 0.01, 1, "scott", "silverman":
            theirs.test_kernel_density(kernel, bandwidth)
    for algorithm in "auto", "kd_tree":
        theirs.test_kde_algorithm_metric_choice(algorithm, "haversine")
    theirs.test_kde_sample_weights_error()
    theirs.test_kde_pipeline_gridsearch()
    theirs.test_kde_sample_weights()
    theirs.test_pickling(tmpdir, [0.1, 0.2, 0.3])
    theirs.test_check_is_fitted("sample")
    theirs.test_bandwidth("scott")
    check_estimator(RadialKernelDensity(), on_skip=None)
