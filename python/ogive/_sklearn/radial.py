"""A drop-in for scikit-learn's `KernelDensity`."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import sklearn.neighbors
from sklearn.utils import check_random_state
from sklearn.utils.validation import _check_sample_weight, check_is_fitted

from .. import kernels
from .._fitted.kde import KDE
from .._input.lazy import computed
from .._input.space import offsets
from .._input.table import Table, read_table
from .._memo import memoised
from .._types import Data, Floats
from .rows import RowEstimator

_KERNELS = {"tophat": "uniform", "exponential": "laplacian", "linear": "triangular"}
_METRICS = {
    **dict.fromkeys(["euclidean", "l2", "minkowski", "p"], "euclidean"),
    **dict.fromkeys(["manhattan", "l1", "cityblock"], "manhattan"),
    **dict.fromkeys(["chebyshev", "infinity"], "chebyshev"),
    "haversine": "haversine",
}
_POWERS = {1: "manhattan", 2: "euclidean", math.inf: "chebyshev"}
# A logarithm is then within 1e-8.
_TOLERANCE = 1e-10
# A distance is known to this share of the bandwidth and of the coordinates.
_ROUNDING = 1e-14
# So many targets tell whether rows lie on the edges of windows.
_PROBES = 128


class RadialKernelDensity(RowEstimator, sklearn.neighbors.KernelDensity):  # type: ignore[misc]
    """scikit-learn's `KernelDensity`, with its arguments, defaults, kernels, rules and results.

    The Euclidean, Manhattan, Chebyshev and haversine metrics run on ogive's engines, and any other is left to
    scikit-learn. With those four, `algorithm`, `atol`, `rtol`, `breadth_first` and `leaf_size` have no effect.

    Notes
    -----
    Two of scikit-learn's numbers are wrong, and are right here: log densities far from the data, and the constant of
    the cosine kernel in an even dimension. As in scikit-learn, the constant is always the Euclidean one, so only that
    metric gives mass 1. Every kernel can be sampled. Dates and time spans count in seconds.

    The Euclidean Gaussian takes near-linear time. The others cost as much as the pairs within the kernel's reach. Where
    rounded rows lie on the very edge of a tophat's window, those targets are left to scikit-learn.

    Examples
    --------
    >>> from ogive.sklearn import RadialKernelDensity
    >>> RadialKernelDensity(kernel="tophat").fit([[0, 0], [5, 5]]).score_samples([[0, 0.5]]).round(3)
    array([-1.838])
    """

    _takes_domains = False

    def _metric(self) -> str | None:
        extra = dict(self.metric_params or {})
        if self.metric in ("minkowski", "p") and set(extra) == {"p"}:
            return _POWERS.get(extra["p"])
        return None if extra else _METRICS.get(self.metric)

    def fit(self, X: Data, y: Data | None = None, sample_weight: Data | None = None) -> Self:
        """Keep a copy of the rows.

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
        RadialKernelDensity
            This estimator.
        """
        self._validate_params()
        self._choose_algorithm(self.algorithm, self.metric)
        X, sample_weight = computed(X, sample_weight)
        table = self._read(X, reset=True)
        count, dim = table.coarse.shape
        self._weights = (
            None
            if sample_weight is None
            else _check_sample_weight(
                sample_weight, table.coarse, dtype=np.float64, ensure_non_negative=True, copy=True
            )
        )
        self._keep(table)
        rules = {"scott": count, "silverman": count * (dim + 2) / 4}
        self.bandwidth_ = rules[self.bandwidth] ** (-1 / (dim + 4)) if self.bandwidth in rules else self.bandwidth
        self._fitted()
        return self

    def _fitted(self) -> Any:
        inputs = self.X_, self._weights, self.bandwidth_, self.kernel, self.metric, self.metric_params
        metric = self._metric()
        return memoised(self, inputs, lambda: self._density(metric) if metric else self._theirs())

    def _theirs(self) -> Any:
        theirs = sklearn.neighbors.KernelDensity(**self.get_params()).set_params(bandwidth=self.bandwidth_)
        return theirs.fit(self.X_, sample_weight=self._weights)

    def _density(self, metric: str, side: int = -1) -> KDE:
        """A tophat's window ends just inside its edge, or on `side` 1 just outside."""
        name: str = self.kernel
        profile = kernels.gaussian(_TOLERANCE) if name == "gaussian" else _KERNELS.get(name, name)
        bandwidth = float(self.bandwidth_)
        if name == "tophat":
            bandwidth += side * min(_ROUNDING * (bandwidth + np.abs(self.X_).max()), 1e-10 * bandwidth)
        return KDE(
            _on_sphere(self._kept()) if metric == "haversine" else self._kept(),
            bandwidth=bandwidth,
            kernel=kernels._of_distance(profile, metric),
            weights=self._weights,
        )

    def _helper(self, name: str, build: Callable[[], Any]) -> Any:
        helpers = memoised(self._fitted(), (), dict)
        if name not in helpers:
            helpers[name] = build()
        return helpers[name]

    def _logs(self, density: KDE, at: Table | Floats) -> Floats:
        if self._metric() == "haversine":
            # The sphere has one axis fewer than the space that it lies in.
            return density.logpdf(_on_sphere(at)) + math.log(self.bandwidth_)
        return density.logpdf(at)

    def _numbers(self, at: Table) -> Floats:
        space = offsets(self._kept().columns())
        return space.absolute(space.convert(at, "X"))

    def _settle_edges(self, metric: str, at: Table, logs: Floats) -> None:
        """On rounded data, rows lie on a tophat's edge. The last bit then decides, so scikit-learn must."""
        outer = self._helper("outer", lambda: self._density(metric, 1))

        def on_edge(step: int) -> Any:
            rows = np.arange(0, len(logs), step)
            return np.flatnonzero(~np.isclose(self._logs(outer, at.take(rows)), logs[rows], 0, 1e-8))

        if len(on_edge(len(logs) // _PROBES + 1)):
            rows = on_edge(1)
            places, copies = np.unique(self._numbers(at.take(rows)), axis=0, return_inverse=True)
            theirs = self._helper("theirs", self._theirs)
            is_empty = theirs.tree_.query(places)[0][:, 0] >= self.bandwidth_
            logs[rows] = np.where(is_empty, -np.inf, theirs.score_samples(places))[copies.ravel()]

    @property
    def tree_(self) -> Any:
        """scikit-learn's tree of the rows, which is built on first need."""
        if "X_" not in self.__dict__:
            raise AttributeError("tree_ exists only after fit")
        fitted = self._fitted()
        return (self._helper("theirs", self._theirs) if isinstance(fitted, KDE) else fitted).tree_

    def score_samples(self, X: Data) -> Floats:
        """Return the log density at each row.

        Parameters
        ----------
        X : array_like or frame, shape (N, d)
            One row for each observation.

        Returns
        -------
        ndarray
            Shape `(M,)`.
        """
        at, fitted, metric = read_table(self._targets(X), "X"), self._fitted(), self._metric()
        if metric is None:
            return np.asarray(fitted.score_samples(self._numbers(at)))
        logs = self._logs(fitted, at)
        if self.kernel == "tophat":
            self._settle_edges(metric, at, logs)
        return logs

    def sample(self, n_samples: int = 1, random_state: int | np.random.RandomState | None = None) -> Floats:
        """Draw rows from the Euclidean form of the density, as scikit-learn does under any metric.

        Parameters
        ----------
        n_samples : int
            The number of draws.
        random_state : int, RandomState or None
            The source of randomness.

        Returns
        -------
        ndarray
            Shape `(n_samples, d)`. The Gaussian and the tophat give scikit-learn's own draws.
        """
        check_is_fitted(self)
        if self.kernel in ("gaussian", "tophat"):
            return np.asarray(super().sample(n_samples, random_state))
        return self._density("euclidean").rvs(n_samples, check_random_state(random_state).randint(2**31 - 1))


def _on_sphere(places: Table | Floats) -> Floats:
    table = read_table(places, "X")
    table.require_numbers("X")
    angles = table.coarse
    if angles.shape[1] != 2:
        raise ValueError(f"the haversine metric needs latitude and longitude, not {angles.shape[1]} columns")
    latitude, longitude = angles.T
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], 1)
