"""The distribution function, quantiles, draws and bounds of a density."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ogive import kernels
from scipy import integrate, stats

POSITIVE = [name for name in oracle.KERNELS if name not in oracle.NEGATIVE]


def integral(name, u):
    """The kernel's integral up to each `u`, by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    ends = np.minimum(np.abs(u), 1 if name in oracle.COMPACT else np.inf)[..., None]
    return 0.5 + np.sign(u) * ((oracle.KERNELS[name]((nodes + 1) / 2 * ends) * ends / 2) @ weights)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", [*oracle.EXACT, "gaussian"])
def test_cdf_is_the_integral_of_the_kernel(name, dim, rng):
    levels = np.arange(-12, 13) / 4
    x, weights = rng.choice(levels, (3000, dim)), rng.random(3000)
    nodes = np.array([-4, -1.125, 0, 0.25, 2, 4.5])
    tables = [integral(name, (nodes[:, None] - levels) / 0.5)[:, np.searchsorted(levels, column)] for column in x.T]
    want = np.einsum(",".join(f"{axis}n" for axis in "abc"[:dim]) + ",n", *tables, weights / weights.sum())
    for method in ["sweep", "divide", "direct"] if dim < 3 or name in ("laplacian", "epanechnikov") else ["auto"]:
        got = ogive.kernel_cdf(
            x + 1e6,
            ogive.Grid(*[nodes + 1e6] * dim),
            bandwidth=0.5,
            kernel=name,
            weights=weights,
            method=method,
        )
        assert_allclose(got, want, 0, 1e-6 if name == "gaussian" else 1e-9)


@pytest.mark.parametrize("name", ["laplacian", "biweight", "gaussian"])
def test_cdf_at_many_points_and_at_infinity(name, rng):
    x = rng.normal(size=(20_000, 2))
    options = {"bandwidth": 0.3, "kernel": name}
    assert_allclose(
        ogive.kernel_cdf(x, **options)[:3],
        integral(name, (x[:3, None] - x) / 0.3).prod(axis=2).mean(axis=1),
        0,
        1e-6,
    )
    corners = [[np.inf, np.inf], [-np.inf, 0], [np.inf, 0.2], [np.nan, 0]]
    assert_allclose(
        ogive.kernel_cdf(x, corners, **options),
        [1, 0, ogive.kernel_cdf(x[:, 1], 0.2, **options), np.nan],
        0,
        1e-12,
    )


def test_cdf_of_an_additive_kernel():
    kernel = kernels.additive("matern32")
    grid = ogive.Grid.uniform([-12, -12], [0.5, 1.0], [1251, 1301])
    density = ogive.kde([[0.0, 0.0]], grid, bandwidth=1, kernel=kernel)
    want = integrate.simpson(integrate.simpson(density, x=grid.axes[1]), x=grid.axes[0])
    assert ogive.kernel_cdf([[0.0, 0.0]], [0.5, 1.0], bandwidth=1, kernel=kernel) == pytest.approx(want, abs=1e-7)


@pytest.mark.parametrize("name", POSITIVE)
def test_quantiles_invert_the_cdf(name, rng):
    x, q = (
        np.r_[rng.normal(size=500), 50 + rng.normal(size=200)],
        np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.9999]),
    )
    options = {"bandwidth": 0.3, "kernel": name, "weights": rng.random(700)}
    assert_allclose(ogive.kernel_cdf(x, ogive.kernel_quantile(x, q, **options), **options), q, 1e-8, 1e-12)


@pytest.mark.parametrize("name", ["uniform", "epanechnikov", "triweight"])
@pytest.mark.parametrize("weights", [[2047, 1], [1, 2047], [1999, 1], [0.1, 0.2], [10**9, 3]])
def test_a_flat_stretch_gives_its_least_point(weights, name):
    assert ogive.kernel_quantile([0, 10], weights[0] / sum(weights), weights=weights, bandwidth=1, kernel=name) == 1


def test_every_step_of_separate_windows():
    got = ogive.kernel_quantile(3.0 * np.arange(3000), np.arange(1, 3001) / 3000, bandwidth=1, kernel="uniform")
    assert_array_equal(got, 3.0 * np.arange(3000) + 1)


def test_quantiles_at_the_ends_and_on_a_flat_stretch():
    assert_allclose(
        ogive.kernel_quantile([0, 10], [0, 0.5, 1, np.nan], bandwidth=1, kernel="uniform"),
        [-1, 1, 11, np.nan],
    )
    assert_array_equal(ogive.kernel_quantile([0, 10], [0, 1], bandwidth=1), [-np.inf, np.inf])
    assert ogive.kernel_quantile([0.0], 1e-200, bandwidth=1) == pytest.approx(np.log(2e-200), 1e-12)
    assert ogive.kernel_quantile([0.0], 1e-30, bandwidth=1, kernel="gaussian") == pytest.approx(
        stats.norm.ppf(1e-30), 1e-10
    )
    with pytest.raises(ValueError, match="from 0 to 1"):
        ogive.kernel_quantile([0, 1], 1.5)


@pytest.mark.parametrize("name", POSITIVE)
def test_draws_follow_the_density(name):
    options = {"bandwidth": 0.8, "kernel": name, "weights": [1, 0, 3]}
    draws = ogive.resample([0, 5, 2], 30_000, rng=1, **options)
    assert stats.kstest(draws, lambda z: ogive.kernel_cdf([0, 5, 2], z, **options)).pvalue > 1e-3


def test_draws_under_a_matrix_and_an_additive_kernel():
    matrix = np.array([[2.0, -1.0], [-1.0, 1.0]])
    for name, variance in ("gaussian", 1), ("epanechnikov", 0.2):
        assert_allclose(
            np.cov(ogive.resample([[0, 0]], 200_000, bandwidth=matrix, kernel=name, rng=0).T),
            variance * matrix,
            0.02,
        )
    radii = np.abs(ogive.resample([[0, 0, 0]], 20_000, bandwidth=1, kernel=kernels.additive("uniform"), rng=0)).sum(
        axis=1
    )
    assert stats.kstest(radii**3, "uniform").pvalue > 1e-3


def test_a_seed_gives_the_same_draws_on_any_threads(threads):
    draws = []
    for count in 1, 3:
        threads(count)
        draws.append(ogive.resample([0, 1], 50_000, rng=np.random.default_rng(7)))
    assert_array_equal(*draws)


@pytest.mark.parametrize("name", oracle.NEGATIVE)
def test_kernels_that_go_negative_cannot_be_sampled(name):
    with pytest.raises(ValueError, match="negative"):
        ogive.resample([0, 1], 3, kernel=name)


@pytest.mark.parametrize("h", [0.05, 1.0, 3.0])
@pytest.mark.parametrize("name", ["laplacian", "matern32", "epanechnikov", "gaussian", "laplacian4b"])
def test_bounds_equal_the_sum_over_mirror_images(name, h, rng):
    x, grid = rng.random((60, 2)), ogive.Grid([-0.1, 0, 0.3, 1, 1.2], [-1, 0, 0.6, 2])
    shifts = 2.0 * np.arange(-150, 151)[:, None]
    images = np.r_[shifts + x[:, 0], shifts - x[:, 0]].ravel(), np.r_[x[:, 1], -x[:, 1]]
    across, along = (
        oracle.kernel_matrix(a, z, h, name).reshape(len(z), -1, 60).sum(axis=1)
        for a, z in zip(images, grid.axes, strict=True)
    )
    want = across @ along.T / 60 * np.outer([0, 1, 1, 1, 0], [0, 1, 1, 1])
    options, tolerance = (
        {"bandwidth": h, "kernel": name, "bounds": [(0, 1), (0, None)]},
        1e-6 if name == "gaussian" else 1e-9,
    )
    for method in "auto", "divide":
        for at in grid, grid.points():
            got = ogive.kde(x, at, method=method, **options).reshape(want.shape)
            if name in oracle.UNBOUNDED:
                assert_allclose(got, want, 1e-11)
            assert_allclose(got, want, 0, tolerance * want.max())


@pytest.mark.parametrize("name", ["laplacian", "biweight", "gaussian"])
def test_bounds_keep_mass_one_and_the_ends_bright(name, rng):
    options = {"kernel": name, "bounds": [(0, 1)]}
    assert_allclose(ogive.kde((np.arange(1000) + 0.5) / 1000, [0, 1], bandwidth=0.05, **options), 1, 1e-3)
    x, z = rng.beta(1, 4, 100), np.linspace(0, 1, 20_001)
    for h in 0.1, 1.0, 50.0:
        assert integrate.simpson(ogive.kde(x, ogive.Grid(z), bandwidth=h, **options), x=z) == pytest.approx(1, abs=1e-6)
    cdf = integrate.cumulative_trapezoid(ogive.kde(x, z, bandwidth=0.6, **options), z, initial=0)
    draws = ogive.resample(x, 20_000, bandwidth=0.6, rng=0, **options)
    assert 0 <= draws.min() < draws.max() <= 1
    assert stats.kstest(draws, lambda t: np.interp(t, z, cdf)).pvalue > 1e-3


@pytest.mark.parametrize("name", ["laplacian", "matern32", "gaussian"])
def test_bounds_with_logs_and_leave_one_out(name, rng):
    x = np.r_[rng.random(30) * 0.1, 0.999]
    options = {"bandwidth": 0.001, "kernel": name, "bounds": [(0, 1)], "log": True}
    singly = [ogive.kde(np.delete(x, i), x[i], **options) for i in range(len(x))]
    assert np.isfinite(singly).all()
    assert_allclose(ogive.kde(x, leave_one_out=True, **options), singly, 1e-9)
    assert ogive.kde(x, 1.5, **options) == -np.inf


@pytest.mark.parametrize(
    ("name", "error"), [("matern52", 1e-10), ("silverman", 1e-10), ("cauchy", 3e-4), ("fejer", 3e-4)]
)
@pytest.mark.parametrize("h", [0.1, 3.0])
def test_bounds_under_a_kernel_that_reaches_many_images(name, error, h, rng):
    x, weights, grid = rng.random((40, 2)), rng.random(40), ogive.Grid.uniform([0, 0], [1, 1], 3)
    z, shifts = np.r_[grid.points(), x], 2 * np.arange(-4000, 4001)[:, None]

    def folded(axis):
        images = (np.r_[shifts + target, shifts - target] for target in z[:, axis])
        return np.array([oracle.kernel_matrix(x[:, axis], own, h, name).sum(axis=0) for own in images])

    matrix, options = (
        folded(0) * folded(1),
        {"bandwidth": h, "kernel": name, "bounds": [(0, 1)] * 2, "weights": weights},
    )
    want, error = matrix @ weights / weights.sum(), error * (1 + h)
    with ogive.trace() as steps:
        assert_allclose(ogive.kde(x, z, **options), want, error, error)
    assert sum(step.targets for step in steps) <= 25 * len(z)
    assert_allclose(ogive.kde(x, grid, **options).ravel(), want[:9], error, error)
    others = (want[9:] * weights.sum() - np.diag(matrix[9:]) * weights) / (weights.sum() - weights)
    assert_allclose(ogive.kde(x, leave_one_out=True, **options), others, error, error)


def test_a_row_outside_the_bounds_is_named():
    for call in (
        lambda **o: ogive.kde([0.2, 0.5, 1.5], **o),
        lambda **o: ogive.resample([0.2, 0.5, 1.5], 1, **o),
    ):
        with pytest.raises(ValueError, match="outside bounds in row 2"):
            call(bounds=[(0, 1)])
