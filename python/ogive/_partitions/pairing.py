"""Each partition of the data, with the weights and responses at the same positions. No index plays a part."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._input.columns import NUMBER, Column
from .._input.table import Table, read_table
from .graph import Graph
from .order import no_order, refuse_ties
from .sources import Source, is_frame, read_sources

_ARGUMENTS = ("data", "weights", "y")


class Roles:
    """The weights and responses that are given as names of the data's own columns."""

    def __init__(self, data: Any, companions: dict[str, Any]) -> None:
        self.named: dict[str, str | list[str]] = {}
        self.taken: list[str] = []
        for argument, companion in companions.items():
            names = [companion] if isinstance(companion, str) else companion
            if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
                continue
            columns = list(data.columns) if is_frame(data) and data.ndim == 2 else []
            if absent := [name for name in names if name not in columns]:
                raise ValueError(
                    f"{argument} names the column {absent[0]!r}, but data has {columns or 'no named columns'}"
                )
            self.named[argument] = companion if isinstance(companion, str) else list(names)
            self.taken += names

    def split(self, data: Any, weights: Any, y: Any) -> tuple[Any, Any, Any]:
        if not self.named:
            return data, weights, y
        picked = {argument: data[names] for argument, names in self.named.items()}
        return data.drop(columns=self.taken), picked.get("weights", weights), picked.get("y", y)


class Pairing:
    """Making one computes no partition, so that bad arguments can be refused first."""

    def __init__(self, graph: Graph, data: Any, weights: Any, y: Any) -> None:
        companions = {argument: value for argument, value in (("weights", weights), ("y", y)) if value is not None}
        self.roles = Roles(data, companions)
        apart = {argument: value for argument, value in companions.items() if argument not in self.roles.named}
        self._graph = graph
        self._sources = read_sources(graph, {"data": data, **apart})
        # Tasks that raise if the pairing proves arbitrary. The result must wait for them.
        self.checks = self._check_order()

    def empty(self) -> tuple[Any, Any, Any]:
        """Data, weights and responses with no rows."""
        return self.roles.split(*(self._sources[a].empty if a in self._sources else None for a in _ARGUMENTS))

    def partitions(self) -> list[tuple[Hashable, ...]]:
        """The keys of the data, the weights and the responses, for each partition of the data."""
        data = self._sources["data"]
        unlike = {a: source for a, source in self._sources.items() if a != "data" and not source.is_cut_like(data)}
        if unlike:
            self._measure([source for source in (data, *unlike.values()) if source.lengths is None])
        keys = {argument: source.keys for argument, source in self._sources.items()}
        for argument, source in unlike.items():
            keys[argument] = self._cut_like(data, source, argument)
        return list(zip(*(keys.get(argument, [None] * len(data.keys)) for argument in _ARGUMENTS), strict=True))

    def _check_order(self) -> list[Hashable]:
        if len({frozenset(source.moves) for source in self._sources.values()}) == 1:
            return []
        checks: list[Hashable] = []
        seen: set[Hashable] = set()
        for argument, source in self._sources.items():
            for name, move in source.moves.items():
                if isinstance(move, str):
                    raise no_order(argument, move)
                if name not in seen:
                    seen.add(name)
                    checks += [
                        self._graph.call(refuse_ties, k, columns=move.columns, argument=argument) for k in move.keys
                    ]
        return checks

    def _measure(self, sources: list[Source]) -> None:
        if sources:
            counts = iter(self._graph.compute([self._graph.call(len, key) for s in sources for key in s.keys]))
            for source in sources:
                source.lengths = [next(counts) for _ in source.keys]

    def _cut_like(self, data: Source, source: Source, argument: str) -> list[Hashable]:
        assert data.lengths is not None
        assert source.lengths is not None
        if sum(source.lengths) != sum(data.lengths):
            raise ValueError(
                f"{argument} has {sum(source.lengths)} rows but data has {sum(data.lengths)}; "
                "give one for each observation"
            )
        if source.table is None and source.lengths == data.lengths:
            return source.keys
        graph, keys = self._graph, []
        for spans in _overlaps(data.lengths, source.lengths):
            if not spans:
                keys.append(graph.constant(argument, read_table(source.empty, argument, wide=True)))
            elif source.table is not None:
                # Joining copies, so that later writes to the caller's array change nothing.
                keys.append(graph.constant(argument, _join(source.table.take(spans[0].rows))))
            else:
                parts = [
                    graph.call(_cut, source.keys[k], rows=rows, length=source.lengths[k], argument=argument)
                    for k, rows in spans
                ]
                keys.append(graph.call(_join, *parts))
        return keys


class _Span(NamedTuple):
    partition: int
    rows: slice


def _overlaps(wanted: list[int], held: list[int]) -> Iterator[list[_Span]]:
    """For each wanted length in turn, where its rows lie among partitions of the held lengths."""
    partition = start = 0
    for needed in wanted:
        spans = []
        while needed:
            if count := min(needed, held[partition] - start):
                spans.append(_Span(partition, slice(start, start + count)))
                start, needed = start + count, needed - count
            else:
                partition, start = partition + 1, 0
        yield spans


def _cut(partition: Any, *, rows: slice, length: int, argument: str) -> Table:
    if len(partition) != length:
        raise ValueError(
            f"a partition of {argument} has {len(partition)} rows where {length} were expected; "
            "correct its chunks, or persist it if it changes from run to run"
        )
    return read_table(getattr(partition, "iloc", partition)[rows], argument, wide=True)


def _join(*tables: Table) -> Table:
    """Weights and responses count as floats. Any other kind is kept, for `Rows` to refuse."""
    columns = [
        Column(
            np.concatenate([p.coarse for p in parts]), kind=next((p.kind for p in parts if p.kind != NUMBER), NUMBER)
        )
        for parts in zip(*(table.columns() for table in tables), strict=True)
    ]
    return Table.of(columns, tables[0].names, tables[0].ndim)
