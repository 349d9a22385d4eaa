"""Lazy inputs, computed once and together.

The rows of a join or a shuffle can come in another order each time. So columns that were computed apart,
whether of one frame or of the data and its weights, would not belong together.
"""

import functools
import sys
from collections.abc import Sequence
from typing import Any


def is_lazy(source: Any) -> bool:
    """Whether this is a Dask collection, an xarray object on Dask, a Polars LazyFrame, or a dict that holds one."""
    kind: type = type(source)
    if not _may_be_lazy(kind):
        return False
    if kind is dict:
        return any(map(is_lazy, source.values()))
    # An xarray object has a graph only if it is on Dask.
    return not hasattr(kind, "chunksizes") or source.__dask_graph__() is not None


@functools.lru_cache
def _may_be_lazy(kind: type) -> bool:
    return kind is dict or hasattr(kind, "__dask_graph__") or _is_query(kind)


def _is_query(kind: type) -> bool:
    return hasattr(kind, "collect") and kind.__module__.startswith("polars.")


def computed(*sources: Any, unpaired: Any = None) -> Sequence[Any]:
    """The same sources, in memory. Their rows belong together, except for those of the one that is `unpaired`."""
    if not any(map(_may_be_lazy, map(type, sources))):
        return sources
    leaves = (leaf for source in sources for leaf in (source.values() if type(source) is dict else [source]))
    lazy = {id(leaf): leaf for leaf in leaves if type(leaf) is not dict and is_lazy(leaf)}
    queries = {key: leaf for key, leaf in lazy.items() if _is_query(type(leaf))}
    collections = {key: leaf for key, leaf in lazy.items() if key not in queries}
    results: dict[int, Any] = {}
    if queries:
        results.update(zip(queries, sys.modules["polars"].collect_all(list(queries.values())), strict=True))
    if len(collections) > 1:
        _refuse_separate_shuffles([leaf for leaf in collections.values() if leaf is not unpaired])
    if collections:
        results.update(zip(collections, _computed_by_dask(list(collections.values())), strict=True))
    return [
        {name: results.get(id(leaf), leaf) for name, leaf in source.items()}
        if type(source) is dict
        else results.get(id(source), source)
        for source in sources
    ]


def _computed_by_dask(collections: list[Any]) -> Sequence[Any]:
    if len(collections) == 1:
        return [collections[0].compute()]
    # The optimiser would give each choice of columns its own copy of a join that they share.
    tasks = [_unoptimised(c) if hasattr(c, "to_dask_array") else c for c in collections]
    results: Sequence[Any] = sys.modules["dask"].compute(*tasks)
    return results


def _refuse_separate_shuffles(collections: list[Any]) -> None:
    """An array that was made from a shuffled frame has its own copy of the shuffle, which cannot be shared again."""
    from .._partitions.order import array_moves, no_order

    moves = [array_moves(c) if hasattr(c, "numblocks") else {} for c in collections]
    if any(own.keys() != moves[0].keys() for own in moves):
        raise no_order("a Dask array", str(next(reason for own in moves for reason in own.values())))


def _unoptimised(frame: Any) -> Any:
    """A Dask frame, series, index or scalar as one task over its partitions."""
    parts = frame.to_delayed(optimize_graph=False)
    if not isinstance(parts, list):
        return parts
    return sys.modules["dask"].delayed(sys.modules["dask.dataframe.dispatch"].concat)(parts)
