"""A lazy input is computed once, and together with the others of its call."""

import dask
import dask.array
import dask.dataframe
import numpy as np
import ogive
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from ogive.scipy import gaussian_kde
from ogive.sklearn import KernelDensity, KernelRegressor

FRAME = pd.DataFrame(np.random.default_rng(0).random((40, 3)), columns=["a", "b", "w"])
# Not in a closure, since Dask takes equal closures for one function.
RUNS = []


def run(part):
    RUNS.append(1)
    return part


def dask_frame():
    lazy = dask.dataframe.from_pandas(FRAME, npartitions=1).map_partitions(run, meta=FRAME[:0])
    return lazy[["a", "b"]], lazy["a"], lazy["w"]


def dask_array():
    lazy = dask.array.from_delayed(dask.delayed(run)(FRAME.to_numpy()), FRAME.shape, float)
    return lazy[:, :2], lazy[:, 0], lazy[:, 2]


def xarray_on_dask():
    table, first, weights = dask_array()
    lazy = xr.Dataset({"a": ("row", first), "b": ("row", table[:, 1]), "w": ("row", weights)})
    return lazy[["a", "b"]], lazy["a"], lazy["w"]


def dict_of_columns():
    table, first, weights = dask_frame()
    return {"a": first, "b": table["b"]}, first, weights


CALLS = {
    "data": lambda x, a, w: ogive.stats.kendall_tau(x),
    "at": lambda x, a, w: ogive.kde(FRAME[["a", "b"]], x),
    "all": lambda x, a, w: ogive.kernel_regression(x, a, x, weights=w, bandwidth=0.3),
    "grid": lambda x, a, w: ogive.Grid.covering(x, 3).points(),
    "smooth": lambda x, a, w: ogive.smooth(a, bandwidth=2, weights=w),
    "accumulator": lambda x, a, w: ogive.Accumulator([[0.5, 0.5]]).update(x, w).result(),
    "density": lambda x, a, w: KernelDensity().fit(x, sample_weight=w).bandwidth_,
    "regressor": lambda x, a, w: KernelRegressor(bandwidth="scott").fit(x, a, w).bandwidth_,
    "scipy": lambda x, a, w: gaussian_kde(a, weights=w)(0.5),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("lazy", [dask_frame, dask_array, xarray_on_dask, dict_of_columns])
def test_dask_runs_once(lazy, call):
    RUNS.clear()
    got = CALLS[call](*lazy())
    assert_allclose(got, CALLS[call](FRAME[["a", "b"]], FRAME["a"], FRAME["w"]), 1e-12)
    assert len(RUNS) == 1


@pytest.mark.parametrize("call", ["data", "at", "grid"])
def test_polars_runs_once(call):
    RUNS.clear()
    lazy = pl.from_pandas(FRAME[["a", "b"]]).lazy().map_batches(run)
    assert_allclose(CALLS[call](lazy, None, None), CALLS[call](FRAME[["a", "b"]], None, None), 1e-12)
    assert len(RUNS) == 1


@pytest.mark.parametrize("library", ["dask", "polars"])
def test_rows_of_no_fixed_order_stay_together(library, rng):
    left = pd.DataFrame({"key": rng.permutation(2000), "a": rng.random(2000)})
    right = left.rename(columns={"a": "b"}).sample(frac=1, random_state=0)
    if library == "dask":
        merged = dask.dataframe.from_pandas(left, 8).merge(dask.dataframe.from_pandas(right, 7), on="key")
        both, a, b = merged[["a", "b"]], merged["a"], merged["b"]
    else:
        merged = pl.from_pandas(left.merge(right)).lazy().group_by("key").sum()
        both, a, b = merged.select("a", "b"), merged.select("a"), merged.select("b")
    assert ogive.stats.kendall_tau(both) == 1
    assert ogive.ecdf(a, 0.5, weights=b) == pytest.approx(ogive.ecdf(left["a"], 0.5, weights=left["a"]), 1e-12)


def test_a_lazy_index_and_a_lazy_point():
    lazy = dask.dataframe.from_pandas(FRAME, npartitions=3)
    assert ogive.ecdf(lazy.index, lazy["a"].count() / 2) == 21 / 40
