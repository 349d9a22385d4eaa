"""Logarithms and fits far from the data and in its holes, where the tree takes over."""

import numpy as np
import ogive
import pytest
from numpy.testing import assert_allclose
from scipy import special

H = 0.02
# Each kernel's logarithm, of mass 1.
LOG_KERNELS = {
    "laplacian": lambda u: -u - np.log(2),
    "matern32": lambda u: np.log1p(3**0.5 * u) - 3**0.5 * u + np.log(3**0.5 / 4),
    "matern52": lambda u: np.log1p(5**0.5 * u + 5 * u * u / 3) - 5**0.5 * u + np.log(3 * 5**0.5 / 16),
    "gaussian": lambda u: -u * u / 2 - np.log(2 * np.pi) / 2,
}


def log_terms(x, z, name):
    return LOG_KERNELS[name](np.abs(x - z) / H).sum(axis=1) - x.shape[1] * np.log(H)


def from_the_tree(work, *arguments, **options):
    with ogive.trace() as steps:
        result = work(*arguments, **options)
    assert steps[-1].engine == "tree"
    return result


def repaired(work, *arguments, **options):
    """The result, which took a second sum: from the tree, or at stand-ins."""
    with ogive.trace() as steps:
        result = work(*arguments, **options)
    assert len(steps) > 1
    return result


def scene(layout, dim, name, rng):
    x, z = rng.random((40_000, dim)), rng.random((24, dim))
    gap = 1 if name == "gaussian" else 20
    if layout == "hole":
        x[::2, 0] -= 1 + 2 * gap
        z[:, 0] = gap * (0.2 * z[:, 0] - 1.1)
    else:
        z[:, 0] += 1 + gap
        z[:, 1:] += layout == "corner"
    return x, z


@pytest.mark.parametrize("name", LOG_KERNELS)
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("layout", ["edge", "corner", "hole"])
def test_logarithms(layout, dim, name, rng):
    (x, z), weights = scene(layout, dim, name, rng), rng.random(40_000)
    options = {"bandwidth": H, "kernel": name, "weights": weights, "log": True}
    want = [special.logsumexp(log_terms(x, target, name), b=weights / weights.sum()) for target in z]
    source = from_the_tree if layout == "hole" or name == "gaussian" else repaired
    assert_allclose(source(ogive.kde, x, z, **options), want, 1e-9, 1e-4 * (name == "gaussian"))


@pytest.mark.parametrize("name", LOG_KERNELS)
@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize(("layout", "dim"), [("edge", 1), ("hole", 1), ("edge", 2), ("hole", 2)])
def test_fits(layout, dim, degree, name, rng):
    x, z = scene(layout, dim, name, rng)
    y = np.sin(3 * x).sum(axis=1) + 0.1 * rng.normal(size=len(x))

    def fit(target):
        shares = special.softmax(log_terms(x, target, name))
        centre, mean = shares @ x, shares @ y
        slope = np.linalg.lstsq(shares[:, None] ** 0.5 * (x - centre), shares**0.5 * (y - mean), rcond=None)[0]
        return mean + degree * slope @ (target - centre)

    want = np.array([fit(target) for target in z])
    source = from_the_tree if layout == "hole" or name == "gaussian" else repaired
    got = source(ogive.kernel_regression, x, y, z, bandwidth=H, kernel=name, degree=degree)
    assert_allclose(got, want, 0, (1e-4 if name == "gaussian" else 1e-6) * np.abs(np.r_[y, want]).max())


@pytest.mark.parametrize("name", LOG_KERNELS)
def test_a_target_does_not_depend_on_the_others(name, rng):
    x, z = scene("edge", 2, name, rng)
    more = np.r_[z, 40 * rng.normal(size=(500, 2))]
    few, many = (repaired(ogive.kde, x, at, bandwidth=H, kernel=name, log=True) for at in (z, more))
    assert_allclose(few, many[: len(z)], 1e-9)


@pytest.mark.parametrize(("name", "each"), [("laplacian", 1), ("matern32", 4), ("matern52", 9)])
def test_stand_ins_serve_targets_beyond_a_corner(name, each, rng):
    x, z = rng.random((500, 2)), [[30, -40], [-1e4, 1e3]]
    with ogive.trace() as steps:
        got = ogive.kde(x, z, bandwidth=H, kernel=name, log=True)
    assert [step.targets for step in steps] == [2, 2 * each]
    assert_allclose(got, [special.logsumexp(log_terms(x, target, name), b=1 / 500) for target in z], 1e-12)


@pytest.mark.parametrize("level", [1e-12, 1e-6, 1e-3, 0.009])
def test_far_quantiles_of_the_cauchy_kernel(level, rng):
    x = rng.normal(size=5000)
    low, high = ogive.kernel_quantile(x, [level, 1 - level], bandwidth=0.3, kernel="cauchy")
    assert np.arctan2(0.3, x - low).mean() / np.pi == pytest.approx(level, rel=1e-8, abs=0)
    assert np.arctan2(0.3, high - x).mean() / np.pi == pytest.approx(1 - (1 - level), rel=1e-8, abs=0)


def test_the_cauchy_distribution_function_rises_into_its_tails(rng):
    z = np.linspace(-30, 30, 20_001)
    shares = from_the_tree(ogive.kernel_cdf, rng.normal(size=300), z, bandwidth=0.3, kernel="cauchy")
    assert (np.diff(shares) > 0).all()


def test_weights_near_the_least_float():
    options = {"bandwidth": 1.0, "weights": [1e-307, 1]}
    terms = np.array([np.log(1e-307), -709])
    assert ogive.kde([0, 709], [0], log=True, **options) == pytest.approx(special.logsumexp(terms) - np.log(2), 1e-12)
    assert ogive.kernel_regression([0, 709], [0, 1], [0], degree=0, **options) == pytest.approx(
        special.softmax(terms)[1]
    )
    for degree in 0, 1:
        fit = ogive.kernel_regression([0, 1e4], [2, 3], [0], degree=degree, bandwidth=1.0, weights=[1e-310, 1])
        assert fit == pytest.approx(2)


@pytest.mark.parametrize(("name", "error"), [("laplacian", 1e-9), ("matern32", 1e-9), ("gaussian", 1e-6)])
@pytest.mark.parametrize(("shape", "h"), [((6000,), 2), ((6000,), 100), ((2500, 12), 1)])
def test_smoothing_across_a_large_hole(shape, h, name, error, rng):
    image = rng.normal(size=shape)
    image[300:-300] = np.nan
    known, cells = np.argwhere(~np.isnan(image)), rng.integers(shape, size=(30, len(shape)))
    want = [special.softmax(log_terms(known * H / h, cell * H / h, name)) @ image[tuple(known.T)] for cell in cells]
    with ogive.trace() as steps:
        got = ogive.smooth(image, bandwidth=h, kernel=name)
    assert (steps[-1].engine == "tree") == (h < 100 or name == "gaussian")
    assert_allclose(got[tuple(cells.T)], want, 0, error * np.nanmax(np.abs(image)))
