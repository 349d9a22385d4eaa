import numpy as np
import ogive
import oracle
import pytest
from numpy.testing import assert_allclose
from ogive import kernels, select_bandwidth
from scipy import integrate, stats

RULES = ["scott", "silverman", "isj", "cv_ml", "cv_ls"]


def bimodal(count, rng):
    return np.where(rng.random(count) < 0.5, rng.normal(-2, 0.25, count), rng.normal(1, 1, count))


@pytest.mark.parametrize("rule", ["scott", "silverman"])
@pytest.mark.parametrize("name", ["gaussian", "laplacian", "epanechnikov", "tricube", "logistic"])
def test_reference_rules_give_scipys_standard_deviation(name, rule, rng):
    x, weights = rng.normal(size=(70_000, 3)) * [1, 1e-3, 50], rng.random(70_000)
    want = np.sqrt(np.diag(stats.gaussian_kde(x.T, rule, weights).covariance))
    got = select_bandwidth(x, rule=rule, kernel=name, weights=weights).bandwidth
    assert_allclose(got * np.sqrt(kernels.get(name).variance), want, 1e-10)
    assert_allclose(select_bandwidth(x * 1e200, rule=rule, kernel=name, weights=weights).bandwidth, got * 1e200, 1e-10)


@pytest.mark.parametrize("name", oracle.NEGATIVE)
def test_higher_orders_get_the_rule_of_their_order(name, rng):
    x, u = rng.normal(size=1000), np.linspace(0, min(kernels.get(name).support, 150), 300_001)
    roughness, moment = (
        2 * integrate.simpson(f, x=u) for f in (oracle.KERNELS[name](u) ** 2, u**4 * oracle.KERNELS[name](u))
    )
    curvature = 105 / (32 * np.sqrt(np.pi))
    want = x.std(ddof=1) * (24**2 * roughness / (8 * moment**2 * curvature * 1000)) ** (1 / 9)
    assert_allclose(select_bandwidth(x, kernel=name).bandwidth, want, 1e-7)


@pytest.mark.parametrize("rule", RULES)
def test_rules_follow_the_scale(rule, rng):
    x = bimodal(400, rng)
    assert_allclose(
        select_bandwidth(1000 * x + 5, rule=rule).bandwidth,
        1000 * select_bandwidth(x, rule=rule).bandwidth,
        1e-6,
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_degenerate_columns(rule):
    for x in [1, 1, 1, 1, 2], [0, 1]:
        assert 0.01 < select_bandwidth(x, rule=rule).bandwidth[0] < 10
    with pytest.raises(ValueError, match="column 0 of data is constant"):
        ogive.kde([0.1] * 7, bandwidth=rule)


@pytest.mark.parametrize(
    "name",
    ["laplacian", "matern32", "epanechnikov", "cosine", "gaussian", "laplacian4a", "silverman", "uniform"],
)
def test_scores_follow_their_formulas(name, rng):
    x, weights = rng.uniform(0, 14, 60), rng.random(60)
    y, p = np.sin(x) + 0.3 * rng.normal(size=60), weights / weights.sum()
    for rule, responses in ("cv_ls", None), ("cv_ml", None), ("cv_ls", y):
        if name in oracle.NEGATIVE and (rule == "cv_ml" or responses is not None):
            continue
        selection = select_bandwidth(x, responses, rule=rule, kernel=name, weights=weights, degree=0)
        assert selection.bandwidth in selection.candidates[selection.scores == selection.scores.min()]
        h = selection.bandwidth[0]
        matrix = oracle.kernel_matrix(x, x, h, name) * p * (1 - np.eye(60))
        if responses is not None:
            want = p @ (y - np.nan_to_num(oracle.regression(x, y, x, matrix, 0), nan=p @ y)) ** 2
        elif rule == "cv_ml":
            want = -p @ np.log(matrix.sum(axis=1) / (1 - p))
        else:
            z = np.linspace(x.min() - 40 * h, x.max() + 40 * h, 200_001)
            want = integrate.trapezoid(oracle.kde(x, z, h, name, p) ** 2, z) - 2 * p @ (matrix.sum(axis=1) / (1 - p))
        assert selection.scores.min() == pytest.approx(want, 1e-4)


@pytest.mark.parametrize("rule", ["isj", "cv_ml", "cv_ls"])
@pytest.mark.parametrize("name", ["laplacian", "gaussian", "biweight"])
def test_a_densitys_error_is_near_the_best(name, rule, rng):
    z = np.linspace(-5, 6, 1500)
    truth = (stats.norm.pdf(z, -2, 0.25) + stats.norm.pdf(z, 1, 1)) / 2
    excess = []
    for x in (bimodal(3000, rng) for _ in range(5)):
        errors = [
            np.mean((ogive.kde(x, z, bandwidth=h, kernel=name) - truth) ** 2)
            for h in [rule, *np.geomspace(0.02, 1, 30)]
        ]
        excess.append(errors[0] / min(errors[1:]))
    # The likelihood is not the squared error, and widens the kernel to cover the tails.
    assert np.median(excess) < (1.3 if rule != "cv_ml" else 4 if name == "biweight" else 2)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize(("count", "draws"), [(400, 7), (12_000, 1)])
def test_a_regressions_error_is_near_the_best(count, draws, degree, rng):
    excess = []
    for x in (rng.uniform(size=(count, 2)) * [1, 100] for _ in range(draws)):
        truth = np.sin(12 * x[:, 0]) + (x[:, 1] / 100) ** 2
        y = truth + 0.3 * rng.normal(size=count)
        chosen = select_bandwidth(x, y, rule="cv_ls", degree=degree).bandwidth
        others = [chosen * [a, b] for a in (0.4, 0.7, 1, 1.4, 2.5) for b in (0.4, 1, 2.5)]
        errors = [
            np.mean((ogive.kernel_regression(x, y, degree=degree, bandwidth=h) - truth) ** 2) for h in [chosen, *others]
        ]
        excess.append(errors[0] / min(errors))
        assert chosen[1] / 100 > 2 * chosen[0]
    assert np.median(excess) < 1.2


def test_a_regressions_bandwidth_is_stable():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = np.sort(rng.uniform(0, 10, 50))
        y = np.sin(x) + np.sin(2.3 * x) + 0.3 * rng.normal(size=50)
        before, after = (
            select_bandwidth(x, y + step * (np.arange(50) == 20), rule="cv_ls").bandwidth[0] for step in (0, 1e-4)
        )
        assert 0 < before < np.inf
        assert after == pytest.approx(before, 0.01)


@pytest.mark.parametrize("rule", ["isj", "cv_ml", "cv_ls"])
@pytest.mark.parametrize(
    ("spoil", "cause"), [(lambda x: np.round(x, 1), "rounded"), (lambda x: np.tile(x, 8), "duplicated")]
)
def test_ties_give_a_warning_and_a_sensible_bandwidth(spoil, cause, rule, rng):
    x = rng.normal(size=1000).clip(-2.5, 2.5) * rng.uniform(0.9, 1, 1000)
    with pytest.warns(UserWarning, match=cause) as caught:
        h = select_bandwidth(spoil(x), rule=rule).bandwidth[0]
    assert 0.4 < h / select_bandwidth(np.unique(x)).bandwidth[0] < 2
    assert caught[0].filename == __file__


def test_duplicated_rows_of_a_regression(rng):
    x = rng.uniform(0, 6, 200)
    y = np.sin(x) + 0.3 * rng.normal(size=200)
    with pytest.warns(UserWarning, match="duplicated"):
        doubled = select_bandwidth(np.tile(x, 2), np.tile(y, 2), rule="cv_ls")
    assert_allclose(doubled.bandwidth, select_bandwidth(x, y, rule="cv_ls").bandwidth, 0.01)


@pytest.mark.parametrize("outlier", [1e9, 1e100])
def test_an_outlier_does_not_move_isj(outlier, rng):
    x = rng.normal(size=2000)
    assert_allclose(
        select_bandwidth(np.r_[x, outlier], rule="isj").bandwidth, select_bandwidth(x, rule="isj").bandwidth, 0.02
    )


@pytest.mark.parametrize(
    ("rule", "name", "message"), [("cv_ls", "tricube", "convolution"), ("cv_ml", "gasser4", "negative")]
)
def test_a_rule_that_a_kernel_cannot_serve(rule, name, message):
    with pytest.raises(ValueError, match=message):
        select_bandwidth([0, 1, 3], rule=rule, kernel=name)


def test_scores_from_the_spectrum_are_those_of_the_sums(rng):
    x = np.r_[rng.normal(size=90_000), rng.normal(3, 0.1, 30_000)]
    with ogive.trace() as steps:
        selection = ogive.select_bandwidth(x, rule="cv_ls", kernel="gaussian")
    assert len(steps) < len(selection.scores)
    options = {"kernel": ogive.kernels.gaussian(1e-10)}
    for h, score in zip(np.ravel(selection.candidates), selection.scores, strict=True):
        square = ogive.kde(x, bandwidth=h * 2**0.5, **options).mean()
        assert score == pytest.approx(
            square - 2 * ogive.kde(x, bandwidth=h, leave_one_out=True, **options).mean(), 3e-7
        )


@pytest.mark.parametrize("rule", ["isj", "cv_ls"])
@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy"])
def test_a_long_column_needs_no_order(draw, rule, rng):
    x = getattr(rng, draw)(size=150_000)
    # Counts make it take the sorted way.
    found = [
        ogive.select_bandwidth(x, rule=rule, kernel="gaussian", counts=counts) for counts in (None, np.ones(len(x)))
    ]
    assert found[0].bandwidth == pytest.approx(found[1].bandwidth, 5e-3)
