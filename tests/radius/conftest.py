import numpy as np
import pytest

from cvxvar import Space, simulate


@pytest.fixture(scope="session")
def scattered():
    return Space.euclidean(np.random.default_rng(0).random((40, 2)))


@pytest.fixture(scope="session")
def local(scattered):
    return simulate(scattered, 250, radius=0.25, random_state=0)


@pytest.fixture(scope="session")
def everywhere(scattered):
    return simulate(scattered, 250, radius=2.0, random_state=0)
