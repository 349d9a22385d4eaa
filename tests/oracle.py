"""Slow, plain formulas that share nothing with the package."""

import math
import operator

import numpy as np

OPS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
ROOT2, ROOT3, ROOT5 = math.sqrt(2), math.sqrt(3), math.sqrt(5)

# Each takes |u|.
UNBOUNDED = {
    "laplacian": lambda u: np.exp(-u) / 2,
    "matern32": lambda u: ROOT3 / 4 * (1 + ROOT3 * u) * np.exp(-ROOT3 * u),
    "matern52": lambda u: 3 * ROOT5 / 16 * (1 + ROOT5 * u + 5 * u**2 / 3) * np.exp(-ROOT5 * u),
}
SIGNED = {
    "silverman": lambda u: np.exp(-u / ROOT2) * np.sin(u / ROOT2 + np.pi / 4) / 2,
    "laplacian4a": lambda u: (2 * np.exp(-u) - np.exp(-u / 2) / 4) / 3,
    "laplacian4b": lambda u: (3 - u) * np.exp(-u) / 4,
    "laplacian4c": lambda u: (3 - u**2 / 4) * np.exp(-u) / 5,
}
COMPACT = {
    "uniform": lambda u: 0.5 + 0 * u,
    "triangular": lambda u: 1 - u,
    "epanechnikov": lambda u: 3 / 4 * (1 - u**2),
    "biweight": lambda u: 15 / 16 * (1 - u**2) ** 2,
    "triweight": lambda u: 35 / 32 * (1 - u**2) ** 3,
    "tricube": lambda u: 70 / 81 * (1 - u**3) ** 3,
    "cosine": lambda u: np.pi / 4 * np.sin(np.pi * (1 - u) / 2),
    "bartlett4": lambda u: 9 / 8 * (1 - 5 * u**2 / 3),
    "gasser4": lambda u: 15 / 32 * (3 - 10 * u**2 + 7 * u**4),
}
FITTED = {
    "logistic": lambda u: np.exp(-u) / (1 + np.exp(-u)) ** 2,
    "cauchy": lambda u: 1 / (np.pi * (1 + u**2)),
    "fejer": lambda u: np.sinc(u / np.pi) ** 2 / np.pi,
}
EXACT = UNBOUNDED | SIGNED | COMPACT
KERNELS = EXACT | FITTED | {"gaussian": lambda u: np.exp(-(u**2) / 2) / math.sqrt(2 * np.pi)}
NEGATIVE = [*SIGNED, "bartlett4", "gasser4"]


def table(points):
    points = np.asarray(points)
    return points[:, None] if points.ndim == 1 else points


def inside(x, z, ops="<="):
    """Whether each source (column) is in the orthant of each target (row)."""
    x, z = table(x), table(z)
    ops = [ops] * x.shape[1] if isinstance(ops, str) else ops
    within = np.ones((len(z), len(x)), bool)
    for k, op in enumerate(ops):
        within &= OPS[op](x[None, :, k], z[:, None, k])
    return within


def kernel_matrix(x, z, h, name="laplacian"):
    """The kernel's density between each target (row) and each source (column)."""
    x, z = table(x).astype(float), table(z).astype(float)
    matrix = np.ones((len(z), len(x)))
    for k, width in enumerate(np.broadcast_to(h, x.shape[1])):
        source, target = x[None, :, k], z[:, None, k]
        u = np.abs(source - target) / width
        if name in COMPACT:
            window = (target - width <= source) & (source <= target + width)
            # A rounded end can lie past u = 1. A kernel that vanishes there stays 0.
            matrix *= np.where(window, COMPACT[name](np.minimum(u, 2 if name == "bartlett4" else 1)), 0)
        else:
            matrix *= KERNELS[name](np.minimum(u, 1e100))
    return matrix / np.prod(np.broadcast_to(h, x.shape[1]))


def kde(x, z, h, name="laplacian", weights=None):
    return np.average(kernel_matrix(x, z, h, name), axis=1, weights=weights)


def regression(x, y, z, matrix, degree):
    """Weighted least squares at each target, given each target's weights."""
    x, fits = table(x), []
    for target, weights in zip(table(z), matrix, strict=True):
        if not weights.any():
            fits.append(np.full(np.shape(y)[1:], np.nan))
        elif degree == 0:
            fits.append(weights @ y / weights.sum())
        else:
            design = np.c_[np.ones(len(x)), (x - target) / x.std(axis=0)]
            if weights.min() < 0:
                fits.append(np.linalg.solve(design.T * weights @ design, design.T * weights @ y)[0])
            else:
                root = np.sqrt(weights / weights.max())
                fits.append(np.linalg.lstsq(design * root[:, None], (y.T * root).T, rcond=1e-13)[0][0])
    return np.array(fits)


SHAPES = ["normal", "tied", "duplicated", "sorted", "cauchy", "clustered", "constant"]


def sample(shape, count, dim, rng):
    """Data of one of the `SHAPES`."""
    x = rng.normal(size=(count, dim))
    if shape == "tied":
        return np.round(x * 4) / 4
    if shape == "duplicated":
        return x[rng.integers(count // 5 + 1, size=count) % count]
    if shape == "sorted":
        return np.sort(x, axis=0)
    if shape == "cauchy":
        return rng.standard_cauchy((count, dim))
    if shape == "clustered":
        return 5 * x[rng.integers(min(4, count), size=count)] + 1e-3 * x
    if shape == "constant":
        x[:, rng.integers(dim)] = 0.1
    return x


def assert_accurate(got, matrix, name, values=None, tol=1e-6, peak=1e20):
    """Hold kernel sums to their promised accuracy, down to where the oracle underflows below `peak`."""
    values = np.ones(matrix.shape[1]) if values is None else values
    want, size = matrix @ values, np.abs(matrix) @ np.abs(values)
    got = np.reshape(got, want.shape)
    if name in UNBOUNDED:
        np.testing.assert_array_less(np.abs(got - want), 1e-11 * size + 1e-295 * max(peak, 1))
    else:
        assert np.abs(got - want).max() <= (1e-9 if name in EXACT else tol) * np.abs(want).max()
    if name in COMPACT:
        assert not got[size == 0].any()
    if name not in NEGATIVE and values.min() >= 0:
        assert got.min() >= 0
