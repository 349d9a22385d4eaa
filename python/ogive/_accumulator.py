"""Estimates from data that arrives in pieces."""

import threading
from typing import Any

import numpy as np

from ._format import FORMAT, check_format
from ._grid import Grid
from ._input.arguments import bandwidth_labels, scale
from ._input.columns import Column
from ._input.domains import DomainLike, Domains
from ._input.lazy import computed
from ._input.table import Names, Table, read_table
from ._pieces import Pieces
from ._recipe import Kind, Recipe
from ._targets import Targets
from ._types import Chosen, Data, Floats, NanPolicy
from .kernels import Kernel, get


class Accumulator:
    """An ECDF or a density at fixed targets, from data that arrives in pieces.

    Its memory does not grow with the number of rows, and a call that is refused leaves it unchanged.
    It pickles, so pieces can be summed in other processes and merged.

    Parameters
    ----------
    at : Grid, array_like or frame
        Where to evaluate. Points of shape `(M, d)` give shape `(M,)`, one point gives a scalar, and a `Grid`
        gives `grid.shape`. A point with a NaN gets NaN.
    kernel : str or Kernel, optional
        With a kernel the result is the density, and without one the ECDF.
    bandwidth : float, sequence or matrix, optional
        The kernel's scale in the data's units, for all axes or for each. It is needed with a kernel. A rule
        cannot serve, as it needs all the data first.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.

    See Also
    --------
    ecdf, kde : The same estimates from data that is all at hand.
    select_bandwidth : Choose the bandwidth from a sample.

    Notes
    -----
    Both estimates are sums over the rows, so it keeps only running sums and the total weight. A `domain` applies
    to a density, and so needs a kernel.

    Examples
    --------
    >>> accumulator = ogive.Accumulator(ogive.Grid([0, 1, 2]))
    >>> accumulator.update([0.5, 1.5]).update([-1, 3]).result()
    array([0.25, 0.5 , 0.75])

    With a kernel it gives a density.

    >>> accumulator = ogive.Accumulator([0, 0.5, 10], kernel="epanechnikov", bandwidth=1)
    >>> accumulator.update([0, 1]).update([3]).result()
    array([0.25 , 0.375, 0.   ])
    """

    def __init__(
        self,
        at: Grid | Data,
        *,
        kernel: str | Kernel | None = None,
        bandwidth: Data | Chosen | None = None,
        domain: DomainLike = None,
    ) -> None:
        if at is None:
            raise ValueError("at must be a Grid or points, not None, since an accumulator does not keep its data")
        if (kernel is None) != (bandwidth is None):
            raise ValueError("kernel and bandwidth go together: give both for a density, or neither for the ECDF")
        if isinstance(bandwidth, str):
            raise ValueError(
                f"bandwidth must be numeric, not the rule {bandwidth!r}, which needs all the data; "
                "choose one from a sample with select_bandwidth"
            )
        if kernel is None and domain is not None:
            raise ValueError("domain applies to a density, and so needs a kernel")
        domains = None
        if kernel is not None and isinstance(at, Grid):
            domains = Domains.of_axes(domain, at.axes)
        elif kernel is not None:
            domains, at = Domains.read(domain, computed(at)[0], "at")
        self._start(
            Grid(*domains.coded_axes(at.axes)) if domains and isinstance(at, Grid) else at, kernel, bandwidth, domains
        )

    def _start(self, at: Any, kernel: str | Kernel | None, bandwidth: Any, domains: Domains | None) -> None:
        names: Names = None
        if isinstance(at, Grid):
            targets = Targets(at, at.shape)
        else:
            table = read_table(at, "at")
            table = table.take(np.arange(len(table.coarse)))
            targets, names = Targets(table, table.coarse.shape[: min(table.ndim, 1)]), table.frame_names
        self._pieces = pieces = Pieces(
            Recipe(Kind.ECDF) if kernel is None else Recipe(Kind.DENSITY, kernel=get(kernel)).in_domains(domains),
            targets,
            names,
        )
        # Targets without names take a labelled bandwidth in its own order, which the data must then have.
        self._labels = None if names else bandwidth_labels(bandwidth)
        if kernel is not None:
            numbers, is_matrix = scale(bandwidth, pieces.dim, pieces.space, names or self._labels)
            pieces.recipe = pieces.recipe._replace(bandwidth=np.reshape(numbers, (pieces.dim,) * (1 + is_matrix)))
        self._sums = pieces.accumulator()
        self._lock = threading.Lock()

    def update(self, data: Data, weights: Data | None = None, *, nan_policy: NanPolicy = "raise") -> "Accumulator":
        """Take in more rows.

        Parameters
        ----------
        data : array_like or frame
            Shape `(N,)` or `(N, d)`. A frame's columns are matched by name to those of `at`, or else to
            those of the first frame.
        weights : array_like, optional
            Shape `(N,)`. They count in proportion across all pieces. A row without a weight weighs 1.
        nan_policy : {"raise", "omit"}
            Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

        Returns
        -------
        Accumulator
            This accumulator, so calls can be chained.

        Examples
        --------
        >>> ogive.Accumulator([0, 1]).update([0]).update([1], weights=[3]).result()
        array([0.25, 1.  ])
        """
        with self._lock:
            rows = self._pieces.read(data, weights, None, nan_policy)
            names = rows.table.frame_names
            if self._labels and names and names != self._labels and set(names) == set(self._labels):
                raise ValueError(
                    f"bandwidth is labelled {list(self._labels)}, but data has the columns {list(names)}; "
                    "put both in the order of the axes of at"
                )
            self._pieces.update(self._sums, rows)
            self._pieces.names = self._pieces.names or names
        return self

    def merge(self, other: "Accumulator") -> "Accumulator":
        """Take in all the rows of another accumulator.

        Parameters
        ----------
        other : Accumulator
            It must have the same targets, kernel, bandwidth and domain. It is left unchanged.

        Returns
        -------
        Accumulator
            This accumulator.

        Examples
        --------
        >>> first = ogive.Accumulator([0, 1, 2]).update([0.5, 1.5])
        >>> second = ogive.Accumulator([0, 1, 2]).update([-1, 3])
        >>> first.merge(second).result()
        array([0.25, 0.5 , 0.75])
        """
        if not isinstance(other, Accumulator):
            raise TypeError(f"other must be an Accumulator, not {type(other).__name__}")
        own, theirs = self._pieces, other._pieces
        if (
            own.targets.shape != theirs.targets.shape
            or own.dim != theirs.dim
            or not all(map(Column.same_as, own.targets.columns(), theirs.targets.columns()))
        ):
            raise ValueError("other accumulator differs in its targets (at); only like accumulators merge")
        if own.names and theirs.names and own.names != theirs.names:
            raise ValueError(
                f"other accumulator has the columns {list(theirs.names)}, but this one has {list(own.names)}"
            )
        if (own.domains and own.domains.labels) != (theirs.domains and theirs.domains.labels):
            raise ValueError("other accumulator differs in its domain; only like accumulators merge")
        # A copy, so that no two locks are ever held at once.
        with other._lock:
            copy = theirs.accumulator(state=other._sums.state())
        with self._lock:
            self._sums.merge(copy)
            own.names = own.names or theirs.names
        return self

    def result(self) -> Floats:
        """Return the ECDF or the density of the rows so far. More rows may follow.

        Returns
        -------
        ndarray
            Shape `(M,)` at points, a scalar at one point, and `grid.shape` on a grid.

        Raises
        ------
        ValueError
            If no row with weight has come yet.

        Examples
        --------
        >>> accumulator = ogive.Accumulator([0, 1]).update([0.5])
        >>> accumulator.result()
        array([0., 1.])
        >>> accumulator.update([-1]).result()
        array([0.5, 1. ])
        """
        with self._lock:
            return self._pieces.result(self._sums)

    def __repr__(self) -> str:
        recipe = self._pieces.recipe
        estimate = "ECDF" if recipe.kernel is None else f"{recipe.kernel!r} density"
        return f"Accumulator({estimate} of shape {self._pieces.targets.shape})"

    def __getstate__(self) -> dict[str, Any]:
        pieces = self._pieces
        place = pieces.targets.place
        with self._lock:
            sums, weight, unit = self._sums.state()
        return {
            "format": FORMAT,
            "at": place if isinstance(place, Grid) else [(c.coarse, c.fine, c.kind) for c in place.columns()],
            "shape": pieces.targets.shape,
            "names": pieces.names,
            "labels": self._labels,
            "kernel": pieces.recipe.kernel,
            "bandwidth": pieces.recipe.bandwidth,
            "domain": pieces.domains and pieces.domains.entries,
            "sums": sums,
            "weight": weight,
            "unit": unit,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Accumulator")
        at = state["at"]
        if not isinstance(at, Grid):
            at = Table.of([Column(*column) for column in at], None, 2 * len(state["shape"]))
        self._start(at, state["kernel"], state["bandwidth"], Domains(state["domain"]) if state.get("domain") else None)
        self._pieces.names, self._labels = state["names"], state.get("labels")
        self._sums = self._pieces.accumulator(state=(state["sums"], state["weight"], state["unit"]))
