import os

import numpy as np
import ogive
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=100, derandomize=True, **common)
# For a long hunt: pytest --hypothesis-profile=thorough
settings.register_profile("thorough", max_examples=1500, derandomize=False, **common)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2020)


@pytest.fixture
def threads():
    """Sets the number of threads for one test."""
    before = ogive.get_num_threads()
    yield ogive.set_num_threads
    ogive.set_num_threads(before)
