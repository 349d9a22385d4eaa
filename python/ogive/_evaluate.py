"""The path that every function with an `at` takes, from its arguments to its result."""

import functools
import math
from typing import Any

import numpy as np

from . import _core
from ._bandwidth import resolved
from ._grid import Grid
from ._input.arguments import word
from ._input.blocks import BLOCK_ROWS, blocks, is_bulky
from ._input.lazy import computed, is_lazy
from ._input.rows import NO_DOMAIN, Rows
from ._input.space import PLAIN
from ._pieces import MOMENT_RULES, Pieces
from ._progress import Report, watch
from ._recipe import Kind, Recipe
from ._targets import Targets
from ._types import Floats


def evaluate(
    recipe: Recipe,
    data: Any,
    at: Any,
    weights: Any,
    values: Any,
    method: str,
    nan_policy: str,
    progress: bool,
    leave_one_out: bool = False,
    counts: Any = None,
    scales: Any = None,
) -> Floats:
    if leave_one_out and at is not None:
        raise ValueError("leave_one_out needs at=None, since only an observation can be left out of its own sum")
    word(method, "method")
    if at is not None and is_lazy(at):
        data, at, weights, values, counts, scales = computed(data, at, weights, values, counts, scales, unpaired=at)
    if isinstance(at, Grid) and is_bulky(data) and scales is None and _suits_blocks(recipe, method):
        return watch(
            progress,
            recipe.kind.value,
            functools.partial(_in_blocks, recipe, data, at, weights, values, counts, nan_policy),
        )
    named = None if values is None else (recipe.values_name, values)
    with Rows(data, nan_policy, weights, named, counts=counts, domain=recipe.domain, scales=scales) as rows:
        table, space, recipe = rows.table, PLAIN, recipe.in_domains(rows.domains)
        count, dim = table.coarse.shape
        targets = None if at is None else Targets.read(at, dim, table.frame_names, rows.domains)
        if table.exact is not None or not (targets is None or targets.is_plain):
            columns = table.columns()
            space = recipe.space(columns, columns if targets is None else targets.columns(), isinstance(at, Grid))
        x = space.convert(table, "data")
        z = None if targets is None else targets.in_space(space)
        job = resolved(recipe, rows, x, space, progress, method).job(dim, space, names=table.frame_names)
        arguments = x, rows.weights, rows.values, z, bool(leave_one_out), method
        result = watch(
            progress, recipe.kind.value, lambda report: job.run(*arguments, report, rows.counted, rows.scales)
        )
    each = recipe.shape(dim, rows.value_shape)
    if targets is None:
        return rows.realigned(result.reshape(count, *each) if each else result)
    return result.reshape(targets.shape + each)[()]


def _suits_blocks(recipe: Recipe, method: str) -> bool:
    needs_all_rows = isinstance(recipe.bandwidth, str) and recipe.bandwidth not in MOMENT_RULES
    may_go_negative = recipe.kind == Kind.LOG_DENSITY and recipe.kernel is not None and recipe.kernel.order > 2
    has_domain = recipe.domain is not None and recipe.domain is not NO_DOMAIN
    return method in ("auto", "sweep") and not (needs_all_rows or may_go_negative or has_domain)


def _in_blocks(
    recipe: Recipe, data: Any, grid: Grid, weights: Any, values: Any, counts: Any, nan_policy: str, report: Report
) -> Floats:
    companions = computed(weights, values, counts)
    for name, companion in zip(("weights", recipe.values_name, "counts"), companions, strict=True):
        if companion is not None and np.shape(companion)[:1] != (len(data),):
            raise ValueError(
                f"{name} has shape {np.shape(companion)} but data has {len(data)} rows; give it one for each"
            )
    pieces = Pieces(recipe, Targets.read(grid, math.prod(data.shape[1:]), None))

    def read(part: slice) -> Rows:
        own = [None if whole is None else getattr(whole, "iloc", whole)[part] for whole in companions]
        return pieces.read(data[part], own[0], own[1], nan_policy, first_row=part.start, counts=own[2])

    example, parts = read(slice(0, 1)), list(blocks(len(data), max(BLOCK_ROWS, math.prod(grid.shape))))
    if isinstance(recipe.bandwidth, str):
        summaries = (pieces.summary(read(part)) for part in parts)
        pieces = pieces.with_rule(functools.reduce(_core.Summary.merge, summaries), example)
    accumulator = pieces.accumulator(example.value_shape)
    for part in parts:
        pieces.update(accumulator, read(part))
        if report:
            report(part.stop / len(data))
    with example:
        return pieces.result(accumulator, example.value_shape)
