import math

import numpy as np
import pytest

from cvxvar import FarthestEdge, FitWarning, RobustRadius, SpatialVAR, simulate


def _fit(made, radius="robust", **settings):
    return SpatialVAR(made.space, radius=radius, random_state=0, **settings).fit(made.series)


def _with_far_edges(made, count):
    coef, distances = made.coef, made.space.distances()
    far = np.flatnonzero(distances > 0.7)
    coef.flat[np.random.default_rng(0).choice(far, count, replace=False)] = 0.4
    return simulate(made.space, 250, coef=coef, random_state=1)


def test_the_radius_is_near_the_truth_and_its_interval_holds_both(local):
    model = _fit(local)
    low, high = model.step1_.details["interval"]
    assert model.radius_ == pytest.approx(local.radius, rel=0.1)
    assert 0.7 * local.radius < low <= min(local.radius, model.radius_)
    assert max(local.radius, model.radius_) <= high < 1.4 * local.radius
    assert "interval" in model.summary()


def test_the_evidence_counts_every_pair_and_edge_between_sampled_and_other_series(local):
    step1 = _fit(local, RobustRadius(25), lags=2).step1_
    assert step1.evidence["candidates"].sum() == 25 * 39 * 2
    assert step1.evidence["edges"].sum() == (step1.edges["source"] != step1.edges["target"]).sum()
    assert step1.evidence["fitted"].is_monotonic_decreasing


def test_a_far_edge_moves_the_papers_radius_but_not_this_one(local):
    made = _with_far_edges(local, 1)
    with pytest.warns(FitWarning, match="One edge set it"):
        assert _fit(made, FarthestEdge(40)).radius_ > 0.7
    assert _fit(made).radius_ == pytest.approx(local.radius, rel=0.1)


def test_more_far_edges_than_chance_gives_are_reported(local):
    with pytest.warns(FitWarning, match=r"\d+ of Step 1's \d+ edges lie beyond"):
        assert _fit(_with_far_edges(local, 10)).radius_ < 0.3


def test_without_spatial_structure_it_warns_and_gives_the_plain_lasso(everywhere):
    with pytest.warns(FitWarning, match="no finite radius"):
        model = _fit(everywhere)
    assert model.radius_ == model.step1_.details["interval"][1] == math.inf
    np.testing.assert_array_equal(model.coef_, _fit(everywhere, math.inf).coef_)


def test_step_one_can_have_a_tuner_of_its_own(local):
    model = _fit(local, RobustRadius(tuning=0.15))
    assert (model.step1_.details["lam"], model.details_["tuning"]) == (0.15, "stability selection")
    assert model.radius_ == pytest.approx(local.radius, rel=0.1)


@pytest.mark.parametrize("level", [0, 2, "high"])
def test_a_bad_significance_is_named(local, level):
    with pytest.raises(ValueError, match="significance must be"):
        _fit(local, RobustRadius(significance=level))
