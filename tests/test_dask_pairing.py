"""Weights and responses meet their own rows, however each is stored and cut. No cluster is needed."""

import datetime

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import ogive
import ogive.dask
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow.fs import LocalFileSystem

N = 240
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(N, 12)), columns=list("abcdefghijyz"))
FRAME = FRAME.assign(w=np.exp(FRAME.a), key=RNG.integers(0, 9, N))
LOOKUP = pd.DataFrame({"key": range(9), "factor": np.arange(1.0, 10)})
X, W, Y = FRAME[["a", "b"]], FRAME.w, FRAME[["y", "z"]]
AT = np.array([[-0.5, 0.2], [0.0, 0.0], [0.7, 1.0]])
EVEN, UNEVEN = (40,) * 6, (1, 100, 0, 9, 70, 60)


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def stored(frame, folder, lengths=EVEN, kind="parquet"):
    """Each file's index starts from 0, so that no index tells the rows apart."""
    folder.mkdir()
    for k, rows in enumerate(np.split(np.arange(len(frame)), np.cumsum(lengths)[:-1])):
        getattr(frame.iloc[rows], f"to_{kind}")(folder / f"{k}.{kind}", index=False)
    return dd.read_parquet(folder) if kind == "parquet" else dd.read_csv(folder / "*.csv")


def assert_ecdf(data, weights, want_data=X, want_weights=W):
    want = ogive.ecdf(want_data, AT, weights=want_weights)
    assert_allclose(ogive.dask.ecdf(data, AT, weights=weights).compute(), want, 1e-12)


def assert_regression(data, y, weights):
    want = ogive.kernel_regression(X, Y, AT, weights=W, bandwidth="scott")
    assert_allclose(ogive.dask.kernel_regression(data, y, AT, weights=weights).compute(), want, 1e-9)


class Tasks(Callback):
    """Collects the results of the tasks that run."""

    def __init__(self):
        self.results = []

    def _posttask(self, key, result, *_):
        self.results.append(result)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("lengths", [EVEN, UNEVEN, (200, 40)], ids=["alike", "as many", "fewer"])
def test_two_stored_sets(tmp_path, kind, lengths):
    data, other = stored(X, tmp_path / "x", EVEN, kind), stored(FRAME, tmp_path / "w", lengths, kind)
    assert_ecdf(data, other.w)
    assert_regression(data, other[["y", "z"]], other.w)


def test_persisted_data_or_weights(tmp_path):
    wide = stored(FRAME, tmp_path / "wide")
    assert_ecdf(wide[["a", "b"]].persist(), wide.w)
    assert_ecdf(wide[["a", "b"]], wide.w.persist())
    assert_ecdf(wide[["a", "b"]].persist(), wide.w.persist())


@pytest.mark.parametrize("filesystem", ["fsspec", LocalFileSystem()], ids=["fsspec", "arrow"])
def test_columns_of_a_wide_set(tmp_path, filesystem):
    stored(FRAME, tmp_path / "wide")
    wide = dd.read_parquet(sorted(map(str, (tmp_path / "wide").iterdir())), filesystem=filesystem)
    data = wide[["a", "b"]]
    assert wide.w.optimize().npartitions < wide.npartitions
    assert_ecdf(data, W.to_numpy())
    assert_ecdf(data, da.from_array(W.to_numpy(), 77))
    assert_ecdf(data.values, wide.w.values)
    assert_regression(data, Y, wide.w)
    assert_regression(wide[["a", "y", "b", "z"]], ["y", "z"], W)


def test_one_frame_stays_lazy_and_reads_only_the_columns_in_use(tmp_path):
    wide = stored(FRAME, tmp_path / "wide")
    kept = wide[wide.c > -1]
    with Tasks() as tasks:
        lazy = ogive.dask.ecdf(kept[["a", "b"]], AT, weights=kept.w / kept.w.sum())
    assert tasks.results == []
    with Tasks() as tasks, dask.config.set({"optimization.fuse.active": False}):
        assert_allclose(lazy.compute(), ogive.ecdf(X[FRAME.c > -1], AT, weights=W[FRAME.c > -1]), 1e-12)
    assert {name for part in tasks.results if isinstance(part, pd.DataFrame) for name in part} == set("abcw")


def test_the_index_plays_no_part():
    backwards = W.set_axis(np.arange(N)[::-1] + 1000)
    assert_ecdf(dd.from_pandas(X, 4), dd.from_pandas(backwards, 4, sort=False))
    assert_ecdf(dd.from_pandas(X, 4), dd.from_pandas(W.set_axis(np.arange(N) + 7), 3))


def test_arrays_of_unknown_chunks():
    x, w, kept = da.from_array(X.to_numpy(), (50, 1)), da.from_array(W.to_numpy(), 50), (FRAME.c > 0).to_numpy()
    mask = da.from_array(kept, 50)
    with Tasks() as tasks:
        ogive.dask.ecdf(x[mask], AT, weights=w[mask])
    assert tasks.results == []
    for weights in w[mask], W[kept].to_numpy(), da.from_array(W[kept].to_numpy(), 25), dd.from_pandas(W[kept], 5):
        assert_ecdf(x[mask], weights, X[kept], W[kept])


def merged(method=None):
    return dd.from_pandas(FRAME, 4).merge(dd.from_pandas(LOOKUP, 3), on="key", broadcast=False, shuffle_method=method)


@pytest.mark.parametrize("method", ["disk", "tasks"])
def test_columns_of_one_merge_are_computed_together(method):
    lazy, want = merged(method), FRAME.merge(LOOKUP, on="key")
    assert_ecdf(lazy[["a", "b"]], lazy.w * lazy.factor, want[["a", "b"]], want.w * want.factor)
    assert_ecdf(lazy[["a", "b"]].repartition(npartitions=2), lazy.w)
    assert_ecdf(lazy[lazy.c > 0][["a", "b"]], lazy.w[lazy.c > 0], X[FRAME.c > 0], W[FRAME.c > 0])
    array = lazy[["a", "b", "w"]].values
    assert_ecdf(array[:, :2], array[:, 2])


def test_a_step_that_differs_from_run_to_run_is_computed_once():
    lazy = dd.from_pandas(FRAME, 4).map_partitions(lambda part: part.sample(frac=1), clear_divisions=True)
    assert_ecdf(lazy[["a", "b"]], lazy.w)


@pytest.mark.parametrize("method", ["disk", "tasks"])
def test_shuffled_rows_pair_with_no_others(method):
    plain, lazy = dd.from_pandas(FRAME, 4), merged(method)
    for data, weights, blamed in [
        (lazy[["a", "b"]], W.to_numpy(), "data"),
        (lazy[["a", "b"]], plain.w, "data"),
        (lazy[["a", "b"]].persist(), lazy.w, "weights"),
        (lazy[["a", "b"]].values, lazy.w.values, "data"),
        (plain[["a", "b"]], plain.shuffle("key", shuffle_method=method).w, "weights"),
    ]:
        with pytest.raises(ValueError, match=f"{blamed} comes from a shuffle or a merge.*one frame"):
            ogive.dask.ecdf(data, AT, weights=weights)


def test_merges_without_a_shuffle_may_still_have_no_order():
    plain, small = dd.from_pandas(FRAME, 4), dd.from_pandas(LOOKUP, 1)
    for lazy in plain.merge(small.repartition(npartitions=2), on="key", broadcast=True), small.merge(plain, on="key"):
        assert_ecdf(lazy[["a", "b"]], lazy.w)
        with pytest.raises(ValueError, match="data comes from a shuffle or a merge"):
            ogive.dask.ecdf(lazy[["a", "b"]], AT, weights=W)


def test_a_sample_of_parquet_files_is_drawn_once(tmp_path):
    lazy = stored(FRAME, tmp_path / "wide")[["a", "b", "w"]].sample(frac=1.0, random_state=0)
    assert_ecdf(lazy[["a", "b"]], lazy.w)
    with pytest.raises(ValueError, match="weights is a sample of Parquet files"):
        ogive.dask.ecdf(lazy[["a", "b"]].persist(), AT, weights=lazy.w)


def test_files_in_the_order_of_a_listing_pair_only_with_themselves(tmp_path):
    for name, rows in ("late", FRAME[120:]), ("soon", FRAME[:120]):
        stored(rows, tmp_path / name, (60, 60))
    lazy = dd.read_parquet([str(tmp_path / "soon"), str(tmp_path / "late")], filesystem=LocalFileSystem())
    assert_ecdf(lazy[["a", "b"]], lazy.w)
    with pytest.raises(ValueError, match="data is read through Arrow's file system"):
        ogive.dask.ecdf(lazy[["a", "b"]], AT, weights=W)


def test_steps_that_keep_an_order_are_not_refused():
    plain, fixed = dd.from_pandas(FRAME, 4), merged().persist()
    assert_ecdf(fixed[["a", "b"]], fixed.w.compute().to_numpy())
    assert_ecdf(plain.merge(LOOKUP, on="key", how="left")[["a", "b"]], W.to_numpy())
    assert_ecdf(plain[["a", "b"]], plain.w * merged().factor.sum())


@pytest.mark.parametrize("sort", ["sort_values", "set_index"])
def test_a_sort_gives_an_order_unless_it_has_ties(sort):
    plain, weights = dd.from_pandas(FRAME, 4), FRAME.sort_values("c").w.to_numpy()
    assert_ecdf(getattr(plain, sort)("c")[["a", "b"]], weights)
    tied = getattr(plain, sort)("key")
    assert_ecdf(tied[["a", "b"]], tied.w)
    with pytest.raises(ValueError, match=r"data is sorted by .* has ties"):
        ogive.dask.ecdf(tied[["a", "b"]], AT, weights=weights).compute()


COUNTS = np.ma.masked_array(RNG.integers(1, 9, N), np.arange(N) % 7 == 0)
HOLDERS = {
    "list": COUNTS.tolist,
    "masked": lambda: COUNTS,
    "nullable": lambda: pd.Series(COUNTS.tolist(), dtype="Int64"),
    "polars": lambda: pl.Series(COUNTS.tolist()),
    "arrow": lambda: pa.array(COUNTS),
    "xarray": lambda: xr.DataArray(COUNTS),
    "lazy xarray": lambda: xr.DataArray(COUNTS).chunk(70),
    "lazy masked": lambda: da.from_array(COUNTS, 70),
    "lazy nullable": lambda: dd.from_pandas(pd.Series(COUNTS.tolist(), dtype="Int64"), 7),
    "lazy arrow": lambda: dd.from_pandas(pd.Series(COUNTS.tolist(), dtype="int64[pyarrow]"), 7),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_missing_entries_in_every_holder(holder):
    counts, options = HOLDERS[holder](), {"bandwidth": 2.0, "nan_policy": "omit"}
    want = ogive.kernel_regression(X, COUNTS, AT, weights=COUNTS, **options)
    for data in da.from_array(X.to_numpy(), (UNEVEN, 2)), dd.from_pandas(X, 3):
        assert_allclose(ogive.dask.kernel_regression(data, counts, AT, weights=counts, **options).compute(), want, 1e-9)
    with pytest.raises(ValueError, match=r"in partition \d: weights has a missing value"):
        ogive.dask.ecdf(data, AT, weights=counts).compute()
    if holder.startswith("lazy"):
        want = ogive.ecdf(COUNTS, [2, 5], nan_policy="omit")
        assert_array_equal(ogive.dask.ecdf(counts, [2, 5], nan_policy="omit").compute(), want)


def test_a_masked_array_cut_across_its_columns():
    data = np.ma.masked_greater(X.to_numpy(), 0.5)
    lazy = ogive.dask.ecdf(da.from_array(data, (70, 1)), AT, nan_policy="omit")
    assert_array_equal(lazy.compute(), ogive.ecdf(data, AT, nan_policy="omit"))


@pytest.mark.parametrize("dtype", ["M8[s]", "M8[ns]", "timestamp[us][pyarrow]", "date32[pyarrow]"])
def test_dates_in_any_unit(tmp_path, dtype):
    days = np.datetime64("2024-01-01") + FRAME.key.to_numpy()
    at, hours = np.array(["2024-01-03", "2024-01-06T12"], "M8[ms]"), datetime.timedelta(hours=30)
    lazy = stored(pd.DataFrame({"t": pd.Series(days).astype(dtype)}), tmp_path / "t").t
    assert_allclose(ogive.dask.ecdf(lazy, at, weights=W).compute(), ogive.ecdf(days, at, weights=W), 1e-12)
    assert_allclose(ogive.dask.kde(lazy, at, bandwidth=hours).compute(), ogive.kde(days, at, bandwidth=hours), 1e-12)


def test_a_labelled_bandwidth_matrix_is_matched_by_name():
    lazy, want = dd.from_pandas(X, 3), ogive.kde(X, AT, bandwidth=X.cov().to_numpy(), kernel="gaussian")
    for matrix in X[["b", "a"]].cov(), lazy[["b", "a"]].cov():
        assert_allclose(ogive.dask.kde(lazy, AT, bandwidth=matrix, kernel="gaussian").compute(), want, 1e-10)


def test_later_writes_to_the_weights_change_nothing():
    weights = W.to_numpy(copy=True)
    lazy = ogive.dask.ecdf(dd.from_pandas(X, 3), AT, weights=weights)
    weights[:] = 1
    assert_allclose(lazy.compute(), ogive.ecdf(X, AT, weights=W), 1e-12)


def test_bad_companions_are_named():
    frame, array = dd.from_pandas(FRAME, 4), da.from_array(X.to_numpy(), (70, 2))
    data, dates = frame[["a", "b"]], np.arange(N).astype("M8[s]")
    miscounted = da.from_array(W.to_numpy(), 120).map_blocks(lambda block: np.r_[block, 1.0], dtype=float)
    for rows, weights, error, message in [
        (data, W[:5], ValueError, "weights has 5 rows but data has 240"),
        (data, dd.from_pandas(W[:50], 4), ValueError, "weights has 50 rows but data has 240"),
        (data, frame.w[frame.c > 0], ValueError, r"in partition \d: weights has shape"),
        (data, miscounted, ValueError, "121 rows where 120 were expected"),
        (data, "v", ValueError, r"names the column 'v', but data has \['a', 'b'\]"),
        (array, "w", ValueError, "no named columns"),
        (data, 2.0, ValueError, "one row for each observation, not 2.0"),
        (data, frame.w.sum(), ValueError, "weights must have shape"),
        (data, Y, ValueError, "weights must have shape"),
        (data, dates, TypeError, "weights holds dates"),
        (data, da.from_array(dates.astype(object), 50), TypeError, "weights holds dates"),
        (data, dask.delayed(W), TypeError, "weights is a Dask Delayed"),
    ]:
        with pytest.raises(error, match=message):
            ogive.dask.ecdf(rows, AT, weights=weights).compute()


def test_the_graph_grows_as_the_partitions_do(monkeypatch):
    """Making a graph copies every layer, so the number made must not grow with the partitions."""
    graphs, original = [], HighLevelGraph.__init__

    def counted(self, layers, *others, **options):
        graphs.append(layers)
        original(self, layers, *others, **options)

    monkeypatch.setattr(HighLevelGraph, "__init__", counted)
    work = {}
    for count in 25, 250:
        x = da.from_array(np.tile(X.to_numpy(), (count, 1)), (N, 2))
        centred, weights = x - x.mean(0), da.ones(N * count, chunks=N + 1)
        graphs.clear()
        lazy = ogive.dask.kde(centred, AT, weights=weights)
        work[count] = len(graphs)
        assert len(lazy.dask.layers) == len(centred.dask.layers) + len(weights.dask.layers) + 1
        assert len(lazy.dask.layers[lazy.name]) < 7 * count
    assert work[250] == work[25]
    assert_allclose(lazy.compute(), ogive.kde(centred.compute(), AT), 1e-10)
