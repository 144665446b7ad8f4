import numpy as np
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.util import comp_matrix

from cvxvar import Space, simulate

SPACE = Space.euclidean(np.random.default_rng(0).uniform(size=(30, 2)))
PAIR = Space.euclidean([0, 1], ["a", "b"])


@pytest.mark.parametrize(("lags", "strength"), [(1, 0.3), (1, 2.0), (3, 2.0)])
def test_a_draw_is_stable_local_and_has_the_asked_degree(lags, strength):
    truth = simulate(SPACE, 50, radius=0.3, lags=lags, strength=strength, random_state=1)
    assert truth.series.shape == (50, 30)
    assert truth.coef.shape == (lags, 30, 30)
    assert np.abs(np.linalg.eigvals(comp_matrix(truth.coef))).max() <= 0.95 + 1e-9
    assert truth.radius == SPACE.distances()[truth.coef.any(axis=0)].max() <= 0.3
    assert np.count_nonzero(truth.coef) == 30 + 2 * 30


def test_least_squares_recovers_given_coefficients_and_noise():
    coef, noise = [[[0.5, 0], [0.3, 0.2]], [[0, -0.2], [0, 0]]], [[1, 0.5], [0.5, 2]]
    truth = simulate(PAIR, 8000, coef=coef, noise=noise, random_state=0)
    fit = VAR(truth.series.to_numpy()).fit(2)
    assert list(truth.series) == ["a", "b"]
    np.testing.assert_allclose(fit.coefs, coef, atol=0.04)
    np.testing.assert_allclose(fit.sigma_u, noise, atol=0.1)


def test_the_first_row_already_has_the_stationary_variance():
    truth = simulate(Space.euclidean(range(500)), 1, radius=0, persistence=0.9, random_state=0)
    assert truth.series.to_numpy().var() == pytest.approx(1 / (1 - 0.81), rel=0.2)


def test_noise_may_come_from_a_function():
    truth = simulate(PAIR, 3, coef=np.eye(2) / 2, noise=lambda rng, shape: np.ones(shape))
    np.testing.assert_allclose(truth.series, 2)


def test_the_seed_fixes_the_draw():
    first, again, other = (simulate(SPACE, 9, radius=0.3, random_state=s).series for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either radius"),
        ({"radius": -1}, "radius must be"),
        ({"coef": np.eye(2)}, "not stable"),
        ({"coef": np.zeros((3, 3))}, r"shape \(lags, 2, 2\)"),
        ({"coef": np.zeros((2, 2)), "lags": 3}, "lags=3"),
        ({"radius": 1, "noise": -1}, "noise must be"),
        ({"radius": 1, "noise": [[1, 2], [2, 1]]}, "noise must be"),
        ({"radius": 1, "noise": lambda rng, shape: 0}, "noise must return"),
        ({"radius": 1, "space": [0, 1]}, "space must be a Space"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"space": PAIR, "n_times": 10} | settings)
