"""Random problems for the property tests, and a check on which engine ran."""

import contextlib
import dataclasses

import numpy as np
import ogive
import oracle
from hypothesis import strategies as st


@dataclasses.dataclass
class Case:
    dim: int
    count: int
    shape: str
    offset: float
    scale: float
    place: str
    method: str
    seed: int

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.x = x = (oracle.sample(self.shape, self.count, self.dim, rng) + self.offset) * self.scale

        def coordinates(k, count):
            """Some on the data's own values, and some between and beyond them."""
            fresh = np.round(rng.normal(size=count) * 8) / 4 + rng.integers(2, size=count) * rng.random(count)
            return np.where(rng.random(count) < 0.4, rng.choice(x[:, k], count), (fresh + self.offset) * self.scale)

        if self.place == "data":
            self.at, self.points = None, x
        elif self.place == "points":
            count = rng.choice([1, 40, 2 * self.count])
            self.at = self.points = np.column_stack([coordinates(k, count) for k in range(self.dim)])
        else:
            nodes = rng.integers(1, 2 + rng.choice([30, 3000, 40_000]) ** (1 / self.dim), self.dim)
            even = [(np.linspace(-3, 3, count) + self.offset) * self.scale for count in nodes]
            axes = even if self.place == "uniform" else [coordinates(k, count) for k, count in enumerate(nodes)]
            self.at = ogive.Grid(*map(np.unique, axes))
            self.points = self.at.points()
        if self.method == "sweep" and not isinstance(self.at, ogive.Grid):
            self.method = "divide"
        # The oracle is quadratic, so it checks only some of the targets.
        self.checked = rng.permutation(len(self.points))[: 600_000 // self.count]
        self.z = self.points[self.checked]

    def pick(self, result):
        lead = self.at.ndim if isinstance(self.at, ogive.Grid) else 1
        return result.reshape(-1, *result.shape[lead:])[self.checked]


def cases(dims, counts=(1, 7, 300, 3000), scales=(1.0, 1.0, 1e-25, 1e30)):
    return st.builds(
        Case,
        dim=st.sampled_from(dims),
        count=st.sampled_from(counts),
        shape=st.sampled_from(oracle.SHAPES),
        offset=st.sampled_from([0.0, 2000.0, -1e9, 1e12]),
        scale=st.sampled_from(scales),
        place=st.sampled_from(["data", "points", "uniform", "uneven"]),
        method=st.sampled_from(["auto", "sweep", "divide", "divide", "direct"]),
        seed=st.integers(0, 2**32),
    )


@contextlib.contextmanager
def runs(engine):
    """Asserts that a test reached the engine that it is meant for."""
    with ogive.trace() as steps:
        yield
    assert engine in [step.engine for step in steps], steps
