"""The coverage of intervals, the level and power of tests, and what they and LOWESS cost.

python benches/uncertainty.py [coverage] [tests] [costs] [lowess]
"""

import functools

import fastlowess
import numpy as np
import ogive
from ogive import stats
from ogive.domains import bounded
from scipy.stats import norm
from statsmodels.nonparametric.smoothers_lowess import lowess as statsmodels_lowess
from timing import (
    describe_machine,
    duration,
    heading,
    normal,
    ratio,
    responses,
    row,
    run_sections,
    seconds,
    shown_error,
    timed,
)

ROWS, RUNS, BAND_RUNS = 2000, 300, 100


def regression(function, at, noise=lambda x: 0.5, rows=ROWS):
    def fit(rng):
        x = rng.random((rows, *at.shape[1:]))
        return ogive.KernelRegression(x, function(x) + noise(x) * rng.normal(size=rows))

    return fit, at, function(at)


def coverage():
    """The share of the points that are covered, and of the samples in which a simultaneous band covers them all."""
    line, plane = np.linspace(0.1, 0.9, 17), ogive.Grid.uniform([0.2, 0.2], [0.8, 0.8], 4).points()
    wide, tail = 4 * line - 2, np.array([3.5, 4])
    cases = {
        "Regression": regression(lambda x: np.sin(8 * x), line),
        "Regression, uneven noise": regression(lambda x: np.sin(8 * x), line, lambda x: 0.1 + 2 * x**2),
        "Regression, at the edges": regression(lambda x: np.sin(8 * x), np.array([0, 0.02, 0.98, 1])),
        "Regression, 2-D": regression(lambda x: np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1]), plane),
        "Regression, N = 100": regression(lambda x: np.sin(8 * x), line, rows=100),
        "Regression, at a jump": regression(lambda x: 1.0 * (x > 0.5), np.array([0.499, 0.501])),
        "Density": (lambda rng: ogive.KDE(rng.normal(size=ROWS)), wide, norm.pdf(wide)),
        "Density, at a bound": (
            lambda rng: ogive.KDE(rng.exponential(size=ROWS), domain=bounded(0, None)),
            line - 0.1,
            np.exp(0.1 - line),
        ),
        "Density, 2-D": (
            lambda rng: ogive.KDE(rng.normal(size=(ROWS, 2))),
            4 * plane - 2,
            norm.pdf(4 * plane - 2).prod(axis=1),
        ),
        "Density, in a far tail": (lambda rng: ogive.KDE(rng.normal(size=ROWS)), tail, norm.pdf(tail)),
    }
    heading("Case", "Pointwise", "Simultaneous")
    for name, (fit, at, truth) in cases.items():
        fits = [fit(np.random.default_rng(seed)) for seed in range(RUNS)]
        each = [own.interval(at) for own in fits]
        whole = [own.interval(at, simultaneous=True, rng=0) for own in fits[:BAND_RUNS]]
        each, whole = (np.array([(low <= truth) & (truth <= high) for low, high in own]) for own in (each, whole))
        row(name, f"{each.mean():.1%}", f"{whole.all(axis=1).mean():.0%}")


def tests():
    """The share of rejections at 5 %, for two samples of 200 rows in the plane."""
    changes = {
        "No change": lambda x, y: (x, y),
        "No change, tied": lambda x, y: (x.round(), y.round()),
        "Shift by 0.25": lambda x, y: (x, y + np.array([0.25, 0])),
        "Scale by 1.25": lambda x, y: (x, 1.25 * y),
        "Correlation 0.5": lambda x, y: (x, y @ [[1, 0.5], [0, 0.75**0.5]]),
    }
    plain = {
        "`ks_2samp`": stats.ks_2samp,
        '`"orthants"`': functools.partial(stats.ks_2samp, statistic="orthants"),
        "`cramervonmises_2samp`": stats.cramervonmises_2samp,
        "`anderson_2samp`": stats.anderson_2samp,
        "`mmd_2samp`": stats.mmd_2samp,
    }

    def weighted(test):
        # The first sample is drawn off centre, and weighed back. Rounding is applied after that.
        return lambda x, y, weights, **options: test(x, y, x_weights=weights, **options)

    heading("Test", *changes)
    for name, test in [
        *plain.items(),
        *((f"{name}, importance weights", weighted(plain[name])) for name in list(plain)[:3:2]),
    ]:
        cells = []
        for change in changes.values():
            rng, rejections = np.random.default_rng(0), []
            for _ in range(1000 if name not in plain and len(cells) < 2 else 400):
                x, y = rng.normal(size=(2, 200, 2))
                samples = change(x, y) if name in plain else (*change(x + 0.4, y), np.exp(-0.4 * x.sum(axis=1)))
                rejections.append(test(*samples, n_resamples=99, rng=rng).pvalue <= 0.05)
            cells.append(f"{np.mean(rejections):.0%}")
        row(name, *cells)


def costs():
    heading("Work", "d", "N", "Time", "Fits on that grid")
    for dim, nodes in (1, 1000), (2, 200):
        x = normal(1_000_000, dim)
        fit, grid = ogive.KernelRegression(x, responses(x)), ogive.Grid.covering(x, nodes)
        fit.stderr(x[:1])
        unit, small = seconds(functools.partial(fit, grid)), ogive.KernelRegression(x[:100_000], responses(x[:100_000]))
        for name, call in {
            "`stderr`": fit.stderr,
            "`interval`": fit.interval,
            "`quantile`": functools.partial(fit.quantile, q=0.5),
        }.items():
            time = seconds(functools.partial(call, grid), 0.3)
            row(f"{name} on {nodes**dim:,} nodes", dim, len(x), duration(time), ratio(time / unit))
        coarse = ogive.Grid.covering(x[:100_000], (200, 50)[dim - 1])
        row(
            f"Simultaneous band on {np.prod(coarse.shape):,} nodes",
            dim,
            100_000,
            duration(seconds(functools.partial(small.interval, coarse, simultaneous=True), 0)),
            "",
        )
        row(
            "`mmd_2samp`",
            dim,
            20_000,
            duration(seconds(functools.partial(stats.mmd_2samp, x[:10_000], x[-10_000:]), 0)),
            "",
        )


def lowess():
    """statsmodels is timed on a tenth of the rows. Its time is quadratic, so a hundred times that is a lower bound."""
    heading("LOWESS of 100,000 rows", "Ours", "statsmodels", "Ratio", "fastlowess", "Its error")
    for name, x, span in (
        ("Normal", normal(100_000, 1), 2 / 3),
        ("Normal", normal(100_000, 1), 0.05),
        ("Cauchy", normal(100_000, 1) / normal(100_000, 1, 1), 2 / 3),
    ):
        x, y = np.sort(x[:, 0]), responses(np.sort(x, axis=0))
        time, exact = timed(functools.partial(ogive.lowess, x, y, span=span))
        theirs = 100 * seconds(functools.partial(statsmodels_lowess, y[::10], x[::10], span), 0)
        quick, rough = timed(
            functools.partial(
                fastlowess.Lowess(fraction=span, iterations=3, boundary_policy="noboundary", scaling_method="mar").fit,
                x,
                y,
            )
        )
        row(
            f"{name}, span {span:.2f}",
            duration(time),
            duration(theirs),
            ratio(theirs / time),
            duration(quick),
            shown_error(abs(rough.y - exact).max() / abs(exact).max()),
        )


if __name__ == "__main__":
    describe_machine("statsmodels", "fastlowess")
    run_sections(coverage, tests, costs, lowess)
