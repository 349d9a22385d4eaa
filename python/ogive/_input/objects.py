"""Python objects, converted a type at a time, which is many times faster than one by one."""

import datetime
import decimal
import itertools
import math
import numbers
import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .._warn import warn
from .containers import EXACT_INTEGERS

LABEL_ADVICE = ", or mark labels with ogive.domains.categorical()"

_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
# Below this, a float and its remainder hold every whole number.
_EXACT_PAIRS = 2.0**106


def typed_groups(entries: list[Any], label: str) -> Iterator[tuple[NDArray[np.intp], NDArray[Any]]]:
    """The places of the entries that are present, in groups, each with an array of floats or of times."""
    for places, group in _grouped(entries, type):
        first = group[0]
        if first is None or first is np.ma.masked or type(first).__name__ in ("NAType", "NaTType"):
            continue
        if isinstance(first, datetime.date | datetime.timedelta) and hasattr(first, "to_numpy"):
            group = [entry.to_numpy() for entry in group]
        if isinstance(group[0], np.datetime64 | np.timedelta64):
            for own, times in _grouped(group, operator.attrgetter("dtype")):
                yield places[own], np.array(times, times[0].dtype)
        elif isinstance(first, datetime.datetime):
            since = [entry - (_EPOCH if entry.utcoffset() is None else _UTC_EPOCH) for entry in group]
            yield places, _spans(since).view("M8[us]")
        elif isinstance(first, datetime.date):
            days = np.fromiter(map(datetime.date.toordinal, group), np.int64, len(group))
            yield places, (days - _EPOCH.toordinal()).view("M8[D]")
        elif isinstance(first, datetime.timedelta):
            yield places, _spans(group)
        elif isinstance(first, numbers.Real | decimal.Decimal | np.bool_):
            yield places, _nearest_floats(group, label)
        else:
            held = "text" if isinstance(first, str | bytes) else f"the type {type(first).__name__}"
            advice = LABEL_ADVICE if held == "text" else ""
            raise TypeError(f"{label} holds {held} ({first!r:.40}); give real numbers, dates or time spans{advice}")


def _grouped(entries: list[Any], key: Callable[[Any], Any]) -> Iterator[tuple[NDArray[np.intp], list[Any]]]:
    keys = list(map(key, entries))
    codes = {found: code for code, found in enumerate(dict.fromkeys(keys))}
    if len(codes) == 1:
        yield np.arange(len(entries)), entries
        return
    coded = np.fromiter(map(codes.__getitem__, keys), np.intp, len(keys))
    for code in codes.values():
        chosen = coded == code
        yield np.flatnonzero(chosen), list(itertools.compress(entries, chosen.tolist()))


def _spans(spans: list[datetime.timedelta]) -> NDArray[Any]:
    try:
        return np.array([span // _MICROSECOND for span in spans], np.int64).view("m8[us]")
    except OverflowError:
        # Microseconds end at 292,000 years.
        return np.array([span // (1000 * _MICROSECOND) for span in spans], np.int64).view("m8[ms]")


def _nearest_floats(group: list[Any], label: str) -> Floats:
    try:
        nearest = np.fromiter(map(float, group), np.float64, len(group))
    except OverflowError:
        nearest = None
    if nearest is None or any(abs(group[place]) != math.inf for place in np.flatnonzero(np.isinf(nearest))):
        raise ValueError(f"{label} holds a number beyond the range of float64; rescale it")
    return nearest


def remainders(entries: list[Any], nearest: Floats, label: str) -> Floats:
    """What numbers exceed their nearest floats by. Below 2⁵³ it is 0, so that `Decimal("0.1")` equals 0.1."""
    fine = np.zeros(len(entries))
    places = np.flatnonzero(np.isfinite(nearest) & (np.abs(nearest) >= EXACT_INTEGERS))
    exact = [_exact(entries[place]) for place in places.tolist()]
    coarse = nearest[places].tolist()
    fine[places] = rests = [float(number - int(near)) for number, near in zip(exact, coarse, strict=True)]
    if max(map(abs, coarse), default=0) >= _EXACT_PAIRS and len(set(zip(coarse, rests, strict=True))) < len(set(exact)):
        warn(f"{label} holds numbers that differ only past their 32nd digit, and so count as equal; subtract an origin")
    return fine


def _exact(number: Any) -> int | Fraction:
    whole = int(number)
    return Fraction(number) if whole != number and isinstance(number, decimal.Decimal | Fraction) else whole
