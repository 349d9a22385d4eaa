"""Cleveland's locally weighted regression."""

import functools

from . import _core
from ._grid import Grid
from ._input.arguments import real, whole
from ._input.rows import Rows
from ._input.space import offsets
from ._progress import watch
from ._targets import Targets
from ._types import Data, Floats, NanPolicy


def lowess(
    x: Data,
    y: Data,
    at: Grid | Data | None = None,
    *,
    span: float = 2 / 3,
    degree: int = 1,
    iterations: int = 3,
    weights: Data | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return Cleveland's LOWESS, exact at every point.

    Parameters
    ----------
    x : array_like, shape (N,)
        Numbers, dates or time spans, in any order.
    y : array_like, shape (N,)
        The responses.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    span : float
        The share of the rows in each window, above 0 and at most 1.
    degree : {0, 1, 2}
        The degree of the local polynomial.
    iterations : int
        The robust passes, each of which takes weight from the rows with large residuals.
    weights : array_like, optional
        They multiply the tricube weights, and do not change which rows a window holds.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    ndarray
        A fit for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid. Where a
        window has no weight, a row gets its own `y`, and another target NaN.

    See Also
    --------
    KernelRegression : A fixed bandwidth, in any dimension, with intervals.

    Notes
    -----
    Time is near-linear whatever the span. It is R's `lowess(delta=0)`, and at degree 2 `loess(surface="direct")`. R's
    `lowess` alone drops the slope in a window narrower than a thousandth of the range of `x`.

    References
    ----------
    Cleveland (1979), "Robust locally weighted regression and smoothing scatterplots".

    Examples
    --------
    >>> x = np.arange(20)
    >>> y = np.where(x == 10, 500, 2 * x + np.sin(x))
    >>> ogive.lowess(x, y, [5, 10]).round()
    array([10., 20.])
    """
    settings = real(span, "span"), whole(degree, "degree", most=2), whole(iterations, "iterations")
    with Rows(x, nan_policy, weights, ("y", y), argument="x") as rows:
        assert rows.values is not None
        if rows.values.shape[1] != 1:
            raise ValueError(f"y must be one response, not {rows.values.shape[1]}; fit each in turn")
        space = offsets(rows.table.columns())
        targets = None if at is None else Targets.read(at, rows.table.dim, rows.table.frame_names)
        arguments = (
            space.convert(rows.table, "x"),
            rows.values[:, 0],
            rows.weights,
            targets.in_space(space) if targets else None,
        )
        fits = watch(progress, "lowess", functools.partial(_core.lowess, *arguments, settings))
    return rows.realigned(fits) if targets is None else fits.reshape(targets.shape)[()]
