"""Dask frames, planned together so that their partitions stay as the caller sees them."""

from typing import Any

from .order import frame_moves
from .steps import is_a, nearest, row_inputs


def frame_origins(frame: Any) -> frozenset[str]:
    """The steps that last cut a frame into partitions. Frames that agree in them are cut alike."""
    steps = nearest(frame.expr, lambda step: not (is_a(step, {"Blockwise"}) and row_inputs(step)))
    return frozenset(step._name for step in steps)


def lower_together(frames: list[Any]) -> list[Any]:
    """Expressions that read only the columns in use, and that still share the shuffles which the frames share.

    `optimize` would not do. Given each frame alone, it makes a shuffle for each, and it fuses Parquet files
    in numbers that depend on the columns picked.
    """
    if not frames:
        return []
    first, *others = frames
    parent = _recounted(first.map_partitions(_never_run, *others, meta=first._meta).expr)
    pruned = [expression.lower_completely() for expression in parent.simplify().dependencies()]
    if _share_moves(pruned):
        return pruned
    whole = [expression.lower_completely() for expression in parent.dependencies()]
    return whole if _share_moves(whole) else pruned


def _never_run(*partitions: Any) -> Any:
    """Makes the frames inputs of one step, so that Dask prunes the columns for all of them at once."""
    return partitions[0]


def _recounted(expression: Any) -> Any:
    """`persist` may fuse Parquet files and still claim a partition for each, with no task behind the surplus."""
    for step in list(expression.walk()):
        if is_a(step, {"FromGraph"}) and (held := len(step.operand("keys"))) != step.npartitions:
            expression = expression.substitute(step, step.substitute_parameters({"divisions": (None,) * (held + 1)}))
    return expression


def _share_moves(expressions: list[Any]) -> bool:
    return len({frozenset(frame_moves(expression)) for expression in expressions}) == 1
