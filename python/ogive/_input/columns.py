"""Arrays and columns of any origin, as exact pairs of floats.

A number is `coarse + fine`, where `coarse` is its nearest float64. A date or a time span is whole
milliseconds, from 1970 for a date, and the attoseconds left over. Pairs sort as the values do, so no two
nanoseconds or integers merge. A missing entry has NaN as its coarse part.
"""

import dataclasses
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .containers import EXACT_INTEGERS, unwrap
from .objects import LABEL_ADVICE, remainders, typed_groups

NUMBER, DATE, SPAN = "numbers", "dates", "time spans"
TICKS_PER_MILLISECOND = {"ms": 1, "us": 10**3, "ns": 10**6, "ps": 10**9, "fs": 10**12, "as": 10**15}
_MILLISECONDS = {"W": 604_800_000, "D": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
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
    entries, missing = unwrap(source, label)
    if missing is None or not missing.any():
        return _split(entries, label)
    present = _split(entries, label)
    coarse, fine = np.full(missing.shape, np.nan), np.zeros(missing.shape)
    coarse[~missing], fine[~missing] = present.coarse, present.remainders()
    return Column(coarse, None if present.fine is None else fine, present.kind)


def _split(entries: NDArray[Any], label: str) -> Column:
    kind = entries.dtype.kind
    if kind in "mM":
        return _split_times(entries, label)
    if kind == "O":
        return _split_objects(entries, label)
    if kind not in "biuf":
        held = "complex numbers" if kind == "c" else "text" if kind in "SUT" else f"the type {entries.dtype}"
        advice = LABEL_ADVICE if held == "text" else ""
        raise TypeError(f"{label} holds {held}; give real numbers, dates or time spans{advice}")
    with np.errstate(over="ignore", invalid="ignore"):
        coarse = np.require(entries, np.float64, ["C", "A", "E"])
        if kind == "f" and entries.itemsize > 8:
            return _column(coarse, np.where(np.isfinite(coarse), entries - coarse, 0).astype(np.float64))
    if kind in "iu" and entries.size and max(coarse.max(), -coarse.min()) >= EXACT_INTEGERS:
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
    flat, kinds = entries.ravel().tolist(), set()
    coarse, fine = np.full(len(flat), np.nan), np.zeros(len(flat))
    for places, typed in typed_groups(flat, label):
        part = _split(typed, label)
        coarse[places], fine[places] = part.coarse, part.remainders()
        # NaN also stands for a missing date.
        if part.kind != NUMBER or not np.isnan(part.coarse).all():
            kinds.add(part.kind)
    if len(kinds) > 1:
        raise MixedKindsError(f"{label} mixes {' and '.join(sorted(kinds))}; give one kind in each column", entries)
    kind = kinds.pop() if kinds else NUMBER
    if kind == NUMBER:
        fine = remainders(flat, coarse, label)
    return _column(coarse.reshape(entries.shape), fine.reshape(entries.shape), kind)


class MixedKindsError(TypeError):
    """Entries of several kinds. A table may still have one kind in each of their columns."""

    def __init__(self, message: str, entries: NDArray[Any] | None = None) -> None:
        super().__init__(message)
        self.entries = entries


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
