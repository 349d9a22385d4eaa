"""The fitted kernel density."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._grid import Grid
from .._input.arguments import floats, real, seed, whole
from .._input.domains import DomainLike
from .._input.labels import column_places
from .._input.lazy import computed
from .._input.rows import Rows
from .._input.table import Table
from .._recipe import Kind, Recipe
from .._types import Bandwidth, Data, Floats, NanPolicy, Seed
from ..kernels import Kernel, get
from .base import Smoothed, stored_domains


class KDE(Smoothed):
    """A kernel density estimate: fit it once, and ask it often.

    It holds its own copy of the data, never changes, is safe in threads, and pickles.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    counts : array_like, shape (N,), optional
        How often each row occurs, in place of `weights`: whole numbers, not negative and not all zero. The
        result is that of the repeated rows, in the bandwidth rules and standard errors too, and leaving one
        out leaves out one copy.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    adaptive : bool
        Give each row a bandwidth of its own, which is wider where a pilot density is low: Abramson's `scales`. If
        `bandwidth` is a rule, it is then chosen anew for them.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    See Also
    --------
    kde : The density from one call.
    select_bandwidth : The rules.

    Notes
    -----
    The density is `Σ wᵢ K((xᵢ - z) / h) / Π h`, with weights that add up to 1. The first query of a few points builds a
    tree over the rows. On up to three columns, each such point then takes microseconds.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=10_000)
    >>> density = ogive.KDE(x)
    >>> density([0, 1]).round(2)
    array([0.38, 0.25])
    """

    _core: _core.Kde

    def __init__(
        self,
        data: Data,
        *,
        bandwidth: Bandwidth = "auto",
        kernel: str | Kernel = "gaussian",
        weights: Data | None = None,
        counts: Data | None = None,
        domain: DomainLike = None,
        adaptive: bool = False,
        nan_policy: NanPolicy = "raise",
        progress: bool = False,
    ) -> None:
        recipe = Recipe(Kind.DENSITY, (), get(kernel), bandwidth, domain=domain)
        data, weights, counts = computed(data, weights, counts)
        self._fit(Rows(data, nan_policy, weights, counts=counts, domain=domain), data, recipe, progress)
        if adaptive:
            self._core = self._core.adapted(isinstance(bandwidth, str))
            self._bandwidth = np.reshape(self._core.bandwidth(), self._bandwidth.shape)
            self._bandwidth.flags.writeable = False

    @classmethod
    def _of(cls, rows: Rows, recipe: Recipe) -> "KDE":
        """For adapters, which may also have the `bounds` or the `scales` of `kde`."""
        density = cls.__new__(cls)
        density._fit(rows, None, recipe)
        return density

    def _fit(self, rows: Rows, data: Any, recipe: Recipe, progress: bool = False) -> None:
        with rows:
            self._describe(rows, data)
            self._core = _core.Kde(*self._prepare(rows, recipe, progress), rows.scales)

    @property
    def scales(self) -> Floats | None:
        """The factor on the bandwidth of each row that was kept, or None unless the estimate is adaptive."""
        return self._core.scales()

    def pdf(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the density. Calling the object does the same.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            A density for each target. On an axis of time it is per second.

        Examples
        --------
        >>> ogive.KDE([0, 1, 3], bandwidth=1, kernel="epanechnikov").pdf([0, 0.5, 10])
        array([0.25 , 0.375, 0.   ])
        """
        return self._answer(at, lambda z, report: self._core.density(z, False, report), progress)

    __call__ = pdf

    def logpdf(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the logarithm of the density. It is finite wherever the kernel is positive, however far out.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            A log density for each target.

        Examples
        --------
        >>> round(float(ogive.KDE([0.0], bandwidth=1).logpdf(100)), 2)
        -5000.92
        """
        return self._answer(at, lambda z, report: self._core.density(z, True, report), progress)

    def cdf(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the mass at or below each point, on every axis.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            A probability for each target.

        Notes
        -----
        A matrix bandwidth needs the Gaussian, on at most five columns, and the result is within its `tol`. On more than
        two columns, each target then takes a pass over the rows.

        Examples
        --------
        >>> ogive.KDE([0, 4], bandwidth=1, kernel="uniform").cdf([0, 2, 4.5])
        array([0.25 , 0.5  , 0.875])
        """
        return self._answer(at, self._core.cdf, progress)

    def probability(self, lower: Data, upper: Data) -> Floats:
        """Return the mass of each box `lower < x <= upper`. On a periodic axis it may run across the seam.

        Parameters
        ----------
        lower, upper : array_like or frame, shape (d,) or (M, d)
            The corners of one box, or of many. A number stands for all axes, and ends may be infinite.

        Returns
        -------
        ndarray
            A scalar for one box, and otherwise shape `(M,)`. It errs as much as `cdf` does at the box's corners.

        Examples
        --------
        >>> float(ogive.KDE([[0, 0]], bandwidth=1, kernel="uniform").probability([0, 0], np.inf))
        0.25
        """
        return self._boxes(lower, upper, self._space)

    def ppf(self, q: Data) -> Floats:
        """Return the least points at which `cdf` reaches the levels, in one dimension.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        ndarray
            The shape of `q`. Time is in seconds, and dates are counted from 1970 in UTC.

        Examples
        --------
        >>> ogive.KDE([0, 4], bandwidth=1, kernel="uniform").ppf([0.125, 0.875])
        array([-0.5,  4.5])
        """
        levels = floats(q, "q")
        return self._space.absolute(self._ask(self._core.quantile, levels.ravel())).reshape(levels.shape)[()]

    def rvs(self, size: int, rng: Seed = None) -> Floats:
        """Draw from the density.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The source of randomness. One seed gives one result at any number of threads.

        Returns
        -------
        ndarray
            Shape `(size,)` or `(size, d)`, as the data has it. Time is in seconds, and dates are counted from 1970.

        Examples
        --------
        >>> ogive.KDE([[0, 0], [1, 2]], bandwidth=0.1).rvs(5, rng=0).shape
        (5, 2)
        """
        draws = self._space.absolute(self._core.resample(whole(size, "size"), seed(rng)).reshape(-1, self._dim))
        draws = self._domains.decoded(draws) if self._domains else draws
        return draws if self._ndim == 2 else draws[:, 0]

    def gradient(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the gradient of the density. The kernel must have no cusp, kink or jump.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            The shape of the targets, with a last axis of `d`.

        Examples
        --------
        >>> ogive.KDE([[0, 0]], bandwidth=1).gradient([1, 0]).round(3) + 0
        array([-0.097,  0.   ])
        """
        return self._answer(at, self._core.gradient, progress, (self._dim,))

    def stderr(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the standard error of the density.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            One for each target.

        Notes
        -----
        Its square is the variance of one row's term over the effective number of rows. It leaves out the noise of the
        bandwidth, of adaptive scales, and of the slope in a linear correction. A target near a wall takes a pass over
        the rows, and so does any under a fitted, additive or radial kernel.

        Examples
        --------
        >>> ogive.KDE([0, 0, 9, 9], bandwidth=0.5, kernel="uniform").stderr([0, 5])
        array([0.25, 0.  ])
        """
        return self._answer(at, self._core.stderr, progress)

    def interval(
        self,
        at: Grid | Data | None = None,
        level: float = 0.95,
        *,
        simultaneous: bool = False,
        rng: Seed = None,
        progress: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return intervals that cover the true density.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        level : float
            The probability that the true function is covered, between 0 and 1.
        simultaneous : bool
            Cover it at all the targets at once, by a multiplier bootstrap, and not only at each.
        rng : int or numpy.random.Generator, optional
            The source of randomness. One seed gives one result at any number of threads.
        progress : bool
            Show a progress bar.

        Returns
        -------
        lower, upper : ndarray
            One for each target.

        Notes
        -----
        They correct for the smoothing bias, so they are not centred on `pdf`, but on a Gaussian estimate of higher
        order and the same width. They rest on a normal approximation, and fail where only a few rows are near.

        References
        ----------
        Calonico, Cattaneo and Farrell (2018), "On the effect of bias estimation on coverage accuracy in nonparametric
        inference".

        Examples
        --------
        >>> lower, upper = ogive.KDE(np.random.default_rng(1).normal(size=10_000)).interval(0)
        >>> bool(lower < 0.3989 < upper)
        True
        """
        query = functools.partial(self._core.interval, real(level, "level"), seed(rng) if simultaneous else None)
        return self._band(query, at, progress)

    def modes(self) -> Floats:
        """Return the local maxima of the density, highest first. The kernel must have no cusp, kink or jump.

        Returns
        -------
        ndarray
            Shape `(k, d)`. Time is in seconds, and dates are counted from 1970 in UTC.

        Notes
        -----
        They are found by ascent from the rows. Every lone row in a tail is a mode of its own, so look at their heights.

        Examples
        --------
        >>> ogive.KDE([1, 1, 9], bandwidth=1).modes().round(3)
        array([[1.],
               [9.]])
        """
        return self._space.absolute(self._ask(self._core.modes).reshape(-1, self._dim))

    def level(self, p: Data) -> Floats:
        """Return the height whose contour encloses the probability `p`.

        Parameters
        ----------
        p : float or array_like
            Probabilities from 0 to 1.

        Returns
        -------
        ndarray
            The shape of `p`.

        Notes
        -----
        It is read off a fixed set of draws. The enclosed probability has a standard error of at most 0.0005, and with
        more than three columns 0.003.

        Examples
        --------
        >>> round(float(ogive.KDE([0.0], bandwidth=1).level(0.95)), 2)
        0.06
        """
        shares = floats(p, "p")
        return self._core.level(shares.ravel()).reshape(shares.shape)[()]

    def marginal(self, columns: Hashable | Sequence[Hashable]) -> "KDE":
        """Return the density of some columns, with the others integrated out.

        Parameters
        ----------
        columns : name, position or sequence of them
            The columns to keep, in their new order.

        Returns
        -------
        KDE
            With the same kernel, and those columns' part of the bandwidth.

        Examples
        --------
        >>> ogive.KDE({"a": [0, 1], "b": [5, 7]}, bandwidth=[1, 2]).marginal("b").bandwidth
        array([2.])
        """
        listed: Any = [columns] if isinstance(columns, str) or not hasattr(columns, "__len__") else columns
        places = column_places(listed, self._names, self._dim, "columns")
        margin = KDE.__new__(KDE)
        margin.__dict__.update(self.__dict__, _core=self._core.marginal(places))
        margin._keep_columns(places, 2 if listed is columns else 1)
        return margin

    def __repr__(self) -> str:
        return f"KDE({self._summary()}{'' if self.scales is None else ', adaptive=True'})"

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "scales": self.scales}

    def _restore(self, table: Table, weighing: dict[str, Any], state: dict[str, Any]) -> None:
        rows = Rows(table, "raise", **weighing, domain=stored_domains(state), scales=state.get("scales"))
        self._fit(rows, None, Recipe(Kind.DENSITY, (), state["kernel"], state["bandwidth"]))
