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

    This is the empirical distribution function. Without weights it is the exact count divided once by N, whatever
    ties there are.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    ops : str or sequence of str
        `"<="`, `"<"`, `">="` or `">"`, for all axes or for each.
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
        A share for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid.

    See Also
    --------
    ECDF : Fit once and ask often, with quantiles and confidence bands.
    survival : The share above each point.
    orthant_sum : Sums of signed values.
    kernel_cdf : A smooth distribution function.

    Notes
    -----
    The value at `z` is `Σ wᵢ 1{xᵢ ≤ z}`, with weights that add up to 1. A row counts only if the comparison holds
    on every axis.

    On a grid of `M` nodes, the sweep puts each row in its cell and takes running sums along the axes. Its time is
    near-linear in `N + M`. At `M` other points, divide and conquer takes `O((N + M) logᵈ⁻¹ N)` after sorting.

    References
    ----------
    Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with connection to kernel
    density estimation".

    Examples
    --------
    At the data, each row counts itself.

    >>> data = [[0, 0], [1, 2], [2, 1], [2, 2]]
    >>> ogive.ecdf(data)
    array([0.25, 0.5 , 0.5 , 1.  ])

    On a grid, the first axis of the result belongs to the first column.

    >>> ogive.ecdf(data, ogive.Grid([0, 2], [0, 1, 2]))
    array([[0.25, 0.25, 0.25],
           [0.25, 0.5 , 1.  ]])

    This is the share with a first entry below 2 and a second above 1.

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

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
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
        A share for each target: shape `(N,)` at the data, `(M,)` at points, and `grid.shape` on a grid.

    See Also
    --------
    ecdf : With `ops=">"`, the same numbers at the same cost.

    Notes
    -----
    The value at `z` is `Σ wᵢ 1{xᵢ > z}`, with weights that add up to 1. On one column that is `1 - ecdf`. On more
    it is not, since a row may lie above `z` on one axis and below it on another. There is no notion of censoring.

    Examples
    --------
    >>> ogive.survival([1, 2, 2, 5], [0, 2])
    array([1.  , 0.25])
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

    An orthant is the region on one side of a point along every axis: in the plane, a quadrant.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    values : array_like or frame, shape (N,) or (N, k), optional
        Signed numbers, by default ones. Several columns add an axis of `k` to the result.
    ops : str or sequence of str
        `"<="`, `"<"`, `">="` or `">"`, for all axes or for each.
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
    ecdf : Shares in place of sums, by the same algorithms.
    all_orthant_sums : Every orthant in one call.

    Notes
    -----
    The sums are not divided by anything, so without `values` they count rows. Counts, and sums of whole numbers
    below 2⁵³, are exact.

    References
    ----------
    Langrené and Warin (2020), "Fast multivariate empirical cumulative distribution function with connection to kernel
    density estimation".

    Examples
    --------
    >>> ogive.orthant_sum([1, 2, 2, 5], [2, 4], values=[10, -1, -1, 7], ops=">=")
    array([5., 7.])

    The rows that no other row beats on both axes form the Pareto front.

    >>> ogive.orthant_sum([[0, 0], [1, 2], [2, 1]], ops=">") == 0
    array([False,  True,  True])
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
    """Return the sum of the values in each of the `2**d` orthants around each point.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, optional
        Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
        `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
    values : array_like or frame, shape (N,) or (N, k), optional
        Signed numbers, by default ones. Several columns add an axis of `k` to the result.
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
        The shape of the targets, then an axis of `k` for values of shape `(N, k)`, and last an axis of `2**d`. Bit
        `j` of an index on that axis is set for `x[j] > z[j]`, and clear for `x[j] <= z[j]`.

    See Also
    --------
    orthant_sum : One orthant, with any operators.

    Notes
    -----
    Each row lies in exactly one orthant, so the sums around a point add up to the total.

    Examples
    --------
    In the plane the order is lower left, lower right, upper left and upper right.

    >>> data = [[0, 0], [1, 2], [2, 1], [2, 2]]
    >>> ogive.all_orthant_sums(data, [1, 1])
    array([1., 1., 1., 1.])
    >>> ogive.all_orthant_sums(data, [1, 1], values=[10, 20, 30, 40])
    array([10., 30., 20., 40.])
    """
    return evaluate(Recipe(Kind.ALL_ORTHANT_SUMS), data, at, None, values, method, nan_policy, progress)
