"""Columns that NumPy alone would read wrongly, or slowly."""

import datetime
import warnings
from decimal import Decimal
from fractions import Fraction

import dask.array
import numpy as np
import ogive
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from ogive._input import columns
from ogive.scipy import gaussian_kde

with warnings.catch_warnings():
    # NumPy hides this notice from compiled modules, unless warnings are errors.
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

MASKED = np.ma.masked_equal([3.0, -999.0, 1.0, 2.0], -999.0)
STEPS, RANKS = [2, 0, None, 1, 1], [4, 1, np.nan, 3, 3]


@pytest.fixture(params=["netCDF4", "dask", "xarray on dask"])
def hidden_mask(request, tmp_path):
    if request.param != "netCDF4":
        chunked = dask.array.from_array(MASKED, chunks=2)
        yield chunked if request.param == "dask" else xr.DataArray(chunked)
        return
    with netCDF4.Dataset(tmp_path / "depth.nc", "w") as file:
        file.createDimension("row", len(MASKED))
        variable = file.createVariable("depth", "f8", "row", fill_value=-999.0)
        variable[:] = MASKED
        yield variable


def test_fill_values_are_missing(hidden_mask):
    for call in [
        lambda x: ogive.ecdf(x, nan_policy="omit"),
        lambda x: ogive.ecdf({"a": x, "b": [1, 2, 3, 4]}, nan_policy="omit"),
        lambda x: ogive.ecdf([1, 2, 3, 4], x),
        lambda x: ogive.ecdf([1, 2, 3, 4], weights=x, nan_policy="omit"),
        lambda x: ogive.smooth(x, bandwidth=1),
        lambda x: ogive.smooth([x, x], bandwidth=1),
    ]:
        assert_array_equal(call(hidden_mask), call(MASKED.filled(np.nan)))
    for call in ogive.kde, gaussian_kde, lambda x: gaussian_kde([x, [1, 5, 2, 7]]):
        with pytest.raises(ValueError, match=r"missing value.* (row|point) 1"):
            call(hidden_mask)


BIG = {
    "Decimal": lambda numbers: [None if n is None else Decimal(n) for n in numbers],
    "Fraction": lambda numbers: [None if n is None else Fraction(n) for n in numbers],
    "polars Int128": lambda numbers: pl.Series(numbers, dtype=pl.Int128),
    "polars frame": lambda numbers: pl.DataFrame({"n": pl.Series(numbers, dtype=pl.Int128)}),
    "polars Decimal": lambda numbers: pl.Series(BIG["Decimal"](numbers), dtype=pl.Decimal(38, 0)),
    "arrow": lambda numbers: pa.array(BIG["Decimal"](numbers), pa.decimal128(38, 0)),
    "pandas": lambda numbers: BIG["arrow"](numbers).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("base", [0, 2**53, -(10**20), 10**31], ids=str)
@pytest.mark.parametrize("holder", BIG)
def test_big_whole_numbers_stay_apart(holder, base):
    data = BIG[holder]([None if step is None else base + step for step in STEPS])
    assert_array_equal(ogive.orthant_sum(data, nan_policy="omit"), RANKS)
    assert ogive.orthant_sum(data, base + 1, ops="<", nan_policy="omit") == 1
    assert_allclose(ogive.kde(data, nan_policy="omit"), ogive.kde(STEPS, nan_policy="omit"), 1e-14)


def test_decimals_keep_their_order_and_their_floats():
    assert_array_equal(ogive.orthant_sum([Decimal(2**60) + Decimal("1.5"), 2**60 + 1, Decimal(2**60 + 2)]), [2, 1, 3])
    assert ogive.orthant_sum([Decimal("0.3"), Decimal("Infinity")], 0.3) == 1
    with pytest.raises(ValueError, match="beyond the range of float64"):
        ogive.ecdf([Decimal("1e400")])
    with pytest.warns(UserWarning, match="past their 32nd digit"):
        ogive.ecdf([10**38, 10**38 + 1])


@pytest.mark.parametrize("kind", [pd.Index, pd.Series, pd.array])
def test_arrow_backed_stamps_with_a_zone(kind):
    start = 1_700_000_000 * 10**9
    stamps = pa.array([None if step is None else start + step for step in STEPS], pa.timestamp("ns", "Asia/Tokyo"))
    data = kind(pd.arrays.ArrowExtensionArray(stamps))
    assert_array_equal(ogive.orthant_sum(data, nan_policy="omit"), RANKS)
    assert ogive.orthant_sum(data, np.datetime64(start + 1, "ns"), nan_policy="omit") == 3


DAYS = {
    "date32": lambda days: pd.Series(days.tolist(), dtype="date32[pyarrow]"),
    "date64": lambda days: pd.Series(days.tolist(), dtype="date64[pyarrow]"),
    "dates": lambda days: days.tolist(),
    "column of dates": lambda days: pd.Series(days.tolist()),
    "datetimes": lambda days: days.astype("M8[us]").tolist(),
    "numpy scalars": list,
    "timestamps": lambda days: list(pd.DatetimeIndex(days)),
}


@pytest.mark.parametrize("holder", DAYS)
def test_dates_are_converted_together(holder, rng, monkeypatch):
    days = np.datetime64("1960-01-01") + rng.integers(30_000, size=500)
    days[7] = np.datetime64("NaT", "D")
    want, calls, split = ogive.kde(days, nan_policy="omit"), [], columns._split_times
    monkeypatch.setattr(columns, "_split_times", lambda *arguments: calls.append(1) or split(*arguments))
    assert_array_equal(ogive.kde(DAYS[holder](days), nan_policy="omit"), want)
    assert len(calls) == 1


def test_objects_of_many_types_share_a_column():
    zone = datetime.timezone(datetime.timedelta(hours=-1))
    dates = [
        datetime.datetime(1969, 12, 31, 23, 0, 0, 1, zone),
        np.datetime64(1, "ns"),
        pd.NaT,
        datetime.date(1970, 1, 1),
        pd.Timestamp(2, tz="Asia/Tokyo"),
        np.nan,
        np.datetime64("1969"),
        datetime.datetime.max,
    ]
    assert_array_equal(ogive.orthant_sum(dates, nan_policy="omit"), [5, 3, np.nan, 2, 4, np.nan, 1, 6])
    assert_array_equal(ogive.orthant_sum([datetime.timedelta.max, pd.Timedelta(1), np.timedelta64(1, "D")]), [3, 1, 2])


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.dok_array])
def test_a_sparse_matrix_is_refused(kind):
    with pytest.raises(TypeError, match="data is a sparse matrix"):
        ogive.ecdf(kind(np.eye(3)))
