"""A density as a curve, or as contours around the regions that hold given probabilities.

The contours take three steps:

1. Draw from the density. The densest of the draws show where the outermost contour lies, whatever outliers,
   tails and weights there are.
2. Evaluate the density on a mesh that is fine around those draws.
3. Choose each level so that the surface *as it is drawn* exceeds it at the wanted share of the draws.
"""

import numpy as np

from .._grid import Grid
from .._types import Floats
from ..kernels import get
from .nodes import Cover, Mesh, merged, quantiles, sheared
from .sample import Sample
from .scales import Scale
from .shapes import Curve, Level, Surface
from .smoother import Smoother

# Nodes to a kernel's width, the most that an axis may take for that, and those spread over the whole view.
_CURVE_FINENESS, _CURVE_MOST, _CURVE_SPREAD = 32, 100_000, 1024
_MESH_FINENESS, _MESH_MOST, _MESH_SPREAD = 12, 1000, 128
# With fewer nodes to a width, straight lines between them no longer enclose what the labels say.
_LEAST_FINENESS = 4
# A mesh over more widths than this takes seconds, and its contours are smaller than a pixel.
_MOST_WIDTHS = 500
# The standard error of a probability is then 0.0011 at most.
_DRAWS = 200_000
_PROBES = 16_000
# A contour that misses its probability by more, as on the terraces of the uniform kernel, is labelled with its own.
_LABEL_SLACK = 0.004
# Heights this close in ratio are one terrace, apart only by rounding.
_TERRACE = 1e-6
# The contours of a density that varies by less than this ratio would trace the error of its sums.
_FLAT = 1e-5
# The share of the enclosed mass, on each side, that the view may leave out. It is in specks far from the rest.
_STRAY = 0.002
# Heights further from 1 than this many powers of ten leave no room for the tails.
_MOST_DECADES = 280


def density_curve(sample: Sample, smoother: Smoother, scale: Scale) -> Curve:
    x, weights = sample.counted()
    values, reach, limits = x[:, 0], smoother.reaches[0], smoother.limits[0]
    cover = Cover(values, reach, limits)
    nodes = merged(
        cover.ends,
        cover.nodes(smoother.widths[0] / _CURVE_FINENESS, _CURVE_MOST),
        cover.tails(reach / 2),
        quantiles(values, weights, np.linspace(0, 1, _CURVE_SPREAD)),
        scale.spread(values, _CURVE_SPREAD),
        np.linspace(*cover.ends, _CURVE_SPREAD),
    )
    _require_room(sample, 0, nodes)
    heights = smoother.density(Grid(nodes))
    weighty = sample.weighty()[:, 0]
    return Curve(nodes, heights, np.append(weighty, Cover(weighty, reach, limits).ends))


def density_surface(sample: Sample, smoother: Smoother, scales: list[Scale], shares: Floats) -> Surface:
    if abs(np.log10(smoother.widths).sum()) > _MOST_DECADES:
        raise ValueError("the density is beyond the range of float64 in these units; rescale the data")
    draws, masses = _draws(smoother)
    probes, outermost = draws[:_PROBES], shares.max() + (1 - shares.max()) / 4
    heights = smoother.density(probes)
    (floor,) = _heights_enclosing(heights, masses[:_PROBES] * (_DRAWS / _PROBES), np.array([outermost]))
    inside = sheared(probes[heights >= floor * (1 - _TERRACE)], smoother.slope)
    mesh = Mesh(Grid(*(_mesh_axis(sample, smoother, scales[k], k, inside[:, k]) for k in (0, 1))), smoother.slope)
    surface = mesh.evaluate(smoother.density)
    drawn = mesh.interpolate(surface, draws)
    if surface.min() >= (1 - _FLAT) * np.quantile(drawn, 0.95):
        raise ValueError("the density is flat within its bounds, so it has no contours; narrow the bandwidth")
    found = zip(_heights_enclosing(drawn, masses, shares).tolist(), shares.tolist(), strict=True)
    levels = [_level(drawn, masses, height, share) for height, share in found]
    enclosed = draws[drawn > min(level.height for level in levels)]
    return Surface(mesh, surface, levels, _bulk(enclosed))


def _draws(smoother: Smoother) -> tuple[Floats, Floats]:
    """Points, and the mass of the density that each stands for. The seed is fixed, so the picture is too."""
    density = smoother.fitted()
    try:
        return density.rvs(_DRAWS, 0), np.full(_DRAWS, 1 / _DRAWS)
    except ValueError:
        # Every argument has been checked, so the kernel goes negative. Weigh the draws from one that does not.
        wider = smoother.stretched(max(smoother.unit_width / 2, smoother.unit_reach / 6))
    proposal = smoother.fitted(kernel=get("laplacian"), bandwidth=wider)
    draws = proposal.rvs(_DRAWS, 0)
    return draws, density(draws) / proposal(draws) / _DRAWS


def _mesh_axis(sample: Sample, smoother: Smoother, scale: Scale, axis: int, inside: Floats) -> Floats:
    width = smoother.widths[axis]
    # A contour runs close to the draws that it encloses, so a long tail needs no nodes of its own.
    cover = Cover(inside, min(2 * smoother.reaches[axis], width), smoother.limits[axis])
    if cover.length > _MOST_WIDTHS * width:
        raise ValueError(
            f"bandwidth is too narrow for contours along {sample.rows.table.label(axis)}: they would span "
            f"{cover.length / width:.0f} widths of the kernel, and {_MOST_WIDTHS} can be drawn; "
            "widen it, lower the levels, or use scatter_density"
        )
    most = max(_MESH_MOST, int(_LEAST_FINENESS * cover.length / width))
    parts = [cover.nodes(width / _MESH_FINENESS, most), np.linspace(*cover.ends, _MESH_SPREAD)]
    if not (axis and smoother.slope):
        parts.append(scale.spread(sample.weighty()[:, axis], _MESH_SPREAD))
    nodes = merged(cover.ends, *parts)
    _require_room(sample, axis, nodes)
    return nodes


def _require_room(sample: Sample, axis: int, nodes: Floats) -> None:
    if len(np.unique(sample.shown(axis, nodes))) < 2 * _MESH_FINENESS:
        raise ValueError(
            f"the density along {sample.rows.table.label(axis)} is too narrow for an axis to show at its distance "
            "from 0; subtract an origin from the column, or widen the bandwidth"
        )


def _heights_enclosing(heights: Floats, masses: Floats, shares: Floats) -> Floats:
    """For each share, the greatest height at or above which the points hold that much mass."""
    order = np.argsort(heights)[::-1][: np.count_nonzero(heights > 0)]
    enclosed = np.maximum.accumulate(np.cumsum(masses[order]))
    return heights[order[np.minimum(np.searchsorted(enclosed, shares), len(order) - 1)]]


def _level(drawn: Floats, masses: Floats, height: float, share: float) -> Level:
    """The contour just below or just above a height, whichever encloses nearer the share."""
    sides = [(float(masses[drawn > side].sum()), side) for side in (height * (1 - _TERRACE), height * (1 + _TERRACE))]
    enclosed, height = min(sides if sides[1][0] > 0 else sides[:1], key=lambda side: abs(side[0] - share))
    return Level(height, f"{100 * share:g}%" if abs(enclosed - share) <= _LABEL_SLACK else f"{enclosed:.0%}")


def _bulk(points: Floats) -> Floats:
    """The points, less a few that would more than double the view."""
    lows, highs = np.quantile(points, [_STRAY, 1 - _STRAY], axis=0)
    room = (highs - lows) / 2
    return np.asarray(points[((points >= lows - room) & (points <= highs + room)).all(axis=1)])
