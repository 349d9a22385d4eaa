"""How `counts=` is read and checked, at once and a block at a time."""

import functools

import numpy as np
import ogive
import pytest
from numpy.testing import assert_allclose
from ogive._input.blocks import BLOCK_ROWS, is_bulky

X = [0.0, 1.0, 3.0, 4.0]
CALLS = [
    functools.partial(ogive.kde, X),
    functools.partial(ogive.kde, X, bandwidth=1),
    functools.partial(ogive.kernel_regression, X, X, bandwidth=1),
]
FAULTS = [
    (1.5, "counts must be whole numbers, but row {} has 1.5"),
    (-1, "counts must not be negative, but row {} has -1"),
    (np.nan, r"counts has a missing value \(NaN\) in row {};"),
    (np.inf, r"counts is infinite \(inf\) in row {},"),
]


@pytest.fixture
def bulky(tmp_path, rng):
    data = np.memmap(tmp_path / "rows", np.float32, "w+", shape=BLOCK_ROWS + 100)
    data[:] = rng.normal(size=len(data))
    assert is_bulky(data)
    return data


@pytest.mark.parametrize("call", CALLS)
def test_errors_speak_of_counts(call):
    for bad, message in FAULTS:
        with pytest.raises(ValueError, match=message.format(2)):
            call(counts=[1, 2, bad, 1])
    for counts in [0, 0, 0, 0], [1, 2], np.ones((4, 2)):
        with pytest.raises(ValueError, match=r"counts (has shape|must have shape|.*zero)"):
            call(counts=counts)
    with pytest.raises(ValueError, match="weights or counts, not both"):
        call(counts=[1, 1, 1, 1], weights=[1, 1, 1, 1])


def test_omitted_rows_take_their_counts_along():
    x, counts = [0, np.nan, 1, 3, 4], [2, 5, 1, None, 3]
    got = ogive.kde(x, counts=counts, leave_one_out=True, nan_policy="omit")
    want = ogive.kde([0, 0, 1, 4, 4, 4], leave_one_out=True)
    assert_allclose(got, [want[0], np.nan, want[2], np.nan, want[3]], 1e-12)
    with pytest.raises(ValueError, match=r"row 4 has 0\.5"):
        ogive.kde(x, counts=[2, 5, 1, None, 0.5], nan_policy="omit")


def test_counts_in_blocks_are_repeated_rows(bulky, rng):
    counts, y, grid = rng.integers(4, size=len(bulky)), rng.normal(size=len(bulky)), ogive.Grid([-1, 0, 2])
    repeated = np.repeat(np.asarray(bulky, float), counts)
    assert_allclose(ogive.kde(bulky, grid, counts=counts), ogive.kde(repeated, grid), 1e-10)
    assert_allclose(
        ogive.kernel_regression(bulky, y, grid, bandwidth="scott", counts=counts),
        ogive.kernel_regression(repeated, np.repeat(y, counts), grid, bandwidth="scott"),
        0,
        1e-10,
    )


@pytest.mark.parametrize("bandwidth", ["scott", 1.0])
def test_errors_in_blocks_speak_of_counts(bandwidth, bulky):
    call, counts = functools.partial(ogive.kde, bulky, ogive.Grid([0]), bandwidth=bandwidth), np.ones(len(bulky))
    with pytest.raises(ValueError, match="weights or counts, not both"):
        call(counts=counts, weights=counts)
    with pytest.raises(ValueError, match=r"counts are all zero|no rows with positive counts"):
        call(counts=0 * counts)
    with pytest.raises(ValueError, match="counts has shape"):
        call(counts=counts[1:])
    for counts[-1], message in FAULTS:
        with pytest.raises(ValueError, match=message.format(len(bulky) - 1)):
            call(counts=counts)
