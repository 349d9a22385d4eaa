"""Seeing which engines ran."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, overload

from . import _core


class Step(NamedTuple):
    """One plan that ran. Times are in seconds, and `bytes` is the memory that it declared."""

    engine: str
    targets: int
    estimate: float
    seconds: float
    bytes: int


class Steps(Sequence[Step]):
    """The steps so far. It prints as a table."""

    def __init__(self, rows: list[tuple[Any, ...]]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> "Steps": ...
    def __getitem__(self, index: int | slice) -> "Step | Steps":
        return Steps(self._rows[index]) if isinstance(index, slice) else Step(*self._rows[index][: len(Step._fields)])

    def __repr__(self) -> str:
        cells = [(s.engine, f"{s.targets:,}", f"{s.estimate:.6f}", f"{s.seconds:.6f}", f"{s.bytes:,}") for s in self]
        table = [Step._fields, *cells]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table)


@contextlib.contextmanager
def trace() -> Iterator[Sequence[Step]]:
    """Record each plan that runs in this thread's calls, within a `with` block.

    A plan is the algorithm that was chosen for one sum. So a trace shows what `method="auto"` did, and where the
    time went.

    Returns
    -------
    sequence of steps
        It grows as calls end, and prints as a table. Each step has:

        - `engine`: a name for people to read, which may change between releases;
        - `targets`: the number of places at which it summed;
        - `estimate`: the seconds that it was expected to take on two cores;
        - `seconds`: the time that it took;
        - `bytes`: the most memory that it declared.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(10_000, 2))
    >>> with ogive.trace() as steps:
    ...     density = ogive.kde(x, ogive.Grid.covering(x, 50))
    >>> steps[0].engine, steps[0].targets
    ('laplace sweep', 2500)
    """
    rows: list[tuple[Any, ...]] = []
    _core.open_trace(rows, False)
    try:
        yield Steps(rows)
    finally:
        _core.close_trace(rows)
