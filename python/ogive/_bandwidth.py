"""Bandwidths chosen from the data."""

import dataclasses
import functools
import inspect
import os
import warnings

import numpy as np

from . import _core
from ._input.arguments import whole, word
from ._input.rows import Rows
from ._input.space import offsets
from ._progress import watch
from ._recipe import Recipe
from ._types import Data, Floats, NanPolicy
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
        Sample weights.
    degree : {0, 1}
        The degree of the regression.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped.
    progress : bool
        Show a progress bar.

    Warns
    -----
    UserWarning
        If rounded or duplicated data would draw the rule toward a bandwidth of 0. The result is then
        chosen as if there were no ties.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2)) * [1, 1000]
    >>> narrow, wide = ogive.select_bandwidth(x, rule="cv_ml").bandwidth
    >>> bool(500 < wide / narrow < 2000)
    True
    """
    with Rows(data, nan_policy, weights, None if y is None else ("y", y)) as rows:
        x = offsets(rows.table.columns()).convert(rows.table, "data")
        chosen = _select(
            rows, x, rows.values, word(rule, "rule"), get(kernel), whole(degree, "degree", most=1), progress
        )
    return BandwidthSelection(np.array(chosen[0]), np.reshape(chosen[1], (-1, rows.table.dim)), np.array(chosen[2]))


def resolved(recipe: Recipe, rows: Rows, x: Floats, progress: bool = False) -> Recipe:
    """The recipe with any rule replaced by its bandwidth for these rows, whose coordinates are `x`."""
    if recipe.kernel is None or not isinstance(recipe.bandwidth, str):
        return recipe
    y = rows.values if recipe.kind == "regression" else None
    bandwidth = _select(rows, x, y, recipe.bandwidth, recipe.kernel, recipe.degree, progress)[0]
    return recipe._replace(bandwidth=bandwidth)


def _select(
    rows: Rows, x: Floats, y: Floats | None, rule: str, kernel: Kernel, degree: int, progress: bool
) -> tuple[list[float], list[list[float]], list[float]]:
    work = functools.partial(_core.select_bandwidth, x, rows.weights, y, rule, kernel._core, degree)
    bandwidth, candidates, scores, warning = watch(progress and rule.startswith("cv"), rule, work)
    if warning:
        warnings.warn(rows.with_names(warning), stacklevel=_depth_of_caller())
    return bandwidth, candidates, scores


def _depth_of_caller() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, depth = frame.f_back, depth + 1
    return depth
