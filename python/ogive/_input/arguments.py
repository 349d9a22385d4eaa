"""Whole numbers, seeds, lengths along the axes, and bounds."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Floats, Seed
from .columns import DATE, NUMBER, SPAN, read_column
from .labels import Names, matched, row_index
from .lazy import computed
from .space import Space
from .table import frame_of, read_entries, read_table


def whole(value: Any, argument: str, least: int = 0, most: int = 2**62) -> int:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be a whole number, not {value!r}")
    if not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise ValueError(f"{argument} must be a whole number, not {value!r}")
    count = int(value) if isinstance(value, numbers.Integral) else int(float(value))
    if not least <= count <= most:
        raise ValueError(
            f"{argument} must be {f'at least {least}' if count < least else f'at most {most}'}, not {count}"
        )
    return count


def real(value: Any, argument: str) -> float:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be a number, not {value!r}")
    return float(value)


def word(value: Any, argument: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{argument} must be a name, not {value!r}")
    return value


def floats(source: Any, argument: str) -> Floats:
    """Numbers in any shape, with NaN where they are missing."""
    if type(source) is not np.ndarray:
        (source,) = computed(source)
        if frame_of(source):
            table = read_table(source, argument, wide=True)
            table.require_numbers(argument)
            return table.coarse
    column = read_column(source, argument)
    if column.kind != NUMBER:
        raise TypeError(f"{argument} holds {column.kind}; convert it to numbers")
    return column.coarse


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a seed that is not negative, or a numpy.random.Generator, not {rng!r}"
        ) from None


def seed(rng: Seed) -> int:
    return int(generator(rng).integers(2**64, dtype=np.uint64))


def lengths(source: Any, argument: str, dim: int, space: Space, names: Names = None) -> list[float]:
    """A length for all axes, or one for each. Time is in seconds."""
    if type(source) is float:
        return [source] * dim
    if type(source) is list and len(source) == dim and all(type(entry) is float for entry in source):
        return source
    if source is None or isinstance(source, bool):
        raise TypeError(f"{argument} must be a number, or one for each axis, not {source!r}")
    entries = read_entries(source, argument, names)
    if not isinstance(source, list | tuple | Mapping) and np.ndim(source) == 0:
        entries *= dim
    if len(entries) != dim:
        raise ValueError(f"{argument} has {len(entries)} entries for {dim} axes; give a number, or one for each axis")
    for axis, entry in enumerate(entries):
        if entry.kind == DATE or (entry.kind == SPAN and space.kind(axis) == NUMBER):
            fitting = NUMBER if space.kind(axis) == NUMBER else "time spans or seconds"
            raise TypeError(
                f"{argument} holds {entry.kind} on axis {axis}, which is in {space.kind(axis)}; give {fitting}"
            )
    return [float(entry.distances()[0]) for entry in entries]


def scale(bandwidth: Any, dim: int, space: Space, names: Names = None) -> tuple[list[float], bool]:
    """The numbers of a bandwidth, and whether they are a matrix. Labels are matched to the columns' `names`."""
    if type(bandwidth) is float:
        return [bandwidth] * dim, False
    (bandwidth,) = computed(bandwidth)
    if not getattr(bandwidth, "shape", ()):
        # A BandwidthSelection stands for its bandwidth.
        bandwidth = getattr(bandwidth, "bandwidth", bandwidth)
    nested = isinstance(bandwidth, list | tuple) and any(hasattr(row, "__len__") for row in bandwidth)
    if not nested and len(getattr(bandwidth, "shape", ())) < 2:
        return lengths(bandwidth, "bandwidth", dim, space, names), False
    matrix = _matrix(bandwidth, names)
    if matrix.shape != (dim, dim):
        raise ValueError(f"bandwidth as a matrix must have shape ({dim}, {dim}), not {matrix.shape}")
    return matrix.ravel().tolist(), True


def bandwidth_labels(bandwidth: Any) -> Names:
    """The names that a series, a mapping or a frame gives to the axes."""
    labels = frame[0] if (frame := frame_of(bandwidth)) else row_index(bandwidth)
    return None if labels is None else tuple(labels)


def _matrix(bandwidth: Any, names: Names) -> Floats:
    """A matrix, with any labelled rows and columns in the order of `names`."""
    if hasattr(bandwidth, "indexes") and bandwidth.ndim == 2:
        bandwidth = bandwidth.to_pandas()
    matrix, frame = floats(bandwidth, "bandwidth"), frame_of(bandwidth)
    if frame is None or matrix.shape[0] != matrix.shape[1]:
        return matrix
    columns, index = list(frame[0]), row_index(bandwidth)
    if index is not None and set(index) == set(columns):
        matrix = matrix[list(matched(list(index), tuple(columns), "bandwidth", "row"))]
    places = matched(columns, names, "bandwidth")
    return matrix[np.ix_(places, places)]


def walls(bounds: Any, dim: int, space: Space) -> list[tuple[float, float]] | None:
    """Bounds as coordinates, with infinities for open ends."""
    if bounds is None:
        return None
    advice = f"bounds must be one (low, high) for each of {dim} axes, with None for an open end, not {bounds!r}"
    if isinstance(bounds, str) or not hasattr(bounds, "__len__"):
        raise TypeError(advice)
    pairs = list(bounds)
    if dim == 1 and len(pairs) == 2 and not any(hasattr(end, "__len__") for end in pairs):
        pairs = [pairs]
    pairs = [(None, None) if pair is None else pair for pair in pairs]
    if len(pairs) != dim or not all(hasattr(pair, "__len__") and len(pair) == 2 for pair in pairs):
        raise ValueError(advice)

    def place(axis: int, end: Any, open_end: float) -> float:
        if end is None or (isinstance(end, float) and end == open_end):
            return open_end
        return float(space.place(axis, read_entries([end], "bounds")[0], "bounds")[0])

    return [(place(k, low, -math.inf), place(k, high, math.inf)) for k, (low, high) in enumerate(pairs)]
