"""Plots, on Matplotlib. Each draws on `ax`, or on the current axes, and returns those axes.

Axes are labelled from column names, and dates are shown as dates. Further keyword arguments go to the
Matplotlib call that draws the estimate. The default kernel here is the Gaussian, which looks smoothest.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _counting, _density, _regression
from ._bandwidth import resolved
from ._grid import Grid
from ._input.arguments import floats, scale, walls, whole
from ._input.columns import DATE, SPAN
from ._input.rows import Rows
from ._input.space import offsets
from ._optional import needs
from ._recipe import Recipe
from ._types import Data, Floats, NanPolicy
from .kernels import Kernel, get

with needs("Matplotlib", "plot", "ogive.plot"):
    import matplotlib.dates
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

__all__ = ["density", "ecdf", "regression", "scatter_density"]

# Nodes along a curve, and along each axis of a surface.
_NODES = {1: 1024, 2: 192}
# Points that share a cell of this raster would hide each other anyway.
_RASTER = 500
_MANY_POINTS = 50_000


class _Canvas:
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


def _visible(points: Floats, order: NDArray[np.intp]) -> NDArray[np.intp]:
    """Of many points drawn in this order, those that no later one hides."""
    if len(order) <= _MANY_POINTS:
        return order
    cells = np.zeros(len(order), np.intp)
    for column in points.T:
        cells = cells * _RASTER + ((column - column.min()) / (np.ptp(column) or 1.0) * (_RASTER - 1)).astype(np.intp)
    last = np.full(_RASTER**2, -1)
    np.maximum.at(last, cells[order], np.arange(len(order)))
    return np.asarray(order[np.sort(last[last >= 0])])


def _probabilities(levels: Any) -> Floats:
    shares = floats(levels, "levels").ravel()
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise ValueError(f"levels must be probabilities between 0 and 1, not {levels!r}")
    return shares


def ecdf(
    data: Data,
    *,
    weights: Data = None,
    levels: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw the ECDF: steps for one column, and for two its contours at `levels`."""
    canvas = _Canvas(data, nan_policy, weights, (1, 2))
    if canvas.dim == 2:
        labels = {level: f"{level:g}" for level in _probabilities(levels).tolist()}
        # Beyond these quantiles the contours only run on straight, and would carry their labels away.
        grid = canvas.grid(
            bounds=np.quantile(canvas.x, [min(labels) / 50, 1 - (1 - max(labels)) / 10], axis=0).T.tolist()
        )
        ax = canvas.axes(ax)
        canvas.contours(ax, grid, _counting.ecdf(canvas.x, grid, weights=canvas.rows.weights), labels, kwargs)
        return ax
    steps = np.unique(canvas.x)
    steps = steps if len(steps) <= _MANY_POINTS else canvas.grid().axes[0]
    shares = _counting.ecdf(canvas.x, Grid(steps), weights=canvas.rows.weights)
    ax = canvas.axes(ax, "ECDF")
    ax.step(canvas.shown(0, np.append(steps[0], steps)), np.append(0.0, shares), **{"where": "post", **kwargs})
    return ax


def density(
    data: Data,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "gaussian",
    weights: Data = None,
    bounds: Data = None,
    levels: Sequence[float] = (0.25, 0.5, 0.75, 0.95),
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw `ogive.kde`: a curve for one column, and for two the contours that enclose the probabilities `levels`."""
    canvas, kernel = _Canvas(data, nan_policy, weights, (1, 2)), get(kernel)
    options, limits = (
        canvas.options(Recipe("kde", (), kernel, bandwidth)),
        walls(bounds, canvas.dim, canvas.space),
    )
    widths = options["bandwidth"] if options["bandwidth"].ndim == 1 else np.sqrt(np.abs(np.diag(options["bandwidth"])))
    reach = min(kernel.support, 4.0 * np.sqrt(np.clip(kernel.variance, 1.0, 9.0)))
    _density.kde(canvas.x[:1], bandwidth=options["bandwidth"], kernel=kernel)
    grid = canvas.grid(reach * widths, limits)
    surface = _density.kde(canvas.x, grid, bounds=limits, **options)
    if canvas.dim == 1:
        ax = canvas.axes(ax, "density (per second)" if canvas.space.kind(0) in (DATE, SPAN) else "density")
        (line,) = ax.plot(canvas.shown(0, grid.axes[0]), surface, **kwargs)
        line.sticky_edges.y.append(0.0)
        return ax
    order = np.argsort(surface, axis=None)[::-1]
    masses = np.maximum(surface, 0) * np.outer(*map(np.gradient, grid.axes))
    enclosed, shares = np.cumsum(masses.ravel()[order]), _probabilities(levels)
    heights = np.interp(shares * enclosed[-1], enclosed, surface.ravel()[order])
    ax = canvas.axes(ax)
    spans = [nodes[(surface >= heights.min()).any(axis=1 - k)][[0, -1]] for k, nodes in enumerate(grid.axes)]
    view = [span + np.ptp(span) * np.array([-0.15, 0.15]) for span in spans]
    canvas.contours(
        ax, grid, surface, {h: f"{100 * p:g}%" for h, p in zip(heights.tolist(), shares, strict=True)}, kwargs, view
    )
    return ax


def scatter_density(
    data: Data,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "gaussian",
    weights: Data = None,
    thin: bool = True,
    colorbar: bool = True,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw two columns as points coloured by their own density, with the densest on top.

    Every row counts in the density. With `thin`, more than 50,000 points are drawn without those that
    others would hide; turn it off to zoom in afterwards.
    """
    canvas = _Canvas(data, nan_policy, weights, (2,))
    heights = _density.kde(canvas.x, **canvas.options(Recipe("kde", (), get(kernel), bandwidth)))
    order = _visible(canvas.x, np.argsort(heights)) if thin else np.argsort(heights)
    ax = canvas.axes(ax)
    points = canvas.scatter(ax, [canvas.shown(k, canvas.x[order, k]) for k in (0, 1)], {"c": heights[order], **kwargs})
    if colorbar:
        ax.figure.colorbar(points, ax=ax, label="density")
    return ax


def regression(
    data: Data,
    y: Data,
    *,
    degree: int = 1,
    bandwidth: str | Data = "cv_ls",
    kernel: str | Kernel = "gaussian",
    weights: Data = None,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw `ogive.kernel_regression` of one response over its data: a curve for one column, contours for two."""
    canvas = _Canvas(data, nan_policy, weights, (1, 2), y)
    responses, table = canvas.rows.values, canvas.rows.value_table
    if responses is None or table is None or table.dim != 1:
        raise ValueError("y must be one response for this plot; draw each in turn")
    options = canvas.options(Recipe("regression", (), get(kernel), bandwidth, None, whole(degree, "degree", most=1)))
    grid = canvas.grid()
    fit = _regression.kernel_regression(canvas.x, responses[:, 0], grid, degree=degree, **options)
    drawn = _visible(np.column_stack([canvas.x, responses])[:, :2], np.arange(len(responses)))
    points = [canvas.shown(k, canvas.x[drawn, k]) for k in range(canvas.dim)]
    name = str(table.names[0]) if table.names else ""
    ax = canvas.axes(ax, name)
    if canvas.dim == 1:
        canvas.scatter(ax, [*points, responses[drawn, 0]], {"color": "0.55", "alpha": 0.5})
        ax.plot(canvas.shown(0, grid.axes[0]), fit, **{"linewidth": 2, **kwargs})
    else:
        ax.figure.colorbar(canvas.scatter(ax, points, {"c": responses[drawn, 0]}), ax=ax, label=name)
        # Away from the data a fit says little, and would use up the levels.
        support = _density.kde(canvas.x, grid, **options)
        inside = np.ma.masked_where(support < 0.005 * support.max(), fit)
        canvas.contours(ax, grid, inside, None, kwargs if "cmap" in kwargs else {"colors": "black", **kwargs})
    return ax
