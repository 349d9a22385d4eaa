"""Common float coordinates for data and targets that hold dates, time spans or big integers."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._types import Floats
from .columns import DATE, NUMBER, Column
from .table import Table


class Space:
    """The coordinates of plain floats, which are their own. Subclasses serve the other columns."""

    kinds: Sequence[str] = ()

    def kind(self, axis: int) -> str:
        return self.kinds[axis] if self.kinds else NUMBER

    def place(self, axis: int, column: Column, label: str) -> Floats:
        """The coordinates of a column on one axis."""
        if column.kind != self.kind(axis) and not np.isnan(column.coarse).all():
            is_result = (column.kind, self.kind(axis)) == (NUMBER, DATE)
            advice = ', such as pandas.to_datetime(seconds, unit="s") for seconds since 1970' if is_result else ""
            raise TypeError(
                f"{label} holds {column.kind}, but that axis is in {self.kind(axis)}; give the same kind{advice}"
            )
        return self._place(axis, column)

    def _place(self, axis: int, column: Column) -> Floats:
        return column.coarse

    def absolute(self, coordinates: Floats) -> Floats:
        """Rows of coordinates as the numbers themselves, with dates as seconds since 1970."""
        return coordinates

    def convert(self, table: Table, argument: str) -> Floats:
        if table.exact is None and not self.kinds:
            return table.coarse
        columns = enumerate(table.columns())
        return np.stack([self.place(k, column, f"{table.label(k)} of {argument}") for k, column in columns], axis=1)


PLAIN = Space()


class Offsets(Space):
    """For kernels: distances from an origin near a reference, with time in seconds."""

    def __init__(self, kinds: Sequence[str], reference: Sequence[Column]) -> None:
        self.kinds = kinds
        self._origins = [(0.0, 0.0) if column.is_plain else _middle(column) for column in reference]

    def _place(self, axis: int, column: Column) -> Floats:
        return column.distances(*self._origins[axis])

    def absolute(self, coordinates: Floats) -> Floats:
        pairs = zip(self._origins, self.kinds, strict=True)
        return coordinates + [Column(np.array(a), np.array(b), kind).distances() for (a, b), kind in pairs]


def offsets(columns: Sequence[Column]) -> Space:
    """The coordinates for kernels on these columns alone."""
    return PLAIN if all(column.is_plain for column in columns) else Offsets([c.kind for c in columns], columns)


def _middle(column: Column) -> tuple[float, float]:
    finite = np.flatnonzero(np.isfinite(column.coarse))
    sample = column[finite[:: len(finite) // 64 + 1]]
    pairs = sorted(zip(sample.coarse.tolist(), sample.remainders().tolist(), strict=True))
    return pairs[len(pairs) // 2] if pairs else (0.0, 0.0)


class Order(Space):
    """For counting: floats that compare with the targets just as the exact values do."""

    def __init__(self, kinds: Sequence[str], targets: Sequence[Column], ops: Sequence[str] = ("<=",)) -> None:
        self.kinds = kinds
        self._targets = targets
        self._ops = ops

    def _place(self, axis: int, column: Column) -> Floats:
        targets = self._targets[axis]
        if targets.fine is not None:
            return _ranks_among(column, targets)
        # The targets are floats, so rounding in the operator's direction changes no comparison.
        return _rounded(column, _direction(self._ops, axis))


class Ranks(Space):
    """For counting, when the data comes first: floats that compare with the data just as the exact values do."""

    def __init__(self, data: Sequence[Column]) -> None:
        self.kinds = [column.kind for column in data]
        self._distinct = [None if column.is_plain else np.unique(_keys(column)) for column in data]
        self._ops: Sequence[str] = ("<=",)

    def under(self, ops: Sequence[str]) -> "Ranks":
        """The same for targets under other operators."""
        other = copy.copy(self)
        other._ops = ops
        return other

    def _place(self, axis: int, column: Column) -> Floats:
        distinct = self._distinct[axis]
        if distinct is None:
            return _rounded(column, -_direction(self._ops, axis))
        keys = _keys(column)
        codes = np.searchsorted(distinct, keys, "left") + np.searchsorted(distinct, keys, "right")
        return np.where(np.isnan(column.coarse), np.nan, codes)

    def absolute(self, coordinates: Floats) -> Floats:
        """For the coordinates of rows, in one dimension."""
        distinct = self._distinct[0]
        if distinct is None:
            return coordinates
        keys = distinct[np.nan_to_num(coordinates).astype(np.intp) // 2]
        return np.where(np.isnan(coordinates), np.nan, Column(keys.real, keys.imag, self.kinds[0]).distances())


def _keys(column: Column) -> NDArray[np.complex128]:
    """NumPy orders complex numbers by their real parts first."""
    return np.asarray(column.coarse + 1j * column.remainders())


def _direction(ops: Sequence[str], axis: int) -> float:
    return 1.0 if ops[axis % len(ops)] in ("<=", ">") else -1.0


def _rounded(column: Column, direction: float) -> Floats:
    if column.fine is None:
        return column.coarse
    return np.where(column.fine * direction > 0, np.nextafter(column.coarse, direction * np.inf), column.coarse)


def _pairs(column: Column) -> Floats:
    missing = np.isnan(column.coarse)[:, None]
    return np.where(missing, np.inf, np.stack([column.coarse, column.remainders()], axis=1))


def _ranks_among(column: Column, targets: Column) -> Floats:
    """Twice the number of distinct targets below each entry, plus one if it equals a target."""
    count, is_own = len(targets.coarse), column is targets
    ranks = _core.dense_ranks(_pairs(targets) if is_own else np.concatenate([_pairs(targets), _pairs(column)])).astype(
        np.intp
    )
    is_target = np.zeros(len(ranks), dtype=np.intp)
    is_target[ranks[:count]] = 1
    codes = (2 * np.cumsum(is_target) - is_target)[ranks if is_own else ranks[count:]]
    return np.where(np.isnan(column.coarse), np.nan, codes)


def ranked(table: Table) -> Floats:
    """Floats whose columns are ordered as the table's are."""
    columns = table.exact
    return table.coarse if columns is None else Order([c.kind for c in columns], columns).convert(table, "data")
