"""What to compute, apart from the data and the targets."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _core
from ._input.arguments import scale, walls
from ._input.columns import Column
from ._input.domains import Coordinates, Domains
from ._input.labels import Names
from ._input.rows import NO_DOMAIN
from ._input.space import Offsets, Order, Space
from ._types import Ops
from .kernels import Kernel


class Kind(enum.Enum):
    """What to compute. The value labels a progress bar."""

    ECDF = "ecdf"
    ORTHANT_SUM = "orthant_sum"
    ALL_ORTHANT_SUMS = "all_orthant_sums"
    KERNEL_SUM = "kernel_sum"
    DENSITY = "kde"
    LOG_DENSITY = "log_kde"
    DISTRIBUTION = "cdf"
    REGRESSION = "regression"


class Recipe(NamedTuple):
    """A counting job has `ops`, and a smoothing job has a kernel."""

    kind: Kind
    ops: Sequence[str] = ("<=",)
    kernel: Kernel | None = None
    bandwidth: Any = None
    bounds: Any = None
    degree: int = 0
    # As it was given until the rows have been read, and then their `Domains` or None.
    domain: Any = NO_DOMAIN

    def in_domains(self, domains: Domains | None) -> "Recipe":
        if domains and self.bounds is not None:
            raise ValueError("give bounds or domain, not both; a pair of bounds is ogive.domains.bounded(low, high)")
        return self._replace(domain=domains) if domains else self

    def coordinates(self, dim: int, space: Space) -> Coordinates:
        """The domains, or the bounds as such."""
        if isinstance(self.domain, Domains):
            return self.domain.coordinates(space)
        return [("reflect", *ends) for ends in walls(self.bounds, dim, space) or ()]

    @property
    def values_name(self) -> str:
        return "y" if self.kind == Kind.REGRESSION else "values"

    def space(self, data: list[Column], targets: list[Column], on_grid: bool) -> Space:
        """Coordinates for columns that are not all plain floats."""
        kinds = [column.kind for column in data]
        if self.kernel is None:
            return Order(kinds, targets, self.ops)
        # An origin on the grid keeps its nodes apart, and one in the data keeps the most digits.
        pairs = zip(targets, data, strict=True) if on_grid else zip(data, targets, strict=True)
        return Offsets(kinds, [second if first.is_plain else first for first, second in pairs])

    def smoothing(self, dim: int, space: Space, names: Names = None) -> _core.Smoothing:
        """The bandwidth must be numeric by now."""
        assert self.kernel is not None
        bandwidth = scale(self.bandwidth, dim, space, names)
        return _core.Smoothing(self.kernel._core, bandwidth, self.coordinates(dim, space))

    def job(self, dim: int, space: Space, responses: int = 1, names: Names = None) -> _core.Job:
        match self.kind:
            case Kind.ECDF:
                return _core.Job.ecdf(self.ops)
            case Kind.ORTHANT_SUM:
                return _core.Job.orthant_sum(self.ops)
            case Kind.ALL_ORTHANT_SUMS:
                return _core.Job.all_orthant_sums()
            case Kind.KERNEL_SUM:
                return self.smoothing(dim, space, names).kernel_sum()
            case Kind.DENSITY:
                return self.smoothing(dim, space, names).density()
            case Kind.LOG_DENSITY:
                return self.smoothing(dim, space, names).log_density()
            case Kind.DISTRIBUTION:
                return self.smoothing(dim, space, names).distribution()
            case Kind.REGRESSION:
                return self.smoothing(dim, space, names).regression(self.degree, responses)

    def shape(self, dim: int, value_shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of the result at one target."""
        return (*value_shape, 2**dim) if self.kind == Kind.ALL_ORTHANT_SUMS else value_shape


def operators(ops: Ops) -> Sequence[str]:
    if isinstance(ops, str):
        return (ops,)
    listed = tuple(ops) if hasattr(ops, "__iter__") else ()
    if not listed or not all(isinstance(op, str) for op in listed):
        raise TypeError(f'ops must be "<=", "<", ">=" or ">", or one of them for each axis, not {ops!r}')
    return listed
