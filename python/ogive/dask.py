"""Estimators on Dask arrays and frames. Each returns a lazy Dask array.

Every partition is summed where it lives, and the sums are merged in a tree. So `at`, which is a `Grid`
or points, must fit on one worker with its result. The only bandwidth rules are `"scott"` and `"silverman"`.

`weights` and `y` are the names of columns of `data`, Dask arrays or frames, or anything in memory that the
functions take. Rows pair by position, whatever the index and the partitions. If that needs lengths which Dask
does not know, the call itself counts them, in one pass. Rows that a shuffle or a merge has left in no set order
pair only with others from the same result.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _core
from ._grid import Grid
from ._input.arguments import whole
from ._input.domains import DomainLike
from ._input.rows import Rows
from ._optional import needs
from ._pieces import MOMENT_RULES, Pieces, State
from ._recipe import Kind, Recipe, operators
from ._targets import Targets
from ._types import Data, Floats, NanPolicy, Ops
from .kernels import Kernel, get

with needs("Dask", "dask", "ogive.dask"):
    import dask
    from dask.array import Array

    from ._partitions.graph import Graph
    from ._partitions.pairing import Pairing, Roles

__all__ = ["ecdf", "kde", "kernel_regression", "survival"]


def ecdf(
    data: Data, at: Grid | Data, *, weights: Data | None = None, ops: Ops = "<=", nan_policy: NanPolicy = "raise"
) -> Array:
    """Return the ECDF: the share of the observations that lie at or below each point, on every axis.

    Parameters
    ----------
    data : Dask array or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, in memory
        Where to evaluate. It must fit on one worker with its result. A point with a NaN gets NaN.
    weights : column name, Dask array or series, or array_like, optional
        Sample weights, paired with the rows by position: finite, not negative and not all zero. They are divided by
        their sum.
    ops : str or sequence of str
        `"<="`, `"<"`, `">="` or `">"`, for all axes or for each.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    dask.array.Array
        Lazy. Points of shape `(M, d)` give shape `(M,)`, one point gives `()`, and a `Grid` gives `grid.shape`.

    See Also
    --------
    ogive.ecdf : The same in memory. Without weights the two are equal to the last bit.

    Examples
    --------
    >>> import dask.array, ogive.dask
    >>> ogive.dask.ecdf(dask.array.arange(8, chunks=3), [1, 5]).compute()
    array([0.25, 0.75])
    """
    return _lazy(Recipe(Kind.ECDF, operators(ops)), data, at, weights, None, nan_policy)


def survival(data: Data, at: Grid | Data, *, weights: Data | None = None, nan_policy: NanPolicy = "raise") -> Array:
    """Return the share of the observations that lie above each point, on every axis.

    Parameters
    ----------
    data : Dask array or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, in memory
        Where to evaluate. It must fit on one worker with its result. A point with a NaN gets NaN.
    weights : column name, Dask array or series, or array_like, optional
        Sample weights, paired with the rows by position: finite, not negative and not all zero. They are divided by
        their sum.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    dask.array.Array
        Lazy. Points of shape `(M, d)` give shape `(M,)`, one point gives `()`, and a `Grid` gives `grid.shape`.

    See Also
    --------
    ogive.survival : The same in memory.

    Notes
    -----
    It is `ecdf` with `ops=">"`. On more than one column that is not 1 minus the ECDF.

    Examples
    --------
    >>> import dask.array, ogive.dask
    >>> ogive.dask.survival(dask.array.arange(8, chunks=3), [1, 5]).compute()
    array([0.75, 0.25])
    """
    return ecdf(data, at, weights=weights, ops=">", nan_policy=nan_policy)


def kde(
    data: Data,
    at: Grid | Data,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    log: bool = False,
    bounds: Data | None = None,
    domain: DomainLike = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """Return the kernel density estimate.

    Parameters
    ----------
    data : Dask array or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    at : Grid, array_like or frame, in memory
        Where to evaluate. It must fit on one worker with its result. A point with a NaN gets NaN.
    bandwidth : {"scott", "silverman"}, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: a rule, a number, one for each axis, or a symmetric positive
        definite matrix `H`, where `diag(h**2)` equals `h`. A rule costs one more pass over the data.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : column name, Dask array or series, or array_like, optional
        Sample weights, paired with the rows by position: finite, not negative and not all zero. They are divided by
        their sum.
    log : bool
        Return the logarithm of the density.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.
    domain : Domain, or a sequence or mapping of them, optional
        The space of each column, from `ogive.domains`: one entry for each, with `None` for an ordinary one, or a
        mapping from names or positions. The labels of a categorical column must be known, from its dtype or from
        `categorical(labels)`.
        A bounded column cannot have the `"linear"` correction, which needs all the rows at once.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    dask.array.Array
        Lazy. Points of shape `(M, d)` give shape `(M,)`, one point gives `()`, and a `Grid` gives `grid.shape`.

    See Also
    --------
    ogive.kde : The same in memory, with every bandwidth rule.

    Examples
    --------
    >>> import dask.array, ogive.dask
    >>> ogive.dask.kde(dask.array.arange(8, chunks=3), [-0.5, 3.5], bandwidth=1, kernel="uniform").compute()
    array([0.0625, 0.125 ])
    """
    return _lazy(
        Recipe(Kind.LOG_DENSITY if log else Kind.DENSITY, (), get(kernel), bandwidth, bounds, domain=domain),
        data,
        at,
        weights,
        None,
        nan_policy,
    )


def kernel_regression(
    data: Data,
    y: Data,
    at: Grid | Data,
    *,
    degree: int = 1,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data | None = None,
    domain: DomainLike = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """Return the kernel regression: the local mean of `y` at each point.

    Parameters
    ----------
    data : Dask array or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    y : column names, Dask array or frame, or array_like, shape (N,) or (N, k)
        The responses, paired with the rows by position.
    at : Grid, array_like or frame, in memory
        Where to evaluate. It must fit on one worker with its result. A point with a NaN gets NaN.
    degree : {0, 1}
        0 fits a local constant (Nadaraya-Watson), and 1 a local plane.
    bandwidth : {"scott", "silverman"}, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: a rule, a number, one for each axis, or a symmetric positive
        definite matrix `H`, where `diag(h**2)` equals `h`. A rule costs one more pass over the data.
        The rules do not look at `y`. To cross-validate, use `ogive.select_bandwidth` on a sample.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : column name, Dask array or series, or array_like, optional
        Sample weights, paired with the rows by position: finite, not negative and not all zero. They are divided by
        their sum.
    domain : Domain, or a sequence or mapping of them, optional
        The space of each column, from `ogive.domains`: one entry for each, with `None` for an ordinary one, or a
        mapping from names or positions. The labels of a categorical column must be known, from its dtype or from
        `categorical(labels)`.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    Returns
    -------
    dask.array.Array
        Lazy. Points of shape `(M, d)` give shape `(M,)`, one point gives `()`, and a `Grid` gives `grid.shape`.
        Several responses add an axis of `k`. An empty compact window gives NaN.

    See Also
    --------
    ogive.kernel_regression : The same in memory, with every bandwidth rule and local quadratics.

    Examples
    --------
    >>> import dask.array, ogive.dask
    >>> x = dask.array.arange(8, chunks=3)
    >>> ogive.dask.kernel_regression(x, 2 * x + 1, [0.5, 3], bandwidth=1).compute()
    array([2., 7.])
    """
    if y is None:
        raise TypeError("y must hold the responses, not None")
    recipe = Recipe(Kind.REGRESSION, (), get(kernel), bandwidth, None, whole(degree, "degree", most=1), domain)
    return _lazy(recipe, data, at, weights, y, nan_policy)


class _Plan:
    """All that a task needs besides its partition."""

    def __init__(self, pieces: Pieces, example: Rows, roles: Roles, nan_policy: str) -> None:
        self.pieces, self.example, self.roles, self.nan_policy = pieces, example, roles, nan_policy

    @contextmanager
    def rows(self, index: int, partition: tuple[Any, ...]) -> Iterator[Rows]:
        try:
            yield self.pieces.read(*self.roles.split(*partition), self.nan_policy)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"in partition {index}: {error}") from None

    def accumulator(self, state: State | None = None) -> _core.Accumulator:
        return self.pieces.accumulator(self.example.value_shape, state)


def _summarise(plan: _Plan, *partition: Any, index: int) -> _core.Summary:
    with plan.rows(index, partition) as rows:
        return plan.pieces.summary(rows)


def _merge_summaries(*summaries: _core.Summary) -> _core.Summary:
    return functools.reduce(_core.Summary.merge, summaries)


def _apply_rule(plan: _Plan, summary: _core.Summary) -> _Plan:
    return _Plan(plan.pieces.with_rule(summary, plan.example), plan.example, plan.roles, plan.nan_policy)


def _accumulate(plan: _Plan, *partition: Any, index: int) -> State:
    accumulator = plan.accumulator()
    with plan.rows(index, partition) as rows:
        plan.pieces.update(accumulator, rows)
    return accumulator.state()


def _merge(plan: _Plan, first: State, *others: State) -> State:
    accumulator = plan.accumulator(first)
    for state in others:
        accumulator.merge(plan.accumulator(state))
    return accumulator.state()


def _finish(plan: _Plan, state: State, *_passed_checks: None) -> Floats:
    return plan.pieces.result(plan.accumulator(state), plan.example.value_shape)


def _lazy(recipe: Recipe, data: Any, at: Any, weights: Any, y: Any, nan_policy: str) -> Array:
    if at is None or dask.is_dask_collection(at):
        raise ValueError("at must be a Grid, or points that are in memory and fit on one worker")
    has_rule = isinstance(recipe.bandwidth, str)
    if has_rule and recipe.bandwidth not in MOMENT_RULES:
        raise ValueError(
            f'bandwidth must be numeric, "scott" or "silverman" on Dask, not {recipe.bandwidth!r}; '
            "run other rules on a sample with ogive.select_bandwidth"
        )
    if not dask.is_dask_collection(data):
        raise TypeError(
            f"data must be a Dask array or frame, not {type(data).__name__}; use the functions of ogive itself"
        )
    graph = Graph()
    pairing = Pairing(graph, data, weights, y)
    no_data, no_weights, no_y = pairing.empty()
    example = Rows(no_data, nan_policy, no_weights, None if no_y is None else ("y", no_y), domain=recipe.domain)
    names, recipe = example.table.frame_names, recipe.in_domains(example.domains)
    for k, labels in (example.domains.labels if example.domains else {}).items():
        if labels in ((), ("__UNKNOWN_CATEGORIES__",)):
            raise ValueError(f"the labels of {example.table.label(k)} must be known; list them in categorical()")
    targets = Targets.read(at, example.table.dim, names, example.domains)
    # Left lazy, a bandwidth such as `frame.cov()` would be computed again by every task.
    bandwidth, bounds = dask.compute(recipe.bandwidth, recipe.bounds)
    recipe = recipe._replace(bandwidth=bandwidth, bounds=bounds)
    # Trying the arguments here reports a bad one before any work starts.
    if has_rule:
        Pieces(recipe, targets, names).summary(example)
    with example:
        Pieces(recipe._replace(bandwidth=1.0) if has_rule else recipe, targets, names).accumulator(example.value_shape)

    partitions = pairing.partitions()
    plan = graph.constant("plan", _Plan(Pieces(recipe, targets, names), example, pairing.roles, nan_policy))
    if has_rule:
        summaries = [graph.call(_summarise, plan, *keys, index=k) for k, keys in enumerate(partitions)]
        plan = graph.call(_apply_rule, plan, graph.tree(_merge_summaries, summaries))
    states = [graph.call(_accumulate, plan, *keys, index=k) for k, keys in enumerate(partitions)]
    result = graph.call(_finish, plan, graph.tree(_merge, states, plan), *pairing.checks)
    return graph.as_array(result, targets.shape + example.value_shape)
