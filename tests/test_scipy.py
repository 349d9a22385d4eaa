import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from ogive.scipy import gaussian_kde


def test_scipys_own_tests_pass_with_ours_in_place(tmp_path):
    program = """
import pytest, scipy.stats, ogive.scipy
scipy.stats.gaussian_kde = ogive.scipy.gaussian_kde
raise SystemExit(pytest.main(["-q", "-p", "no:cacheprovider", "--pyargs", "scipy.stats.tests.test_kdeoth"]))
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_large_problems_agree_with_scipy(dim, rng):
    x, weights = rng.normal(size=(dim, dim)) @ rng.lognormal(size=(dim, 6000)) + 100, rng.random(6000)
    ours, theirs = gaussian_kde(x, 0.2, weights), scipy.stats.gaussian_kde(x, 0.2, weights)
    want = theirs(x[:, :300])
    assert_allclose(ours(x)[:300], want, 0, 1e-6 * want.max())
    assert_allclose(ours.logpdf(x[:, :300] * 1.02), theirs.logpdf(x[:, :300] * 1.02), 1e-9, 1e-4)


def test_marginals_and_pickles_stay_ours(rng):
    estimate = gaussian_kde(rng.normal(size=(3, 50)))
    assert type(estimate.marginal([0, 2])) is gaussian_kde
    assert pickle.loads(pickle.dumps(estimate))(np.zeros(3)) == estimate.pdf(np.zeros(3))
