"""The experiments of Langrené and Warin (2020), and error against time beside FFT binning.

    python benches/paper.py [timings] [growth] [errors] [--long]

`--long` adds the cases that take minutes. Pictures go to docs/img.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ogive
from KDEpy import FFTKDE
from timing import describe_machine, duration, heading, normal, paper_grid, row, run_sections, seconds, timed

H = 0.1
SIZES = [20_000 * 2**k for k in range(7)]
ESTIMATES = {"ECDF": ogive.ecdf, "KDE": lambda x, at, **options: ogive.kde(x, at, bandwidth=H, **options)}
PICTURES = Path(__file__).parent.parent / "docs" / "img"


def times(estimate, dim, method, limit):
    """The time at each size, until one would take much over `limit` seconds."""
    found = []
    for x in (normal(count, dim) for count in SIZES):
        if found and 3 * found[-1] > limit:
            break
        at = paper_grid(x) if method == "sweep" else None
        found.append(seconds(lambda x=x, at=at: estimate(x, at, method=method), 0.3))
    return found


def timings():
    heading("Work", "Method", *(f"N = {count:,}" for count in SIZES))
    for name, estimate in ESTIMATES.items():
        for dim in 2, 6:
            for method in ["sweep", "divide", "direct"] if dim == 2 else ["sweep", "divide"]:
                found = times(estimate, dim, method, np.inf if "--long" in sys.argv else 10)
                row(f"{dim}-D {name}", method, *map(duration, found), *["—"] * (len(SIZES) - len(found)))


def finish(figure, name):
    for ax in figure.axes:
        ax.legend(fontsize="small", frameon=False)
        ax.grid(alpha=0.3)
    figure.savefig(PICTURES / f"{name}.png", dpi=90)


def growth():
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax, (name, estimate) in zip(axes, ESTIMATES.items(), strict=True):
        for dim in range(2, 7):
            for method, style in ("divide", "o-"), ("sweep", ".--"):
                found = times(estimate, dim, method, 10)
                ax.loglog(
                    SIZES[: len(found)],
                    found,
                    style,
                    color=f"C{dim - 2}",
                    label=f"d = {dim}" if method == "divide" else None,
                )
        ax.set(title=f"{name}: divide (solid) and sweep (dashed)", xlabel="N", ylabel="seconds")
    finish(figure, "growth")


def exact_density(x, z):
    """In extended precision, so that its own rounding does not count."""
    x = x.astype(np.longdouble)
    return np.array(
        [np.exp(-np.abs(x - point).sum(axis=1) / H).mean() / (2 * np.longdouble(H)) ** x.shape[1] for point in z]
    )


def rounding():
    heading("Greatest KDE error on 40 targets", "N", "Sweep", "Divide", "Direct")
    for dim, count in (2, 20_000), (2, 640_000), (6, 20_000), (6, 160_000):
        x = normal(count, dim)
        grid, errors = paper_grid(x), []
        for method, at in ("sweep", grid), ("divide", None), ("direct", x[:2000]):
            got, points = (
                ogive.kde(x, at, bandwidth=H, method=method).ravel(),
                grid.points() if at is grid else x,
            )
            highest = np.argsort(got)[-40:]
            errors.append(f"{np.abs(got[highest] - exact_density(x, points[highest])).max():.0e}")
        row(f"{dim}-D", count, *errors)


def errors():
    rounding()
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for dim, count in (2, 640_000), (6, 80_000):
        x = normal(count, dim)
        grids = [ogive.Grid.covering(x, round(size ** (1 / dim))) for size in np.geomspace(4e3, 1.6e7, 7)]
        for name, estimate in ESTIMATES.items():
            want = estimate(x, None)
            shares = [np.abs(grid.interpolate(estimate(x, grid), x) - want).max() / want.max() for grid in grids]
            left.loglog([np.prod(grid.shape) for grid in grids], shares, "o-", label=f"{dim}-D {name}, N = {count:,}")
    left.set(
        title="Sweep, then interpolate to the data",
        xlabel="nodes M",
        ylabel="greatest error, as a share of the peak",
    )

    x, ours, theirs = normal(640_000, 2), [], []
    for nodes in 64, 128, 256, 512, 1024, 2048:
        grid = ogive.Grid.covering(x, nodes, margin=1e-6)
        points = grid.points()
        own_time, own = timed(lambda grid=grid: ogive.kde(x, grid, bandwidth=H).ravel())
        peer_time, peer = timed(lambda points=points: FFTKDE("exponential", H * 2**0.5, norm=1).fit(x).evaluate(points))
        checked = np.r_[np.argsort(own)[-10:], np.argsort(np.abs(own - peer))[-10:]]
        want = exact_density(x, points[checked])
        ours.append((own_time, np.abs(own[checked] - want).max() / own.max()))
        theirs.append((peer_time, np.abs(peer[checked] - want).max() / own.max()))
    right.loglog(*np.array(theirs, float).T, "o-", label="KDEpy, FFT binning")
    right.loglog(*np.array(ours, float).T, "o-", label="ogive")
    right.set(
        title="2-D KDE, N = 640,000, on 64² to 2048² nodes",
        xlabel="seconds",
        ylabel="error at the nodes, as a share of the peak",
    )
    finish(figure, "errors")


if __name__ == "__main__":
    describe_machine("KDEpy")
    run_sections(timings, growth, errors)
