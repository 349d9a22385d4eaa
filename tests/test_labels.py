"""Names of columns and labels of rows."""

import numpy as np
import ogive
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal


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
