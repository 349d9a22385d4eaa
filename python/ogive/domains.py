"""The spaces that columns live in: angles, intervals, positive numbers and labels.

`domain=` takes one entry for each column, with `None` for an ordinary one; a mapping from names or positions; or for
one column the entry alone. A column of categorical dtype needs no entry.
"""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any, Literal

from ._format import FORMAT, check_format
from ._types import Scalar

__all__ = ["Domain", "bounded", "categorical", "log", "periodic"]


@dataclasses.dataclass(frozen=True, repr=False)
class Domain:
    """The space of one column. Make one with a function of this module. Domains compare by value, and pickle.

    See Also
    --------
    periodic : Angles and times of day.
    bounded : Numbers in an interval.
    log : Skewed numbers above an origin.
    categorical : Labels.

    Examples
    --------
    >>> ogive.domains.periodic(0, 360)
    periodic(0, 360)
    """

    _kind: str
    _arguments: tuple[Any, ...]

    def __repr__(self) -> str:
        return f"{self._kind}({', '.join(map(repr, self._arguments))})"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "kind": self._kind, "arguments": self._arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Domain")
        self.__dict__.update(_kind=state["kind"], _arguments=state["arguments"])


def periodic(low: Scalar, high: Scalar) -> Domain:
    """Return the domain of a column that wraps round, as angles and times of day do.

    Parameters
    ----------
    low, high : number, date or time span
        The ends of one turn. Values outside are wrapped in. With time spans, dates fold into that period, counted
        from 1970 in UTC, and targets may be dates, time spans or seconds.

    Returns
    -------
    Domain
        Its bandwidth is in the data's units. A distribution function counts from `low`.

    Notes
    -----
    The kernel is wrapped: a row also counts at every whole number of periods from its place. So `low` and `high` are
    one point, and the density has mass 1 over one turn.

    Examples
    --------
    >>> ogive.kde([359.5], [359, 0, 180], bandwidth=1, kernel="uniform", domain=ogive.domains.periodic(0, 360))
    array([0.5, 0.5, 0. ])
    """
    if low is None or high is None:
        raise ValueError(f"a period needs both ends, not ({low}, {high})")
    return Domain("periodic", (low, high))


def bounded(low: Scalar | None, high: Scalar | None, correction: Literal["reflect", "linear"] = "reflect") -> Domain:
    """Return the domain of a column that lies in an interval.

    Parameters
    ----------
    low, high : number, date, time span or None
        The ends, with `None` for an open one.
    correction : {"reflect", "linear"}
        What a density does at an end. Reflection levels it there. `"linear"` keeps its slope, and so removes the
        bias; it needs all the rows at once, and cannot leave one out.

    Returns
    -------
    Domain
        A density is never negative, has mass 1 inside, and is 0 outside. There a regression is NaN.

    See Also
    --------
    log : For a column with one end and a long tail.

    Examples
    --------
    >>> ogive.kde([0.5], [-0.1, 0.1, 1], bandwidth=1, kernel="uniform", domain=ogive.domains.bounded(0, None))
    array([0. , 1. , 0.5])
    """
    if correction not in ("reflect", "linear"):
        raise ValueError(f'correction must be "reflect" or "linear", not {correction!r}')
    return Domain("bounded", (low, high, correction))


def log(origin: Scalar = 0) -> Domain:
    """Return the domain of a skewed column, in which `log(x - origin)` is smoothed.

    Parameters
    ----------
    origin : number, date or time span
        All rows must lie above it.

    Returns
    -------
    Domain
        Its bandwidth is in log units, and results are in the data's.

    See Also
    --------
    bounded : For a column whose rows may lie on the end.

    Notes
    -----
    If `g` is the density of the logarithms, that of the column is `g(log(x - origin)) / (x - origin)`. So the kernel
    widens in step with the distance from the origin, and no mass falls below it.

    Examples
    --------
    >>> print(ogive.kernel_quantile([1, 100], 0.5, bandwidth=3, domain=ogive.domains.log()).round(6))
    10.0
    """
    return Domain("log", (origin,))


def categorical(labels: Iterable[Hashable] | None = None) -> Domain:
    """Return the domain of a column of labels, of any type, under the kernel of Aitchison and Aitken.

    Parameters
    ----------
    labels : sequence, optional
        All `c` of them. The default is the categories of the column's dtype, or else the labels that occur, sorted.

    Returns
    -------
    Domain
        Its bandwidth is λ, from 0 to `(c - 1) / c`: the kernel is `1 - λ` for the same label, and `λ / (c - 1)` for
        each other. On a `Grid`, labels that are not numbers go by their positions.

    Notes
    -----
    At λ = 0 each label is estimated from its own rows alone. At the greatest λ, all labels are pooled.

    Examples
    --------
    >>> ogive.kde(["a", "a", "a", "b"], ["a", "b"], bandwidth=0.1, domain=ogive.domains.categorical())
    array([0.7, 0.3])
    """
    if labels is None:
        return Domain("categorical", ())
    listed = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"labels must be distinct, and at least one, not {list(listed)}")
    return Domain("categorical", (listed,))
