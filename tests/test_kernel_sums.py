import numpy as np
import ogive
import oracle
import pytest
from cases import cases, runs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from ogive import kernels
from scipy.linalg import sqrtm
from scipy.special import logsumexp

WIDTHS = st.sampled_from([1e-9, 1e-3, 0.05, 0.25, 1.0, 30.0, 1e6])


def check(case, name, width, leave_one_out):
    h = width * case.scale * case.rng.choice([1.0, 2.0], case.dim)
    leave_one_out = leave_one_out and case.at is None
    matrix = oracle.kernel_matrix(case.x, case.z, h, name)
    if leave_one_out:
        matrix[np.arange(len(matrix)), case.checked] = 0
    values = [None, case.rng.random(case.count), case.rng.normal(size=case.count)][case.seed % 3]
    options = {"bandwidth": h, "kernel": name, "leave_one_out": leave_one_out, "method": case.method}
    sums = case.pick(ogive.kernel_sum(case.x, case.at, values=values, **options))
    if name in oracle.UNBOUNDED:
        oracle.assert_accurate(sums, matrix, name, values, peak=1 / h.prod())
    else:
        # These promise digits relative to the largest value, which the data's own places bound from below.
        peaks = oracle.kernel_matrix(case.x, case.x[:50], h, name)
        weights = np.ones(case.count) if values is None else values
        oracle.assert_accurate(np.append(sums, peaks @ weights), np.vstack([matrix, peaks]), name, values)


@given(cases(range(1, 9)), WIDTHS, st.booleans())
def test_laplacian_in_every_dimension(case, width, leave_one_out):
    check(case, "laplacian", width, leave_one_out)


@given(cases([1, 2], scales=(1e-100, 1e100)), WIDTHS)
def test_laplacian_in_extreme_units(case, width):
    check(case, "laplacian", width, False)


@given(cases([1, 2, 3]), st.sampled_from(list(oracle.EXACT)), WIDTHS, st.booleans())
def test_any_exact_kernel(case, name, width, leave_one_out):
    check(case, name, width, leave_one_out)


@given(cases([1, 2, 3], (7, 300, 3000, 12_000)), WIDTHS, st.booleans())
def test_gaussian(case, width, leave_one_out):
    check(case, "gaussian", width, leave_one_out)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", oracle.EXACT)
def test_every_kernel_method_and_dimension(name, dim, rng):
    # Quarters at an offset, with a bandwidth of a half: many rows lie exactly on a window's edge.
    x = np.r_[oracle.sample("tied", 1500, dim, rng), rng.normal(size=(1500, dim))] + 1e9
    grid = ogive.Grid(*[np.arange(-3, 3.1, [0.03125, 0.5, 1][dim - 1]) + 1e9] * dim)
    for h in 0.5, 0.01:
        on_grid, at_data = (
            oracle.kernel_matrix(x, grid.points(), h, name),
            oracle.kernel_matrix(x, x[::20], h, name),
        )
        for method in "sweep", "divide", "direct":
            oracle.assert_accurate(ogive.kernel_sum(x, grid, bandwidth=h, kernel=name, method=method), on_grid, name)
        oracle.assert_accurate(ogive.kernel_sum(x, bandwidth=h, kernel=name, method="divide")[::20], at_data, name)


@pytest.mark.parametrize(("name", "dim"), [("matern32", 4), ("epanechnikov", 4), ("triangular", 5), ("uniform", 6)])
@pytest.mark.parametrize("method", ["sweep", "divide", "direct"])
def test_higher_dimensions(name, dim, method, rng):
    x, grid = oracle.sample("tied", 800, dim, rng), ogive.Grid(*[[-1, 0, 0.75]] * dim)
    sums = ogive.kernel_sum(x, grid, bandwidth=1.25, kernel=name, method=method)
    oracle.assert_accurate(sums, oracle.kernel_matrix(x, grid.points(), 1.25, name), name)


@pytest.mark.parametrize(
    ("name", "dim", "count", "h"),
    [
        ("laplacian", 1, 200_000, 0.01),
        ("laplacian", 2, 100_000, 0.1),
        ("laplacian", 3, 50_000, 0.001),
        ("laplacian", 4, 40_000, 0.3),
        ("matern52", 2, 60_000, 0.1),
        ("matern32", 3, 30_000, 0.2),
        ("epanechnikov", 2, 60_000, 0.7),
        ("triweight", 2, 40_000, 1.0),
        ("tricube", 2, 30_000, 1.0),
        ("triangular", 3, 40_000, 1.5),
        ("silverman", 2, 30_000, 0.1),
        ("gaussian", 2, 100_000, 0.1),
        ("gaussian", 3, 60_000, 0.3),
        ("gaussian", 5, 10_000, 0.2),
    ],
)
def test_sizes_that_reach_deep_recursion_and_large_grids(name, dim, count, h, rng):
    x, values = rng.normal(size=(count, dim)), rng.random(count)
    rows = np.r_[rng.integers(count, size=30), np.abs(x).sum(axis=1).argmin(), x[:, 0].argmax()]
    # Half of the rows are tied, and all are far from the origin.
    x[::2] = np.round(x[::2] * 4) / 4
    x += 1e9
    sums = ogive.kernel_sum(x, values=values, bandwidth=h, kernel=name, method="divide")
    oracle.assert_accurate(sums[rows], oracle.kernel_matrix(x, x[rows], h, name), name, values)
    if dim <= 3:
        grid = ogive.Grid.covering(x, round(400_000 ** (1 / dim)))
        nodes = np.r_[rng.integers(np.prod(grid.shape), size=30), np.abs(grid.points() - 1e9).sum(axis=1).argmin()]
        sums = ogive.kernel_sum(x, grid, values=values, bandwidth=h, kernel=name, method="sweep").ravel()
        oracle.assert_accurate(sums[nodes], oracle.kernel_matrix(x, grid.points()[nodes], h, name), name, values)


@pytest.mark.parametrize("method", ["sweep", "divide"])
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", ["matern32", "matern52"])
def test_equal_terms_keep_their_digits_wherever_the_anchor_falls(name, dim, method, rng):
    for _ in range(8):
        row, value = rng.uniform(0, 60, (1, dim)), rng.random()
        grid = ogive.Grid(*[np.linspace(0, 60, [3000, 60, 12][dim - 1])] * dim)
        z = grid.points() if method == "sweep" else row + rng.uniform(-30, 30, (3000, dim)) * rng.random((3000, 1)) ** 3
        options = {"values": np.full(5000, value), "bandwidth": 1, "kernel": name, "method": method}
        sums = ogive.kernel_sum(np.tile(row, (5000, 1)), grid if method == "sweep" else z, **options)
        assert_allclose(sums.ravel(), 5000 * value * oracle.kernel_matrix(row, z, 1.0, name)[:, 0], 3e-12)


def test_the_papers_setting_is_within_its_absolute_error(rng):
    x = rng.normal(size=(20_000, 2))
    grid = ogive.Grid.covering(x, 141)
    assert_allclose(ogive.kde(x, bandwidth=0.1)[:100], oracle.kde(x, x[:100], 0.1), 0, 1e-14)
    assert_allclose(
        ogive.kde(x, grid, bandwidth=0.1)[70],
        oracle.kde(x, grid.points()[70 * 141 : 71 * 141], 0.1),
        0,
        1e-14,
    )


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_gaussian_tolerance_with_a_far_outlier(dim, tol, rng):
    x = np.r_[rng.lognormal(size=(15_000, dim)), oracle.sample("clustered", 5000, dim, rng), np.full((1, dim), 2e8)]
    rows = np.r_[rng.integers(len(x), size=60), -1, -2]
    with runs("boxes"):
        sums = ogive.kernel_sum(x, bandwidth=0.2, kernel=kernels.gaussian(tol), method="divide")
    oracle.assert_accurate(sums[rows], oracle.kernel_matrix(x, x[rows], 0.2, "gaussian"), "gaussian", tol=tol)


@pytest.mark.parametrize("leave_one_out", [False, True])
@pytest.mark.parametrize(("name", "dim"), [("gaussian", 1), ("gaussian", 2), ("uniform", 2), ("epanechnikov", 3)])
def test_data_that_spans_very_many_bandwidths(name, dim, leave_one_out, rng):
    # Small knots of rows, far apart. The cuts between boxes pass through some, and window edges through rows.
    x = np.repeat(rng.integers(-(10**6), 10**6, (500, dim)), 20, axis=0) + rng.integers(8, size=(10_000, dim)) / 4 + 1e9
    with runs("boxes"):
        sums = ogive.kernel_sum(x, bandwidth=0.5, kernel=name, leave_one_out=leave_one_out)
    rows = np.arange(0, len(x), 13)
    matrix = oracle.kernel_matrix(x, x[rows], 0.5, name)
    matrix[np.arange(len(rows)), rows] *= not leave_one_out
    oracle.assert_accurate(sums[rows], matrix, name)


def test_small_and_direct_gaussians_are_exact(rng):
    x, options = rng.normal(size=(2000, 2)), {"bandwidth": 0.2, "kernel": "gaussian"}
    assert_allclose(ogive.kde(x[:200], **options), oracle.kde(x[:200], x[:200], 0.2, "gaussian"), 1e-13)
    assert_allclose(ogive.kde(x, method="direct", **options), oracle.kde(x, x, 0.2, "gaussian"), 1e-13)


@pytest.mark.parametrize("name", oracle.FITTED)
@pytest.mark.parametrize("method", ["sweep", "divide", "direct"])
def test_fitted_kernels(name, method, rng):
    for dim, nodes in (1, 300), (2, 12):
        x = rng.normal(size=(1500, dim))
        grid = ogive.Grid.covering(x, nodes, margin=3)
        error = ogive.kde(x, grid, bandwidth=0.3, kernel=name, method=method).ravel() - oracle.kde(
            x, grid.points(), 0.3, name
        )
        assert np.abs(error).max() <= dim * 1e-6 * (oracle.KERNELS[name](0.0) / 0.3) ** dim


LOG_KERNELS = {
    "laplacian": lambda u: -u - np.log(2),
    "matern32": lambda u: np.log(np.sqrt(3) / 4 * (1 + np.sqrt(3) * u)) - np.sqrt(3) * u,
    "gaussian": lambda u: -(u**2 + np.log(2 * np.pi)) / 2,
}


@given(
    cases([1, 2, 3], (2, 300, 3000)),
    st.sampled_from(list(LOG_KERNELS)),
    st.sampled_from([1e-6, 0.002, 0.1, 3.0]),
)
def test_log_density_far_into_the_tails(case, name, width):
    h, weights, left_out = width * case.scale, case.rng.random(case.count), case.at is None
    terms = sum(LOG_KERNELS[name](np.abs(case.x[:, k] - case.z[:, k, None]) / h) - np.log(h) for k in range(case.dim))
    shares = np.tile(weights, (len(terms), 1))
    if left_out:
        shares[np.arange(len(terms)), case.checked] = 0
    want = logsumexp(np.where(shares > 0, terms, -np.inf), b=shares / shares.sum(axis=1, keepdims=True), axis=1)
    options = {"weights": weights, "log": True, "leave_one_out": left_out, "method": case.method}
    got = case.pick(ogive.kde(case.x, case.at, bandwidth=h, kernel=name, **options))
    assert_allclose(got, want, 1e-9, 1e-4 if name == "gaussian" else 1e-10)


@pytest.mark.parametrize("name", ["epanechnikov", "triweight", "cosine", "uniform"])
@pytest.mark.parametrize("method", ["sweep", "divide", "direct"])
def test_log_density_of_a_compact_kernel(name, method, rng):
    x = rng.normal(size=(3000, 2))
    grid = ogive.Grid.covering(x, 30, margin=1)
    with np.errstate(divide="ignore"):
        want = np.log(oracle.kde(x, grid.points(), 0.6, name))
    assert_allclose(ogive.kde(x, grid, bandwidth=0.6, kernel=name, log=True, method=method).ravel(), want, 1e-9)


@pytest.mark.parametrize("name", ["laplacian", "gaussian"])
def test_leaving_out_an_outlier_keeps_its_digits(name, rng):
    x = np.r_[rng.normal(size=4000), 9.0]
    want = oracle.kde(x[:-1], x[-1:], 0.2, name)
    assert_allclose(ogive.kde(x, bandwidth=0.2, kernel=name, leave_one_out=True)[-1:], want, 1e-10)


@pytest.mark.parametrize("name", ["laplacian", "epanechnikov", "gaussian"])
@pytest.mark.parametrize("method", ["auto", "divide", "direct"])
def test_matrix_bandwidth_uses_the_symmetric_root(name, method, rng):
    x, matrix = rng.normal(size=(2000, 2)) + 1e6, np.array([[0.5, 0.2], [0.2, 0.15]])
    grid, inverse = ogive.Grid.covering(x, 15), np.linalg.inv(sqrtm(matrix))
    want = oracle.kernel_matrix((x - 1e6) @ inverse, (grid.points() - 1e6) @ inverse, 1.0, name) * np.linalg.det(
        inverse
    )
    oracle.assert_accurate(ogive.kernel_sum(x, grid, bandwidth=matrix, kernel=name, method=method), want, name)
    assert_array_equal(ogive.kde(x, grid, bandwidth=np.diag([0.25, 4.0])), ogive.kde(x, grid, bandwidth=[0.5, 2.0]))


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
@pytest.mark.parametrize("name", ["laplacian", "matern32", "matern52", "epanechnikov", "uniform", "gaussian"])
def test_additive_kernels(name, dim, rng):
    x, grid = rng.normal(size=(2500, dim)), ogive.Grid(*[np.linspace(-2, 2, round(200 ** (1 / dim)))] * dim)
    end, profile = 1 if name in oracle.COMPACT else 60, oracle.KERNELS[name]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    radii = (nodes + 1) * end / 2
    mass = 2**dim / np.prod(range(1, dim)) * (weights * end / 2) @ (radii ** (dim - 1) * profile(radii))
    distances = np.abs(x - grid.points()[:, None]).sum(axis=2) / 1.5
    want = np.where(distances <= end, profile(distances), 0) / mass / 1.5**dim
    fast = [] if name == "gaussian" and dim > 2 else ["divide"] if name in oracle.COMPACT else ["divide", "sweep"]
    for method in ["auto", "direct", *fast]:
        sums = ogive.kernel_sum(x, grid, bandwidth=1.5, kernel=kernels.additive(name), method=method)
        oracle.assert_accurate(sums, want, name)


@pytest.mark.parametrize("method", ["sweep", "divide", "direct"])
def test_textbook_values_do_not_depend_on_the_other_nodes(method):
    options = {"bandwidth": 1, "kernel": "epanechnikov", "method": method}
    assert_allclose(ogive.kde([0, 1, 3], ogive.Grid([0, 0.5, 10]), **options), [0.25, 0.375, 0], 1e-14)
    for grid in ogive.Grid.uniform(0, 3, 7), ogive.Grid.uniform(1, 2, 5):
        singly = [ogive.kde([0, 1, 3], z, bandwidth=1) for z in grid.axes[0]]
        assert_allclose(ogive.kde([0, 1, 3], grid, bandwidth=1, method=method), singly, 1e-14)


@pytest.mark.parametrize("x", [[[0, 0], [1, 2], [2, 4]], [[1.0, 2.0]], np.eye(2, 5), np.eye(3, 1000)], ids=range(4))
def test_degenerate_data_works_with_a_numeric_bandwidth(x):
    assert_allclose(ogive.kde(x, bandwidth=0.5), oracle.kde(x, x, 0.5), 1e-11)
