"""The scale of an axis, such as a logarithmic one, in a sample's coordinates."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._types import Floats
from .sample import Sample

# Positive values that span less than this ratio look much the same on a linear and a logarithmic axis.
_WIDE_RATIO = 10.0


class Scale:
    """One axis of `ax`. Without a sample, its coordinates are the numbers that it shows."""

    def __init__(self, ax: Axes, axis: int, sample: Sample | None = None) -> None:
        self._axis = (ax.xaxis, ax.yaxis)[axis]
        self._origin = 0.0 if sample is None else float(sample.origin[axis])
        self._is_date = sample is not None and sample.is_date(axis)
        self._is_fixed = not (ax.get_autoscalex_on(), ax.get_autoscaley_on())[axis]
        self.is_linear = self._is_date or self._axis.get_scale() == "linear"

    def shows(self, coordinates: Floats) -> NDArray[np.bool_]:
        """Which coordinates have a place on the axis."""
        numbers, name = coordinates + self._origin, self._axis.get_scale()
        if self.is_linear:
            return np.isfinite(numbers)
        # These scales would clip a number that they cannot show, rather than say so.
        if name in ("log", "functionlog", "logit"):
            return (numbers > 0) & (numbers < (1 if name == "logit" else np.inf))
        with np.errstate(all="ignore"):
            return np.asarray(np.isfinite(self._axis.get_transform().transform(numbers)))

    def spread(self, coordinates: Floats, count: int) -> Floats:
        """Nodes that look evenly spaced over these coordinates, and over any limits that the user has fixed.

        A logarithmic scale is often set after plotting, so a linear axis gets its nodes too where they differ.
        """
        shown = coordinates[self.shows(coordinates)] + self._origin
        parts = [self._even(shown.min(), shown.max(), count)] if len(shown) else [shown]
        if self._is_fixed and not self._is_date:
            low, high = sorted(self._axis.get_view_interval())
            parts.append(self._even(low, high, count))
        if self.is_linear and len(shown) and shown.min() >= 0 and shown.max() > 0:
            least = shown[shown > 0].min()
            if shown.max() > _WIDE_RATIO * least:
                parts.append(np.geomspace(least, shown.max(), count))
        return np.concatenate(parts) - self._origin

    def _even(self, low: float, high: float, count: int) -> Floats:
        if self.is_linear:
            return np.linspace(low, high, count)
        transform = self._axis.get_transform()
        start, stop = transform.transform(np.array([low, high]))
        return np.asarray(transform.inverted().transform(np.linspace(start, stop, count)))
