"""Accumulators, and arrays on disk."""

import pickle
import tracemalloc

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ogive import Accumulator, Grid

GRID = Grid(np.linspace(-2, 2, 9), [-1, 0, 0.1, 3])


@pytest.mark.parametrize("at", [GRID, np.r_[GRID.points(), [[np.nan, 0]]]], ids=["grid", "points"])
@pytest.mark.parametrize("kernel", [None, "laplacian", "epanechnikov", "gaussian"])
@pytest.mark.parametrize("weighted", [False, True])
def test_pieces_give_the_whole(at, kernel, weighted, rng):
    x, options = (
        oracle.sample("tied", 120_000, 2, rng),
        {"kernel": kernel, "bandwidth": kernel and [0.3, 0.6]},
    )
    weights = rng.random(len(x)) * np.repeat([1e30, 1e25, 0, 1e29], 30_000) if weighted else None
    first, second = Accumulator(at, **options), Accumulator(at, **options)
    for k, rows in enumerate(np.split(np.arange(len(x)), [0, 5, 20_000, 60_000, 60_010, 75_000, 100_000])):
        [first, second][k % 2].update(x[rows], weights[rows] if weighted else None)
        second = pickle.loads(pickle.dumps(second))
    got = first.merge(second).result()
    want = (
        ogive.kde(x, at, weights=weights, method="direct", **options) if kernel else ogive.ecdf(x, at, weights=weights)
    )
    assert_allclose(
        got, want, 1e-11 if kernel or weighted else 0, 1e-6 * np.nanmax(want) if kernel == "gaussian" else 0
    )
    assert_allclose(first.merge(first).result(), got, 1e-13)


def test_rows_without_a_weight_weigh_one():
    accumulator = Accumulator([0, 1, 2]).update([0]).update([1], weights=[6]).update([2, np.nan], nan_policy="omit")
    assert_array_equal(accumulator.result(), [0.125, 0.875, 1])


@pytest.mark.parametrize("count", [3, 50_000])
def test_a_refused_call_changes_nothing(count, rng):
    accumulator = Accumulator(GRID, kernel="laplacian", bandwidth=1).update(rng.normal(size=(9, 2)))
    before, x = accumulator.result(), rng.normal(size=(count, 2))
    for data, weights, message in [
        (np.r_[x, [[0, np.nan]]], None, f"row {count}"),
        (np.r_[x, [[0, np.inf]]], None, "infinite"),
        (x, -np.ones(count), "negative"),
        (x[:, 0], None, "1 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            accumulator.update(data, weights)
    for other, message in [
        (Accumulator(GRID), "kernel"),
        (Accumulator(GRID, kernel="laplacian", bandwidth=2), "bandwidth"),
        (Accumulator(GRID.points(), kernel="laplacian", bandwidth=1), "targets"),
    ]:
        with pytest.raises(ValueError, match=message):
            accumulator.merge(other.update(x))
    assert_array_equal(accumulator.result(), before)


def test_refusals():
    for call, message in [
        (lambda: Accumulator(GRID).result(), "empty"),
        (lambda: Accumulator(None), "Grid or points"),
        (lambda: Accumulator(GRID, kernel="laplacian"), "together"),
        (lambda: Accumulator(GRID, kernel="laplacian", bandwidth="scott"), "numeric"),
        (lambda: Accumulator([2**60 + 1]).merge(Accumulator([2**60 + 3])), "targets"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_its_size_does_not_grow_with_the_rows(rng):
    accumulator = Accumulator(GRID, kernel="biweight", bandwidth=1).update(rng.normal(size=(10, 2)))
    size = len(pickle.dumps(accumulator))
    assert len(pickle.dumps(accumulator.update(rng.normal(size=(100_000, 2))))) == size


@pytest.fixture(scope="module")
def on_disk(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("disk") / "rows.npy", np.random.default_rng(3)
    np.save(path, (rng.normal(size=(1_500_000, 3)) + np.array([0, 0, 5])).astype(np.float32))
    return np.load(path, mmap_mode="r")


@pytest.mark.parametrize(
    "call",
    [
        lambda x, w: ogive.ecdf(x, GRID),
        lambda x, w: ogive.survival(x, GRID, weights=np.broadcast_to(2, len(x)), nan_policy="omit"),
        lambda x, w: ogive.all_orthant_sums(x, GRID, values=w),
        lambda x, w: ogive.kde(x, GRID),
        lambda x, w: ogive.kde(x, GRID, kernel="matern32", log=True, bounds=[(-9, None), (None, 9)]),
        lambda x, w: ogive.kernel_sum(x, GRID, values=x, bandwidth=0.2),
        lambda x, w: ogive.kernel_cdf(x, GRID, bandwidth="silverman"),
        lambda x, w: ogive.kernel_regression(x, w, GRID, bandwidth=0.2),
        lambda x, w: Grid.covering(x, 3).points(),
    ],
)
def test_a_memory_map_goes_through_in_blocks(call, on_disk):
    tracemalloc.start()
    got = call(on_disk[:, :2], on_disk[:, 2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < on_disk[:, :2].nbytes
    whole = np.array(on_disk, dtype=float)
    assert_allclose(got, call(whole[:, :2], whole[:, 2]), 1e-10, 1e-9)


def test_an_error_in_a_later_block_names_its_row(tmp_path):
    x = np.memmap(tmp_path / "rows", np.float32, "w+", shape=400_000)
    x[300_000] = np.nan
    with pytest.raises(ValueError, match="row 300000"):
        ogive.ecdf(x, Grid([0]))
