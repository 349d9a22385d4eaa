"""The paths that only some grids take: even axes, stamps, parts of the points and teams of threads."""

import numpy as np
import ogive
import oracle
import pytest
from cases import runs
from numpy.testing import assert_allclose, assert_array_equal
from ogive import kernels


def check_nodes(x, grid, h, name, rng, engine, **options):
    """Check the highest nodes, the last, and some at random, and that this engine ran."""
    values = rng.random(len(x))
    with runs(engine):
        sums = ogive.kernel_sum(x, grid, values=values, bandwidth=h, kernel=name, **options).ravel()
    nodes = np.r_[np.argsort(sums)[-5:], rng.choice(np.flatnonzero(sums), 20), rng.integers(len(sums), size=10), -1]
    oracle.assert_accurate(sums[nodes], oracle.kernel_matrix(x, grid.points()[nodes], h, name), name, values)


@pytest.mark.parametrize("offset", [0, 1e3, 1e9])
@pytest.mark.parametrize("steps", [1, 30, 10**4, 10**9])
def test_a_lone_point_beside_a_node_is_counted_on_its_own_side(offset, steps, rng):
    # Its neighbours in a block are far from any node, so they cannot send the block to the exact search.
    nodes = np.linspace(-0.3, 0.7, 101) + offset
    x = (rng.integers(100, size=100_000) + 0.5) / 100 - 0.3 + offset
    chosen = rng.choice(nodes, len(x[::700]))
    x[::700] = chosen + rng.integers(-1, 2, len(chosen)) * steps * np.spacing(chosen)
    for op, side in ("<=", "right"), ("<", "left"):
        counts = ogive.orthant_sum(x, ogive.Grid(nodes), ops=op, method="sweep")
        assert_array_equal(counts, np.searchsorted(np.sort(x), nodes, side))


@pytest.mark.parametrize("nodes", [2, 3, 64, 5001])
@pytest.mark.parametrize("h", [1e200, 3, 0.1, 0.012, 0.004])
def test_the_laplacian_keeps_its_digits_on_an_even_axis(nodes, h, rng):
    grid = ogive.Grid.uniform(-4.1, 4.3, nodes)
    x = np.r_[rng.normal(size=20), grid.axes[0][[0, 1, -1]], -4.2, 5.0]
    with runs("laplace sweep"):
        assert_allclose(ogive.kde(x, grid, bandwidth=h, method="sweep"), oracle.kde(x, grid.points(), h), 5e-13, 1e-290)


@pytest.mark.parametrize("name", ["uniform", "triangular", "triweight", "cosine", "bartlett4", "gaussian"])
@pytest.mark.parametrize(("dim", "nodes"), [(2, 1500), (3, 120), (4, 30)])
def test_kernels_that_reach_few_nodes(name, dim, nodes, rng):
    # Half of the rows lie on nodes, and so on the edges of windows.
    x = rng.normal(size=(40_000, dim)) * nodes / 6
    x[::2] = np.round(x[::2])
    even = np.arange(nodes) - nodes // 2
    uneven = np.sort(rng.choice(4 * nodes, nodes, replace=False)) / 4 - nodes // 2
    h = np.array([2, 1, 3, 1][:dim]) / (4 if name == "gaussian" else 1)
    for axis in even, uneven:
        check_nodes(x + 1e9, ogive.Grid(*[axis + 1e9] * dim), h, name, rng, "stamps")


def test_a_gaussian_far_narrower_than_the_cells(rng):
    x = rng.standard_cauchy((50_000, 2))
    check_nodes(x, ogive.Grid.uniform([-500, -500], [500, 500], 201), 0.1, "gaussian", rng, "stamps")


@pytest.mark.parametrize(("name", "h", "error"), [("epanechnikov", 0.3, 1e-9), ("gaussian", 0.08, 1e-5)])
def test_local_linear_fits_from_few_nodes(name, h, error, rng):
    x, grid = rng.uniform(-1, 1, (30_000, 3)), ogive.Grid.uniform([-0.9] * 3, [0.9] * 3, 6)
    y = np.sin(3 * x).sum(axis=1)
    want = oracle.regression(x, y, grid.points()[::9], oracle.kernel_matrix(x, grid.points()[::9], h, name), 1)
    with runs("stamps"):
        assert_allclose(ogive.kernel_regression(x, y, grid, bandwidth=h, kernel=name).ravel()[::9], want, 0, error)


@pytest.mark.parametrize("count", [3, 16])
@pytest.mark.parametrize("name", ["matern52", "biweight"])
@pytest.mark.parametrize("shape", [[500], [40, 30], [2100, 2], [3, 2100, 2]], ids=str)
def test_many_rows_on_small_and_slender_grids(shape, name, count, rng, threads):
    threads(count)
    x = rng.normal(size=(140_000, len(shape)))
    check_nodes(
        x,
        ogive.Grid.uniform([-1] * len(shape), [2] * len(shape), shape),
        1.7,
        name,
        rng,
        "moment sweep",
        method="sweep",
    )


@pytest.mark.parametrize("kernel", ["laplacian", "matern32", "epanechnikov", kernels.gaussian(1e-12)], ids=str)
@pytest.mark.parametrize(("dim", "method"), [(1, "sweep"), (2, "sweep"), (2, "auto")])
def test_millions_of_equal_terms_do_not_pile_up_their_rounding(kernel, dim, method):
    x, grid = np.full((2_000_000, dim), 0.3), ogive.Grid(*[np.arange(-200.0, 200)] * dim)
    want = ogive.kde(x[:1], grid, bandwidth=1.1, kernel=kernel, method="direct")
    assert_allclose(ogive.kde(x, grid, bandwidth=1.1, kernel=kernel, method=method), want, 0, 1e-12 * want.max())


@pytest.mark.parametrize("h", [0.09, 0.6, 1e4])
@pytest.mark.parametrize("shape", [(300,), (80, 61), (60, 64, 70)])
def test_matern_by_splines_keeps_its_tails(shape, h, rng):
    x, weights = 0.2 * rng.normal(size=(70_000, len(shape))), rng.random(70_000)
    x[:40_000], x[-1] = x[0], 3.3
    grid, nodes = (
        ogive.Grid.uniform([-2.9] * len(shape), [3] * len(shape), shape),
        rng.integers(np.prod(shape), size=60),
    )
    with ogive.trace() as steps:
        got = ogive.kde(x, grid, bandwidth=h, kernel="matern32", weights=weights, method="sweep")
    assert steps[0].engine == "spline sweep"
    matrix = oracle.kernel_matrix(x, grid.points()[nodes], h, "matern32")
    oracle.assert_accurate(got.ravel()[nodes], matrix, "matern32", weights / weights.sum())
