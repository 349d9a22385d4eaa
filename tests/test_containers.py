"""Every public entry gives one answer, whatever holds the data."""

import dataclasses
import functools
import types

import dask.array
import dask.dataframe
import matplotlib.pyplot as plt
import numpy as np
import ogive
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose
from ogive import Accumulator, Grid, stats
from ogive.scipy import gaussian_kde
from ogive.sklearn import KernelDensity, KernelRegressor

ROWS, OMIT = 48, {"nan_policy": "omit"}
TEST = {"n_resamples": 9, "rng": 0, **OMIT}


def filled(column):
    """A masked column as a plain one, with NaN or NaT in its gaps."""
    if column.dtype.kind == "M":
        return column.filled(np.datetime64("NaT", "s"))
    return column.astype(float).filled(np.nan) if np.ma.is_masked(column) else column.data


def array_table(columns, join):
    """Columns of unlike kinds need an array of records."""
    if not any(column.dtype.kind == "M" for column in columns.values()):
        return join.column_stack(list(columns.values()))
    records = join.zeros(len(columns["a"]), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return records


def arrow(column):
    return pa.array(column.data, mask=np.ma.getmaskarray(column))


def nullable(column):
    return arrow(column).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.float64(): pd.Float64Dtype()}.get)


def arrow_backed(column):
    return arrow(column).to_pandas(types_mapper=pd.ArrowDtype)


@dataclasses.dataclass(frozen=True)
class Container:
    """How to make a column, and a table from those. The data's dates have the first unit, and others the second."""

    column: object
    table: object
    units: tuple
    last: object = lambda held: held


def on_dask(held):
    if isinstance(held, np.ndarray):
        return dask.array.from_array(held, chunks=20)
    return dask.dataframe.from_pandas(held, npartitions=3)


CONTAINERS = {
    "array": Container(filled, lambda columns: array_table(columns, np), ("ns", "ns")),
    "list": Container(np.ma.MaskedArray.tolist, lambda columns: list(zip(*columns.values(), strict=True)), ("s", "us")),
    "masked": Container(np.ma.asarray, lambda columns: array_table(columns, np.ma), ("m", "ns")),
    "pandas": Container(lambda column: pd.Series(filled(column)), pd.DataFrame, ("us", "s")),
    "nullable pandas": Container(nullable, pd.DataFrame, ("ms", "ns")),
    "arrow-backed pandas": Container(arrow_backed, pd.DataFrame, ("s", "ms")),
    "polars": Container(lambda column: pl.Series(arrow(column)), pl.DataFrame, ("ms", "us")),
    "arrow": Container(arrow, pa.table, ("ns", "s")),
    "xarray": Container(lambda column: xr.DataArray(filled(column), dims="row"), xr.Dataset, ("s", "ns")),
    "dask": Container(lambda column: pd.Series(filled(column)), pd.DataFrame, ("ms", "s"), on_dask),
}


def inputs(container, kind):
    """The same columns each time. `x` and `t` have a gap, which hides a wild value."""
    rng = np.random.default_rng(0)
    minutes, sizes = rng.permutation(900)[:ROWS], rng.normal(size=ROWS)
    first = minutes if kind == "numbers" else np.datetime64("2024-03-01T00:00") + minutes.astype("m8[m]")
    whole = {"a": np.ma.array(first), "b": np.ma.array(sizes)}
    gapped = {name: np.ma.array(column, mask=np.arange(ROWS) == 3, copy=True) for name, column in whole.items()}
    gapped["a"].data.view(np.int64)[3] += 10**6

    def column(entries, unit=0):
        entries = np.ma.asarray(entries)
        return container.column(
            entries.astype(f"M8[{container.units[unit]}]") if entries.dtype.kind == "M" else entries
        )

    def table(columns, rows=slice(None), unit=0):
        return container.table({name: column(entries[rows], unit) for name, entries in columns.items()})

    held = {
        "x": table(gapped),
        "complete": table(whole),
        "other": table(whole, slice(20, None), 1),
        "at": table(whole, slice(7), 1),
        "t": column(gapped["a"]),
        "a": column(first),
        "b": column(sizes),
        "nodes": column(np.sort(first)[::9], 1),
        "lower": column(np.sort(first)[:2]),
        "upper": column(np.sort(first)[-2:], 1),
        "gapped_b": column(gapped["b"]),
        "y": column(np.sin(minutes / 100) + sizes),
        "weights": column(rng.random(ROWS)),
        "counts": column(rng.integers(1, 4, ROWS)),
        "levels": column([0.2, 0.7]),
    }
    h = [90.0 if kind == "numbers" else np.timedelta64(90, "m"), 0.7]
    return types.SimpleNamespace(**{name: container.last(one) for name, one in held.items()}, h=h)


def drawn(plot, *arguments, **options):
    """The coordinates of all that a plot draws."""
    figure, ax = plt.subplots()
    try:
        plot(*arguments, ax=ax, **options, **OMIT)
        parts = [line.get_xydata() for line in ax.lines] + [found.get_offsets() for found in ax.collections]
        return np.concatenate(parts + [path.vertices for found in ax.collections for path in found.get_paths()])
    finally:
        plt.close(figure)


def nodes(grid):
    """The nodes of all axes, with dates as seconds."""
    epoch, second = np.datetime64(0, "s"), np.timedelta64(1, "s")
    return np.concatenate([(axis - epoch) / second if axis.dtype.kind == "M" else axis for axis in grid.axes])


def outcome(result):
    return [result.statistic, result.pvalue, *result.null_distribution]


def density_estimator(d):
    fitted = KernelDensity().fit(d.complete, sample_weight=d.weights)
    score = fitted.score(d.complete, sample_weight=d.counts)
    return [*fitted.score_samples(d.at), score, *fitted.sample(2, random_state=0).ravel()]


def regressor(d):
    fitted = KernelRegressor(bandwidth=d.h).fit(d.complete, d.y, d.counts)
    return [*fitted.predict(d.at), fitted.score(d.complete, d.y, d.weights)]


def scipy_class(d):
    return [*gaussian_kde(d.a, weights=d.weights)(d.nodes), *gaussian_kde([d.a, d.b]).logpdf([d.a, d.y])]


ENTRIES = {
    "ecdf": lambda d: ogive.ecdf(d.x, d.at, weights=d.weights, **OMIT),
    "survival": lambda d: ogive.survival(d.t, d.nodes, **OMIT),
    "orthant_sum": lambda d: ogive.orthant_sum(d.x, values=d.y, **OMIT),
    "all_orthant_sums": lambda d: ogive.all_orthant_sums(d.x, d.at, **OMIT),
    "kde": lambda d: ogive.kde(d.x, d.at, counts=d.counts, **OMIT),
    "kernel_sum": lambda d: ogive.kernel_sum(d.x, d.at, values=d.y, bandwidth=d.h, **OMIT),
    "kernel_cdf": lambda d: ogive.kernel_cdf(d.x, d.at, weights=d.weights, **OMIT),
    "kernel_quantile": lambda d: ogive.kernel_quantile(d.t, d.levels, **OMIT),
    "kernel_regression": lambda d: ogive.kernel_regression(d.x, d.y, d.at, bandwidth=d.h, weights=d.weights, **OMIT),
    "resample": lambda d: ogive.resample(d.x, 4, rng=0, **OMIT),
    "select_bandwidth": lambda d: ogive.select_bandwidth(d.x, weights=d.weights, **OMIT).bandwidth,
    "smooth": lambda d: ogive.smooth(d.gapped_b, bandwidth=2, weights=d.weights),
    "Grid": lambda d: Grid(d.nodes).interpolate(np.arange(6) ** 2, d.t),
    "Grid.uniform": lambda d: nodes(Grid.uniform(d.lower, d.upper, 3)),
    "Grid.covering": lambda d: nodes(Grid.covering(d.x, 4, margin=d.h, **OMIT)),
    "Grid.quantiles": lambda d: nodes(Grid.quantiles(d.x, 4, **OMIT)),
    "Accumulator": lambda d: Accumulator(d.at, kernel="cosine", bandwidth=d.h).update(d.x, d.weights, **OMIT).result(),
    "stats.pseudo_observations": lambda d: stats.pseudo_observations(d.x, **OMIT),
    "stats.empirical_copula": lambda d: stats.empirical_copula(d.t, d.levels, **OMIT),
    "stats.kendall_tau": lambda d: stats.kendall_tau(d.x, **OMIT),
    "stats.spearman_rho": lambda d: stats.spearman_rho(d.x, **OMIT),
    "stats.ks_1samp": lambda d: outcome(stats.ks_1samp(d.gapped_b, scipy.stats.norm(), **TEST)),
    "stats.ks_2samp": lambda d: outcome(stats.ks_2samp(d.x, d.other, **TEST)),
    "stats.cramervonmises_2samp": lambda d: outcome(stats.cramervonmises_2samp(d.x, d.other, **TEST)),
    "stats.anderson_2samp": lambda d: outcome(stats.anderson_2samp(d.t, d.nodes, **TEST)),
    "stats.independence_test": lambda d: outcome(stats.independence_test(d.x, **TEST)),
    "sklearn.KernelDensity": density_estimator,
    "sklearn.KernelRegressor": regressor,
    "sklearn.RadialKernelDensity": lambda d: (
        ogive.sklearn.RadialKernelDensity(bandwidth=900.0).fit(d.complete).score_samples(d.at)
    ),
    "ECDF": lambda d: ogive.ECDF(d.x, weights=d.weights, **OMIT)(d.at),
    "KDE": lambda d: ogive.KDE(d.x, counts=d.counts, **OMIT).logpdf(d.at),
    "KernelRegression": lambda d: ogive.KernelRegression(d.x, d.y, bandwidth=d.h, **OMIT).stderr(d.at),
    "lowess": lambda d: ogive.lowess(d.t, d.y, d.nodes, **OMIT),
    "stats.mmd_2samp": lambda d: outcome(stats.mmd_2samp(d.x, d.other, **TEST)),
    "scipy.gaussian_kde": scipy_class,
    "plot.ecdf": lambda d: drawn(ogive.plot.ecdf, d.t, weights=d.weights),
    "plot.density": lambda d: drawn(ogive.plot.density, d.t, weights=d.weights),
    "plot.scatter_density": lambda d: drawn(ogive.plot.scatter_density, d.x, colorbar=False),
    "plot.regression": lambda d: drawn(ogive.plot.regression, d.t, d.y, bandwidth=d.h[0]),
}
# `on` is ogive itself or ogive.dask, and `put` gives it a column or a table in the form it takes.
PARTITIONED = {
    "dask.ecdf": lambda on, put, d: on.ecdf(put(d.x), d.at, weights=put(d.weights), **OMIT),
    "dask.survival": lambda on, put, d: on.survival(put(d.t), d.nodes, **OMIT),
    "dask.kde": lambda on, put, d: on.kde(put(d.x), d.at, weights=put(d.weights), **OMIT),
    "dask.kernel_regression": lambda on, put, d: on.kernel_regression(
        put(d.t), put(d.y), d.nodes, bandwidth=d.h[0], **OMIT
    ),
}
for name, call in PARTITIONED.items():
    ENTRIES[name] = lambda d, call=call: call(ogive.dask, on_dask, d).compute(scheduler="sync")
DASK_HOLDS = ["array", "masked", "pandas", "nullable pandas", "arrow-backed pandas"]
CASES = [(e, c) for e in ENTRIES for c in CONTAINERS if e not in PARTITIONED or c in DASK_HOLDS]


@functools.cache
def answer(entry, kind):
    arrays = inputs(CONTAINERS["array"], kind)
    return PARTITIONED[entry](ogive, lambda held: held, arrays) if entry in PARTITIONED else ENTRIES[entry](arrays)


@pytest.mark.parametrize("kind", ["numbers", "dates"])
@pytest.mark.parametrize(("entry", "container"), CASES)
def test_every_entry_gives_one_answer(entry, container, kind):
    want = answer(entry, kind)
    assert np.isfinite(want).any()
    assert_allclose(ENTRIES[entry](inputs(CONTAINERS[container], kind)), want, 1e-12)


def test_no_entry_is_left_out():
    modules = {
        "": ogive,
        **{f"{name}.": getattr(ogive, name) for name in ("stats", "sklearn", "scipy", "plot", "dask")},
    }
    public = {prefix + name for prefix, module in modules.items() for name in module.__all__}
    take_no_data = {
        "BandwidthSelection",
        "domains",
        "get_num_threads",
        "set_num_threads",
        "kernels",
        "stats",
        "stats.TestResult",
        "trace",
    }
    assert public - set(ENTRIES) == take_no_data
