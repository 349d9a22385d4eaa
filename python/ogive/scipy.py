"""A drop-in for SciPy's `gaussian_kde`."""

import copy
import functools
import inspect
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._fitted.kde import KDE
from ._input.arguments import floats
from ._input.columns import NUMBER
from ._input.labels import row_index, warn_if_reordered
from ._input.lazy import computed
from ._input.table import MOST_COLUMNS
from ._input.transposed import read_transposed
from ._memo import memoised, without_memo
from ._optional import needs
from ._types import Floats
from .kernels import gaussian

with needs("SciPy", "scipy", "ogive.scipy"):
    import scipy.special
    import scipy.stats

__all__ = ["gaussian_kde"]

_MOST_BOX_AXES = 5


class gaussian_kde(scipy.stats.gaussian_kde):  # type: ignore[misc]
    """SciPy's `gaussian_kde`, with the call, `pdf`, `logpdf`, `integrate_box` and `integrate_kde` in near-linear time.

    The arguments, the `(d, N)` layout and the bandwidth factor are SciPy's. Small problems are exact to
    rounding. In large ones `pdf` is within `tol` of the density's peak, and `logpdf` within `100 * tol`.

    It takes the containers that `ogive.kde` takes. Time becomes float seconds, with dates counted from 1970
    in UTC: so `dataset` holds it, `resample` gives it, and the `integrate` methods take it. A pickle keeps
    the factor that a callable `bw_method` gave, and not the callable.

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
    _kinds: Sequence[str] = ()

    def __init__(self, dataset: Any, bw_method: Any = None, weights: Any = None) -> None:
        dataset, weights = computed(dataset, weights)
        numbers, self._kinds = read_transposed(dataset, "dataset")
        _require_finite(numbers, "dataset")
        shares = None if weights is None else floats(weights, "weights")
        if shares is not None:
            _require_finite(np.atleast_2d(shares), "weights")
            if shares.shape == numbers.shape[1:] and row_index(dataset) is not None:
                warn_if_reordered(dataset.T, weights, "weights", "dataset")
        super().__init__(numbers, bw_method, shares)

    def evaluate(self, points: Any) -> NDArray[Any]:
        """Return the density at points of shape `(d, M)`, or at one point."""
        return self._density(points, log=False)

    __call__ = evaluate

    def logpdf(self, x: Any) -> NDArray[Any]:
        """Return the logarithm of the density."""
        return self._density(x, log=True)

    def integrate_box(self, low_bounds: Any, high_bounds: Any, maxpts: Any = None, **options: Any) -> float:
        """Return the mass of a box. Up to five dimensions it is within 1e-9, and needs no `maxpts` or `rng`."""
        if self.d > _MOST_BOX_AXES or options.keys() - {"rng"}:
            return float(super().integrate_box(low_bounds, high_bounds, maxpts, **options))
        low, high = (np.ravel(floats(limits, "bounds")).tolist() for limits in (low_bounds, high_bounds))
        low, high = (limits * self.d if len(limits) == 1 else limits for limits in (low, high))
        rows, weights = (np.ascontiguousarray(numbers, np.float64) for numbers in (self.dataset.T, self.weights))
        return _core.gaussian_mass(rows, weights, self.covariance.ravel().tolist(), low, high)

    def integrate_kde(self, other: Any) -> float:
        """Return the integral of the product with another estimate, to within `100 * tol` of itself."""
        if other.d != self.d:
            raise ValueError("KDEs are not the same dimensionality")
        # It is the mean, over the other's points, of this estimate under the sum of the two covariances.
        widened = copy.copy(self)
        widened.covariance = self.covariance + other.covariance
        widened.cho_cov = np.linalg.cholesky(widened.covariance)
        return float(np.exp(scipy.special.logsumexp(widened.logpdf(other.dataset), b=other.weights)))

    def marginal(self, dimensions: Any) -> "gaussian_kde":
        """Return the estimate on some of the axes, as this class again."""
        theirs = super().marginal(dimensions)
        ours = gaussian_kde(theirs.dataset, bw_method=theirs.factor, weights=theirs.weights)
        ours.tol = self.tol
        ours._kinds = self._kinds and [self._kinds[axis] for axis in np.atleast_1d(dimensions)]
        return ours

    def __getstate__(self) -> dict[str, Any]:
        state = without_memo(self.__dict__)
        # SciPy keeps a number or a callable in a lambda, which does not pickle.
        if not inspect.ismethod(self.covariance_factor):
            state["covariance_factor"] = functools.partial(operator.pos, self.covariance_factor())
        state.pop("_bw_method", None)
        return state

    def _points(self, points: Any) -> NDArray[Any]:
        """The points as columns."""
        columns, kinds = read_transposed(points, "points", self.d)
        if len(columns) != self.d:
            raise ValueError(f"points have dimension {len(columns)}, dataset has dimension {self.d}")
        for axis, (kind, own) in enumerate(zip(kinds, self._kinds or [NUMBER] * self.d, strict=True)):
            if kind not in (own, NUMBER):
                raise TypeError(f"points hold {kind} on axis {axis}, but dataset holds {own}; give the same kind")
        return columns

    def _density(self, points: Any, log: bool) -> NDArray[Any]:
        at = self._points(points)
        if self.d > MOST_COLUMNS:
            return np.asarray(super().logpdf(at) if log else super().evaluate(at))
        density, shear = memoised(self, (self.dataset, self.weights, self.cho_cov, self.tol), self._fit)
        is_own = at.shape == self.dataset.shape and np.array_equal(at, self.dataset)
        heights = (density.logpdf if log else density.pdf)(None if is_own else shear(at))
        return heights.astype(np.common_type(self.covariance, at), copy=False)

    def _fit(self) -> tuple[KDE, "_Shear"]:
        if not np.diag(self.cho_cov).all():
            raise ValueError(f"bw_method gives the factor {self.factor}, which leaves the kernel no width; raise it")
        shear = _Shear(self.cho_cov, self.dataset[:, [np.argmax(self.weights)]])
        weights = None if self.weights.min() == self.weights.max() else self.weights
        bandwidth = np.abs(np.diag(self.cho_cov))
        return KDE(shear(self.dataset), bandwidth=bandwidth, kernel=gaussian(self.tol), weights=weights), shear


class _Shear:
    """The axes along which the kernel is a product. A shear keeps volumes, and so densities.

    It comes from SciPy's own Cholesky factor, since a second factoring could fail where that one did not.
    """

    def __init__(self, factor: Floats, origin: NDArray[Any]) -> None:
        self._slopes, self._origin = factor / np.diag(factor), origin.astype(np.result_type(origin, np.float64))

    def __call__(self, columns: NDArray[Any]) -> Floats:
        """A row for each point."""
        if len(columns) == 1:
            return np.asarray(columns.T, np.float64)
        centred = np.subtract(columns, self._origin, order="C").astype(np.float64, copy=False)
        is_finite = np.isfinite(centred).all(axis=0)
        # Not `solve_triangular`, whose BLAS threads would spin on through our sum and double its time.
        for axis in range(1, len(centred)):
            row = centred[axis]
            np.subtract(row, np.einsum("j,jn->n", self._slopes[axis, :axis], centred[:axis]), out=row, where=is_finite)
        return np.asarray(centred.T)


def _require_finite(columns: NDArray[Any], argument: str) -> None:
    if not np.isfinite(columns).all():
        point = np.argmin(np.isfinite(columns).all(axis=0))
        fault = "a missing value (NaN)" if np.isnan(columns[:, point]).any() else "an infinite value"
        raise ValueError(f"{argument} has {fault} at point {point}; drop that point")
