"""The main calls from Python: `pytest benches --benchmark-enable`. A plain test run calls each once."""

import numpy as np
import ogive
import pytest
from timing import normal, paper_grid


@pytest.mark.parametrize("place", ["grid", "data"])
@pytest.mark.parametrize(("dim", "count"), [(1, 100), (2, 640_000), (6, 20_000)])
@pytest.mark.parametrize("estimate", [ogive.ecdf, ogive.kde], ids=["ecdf", "kde"])
def test_main_calls(benchmark, estimate, dim, count, place):
    x = normal(count, dim)
    at = paper_grid(x) if place == "grid" else None
    result = benchmark(estimate, x, at)
    probe = x[-1] if at is None else at.points()[-1]
    np.testing.assert_allclose(result.flat[-1], estimate(x, [probe], method="direct"), 1e-11)
