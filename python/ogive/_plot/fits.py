"""A regression as a curve or a surface, left out where the data does not support it."""

import numpy as np
from numpy.typing import NDArray

from .. import _density, _regression
from .._grid import Grid
from .._types import Floats
from .nodes import Cover, Mesh, merged, quantiles, sheared
from .sample import Sample
from .scales import Scale
from .shapes import Curve, Surface
from .smoother import Smoother

# Nodes to a kernel's width, the most that an axis may take for that, and those spread over the view and the mass.
_CURVE_FINENESS, _CURVE_MOST, _CURVE_SPREAD = 16, 10_000, 512
_MESH_FINENESS, _MESH_MOST, _MESH_SPREAD = 8, 300, 64
# A row supports the fit for this many of the kernel's widths around it: two standard deviations of a Gaussian.
_SUPPORT = 0.8
# The rows on either side support a gap up to this many times the usual one, however narrow the kernel.
_USUAL_GAPS = 3.0
# How far a fit may pass the responses and their fitted values, as a share of their range.
_OVERSHOOT = 0.1


def fit_curve(sample: Sample, smoother: Smoother, scale: Scale, y: Floats, degree: int) -> Curve:
    x, weights = sample.counted()
    values = np.unique(x)
    longest = max(2 * _SUPPORT * smoother.widths[0], _USUAL_GAPS * _usual_gap(values))
    gaps = np.flatnonzero(np.diff(values) > longest)
    before, after = values[gaps], values[gaps + 1]
    ends = float(values[0]), float(values[-1])
    nodes = merged(
        ends,
        Cover(values, longest / 2, ends).nodes(smoother.widths[0] / _CURVE_FINENESS, _CURVE_MOST),
        quantiles(x[:, 0], weights, np.linspace(0, 1, _CURVE_SPREAD)),
        scale.spread(values, _CURVE_SPREAD),
        np.concatenate([before, (before + after) / 2, after]),
    )
    supported = np.searchsorted(before, nodes, "left") == np.searchsorted(after, nodes, "right")
    heights = np.full(len(nodes), np.nan)
    heights[supported] = _fit(sample, smoother, y, degree, Grid(nodes[supported]))
    return Curve(nodes, heights)


def fit_surface(sample: Sample, smoother: Smoother, scales: list[Scale], y: Floats, degree: int) -> Surface:
    sample.require_spread()
    x, weights = sample.counted()
    upright = sheared(x, smoother.slope)
    # On a lattice, the boxes around the rows must overlap.
    radii = np.maximum(_SUPPORT * smoother.widths, [0.75 * _usual_gap(np.unique(column)) for column in upright.T])
    axes = []
    for k, column in enumerate(upright.T):
        is_slanted = bool(k and smoother.slope)
        cover = Cover(column, 1.01 * radii[k], (-np.inf, np.inf) if is_slanted else (column.min(), column.max()))
        parts = [
            cover.nodes(smoother.widths[k] / _MESH_FINENESS, _MESH_MOST),
            quantiles(column, weights, np.linspace(0, 1, _MESH_SPREAD)),
            np.linspace(*cover.ends, _MESH_SPREAD) if is_slanted else scales[k].spread(column, _MESH_SPREAD),
        ]
        axes.append(merged(cover.ends, *parts))
    mesh = Mesh(Grid(*axes), smoother.slope)
    neighbours = _density.kde(upright, mesh.grid, bandwidth=radii, kernel="uniform") * (4 * radii.prod() * len(x))
    supported = neighbours > 0.5
    heights = np.full(mesh.grid.shape, np.nan)
    heights[supported] = _fit(sample, smoother, y, degree, mesh.points()[supported.ravel()])
    return Surface(mesh, heights, view=x)


def _usual_gap(distinct: Floats) -> float:
    """A gap between neighbouring values that nine in ten do not exceed."""
    return float(np.quantile(np.diff(distinct), 0.9, method="lower")) if len(distinct) > 1 else 0.0


def _fit(sample: Sample, smoother: Smoother, y: Floats, degree: int, at: Grid | Floats) -> Floats:
    """The fit, with NaN where the slope between a few close rows has carried it past anything seen."""
    options = {**smoother.options(), "degree": degree}
    fit = _regression.kernel_regression(sample.x, y, at, **options)
    counted = slice(None) if sample.weights is None else sample.weights > 0
    wild = _beyond(fit, y[counted])
    # A line through curved data passes the responses at its ends, and rightly so. A kernel of higher order has poles
    # where its weights cancel, even at the rows, so its fitted values vouch for nothing.
    if wild.any() and smoother.kernel.order == 2:
        wild = _beyond(fit, np.append(y[counted], _regression.kernel_regression(sample.x, y, **options)[counted]))
    return np.where(wild, np.nan, fit)


def _beyond(fit: Floats, seen: Floats) -> NDArray[np.bool_]:
    low, high = np.nanmin(seen), np.nanmax(seen)
    room = _OVERSHOOT * (high - low) + 1e-9 * max(abs(low), abs(high))
    return np.asarray((fit < low - room) | (fit > high + room))
