"""Estimators on Dask arrays and frames. Each returns a lazy Dask array.

Every partition is summed where it lives, and the sums are merged in a tree. So `at`, which is a `Grid`
or points, must fit on one worker with its result. `weights` and `y` are Dask collections with the rows
of `data`, or the names of columns of a frame. The other arguments are those of the functions of the same
name in `ogive`, but the only bandwidth rules are `"scott"` and `"silverman"`.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _core
from ._grid import Grid
from ._input.arguments import whole
from ._input.rows import Rows
from ._optional import needs
from ._pieces import MOMENT_RULES, Pieces, State
from ._recipe import Recipe, operators
from ._targets import Targets
from ._types import Data, Floats, NanPolicy, Ops
from .kernels import Kernel, get

with needs("Dask", "dask", "ogive.dask"):
    import dask
    import dask.array

__all__ = ["ecdf", "kde", "kernel_regression", "survival"]

# Each merge holds this many partial results at once.
_FAN_IN = 4


def ecdf(data: Data, at: Grid | Data, *, weights: Data = None, ops: Ops = "<=", nan_policy: NanPolicy = "raise") -> Any:
    """Return the ECDF. Without weights it equals `ogive.ecdf` to the last bit.

    Examples
    --------
    >>> import dask.array, ogive.dask
    >>> ogive.dask.ecdf(dask.array.arange(8, chunks=3), [1, 5]).compute()
    array([0.25, 0.75])
    """
    return _lazy(Recipe("ecdf", operators(ops)), data, at, weights, None, nan_policy)


def survival(data: Data, at: Grid | Data, *, weights: Data = None, nan_policy: NanPolicy = "raise") -> Any:
    """Return the share of the observations that lie above each point, on every axis."""
    return ecdf(data, at, weights=weights, ops=">", nan_policy=nan_policy)


def kde(
    data: Data,
    at: Grid | Data,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "laplacian",
    weights: Data = None,
    log: bool = False,
    bounds: Data = None,
    nan_policy: NanPolicy = "raise",
) -> Any:
    """Return the kernel density estimate. A rule costs one more pass over the data."""
    return _lazy(
        Recipe("log_kde" if log else "kde", (), get(kernel), bandwidth, bounds),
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
    weights: Data = None,
    nan_policy: NanPolicy = "raise",
) -> Any:
    """Return the kernel regression. To cross-validate, use `ogive.select_bandwidth` on a sample."""
    if y is None:
        raise TypeError("y must hold the responses, not None")
    recipe = Recipe("regression", (), get(kernel), bandwidth, None, whole(degree, "degree", most=1))
    return _lazy(recipe, data, at, weights, y, nan_policy)


class _Plan:
    """All that a task needs besides its partition. `columns` picks each role out of a frame."""

    def __init__(self, pieces: Pieces, example: Rows, columns: Sequence[Any] | None, nan_policy: str) -> None:
        self.pieces, self.example, self.columns, self.nan_policy = pieces, example, columns, nan_policy

    @contextmanager
    def rows(self, index: int, partition: Any) -> Iterator[Rows]:
        try:
            data, weights, y = _roles(partition, self.columns)
            yield self.pieces.read(data, weights, y, self.nan_policy)
        except ValueError as error:
            raise ValueError(f"in partition {index}: {error}") from None

    def accumulator(self, state: State | None = None) -> _core.Accumulator:
        return self.pieces.accumulator(self.example.value_shape, state)


def _roles(partition: Any, columns: Sequence[Any] | None) -> Any:
    return partition if columns is None else [None if names is None else partition[names] for names in columns]


def _summarise(plan: _Plan, index: int, partition: Any) -> _core.Summary:
    with plan.rows(index, partition) as rows:
        return plan.pieces.summary(rows)


def _merge_summaries(*summaries: _core.Summary) -> _core.Summary:
    return functools.reduce(_core.Summary.merge, summaries)


def _apply_rule(plan: _Plan, summary: _core.Summary) -> _Plan:
    return _Plan(plan.pieces.with_rule(summary, plan.example), plan.example, plan.columns, plan.nan_policy)


def _accumulate(plan: _Plan, index: int, partition: Any) -> State:
    accumulator = plan.accumulator()
    with plan.rows(index, partition) as rows:
        plan.pieces.update(accumulator, rows)
    return accumulator.state()


def _merge(plan: _Plan, first: State, *others: State) -> State:
    accumulator = plan.accumulator(first)
    for state in others:
        accumulator.merge(plan.accumulator(state))
    return accumulator.state()


def _finish(plan: _Plan, state: State) -> Floats:
    return np.asarray(plan.pieces.result(plan.accumulator(state), plan.example.value_shape))


def _tree(merge: Callable[..., Any], level: list[Any], *shared: Any) -> Any:
    while len(level) > 1:
        level = [dask.delayed(merge)(*shared, *level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
    return level[0]


def _lazy(recipe: Recipe, data: Any, at: Any, weights: Any, y: Any, nan_policy: str) -> Any:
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
    split = _split_array if isinstance(data, dask.array.Array) else _split_frame
    partitions, empty, columns = split(data, weights, y)
    no_data, no_weights, no_y = _roles(empty, columns)
    example = Rows(no_data, nan_policy, no_weights, None if no_y is None else ("y", no_y))
    targets = Targets.read(at, example.table.dim, example.table.frame_names)
    # Trying the arguments here reports a bad one before any work starts.
    Pieces(recipe._replace(bandwidth=1.0) if has_rule else recipe, targets).accumulator(example.value_shape)

    plan = dask.delayed(_Plan(Pieces(recipe, targets), example, columns, nan_policy), traverse=False)
    if has_rule:
        summaries = [dask.delayed(_summarise)(plan, *numbered) for numbered in enumerate(partitions)]
        plan = dask.delayed(_apply_rule)(plan, _tree(_merge_summaries, summaries))
    states = [dask.delayed(_accumulate)(plan, *numbered) for numbered in enumerate(partitions)]
    result = dask.delayed(_finish)(plan, _tree(_merge, states, plan))
    return dask.array.from_delayed(result, targets.shape + example.value_shape, dtype=np.float64)


def _as_array(companion: Any, argument: str, chunks: tuple[Any, ...]) -> Any:
    """Weights or responses, cut into these chunks of rows."""
    if hasattr(companion, "to_dask_array"):
        companion = companion.to_dask_array(lengths=True)
    array = dask.array.asarray(companion)
    if array.ndim not in (1, 2):
        raise ValueError(f"{argument} must have shape (N,) or (N, k), not {array.shape}")
    if np.isnan(array.shape[0]) or np.isnan(sum(chunks)):
        if array.numblocks[0] != len(chunks):
            raise ValueError(
                f"{argument} and data have unlike chunks of unknown size; call compute_chunk_sizes on both"
            )
    elif array.shape[0] != sum(chunks):
        raise ValueError(
            f"{argument} has {array.shape[0]} rows but data has {sum(chunks)}; give one for each observation"
        )
    elif array.chunks[0] != chunks:
        array = array.rechunk({0: chunks})
    return array.rechunk({1: -1}) if array.ndim == 2 else array


def _split_array(data: Any, weights: Any, y: Any) -> tuple[list[Any], Any, None]:
    """Each partition as `[data, weights, y]`, and an empty one."""
    if data.ndim not in (1, 2):
        raise ValueError(f"data must have shape (N,) or (N, d), not {data.shape}")
    named = {"data": data, "weights": weights, "y": y}
    arrays = [None if array is None else _as_array(array, name, data.chunks[0]) for name, array in named.items()]
    blocks = [[None] * data.numblocks[0] if a is None else a.to_delayed(optimize_graph=False).ravel() for a in arrays]
    empty = [None if array is None else np.empty((0, *array.shape[1:]), array.dtype) for array in arrays]
    return [list(roles) for roles in zip(*blocks, strict=True)], empty, None


def _split_frame(data: Any, weights: Any, y: Any) -> tuple[list[Any], Any, list[Any]]:
    """The partitions of one frame that holds every role, an empty one, and the columns of each role."""
    frame = data if data.ndim == 2 else data.to_frame()
    own, roles = list(frame.columns), []
    for argument, companion in ("weights", weights), ("y", y):
        names = [companion] if isinstance(companion, str) else companion
        if isinstance(names, list) and names and all(isinstance(name, str) for name in names):
            if absent := [name for name in names if name not in frame.columns]:
                raise ValueError(f"{argument} names the column {absent[0]!r}, but data has {list(frame.columns)}")
            own = [name for name in own if name not in names]
        elif companion is not None:
            if not hasattr(companion, "to_dask_array"):
                companion = _as_array(companion, argument, tuple(frame.map_partitions(len).compute()))
            parts = (
                [companion]
                if companion.ndim == 1
                else [getattr(companion, "iloc", companion)[:, k] for k in range(companion.shape[1])]
            )
            # Assigning keeps the partitions aligned, whatever the optimiser does to them.
            added = {f"ogive {argument} {k}": part for k, part in enumerate(parts)}
            frame, companion = (
                frame.assign(**added),
                list(added) if companion.ndim == 2 else next(iter(added)),
            )
        roles.append(companion)
    return frame.to_delayed(), frame._meta, [own if data.ndim == 2 else own[0], *roles]
