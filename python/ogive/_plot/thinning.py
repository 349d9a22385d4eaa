"""Leaving out the points of a scatter that others would hide."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .scales import Scale

_MANY_POINTS = 50_000
# Points that share a cell of this raster would hide each other anyway.
_RASTER = 500
# Outliers are this share of the rows on each side, and count once they stretch the range this many times.
_OUTLYING, _STRETCH = 0.005, 4.0


def visible(
    columns: Sequence[Floats], scales: Sequence[Scale], order: NDArray[np.intp], sizes: Floats | None = None
) -> NDArray[np.intp]:
    """Of many points drawn in this order, the last in each cell of the picture, and the largest."""
    if len(order) <= _MANY_POINTS:
        return order
    cells, count = np.zeros(len(order), np.intp), 1
    for column, scale in zip(columns, scales, strict=True):
        edges = _edges(column, scale)
        # A point that the axis cannot show gets a cell apart, so that it hides none.
        places = np.where(scale.shows(column), 1 + np.searchsorted(edges, column), 0)
        cells, count = cells * (len(edges) + 2) + places, count * (len(edges) + 2)
    cells = cells[order]
    kept = _last_in_each(cells, count)
    if sizes is not None:
        by_size = np.argsort(np.nan_to_num(sizes[order]), kind="stable")
        kept = np.append(kept, by_size[_last_in_each(cells[by_size], count)])
    return np.asarray(order[np.unique(kept)])


def _edges(column: Floats, scale: Scale) -> Floats:
    edges = scale.spread(column, _RASTER)
    low, high = np.quantile(column, [_OUTLYING, 1 - _OUTLYING])
    # Whoever sees the bulk as a speck will zoom in on it.
    if scale.is_linear and np.ptp(column) > _STRETCH * (high - low):
        edges = np.append(edges, np.linspace(low - (high - low) / 2, high + (high - low) / 2, _RASTER))
    return np.unique(edges)


def _last_in_each(cells: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    last = np.full(count, -1)
    np.maximum.at(last, cells, np.arange(len(cells)))
    return last[last >= 0]
