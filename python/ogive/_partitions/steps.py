"""The steps of a Dask frame's expression. Dask exports none of their classes, so they are known by name."""

from collections.abc import Callable, Iterator
from typing import Any


def is_a(step: Any, kinds: set[str]) -> bool:
    return any(kind.__name__ in kinds for kind in type(step).__mro__)


def row_inputs(step: Any) -> list[Any]:
    """The inputs of a step, less totals such as a mean, which every row gets alike."""
    return [
        source
        for source in step.dependencies()
        if not (source.npartitions == 1 and source.ndim < step.ndim and (source.ndim == 0 or step.npartitions > 1))
    ]


def nearest(expression: Any, is_wanted: Callable[[Any], object]) -> Iterator[Any]:
    """The first wanted step on each way back from an expression to where its rows come from."""
    pending, seen = [expression], set()
    while pending:
        step = pending.pop()
        if step._name not in seen:
            seen.add(step._name)
            if is_wanted(step):
                yield step
            else:
                pending += row_inputs(step)
