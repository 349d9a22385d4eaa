"""Matplotlib's keywords: their aliases, and the arrays that hold an entry for each row or level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import cbook, rcParams
from matplotlib.collections import PathCollection
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from numpy.typing import NDArray

from .._input.arguments import floats
from .._input.rows import Rows

# Matplotlib wants one of these for all points or one for each, and repeats a shorter list of the others.
_MATCHED = ("s", "c", "alpha")
_COLORS = ("color", "facecolor", "edgecolor")
_REPEATED = (*_COLORS, "linewidth", "linestyle", "antialiased", "urls")
# What a line calls one, a set of contours calls many.
_PLURALS = {"color": "colors", "linewidth": "linewidths", "linestyle": "linestyles"}


def line_keywords(given: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The defaults, under whatever was given by any of its names."""
    return {**defaults, **cbook.normalize_kwargs(given, Line2D)}


def contour_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `contour`, which may be given as those of a line, so that both plots take the same."""
    style = line_keywords(given)
    for singular, plural in _PLURALS.items():
        if singular in style:
            if plural in style:
                raise TypeError(f"Got both {singular!r} and {plural!r}, which are aliases of one another")
            style[plural] = style.pop(singular)
        if style.get(plural) is None:
            style.pop(plural, None)
        else:
            style[plural] = [style[plural]] if _is_single(singular, style[plural]) else list(style[plural])
    return style


def outline_keywords(style: dict[str, Any]) -> dict[str, Any]:
    """Scatter keywords with no outline, which would swell small points, unless one is wanted or is the marker."""
    is_filled = MarkerStyle(rcParams["scatter.marker"] if style.get("marker") is None else style["marker"]).is_filled()
    return {"linewidth": 0, **style} if is_filled and "edgecolor" not in style else style


def for_levels(style: dict[str, Any], places: Sequence[int]) -> dict[str, Any]:
    """Contour keywords for the levels at these places among those that were asked for."""
    listed = [name for name in _PLURALS.values() if style.get(name)]
    return {**style, **{name: [style[name][place % len(style[name])] for place in places] for name in listed}}


class PointKeywords:
    """The keywords of `scatter`, with those that have an entry for each row kept in step with the rows."""

    def __init__(self, given: dict[str, Any], rows: Rows) -> None:
        self._rows = rows
        self.common = cbook.normalize_kwargs(given, PathCollection)
        self.each: dict[str, NDArray[Any]] = {}
        for name in (*_MATCHED, *_REPEATED):
            if self.common.get(name) is None:
                self.common.pop(name, None)
            elif not _is_single(name, self.common[name], rows.count):
                self.each[name] = self._for_kept_rows(name, self.common.pop(name))

    def __contains__(self, name: str) -> bool:
        return name in self.common or name in self.each

    def at(self, drawn: NDArray[np.intp]) -> dict[str, Any]:
        """The keywords for these of the kept rows, in this order."""
        each = {name: entries[drawn] for name, entries in self.each.items()}
        return {**self.common, **{name: a.tolist() if a.dtype == object else a for name, a in each.items()}}

    def _for_kept_rows(self, name: str, value: Any) -> NDArray[Any]:
        entries, count = _entries(name, value), self._rows.count
        if len(entries) != count and name in _MATCHED:
            raise ValueError(f"{name} has {len(entries)} entries but data has {count} rows; give one, or one for each")
        kept = np.arange(count) if self._rows.kept is None else self._rows.kept
        return entries[kept % len(entries)]


def _entries(name: str, value: Any) -> NDArray[Any]:
    """An array with the entries along its first axis: numbers, rows of numbers, or else objects."""
    if name != "linestyle":
        try:
            numbers = floats(value, name)
        except (TypeError, ValueError):
            if name in ("s", "alpha", "linewidth"):
                raise
        else:
            return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers
    listed = value.to_pylist() if hasattr(value, "to_pylist") else list(value)
    return np.fromiter(listed, object, len(listed))


def _is_single(name: str, value: Any, count: int = 0) -> bool:
    """Whether a keyword's value is one for all, although a colour or a dash pattern may be a sequence."""
    if isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        return True
    if len(value) == 0:
        return name not in _MATCHED
    if name == "linestyle":
        return isinstance(value, tuple) and len(value) == 2 and not isinstance(value[0], str | tuple)
    if name in ("c", *_COLORS) and len(value) <= 4 and is_color_like(value):
        # As in Matplotlib, numbers for `c` are values to map if there is one for each row.
        return name != "c" or len(value) != count
    return name in ("s", "c") and len(value) == 1 and count != 1
