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
from numpy.typing import ArrayLike

from . import _core
from ._format import FORMAT, check_format
from ._input.arguments import floats, real, whole
from ._types import Data, Floats

__all__ = ["Kernel", "additive", "approximate", "beta", "gaussian", "get", "laguerre", "matern", "polyexp", "radial"]

_SCIKIT_LEARN_NAMES = {"tophat": "uniform", "exponential": "laplacian", "linear": "triangular"}


class Kernel:
    """A symmetric function of mass 1. In several dimensions it is the product over the axes.

    Make one with `get` or another function of this module. Kernels compare by value, and pickle.

    A row `x` adds `K((x - z) / h) / h` to a density at `z`, times its weight. So the bandwidth `h` scales the kernel
    as it is written, and is its standard deviation only if `variance` is 1.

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
        """Return the kernel at `u`, in one dimension.

        Parameters
        ----------
        u : float or array_like
            Signed distances, in bandwidths.

        Returns
        -------
        ndarray
            The shape of `u`.

        Examples
        --------
        >>> ogive.kernels.get("triangular")([-0.25, 0, 2])
        array([0.75, 1.  , 0.  ])
        """
        points = floats(u, "u")
        return self._core.values(points.ravel()).reshape(points.shape)[()]

    @property
    def order(self) -> int:
        """The power of the first moment that does not vanish: 2 for a kernel that is never negative.

        Examples
        --------
        >>> ogive.kernels.get("gaussian").order, ogive.kernels.get("silverman").order
        (2, 4)
        """
        return self._core.measures()[0]

    @property
    def variance(self) -> float:
        """The second moment in one dimension. It is 0 above order 2, and infinite for heavy tails.

        Examples
        --------
        >>> round(ogive.kernels.get("epanechnikov").variance, 9)
        0.2
        """
        return self._core.measures()[1]

    @property
    def support(self) -> float:
        """The radius outside which the kernel is 0: 1 or infinity.

        Examples
        --------
        >>> ogive.kernels.get("uniform").support, ogive.kernels.get("laplacian").support
        (1.0, inf)
        """
        return self._core.measures()[2]

    @property
    def error(self) -> float:
        """The largest error as a share of the peak: 0, the Gaussian's tolerance, or what a fit reached.

        Examples
        --------
        >>> ogive.kernels.get("laplacian").error, ogive.kernels.gaussian(1e-9).error
        (0.0, 1e-09)
        """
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
    """Return the kernel of this name.

    Parameters
    ----------
    name : str or Kernel
        One of the names that `ogive.kernels` lists. A kernel is returned as it is.

    Returns
    -------
    Kernel
        The kernel that `kernel=name` stands for.

    Raises
    ------
    ValueError
        If the name is unknown. scikit-learn's `tophat`, `exponential` and `linear` are `uniform`, `laplacian` and
        `triangular` here, and are the same in one dimension only.

    Examples
    --------
    >>> ogive.kernels.get("uniform")([0, 2])
    array([0.5, 0. ])
    """
    if isinstance(name, str):
        return _named(str(name))
    if isinstance(name, Kernel):
        return name
    advice = "; fit a function with ogive.kernels.approximate" if callable(name) else ""
    raise TypeError(f"kernel must be a name or an object from ogive.kernels, not {name!r}{advice}")


def matern(p: int) -> Kernel:
    """Return the Matérn kernel of smoothness `p + 1/2`.

    Parameters
    ----------
    p : int
        From 0 to 12. 0 is the Laplacian, 1 is `matern32` and 2 is `matern52`. The kernel nears the Gaussian as `p`
        grows, and sums cost more.

    Returns
    -------
    Kernel
        Its variance is `(2p + 2) / (2p + 1)`.

    See Also
    --------
    polyexp : Any polynomial times an exponential.

    Notes
    -----
    It is a polynomial of degree `p` in `|u|`, times `exp(-√(2p + 1) |u|)`. It has `2p` continuous derivatives.

    Examples
    --------
    >>> ogive.kernels.matern(1) == ogive.kernels.get("matern32")
    True
    >>> round(ogive.kernels.matern(2).variance, 9)
    1.2
    """
    return _make("matern", whole(p, "p"))


def polyexp(coefficients: Sequence[float], rate: float = 1.0) -> Kernel:
    """Return a kernel of the Sargan class: a polynomial in `|u|` times `exp(-rate · |u|)`, normalised.

    Parameters
    ----------
    coefficients : sequence of float
        Up to 13, lowest power first. Sums cost more with each.
    rate : float
        The rate of decay, from 1e-12 to 1e12.

    Returns
    -------
    Kernel
        It is scaled to mass 1, so only the ratios of the coefficients matter.

    See Also
    --------
    matern, laguerre : Two families of this class.

    Examples
    --------
    This is `(1 + |u|) exp(-|u|) / 4`.

    >>> ogive.kernels.polyexp([1, 1])([0, 1]).round(4)
    array([0.25  , 0.1839])
    """
    numbers = floats(coefficients, "coefficients")
    if numbers.ndim != 1:
        raise ValueError(f"coefficients must be a flat sequence, but has shape {numbers.shape}")
    return _make("polyexp", tuple(numbers.tolist()), real(rate, "rate"))


def beta(alpha: int) -> Kernel:
    """Return the symmetric beta kernel: `(1 - u²)^alpha` from -1 to 1, normalised.

    Parameters
    ----------
    alpha : int
        From 0 to 8. The first four are the uniform, Epanechnikov, biweight and triweight kernels. A higher one is
        smoother, and its sums cost more.

    Returns
    -------
    Kernel
        It is compact, so the bandwidth is its radius. Its variance is `1 / (2 alpha + 3)`.

    Examples
    --------
    >>> ogive.kernels.beta(2)([0, 1])
    array([0.9375, 0.    ])
    """
    return _make("beta", whole(alpha, "alpha"))


def laguerre(order: int) -> Kernel:
    """Return the Laplacian times the even polynomial of least degree that gives it this order.

    Parameters
    ----------
    order : int
        2, 4, and so on to 12: the power of the first moment that does not vanish. 2 is the Laplacian itself.

    Returns
    -------
    Kernel
        Above order 2 it goes negative, and so may a density. That cannot be sampled, has no quantiles, and has no
        logarithm where it is below 0.

    Notes
    -----
    Where the true density is smooth enough, the bias of the estimate falls as `h**order`.

    Examples
    --------
    >>> kernel = ogive.kernels.laguerre(4)
    >>> kernel.order, bool(kernel(5) < 0)
    (4, True)
    """
    return _make("laguerre", whole(order, "order"))


def gaussian(tol: float = 1e-6) -> Kernel:
    """Return the standard normal density, whose fast sums stay within `tol` of the density's peak.

    Parameters
    ----------
    tol : float
        From 1e-12 to 1e-3. Sums cost more as it falls. The name `"gaussian"` stands for the default.

    Returns
    -------
    Kernel
        The bandwidth is its standard deviation.

    See Also
    --------
    matern : Kernels of a like shape, whose fast sums are exact.

    Notes
    -----
    Small problems and `method="direct"` are exact to rounding.

    Examples
    --------
    >>> ogive.kde([0], [0, 1], bandwidth=1, kernel=ogive.kernels.gaussian(1e-10)).round(4)
    array([0.3989, 0.242 ])
    """
    return _make("gaussian", real(tol, "tol"))


def additive(kernel: str | Kernel) -> Kernel:
    """Return a kernel applied to the L1 norm instead of axis by axis, normalised for each dimension.

    Parameters
    ----------
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.

    Returns
    -------
    Kernel
        It is proportional to `K(|u₁| + … + |u_d|)`. For the Laplacian that is the product over the axes already.

    See Also
    --------
    radial : A kernel of the Euclidean norm.

    Notes
    -----
    A compact one has a diamond for its window. It is summed over each point's neighbours, so its cost grows with the
    bandwidth.

    Examples
    --------
    >>> diamond = ogive.kernels.additive("uniform")
    >>> ogive.kde([[0, 0]], [[0.4, 0.4], [0.6, 0.6]], bandwidth=1, kernel=diamond)
    array([0.5, 0. ])
    """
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

    See Also
    --------
    additive : A kernel of the L1 norm.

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


def approximate(function: Callable[[Any], ArrayLike], *, tol: float = 1e-6) -> Kernel:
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
                values: Any = function(u.copy())
            except (TypeError, ValueError):
                values = None
            return floats(
                values if np.shape(values) == u.shape else [one(x) for x in u.tolist()], "function's result"
            ).ravel()

    return _make("fitted", *_core.fit(sampled, real(tol, "tol")))
