"""Bandwidths chosen from the data."""

import dataclasses
import functools

import numpy as np

from . import _core
from ._input.arguments import whole, word
from ._input.rows import Rows
from ._input.space import offsets
from ._progress import watch
from ._recipe import Kind, Recipe
from ._types import Data, Floats, NanPolicy
from ._warn import warn
from .kernels import Kernel, get


@dataclasses.dataclass(frozen=True, eq=False)
class BandwidthSelection:
    """What `select_bandwidth` chose, and what it tried.

    Attributes
    ----------
    bandwidth : ndarray
        Shape `(d,)`, in the data's units, with time in seconds.
    candidates : ndarray
        Shape `(k, d)`: what cross-validation tried, narrowest first. Other rules try none.
    scores : ndarray
        Shape `(k,)`. Lower is better.
    """

    bandwidth: Floats
    candidates: Floats
    scores: Floats


def select_bandwidth(
    data: Data,
    y: Data = None,
    *,
    rule: str = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data = None,
    counts: Data = None,
    degree: int = 1,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> BandwidthSelection:
    """Choose a bandwidth for each axis. Every rule follows the data's scale, axis by axis.

    Parameters
    ----------
    data : array_like or frame
        Shape `(N,)` or `(N, d)`.
    y : array_like, optional
        The responses of a regression, `(N,)` or `(N, k)`. Only `"cv_ls"` looks at them.
    rule : str
        - `"scott"` gives the kernel the standard deviation `σ · n^(-1/(d+4))`, with the weighted `σ`
          and the effective `n`. A kernel of higher order gets the normal-reference rule of its order.
        - `"silverman"` is the same with `n (d + 2) / 4` for `n`.
        - `"isj"` is the improved Sheather-Jones rule, for one column.
        - `"cv_ml"` scores minus the mean leave-one-out log density.
        - `"cv_ls"` scores `∫ f² - 2 · mean f₋ᵢ(xᵢ)`, or with `y` the mean squared leave-one-out residual.
    kernel : str or Kernel
        The kernel that the bandwidth is for.
    weights : array_like, optional
        Sample weights. The rules go by the effective number of rows, `(Σ w)² / Σ w²`.
    counts : array_like, optional
        Whole numbers, in place of weights. The result is that of repeating each row so often.
    degree : {0, 1}
        The degree of the regression.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped.
    progress : bool
        Show a progress bar.

    Warns
    -----
    UserWarning
        If rounding, duplicates or an atom (one value that many rows share) would draw the rule toward a
        bandwidth of 0. The result is then chosen as if without them.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2)) * [1, 1000]
    >>> narrow, wide = ogive.select_bandwidth(x, rule="cv_ml").bandwidth
    >>> bool(500 < wide / narrow < 2000)
    True
    """
    with Rows(data, nan_policy, weights, None if y is None else ("y", y), counts=counts) as rows:
        x = offsets(rows.table.columns()).convert(rows.table, "data")
        chosen = _select(
            rows, x, rows.values, word(rule, "rule"), get(kernel), whole(degree, "degree", most=1), progress
        )
    return BandwidthSelection(np.array(chosen[0]), np.reshape(chosen[1], (-1, rows.table.dim)), np.array(chosen[2]))


def resolved(recipe: Recipe, rows: Rows, x: Floats, progress: bool = False) -> Recipe:
    """The recipe with any rule replaced by its bandwidth for these rows, whose coordinates are `x`."""
    if recipe.kernel is None or not isinstance(recipe.bandwidth, str):
        return recipe
    y = rows.values if recipe.kind == Kind.REGRESSION else None
    bandwidth = _select(rows, x, y, recipe.bandwidth, recipe.kernel, recipe.degree, progress)[0]
    return recipe._replace(bandwidth=bandwidth)


def _select(
    rows: Rows, x: Floats, y: Floats | None, rule: str, kernel: Kernel, degree: int, progress: bool
) -> tuple[list[float], list[list[float]], list[float]]:
    work = functools.partial(
        _core.select_bandwidth, x, rows.weights, y, rule, kernel._core, degree, counted=rows.counted
    )
    bandwidth, candidates, scores, warning = watch(progress and rule.startswith("cv"), rule, work)
    if warning:
        warn(rows.with_names(warning))
    return bandwidth, candidates, scores
