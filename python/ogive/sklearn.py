"""Estimators for scikit-learn."""

from typing import Any, ClassVar, Self

import numpy as np

from ._fitted.kde import KDE
from ._fitted.regression import KernelRegression
from ._input.domains import DomainLike
from ._input.lazy import computed
from ._input.rows import Rows
from ._input.table import Table
from ._memo import memoised
from ._optional import needs
from ._recipe import Kind, Recipe
from ._types import Data, Floats
from .kernels import Kernel, get

with needs("scikit-learn", "sklearn", "ogive.sklearn"):
    from sklearn.base import DensityMixin, MultiOutputMixin, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted

    from ._sklearn.radial import RadialKernelDensity
    from ._sklearn.rows import RowEstimator, read_responses, read_weights, require_rows, weighing

__all__ = ["KernelDensity", "KernelRegressor", "RadialKernelDensity"]

RadialKernelDensity.__module__ = __name__


class KernelDensity(DensityMixin, RowEstimator):  # type: ignore[misc]
    """Kernel density estimation.

    It differs from scikit-learn's in three ways. A kernel is the product over the axes, not a function of
    the distance; the two agree for the Gaussian and in one dimension. The rules follow each column's
    scale, so the data needs no standardising. And the defaults are those of `ogive.kde`.

    Parameters
    ----------
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.

    Attributes
    ----------
    bandwidth_ : ndarray, shape (d,) or (d, d)
        The bandwidth of each column, with time in seconds, or the matrix.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray, shape (d,)
        The names of the columns, if `X` was a frame and they are all strings.

    See Also
    --------
    RadialKernelDensity : scikit-learn's own arguments, kernels and results.
    ogive.KDE : The same estimate, with its distribution function and intervals.

    Examples
    --------
    >>> from ogive.sklearn import KernelDensity
    >>> KernelDensity(bandwidth=1).fit([[0.0]]).score_samples([[0.0], [2.0]]).round(3)
    array([-0.693, -2.693])
    """

    # Under metadata routing, a search that is given weights scores with them unless told not to.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"sample_weight": True}

    def __init__(
        self,
        *,
        bandwidth: str | Data = "scott",
        kernel: str | Kernel = "laplacian",
        bounds: Data | None = None,
        domain: DomainLike = None,
    ) -> None:
        self.domain = domain
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.bounds = bounds

    def fit(self, X: Data, y: Data | None = None, sample_weight: Data | None = None) -> Self:
        """Keep a copy of the rows, and choose the bandwidth.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.
        y : None
            Ignored.
        sample_weight : array_like, shape (N,), optional
            Not negative, and not all zero.

        Returns
        -------
        KernelDensity
            This estimator.

        Examples
        --------
        >>> from ogive.sklearn import KernelDensity
        >>> KernelDensity(kernel="gaussian").fit([[0], [1], [2]]).bandwidth_.round(3)
        array([0.803])
        """
        X, sample_weight = computed(X, sample_weight)
        table = self._read(X, reset=True)
        weights = read_weights(sample_weight, X, len(table.coarse))
        require_rows(self.bandwidth, table)
        density = self._density(table, self.bandwidth, weights)
        self._keep(table)
        self.sample_weight_, self.bandwidth_ = weights, density.bandwidth.copy()
        self._fitted(density)
        return self

    def _density(self, table: Table, bandwidth: Any, weights: Floats | None) -> KDE:
        rows = Rows(table, "raise", weights, argument="X", domain=self._domains())
        return KDE._of(rows, Recipe(Kind.DENSITY, (), get(self.kernel), bandwidth, self.bounds))

    def _fitted(self, known: KDE | None = None) -> KDE:
        inputs = self.X_, self.bandwidth_, self.sample_weight_, self.kernel, self.bounds
        return memoised(self, inputs, lambda: known or self._density(self._kept(), *inputs[1:3]))

    def score_samples(self, X: Data) -> Floats:
        """Return the log density at each row.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.

        Returns
        -------
        ndarray, shape (N,)
            The natural logarithm. It is `-inf` where the density is 0.

        Examples
        --------
        >>> from ogive.sklearn import KernelDensity
        >>> KernelDensity(bandwidth=1, kernel="uniform").fit([[0]]).score_samples([[0], [2]]).round(3)
        array([-0.693,   -inf])
        """
        at = self._targets(X)
        return self._fitted().logpdf(at)

    def score(self, X: Data, y: Data | None = None, sample_weight: Data | None = None) -> float:
        """Return the total log density of the rows, each times its weight.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.
        y : None
            Ignored.
        sample_weight : array_like, shape (N,), optional
            Not negative, and not all zero.

        Returns
        -------
        float
            The log likelihood: a sum, not a mean. Higher is better. Rows of weight 0 are left out.

        Examples
        --------
        >>> from ogive.sklearn import KernelDensity
        >>> round(KernelDensity(bandwidth=1).fit([[0]]).score([[0], [2]]), 3)
        -3.386
        """
        X, sample_weight = computed(X, sample_weight)
        scores = self.score_samples(X)
        weights = read_weights(sample_weight, X, len(scores))
        # A row without weight may have no density either.
        return float(scores.sum() if weights is None else scores[weights > 0] @ weights[weights > 0])

    def sample(
        self, n_samples: int = 1, random_state: int | np.random.RandomState | np.random.Generator | None = None
    ) -> Floats:
        """Draw rows from the density.

        Parameters
        ----------
        n_samples : int
            The number of draws.
        random_state : int, RandomState or Generator, optional
            The source of randomness. The default is NumPy's global one.

        Returns
        -------
        ndarray, shape (n_samples, d)
            The draws. Time is in seconds, and dates are counted from 1970 in UTC. With a categorical column the array
            holds objects, and that column holds labels.

        Notes
        -----
        A kernel of higher order goes negative, so it cannot be sampled.

        Examples
        --------
        >>> from ogive.sklearn import KernelDensity
        >>> KernelDensity(bandwidth=1).fit([[0, 0], [5, 5]]).sample(3, random_state=0).shape
        (3, 2)
        """
        check_is_fitted(self, "bandwidth_")
        if isinstance(random_state, np.random.Generator):
            return self._fitted().rvs(n_samples, random_state)
        return self._fitted().rvs(n_samples, check_random_state(random_state).randint(2**31 - 1))


class KernelRegressor(MultiOutputMixin, RegressorMixin, RowEstimator):  # type: ignore[misc]
    """Kernel regression: a local constant, plane or quadratic.

    A `sample_weight` of whole numbers is taken as `counts`, so a weight of 2 and a row given twice lead to
    the same bandwidth and the same fit. Any other is taken as `weights`.

    Parameters
    ----------
    degree : int
        0 fits a local constant (Nadaraya-Watson), 1 a local plane, and on up to three columns 2 a quadratic.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.

    Attributes
    ----------
    bandwidth_ : ndarray, shape (d,) or (d, d)
        The bandwidth of each column, with time in seconds, or the matrix.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray, shape (d,)
        The names of the columns, if `X` was a frame and they are all strings.

    See Also
    --------
    ogive.KernelRegression : The same fit, with its slopes, intervals and quantiles.

    Examples
    --------
    >>> from ogive.sklearn import KernelRegressor
    >>> KernelRegressor(bandwidth=1).fit([[0], [1], [3]], [1, 3, 7]).predict([[2]])
    array([5.])
    """

    def __init__(
        self,
        *,
        degree: int = 1,
        bandwidth: str | Data = "cv_ls",
        kernel: str | Kernel = "laplacian",
        domain: DomainLike = None,
    ) -> None:
        self.domain = domain
        self.degree = degree
        self.bandwidth = bandwidth
        self.kernel = kernel

    def fit(self, X: Data, y: Data, sample_weight: Data | None = None) -> Self:
        """Keep a copy of the rows and their responses, and choose the bandwidth.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.
        y : array_like or frame, shape (N,) or (N, k)
            The responses. Several add an axis of `k` to the result.
        sample_weight : array_like, shape (N,), optional
            Not negative, and not all zero.

        Returns
        -------
        KernelRegressor
            This estimator.

        Examples
        --------
        >>> from ogive.sklearn import KernelRegressor
        >>> model = KernelRegressor(degree=0, bandwidth=1).fit([[0], [0]], [0, 4], sample_weight=[1, 3])
        >>> model.predict([[0]])
        array([3.])
        """
        X, y, sample_weight = computed(X, y, sample_weight)
        table = self._read(X, y, reset=True)
        y, weights = read_responses(y, X, len(table.coarse)), read_weights(sample_weight, X, len(table.coarse))
        kept = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
        table, y, weights = table.take(kept), y[kept], None if weights is None else weights[kept]
        require_rows(self.bandwidth, table)
        regression = self._regression(table, y, self.bandwidth, weights)
        self._keep(table)
        self.y_, self.sample_weight_, self.bandwidth_ = y, weights, regression.bandwidth.copy()
        self._fitted(regression)
        return self

    def _regression(self, table: Table, y: Floats, bandwidth: Any, weights: Floats | None) -> KernelRegression:
        options = {"degree": self.degree, "bandwidth": bandwidth, "kernel": self.kernel, "domain": self._domains()}
        return KernelRegression(table, y, **options, **weighing(weights))

    def _fitted(self, known: KernelRegression | None = None) -> KernelRegression:
        inputs = self.X_, self.y_, self.bandwidth_, self.sample_weight_, self.kernel, self.degree
        return memoised(self, inputs, lambda: known or self._regression(self._kept(), *inputs[1:4]))

    def predict(self, X: Data) -> Floats:
        """Return the fit at each row.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.

        Returns
        -------
        ndarray, shape (N,) or (N, k)
            One column for each response, if `y` had columns. It is NaN where a compact kernel's window is empty.

        Examples
        --------
        >>> from ogive.sklearn import KernelRegressor
        >>> KernelRegressor(degree=0, bandwidth=1, kernel="uniform").fit([[0], [5]], [1, 8]).predict([[0], [3]])
        array([ 1., nan])
        """
        at = self._targets(X)
        return self._fitted().predict(at)

    def score(self, X: Data, y: Data, sample_weight: Data | None = None) -> float:
        """Return the coefficient of determination, R², of the fit at these rows.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.
        y : array_like or frame, of shape (N,) or (N, k)
            The true responses.
        sample_weight : array_like, shape (N,), optional
            Not negative, and not all zero.

        Returns
        -------
        float
            `1 - Σ w (y - fit)² / Σ w (y - mean)²`, averaged over the responses. 1 is best, and it may be negative.

        Examples
        --------
        >>> from ogive.sklearn import KernelRegressor
        >>> round(KernelRegressor(bandwidth=1).fit([[0], [1], [3]], [1, 3, 7]).score([[2], [4]], [5, 9]), 6)
        1.0
        """
        X, y, sample_weight = computed(X, y, sample_weight)
        fit = self.predict(X)
        weights = read_weights(sample_weight, X, len(fit))
        return float(r2_score(read_responses(y, X, len(fit)), fit, sample_weight=weights))
