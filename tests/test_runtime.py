"""Threads, forks, signals, vector levels and progress."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ogive
import pytest
from numpy.testing import assert_allclose, assert_array_equal

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def run(program, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output(
        [sys.executable, "-c", program], text=True, env=inherited | environment, timeout=120
    ).split()


def test_the_default_thread_count_follows_the_environment():
    program = "import ogive; print(ogive.get_num_threads())"
    assert run(program, RAYON_NUM_THREADS="3", OMP_NUM_THREADS="5") == ["3"]
    assert run(program, RAYON_NUM_THREADS="many", OMP_NUM_THREADS="5,1") == ["5"]


def test_the_environment_is_read_at_import():
    # A Dask cluster sets this for its workers, in the process that starts it.
    program = "import os, ogive; os.environ['OMP_NUM_THREADS'] = '1'; print(ogive.get_num_threads())"
    assert run(program, OMP_NUM_THREADS="3") == ["3"]


def test_a_concurrent_writer_causes_no_crash_or_hang():
    program = """
import contextlib, itertools, threading, warnings, numpy as np, ogive
warnings.simplefilter("ignore")
clean = np.random.default_rng(0).normal(size=(40_000, 3))
line, plane, space = (clean[:, :dim].copy() for dim in (1, 2, 3))
grid, done = ogive.Grid.covering(plane, 40), threading.Event()
def write():
    for spoil in itertools.cycle([np.nan, -1.0, np.inf, 0.0, 1e300]):
        for x in line, plane, space:
            x[20_000::3] = spoil
            for _ in range(4):
                np.copyto(x, clean[:, : x.shape[1]])
        if done.is_set():
            return
writer = threading.Thread(target=write)
writer.start()
calls = [
    lambda: ogive.ecdf(space),
    lambda: ogive.kde(plane, bandwidth=0.1),
    lambda: ogive.kde(space[-12_000:], bandwidth=0.1),
    lambda: ogive.kde(plane, bandwidth=0.01, kernel="epanechnikov"),
    lambda: ogive.kde(plane, bandwidth=0.001, kernel="gaussian"),
    lambda: ogive.kde(plane, grid, bandwidth=0.3, kernel="matern32"),
    lambda: ogive.kde(plane, grid, bandwidth=0.3, kernel="gaussian"),
    lambda: ogive.kernel_quantile(line, 0.3, bandwidth=0.1),
    lambda: ogive.select_bandwidth(line, rule="isj"),
    lambda: ogive.select_bandwidth(line[-3000:], rule="cv_ls"),
    lambda: ogive.stats.kendall_tau(plane),
]
for call in calls * 12:
    with contextlib.suppress(ValueError, RuntimeError):
        call()
done.set()
writer.join()
print(ogive.ecdf(line).max())
"""
    assert run(program) == ["1.0"]


@pytest.mark.parametrize("kernel", ["laplacian", "epanechnikov", "gaussian"])
def test_one_thread_count_gives_one_set_of_bits(kernel, rng, threads):
    x = rng.normal(size=(60_000, 2))
    for at in None, ogive.Grid.covering(x, 100):
        threads(1)
        alone = ogive.kde(x, at, kernel=kernel)
        threads(5)
        with ThreadPoolExecutor(3) as pool:
            results = list(pool.map(lambda at: ogive.kde(x, at, kernel=kernel), [at] * 3))
        assert_array_equal(results, [results[0]] * 3)
        assert_allclose(results[0], alone, 0, 1e-12)


@posix
def test_a_forked_child_can_compute():
    program = """
import multiprocessing, numpy as np, ogive
x = np.random.default_rng(0).normal(size=(50_000, 2))
def total(_):
    return ogive.kde(x).sum()
own = total(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(total, range(4)) == [own] * 4)
"""
    assert run(program) == ["True"]


@posix
def test_a_child_that_is_forked_during_a_fit_can_fit():
    program = """
import os, signal, threading, time, numpy as np, ogive
def smooth():
    return ogive.smooth(np.ones(9), bandwidth=1, kernel=ogive.kernels.gaussian(1e-12))
ogive.smooth([1.0], bandwidth=1)  # Python's own import lock must not be the one that is held.
threading.Thread(target=smooth).start()
time.sleep(0.005)
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(smooth().round()[0]) + 6)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert run(program) == ["7"]


@posix
@pytest.mark.parametrize(
    "work",
    [
        "ogive.kde(x, method='direct')",
        "ogive.kde(x, kernel='matern52', method='divide')",
        "ogive.stats.ks_2samp(x, x, n_resamples=99_999)",
    ],
)
def test_ctrl_c_stops_hours_of_work(work):
    # The timer's thread can only run if the GIL is released.
    program = f"""
import os, signal, threading, numpy as np, ogive
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).normal(size=(2_000_000, 6))
threading.Timer(0.5, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()
try:
    {work}
except KeyboardInterrupt:
    print(ogive.ecdf(x[:9000, 0]).max())
"""
    assert run(program) == ["1.0"]


@pytest.mark.parametrize("level", ["baseline", "avx2"])
def test_lower_vector_levels_pass_the_property_tests(level):
    if ogive._core.simd_level() in (level, "baseline"):
        pytest.skip("the other tests run at this level, or the processor lacks it")
    selection = "brute_force or every_dimension or any_exact_kernel or outlier or large_image or deep_recursion"
    selection += " or own_side or even_axis or narrower"
    files = [
        str(Path(__file__).with_name(f"test_{name}.py"))
        for name in ("counting", "kernel_sums", "sweeps", "stats", "smooth")
    ]
    program = f"""
import ogive, pytest
print(ogive._core.simd_level())
raise SystemExit(pytest.main(["-q", "-p", "no:cacheprovider", "-k", {selection!r}, *{files!r}]))
"""
    assert run(program, OGIVE_SIMD=level)[0] == level


def test_progress_is_shown_only_when_asked(rng, capsys):
    x = rng.normal(size=(3000, 2))
    for call in [
        lambda **o: ogive.kde(x, method="direct", **o),
        lambda **o: ogive.select_bandwidth(x, rule="cv_ml", **o).bandwidth,
        lambda **o: ogive.stats.ks_2samp(x, x[::2], rng=0, **o).pvalue,
    ]:
        quiet = call()
        assert capsys.readouterr() == ("", "")
        assert_array_equal(call(progress=True), quiet)
        assert "100%" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_importing_reserves_little_address_space():
    program = """
import os, re, numpy
size = lambda: int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1024
before = size()
import ogive
print(size() - before < 200, "MIMALLOC_ARENA_RESERVE" in os.environ)
"""
    assert run(program)[:2] == ["True", "False"]
