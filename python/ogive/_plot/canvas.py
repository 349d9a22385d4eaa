"""Checked rows, and the axes that show them."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._bandwidth import resolved
from .._grid import Grid
from .._input.arguments import scale
from .._input.columns import DATE, SPAN
from .._input.rows import Rows
from .._input.space import offsets
from .._recipe import Recipe
from .._types import Floats
from ..kernels import get

# Nodes along a curve, and along each axis of a surface.
_NODES = {1: 1024, 2: 192}
# Points that share a cell of this raster would hide each other anyway.
_RASTER = 500
MANY_POINTS = 50_000


class Canvas:
    """Checked rows as floats, and the axes that show them in their own units."""

    def __init__(self, data: Any, nan_policy: str, weights: Any, dims: Sequence[int], y: Any = None) -> None:
        with Rows(data, nan_policy, weights, None if y is None else ("y", y)) as self.rows:
            table, self.dim = self.rows.table, self.rows.table.dim
            if self.dim not in dims:
                raise ValueError(f"data must have {' or '.join(map(str, dims))} columns for this plot, not {self.dim}")
            self.space = offsets(table.columns())
            self.x = self.space.convert(table, "data")
            # An evaluation at no point checks every row, and names any that is at fault.
            check = Recipe("kde" if y is None else "regression", (), get("laplacian"), 1.0).job(self.dim, self.space)
            check.run(self.x, self.rows.weights, self.rows.values, self.x[:0], False, "auto", None)

    def options(self, recipe: Recipe) -> dict[str, Any]:
        """The arguments of a smoother, in these coordinates."""
        with self.rows:
            numbers, is_matrix = scale(resolved(recipe, self.rows, self.x).bandwidth, self.dim, self.space)
        bandwidth = np.reshape(numbers, (self.dim,) * (1 + is_matrix))
        return {"bandwidth": bandwidth, "kernel": recipe.kernel, "weights": self.rows.weights}

    def grid(self, margin: Any = 0.0, bounds: Sequence[tuple[float, float]] | None = None) -> Grid:
        """Even nodes, and more at the quantiles, which resolve the bulk when outliers stretch the range."""
        even, dense = (
            Grid.covering(self.x, _NODES[self.dim], margin=margin),
            Grid.quantiles(self.x, _NODES[self.dim] // 2),
        )
        limits = bounds or [(-np.inf, np.inf)] * self.dim
        return Grid(
            *(
                np.unique(np.clip(np.append(a, b), *ends))
                for a, b, ends in zip(even.axes, dense.axes, limits, strict=True)
            )
        )

    def shown(self, axis: int, coordinates: Floats) -> NDArray[Any]:
        numbers = self.space.absolute(coordinates[:, None])[:, axis if self.space.kinds else 0]
        return (numbers * 1e6).round().astype("M8[us]") if self.space.kind(axis) == DATE else numbers

    def axes(self, ax: Axes | None, height: str = "") -> Axes:
        ax = plt.gca() if ax is None else ax
        names = self.rows.table.names or ("",) * self.dim
        labels = [f"{name} (s)" if self.space.kind(k) == SPAN else str(name) for k, name in enumerate(names)]
        for k, (axis, label) in enumerate(zip((ax.xaxis, ax.yaxis), [*labels, height], strict=False)):
            if label:
                axis.set_label_text(label)
            if k < self.dim and self.space.kind(k) == DATE:
                axis.axis_date()
                axis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(axis.get_major_locator()))  # type: ignore[no-untyped-call]
        return ax

    def contours(
        self,
        ax: Axes,
        grid: Grid,
        surface: Floats,
        labels: dict[float, str] | None,
        style: dict[str, Any],
        view: Iterable[Floats] = (),
    ) -> None:
        if min(grid.shape) < 2:
            raise ValueError("data is constant in a column, so it has no contours; plot the other column alone")
        style = {"linewidths": 1.2, **({} if "cmap" in style else {"colors": "C0"}), **style}
        if labels is not None:
            style["levels"] = sorted(labels)
        is_first = not ax.has_data()
        lines = ax.contour(self.shown(0, grid.axes[0]), self.shown(1, grid.axes[1]), surface.T, **style)
        # Labels are sized for the view, so it must close in on the contours first.
        for k, (axis, limits) in enumerate(zip("xy", view, strict=False)):
            if getattr(ax, f"get_autoscale{axis}_on")() and is_first and limits[0] < limits[1]:
                getattr(ax, f"set_{axis}lim")(*self.shown(k, np.asarray(limits)), auto=None)
        ax.clabel(lines, fmt=labels, fontsize="small")

    def scatter(self, ax: Axes, points: Sequence[NDArray[Any]], style: dict[str, Any]) -> Any:
        count = len(points[0])
        defaults = {"s": float(np.clip(20_000 / count, 1, 16)), "linewidths": 0, "rasterized": count > 5000}
        return ax.scatter(points[0], points[1], **{**defaults, **style})


def visible(points: Floats, order: NDArray[np.intp]) -> NDArray[np.intp]:
    """Of many points drawn in this order, those that no later one hides."""
    if len(order) <= MANY_POINTS:
        return order
    cells = np.zeros(len(order), np.intp)
    for column in points.T:
        cells = cells * _RASTER + ((column - column.min()) / (np.ptp(column) or 1.0) * (_RASTER - 1)).astype(np.intp)
    last = np.full(_RASTER**2, -1)
    np.maximum.at(last, cells[order], np.arange(len(order)))
    return np.asarray(order[np.sort(last[last >= 0])])
