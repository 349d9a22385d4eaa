"""Estimators for scikit-learn."""

from typing import Any, Self

import numpy as np

from ._bandwidth import select_bandwidth
from ._density import kde, resample
from ._input.arguments import floats, scale
from ._input.space import PLAIN
from ._optional import needs
from ._regression import kernel_regression
from ._types import Data, Floats
from .kernels import Kernel

with needs("scikit-learn", "sklearn", "ogive.sklearn"):
    from sklearn.base import BaseEstimator, DensityMixin, MultiOutputMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["KernelDensity", "KernelRegressor"]


def _weights(sample_weight: Any, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = floats(sample_weight, "sample_weight").copy()
    weights = np.full(count, weights) if weights.ndim == 0 else weights
    if weights.shape != (count,):
        raise ValueError(f"sample_weight must have shape ({count},), not {weights.shape}")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError("sample_weight must be finite and not negative, and the weights must not all be zero")
    return weights


def _bandwidth(bandwidth: Any, points: Floats, y: Floats | None, **options: Any) -> Floats:
    count, dim = points.shape
    if not isinstance(bandwidth, str):
        numbers, is_matrix = scale(bandwidth, dim, PLAIN)
        return np.reshape(numbers, (dim,) * (1 + is_matrix))
    if count == 1:
        raise ValueError(f"the rule {bandwidth!r} cannot work from 1 sample; give a numeric bandwidth")
    return select_bandwidth(points, y, rule=bandwidth, **options).bandwidth


class KernelDensity(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """Kernel density estimation.

    It differs from scikit-learn's in three ways. A kernel is the product over the axes, not a function of
    the distance; the two agree for the Gaussian and in one dimension. The rules follow each column's
    scale, so the data needs no standardising. And the defaults are those of `ogive.kde`.

    Parameters
    ----------
    bandwidth, kernel, bounds
        As for `ogive.kde`.

    Attributes
    ----------
    bandwidth_ : ndarray
        The bandwidth of each column, or the matrix.

    Examples
    --------
    >>> from ogive.sklearn import KernelDensity
    >>> KernelDensity(bandwidth=1).fit([[0.0]]).score_samples([[0.0], [2.0]]).round(3)
    array([-0.693, -2.693])
    """

    def __init__(
        self, *, bandwidth: str | Data = "scott", kernel: str | Kernel = "laplacian", bounds: Data = None
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.bounds = bounds

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Keep a copy of the rows, and choose the bandwidth. `y` is ignored."""
        points = validate_data(self, X, dtype=np.float64, order="C", copy=True)
        weights = _weights(sample_weight, len(points))
        bandwidth = _bandwidth(self.bandwidth, points, None, kernel=self.kernel, weights=weights)
        # An empty evaluation finds a bad argument now rather than at the first score.
        kde(points, points[:0], bandwidth=bandwidth, kernel=self.kernel, weights=weights, bounds=self.bounds)
        self.X_, self.sample_weight_, self.bandwidth_ = points, weights, bandwidth
        return self

    def _options(self) -> dict[str, Any]:
        check_is_fitted(self, "bandwidth_")
        return {
            "bandwidth": self.bandwidth_,
            "kernel": self.kernel,
            "weights": self.sample_weight_,
            "bounds": self.bounds,
        }

    def score_samples(self, X: Data) -> Floats:
        """Return the log density at each row."""
        options = self._options()
        return kde(self.X_, validate_data(self, X, dtype=np.float64, reset=False), log=True, **options)

    def score(self, X: Data, y: Data = None) -> float:
        """Return the total log density of the rows. `y` is ignored."""
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Draw rows from the density."""
        options = self._options()
        if not isinstance(random_state, np.random.Generator):
            random_state = check_random_state(random_state).randint(2**31 - 1)
        return resample(self.X_, n_samples, rng=random_state, **options)


class KernelRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Nadaraya-Watson or local-linear regression.

    Repeated rows are merged into one that has their total weight, so a weight of 2 and a row given twice
    lead to the same bandwidth and the same fit.

    Parameters
    ----------
    degree, bandwidth, kernel
        As for `ogive.kernel_regression`.

    Attributes
    ----------
    bandwidth_ : ndarray
        The bandwidth of each column, or the matrix.

    Examples
    --------
    >>> from ogive.sklearn import KernelRegressor
    >>> KernelRegressor(bandwidth=1).fit([[0], [1], [3]], [1, 3, 7]).predict([[2]])
    array([5.])
    """

    def __init__(self, *, degree: int = 1, bandwidth: str | Data = "cv_ls", kernel: str | Kernel = "laplacian") -> None:
        self.degree = degree
        self.bandwidth = bandwidth
        self.kernel = kernel

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Keep a copy of the rows and their responses, and choose the bandwidth."""
        points, y = validate_data(self, X, y, dtype=np.float64, multi_output=True, y_numeric=True)
        weights, dim = _weights(sample_weight, len(points)), points.shape[1]
        kept = slice(None) if weights is None else weights > 0
        rows, places = np.unique(np.column_stack([points, floats(y, "y")])[kept], axis=0, return_inverse=True)
        totals = np.bincount(places.ravel(), None if weights is None else weights[kept]).astype(np.float64)
        points, y = rows[:, :dim].copy(), rows[:, dim:].reshape(-1, *y.shape[1:]).copy()
        options: dict[str, Any] = {"kernel": self.kernel, "weights": totals, "degree": self.degree}
        bandwidth = _bandwidth(self.bandwidth, points, y, **options)
        kernel_regression(points, y, points[:0], bandwidth=bandwidth, **options)
        self.X_, self.y_, self.sample_weight_, self.bandwidth_ = points, y, totals, bandwidth
        return self

    def predict(self, X: Data) -> Floats:
        """Return the fit at each row. It is NaN where a compact kernel's window is empty."""
        check_is_fitted(self, "bandwidth_")
        at = validate_data(self, X, dtype=np.float64, reset=False)
        return kernel_regression(
            self.X_,
            self.y_,
            at,
            degree=self.degree,
            bandwidth=self.bandwidth_,
            kernel=self.kernel,
            weights=self.sample_weight_,
        )
