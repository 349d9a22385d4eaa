"""Zones, scales and keywords, which behave as they do in Matplotlib."""

import datetime
import functools
from zoneinfo import ZoneInfo

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.dates import DateFormatter
from numpy.testing import assert_allclose, assert_array_equal
from ogive import plot

X = np.random.default_rng(0).normal(size=(200, 2))
STAMPS = pd.Series(pd.date_range("2024-03-01 09:15", periods=200, freq="min", tz="Asia/Kolkata"), name="stamp")
FRAME = pd.DataFrame({"value": X[:, 0], "stamp": STAMPS})


def regression(data, **options):
    return plot.regression(data, X[:, 0], **{"bandwidth": "scott", **options})


LINES = [plot.ecdf, plot.density, regression]


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def clock_at_first_stamp(axis):
    """The time of day that the axis shows for 09:15 in Kolkata."""
    return axis.get_major_formatter().format_data_short(axis.convert_units(np.datetime64("2024-03-01T03:45")))[11:16]


ZONED = {
    "pandas": STAMPS,
    "index": pd.DatetimeIndex(STAMPS),
    "arrow-backed": STAMPS.astype(pd.ArrowDtype(pa.timestamp("us", "Asia/Kolkata"))),
    "objects": STAMPS.astype(object),
    "polars": pl.from_pandas(STAMPS),
    "polars query": pl.from_pandas(STAMPS.to_frame()).lazy(),
    "arrow": pa.array(STAMPS),
    "arrow offset": pa.table({"stamp": pa.array(STAMPS).cast(pa.timestamp("us", "+05:30"))}),
    "list": [stamp.to_pydatetime() for stamp in STAMPS],
    "dask": dd.from_pandas(STAMPS, npartitions=2),
}


@pytest.mark.parametrize("source", ZONED)
def test_dates_are_shown_in_their_zone(source, ax):
    plot.ecdf(ZONED[source], ax=ax)
    assert ax.lines[0].get_xdata()[0] == np.datetime64("2024-03-01T03:45")
    assert clock_at_first_stamp(ax.xaxis) == "09:15"


@pytest.mark.parametrize("draw", [*LINES, plot.scatter_density])
def test_every_plot_ticks_by_the_zones_clock(draw, ax):
    draw(FRAME.to_numpy().tolist() if draw is plot.ecdf else FRAME, ax=ax)
    assert clock_at_first_stamp(ax.yaxis) == "09:15"
    ax.figure.canvas.draw()
    ticks = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    assert ticks["10:00"] == pytest.approx(ax.convert_yunits(np.datetime64("2024-03-01T04:30")), abs=1e-8)


@pytest.mark.parametrize("draw", [plot.ecdf, plot.density])
def test_a_zone_leaves_the_view_as_it_is(draw, ax):
    stamps = STAMPS.where(STAMPS.index > 0, STAMPS[0] - pd.Timedelta(days=100))
    draw(stamps, weights=np.where(STAMPS.index > 0, 1.0, 1e-12), ax=ax)
    assert 3 / 24 < np.ptp(ax.get_xlim()) < 1


def test_an_axis_keeps_its_first_zone_and_its_formatter(ax):
    ax.plot([datetime.datetime(2024, 3, 1, tzinfo=ZoneInfo("Asia/Tokyo"))], [0])
    plot.density(STAMPS, ax=ax)
    assert clock_at_first_stamp(ax.xaxis) == "12:45"
    ax.xaxis.set_major_formatter(chosen := DateFormatter("%H"))
    plot.ecdf(STAMPS, ax=ax)
    assert ax.xaxis.get_major_formatter() is chosen


@pytest.mark.parametrize("when", ["before", "after", "zoomed", "outlier"])
@pytest.mark.parametrize("draw", [plot.scatter_density, lambda x, **options: plot.regression(*x.T, **options)])
def test_thinning_leaves_no_hole_in_the_axes_own_scale(when, draw, ax, rng):
    x, edges = rng.lognormal(0, 2, (60_000, 2)), np.geomspace(1e-3, 1e3, 40)
    if when == "before":
        ax.set(xscale="log", yscale="log")
    elif when == "zoomed":
        x, edges = rng.normal(size=(60_000, 2)), np.linspace(0, 0.1, 40)
        ax.set(xlim=(0, 0.1), ylim=(0, 0.1))
    elif when == "outlier":
        x, edges = np.vstack([rng.normal(size=(60_000, 2)), [9999, 9999]]), np.linspace(-3, 3, 40)
    draw(x, bandwidth=500.0, ax=ax)
    drawn, every = (np.histogram2d(*points.T, [edges] * 2)[0] > 0 for points in (ax.collections[0].get_offsets(), x))
    assert (drawn & every).sum() > 0.98 * every.sum()


@pytest.mark.parametrize("draw", [plot.density, functools.partial(regression, degree=0)])
def test_a_curve_is_smooth_on_a_logarithmic_axis(draw, ax):
    x = np.exp(3 * X[:, 0])
    ax.set_xscale("log")
    draw(x, bandwidth=100.0, ax=ax)
    nodes = ax.lines[0].get_xdata()
    assert np.diff(np.log(nodes[nodes >= x.min()])).max() < 0.05
    assert x.min() / 3 < ax.get_xlim()[0] < x.min()


@pytest.mark.parametrize("scale", ["log", "logit"])
def test_contours_keep_to_what_the_scale_can_show(scale, ax):
    ax.set_xscale(scale)
    with pytest.raises(ValueError, match="use linear ones"):
        plot.density(X - 100, ax=ax)
    plot.density(abs(X) / 9, ax=ax)
    assert min(path.vertices[:, 0].min() for path in ax.collections[0].get_paths()) > 0
    assert ax.get_xlim()[0] > abs(X[:, 0]).min() / 90


@pytest.mark.parametrize("count", [300, 60_000])
def test_entries_for_each_point_stay_with_their_rows(count, ax, rng):
    x = np.column_stack([rng.random(count), rng.normal(size=count).round(1)])
    share = x[:, 0].copy()
    x[::7, 1] = np.nan
    each = {
        "s": pd.Series(10 * share, index=np.arange(count)[::-1]),
        "c": pl.Series("share", share),
        "alpha": share,
        "lw": list(2 * share),
        "edgecolors": np.column_stack([share, 0 * share, 0 * share]),
    }
    plot.scatter_density(x, bandwidth=0.1, nan_policy="omit", ax=ax, **each)
    (points,) = ax.collections
    own = points.get_offsets()[:, 0]
    assert len(own) < 0.9 * count
    got = points.get_sizes() / 10, points.get_array(), points.get_alpha(), np.divide(points.get_linewidths(), 2)
    assert_allclose([*got, points.get_edgecolors()[:, 0]], [own] * 5)
    assert points.colorbar.ax.get_ylabel() == "share"


def test_thinning_keeps_a_large_point_under_small_ones(ax):
    x = np.tile(X, (300, 1))
    plot.scatter_density(x, bandwidth=0.3, s=np.where(np.arange(len(x)) % 1001 == 0, 500, 1), ax=ax)
    assert (ax.collections[0].get_sizes() == 500).sum() == 60


@pytest.mark.parametrize("name", ["c", "color", "facecolors"])
def test_plain_colours_follow_their_rows_and_get_no_bar(name, ax):
    x = [[0, 0], [0, 1], [9, 9]]
    plot.scatter_density(x, bandwidth=1, ax=ax, **{name: ["red", (1.0, 0.0, 0.0), "blue"]})
    plot.scatter_density(x, bandwidth=1, ax=ax, **{name: "green"})
    assert_array_equal(ax.collections[0].get_facecolors(), to_rgba_array(["blue", "red", "red"]))
    assert_array_equal(ax.collections[1].get_facecolors(), to_rgba_array("green"))
    assert ax.figure.axes == [ax]


@pytest.mark.parametrize("style", [{"marker": "+"}, {"edgecolors": "black"}])
def test_an_outline_that_is_wanted_can_be_seen(style, ax):
    plot.scatter_density(X, ax=ax, **style)
    assert ax.collections[0].get_linewidths()[0] > 0


@pytest.mark.parametrize("draw", LINES)
@pytest.mark.parametrize("columns", [0, [0, 1]])
def test_a_lines_keywords_serve_curves_and_contours(draw, columns, ax):
    draw(X[:, columns], lw=3, ls="--", c=(1, 0, 0), label="fit", ax=ax)
    drawn, legend = ax.lines[0] if columns == 0 else ax.collections[0], ax.legend()
    assert set(np.ravel(drawn.get_linewidth())) == {3}
    assert_array_equal(to_rgba_array(drawn.get_color() if columns == 0 else drawn.get_edgecolor())[0], to_rgba("red"))
    (handle,) = legend.legend_handles
    assert (handle.get_label(), handle.get_linewidth(), handle.get_linestyle()) == ("fit", 3, "--")
    assert to_rgba(handle.get_color()) == to_rgba("red")


def test_contours_take_the_next_colour_or_one_for_each_level(ax):
    plot.ecdf(X, ax=ax)
    plot.ecdf(X, ax=ax)
    plot.density(X, levels=[0.5, 0.9], colors=["red", "blue"], linewidths=[3, 1], ax=ax)
    first, second, third = ax.collections
    assert_array_equal([first.get_edgecolor()[0], second.get_edgecolor()[0]], to_rgba_array(["C0", "C1"]))
    assert {(text.get_text(), to_rgba(text.get_color())) for text in third.labelTexts} == {
        ("50%", to_rgba("red")),
        ("90%", to_rgba("blue")),
    }
    assert (list(third.get_linewidth()), len(ax.lines)) == ([1, 3], 0)


@pytest.mark.parametrize(
    ("draw", "style", "error", "message"),
    [
        (plot.scatter_density, {"s": [1, 2]}, ValueError, "s has 2 entries but data has 200 rows"),
        (plot.scatter_density, {"lw": 1, "linewidths": 2}, TypeError, "aliases"),
        (plot.ecdf, {"color": "red", "colors": "blue"}, TypeError, "aliases"),
        (regression, {"colour": "red"}, AttributeError, "colour"),
        (plot.density, {"levels": [50]}, ValueError, "between 0 and 1"),
    ],
)
def test_a_bad_keyword_draws_nothing(draw, style, error, message, ax):
    with pytest.raises(error, match=message):
        draw(FRAME.assign(stamp=X[:, 1]), ax=ax, **style)
    assert (ax.has_data(), ax.get_xlabel(), ax.figure.axes) == (False, "", [ax])


def test_a_labelled_matrix_is_matched_by_name(ax):
    frame = pd.DataFrame(X @ [[1, 5], [0, 5]], columns=["a", "b"])
    for columns in ["a", "b"], ["b", "a"]:
        plot.scatter_density(frame, bandwidth=0.1 * frame[columns].cov(), ax=ax)
    assert_allclose(*(points.get_array() for points in ax.collections))


@pytest.mark.parametrize("draw", [plot.ecdf, plot.density, plot.scatter_density, plot.regression])
def test_a_lazy_input_is_computed_once(draw, ax):
    calls = []

    def load():
        calls.append(1)
        return FRAME.assign(size=1.0)

    lazy = dd.from_delayed([dask.delayed(load)()], meta=FRAME.assign(size=1.0)[:0])
    options = {plot.scatter_density: {"s": lazy["size"]}, plot.regression: {"y": lazy["value"], "bandwidth": "scott"}}
    draw(lazy[["value", "stamp"]], weights=lazy["size"], ax=ax, **options.get(draw, {}))
    assert (len(calls), clock_at_first_stamp(ax.yaxis)) == (1, "09:15")
