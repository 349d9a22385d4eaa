"""Names of columns and labels of rows."""

import pickle

import numpy as np
import ogive
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from ogive.scipy import gaussian_kde
from ogive.sklearn import KernelDensity, KernelRegressor


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.normal(size=(60, 3)) @ [[1, 2, 0], [0, 5, 9], [0, 0, 30]], columns=["a", "b", "c"])


MATRICES = {
    "in order": lambda cov: cov,
    "both turned": lambda cov: cov.iloc[::-1, ::-1],
    "rows turned": lambda cov: cov.iloc[::-1],
    "columns turned": lambda cov: cov[["b", "c", "a"]],
    "bare": lambda cov: pd.DataFrame(cov.to_numpy()),
    "polars": lambda cov: pl.from_pandas(cov.iloc[::-1, ::-1]),
    "xarray": lambda cov: xr.DataArray(cov.iloc[::-1, ::-1]),
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_labelled_matrix_is_matched_by_name(form, frame):
    matrix = 0.1 * frame.cov()
    want = ogive.kde(frame.to_numpy(), bandwidth=matrix.to_numpy())
    assert_array_equal(ogive.kde(frame, bandwidth=MATRICES[form](matrix)), want)


def test_labelled_lengths_are_matched_by_name(frame):
    spread = frame.std()
    want = ogive.kde(frame, bandwidth=spread.to_numpy())
    unrelated = spread.set_axis(["x", "y", "z"])
    for bandwidth in spread[::-1], spread[::-1].to_dict(), xr.DataArray(spread[::-1]), unrelated:
        assert_array_equal(ogive.kde(frame, bandwidth=bandwidth), want)
    assert ogive.Grid.covering(frame, 3, margin=spread[::-1]) == ogive.Grid.covering(frame, 3, margin=list(spread))
    draws = [ogive.resample(frame, 5, bandwidth=bandwidth, rng=0) for bandwidth in (spread[::-1], list(spread))]
    assert_array_equal(*draws)


def test_a_bandwidth_may_name_more_columns_but_not_fewer(frame):
    part = frame[["c", "a"]]
    for whole, own in (frame.cov(), part.cov()), (frame.std(), part.std()):
        assert_allclose(ogive.kde(part, bandwidth=whole), ogive.kde(part, bandwidth=own.to_numpy()), 1e-12)
        with pytest.raises(ValueError, match=r"bandwidth must have exactly one \w+ named 'b'"):
            ogive.kde(frame, bandwidth=own)


def test_a_frame_is_smoothed_as_its_cells(frame):
    want = ogive.smooth(frame.to_numpy(), bandwidth=2, weights=np.abs(frame.to_numpy()))
    for cells in frame, frame.astype("Float64"), pl.from_pandas(frame), pl.from_pandas(frame).to_arrow():
        assert_array_equal(ogive.smooth(cells, bandwidth=2, weights=frame.abs()), want)


def test_an_accumulator_matches_its_bandwidth_or_says_that_it_cannot(frame):
    matrix, grid = frame.cov(), ogive.Grid.covering(frame, 2)
    turned = matrix.iloc[::-1, ::-1]
    at_rows = ogive.Accumulator(frame, kernel="laplacian", bandwidth=turned)
    assert_allclose(at_rows.update(frame).result(), ogive.kde(frame, bandwidth=matrix), 1e-10)
    on_grid = ogive.Accumulator(grid, kernel="laplacian", bandwidth=matrix)
    assert_allclose(on_grid.update(frame).result(), ogive.kde(frame, grid, bandwidth=matrix), 1e-10)
    with pytest.raises(ValueError, match="bandwidth is labelled"):
        pickle.loads(pickle.dumps(ogive.Accumulator(grid, kernel="laplacian", bandwidth=turned))).update(frame)


PAIRINGS = {
    "weights": lambda x, w: ogive.ecdf(x, weights=w),
    "values": lambda x, w: ogive.orthant_sum(x["a"], values=w),
    "y": lambda x, w: ogive.kernel_regression(x, w, bandwidth=9),
    "xarray": lambda x, w: ogive.ecdf(x.to_xarray(), weights=w),
    "smooth": lambda x, w: ogive.smooth(x["a"], bandwidth=1, weights=w),
    "accumulator": lambda x, w: ogive.Accumulator(x).update(x, w).result(),
    "density": lambda x, w: KernelDensity().fit(x, sample_weight=w).bandwidth_,
    "regressor": lambda x, w: KernelRegressor(bandwidth=9).fit(x, w).predict(x),
    "scipy": lambda x, w: gaussian_kde(x.T, weights=w)(x.T),
}


@pytest.mark.parametrize("call", PAIRINGS.values(), ids=PAIRINGS)
def test_an_index_in_another_order_is_paired_by_position_with_a_warning(call, frame):
    turned = frame["b"].abs().sort_values()
    want = call(frame, turned.to_numpy())
    with pytest.warns(UserWarning, match="in another order, but rows are paired by position") as caught:
        assert_array_equal(call(frame, turned), want)
    assert [warning.filename for warning in caught] == [__file__]
    for index in frame.index, frame.index + 1, pd.MultiIndex.from_arrays([frame.index] * 2), frame.index.astype(str):
        assert_array_equal(call(frame, turned.set_axis(index)), want)
