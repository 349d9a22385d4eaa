"""The integrated squared error of the bandwidth rules, on normal mixtures.

    python benches/statistical_error.py [line] [plane] [adaptive]

Each figure is a mean error over some samples, as a multiple of a yardstick's on the same samples.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import ogive
from mixtures import LINE, PLANE
from scipy import optimize, stats
from timing import has_r_package, heading, row, run_sections

SIZES = 1000, 10_000
SHORTFALLS = []


def samples(mixture, rows, count):
    return [mixture.draw(rows, np.random.default_rng([rows, seed])) for seed in range(count)]


def rule_error(mixture, x, rule):
    return mixture.error(x, ogive.select_bandwidth(x, rule=rule, kernel="gaussian").bandwidth)


def least_error(mixture, x):
    """The error of the best fixed bandwidth for this very sample."""
    steps = np.linspace(-5.5, 0, 12)
    best = steps[np.argmin([mixture.error(x, np.exp(step)) for step in steps])]
    options = {"bounds": (best - 0.5, best + 0.5), "options": {"xatol": 0.02}}
    return optimize.minimize_scalar(lambda step: mixture.error(x, np.exp(step)), **options).fun


def table(mixtures, rules, count, yardstick, limits):
    """`yardstick` gives the errors on some samples. `limits` are for "auto": in the geometric mean, and at worst."""
    heading("Mixture", *(f"`{rule}`, N = {rows:,}" for rows in SIZES for rule in rules))
    ratios = []
    for name, mixture in mixtures.items():
        ratios.append([])
        for rows in SIZES:
            drawn = samples(mixture, rows, count)
            unit = np.mean(yardstick(mixture, drawn))
            ratios[-1] += [np.mean([rule_error(mixture, x, rule) for x in drawn]) / unit for rule in rules]
        row(name, *(f"{ratio:.2f}" for ratio in ratios[-1]))
    for name, summary, limit in zip(("Geometric mean", "Worst"), (stats.gmean, np.max), limits, strict=True):
        found = summary(ratios, axis=0)
        row(f"**{name}**", *(f"{ratio:.2f}" for ratio in found))
        SHORTFALLS.extend(f"{name}: {ratio:.2f}, above {limit}" for ratio in found[:: len(rules)] if ratio > limit)


def line():
    rules = ["auto", "plugin", "scott"]
    table(LINE, rules, 12, lambda mixture, drawn: [least_error(mixture, x) for x in drawn], (1.15, 1.6))


def errors_of_hpi(mixture, drawn):
    with tempfile.TemporaryDirectory() as folder:
        np.array(drawn).tofile(Path(folder, "x"))
        program = f"""x <- array(readBin('x', 'double', {np.size(drawn)}), c(2, {len(drawn[0])}, {len(drawn)}))
            cat(apply(x, 3, function(own) ks::Hpi(t(own))))"""
        matrices = np.array(subprocess.check_output(["Rscript", "-e", program], cwd=folder).split(), float)
    return [mixture.error(x, matrix) for x, matrix in zip(drawn, matrices.reshape(-1, 2, 2), strict=True)]


def plane():
    if has_r_package("ks"):
        table(PLANE, ["auto", "plugin_matrix", "scott"], 6, errors_of_hpi, (1, 1.3))


def adaptive():
    """`KDE(adaptive=True)` over `KDE()`. There is no closed form, so both errors are sums over a fine grid."""
    nodes = np.linspace(-5, 5, 8001)
    grid = ogive.Grid(nodes)
    heading("Mixture", *(f"N = {rows:,}" for rows in SIZES))
    ratios = []
    for name, mixture in LINE.items():
        truth = mixture.density(nodes[:, None])
        errors = [
            [
                sum(np.sum((ogive.KDE(x, adaptive=own)(grid) - truth) ** 2) for x in samples(mixture, rows, 12))
                for own in (True, False)
            ]
            for rows in SIZES
        ]
        ratios.append([varying / fixed for varying, fixed in errors])
        row(name, *(f"{ratio:.2f}" for ratio in ratios[-1]))
    row("**Geometric mean**", *(f"{ratio:.2f}" for ratio in stats.gmean(ratios)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(line, plane, adaptive)
    sys.exit("\n".join(SHORTFALLS) or None)
