import math
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

from cvxvar import (
    L1,
    MCP,
    AdaptiveRadius,
    FitWarning,
    Forbid,
    GroupLasso,
    InformationCriterion,
    RollingCV,
    RowSumBound,
    Signs,
    Space,
    SpatialVAR,
    StabilitySelection,
    VARProblem,
    simulate,
)


def _fit(made, radius="adaptive", **settings):
    return SpatialVAR(made.space, radius=radius, random_state=0, **settings).fit(made.series)


def _error(model, made):
    return np.linalg.norm(model.coef_ - made.coef) / np.linalg.norm(made.coef)


def _l1(coef, terms):
    return cp.norm1(coef)


@pytest.fixture(scope="module")
def model(local):
    return _fit(local)


@pytest.fixture(scope="module")
def small():
    return simulate(Space.euclidean(np.arange(12)), 300, radius=3, degree=1, random_state=0)


def test_it_finds_the_radius_and_beats_the_plain_lasso(local, model):
    assert 0.95 * local.radius < model.radius_ < 1.3 * local.radius
    assert _error(model, local) < 0.9 * _error(_fit(local, math.inf), local)


def test_the_final_problem_solved_by_cvxpy_gives_the_coefficients(model):
    stated = model.problem_.to_cvxpy()
    stated.solve("CLARABEL")
    np.testing.assert_allclose(model.problem_.coefficients(stated), model.coef_, atol=1e-6)
    assert len(model.problem_.terms) == len(model.edges_)


def test_scores_are_posterior_probabilities_of_unselected_terms_too(local, model):
    inside = local.space.distances()[None] <= model.radius_
    np.testing.assert_array_equal(model.scores_ > 0.5, model.coef_ != 0)
    np.testing.assert_array_equal(model.scores_ > 0, inside)
    np.testing.assert_array_equal(model.edges_["score"], model.scores_[model.coef_ != 0])


def test_far_edges_need_more_evidence(model):
    table = model.step1_.evidence
    assert table["fitted"].is_monotonic_decreasing
    assert table["threshold"].is_monotonic_increasing
    assert table["threshold"].iloc[-1] > table["threshold"].iloc[0] + 1


def test_a_lag_without_edges_needs_more_evidence_and_can_be_dropped(local):
    model = _fit(local, lags=[1, 2])
    nearest = model.step1_.evidence.groupby("lag")["threshold"].first()
    assert nearest[2] > nearest[1] + 1
    assert model.lags_ == 1


def test_edges_at_a_later_lag_are_found(scattered):
    made = simulate(scattered, 400, radius=0.25, lags=2, random_state=0)
    assert (_fit(made, lags=2).coef_[1][made.coef[1] != 0] != 0).mean() > 0.95


@pytest.mark.parametrize("decay", ["exponential", "gaussian"])
def test_a_parametric_scale_follows_the_unit_of_distance(local, decay):
    rule = AdaptiveRadius(decay=decay)
    model = _fit(local, rule)
    wider = SpatialVAR(Space.euclidean(1024 * local.space.positions), radius=rule).fit(local.series)
    assert 0.05 < model.step1_.details["scale"] < 0.3
    assert wider.step1_.details["scale"] == pytest.approx(1024 * model.step1_.details["scale"])
    np.testing.assert_allclose(wider.coef_, model.coef_)


def test_without_spatial_structure_it_warns_and_keeps_far_edges(everywhere):
    with pytest.warns(FitWarning, match="no finite radius"):
        model = _fit(everywhere)
    assert model.radius_ == math.inf
    assert _error(model, everywhere) < _error(_fit(everywhere, math.inf), everywhere)


@pytest.mark.parametrize(
    ("settings", "tuner"),
    [
        ({"tuning": RollingCV()}, "rolling validation"),
        ({"tuning": InformationCriterion()}, "BIC"),
        ({"tuning": StabilitySelection()}, "stability selection"),
        ({"penalty": L1(free_own_lags=True)}, "stability selection"),
        ({"penalty": MCP(), "tuning": 0.2}, "fixed lam"),
        ({"penalty": GroupLasso(), "tuning": 0.15, "lags": 2}, "fixed lam"),
    ],
)
def test_the_users_tuner_and_penalty_do_the_selecting(small, settings, tuner):
    model = _fit(small, **settings)
    assert model.details_["tuning"] == tuner
    assert repr(settings.get("penalty", L1())) in model.details_["penalty"]
    assert (model.coef_[0][small.coef[0] != 0] != 0).mean() > 0.7


def test_a_penalty_is_priced_by_the_evidence_that_each_distance_needs():
    coef = 0.35 * np.eye(24, k=1) - 0.35 * np.eye(24, k=-4) * (np.arange(24) % 3 == 0)
    made = simulate(Space.euclidean(np.arange(24)), 300, coef=coef, random_state=0)
    model = _fit(made, penalty=_l1, tuning=0.1)
    table, distances = model.step1_.evidence, made.space.distances()
    weights = table["threshold"].to_numpy()[np.searchsorted(table["end"], distances)]
    weights = np.where(distances > 0, weights / table["threshold"].min(), 1)
    assert weights[distances <= model.radius_].max() > 1.1
    expected = _fit(made, model.radius_, penalty=L1(weights), tuning=0.1)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)


def test_signs_and_forbidden_edges_hold_under_the_posterior(local):
    mask = np.zeros((40, 40), dtype=bool)
    mask[:, :5] = True
    model = _fit(local, constraints=[Signs(1), Forbid(mask)])
    assert model.details_["tuning"] == "posterior probability"
    assert model.coef_.min() == 0
    assert not model.coef_[0, mask].any()
    assert model.coef_[0, ~mask & (local.coef[0] > 0)].mean() > 0.25


def test_a_general_constraint_holds(small):
    model = _fit(small, constraints=RowSumBound(0.5), tuning=0.05)
    assert np.abs(model.coef_).sum(axis=2).max() == pytest.approx(0.5, abs=1e-5)


def test_a_large_problem_holds_nothing_for_all_pairs():
    k = 3000
    made = simulate(Space.euclidean(np.arange(k)), 60, radius=1, strength=0.7, random_state=0)
    few = simulate(made.space.subset(range(50)), 60, radius=1, random_state=0)
    _fit(few, AdaptiveRadius(40))  # Loads the kernels.
    tracemalloc.start()
    model = _fit(made, AdaptiveRadius(40))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(model.edges_) > k / 2
    assert peak < 4 * k * k


def test_weak_own_lags_and_few_rows_do_not_pass_for_far_edges():
    made = simulate(Space.euclidean(np.arange(1500)), 120, radius=1, random_state=1)
    problem = VARProblem(made.series, made.space)
    assert AdaptiveRadius(40).estimate(problem, StabilitySelection(), 0).radius < 10


def test_an_unknown_decay_is_named(local):
    with pytest.raises(ValueError, match=r"decay must be one of .*'linear'"):
        _fit(local, AdaptiveRadius(decay="linear"))
