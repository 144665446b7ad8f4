"""Tests, criteria and radius rules follow the loss."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import cvxvar as cv
from cvxvar.losses.base import as_loss
from cvxvar.losses.regression import Regression
from cvxvar.tuning.freedom import effective_df
from cvxvar.tuning.significance import eliminated, p_values
from tests.losses.draws import LOSSES, RADIUS, SPACE, K, panel

LINE = cv.Space.euclidean(np.arange(6.0)[:, None])
TRUTH = np.eye(6) + np.eye(6, k=-1) > 0
pytestmark = pytest.mark.filterwarnings("ignore::cvxvar.FitWarning")


def expectile(y, fitted):
    return cp.square(cp.pos(y - fitted)) + 0.5 * cp.square(cp.neg(y - fitted))


def test_the_test_of_an_edge_is_the_likelihood_ratio():
    # Counts that vary less than Poisson ones get no allowance for dispersion.
    rng = np.random.default_rng(0)
    values = rng.binomial(6, 0.5, (120, K)).astype(float)
    values[1:, 0] = rng.binomial(6, values[:-1, 1] / 12 + 0.25)
    exposure = rng.uniform(0.9, 1.1, values.shape)
    stated = cv.VARProblem(values, SPACE, loss=cv.Poisson(), equations=[0], exposure=exposure)
    x = sm.add_constant(np.log1p(values[:-1]))

    def deviance(x):
        return (
            sm.GLM(values[1:, 0], x, sm.families.Poisson(), exposure=exposure[1:, 0]).fit().deviance
        )

    expected = [deviance(np.delete(x, j + 1, 1)) - deviance(x) for j in range(K)]
    found = stats.chi2.isf(p_values(stated, np.ones(K, dtype=bool)), 1)
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_a_users_squared_error_gives_the_built_in_statistics():
    values = panel(cv.Huber())
    ours, theirs = (
        cv.VARProblem(values, SPACE, loss=loss, standardize=False)
        for loss in (None, lambda y, f: (y - f) ** 2)
    )
    everything, tuner = np.ones(K * K, dtype=bool), cv.InformationCriterion(lams=[1, 0.3, 0.1])
    np.testing.assert_allclose(p_values(theirs, everything), p_values(ours, everything), rtol=0.05)
    np.testing.assert_allclose(tuner.select(theirs).curve, tuner.select(ours).curve)


@pytest.mark.parametrize(
    ("loss", "noise"),
    [
        (cv.Huber(), lambda rng, n: rng.standard_t(2, n)),
        (cv.Quantile(0.8), lambda rng, n: 1e6 * rng.normal(size=n)),
        (cv.Poisson(), lambda rng, n: rng.negative_binomial(2, 0.3, n)),
        (cv.Logistic(), lambda rng, n: rng.random(n) < 0.3),
        (as_loss(expectile), lambda rng, n: 1e-3 * rng.normal(size=n)),
    ],
    ids=["Huber", "Quantile", "overdispersed", "Logistic", "function"],
)
def test_evidence_in_noise_is_chi_squared(loss, noise):
    rng, ones, found = np.random.default_rng(0), np.ones(200), []
    for _ in range(15):
        data = rng.normal(size=(200, 10)), ones[:, None], 1.0 * noise(rng, 200), 0 * ones, ones
        found += [*Regression(loss, *data).evidence(np.ones(10, dtype=bool))[0]]
    assert 0.65 < np.mean(found) < 1.35  # Three standard errors.


def test_elimination_keeps_a_term_that_separates_the_outcomes():
    values = panel(cv.Logistic(), 200)
    values[1:, 0] = values[:-1, 1]
    stated = cv.VARProblem(values, SPACE, lags=3, loss=cv.Logistic(), equations=[0])
    strength = eliminated(stated, np.ones(3 * K, dtype=bool), np.zeros(3 * K, dtype=bool), False)[1]
    assert np.flatnonzero(strength > 10).tolist() == [1]


def test_bic_is_the_likelihoods():
    values = panel(cv.Poisson())
    stated = cv.VARProblem(values, SPACE, loss=cv.Poisson(), equations=[1])
    curve = cv.InformationCriterion(lams=[100, 0]).select(stated).curve
    x = sm.add_constant(np.log1p(values[:-1]))
    null, full = (sm.GLM(values[1:, 1], each, sm.families.Poisson()).fit() for each in (x[:, 0], x))
    assert np.diff(curve["criterion"]).item() == pytest.approx(full.bic_llf - null.bic_llf)


def test_a_criterion_may_be_a_function():
    def aic(misfit, df, rows, candidates):
        return misfit + 2 * df

    stated = cv.VARProblem(panel(cv.Huber()), SPACE, loss=cv.Huber())
    ours, theirs = (cv.InformationCriterion(each).select(stated) for each in ("aic", aic))
    np.testing.assert_allclose(theirs.curve, ours.curve)
    assert theirs.tuning == "aic"
    with pytest.raises(ValueError, match="one for each of the 4 equations"):
        cv.InformationCriterion(lambda *_: [1, 2]).select(stated)


def test_degrees_of_freedom_are_the_trace_of_the_weighted_hat_matrix():
    values, lam = panel(cv.Poisson()), 2.0
    path = cv.VARProblem(values, SPACE, loss=cv.Poisson(), penalty=cv.Ridge()).path(lam)
    x = sm.add_constant(path.problem.design.x)
    curved = (x.T * np.exp(path[0].fitted()[:, 1])) @ x / len(x)
    exact = np.trace(np.linalg.solve(curved + np.diag([0, *[2 * lam] * K]), curved)) - 1
    assert effective_df(path)[0, 1] == pytest.approx(exact)
    # With no formula, the trace is estimated along one direction.
    uneven = path.problem.replace(penalty=lambda b, t: (1 + 1e-6 * t.source) @ cp.square(b))
    assert effective_df(uneven.path(lam)).sum() == pytest.approx(effective_df(path).sum(), rel=0.15)


def test_the_dispersion_is_estimated():
    def estimate(loss):
        stated = cv.VARProblem(panel(loss, 500), SPACE, loss=cv.NegativeBinomial())
        return stated.loss.dispersion

    assert estimate(cv.NegativeBinomial(0.5)) == pytest.approx(0.5, abs=0.08)
    assert estimate(cv.Poisson()) < 0.03


@pytest.mark.parametrize("radius", ["estimate", "robust", "adaptive", "validated"])
@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_every_rule_finds_the_edges_under_every_loss(loss, radius):
    tuning = {"estimate": cv.StabilitySelection(n_subsamples=10), "adaptive": None}.get(
        radius, cv.InformationCriterion(n_lams=8) if radius == "robust" else cv.RollingCV(n_lams=5)
    )
    model = cv.SpatialVAR(LINE, radius=radius, tuning=tuning, loss=loss, random_state=0)
    model.fit(panel(loss, 600, 6))
    assert (model.coef_[0] != 0)[TRUTH].all()
    if radius in ("robust", "adaptive"):  # Six series are too few for these to give a radius.
        assert len(model.step1_.edges) == TRUTH.sum()
    else:
        assert model.radius_ <= 2


@pytest.mark.parametrize(
    "settings",
    [
        {"radius": "estimate", "tuning": cv.StabilitySelection(n_subsamples=2)},
        {"radius": "adaptive"},
        {"radius": RADIUS, "tuning": cv.InformationCriterion(lams=[5, 0.2], refit=True)},
        {"radius": RADIUS, "tuning": cv.RollingCV([5, 0.2], n_splits=1, refit=True)},
    ],
    ids=["stability", "adaptive", "criterion", "validation"],
)
def test_a_users_loss_runs_through_the_rules_and_tuners(settings):
    model = cv.SpatialVAR(SPACE.subset([0, 1]), loss=expectile, random_state=0, **settings)
    model.fit(panel(cv.Huber(), 300, 2, strength=0.6))
    np.testing.assert_allclose(model.coef_[0], [[0.6, 0], [-0.6, 0.6]], atol=0.15)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_white_noise_has_no_edges(loss):
    model = cv.SpatialVAR(LINE, radius="adaptive", loss=loss).fit(panel(loss, 200, 6, strength=0))
    assert model.edges_.empty
