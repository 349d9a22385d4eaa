import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from ogive import kernels
from scipy.special import softmax


def pixels(shape):
    return np.indices(shape).reshape(len(shape), -1).T.astype(float)


@pytest.mark.parametrize("name", [*oracle.EXACT, "gaussian"])
@pytest.mark.parametrize("shape", [(300,), (37, 21), (9, 3, 14), (1, 5)])
def test_is_the_regression_on_the_pixels(shape, name, rng):
    image, h, x = rng.normal(size=shape), [4.0, 2.5, 3.3][: len(shape)], pixels(shape)
    matrix, tolerance = oracle.kernel_matrix(x, x, h, name), 1e-5 if name == "gaussian" else 1e-9
    want = oracle.regression(x, image.ravel(), x, matrix, 0)
    assert_allclose(ogive.smooth(image, bandwidth=h, kernel=name).ravel(), want, 0, tolerance)

    weights, missing = 1 + rng.random(shape), rng.random(shape) < 0.1
    want = oracle.regression(x, image.ravel(), x, matrix * (weights * ~missing).ravel(), 0)
    got = ogive.smooth(np.where(missing, np.nan, image), bandwidth=h, kernel=name, weights=weights)
    assert_allclose(got.ravel(), want, tolerance, tolerance)


@pytest.mark.parametrize("h", [1e-3, 0.7, 30.0, 1e9])
def test_a_large_image_keeps_its_edges_bright(h, rng):
    assert_allclose(ogive.smooth(np.full((700, 333), 7e200), bandwidth=h), 7e200, 1e-12)
    image = rng.normal(size=(700, 333))
    rows, columns = (oracle.kernel_matrix(np.arange(n), np.arange(n), h) for n in image.shape)
    assert_allclose(
        ogive.smooth(image, bandwidth=h),
        rows @ image @ columns / np.outer(rows.sum(0), columns.sum(0)),
        0,
        1e-12,
    )


@pytest.mark.parametrize(("name", "h", "power"), [("laplacian", 0.02, 1), ("gaussian", 1.0, 2)])
def test_deep_holes_are_filled_with_the_formulas_value(name, h, power, rng):
    image, x = rng.normal(size=(60, 50)), pixels((60, 50))
    image[3:, 2:45] = np.nan
    present = ~np.isnan(image.ravel())
    exponents = -(np.abs(x[:, None] - x[present]) ** power).sum(axis=2) / h**power / power
    want = softmax(exponents, axis=1) @ image.ravel()[present]
    assert_allclose(ogive.smooth(image, bandwidth=h, kernel=name).ravel(), want, 0, 1e-5 if power == 2 else 1e-10)


def test_an_empty_compact_window_is_nan():
    assert_allclose(
        ogive.smooth([1, np.nan, np.nan, np.nan, 5], bandwidth=1.5, kernel="biweight"), [1, 1, np.nan, 5, 5]
    )


@pytest.mark.parametrize(
    "options", [{"bandwidth": [[4, 1], [1, 2]]}, {"bandwidth": 2, "kernel": kernels.additive("matern32")}]
)
def test_kernels_that_are_no_product(options, rng):
    image = rng.normal(size=(12, 9))
    want = ogive.kernel_regression(pixels((12, 9)), image.ravel(), degree=0, method="direct", **options)
    assert_allclose(ogive.smooth(image, **options).ravel(), want, 0, 1e-10)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        ([1, np.inf], {}, "infinite"),
        ([np.nan, np.nan], {}, "no cell"),
        ([1, 2], {"weights": [1, -1]}, "not negative"),
        ([1, 2], {"weights": [0, 0]}, "all zero"),
        ([1, 2], {"weights": [1]}, "shape"),
        ([1, 2], {"bandwidth": "scott"}, "pixels"),
        (3.0, {}, "one axis"),
    ],
)
def test_refusals(array, options, message):
    with pytest.raises(ValueError, match=message):
        ogive.smooth(array, **{"bandwidth": 1, **options})


@pytest.mark.parametrize("name", ["laplacian", "matern52", "silverman", "uniform", "triangular", "cosine", "tricube"])
@pytest.mark.parametrize("h", [0.3, 1, 700, 2500.5, 1e6])
@pytest.mark.parametrize("shape", [(9001,), (4100, 5)])
def test_long_lines(shape, h, name, rng):
    image, x = rng.normal(size=shape), pixels(shape)
    cells = np.r_[0, rng.integers(image.size, size=40), image.size - 1]
    want = oracle.regression(x, image.ravel(), x[cells], oracle.kernel_matrix(x, x[cells], h, name), 0)
    assert_allclose(ogive.smooth(image, bandwidth=h, kernel=name).ravel()[cells], want, 0, 1e-11)
