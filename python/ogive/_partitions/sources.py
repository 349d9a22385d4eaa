"""Data, weights and responses of any origin, each as a run of partitions."""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any

import dask
import dask.array
import numpy as np
from dask.core import flatten

from .._input.table import Table, read_table
from .frames import frame_origins, lower_together
from .graph import Graph
from .order import Moves, array_moves, frame_moves


@dataclasses.dataclass
class Source:
    """`empty` has the columns and no rows. What is in memory has a `table`, and one partition with no key."""

    empty: Any
    keys: list[Hashable]
    lengths: list[int] | None
    moves: Moves = dataclasses.field(default_factory=dict)
    frame_origins: frozenset[str] = frozenset()
    array_layers: frozenset[str] = frozenset()
    table: Table | None = None

    def is_cut_like(self, other: "Source") -> bool:
        """Whether the partitions pair off one to one, as far as can be told without computing them."""
        if self.table is not None or other.table is not None or len(self.keys) != len(other.keys):
            return False
        if self.lengths is not None and other.lengths is not None:
            return self.lengths == other.lengths
        if self.frame_origins:
            return self.frame_origins == other.frame_origins
        return self.lengths is None and other.lengths is None and bool(self.array_layers & other.array_layers)


def is_frame(collection: Any) -> bool:
    return dask.is_dask_collection(collection) and hasattr(type(collection), "to_dask_array")


def read_sources(graph: Graph, given: dict[str, Any]) -> dict[str, Source]:
    """A source for each argument. The tasks of the lazy ones join the graph."""
    frames = {argument: value for argument, value in given.items() if is_frame(value)}
    for argument, frame in frames.items():
        _check_shape(argument, frame)
    lowered = dict(zip(frames, lower_together(list(frames.values())), strict=True))
    sources = {}
    for argument, value in given.items():
        if argument in frames:
            sources[argument] = _from_frame(graph, value, lowered[argument])
        elif dask.is_dask_collection(value):
            sources[argument] = _from_array(graph, value, argument)
        else:
            sources[argument] = _from_memory(value, argument)
    return sources


def _check_shape(argument: str, collection: Any) -> None:
    if collection.ndim not in (1, 2):
        raise ValueError(f"{argument} must have shape (N,) or (N, d), but has {collection.ndim} dimensions")


def _from_frame(graph: Graph, frame: Any, lowered: Any) -> Source:
    graph.include_tasks(lowered.__dask_graph__())
    return Source(frame._meta, lowered.__dask_keys__(), None, frame_moves(lowered), frame_origins(frame))


def _from_array(graph: Graph, collection: Any, argument: str) -> Source:
    # xarray wraps a Dask array.
    array = collection if isinstance(collection, dask.array.Array) else getattr(collection, "data", None)
    if not isinstance(array, dask.array.Array):
        raise TypeError(f"{argument} is a Dask {type(collection).__name__}; convert it to a Dask array or frame")
    _check_shape(argument, array)
    if array.ndim == 2 and math.isnan(array.shape[1]):
        raise ValueError(f"{argument} has an unknown number of columns; call compute_chunk_sizes on it")
    if array.ndim == 2 and array.numblocks[1] > 1:
        array = array.rechunk({1: -1})
    graph.include_array(array)
    return Source(
        np.empty((0, *array.shape[1:]), array.dtype),
        list(flatten(array.__dask_keys__())),
        None if math.isnan(array.shape[0]) else list(array.chunks[0]),
        array_moves(array),
        array_layers=frozenset(array.dask.layers),
    )


def _from_memory(value: Any, argument: str) -> Source:
    table = read_table(value, argument, wide=True)
    if table.ndim == 0:
        raise ValueError(f"{argument} must have one row for each observation, not {value!r:.40}")
    return Source(table.take(np.arange(0)), [None], [len(table.coarse)], table=table)
