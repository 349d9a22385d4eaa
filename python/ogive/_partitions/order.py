"""What the plan of a Dask collection says about the order of its rows.

A shuffle delivers rows as they arrive, so two runs of it differ. Some other steps depend on how the optimiser
cuts their input. Rows from any such step pair by position only with others from the same run of it.
A sort restores an order, except among ties.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias

from dask.utils import natural_sort_key

from .steps import is_a, nearest


class Sort(NamedTuple):
    """The keys of the sorted partitions, and the columns that they go by, or None for the index."""

    keys: list[Hashable]
    columns: list[Hashable] | None


# The steps that last moved a collection's rows: each is a sort, or the reason why it leaves no order.
Moves: TypeAlias = dict[Hashable, Sort | str]

_ONE_FRAME = "put the data, weights and y in one frame before that step, and take them all from its result"
_SHUFFLED = f"comes from a shuffle or a merge, which Dask leaves in no set order; {_ONE_FRAME}"
_SAMPLED = f"is a sample of Parquet files, which Dask draws differently for each choice of columns; {_ONE_FRAME}"
_LISTED = (
    "is read through Arrow's file system, which takes files in the order that their folder happens to list them; "
    "call read_parquet without filesystem="
)
_SHUFFLE_TASKS = ("diskshuffle-", "p2pshuffle-", "simpleshuffle-", "taskshuffle-", "hash-join-transfer-")


def frame_moves(lowered: Any) -> Moves:
    moves: Moves = {}
    for step in nearest(lowered, lambda step: _disorder(step) or _restores_order(step)):
        if reason := _disorder(step):
            # Reads of different columns are different steps, but share the listing.
            moves[tuple(_files(step)) if reason == _LISTED else step._name] = reason
        else:
            columns = step.sort_kwargs["by"] if is_a(step, {"SortValuesBlockwise"}) else None
            moves[step._name] = Sort(step.__dask_keys__(), columns)
    return moves


def array_moves(array: Any) -> Moves:
    """An array that was made from a frame keeps only the frame's tasks, and not its expression."""
    layers = [layer for layer in array.dask.layers.values() if layer.is_materialized()]
    names = {key[0] for layer in layers for key in layer if isinstance(key, tuple)}
    return {name: _SHUFFLED for name in names if name.startswith(_SHUFFLE_TASKS)}


def _disorder(step: Any) -> str | None:
    """Why a step leaves its rows in no set order, if it does."""
    if is_a(step, {"ShuffleBase", "HashJoinP2P", "BroadcastJoin"}):
        return _SHUFFLED
    if is_a(step, {"BlockwiseMerge"}) and step.npartitions > 1:
        # pandas follows the order of one side. If that side is whole, each partition starts it afresh.
        leader = step.right if step.how == "right" else step.left
        return _SHUFFLED if leader.npartitions == 1 and not step.known_divisions else None
    if is_a(step, {"Sample", "Split"}) and any(is_a(source, {"ReadParquet"}) for source in step.walk()):
        return _SAMPLED
    if is_a(step, {"ReadParquetPyarrowFS"}) and not step.known_divisions:
        files = _files(step)
        was_named = set(files) <= set(step.normalized_path)
        return None if was_named or files == sorted(files, key=natural_sort_key) else _LISTED
    return None


def _files(read: Any) -> list[str]:
    return [fragment.path for fragment in read.fragments]


def _restores_order(step: Any) -> bool:
    return is_a(step, {"SortValuesBlockwise", "SortIndexBlockwise"}) and bool(list(nearest(step, _disorder)))


def refuse_ties(partition: Any, *, columns: list[Hashable] | None, argument: str) -> None:
    if (partition.index if columns is None else partition[columns]).duplicated().any():
        keys = "its index" if columns is None else columns
        raise no_order(argument, f"is sorted by {keys} and has ties, which Dask leaves in no set order; {_ONE_FRAME}")


def no_order(argument: str, reason: str) -> ValueError:
    return ValueError(f"rows cannot be paired by position, since {argument} {reason}")
