import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from cvxvar import Signs, Space, VARProblem, simulate
from cvxvar.radius import stepwise
from cvxvar.radius.stepwise import Stepwise


@pytest.fixture(scope="module")
def made():
    space = Space.euclidean(np.random.default_rng(0).random((8, 2)))
    return simulate(space, 120, radius=0.6, lags=2, random_state=0)


def test_the_evidence_is_the_normal_deviate_of_the_partial_t_statistic(made):
    problem = VARProblem(made.series, made.space, lags=2, equations=[3])
    support, z = Stepwise(problem).search(np.full(16, 1.5))
    values = made.series.to_numpy()
    x, y = np.hstack([values[1:-1], values[:-2]]), values[2:, 3]
    assert 1 < support.sum() < 16
    for j in range(16):
        others = np.flatnonzero(support & (np.arange(16) != j))
        fit = sm.OLS(y, sm.add_constant(x[:, [*others, j]])).fit()
        assert z[j] == pytest.approx(stats.norm.isf(fit.pvalues[-1] / 2), rel=1e-3)


@pytest.mark.parametrize("start", [False, True])
def test_exactly_the_terms_above_their_thresholds_end_up_selected(made, start):
    problem = VARProblem(made.series, made.space, lags=2, radius=0.7)
    thresholds = np.random.default_rng(1).uniform(0.5, 4, len(problem.terms))
    support, z = Stepwise(problem).search(thresholds, np.full(len(thresholds), start))
    np.testing.assert_array_equal(support, z > thresholds)


def test_the_search_is_the_same_without_the_whole_gram_matrix(made, monkeypatch):
    problem = VARProblem(made.series, made.space, lags=2, radius=0.7)
    thresholds = np.full(len(problem.terms), 2.0)
    whole = Stepwise(problem).search(thresholds)[1]
    monkeypatch.setattr(stepwise, "_WHOLE_GRAM_UP_TO", 0)
    np.testing.assert_allclose(Stepwise(problem).search(thresholds)[1], whole, atol=1e-6)


def test_no_term_is_selected_with_a_forbidden_sign(made):
    free = VARProblem(made.series, made.space, lags=2)
    thresholds = np.full(len(free.terms), 1.0)
    assert free.refit(Stepwise(free).search(thresholds)[0]).values.min() < 0
    support = Stepwise(free.replace(constraints=Signs(1))).search(thresholds)[0]
    assert free.refit(support).values[support].min() > 0


def test_an_exact_copy_of_the_past_is_explained_by_one_of_two_identical_series():
    values = np.random.default_rng(0).standard_normal((50, 4))
    values[:, 1], values[1:, 2] = values[:, 0], values[:-1, 0]
    problem = VARProblem(values, Space.euclidean(np.arange(4)), equations=[2])
    support, z = Stepwise(problem).search(np.full(4, 1.0))
    assert (support[:2].sum(), support[2:].sum()) == (1, 0)
    assert np.isfinite(z).all()
