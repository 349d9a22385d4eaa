"""Times domains, a bandwidth for each row, and radial kernels.

python benches/domains.py [domains] [adaptive] [radial]
"""

import functools

import numpy as np
import ogive
import sklearn.neighbors
from KDEpy import NaiveKDE
from ogive.domains import bounded, categorical, log, periodic
from ogive.sklearn import RadialKernelDensity
from timing import describe_machine, duration, heading, normal, ratio, row, run_sections, seconds, shown_error, timed

ROWS = 1_000_000


def domains():
    """The first column is uniform on its domain, which puts the most rows near its ends."""
    heading(
        "Over the plain call",
        *(f"`{name}`, {place}" for name in ("gaussian", "laplacian") for place in ("grid", "data")),
    )
    rng, second = np.random.default_rng(0), normal(ROWS, 1)[:, 0]
    angles, nodes = rng.uniform(0, 2 * np.pi, ROWS), np.linspace(1e-3, 2 * np.pi, 512)
    cases = [
        (repr(own).replace(str(2 * np.pi), "2π"), own, angles, nodes, 0.1)
        for own in (periodic(0, 2 * np.pi), bounded(0, 2 * np.pi), bounded(0, 2 * np.pi, "linear"), log())
    ]
    cases += [
        (f"categorical(), {c:,} labels", categorical(), rng.integers(c, size=ROWS), np.arange(c), 0.1)
        for c in (3, 1000)
    ]
    for name, domain, first, axis, h in cases:
        cells = []
        for kernel in "gaussian", "laplacian":
            for is_grid in True, False:
                grids = [ogive.Grid(own, np.linspace(-5, 5, 512)) if is_grid else None for own in (axis, nodes)]
                call = functools.partial(ogive.kde, bandwidth=h, kernel=kernel)
                ours = seconds(functools.partial(call, np.c_[first, second], grids[0], domain=[domain, None]), 0.3)
                cells.append(ratio(ours / seconds(functools.partial(call, np.c_[angles, second], grids[1]), 0.2)))
        row(f"`{name}`", *cells)


def adaptive():
    heading(
        "Data",
        "Held-out log density: plain",
        "Adaptive",
        "Fit",
        "On 512² nodes",
        "Over the plain density",
        "With any scales",
    )
    for name, freedom in ("Normal", 1e9), ("Student's t, 3 degrees", 3), ("Cauchy", 1):
        x, held_out = (np.random.default_rng(seed).standard_t(freedom, (ROWS, 2)) for seed in (0, 1))
        logs = [ogive.KDE(x[:10_000], adaptive=flag).logpdf(held_out[:10_000]).mean() for flag in (False, True)]
        (fitting, density), grid = (
            timed(functools.partial(ogive.KDE, x, adaptive=True), 0),
            ogive.Grid.uniform([-6, -6], [6, 6], 512),
        )
        ours, plain = (seconds(functools.partial(own, grid)) for own in (density, ogive.KDE(x)))
        scales = density.scales * np.random.default_rng(2).uniform(0.9, 1.1, ROWS)
        free = seconds(
            functools.partial(ogive.kde, x, grid, bandwidth=density.bandwidth, kernel="gaussian", scales=scales), 0
        )
        row(
            name,
            *(f"{own:,.3f}" for own in logs),
            duration(fitting),
            duration(ours),
            ratio(ours / plain),
            ratio(free / plain),
        )
    x, z = normal(2000, 2), normal(500, 2, 1)
    scales = np.exp(normal(2000, 1, 2)[:, 0])
    theirs, ours = NaiveKDE(bw=0.2 * scales).fit(x)(z), ogive.kde(x, z, bandwidth=0.2, kernel="gaussian", scales=scales)
    print(f"\nThe difference from KDEpy's NaiveKDE: {shown_error(abs(ours - theirs).max() / theirs.max())}")


def radial():
    """scikit-learn scores a fiftieth of the rows, and its time for that is multiplied up."""
    cases = [("euclidean", 0.05), ("euclidean", 0.5), ("haversine", 0.05)]
    heading("Kernel", *(f"{metric.title()}, h = {h}" for metric, h in cases))
    for kernel in "gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine":
        cells = []
        for metric, h in cases:
            x, options = (
                normal(50_000, 2) * (0.3 if metric == "haversine" else 1),
                {"kernel": kernel, "metric": metric, "bandwidth": h},
            )
            fitting, theirs = timed(functools.partial(sklearn.neighbors.KernelDensity(**options).fit, x), 0)
            time = fitting + 50 * seconds(functools.partial(theirs.score_samples, x[:1000]), 0)
            ours = seconds(lambda options=options, x=x: RadialKernelDensity(**options).fit(x).score_samples(x), 0.2)
            cells.append(f"{duration(ours)}, {ratio(time / ours)}")
        row(f"`{kernel}`", *cells)
    x, grid = normal(ROWS, 2), ogive.Grid.uniform([-5, -5], [5, 5], 1000)
    time = seconds(lambda: ogive.kde(x, grid, bandwidth=0.3, kernel=ogive.kernels.radial("biweight")))
    print(f"\nA quartic heat map of {ROWS:,} rows on 1,000² nodes, with a radius of 30 nodes: {duration(time)}")


if __name__ == "__main__":
    describe_machine("scikit-learn", "KDEpy")
    run_sections(domains, adaptive, radial)
