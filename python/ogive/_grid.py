"""Rectilinear grids."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._format import FORMAT, check_format
from ._input.arguments import floats, lengths, whole
from ._input.blocks import blocks, is_bulky
from ._input.columns import NUMBER, Column, from_ticks, read_column, to_ticks
from ._input.lazy import computed
from ._input.rows import Rows
from ._input.space import Order, Space, offsets, ranked
from ._input.table import Table, read_entries, read_points
from ._types import Data, Floats, NanPolicy

_MOST_EXACT_NODES = 10**7


class Grid:
    """A rectilinear grid on 1 to 8 axes, with any spacing.

    A grid need not cover the data, and the value at a node never depends on the other nodes. Axis `k`
    of a result on the grid runs along `axes[k]`.

    Parameters
    ----------
    *axes : array_like
        The nodes of each axis, strictly increasing: numbers, dates or time spans.

    See Also
    --------
    Grid.uniform : Even steps between given ends.
    Grid.covering : Even steps over the range of the data.
    Grid.quantiles : Nodes that follow the data's quantiles.

    Notes
    -----
    Passing a grid as `at` allows the sweep, whose time is near-linear in the rows plus the nodes. The same nodes
    as plain points do not. Results are in the order of `np.meshgrid(*axes, indexing="ij")`, so transpose one for
    Matplotlib's `contour`. Grids never change, compare by value, and pickle.

    Examples
    --------
    >>> grid = ogive.Grid([0, 1], [0, 1, 5])
    >>> ogive.ecdf([[0, 0], [1, 2]], grid)
    array([[0.5, 0.5, 0.5],
           [0.5, 0.5, 1. ]])
    """

    __slots__ = ("_axes", "_columns", "_ordered")

    def __init__(self, *axes: Data) -> None:
        axes = tuple(computed(axis)[0] for axis in axes)
        columns = [read_column(axis, f"axis {k} of the grid") for k, axis in enumerate(axes)]
        for k, column in enumerate(columns):
            if column.coarse.ndim != 1:
                raise ValueError(
                    f"axis {k} of the grid must be 1-D, but has shape {column.coarse.shape}; "
                    "pass each axis as its own argument, as in Grid(x, y)"
                )
        order = Order([column.kind for column in columns], columns)
        self._ordered = _core.Grid([order.place(k, column, "grid") for k, column in enumerate(columns)])
        self._axes = tuple(_own_copy(axis, column) for axis, column in zip(axes, columns, strict=True))
        self._columns = [read_column(axis, "grid") for axis in self._axes]

    @classmethod
    def uniform(cls, lower: Data, upper: Data, shape: int | Sequence[int]) -> "Grid":
        """Return evenly spaced nodes from `lower` to `upper`, both included.

        Parameters
        ----------
        lower, upper : scalar or sequence
            The ends, for all axes or for each: numbers, dates or time spans.
        shape : int or sequence of int
            The number of nodes, for all axes or for each.

        Returns
        -------
        Grid
            It has as many axes as the longest argument has entries.

        Examples
        --------
        >>> ogive.Grid.uniform(0, [1, 10], (3, 2)).axes
        (array([0. , 0.5, 1. ]), array([ 0., 10.]))
        """
        lows, highs = read_entries(lower, "lower"), read_entries(upper, "upper")
        dim = max(len(lows), len(highs), np.size(shape))
        if {len(lows), len(highs)} - {1, dim}:
            raise ValueError(
                f"lower and upper have {len(lows)} and {len(highs)} entries for {dim} axes; give one for each"
            )
        ends = zip(lows * (dim // len(lows)), highs * (dim // len(highs)), _counts(shape, dim), strict=True)
        return cls(*(_evenly_spaced(low, high, count) for low, high, count in ends))

    @classmethod
    def covering(
        cls, data: Data, shape: int | Sequence[int], *, margin: Data = 0.0, nan_policy: NanPolicy = "raise"
    ) -> "Grid":
        """Return a uniform grid from the data's minimum less `margin` to its maximum plus `margin`.

        Parameters
        ----------
        data : array_like or frame, shape (N,) or (N, d)
            One row for each observation: numbers, dates or time spans.
        shape : int or sequence of int
            The number of nodes, for all axes or for each.
        margin : scalar or sequence
            In the data's units, for all axes or for each. A few bandwidths leave room for a density's tails.
        nan_policy : {"raise", "omit"}
            Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

        Returns
        -------
        Grid
            One axis for each column. An axis on which that range is a single value gets a single node.

        Examples
        --------
        >>> ogive.Grid.covering([1, 2, 7], 5, margin=1).axes
        (array([0., 2., 4., 6., 8.]),)
        """
        if is_bulky(data):
            corners = [_extreme_rows(data, part, nan_policy) for part in blocks(len(data))]
            data = np.concatenate([np.asarray(data[rows]) for rows in corners])
        with Rows(data, nan_policy) as rows:
            table, counts = rows.table, _counts(shape, rows.table.dim)
            margins = lengths(margin, "margin", table.dim, offsets(table.columns()), table.frame_names)
            special = [not column.is_plain for column in table.columns()]
            axes: list[Any] = _core.Grid.covering(table.coarse, np.where(special, 1, counts).tolist(), margins).axes()
        for k in np.flatnonzero(special):
            column, ranks = table.columns()[k], ranked(Table.of([table.columns()[k]], None, 1))
            ends = column[[ranks.argmin(), ranks.argmax()]]
            reach = margins[k] * (1 if column.kind == NUMBER else 1000)
            axes[k] = np.unique(_exactly_spaced(ends, counts[k], reach))
        return cls(*axes)

    @classmethod
    def quantiles(cls, data: Data, shape: int | Sequence[int], *, nan_policy: NanPolicy = "raise") -> "Grid":
        """Return nodes at evenly spaced quantiles of the data, from minimum to maximum, without duplicates.

        The nodes are dense where the data is, which suits skewed columns.

        Parameters
        ----------
        data : array_like or frame, shape (N,) or (N, d)
            One row for each observation: numbers, dates or time spans.
        shape : int or sequence of int
            The most nodes, for all axes or for each.
        nan_policy : {"raise", "omit"}
            Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

        Returns
        -------
        Grid
            One axis for each column. Ties may leave an axis with fewer nodes than `shape`.

        Examples
        --------
        >>> ogive.Grid.quantiles([1, 2, 3, 10, 100], 3).axes
        (array([  1.,   3., 100.]),)
        """
        with Rows(data, nan_policy) as rows:
            counts, ranks = _counts(shape, rows.table.dim), ranked(rows.table)
            axes: list[Any] = _core.Grid.quantiles(ranks, counts).axes()
        for k, column in enumerate(rows.table.columns()):
            if not column.is_plain:
                # These cannot be interpolated exactly, so each node moves up to an observation.
                order = np.argsort(ranks[:, k])
                nodes = order[np.unique(np.searchsorted(ranks[order, k], axes[k]))]
                axes[k] = from_ticks(*to_ticks(column[nodes]), column.kind)
        return cls(*axes)

    @property
    def axes(self) -> tuple[NDArray[Any], ...]:
        """The nodes of each axis, read-only."""
        return self._axes

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return tuple(map(len, self._axes))

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._axes)

    def points(self) -> NDArray[Any]:
        """Return every node as a row, in the order of a flattened result.

        Returns
        -------
        ndarray
            Shape `(M, d)` for `M` nodes, with the last axis running fastest. Axes of different types give an array
            of objects.

        Examples
        --------
        >>> ogive.Grid([0, 1], [5, 7]).points()
        array([[0., 5.],
               [0., 7.],
               [1., 5.],
               [1., 7.]])
        """
        if all(column.is_plain for column in self._columns):
            return self._ordered.points().reshape(-1, self.ndim)
        indices = Grid(*map(np.arange, self.shape)).points().astype(np.intp)
        same = len({axis.dtype for axis in self._axes}) == 1
        points = np.empty(indices.shape, self._axes[0].dtype if same else object)
        for k, axis in enumerate(self._axes):
            points[:, k] = (axis if same else np.fromiter(axis, object))[indices[:, k]]
        return points

    def interpolate(self, values: Data, at: "Grid | Data") -> Floats:
        """Interpolate values on this grid multilinearly.

        A sweep on a grid, followed by this, approximates an estimate at many scattered points.

        Parameters
        ----------
        values : array_like
            Shape `grid.shape`, with any further axes.
        at : Grid, array_like or frame
            Where to evaluate. Points of shape `(M, d)` give shape `(M,)`, one point gives a scalar, and a `Grid`
            gives `grid.shape`. A point with a NaN gets NaN.

        Returns
        -------
        ndarray
            Shape `(M,)` at points, a scalar at one point, and `at.shape` on a grid. Any further axes of `values`
            follow.

        Examples
        --------
        >>> ogive.Grid([0, 2]).interpolate([10, 20], [0.5, 7])
        array([12.5, 20. ])
        """
        cells = floats(values, "values")
        if cells.shape[: self.ndim] != self.shape:
            raise ValueError(f"values has shape {cells.shape}, which must start with the grid's shape {self.shape}")
        space, rows = offsets(self._columns), cells.reshape(math.prod(self.shape), -1)
        table, shape = read_points(at.points() if isinstance(at, Grid) else at, self.ndim, None)
        result = self._in_space(space).interpolate(rows, space.convert(table, "at"))
        return result.reshape((at.shape if isinstance(at, Grid) else shape) + cells.shape[self.ndim :])[()]

    def _in_space(self, space: Space) -> _core.Grid:
        if not space.kinds and all(column.is_plain for column in self._columns):
            return self._ordered
        return _core.Grid([space.place(k, column, f"axis {k} of the grid") for k, column in enumerate(self._columns)])

    def __repr__(self) -> str:
        spans = ", ".join(f"{axis[0]} to {axis[-1]}" for axis in self._axes)
        return f"Grid(shape={self.shape}, from {spans})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return self.ndim == other.ndim and all(map(Column.same_as, self._columns, other._columns))

    def __hash__(self) -> int:
        return hash(tuple((len(column.coarse), column.coarse[0], column.coarse[-1]) for column in self._columns))

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "axes": self._axes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Grid")
        Grid.__init__(self, *state["axes"])


def _own_copy(axis: Any, column: Column) -> NDArray[Any]:
    if column.is_plain:
        nodes = column.coarse.copy()
    elif isinstance(getattr(axis, "dtype", None), np.dtype):
        nodes = np.array(axis)
    else:
        nodes = from_ticks(*to_ticks(column), column.kind)
    nodes.flags.writeable = False
    return nodes


def _counts(shape: Any, dim: int) -> list[int]:
    counts = [whole(count, "shape", least=1) for count in (shape if np.ndim(shape) else [shape] * dim)]
    if len(counts) != dim:
        raise ValueError(f"shape has {len(counts)} entries for {dim} axes; give a whole number, or one for each axis")
    return counts


def _extreme_rows(data: NDArray[Any], part: slice, nan_policy: str) -> NDArray[np.intp]:
    """The rows of a block that hold the least and the greatest of each column."""
    with Rows(data[part], nan_policy, first_row=part.start) as rows:
        ranks = ranked(rows.table)
        if len(ranks) == 0:
            return np.empty(0, np.intp)
        _core.Grid.covering(ranks, [1] * rows.table.dim, [0.0] * rows.table.dim)
    found = np.array([find(column) for column in ranks.T for find in (np.argmin, np.argmax)])
    return np.asarray(part.start + (found if rows.kept is None else rows.kept[found]))


def _evenly_spaced(low: Column, high: Column, count: int) -> NDArray[Any]:
    if low.kind != high.kind:
        raise TypeError(f"lower holds {low.kind} but upper holds {high.kind}; give the same kind")
    ends = Column(np.append(low.coarse, high.coarse), np.append(low.remainders(), high.remainders()), low.kind)
    if (low.is_plain and high.is_plain) or not np.isfinite(ends.coarse).all():
        return _core.Grid.uniform(low.coarse.tolist(), high.coarse.tolist(), [count]).axes()[0]
    return _exactly_spaced(ends, count, 0.0)


def _exactly_spaced(ends: Column, count: int, margin: float) -> NDArray[Any]:
    """Evenly spaced dates, time spans or big integers. `margin` is in the units of `coarse`."""
    if count > _MOST_EXACT_NODES:
        raise ValueError(f"shape must be at most {_MOST_EXACT_NODES} on an axis of {ends.kind}, not {count}")
    # The widened ends take part only in the choice of a unit that can hold them.
    widened = Column(
        np.append(ends.coarse, ends.coarse + np.array([-margin, margin])),
        np.tile(ends.remainders(), 2),
        ends.kind,
    )
    (low, high, *_), per_unit = to_ticks(widened)
    reach = round(Fraction(margin) * per_unit)
    ticks = [low - reach + (high - low + 2 * reach) * j // max(count - 1, 1) for j in range(count)]
    return from_ticks(ticks, per_unit, ends.kind)
