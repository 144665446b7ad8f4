"""Equations that weigh the rows in their own way, against each one solved with its Gram matrix."""

import numpy as np
import pytest

import cvxvar
from cvxvar.solvers import choice, downdated, screened
from cvxvar.solvers.kernels.downdate import follow_downdated
from cvxvar.solvers.kernels.homotopy import follow
from tests.reference import scattered

K, ROWS = 24, 90
VALUES, SPACE = scattered(K, ROWS)
RNG = np.random.default_rng(0)
GAPS = (RNG.uniform(size=(ROWS, K)) > 0.2) * 1.0
WEIGHTS = {
    "gaps": GAPS,
    "a few with gaps": np.where(np.arange(K) % 6, 1.0, GAPS),
    "any": RNG.choice([0.0, 0.5, 1.0, 4.0], (ROWS, K)),
}
SETTINGS = [
    {"radius": 0.5, "lags": 2},
    {"n_factors": 2, "constraints": cvxvar.Signs(1)},
    {"fit_intercept": False, "penalty": cvxvar.L1(lambda terms: np.where(terms.own, 0, 1.0))},
]


def one_by_one(problem, function):
    """With one equation, the weights are shared ones."""
    return np.hstack([function(problem.replace(equations=[i])) for i in range(K)])


@pytest.mark.filterwarnings("ignore::cvxvar.FitWarning")
@pytest.mark.parametrize(("weights", "settings"), list(zip(WEIGHTS, SETTINGS, strict=True)))
@pytest.mark.filterwarnings("ignore:.*q is saturated")
def test_paths_and_selections_are_those_of_each_equation_alone(weights, settings, monkeypatch):
    problem = cvxvar.VARProblem(VALUES, SPACE, sample_weight=WEIGHTS[weights], **settings)
    lams, tuner = np.array([0.4, 0.1, 0.02]), cvxvar.StabilitySelection(q=3, n_subsamples=4)

    def path(each):
        return each.paths_on(lams, [np.arange(each.n_rows) < 60])[0].values.toarray()

    def scores(each):
        return tuner.select(each, 0).scores

    expected_path, expected_scores = one_by_one(problem, path), one_by_one(problem, scores)
    assert 0 < np.count_nonzero(expected_path[1]) < len(problem.terms)
    np.testing.assert_array_equal(scores(problem), expected_scores)
    monkeypatch.setattr(choice, "_LOCAL_MEAN", 0)
    np.testing.assert_array_equal(scores(problem), expected_scores)
    np.testing.assert_allclose(path(problem), expected_path, atol=1e-8)
    monkeypatch.setattr(choice, "_DOWNDATED", -1)
    np.testing.assert_array_equal(scores(problem), expected_scores)
    monkeypatch.setattr(screened, "_FIRST", 2)
    monkeypatch.setattr(screened, "_GROWTH", 2)
    np.testing.assert_allclose(path(problem), expected_path, atol=1e-8)


@pytest.fixture(params=["downdates", "working sets"])
def form(request, monkeypatch):
    monkeypatch.setattr(choice, "_DOWNDATED", np.inf if request.param == "downdates" else -1)
    monkeypatch.setattr("cvxvar.solvers.uncompiled._FEW", 0)
    return request.param


def test_huge_values_in_the_rows_that_an_equation_lacks_cost_it_no_digits(form):
    values, weights = np.array(VALUES), GAPS.copy()
    values[np.flatnonzero(weights[1:, 0] == 0)[:2], 1] += [1e7, -1e7]
    weights[:, 1] = 1
    problem = cvxvar.VARProblem(values, SPACE, sample_weight=weights, standardize=False)
    found = problem.replace(equations=[0, 2, 3]).solve(0).coef[0, 0]
    seen = weights[1:, 0] > 0
    x = np.column_stack([values[:-1], np.ones(ROWS - 1)])
    np.testing.assert_allclose(
        found, np.linalg.lstsq(x[seen], values[1:, 0][seen])[0][:K], atol=1e-7
    )


def test_an_equation_with_no_rows_in_a_half_selects_nothing_there(form, monkeypatch):
    monkeypatch.setattr(choice, "_LOCAL_MEAN", 0)
    weights, first = GAPS.copy(), np.arange(ROWS - 1) < 45
    weights[46:, 0] = 0
    problem = cvxvar.VARProblem(VALUES, SPACE, sample_weight=weights)
    counts = problem.engine().count(first[None], True, np.full(K, 2))[0]
    assert np.bincount(problem.terms.target, counts).tolist() == [2] + [4] * (K - 1)


def test_a_source_that_is_constant_where_the_target_is_seen_gets_no_edge(form):
    values, weights = np.array(VALUES), GAPS.copy()
    values[:-1, 1] = np.where(weights[1:, 0] > 0, 3.0, values[:-1, 1])
    coef = cvxvar.VARProblem(values, SPACE, sample_weight=weights).solve(0).coef[0]
    assert coef[0, 1] == 0
    assert np.count_nonzero(coef) == K * K - 1


def test_an_answer_that_fails_its_check_goes_to_cvxpy_with_its_own_weights(form, monkeypatch):
    problem = cvxvar.VARProblem(VALUES, SPACE, sample_weight=GAPS, equations=[0, 1], radius=0.4)
    expected = problem.solve(0.1)

    def skewed(gram, *rest):
        return follow(gram + np.triu(np.full_like(gram, 1e-5), 1), *rest)

    def failing(*arguments):
        found = follow_downdated(*arguments)
        arguments[-1][0] = -1
        return found

    monkeypatch.setattr(screened, "follow", skewed)
    monkeypatch.setattr(downdated, "follow_downdated", failing)
    found = problem.solve(0.1)
    assert (expected.solver, found.solver != "compiled") == ("compiled", True)
    np.testing.assert_allclose(found.values, expected.values, atol=1e-6)
