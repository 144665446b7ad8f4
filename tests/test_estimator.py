import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.tsa.api import VAR

import cvxvar as cv
from cvxvar import SpatialVAR
from tests.reference import chain, lagged, scattered

TRUTH = chain(k=8, n_times=300)
SERIES, SPACE = TRUTH.series, TRUTH.space
QUICK = cv.StabilitySelection(n_subsamples=10)
SOLVERS = ["compiled", "proximal", "OSQP", "CLARABEL"]


def model(space=SPACE, **settings):
    return SpatialVAR(space, **{"tuning": QUICK, "random_state": 0} | settings)


@pytest.fixture(scope="module")
def fitted():
    return SpatialVAR(SPACE, random_state=0).fit(SERIES)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
def test_a_fixed_lam_matches_scikit_learn(l1_ratio, intercept):
    values, space = scattered()
    penalty = None if l1_ratio == 1 else cv.ElasticNet(l1_ratio)
    ours = SpatialVAR(
        space, 2, math.inf, penalty, tuning=0.3, standardize=False, fit_intercept=intercept
    ).fit(values)
    theirs = linear_model.ElasticNet(0.15, l1_ratio=l1_ratio, fit_intercept=intercept, tol=1e-13)
    theirs.set_params(max_iter=100_000).fit(*lagged(values, 2))
    np.testing.assert_allclose(np.hstack(ours.coef_), theirs.coef_, atol=1e-8)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-8)
    np.testing.assert_array_equal(np.hstack(ours.coef_) != 0, theirs.coef_ != 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_penalty_and_no_radius_match_statsmodels(solver):
    values, space = scattered()
    ours = SpatialVAR(space, 2, math.inf, tuning=0, solver=solver).fit(values)
    theirs = VAR(values).fit(2)
    np.testing.assert_allclose(ours.coef_, theirs.coefs, atol=1e-7)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept, atol=1e-6)
    np.testing.assert_allclose(ours.forecast(6), theirs.forecast(values, 6), atol=1e-6)
    assert ours.spectral_radius_ == pytest.approx(1 / np.abs(theirs.roots).min())


def test_the_defaults_find_the_radius_and_the_network(fitted):
    assert fitted.radius_ == 1
    assert np.diag(fitted.coef_[0], -1).all()
    # The last series has two candidates, and the default q admits one.
    np.testing.assert_allclose(fitted.coef_[0, :-1], TRUTH.coef[0, :-1], atol=0.2)
    assert fitted.is_stable()


def test_the_edge_table_holds_the_arrays_entries(fitted):
    edges = fitted.edges_
    assert list(edges) == ["source", "target", "lag", "coefficient", "distance", "score"]
    i, j = (SERIES.columns.get_indexer(edges[end]) for end in ("target", "source"))
    assert len(edges) == np.count_nonzero(fitted.coef_)
    np.testing.assert_array_equal(edges["coefficient"], fitted.coef_[0, i, j])
    np.testing.assert_array_equal(edges["score"], fitted.scores_[0, i, j])
    np.testing.assert_array_equal(edges["distance"], abs(i - j))


def test_the_summary_gives_the_radius_the_tuning_and_the_solver(fitted):
    for fact in ["8 series", "1 (estimated)", "stability selection", "compiled", "stable"]:
        assert fact in fitted.summary()


def test_both_steps_keep_a_problem_that_cvxpy_solves(fitted):
    for problem in (fitted.step1_.problem, fitted.problem_):
        value = problem.to_cvxpy().solve(solver=cp.CLARABEL)
        assert value == pytest.approx(problem.solve().objective, abs=1e-6)


def test_step_two_is_the_same_for_a_radius_that_is_given(fitted):
    given = clone(fitted).set_params(radius=fitted.radius_).fit(SERIES)
    np.testing.assert_array_equal(given.coef_, fitted.coef_)
    assert given.step1_ is None


def test_an_entry_is_the_effect_of_its_column_on_its_row_in_every_output():
    coef = np.zeros((2, 3, 3))
    coef[1, 2, 0] = 0.8
    truth = cv.simulate(cv.Space.euclidean([0, 1, 2], "abc"), 400, coef=coef, random_state=0)
    found = model(truth.space, lags=2, radius=2, tuning=0.5).fit(truth.series)
    assert np.argwhere(found.coef_).tolist() == np.argwhere(found.scores_).tolist() == [[1, 2, 0]]
    assert found.edges_[["source", "target", "lag"]].to_numpy().tolist() == [["a", "c", 2]]
    assert list(found.to_networkx().edges) == [("a", "c")]
    ahead = found.forecast(1).iloc[0] - found.intercept_
    np.testing.assert_allclose(ahead, [0, 0, found.coef_[1, 2, 0] * truth.series["a"].iloc[-2]])


def test_osqp_alone_makes_the_same_selections():
    truth = chain(k=8, n_times=60, seed=1)
    auto, osqp = (model(solver=name, radius=3).fit(truth.series) for name in ("auto", "OSQP"))
    assert osqp.details_["solver"] == "OSQP"
    either = (auto.scores_ + osqp.scores_) > 0
    assert np.mean(auto.scores_[either] == osqp.scores_[either]) >= 0.98
    np.testing.assert_allclose(osqp.coef_, auto.coef_, atol=1e-6)


def test_osqp_alone_runs_both_steps_and_prints_nothing(capfd):
    found = model(solver="OSQP").fit(SERIES)
    assert found.step1_.details["solver"] == "OSQP"
    assert found.radius_ == 1
    model(solver="OSQP", radius=1, tuning=0, constraints=cv.RowSumBound(50)).fit(SERIES)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e-4, 1e8, [1e6] + [1] * 7])
def test_units_do_not_change_the_edges(factor, solver):
    plain, scaled = (
        model(radius=2, tuning=0.2, solver=solver).fit(SERIES * f) for f in (1, factor)
    )
    np.testing.assert_allclose(scaled.scores_, plain.scores_, atol=1e-6)
    np.testing.assert_array_equal(scaled.coef_ != 0, plain.coef_ != 0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e-4, 1e8])
def test_without_standardising_only_lam_follows_the_units(factor, solver):
    plain, scaled = (
        model(radius=2, tuning=0.3 * f**2, solver=solver, standardize=False).fit(SERIES * f).coef_
        for f in (1, factor)
    )
    np.testing.assert_allclose(scaled, plain, atol=1e-6)
    np.testing.assert_array_equal(scaled != 0, plain != 0)


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_one_huge_column_is_solved_without_standardising(solver):
    series = SERIES * ([1e6] + [1] * 7)
    exact, found = (
        model(radius=1, tuning=0.3, solver=name, standardize=False).fit(series).coef_
        for name in ("compiled", solver)
    )
    np.testing.assert_array_equal(found != 0, exact != 0)
    np.testing.assert_allclose(found, exact, rtol=1e-4)


def test_units_do_not_change_either_step(fitted):
    scaled = clone(fitted).fit(SERIES * np.geomspace(1e-4, 1e8, 8) + 5)
    np.testing.assert_array_equal(scaled.scores_, fitted.scores_)


def test_eight_rows_fit_two_lags_at_a_fixed_lam():
    assert model(lags=2, radius=2, tuning=0.3).fit(SERIES[:8]).forecast(2).shape == (2, 8)


@pytest.mark.parametrize(
    "tuning", [QUICK, 0.1, cv.RollingCV(0.1), cv.InformationCriterion(lams=0.1)]
)
def test_one_series_of_integers_has_the_usual_shapes(tuning):
    counts = (10 * SERIES["s0"]).astype(int).to_numpy()
    found = model(cv.Space.euclidean([0]), tuning=tuning).fit(counts)
    assert found.coef_.shape == (1, 1, 1)
    assert found.coef_.item() == pytest.approx(0.3, abs=0.15)
    assert found.forecast(3).shape == (3, 1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_constant_series_is_named_and_gets_no_edges(solver):
    with pytest.warns(cv.FitWarning, match="'s3': constant"):
        found = model(radius=2, tuning=0.1, solver=solver).fit(SERIES.assign(s3=7.0))
    assert "s3" not in {*found.edges_["source"], *found.edges_["target"]}
    np.testing.assert_allclose(found.forecast(2)["s3"], 7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_identical_series_forecast_alike(solver):
    ahead = model(radius=2, solver=solver).fit(SERIES.assign(s1=SERIES["s0"])[:80]).forecast(2)
    assert np.abs(ahead).max(axis=None) < 5
    np.testing.assert_allclose(ahead["s0"], ahead["s1"], atol=0.5)


def test_columns_are_matched_to_positions_by_name():
    plain, turned = (model(radius=1, tuning=0.1).fit(s) for s in (SERIES, SERIES.iloc[:, ::-1]))
    np.testing.assert_allclose(turned.coef_[:, ::-1, ::-1], plain.coef_)


def test_each_lag_can_have_its_own_radius():
    found = model(lags=2, radius=[2, 0], tuning=0).fit(SERIES)
    np.testing.assert_array_equal(found.coef_ != 0, [SPACE.distances() <= 2, np.eye(8)])
    assert found.radius_ == (2, 0)


@pytest.mark.parametrize("penalty", [None, cv.DistanceWeighted(1), cv.GroupLasso(), cv.MCP()])
def test_series_that_no_path_connects_can_be_fitted(penalty):
    space = cv.Space.from_graph(nx.DiGraph(nx.utils.pairwise(SERIES.columns)))
    found = model(space, penalty=penalty).fit(SERIES)
    assert found.radius_ == 1
    assert not np.triu(found.coef_[0], 1).any()


def test_a_pickled_model_and_a_clone_give_the_same_result(fitted):
    for other in (pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(SERIES)):
        pd.testing.assert_frame_equal(other.edges_, fitted.edges_, check_exact=True)
        pd.testing.assert_frame_equal(other.forecast(3), fitted.forecast(3), check_exact=True)


@pytest.mark.parametrize(
    "penalty", [None, lambda coef, terms: cp.norm1(coef)], ids=["L1", "lambda"]
)
def test_workers_and_threads_do_not_change_the_result(penalty):
    def fit(n_jobs):
        return model(penalty=penalty, radius=1, n_jobs=n_jobs).fit(SERIES).edges_

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(fit, [1, 1]))
    for other in (results[1], fit(2)):
        pd.testing.assert_frame_equal(other, results[0], check_exact=True)


def test_grid_search_finds_the_radius_and_reaches_nested_settings():
    search = GridSearchCV(
        model(tuning=cv.FixedLam(1.0)),
        {"radius": [0, 1], "tuning__lam": [0.05, 5.0]},
        cv=TimeSeriesSplit(3),
    ).fit(SERIES)
    assert search.best_params_ == {"radius": 1, "tuning__lam": 0.05}


def test_progress_is_shown_on_request(capsys):
    model(radius=1, progress=True).fit(SERIES)
    assert "Selecting" in capsys.readouterr().err


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        model().forecast(1)


@pytest.mark.parametrize(
    ("settings", "series", "message"),
    [
        ({}, SERIES.assign(s2=SERIES["s2"].shift()), "'s2': missing"),
        ({}, SERIES.assign(s2=np.inf), "'s2': infinite"),
        ({}, SERIES.rename(columns={"s2": "other"}), "no position for 1 of 8 series: 'other'"),
        ({}, SERIES.to_numpy().T, "300 columns but the space has 8"),
        ({"lags": 3}, SERIES[:4], "Too few rows"),
        ({}, SERIES[:6], "Too few rows"),
        ({"radius": -1}, SERIES, "radius must be"),
        ({"radius": math.nan}, SERIES, "radius must be"),
        ({"radius": "guess"}, SERIES, "radius must be"),
        ({"radius": [1, 2]}, SERIES, "one per lag"),
        ({"lags": 0}, SERIES, "lags must be"),
        ({"lags": 1.5}, SERIES, "lags must be"),
        ({"tuning": -0.1}, SERIES, "tuning"),
        ({"tuning": "cv"}, SERIES, "tuning must be"),
        ({"tuning": cv.RollingCV}, SERIES, "tuning must be"),
        ({"solver": "fastest"}, SERIES, "solver must be"),
        ({"penalty": "l1"}, SERIES, "penalty must be"),
        ({"penalty": cv.L1}, SERIES, r"L1\(\)"),
        ({"constraints": "positive"}, SERIES, "constraints must be"),
        ({"n_jobs": 0}, SERIES, "n_jobs"),
        ({"random_state": "x"}, SERIES, "random_state"),
        ({"space": np.arange(8)}, SERIES, "space must be a Space"),
        ({"penalty": cv.GroupLasso(), "lags": 2, "solver": "OSQP"}, SERIES, "needs a cone"),
        ({"penalty": cv.GroupLasso(), "solver": "compiled"}, SERIES, "solver='compiled' needs"),
    ],
)
def test_bad_input_is_named(settings, series, message):
    with pytest.raises(ValueError, match=message):
        model(**settings).fit(series)
