"""A fitted object in place of a plot's data."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .._fitted.base import Fitted
from .._fitted.kde import KDE
from .._fitted.regression import KernelRegression
from .sample import Zoned

P = ParamSpec("P")
T = TypeVar("T")
_ESTIMATE_ARGUMENTS = "y", "degree", "bandwidth", "kernel", "weights", "bounds", "domain"


def takes_fitted(kind: type[Fitted]) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Let a plot take an object of this class as its `data`, in place of all the arguments that define an estimate."""

    def decorate(plot: Callable[..., T]) -> Callable[P, T]:
        signature = inspect.signature(plot)

        @functools.wraps(plot)
        def draw(*args: P.args, **kwargs: P.kwargs) -> T:
            fitted = args[0] if args else kwargs.get("data")
            if not isinstance(fitted, Fitted):
                return plot(*args, **kwargs)
            if not isinstance(fitted, kind):
                raise TypeError(f"data must be rows or a {kind.__name__} for this plot, not a {type(fitted).__name__}")
            for name in signature.bind_partial(*args, **kwargs).arguments.keys() & _ESTIMATE_ARGUMENTS:
                raise ValueError(f"{name} cannot be given with a {kind.__name__}, which has its own; fit another")
            return plot(**{**kwargs, **_arguments(fitted)})

        return draw

    return decorate


def _arguments(fitted: Fitted) -> dict[str, Any]:
    table, weights = fitted._table()
    arguments: dict[str, Any] = {
        "data": Zoned(table, fitted._zones, getattr(fitted, "scales", None), fitted._counted),
        "weights": weights,
    }
    if isinstance(fitted, KDE | KernelRegression):
        arguments |= {"bandwidth": fitted.bandwidth, "kernel": fitted.kernel, "domain": fitted._domains}
    if isinstance(fitted, KernelRegression):
        arguments |= {"y": fitted._responses(), "degree": fitted._degree}
    return arguments
