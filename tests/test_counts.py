"""`counts=` means what repeating the rows would mean."""

import numpy as np
import ogive
import pytest
from numpy.testing import assert_allclose


@pytest.fixture
def table(rng):
    x = rng.normal(size=(700, 2))
    return x, np.sin(2 * x[:, 0]) + 0.3 * rng.normal(size=700), rng.poisson(1.5, 700)


@pytest.mark.parametrize("kernel", ["laplacian", "epanechnikov", "gaussian"])
@pytest.mark.parametrize("method", ["divide", "direct"])
def test_one_copy_is_left_out(method, kernel, table):
    x, y, counts = table
    rows, options = np.repeat(np.arange(700), counts), {"bandwidth": 1.1, "kernel": kernel, "method": method}
    for call in (
        lambda x, y, **more: ogive.kde(x, **more),
        lambda x, y, **more: ogive.kde(x, log=True, bounds=[(-5, 5), (None, 5)], **more),
        lambda x, y, **more: ogive.kernel_regression(x, y, degree=0, **more),
        lambda x, y, **more: ogive.kernel_regression(x, np.c_[y, -y], **more),
    ):
        counted = call(x, y, counts=counts, leave_one_out=True, **options)
        repeated = call(x[rows], y[rows], leave_one_out=True, **options)
        assert_allclose(counted[rows], repeated, 0, 1e-4 if (kernel, method) == ("gaussian", "divide") else 1e-8)


def test_a_row_that_never_occurs_leaves_nothing_out():
    got = ogive.kde([0, 1, 3], counts=[2, 0, 1], bandwidth=1, leave_one_out=True)
    assert_allclose(got[1], ogive.kde([0, 0, 3], 1, bandwidth=1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("rule", ["scott", "silverman", "isj", "cv_ml", "cv_ls", "regression"])
@pytest.mark.parametrize("digits", [1, 12])
def test_rules_see_the_repeated_rows(digits, rule, table):
    x, y, counts = table
    x, y = x[:, : 1 if rule == "isj" else 2].round(digits), y if rule == "regression" else None
    rows, rule = np.repeat(np.arange(700), counts), rule.replace("regression", "cv_ls")
    counted = ogive.select_bandwidth(x, y, rule=rule, counts=counts)
    repeated = ogive.select_bandwidth(x[rows], None if y is None else y[rows], rule=rule)
    assert_allclose(counted.bandwidth, repeated.bandwidth, 1e-12)
    assert_allclose(counted.scores, repeated.scores, 1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_frequency_table(rng):
    x = np.r_[rng.normal(30, 3, 50_000), rng.normal(50, 3, 50_000)].round()
    values, counts = np.unique(x, return_counts=True)
    exact = {"kernel": "gaussian", "method": "direct"}
    assert_allclose(ogive.kde(values, values, counts=counts, **exact), ogive.kde(x, values, **exact), 1e-12)
    assert ogive.select_bandwidth(values, counts=counts, kernel="gaussian").bandwidth == pytest.approx(1.04, abs=0.01)
    for rule in "isj", "cv_ml", "cv_ls":
        h = ogive.select_bandwidth(values, rule=rule, counts=counts * 10**9, kernel="gaussian").bandwidth
        assert 0.49 < h[0] < 1.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [1, 2.5, 1]}, "counts must be whole.*row 1"),
        ({"counts": [1, 1, -1]}, "counts must not be negative.*row 2"),
        ({"counts": [0, 0, 0]}, "counts are all zero"),
        ({"counts": [1, np.nan, 1]}, "counts has a missing value"),
        ({"counts": [0, 3, 0]}, "constant"),
        ({"counts": [1, 2, 1], "weights": [1, 1, 1]}, "weights.*counts|counts.*weights"),
    ],
)
def test_bad_counts(options, message):
    for call in ogive.select_bandwidth, ogive.kde, lambda x, **more: ogive.kernel_regression(x, x, **more):
        with pytest.raises(ValueError, match=message):
            call([0, 1, 3], **options)
