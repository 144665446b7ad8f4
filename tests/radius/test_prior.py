import numpy as np
import pytest

from cvxvar.radius.prior import Decay, learn, monotone, tabulate


def _terms(chance, size=4000):
    rng = np.random.default_rng(0)
    lag, band = np.indices(chance.shape).reshape(2, -1).repeat(size, axis=1)
    edge = rng.random(len(lag)) < chance[lag, band]
    z = np.abs(rng.normal(edge * rng.normal(4, 0.6, len(lag))))
    return lag + 1, band, z, edge


def test_the_chance_is_recovered_by_distance_and_lag():
    chance = np.outer([1, 0.3], [0.4, 0.2, 0.2, 0.05, 0])
    lag, band, z, _ = _terms(chance)
    prior = learn(tabulate(lag, band, z, chance.shape), monotone)
    np.testing.assert_allclose(prior.chance, chance, rtol=0.12, atol=0.003)


def test_posterior_probabilities_are_calibrated_and_a_half_at_the_threshold():
    chance = np.array([[0.3, 0.1, 0.01]])
    lag, band, z, edge = _terms(chance, 30_000)
    prior = learn(tabulate(lag, band, z, chance.shape), monotone)
    posterior = prior.posterior(lag, band, z)
    for low in (0.1, 0.4, 0.7):
        within = (low < posterior) & (posterior < low + 0.3)
        assert edge[within].mean() == pytest.approx(posterior[within].mean(), abs=0.05)
    at_threshold = prior.posterior(np.ones(3, dtype=int), np.arange(3), prior.thresholds[0])
    np.testing.assert_allclose(at_threshold, 0.5)


@pytest.mark.parametrize("power", [1, 2])
def test_a_parametric_decay_recovers_its_scale(power):
    distance = np.linspace(0, 100, 12)
    chance = 0.4 * np.exp(-((distance[None] / 30) ** power))
    decay = Decay(distance, power)
    learn(tabulate(*_terms(chance)[:3], chance.shape), decay)
    assert decay.scale == pytest.approx(30, rel=0.07)
