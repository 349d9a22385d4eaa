"""The ECDF as a staircase, in one dimension or two."""

import numpy as np

from .. import _counting
from .._grid import Grid
from .._recipe import Kind, Recipe
from .._types import Floats
from .nodes import Mesh, merged, quantiles
from .sample import Sample
from .shapes import Curve, Level, Surface

_MOST_STEPS = 50_000
# Beyond that, this many steps are kept for each unit of log-odds, which suits a logarithmic axis too.
_STEPS_PER_LOG_ODDS = 2000
# Between neighbouring nodes of a surface, the ECDF rises by at most one part in this many.
_QUANTILES = 400
# Matplotlib draws where a surface exceeds a level, and a quantile is where the ECDF reaches it.
_NUDGE = 1e-12


def ecdf_curve(sample: Sample) -> Curve:
    """Steps at the finite values. Infinite ones count, so the steps need not run from 0 to 1."""
    _check(sample)
    values = np.unique(sample.counted()[0])
    steps = values[np.isfinite(values)]
    shares = _counting.ecdf(sample.x, Grid(steps), weights=sample.weights)
    below = _counting.ecdf(sample.x, -np.inf, weights=sample.weights) if values[0] == -np.inf else 0.0
    if len(steps) > _MOST_STEPS:
        inner = np.clip(shares, 1e-15, 1 - 1e-15)
        rungs = np.floor(_STEPS_PER_LOG_ODDS * np.log(inner / (1 - inner)))
        kept = np.diff(rungs, prepend=-np.inf) != 0
        kept[-1] = True
        steps, shares = steps[kept], shares[kept]
    return Curve(np.append(steps[0], steps), np.append(below, shares), sample.weighty()[:, 0])


def ecdf_surface(sample: Sample, shares: Floats) -> Surface:
    _check(sample)
    sample.require_spread()
    x, weights = sample.counted()
    grid = Grid(*(_nodes(column, weights, shares) for column in x.T))
    heights = _counting.ecdf(x, grid, weights=weights) + _NUDGE
    if not ((heights.min() < shares) & (shares < heights.max())).any():
        raise ValueError(
            f"the ECDF runs from {heights.min() - _NUDGE:.3g} to {heights.max():.3g} at finite points, so it crosses "
            "none of the levels; choose others, or drop the infinite rows"
        )
    return Surface(Mesh(grid), heights, [Level(share, f"{share:g}") for share in shares.tolist()])


def _check(sample: Sample) -> None:
    with sample.rows:
        job = Recipe(Kind.ECDF).job(sample.dim, sample.space)
        job.run(sample.x, sample.weights, None, sample.x[:0], False, "auto", None)
    for k, column in enumerate(sample.counted()[0].T):
        if not np.isfinite(column).any():
            raise ValueError(
                f"{sample.rows.table.label(k)} of data has no finite value, so the ECDF has no step to draw"
            )


def _nodes(column: Floats, weights: Floats | None, shares: Floats) -> Floats:
    # Beyond these quantiles the contours only run on straight, and would carry their labels away.
    outer = np.array([shares.min() / 5, 1 - (1 - shares.max()) / 10])
    found = quantiles(column, weights, np.append(outer, np.linspace(0, 1, _QUANTILES + 1)))
    finite = column[np.isfinite(column)]
    found = np.clip(found, finite.min(), finite.max())
    (low, high), inner = found[:2], found[2:]
    room = 0.05 * (high - low or np.ptp(finite) or 1.0)
    # A value that is several quantiles at once is a jump, which takes a node on either side.
    jumps = np.append(low, inner[1:][np.diff(inner) == 0])
    return merged((np.nextafter(low, -np.inf), high + room), inner, jumps, np.nextafter(jumps, -np.inf))
