"""The fitted empirical distribution function."""

import functools
from typing import Any

from .. import _core
from .._evaluate import evaluate
from .._grid import Grid
from .._input.arguments import floats, real, seed
from .._input.lazy import computed
from .._input.rows import Rows
from .._input.space import PLAIN, Ranks
from .._input.table import Table
from .._recipe import Kind, Recipe, operators
from .._targets import Targets
from .._types import Data, Floats, NanPolicy, Ops, Seed
from .base import Fitted


class ECDF(Fitted):
    """An empirical distribution function: fit it once, and ask it often.

    It holds its own copy of the data, never changes, is safe in threads, and pickles.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    counts : array_like, shape (N,), optional
        How often each row occurs, in place of `weights`: whole numbers, not negative and not all zero. The
        result is that of the repeated rows, in the bandwidth rules and standard errors too, and leaving one
        out leaves out one copy.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.

    See Also
    --------
    ecdf : The same numbers from one call.

    Notes
    -----
    The first query of a few points builds a tree over the rows. On up to three columns, each such point then
    takes microseconds.

    Examples
    --------
    >>> distribution = ogive.ECDF([[0, 0], [1, 2], [2, 1], [2, 2]])
    >>> distribution([[1, 2], [2, 2]])
    array([0.5, 1. ])
    """

    _core: _core.Ecdf

    def __init__(
        self, data: Data, *, weights: Data | None = None, counts: Data | None = None, nan_policy: NanPolicy = "raise"
    ) -> None:
        data, weights, counts = computed(data, weights, counts)
        with Rows(data, nan_policy, weights, counts=counts) as rows:
            self._describe(rows, data)
            self._ranks = Ranks(rows.table.columns())
            self._space = self._ranks if rows.table.exact else PLAIN
            self._core = _core.Ecdf(self._space.convert(rows.table, "data"), rows.weights, rows.counted)

    def __call__(self, at: Grid | Data | None = None, *, ops: Ops = "<=", progress: bool = False) -> Floats:
        """Return the share of the rows that lie at or below each point, on every axis.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        ops : str or sequence of str
            `"<="`, `"<"`, `">="` or `">"`, for all axes or for each.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            A share for each target.

        Examples
        --------
        >>> ogive.ECDF([1, 2, 2, 5])([2, 4], ops="<")
        array([0.25, 0.75])
        """
        listed = operators(ops)
        targets = None if at is None else Targets.read(at, self._dim, self._frame_names)
        space = self._space if targets is None or (targets.is_plain and not self._exact) else self._ranks.under(listed)
        if isinstance(at, Grid) and space is not PLAIN:
            # Nodes between the same two rows would share a rank.
            table, weights = self._table()
            return evaluate(Recipe(Kind.ECDF, listed), table, at, weights, None, "auto", "raise", progress)
        return self._answer(targets, lambda z, report: self._core.cdf(z, listed, report), progress, space=space)

    def survival(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the share of the rows that lie above each point, on every axis.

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
            A share for each target.

        Examples
        --------
        >>> ogive.ECDF([1, 2, 2, 5]).survival([0, 2])
        array([1.  , 0.25])
        """
        return self(at, ops=">", progress=progress)

    def probability(self, lower: Data, upper: Data) -> Floats:
        """Return the share of the rows in each box `lower < x <= upper`.

        Parameters
        ----------
        lower, upper : array_like or frame, shape (d,) or (M, d)
            The corners of one box, or of many. A number stands for all axes, and ends may be infinite.

        Returns
        -------
        ndarray
            A scalar for one box, and otherwise shape `(M,)`.

        Examples
        --------
        >>> float(ogive.ECDF([[0, 0], [1, 2], [2, 1], [2, 2]]).probability([0, 1], [2, np.inf]))
        0.5
        """
        return self._boxes(lower, upper, self._ranks)

    def ppf(self, q: Data) -> Floats:
        """Return the least row at which the ECDF reaches each level, in one dimension.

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
        >>> ogive.ECDF([1, 2, 2, 5]).ppf([0.25, 0.8])
        array([1., 5.])
        """
        levels = floats(q, "q")
        return self._ranks.absolute(self._core.quantile(levels.ravel())).reshape(levels.shape)[()]

    def band(
        self, at: Grid | Data | None = None, level: float = 0.95, *, rng: Seed = None, progress: bool = False
    ) -> tuple[Floats, Floats]:
        """Return a band that covers the true distribution function at all the targets at once.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        level : float
            The probability that the true function is covered, between 0 and 1.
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
        On one column it is the band of Dvoretzky, Kiefer and Wolfowitz, `±√(log(2 / (1 - level)) / (2 n))` for the
        effective number of rows, which holds everywhere. On more, its width comes from a multiplier bootstrap.

        Examples
        --------
        >>> np.round(ogive.ECDF(np.arange(100)).band(49), 3)
        array([0.364, 0.636])
        """
        if isinstance(at, Grid) and not (self._space is PLAIN and Targets(at, at.shape).is_plain):
            lower, upper = self.band(at.points(), level, rng=rng, progress=progress)
            return lower.reshape(at.shape), upper.reshape(at.shape)
        return self._band(functools.partial(self._core.band, real(level, "level"), seed(rng)), at, progress)

    def __repr__(self) -> str:
        return f"ECDF({self._summary()})"

    def _restore(self, table: Table, weighing: dict[str, Any], state: dict[str, Any]) -> None:
        ECDF.__init__(self, table, **weighing)
