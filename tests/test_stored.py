"""Objects that released versions have stored. The files are never rewritten."""

import pickle
from pathlib import Path

import numpy as np
import ogive
import pytest
from numpy.testing import assert_allclose

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("path", sorted(STORED.glob("format*.pickle")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_stored_objects_open_whole(path):
    stored = pickle.loads(path.read_bytes())
    x, y, grid = stored["x"], stored["y"], stored["grid"]
    assert grid == ogive.Grid([-1, 0, 2], [0, 1])
    assert stored["dates"] == ogive.Grid(np.datetime64("2024-01-01", "ns") + np.arange(2))
    for kernel, value in stored["kernels"]:
        assert_allclose(kernel(0.3), value, 1e-13)
    for accumulator, at, options in stored["accumulators"]:
        want = (ogive.kde if options else ogive.ecdf)(np.r_[x, 2 * x], at, **options)
        assert_allclose(accumulator.update(2 * x).result(), want, 1e-12)
    assert_allclose(stored["density"].score_samples(x), ogive.kde(x, log=True), 1e-12)
    assert_allclose(stored["regressor"].predict(x), ogive.kernel_regression(x, y, bandwidth=0.5), 1e-9)


@pytest.mark.parametrize("path", sorted(STORED.glob("fitted*.pickle")), ids=lambda path: path.stem)
def test_fitted_objects_give_what_they_gave(path):
    assert b"ogive._" not in path.read_bytes()
    for fitted, result in pickle.loads(path.read_bytes()):
        assert_allclose(fitted(), result, 1e-9)


def test_a_later_format_is_refused():
    for thing in ogive.Grid([0]), ogive.kernels.matern(3), ogive.Accumulator([0]), ogive.ECDF([0]), ogive.KDE([0]):
        with pytest.raises(ValueError, match="upgrade ogive"):
            type(thing).__new__(type(thing)).__setstate__({**thing.__getstate__(), "format": 2})
