"""Where a result is wanted."""

from typing import Any

from . import _core
from ._grid import Grid
from ._input.columns import Column
from ._input.domains import Domains
from ._input.lazy import computed
from ._input.space import Space
from ._input.table import Names, Table, read_points
from ._types import Floats


class Targets:
    """A grid or a table of points, and the shape of a result there."""

    __slots__ = ("place", "shape")

    def __init__(self, place: Grid | Table, shape: tuple[int, ...]) -> None:
        self.place = place
        self.shape = shape

    @classmethod
    def read(cls, at: Any, dim: int, names: Names, domains: Domains | None = None) -> "Targets":
        if domains:
            at = (
                Grid(*domains.coded_axes(at.axes))
                if isinstance(at, Grid)
                else domains.coded(computed(at)[0], "at", names)
            )
        if not isinstance(at, Grid):
            return cls(*read_points(at, dim, names))
        if at.ndim != dim:
            raise ValueError(
                f"at is a grid on {at.ndim} axes but the data has {dim} columns; each row is one observation"
            )
        return cls(at, at.shape)

    def columns(self) -> list[Column]:
        return self.place._columns if isinstance(self.place, Grid) else self.place.columns()

    @property
    def is_plain(self) -> bool:
        return (
            all(c.is_plain for c in self.place._columns) if isinstance(self.place, Grid) else self.place.exact is None
        )

    def in_space(self, space: Space) -> _core.Grid | Floats:
        return self.place._in_space(space) if isinstance(self.place, Grid) else space.convert(self.place, "at")
