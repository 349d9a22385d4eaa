"""LOWESS, against its definition, statsmodels and R."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from statsmodels.nonparametric.smoothers_lowess import lowess as theirs


def definition(x, y, z, span, degree, weights):
    fits = []
    for target in z:
        distances = abs(x - target)
        roots = np.sqrt(weights * np.maximum(1 - (distances / np.sort(distances)[int(span * len(x)) - 1]) ** 3, 0) ** 3)
        centre = np.average(x, weights=roots**2)
        unit = np.sqrt(np.average((x - centre) ** 2, weights=roots**2))
        design = np.vander((x - centre) / unit, degree + 1)
        fits.append(np.polyval(np.linalg.lstsq(design * roots[:, None], y * roots)[0], (target - centre) / unit))
    return fits


@pytest.mark.parametrize("shape", ["normal", "cauchy", "clustered"])
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("span", [0.02, 0.5, 1])
def test_the_definition(shape, degree, span, rng):
    x, weights = 1e3 + oracle.sample(shape, 1000, 1, rng)[:, 0], rng.random(1000)
    y, options = (
        np.sin(x) + rng.normal(size=1000),
        {"span": span, "degree": degree, "iterations": 0, "weights": weights},
    )
    assert_allclose(ogive.lowess(x, y, **options), definition(x, y, x, span, degree, weights), 1e-6, 1e-6)
    z = np.r_[x[:20] + 1e-4, x.max() + 1e-3]
    assert_allclose(ogive.lowess(x, y, z, **options), definition(x, y, z, span, degree, weights), 1e-6, 1e-6)


@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("span", [0.25, 2 / 3])
def test_statsmodels_with_robust_passes(digits, span, rng):
    x = rng.normal(size=501).round(digits)
    y = np.sin(2 * x) + 0.3 * rng.standard_t(2, 501)
    assert_allclose(ogive.lowess(x, y, span=span), theirs(y, x, span, return_sorted=False), atol=1e-9)


def test_r():
    x = np.arange(1, 41) ** 2 % 29
    y, at = np.sin(x / 4) + np.cos(np.arange(1, 41) ** 2) + 9 * (np.arange(40) == 7), [0, 7, 28]
    # lowess(x, y, f = 0.4, delta = 0) and predict(loess(y ~ x, span = 0.6, surface = "direct"), at)
    assert_allclose(ogive.lowess(x, y, at, span=0.4), [0.48055247, 0.94463055, 1.45101842], atol=1e-7)
    assert_allclose(
        ogive.lowess(x, y, at, span=0.6, degree=2, iterations=0), [0.05307833, 1.79960254, 1.64176577], atol=1e-7
    )


def test_ties_gaps_and_dates():
    assert_allclose(ogive.lowess([1, 1, 1, 1, 5], [1, 2, 3, 6, 9], span=0.4, iterations=0), [3, 3, 3, 3, 9])
    assert_allclose(ogive.lowess([3], [4]), [4])
    days = np.datetime64("2024-01-01") + np.arange(9)
    assert_allclose(
        ogive.lowess(days, [0, 1, np.nan, *range(3, 9)], nan_policy="omit"), [0, 1, np.nan, *range(3, 9)], atol=1e-12
    )
    for options, message in ({"span": 0}, "span"), ({"degree": 3}, "degree"), ({"weights": [1, -1]}, "negative"):
        with pytest.raises(ValueError, match=message):
            ogive.lowess([1, 2], [1, 2], **options)
