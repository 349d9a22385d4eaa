"""Normal mixtures, on which the integrated squared error of a Gaussian estimate has a closed form.

Those on the line are from Marron and Wand, "Exact mean integrated squared error" (1992). Most of those in the plane are
after Wand and Jones, "Comparison of smoothing parameterizations in bivariate kernel density estimation" (1993).
"""

import numpy as np
import ogive
from scipy import stats


class Mixture:
    def __init__(self, parts):
        """Each part is a weight, a mean and a covariance."""
        self.weights = np.array([part[0] for part in parts]) / sum(part[0] for part in parts)
        self.means = np.array([np.atleast_1d(part[1]) for part in parts], float)
        self.covariances = np.array([np.atleast_2d(part[2]) for part in parts], float)
        self.own_square = sum(w * self.density(mean[None], covariance)[0] for w, mean, covariance in self.parts())

    def parts(self):
        return zip(self.weights, self.means, self.covariances, strict=True)

    def draw(self, count, rng):
        parts = rng.choice(len(self.weights), count, p=self.weights)
        noise = rng.normal(size=(count, self.means.shape[1], 1))
        return self.means[parts] + (np.linalg.cholesky(self.covariances)[parts] @ noise)[..., 0]

    def density(self, x, blur=0):
        """The density, convolved with a normal law of covariance `blur`."""
        terms = (w * stats.multivariate_normal.pdf(x, mean, covariance + blur) for w, mean, covariance in self.parts())
        return np.atleast_1d(sum(terms))

    def error(self, x, bandwidth):
        """The integrated squared error of the Gaussian estimate from these rows."""
        matrix = bandwidth if np.ndim(bandwidth) == 2 else np.diag(np.square(np.atleast_1d(bandwidth)))
        square = ogive.kde(x, bandwidth=2 * matrix, kernel=ogive.kernels.gaussian(1e-9)).mean()
        return square - 2 * self.density(x, matrix).mean() + self.own_square


def _line(*parts):
    return Mixture([(weight, mean, deviation**2) for weight, mean, deviation in parts])


def _plane(*parts):
    return Mixture([(w, (x, y), [[a * a, r * a * b], [r * a * b, b * b]]) for w, x, y, a, b, r in parts])


LINE = {
    "Gaussian": _line((1, 0, 1)),
    "Skewed": _line((1, 0, 1), (1, 1 / 2, 2 / 3), (3, 13 / 12, 5 / 9)),
    "Strongly skewed": _line(*((1, 3 * ((2 / 3) ** k - 1), (2 / 3) ** k) for k in range(8))),
    "Kurtotic": _line((2, 0, 1), (1, 0, 0.1)),
    "Outlier": _line((1, 0, 1), (9, 0, 0.1)),
    "Bimodal": _line((1, -1, 2 / 3), (1, 1, 2 / 3)),
    "Separated bimodal": _line((1, -1.5, 0.5), (1, 1.5, 0.5)),
    "Skewed bimodal": _line((3, 0, 1), (1, 1.5, 1 / 3)),
    "Trimodal": _line((9, -1.2, 0.6), (9, 1.2, 0.6), (2, 0, 0.25)),
    "Claw": _line((5, 0, 1), *((1, k / 2 - 1, 0.1) for k in range(5))),
    "Double claw": _line((0.49, -1, 2 / 3), (0.49, 1, 2 / 3), *((1 / 350, (k - 3) / 2, 0.01) for k in range(7))),
    "Asymmetric claw": _line((0.5, 0, 1), *((2.0 ** (1 - k) / 31, k + 0.5, 2.0**-k / 10) for k in range(-2, 3))),
    "Asymmetric double claw": _line(
        *((0.46, 2 * k - 1, 2 / 3) for k in range(2)),
        *((1 / 300, -k / 2, 0.01) for k in range(1, 4)),
        *((7 / 300, k / 2, 0.07) for k in range(1, 4)),
    ),
    "Smooth comb": _line(*((2 ** (5 - k), (65 - 96 / 2**k) / 21, 32 / 63 / 2**k) for k in range(6))),
    "Discrete comb": _line(
        *((6, (12 * k - 15) / 7, 2 / 7) for k in range(3)), *((1, 2 * k / 7, 1 / 21) for k in range(8, 11))
    ),
}
PLANE = {
    "Uncorrelated": _plane((1, 0, 0, 0.5, 1, 0)),
    "Correlated": _plane((1, 0, 0, 1, 1, 0.9)),
    "Skewed": _plane((1, 0, 0, 1, 1, 0), (1, 0.5, 0.5, 2 / 3, 2 / 3, 0), (3, 13 / 12, 13 / 12, 5 / 9, 5 / 9, 0)),
    "Kurtotic": _plane((2, 0, 0, 1, 2, 0.5), (1, 0, 0, 2 / 3, 1 / 3, -0.5)),
    "Separated bimodal": _plane((1, -1.5, 0, 0.25, 1, 0), (1, 1.5, 0, 0.25, 1, 0)),
    "Slanted bimodal": _plane((1, 1, -1, 2 / 3, 2 / 3, 0.7), (1, -1, 1, 2 / 3, 2 / 3, 0)),
    "Trimodal": _plane((3, -1, 0, 0.6, 0.7, 0.6), (3, 1, 1.15, 0.6, 0.7, 0), (1, 1, -1.15, 0.6, 0.7, 0)),
    "Dumbbell": _plane((4, -2, 2, 1, 1, 0), (3, 0, 0, 0.9, 0.9, -0.9), (4, 2, -2, 1, 1, 0)),
    "Fountain": _plane(
        (5, 0, 0, 1, 1, 0), *((1, x, y, 0.25, 0.25, 0) for x, y in [(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])
    ),
    "Nine humps": _plane(*((1, x, y, 0.2, 0.2, 0.5) for x in (-2, 0, 2) for y in (-2, 0, 2))),
}
