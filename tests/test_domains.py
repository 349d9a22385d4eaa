"""Periodic, bounded, logarithmic and categorical columns, against sums of many images."""

import pickle

import dask.dataframe
import numpy as np
import ogive
import oracle
import pandas as pd
import polars
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from ogive.domains import bounded, categorical, log, periodic
from ogive.sklearn import KernelDensity, KernelRegressor
from scipy import integrate
from statsmodels.nonparametric.api import KDEMultivariate, KernelReg

DOMAINS = {"real": None, "periodic": periodic(0, 2), "walls": bounded(0, 2), "wall": bounded(None, 2), "log": log(-0.5)}
TURNS = np.arange(-200, 201)


def factor(x, z, h, name, kind):
    """The kernel of one axis between each target (row) and each source (column)."""
    if kind == "log":
        return oracle.kernel_matrix(np.log(x + 0.5), np.log(z + 0.5), h, name) / (z[:, None] + 0.5)
    if kind == "labels":
        return np.where(z[:, None] == x, 1 - h, h / 2)
    turns = TURNS[abs(TURNS) < 3 + 20 * h]
    images = {
        "real": [x],
        "periodic": [x + 2 * turn for turn in turns],
        "walls": [sign * x + 4 * turn for turn in turns for sign in (1, -1)],
        "wall": [x, 4 - x],
    }
    return sum(oracle.kernel_matrix(image, z, h, name) for image in images[kind])


def case(kinds, rng, rows=150):
    x = np.column_stack(
        [rng.integers(3, size=rows) if kind == "labels" else 2 * rng.beta(1, 2, rows) for kind in kinds]
    )
    grid = ogive.Grid(*([0, 1, 2] if kind == "labels" else np.linspace(0, 2, 7) for kind in kinds))
    return x, grid, [DOMAINS.get(kind, categorical()) for kind in kinds], rng.random(rows)


MIXES = [["periodic"], ["log"], ["labels"], ["periodic", "walls"], ["log", "periodic"], ["labels", "wall", "labels"]]


@pytest.mark.parametrize("kinds", MIXES, ids="-".join)
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "matern32", "epanechnikov"])
@pytest.mark.parametrize("h", [0.11, 3.1])
def test_densities(kinds, name, h, rng):
    x, grid, domain, weights = case(kinds, rng)
    widths = [0.2 if kind == "labels" else h for kind in kinds]
    options = {"bandwidth": widths, "kernel": name, "domain": domain, "weights": weights}

    def matrix(z):
        return np.prod([factor(*own, name, kind) for *own, kind in zip(x.T, z.T, widths, kinds, strict=True)], axis=0)

    for at, z in (None, x), (grid, grid.points()), (x[:9], x[:9]):
        want = matrix(z) @ weights / weights.sum()
        assert_allclose(ogive.kde(x, at, **options).ravel(), want, 1e-9, 1e-7 * (name == "gaussian") + 1e-13)
        assert_allclose(np.exp(ogive.kde(x, at, log=True, **options)).ravel(), want, 1e-8, 1e-13)
    others = (matrix(x) * (1 - np.eye(len(x)))) @ weights / (weights.sum() - weights)
    assert_allclose(ogive.kde(x, leave_one_out=True, **options), others, 1e-8, 1e-12)


@pytest.mark.parametrize("name", ["gaussian", "laplacian"])
def test_large_sums_and_single_queries(name, rng):
    x, _, domain, _ = case(["periodic", "walls", "log"], rng, 4000)
    x[:, 0] += 2 * rng.integers(-3, 3, len(x))
    want = np.prod(
        [
            factor(own % 2, own[:30] % 2, 0.2, name, kind)
            for own, kind in zip(x.T, ["periodic", "walls", "log"], strict=True)
        ],
        axis=0,
    ).mean(axis=1)
    density = ogive.KDE(x, bandwidth=0.2, kernel=name, domain=domain)
    assert_allclose(density()[:30], want, atol=1e-6 * want.max())
    assert_allclose([density(point) for point in x[:30]], want, 1e-9)


def test_a_logarithm_reaches_round_the_seam():
    x = np.linspace(10, 11, 999)
    got = ogive.kde(x, np.linspace(340, 350, 999), bandwidth=0.1, kernel="gaussian", log=True, domain=periodic(0, 360))
    assert_allclose(got, ogive.kde(x, np.linspace(-20, -10, 999), bandwidth=0.1, kernel="gaussian", log=True), 1e-9)


@pytest.mark.parametrize("domain", [*DOMAINS.values(), bounded(0, None), bounded(0, 2, "linear")], ids=repr)
@pytest.mark.parametrize(("name", "h"), [("gaussian", 0.2), ("matern52", 0.9), ("triweight", 2.5)])
@pytest.mark.parametrize("adaptive", [False, True])
def test_one_distribution(domain, name, h, adaptive, rng):
    density = ogive.KDE(2 * rng.beta(1, 2, 60), bandwidth=h, kernel=name, domain=domain, adaptive=adaptive)
    low, high = density.ppf([1e-9, 0.9])
    nodes = np.linspace(low, high, 4001) if domain != log(-0.5) else np.geomspace(low + 0.5, high + 0.5, 4001) - 0.5
    heights, shares = density(nodes), density.cdf(ogive.Grid(nodes))
    assert_allclose(integrate.cumulative_simpson(heights, x=nodes, initial=0), shares, atol=1e-5)
    assert_allclose([shares[-1], density.cdf(np.inf), density.cdf(-np.inf)], [0.9, 1, 0], atol=1e-6)
    assert abs(ogive.ecdf(density.rvs(20_000, 0), nodes) - shares).max() < 0.015
    inner = density.ppf([0.2, 0.7])
    assert_allclose(density.gradient(inner)[:, 0], (density(inner + 1e-5) - density(inner - 1e-5)) / 2e-5, 1e-5, 1e-7)
    assert density(density.modes()[0])[0] >= heights.max() * (1 - 1e-6)


def test_mass_in_the_plane_and_across_the_seam(rng):
    x, nodes = 2 * rng.beta(1, 2, (300, 2)), np.linspace(0, 2, 201)
    for domain in [periodic(0, 2), bounded(0, 2, "linear")], [bounded(0, 2, "linear")] * 2:
        density = ogive.KDE(x, domain=domain)
        heights = density(ogive.Grid(nodes, nodes))
        assert heights.min() >= 0
        assert_allclose(integrate.simpson(integrate.simpson(heights, x=nodes), x=nodes), 1, 1e-5)
    circle = ogive.KDE(x[:, 0], domain=periodic(0, 2))
    assert_allclose(circle.probability([1.5, -0.5, 1.5], [0.25, 0.25, 2.25]), 1 - circle.probability(0.25, 1.5), 1e-9)


@pytest.mark.parametrize("name", ["gaussian", "laplacian", "epanechnikov"])
def test_the_linear_correction_follows_a_sloping_edge(name):
    x, h = -np.log(np.linspace(0, 1, 20_001)[1:]), 0.1 / ogive.kernels.get(name).variance ** 0.5
    reflected, linear = (
        ogive.kde(x, 0.0, bandwidth=h, kernel=name, domain=bounded(0, None, own)) for own in ("reflect", "linear")
    )
    assert abs(linear - 1) < 0.01 < 0.05 < 1 - reflected


@pytest.mark.parametrize("name", ["gaussian", "laplacian", "epanechnikov"])
@pytest.mark.parametrize(("h", "degree"), [(0.4, 0), (0.4, 1), (2.3, 1)])
def test_regression(name, h, degree, rng):
    x, grid, domain, weights = case(["periodic", "labels", "log"], rng, 90)
    y, turns = rng.normal(size=len(x)), TURNS[abs(TURNS) < 2 + 16 * h]
    copies = np.concatenate([np.c_[x[:, 0] + 2 * turn, np.log(x[:, 2] + 0.5)] for turn in turns])
    options = {"bandwidth": [h, 0.2, 3], "kernel": name, "domain": domain, "weights": weights, "degree": degree}
    for at, z, left_out in (None, x, True), (None, x, False), (grid, grid.points(), False):
        charted = np.c_[z[:, 0], np.log(z[:, 2] + 0.5)]
        rows = weights * factor(x[:, 1], z[:, 1], 0.2, name, "labels") * (1 - np.eye(len(x)) if left_out else 1)
        matrix = oracle.kernel_matrix(copies, charted, [h, 3], name) * np.tile(rows, len(turns))
        want = oracle.regression(copies, np.tile(y, len(turns)), charted, matrix, degree)
        assert_allclose(ogive.kernel_regression(x, y, at, leave_one_out=left_out, **options).ravel(), want, atol=1e-7)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_labels_agree_with_statsmodels(rng):
    x = np.c_[rng.normal(size=200), rng.integers(4, size=200)]
    y, options = x.sum(axis=1) + rng.normal(size=200), {"bandwidth": [0.4, 0.3], "kernel": "gaussian"}
    frame = pd.DataFrame({"x": x[:, 0], "kind": pd.Categorical(np.array(list("abcd"))[x[:, 1].astype(int)])})
    theirs, fits = KDEMultivariate(x, "cu", [0.4, 0.3]).pdf(), KernelReg(y, x, "cu", "lc", [0.4, 0.3]).fit()[0]
    text = frame.astype({"kind": str}).to_dict("list")
    for data, domain in (
        (frame, None),
        (text, {"kind": categorical()}),
        (polars.from_pandas(frame), None),
        (frame.to_numpy().tolist(), {1: categorical()}),
    ):
        assert_allclose(ogive.kde(data, domain=domain, **options), theirs, 1e-9)
        assert_allclose(ogive.kernel_regression(data, y, data, degree=0, domain=domain, **options), fits, atol=1e-9)
    density = pickle.loads(pickle.dumps(ogive.KDE(frame, **options)))
    assert_allclose(density([x[0, 0], frame.kind[0]]), theirs[0], 1e-9)
    assert_allclose((density.rvs(20_000, 0)[:, 1] == "b").mean(), density.marginal("kind")("b"), atol=0.01)
    assert_allclose(KernelDensity(**options).fit(frame).score_samples(frame), np.log(theirs), 1e-9)
    assert_allclose(
        KernelRegressor(degree=0, domain={1: categorical()}, **options).fit(x, y).predict(x), fits, atol=1e-9
    )


@pytest.mark.parametrize("rule", ["scott", "isj", "plugin", "cv_ml", "cv_ls", "auto"])
def test_rules_follow_the_domain(rule, rng):
    def chosen(x, domain=None):
        return ogive.select_bandwidth(x, rule=rule, kernel="gaussian", domain=domain).bandwidth

    angles = np.degrees(rng.vonmises(0, 1, 1000))
    assert_allclose(chosen(angles + 123, periodic(0, 360)), chosen(angles, periodic(0, 360)), 1e-6)
    assert_allclose(chosen(np.exp(angles / 50), log()), chosen(angles / 50), 1e-6)
    folded = abs(rng.normal(size=3000))
    assert rule == "scott" or chosen(folded, bounded(0, None)) > 1.5 * chosen(folded)


def test_rules_pool_only_the_labels_that_do_not_matter(rng):
    x = np.c_[rng.normal(size=600), rng.integers(3, size=(600, 2))]
    y = np.sin(2 * x[:, 0]) * (x[:, 1] - 1) + 0.2 * rng.normal(size=600)
    h, matters, idle = ogive.KernelRegression(x, y, domain=[None, categorical(), categorical()]).bandwidth
    assert (h < 0.4, matters < 0.02, idle > 0.4) == (True, True, True)


def test_stamps_fold_into_a_day(rng):
    seconds = rng.integers(10**7, size=300)
    stamps, day = pd.Series(pd.Timestamp("2024-03-01") + pd.to_timedelta(seconds, "s")), periodic(0, pd.Timedelta("1D"))
    want = ogive.kde(seconds, [0, 3600], bandwidth=1800, domain=periodic(0, 86_400))
    hours = np.arange(2) * np.timedelta64(1, "h")
    for at in hours, np.datetime64("2030-01-01") + hours, [0, 3600], ogive.Grid(np.datetime64("2030-01-01") + hours):
        assert_allclose(ogive.kde(stamps, at, bandwidth=pd.Timedelta("30min"), domain=day), want, 1e-10)
    assert 0 <= ogive.resample(stamps, 99, domain=day).min() < 86_400


def test_pieces_add_up(rng):
    x, grid, domain, _ = case(["periodic", "labels", "log"], rng)
    options, frame = (
        {"bandwidth": [0.3, 0.2, 0.4], "kernel": "matern32", "domain": domain},
        pd.DataFrame(x).assign(y=x[:, 0]),
    )
    accumulator = pickle.loads(pickle.dumps(ogive.Accumulator(grid, **options).update(x[:2])))
    assert_allclose(accumulator.update(x[2:]).result(), ogive.kde(x, grid, **options), 1e-10)
    lazy, options["domain"][1] = dask.dataframe.from_pandas(frame, 4), categorical([0, 1, 2])
    fits = ogive.dask.kernel_regression(lazy, "y", grid, **options).compute()
    assert_allclose(fits, ogive.kernel_regression(x, x[:, 0], grid, **options), atol=1e-8)
    assert_allclose(
        ogive.dask.kde(lazy.y, [1, 2], domain=log(-1)).compute(), ogive.kde(frame.y, [1, 2], domain=log(-1)), 1e-9
    )


def test_plots(rng):
    frame = pd.DataFrame({"price": np.exp(rng.normal(size=500)), "kind": pd.Categorical(rng.choice(list("ab"), 500))})
    for domain in log(), periodic(0, 3), bounded(0, None, "linear"):
        density = ogive.KDE(frame.price, domain=domain, adaptive=True)
        nodes, heights = ogive.plot.density(density, ax=Figure().subplots()).lines[0].get_data()
        assert_allclose(heights, density(nodes), atol=1e-5)
    lines = ogive.plot.density(frame, bandwidth=0.3, domain={"price": log()}, ax=Figure().subplots()).lines
    at = {"price": lines[1].get_xdata(), "kind": ["b"] * len(lines[1].get_xdata())}
    assert_allclose(lines[1].get_ydata(), ogive.KDE(frame, bandwidth=0.3, domain={"price": log()})(at), atol=1e-5)
    ax = ogive.plot.density(np.exp(rng.normal(size=(500, 2))), domain=[log(), periodic(0, 3)], ax=Figure().subplots())
    assert all(path.vertices.min() >= 0 for path in ax.collections[0].get_paths())
    assert len(ogive.plot.regression(frame, frame.price, bandwidth=0.3, ax=Figure().subplots()).lines) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: ogive.kde(d, domain={"a": log(1)}), "outside .* row 0, column 'a'"),
        (lambda d: ogive.kernel_cdf(d, domain={"b": categorical()}), "column 'b' is categorical"),
        (lambda d: ogive.KDE(d, domain={"b": categorical()}).modes(), "column 'b' is categorical"),
        (lambda d: ogive.kde(d, [1, 7], domain={"b": categorical()}), "column 'b' of at has the label 7"),
        (lambda d: ogive.kde(d, bandwidth=0.9, domain={"b": categorical()}), "column 'b' has 2 labels"),
        (
            lambda d: ogive.kde(d, leave_one_out=True, domain={"a": bounded(0, 9, "linear")}),
            "column 'a' has the linear",
        ),
        (lambda d: ogive.kde(d, bandwidth=[[2, 1], [1, 2]], domain={"b": periodic(0, 9)}), "matrix.*column"),
        (lambda d: ogive.kde(d, domain=log()), "1 entries for 2 columns"),
        (lambda d: ogive.kde(d, domain={"c": log()}), "names 'c'"),
        (lambda d: ogive.kde(d, bounds=[None, None], domain={"a": log()}), "not both"),
        (
            lambda _: ogive.Accumulator([1], kernel="gaussian", bandwidth=1, domain=bounded(0, 9, "linear")),
            "piece by piece",
        ),
    ],
)
def test_errors_name_the_column(call, message):
    with pytest.raises(ValueError, match=message):
        call({"a": [1, 2, 4], "b": [3, 5, 3]})
