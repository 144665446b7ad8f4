"""Stability selection whose q and test follow the data."""

import math

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import cvxvar as cv
from cvxvar import StabilitySelection
from cvxvar.tuning.elimination import Elimination
from cvxvar.tuning.significance import on_halves, p_values
from tests.reference import chain

SPACE = cv.Space.euclidean(np.random.default_rng(0).random((20, 2)))
NOISE = np.random.default_rng(1).normal(size=(300, 20))
CHAIN = chain(k=8, n_times=300)
QUICK = StabilitySelection(n_subsamples=10)


def exclusive(coef, terms):
    return sum(cp.square(cp.norm1(coef[terms.source % 4 == group])) for group in range(4))


def per_equation(selection):
    return np.bincount(selection.problem.terms.target, selection.scores)


def select(truth, tuner=QUICK, **settings):
    problem = cv.VARProblem(truth.series, truth.space, lags=len(truth.coef), **settings)
    return tuner.select(problem, 0)


@pytest.mark.parametrize("degree", [1, 6])
def test_the_error_falls_with_the_rows_and_matches_ebic_with_a_refit(degree):
    errors = []
    for rows in (500, 5000):
        truth = cv.simulate(SPACE, rows, radius=0.5, degree=degree, random_state=degree)
        tuners = StabilitySelection(), cv.InformationCriterion("ebic", refit=True)
        found, rival = (select(truth, each, radius=0.5) for each in tuners)
        coef, real = found.solution.coef, truth.coef != 0
        errors.append(np.linalg.norm(coef - truth.coef))
        assert errors[-1] <= 1.15 * np.linalg.norm(rival.solution.coef - truth.coef)
        assert np.mean(~real[coef != 0]) <= 0.05
        assert np.mean(coef[real] == 0) <= 0.02
        assert (found.edges["score"] >= 0.6).all()
        np.testing.assert_allclose(found.scores * 100, np.rint(found.scores * 100))
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("radius", [0, 0.15, math.inf])
def test_white_noise_gives_no_edges(radius, lags):
    problem = cv.VARProblem(NOISE, SPACE, lags=lags, radius=radius)
    selection = StabilitySelection().select(problem, 0)
    assert selection.edges.empty
    assert (per_equation(selection) < np.bincount(selection.problem.terms.target)).all()
    assert selection.false_edges < 0.2


def test_an_equation_whose_few_candidates_are_all_real_keeps_them():
    coef = np.array([[0.3, 0.3, -0.3], [0.3, -0.3, 0.3], [-0.3, 0.3, 0.3]])
    truth = cv.simulate(SPACE.subset([0, 1, 2]), 400, coef=coef, random_state=0)
    assert select(truth).solution.coef.all()


def test_step_one_has_room_for_many_parents_and_stays_strict():
    truth = cv.simulate(SPACE, 2000, radius=0.4, degree=6, random_state=0)
    model = cv.SpatialVAR(SPACE, random_state=0).fit(truth.series)
    assert model.radius_ == pytest.approx(truth.radius)
    assert len(model.step1_.edges) == np.count_nonzero(truth.coef)
    assert (model.step1_.details["threshold"], model.step1_.details["significance"]) == (0.9, 0.01)


@pytest.mark.parametrize("loss", [None, cv.Huber()])
def test_a_real_term_that_the_lasso_admits_late_is_kept(loss):
    rng = np.random.default_rng(0)
    series = rng.normal(size=(1000, 20))
    series[:, 2] = series[:, 1] + 0.3 * series[:, 2]
    difference = (series[:, 1] - series[:, 2]) / 0.3
    series[:, 3:] += difference[:, None]  # Each predicts better than either parent alone.
    series[1:, 0] = difference[:-1] + 0.3 * series[1:, 0]
    model = cv.SpatialVAR(SPACE, radius=math.inf, loss=loss, tuning=0.1).fit(series)
    problem = model.problem_.replace(equations=[0])
    found = QUICK.select(problem, 0)
    assert np.flatnonzero(found.solution.values).tolist() == [1, 2]
    assert (found.scores[[1, 2]] >= 0.6).all()
    first = problem.engine().count(np.ones((1, 999), dtype=bool), False, np.array([8]))[0]
    assert not first[[1, 2]].any()


def test_an_edge_that_rests_on_one_row_is_not_stable():
    series = NOISE.copy()
    series[100, 3] = series[101, 7] = 12
    problem = cv.VARProblem(series, SPACE, equations=[7])
    assert p_values(problem, problem.terms.source == 3)[3] < 1e-6
    assert StabilitySelection().select(problem, 0).edges.empty


@pytest.mark.parametrize("loss", [None, cv.Poisson()])
def test_the_evidence_in_a_half_is_about_that_of_a_fit_to_it(loss):
    rng = np.random.default_rng(0)
    series = rng.poisson(3.0, (4001, 3)).astype(float)
    series[1:, 0] = rng.poisson(np.exp(1 + 0.1 * np.log1p(series[:-1, 1])))
    model = cv.SpatialVAR(SPACE.subset(range(3)), radius=math.inf, loss=loss, tuning=0.1)
    problem, half = model.fit(series).problem_, np.arange(4000) % 2 == 0
    x, y = sm.add_constant(problem.design.x), problem.design.y[:, 0]
    family = sm.families.Poisson() if loss else None
    expected = sm.GLM(y[half], x[half], family).fit().tvalues[2] ** 2
    found = on_halves(problem, 0, np.arange(3), np.arange(3) == 1, 1.0 * half[:, None])
    assert found.item() == pytest.approx(expected, rel=0.1)


def test_elimination_gives_the_t_tests_of_statsmodels():
    problem = cv.VARProblem(CHAIN.series, CHAIN.space, equations=[3])
    last, strength = Elimination(problem, np.zeros(8, dtype=bool))(np.ones(8, dtype=bool))
    values, left, expected = CHAIN.series.to_numpy(), list(range(8)), np.zeros(8)
    order = []
    while left:
        p = sm.OLS(values[1:, 3], sm.add_constant(values[:-1, left])).fit().pvalues[1:]
        order.append(left.pop(p.argmax()))
        expected[order[-1]] = stats.chi2.isf(p.max(), 1)
    np.testing.assert_allclose(last, expected, rtol=1e-3)
    np.testing.assert_allclose(strength[order], np.maximum.accumulate(last[order]))


@pytest.mark.parametrize("shape", [None, (300,), (300, 8)])
def test_the_kernel_eliminates_as_refitting_does(shape, monkeypatch):
    monkeypatch.setattr("cvxvar.tuning.elimination._WHOLE_GRAM_UP_TO", 0)
    monkeypatch.setattr("cvxvar.tuning.elimination._NEIGHBOURS", 3)
    rng = np.random.default_rng(0)
    weights = shape and rng.integers(0, 3, shape).astype(float)
    model = cv.SpatialVAR(CHAIN.space, radius=3, tuning=0.1)
    problem = model.fit(CHAIN.series, sample_weight=weights).problem_
    support = (rng.random(len(problem.terms)) < 0.7) | problem.terms.own
    last, expected = Elimination(problem, problem.terms.own)(support).last, np.zeros(len(support))
    for target in range(8):
        left = support & (problem.terms.target == target)
        while len(tested := np.flatnonzero(left & ~problem.terms.own)):
            p = p_values(problem, left)
            weakest = tested[p[tested].argmax()]
            expected[weakest], left[weakest] = stats.chi2.isf(p[weakest], 1), False
    np.testing.assert_allclose(last, expected, 1e-2, 1e-5)


@pytest.mark.parametrize("cells", [False, True])
def test_rows_without_weight_are_no_evidence(cells):
    truth = chain(k=8, n_times=900)
    series, weights = truth.series.to_numpy().copy(), np.ones((900, 8))
    series[400:, 0] = np.roll(series[:, 7], 1)[400:]  # A strong edge, in those rows alone.
    weights[400:, : 2 if cells else 8] = 0
    model = cv.SpatialVAR(truth.space, radius=math.inf, tuning=QUICK, random_state=0)
    model.fit(series, sample_weight=weights if cells else weights[:, 0])
    np.testing.assert_array_equal(model.coef_[0, 0] != 0, truth.coef[0, 0] != 0)


def test_another_loss_is_tested_under_that_loss():
    def heavy(rng, shape):
        return rng.standard_t(2, shape)

    truth = cv.simulate(CHAIN.space, 300, coef=CHAIN.coef, noise=heavy, random_state=0)
    model = cv.SpatialVAR(truth.space, radius=2, loss=cv.Huber(), tuning=0.1).fit(truth.series)
    found = StabilitySelection(n_subsamples=4).select(model.problem_.replace(equations=[2, 5]), 0)
    np.testing.assert_array_equal(found.solution.coef != 0, truth.coef[:, [2, 5]] != 0)


@pytest.mark.parametrize(
    "penalty", [cv.L1(free_own_lags=True), lambda coef, terms: cp.norm(coef[~terms.own])]
)
def test_unpenalised_terms_are_not_tested(penalty):
    problem = cv.VARProblem(NOISE[:, :8], CHAIN.space, radius=2, penalty=penalty)
    np.testing.assert_array_equal(QUICK.select(problem, 0).solution.values != 0, problem.terms.own)


def test_penalised_exogenous_series_are_tested_too():
    exog = np.random.default_rng(2).normal(size=(300, 3))
    series = NOISE[:, :8] + np.outer(exog[:, 1], np.arange(8) < 2)
    model = cv.SpatialVAR(CHAIN.space, radius=2, exog_lags=[0], penalize_exog=True, random_state=0)
    model.fit(series, exog=exog)
    assert np.argwhere(model.exog_coef_[0]).tolist() == [[0, 1], [1, 1]]
    assert model.edges_.empty


@pytest.mark.parametrize(
    "penalty",
    [cv.GroupLasso(), lambda coef, terms: cp.sum(cp.norm(terms.by_source(coef), axis=1))],
    ids=["declared", "written"],
)
def test_a_group_stands_or_falls_as_one(penalty):
    truth = chain(k=8, n_times=300, lags=2)
    found = select(truth, penalty=penalty, radius=2, equations=[2, 5]).solution.coef != 0
    sources = truth.coef[:, [2, 5]].any(axis=0)
    np.testing.assert_array_equal(found[:, found.any(axis=(0, 2))], [sources, sources])


def test_a_hierarchy_of_lags_is_kept():
    truth = chain(k=8, n_times=300, lags=2)
    found = select(truth, penalty=cv.HierarchicalLag("elementwise"), radius=1).solution.coef != 0
    assert found[truth.coef == 0.5].all()
    assert (found[0] >= found[1]).all()
    assert (found[0] > found[1]).any()


def test_a_weak_term_stays_if_a_constraint_ties_a_strong_one_to_it():
    def equal(coef, terms):
        return [coef[0] == coef[1]]

    series = NOISE[:, :6].copy()
    series[1:, 5] += 0.8 * series[:-1, 0]
    problem = cv.VARProblem(series, SPACE.subset(range(6)), constraints=equal, equations=[5])
    values = QUICK.select(problem, 0).solution.values
    assert np.flatnonzero(values).tolist() == [0, 1]


def test_a_term_of_the_wrong_sign_takes_no_room():
    coef = 0.4 * np.eye(8) - 0.4 * np.eye(8, k=1)
    truth = cv.simulate(CHAIN.space, 400, coef=coef, random_state=0)
    selection = select(truth, constraints=cv.Signs(1))
    assert selection.details["q"] == 3
    assert (np.diag(selection.solution.coef[0]) > 0).all()


@pytest.mark.parametrize(
    ("settings", "radius", "message"),
    [
        ({"q": 1}, math.inf, "q is saturated.*q=1 and at least [23] significant"),
        ({"pfer": 1}, math.inf, "q is saturated"),
        ({"q": 3}, 1, "'s0', 's1'.*nothing to select against"),
    ],
)
def test_a_given_q_that_does_not_suit_is_named(settings, radius, message):
    with pytest.warns(cv.FitWarning, match=message):
        select(CHAIN, StabilitySelection(**settings), radius=radius)


def test_many_lags_do_not_raise_the_default_q():
    problem = cv.VARProblem(NOISE[:, :3], SPACE.subset(range(3)), lags=40, equations=[0])
    assert QUICK.select(problem, 0).details["q"] == round(math.sqrt(0.8 * 120))
    fixed = StabilitySelection(threshold=0.6, n_subsamples=2)
    assert fixed.select(problem, 0).details["q"] == 40


def test_a_threshold_alone_fixes_q_by_the_number_of_candidates():
    selection = StabilitySelection(threshold=0.6).select(cv.VARProblem(NOISE, SPACE), 0)
    np.testing.assert_allclose(per_equation(selection), 4)
    np.testing.assert_array_equal(selection.solution.values != 0, selection.scores >= 0.6)


@pytest.mark.parametrize("solver", ["auto", "CLARABEL"])
@pytest.mark.parametrize("q", [2, 5])
def test_terms_that_outlast_every_lam_count_towards_q(q, solver):
    problem = cv.VARProblem(NOISE, SPACE, penalty=exclusive, equations=[0, 1], solver=solver)
    counts = per_equation(StabilitySelection(q, n_subsamples=6).select(problem, 0))
    assert ((q - 0.5 < counts) & (counts < q + 1e-9)).all()


def test_the_default_finds_no_edges_in_noise_under_the_exclusive_lasso():
    problem = cv.VARProblem(NOISE, SPACE, penalty=exclusive, equations=[0, 1])
    assert QUICK.select(problem, 0).edges.empty


@pytest.mark.parametrize("q", [None, 3])
@pytest.mark.parametrize("solver", ["proximal", "OSQP"])
def test_without_a_refit_every_route_gives_one_lam(solver, q):
    tuner = StabilitySelection(q, n_subsamples=6, refit=False)
    exact, found = (select(CHAIN, tuner, solver=s, equations=[1, 4]) for s in ("auto", solver))
    assert found.problem.lam == pytest.approx(exact.problem.lam, rel=2e-3)


def test_a_lam_that_shrinks_the_edges_away_is_named():
    tuner = StabilitySelection(3, n_subsamples=4, refit=False)
    with pytest.warns(cv.FitWarning, match="refit=False.*to nothing"):
        select(CHAIN, tuner, penalty=exclusive, equations=[3])
