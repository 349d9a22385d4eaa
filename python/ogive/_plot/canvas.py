"""Drawing on Matplotlib's axes, in the units and under the names of a sample's columns."""

from collections.abc import Sequence
from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from .._types import Floats
from .keywords import for_levels
from .sample import Sample
from .scales import Scale
from .shapes import Curve, Surface

# Beyond this many points, a vector file would be slow to open.
_MOST_VECTOR_POINTS = 5000


class Canvas:
    """The axes of one plot. Matplotlib may refuse a keyword, so each plot draws its estimate before all else."""

    def __init__(self, sample: Sample, ax: Axes | None) -> None:
        self.sample, self.ax = sample, plt.gca() if ax is None else ax
        self.scales = [Scale(self.ax, k, sample if k < sample.dim else None) for k in (0, 1)]

    def curve(self, curve: Curve, style: dict[str, Any], *, steps: bool = False, baseline: float | None = None) -> None:
        """Draw a line. The view gets no margin beyond its `baseline`."""
        before = self.ax.dataLim.frozen()
        (line,) = (self.ax.step if steps else self.ax.plot)(self.sample.shown(0, curve.nodes), curve.heights, **style)
        if curve.band is not None:
            x = line.get_xdata(orig=True)
            shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
            self.ax.fill_between(
                x, *curve.band, where=~np.isnan(curve.heights), step="post" if steps else None, **shade
            )
        if baseline is not None:
            line.sticky_edges.y.append(baseline)
        # What is too light to see on a linear axis is the very subject of a logarithmic one.
        if curve.view is not None and self.scales[1].is_linear:
            x = self._numbers(0, curve.view[np.isfinite(curve.view)])
            if len(x):
                self._close_in(
                    before,
                    np.column_stack(
                        [_extremes(x), _extremes(np.append(curve.heights, curve.band[1] if curve.band else []))]
                    ),
                )

    def contours(self, surface: Surface, style: dict[str, Any]) -> ContourSet:
        """Draw a surface's contours, to be labelled by `label_contours` once the view is settled."""
        style, before = {"linewidths": [1.2], **style}, self.ax.dataLim.frozen()
        label = style.pop("label", None)
        if surface.levels is not None:
            levels, places = np.unique([level.height for level in surface.levels], return_index=True)
            style = {**for_levels(style, places.tolist()), "levels": levels}
        nodes, shape = surface.mesh.points(), surface.heights.shape
        x, y = (self.sample.shown(k, nodes[:, k]).reshape(shape).T for k in (0, 1))
        has_place = (self.scales[0].shows(nodes[:, 0]) & self.scales[1].shows(nodes[:, 1])).reshape(shape)
        heights = np.ma.masked_invalid(np.where(has_place, surface.heights, np.nan).T)
        if not heights.count():
            raise ValueError("no part of the estimate has a place on the scales of these axes; use linear ones")
        takes_next_color = "colors" not in style and style.get("cmap") is None
        lines = self.ax.contour(x, y, heights, **({"colors": "black", **style} if takes_next_color else style))
        self._stand_in(lines, label, takes_next_color)
        lines.sticky_edges.x.clear()
        lines.sticky_edges.y.clear()
        self._close_in(before, self._view(surface, lines))
        return lines

    def label_contours(self, surface: Surface, lines: ContourSet) -> None:
        labels = None if surface.levels is None else dict(surface.levels)
        self.ax.clabel(lines, fmt=labels, fontsize="small")
        # At the edge of the view, 95% would be cut to 5%.
        boxes = [text.get_window_extent() for text in lines.labelTexts]
        corners = [box.get_points() for box in boxes if box.overlaps(self.ax.bbox)]
        if corners:
            self.ax.update_datalim(self.ax.transData.inverted().transform(np.concatenate(corners)))
            self.ax.autoscale_view()

    def scatter(self, columns: Sequence[Floats], style: dict[str, Any]) -> PathCollection:
        """Draw points whose columns are the sample's, followed in one dimension by their heights."""
        x, y = (self.sample.shown(k, column) if k < self.sample.dim else column for k, column in enumerate(columns))
        defaults = {"s": float(np.clip(20_000 / len(x), 1, 16)), "rasterized": len(x) > _MOST_VECTOR_POINTS}
        return self.ax.scatter(x, y, **{**defaults, **style})

    def label(self, height: str = "") -> Axes:
        """Name the axes, and show dates in their column's zone."""
        sample = self.sample
        for k, axis in enumerate((self.ax.xaxis, self.ax.yaxis)):
            if text := sample.label(k) if k < sample.dim else height:
                axis.set_label_text(text)
            if k < sample.dim and sample.is_date(k):
                _show_dates(axis, sample.zones[k])
        return self.ax

    def _numbers(self, axis: int, coordinates: Floats) -> Floats:
        """Coordinates as the numbers on an axis that has been drawn on."""
        convert = (self.ax.convert_xunits, self.ax.convert_yunits)[axis]
        return np.asarray(convert(self.sample.shown(axis, coordinates)))  # type: ignore[no-untyped-call]

    def _stand_in(self, lines: ContourSet, label: Any, takes_next_color: bool) -> None:
        """Contours have no place in a legend or the cycle of colours, so an empty line takes theirs."""
        if label is None and not takes_next_color:
            return
        own: dict[str, Any] = {} if takes_next_color else {"color": next(iter(lines.get_edgecolor()), "none")}
        (line,) = self.ax.plot([], [], label=label, marker="", alpha=lines.get_alpha(), **own)
        patterns: Any = lines.get_linestyle()
        width, (offset, dashes) = np.ravel(lines.get_linewidth())[0], patterns[0]
        # A collection reports its dashes as drawn, and a line would scale them by its width again.
        stretch = width if width and plt.rcParams["lines.scale_dashes"] else 1.0
        line.set(linewidth=width, linestyle=(offset / stretch, [d / stretch for d in dashes]) if dashes else "-")
        if takes_next_color:
            lines.set_cmap(ListedColormap([line.get_color()]))
        if label is None:
            line.remove()

    def _view(self, surface: Surface, lines: ContourSet) -> NDArray[Any]:
        """The points that the axes must show, in their own numbers."""
        if surface.view is None:
            return np.concatenate([np.empty((0, 2)), *(path.vertices for path in lines.get_paths())])
        corners = [_extremes(self._numbers(k, surface.view[:, k])) for k in (0, 1)]
        for k, corner in enumerate(corners):
            # A density that spills over 0 would otherwise fill a logarithmic axis with its spill.
            corner[1] = np.clip(_extremes(self._numbers(k, self.sample.x[:, k]))[1], corner[1], corner[2])
        return np.column_stack(corners)

    def _close_in(self, before: Bbox, points: NDArray[Any]) -> None:
        """Let the axes scale to what they held before and to these points, rather than to every node."""
        if len(points):
            self.ax.dataLim = before
            self.ax.update_datalim(points)
            self.ax.autoscale_view()


def _extremes(numbers: Floats) -> Floats:
    """All that Matplotlib's limits depend on. A logarithmic scale, whenever it is set, starts at the least positive."""
    return np.array([numbers.min(), numbers[numbers > 0].min(initial=numbers.max()), numbers.max()])


def _show_dates(axis: Any, zone: Any) -> None:
    # As in Matplotlib, the first zone on an axis stays, and so does a formatter that the user chose.
    formatter, is_first = axis.get_major_formatter(), zone is not None and axis.get_units() is None
    is_ours = axis.isDefault_majfmt or (is_first and isinstance(formatter, matplotlib.dates.ConciseDateFormatter))
    if is_first:
        # New units make Matplotlib measure its artists again, which undoes a chosen view and in 3.8 forgets a scatter.
        limits = axis.axes.dataLim.frozen()
        axis.set_units(zone)
        axis.axes.dataLim = limits
    if is_ours:
        concise = matplotlib.dates.ConciseDateFormatter(axis.get_major_locator(), axis.get_units())  # type: ignore[no-untyped-call]
        axis.set_major_formatter(concise)
