"""A drop-in for SciPy's `gaussian_kde`."""

import copy
import functools
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
from ._types import Data, Floats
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

    Parameters
    ----------
    dataset : array_like or frame, shape (N,) or (d, N)
        One column for each observation, all finite. That is the transpose of what `ogive.kde` takes.
    bw_method : {"scott", "silverman"}, float or callable, optional
        The factor: a rule, a number, or a function of this object. The kernel's covariance is the data's times the
        square of the factor. The default is Scott's, `n^(-1/(d+4))` for the effective number of observations.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.

    Attributes
    ----------
    tol : float
        1e-6 unless you set it, from 1e-12 to 1e-3.

    See Also
    --------
    scipy.stats.gaussian_kde : The base class, with the other attributes and methods.
    ogive.KDE : Other kernels, bandwidth rules and domains, with a row for each observation.

    Examples
    --------
    >>> from ogive.scipy import gaussian_kde
    >>> gaussian_kde([0.0, 1.0, 3.0])([0.0, 2.0]).round(4)
    array([0.1917, 0.1842])
    """

    tol: float = 1e-6
    _kinds: Sequence[str] = ()

    def __init__(
        self,
        dataset: Data,
        bw_method: str | float | Callable[["gaussian_kde"], float] | None = None,
        weights: Data | None = None,
    ) -> None:
        columns, weights = computed(dataset, weights)
        numbers, self._kinds = read_transposed(columns, "dataset")
        _require_finite(numbers, "dataset")
        shares = None if weights is None else floats(weights, "weights")
        if shares is not None:
            _require_finite(np.atleast_2d(shares), "weights")
            if shares.shape == numbers.shape[1:] and row_index(columns) is not None:
                warn_if_reordered(columns.T, weights, "weights", "dataset")
        super().__init__(numbers, bw_method, shares)

    def evaluate(self, points: Data) -> NDArray[np.floating[Any]]:
        """Return the density. Calling the object does the same, and so does `pdf`.

        Parameters
        ----------
        points : array_like or frame, shape (d, M) or (d,)
            One column for each point, or one point. In one dimension the shape may be `(M,)`.

        Returns
        -------
        ndarray, shape (M,)
            The density, within `tol` of its peak.

        Examples
        --------
        >>> from ogive.scipy import gaussian_kde
        >>> gaussian_kde([0.0, 1.0, 3.0]).evaluate([0.0, 2.0]).round(4)
        array([0.1917, 0.1842])
        """
        return self._density(points, log=False)

    __call__ = evaluate

    def logpdf(self, x: Data) -> NDArray[np.floating[Any]]:
        """Return the logarithm of the density.

        Parameters
        ----------
        x : array_like or frame, shape (d, M) or (d,)
            One column for each point, or one point. In one dimension the shape may be `(M,)`.

        Returns
        -------
        ndarray, shape (M,)
            The logarithm, within `100 * tol`. It stays finite in the tails, where the density rounds to 0.

        Examples
        --------
        >>> from ogive.scipy import gaussian_kde
        >>> gaussian_kde([0.0, 1.0, 3.0]).logpdf([0.0, 2.0]).round(2)
        array([-1.65, -1.69])
        """
        return self._density(x, log=True)

    def integrate_box(
        self, low_bounds: ArrayLike, high_bounds: ArrayLike, maxpts: int | None = None, **options: Any
    ) -> float:
        """Return the mass of a box.

        Parameters
        ----------
        low_bounds, high_bounds : array_like, shape (d,)
            The corners. Ends may be infinite, and time is in seconds.
        maxpts : int, optional
            The most points for SciPy's integration, which is used above five dimensions.
        **options
            SciPy's other arguments, such as `rng`.

        Returns
        -------
        float
            The mass. Up to five dimensions it is within 1e-9, and needs no `maxpts` or `rng`.

        Examples
        --------
        >>> from ogive.scipy import gaussian_kde
        >>> round(gaussian_kde([-1.0, 1.0]).integrate_box([0], [np.inf]), 6)
        0.5
        """
        if self.d > _MOST_BOX_AXES or options.keys() - {"rng"}:
            return float(super().integrate_box(low_bounds, high_bounds, maxpts, **options))
        low, high = (np.ravel(floats(limits, "bounds")).tolist() for limits in (low_bounds, high_bounds))
        low, high = (limits * self.d if len(limits) == 1 else limits for limits in (low, high))
        rows, weights = (np.ascontiguousarray(numbers, np.float64) for numbers in (self.dataset.T, self.weights))
        return _core.gaussian_mass(rows, weights, self.covariance.ravel().tolist(), low, high)

    def integrate_kde(self, other: scipy.stats.gaussian_kde) -> float:
        """Return the integral of the product with another estimate.

        Parameters
        ----------
        other : gaussian_kde
            Of this class or of SciPy's, in the same dimension.

        Returns
        -------
        float
            The integral, to within `100 * tol` of itself.

        Examples
        --------
        >>> from ogive.scipy import gaussian_kde
        >>> density = gaussian_kde([-1.0, 1.0], bw_method=1)
        >>> round(density.integrate_kde(density), 4)
        0.1602
        """
        if other.d != self.d:
            raise ValueError("KDEs are not the same dimensionality")
        # It is the mean, over the other's points, of this estimate under the sum of the two covariances.
        widened = copy.copy(self)
        widened.covariance = self.covariance + other.covariance
        widened.cho_cov = np.linalg.cholesky(widened.covariance)
        return float(np.exp(scipy.special.logsumexp(widened.logpdf(other.dataset), b=other.weights)))

    def marginal(self, dimensions: ArrayLike) -> "gaussian_kde":
        """Return the estimate on some of the axes.

        Parameters
        ----------
        dimensions : int or sequence of int
            The axes to keep.

        Returns
        -------
        gaussian_kde
            Of this class again, with the same factor, weights and `tol`.

        Examples
        --------
        >>> from ogive.scipy import gaussian_kde
        >>> gaussian_kde([[0.0, 1.0, 3.0], [5.0, 2.0, 4.0]]).marginal(1).dataset
        array([[5., 2., 4.]])
        """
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
