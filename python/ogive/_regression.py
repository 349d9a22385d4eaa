"""Kernel regression, at points and on the pixels of an image."""

import functools

from ._evaluate import evaluate
from ._grid import Grid
from ._input.arguments import floats, scale, whole
from ._input.domains import DomainLike
from ._input.labels import warn_if_reordered
from ._input.lazy import computed
from ._input.space import PLAIN
from ._progress import watch
from ._recipe import Kind, Recipe
from ._types import Bandwidth, Data, Floats, Method, NanPolicy
from .kernels import Kernel, get


def kernel_regression(
    data: Data,
    y: Data,
    at: Grid | Data | None = None,
    *,
    degree: int = 1,
    bandwidth: Bandwidth = "cv_ls",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    counts: Data | None = None,
    domain: DomainLike = None,
    leave_one_out: bool = False,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the local polynomial regression of `y` on `data`: an estimate of the mean of `y` at each point.

    The data must be finite. The default bandwidth minimises the leave-one-out squared error.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    y : array_like or frame, shape (N,) or (N, k)
        The responses. Several add an axis of `k` to the result.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    degree : int
        0 fits a local constant (Nadaraya-Watson), 1 a local plane, and on up to three columns 2 a quadratic.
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
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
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
        A fit for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid. Responses of
        shape `(N, k)` add a last axis of `k`.

    See Also
    --------
    KernelRegression : Fit once and ask often, with intervals. Its defaults are the Gaussian and the rule `"auto"`.
    lowess : A robust fit on one column, whose windows hold a fixed share of the rows.
    select_bandwidth : The rules.

    Notes
    -----
    The fit at `z` is the constant term of the polynomial `p` that minimises `Σ wᵢ K((xᵢ - z) / h) (yᵢ - p(xᵢ - z))²`.
    Degree 1 has less bias than degree 0 at the edges of the data. Degree 2 has less again at peaks, but more variance.

    Far from all data an unbounded kernel still gives its formula's value. An empty compact window gives NaN. Where a
    point's neighbours do not span some direction, a local-linear fit has no slope in that direction, so with a
    single neighbour it is that neighbour's `y`.

    References
    ----------
    Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with connection to kernel
    density estimation".

    Examples
    --------
    Degree 1 reproduces a line, and degree 2 a parabola.

    >>> x = np.array([0, 1, 2, 4])
    >>> ogive.kernel_regression(x, 2 * x + 1, [0.5, 3], bandwidth=0.5)
    array([2., 7.])
    >>> ogive.kernel_regression(x, x**2, [0.5, 3], degree=2, bandwidth=1).round(6)
    array([0.25, 9.  ])

    Degree 0 with the uniform kernel is the mean of a window, which may be empty.

    >>> ogive.kernel_regression(x, [1, 3, 5, 9], [0.5, 7], degree=0, bandwidth=1, kernel="uniform")
    array([ 2., nan])
    """
    if y is None:
        raise TypeError("y must hold the responses, not None")
    recipe = Recipe(Kind.REGRESSION, (), get(kernel), bandwidth, None, whole(degree, "degree", most=2), domain)
    return evaluate(recipe, data, at, weights, y, method, nan_policy, progress, leave_one_out, counts)


def smooth(
    array: Data,
    *,
    bandwidth: Data,
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    progress: bool = False,
) -> Floats:
    """Smooth a signal, image or volume by the kernel-weighted mean around each cell.

    Edges do not darken, and missing cells are filled.

    Parameters
    ----------
    array : array_like or frame
        Any shape. NaN and masked cells are missing.
    bandwidth : float, sequence or matrix
        The kernel's scale in pixels, for all axes or for each. A tiny one, such as 1e-3, leaves an axis of
        colours unmixed. A rule cannot serve.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, optional
        A weight for each cell, in the shape of `array`: finite, not negative and not all zero.
    progress : bool
        Show a progress bar.

    Returns
    -------
    ndarray
        The shape of `array`. Only a compact window that holds no weight gives NaN.

    See Also
    --------
    kernel_regression : At degree 0, the same mean for scattered points.

    Notes
    -----
    Cell `j` gets `Σ wᵢ K((i - j) / h) aᵢ / Σ wᵢ K((i - j) / h)`, where `i` runs over the cells that are not missing.
    Nothing is padded. The cost is linear in the cells, whatever the bandwidth.

    Examples
    --------
    >>> ogive.smooth([1, np.nan, 3, 5], bandwidth=1, kernel="uniform")
    array([1., 2., 4., 4.])

    This blurs an image, and keeps its three colours apart.

    >>> red = np.ones((20, 30, 1)) * [1, 0, 0]
    >>> ogive.smooth(red, bandwidth=[2, 2, 1e-3])[0, 0].round(6)
    array([1., 0., 0.])
    """
    array, weights = computed(array, weights)
    cells = floats(array, "array")
    if cells.ndim == 0:
        raise ValueError("array must have at least one axis, but is a single number")
    if isinstance(bandwidth, str):
        raise ValueError(f"bandwidth must be in pixels, not the rule {bandwidth!r}")
    if weights is not None:
        given, weights = weights, floats(weights, "weights")
        if weights.shape != cells.shape:
            raise ValueError(f"weights has shape {weights.shape} but array has {cells.shape}; give one for each cell")
        warn_if_reordered(array, given, "weights", "array")
        if not weights.min(initial=0.0) >= 0 or weights.max(initial=0.0) == float("inf"):
            raise ValueError(f"weights must be finite and not negative, but span {weights.min()} to {weights.max()}")
        weights = weights.ravel()
    work = functools.partial(
        get(kernel)._core.smooth, cells.ravel(), cells.shape, weights, scale(bandwidth, cells.ndim, PLAIN)
    )
    return watch(progress, "smooth", work).reshape(cells.shape)
