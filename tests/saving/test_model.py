import copy
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cvxvar as cv
from tests.saving.compare import assert_same

XY = np.random.default_rng(1).random((6, 3))
ROADS = nx.DiGraph(["ab", "bc", "cd", "ef"])
SPACES = {
    "unnamed": cv.Space.euclidean(XY),
    "in another order, with one more": cv.Space.euclidean(np.arange(7), list("gfedcba")),
    "geographic": cv.Space.geographic(XY[:, 0], XY[:, 1], "mi"),
    "distances": cv.Space.from_distances(cv.Space.euclidean(XY).distances()),
    "one-way graph": cv.Space.from_graph(ROADS),
}


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_every_kind_of_space_comes_back(panel, again, space):
    model = cv.SpatialVAR(space, radius=np.inf, tuning=0.1).fit(panel[1])
    assert_same(model, again(model))


@pytest.mark.filterwarnings("ignore::cvxvar.FitWarning", "ignore::cvxvar.DataWarning")
@pytest.mark.parametrize(
    "given",
    [
        {"radius": "estimate", "tuning": None},
        {"radius": "robust", "tuning": None},
        {"radius": "adaptive", "tuning": None},
        {"radius": "validated", "tuning": None},
        {"radius": (0.6, 0.0), "lags": 2, "fit_intercept": False},
        {"lags": [1, 2], "tuning": cv.RollingCV(n_lams=4)},
        {"tuning": cv.InformationCriterion(n_lams=4), "n_factors": 2},
        {"tuning": 1e3},
        {"penalty": cv.ElasticNet(0.1)},
        {"exog_lags": [0, 2]},
        {"exog_lags": 2, "penalize_exog": True, "n_factors": 1},
        {"precision": cv.SparsePrecision()},
        {"precision": cv.SparsePrecision(0.6, 0.1, reestimate=True)},
        {"preprocessing": cv.Preprocessor(log=True, deseasonalize=True, period=["week", 30])},
        {"preprocessing": cv.Preprocessor(interpolate=False), "missing": "drop"},
    ],
    ids=lambda given: " ".join(f"{key}={value}"[:24] for key, value in given.items()),
)
def test_every_fitted_attribute_survives(panel, again, given):
    space, series = panel[0], panel[1].copy()
    given = {"radius": 0.6, "tuning": 0.1, "random_state": 0} | given
    more = {}
    if "preprocessing" in given:
        series.iloc[:60, 2] = series.iloc[70:73, 0] = np.nan
    if "exog_lags" in given:
        days = pd.date_range("2020-01-01", periods=123)
        more["exog"] = pd.DataFrame(np.random.default_rng(0).random((123, 2)), days, ["u", "v"])
    model = cv.SpatialVAR(space, **given).fit(series, **more)
    loaded = again(model)

    assert_same(model, loaded)
    public = {name for name in dir(model) if name.endswith("_") and not name.startswith("_")}
    for name in public - {"problem_"}:
        assert_same(getattr(model, name), getattr(loaded, name), name)
    assert_same(model.forecast(3, **more), loaded.forecast(3, **more))
    assert_same(model.predict(series, **more), loaded.predict(series, **more))
    assert_same(model.forecast_intervals(3, **more), loaded.forecast_intervals(3, **more))
    assert_same(model.impulse_responses(2), loaded.impulse_responses(2))
    assert loaded.summary_dict() == model.summary_dict()
    assert nx.utils.graphs_equal(loaded.to_networkx(), model.to_networkx())


def test_a_loaded_model_has_the_same_dynamics_and_diagnostics(model, saved):
    def results(each):
        return [
            tuple(each.forecast_intervals(2, method="bootstrap", random_state=0)),
            tuple(each.impulse_response_bands(2, random_state=0)),
            *(each.variance_decomposition(2), each.spillovers(2), each.error_covariance()),
            *(each.whiteness(), each.residual_correlation(), cv.hubs(each)),
        ]

    assert_same(results(model), results(cv.load(saved)))


def test_any_name_and_a_single_series_survive(panel, again):
    names = ["007", "", "nan", 'Zürich "1",\n$x$', "=1+1", "東京"]
    model = cv.SpatialVAR(cv.Space.euclidean(XY, names), radius=0.6, tuning=0.1)
    assert_same(model.fit(panel[1].to_numpy()), again(model))
    model = cv.SpatialVAR(cv.Space.euclidean([0]), tuning=0.1).fit(panel[1].to_numpy()[:, :1])
    assert_same(model, again(model))


def test_a_loaded_model_says_why_it_has_no_problem(saved):
    loaded = copy.deepcopy(pickle.loads(pickle.dumps(cv.load(saved))))
    assert not loaded.problem_
    with pytest.raises(AttributeError, match=r"loaded model has no problem_.*Fit the model again"):
        loaded.problem_.to_cvxpy()


def test_eight_thousand_series_need_nothing_of_that_size_squared(again):
    k, rng = 8000, np.random.default_rng(0)
    model = cv.SpatialVAR(cv.Space.euclidean(np.arange(k)), radius=1.0, tuning=0.5)
    model.fit(rng.normal(size=(12, k)))
    tracemalloc.start()
    try:
        loaded = again(model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < k * k / 2  # Half a byte for each pair.
    assert loaded.edges_.equals(model.edges_)
