"""Draws calls at random, and lists those that cost the most yardsticks.

    python benches/hunt.py [--seed 0] [--calls 300] [--rows 100000] [--only NUMBER]

A yardstick is the time of the Laplacian `kde` at the same number of normal rows, in as many columns.
"""

import argparse
import functools
import signal
import warnings

import numpy as np
import ogive
from timing import describe_machine, duration, heading, normal, responses, row, seconds

KERNELS = ["laplacian", "matern32", "matern52", "epanechnikov", "triweight", "cosine", "gaussian", "gaussian", "cauchy"]
SHAPES = {
    "normal": lambda x, rng: x,
    "cube": lambda x, rng: rng.random(x.shape),
    "cauchy": lambda x, rng: x / rng.normal(size=x.shape),
    "lognormal": lambda x, rng: np.exp(2 * x),
    "tied": lambda x, rng: np.round(3 * x),
    "zeros": lambda x, rng: np.maximum(x, 0),
    "clusters": lambda x, rng: 1e-3 * x + 5 * x[rng.integers(9, size=len(x))],
    "line": lambda x, rng: x[:, :1] + 1e-9 * x,
}
PLACES = {
    "data": lambda x, rng: None,
    "grid": lambda x, rng: ogive.Grid.covering(x, round((len(x) / 4) ** (1 / x.shape[1]))),
    "around": lambda x, rng: rng.uniform(x.min(0) - np.ptp(x, 0), x.max(0) + np.ptp(x, 0), (len(x) // 25, x.shape[1])),
    "far": lambda x, rng: x[: len(x) // 25] + 1e3 * np.ptp(x, 0),
}
FUNCTIONS = {
    "kde": ogive.kde,
    "log": functools.partial(ogive.kde, log=True),
    "left out": lambda x, at, **options: ogive.kde(x, log=True, leave_one_out=True, **options),
    "bounds": lambda x, at, **options: ogive.kde(x, at, bounds=np.c_[x.min(0), x.max(0)], **options),
    "cdf": ogive.kernel_cdf,
    "quantile": lambda x, at, **options: ogive.kernel_quantile(x[:, 0], np.linspace(0, 1, 101) ** 5, **options),
    "mean": lambda x, at, **options: ogive.kernel_regression(x, responses(x), at, degree=0, **options),
    "fit": lambda x, at, **options: ogive.kernel_regression(x, responses(x), at, **options),
    "ecdf": lambda x, at, **options: ogive.ecdf(x, at),
}
# A call is given up after this many seconds.
PATIENCE = 8


def draw(rng, rows):
    """A call, its number of columns, and its description."""
    function, kernel, shape, place = (str(rng.choice(list(names))) for names in (FUNCTIONS, KERNELS, SHAPES, PLACES))
    dim, width = int(rng.choice([1, 2, 2, 3])), 10 ** rng.uniform(-3.5, 0.5)
    x = SHAPES[shape](rng.normal(size=(rows, dim)), rng)
    bandwidth = width * float(np.subtract(*np.quantile(x, [0.9, 0.1])))
    call = functools.partial(FUNCTIONS[function], x, PLACES[place](x, rng), bandwidth=bandwidth, kernel=kernel)
    return call, dim, [function, kernel, dim, shape, place, f"{width:.1e}"]


def timed_with_engines(call):
    signal.alarm(PATIENCE)
    try:
        with ogive.trace() as steps:
            time = seconds(call, budget=0, most=1)
    except TimeoutError:
        time = PATIENCE
    finally:
        signal.alarm(0)
    engines = {step.engine: sum(own.seconds for own in steps if own.engine == step.engine) for step in steps}
    return time, ", ".join(f"{engine} {duration(spent)}" for engine, spent in engines.items())


def give_up(*_):
    raise TimeoutError


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"seed": 0, "calls": 300, "rows": 100_000}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", type=int, nargs="+")
    arguments = parser.parse_args()
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("ignore")
    describe_machine()
    yardsticks = {d: seconds(functools.partial(ogive.kde, normal(arguments.rows, d), bandwidth=0.1)) for d in (1, 2, 3)}
    found = []
    for number in arguments.only or range(arguments.calls):
        call, dim, description = draw(np.random.default_rng([arguments.seed, number]), arguments.rows)
        time, engines = timed_with_engines(call)
        found.append((time / yardsticks[dim], number, *description, duration(time), engines))
    found.sort(reverse=True)
    heading("Yardsticks", "Number", "Function", "Kernel", "d", "Data", "Targets", "h / spread", "Time", "Engines")
    for cost, *cells in found[:30]:
        row(f"{cost:.0f}", *cells)
    print("\nMedian and ninth decile:", np.quantile([cost for cost, *_ in found], [0.5, 0.9]).round(1))


if __name__ == "__main__":
    main()
