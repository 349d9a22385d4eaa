"""The Gaussian's `tol` is a worst-case promise, so it is tried where errors cannot average out."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from ogive import kernels

TOLERANCES = [1e-3, 1e-6, 1e-9, 1e-12]


def on(engine, work, *arguments, **options):
    with ogive.trace() as steps:
        result = work(*arguments, **options)
    assert engine in [step.engine for step in steps]
    return result


@pytest.mark.parametrize("tol", TOLERANCES)
@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("copies", [1, 100_000])
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_a_lone_source_and_equal_ones(dim, copies, offset, tol, rng):
    # Rows without weight move the lattice against the source, and make it the quickest way.
    x = offset + np.r_[np.tile(rng.random(dim), (copies, 1)), rng.uniform(-1, 2, (30_000, dim))]
    weights, z = np.arange(len(x)) < copies, offset + rng.uniform(-2, 3, (4000, dim))
    options = {"bandwidth": 1.3, "kernel": kernels.gaussian(tol), "weights": 1.0 * weights}
    grid = ogive.Grid.uniform([offset - 6] * dim, [offset + 7] * dim, round(20_000 ** (1 / dim)))
    peak = oracle.kde(x[:1], x[:1], 1.3, "gaussian")
    for at, points, method in (z, z, "divide"), (grid, grid.points(), "sweep"):
        with ogive.trace() as steps:
            got = ogive.kde(x, at, method=method, **options)
        assert steps[0].engine == "lattice" or dim > 2
        assert np.abs(got.ravel() - oracle.kde(x[:1], points, 1.3, "gaussian")).max() <= tol * peak


@pytest.mark.parametrize("tol", TOLERANCES[:3])
@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize(("dim", "h"), [(6, 0.1), (10, 0.5), (50, 3.0)])
def test_inner_products_keep_each_sum_to_tol_of_itself(dim, h, offset, tol, rng):
    x, z = offset + rng.normal(size=(1001, dim)), offset + rng.normal(size=(403, dim))
    x[:150], values = x[0], rng.random((1001, 3))
    options = {"bandwidth": h, "kernel": kernels.gaussian(tol)}
    want = oracle.kernel_matrix(x, z, h, "gaussian") @ values
    assert_allclose(on("products", ogive.kernel_sum, x, z, values=values, **options), want, tol, 1e-290)
    matrix = oracle.kernel_matrix(x, x, h, "gaussian")
    assert_allclose(on("products", ogive.kde, x, **options), matrix.mean(axis=1), tol)
    np.fill_diagonal(matrix, 0)
    assert_allclose(on("products", ogive.kde, x, leave_one_out=True, **options), matrix.sum(axis=1) / 1000, tol, 1e-290)


@pytest.mark.parametrize("tol", TOLERANCES[:3])
@pytest.mark.parametrize("shape", [(5000,), (70, 1100), (20, 30, 200)])
@pytest.mark.parametrize("h", [0.4, 1.0, 2.2])
def test_taps_on_a_lone_pixel(h, shape, tol):
    image, centre = np.zeros(shape), tuple(length // 3 for length in shape)
    image[centre] = 1
    want = 1
    for length, place in zip(shape, centre, strict=True):
        matrix = oracle.kernel_matrix(np.arange(length), np.arange(length), h, "gaussian")
        want = np.multiply.outer(want, matrix[:, place] / matrix.sum(axis=1))
    assert_allclose(
        on("taps", ogive.smooth, image, bandwidth=h, kernel=kernels.gaussian(tol)), want, 0, tol * want.max()
    )


@pytest.mark.parametrize(
    "spread", [lambda rng, size: rng.standard_cauchy(size), lambda rng, size: 100 * rng.normal(size=size)]
)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_heavy_tails_and_sparse_rows(dim, spread, rng):
    x, weights = spread(rng, (60_000, dim)) * 3000 ** (dim == 1), rng.random(60_000)
    got = on("boxes", ogive.kde, x, bandwidth=0.1, kernel="gaussian", weights=weights)
    rows = np.r_[got.argmax(), :100, np.argsort(np.abs(x).max(axis=1))[-9000::90]]
    assert_allclose(got[rows], oracle.kde(x, x[rows], 0.1, "gaussian", weights), 0, 1e-6 * got.max())
