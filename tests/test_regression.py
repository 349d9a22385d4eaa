import numpy as np
import ogive
import oracle
import pytest
from cases import cases
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from ogive import kernels
from statsmodels.nonparametric.kernel_regression import KernelReg


def curve(x, rng):
    return np.sin(2 * x).sum(axis=1) + 0.2 * rng.normal(size=len(x))


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("name", [*oracle.EXACT, "gaussian", "logistic"])
def test_matches_weighted_least_squares(name, dim, degree, rng):
    x = rng.uniform(-2, 2, (2500, dim))
    y, weights = np.c_[curve(x, rng), 1e4 + x[:, 0] ** 2], rng.random(2500)
    x, grid = x + 1e9, ogive.Grid.uniform(1e9 - 1.5, 1e9 + 1.5, [7] * dim)
    h = 0.6 if name in oracle.COMPACT else 0.15
    want = oracle.regression(x, y, grid.points(), oracle.kernel_matrix(x, grid.points(), h, name) * weights, degree)
    for method in "sweep", "divide", "direct":
        fit = ogive.kernel_regression(
            x, y, grid, degree=degree, bandwidth=h, kernel=name, weights=weights, method=method
        )
        assert_allclose(fit.reshape(-1, 2), want, 0, 1e-8 if name in oracle.EXACT else 1e-4)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("name", ["laplacian", "epanechnikov", "gaussian"])
@pytest.mark.parametrize("method", ["divide", "direct"])
def test_leave_one_out(name, method, degree, rng):
    x = rng.uniform(-2, 2, (4000, 2))
    y, matrix = curve(x, rng), oracle.kernel_matrix(x, x[:40], 0.4, name)
    np.fill_diagonal(matrix, 0)
    fit = ogive.kernel_regression(x, y, degree=degree, bandwidth=0.4, kernel=name, leave_one_out=True, method=method)
    assert_allclose(fit[:40], oracle.regression(x, y, x[:40], matrix, degree), 0, 1e-5 if name == "gaussian" else 1e-9)


@pytest.mark.parametrize("leave_one_out", [False, True])
@pytest.mark.parametrize(("dim", "h"), [(1, 0.002), (2, 0.005), (2, 0.2), (3, 0.3)])
def test_local_linear_at_sizes_that_reach_deep_recursion(dim, h, leave_one_out, rng):
    # At the small bandwidths the largest leaves are too wide for the Laplacian's shortcut.
    x = rng.uniform(-2, 2, (60_000, dim)) * [0.1, 1, 1][:dim]
    x[::2] = np.round(x[::2] * 256) / 256
    y, x = curve(x, rng), x + 1e9
    matrix = oracle.kernel_matrix(x, x[:20], h, "laplacian")
    np.fill_diagonal(matrix, 0 if leave_one_out else matrix.diagonal())
    fit = ogive.kernel_regression(x, y, bandwidth=h, leave_one_out=leave_one_out)
    assert_allclose(fit[:20], oracle.regression(x, y, x[:20], matrix, 1), 0, 1e-9)


@given(
    cases([1, 2, 3], (7, 300, 3000)),
    st.sampled_from(["laplacian", "matern32", "biweight"]),
    st.sampled_from([0.02, 0.3, 5.0]),
)
def test_local_constant_on_any_data(case, name, width):
    h, y = width * case.scale, case.rng.normal(size=case.count)
    matrix = oracle.kernel_matrix(case.x, case.z, h, name) * h**case.dim
    fit = case.pick(ogive.kernel_regression(case.x, y, case.at, degree=0, bandwidth=h, kernel=name, method=case.method))
    # Elsewhere the oracle underflows, or has lost its digits at a window's edge.
    sound = matrix.sum(axis=1) > (1e-12 if name == "biweight" else 1e-150)
    assert_allclose(fit[sound], oracle.regression(case.x, y, case.z, matrix, 0)[sound], 0, 1e-8)
    assert_array_equal(np.isnan(fit), ~matrix.any(axis=1) & (name == "biweight"))
    assert not np.any((fit < y.min() - 1e-9) | (fit > y.max() + 1e-9))


@pytest.mark.parametrize("name", ["laplacian", "matern52", "gaussian"])
@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_local_linear_reproduces_a_plane(dim, name, rng):
    x, z, slope = rng.normal(size=(3000, dim)), rng.normal(size=(500, dim)), rng.normal(size=dim)
    for h in 0.7, 1e4:
        fit = ogive.kernel_regression(x, x @ slope + 3, z, bandwidth=h, kernel=name)
        assert_allclose(fit, z @ slope + 3, 0, 1e-5 if name == "gaussian" else 1e-8)


def test_matrix_bandwidths_and_additive_kernels_reproduce_a_plane(rng):
    x = rng.normal(size=(1000, 2))
    for options in (
        {"bandwidth": [[0.5, 0.2], [0.2, 0.3]]},
        {"bandwidth": 0.5, "kernel": kernels.additive("matern32")},
    ):
        assert_allclose(ogive.kernel_regression(x, x @ [2, -1], **options), x @ [2, -1], 0, 1e-8)


@pytest.mark.parametrize(("degree", "kind"), [(0, "lc"), (1, "ll")])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_matches_statsmodels(degree, kind, rng):
    x = rng.normal(size=(200, 2))
    y = curve(x, rng)
    want = KernelReg(y, x, "cc", reg_type=kind, bw=[0.5, 0.8]).fit()[0]
    assert_allclose(
        ogive.kernel_regression(x, y, degree=degree, bandwidth=[0.5, 0.8], kernel="gaussian"), want, 0, 1e-9
    )


@pytest.mark.parametrize("method", ["sweep", "divide", "direct"])
def test_far_from_all_data(method):
    x, y, far = np.array([0.0, 1.0, 2.0]), np.array([5.0, 7.0, 11.0]), ogive.Grid([-1e6, 1e9])
    options = {"degree": 0, "bandwidth": 1, "method": method}
    want = [np.average(y, weights=np.exp(-x)), np.average(y, weights=np.exp(x))]
    assert_allclose(ogive.kernel_regression(x, y, far, **options), want, 1e-12)
    assert_array_equal(ogive.kernel_regression(x, y, far, kernel="gaussian", **options), [5, 11])
    assert np.isnan(ogive.kernel_regression(x, y, far, kernel="epanechnikov", **options)).all()
    assert np.isnan(ogive.kernel_regression(x, y, far, kernel="epanechnikov", bandwidth=1, method=method)).all()


def test_singular_fits_keep_to_the_directions_that_the_data_supports(rng):
    t = rng.normal(size=3000)
    line, flat = np.c_[t, t], np.c_[t, np.full(3000, 4.0)]
    assert_allclose(ogive.kernel_regression(line, 3 * t, [[0.5, 0.5], [1.0, 0.0]], bandwidth=1), [1.5, 1.5], 0, 1e-8)
    assert_allclose(ogive.kernel_regression(flat, 3 * t, [[0.5, 4.0], [0.5, 9.0]], bandwidth=1), [1.5, 1.5], 0, 1e-8)
    assert_allclose(ogive.kernel_regression([0, 10], [2, 5], [0.3], bandwidth=1, kernel="biweight"), [2])
    assert_allclose(ogive.kernel_regression([1, 1, 1], [2, 3, 7], [0.3, 1], bandwidth=1), [4, 4])


@pytest.mark.parametrize("name", ["laplacian", "epanechnikov", "gaussian"])
def test_sparse_and_tied_data_gives_no_wild_fit(name, rng):
    x = oracle.sample("tied", 5000, 2, rng)
    y = rng.normal(size=5000)
    for h in 0.003, 0.05, 0.3:
        fit = ogive.kernel_regression(x, y, bandwidth=h, kernel=name)
        assert np.abs(fit).max() < 1.5 * np.abs(y).max()


def test_a_weak_fit_does_not_depend_on_the_other_targets(rng):
    # Near the lone row, the slope rests on a crowd whose weight is 1e-11 of that row's.
    x = np.r_[0.0, 33.5 + rng.random(20_000)]
    y, z = 2 * x + 1, np.linspace(-0.3, 0.3, 400)
    assert_allclose(ogive.kernel_regression(x, y, z, bandwidth=1), 2 * z + 1, 0, 1e-9)
