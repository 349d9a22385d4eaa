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
    """Return the kernel regression of `y` on `data`.

    Far from all data an unbounded kernel still gives its formula's value. An empty compact window gives
    NaN. Where a point's neighbours do not span some direction, a local-linear fit has no slope in that
    direction, so with a single neighbour it is that neighbour's `y`.

    Parameters
    ----------
    data, at, bandwidth, kernel, weights, counts, leave_one_out, method, nan_policy, progress
        As for `kde`. The default bandwidth minimises the leave-one-out squared error.
    y : array_like or frame
        The responses, `(N,)` or `(N, k)`; the second adds a last axis of `k`.
    degree : {0, 1}
        0 fits a local constant (Nadaraya-Watson), and 1 a local plane.

    Examples
    --------
    >>> ogive.kernel_regression([0, 1, 2, 4], [1, 3, 5, 9], [0.5, 3], bandwidth=0.5)
    array([2., 7.])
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

    The cost is linear in the cells, whatever the bandwidth. Edges do not darken, and missing cells are
    filled. Only a compact window that holds no weight gives NaN.

    Parameters
    ----------
    array : array_like or frame
        Any shape. NaN and masked cells are missing.
    bandwidth : float, sequence or matrix
        In pixels. A tiny one, such as 1e-3, leaves an axis of colours unmixed.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, optional
        A weight for each cell: finite, not negative and not all zero.
    progress : bool
        Show a progress bar.

    Examples
    --------
    >>> ogive.smooth([1, np.nan, 3, 5], bandwidth=1, kernel="uniform")
    array([1., 2., 4., 4.])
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
