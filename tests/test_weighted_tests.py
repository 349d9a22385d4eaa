"""Two-sample tests with weights, and the maximum mean discrepancy."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ogive import stats
from scipy.spatial.distance import pdist


@pytest.mark.parametrize("dim", [1, 3])
def test_weighted_statistics(dim, rng):
    x, y, v, w = (
        oracle.sample("tied", 60, dim, rng),
        oracle.sample("tied", 45, dim, rng),
        rng.random(60),
        rng.random(45),
    )
    p, q, pooled = v / v.sum(), w / w.sum(), np.r_[x, y]
    gaps, n, m = oracle.inside(x, pooled) @ p - oracle.inside(y, pooled) @ q, 1 / (p @ p), 1 / (q @ q)
    options = {"x_weights": v, "y_weights": w, "rng": 0}
    assert_allclose(stats.ks_2samp(x, y, **options).statistic, abs(gaps).max())
    result = stats.cramervonmises_2samp(x, y, **options)
    assert_allclose(result.statistic, n * m / (n + m) ** 2 * np.r_[n * p, m * q] @ gaps**2)
    turned = stats.cramervonmises_2samp(x[::-1], y, **{**options, "x_weights": v[::-1]})
    assert_allclose(turned.null_distribution, result.null_distribution)
    for test in stats.ks_2samp, stats.cramervonmises_2samp:
        assert_allclose(test(x, y, y_weights=np.full(45, 3)).statistic, test(x, y).statistic)


@pytest.mark.parametrize("test", [stats.ks_2samp, stats.cramervonmises_2samp])
def test_importance_weights_hold_the_level(test, rng):
    def pvalue(shift):
        x, y = rng.normal(size=150).round(1), rng.normal(0.5, 1, 200)
        return test(x + shift, y.round(1), y_weights=np.exp(-0.5 * y), n_resamples=99, rng=rng).pvalue

    assert 0.025 < np.mean([pvalue(0) <= 0.05 for _ in range(400)]) < 0.08
    assert pvalue(1) == 0.01


@pytest.mark.parametrize("name", ["laplacian", "gaussian", "matern32"])
@pytest.mark.parametrize("shape", ["normal", "tied"])
def test_mmd(name, shape, rng):
    x, y = oracle.sample(shape, 300, 2, rng), 1.1 * oracle.sample(shape, 202, 2, rng)
    pooled = np.r_[x, y]
    h = [np.median(pdist(column[:, None])) for column in pooled.T]
    matrix = oracle.kernel_matrix(pooled, pooled, h, name)
    matrix = matrix / matrix[0, 0] - np.eye(502)
    want = (
        matrix[:300, :300].sum() / (300 * 299) + matrix[300:, 300:].sum() / (202 * 201) - 2 * matrix[:300, 300:].mean()
    )
    result = stats.mmd_2samp(x, y, kernel=name, n_resamples=199, rng=0)
    assert_allclose(result.statistic, want, atol=1e-12)
    assert abs(result.null_distribution.mean()) < 0.25 * result.null_distribution.std()
    assert_array_equal(
        stats.mmd_2samp(x[::-1], y, kernel=name, n_resamples=199, rng=0).null_distribution, result.null_distribution
    )


def test_mmd_holds_its_level_on_few_values(rng):
    pvalues = [stats.mmd_2samp(*rng.random((2, 30, 2)) < 0.2, n_resamples=99, rng=rng).pvalue for _ in range(400)]
    assert 0.02 < np.mean(np.array(pvalues) <= 0.05) < 0.075
    assert stats.mmd_2samp([1, 1], [1, 1, 1]).pvalue == 1


def test_bad_input():
    with pytest.raises(ValueError, match="y_weights must be finite"):
        stats.ks_2samp([1, 2], [1, 2], y_weights=[1, -1])
    with pytest.raises(ValueError, match="at least 2 rows"):
        stats.mmd_2samp([1], [1, 2])
    with pytest.raises(ValueError, match='"median"'):
        stats.mmd_2samp([1, 2], [1, 2], bandwidth="scott")
