"""Bandwidths chosen from the data."""

import dataclasses

import numpy as np

from . import _core
from ._input.arguments import whole, word
from ._input.domains import DomainLike
from ._input.rows import Rows
from ._input.space import Space, offsets
from ._progress import watch
from ._recipe import Kind, Recipe
from ._types import Data, Floats, NanPolicy
from ._warn import warn
from .kernels import Kernel, get

# These rules were released without regard to `bounds`, and keep their results.
_BLIND_TO_BOUNDS = "scott", "silverman", "isj", "cv_ml", "cv_ls"


@dataclasses.dataclass(frozen=True, eq=False)
class BandwidthSelection:
    """What `select_bandwidth` chose, and what it tried.

    It can be passed as `bandwidth=`, and then stands for its bandwidth.

    Attributes
    ----------
    bandwidth : ndarray
        Shape `(d,)`, in the data's units, with time in seconds. `"plugin_matrix"` gives a `(d, d)` matrix in the
        squares of those units, and `"auto"` may.
    candidates : ndarray
        Shape `(k, d)`: what cross-validation tried, narrowest first. Other rules try none.
    scores : ndarray
        Shape `(k,)`: the score of each candidate. Lower is better.
    rule : str
        The rule that was used in the end.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> selection = ogive.select_bandwidth(x, rule="cv_ml")
    >>> selection.rule, selection.bandwidth.shape
    ('cv_ml', (2,))
    >>> len(selection.candidates) == len(selection.scores)
    True
    >>> ogive.kde(x, bandwidth=selection).shape
    (500,)
    >>> ogive.KDE(x, bandwidth=ogive.select_bandwidth(x, rule="plugin_matrix", kernel="gaussian")).bandwidth.shape
    (2, 2)
    """

    bandwidth: Floats
    candidates: Floats
    scores: Floats
    rule: str = "scott"


def select_bandwidth(
    data: Data,
    y: Data | None = None,
    *,
    rule: str = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    counts: Data | None = None,
    degree: int = 1,
    domain: DomainLike = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> BandwidthSelection:
    """Choose a bandwidth for a density or a regression. Every rule follows the data's scale, axis by axis.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    y : array_like or frame, optional
        The responses of a regression, `(N,)` or `(N, k)`. `"cv_ls"`, `"plugin"` and `"auto"` look at them.
    rule : str
        - `"scott"` gives the kernel the standard deviation `σ · n^(-1/(d+4))`, with the weighted `σ`
          and the effective `n`. A kernel of higher order gets the normal-reference rule of its order.
        - `"silverman"` is the same with `n (d + 2) / 4` for `n`.
        - `"isj"` is the improved Sheather-Jones rule, for one column.
        - `"cv_ml"` scores minus the mean leave-one-out log density.
        - `"cv_ls"` scores `∫ f² - 2 · mean f₋ᵢ(xᵢ)`, or with `y` the mean squared leave-one-out residual.
        - `"plugin"` is the two-stage plug-in: for a density on up to four columns, or a regression on one.
        - `"plugin_matrix"` is the same with a full matrix, for a density on two to four columns.
        - `"auto"` picks among these. It always answers, never warns, and may improve between releases.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    counts : array_like, shape (N,), optional
        How often each row occurs, in place of `weights`: whole numbers, not negative and not all zero. The
        result is that of the repeated rows, in the bandwidth rules and standard errors too, and leaving one
        out leaves out one copy.
    degree : {0, 1, 2}
        The degree of the regression's local polynomial. Degree 2 serves up to three columns.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    Returns
    -------
    BandwidthSelection
        Its `bandwidth` has shape `(d,)`, or `(d, d)` for a matrix. It also holds the rule that was used, and the
        candidates and scores of a cross-validation.

    Warns
    -----
    UserWarning
        If rounding, duplicates or an atom (one value that many rows share) would draw the rule toward a
        bandwidth of 0. The result is then chosen as if without them.

    See Also
    --------
    kde, kernel_regression : They take the name of a rule as their `bandwidth`.

    Notes
    -----
    A bandwidth belongs to its kernel, so give the kernel that the estimate will have. With weights, the rules go by
    the effective number of rows, `(Σ w)² / Σ w²`.

    `"scott"` and `"silverman"` take one pass, and suit one hump without outliers. `"isj"` suits several humps or
    heavy tails. A plug-in estimates the curvature that the asymptotically best bandwidth depends on.
    Cross-validation costs some tens of evaluations: it scans all axes together in `log h`, and then refines each.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(500, 2)) * [1, 1000]
    >>> narrow, wide = ogive.select_bandwidth(x, rule="cv_ml").bandwidth
    >>> bool(500 < wide / narrow < 2000)
    True

    A full matrix leans with correlated columns.

    >>> x = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    >>> matrix = ogive.select_bandwidth(x, rule="plugin_matrix", kernel="gaussian").bandwidth
    >>> matrix.shape, bool(matrix[0, 1] > 0)
    ((2, 2), True)

    A regression gets a wide bandwidth on a column that `y` ignores.

    >>> x = rng.normal(size=(500, 2))
    >>> y = np.sin(2 * x[:, 0]) + 0.3 * rng.normal(size=500)
    >>> used, ignored = ogive.select_bandwidth(x, y, rule="cv_ls", degree=0).bandwidth
    >>> bool(ignored > 3 * used)
    True
    """
    with Rows(data, nan_policy, weights, None if y is None else ("y", y), counts=counts, domain=domain) as rows:
        space = offsets(rows.table.columns())
        recipe = Recipe(Kind.DENSITY, (), get(kernel), word(rule, "rule"), None, whole(degree, "degree", most=2))
        x = space.convert(rows.table, "data")
        return _select(recipe.in_domains(rows.domains), rows, x, rows.values, space, progress, upright=False)


def resolved(
    recipe: Recipe, rows: Rows, x: Floats, space: Space, progress: bool = False, method: str = "auto"
) -> Recipe:
    """The recipe with any rule replaced by its bandwidth for these rows, whose coordinates are `x`."""
    if recipe.kernel is None or not isinstance(recipe.bandwidth, str):
        return recipe
    y = rows.values if recipe.kind == Kind.REGRESSION else None
    rule = recipe._replace(bounds=None) if recipe.bandwidth in _BLIND_TO_BOUNDS else recipe
    return recipe._replace(bandwidth=_select(rule, rows, x, y, space, progress, method == "sweep").bandwidth.tolist())


def _select(
    recipe: Recipe, rows: Rows, x: Floats, y: Floats | None, space: Space, progress: bool, upright: bool
) -> BandwidthSelection:
    """With `upright`, the rule "auto" gives no matrix."""
    assert recipe.kernel is not None
    arguments, dim = (x, rows.weights, y, recipe.bandwidth, recipe.kernel._core, recipe.degree), rows.table.dim
    (numbers, is_matrix), candidates, scores, rule, warning = watch(
        progress and recipe.bandwidth.startswith("cv"),
        recipe.bandwidth,
        lambda report: _core.select_bandwidth(
            *arguments, report, rows.counted, upright, recipe.coordinates(dim, space)
        ),
    )
    if warning:
        warn(rows.with_names(warning))
    bandwidth = np.array(numbers).reshape((dim,) * (1 + is_matrix))
    return BandwidthSelection(bandwidth, np.array(candidates).reshape(-1, dim), np.array(scores), rule)
