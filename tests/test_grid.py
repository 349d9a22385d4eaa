import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ogive import Grid
from scipy.interpolate import RegularGridInterpolator


def test_constructors():
    assert Grid.uniform([0, 10], [1, 20], [3, 2]) == Grid([0, 0.5, 1], [10, 20])
    assert Grid.uniform(0, 1, 2) == Grid([0, 1]) != Grid([0, 2])
    assert Grid.covering([[1, 5], [3, 5]], 3) == Grid([1, 2, 3], [5])
    assert Grid.covering([[1, 5], [3, 5], [9, np.nan]], [3, 2], margin=1, nan_policy="omit") == Grid([0, 2, 4], [4, 6])
    assert Grid.quantiles([1, 1, 1, 3, 11], 5) == Grid([1, 3, 11])
    assert_array_equal(Grid([0, 1], [5, 6, 7]).points()[:4], [[0, 5], [0, 6], [0, 7], [1, 5]])


def test_a_grid_owns_its_nodes_and_pickles():
    nodes = np.array([0.0, 1.0])
    grid = Grid(nodes, [4])
    nodes[0] = -1
    copy = pickle.loads(pickle.dumps(grid))
    assert (copy, hash(copy), copy.shape, copy.ndim, copy.axes[0][0]) == (grid, hash(grid), (2, 1), 2, 0)
    with pytest.raises(ValueError, match="read-only"):
        copy.axes[0][0] = 9


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_interpolation_matches_scipy(dim, rng):
    grid = Grid(*[np.r_[0, np.sort(rng.random(k + 2)), 1] for k in range(dim)])
    values, at = rng.normal(size=(*grid.shape, 2)), rng.uniform(-0.2, 1.2, (3000, dim))
    assert_allclose(grid.interpolate(values, at), RegularGridInterpolator(grid.axes, values)(at.clip(0, 1)), 0, 1e-13)
    assert_array_equal(grid.interpolate(values, grid), values)
    assert np.isnan(grid.interpolate(values[..., 0], np.full((1, dim), np.nan))).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid(), "1 to 8"),
        (lambda: Grid(*[[0]] * 9), "1 to 8"),
        (lambda: Grid([]), "empty"),
        (lambda: Grid([0, 0]), "strictly increasing"),
        (lambda: Grid([0, np.nan]), "finite"),
        (lambda: Grid([[0, 1], [2, 3]]), "own argument"),
        (lambda: Grid.uniform(1, 0, 5), "below upper"),
        (lambda: Grid.uniform([0, 0], [1, 1, 1], 5), "entries"),
        (lambda: Grid.uniform(0, 1, 0), "at least 1"),
        (lambda: Grid.covering([0, np.inf], 5), "row 1"),
        (lambda: Grid.covering([0, 1], 5, margin=-1), "margin"),
        (lambda: Grid.quantiles([], 5), "empty"),
        (lambda: Grid([0, 1]).interpolate([1, 2, 3], 0.5), "shape"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
