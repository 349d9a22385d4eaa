"""Shapes, types, missing entries and refusals."""

import numpy as np
import ogive
import pytest
from numpy.testing import assert_allclose, assert_array_equal

FUNCTIONS = {
    "ecdf": ogive.ecdf,
    "survival": ogive.survival,
    "orthant_sum": ogive.orthant_sum,
    "kernel_sum": lambda *arguments, **options: ogive.kernel_sum(*arguments, **{"bandwidth": 1, **options}),
    "kde": lambda *arguments, **options: ogive.kde(*arguments, **{"bandwidth": 1, **options}),
    "kernel_cdf": lambda *arguments, **options: ogive.kernel_cdf(*arguments, **{"bandwidth": 1, **options}),
    "regression": lambda data, at=None, **options: ogive.kernel_regression(
        data, np.ones(len(data)), at, **{"bandwidth": 1, **options}
    ),
}
every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
X = np.array([[0.0, 1.0], [2.0, 5.0], [3.0, 4.0], [7.0, 2.0]])


@every_function
def test_result_shapes(function):
    for data, at, shape in [
        (X, None, (4,)),
        (X, X[:3], (3,)),
        (X, X[:1], (1,)),
        (X, [1, 2], ()),
        (X, [], (0,)),
        (X, np.empty((0, 2)), (0,)),
        (X, ogive.Grid([0], [1, 2, 3]), (1, 3)),
        (X[:, 0], [1, 2], (2,)),
        (X[:, :1], [[1], [2]], (2,)),
        (X[:, 0], 1, ()),
    ]:
        result = function(data, at)
        assert (result.shape, result.dtype, isinstance(result, float)) == (shape, np.float64, shape == ())


def test_values_add_their_axis():
    assert ogive.orthant_sum(X, [1, 2], values=np.ones((4, 3))).shape == (3,)
    assert ogive.kernel_sum(X, values=np.ones((4, 1)), bandwidth=1).shape == (4, 1)
    assert ogive.all_orthant_sums(X, ogive.Grid([0], [1, 2]), values=np.ones((4, 3))).shape == (1, 2, 3, 4)
    assert ogive.kernel_regression(X, np.ones((4, 3)), [], bandwidth=1).shape == (0, 3)
    assert_array_equal(ogive.orthant_sum([], [1, 2]), [0, 0])


@every_function
def test_any_dtype_and_layout_gives_the_same_bits(function):
    unaligned = np.ndarray(X.shape, float, bytearray(1 + X.nbytes), 1)
    unaligned[:] = X
    forms = [X.astype(t) for t in ("u1", "i8", "f2", ">f4", ">f8", np.longdouble, object)]
    forms += [
        X.tolist(),
        np.asfortranarray(X),
        np.repeat(X, 2, 0)[::2],
        X[::-1].copy()[::-1],
        np.ma.array(X),
        unaligned,
    ]
    for form in forms:
        assert_array_equal(function(form, form), function(X, X))


def test_inputs_are_left_alone():
    arrays = X.copy(), X[::-1].copy(), np.array([2, 1, 1, 4]), np.array([1.0, 2.0, 3.0, 9.0])
    before = [array.copy() for array in arrays]
    for array in arrays:
        array.flags.writeable = False
    data, at, weights, y = arrays
    assert_allclose(ogive.kde(data, at, weights=weights), ogive.kde(data, at, weights=weights * 1e300), 1e-13)
    assert_allclose(ogive.ecdf(data, at, weights=weights), ogive.ecdf(data, at, weights=weights * 1e-310), 1e-12)
    ogive.kernel_regression(data, y, at, weights=weights, bandwidth=2)
    for array, copy in zip(arrays, before, strict=True):
        assert_array_equal(array, copy)


@every_function
def test_missing_rows(function):
    holed = np.insert(X, 2, [1, np.nan], axis=0)
    masked = np.ma.masked_equal(np.nan_to_num(holed, nan=-1).astype(int), -1)
    for data in holed, masked, list(masked):
        with pytest.raises(ValueError, match=r"row 2, column 1.*nan_policy"):
            function(data)
        assert_array_equal(function(data, nan_policy="omit"), np.insert(function(X), 2, np.nan))
        assert_array_equal(function(X, data), np.insert(function(X, X), 2, np.nan))


def test_omit_drops_rows_with_a_missing_weight_or_value():
    assert ogive.ecdf([1, 2, np.nan], np.inf, nan_policy="omit") == 1
    assert_array_equal(ogive.ecdf([1, 2, 3], weights=[1, np.nan, 3], nan_policy="omit"), [0.25, np.nan, 1])
    assert_array_equal(ogive.orthant_sum([1, 2, 3], values=[None, 5, 7], nan_policy="omit"), [np.nan, 5, 12])
    with pytest.raises(ValueError, match=r"infinite.*row 2"):
        ogive.kde([np.nan, 1, np.inf], nan_policy="omit")


def test_infinite_targets():
    assert_array_equal(ogive.kde([0, 1], [np.inf, -np.inf]), [0, 0])
    assert ogive.kde([0, 1], np.inf, log=True) == -np.inf
    assert_array_equal(ogive.ecdf([0, 1, np.inf]), [1 / 3, 2 / 3, 1])


@every_function
@pytest.mark.parametrize(
    ("data", "at", "options", "error", "message"),
    [
        (np.zeros((2, 100_000)), None, {}, ValueError, "transposing"),
        (np.zeros((2, 2, 2)), None, {}, ValueError, "shape"),
        (np.zeros((2, 0)), None, {}, ValueError, "no columns"),
        ([[1, 2], [3]], None, {}, ValueError, "ragged"),
        (["1", "2"], None, {}, TypeError, "text"),
        ([1j, 2], None, {}, TypeError, "complex"),
        ([10**400], None, {}, ValueError, "range"),
        (X, [1, 2, 3], {}, ValueError, "at has shape"),
        (X, 1.0, {}, ValueError, "at has shape"),
        (X, X.T, {}, ValueError, "transpose"),
        (X, ogive.Grid([0]), {}, ValueError, "grid on 1 axes"),
        (X, None, {"method": "sweep"}, ValueError, "needs a Grid"),
        (X, None, {"method": "fft"}, ValueError, "method must be one of"),
        (X, None, {"method": None}, TypeError, "method"),
        (X, None, {"nan_policy": "propagate"}, ValueError, "nan_policy"),
        (np.eye(3), ogive.Grid.uniform(0, 1, [10**5] * 3), {}, MemoryError, r"100000, 100000, 100000.*GiB"),
    ],
)
def test_refusals_of_every_function(function, data, at, options, error, message):
    with pytest.raises(error, match=message):
        function(data, at, **options)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": [0, 0, 0, 0]}, ValueError, "all zero"),
        ({"weights": [1, -1, 1, 1]}, ValueError, "row 1.*kernel_sum and orthant_sum"),
        ({"weights": [1, 1, np.inf, 1]}, ValueError, "weights is infinite.*row 2"),
        ({"weights": [1, 1]}, ValueError, "weights has shape"),
        ({"weights": np.ones((4, 2))}, ValueError, "weights must have shape"),
        ({"bandwidth": 0}, ValueError, "positive"),
        ({"bandwidth": [1, np.nan]}, ValueError, "positive"),
        ({"bandwidth": [1, 2, 3]}, ValueError, "3 entries"),
        ({"bandwidth": None}, TypeError, "bandwidth"),
        ({"bandwidth": "best"}, ValueError, "unknown"),
        ({"bandwidth": "isj"}, ValueError, "one column"),
        ({"bandwidth": [[1, 2], [2, 1]]}, ValueError, "positive definite"),
        ({"bandwidth": [[1, 0.5], [0, 1]]}, ValueError, "symmetric"),
        ({"bandwidth": np.eye(3)}, ValueError, "shape"),
        ({"bandwidth": np.timedelta64(1, "s")}, TypeError, "time spans"),
        ({"kernel": np.exp}, TypeError, "approximate"),
        ({"leave_one_out": True, "at": X}, ValueError, "at=None"),
        ({"leave_one_out": True, "weights": [1, 0, 0, 0], "bandwidth": 1}, ValueError, "two rows"),
        ({"bounds": [(0, 9)]}, ValueError, "each of 2 axes"),
        ({"bounds": [(9, 0), (0, 9)]}, ValueError, "low below high"),
        ({"kernel": "bartlett4", "log": True, "bandwidth": 1, "at": [0.9, 1]}, ValueError, "negative"),
    ],
)
def test_refusals_of_kde(options, error, message):
    with pytest.raises(error, match=message):
        ogive.kde(X, **options)


def test_other_refusals():
    for call, message in [
        (lambda: ogive.ecdf([]), "empty"),
        (lambda: ogive.ecdf(3.0), "shape"),
        (lambda: ogive.ecdf(X, ops="=="), "ops must be one of"),
        (lambda: ogive.ecdf(X, ops=["<"] * 3), "ops"),
        (lambda: ogive.all_orthant_sums(np.zeros((2, 70))), "orthants"),
        (lambda: ogive.kernel_regression(X, X, degree=3), "degree"),
        (lambda: ogive.resample(X, -1), "size"),
        (lambda: ogive.resample(X, 1, rng=-1), "rng"),
        (lambda: ogive.set_num_threads(0), "at least 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_moments_that_cannot_fit_are_refused_first():
    with pytest.raises(MemoryError):
        ogive.kde(np.eye(8), ogive.Grid.uniform(0, 1, [6] * 8), bandwidth=1, kernel="tricube", method="sweep")
    with pytest.raises(MemoryError):
        ogive.resample(X, 10**13)
