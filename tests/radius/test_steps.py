from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.stats import bernoulli

from cvxvar.radius.bands import band_ends, band_of
from cvxvar.radius.steps import fit_steps


def _value(edges, pairs, rate, price):
    likelihood = edges @ np.log(rate + (edges == 0)) + (pairs - edges) @ bernoulli.logpmf(0, rate)
    return likelihood - price * len(np.unique(rate))


@pytest.mark.parametrize("seed", range(8))
def test_the_steps_are_the_best_of_all_that_fall(seed):
    rng = np.random.default_rng(seed)
    pairs = rng.integers(30, 200, 7)
    edges = rng.binomial(pairs, np.sort(rng.uniform(0, 0.6, 7) ** 2)[::-1])
    values = []
    for cuts in (each for count in range(7) for each in combinations(range(1, 7), count)):
        spans = list(pairwise([0, *cuts, 7]))
        levels = [edges[a:b].sum() / pairs[a:b].sum() for a, b in spans]
        if (np.diff(levels) < 0).all():
            values.append(_value(edges, pairs, np.repeat(levels, np.diff(spans).ravel()), 2.0))
    assert _value(edges, pairs, fit_steps(edges, pairs, 2.0).rate, 2.0) == pytest.approx(
        max(values)
    )


def test_the_plausible_places_usually_hold_the_true_step_and_few_others():
    rng, pairs = np.random.default_rng(0), np.full(100, 100)
    rate = np.where(np.arange(100) < 40, 0.02, 0.002)
    fits = [fit_steps(rng.binomial(pairs, rate), pairs, 5.0) for _ in range(200)]
    assert np.mean([each.plausible[40] for each in fits]) > 0.92
    assert np.mean([each.plausible.sum() for each in fits]) < 25
    assert all(each.plausible[each.last] for each in fits)


def test_a_rate_that_rises_has_no_step():
    assert fit_steps(np.array([0, 5, 60]), np.full(3, 100), 1.0).last == 0


def test_shared_positions_and_unconnected_pairs_have_bands_of_their_own():
    distance = np.concatenate([np.zeros(3), np.linspace(1, 2, 500), np.full(4, np.inf)])
    sizes = np.bincount(band_of(band_ends(distance, 10), distance))
    assert (sizes[0], sizes[-1], sizes.sum()) == (3, 4, 507)
    assert sizes.min() > 0
