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
    """Return the kernel density estimate.

    The data must be finite.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    counts : array_like, shape (N,), optional
        How often each row occurs, in place of `weights`: whole numbers, not negative and not all zero. The
        result is that of the repeated rows, in the bandwidth rules and standard errors too, and leaving one
        out leaves out one copy.
    log : bool
        Return the logarithm. It is finite wherever the kernel is positive, however far out.
    leave_one_out : bool
        Leave each row out of its own estimate. It needs `at=None`.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    scales : array_like, shape (N,), optional
        Positive factors: row `i` gets the bandwidth `scales[i] * h`. The result is then within 1e-6 of its
        peak. A compact kernel with more than 64 distinct scales costs as much as the pairs in its windows.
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
        A density for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid. On an
        axis of time it is per second.

    See Also
    --------
    KDE : Fit once and ask often, with intervals and modes. Its defaults are the Gaussian and the rule `"auto"`.
    select_bandwidth : The rules.
    kernel_cdf : The integral of the density.
    resample : Draws from the density.

    Notes
    -----
    The density at `z` is `Σ wᵢ K((xᵢ - z) / h) / Π h`, with weights that add up to 1. The data is not binned.
    Most kernels split into a few terms, each a function of `xᵢ` times a function of `z`. The density is then a
    combination of weighted ECDFs, and is exact to rounding. The Gaussian, logistic, Cauchy and Fejér kernels are
    computed to a tolerance instead. The Gaussian's is 1e-6 of the peak by default.

    For a kernel of `r` terms and `M` targets, a grid takes `O((N + M) (2r)ᵈ)`, and other points take
    `O((N + M) rᵈ logᵈ⁻¹ N)`. The Laplacian has one term.

    Give `bounds` or `domain`, but not both. The rules `"scott"`, `"silverman"`, `"isj"`, `"cv_ml"` and `"cv_ls"`
    take no account of `bounds`.

    References
    ----------
    Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with connection to kernel
    density estimation".

    Examples
    --------
    >>> ogive.kde([0, 1, 3], [0, 0.5, 10], bandwidth=1, kernel="epanechnikov")
    array([0.25 , 0.375, 0.   ])

    On a grid the result is ready for a contour plot.

    >>> x = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ogive.kde(x, ogive.Grid.covering(x, (40, 30)), bandwidth="plugin").shape
    (40, 30)

    The logarithm does not underflow.

    >>> round(float(ogive.kde([0.0], 1000.0, bandwidth=1, log=True)), 3)
    -1000.693

    On a clock, an event at 23:30 is near midnight.

    >>> ogive.kde([23.5], [0, 12], bandwidth=1, kernel="uniform", domain=ogive.domains.periodic(0, 24))
    array([0.5, 0. ])

    A row with twice the scale spreads its mass twice as wide.

    >>> ogive.kde([0, 10], bandwidth=1, kernel="uniform", scales=[1, 2]).round(3)
    array([0.25 , 0.125])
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

    The data must be finite.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    values : array_like or frame, shape (N,) or (N, k), optional
        Signed numbers, by default ones. Several columns add an axis of `k` to the result.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    scales : array_like, shape (N,), optional
        Positive factors: row `i` gets the bandwidth `scales[i] * h`. The result is then within 1e-6 of its
        peak. A compact kernel with more than 64 distinct scales costs as much as the pairs in its windows.
    leave_one_out : bool
        Leave each row out of its own estimate. It needs `at=None`.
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
        A sum for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid. Values of
        shape `(N, k)` add a last axis of `k`.

    See Also
    --------
    kde : The sum with weights that add up to 1, by the same algorithms.
    kernel_regression : At degree 0, the ratio of two such sums.

    Notes
    -----
    It is the product of the `M` by `N` kernel matrix with `values`, without forming that matrix. The sum is not
    divided by `N`, so without `values` it estimates the intensity of a point process.

    References
    ----------
    Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with connection to kernel
    density estimation".

    Examples
    --------
    >>> ogive.kernel_sum([0, 1], [0, 2], values=[4, -2], bandwidth=1, kernel="uniform")
    array([ 1., -1.])

    The uniform kernel is 1/2 in its window, so this counts the other rows within 1 of each.

    >>> 2 * ogive.kernel_sum([0, 0.5, 1.25, 9], bandwidth=1, kernel="uniform", leave_one_out=True)
    array([1., 2., 1., 0.])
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
    """Return the integral of `kde` over everything at or below each point, on every axis.

    The data must be finite.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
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
        A probability for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid.

    See Also
    --------
    ecdf : The distribution function without smoothing.
    kernel_quantile : The inverse, in one dimension.
    KDE.probability : The mass of a box.

    Notes
    -----
    For a product kernel the value at `z` is `Σ wᵢ Πⱼ G((zⱼ - xᵢⱼ) / hⱼ)`, where `G` is the kernel's own distribution
    function, and the weights add up to 1. A rule gives the bandwidth that it would give the density.

    A matrix bandwidth must be diagonal, except for the Gaussian on at most five columns. An additive kernel must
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

    The data must be finite, and the kernel must never be negative.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, 1)
        The observations: numbers, dates or time spans.
    q : float or array_like
        Levels from 0 to 1.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    ndarray
        The shape of `q`. Time is in seconds, and dates are counted from 1970 in UTC.

    See Also
    --------
    KDE.ppf : The same from a fitted density.
    ECDF.ppf : The quantiles of the sample itself.

    Examples
    --------
    Smoothing spreads the mass, so a quantile may lie beyond the data.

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

    The data must be finite, and the kernel must never be negative.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    size : int
        The number of draws.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    rng : int or numpy.random.Generator, optional
        The source of randomness. One seed gives one result at any number of threads.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    ndarray
        Shape `(size,)` or `(size, d)`, as `data` has it. Time is in seconds, and dates are counted from 1970 in
        UTC. A categorical column holds its labels, and any that are not numbers make it an array of objects.

    See Also
    --------
    KDE.rvs : The same from a fitted density.

    Notes
    -----
    This is the smoothed bootstrap. Each draw picks a row by its weight, and adds noise from the kernel. So on an
    ordinary column, the variance of a draw is that of the data plus that of the kernel.

    Examples
    --------
    >>> ogive.resample([[0, 0], [1, 2]], 5, bandwidth=0.1, rng=0).shape
    (5, 2)

    Draws stay within the bounds.

    >>> draws = ogive.resample([0.1, 0.2, 3], 1000, bandwidth=1, bounds=[(0, None)], rng=0)
    >>> bool(draws.min() >= 0)
    True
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
