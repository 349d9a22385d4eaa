"""A plot with a categorical column: a curve for each label, or for that column alone a bar."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._input.space import offsets
from .._input.table import Table
from .._types import Floats
from .canvas import Canvas
from .keywords import line_keywords
from .nodes import merged, quantiles
from .sample import Sample
from .shapes import Curve
from .smoother import Smoother

_NODES = 1024


def has_labels(sample: Sample) -> bool:
    return bool(sample.rows.domains and sample.rows.domains.labels)


def draw_groups(
    sample: Sample,
    smoother: Smoother,
    estimate: Callable[[Floats], Floats],
    ax: Axes | None,
    keywords: dict[str, Any],
    reach: float,
    band: Callable[[Floats], tuple[Floats, Floats]] | None,
    baseline: float | None = None,
) -> Canvas:
    """Curves run so many of the kernel's reaches past their rows."""
    assert sample.rows.domains is not None
    (axis, labels), *others = sample.rows.domains.labels.items()
    if others:
        raise ValueError(f"{sample.rows.table.label(1)} is categorical too, and this plot can show one such column")
    codes = np.arange(float(len(labels)))
    if sample.dim == 1:
        canvas = Canvas(sample, ax)
        canvas.ax.bar(codes, estimate(codes[:, None]), tick_label=list(map(str, labels)), **keywords)
        if band:
            canvas.ax.vlines(codes, *band(codes[:, None]), color="black")
        return canvas
    along = 1 - axis
    canvas, (x, weights) = Canvas(_one_column(sample, along), ax), sample.counted()
    for code, label in zip(codes, labels, strict=True):
        is_own = x[:, axis] == code
        if is_own.any():
            values, room = x[is_own, along], reach * smoother.reaches[along]
            low, high = np.clip([values.min() - room, values.max() + room], *smoother.limits[along])
            dense = quantiles(values, None if weights is None else weights[is_own], np.linspace(0, 1, _NODES))
            nodes = merged((low, high), np.linspace(low, high, _NODES), dense)
            points = np.insert(nodes[:, None], axis, code, axis=1)
            canvas.curve(
                Curve(nodes, estimate(points), band=band(points) if band else None),
                line_keywords({"label": str(label), **keywords}),
                baseline=baseline,
            )
    canvas.ax.legend(title=sample.label(axis))
    return canvas


def _one_column(sample: Sample, axis: int) -> Sample:
    narrow, table = copy.copy(sample), sample.rows.table
    narrow.rows = copy.copy(sample.rows)
    narrow.rows.table = Table.of([table.columns()[axis]], table.names and (table.names[axis],), 1)
    narrow.dim, narrow.x, narrow.space = 1, sample.x[:, [axis]], offsets(narrow.rows.table.columns())
    narrow.origin, narrow.zones = sample.origin[[axis]], [sample.zones[axis]]
    narrow.log_origins = {0: sample.log_origins[axis]} if axis in sample.log_origins else {}
    return narrow
