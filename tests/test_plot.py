import matplotlib.pyplot as plt
import numpy as np
import ogive
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ogive import plot


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close("all")


def test_ecdf_steps(ax):
    assert plot.ecdf(pd.Series([3, 1, 1, 2], name="size"), ax=ax, color="red") is ax
    assert_array_equal(ax.lines[0].get_xydata(), [[1, 0], [1, 0.5], [2, 0.75], [3, 1]])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.lines[0].get_drawstyle()) == ("size", "ECDF", "steps-post")


def test_ecdf_contours_lie_on_their_levels(ax, rng):
    plot.ecdf(pd.DataFrame(rng.random((50_000, 2)), columns=["u", "v"]), levels=[0.25], ax=ax)
    vertices = ax.collections[0].get_paths()[0].vertices
    assert_allclose(vertices.prod(axis=1), 0.25, 0, 0.01)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("u", "v")


def test_density_contours_enclose_their_probability(ax, rng):
    plot.density(rng.normal(size=(100_000, 2)), bandwidth=0.15, levels=[0.5, 0.9], ax=ax)
    radii = [np.median(np.hypot(*path.vertices.T)) for path in ax.collections[0].get_paths()]
    assert_allclose(1 - np.exp(-np.square(radii) / 2 / (1 + 0.15**2)), [0.9, 0.5], 0, 0.01)
    assert {text.get_text() for text in ax.texts} == {"50%", "90%"}


def test_a_density_curve_has_mass_one_within_its_bounds(ax, rng):
    plot.density(rng.exponential(size=500), bounds=[(0, None)], ax=ax)
    x, y = ax.lines[0].get_data()
    assert (x[0], np.trapezoid(y, x)) == (0, pytest.approx(1, abs=1e-3))


def test_scatter_is_coloured_by_density_and_thinned(ax, rng):
    x = rng.normal(size=(1_000_000, 2))
    plot.scatter_density(x[:500], ax=ax)
    plot.scatter_density(x, colorbar=False, ax=ax)
    few, many = ax.collections
    assert_allclose(few.get_array(), np.sort(ogive.kde(x[:500], kernel="gaussian")))
    assert len(many.get_offsets()) < 150_000
    assert_allclose(np.abs(many.get_offsets()).max(), np.abs(x).max())


def test_regression_over_dates(ax, rng):
    days = np.arange(100)
    frame = pd.DataFrame({"day": np.datetime64("2024-01-01") + days, "other": rng.random(100), "sales": 2.0 * days})
    plot.regression(frame.day, frame.sales, bandwidth=np.timedelta64(5, "D"), ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(y, 2 * (x - x[0]) / np.timedelta64(1, "D"), 0, 1e-4)
    assert (x[0], ax.get_xlabel(), ax.get_ylabel()) == (np.datetime64("2024-01-01"), "day", "sales")
    assert (
        len(plot.regression(frame[["day", "other"]], frame.sales, bandwidth="scott", ax=plt.subplots()[1]).collections)
        == 2
    )


def test_refusals_draw_nothing(ax):
    for data, message in (np.eye(3), "1 or 2 columns"), ([1, np.nan], "row 1"), ([1, 1], "constant"):
        with pytest.raises(ValueError, match=message):
            plot.density(data, ax=ax)
    assert not ax.has_data()
