"""Equal rows are merged where that pays, and nothing else changes."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal

ROWS, PROBES = 40_000, np.arange(0, 40_000, 400)


@pytest.fixture
def x(rng):
    return np.round(3 * rng.normal(size=(ROWS, 3))) / 4


def merged(work, *arguments, **options):
    with ogive.trace() as steps:
        result = work(*arguments, **options)
    assert steps[0].engine == "merge"
    assert steps[1].targets < ROWS / 4
    return result


@pytest.mark.parametrize("ops", ["<=", [">", "<", ">="]])
def test_counts_stay_exact(ops, x, rng):
    inside, values = oracle.inside(x, x[PROBES], ops), rng.integers(-9, 9, (ROWS, 2))
    assert_array_equal(merged(ogive.ecdf, x, ops=ops)[PROBES], inside.sum(axis=1) / ROWS)
    assert_array_equal(merged(ogive.orthant_sum, x, values=values, ops=ops)[PROBES], inside @ values)


@pytest.mark.parametrize("name", ["laplacian", "matern32", "uniform", "silverman"])
@pytest.mark.parametrize("leave_one_out", [False, True])
def test_densities_and_fits(leave_one_out, name, x, rng):
    # Weights so uneven that taking a row off its group's total would lose every digit.
    weights, y = 10 ** rng.uniform(-30, 0, ROWS), rng.normal(size=ROWS)
    matrix = oracle.kernel_matrix(x, x[PROBES], 0.5, name)
    matrix[np.arange(len(PROBES)), PROBES] *= not leave_one_out
    options = {"bandwidth": 0.5, "kernel": name, "leave_one_out": leave_one_out}
    totals = weights.sum() - leave_one_out * weights[PROBES]
    oracle.assert_accurate(merged(ogive.kde, x, weights=weights, **options)[PROBES] * totals, matrix, name, weights)
    bulk = np.abs(x[PROBES]).max(axis=1) < 1.2
    want = oracle.regression(x, y, x[PROBES][bulk], matrix[bulk], 1)
    assert_allclose(merged(ogive.kernel_regression, x, y, **options)[PROBES][bulk], want, 0, 1e-9)


def test_a_few_equal_rows_are_left_alone(rng):
    x = rng.normal(size=(ROWS, 2))
    x[::10] = 0
    with ogive.trace() as steps:
        ogive.kde(x, bandwidth=0.1, kernel="matern52")
    assert [(step.engine, step.targets) for step in steps] == [("merge", ROWS), ("divide", ROWS)]


@pytest.mark.parametrize("h", [0.16, 0.18, 0.2])
def test_a_slope_that_rests_on_a_faint_level(h, rng):
    x, y, z = 1.0 * (rng.random(6000) < 0.3), rng.random(6000), np.linspace(0.04, 0.96, 2000)
    with ogive.trace() as steps:
        got = ogive.kernel_regression(x, y + x, z, bandwidth=h, kernel="gaussian")
    assert steps[0].engine == "lattice"
    # Two levels fix the line, whatever they weigh.
    low, high = y[x == 0].mean(), 1 + y[x == 1].mean()
    assert_allclose(got, low + (high - low) * z, 0, 1e-4)


def test_weak_sums_are_redone_on_the_distinct_rows(rng):
    x = np.r_[np.round(rng.normal(size=(ROWS, 2)), 1), np.full((5, 2), 30)]
    z = rng.uniform(8, 20, (2000, 2))
    with ogive.trace() as steps:
        got = ogive.kde(x, z, bandwidth=0.5, kernel="gaussian", log=True)
    assert [step.engine for step in steps[-2:]] == ["merge", "tree"]
    assert_allclose(got[:20], np.log(oracle.kde(x, z[:20], 0.5, "gaussian")), 0, 1e-4)
