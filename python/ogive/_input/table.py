"""Tables: one row for each point, from arrays, nested lists and frames."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._types import Floats
from .columns import NUMBER, Column, MixedKindsError, read_column
from .containers import is_sparse
from .labels import Names as Names
from .labels import entry_places, matched
from .lazy import computed, is_lazy

MOST_COLUMNS = 1000
_FLOAT64 = np.dtype(np.float64)


class Table:
    """`coarse` has a row for each point. `exact` has every column if any holds more than floats."""

    __slots__ = ("coarse", "exact", "names", "ndim")

    def __init__(self, coarse: Floats, exact: list[Column] | None, names: Names, ndim: int) -> None:
        self.coarse = coarse
        self.exact = exact
        self.names = names
        self.ndim = ndim

    def __reduce__(self) -> tuple[Any, ...]:
        # An array that has come over the network can be misaligned, and stacking mends that.
        return Table.of, (self.columns(), self.names, self.ndim)

    @classmethod
    def of(cls, columns: list[Column], names: Names, ndim: int) -> "Table":
        coarse = np.stack([column.coarse for column in columns], axis=1) if columns else np.empty((0, 0))
        return cls(coarse, None if all(column.is_plain for column in columns) else columns, names, ndim)

    @property
    def dim(self) -> int:
        return int(self.coarse.shape[1])

    @property
    def frame_names(self) -> Names:
        """The names by which columns are matched. A lone column's name is only a label."""
        return self.names if self.ndim == 2 else None

    def columns(self) -> list[Column]:
        return self.exact or [Column(column) for column in self.coarse.T]

    def take(self, rows: Any) -> "Table":
        exact = self.exact and [column[rows] for column in self.exact]
        return Table(self.coarse[rows], exact, self.names, self.ndim)

    def label(self, column: int) -> str:
        return f"column {self.names[column] if self.names else column!r}"

    def require_numbers(self, argument: str) -> None:
        for k, column in enumerate(self.exact or ()):
            if column.kind != NUMBER:
                raise TypeError(f"{self.label(k)} of {argument} holds {column.kind}; convert it to numbers")


def frame_of(source: Any) -> tuple[Sequence[Hashable], Callable[[int], Any]] | None:
    """The names of a frame's columns, and a way to get each."""
    if hasattr(source, "column_names") and hasattr(source, "column"):
        return source.column_names, source.column
    if hasattr(source, "to_series") and hasattr(source, "get_column"):
        return source.columns, source.to_series
    if hasattr(source, "iloc") and source.ndim == 2:
        return source.columns, lambda index: source.iloc[:, index]
    if is_sparse(source):
        return None
    names = list(source) if isinstance(source, Mapping) else getattr(getattr(source, "dtype", None), "names", None)
    return (names, lambda index: source[names[index]]) if names else None


def _check_width(argument: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"{argument} has {rows} rows and {columns} columns, but at most {MOST_COLUMNS} columns are "
            "supported; each row is one observation, so try transposing it"
        )


def read_table(source: Any, argument: str, wanted: Names = None, *, wide: bool = False) -> Table:
    """Read at most two dimensions. Of a frame, only the `wanted` columns are read, in that order."""
    if type(source) is np.ndarray and source.dtype is _FLOAT64 and source.flags.c_contiguous and source.flags.aligned:
        whole, name = Column(source), None
    elif isinstance(source, Table):
        return source
    elif is_lazy(source):
        return read_table(computed(source)[0], argument, wanted, wide=wide)
    elif frame := frame_of(source):
        return _read_frame(*frame, argument, wanted, wide)
    else:
        name = getattr(source, "name", None)
        name = name if isinstance(name, str) and name else None
        try:
            whole = read_column(source, argument if name is None else f"column {name!r} of {argument}")
        except MixedKindsError as error:
            if error.entries is None or error.entries.ndim != 2:
                raise TypeError(*error.args) from None
            columns = list(error.entries.T)
            return _read_frame(range(len(columns)), columns.__getitem__, argument, None, wide)
    coarse, ndim = whole.coarse, whole.coarse.ndim
    if ndim > 2:
        raise ValueError(
            f"{argument} must have shape (N,) or (N, d), not {coarse.shape}; reshape it to one row for each point"
        )
    if ndim < 2:
        whole = whole[(..., None) if ndim else (None, None)]
    elif not wide:
        _check_width(argument, *coarse.shape)
    exact = None if whole.is_plain else [whole[:, k] for k in range(whole.coarse.shape[1])]
    return Table(whole.coarse, exact, None if name is None or ndim == 2 else (name,), ndim)


def _read_frame(
    names: Sequence[Hashable], get: Callable[[int], Any], argument: str, wanted: Names, wide: bool
) -> Table:
    places, names = matched(names, wanted, argument), list(names)
    if not wide and len(places) > MOST_COLUMNS:
        _check_width(argument, len(get(0)), len(places))
    columns = [read_column(get(place), f"column {names[place]!r} of {argument}") for place in places]
    shapes = {column.coarse.shape for column in columns}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(f"the columns of {argument} must be flat and equally long, but have shapes {sorted(shapes)}")
    if shapes == {()}:
        return Table.of([column[None] for column in columns], None, 0)
    return Table.of(columns, tuple(names[place] for place in places), 2)


def read_entries(source: Any, argument: str, names: Names = None) -> list[Column]:
    """A number or a flat sequence, as a column for each entry, since they may differ in kind.

    Entries that are labelled with the `names` of columns come in the order of those.
    """
    if names and (places := entry_places(source, names, argument)) is not None:
        entries = read_entries(list(source.values()) if isinstance(source, Mapping) else source, argument)
        return [entries[place] for place in places]
    if isinstance(source, Mapping):
        raise TypeError(f"{argument} has the keys {list(source)}, but the data has no such columns; give a sequence")
    if isinstance(source, list | tuple):
        entries = [read_column(entry, argument) for entry in source]
    elif getattr(source, "dtype", None) == np.dtype(object) and np.ndim(source) == 1:
        return read_entries(list(source), argument)
    else:
        whole = read_column(source, argument)
        entries = [whole[k, ...] for k in range(len(whole.coarse))] if whole.coarse.ndim else [whole]
    if any(entry.coarse.ndim for entry in entries):
        raise ValueError(f"{argument} must be a number or a flat sequence, with one entry for each axis")
    return [entry[None] for entry in entries]


def read_points(source: Any, dim: int, names: Names, argument: str = "at") -> tuple[Table, tuple[int, ...]]:
    """Read targets, and give the shape of a result there."""
    if _is_plain_point(source, dim):
        return Table(np.array(source, ndmin=2), None, None, 1), ()
    if is_lazy(source):
        (source,) = computed(source)
    is_flat = dim > 1 and not isinstance(source, Mapping) and _is_flat(source)
    if is_flat and len(source) == dim:
        return Table.of(read_entries(source, argument, names), None, 1), ()
    table = read_table(source, argument, names)
    if table.ndim == 1 and len(table.coarse) == 0:
        return Table(np.empty((0, dim)), None, None, 2), (0,)
    if table.dim != dim:
        shape = table.coarse.shape[: table.ndim]
        raise ValueError(
            f"{argument} has shape {shape} but the data has {dim} columns; give one point as ({dim},) or several as "
            f"(M, {dim}), and transpose {argument} or data if a row is not one point"
        )
    return table, (len(table.coarse),) if table.ndim else ()


def _is_plain_point(source: Any, dim: int) -> bool:
    """A single query is over in microseconds, so its commonest forms are read without a look at each entry."""
    if dim == 1:
        return isinstance(source, float)
    if type(source) is np.ndarray:
        return source.shape == (dim,) and source.dtype is _FLOAT64
    return type(source) in (list, tuple) and len(source) == dim and all(isinstance(x, float) for x in source)


def _is_flat(source: Any) -> bool:
    if isinstance(source, list | tuple):
        return len(source) > 0 and np.ndim(source[0]) == 0
    return len(getattr(source, "shape", ())) == 1 and not getattr(getattr(source, "dtype", None), "names", None)
