"""Draws the diagrams of "How it works" into a folder: `python examples/figures.py docs/img`."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import ogive
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

BLUE, ORANGE, GREY, PALE = "#1f6fb4", "#d95f02", "#8c8c8c", "#d6e6f4"
POINTS = np.array(
    [
        [0.25, 1.4],
        [0.7, 3.15],
        [1.1, 0.42],
        [1.4, 2.15],
        [1.8, 2.8],
        [1.75, 0.75],
        [2.3, 1.75],
        [2.6, 1.15],
        [2.8, 3.62],
        [3.2, 2.5],
        [3.75, 0.15],
        [3.85, 3.35],
    ]
)
SIDE = 4


@contextmanager
def panels(path: Path, titles: list[str], height: float = 3.7) -> Iterator[Any]:
    """A row of square panels without ticks, saved at the end."""
    figure, axes = plt.subplots(1, len(titles), figsize=(10, height), layout="constrained")
    for ax, title in zip(axes, titles, strict=True):
        ax.set(xlim=(0, SIDE), ylim=(0, SIDE), xticks=[], yticks=[], aspect="equal")
        ax.set_title(title, fontsize=11)
    yield axes
    figure.savefig(path, dpi=90)
    plt.close(figure)


def shade(ax: Axes, low: tuple[float, float], high: tuple[float, float], colour: str = PALE) -> None:
    ax.add_patch(Rectangle(low, high[0] - low[0], high[1] - low[1], color=colour, linewidth=0, zorder=0))


def dots(ax: Axes, points: NDArray[np.float64], colour: str, size: Any = 30) -> None:
    ax.scatter(points[:, 0], points[:, 1], s=size, color=colour, zorder=3)


def sweep(path: Path) -> None:
    nodes = np.arange(1.0, SIDE + 1)
    cells = np.histogram2d(POINTS[:, 0], POINTS[:, 1], bins=SIDE, range=[(0, SIDE)] * 2)[0]
    stages = [cells, cells.cumsum(0), cells.cumsum(0).cumsum(1)]
    np.testing.assert_array_equal(stages[-1], ogive.orthant_sum(POINTS, ogive.Grid(nodes, nodes)))
    titles = ["1. Count the points in each cell", "2. Add up from left to right", "3. Add up from bottom to top"]
    with panels(path, titles) as axes:
        for ax, counts, low in zip(axes, stages, [(2, 1), (0, 1), (0, 0)], strict=True):
            shade(ax, low, (3, 2))
            ax.vlines(nodes, 0, SIDE, color=GREY, linewidth=0.6)
            ax.hlines(nodes, 0, SIDE, color=GREY, linewidth=0.6)
            dots(ax, POINTS, BLUE, 18)
            ax.plot(3, 2, "s", color=ORANGE)
            ax.text(3.08, 1.78, "z", color=ORANGE, size=13)
            for (i, j), count in np.ndenumerate(counts):
                style: dict[str, Any] = {"color": ORANGE, "weight": "bold"} if (i, j) == (2, 1) else {}
                ax.text(i + 0.56, j + 0.52, f"{count:.0f}", ha="center", va="center", size=14, **style)


def split(path: Path) -> None:
    cut = SIDE / 2
    left, right = POINTS[POINTS[:, 0] < cut], POINTS[POINTS[:, 0] > cut]
    titles = ["1. Cut the points in half", "2. Across the cut, only height matters", "3. Do the same within each half"]
    with panels(path, titles) as (whole, across, within):
        for ax in whole, across, within:
            ax.axvline(cut, color="black", linewidth=1.4)
        for ax in whole, within:
            dots(ax, left, BLUE)
            dots(ax, right, ORANGE)
        x, y = right[3]
        shade(whole, (0, 0), (x, y))
        shade(across, (0, 0), (cut, y))
        for ax in whole, across:
            ax.text(x + 0.12, y - 0.15, "z", color=ORANGE, size=13)

        dots(across, left, BLUE)
        dots(across, right, ORANGE)
        for points, colour in (left, BLUE), (right, ORANGE):
            across.hlines(points[:, 1], points[:, 0], cut, color=colour, linewidth=0.8, linestyle=":")
        for x, y in right:
            below = np.sum(left[:, 1] <= y)
            across.text(x + 0.1, y + 0.1, f"+{below}", color=BLUE, size=11, weight="bold", ha="right")

        for half in left, right:
            order = np.sort(half[:, 0])
            within.axvline(order[2:4].mean(), color="black", linewidth=0.9, linestyle="--")


def orthants(path: Path) -> None:
    z, bandwidth = np.array([2.05, 2.0]), 1.0
    terms = np.exp(-np.abs(POINTS - z).sum(axis=1) / bandwidth)
    titles = ["One axis: an exponential on each side", "Two axes: a weighted ECDF in each quadrant"]
    with panels(path, titles, 4.2) as (line, plane):
        line.set(aspect="auto", ylim=(0, 1.15), xticks=[z[0]], xticklabels=["z"])
        for end, colour, place, formula in [
            (0, BLUE, 0.1, "x ≤ z\n$e^{x/h} \\cdot e^{-z/h}$"),
            (SIDE, ORANGE, 2.85, "x > z\n$e^{-x/h} \\cdot e^{z/h}$"),
        ]:
            u = np.linspace(end, z[0])
            line.plot(u, np.exp(-np.abs(u - z[0]) / bandwidth), color=colour)
            x = POINTS[(POINTS[:, 0] > z[0]) == (end > 0), 0]
            line.vlines(x, 0, np.exp(-np.abs(x - z[0]) / bandwidth), color=colour, linewidth=0.8)
            line.plot(x, np.zeros_like(x), "o", color=colour, clip_on=False)
            line.text(place, 0.85, formula, color=colour, size=14)

        u = np.linspace(0, SIDE, 201)
        distance = np.abs(u - z[0]) + np.abs(u - z[1])[:, None]
        plane.contour(u, u, distance, levels=[0.5, 1, 1.5], colors=GREY, linewidths=0.5)
        plane.axvline(z[0], color="black", linewidth=1)
        plane.axhline(z[1], color="black", linewidth=1)
        plane.plot(*z, "s", color="black")
        plane.text(z[0] - 0.2, z[1] - 0.24, "z", size=13)
        colours = [BLUE, "#1b9e77", "#7570b3", ORANGE]
        for signs, colour in zip(itertools.product([1, -1], repeat=2), colours, strict=True):
            inside = np.all((z - POINTS) * signs > 0, axis=1)
            dots(plane, POINTS[inside], colour, 15 + 300 * terms[inside])
            label = "δ = ({:+}, {:+})".format(*signs).replace("-", "−")
            plane.text(0.05 if signs[0] > 0 else 2.2, 0.06 if signs[1] > 0 else 3.8, label, color=colour, size=10)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    for draw in sweep, split, orthants:
        draw(folder / f"{draw.__name__}.png")
