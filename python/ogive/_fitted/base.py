"""What the fitted classes share: their rows, the reading of queries, and their stored form."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .. import _core
from .._bandwidth import resolved
from .._format import FORMAT, check_format
from .._input.arguments import scale
from .._input.columns import Column
from .._input.domains import Domains
from .._input.labels import with_names
from .._input.rows import Rows
from .._input.space import PLAIN, Space, offsets
from .._input.table import Table, read_points
from .._input.zones import zones_of
from .._progress import Report, watch
from .._recipe import Recipe
from .._targets import Targets
from .._types import Floats
from ..kernels import Kernel

Query = Callable[[_core.Grid | Floats | None, Report], Floats]


class Fitted:
    """The extension holds the numbers. Only columns that are more than floats are also kept here."""

    _core: Any
    _space: Space

    def _describe(self, rows: Rows, source: Any) -> None:
        table = rows.table
        self._names, self._ndim, self._dim = table.names, table.ndim, table.dim
        self._count, self._kept, self._counted = rows.count, rows.kept, rows.counted
        self._exact = copy.deepcopy(table.exact)
        self._zones, self._domains = zones_of(source, table), rows.domains

    @property
    def _frame_names(self) -> Any:
        return self._names if self._ndim == 2 else None

    def _table(self) -> tuple[Table, Floats | None]:
        """A copy of the rows, and of their weights or counts."""
        x, weights = self._core.rows()
        if self._exact:
            return Table.of(self._exact, self._names, self._ndim), weights
        return Table(x.reshape(-1, self._dim), None, self._names, self._ndim), weights

    def _answer(
        self, at: Any, query: Query, progress: bool = False, each: tuple[int, ...] = (), space: Space | None = None
    ) -> Floats:
        """Run a query, whose result at one target has the shape `each`."""
        try:
            return self._shaped(at, query, progress, each, space or self._space)
        except ValueError as error:
            raise self._named(error) from None

    def _ask(self, query: Callable[..., Floats], *arguments: Any) -> Floats:
        """Run a query that has no targets."""
        try:
            return query(*arguments)
        except ValueError as error:
            raise self._named(error) from None

    def _named(self, error: ValueError) -> ValueError:
        return ValueError(with_names(str(error), self._names)) if str(error).startswith("domain of column") else error

    def _shaped(self, at: Any, query: Query, progress: bool, each: tuple[int, ...], space: Space) -> Floats:
        if at is None:
            result = watch(progress, type(self).__name__, lambda report: query(None, report)).reshape(-1, *each)
            if self._kept is None:
                return result
            aligned = np.full((self._count, *each), np.nan)
            aligned[self._kept] = result
            return aligned
        targets = at if isinstance(at, Targets) else Targets.read(at, self._dim, self._frame_names, self._domains)
        z = targets.in_space(space)
        result = watch(True, type(self).__name__, lambda report: query(z, report)) if progress else query(z, None)
        return result.reshape(targets.shape + each)[()]

    def _band(
        self, query: Callable[..., Floats], at: Any, progress: bool, each: tuple[int, ...] = ()
    ) -> tuple[Floats, Floats]:
        ends = self._answer(at, query, progress, (*each, 2))
        return ends[..., 0].copy()[()], ends[..., 1].copy()[()]

    def _boxes(self, lower: Any, upper: Any, space: Space) -> Floats:
        def read(corner: Any, argument: str) -> tuple[Floats, tuple[int, ...]]:
            corner = [corner] * self._dim if _is_one(corner, self._dim) else corner
            corner = self._domains.coded(corner, argument, self._frame_names) if self._domains else corner
            table, shape = read_points(corner, self._dim, self._frame_names, argument)
            # An infinity is an open end on an axis of any kind.
            columns = [
                column.coarse if np.isinf(column.coarse).all() else space.place(k, column, argument)
                for k, column in enumerate(table.columns())
            ]
            return np.stack(columns, axis=1), shape

        (low, low_shape), (high, high_shape) = read(lower, "lower"), read(upper, "upper")
        if low_shape and high_shape and low_shape != high_shape:
            raise ValueError(f"lower has {len(low)} rows but upper has {len(high)}; give one box, or as many of each")
        low, high = (np.array(ends, order="C") for ends in np.broadcast_arrays(low, high))
        return self._ask(self._core.probability, low, high).reshape(low_shape or high_shape)[()]

    def _summary(self) -> str:
        rows = self._count if self._kept is None else len(self._kept)
        return f"{rows:,} rows of {list(self._names) if self._names else f'{self._dim} column' + 's' * (self._dim > 1)}"

    def __getstate__(self) -> dict[str, Any]:
        table, weights = self._table()
        return {
            "format": FORMAT,
            "columns": [(column.coarse, column.fine, column.kind) for column in table.columns()],
            "names": self._names,
            "ndim": self._ndim,
            "zones": self._zones,
            "counts" if self._counted else "weights": weights,
            "rows": self._count,
            "kept": self._kept,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, type(self).__name__)
        table = Table.of([Column(*column) for column in state["columns"]], state["names"], state["ndim"])
        self._restore(table, {name: state.get(name) for name in ("weights", "counts")}, state)
        self._zones, self._count, self._kept = state["zones"], state["rows"], state["kept"]

    def _restore(self, table: Table, weighing: dict[str, Any], state: dict[str, Any]) -> None:
        raise NotImplementedError

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def stored_domains(state: dict[str, Any]) -> Any:
    return Domains(state["domain"]) if state.get("domain") else None


def _is_one(corner: Any, dim: int) -> bool:
    return dim > 1 and not isinstance(corner, list | tuple | dict) and getattr(corner, "shape", ()) == ()


class Smoothed(Fitted):
    """A fitted estimate with a kernel."""

    def _prepare(
        self, rows: Rows, recipe: Recipe, progress: bool
    ) -> tuple[Floats, Floats | None, bool, _core.Smoothing]:
        """Choose the bandwidth, and give the first arguments of the extension's class."""
        table = rows.table
        self._space = offsets(table.columns()) if table.exact else PLAIN
        x = self._space.convert(table, "data")
        recipe = resolved(recipe.in_domains(rows.domains), rows, x, self._space, progress)
        numbers, is_matrix = scale(recipe.bandwidth, table.dim, self._space, table.frame_names)
        assert recipe.kernel is not None
        self._kernel, self._bandwidth = recipe.kernel, np.reshape(numbers, (table.dim,) * (1 + is_matrix))
        self._bandwidth.flags.writeable = False
        return x, rows.weights, rows.counted, recipe.smoothing(table.dim, self._space, table.frame_names)

    def _keep_columns(self, places: list[int], ndim: int) -> None:
        """Narrow all but the extension's object to some columns."""
        self._dim, self._ndim, self._zones = len(places), ndim, [self._zones[k] for k in places]
        self._names = self._names and tuple(self._names[k] for k in places)
        entries = [self._domains.entries[k] for k in places] if self._domains else []
        self._domains = Domains(entries) if any(entries) else None
        exact = self._exact and [self._exact[k] for k in places]
        self._space = offsets(exact or ())
        self._exact = None if self._space is PLAIN else exact
        self._bandwidth = self._bandwidth[np.ix_(*[places] * self._bandwidth.ndim)]
        self._bandwidth.flags.writeable = False

    @property
    def bandwidth(self) -> Floats:
        """The bandwidth of each column, or a matrix. Time is in seconds."""
        return self._bandwidth

    @property
    def kernel(self) -> Kernel:
        """The kernel."""
        return self._kernel

    def _summary(self) -> str:
        bandwidth = " ".join(
            np.array2string(self._bandwidth, separator=", ", formatter={"all": "{:.4g}".format}).split()
        )
        domain = f", domain={self._domains.entries}" if self._domains else ""
        return f"{super()._summary()}, kernel={self._kernel._core}, bandwidth={bandwidth}{domain}"

    def __getstate__(self) -> dict[str, Any]:
        return {
            **super().__getstate__(),
            "kernel": self._kernel,
            "bandwidth": self._bandwidth,
            "domain": self._domains and self._domains.entries,
        }
