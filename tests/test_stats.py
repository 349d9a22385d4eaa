import dataclasses
import functools
import itertools

import numpy as np
import ogive
import oracle
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from ogive import stats

TWO_SAMPLE = {
    "ecdf": stats.ks_2samp,
    "orthants": functools.partial(stats.ks_2samp, statistic="orthants"),
    "cramervonmises": stats.cramervonmises_2samp,
    "anderson": stats.anderson_2samp,
}


def brute_force(name, x, y):
    pooled = np.r_[x, y]
    every = itertools.product(["<=", ">"], repeat=pooled.shape[1]) if name == "orthants" else ["<="]
    gaps = np.array(
        [oracle.inside(x, pooled, ops).mean(axis=1) - oracle.inside(y, pooled, ops).mean(axis=1) for ops in every]
    )
    share, factor = oracle.inside(pooled, pooled).mean(axis=1), len(x) * len(y) / len(pooled) ** 2
    if name == "anderson":
        return factor * np.sum(gaps[0, share < 1] ** 2 / (share * (1 - share))[share < 1])
    return factor * np.sum(gaps**2) if name == "cramervonmises" else np.abs(gaps).max()


def correlated(count, rho, rng):
    return rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], count)


@pytest.mark.parametrize("ties", ["average", "max", "min"])
def test_pseudo_observations(ties, rng):
    x = oracle.sample("tied", 300, 3, rng)
    assert_array_equal(stats.pseudo_observations(x, ties=ties), scipy.stats.rankdata(x, ties, axis=0) / 301)


def test_empirical_copula(rng):
    x, grid = oracle.sample("tied", 300, 3, rng), ogive.Grid.uniform(0, 1, [4, 5, 6])
    u = scipy.stats.rankdata(x, "max", axis=0) / 300
    assert_array_equal(stats.empirical_copula(x), oracle.inside(u, u).mean(axis=1))
    assert_array_equal(stats.empirical_copula(x, grid).ravel(), oracle.inside(u, grid.points()).mean(axis=1))
    assert stats.empirical_copula(x, [1, 1, 1]) == 1


def test_equal_to_scipy_without_ties(rng):
    x, y, pairs = rng.normal(size=300), rng.normal(0.2, size=170), correlated(500, -0.4, rng)
    for name in "ecdf", "orthants":
        assert TWO_SAMPLE[name](x, y, n_resamples=1).statistic == pytest.approx(
            scipy.stats.ks_2samp(x, y).statistic, 1e-13
        )
    assert stats.cramervonmises_2samp(x, y).statistic == pytest.approx(
        scipy.stats.cramervonmises_2samp(x, y).statistic, 1e-11
    )
    ours, theirs = (
        stats.ks_1samp(y, scipy.stats.norm(0.1), n_resamples=4999, rng=0),
        scipy.stats.ks_1samp(y, scipy.stats.norm(0.1).cdf),
    )
    assert (ours.statistic, ours.pvalue) == (
        pytest.approx(theirs.statistic, 1e-13),
        pytest.approx(theirs.pvalue, abs=0.025),
    )
    assert stats.kendall_tau(pairs) == pytest.approx(scipy.stats.kendalltau(*pairs.T).statistic, 1e-13)
    assert stats.spearman_rho(pairs) == pytest.approx(scipy.stats.spearmanr(pairs).statistic, 1e-13)


@pytest.mark.parametrize("count", [12, 1300])
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_equal_to_brute_force_with_ties(dim, count, rng):
    x, y = oracle.sample("tied", count, dim, rng), oracle.sample("tied", count * 2 // 3, dim, rng) * 2
    for name, test in TWO_SAMPLE.items():
        assert test(x, y, n_resamples=1).statistic == pytest.approx(brute_force(name, x, y), 1e-11)
    if dim > 1:
        below = np.prod((np.sign(x[:, None] - x) + 1) / 2, axis=2)
        tau = (2**dim * (below.sum() - np.trace(below)) / (count * (count - 1)) - 1) / (2 ** (dim - 1) - 1)
        assert stats.kendall_tau(x) == pytest.approx(tau, abs=1e-13)
        rho = np.corrcoef(scipy.stats.rankdata(x, axis=0).T)[np.triu_indices(dim, 1)].mean()
        assert stats.spearman_rho(x) == pytest.approx(rho, abs=1e-13)


@pytest.mark.parametrize("dim", [2, 3, 4, 9])
def test_independence_statistic(dim, rng):
    x = oracle.sample("tied", 400, dim, rng)
    margins = np.prod([oracle.inside(column, column).mean(axis=1) for column in x.T], axis=0)
    want = np.sum((oracle.inside(x, x).mean(axis=1) - margins) ** 2)
    assert stats.independence_test(x, n_resamples=1).statistic == pytest.approx(want, 1e-11)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_large_statistic_agrees_with_the_ecdfs(dim, rng):
    x, y = rng.normal(size=(20_000, dim)), oracle.sample("tied", 15_000, dim, rng)
    gaps = ogive.ecdf(x, np.r_[x, y]) - ogive.ecdf(y, np.r_[x, y])
    assert stats.cramervonmises_2samp(x, y, n_resamples=1).statistic == pytest.approx(np.sum(gaps**2) * 12 / 49, 1e-11)


@pytest.mark.parametrize("name", TWO_SAMPLE)
@pytest.mark.parametrize("first", [3, 5])
def test_the_null_distribution_is_that_of_all_relabellings(name, first, rng):
    pooled = np.round(rng.normal(size=(8, 2)))
    splits = [(pooled[list(rows)], np.delete(pooled, rows, axis=0)) for rows in itertools.combinations(range(8), first)]
    exact = np.round([brute_force(name, *split) for split in splits], 9)
    result = TWO_SAMPLE[name](*splits[0], n_resamples=20_000, rng=0)
    null = np.round(result.null_distribution, 9)
    assert set(null) == set(exact)
    values, shares = np.unique(exact, return_counts=True)
    assert scipy.stats.chisquare([np.sum(null == v) for v in values], shares / 56 * 20_000).pvalue > 1e-3
    assert result.pvalue == (1 + np.sum(null >= exact[0])) / 20_001


TESTS = {**TWO_SAMPLE, "independence": lambda x, y, **options: stats.independence_test(y, **options)}


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("shape", ["normal", "tied"])
def test_the_level_is_held(name, shape, rng):
    draws = ([oracle.sample(shape, count, 2, rng) for count in (25, 40)] for _ in range(600))
    pvalues = np.array([TESTS[name](*draw, n_resamples=99, rng=rng).pvalue for draw in draws])
    assert 0.02 < np.mean(pvalues <= 0.05) < 0.075
    assert 0.42 < np.mean(pvalues <= 0.5) < 0.56


class Square:
    """Uniform on the unit square, or on its `steps` by `steps` lattice."""

    def __init__(self, steps):
        self.steps = steps

    def rvs(self, size, random_state):
        return np.ceil(random_state.random((size, 2)) * self.steps) / self.steps

    def cdf(self, points):
        return (np.floor(points * self.steps) / self.steps).prod(axis=1)


@pytest.mark.parametrize("steps", [8, 2**40])
def test_one_sample_level(steps, rng):
    square = Square(steps)
    pvalues = np.array(
        [stats.ks_1samp(square.rvs(20, rng), square, n_resamples=39, rng=rng).pvalue for _ in range(400)]
    )
    assert 0.015 < np.mean(pvalues <= 0.05) < 0.08


def test_one_sample_power(rng):
    square = Square(2**40)
    assert stats.ks_1samp(np.sort(square.rvs(400, rng), axis=0), square, n_resamples=99, rng=0).pvalue == 0.01


@pytest.mark.parametrize("name", TESTS)
def test_a_change_of_dependence_alone_is_detected(name, rng):
    assert TESTS[name](correlated(600, -0.5, rng), correlated(600, 0.5, rng), rng=0).pvalue < 0.01


@pytest.mark.parametrize("name", TESTS)
def test_neither_threads_nor_the_order_of_rows_matter(name, rng, threads):
    x, y = oracle.sample("tied", 700, 3, rng), oracle.sample("tied", 500, 3, rng)
    results = []
    for count in 1, 3:
        threads(count)
        x, y = rng.permutation(x), rng.permutation(y)
        results.append(
            (
                *dataclasses.astuple(TESTS[name](x, y, n_resamples=99, rng=5)),
                stats.kendall_tau(x),
                stats.spearman_rho(x),
            )
        )
    for first, second in zip(*results, strict=True):
        assert_array_equal(first, second)


def test_results_are_frozen_and_missing_rows_can_be_dropped():
    result = stats.ks_2samp([1, 2, np.nan], [3, 4], nan_policy="omit", n_resamples=7)
    assert_allclose([result.statistic, len(result.null_distribution)], [1, 7])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.ks_2samp([], [1]), "x is empty"),
        (lambda: stats.anderson_2samp([1], []), "y is empty"),
        (lambda: stats.ks_2samp([[1, 2]], [1]), "same dimension"),
        (lambda: stats.ks_2samp([1], [2, np.nan]), "y has a missing value.*row 1"),
        (lambda: stats.ks_2samp([1], [2], n_resamples=0), "n_resamples"),
        (lambda: stats.ks_2samp([1], [2], statistic="max"), "statistic"),
        (lambda: stats.ks_1samp([[1, 2]], scipy.stats.norm()), "same dimension"),
        (lambda: stats.independence_test([1, 2, 3]), "2 columns"),
        (lambda: stats.kendall_tau([[1, 2]]), "2 rows"),
        (lambda: stats.pseudo_observations([1], ties="first"), "ties"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


class Censored:
    """An exponential from -3, with an atom where it is cut off at -2."""

    def rvs(self, size, random_state):
        return np.minimum(random_state.exponential(size=size), 1) - 3

    def cdf(self, x):
        return np.where(x + 3 >= 1, 1, scipy.stats.expon.cdf(x + 3))


class Shifted:
    """A Poisson count less 3, with no `pmf` to go by."""

    def rvs(self, size, random_state):
        return random_state.poisson(3, size) - 3

    def cdf(self, x):
        return scipy.stats.poisson.cdf(x, 3, loc=-3)


@pytest.mark.parametrize("law", [scipy.stats.bernoulli(0.5), scipy.stats.Binomial(n=1, p=0.5)], ids=["frozen", "newer"])
def test_one_sample_against_a_coin(law):
    result = stats.ks_1samp(np.arange(500) < 50, law, rng=0)
    assert (result.statistic, result.pvalue) == (pytest.approx(0.4), 0.001)
    assert stats.ks_1samp(np.arange(500) < 250, law, rng=0).pvalue == 1


@pytest.mark.parametrize(
    "law", [Censored(), Shifted(), scipy.stats.binom(9, 0.3)], ids=["mixed", "shifted", "binomial"]
)
def test_one_sample_statistic_is_the_supremum_with_atoms(law, rng):
    x = law.rvs(size=60, random_state=rng)
    z = np.r_[x, x - 1e-9]
    want = np.abs((x <= z[:, None]).mean(axis=1) - law.cdf(z)).max()
    assert stats.ks_1samp(x, law, n_resamples=9, rng=0).statistic == pytest.approx(want, abs=1e-8)


def test_one_sample_against_a_newer_continuous_law(rng):
    x = rng.normal(size=80)
    ours, theirs = stats.ks_1samp(x, scipy.stats.Normal(mu=0.1), rng=0), scipy.stats.kstest(x - 0.1, "norm")
    assert (ours.statistic, ours.pvalue) == (pytest.approx(theirs.statistic), pytest.approx(theirs.pvalue, abs=0.05))


def test_one_sample_on_a_lattice_in_the_plane():
    nodes = np.array([[a, b] for a in (0.5, 1) for b in (0.5, 1)])
    assert stats.ks_1samp(np.tile(nodes, (25, 1)), Square(2), n_resamples=9, rng=0).statistic == 0


def test_one_sample_against_atoms_between_the_integers(rng):
    x = rng.poisson(4, 500) + 0.5
    wrong, right = (stats.ks_1samp(x, scipy.stats.poisson(mean, loc=0.5), n_resamples=99, rng=0) for mean in (3.3, 4))
    assert (wrong.pvalue, right.pvalue > 0.05) == (0.01, True)
