"""Columns of labels, as the whole numbers that stand for them."""

import contextlib
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats

# Whole numbers below this are told apart by counting, which is quicker than sorting them.
_SMALL = 1 << 20


def is_categorical(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype):
        return False
    return (
        str(getattr(column, "type", "") if dtype is None else dtype)
        .lower()
        .startswith(("categor", "enum", "dictionary"))
    )


def are_numbers(labels: Sequence[Hashable]) -> bool:
    return all(isinstance(label, numbers.Real) for label in labels)


def _is_missing(label: Any) -> bool:
    return label is None or label is np.ma.masked or (label != label) is not False


def _factorised_numbers(entries: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    is_small = len(entries) and entries.min() >= 0 and entries.max() < _SMALL
    if not (is_small and ((whole := entries.astype(np.intp)) == entries).all()):
        distinct, places = np.unique(entries, return_inverse=True)
        return distinct.tolist(), places
    is_present = np.bincount(whole) > 0
    places = whole if is_present.all() else (np.cumsum(is_present) - 1)[whole]
    return np.flatnonzero(is_present).astype(entries.dtype).tolist(), places


def _factorised(column: Any) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct entries, and the place of each entry among them. One that is known to be missing has -1."""
    categories = getattr(column, "array", column)
    if hasattr(categories, "categories") and hasattr(categories, "codes"):
        return categories.categories.tolist(), categories.codes
    kind = column.dtype.kind if isinstance(getattr(column, "dtype", None), np.dtype) else "O"
    if kind in "biuf" and not np.ma.is_masked(column):
        return _factorised_numbers(np.ascontiguousarray(column).ravel())
    if kind in "mM":
        column = np.asarray(column).astype(f"{kind}8[us]")
    listing = next(
        (getattr(column, name) for name in ("to_pylist", "to_list", "tolist") if hasattr(column, name)), None
    )
    listed = listing() if listing else column
    listed = listed if isinstance(listed, list | tuple) else [listed]
    seen = {label: place for place, label in enumerate(dict.fromkeys(listed))}
    return list(seen), np.fromiter(map(seen.__getitem__, listed), np.intp, len(listed))


def coded(column: Any, labels: Sequence[Hashable] | None, name: str) -> tuple[tuple[Hashable, ...], Floats]:
    """The labels, and each entry's place among them, with NaN where it is missing."""
    try:
        distinct, places = _factorised(column)
    except TypeError as error:
        raise TypeError(f"{name} holds something that cannot be a label ({error})") from None
    distinct = [label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label for label in distinct]
    if labels is None:
        labels = [label for label in distinct if not _is_missing(label)]
        if are_numbers(labels) or not hasattr(getattr(column, "array", column), "categories"):
            with contextlib.suppress(TypeError):
                labels = sorted(labels)
    known = {label: place for place, label in enumerate(labels)}
    table = np.array([np.nan if _is_missing(label) else known.get(label, -1) for label in distinct] + [np.nan])
    codes = table[places]
    if (table == -1).any() and (codes == -1).any():
        stray = distinct[places[np.argmax(codes == -1)]]
        raise ValueError(
            f"{name} has the label {stray!r}, which is not among {str(list(labels))[:200]}; list all in categorical()"
        )
    return tuple(labels), codes
