"""A bandwidth for each row."""

import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose


def matrix(x, z, h, scales, name):
    return np.hstack(
        [oracle.kernel_matrix(row[None], z, h * scale, name) for row, scale in zip(x, scales, strict=True)]
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "matern52", "epanechnikov", "cosine"])
@pytest.mark.parametrize("is_ladder", [False, True])
def test_sums(dim, name, is_ladder, rng):
    x, values, octaves = rng.normal(size=(200, dim)), rng.normal(size=200), rng.uniform(-2, 2, 200)
    scales, z = 2 ** (octaves.round() if is_ladder else octaves), np.r_[x[:20], 3 * rng.normal(size=(20, dim))]
    options, terms = {"bandwidth": 0.4, "kernel": name, "scales": scales}, matrix(x, z, 0.4, scales, name)
    with ogive.trace() as steps:
        got = ogive.kernel_sum(x, z, values=values, **options)
    assert (len(steps) == 1) == (name in oracle.COMPACT and not is_ladder)
    assert_allclose(got, terms @ values, atol=1e-6 * abs(terms @ values).max())
    assert_allclose(ogive.kde(x, z, method="direct", **options), terms.mean(axis=1), 1e-10)
    assert_allclose(
        np.exp(ogive.kde(x, z, log=True, weights=values**2, **options)), np.average(terms, 1, values**2), 1e-6
    )
    others = (matrix(x, x, 0.4, scales, name) * (1 - np.eye(200))).sum(axis=1) / 199
    assert_allclose(ogive.kde(x, leave_one_out=True, **options), others, 1e-10)


def test_a_large_gaussian_within_bounds(rng):
    x, scales, grid = rng.random((20_000, 2)), np.exp(rng.normal(size=20_000)), ogive.Grid.uniform([0, 0], [1, 1], 40)
    options = {"bandwidth": 0.01, "kernel": "gaussian", "scales": scales, "bounds": [(0, 1), (0, None)]}
    want = ogive.kde(x, grid.points()[::16], method="direct", **options)
    assert_allclose(ogive.kde(x, grid, **options).ravel()[::16], want, atol=1e-6 * want.max())


def test_adaptive_gains_on_heavy_tails(rng):
    x, held_out = rng.standard_t(2, (2, 3000, 2))
    plain, adaptive = ogive.KDE(x), ogive.KDE(x, adaptive=True)
    assert adaptive.logpdf(held_out).mean() > plain.logpdf(held_out).mean() + 1
    assert (plain.scales, len(set(adaptive.scales)) < 40) == (None, True)
    assert_allclose(np.log(adaptive.scales), (plain.logpdf().mean() - plain.logpdf()) / 2, atol=0.09)
    options = {"bandwidth": adaptive.bandwidth, "kernel": "gaussian", "scales": adaptive.scales, "method": "direct"}
    assert_allclose(adaptive.logpdf(held_out), ogive.kde(x, held_out, log=True, **options), atol=1e-4)


@pytest.mark.parametrize(("scales", "message"), [([1, 0], "positive"), ([1], "2 rows"), ([1, np.nan], "missing")])
def test_bad_scales(scales, message):
    with pytest.raises(ValueError, match=f"scales.*{message}"):
        ogive.kde([0, 1], scales=scales)
