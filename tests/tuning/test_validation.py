import math

import numpy as np
import pytest
from sklearn.linear_model import Lasso, LinearRegression

import cvxvar as cv
from cvxvar import RollingCV
from tests.reference import chain, lagged, scattered

VALUES, SPACE = scattered(k=4, n_times=62)
PROBLEM = cv.VARProblem(VALUES, SPACE, lags=2, standardize=False)
LAMS = [1.0, 0.3, 0.05]


def plain_loop(lam, n_splits=5, min_train=30, window=None, horizon=1, refit=False):
    """The squared error at each origin, from scikit-learn's lasso and iterated forecasts."""
    x, y = lagged(VALUES, 2)
    errors = []
    for fold in np.array_split(np.arange(min_train, len(y) - horizon + 1), n_splits):
        train = slice(fold[0] - window if window else 0, fold[0])
        fit = Lasso(lam / 2, tol=1e-12, max_iter=100_000).fit(x[train], y[train])
        for i, kept in enumerate(fit.coef_ != 0 if refit else []):
            line = LinearRegression().fit(x[train] * kept, y[train, i])
            fit.coef_[i], fit.intercept_[i] = line.coef_, line.intercept_
        for origin in fold:
            state = x[origin]
            for _ in range(horizon):
                state = np.r_[fit.coef_ @ state + fit.intercept_, state[:4]]
            errors.append(np.mean((state[:4] - y[origin + horizon - 1]) ** 2))
    return np.array(errors)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 4},
        {"window": 25, "min_train": 40},
        {"min_train": 52, "n_splits": 8},
        {"refit": True, "horizon": 2},
    ],
    ids=str,
)
def test_the_errors_are_those_of_a_plain_loop(options):
    selection = RollingCV(LAMS, **options).select(PROBLEM)
    expected = [plain_loop(lam, **options).mean() for lam in LAMS]
    np.testing.assert_allclose(selection.curve["criterion"], expected, rtol=1e-7)
    assert selection.details["lam"] == LAMS[np.argmin(expected)]


def test_the_one_standard_error_rule_takes_the_largest_lam_near_the_best():
    lams = np.geomspace(2, 0.1, 25)
    errors = np.array([plain_loop(lam) for lam in lams])
    best = errors.mean(axis=1).argmin()
    excess = errors - errors[best]
    near = excess.mean(axis=1) <= excess.std(axis=1, ddof=1) / math.sqrt(excess.shape[1])
    assert RollingCV(lams, one_se=True).select(PROBLEM).details["lam"] == lams[near][0] > lams[best]


@pytest.mark.parametrize("solver", ["proximal", "OSQP"])
def test_every_route_gives_the_same_curve(solver):
    exact, found = (RollingCV(LAMS).curve(PROBLEM.replace(solver=s)) for s in ("auto", solver))
    np.testing.assert_allclose(found, exact, atol=1e-6)


@pytest.mark.parametrize("lams", [0.2, [0.2], np.array([0.2, 0.2])])
def test_a_grid_of_one_lam_is_that_fixed_lam(lams):
    found = RollingCV(lams).select(PROBLEM).solution.values
    np.testing.assert_array_equal(found, PROBLEM.solve(0.2).values)


def test_a_grid_that_stops_too_soon_is_pointed_out():
    with pytest.warns(cv.FitWarning, match="smallest lam.*lam_ratio"):
        RollingCV(lam_ratio=0.7).select(PROBLEM)


def test_a_long_horizon_with_many_lags_fits_or_says_what_it_needs():
    truth = chain(k=3, n_times=90)
    model = cv.SpatialVAR(truth.space, 12, math.inf, tuning=RollingCV(horizon=12))
    assert model.fit(truth.series).forecast(12).shape == (12, 3)
    with pytest.raises(ValueError, match=r"lags=12 and horizon=12 needs 28 .* have 25"):
        model.fit(truth.series[:25])


@pytest.mark.parametrize("tuning", [None, 0.05, RollingCV(), cv.InformationCriterion()], ids=repr)
def test_validation_chooses_the_true_order(tuning):
    truth = chain(k=6, n_times=400, lags=2)
    model = cv.SpatialVAR(truth.space, [1, 2, 6], 1, tuning=tuning, random_state=0).fit(
        truth.series
    )
    assert model.lags_ == model.lag_errors_.idxmin() == 2
    fixed = cv.SpatialVAR(truth.space, 2, 1, tuning=tuning, random_state=0).fit(truth.series)
    np.testing.assert_array_equal(model.coef_, fixed.coef_)


def test_the_order_can_be_chosen_along_with_the_radius():
    truth = chain(k=6, n_times=400, lags=2)
    model = cv.SpatialVAR(truth.space, range(1, 3), random_state=0).fit(truth.series)
    assert (model.lags_, model.radius_) == (2, 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"horizon": 0},
        {"window": 2},
        {"n_splits": 0},
        {"n_lams": 0},
        {"lams": []},
        {"refit": "no"},
        {"one_se": "no"},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        RollingCV(**settings).select(PROBLEM)


@pytest.mark.parametrize(
    ("penalty", "ratio"),
    [
        (cv.L1(), 5e-3),
        (cv.ElasticNet(), 5e-3),
        (cv.GroupLasso(), 5e-3),
        (cv.Ridge(), 5e-5),
        (cv.L1(free_own_lags=True) + cv.Ridge(), 5e-5),
    ],
    ids=repr,
)
def test_the_default_grid_goes_further_down_for_a_penalty_that_only_shrinks(penalty, ratio):
    lams = RollingCV(n_lams=3).curve(PROBLEM.replace(penalty=penalty))["lam"]
    assert lams[2] / lams[0] == pytest.approx(ratio)
