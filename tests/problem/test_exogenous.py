import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from statsmodels.tsa.api import VAR

import cvxvar as cv

K, T = 6, 160


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    space = cv.Space.euclidean(rng.uniform(size=(K, 2)))
    exog = rng.normal(3, [1, 10], size=(T + 5, 2))
    series = cv.simulate(space, T, radius=0.6, random_state=0).series.to_numpy() * np.arange(1, 7)
    series[1:, :3] += exog[: T - 1, :1] + 0.1 * exog[1:T, 1:]
    return space, series, exog


def test_least_squares_with_exog_matches_statsmodels(case):
    space, series, exog = case
    model = cv.SpatialVAR(space, 2, math.inf, tuning=0, exog_lags=[0]).fit(series, exog=exog[:T])
    reference = VAR(series, exog=exog[:T]).fit(2)
    np.testing.assert_allclose(model.coef_, reference.coefs, atol=1e-9)
    np.testing.assert_allclose(model.exog_coef_[0], reference.coefs_exog[:, 1:], atol=1e-9)
    np.testing.assert_allclose(model.residuals_, reference.resid, atol=1e-8)
    expected = reference.forecast(series[-2:], 5, exog_future=exog[T:])
    np.testing.assert_allclose(model.forecast(5, exog=exog[T:]), expected, atol=1e-8)
    again = model.forecast(5, history=series[-9:], exog=exog[T - 9 :])
    np.testing.assert_allclose(again, expected, atol=1e-8)
    np.testing.assert_allclose(model.predict(series, exog=exog[:T]), reference.fittedvalues)


def farther(coef, terms):
    assert terms.source.max() < K
    return cp.sum(cp.multiply(1 + terms.distance, cp.abs(coef)))


@pytest.mark.parametrize("penalize", [False, True])
@pytest.mark.parametrize(
    ("penalty", "solver"),
    [(farther, "auto"), (cv.DistanceWeighted(1), "auto"), (cv.DistanceWeighted(1), "proximal")],
)
def test_exog_and_factors_reach_a_directly_written_problem(case, penalize, penalty, solver):
    space, series, exog = case
    settings = {"standardize": False, "exog_lags": [0, 1], "penalize_exog": penalize}
    model = cv.SpatialVAR(
        space, 1, 0.6, penalty, tuning=0.8, solver=solver, n_factors=1, **settings
    )
    model.fit(series, exog=exog[:T])

    scaled = (series - series.mean(axis=0)) / series.std(axis=0)
    factor = scaled @ np.linalg.svd(scaled)[2][:1].T
    A, E, F = cp.Variable((K, K)), cp.Variable((K, 4)), cp.Variable((K, 2))
    free = np.hstack([factor[:-1], np.ones((T - 1, 1))])
    fitted = series[:-1] @ A.T + np.hstack([exog[1:T], exog[: T - 1]]) @ E.T + free @ F.T
    cost = cp.sum(cp.multiply(1 + space.distances(), cp.abs(A))) + penalize * cp.sum(cp.abs(E))
    objective = cp.sum_squares(series[1:] - fitted) / (T - 1) + 0.8 * cost
    cp.Problem(cp.Minimize(objective), [A[space.distances() > 0.6] == 0]).solve("CLARABEL")
    np.testing.assert_allclose(model.coef_[0], A.value, atol=2e-5)
    np.testing.assert_allclose(np.hstack(list(model.exog_coef_)), E.value, atol=2e-5)
    np.testing.assert_allclose(model.predict(series, exog=exog[:T]), fitted.value, atol=1e-3)
    assert (model.exog_coef_ == 0).any() == penalize
    assert model.problem_.to_cvxpy().solve("CLARABEL") == pytest.approx(objective.value, rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"penalty": cv.MCP(), "tuning": 0.2},
        {"penalty": cv.GroupLasso(), "tuning": cv.InformationCriterion(lams=[1, 0.1])},
        {"penalty": cv.L1(np.ones((K, K))), "tuning": cv.InformationCriterion(lams=[0.3, 0.03])},
        {"constraints": [cv.Signs(np.ones((K, K))), cv.Forbid(np.eye(K))]},
        {"constraints": cv.RowSumBound(0.5), "tuning": 0.2},
        {"tuning": cv.RollingCV(horizon=2), "n_factors": 1},
    ],
)
def test_penalised_exog_works_with_penalties_constraints_and_tuners(case, settings):
    space, series, exog = case
    model = cv.SpatialVAR(space, radius=0.6, penalize_exog=True, random_state=0, **settings)
    model.fit(series, exog=exog[:T])
    assert model.exog_coef_[0, 0, 0] > 0.5
    assert len(model.edges_) == np.count_nonzero(model.coef_)
    problem = model.problem_
    assert problem.to_cvxpy().solve("CLARABEL") == pytest.approx(problem.solve().objective)


def test_validation_refits_the_controls_in_each_fold(case):
    space, series, exog = case
    settings = {"radius": 0.6, "standardize": False, "exog_lags": [0]}
    tuning = cv.RollingCV(0.5, n_splits=1, min_train=99, horizon=2)
    model = cv.SpatialVAR(space, tuning=tuning, **settings).fit(series, exog=exog[:T])
    early = cv.SpatialVAR(space, tuning=0.5, **settings).fit(series[:100], exog=exog[:100])
    errors = [
        series[t + 1] - early.forecast(2, history=series[:t], exog=exog[: t + 2]).iloc[1]
        for t in range(100, T - 1)
    ]
    assert model.details_["validation_error"] == pytest.approx(np.mean(np.square(errors)))


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.filterwarnings("ignore:.*q is saturated")
def test_controlling_for_a_common_driver_removes_far_edges(known):
    rng = np.random.default_rng(1)
    space = cv.Space.euclidean(rng.uniform(size=(60, 2)))
    truth = cv.simulate(space, 800, radius=0.2, random_state=1)
    driver = cv.simulate(space.subset([0]), 800, coef=[[0.9]], random_state=2).series.to_numpy()
    values = np.zeros((800, 60))
    for t in range(1, 800):
        values[t] = truth.coef[0] @ values[t - 1] + driver[t - 1] + rng.normal(size=60)

    def far_edges(exog=None, **settings):
        tuning = cv.StabilitySelection(threshold=0.6, significance=0.05)
        model = cv.SpatialVAR(space, radius=math.inf, tuning=tuning, random_state=0, **settings)
        return (model.fit(values, exog=exog).edges_["distance"] > truth.radius).sum()

    assert 5 * (far_edges(driver) if known else far_edges(n_factors=1)) < far_edges()


def test_factors_enter_forecasts_and_stability(case):
    space, series, _ = case
    model = cv.SpatialVAR(space, 2, math.inf, tuning=0, n_factors=2).fit(series)
    plain = cv.SpatialVAR(space, 2, math.inf, tuning=0).fit(series)
    np.testing.assert_allclose(model.forecast(4), plain.forecast(4), atol=1e-7)
    assert model.spectral_radius_ == pytest.approx(plain.spectral_radius_)


def test_dated_exog_is_matched_by_date_and_name(case):
    space, series, exog = case
    dates = pd.date_range("2020-01-01", periods=T + 5)
    table = pd.DataFrame(exog, dates, ["heat", "wind"])
    model = cv.SpatialVAR(space, radius=0.6, tuning=0.1, exog_lags=2)
    expected = model.fit(series[3:], exog=exog[3:T]).forecast(3, exog=exog[T:]).to_numpy()
    model.fit(pd.DataFrame(series, dates[:T])[3:], exog=table)
    np.testing.assert_allclose(model.forecast(3, exog=table[["wind", "heat"]]), expected)
    np.testing.assert_allclose(model.forecast(1), expected[:1])
    with pytest.raises(ValueError, match=r"2020-06-10.*exog with 2 complete row"):
        model.forecast(3)


def test_bad_exog_and_factors_are_named(case):
    space, series, exog = case
    model = cv.SpatialVAR(space, radius=0.6, tuning=0.1)
    with pytest.raises(ValueError, match="exog has 165 rows, but the series have 160"):
        model.fit(series, exog=exog)
    with pytest.raises(ValueError, match="Exogenous series 'exog1': missing"):
        model.fit(series, exog=exog[:T] * [1, np.nan])
    with pytest.warns(cv.FitWarning, match="'exog1': constant"):
        model.fit(series, exog=exog[:T] * [1, 0] + 0.1)
    assert not model.exog_coef_[..., 1].any()
    with pytest.raises(ValueError, match="fitted without exogenous"):
        model.fit(series).forecast(1, exog=exog)
    with pytest.raises(ValueError, match="n_factors=6 would leave nothing"):
        model.set_params(n_factors=6).fit(series)


@pytest.mark.parametrize("first", [1850, 1])
def test_exog_numbered_like_the_series_is_matched_by_label(case, first):
    space, series, exog = case
    labels, model = (
        first + np.arange(T + 5),
        cv.SpatialVAR(space, radius=0.6, tuning=0.1, exog_lags=[0]),
    )
    expected = model.fit(series, exog=exog[:T]).forecast(2, exog=exog[T:])
    table = pd.DataFrame(exog, labels)
    model.fit(pd.DataFrame(series, labels[:T]), exog=table)
    np.testing.assert_allclose(model.forecast(2, exog=table), expected)


def test_a_search_scores_with_exog_or_says_how_to(case):
    space, series, exog = case
    model = cv.SpatialVAR(space, radius=0.6, tuning=0.1)
    search = GridSearchCV(model, {"tuning": [0.1]}, cv=[(range(100), range(100, T))])
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        search.fit(series, exog=exog[:T])
    with config_context(enable_metadata_routing=True):
        search.fit(series, exog=exog[:T])
    expected = model.fit(series[:100], exog=exog[:100]).score(series[100:], exog=exog[100:T])
    assert search.best_score_ == pytest.approx(expected)
    with pytest.raises(ValueError, match="pass their values as exog"):
        model.score(series[100:])


def test_exogenous_terms_are_listed_without_a_source(case):
    space, series, exog = case
    terms = cv.VARProblem(series, space, radius=0, exog=exog[:T], penalize_exog=True).terms
    assert terms.to_frame()["source"].isna().tolist() == [False, True, True] * K
