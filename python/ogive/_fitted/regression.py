"""The fitted kernel regression."""

import functools
from typing import Any

from .. import _core
from .._grid import Grid
from .._input.arguments import floats, real, seed, whole
from .._input.domains import DomainLike
from .._input.lazy import computed
from .._input.rows import Rows
from .._input.table import Table
from .._recipe import Kind, Recipe
from .._types import Bandwidth, Data, Floats, NanPolicy, Seed
from ..kernels import Kernel, get
from .base import Smoothed, stored_domains


class KernelRegression(Smoothed):
    """A local polynomial regression: fit it once, and ask it often.

    It holds its own copy of the data, never changes, is safe in threads, and pickles.

    Parameters
    ----------
    data : array_like or frame, shape (N,) or (N, d)
        One row for each observation: numbers, dates or time spans.
    y : array_like or frame, shape (N,) or (N, k)
        The responses. Several add an axis of `k` to the result.
    degree : int
        0 fits a local constant (Nadaraya-Watson), 1 a local plane, and on up to three columns 2 a quadratic.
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
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    progress : bool
        Show a progress bar.

    See Also
    --------
    kernel_regression : The fit from one call.

    Notes
    -----
    The fit at `z` is the constant term of the polynomial `p` that minimises `Σ wᵢ K((xᵢ - z) / h) (yᵢ - p(xᵢ - z))²`.

    Examples
    --------
    >>> ogive.KernelRegression([0, 1, 2, 4], [1, 3, 5, 9])([0.5, 3])
    array([2., 7.])
    """

    _core: _core.Regression

    def __init__(
        self,
        data: Data,
        y: Data,
        *,
        degree: int = 1,
        bandwidth: Bandwidth = "auto",
        kernel: str | Kernel = "gaussian",
        weights: Data | None = None,
        counts: Data | None = None,
        domain: DomainLike = None,
        nan_policy: NanPolicy = "raise",
        progress: bool = False,
    ) -> None:
        if y is None:
            raise TypeError("y must hold the responses, not None")
        self._degree = whole(degree, "degree", most=2)
        data, y, weights, counts = computed(data, y, weights, counts)
        with Rows(data, nan_policy, weights, ("y", y), counts=counts, domain=domain) as rows:
            assert rows.values is not None
            assert rows.value_table is not None
            self._describe(rows, data)
            self._each, self._y_names = rows.value_shape, rows.value_table.names
            recipe = Recipe(Kind.REGRESSION, (), get(kernel), bandwidth, None, self._degree)
            self._core = _core.Regression(*self._prepare(rows, recipe, progress), rows.values, self._degree)

    def predict(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the fit. Calling the object does the same.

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
            The shape of the targets, with a last axis for several responses. An empty compact window gives NaN.

        Examples
        --------
        >>> ogive.KernelRegression([0, 1, 5], [1, 3, 8], degree=0, bandwidth=1, kernel="uniform").predict([0, 3])
        array([ 2., nan])
        """
        return self._answer(at, self._core.predict, progress, self._each)

    __call__ = predict

    def slope(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the local fit's linear coefficients. The degree must be at least 1.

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
            The shape of `predict`, with a last axis of `d`. On an axis of time it is per second. A direction that the
            neighbours do not span has no slope.

        Examples
        --------
        >>> ogive.KernelRegression([0, 1, 2, 4], [1, 3, 5, 9], bandwidth=1).slope(3)
        array([2.])
        """
        return self._answer(at, self._core.slope, progress, (*self._each, self._dim))

    def stderr(self, at: Grid | Data | None = None, *, progress: bool = False) -> Floats:
        """Return the standard error of the fit.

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
            The shape of `predict`.

        Notes
        -----
        A fit is `Σ lᵢ yᵢ`. The square of its standard error is `Σ lᵢ² rᵢ²` with the leave-one-out residuals `r`, so the
        noise may be uneven. The first call finds those residuals.

        Examples
        --------
        >>> ogive.KernelRegression([0, 0, 0], [0, 3, 6], degree=0, bandwidth=1).stderr([0]) ** 2
        array([4.5])
        """
        return self._answer(at, self._core.stderr, progress, self._each)

    def interval(
        self,
        at: Grid | Data | None = None,
        level: float = 0.95,
        *,
        simultaneous: bool = False,
        rng: Seed = None,
        progress: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return intervals that cover the true regression function.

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
            The shape of `predict`. They are for the mean of `y`; for `y` itself, see `quantile`.

        Notes
        -----
        They correct for the smoothing bias, so they are not centred on `predict`, but on a fit of one degree more,
        and of at least 2, with that fit's standard error. They rest on a normal approximation, and fail where only a
        few rows are near.

        References
        ----------
        Calonico, Cattaneo and Farrell (2018), "On the effect of bias estimation on coverage accuracy in nonparametric
        inference".

        Examples
        --------
        >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
        >>> lower, upper = ogive.KernelRegression(x, x**2 + noise).interval(1)
        >>> bool(lower < 1 < upper)
        True
        """
        query = functools.partial(self._core.interval, real(level, "level"), seed(rng) if simultaneous else None)
        return self._band(query, at, progress, self._each)

    def quantile(self, at: Grid | Data | None, q: Data, *, progress: bool = False) -> Floats:
        """Return quantiles of `y` given the point: the least `y` whose kernel-weighted share reaches `q`.

        Parameters
        ----------
        at : Grid, array_like or frame, optional
            Where to evaluate. `None` is the data itself, and gives shape `(N,)`. Points of shape `(M, d)` give
            `(M,)`, one point gives a scalar, and a `Grid` gives `grid.shape`. A point with a NaN gets NaN.
        q : float or array_like
            Levels from 0 to 1.
        progress : bool
            Show a progress bar.

        Returns
        -------
        ndarray
            The shape of `predict`, followed by that of `q`.

        Notes
        -----
        It is exact, and takes `log₂ N` sums for all targets together. The degree plays no part.

        Examples
        --------
        >>> fit = ogive.KernelRegression([0, 0, 0, 0, 9], [1, 2, 3, 4, 50], bandwidth=1)
        >>> fit.quantile([0, 9], [0.25, 0.9])
        array([[ 1.,  4.],
               [50., 50.]])
        """
        levels = floats(q, "q")
        if levels.size == 0:
            raise ValueError("q must hold at least one level")
        query = functools.partial(self._core.quantile, levels.ravel().tolist())
        return self._answer(at, query, progress, self._each + levels.shape)

    def __repr__(self) -> str:
        return f"KernelRegression({self._summary()}, degree={self._degree})"

    def _responses(self) -> Table:
        y = self._core.responses().reshape(-1, *(self._each or (1,)))
        return Table(y, None, self._y_names, 1 + len(self._each))

    def __getstate__(self) -> dict[str, Any]:
        y = self._core.responses().reshape(-1, *self._each)
        return {**super().__getstate__(), "y": y, "y_names": self._y_names, "degree": self._degree}

    def _restore(self, table: Table, weighing: dict[str, Any], state: dict[str, Any]) -> None:
        options = {name: state[name] for name in ("degree", "bandwidth", "kernel")}
        KernelRegression.__init__(self, table, state["y"], **options, **weighing, domain=stored_domains(state))
        self._y_names = state["y_names"]
