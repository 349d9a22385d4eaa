"""Frames, dates and big integers."""

import datetime
import subprocess
import sys

import numpy as np
import ogive
import oracle
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

LIBRARIES = {
    "pandas": pd.DataFrame,
    "nullable pandas": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
}
every_library = pytest.mark.parametrize("frame", LIBRARIES.values(), ids=LIBRARIES)
COLUMNS = {"a": [1, 5, 2, 4], "b": [0.5, 0.1, 0.9, 0.3]}
ARRAY = np.column_stack(list(COLUMNS.values()))
START = np.datetime64("2024-03-01T12:00:00", "ns")
TICK = np.timedelta64(1, "ns")


@every_library
def test_frames_go_into_every_function(frame):
    data = frame(COLUMNS)
    for call in [
        ogive.ecdf,
        ogive.all_orthant_sums,
        ogive.kde,
        ogive.kernel_cdf,
        ogive.stats.pseudo_observations,
        ogive.stats.kendall_tau,
        lambda x: ogive.orthant_sum(ARRAY, values=x),
        lambda x: ogive.kernel_regression(x, x, bandwidth=1),
        lambda x: ogive.resample(x, 3, rng=0),
        lambda x: ogive.select_bandwidth(x).bandwidth,
        lambda x: ogive.Grid.covering(x, 3).points(),
        lambda x: ogive.Accumulator(x).update(x).result(),
    ]:
        assert_array_equal(call(data), call(ARRAY))
    assert_array_equal(ogive.kde(data["b"], data["b"], weights=data["a"]), ogive.kde(ARRAY[:, 1], weights=ARRAY[:, 0]))


@every_library
def test_columns_are_matched_by_name(frame):
    data, at = pd.DataFrame(COLUMNS), frame({"note": list("wxyz"), "b": COLUMNS["b"], "a": COLUMNS["a"]})
    assert_array_equal(ogive.ecdf(data, at), ogive.ecdf(ARRAY))
    assert_array_equal(ogive.Accumulator(data).update(at).result(), ogive.ecdf(ARRAY))
    assert ogive.stats.ks_2samp(data, at, n_resamples=1).statistic == 0
    assert ogive.ecdf(data, data[["b", "a"]].iloc[2]) == ogive.ecdf(data, {"b": 0.9, "a": 2}) == 0.5
    with pytest.raises(ValueError, match="column named 'b'"):
        ogive.ecdf(data, frame({"a": [1], "c": [2]}))


@every_library
def test_nulls_follow_the_policy_and_errors_name_the_column(frame):
    data = frame({"a": [1, 5, None, 4], "b": COLUMNS["b"]})
    with pytest.raises(ValueError, match="row 2, column 'a'"):
        ogive.ecdf(data)
    assert_array_equal(ogive.ecdf(data, nan_policy="omit"), np.array([1, 1, np.nan, 1]) / 3)
    for call in ogive.kde, ogive.stats.spearman_rho:
        with pytest.raises(ValueError, match="column 'flat'"):
            call(frame({"a": [1, 2], "flat": [3, 3]}))
    with pytest.raises(TypeError, match=r"column 'city'.*text"):
        ogive.ecdf(frame({"a": [1, 2], "city": ["Oslo", "Lima"]}))


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"kind": pd.Categorical([1, 2])}),
        pd.Series([1j, 2], name="kind"),
        pl.DataFrame({"kind": pl.Series(["x", "y"], dtype=pl.Categorical)}),
        pl.DataFrame({"kind": [[1, 2], [3, 4]]}),
        pa.table({"kind": pa.array([1, 2]).dictionary_encode()}),
    ],
)
def test_other_columns_are_refused_by_name(data):
    with pytest.raises(TypeError, match="column 'kind'"):
        ogive.ecdf(data)


@pytest.mark.parametrize("op", oracle.OPS)
@pytest.mark.parametrize(
    "base", [START, np.timedelta64(10**18, "as"), np.int64(-(2**62)), np.uint64(2**64 - 99)], ids=repr
)
def test_counting_keeps_neighbours_apart(base, op, rng):
    steps, nodes = rng.integers(40, size=200).astype(np.uint8), np.arange(0, 40, 3, dtype=np.uint8)
    x = base + steps
    want = oracle.inside(steps, nodes, op).sum(axis=1)
    assert_array_equal(ogive.orthant_sum(x, ops=op), oracle.inside(steps, steps, op).sum(axis=1))
    for at in base + nodes, ogive.Grid(base + nodes), list(base + nodes):
        assert_array_equal(ogive.orthant_sum(x, at, ops=op), want)
    assert_array_equal(ogive.stats.pseudo_observations(x), ogive.stats.pseudo_observations(steps))
    assert (
        ogive.stats.ks_2samp(x[:90], x[90:], rng=0).pvalue == ogive.stats.ks_2samp(steps[:90], steps[90:], rng=0).pvalue
    )
    assert_array_equal(ogive.Accumulator(ogive.Grid(base + nodes)).update(x).result(), ogive.ecdf(steps, nodes))
    for grid in ogive.Grid.covering(x, 7), ogive.Grid.quantiles(x, 7):
        assert (grid.axes[0][0], grid.axes[0][-1], ogive.ecdf(x, grid)[-1]) == (x.min(), x.max(), 1)


@pytest.mark.parametrize("op", oracle.OPS)
def test_integers_against_floats_and_mixed_units(op):
    big = [2**60 - 1, 2**60, 2**60 + 1, 0.5]
    assert ogive.orthant_sum(big, float(2**60), ops=op) == sum(oracle.OPS[op](x, 2**60) for x in big)
    stamps, day = np.datetime64("2024-03-01", "ns") + np.array([-1, 0, 1]), np.datetime64("2024-03")
    assert ogive.orthant_sum(stamps, day, ops=op) == oracle.OPS[op](stamps, day).sum()
    assert ogive.ecdf(stamps, np.datetime64("9999-01-01")) == 1


@every_library
def test_exact_columns_with_nulls(frame):
    stamps = (START + np.array([2, 0, 1, 0]) * TICK).copy()
    stamps[3] = np.datetime64("NaT", "ns")
    assert_array_equal(ogive.orthant_sum(frame({"t": stamps}), nan_policy="omit"), [3, 1, 2, np.nan])
    if frame is not pd.DataFrame:
        assert_array_equal(ogive.orthant_sum(frame({"n": [2**60 + 1, None, 2**60]}), nan_policy="omit"), [2, np.nan, 1])


@every_library
def test_time_zones_are_instants(frame):
    utc = pd.Series(START + np.array([0, 1, 2]) * TICK).dt.tz_localize("UTC")
    tokyo = pa.array(utc.dt.tz_convert("Asia/Tokyo"))
    data = frame({"t": tokyo.to_pandas() if frame is pd.DataFrame else tokyo})
    assert_array_equal(ogive.orthant_sum(data, utc.dt.tz_convert("America/Lima")), [1, 2, 3])
    assert ogive.orthant_sum(data, utc[1]) == 2
    noon = datetime.datetime(2024, 3, 1, 13, tzinfo=datetime.timezone(datetime.timedelta(hours=1)))
    assert ogive.orthant_sum(data, noon) == 1


@pytest.mark.parametrize("unit", ["D", "h", "s", "us", "ns"])
def test_densities_over_time_are_per_second(unit):
    days, seconds = np.array([0, 1, 3]), 86_400.0
    x = (np.datetime64("2024-03-01") + days).astype(f"M8[{unit}]")
    want = ogive.kde(days * seconds, bandwidth=seconds)
    for h in np.timedelta64(1, "D"), datetime.timedelta(hours=24), pd.Timedelta("1D"), seconds:
        assert_allclose(ogive.kde(x, bandwidth=h), want, 1e-14)
    assert_allclose(ogive.kde(x - x[0], bandwidth=seconds), want, 1e-14)
    assert_allclose(ogive.kde(x), ogive.kde(days * seconds), 1e-13)
    assert_allclose(ogive.kde(x, bounds=[(x[0], None)]), ogive.kde(days * seconds, bounds=[(0, None)]), 1e-13)
    assert ogive.kernel_quantile(x[:1], 0.5, bandwidth=1) == pytest.approx(x[0].astype("M8[s]").astype(float), abs=1e-6)


def test_nanosecond_bandwidths_and_mixed_axes():
    steps, y = np.array([0, 3, 4, 9]), [0.0, 1.0, 0.5, 2.0]
    data = pd.DataFrame({"t": START + steps * TICK, "y": y})
    grid = ogive.Grid.covering(data, [4, 3], margin=[np.timedelta64(3, "ns"), 1])
    assert_array_equal(grid.axes[0], START + np.array([-3, 2, 7, 12]) * TICK)
    want = ogive.kde(
        np.c_[steps * 1e-9, y], ogive.Grid(np.array([-3, 2, 7, 12]) * 1e-9, grid.axes[1]), bandwidth=[2e-9, 1]
    )
    h = [np.timedelta64(2, "ns"), 1]
    assert_allclose(ogive.kde(data, grid, bandwidth=h), want, 1e-12)
    assert_allclose(ogive.kde(data, grid.points(), bandwidth=h), want.ravel(), 1e-12)
    assert_allclose(ogive.kde(data, [START + 2 * TICK, -1], bandwidth=h), want[1, 0], 1e-12)
    assert_allclose(ogive.Accumulator(grid, kernel="laplacian", bandwidth=h).update(data).result(), want, 1e-12)
    assert_allclose(ogive.Grid.uniform(START, START + 10 * TICK, 2).interpolate([0, 1], START + 4 * TICK), 0.4)


def test_kinds_do_not_mix():
    for data, at in ([START], 1.0), ([1.0], START), ([START], np.timedelta64(1, "s")), ([START, 1.0], None):
        with pytest.raises(TypeError, match="dates"):
            ogive.ecdf(data, at)


def test_numpy_is_the_only_import_and_extras_are_named():
    program = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "sklearn", "matplotlib", "dask", "tqdm", "pandas", "polars", "pyarrow"]))
import ogive
for extra in "scipy", "sklearn", "plot", "dask", "progress":
    try:
        ogive.ecdf([1], progress=True) if extra == "progress" else getattr(ogive, extra)
    except ImportError as error:
        print(f"ogive[{extra}]" in str(error))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True"] * 5
