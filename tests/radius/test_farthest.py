import numpy as np
import pytest
from sklearn.linear_model import Lasso

import cvxvar as cv
from cvxvar import FarthestEdge, SpatialVAR
from tests.reference import chain, lagged

TRUTH = chain(k=20, n_times=300)


def test_the_radius_is_the_farthest_edge_of_the_sampled_regressions():
    x, y = lagged(TRUTH.series, 1)
    target, source = np.nonzero(Lasso(0.2, tol=1e-10).fit(x, y[:, [4, 9]]).coef_)
    farthest = np.abs(np.array([4, 9])[target] - source).max()
    model = SpatialVAR(TRUTH.space, 1, FarthestEdge(["s9", "s4"]), tuning=0.4, standardize=False)
    step1 = model.fit(TRUTH.series).step1_
    assert model.radius_ == step1.edge["distance"] == farthest
    assert step1.nodes == ("s4", "s9")
    assert len(step1.edges) == len(target)


def test_one_sampled_node_is_enough_and_its_edge_survives_step_two():
    model = SpatialVAR(TRUTH.space, radius=FarthestEdge(["s7"]), random_state=0).fit(TRUTH.series)
    assert model.step1_.edge[["source", "target"]].tolist() == ["s6", "s7"]
    assert model.to_networkx().has_edge("s6", "s7")


def test_each_step_can_have_its_own_tuner():
    rule = FarthestEdge(tuning=cv.StabilitySelection())
    model = SpatialVAR(TRUTH.space, radius=rule, tuning=cv.InformationCriterion(), random_state=0)
    model.fit(TRUTH.series)
    assert (model.step1_.details["threshold"], model.details_["tuning"]) == (0.9, "BIC")


def test_step_one_can_have_its_own_penalty():
    rule = FarthestEdge(penalty=cv.L1(), tuning=cv.StabilitySelection())
    model = SpatialVAR(TRUTH.space, 1, rule, cv.Ridge(), tuning=0.1, random_state=0)
    assert model.fit(TRUTH.series).radius_ == 1
    np.testing.assert_array_equal(model.coef_[0] != 0, TRUTH.space.distances() <= 1)


def test_white_noise_gives_a_warning_radius_zero_and_a_model_that_forecasts():
    noise = 3 + np.random.default_rng(0).normal(size=(200, 20))
    with pytest.warns(cv.FitWarning, match="radius is 0"):
        model = SpatialVAR(TRUTH.space, random_state=0).fit(noise)
    assert model.radius_ == 0
    np.testing.assert_allclose(model.forecast(5).iloc[-1], 3, atol=0.3)


def test_a_radius_that_excludes_little_is_pointed_out_with_its_edge():
    series = TRUTH.series.assign(s19=TRUTH.series["s19"] + TRUTH.series["s0"].shift(fill_value=0))
    with pytest.warns(cv.FitWarning, match="excludes little.*s0 -> s19"):
        assert SpatialVAR(TRUTH.space, random_state=0).fit(series).radius_ == 19
