"""A computation at fixed targets over data that comes in pieces: streams, blocks and partitions."""

import math
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._input.arguments import floats
from ._input.domains import Domains
from ._input.rows import NO_DOMAIN, Rows
from ._input.space import PLAIN, Order
from ._input.table import Names
from ._recipe import Recipe
from ._targets import Targets
from ._types import Floats

# The sums, weight and unit of an accumulator.
State: TypeAlias = tuple[Floats, float, float]
MOMENT_RULES = ("scott", "silverman")


class Pieces:
    """The coordinates depend on the targets alone, so pieces agree wherever they are summed."""

    def __init__(self, recipe: Recipe, targets: Targets, names: Names = None) -> None:
        self.recipe, self.targets, self.names = recipe, targets, names
        columns = targets.columns()
        self.dim = len(columns)
        self.domains = recipe.domain if isinstance(recipe.domain, Domains) else None
        self.space = PLAIN if targets.is_plain else recipe.space(columns, columns, True)

    def read(
        self, data: Any, weights: Any, values: Any, nan_policy: str, first_row: int = 0, counts: Any = None
    ) -> Rows:
        named = None if values is None else (self.recipe.values_name, values)
        rows = Rows(
            data,
            nan_policy,
            weights,
            named,
            counts=counts,
            names=self.names,
            first_row=first_row,
            domain=self.domains or NO_DOMAIN,
        )
        if rows.table.dim != self.dim and (rows.count or rows.table.ndim == 2):
            raise ValueError(f"data has {rows.table.dim} columns but at has {self.dim} axes; each row is one point")
        return rows

    def _coordinates(self, rows: Rows) -> Floats:
        if rows.count == 0:
            return rows.table.coarse.reshape(0, self.dim)
        space, columns = self.space, self.targets.columns()
        if self.recipe.kernel is None and rows.table.exact is not None:
            space = Order([column.kind for column in columns], columns, self.recipe.ops)
        return space.convert(rows.table, "data")

    def summary(self, rows: Rows) -> _core.Summary:
        with rows:
            return _core.Summary.of(
                self._coordinates(rows), rows.weights, rows.counted, self.recipe.coordinates(self.dim, self.space)
            )

    def with_rule(self, summary: _core.Summary, example: Rows) -> "Pieces":
        """The same with its rule replaced by the bandwidth. `example` names the columns in an error."""
        assert self.recipe.kernel is not None
        with example:
            bandwidth = summary.reference(self.recipe.kernel._core, self.recipe.bandwidth == "silverman")
        return Pieces(self.recipe._replace(bandwidth=bandwidth), self.targets, self.names)

    def accumulator(self, value_shape: tuple[int, ...] = (), state: State | None = None) -> _core.Accumulator:
        job = self.recipe.job(self.dim, self.space, math.prod(value_shape), self.names)
        accumulator = _core.Accumulator(job, self.targets.in_space(self.space))
        if state is not None:
            accumulator.restore(floats(state[0], "sums"), *state[1:])
        return accumulator

    def update(self, accumulator: _core.Accumulator, rows: Rows) -> None:
        with rows:
            if rows.counted and rows.weights is not None:
                # At fixed targets counts sum as weights do, so the accumulator would take any.
                for row in np.flatnonzero(np.floor(rows.weights) < rows.weights)[:1].tolist():
                    raise _core.RowError("fractional", "counts", row, 0, float(rows.weights[row]))
            accumulator.update(self._coordinates(rows), rows.weights, rows.values)

    def result(self, accumulator: _core.Accumulator, value_shape: tuple[int, ...] = ()) -> Floats:
        return accumulator.result().reshape(self.targets.shape + self.recipe.shape(self.dim, value_shape))[()]
