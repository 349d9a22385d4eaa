"""Empirical copulas, rank correlations and goodness-of-fit tests, in any dimension.

No result depends on the order of the rows. A p-value is `(1 + resamples at least as extreme) /
(1 + resamples)`, and one seed gives one p-value at any number of threads.

Every function takes `nan_policy`, and the long ones take `progress`.
"""

import dataclasses
import functools
from typing import Any, Literal, Protocol

import numpy as np

from . import _core
from ._grid import Grid
from ._input.arguments import generator, scale, seed, whole, word
from ._input.columns import Column
from ._input.rows import Rows
from ._input.space import PLAIN, offsets, ranked
from ._input.table import Table
from ._law import Law
from ._progress import Report, watch
from ._targets import Targets
from ._types import Data, Floats, Method, NanPolicy, Seed
from .kernels import Kernel, get

__all__ = [
    "TestResult",
    "anderson_2samp",
    "cramervonmises_2samp",
    "empirical_copula",
    "independence_test",
    "kendall_tau",
    "ks_1samp",
    "ks_2samp",
    "mmd_2samp",
    "pseudo_observations",
    "spearman_rho",
]

_TWO_SAMPLE_TESTS = {
    "ecdf": "Kolmogorov-Smirnov",
    "orthants": "Fasano-Franceschini",
    "cramervonmises": "Cramér-von Mises",
    "anderson": "Anderson-Darling",
}
_ROWS_PER_DRAW = 1 << 14


class _Distribution(Protocol):
    """A law with a distribution function. It must also draw, by `rvs` or by `sample`."""

    def cdf(self, points: Any, /) -> Any: ...


@dataclasses.dataclass(frozen=True, eq=False)
class TestResult:
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
        Large values speak against the null hypothesis.
    pvalue : float
        `(1 + resamples at least as extreme) / (1 + resamples)`. So 999 resamples give no less than 0.001.
    method : str
        The name of the test.
    null_distribution : ndarray, shape (n_resamples,)
        The statistic of each resample, read-only.

    Examples
    --------
    >>> result = ogive.stats.ks_2samp(np.arange(20), np.arange(20) + 50, n_resamples=99, rng=0)
    >>> result.statistic, result.pvalue, result.null_distribution.shape
    (1.0, 0.01, (99,))
    >>> result.method
    'two-sample Kolmogorov-Smirnov permutation test'
    """

    __test__ = False  # Keeps pytest from collecting it wherever it is imported.

    statistic: float
    pvalue: float
    method: str
    null_distribution: Floats = dataclasses.field(repr=False)

    def __post_init__(self) -> None:
        self.null_distribution.flags.writeable = False


def pseudo_observations(
    data: Data, *, ties: Literal["average", "max", "min"] = "average", nan_policy: NanPolicy = "raise"
) -> Floats:
    """Return each column's ranks over `N + 1`.

    That makes every margin uniform, and keeps the dependence between the columns. Copulas are fitted to these.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    ties : {"average", "max", "min"}
        Whether tied values share the average, the highest or the lowest of their ranks.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    ndarray
        The shape of `data`, strictly between 0 and 1.

    See Also
    --------
    empirical_copula : The joint distribution of the ranks.

    Examples
    --------
    >>> ogive.stats.pseudo_observations([30, 10, 20, 20])
    array([0.8, 0.2, 0.5, 0.5])
    >>> ogive.stats.pseudo_observations([30, 10, 20, 20], ties="max")
    array([0.8, 0.2, 0.6, 0.6])
    """
    with Rows(data, nan_policy) as rows:
        ranks = _core.pseudo_observations(ranked(rows.table), word(ties, "ties"))
    return rows.realigned(ranks.reshape(rows.table.coarse.shape[: rows.table.ndim]))


def empirical_copula(
    data: Data,
    at: Grid | Data | None = None,
    *,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the empirical copula: the ECDF of the ranks over `N`.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, in the unit cube, optional
        Where to evaluate. `None` stands for the scaled ranks themselves. A point with a NaN gets NaN.
    method : {"auto", "sweep", "divide", "direct"}
        The algorithm. All give the same answer, to rounding or to a kernel's tolerance. `"auto"` takes the
        cheapest, `"sweep"` needs a `Grid`, `"divide"` serves any points, and `"direct"` is quadratic.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    ndarray
        Shape `(N,)` for `None`, `(M,)` for points of shape `(M, d)`, a scalar for one point, and `grid.shape` for a
        `Grid`.

    See Also
    --------
    pseudo_observations : The ranks over `N + 1`.
    independence_test : Whether the copula differs from the product of its margins.

    Notes
    -----
    `C(u)` is the share of the rows whose rank over `N` is at most `u_k` in every column `k`. Tied values share the
    highest of their ranks.

    Examples
    --------
    >>> ogive.stats.empirical_copula([[1, 40], [2, 10], [3, 20], [4, 30]], [[0.5, 0.5], [1, 1]])
    array([0.25, 1.  ])
    """
    with Rows(data, nan_policy) as rows:
        targets = None if at is None else Targets.read(at, rows.table.dim, rows.table.frame_names)
        z = None if targets is None else targets.in_space(PLAIN)
        copula = watch(
            progress,
            "copula",
            functools.partial(_core.empirical_copula, ranked(rows.table), z, word(method, "method")),
        )
    return rows.realigned(copula) if targets is None else copula.reshape(targets.shape)[()]


def kendall_tau(data: Data, *, nan_policy: NanPolicy = "raise", progress: bool = False) -> float:
    """Return the multivariate Kendall's tau: one measure of how all the columns rise together.

    Parameters
    ----------
    data : array_like or frame, shape (N, d)
        One row for each observation, and at least two columns: numbers, dates or time spans.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    float
        It is 1 if all the columns put the rows in one strict order, and near 0 if they are independent.

    See Also
    --------
    spearman_rho : The mean correlation of the ranks.

    Notes
    -----
    It is `(2^d P - 1) / (2^(d-1) - 1)`. `P` is the chance that one random row is below another on every axis, with
    each tie broken by a fair coin. For two columns that is tau-a, which is the usual tau if there are no ties. With
    ties it differs from the tau-b of `scipy.stats.kendalltau`.

    Examples
    --------
    Five of these six pairs of rows agree in their order, and one does not.

    >>> round(ogive.stats.kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4]]), 4)
    0.6667
    """
    with Rows(data, nan_policy) as rows:
        return watch(progress, "kendall_tau", functools.partial(_core.rank_correlation, ranked(rows.table), True))


def spearman_rho(data: Data, *, nan_policy: NanPolicy = "raise") -> float:
    """Return the mean of Spearman's rho over all pairs of columns.

    Parameters
    ----------
    data : array_like or frame, shape (N, d)
        One row for each observation, and at least two columns: numbers, dates or time spans.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    float
        It is 1 if all the columns have the same ranks, and near 0 if they are independent.

    See Also
    --------
    kendall_tau : A measure that looks at all the columns at once.

    Notes
    -----
    The rho of two columns is Pearson's correlation of their ranks. Ties get their average rank.

    Examples
    --------
    >>> round(ogive.stats.spearman_rho([[1, 1], [2, 3], [3, 2], [4, 4]]), 4)
    0.8
    """
    with Rows(data, nan_policy) as rows:
        try:
            return _core.rank_correlation(ranked(rows.table), False, None)
        except _core.RowError:
            raise
        except ValueError as error:
            raise ValueError(rows.with_names(str(error))) from None


def ks_2samp(
    x: Data,
    y: Data,
    *,
    x_weights: Data | None = None,
    y_weights: Data | None = None,
    statistic: Literal["ecdf", "orthants"] = "ecdf",
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether two samples come from one distribution, by the greatest difference of their ECDFs.

    Parameters
    ----------
    x, y : array_like or frame, shapes (n, d) and (m, d)
        The two samples. The columns of two frames are matched by name.
    x_weights, y_weights : array_like, optional
        Sample weights. With either, the ECDFs are weighted, sizes are the effective ones, and the resamples come
        from a multiplier bootstrap. That holds the level approximately, from some dozens of effective rows on.
    statistic : {"ecdf", "orthants"}
        `"ecdf"` is `max |F - G|` over the pooled rows, for the ECDFs `F` and `G` of the samples. `"orthants"` is the
        Fasano-Franceschini form: the greatest difference in any of the `2**d` orthants around any pooled row, for `d`
        up to 16.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        The statistic, from 0 to 1, and its p-value.

    See Also
    --------
    cramervonmises_2samp : Sums the squared differences.
    anderson_2samp : Gives weight to the tails.
    mmd_2samp : Compares the samples through a kernel.
    ks_1samp : Tests one sample against a given distribution.

    Notes
    -----
    In one dimension this is the Kolmogorov-Smirnov statistic. In more, `"ecdf"` depends on which way each axis
    points. Without weights, each resample deals the pooled rows out to the two samples at random. So the test holds
    its level at any size, in any dimension and with ties. With weights, each sample needs two rows that have weight.

    Examples
    --------
    These samples have the same margins, but opposite dependence.

    >>> steps = np.arange(50)
    >>> result = ogive.stats.ks_2samp(np.c_[steps, steps], np.c_[steps, -steps + 49], rng=0)
    >>> result.statistic, result.pvalue
    (0.5, 0.001)

    Weights alone can tell two samples apart.

    >>> round(ogive.stats.ks_2samp(steps, steps, x_weights=steps, rng=0).statistic, 3)
    0.255
    """
    if statistic not in ("ecdf", "orthants"):
        raise ValueError(f'statistic must be "ecdf" or "orthants", not {statistic!r}')
    return _two_sample_test(x, y, statistic, n_resamples, rng, nan_policy, progress, x_weights, y_weights)


def cramervonmises_2samp(
    x: Data,
    y: Data,
    *,
    x_weights: Data | None = None,
    y_weights: Data | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether two samples come from one distribution, by the squared differences of their ECDFs.

    Parameters
    ----------
    x, y : array_like or frame, shapes (n, d) and (m, d)
        The two samples. The columns of two frames are matched by name.
    x_weights, y_weights : array_like, optional
        Sample weights. With either, the ECDFs are weighted, sizes are the effective ones, and the resamples come
        from a multiplier bootstrap. That holds the level approximately, from some dozens of effective rows on.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        The Cramér-von Mises statistic, and its p-value.

    See Also
    --------
    ks_2samp : Takes the greatest difference.
    anderson_2samp : Gives weight to the tails.

    Notes
    -----
    The statistic is `n m / N² · Σ (F - G)²`, for the ECDFs `F` and `G` of the samples, summed over the `N = n + m`
    pooled rows. Without weights, each resample deals those rows out to the two samples at random. So the test holds
    its level at any size, in any dimension and with ties. With weights, each sample needs two rows that have weight.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 100, 2))
    >>> ogive.stats.cramervonmises_2samp(x, y + 1, rng=0).pvalue
    0.001
    """
    return _two_sample_test(x, y, "cramervonmises", n_resamples, rng, nan_policy, progress, x_weights, y_weights)


def anderson_2samp(
    x: Data,
    y: Data,
    *,
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether two samples come from one distribution, with weight on the tails of their ECDFs.

    Parameters
    ----------
    x, y : array_like or frame, shapes (n, d) and (m, d)
        The two samples. The columns of two frames are matched by name.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        The Anderson-Darling statistic, and its p-value.

    See Also
    --------
    cramervonmises_2samp : Counts all rows alike, and takes sample weights.
    ks_2samp : Takes the greatest difference.

    Notes
    -----
    The statistic is `n m / N² · Σ (F - G)² / (H (1 - H))`. `F` and `G` are the ECDFs of the samples, and `H` is that
    of the `N = n + m` pooled rows. The sum runs over those at which `H` is below 1. It is not standardised, as that of
    `scipy.stats.anderson_ksamp` is.

    Each resample deals the pooled rows out to the two samples at random. So the test holds its level at any size, in
    any dimension and with ties.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200))
    >>> ogive.stats.anderson_2samp(x, 2 * y, rng=0).pvalue
    0.001
    """
    return _two_sample_test(x, y, "anderson", n_resamples, rng, nan_policy, progress)


def mmd_2samp(
    x: Data,
    y: Data,
    *,
    bandwidth: str | Data = "median",
    kernel: str | Kernel = "laplacian",
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether two samples come from one distribution, by their maximum mean discrepancy.

    Parameters
    ----------
    x, y : array_like or frame, shapes (n, d) and (m, d)
        The two samples. The columns of two frames are matched by name.
    bandwidth : "median", float, time span, sequence or matrix
        The kernel's scale in the data's units: a number, one for each axis, or a symmetric positive definite matrix.
        `"median"` is each axis's median distance between pooled rows, or where that is 0, between unequal ones.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        Its statistic is the unbiased MMD², with the kernel's peak taken as 1. It may be negative.

    See Also
    --------
    ks_2samp, cramervonmises_2samp, anderson_2samp : Tests on the ECDFs, which need no bandwidth.

    Notes
    -----
    MMD² is the mean of the kernel over pairs of distinct rows of `x`, plus that for `y`, less twice the mean over
    pairs with a row from each. So each sample needs at least two rows, all finite.

    Each resample deals the pooled rows out to the two samples at random. That is one more column of an exact kernel
    sum, so time is near-linear in the rows.

    References
    ----------
    Gretton, Borgwardt, Rasch, Schölkopf and Smola (2012), "A kernel two-sample test".

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200, 2))
    >>> ogive.stats.mmd_2samp(x, 2 * y, rng=0).pvalue
    0.001
    """
    if isinstance(bandwidth, str) and bandwidth != "median":
        raise ValueError(f'bandwidth must be numeric or "median", not {bandwidth!r}')
    first, second, pooled = _samples(x, y, nan_policy)
    samples, space = [first.table.coarse, second.table.coarse], offsets(pooled.columns()) if pooled else PLAIN
    if pooled:
        samples = np.split(space.convert(pooled, "x"), [len(samples[0])])
    widths = None if isinstance(bandwidth, str) else scale(bandwidth, first.table.dim, space, first.table.frame_names)
    arguments = samples[0], samples[1], get(kernel)._core, widths, whole(n_resamples, "n_resamples", 1), seed(rng)
    observed, pvalue, null = watch(progress, "permutations", functools.partial(_core.mmd_test, *arguments))
    return TestResult(observed, pvalue, "two-sample maximum mean discrepancy permutation test", null)


def _complete(source: Any, argument: str, nan_policy: str, weights: Any = None, like: Rows | None = None) -> Rows:
    """A sample with at least one row, nothing missing, and valid weights."""
    names = None if like is None else like.table.frame_names
    with Rows(source, nan_policy, weights, argument=argument, names=names) as rows:
        if len(rows.table.coarse) == 0:
            raise ValueError(f"{argument} is empty; a sample needs at least one row")
        for row, column in np.argwhere(np.isnan(rows.table.coarse))[:1].tolist():
            raise _core.RowError("missing", "data", row, column, np.nan)
    if rows.weights is not None and not (rows.weights.min() >= 0 and 0 < rows.weights.max() < np.inf):
        raise ValueError(f"{argument}_weights must be finite, not negative and not all zero")
    return rows


def _samples(
    x: Any, y: Any, nan_policy: str, weights: tuple[Any, Any] = (None, None)
) -> tuple[Rows, Rows, Table | None]:
    """Two samples, and if they hold more than floats, their pooled rows."""
    first = _complete(x, "x", nan_policy, weights[0])
    second = _complete(y, "y", nan_policy, weights[1], first)
    if first.table.dim != second.table.dim or not (first.table.exact or second.table.exact):
        return first, second, None
    pooled = []
    for k, (a, b) in enumerate(zip(first.table.columns(), second.table.columns(), strict=True)):
        if a.kind != b.kind:
            raise TypeError(f"{first.table.label(k)} holds {a.kind} in x but {b.kind} in y; give the same kind")
        pooled.append(Column(np.append(a.coarse, b.coarse), np.append(a.remainders(), b.remainders()), a.kind))
    return first, second, Table.of(pooled, None, 2)


def _two_sample_test(
    x: Any,
    y: Any,
    statistic: str,
    n_resamples: int,
    rng: Seed,
    nan_policy: str,
    progress: bool,
    x_weights: Any = None,
    y_weights: Any = None,
) -> TestResult:
    first, second, pooled = _samples(x, y, nan_policy, (x_weights, y_weights))
    samples = (
        np.split(ranked(pooled), [len(first.table.coarse)]) if pooled else [first.table.coarse, second.table.coarse]
    )
    arguments = (
        samples[0],
        samples[1],
        (first.weights, second.weights),
        statistic,
        whole(n_resamples, "n_resamples", 1),
        seed(rng),
    )
    observed, pvalue, null = watch(progress, "resamples", functools.partial(_core.two_sample_test, *arguments))
    way = "permutation" if x_weights is None and y_weights is None else "multiplier bootstrap"
    return TestResult(observed, pvalue, f"two-sample {_TWO_SAMPLE_TESTS[statistic]} {way} test", null)


def ks_1samp(
    x: Data,
    distribution: _Distribution,
    *,
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether a sample comes from a given distribution, by Monte Carlo.

    Parameters
    ----------
    x : array_like or frame, shape (n,) or (n, d)
        The sample.
    distribution : object
        A `KDE`, or anything with `cdf(points)`, and `rvs(size=..., random_state=...)` as SciPy's frozen
        distributions have or `sample(shape, rng=...)` as its newer ones do. It may be discrete or mixed.
        The test holds its level only if the distribution was not fitted to `x`.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        The statistic, from 0 to 1, and its p-value.

    See Also
    --------
    ks_2samp : Tests one sample against another.

    Notes
    -----
    The statistic is the greatest difference between the distribution function and the ECDF, at a row or just below
    one. In one dimension it is the usual one of Kolmogorov and Smirnov.

    Each resample is `n` new draws from the distribution, so its `cdf` is taken at `n * n_resamples` points.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> ogive.stats.ks_1samp(np.linspace(0, 1, 30), norm(), rng=0).pvalue
    0.001
    """
    sample = PLAIN.convert(_complete(x, "x", nan_policy).table, "x")
    (count, dim), resamples = sample.shape, whole(n_resamples, "n_resamples", 1)
    law = Law(distribution, dim, generator(rng))

    def distances(points: Floats) -> list[float]:
        return _core.ks_distances(points, *law.cdf_and_limit(points), count)

    def simulate(report: Report) -> list[float]:
        null: list[float] = []
        while len(null) < resamples:
            null += distances(law.draw(count * min(resamples - len(null), _ROWS_PER_DRAW // count + 1)))
            if report:
                report(len(null) / resamples)
        return null

    null, observed = watch(progress, "resamples", simulate), distances(sample)[0]
    pvalue = _core.monte_carlo_pvalue(observed, null)
    return TestResult(observed, pvalue, "one-sample Kolmogorov-Smirnov Monte Carlo test", np.array(null))


def independence_test(
    data: Data,
    *,
    n_resamples: int = 999,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> TestResult:
    """Test whether the columns are mutually independent, by shuffling each.

    Parameters
    ----------
    data : array_like or frame, shape (N, d)
        One row for each observation, and at least two columns: numbers, dates or time spans.
    n_resamples : int
        The number of resamples.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    TestResult
        The statistic, and its p-value.

    See Also
    --------
    kendall_tau, spearman_rho : The strength of a monotone dependence.

    Notes
    -----
    The statistic is `Σ (F(x) - Π F_k(x_k))²` over the rows: the joint ECDF `F` against the product of its margins
    `F_k`. It depends on the ranks alone, and sees dependence that is not monotone.

    Examples
    --------
    These columns are uncorrelated, but not independent.

    >>> x = np.linspace(-1, 1, 60)
    >>> ogive.stats.independence_test(np.c_[x, x**2], rng=0).pvalue
    0.001
    """
    with Rows(data, nan_policy) as rows:
        work = functools.partial(
            _core.independence_test, ranked(rows.table), whole(n_resamples, "n_resamples", 1), seed(rng)
        )
        observed, pvalue, null = watch(progress, "permutations", work)
    return TestResult(observed, pvalue, "mutual independence permutation test", null)
