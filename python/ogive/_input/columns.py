"""Arrays and columns of any origin, as exact pairs of floats.

A number is `coarse + fine`, where `coarse` is its nearest float64. A date or a time span is whole
milliseconds, from 1970 for a date, and the attoseconds left over. Pairs sort as the values do, so no two
nanoseconds or integers merge. A missing entry has NaN as its coarse part.
"""

import dataclasses
import datetime
import decimal
import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats

NUMBER, DATE, SPAN = "numbers", "dates", "time spans"
TICKS_PER_MILLISECOND = {"ms": 1, "us": 10**3, "ns": 10**6, "ps": 10**9, "fs": 10**12, "as": 10**15}
_MILLISECONDS = {"W": 604_800_000, "D": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_EXACT_INTEGERS = 2**53
ATTOSECONDS = 10**15


@dataclasses.dataclass(slots=True, eq=False)
class Column:
    """Entries of one kind, in any shape."""

    coarse: Floats
    fine: Floats | None = None
    kind: str = NUMBER

    @property
    def is_plain(self) -> bool:
        return self.fine is None and self.kind == NUMBER

    def __getitem__(self, index: Any) -> "Column":
        return Column(self.coarse[index], None if self.fine is None else self.fine[index], self.kind)

    def remainders(self) -> Floats:
        return np.zeros_like(self.coarse) if self.fine is None else self.fine

    def distances(self, coarse: float = 0.0, fine: float = 0.0) -> Floats:
        """How far the entries are past an origin, with time in seconds."""
        whole, rest = self.coarse - coarse, self.remainders() - fine
        if self.kind == NUMBER:
            return whole + rest
        # Carrying first keeps the digits of a short span across a millisecond.
        carry = np.round(rest / ATTOSECONDS)
        return np.asarray((whole + carry + (rest - carry * ATTOSECONDS) / ATTOSECONDS) / 1000.0)

    def same_as(self, other: "Column") -> bool:
        return (
            self.kind == other.kind
            and np.array_equal(self.coarse, other.coarse, equal_nan=True)
            and np.array_equal(self.remainders(), other.remainders())
        )


def read_column(source: Any, label: str) -> Column:
    """Read an array of any shape, nested lists, or a column of a frame."""
    entries, missing = _unwrap(source, label)
    if missing is None or not missing.any():
        return _split(entries, label)
    present = _split(entries, label)
    coarse, fine = np.full(missing.shape, np.nan), np.zeros(missing.shape)
    coarse[~missing], fine[~missing] = present.coarse, present.remainders()
    return Column(coarse, None if present.fine is None else fine, present.kind)


def _unwrap(source: Any, label: str) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The entries that are present, and where others are missing."""
    if isinstance(source, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(source)
        return (source.data[~mask], mask) if mask.any() else (np.asarray(source.data), None)
    dtype = getattr(source, "dtype", None)
    if isinstance(dtype, np.dtype):
        return np.asarray(source), None
    described = str(getattr(source, "type", "") if dtype is None else dtype)
    if described.lower().startswith(("categor", "enum", "dictionary")):
        raise TypeError(f"{label} is categorical; give numbers, dates or time spans")
    # Nulls go first, because pandas, Polars and Arrow would turn a column that has any into floats.
    for find, drop in ("isna", "dropna"), ("is_null", "drop_nulls"), ("is_null", "drop_null"):
        if hasattr(source, find) and hasattr(source, drop):
            present = getattr(source, drop)()
            if find == "isna" and getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None) is not None:
                present = getattr(present, "dt", present).tz_convert(None)
            entries = np.asarray(present)
            if entries.shape != (len(present),):
                raise TypeError(f"{label} holds {described}; give one number, date or time span in each row")
            return entries, np.asarray(getattr(source, find)(), dtype=bool)
    if isinstance(source, list | tuple) and any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, source))):
        source = [_with_nones(row) if isinstance(row, np.ma.MaskedArray) else row for row in source]
    try:
        entries = np.asarray(source)
    except ValueError:
        raise ValueError(f"{label} is ragged; give every row the same length") from None
    # NumPy settles a list's mixed types by rounding integers, or by taking them for time spans.
    if isinstance(source, list | tuple) and (
        entries.dtype.kind in "mM" or (entries.dtype.kind == "f" and np.any(abs(entries) >= _EXACT_INTEGERS))
    ):
        entries = _as_objects(source, entries.shape)
    return entries, None


def _with_nones(row: "np.ma.MaskedArray[Any, Any]") -> Any:
    return [_with_nones(entry) for entry in row] if np.ndim(row) else None if np.ma.is_masked(row) else row[()]


def _as_objects(nested: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    for _ in shape[1:]:
        nested = [entry for row in nested for entry in row]
    return np.fromiter(nested, dtype=object, count=len(nested)).reshape(shape)


def _split(entries: NDArray[Any], label: str) -> Column:
    kind = entries.dtype.kind
    if kind in "mM":
        return _split_times(entries, label)
    if kind == "O":
        return _split_objects(entries, label)
    if kind not in "biuf":
        held = "complex numbers" if kind == "c" else "text" if kind in "SUT" else f"the type {entries.dtype}"
        raise TypeError(f"{label} holds {held}; give real numbers, dates or time spans")
    with np.errstate(over="ignore", invalid="ignore"):
        coarse = np.require(entries, np.float64, ["C", "A", "E"])
        if kind == "f" and entries.itemsize > 8:
            return _column(coarse, np.where(np.isfinite(coarse), entries - coarse, 0).astype(np.float64))
    if kind in "iu" and entries.size and max(coarse.max(), -coarse.min()) >= _EXACT_INTEGERS:
        low_bits = entries & 0xFFFF_FFFF
        return _column(coarse, ((entries - low_bits).astype(np.float64) - coarse) + low_bits)
    return Column(coarse)


def _column(coarse: Any, fine: Any, kind: str = NUMBER) -> Column:
    return Column(np.asarray(coarse, order="C"), np.asarray(fine, order="C") if np.any(fine) else None, kind)


def _split_times(entries: NDArray[Any], label: str) -> Column:
    kind, (unit, count) = DATE if entries.dtype.kind == "M" else SPAN, np.datetime_data(entries.dtype)
    missing = np.isnat(entries)
    if unit == "generic" and not missing.all():
        raise TypeError(f"{label} holds time spans without a unit; give one, as in timedelta64(1, 's')")
    if count != 1:
        entries = entries.astype(f"{entries.dtype.kind}8[{unit}]")
    if kind == DATE and unit in "YM":
        entries, unit = entries.astype("M8[D]"), "D"
    ticks = np.where(missing, 0, entries.astype(np.int64))
    if unit in TICKS_PER_MILLISECOND:
        whole, rest = np.divmod(ticks, TICKS_PER_MILLISECOND[unit])
        return _column(np.where(missing, np.nan, whole), rest * float(ATTOSECONDS // TICKS_PER_MILLISECOND[unit]), kind)
    # As a span, a year or a month has its mean Gregorian length.
    length = _MILLISECONDS.get(unit, 31_556_952_000 if unit == "Y" else 2_629_746_000)
    return _column(np.where(missing, np.nan, ticks * float(length)), 0.0, kind)


def _split_objects(entries: NDArray[Any], label: str) -> Column:
    triples = [_split_object(entry, label) for entry in entries.flat]
    kinds = {kind for _, _, kind in triples if kind}
    if len(kinds) > 1:
        raise MixedKindsError(f"{label} mixes {' and '.join(sorted(kinds))}; give one kind in each column", entries)
    coarse, fine = (np.array([triple[part] for triple in triples]).reshape(entries.shape) for part in (0, 1))
    return _column(coarse, fine, kinds.pop() if kinds else NUMBER)


class MixedKindsError(TypeError):
    """Entries of several kinds. A table may still have one kind in each of their columns."""

    def __init__(self, message: str, entries: NDArray[Any] | None = None) -> None:
        super().__init__(message)
        self.entries = entries


def _split_object(entry: Any, label: str) -> tuple[float, float, str]:
    if entry is None or entry is np.ma.masked or type(entry).__name__ in ("NAType", "NaTType"):
        return math.nan, 0.0, ""
    if isinstance(entry, float):
        return entry, 0.0, "" if math.isnan(entry) else NUMBER
    if isinstance(entry, datetime.date | datetime.timedelta):
        entry = _numpy_time(entry)
    if isinstance(entry, np.datetime64 | np.timedelta64):
        column = _split_times(np.asarray(entry), label)
        return float(column.coarse), float(column.remainders()), column.kind
    if not isinstance(entry, numbers.Real | decimal.Decimal | np.bool_):
        held = "text" if isinstance(entry, str | bytes) else f"the type {type(entry).__name__}"
        raise TypeError(f"{label} holds {held} ({entry!r:.40}); give real numbers, dates or time spans")
    try:
        coarse = float(entry)
    except OverflowError:
        raise ValueError(f"{label} holds a number beyond the range of float64; rescale it") from None
    return coarse, float(int(entry) - int(coarse)) if isinstance(entry, numbers.Integral) else 0.0, NUMBER


def _numpy_time(entry: datetime.date | datetime.timedelta) -> Any:
    if hasattr(entry, "to_numpy"):
        return entry.to_numpy()
    if isinstance(entry, datetime.timedelta):
        return np.timedelta64(entry)
    if isinstance(entry, datetime.datetime) and entry.tzinfo is not None:
        entry = entry.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(entry)


def to_ticks(column: Column) -> tuple[list[int], Fraction]:
    """Finite entries as whole numbers of a tick, and how many ticks make up a unit of `coarse`."""
    pairs = zip(column.coarse.tolist(), column.remainders().tolist(), strict=True)
    exact = [
        Fraction(coarse) + Fraction(fine) / (1 if column.kind == NUMBER else ATTOSECONDS) for coarse, fine in pairs
    ]
    per_unit = Fraction(1)
    if column.kind != NUMBER:
        units = reversed(TICKS_PER_MILLISECOND) if np.any(column.remainders() % 1e9) else ["ns", "us", "ms"]
        greatest = max(map(abs, exact), default=0)
        per_unit *= next((TICKS_PER_MILLISECOND[u] for u in units if greatest * TICKS_PER_MILLISECOND[u] < 2**63), 1)
    return [round(value * per_unit) for value in exact], per_unit


def from_ticks(ticks: list[int], per_unit: Fraction, kind: str) -> NDArray[Any]:
    """The NumPy array that holds these ticks exactly."""
    if kind == NUMBER:
        fitting = (t for t in (np.int64, np.uint64) if np.iinfo(t).min <= min(ticks) and max(ticks) <= np.iinfo(t).max)
        return np.array(ticks, dtype=next(fitting, object))
    unit = next(unit for unit, count in TICKS_PER_MILLISECOND.items() if count == per_unit)
    return np.array(ticks, dtype=f"{'M' if kind == DATE else 'm'}8[{unit}]")
