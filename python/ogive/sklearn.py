"""Estimators for scikit-learn."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ._fitted.kde import KDE
from ._fitted.regression import KernelRegression
from ._input.arguments import floats
from ._input.categories import coded, is_categorical
from ._input.columns import NUMBER, Column
from ._input.containers import EXACT_INTEGERS
from ._input.domains import DomainLike, Domains
from ._input.labels import Names, warn_if_reordered
from ._input.lazy import computed
from ._input.rows import Rows
from ._input.table import Table, frame_of, read_table
from ._memo import memoised, without_memo
from ._optional import needs
from ._recipe import Kind, Recipe
from ._types import Data, Floats
from ._warn import warn
from .kernels import Kernel, get

with needs("scikit-learn", "sklearn", "ogive.sklearn"):
    from sklearn.base import BaseEstimator, DensityMixin, MultiOutputMixin, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data

    from ._radial import RadialKernelDensity

__all__ = ["KernelDensity", "KernelRegressor", "RadialKernelDensity"]

RadialKernelDensity.__module__ = __name__


def _table(source: Any, argument: str, names: Names = None) -> Table:
    """Finite rows, read as the functions read them. scikit-learn's conventions fix the kinds of error."""
    try:
        table = read_table(source, argument, names, wide=argument == "y")
    except TypeError as refusal:
        table = read_table(_as_scikit_learn_reads(source, refusal), argument, wide=argument == "y")
    for row, column in np.argwhere(~np.isfinite(table.coarse))[:1].tolist():
        fault = "a missing value (NaN)" if np.isnan(table.coarse[row, column]) else "an infinity"
        raise ValueError(f"{argument} has {fault} in row {row}, {table.label(column)}; drop or impute that row")
    return table


def _has_labels(X: Any) -> bool:
    """Whether a frame has categories that are not numbers. scikit-learn reads the others as numbers."""
    names, get = frame_of(X) or ((), None)
    for column in (get(k) for k in range(len(names)) if get):
        if is_categorical(column):
            try:
                np.array(coded(column, None, "X")[0], float)
            except (TypeError, ValueError):
                return True
    return False


def _as_scikit_learn_reads(source: Any, refusal: TypeError) -> Any:
    """Any estimator takes numbers that are stored as text or as categories."""
    try:
        entries = check_array(source, dtype=None, ensure_all_finite=False, ensure_2d=False)
    except TypeError:
        raise refusal from None
    if entries.dtype.kind not in "OSU":
        return entries
    # NumPy would take these for their ticks.
    if {np.datetime64, np.timedelta64} & set(map(type, entries.flat)):
        raise refusal from None
    try:
        return entries.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{refusal} ({error})") from None


def _responses(y: Any, X: Any, count: int) -> Floats:
    table = _table(y, "y")
    table.require_numbers("y")
    if table.ndim == 0 or len(table.coarse) != count:
        raise ValueError(f"y has shape {table.coarse.shape[: table.ndim]} but X has {count} rows; give one for each")
    warn_if_reordered(X, y, "y", "X")
    return table.coarse.reshape(table.coarse.shape[: table.ndim])


def _weights(sample_weight: Any, X: Any, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = floats(sample_weight, "sample_weight").copy()
    weights = np.full(count, weights) if weights.ndim == 0 else weights
    if weights.shape != (count,):
        raise ValueError(f"sample_weight must have shape ({count},), not {weights.shape}")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError("sample_weight must be finite and not negative, and the weights must not all be zero")
    warn_if_reordered(X, sample_weight, "sample_weight", "X")
    return weights


def _weighing(weights: Floats | None) -> dict[str, Any]:
    """scikit-learn takes a whole weight to mean that many copies of the row."""
    is_whole = weights is not None and weights.max() * len(weights) < EXACT_INTEGERS and not np.any(weights % 1)
    return {"counts" if is_whole else "weights": weights}


def _require_rows(bandwidth: Any, table: Table) -> None:
    if isinstance(bandwidth, str) and len(table.coarse) == 1:
        raise ValueError(f"the rule {bandwidth!r} cannot work from 1 sample; give a numeric bandwidth")


class _RowEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that keeps its rows, in arrays and tuples alone, so that a pickle names nothing private."""

    # An estimator that was stored before it took domains has none.
    domain: DomainLike = None
    _entries: Any = None

    def _domains(self) -> Any:
        return Domains(self._entries) if self._entries else None

    def _read(self, X: Any, y: Any = "no_validation", *, reset: bool) -> Table:
        validate_data(self, X, y, reset=reset, skip_check_array=True, ensure_2d=False)
        # scikit-learn checks the names of a frame, but sees none in a mapping.
        names = getattr(self, "_names", None) if isinstance(X, Mapping) and not reset else None
        if reset:
            domains, X = Domains.read(self.domain, X, "X") if self.domain is not None or _has_labels(X) else (None, X)
            self._entries = domains and domains.entries
        elif domains := self._domains():
            X = domains.coded(X, "X", names)
        table = _table(X, "X", names)
        shaped = table.coarse.reshape(table.coarse.shape[: table.ndim])
        check_array(shaped, ensure_all_finite=False, estimator=self, input_name="X")
        if reset:
            self.n_features_in_ = table.dim
        elif table.dim != self.n_features_in_:
            raise ValueError(
                f"X has {table.dim} features, but {type(self).__name__} is expecting {self.n_features_in_} "
                "features as input."
            )
        return table

    def _keep(self, table: Table) -> None:
        self._names = table.names
        self._exact = [(column.coarse.copy(), column.fine, column.kind) for column in table.exact or ()]
        self.X_ = np.stack([column.distances() for column in table.columns()], axis=1)

    def _kept(self) -> Table:
        exact = getattr(self, "_exact", None)
        return (
            Table.of([Column(*column) for column in exact], None, 2)
            if exact
            else Table(np.ascontiguousarray(self.X_, float), None, None, 2)
        )

    def __getstate__(self) -> dict[str, Any]:
        return without_memo(super().__getstate__())

    def _is_plain(self, X: Any) -> bool:
        """Whether X would pass every check as it is. Those take longer than a single query."""
        is_array = type(X) is np.ndarray and X.dtype == np.float64 and X.shape[1:] == (self.n_features_in_,)
        return is_array and len(X) > 0 and not hasattr(self, "feature_names_in_") and bool(np.isfinite(X).all())

    def _targets(self, X: Any) -> Any:
        if hasattr(self, "bandwidth_") and self._is_plain(X):
            return X
        check_is_fitted(self, "bandwidth_")
        (X,) = computed(X)
        table = self._read(X, reset=False)
        if hasattr(self, "_exact") or all(column.kind == NUMBER for column in table.columns()):
            return table
        warn("this estimator was stored with time as bare ticks, so X must have the unit it was fitted on; refit it")
        return check_array(X, dtype=np.float64)


class KernelDensity(DensityMixin, _RowEstimator):  # type: ignore[misc]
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
        The bandwidth of each column, with time in seconds, or the matrix.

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
        bounds: Data = None,
        domain: DomainLike = None,
    ) -> None:
        self.domain = domain
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.bounds = bounds

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Keep a copy of the rows, and choose the bandwidth. `y` is ignored."""
        X, sample_weight = computed(X, sample_weight)
        table = self._read(X, reset=True)
        weights = _weights(sample_weight, X, len(table.coarse))
        _require_rows(self.bandwidth, table)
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
        """Return the log density at each row."""
        at = self._targets(X)
        return self._fitted().logpdf(at)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return the total log density of the rows, each times its weight. `y` is ignored."""
        X, sample_weight = computed(X, sample_weight)
        scores = self.score_samples(X)
        weights = _weights(sample_weight, X, len(scores))
        # A row without weight may have no density either.
        return float(scores.sum() if weights is None else scores[weights > 0] @ weights[weights > 0])

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Draw rows from the density. Time is in seconds, and dates are counted from 1970 in UTC."""
        check_is_fitted(self, "bandwidth_")
        if not isinstance(random_state, np.random.Generator):
            random_state = check_random_state(random_state).randint(2**31 - 1)
        return self._fitted().rvs(n_samples, random_state)


class KernelRegressor(MultiOutputMixin, RegressorMixin, _RowEstimator):  # type: ignore[misc]
    """Nadaraya-Watson or local-linear regression.

    A `sample_weight` of whole numbers is taken as `counts`, so a weight of 2 and a row given twice lead to
    the same bandwidth and the same fit. Any other is taken as `weights`.

    Parameters
    ----------
    degree, bandwidth, kernel
        As for `ogive.kernel_regression`.

    Attributes
    ----------
    bandwidth_ : ndarray
        The bandwidth of each column, with time in seconds, or the matrix.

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

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Keep a copy of the rows and their responses, and choose the bandwidth."""
        X, y, sample_weight = computed(X, y, sample_weight)
        table = self._read(X, y, reset=True)
        y, weights = _responses(y, X, len(table.coarse)), _weights(sample_weight, X, len(table.coarse))
        kept = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
        table, y, weights = table.take(kept), y[kept], None if weights is None else weights[kept]
        _require_rows(self.bandwidth, table)
        regression = self._regression(table, y, self.bandwidth, weights)
        self._keep(table)
        self.y_, self.sample_weight_, self.bandwidth_ = y, weights, regression.bandwidth.copy()
        self._fitted(regression)
        return self

    def _regression(self, table: Table, y: Floats, bandwidth: Any, weights: Floats | None) -> KernelRegression:
        options = {"degree": self.degree, "bandwidth": bandwidth, "kernel": self.kernel, "domain": self._domains()}
        return KernelRegression(table, y, **options, **_weighing(weights))

    def _fitted(self, known: KernelRegression | None = None) -> KernelRegression:
        inputs = self.X_, self.y_, self.bandwidth_, self.sample_weight_, self.kernel, self.degree
        return memoised(self, inputs, lambda: known or self._regression(self._kept(), *inputs[1:4]))

    def predict(self, X: Data) -> Floats:
        """Return the fit at each row. It is NaN where a compact kernel's window is empty."""
        at = self._targets(X)
        return self._fitted().predict(at)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the coefficient of determination, R², of the fit at these rows."""
        X, y, sample_weight = computed(X, y, sample_weight)
        fit = self.predict(X)
        weights = _weights(sample_weight, X, len(fit))
        return float(r2_score(_responses(y, X, len(fit)), fit, sample_weight=weights))
