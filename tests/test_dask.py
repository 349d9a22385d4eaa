import os
import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
import ogive
import ogive.dask
import oracle
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

GRID = ogive.Grid(np.linspace(-2, 2, 9), [-1, 0, 0.1, 3])
CHUNKS = (0, 1, 2500, 0, 40, 459, 1000, 1000, 1000)
RNG = np.random.default_rng(5)
X = oracle.sample("tied", 6000, 2, RNG)
Y, WEIGHTS = (
    np.c_[np.sin(X[:, 0]) + X[:, 1], RNG.normal(size=6000)],
    RNG.random(6000) * (np.arange(6000) > 3000),
)


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("at", [GRID, [[0.3, 0.2], [np.nan, 0], [900, 1]], [0.3, 0.2]], ids=["grid", "points", "point"])
def test_uneven_and_empty_partitions(at):
    x, weights, y = da.from_array(X, (CHUNKS, 1)), da.from_array(WEIGHTS, 1700), da.from_array(Y, 3000)
    lazy = ogive.dask.ecdf(x, at)
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy.compute(), ogive.ecdf(X, at), strict=True)
    assert_allclose(
        ogive.dask.survival(x, at, weights=weights).compute(), ogive.survival(X, at, weights=WEIGHTS), 1e-12
    )
    for options in {}, {"bandwidth": "silverman", "kernel": "biweight"}, {"log": True}:
        assert_allclose(
            ogive.dask.kde(x, at, weights=weights, **options).compute(),
            ogive.kde(X, at, weights=WEIGHTS, **options),
            1e-10,
        )
    for options in (
        {"degree": 0},
        {"degree": 1, "weights": WEIGHTS},
        {"kernel": "epanechnikov", "bandwidth": 1.1},
    ):
        options = {"bandwidth": "scott", **options}
        assert_allclose(
            ogive.dask.kernel_regression(x, y, at, **options).compute(),
            ogive.kernel_regression(X, Y, at, **options),
            1e-7,
            1e-8,
        )


def test_parquet_with_names_dates_and_nulls(tmp_path):
    frame = pd.DataFrame(
        {
            "t": np.datetime64("2024-01-01", "ns") + (X[:, 0] * 4).astype(int),
            "b": X[:, 1],
            "w": WEIGHTS,
            "y": Y[:, 0],
        }
    )
    frame.loc[::50, "b"] = np.nan
    for k, rows in enumerate(np.split(np.arange(6000), np.cumsum(CHUNKS)[:-1])):
        frame.iloc[rows].to_parquet(tmp_path / f"{k}.parquet", index=False)
    lazy, data, at = dd.read_parquet(tmp_path), frame[["t", "b"]], frame[["b", "t"]][1:20]
    assert_array_equal(
        ogive.dask.ecdf(lazy[["t", "b"]], at, nan_policy="omit").compute(),
        ogive.ecdf(data, at, nan_policy="omit"),
    )
    want = ogive.kernel_regression(data, frame.y, at, weights=frame.w, bandwidth="scott", nan_policy="omit")
    for roles in (lazy, "y", "w"), (lazy[["t", "b"]], lazy.y, lazy.w):
        assert_allclose(
            ogive.dask.kernel_regression(*roles[:2], at, weights=roles[2], nan_policy="omit").compute(),
            want,
            1e-8,
            1e-9,
        )
    assert_allclose(ogive.dask.kde(lazy.y, [0, 1]).compute(), ogive.kde(frame.y, [0, 1]), 1e-11)
    with pytest.raises(ValueError, match=r"partition \d.*column 'b'"):
        ogive.dask.ecdf(lazy[["t", "b"]], at).compute()


def test_a_worker_lost_in_mid_run(tmp_path, client):
    marker = tmp_path / "lost"

    def dies_once(block, block_id=None):
        time.sleep(0.02)
        if block_id[0] == 6 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    x = da.from_array(X, (500, 2)).map_blocks(dies_once, meta=X[:0])
    assert_array_equal(ogive.dask.ecdf(x, GRID).compute(), ogive.ecdf(X, GRID))
    assert marker.exists()
    client.wait_for_workers(2)


def test_bad_arguments_are_refused_before_any_work():
    x = da.from_array(X, (1000, 2))
    for options, message in [
        ({"at": None}, "Grid"),
        ({"bandwidth": "cv_ml"}, "scott"),
        ({"bandwidth": -1}, "positive"),
        ({"weights": WEIGHTS[:5]}, "5 rows"),
        ({"at": [1, 2, 3]}, "at has shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            ogive.dask.kde(x, **{"at": GRID, **options})


def test_persisted_and_merged_frames():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "w": WEIGHTS, "key": np.arange(6000) % 7})
    lazy, want = dd.from_pandas(frame, 4).clear_divisions(), ogive.ecdf(X, GRID, weights=WEIGHTS)
    merged = lazy.merge(dd.from_pandas(pd.DataFrame({"key": range(7)}), 3), on="key", broadcast=False)
    for data, weights in (lazy[["a", "b"]].persist(), lazy.w), (merged[["a", "b"]], merged.w):
        assert_allclose(ogive.dask.ecdf(data, GRID, weights=weights).compute(), want, 1e-12)
    for data in merged[["a", "b"]], merged[["a", "b"]].values, lazy.shuffle("key")[["a", "b"]].values:
        with pytest.raises(ValueError, match="data comes from a shuffle or a merge"):
            ogive.dask.ecdf(data, GRID, weights=WEIGHTS)


def test_arrays_from_separate_shuffles_are_refused_by_the_plain_functions():
    frame = pd.DataFrame({"x": X[:, 0], "w": WEIGHTS, "key": np.arange(6000) % 50})
    shuffled = dd.from_pandas(frame, npartitions=4).shuffle("key", shuffle_method="tasks")
    for data in shuffled.x, shuffled.x.values:
        with pytest.raises(ValueError, match="cannot be paired by position"):
            ogive.ecdf(data, [0], weights=shuffled.w.values)
