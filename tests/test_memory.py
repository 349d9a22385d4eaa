"""Under a cap on address space, a call gives its answer or `MemoryError`. Each cap is tried in a process of its own."""

import inspect
import json
import subprocess
import sys

import capped
import ogive
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps and /proc are Linux's")


def outcomes(spare, *names):
    command = [sys.executable, capped.__file__, str(spare), *names]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout[-300:] + done.stderr[-2000:]
    return dict(json.loads(line) for line in done.stdout.splitlines())


def test_every_function_is_tried():
    functions = {name for name in ogive.__all__ if inspect.isfunction(getattr(ogive, name))} | set(ogive.stats.__all__)
    settings = {"get_num_threads", "set_num_threads", "trace", "TestResult"}
    assert functions - settings <= set(capped.CALLS)


@pytest.mark.parametrize("spare", [2, 25, 60, 90, 130])
def test_no_call_aborts(spare):
    found = outcomes(spare)
    assert found.keys() == capped.CALLS.keys()
    assert "refused" in found.values()
    assert spare < 130 or "answered" in found.values()


def test_what_does_not_fit_at_once_is_taken_in_batches():
    assert outcomes(200, "batches") == {"batches": "answered"}


@pytest.mark.parametrize("spare", [17, 19, 34, 36, 38, 169, 172, 175, 184])
def test_no_abort_where_stacks_and_arenas_fill_the_cap(spare):
    # One or two stacks of 16 MiB, and then an arena of 64 MiB for each. The recursion uses blocks of every size.
    assert outcomes(spare, "kde") == {"kde": "answered" if spare > 100 else "refused"}


@pytest.mark.parametrize(("spare", "threads"), [(200, 1), (700, 2)])
def test_a_tight_cap_starts_fewer_threads_until_it_is_lifted(spare, threads):
    assert outcomes(spare, "threads") == {"threads": "answered", "counts": [threads, 2]}
