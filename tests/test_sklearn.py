import pickle

import numpy as np
import ogive
import pandas as pd
import pytest
import sklearn.neighbors
from numpy.testing import assert_allclose, assert_array_equal
from ogive.sklearn import KernelDensity, KernelRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks


@parametrize_with_checks([KernelDensity(), KernelRegressor()])
@pytest.mark.filterwarnings("ignore:cross-validation shrinks")
def test_estimator_checks(estimator, check):
    check(estimator)


def test_a_gaussian_density_is_scikit_learns(rng):
    x, weights = rng.normal(size=(200, 2)), rng.random(200)
    ours, theirs = (
        kind(bandwidth=0.4, kernel="gaussian").fit(x, sample_weight=weights)
        for kind in (KernelDensity, sklearn.neighbors.KernelDensity)
    )
    assert_allclose(ours.score_samples(x), theirs.score_samples(x), 1e-9)
    assert ours.score(x) == pytest.approx(theirs.score(x))
    assert_array_equal(ours.sample(5, random_state=1), pickle.loads(pickle.dumps(ours)).sample(5, random_state=1))


def test_the_regressor_is_kernel_regression(rng):
    x = rng.normal(size=(200, 2))
    y = np.sin(x) + 0.1 * rng.normal(size=(200, 2))
    assert_allclose(KernelRegressor().fit(x, y).predict(x), ogive.kernel_regression(x, y), 0, 1e-6)


@pytest.mark.parametrize("estimator", [KernelDensity(), KernelRegressor(degree=0)], ids=repr)
def test_grid_search_in_a_pipeline(estimator, rng):
    x = rng.normal(size=(300, 2)) * [1, 1000]
    pipeline = make_pipeline(StandardScaler(), estimator)
    search = GridSearchCV(pipeline, {f"{pipeline.steps[1][0]}__bandwidth": [0.002, 0.2, 20]}, n_jobs=2, cv=3)
    assert list(search.fit(x, np.sin(x[:, 0]) + 0.3 * rng.normal(size=300)).best_params_.values()) == [0.2]


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.filterwarnings("ignore:cross-validation shrinks")
def test_coded_levels_keep_their_rates(degree):
    ones = np.array([10, 10, 20, 90, 90, 20, 10, 10])
    levels = np.arange(8)[:, None]
    x, y = np.repeat(levels, 100, axis=0), (np.arange(100) < ones[:, None]).ravel()
    fit = KernelRegressor(degree=degree).fit(x, y).predict(levels)
    assert_allclose(fit, ones / 100, 0, 0.05)
    tallied = KernelRegressor(degree=degree).fit(np.r_[levels, levels], np.repeat([1, 0], 8), np.r_[ones, 100 - ones])
    assert_allclose(tallied.predict(levels), fit, 0, 1e-6)


def test_weights_that_are_not_whole_are_weights(rng):
    x, weights = rng.normal(size=(80, 1)), rng.random(80)
    y = np.sin(2 * x[:, 0]) + 0.2 * rng.normal(size=80)
    want = ogive.kernel_regression(x, y, weights=weights)
    assert_allclose(KernelRegressor().fit(x, y, weights).predict(x), want, 0, 1e-10)


STAMPS = (np.datetime64("2024-01-01", "us") + np.arange(10) * np.timedelta64(1, "D"))[:, None]


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_dates_are_instants_in_any_unit(unit):
    at, day = STAMPS.astype(f"M8[{unit}]"), np.timedelta64(1, "D")
    regressor = pickle.loads(pickle.dumps(KernelRegressor(bandwidth=day).fit(STAMPS, np.arange(10))))
    assert_allclose(regressor.predict(at), np.arange(10), 0, 1e-10)
    bounds = [(at[0, 0], None)]
    density = KernelDensity(bounds=bounds).fit(STAMPS)
    assert_allclose(density.score_samples(at), ogive.kde(STAMPS, log=True, bounds=bounds), 1e-12)
    with pytest.raises(TypeError, match="holds numbers, but that axis is in dates"):
        regressor.predict(at.astype(float))


@pytest.mark.parametrize("estimator", [KernelDensity(), KernelRegressor(bandwidth=1e5)], ids=repr)
def test_nat_and_masked_cells_are_missing(estimator):
    gap, y = np.arange(10)[:, None] == 4, np.arange(10.0)
    for whole, holed in (
        (STAMPS, np.where(gap, np.datetime64("NaT", "us"), STAMPS)),
        (STAMPS, np.ma.array(STAMPS, mask=gap)),
        (y[:, None], np.ma.array(y[:, None], mask=gap)),
    ):
        with pytest.raises(ValueError, match=r"X has a missing value \(NaN\) in row 4"):
            estimator.fit(holed, y)
        with pytest.raises(ValueError, match=r"X has a missing value \(NaN\) in row 4"):
            estimator.fit(whole, y).score(holed, y)


def test_masked_responses_are_missing():
    with pytest.raises(ValueError, match=r"y has a missing value \(NaN\) in row 1"):
        KernelRegressor().fit([[0], [1], [2]], np.ma.masked_equal([1, -9, 2], -9))


def test_frames_keep_scikit_learns_conventions(rng):
    frame = pd.DataFrame({"code": rng.integers(5, size=30), "size": rng.normal(size=30)})
    fitted = KernelDensity(bandwidth=frame.std()[::-1]).fit(frame)
    want = ogive.kde(frame, log=True, bandwidth=frame.std())
    for same in frame, frame.astype({"code": "category"}), frame.astype({"code": str}):
        assert_allclose(fitted.score_samples(same), want, 1e-12)
    with pytest.raises(ValueError, match="same order"):
        fitted.score_samples(frame[["size", "code"]])
    with pytest.raises(ValueError, match="column 'code' of X holds text"):
        fitted.score_samples(frame.assign(code="north"))
    with pytest.raises(TypeError, match="column 'code' of X is categorical"):
        KernelDensity().fit(frame.astype({"code": "category"}).assign(day=STAMPS[0, 0]))
    assert_allclose(fitted.fit(dict(frame)).score_samples(dict(frame[["size", "code"]])), want, 1e-12)


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_scores_with_the_weights(routing, rng):
    x, weights = rng.normal(size=(60, 1)), rng.random(60)
    with sklearn.config_context(enable_metadata_routing=routing):
        estimator = KernelDensity().set_fit_request(sample_weight=True) if routing else KernelDensity()
        search = GridSearchCV(estimator, {"bandwidth": [0.5]}, cv=[(np.arange(40), np.arange(40, 60))])
        search.fit(x, sample_weight=weights)
    want = weights[40:] @ ogive.kde(x[:40], x[40:], bandwidth=0.5, weights=weights[:40], log=True)
    assert search.best_score_ == pytest.approx(want, 1e-12)


def test_a_row_without_weight_does_not_spoil_the_score():
    fitted = KernelDensity(bandwidth=1, kernel="uniform").fit([[0]])
    assert fitted.score([[0], [9]], sample_weight=[2, 0]) == pytest.approx(2 * np.log(0.5))


@pytest.mark.parametrize(
    ("theirs", "ours"), [("tophat", "uniform"), ("exponential", "laplacian"), ("linear", "triangular")]
)
def test_scikit_learns_kernel_names_point_to_ours(theirs, ours, rng):
    x = rng.normal(size=(30, 1))
    with pytest.raises(ValueError, match=f'use "{ours}"'):
        KernelDensity(kernel=theirs).fit(x)
    want = sklearn.neighbors.KernelDensity(kernel=theirs).fit(x).score_samples(x)
    assert_allclose(KernelDensity(kernel=ours, bandwidth=1).fit(x).score_samples(x), want, 1e-9)


def test_a_regressor_that_was_stored_with_merged_rows_and_bare_ticks():
    stored, ticks = KernelRegressor(), STAMPS.astype(float)
    vars(stored).update(
        X_=ticks, y_=np.arange(10.0), sample_weight_=np.full(10, 2.0), bandwidth_=np.array([1e11]), n_features_in_=1
    )
    assert_allclose(stored.predict(ticks), np.arange(10), 0, 1e-9)
    with pytest.warns(UserWarning, match="refit it"):
        assert_allclose(stored.predict(STAMPS), np.arange(10), 0, 1e-9)
