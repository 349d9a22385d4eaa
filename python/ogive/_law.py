"""A user's distribution, as a test needs it: draws, and the distribution function on both sides of a jump."""

from typing import Any

import numpy as np

from ._fitted.kde import KDE
from ._input.arguments import floats
from ._types import Floats

# Far enough below a value to survive a shift or a scaling inside `cdf`, as a share of the largest draw.
_JUST_BELOW = 2.0**-40


class Law:
    """The first draws tell whether there are atoms, since any that matters shows in them as ties."""

    def __init__(self, distribution: Any, dim: int, random: np.random.Generator) -> None:
        if not (hasattr(distribution, "cdf") and (hasattr(distribution, "rvs") or hasattr(distribution, "sample"))):
            raise TypeError(
                f"distribution must have cdf, and rvs or sample, as scipy.stats.norm() does, but is {distribution!r}"
            )
        self._distribution, self._dim, self._random = distribution, dim, random
        self._has_masses = dim == 1 and hasattr(distribution, "pmf")
        self._steps: Floats | None = None

    def draw(self, count: int) -> Floats:
        if isinstance(self._distribution, KDE):
            drawn = self._distribution.rvs(count, self._random)
        elif hasattr(self._distribution, "rvs"):
            drawn = self._distribution.rvs(size=count, random_state=self._random)
        else:
            drawn = self._distribution.sample(count, rng=self._random)
        draws = floats(drawn, "the distribution's draws")
        if draws.size != count * self._dim:
            raise ValueError(
                f"x has {self._dim} columns, but the distribution draws {draws.size // count}; give the same dimension"
            )
        if np.isnan(draws).any():
            raise ValueError("the distribution must draw no NaN; check its parameters")
        draws = draws.reshape(count, self._dim)
        if self._has_masses and hasattr(self._distribution, "ppf") and not self._evaluate("pmf", draws).any():
            # SciPy casts a discrete law's draws to integers, even if `loc` has moved its atoms between them.
            draws = self._evaluate("ppf", 1 - self._random.random((count, 1)))[:, None]
        if self._steps is None:
            self._steps = np.array([_step_below(column) for column in draws.T])
        return draws

    def cdf_and_limit(self, points: Floats) -> tuple[Floats, Floats]:
        """The probability at or below each point, and that strictly below it."""
        cdf = self._evaluate("cdf", points)
        # Between two atoms some of SciPy's discrete laws interpolate, so their own masses are the safer way.
        if self._has_masses:
            return cdf, cdf - self._evaluate("pmf", points)
        if self._steps is None or not self._steps.any():
            return cdf, cdf
        return cdf, self._evaluate("cdf", np.minimum(points - self._steps, np.nextafter(points, -np.inf)))

    def _evaluate(self, name: str, points: Floats) -> Floats:
        function = getattr(self._distribution, name)
        values = floats(function((points[:, 0] if self._dim == 1 else points).copy()), f"the distribution's {name}")
        if values.size != len(points) or np.isnan(values).any():
            raise ValueError(f"the distribution's {name} must return one number for each point")
        return values.ravel()


def _step_below(draws: Floats) -> float:
    """How far below an atom the distribution function is read, or 0 if the draws have no ties."""
    values = np.unique(draws)
    if len(values) == len(draws):
        return 0.0
    values = values[np.isfinite(values)]
    return float(min(_JUST_BELOW * (np.abs(values).max(initial=0.0) or 1.0), np.diff(values).min(initial=np.inf) / 2))
