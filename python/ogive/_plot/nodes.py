"""Where to evaluate an estimate: closely wherever there is mass, and hardly at all in the gaps between."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._grid import Grid
from .._types import Floats


class Cover:
    """The stretches of an axis that are within `reach` of some value, and inside `limits`."""

    def __init__(self, values: Floats, reach: float, limits: tuple[float, float] = (-np.inf, np.inf)) -> None:
        ordered = np.sort(values)
        gaps = np.flatnonzero(np.diff(ordered) > 2 * reach)
        self.starts = np.clip(ordered[np.append(0, gaps + 1)] - reach, *limits)
        self.stops = np.clip(ordered[np.append(gaps, -1)] + reach, *limits)
        self.ends = float(self.starts[0]), float(self.stops[-1])
        self.length = float((self.stops - self.starts).sum())

    def nodes(self, step: float, most: int) -> Floats:
        """Both ends of each stretch, and nodes `step` apart within it, or as close as about `most` nodes allow."""
        lengths = self.stops - self.starts
        cells = np.maximum(np.ceil(lengths / max(step, self.length / most)), 1).astype(np.intp)
        stretch = np.repeat(np.arange(len(cells)), cells)
        place = np.arange(len(stretch)) - (np.cumsum(cells) - cells)[stretch]
        return np.append(self.starts[stretch] + place * (lengths / cells)[stretch], self.stops)

    def tails(self, first: float) -> Floats:
        """Nodes that run into each gap from both sides, at distances that double from `first`.

        Without them a straight line would carry the faint height at a stretch's end across the whole gap.
        """
        left, right, distance = self.stops[:-1], self.starts[1:], first
        parts = [np.empty(0)]
        while (is_open := right - left > 2 * distance).any():
            left, right = left[is_open], right[is_open]
            parts += [left + distance, right - distance]
            distance *= 2
        return np.concatenate(parts)


def quantiles(values: Floats, weights: Floats | None, shares: Floats) -> Floats:
    """The least values at which the weighted ECDF reaches the shares."""
    if weights is None:
        ordered, mass = np.sort(values), np.arange(1.0, len(values) + 1)
    else:
        order = np.argsort(values)
        ordered, mass = values[order], np.cumsum(weights[order] / weights.max())
    return np.asarray(ordered[np.searchsorted(mass, shares * mass[-1])])


def merged(ends: tuple[float, float], *parts: Floats) -> Floats:
    """The nodes of all the parts that lie between the ends, and those ends."""
    return np.unique(np.clip(np.concatenate([np.array(ends), *parts]), *ends))


class Mesh(NamedTuple):
    """A grid in the coordinates `(x, y - slope * x)`, so that it can follow a slanted kernel."""

    grid: Grid
    slope: float = 0.0

    def points(self) -> Floats:
        """Every node as a row, in the order of a flattened surface."""
        return sheared(self.grid.points(), -self.slope)

    def evaluate(self, estimate: Callable[[Grid | Floats], Floats]) -> Floats:
        return estimate(self.points() if self.slope else self.grid).reshape(self.grid.shape)

    def interpolate(self, surface: Floats, points: Floats) -> Floats:
        """The surface as it is drawn between the nodes, with 0 beyond them."""
        upright = sheared(points, self.slope)
        lows, highs = np.transpose([nodes[[0, -1]] for nodes in self.grid.axes])
        return np.where(
            ((upright >= lows) & (upright <= highs)).all(axis=1), self.grid.interpolate(surface, upright), 0
        )


def sheared(points: Floats, slope: float) -> Floats:
    """Rows `(x, y)` as `(x, y - slope * x)`."""
    return np.column_stack([points[:, 0], points[:, 1] - slope * points[:, 0]]) if slope else points
