"""What the benchmark scripts share: a timer, the paper's data, and Markdown tables."""

import importlib.metadata
import platform
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import ogive


def contest(calls, budget=1.0, most=30):
    """Each call's least time, and its result. They take turns, so that a slow spell of the machine meets them all.

    Each gets about `budget` seconds, in up to `most` runs. One run is always made.
    """
    times, results = [[] for _ in calls], [None] * len(calls)
    for share in np.linspace(0, 1, 6)[1:]:
        for index, (call, own) in enumerate(zip(calls, times, strict=True)):
            while not own or (sum(own) < share * budget and len(own) < share * most):
                results[index] = None  # The last result's memory is free for the next run to use.
                start = time.perf_counter()
                results[index] = call()
                own.append(time.perf_counter() - start)
    return [min(own) for own in times], results


def timed(call, budget=1.0, most=30):
    times, results = contest([call], budget, most)
    return times[0], results[0]


def seconds(call, budget=0.6, most=30):
    return timed(call, budget, most)[0]


def on_one_thread(call):
    before = ogive.get_num_threads()
    ogive.set_num_threads(1)
    try:
        return call()
    finally:
        ogive.set_num_threads(before)


def peak_memory():
    """The most bytes that this process has held, on Linux."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def normal(count, dim, seed=0):
    return np.random.default_rng(seed).normal(size=(count, dim))


def responses(x):
    return np.sin(x).sum(axis=1) + 0.1 * np.random.default_rng(1).normal(size=len(x))


def paper_grid(x):
    """A uniform grid over the data, with about as many nodes as there are rows."""
    return ogive.Grid.covering(x, round(len(x) ** (1 / x.shape[1])))


def duration(value):
    value, unit = (value, "s") if value >= 1 else (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"


def ratio(value):
    return f"{value:,.{0 if value >= 20 else 1 if value >= 1 else 2}f}×"


def shown_error(error):
    return "" if error is None else f"{error:.0e}" if error else "0"


def row(*cells):
    print("| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else cell for cell in cells) + " |", flush=True)


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def describe_machine(*packages):
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("ogive", "numpy", *packages))
    print(f"{found[1] if found else platform.processor()}, {ogive.get_num_threads()} threads")
    print(f"Python {platform.python_version()}, {versions}")


def has_r_package(name):
    """Whether R can load a package. If not, it says that the rows which need it are skipped."""
    loading = ["Rscript", "-e", f"library({name})"]
    found = shutil.which("Rscript") and not subprocess.run(loading, capture_output=True, check=False).returncode
    if not found:
        print(f"\nThe rows beside R are skipped: they need Rscript, with the package {name}.")
    return found


def run_sections(*sections):
    """Run the sections that the command line names, or all of them."""
    names = [argument for argument in sys.argv[1:] if not argument.startswith("-")]
    known = {section.__name__: section for section in sections}
    if unknown := set(names) - set(known):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(known)}")
    for name in names or known:
        known[name]()
