"""Plots, on Matplotlib. Each draws on `ax`, or on the current axes, and returns those axes.

Axes are labelled from column names, and dates are shown as dates. Further keyword arguments go to the
Matplotlib call that draws the estimate. The default kernel here is the Gaussian, which looks smoothest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _counting, _density, _regression
from ._grid import Grid
from ._input.arguments import floats, walls, whole
from ._input.columns import DATE, SPAN
from ._optional import needs
from ._recipe import Recipe
from ._types import Data, Floats, NanPolicy
from .kernels import Kernel, get

with needs("Matplotlib", "plot", "ogive.plot"):
    from matplotlib.axes import Axes

    from ._plot.canvas import MANY_POINTS, Canvas, visible

__all__ = ["density", "ecdf", "regression", "scatter_density"]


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
    canvas = Canvas(data, nan_policy, weights, (1, 2))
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
    steps = steps if len(steps) <= MANY_POINTS else canvas.grid().axes[0]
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
    canvas, kernel = Canvas(data, nan_policy, weights, (1, 2)), get(kernel)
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
    canvas = Canvas(data, nan_policy, weights, (2,))
    heights = _density.kde(canvas.x, **canvas.options(Recipe("kde", (), get(kernel), bandwidth)))
    order = visible(canvas.x, np.argsort(heights)) if thin else np.argsort(heights)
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
    canvas = Canvas(data, nan_policy, weights, (1, 2), y)
    responses, table = canvas.rows.values, canvas.rows.value_table
    if responses is None or table is None or table.dim != 1:
        raise ValueError("y must be one response for this plot; draw each in turn")
    options = canvas.options(Recipe("regression", (), get(kernel), bandwidth, None, whole(degree, "degree", most=1)))
    grid = canvas.grid()
    fit = _regression.kernel_regression(canvas.x, responses[:, 0], grid, degree=degree, **options)
    drawn = visible(np.column_stack([canvas.x, responses])[:, :2], np.arange(len(responses)))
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
