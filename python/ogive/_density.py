"""Kernel sums and densities, and the distribution that a density defines."""

from . import _core
from ._bandwidth import resolved
from ._evaluate import evaluate
from ._grid import Grid
from ._input.arguments import floats, seed, whole
from ._input.domains import DomainLike
from ._input.rows import Rows
from ._input.space import Space, offsets
from ._recipe import Kind, Recipe
from ._types import Bandwidth, Data, Floats, Method, NanPolicy, Seed
from .kernels import Kernel, get


def kde(
    data: Data,
    at: Grid | Data | None = None,
    *,
    bandwidth: Bandwidth = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    counts: Data | None = None,
    log: bool = False,
    leave_one_out: bool = False,
    bounds: Data | None = None,
    domain: DomainLike = None,
    scales: Data | None = None,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the kernel density estimate. On an axis of time it is per second.

    Parameters
    ----------
    data, at, weights, method, nan_policy, progress
        As for `ecdf`. The data must be finite.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    counts : array_like, optional
        How often each row occurs, in place of `weights`: whole numbers, not negative and not all zero. The
        result is that of the repeated rows, in the rules too, and `leave_one_out` leaves out one copy.
    log : bool
        Return the logarithm. It is finite wherever the kernel is positive, however far out.
    leave_one_out : bool
        Leave each row out of its own estimate. It needs `at=None`.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.

    Examples
    --------
    >>> ogive.kde([0, 1, 3], [0, 0.5, 10], bandwidth=1, kernel="epanechnikov")
    array([0.25 , 0.375, 0.   ])
    >>> round(float(ogive.kde([0.0], 1000.0, bandwidth=1, log=True)), 3)
    -1000.693
    """
    recipe = Recipe(Kind.LOG_DENSITY if log else Kind.DENSITY, (), get(kernel), bandwidth, bounds, domain=domain)
    return evaluate(recipe, data, at, weights, None, method, nan_policy, progress, leave_one_out, counts, scales)


def kernel_sum(
    data: Data,
    at: Grid | Data | None = None,
    *,
    values: Data | None = None,
    bandwidth: Bandwidth,
    kernel: str | Kernel = "laplacian",
    scales: Data | None = None,
    leave_one_out: bool = False,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return `Σ values[i] · K((data[i] - z) / h) / Π h` at each point `z`.

    Parameters
    ----------
    data, at, bandwidth, kernel, leave_one_out, method, nan_policy, progress
        As for `kde`.
    values : array_like or frame, optional
        Signed numbers, `(N,)` or `(N, k)`; the second adds a last axis of `k`. The default is ones.

    Examples
    --------
    >>> ogive.kernel_sum([0, 1], [0, 2], values=[4, -2], bandwidth=1, kernel="uniform")
    array([ 1., -1.])
    """
    recipe = Recipe(Kind.KERNEL_SUM, (), get(kernel), bandwidth)
    return evaluate(recipe, data, at, None, values, method, nan_policy, progress, leave_one_out, scales=scales)


def kernel_cdf(
    data: Data,
    at: Grid | Data | None = None,
    *,
    bandwidth: Bandwidth = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    domain: DomainLike = None,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the integral of `kde` over everything at or below each point.

    The arguments are those of `kde`. A matrix bandwidth must be diagonal, and an additive kernel must
    not be compact.

    Examples
    --------
    >>> ogive.kernel_cdf([0, 4], [0, 2, 4.5], bandwidth=1, kernel="uniform")
    array([0.25 , 0.5  , 0.875])
    """
    return evaluate(
        Recipe(Kind.DISTRIBUTION, (), get(kernel), bandwidth, domain=domain),
        data,
        at,
        weights,
        None,
        method,
        nan_policy,
        progress,
    )


def kernel_quantile(
    data: Data,
    q: Data,
    *,
    bandwidth: Bandwidth = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    domain: DomainLike = None,
    nan_policy: NanPolicy = "raise",
) -> Floats:
    """Return the least points at which `kernel_cdf` reaches the levels `q`, in one dimension.

    Parameters
    ----------
    data, bandwidth, kernel, weights, nan_policy
        As for `kde`. The kernel must never be negative.
    q : float or array_like
        Levels from 0 to 1.

    Returns
    -------
    ndarray
        The shape of `q`. Time is in seconds, and dates are counted from 1970 in UTC.

    Examples
    --------
    >>> ogive.kernel_quantile([0, 4], [0.125, 0.875], bandwidth=1, kernel="uniform")
    array([-0.5,  4.5])
    """
    levels = floats(q, "q")
    with Rows(data, nan_policy, weights, domain=domain) as rows:
        smoothing, x, space = _prepare(rows, kernel, bandwidth, None)
        return space.absolute(smoothing.quantile(x, rows.weights, levels.ravel())).reshape(levels.shape)[()]


def resample(
    data: Data,
    size: int,
    *,
    bandwidth: Bandwidth = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    bounds: Data | None = None,
    domain: DomainLike = None,
    rng: Seed = None,
    nan_policy: NanPolicy = "raise",
) -> Floats:
    """Draw from the density that `kde` gives.

    Parameters
    ----------
    data, bandwidth, kernel, weights, bounds, nan_policy
        As for `kde`. The kernel must never be negative.
    size : int
        The number of draws.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.

    Returns
    -------
    ndarray
        Shape `(size,)` or `(size, d)`, as `data` has it. Time is in seconds, and dates are counted from
        1970 in UTC.

    Examples
    --------
    >>> ogive.resample([[0, 0], [1, 2]], 5, bandwidth=0.1, rng=0).shape
    (5, 2)
    """
    size = whole(size, "size")
    with Rows(data, nan_policy, weights, domain=domain) as rows:
        smoothing, x, space = _prepare(rows, kernel, bandwidth, bounds)
        draws = space.absolute(smoothing.resample(x, rows.weights, size, seed(rng)).reshape(size, rows.table.dim))
    draws = rows.domains.decoded(draws) if rows.domains else draws
    return draws if rows.table.ndim == 2 else draws[:, 0]


def _prepare(
    rows: Rows, kernel: str | Kernel, bandwidth: Bandwidth, bounds: Data | None
) -> tuple[_core.Smoothing, Floats, Space]:
    space = offsets(rows.table.columns())
    x = space.convert(rows.table, "data")
    recipe = resolved(Recipe(Kind.DENSITY, (), get(kernel), bandwidth, bounds).in_domains(rows.domains), rows, x, space)
    return recipe.smoothing(rows.table.dim, space, names=rows.table.frame_names), x, space
