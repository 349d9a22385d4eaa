"""What drawn contours enclose, from NumPy alone."""

import numpy as np

# One-dimensional kernels, by their textbook formulas, and how far out they matter.
FORMULAS = {
    "gaussian": (lambda u: np.exp(-u * u / 2), 8),
    "laplacian": (lambda u: np.exp(-abs(u)), 25),
    "uniform": (np.ones_like, 1),
    "epanechnikov": (lambda u: 1 - u * u, 1),
    "gasser4": (lambda u: 3 - 10 * u**2 + 7 * u**4, 1),
    "silverman": (lambda u: np.exp(-abs(u) / 2**0.5) * np.sin(abs(u) / 2**0.5 + np.pi / 4), 30),
}


def kernel_draws(rng, kernel, size):
    """Draws from the kernel's absolute value, and the signed mass that each stands for."""
    if kernel == "cauchy":
        return rng.standard_cauchy(size), np.ones(size)
    formula, reach = FORMULAS[kernel]
    u = np.linspace(-reach, reach, 20_001)
    heights = formula(u)
    draws = np.interp(rng.random(size), np.cumsum(abs(heights)) / abs(heights).sum(), u)
    return draws, np.sign(formula(draws)) * abs(heights).sum() / heights.sum()


def density_draws(rng, x, bandwidth, kernel="gaussian", weights=None, bounds=None, size=200_000):
    """Points and masses that stand for a density in two dimensions. Only lower bounds are served."""
    noise, signs = kernel_draws(rng, kernel, (size, 2))
    if np.ndim(bandwidth) == 2:
        values, vectors = np.linalg.eigh(bandwidth)
        noise = noise @ (vectors * np.sqrt(values)) @ vectors.T
    else:
        noise = noise * bandwidth
    points = x[rng.choice(len(x), size, p=None if weights is None else weights / weights.sum())] + noise
    for k, (low, _) in enumerate(bounds or ()):
        points[:, k] = low + abs(points[:, k] - low)
    return points, signs.prod(axis=1) / size


def encloses(path, points):
    """Whether a ray to the right crosses the path an odd number of times. It serves holes, and lower bounds."""
    order = np.argsort(points[:, 1])
    x, y = points[order].T
    inside = np.zeros(len(points), bool)
    joined = path.codes[1:] != path.MOVETO
    starts, stops = path.vertices[:-1][joined], path.vertices[1:][joined]
    spans = np.sort(np.searchsorted(y, np.column_stack([starts[:, 1], stops[:, 1]])), axis=1)
    for (x0, y0), (x1, y1), (i, j) in zip(starts.tolist(), stops.tolist(), spans.tolist(), strict=True):
        if i < j:
            inside[i:j] ^= x[i:j] < x0 + (y[i:j] - y0) * ((x1 - x0) / (y1 - y0))
    return inside[np.argsort(order)]
