"""The domain of each column, and the reading of columns that have one."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from ..domains import Domain
from .categories import are_numbers, coded, is_categorical
from .columns import DATE, NUMBER, SPAN, Column
from .labels import Names, column_places, matched
from .space import Space
from .table import Table, frame_of, read_entries, read_table

DomainLike: TypeAlias = Domain | Sequence[Domain | None] | Mapping[Any, Domain | None] | None
# For each column, the kind of its domain and two numbers.
Coordinates: TypeAlias = list[tuple[str, float, float]]


def _columns_of(
    source: Any, dim: int | None = None
) -> tuple[Sequence[Hashable] | None, Callable[[int], Any], int, int]:
    """The names of a table's columns, a way to get each unread, their number, and the table's dimensions.

    Given `dim`, a flat sequence of that many entries is one point, which has no dimensions.
    """
    if frame := frame_of(source):
        is_point = isinstance(source, Mapping) and all(np.ndim(entry) == 0 for entry in source.values())
        return list(frame[0]), frame[1], len(frame[0]), 0 if is_point else 2
    is_array = hasattr(source, "shape") or hasattr(source, "to_pylist")
    entries: Any = source if is_array else np.array(source, dtype=object)
    shape: tuple[int, ...] = getattr(entries, "shape", (0,))
    if len(shape) == 2:
        return None, lambda k: entries[:, k], shape[1], 2
    if len(shape) > 2:
        raise ValueError(f"a table must have shape (N,) or (N, d), not {shape}")
    if dim is not None and dim > 1 and shape:
        names = list(entries.index) if hasattr(entries, "iloc") else None
        return (
            (names, lambda k: np.array(entries, object)[k : k + 1], shape[0], 0)
            if shape[0]
            else (None, lambda _: [], dim, 2)
        )
    return None, lambda _: entries, 1, len(shape)


def _is_timed(entry: Domain | None) -> bool:
    """Whether it is a period of time."""
    return (
        entry is not None
        and entry._kind == "periodic"
        and any(end.kind != NUMBER for end in read_entries(entry._arguments, "domain"))
    )


def _as_spans(column: Column) -> Column:
    """Dates as the time since 1970, and numbers as seconds."""
    if column.kind != NUMBER:
        return Column(column.coarse, column.fine, SPAN)
    whole = np.floor(1000 * column.coarse)
    return Column(whole, np.where(np.isfinite(whole), (1000 * column.coarse - np.nan_to_num(whole)) * 1e15, 0), SPAN)


class Domains:
    """An entry for each column, with the labels of every categorical one."""

    def __init__(self, entries: Sequence[Domain | None]) -> None:
        self.entries = list(entries)
        self.labels = {k: own._arguments[0] for k, own in enumerate(entries) if own and own._kind == "categorical"}
        self._timed = [k for k, entry in enumerate(entries) if _is_timed(entry)]

    @classmethod
    def read(cls, domain: Any, data: Any, argument: str, names: Names = None) -> tuple["Domains | None", Any]:
        """The domains, unless all are ordinary, and the data as `coded` gives it."""
        if isinstance(domain, Domains):
            return domain, domain.coded(data, argument, names)
        frame = frame_of(data)
        if domain is None and not (
            any(is_categorical(frame[1](k)) for k in range(len(frame[0]))) if frame else is_categorical(data)
        ):
            return None, data
        own, get, dim, ndim = _columns_of(data)
        own_names = _lone_name(data, dim) if own is None else tuple(own)
        entries, codes = _listed(domain, own_names, dim), {}
        for k, entry in enumerate(entries):
            label = f"column {own_names[k] if own_names else k!r} of {argument}"
            if entry._kind == "categorical" if entry else is_categorical(get(k)):
                labels, codes[k] = coded(get(k), entry._arguments[0] if entry and entry._arguments else None, label)
                entries[k] = Domain("categorical", (labels,))
        if not any(entries):
            return None, data
        domains = cls(entries)
        if not codes:
            return domains, domains.coded(data, argument, names)
        return domains, domains._table(lambda k: codes[k] if k in codes else get(k), own_names, ndim, argument)

    @classmethod
    def of_axes(cls, domain: Any, axes: Sequence[NDArray[Any]]) -> "Domains | None":
        """For a grid with no data. Labels that are not listed are its nodes."""
        entries = _listed(domain, None, len(axes))
        for k in (k for k, entry in enumerate(entries) if entry == Domain("categorical", ())):
            entries[k] = Domain("categorical", (tuple(axes[k].tolist()),))
        return cls(entries) if any(entries) else None

    def coded(self, source: Any, argument: str, names: Names) -> Any:
        """Rows or points with labels as their places, and with time spans on a period of time."""
        if isinstance(source, Table) or not (self.labels or self._timed):
            return source
        own, get, dim, ndim = _columns_of(source, len(self.entries))
        places = range(dim) if own is None else matched(own, names, argument)
        if len(places) != len(self.entries):
            raise ValueError(
                f"{argument} has {len(places)} columns, but there are {len(self.entries)} axes; each row is one point"
            )
        own_names = _lone_name(source, dim) if own is None else tuple(own[k] for k in places)

        def column(k: int) -> Any:
            if k not in self.labels:
                return get(places[k])
            label = f"column {(own_names or names or range(dim))[k]!r} of {argument}"
            return coded(get(places[k]), self.labels[k], label)[1]

        return self._table(column, own_names, ndim, argument)

    def _table(self, get: Callable[[int], Any], names: Names, ndim: int, argument: str) -> Table:
        columns = []
        for k, entry in enumerate(self.entries):
            (column,) = read_table({names[k] if names else k: get(k)}, argument).columns()
            if entry and k in self._timed:
                low, high = (_as_spans(end) for end in read_entries(entry._arguments, "domain"))
                is_whole = not (low.remainders().any() or high.remainders().any()) and high.coarse > low.coarse
                if column.kind == DATE and is_whole:
                    column = Column(
                        low.coarse + (column.coarse - low.coarse) % (high.coarse - low.coarse), column.fine, DATE
                    )
                column = _as_spans(column)
            columns.append(column)
        return Table.of(columns, names, ndim)

    def coded_axes(self, axes: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """The same for the axes of a grid."""
        axes = list(axes)
        for k, labels in self.labels.items():
            if k < len(axes) and are_numbers(labels):
                axes[k] = coded(axes[k], labels, f"axis {k} of the grid")[1]
        for k in (k for k in self._timed if k < len(axes) and axes[k].dtype.kind != "m"):
            axes[k] = axes[k] - np.datetime64(0, "s") if axes[k].dtype.kind == "M" else (axes[k] * 1e9).astype("m8[ns]")
        return axes

    def decoded(self, rows: Floats) -> NDArray[Any]:
        """Rows with their labels again. Any that are not numbers make it an array of objects."""
        result = rows if all(map(are_numbers, self.labels.values())) else rows.astype(object)
        for k, labels in self.labels.items():
            result[:, k] = np.fromiter(labels, result.dtype, len(labels))[rows[:, k].astype(np.intp)]
        return result

    def coordinates(self, space: Space) -> Coordinates:
        def place(axis: int, end: Any, open_end: float) -> float:
            if end is None or (isinstance(end, float) and end == open_end):
                return open_end
            (column,) = read_entries([end], "domain")
            is_span = axis in self._timed or (space.kind(axis) == SPAN and column.kind == NUMBER)
            return float(space.place(axis, _as_spans(column) if is_span else column, f"the domain of axis {axis}")[0])

        def described(axis: int, entry: Domain | None) -> tuple[str, float, float]:
            if entry is None or axis in self.labels:
                return "categorical" if entry else "real", 0.0, len(self.labels.get(axis, ()))
            if entry._kind == "log":
                return "log", place(axis, entry._arguments[0], math.nan), 0.0
            low, high, *correction = entry._arguments
            return correction[0] if correction else "periodic", place(axis, low, -math.inf), place(axis, high, math.inf)

        return [described(axis, entry) for axis, entry in enumerate(self.entries)]


def _lone_name(source: Any, dim: int) -> Names:
    name = getattr(source, "name", None)
    return (name,) if isinstance(name, str) and dim == 1 else None


def _listed(domain: Any, names: Names, dim: int) -> list[Domain | None]:
    entries: list[Any] = [None] * dim
    if isinstance(domain, Mapping):
        for place, entry in zip(column_places(domain, names, dim, "domain"), domain.values(), strict=True):
            entries[place] = entry
    elif domain is not None:
        entries = list(domain) if isinstance(domain, list | tuple) else [domain]
    for entry in entries:
        if not (entry is None or isinstance(entry, Domain)):
            raise TypeError(f"domain must hold None or objects from ogive.domains, such as log(), not {entry!r}")
    if len(entries) != dim:
        raise ValueError(
            f"domain has {len(entries)} entries for {dim} columns; give one for each, or a mapping by name"
        )
    return entries
