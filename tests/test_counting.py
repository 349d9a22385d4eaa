import numpy as np
import ogive
import oracle
import pytest
from cases import cases
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

METHODS = ["auto", "divide", "direct"]


@given(cases(range(1, 9), (1, 7, 300, 3000, 12_000), (1.0, 1e-100, 1e100)))
def test_orthant_sums_match_brute_force(case):
    ops = list(case.rng.choice(list(oracle.OPS), case.dim))
    within = oracle.inside(case.x, case.z, ops)
    options = {"ops": ops, "method": case.method}
    assert_array_equal(case.pick(ogive.ecdf(case.x, case.at, **options)), within.sum(axis=1) / case.count)

    whole = case.rng.integers(-(2**36), 2**36, case.count)
    values = np.c_[whole, case.rng.normal(size=case.count) * 10.0 ** case.rng.integers(-40, 40, case.count)]
    sums = case.pick(ogive.orthant_sum(case.x, case.at, values=values, **options))
    assert_array_equal(sums[:, 0], within @ whole)
    assert np.all(np.abs(sums[:, 1] - within @ values[:, 1]) <= 1e-11 * (within @ np.abs(values[:, 1])))


@pytest.mark.parametrize("shape", ["normal", "tied", "sorted", "cauchy"])
@pytest.mark.parametrize(("dim", "count"), [(1, 200_000), (2, 150_000), (3, 70_000), (5, 40_000), (12, 20_000)])
def test_sizes_that_reach_the_parallel_recursion(dim, count, shape, rng):
    x, weights = oracle.sample(shape, count, dim, rng) + 1e9, rng.random(count)
    rows = rng.integers(count, size=40)
    within = oracle.inside(x, x[rows])
    assert_array_equal(ogive.ecdf(x, method="divide")[rows], within.sum(axis=1) / count)
    assert_allclose(ogive.ecdf(x, weights=weights, method="divide")[rows], within @ weights / weights.sum(), 1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_all_orthants_follow_the_bits_of_their_index(dim, rng):
    x, values = oracle.sample("tied", 200, dim, rng), rng.integers(-9, 9, (200, 2))
    grid = ogive.Grid(*[[-1, 0, 0.3]] * dim)
    for at, z in (None, x), (grid, grid.points()):
        sums = ogive.all_orthant_sums(x, at, values=values).reshape(len(z), 2, 2**dim)
        for index in range(2**dim):
            ops = [">" if index >> k & 1 else "<=" for k in range(dim)]
            assert_array_equal(sums[..., index], oracle.inside(x, z, ops) @ values)


@pytest.mark.parametrize("op", oracle.OPS)
def test_points_on_the_nodes_of_a_uniform_grid(op):
    nodes = np.linspace(0, 1, 101)
    counts = ogive.orthant_sum(nodes, ogive.Grid(nodes), ops=op, method="sweep")
    assert_array_equal(counts, oracle.inside(nodes, nodes, op).sum(axis=1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("op", oracle.OPS)
def test_infinities_and_signed_zeros_are_ordered(op, method):
    x = np.array([-np.inf, -0.0, 0.0, 1.0, np.inf, 5e-324])
    assert_array_equal(ogive.orthant_sum(x, ops=op, method=method), oracle.inside(x, x, op).sum(axis=1))
    grid = ogive.Grid([0.0, 2.0])
    assert_array_equal(ogive.orthant_sum(x, grid, ops=op, method="sweep"), oracle.inside(x, [0, 2], op).sum(axis=1))


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_share_a_coordinate(method):
    x = np.array([[1, 5, 2], [1, 3, 4], [1, 4, 1], [1, 1, 1], [0, 2, 3]])
    assert_array_equal(ogive.orthant_sum(x, method=method), [3, 3, 2, 1, 1])


@pytest.mark.parametrize("method", METHODS)
def test_queries_do_not_affect_each_other(method):
    data, queries = [1, 2, 3, 4], [1, 2, 2, 5, np.nan]
    assert_array_equal(ogive.ecdf(data, queries, method=method), [0.25, 0.5, 0.5, 1, np.nan])
    assert_array_equal([ogive.ecdf(data, z, method=method) for z in queries], [0.25, 0.5, 0.5, 1, np.nan])


def test_survival_is_strict():
    assert_array_equal(ogive.survival([1, 2, 2, 3], [0, 2, 3], weights=[1, 1, 1, 5]), [1, 0.625, 0])


def test_millions_of_equal_weights_do_not_pile_up_their_rounding():
    x, values = np.zeros(3_000_000), np.full(3_000_000, 0.1)
    for method in ["sweep", "divide", "direct"]:
        assert_allclose(ogive.orthant_sum(x, ogive.Grid([0.0]), values=values, method=method), 300_000, 1e-11)


@pytest.mark.parametrize(("rows", "dim"), [(1, 20), (300, 9), (30_000, 7)])
def test_all_orthants_of_many_columns_take_one_pass(rows, dim, rng):
    x, z, values = rng.integers(3, size=(rows, dim)), rng.integers(3, size=(3, dim)), rng.random((rows, 2)) * [1, 1e200]
    with ogive.trace() as steps:
        sums = ogive.all_orthant_sums(x, z, values=values)
    assert [step.engine for step in steps] == ["binning"]
    for target, own in zip(z, sums, strict=True):
        orthants = (x > target) @ 2 ** np.arange(dim)
        np.testing.assert_allclose(own, [np.bincount(orthants, column, 2**dim) for column in values.T], 1e-11)


@pytest.mark.parametrize("ops", list(oracle.OPS))
def test_few_points_on_a_line(ops, rng):
    x, z = np.r_[rng.normal(size=50_000).round(2), -np.inf, np.inf], np.r_[rng.standard_cauchy(300).round(2), 0.0, -0.0]
    with ogive.trace() as steps:
        got = ogive.orthant_sum(x, z, ops=ops)
    assert steps[-1].engine == "buckets"
    np.testing.assert_array_equal(got, oracle.inside(x, z, ops).sum(axis=1))


def test_many_equal_weights_in_the_plane(rng):
    x = rng.normal(size=(600_000, 2))
    np.testing.assert_allclose(ogive.orthant_sum(x, values=np.full(len(x), 0.1)), 0.1 * ogive.orthant_sum(x), 1e-12)
