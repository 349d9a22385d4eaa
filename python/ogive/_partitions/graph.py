"""A task graph that grows in one layer.

`dask.delayed` copies the layers of its arguments at each call, which over many partitions is quadratic.
"""

import functools
import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import dask.array
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

# Each merge holds this many partial results at once.
_FAN_IN = 4


class Graph:
    """Tasks, each known by its key, on top of the collections that they read."""

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex
        self._tasks: dict[Hashable, Any] = {}
        self._arrays: list[Any] = []

    def include_array(self, array: Any) -> None:
        self._arrays.append(array)

    def include_tasks(self, tasks: Mapping[Hashable, Any]) -> None:
        self._tasks.update(tasks)

    def constant(self, label: str, value: object) -> Hashable:
        """Dask would look inside a tuple, a list or a string, so `value` must be none of them."""
        key = (f"ogive-{label}-{self._token}", len(self._tasks))
        self._tasks[key] = value
        return key

    def call(self, function: Callable[..., Any], *keys: Hashable, **literals: Any) -> Hashable:
        """Add a task that calls `function` on the results at `keys`. A key of None stands for itself."""
        key = (f"ogive-{function.__name__.strip('_')}-{self._token}", len(self._tasks))
        self._tasks[key] = (functools.partial(function, **literals) if literals else function, *keys)
        return key

    def tree(self, merge: Callable[..., Any], level: list[Hashable], *shared: Hashable) -> Hashable:
        """Merge results a few at a time, until one is left."""
        while len(level) > 1:
            level = [self.call(merge, *shared, *level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
        return level[0]

    def compute(self, keys: list[Hashable]) -> list[Any]:
        name = f"ogive-gather-{uuid.uuid4().hex}"
        return list(Delayed(name, self._ending_in(name, name, (list, keys))).compute())

    def as_array(self, key: Hashable, shape: tuple[int, ...]) -> Any:
        name = f"ogive-{self._token}"
        graph = self._ending_in(name, (name, *[0] * len(shape)), (np.asarray, key))
        return dask.array.Array(graph, name, tuple((size,) for size in shape), dtype=np.float64)

    def _ending_in(self, layer: str, key: Hashable, task: tuple[Any, ...]) -> Any:
        return HighLevelGraph.from_collections(layer, {**self._tasks, key: task}, self._arrays)
