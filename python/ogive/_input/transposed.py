"""SciPy's layout, with a row for each axis and a column for each point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import NUMBER, Column, read_column
from .containers import unwrap
from .lazy import computed
from .table import frame_of, read_table


def read_transposed(source: Any, argument: str, dim: int = 1) -> tuple[NDArray[Any], list[str]]:
    """A matrix of numbers, with time in seconds, and the kind of each row. A lone row of `dim` is one point.

    An array of numbers keeps its type, which SciPy gives to its results.
    """
    (source,) = computed(source)
    entries = _entries(source, argument)
    if entries.ndim > 2:
        raise ValueError(f"{argument} must have shape (N,) or (d, N), not {entries.shape}")
    entries = np.atleast_2d(entries)
    entries = entries.T if entries.shape == (1, dim) else entries
    if entries.dtype.kind in "biuf" and not np.ma.is_masked(entries):
        return np.asarray(entries), [NUMBER] * len(entries)
    rows = [read_column(row, argument) for row in entries]
    return np.reshape([_in_seconds(row) for row in rows], entries.shape), [row.kind for row in rows]


def _entries(source: Any, argument: str) -> NDArray[Any]:
    if hasattr(source, "iloc") and source.ndim == 2:
        return np.asarray(source)
    if frame_of(source):
        table = read_table(source, argument, wide=True)
        table.require_numbers(argument)
        return table.coarse
    present, missing = unwrap(source, argument)
    if missing is None or not missing.any():
        return present
    entries = np.ma.masked_array(np.zeros(missing.shape, present.dtype), missing.copy())
    entries.data[~missing] = present
    return entries


def _in_seconds(row: Column) -> NDArray[Any]:
    return row.coarse if row.kind == NUMBER else row.distances()
