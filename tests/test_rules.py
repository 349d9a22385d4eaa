"""The plug-in rules, and "auto"."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

INDEX = np.arange(1.0, 401)
U, V = INDEX * 0.6180339887498949 % 1, INDEX**2 * 0.41421356237309515 % 1
A = norm.ppf(U) + 3 * (INDEX % 3 == 0)
AB = np.c_[A, 0.6 * A + norm.ppf(V)]


def chosen(*data, rule="auto", kernel="gaussian", **options):
    return ogive.select_bandwidth(*data, rule=rule, kernel=kernel, **options).bandwidth


def deviations(bandwidth):
    return np.sqrt(np.diag(bandwidth)) if bandwidth.ndim == 2 else bandwidth


def test_the_plugins_agree_with_r():
    # KernSmooth::dpik(A), KernSmooth::dpill(U, y) and ks::Hpi(AB)
    assert_allclose(chosen(A, rule="plugin"), 0.431101, 0.005)
    assert_allclose(chosen(U, np.sin(6 * U) + 0.3 * norm.ppf(V), rule="plugin"), 0.039039, 0.005)
    assert_allclose(chosen(AB, rule="plugin_matrix"), [[0.2536312, 0.1420759], [0.1420759, 0.2316144]], 0.02)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("rule", ["plugin", "auto"])
def test_normal_rows_get_their_best_bandwidth(dim, rule, rng):
    scales = 10.0 ** np.arange(dim)
    found = deviations(chosen(1e6 + scales * rng.normal(size=(20_000, dim)), rule=rule))
    assert_allclose(found / scales, (20_000 * (dim + 2) / 4) ** (-1 / (dim + 4)), 0.12)


def test_other_kernels_get_the_canonical_bandwidth():
    assert_allclose(chosen(A, rule="plugin", kernel="epanechnikov") / chosen(A, rule="plugin"), 2.2138, 1e-4)


@pytest.mark.parametrize("rule", ["plugin", "plugin_matrix", "auto"])
@pytest.mark.filterwarnings("ignore:.*ties")
def test_counts_repeat_rows_and_weights_weigh_them(rule, rng):
    counts = rng.integers(3, size=len(AB))
    assert_allclose(chosen(AB, rule=rule, counts=counts), chosen(AB.repeat(counts, axis=0), rule=rule), 1e-9)
    strays = np.r_[AB, 5 * AB]
    assert_allclose(chosen(strays, rule=rule, weights=np.repeat([7, 0], 400)), chosen(AB, rule=rule), 1e-9)


@pytest.mark.parametrize("shape", oracle.SHAPES)
@pytest.mark.parametrize(("count", "dim"), [(1, 2), (2, 1), (9, 3), (300, 1), (300, 2), (300, 4), (300, 6), (50, 12)])
def test_auto_always_answers(shape, count, dim, rng):
    x = oracle.sample(shape, count, dim, rng)
    assert np.isfinite(ogive.KDE(x).logpdf()).all()
    assert np.isfinite(ogive.KernelRegression(x, rng.normal(size=count))()).all()


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    "spoil", [lambda x: x.round(1), lambda x: x * (INDEX % 3 > 0)[:, None], lambda x: np.r_[x, x, 1e9 + x[:1]]]
)
def test_ties_and_outliers_move_auto_little(dim, spoil, rng):
    x = rng.normal(size=(400, dim))
    assert_allclose(deviations(chosen(spoil(x))), deviations(chosen(x)), 0.3)


def test_auto_resolves_humps_that_the_plugin_blurs(rng):
    x = 100 * rng.integers(3, size=(3000, 2)) + rng.normal(size=(3000, 2))
    assert deviations(chosen(x)).max() < 0.6 < chosen(x, rule="plugin").min()


def test_auto_gives_a_matrix_only_where_it_is_served():
    selection = ogive.select_bandwidth(AB, rule="auto", kernel="gaussian")
    assert (selection.rule, selection.bandwidth.shape) == ("plugin_matrix", (2, 2))
    assert chosen(AB, kernel="laplacian").shape == (2,)
    options = {"bandwidth": "auto", "kernel": "gaussian"}
    assert ogive.kde(AB, bounds=[(-9, 9)] * 2, **options).min() > 0
    assert ogive.kde(AB, ogive.Grid([0], [0]), method="sweep", **options) > 0
    assert 0 < ogive.kernel_cdf(AB, [0, 0], **options) < 1


@pytest.mark.parametrize(
    ("dim", "y", "rule"), [(5, None, "plugin"), (1, None, "plugin_matrix"), (2, A, "plugin"), (2, A, "plugin_matrix")]
)
def test_a_plugin_names_its_limits(dim, y, rule, rng):
    with pytest.raises(ValueError, match=f'rule "{rule}" .* use "auto"'):
        chosen(rng.normal(size=(400, dim)), y, rule=rule)


@pytest.mark.parametrize("rule", ["auto", "plugin", "isj"])
@pytest.mark.parametrize("count", [5_000, 100_000])
@pytest.mark.filterwarnings("ignore:.*onto the ties")
def test_a_sharp_peak_on_a_ruler_is_not_taken_for_copies(rule, count, rng):
    x = np.where(rng.random(count) < 0.7, rng.normal(-4, 3, count), rng.exponential(40, count))
    exact, rounded = (deviations(chosen(own, rule=rule)) for own in (x, x.round()))
    assert_allclose(rounded, np.maximum(exact, 0.5), 0.35)


def test_stray_readings_do_not_hide_uneven_marks(rng):
    celsius = rng.normal(13, 10, 30_000)
    rounded = np.where(rng.random(len(celsius)) < 0.97, (1.8 * celsius).round() / 1.8, celsius).round(1)
    assert_allclose(deviations(chosen(rounded)), deviations(chosen(celsius)), 0.3)
