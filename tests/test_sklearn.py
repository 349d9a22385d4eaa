import pickle

import numpy as np
import ogive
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
