"""Kernels. Wherever `kernel=` is taken, it is one of these objects or a name.

| Family | Names |
| --- | --- |
| Polynomial-exponential | `laplacian`, `matern32`, `matern52`, `silverman` |
| Compact | `uniform`, `triangular`, `epanechnikov`, `biweight`, `triweight`, `tricube`, `cosine` |
| Order 4 | `laplacian4a`, `laplacian4b`, `laplacian4c`, `bartlett4`, `gasser4` |
| To a tolerance of 1e-6 | `gaussian`, `logistic`, `cauchy`, `fejer` |
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _core
from ._format import FORMAT, check_format
from ._input.arguments import floats, real, whole
from ._types import Data, Floats

__all__ = ["Kernel", "additive", "approximate", "beta", "gaussian", "get", "laguerre", "matern", "polyexp", "radial"]

_SCIKIT_LEARN_NAMES = {"tophat": "uniform", "exponential": "laplacian", "linear": "triangular"}


class Kernel:
    """A symmetric function of mass 1. In several dimensions it is the product over the axes.

    Make one with `get` or another function of this module. Kernels compare by value, and pickle.

    Examples
    --------
    >>> kernel = ogive.kernels.get("epanechnikov")
    >>> kernel([0, 0.5, 2])
    array([0.75  , 0.5625, 0.    ])
    >>> kernel == ogive.kernels.beta(1)
    True
    """

    __slots__ = ("_core", "_recipe")
    _core: _core.Kernel
    _recipe: dict[str, Any]

    def __init__(self) -> None:
        raise TypeError("make a Kernel with ogive.kernels.get, or another function of that module")

    def __call__(self, u: Data) -> Floats:
        """Return the kernel at `u`, in one dimension."""
        points = floats(u, "u")
        return self._core.values(points.ravel()).reshape(points.shape)[()]

    @property
    def order(self) -> int:
        """The power of the first moment that does not vanish: 2 for a kernel that is never negative."""
        return self._core.measures()[0]

    @property
    def variance(self) -> float:
        """The second moment in one dimension. It is 0 above order 2, and infinite for heavy tails."""
        return self._core.measures()[1]

    @property
    def support(self) -> float:
        """The radius outside which the kernel is 0: 1 or infinity."""
        return self._core.measures()[2]

    @property
    def error(self) -> float:
        """The largest error as a share of the peak: 0, the Gaussian's tolerance, or what a fit reached."""
        return self._core.measures()[3]

    def __repr__(self) -> str:
        return f"Kernel({self._core})"

    def __eq__(self, other: object) -> bool:
        return self._core == other._core if isinstance(other, Kernel) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.order, self.support))

    def __getstate__(self) -> dict[str, Any]:
        return self._recipe

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Kernel")
        core = getattr(_core.Kernel, state["constructor"])(*state["arguments"])
        core = core.radial(state["metric"]) if state.get("metric") else core
        self._core, self._recipe = core.additive() if state["additive"] else core, state


def _make(constructor: str, *arguments: Any, additive: bool = False, metric: str | None = None) -> Kernel:
    kernel = Kernel.__new__(Kernel)
    kernel.__setstate__(
        {"format": FORMAT, "constructor": constructor, "arguments": arguments, "additive": additive, "metric": metric}
    )
    return kernel


@functools.cache
def _named(name: str) -> Kernel:
    if name in _SCIKIT_LEARN_NAMES:
        raise ValueError(
            f'kernel "{name}" is scikit-learn\'s name; use "{_SCIKIT_LEARN_NAMES[name]}", which is the same in one '
            "dimension, and in more is a product over the axes, not a function of the distance"
        )
    return _make("named", name)


def get(name: str | Kernel) -> Kernel:
    """Return the kernel of this name. A kernel is returned as it is."""
    if isinstance(name, str):
        return _named(str(name))
    if isinstance(name, Kernel):
        return name
    advice = "; fit a function with ogive.kernels.approximate" if callable(name) else ""
    raise TypeError(f"kernel must be a name or an object from ogive.kernels, not {name!r}{advice}")


def matern(p: int) -> Kernel:
    """Return the Matérn kernel of smoothness `p + 1/2`, for `p` from 0 to 12.

    0 is the Laplacian, and the kernel nears the Gaussian as `p` grows.
    """
    return _make("matern", whole(p, "p"))


def polyexp(coefficients: Sequence[float], rate: float = 1.0) -> Kernel:
    """Return a kernel of the Sargan class: a polynomial in `|u|` times `exp(-rate · |u|)`, normalised.

    Parameters
    ----------
    coefficients : sequence of float
        Up to 13, lowest power first.
    rate : float
        Positive.
    """
    numbers = floats(coefficients, "coefficients")
    if numbers.ndim != 1:
        raise ValueError(f"coefficients must be a flat sequence, but has shape {numbers.shape}")
    return _make("polyexp", tuple(numbers.tolist()), real(rate, "rate"))


def beta(alpha: int) -> Kernel:
    """Return the symmetric beta kernel `(1 - u²)^alpha`, normalised, for `alpha` from 0 to 8.

    The first four are the uniform, Epanechnikov, biweight and triweight kernels.
    """
    return _make("beta", whole(alpha, "alpha"))


def laguerre(order: int) -> Kernel:
    """Return the Laplacian times the even polynomial that gives it this order: 2, 4, and so on to 12."""
    return _make("laguerre", whole(order, "order"))


def gaussian(tol: float = 1e-6) -> Kernel:
    """Return the standard normal density, whose fast sums stay within `tol` of the density's peak.

    `tol` is from 1e-12 to 1e-3. Small problems and `method="direct"` are exact to rounding.
    """
    return _make("gaussian", real(tol, "tol"))


def additive(kernel: str | Kernel) -> Kernel:
    """Return a kernel applied to the L1 norm instead of axis by axis, normalised for each dimension."""
    recipe = get(kernel)._recipe
    return _make(recipe["constructor"], *recipe["arguments"], additive=True)


def radial(kernel: str | Kernel) -> Kernel:
    """Return a kernel applied to the Euclidean norm instead of axis by axis, normalised for each dimension.

    Parameters
    ----------
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.

    Returns
    -------
    Kernel
        It has no distribution function, gradient or margins, except for the Gaussian, which is its own radial form.

    Notes
    -----
    It does not separate over the axes, so a sum costs as much as the pairs that are within reach of each other. On an
    even grid in the plane, `uniform`, `epanechnikov`, `biweight` and `triweight` are swept row by row instead: each
    observation costs the rows of the grid that its disc spans.

    Examples
    --------
    >>> disc = ogive.kernels.radial("uniform")
    >>> (ogive.kde([[0, 0]], [[0.6, 0.6], [0.8, 0.8]], bandwidth=1, kernel=disc) * np.pi).round(9)
    array([1., 0.])
    """
    return _of_distance(kernel, "euclidean")


def _of_distance(kernel: str | Kernel, metric: str) -> Kernel:
    recipe = get(kernel)._recipe
    return _make(recipe["constructor"], *recipe["arguments"], metric=metric)


def approximate(function: Callable[[Any], Any], *, tol: float = 1e-6) -> Kernel:
    """Fit a symmetric function by a sum of complex exponentials, which the exact engines run.

    Parameters
    ----------
    function : callable
        It takes an array, or one number at a time. It is normalised for you.
    tol : float
        The largest error as a share of the peak, from 1e-13 to 0.1. Sums cost more as it falls.

    Returns
    -------
    Kernel
        Its `error` is the error reached. It holds the fit alone, so it pickles without the function.

    Raises
    ------
    ValueError
        If no fit reaches `tol`, as with a function that jumps.

    Examples
    --------
    >>> kernel = ogive.kernels.approximate(lambda u: 1 / np.cosh(u), tol=1e-8)
    >>> kernel.error < 1e-8, round(float(kernel(0)) * np.pi, 6)
    (True, 1.0)
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}")

    def one(u: float) -> Any:
        try:
            return function(u)
        except OverflowError:
            return np.nan

    def sampled(u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = function(u.copy())
            except (TypeError, ValueError):
                values = None
            return floats(
                values if np.shape(values) == u.shape else [one(x) for x in u.tolist()], "function's result"
            ).ravel()

    return _make("fitted", *_core.fit(sampled, real(tol, "tol")))
