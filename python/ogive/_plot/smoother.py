"""A kernel with a numeric bandwidth, and the lengths over which an estimate made with it can change."""

import functools
from typing import Any

import numpy as np

from .._bandwidth import resolved
from .._input.arguments import scale, walls
from .._recipe import Recipe
from ..kernels import Kernel
from .sample import Sample

# A kernel's reach ends where it falls for good below this share of its peak.
_FAINT = 5e-4


class Smoother:
    """A recipe, checked against its sample.

    A matrix bandwidth slants the kernel, which is upright again in the coordinates `(x, y - slope * x)`.
    `widths` and `reaches` are along those. A width is the kernel's mass over its peak.
    """

    def __init__(self, sample: Sample, recipe: Recipe, kernel: Kernel) -> None:
        rows, x, dim, names = sample.rows, sample.x, sample.dim, sample.rows.table.frame_names
        with rows:
            recipe = resolved(recipe._replace(kernel=kernel), rows, x)
            # An evaluation at no point checks every row and argument, and names any that is at fault.
            recipe.job(dim, sample.space, names=names).run(x, rows.weights, rows.values, x[:0], False, "auto", None)
        numbers, is_matrix = scale(recipe.bandwidth, dim, sample.space, names)
        self.kernel, self.weights = kernel, sample.weights
        self.bandwidth = np.reshape(numbers, (dim, dim) if is_matrix else dim)
        self.bounds = walls(recipe.bounds, dim, sample.space)
        self.limits = self.bounds or [(-np.inf, np.inf)] * dim
        self.slope = float(self.bandwidth[0, 1] / self.bandwidth[0, 0]) if is_matrix and dim == 2 else 0.0
        scales = np.diag(np.linalg.cholesky(self.bandwidth)) if is_matrix else self.bandwidth
        self.unit_width, self.unit_reach = _extent(kernel)
        self.widths = self.unit_width * scales
        self.reaches = self.unit_reach * scales * (np.sqrt(2) if self.slope else 1.0)

    def options(self) -> dict[str, Any]:
        """The arguments that `kde` and `kernel_regression` share."""
        return {"bandwidth": self.bandwidth, "kernel": self.kernel, "weights": self.weights}

    def stretched(self, factor: float) -> Any:
        """The bandwidth of a kernel that is this many times as wide."""
        return self.bandwidth * factor**self.bandwidth.ndim


@functools.lru_cache(maxsize=32)
def _extent(kernel: Kernel) -> tuple[float, float]:
    """The width and the reach at a bandwidth of 1. A user's kernel may have any scale, and need not have a variance."""
    u = np.geomspace(1e-30, 1e30, 6001)
    heights = np.abs(kernel(u))
    peak = float(np.nanmax(heights))
    return 1 / peak, 1.05 * float(u[heights >= _FAINT * peak][-1])
