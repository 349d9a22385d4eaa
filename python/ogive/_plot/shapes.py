"""What there is to draw, in a sample's coordinates. The estimates make these, and the canvas draws them."""

from typing import NamedTuple

from .._types import Floats
from .nodes import Mesh


class Curve(NamedTuple):
    """A line, broken where `heights` is NaN. `view` holds the nodes that the axes should close in on."""

    nodes: Floats
    heights: Floats
    view: Floats | None = None
    band: tuple[Floats, Floats] | None = None


class Level(NamedTuple):
    height: float
    label: str


class Surface(NamedTuple):
    """Heights on a mesh, with NaN where there are none.

    `levels` are in the order in which they were asked for, and `view` holds the points that the axes should close
    in on. Matplotlib chooses either if it is None.
    """

    mesh: Mesh
    heights: Floats
    levels: list[Level] | None = None
    view: Floats | None = None
