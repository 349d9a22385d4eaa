"""A kernel with a numeric bandwidth, and the lengths over which an estimate made with it can change."""

import functools
from typing import Any

import numpy as np

from .. import domains
from .._bandwidth import resolved
from .._density import kde
from .._fitted.kde import KDE
from .._fitted.regression import KernelRegression
from .._grid import Grid
from .._input.arguments import scale
from .._input.rows import Rows
from .._recipe import Kind, Recipe
from .._types import Floats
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
        rows, x, dim, names = sample.rows, sample.uncharted, sample.dim, sample.rows.table.frame_names
        with rows:
            recipe = resolved(recipe._replace(kernel=kernel).in_domains(rows.domains), rows, x, sample.space)
            # An evaluation at no point checks every row and argument, and names any that is at fault.
            recipe.job(dim, sample.space, names=names).run(x, rows.weights, rows.values, x[:0], False, "auto", None)
        numbers, is_matrix = scale(recipe.bandwidth, dim, sample.space, names)
        self.kernel, self.weights = kernel, sample.weights
        self.bandwidth = np.reshape(numbers, (dim, dim) if is_matrix else dim)
        self._sample, coordinates = sample, recipe.coordinates(dim, sample.space) or [("real", 0.0, 0.0)] * dim
        self.domain = [_in_chart(*own) for own in coordinates]
        self.limits = [
            (low, high) if kind in ("periodic", "reflect", "linear") else (-np.inf, np.inf)
            for kind, low, high in coordinates
        ]
        self.slope = float(self.bandwidth[0, 1] / self.bandwidth[0, 0]) if is_matrix and dim == 2 else 0.0
        scales = np.diag(np.linalg.cholesky(self.bandwidth)) if is_matrix else self.bandwidth
        self.unit_width, self.unit_reach = _extent(kernel)
        self.widths = self.unit_width * scales
        self.reaches = self.unit_reach * scales * (np.sqrt(2) if self.slope else 1.0)
        if sample.scales is not None:
            self.reaches *= np.quantile(sample.scales, 0.99)

    def options(self) -> dict[str, Any]:
        """The arguments that `kde` and `kernel_regression` share."""
        return {"bandwidth": self.bandwidth, "kernel": self.kernel, "weights": self.weights, "domain": self.domain}

    def fitted(self, **changes: Any) -> KDE:
        """The density of the sample's coordinates."""
        rows = Rows(self._sample.x, "raise", **self._sample.weighing(), domain=self.domain, scales=self._sample.scales)
        return KDE._of(rows, Recipe(Kind.DENSITY, (), self.kernel, self.bandwidth)._replace(**changes))

    def density(self, at: Grid | Floats | None) -> Floats:
        """The density in the data's units, at some of the sample's coordinates."""
        return self._per_data_unit(kde(self._sample.x, at, scales=self._sample.scales, **self.options()), at)

    def density_band(self, at: Floats, level: float) -> tuple[Floats, Floats]:
        lower, upper = self.fitted().interval(at, level)
        return self._per_data_unit(lower, at), self._per_data_unit(upper, at)

    def _per_data_unit(self, heights: Floats, at: Grid | Floats | None) -> Floats:
        for k in self._sample.log_origins:
            points = at.points() if isinstance(at, Grid) else self._sample.x if at is None else at
            heights *= np.exp(-points[:, k]).reshape(heights.shape)
        return heights

    def regression(self, y: Floats, degree: int) -> KernelRegression:
        options = {**self.options(), "weights": None, **self._sample.weighing()}
        return KernelRegression(self._sample.x, y, degree=degree, **options)

    def stretched(self, factor: float) -> Any:
        """The bandwidth of a kernel that is this many times as wide."""
        return self.bandwidth * factor**self.bandwidth.ndim


def _in_chart(kind: str, low: float, high: float) -> domains.Domain | None:
    if kind == "categorical":
        return domains.categorical(range(int(high)))
    if kind == "periodic":
        return domains.periodic(low, high)
    return (
        domains.bounded(low, high, "linear" if kind == "linear" else "reflect")
        if kind in ("reflect", "linear")
        else None
    )


@functools.lru_cache(maxsize=32)
def _extent(kernel: Kernel) -> tuple[float, float]:
    """The width and the reach at a bandwidth of 1. A user's kernel may have any scale, and need not have a variance."""
    u = np.geomspace(1e-30, 1e30, 6001)
    heights = np.abs(kernel(u))
    peak = float(np.nanmax(heights))
    return 1 / peak, 1.05 * float(u[heights >= _FAINT * peak][-1])
