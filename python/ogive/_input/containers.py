"""From any library's array or column to a NumPy array of its entries, with none rounded and no gap filled."""

import datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .categories import is_categorical
from .lazy import computed

# The entries that are present, and where others are missing.
Unwrapped: TypeAlias = tuple[NDArray[Any], NDArray[np.bool_] | None]
EXACT_INTEGERS = 2**53
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def unwrap(source: Any, label: str) -> Unwrapped:
    if type(source) is np.ndarray:
        return source, None
    if isinstance(source, list | tuple):
        return _from_sequence(source, label), None
    (source,) = computed(source)
    if is_sparse(source):
        raise TypeError(f"{label} is a sparse matrix; make it dense with toarray()")
    dtype = getattr(source, "dtype", None)
    if not isinstance(dtype, np.dtype):
        described = str(getattr(source, "type", "") if dtype is None else dtype)
        if is_categorical(source):
            raise TypeError(f"{label} is categorical, which only densities and regressions take as their data")
        if column := _from_nullable(source, dtype, described, label):
            return column
    # A file's variable or a wrapper may turn out to be masked only once it is read.
    entries = _array(source, label)
    if isinstance(entries, np.ma.MaskedArray) and (mask := np.ma.getmaskarray(entries)).any():
        return np.asarray(entries)[~mask], mask
    return np.asarray(entries), None


def is_sparse(source: Any) -> bool:
    return hasattr(type(source), "toarray")


def _array(source: Any, label: str) -> NDArray[Any]:
    try:
        entries: NDArray[Any] = np.asanyarray(source)
    except ValueError:
        if hasattr(source, "__array__"):
            raise
        raise ValueError(f"{label} is ragged; give every row the same length") from None
    return entries


def _from_nullable(source: Any, dtype: Any, described: str, label: str) -> Unwrapped | None:
    """Nulls go first, because pandas, Polars and Arrow would turn a column that has any into floats."""
    if hasattr(dtype, "pyarrow_dtype"):
        # pandas would make an object of each date.
        source = getattr(source, "array", source).__arrow_array__()
    for find, drop in ("isna", "dropna"), ("is_null", "drop_nulls"), ("is_null", "drop_null"):
        if hasattr(source, find) and hasattr(source, drop):
            present = getattr(source, drop)()
            if find == "isna" and getattr(dtype, "tz", None) is not None:
                present = getattr(present, "dt", present).tz_convert(None)
            # NumPy has no integers of 128 bits.
            entries = np.array(present.to_list(), object) if described.endswith("Int128") else np.asarray(present)
            if entries.shape != (len(present),):
                raise TypeError(f"{label} holds {described}; give one number, date or time span in each row")
            return entries, np.asarray(getattr(source, find)(), dtype=bool)
    return None


def _from_sequence(source: Any, label: str) -> NDArray[Any]:
    types = set(map(type, source))
    if any(issubclass(kind, _TIMES) for kind in types) and not any(hasattr(kind, "__len__") for kind in types):
        return np.fromiter(source, dtype=object, count=len(source))
    if any(map(_may_have_gaps, types)):
        source = [_with_nones(row, label) if _may_have_gaps(type(row)) else row for row in computed(*source)]
    entries = _array(source, label)
    # NumPy settles a list's mixed types by rounding integers, or by taking them for time spans.
    is_mixed = entries.dtype.kind == "O" and np.ndarray in set(map(type, source))
    if is_mixed or entries.dtype.kind in "mM" or (entries.dtype.kind == "f" and np.any(abs(entries) >= EXACT_INTEGERS)):
        for _ in entries.shape[1:]:
            source = [entry for row in source for entry in row]
        entries = np.fromiter(source, dtype=object, count=len(source)).reshape(entries.shape)
    return entries


def _may_have_gaps(kind: type) -> bool:
    return hasattr(kind, "__array__") and kind is not np.ndarray and not issubclass(kind, np.generic)


def _with_nones(row: Any, label: str) -> Any:
    entries, missing = unwrap(row, label)
    if missing is None or not missing.any():
        return entries[()]
    filled = np.full(missing.shape, None, dtype=object)
    filled[~missing] = np.fromiter(entries, dtype=object, count=len(entries))
    return filled.tolist()
