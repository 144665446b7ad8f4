"""What every added rule must do."""

import math
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import cvxvar
from cvxvar import FitWarning, Space, SpatialVAR, simulate

pytestmark = pytest.mark.parametrize("rule", ["robust", "adaptive", "validated"])


def _quietly(rule, space, series, exog=None, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return SpatialVAR(space, radius=rule, random_state=0, **settings).fit(series, exog=exog)


def test_a_model_survives_cloning_pickling_and_saving(rule, local, tmp_path):
    model = _quietly(rule, local.space, local.series)
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.problem_.solve().coef, model.problem_.solve().coef)
    twin = clone(model).set_params(n_jobs=2).fit(local.series)
    np.testing.assert_array_equal(twin.coef_, model.coef_)
    model.save(tmp_path / "model.cvxvar")
    loaded = cvxvar.load(tmp_path / "model.cvxvar")
    pd.testing.assert_frame_equal(loaded.step1_.evidence, model.step1_.evidence)
    np.testing.assert_array_equal(loaded.scores_, model.scores_)
    assert loaded.summary() == model.summary()


def test_the_units_of_the_data_change_no_edge(rule, local):
    first = _quietly(rule, local.space, local.series)
    second = _quietly(rule, local.space, local.series * np.geomspace(1e-4, 1e8, 40))
    assert first.radius_ == second.radius_
    np.testing.assert_array_equal(first.coef_ != 0, second.coef_ != 0)


def test_white_noise_gives_next_to_no_edges_and_still_forecasts(rule, scattered):
    model = SpatialVAR(scattered, radius=rule, random_state=0)
    noise = np.random.default_rng(0).standard_normal((200, 40))
    if rule == "validated":
        model = _quietly(rule, scattered, noise)
    else:
        with pytest.warns(FitWarning, match="radius is 0"):
            assert model.fit(noise).radius_ == 0
    assert np.abs(model.coef_[0] * (1 - np.eye(40))).sum() < 0.5
    assert np.isfinite(model.forecast(2)).all(axis=None)


@pytest.mark.parametrize("k", [1, 2])
def test_one_or_two_series_work(rule, k):
    coef = np.zeros((k, k))
    coef[-1, 0] = 0.5
    made = simulate(Space.euclidean(np.arange(k)), 300, coef=coef, random_state=0)
    model = _quietly(rule, made.space, made.series)
    assert model.coef_[0, -1, 0] == pytest.approx(0.5, abs=0.2)
    assert (model.radius_ > 0) == (k > 1)


def test_constant_and_identical_series_and_few_rows_give_finite_coefficients(rule, local):
    values = local.series.to_numpy()[:25].copy()
    values[:, 0], values[:, 1] = 3.0, values[:, 2]
    coef = _quietly(rule, local.space, values).coef_[0]
    assert np.isfinite(coef).all()
    assert not coef[0].any()
    assert not coef[:, 0].any()


def test_only_constant_series_give_no_edges(rule):
    assert _quietly(rule, Space.euclidean(np.arange(3)), np.ones((30, 3))).edges_.empty


def test_edges_within_shared_positions_give_a_radius_of_zero(rule):
    made = simulate(Space.euclidean(np.arange(32) // 8), 300, radius=0, random_state=0)
    model = _quietly(rule, made.space, made.series)
    assert model.radius_ == 0
    assert (model.coef_[made.coef != 0] != 0).mean() > 0.7


def test_unconnected_pairs_are_left_outside(rule):
    space = Space.from_graph(nx.disjoint_union_all([nx.path_graph(4)] * 6))
    made = simulate(space, 300, radius=3, random_state=0)
    assert 2 <= _quietly(rule, made.space, made.series).radius_ < math.inf


@pytest.mark.parametrize("penalised", [False, True])
def test_an_exogenous_driver_is_no_evidence_about_distance(rule, local, penalised):
    driver = np.random.default_rng(1).standard_normal((250, 1))

    def noise(rng, shape):
        errors = rng.standard_normal(shape)
        errors[-249:] += 0.6 * driver[:-1]
        return errors

    made = simulate(local.space, 250, coef=local.coef, noise=noise, random_state=0)
    model = _quietly(rule, made.space, made.series, driver, penalize_exog=penalised)
    assert model.radius_ == pytest.approx(local.radius, rel=0.3)
    assert model.exog_coef_.mean() == pytest.approx(0.6, abs=0.15)
    if rule != "validated":
        assert model.step1_.evidence["candidates"].sum() == 40 * 39
