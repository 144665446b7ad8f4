"""The top of the path and the first q terms, found by solving, against exact path following."""

import cvxpy as cp
import numpy as np
import pytest

import cvxvar as cv
from tests.reference import chain, lagged, scattered

VALUES, SPACE = scattered()
WALKS = np.random.default_rng(0).normal(size=(3000, 5)).cumsum(axis=0)


@pytest.mark.parametrize("solver", ["proximal", "OSQP"])
@pytest.mark.parametrize(
    ("values", "penalty", "standardize"),
    [
        (VALUES, cv.L1(), True),
        (VALUES * 1e5, cv.L1(), False),
        (VALUES, 1e-6 * cv.DistanceWeighted(0.1), True),
        (WALKS, cv.L1(free_own_lags=True), True),
    ],
    ids=["lasso", "large units", "small factor", "top far below the start"],
)
def test_the_search_finds_the_top_of_the_exact_path(values, penalty, standardize, solver):
    problem = cv.VARProblem(values, SPACE, penalty=penalty, standardize=standardize)
    assert 1 <= problem.replace(solver=solver).lam_max() / problem.lam_max() <= 1.003


def test_the_top_of_a_norm_is_its_dual_norm_even_if_a_trial_lands_just_below_it():
    x, y = (a - a.mean(axis=0) for a in lagged(VALUES / VALUES.std(axis=0), 2))
    slope = 2 * x.T @ y / len(x)
    for penalty, top in [
        (lambda coef, terms: cp.norm(coef), np.linalg.norm(slope, axis=0).max()),
        (cv.NuclearNorm(), np.linalg.norm(slope, 2)),
    ]:
        found = cv.VARProblem(VALUES, SPACE, lags=2, penalty=penalty).lam_max()
        assert 1 <= found / top <= 1.003


def test_large_adaptive_weights_do_not_hide_the_path():
    noise = np.random.default_rng(0).normal(size=(2000, 5))
    problem = cv.VARProblem(noise, SPACE, penalty=cv.AdaptiveLasso(2))
    top = problem.lam_max()
    assert [each.coef.any() for each in problem.path([top, 0.99 * top])] == [False, True]


@pytest.mark.parametrize("solver", ["proximal", "OSQP", "CLARABEL"])
@pytest.mark.parametrize("penalty", [cv.L1(), cv.L1(free_own_lags=True)], ids=repr)
def test_the_search_selects_what_path_following_does(penalty, solver):
    truth = chain(k=8, n_times=80)
    problem = cv.VARProblem(truth.series, truth.space, penalty=penalty)
    tuner = cv.StabilitySelection(q=3, n_subsamples=10)
    exact, found = (tuner.select(problem.replace(solver=s), 0).scores for s in ("auto", solver))
    assert np.abs(found - exact).sum() <= 0.02 * exact.sum()
