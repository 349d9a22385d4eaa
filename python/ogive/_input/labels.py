"""The names of columns and the labels of rows, and how two sets of them are matched."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._warn import warn

Names: TypeAlias = tuple[Hashable, ...] | None


def row_index(source: Any) -> Any:
    """The pandas index along the first axis of a pandas or xarray object, or None."""
    if hasattr(source, "iloc"):
        return source.index
    if hasattr(source, "indexes") and getattr(source, "dims", None):
        return source.indexes.get(next(iter(source.dims)))
    return None


def matched(own: Sequence[Hashable], wanted: Names, argument: str, part: str = "column") -> Sequence[int]:
    """The places of the wanted names."""
    own = list(own)
    if wanted is None or own == list(wanted):
        return range(len(own))
    absent = [name for name in wanted if own.count(name) != 1 or wanted.count(name) != 1]
    if not absent:
        return [own.index(name) for name in wanted]
    # A frame made from a bare array has only its positions for names.
    if own == list(range(len(own))) or wanted == tuple(range(len(wanted))):
        return range(len(own))
    raise ValueError(
        f"{argument} must have exactly one {part} named {absent[0]!r} to match the columns {list(wanted)}, "
        f"but has {own}; rename them, or pass an array to match by position"
    )


def with_names(message: str, names: Names) -> str:
    """A message of the extension's, with the names of columns in place of their positions."""
    return re.sub(r"\bcolumn (\d+)", lambda match: f"column {names[int(match[1])]!r}", message) if names else message


def column_places(keys: Iterable[Any], names: Names, dim: int, argument: str) -> list[int]:
    """The places of some columns, each given by its name or else by its position."""

    def place(key: Any) -> int:
        if names and key in names:
            return names.index(key)
        if isinstance(key, int | np.integer) and not isinstance(key, bool) and -dim <= key < dim:
            return int(key) % dim
        raise ValueError(f"{argument} names {key!r}, but the data has the columns {list(names or range(dim))}")

    return [place(key) for key in keys]


def entry_places(source: Any, names: Names, argument: str) -> Sequence[int] | None:
    """Where a series or a mapping holds the entry for each named column. None if it names none of them."""
    labels = source if isinstance(source, Mapping) else row_index(source)
    if not names or labels is None or set(names).isdisjoint(labels):
        return None
    return matched(list(labels), names, argument, "entry")


def warn_if_reordered(data: Any, companion: Any, argument: str, data_name: str) -> None:
    """Rows are paired by position, where pandas would pair them by label. Say so if the two differ."""
    if type(companion) is np.ndarray or (theirs := row_index(companion)) is None or (own := row_index(data)) is None:
        return
    if own.nlevels == theirs.nlevels and not own.equals(theirs) and own.isin(theirs).all() and theirs.isin(own).all():
        warn(
            f"{argument} has the index of {data_name} in another order, but rows are paired by position; "
            f"pass {argument}.loc[{data_name}.index] to pair them by label, or an array to keep their order"
        )
