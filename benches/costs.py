"""Times every candidate plan on many problems, compares `"auto"` with the best, and refits the table of costs.

    python benches/costs.py [--write] [--problems 600] [--seed 0]

`--write` rewrites src/tuning/costs.rs. Rebuild, and check the result on another seed.
"""

import argparse
import functools
import re
from pathlib import Path

import numpy as np
import ogive
from ogive import _core
from scipy import optimize
from timing import describe_machine, heading, ratio, responses, row

TABLE = Path(__file__).parent.parent / "src" / "tuning" / "costs.rs"
ENTRY = re.compile(r"^    (\w+): ([\d.]+),$", re.MULTILINE)
SIZES = [(100, 100), (500, 500), (3000, 3000), (20_000, 20_000), (100_000, 100_000)]
SIZES += [(100_000, 30), (100_000, 2000), (30, 100_000), (2000, 50_000)]
WORKS = ["ecdf", "weighted ecdf", "laplacian", "laplacian", "matern32", "epanechnikov", "gaussian", "gaussian"]
WORKS += ["laplacian fit", "gaussian fit", "epanechnikov fit", "silverman", "laplacian cdf", "laplacian image"]
WORKS += ["gaussian image"]
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "tied": lambda rng, size: np.round(rng.normal(size=size), 1),
    "heavy-tailed": lambda rng, size: rng.standard_t(1.5, size),
}
# Log errors beyond this count less, since some prices cannot see what makes a problem odd.
TYPICAL_ERROR = 0.3
# How firmly a cost keeps its value when the timings say little about it.
INERTIA = 0.4


def draw(rng):
    """A problem's description, and its call."""
    work, shape, place = rng.choice(WORKS), rng.choice(list(SHAPES)), rng.choice(["points", "grid"])
    dim, h = rng.choice([1, 2, 2, 3, 5]), rng.choice([0.03, 0.15, 0.6, 2.0])
    count, targets = SIZES[rng.integers(len(SIZES))]
    # The dearest would take minutes under every plan.
    if dim > 2 and not work.endswith("ecdf"):
        count, targets = (min(size, 20_000 if dim == 3 else 5000) for size in (count, targets))
    x, z = SHAPES[shape](rng, (count, dim)), SHAPES[shape](rng, (targets, dim))
    at = None if count == targets else z
    if place == "grid":
        at = ogive.Grid.uniform(*np.quantile(z, [0.002, 0.998], axis=0), max(round(targets ** (1 / dim)), 2))
    kernel, _, kind = work.partition(" ")
    if work.endswith("ecdf"):
        call = functools.partial(ogive.ecdf, x, at, weights=rng.random(count) if kind else None)
    elif kind == "image":
        call = functools.partial(ogive.smooth, rng.normal(size=(count // 10, 100)), bandwidth=10 * h, kernel=kernel)
    elif kind == "fit":
        call = functools.partial(ogive.kernel_regression, x, responses(x), at, bandwidth=h, kernel=kernel)
    else:
        call = functools.partial(ogive.kernel_cdf if kind else ogive.kde, x, at, bandwidth=h, kernel=kernel)
    return (str(work), int(dim), count, targets, str(place), str(shape), f"{h:g}"), call


def audit(call):
    """For each plan that ran: its engine, and each candidate's engine, seconds and price by named cost."""
    steps = []
    _core.open_trace(steps, True)
    try:
        call()
    finally:
        _core.close_trace(steps)
    return [(step[0], step[-1]) for step in steps]


def refit(trials, costs):
    """The factor for each cost that brings the prices nearest to the times, in ratio."""
    shares = np.array([[dict(parts).get(name, 0.0) for name in costs] for _, _, parts in trials])
    times = np.log([1e9 * seconds for _, seconds, _ in trials])
    found = optimize.least_squares(
        lambda logs: np.r_[np.log(shares @ np.exp(logs)) - times, INERTIA * logs],
        np.zeros(len(costs)),
        loss="soft_l1",
        f_scale=TYPICAL_ERROR,
    )
    return dict(zip(costs, np.exp(found.x), strict=True))


def report(audits):
    slowdowns = []
    for described, chosen, trials in audits:
        times = {engine: seconds for engine, seconds, _ in trials}
        if len(times) > 1:
            slowdowns.append((times[chosen] / min(times.values()), *described, chosen, min(times, key=times.get)))
    near = sum(slowdown <= 1.5 for slowdown, *_ in slowdowns)
    print(f"\n{len(slowdowns)} problems with a choice; auto is within 1.5 times the best on {near}. The worst:")
    heading("Work", "d", "N", "M", "At", "Data", "h", "Chosen", "Best", "Chosen over best")
    for slowdown, *described in sorted(slowdowns, reverse=True)[: max(len(slowdowns) - near, 5)]:
        row(*described, ratio(slowdown))
    heading("Engine", "Timings", "Time over price: 5 %", "Median", "95 %")
    trials = [trial for *_, trials in audits for trial in trials]
    for engine in sorted({trial[0] for trial in trials}):
        errors = [1e9 * seconds / sum(dict(parts).values()) for name, seconds, parts in trials if name == engine]
        row(engine, len(errors), *(f"{error:.2f}" for error in np.quantile(errors, [0.05, 0.5, 0.95])))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--problems", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    describe_machine()
    rng = np.random.default_rng(options.seed)
    problems = (draw(rng) for _ in range(options.problems))
    audits = [(described, *step) for described, call in problems for step in audit(call)]
    report(audits)
    if options.write:
        text = TABLE.read_text("utf-8")
        factors = refit([trial for *_, trials in audits for trial in trials], dict(ENTRY.findall(text)))
        refitted = ENTRY.sub(lambda m: f"    {m[1]}: {float(f'{float(m[2]) * factors[m[1]]:.3g}')!r},", text)
        TABLE.write_text(refitted, "utf-8")


if __name__ == "__main__":
    main()
