"""The rows of a plot, checked, in the float coordinates in which every estimate is made."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.columns import DATE, SPAN
from .._input.lazy import computed
from .._input.rows import NO_DOMAIN, Rows
from .._input.space import offsets
from .._input.table import Table
from .._input.zones import zones_of
from .._types import Floats

# Rows lighter than this share of the mean weight hold less than this share of the mass between them.
_NEGLIGIBLE = 1e-4


class Zoned(NamedTuple):
    """Rows already read, with each column's time zone, any scales, and whether the weights are counts."""

    table: Table
    zones: Sequence[Any]
    scales: Floats | None
    is_counted: bool


class Sample:
    """`x` has every row that the policy for missing entries keeps. Its values are checked by the estimate.

    They are wrapped into any period, and on a logarithmic domain they are the logarithms.
    """

    scales: Floats | None

    def __init__(
        self, data: Any, nan_policy: str, weights: Any, dims: Sequence[int], y: Any = None, domain: Any = NO_DOMAIN
    ) -> None:
        data, zones, self.scales, self._is_counted = data if isinstance(data, Zoned) else (data, None, None, False)
        data, weights, y = computed(data, weights, y)
        with Rows(data, nan_policy, weights, None if y is None else ("y", y), domain=domain) as self.rows:
            table, self.dim = self.rows.table, self.rows.table.dim
            if self.dim not in dims:
                raise ValueError(f"data must have {' or '.join(map(str, dims))} columns for this plot, not {self.dim}")
            self.space = offsets(table.columns())
            self.x = self.uncharted = self.space.convert(table, "data")
            self.domains = self.rows.domains.coordinates(self.space) if self.rows.domains else []
        self.log_origins = {k: origin for k, (kind, origin, _) in enumerate(self.domains) if kind == "log"}
        for k, (kind, low, high) in enumerate(self.domains):
            if kind in ("log", "periodic"):
                self.x = self.x.copy()
                # A row outside its domain is refused with the estimate.
                with np.errstate(all="ignore"):
                    self.x[:, k] = (
                        np.log(self.x[:, k] - low) if kind == "log" else low + (self.x[:, k] - low) % (high - low)
                    )
        self.weights = self.rows.weights
        self.origin = self.space.absolute(np.zeros((1, self.dim)))[0]
        self.zones = zones or zones_of(data, table)

    def weighing(self) -> dict[str, Any]:
        """The weights under their right name, which matters to a standard error."""
        return {"counts" if self._is_counted else "weights": self.weights}

    def require_curve(self, **options: Any) -> None:
        """Refuse options that contours cannot show."""
        for name in (name for name, value in options.items() if value is not None and self.dim > 1):
            raise ValueError(f"{name} can be drawn for one column, not {self.dim}")

    def is_date(self, axis: int) -> bool:
        return self.space.kind(axis) == DATE

    def label(self, axis: int) -> str:
        names = self.rows.table.names
        return "" if not names else f"{names[axis]} (s)" if self.space.kind(axis) == SPAN else str(names[axis])

    def shown(self, axis: int, coordinates: Floats) -> NDArray[Any]:
        """Coordinates as Matplotlib takes them: dates in UTC, and otherwise numbers, with time in seconds."""
        if axis in self.log_origins:
            coordinates = self.log_origins[axis] + np.exp(coordinates)
        numbers = np.asarray(coordinates + self.origin[axis])
        return (numbers * 1e6).round().astype("M8[us]") if self.is_date(axis) else numbers

    def counted(self) -> tuple[Floats, Floats | None]:
        """The rows that have weight, and their weights."""
        if self.weights is None:
            return self.x, None
        return self.x[self.weights > 0], self.weights[self.weights > 0]

    def weighty(self) -> Floats:
        """The rows whose weight can be seen on a linear axis."""
        if self.weights is None:
            return self.x
        relative = self.weights / self.weights.max()
        return np.asarray(self.x[relative >= _NEGLIGIBLE * relative.mean()])

    def require_spread(self) -> None:
        """Refuse rows that lie on a line along an axis."""
        for k, column in enumerate(self.counted()[0].T):
            if column.min() == column.max():
                raise ValueError(
                    f"{self.rows.table.label(k)} of data is constant, so there are no contours; "
                    "plot the other column alone"
                )
