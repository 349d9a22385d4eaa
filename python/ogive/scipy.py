"""A drop-in for SciPy's `gaussian_kde`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._density import kde
from ._optional import needs
from .kernels import gaussian

with needs("SciPy", "scipy", "ogive.scipy"):
    import scipy.stats

__all__ = ["gaussian_kde"]


class gaussian_kde(scipy.stats.gaussian_kde):  # type: ignore[misc]
    """SciPy's `gaussian_kde`, with `evaluate`, `pdf`, `logpdf` and the call in near-linear time.

    The arguments, the `(d, N)` layout and the bandwidth factor are SciPy's. Small problems are exact to
    rounding. In large ones `pdf` is within `tol` of the density's peak, and `logpdf` within `100 * tol`.

    Attributes
    ----------
    tol : float
        1e-6 unless you set it, from 1e-12 to 1e-3.

    Examples
    --------
    >>> from ogive.scipy import gaussian_kde
    >>> gaussian_kde([0.0, 1.0, 3.0])([0.0, 2.0]).round(4)
    array([0.1917, 0.1842])
    """

    tol: float = 1e-6

    def evaluate(self, points: Any) -> NDArray[Any]:
        """Return the density at points of shape `(d, M)`, or at one point."""
        return self._density(points, log=False)

    __call__ = evaluate

    def logpdf(self, x: Any) -> NDArray[Any]:
        """Return the logarithm of the density."""
        return self._density(x, log=True)

    def marginal(self, dimensions: Any) -> "gaussian_kde":
        """Return the estimate on some of the axes, as this class again."""
        theirs = super().marginal(dimensions)
        ours = gaussian_kde(theirs.dataset, bw_method=theirs.factor, weights=theirs.weights)
        ours.tol = self.tol
        return ours

    def _density(self, points: Any, log: bool) -> NDArray[Any]:
        columns = np.atleast_2d(np.asarray(points))
        if len(columns) != self.d and columns.shape != (1, self.d):
            raise ValueError(f"points have dimension {len(columns)}, dataset has dimension {self.d}")
        at = columns.T if len(columns) == self.d else columns
        matrix = np.asarray(self.covariance, dtype=np.float64)
        is_own = at.shape == self.dataset.T.shape and np.array_equal(at, self.dataset.T)
        weights = None if self.weights.min() == self.weights.max() else self.weights
        density = kde(
            self.dataset.T,
            None if is_own else at,
            bandwidth=matrix,
            kernel=gaussian(self.tol),
            weights=weights,
            log=log,
        )
        return density.astype(np.common_type(self.covariance, at), copy=False)
