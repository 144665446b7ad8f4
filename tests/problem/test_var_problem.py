import math

import cvxpy as cp
import numpy as np
import pytest

import cvxvar as cv
from tests.reference import chain, lagged, scattered

VALUES, SPACE = scattered()
PROBLEM = cv.VARProblem(VALUES, SPACE, lags=2, radius=0.7)


def test_without_scaling_or_intercept_the_objective_is_the_papers():
    problem = cv.VARProblem(VALUES, SPACE, lags=2, standardize=False, fit_intercept=False)
    solution, (x, y) = problem.solve(0.3), lagged(VALUES, 2)
    B = np.hstack(solution.coef)
    expected = np.sum((y - x @ B.T) ** 2) / len(y) + 0.3 * np.abs(B).sum()
    assert solution.objective == pytest.approx(expected)
    assert problem.to_cvxpy(0.3).solve(solver=cp.CLARABEL) == pytest.approx(expected)


def test_the_radius_is_a_written_constraint_and_no_radius_is_none():
    (zeros,) = PROBLEM.to_cvxpy(0.1).constraints
    assert zeros.size == 2 * np.sum(SPACE.distances() > 0.7)
    assert PROBLEM.replace(radius=math.inf).to_cvxpy(0.1).constraints == []


def test_lam_may_be_a_parameter():
    lam = cp.Parameter(nonneg=True)
    stated = PROBLEM.to_cvxpy(lam)
    assert stated.is_dpp()
    for lam.value in (0.1, 0.4):
        stated.solve(solver=cp.CLARABEL)
        expected = PROBLEM.solve(lam.value).coef
        np.testing.assert_allclose(PROBLEM.coefficients(stated), expected, atol=1e-4)


@pytest.mark.parametrize("penalty", [cv.MCP(), cv.AdaptiveLasso() + cv.Ridge()])
def test_a_reweighted_penalty_is_stated_as_its_last_convex_problem(penalty):
    problem = PROBLEM.replace(penalty=penalty, lam=0.1)
    stated = problem.to_cvxpy()
    assert stated.solve(solver=cp.CLARABEL) == pytest.approx(problem.solve().objective, abs=1e-6)


def test_some_equations_are_those_rows_of_the_whole():
    part, whole = PROBLEM.replace(equations=[3, 1]).solve(0.1), PROBLEM.solve(0.1)
    np.testing.assert_allclose(part.coef, whole.coef[:, [1, 3]])
    np.testing.assert_allclose(part.intercept, whole.intercept[[1, 3]])


def test_a_path_runs_down_from_the_first_edge():
    path = PROBLEM.path(n_lams=5, lam_ratio=0.1)
    np.testing.assert_allclose(path.lams, PROBLEM.lam_max() * np.geomspace(1, 0.1, 5))
    assert [each.coef.any() for each in path] == [False, True, True, True, True]
    assert len(PROBLEM.path(0.1)) == len(PROBLEM.path([0.1])) == 1


def test_a_refit_is_least_squares_on_the_support():
    support = PROBLEM.solve(0.2).values != 0
    refit, (x, y) = PROBLEM.refit(support), lagged(VALUES, 2)
    for i, row in enumerate(np.hstack(refit.coef)):
        expected = np.linalg.lstsq(np.c_[np.ones(len(x)), x[:, row != 0]], y[:, i])[0]
        np.testing.assert_allclose([refit.intercept[i], *row[row != 0]], expected)
    np.testing.assert_array_equal(refit.values != 0, support)


@pytest.mark.parametrize("solver", ["proximal", "OSQP", "CLARABEL"])
def test_two_hundred_columns_and_fewer_rows(solver):
    truth = chain(k=100, n_times=50)
    problem = cv.VARProblem(truth.series, truth.space, lags=2, equations=[50])
    found, exact = problem.solve(0.2, solver=solver).coef, problem.solve(0.2).coef
    np.testing.assert_allclose(found, exact, atol=1e-6)
    np.testing.assert_array_equal(found != 0, exact != 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (PROBLEM.solve, "no lam"),
        (lambda: PROBLEM.solve(-1), "lam must be"),
        (lambda: PROBLEM.path([]), "lams is empty"),
        (lambda: PROBLEM.path(lam_ratio=2), "lam_ratio"),
        (lambda: PROBLEM.replace(equations=[9]), "equations has '9'"),
        (lambda: PROBLEM.refit([True]), "support must be"),
        (lambda: PROBLEM.coefficients(PROBLEM.to_cvxpy(0.1)), "Solve the problem"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
