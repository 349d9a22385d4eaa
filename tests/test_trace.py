import threading

import numpy as np
import ogive
import pytest


def engines(call):
    with ogive.trace() as steps:
        call()
    return [step.engine for step in steps]


def test_a_step_for_each_plan(rng):
    x = rng.random((20_000, 2))
    with ogive.trace() as steps:
        ogive.kde(x, ogive.Grid.uniform([0, 0], [900, 1], 40), bandwidth=1, log=True, method="sweep")
        assert len(steps) == 2
    ogive.ecdf(x)
    sweep, repair = steps
    assert (sweep.engine, sweep.targets) == ("laplace sweep", 1600)
    assert 0 < repair.targets < 1600
    assert all(step.estimate > 0 and step.seconds > 0 and step.bytes >= 8 * step.targets for step in steps)
    assert str(steps).splitlines()[0].split() == ["engine", "targets", "estimate", "seconds", "bytes"]
    assert str(steps).splitlines()[1].split()[:3] == ["laplace", "sweep", "1,600"]


def test_streams_images_and_tests_are_plans_too(rng):
    x = rng.normal(size=(40_000, 2))
    assert engines(lambda: ogive.Accumulator(ogive.Grid([0], [0, 1])).update(x).result()) == ["deposit", "scan"]
    assert engines(lambda: ogive.smooth(x, bandwidth=1)) == ["filter"]
    assert engines(lambda: ogive.smooth([1] + [np.nan] * 99, bandwidth=0.1)) == ["filter", "filter", "tree"]
    assert engines(lambda: ogive.stats.ks_2samp(x[:50], x[50:99])) == ["ranks"]


def test_traces_nest_and_keep_to_their_thread():
    with ogive.trace() as outer:
        other = threading.Thread(target=ogive.ecdf, args=([1, 2, 3, 4],))
        other.start()
        other.join()
        with ogive.trace() as inner:
            ogive.ecdf([1])
        ogive.ecdf([1, 2])
    assert ([step.targets for step in outer], [step.targets for step in inner]) == ([1, 2], [1])


def test_an_error_closes_the_trace():
    with pytest.raises(ValueError, match="missing"), ogive.trace() as steps:
        ogive.ecdf([np.nan])
    ogive.ecdf([1])
    assert len(steps) == 0
