import math

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Lasso

import cvxvar as cv
from cvxvar import InformationCriterion
from tests.reference import chain, lagged, scattered

VALUES, SPACE = scattered()
PROBLEM = cv.VARProblem(VALUES, SPACE, lags=2, standardize=False)
X, Y = (a - a.mean(axis=0) for a in lagged(VALUES, 2))
N, LAMS = len(X), [1.5, 0.6, 0.2, 0.05]


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_the_criteria_follow_their_formulas(criterion, refit):
    expected = np.zeros(len(LAMS))
    for step, lam in enumerate(LAMS):
        for y, coef in zip(Y.T, Lasso(lam / 2, tol=1e-12).fit(X, Y).coef_, strict=True):
            df = np.count_nonzero(coef)
            fit = np.linalg.lstsq(X * (coef != 0), y)[0] if refit else coef
            expected[step] += N * math.log(np.mean((y - X @ fit) ** 2))
            expected[step] += df * (2 if criterion == "aic" else math.log(N))
            expected[step] += (criterion == "ebic") * 2 * 0.7 * math.log(math.comb(10, df))
    selection = InformationCriterion(criterion, lams=LAMS, gamma=0.7, refit=refit).select(PROBLEM)
    np.testing.assert_allclose(selection.curve["criterion"], expected, rtol=1e-7)
    assert selection.details["lam"] == LAMS[expected.argmin()]


def test_a_lasso_written_as_an_expression_has_the_lassos_degrees_of_freedom():
    tuner = InformationCriterion(lams=LAMS)
    written = tuner.select(PROBLEM.replace(penalty=lambda coef, terms: cp.norm1(coef))).curve
    np.testing.assert_allclose(written["df"], tuner.select(PROBLEM).curve["edges"], atol=0.05)


@pytest.mark.parametrize(
    ("penalty", "accuracy"), [(cv.Ridge(), 1e-9), (lambda coef, terms: cp.sum_squares(coef), 0.2)]
)
def test_ridge_has_the_trace_of_its_hat_matrix_as_degrees_of_freedom(penalty, accuracy):
    levels = np.linalg.eigvalsh(X.T @ X / N)
    curve = InformationCriterion(lams=LAMS).select(PROBLEM.replace(penalty=penalty)).curve
    expected = [5 * np.sum(levels / (levels + lam)) for lam in LAMS]
    np.testing.assert_allclose(curve["df"], expected, rtol=accuracy)


def test_more_series_than_rows_and_two_identical_ones_give_a_sparse_fit():
    truth = chain(k=60, n_times=50)
    series, true = truth.series.assign(s1=truth.series["s0"]), truth.coef != 0
    bic, ebic = (
        cv.SpatialVAR(truth.space, 1, math.inf, tuning=InformationCriterion(name)).fit(series).coef_
        for name in ("bic", "ebic")
    )
    assert np.count_nonzero(ebic) < np.count_nonzero(bic) < 2 * true.sum()
    assert true[bic != 0].mean() > 10 * true.mean()


def test_a_grid_that_only_interpolates_is_refused():
    truth = chain(k=30, n_times=20)
    with pytest.raises(ValueError, match="half of the rows"):
        InformationCriterion(lams=1e-4).select(cv.VARProblem(truth.series, truth.space))


@pytest.mark.parametrize("settings", [{"criterion": "hqc"}, {"gamma": 2}, {"refit": "no"}], ids=str)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        InformationCriterion(**settings).select(PROBLEM)
