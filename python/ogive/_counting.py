"""Orthant sums and empirical distribution functions."""

from ._evaluate import evaluate
from ._grid import Grid
from ._recipe import Kind, Recipe, operators
from ._types import Data, Floats, Method, NanPolicy, Ops


def ecdf(
    data: Data,
    at: Grid | Data | None = None,
    *,
    weights: Data | None = None,
    ops: Ops = "<=",
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the share of the observations that lie at or below each point, on every axis.

    Without weights it is the exact count divided once by N, whatever ties there are.

    Parameters
    ----------
    data : array_like or frame
        Shape `(N,)` or `(N, d)`, one row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    weights : array_like, optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    ops : str or sequence of str
        `"<="`, `"<"`, `">="` or `">"`, for all axes or for each.
    method : {"auto", "sweep", "divide", "direct"}
        The algorithm; all give the same answer. `"auto"` takes the cheapest, `"sweep"` needs a `Grid`, and
        `"direct"` is quadratic.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Examples
    --------
    >>> data = [[0, 0], [1, 2], [2, 1], [2, 2]]
    >>> ogive.ecdf(data)
    array([0.25, 0.5 , 0.5 , 1.  ])
    >>> float(ogive.ecdf(data, [2, 1], ops=["<", ">"]))
    0.25
    """
    return evaluate(Recipe(Kind.ECDF, operators(ops)), data, at, weights, None, method, nan_policy, progress)


def survival(
    data: Data,
    at: Grid | Data | None = None,
    *,
    weights: Data | None = None,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the share of the observations that lie above each point, on every axis.

    It is `ecdf` with `ops=">"`, and takes its other arguments.

    Examples
    --------
    >>> ogive.survival([[0, 0], [1, 2], [2, 1], [2, 2]])
    array([0.75, 0.  , 0.  , 0.  ])
    """
    return evaluate(Recipe(Kind.ECDF, (">",)), data, at, weights, None, method, nan_policy, progress)


def orthant_sum(
    data: Data,
    at: Grid | Data | None = None,
    *,
    values: Data | None = None,
    ops: Ops = "<=",
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return the sum of `values[i]` over the rows with `data[i] ops z` on every axis, at each point `z`.

    Counts, and sums of whole numbers below 2⁵³, are exact.

    Parameters
    ----------
    data, at, ops, method, nan_policy, progress
        As for `ecdf`.
    values : array_like or frame, optional
        Signed numbers, `(N,)` or `(N, k)`; the second adds a last axis of `k`. The default counts.

    Examples
    --------
    >>> ogive.orthant_sum([1, 2, 2, 5], [2, 4], values=[10, -1, -1, 7], ops=">=")
    array([5., 7.])
    """
    return evaluate(Recipe(Kind.ORTHANT_SUM, operators(ops)), data, at, None, values, method, nan_policy, progress)


def all_orthant_sums(
    data: Data,
    at: Grid | Data | None = None,
    *,
    values: Data | None = None,
    method: Method = "auto",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> Floats:
    """Return `orthant_sum` for all the orthants around each point, along a last axis of `2**d`.

    Bit `k` of an orthant's index is set for `x[k] > z[k]`, and clear for `x[k] <= z[k]`. The arguments
    are those of `orthant_sum`.

    Examples
    --------
    >>> ogive.all_orthant_sums([[0, 0], [1, 2], [2, 1], [2, 2]], [1, 1])
    array([1., 1., 1., 1.])
    """
    return evaluate(Recipe(Kind.ALL_ORTHANT_SUMS), data, at, None, values, method, nan_policy, progress)
