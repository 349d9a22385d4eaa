"""Observations with their weights and values, under a policy for missing entries."""

import re
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._types import Floats
from .domains import Domains
from .labels import Names, warn_if_reordered, with_names
from .lazy import computed, is_lazy
from .table import Table, read_table

# For a caller that takes no domains, and so no categorical column either.
NO_DOMAIN = object()
_FAULTS = {
    "missing": '{argument} has a missing value (NaN) in {place}; mend it, or drop such rows with nan_policy="omit"',
    "infinite": "{argument} is infinite ({value}) in {place}, but must be finite here; drop or clip that row",
    "negative": (
        "{argument} must not be negative, but {place} has {value}; kernel_sum and orthant_sum take signed values"
    ),
    "fractional": "counts must be whole numbers, but {place} has {value}; pass other weights as weights",
    "constant": "{label} of {argument} is constant, so no rule can choose its bandwidth; give a numeric bandwidth",
    "outside": "{argument} lies outside bounds in {place}; widen the bounds or the domain, or drop that row",
}
# Where the extension speaks of the weights that it was given, which may be counts.
_OWN_WEIGHTS = re.compile(r"^weights\b|(?<=its )weights\b|(?<=positive )weight\b")


class Rows:
    """The rows that count. As a context, it words the extension's errors with rows and names as given."""

    __slots__ = (
        "argument",
        "count",
        "counted",
        "domains",
        "first_row",
        "kept",
        "scales",
        "table",
        "value_table",
        "values",
        "weights",
    )

    def __init__(
        self,
        data: Any,
        nan_policy: str,
        weights: Any = None,
        values: tuple[str, Any] | None = None,
        *,
        counts: Any = None,
        argument: str = "data",
        names: Names = None,
        first_row: int = 0,
        domain: Any = NO_DOMAIN,
        scales: Any = None,
    ) -> None:
        if nan_policy not in ("raise", "omit"):
            raise ValueError(f'nan_policy must be "raise" or "omit", not {nan_policy!r}')
        if weights is not None and counts is not None:
            raise ValueError("give weights or counts, not both; counts repeat rows, and weights only weigh them")
        self.counted = counts is not None
        weights = counts if self.counted else weights
        values_name, responses = values or ("", None)
        if weights is not None or responses is not None or scales is not None or is_lazy(data):
            data, weights, responses, scales = computed(data, weights, responses, scales)
        is_plain = domain is NO_DOMAIN or (domain is None and type(data) is np.ndarray)
        self.domains, rows = (None, data) if is_plain else Domains.read(domain, data, argument, names)
        self.table = table = read_table(rows, argument, names)
        self.argument, self.first_row = argument, first_row
        self.count, dim = table.coarse.shape
        if table.ndim == 0 or dim == 0:
            got = repr(data)[:40] if table.ndim == 0 else "no columns"
            raise ValueError(
                f"{argument} must have shape (N,) or (N, d), but has {got}; give one row for each observation"
            )
        self.weights = None if weights is None else self._column(weights, self.weights_name, data)
        self.scales = None if scales is None else self._column(scales, "scales", data)
        self.value_table = None if values is None else self._companion(responses, values_name, data)
        self.values = None if self.value_table is None else self.value_table.coarse
        self.kept: NDArray[np.intp] | None = None
        if nan_policy == "omit":
            self._omit()

    def _column(self, source: Any, argument: str, data: Any) -> Floats:
        column = self._companion(source, argument, data)
        if column.dim != 1:
            raise ValueError(f"{argument} must have shape ({self.count},), not {column.coarse.shape}")
        return column.coarse[:, 0]

    def _companion(self, source: Any, argument: str, data: Any) -> Table:
        table = read_table(source, argument, wide=True)
        if table.ndim == 0 or len(table.coarse) != self.count or table.dim == 0:
            raise ValueError(
                f"{argument} has shape {table.coarse.shape[: table.ndim]} but {self.argument} has {self.count} rows; "
                "give it one row for each observation"
            )
        table.require_numbers(argument)
        warn_if_reordered(data, source, argument, self.argument)
        return table

    def _omit(self) -> None:
        missing = np.isnan(self.table.coarse).any(axis=1)
        for column in self.weights, self.scales:
            if column is not None:
                missing |= np.isnan(column)
        if self.values is not None:
            missing |= np.isnan(self.values).any(axis=1)
        if missing.any():
            self.kept = kept = np.flatnonzero(~missing)
            self.table = self.table.take(kept)
            self.weights = None if self.weights is None else self.weights[kept]
            self.scales = None if self.scales is None else self.scales[kept]
            self.values = None if self.values is None else self.values[kept]

    @property
    def weights_name(self) -> str:
        return "counts" if self.counted else "weights"

    @property
    def value_shape(self) -> tuple[int, ...]:
        """The axes that the values add to a result."""
        return (self.value_table.dim,) if self.value_table is not None and self.value_table.ndim == 2 else ()

    def realigned(self, result: Floats) -> Floats:
        """A result with a row for each kept row, with NaN for the others."""
        if self.kept is None:
            return result
        aligned = np.full((self.count, *result.shape[1:]), np.nan)
        aligned[self.kept] = result
        return aligned

    def with_names(self, message: str) -> str:
        return with_names(message, self.table.names)

    def __enter__(self) -> "Rows":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if isinstance(error, _core.RowError):
            raise ValueError(self._explain(*error.args)) from None
        if kind is ValueError and str(error).startswith("domain of column"):
            raise ValueError(self.with_names(str(error))) from None
        if self.counted and kind is ValueError and _OWN_WEIGHTS.search(str(error)):
            raise ValueError(_OWN_WEIGHTS.sub("counts", str(error))) from None

    def _explain(self, fault: str, argument: str, row: int, column: int, value: float) -> str:
        row = self.first_row + (row if self.kept is None else int(self.kept[row]))
        argument, table = (self.argument, self.table) if argument == "data" else (argument, self.value_table)
        if argument in ("weights", "counts", "scales"):
            argument, table = "scales" if argument == "scales" else self.weights_name, None
        label = "" if table is None else table.label(column)
        place = f"row {row}, {label}" if label else f"row {row}"
        return _FAULTS[fault].format(argument=argument, place=place, label=label, value=value)
