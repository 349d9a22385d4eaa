"""Arrays that are converted a block at a time, because a float64 copy might not fit."""

import mmap
from collections.abc import Iterator
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

BLOCK_ROWS = 1 << 17
_LARGE = 1 << 25


def is_bulky(data: Any) -> TypeGuard[NDArray[Any]]:
    """Whether this is a long array, on disk or very large, that would have to be copied."""
    if not isinstance(data, np.ndarray) or data.ndim not in (1, 2) or data.dtype.kind not in "biufmM":
        return False
    if len(data) <= BLOCK_ROWS or (data.dtype == np.float64 and data.flags.c_contiguous):
        return False
    owner: Any = data
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, mmap.mmap) or data.size >= _LARGE


def blocks(count: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
