"""How the estimators read and keep their rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input.arguments import floats
from .._input.categories import coded, is_categorical
from .._input.columns import NUMBER, Column
from .._input.containers import EXACT_INTEGERS
from .._input.domains import DomainLike, Domains
from .._input.labels import Names, warn_if_reordered
from .._input.lazy import computed
from .._input.table import Table, frame_of, read_table
from .._memo import without_memo
from .._types import Floats
from .._warn import warn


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


def read_responses(y: Any, X: Any, count: int) -> Floats:
    table = _table(y, "y")
    table.require_numbers("y")
    if table.ndim == 0 or len(table.coarse) != count:
        raise ValueError(f"y has shape {table.coarse.shape[: table.ndim]} but X has {count} rows; give one for each")
    warn_if_reordered(X, y, "y", "X")
    return table.coarse.reshape(table.coarse.shape[: table.ndim])


def read_weights(sample_weight: Any, X: Any, count: int) -> Floats | None:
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


def weighing(weights: Floats | None) -> dict[str, Any]:
    """scikit-learn takes a whole weight to mean that many copies of the row."""
    is_whole = weights is not None and weights.max() * len(weights) < EXACT_INTEGERS and not np.any(weights % 1)
    return {"counts" if is_whole else "weights": weights}


def require_rows(bandwidth: Any, table: Table) -> None:
    if isinstance(bandwidth, str) and len(table.coarse) == 1:
        raise ValueError(f"the rule {bandwidth!r} cannot work from 1 sample; give a numeric bandwidth")


class RowEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that keeps its rows, in arrays and tuples alone, so that a pickle names nothing private."""

    # An estimator that was stored before it took domains has none.
    domain: DomainLike = None
    _entries: Any = None
    _takes_domains = True

    def _domains(self) -> Any:
        return Domains(self._entries) if self._entries else None

    def _read(self, X: Any, y: Any = "no_validation", *, reset: bool) -> Table:
        validate_data(self, X, y, reset=reset, skip_check_array=True, ensure_2d=False)
        # scikit-learn checks the names of a frame, but sees none in a mapping.
        names = getattr(self, "_names", None) if isinstance(X, Mapping) and not reset else None
        if reset and self._takes_domains:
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
