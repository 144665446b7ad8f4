import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import cvxvar
from cvxvar import FitWarning, FixedLam, Preprocessor, Space, SpatialVAR, simulate


def draw(k, rows, seed=0, **settings):
    space = Space.euclidean(np.random.default_rng(seed).random((k, 2)))
    return simulate(space, rows, random_state=seed, **{"radius": 0.3} | settings)


def coverage(model, series, origins, steps=3, **settings):
    forecast, lower, upper = np.array(model.forecast_intervals(steps, random_state=0, **settings))
    errors = np.array(
        [series[t : t + steps] - model.forecast(steps, history=series[:t]) for t in origins]
    )
    return ((lower - forecast <= errors) & (errors <= upper - forecast)).mean(axis=(0, 2))


@pytest.fixture(scope="module")
def wide():
    return draw(100, 450)


@pytest.fixture(scope="module")
def small():
    made = draw(8, 120, radius=0.5)
    return SpatialVAR(made.space, radius=0.5, tuning=0.1).fit(made.series)


@pytest.mark.parametrize("method", ["analytic", "bootstrap"])
@pytest.mark.parametrize("settings", [{}, {"radius": math.inf, "tuning": 0.1}])
def test_95_percent_intervals_cover_with_100_series_and_150_rows(wide, settings, method):
    model = SpatialVAR(wide.space, random_state=0, **settings).fit(wide.series[:151])
    found = coverage(model, wide.series, range(151, 440, 6), method=method)
    assert ((found > 0.92) & (found < 0.97)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"tuning": FixedLam(0.25, refit=True)},
        {"tuning": 0.2, "penalty": cvxvar.MCP()},
        {"tuning": 0.15, "n_factors": 3},
    ],
)
def test_the_variance_is_that_of_new_errors_where_residuals_are_far_too_small(wide, settings):
    model = SpatialVAR(wide.space, radius=math.inf, **settings).fit(wide.series[:151])
    actual = np.mean((model.predict(wide.series[150:]) - wide.series[151:]).to_numpy() ** 2)
    forecast, _, upper = np.array(model.forecast_intervals(1))
    assert np.mean(model.residuals_.to_numpy() ** 2) < 0.75 * actual
    assert np.mean(((upper - forecast) / 1.98) ** 2) == pytest.approx(actual, rel=0.1)


def test_ridge_spends_the_trace_of_its_hat_matrix():
    made = draw(40, 31)
    model = SpatialVAR(
        made.space, radius=math.inf, penalty=cvxvar.Ridge(), tuning=1.0, standardize=False
    )
    model.fit(made.series)
    x = (made.series[:-1] - made.series[:-1].mean()).to_numpy()
    y = made.series["0"][1:].to_numpy()
    b = model.coef_[0, 0]
    ridge = (x.T @ (y - y.mean() - x @ b)) @ b / (b @ b)
    trace = np.trace(np.linalg.solve(x.T @ x + ridge * np.eye(40), x.T @ x))
    left = (model.residuals_**2).sum() / np.diag(model.error_covariance("diagonal"))
    assert_allclose(30 - left, trace + 1, rtol=0.1)


def test_crowded_least_squares_warns_and_covers_once_estimation_error_is_included(wide):
    series = wide.series.iloc[:, :50]
    model = SpatialVAR(wide.space, radius=math.inf, tuning=0).fit(series[:101])
    with pytest.warns(FitWarning, match="51 coefficients from 100 rows.*estimation_error=True"):
        assert coverage(model, series, range(101, 440, 6), 1) < 0.88
    assert 0.92 < coverage(model, series, range(101, 440, 6), 1, estimation_error=True) < 0.97


def test_the_bootstrap_keeps_the_skew_of_the_errors():
    made = draw(3, 2000, noise=lambda rng, shape: rng.exponential(size=shape))
    model = SpatialVAR(made.space, radius=math.inf, tuning=0).fit(made.series)
    forecast, lower, upper = model.forecast_intervals(
        method="bootstrap", n_draws=20_000, random_state=0
    )
    assert_allclose(lower - forecast, -np.log(0.975) - 1, atol=0.1)
    assert_allclose(upper - forecast, -np.log(0.025) - 1, atol=0.3)


def test_the_bootstrap_follows_its_seed(small):
    one, again, other = (
        small.forecast_intervals(3, method="bootstrap", random_state=seed).upper
        for seed in (1, 1, 2)
    )
    assert one.equals(again)
    assert not one.equals(other)


def test_bounds_come_back_dated_and_in_the_original_units():
    made = draw(4, 100)
    logs = made.series.set_axis(pd.date_range("2020-01-01", periods=100))
    logs.iloc[0] = -20  # The logarithm is exact from the training minimum up.
    plain = SpatialVAR(made.space, radius=0.5, tuning=0.1)
    expected = plain.fit(logs).forecast_intervals(3)
    found = (
        plain.set_params(preprocessing=Preprocessor(log=True))
        .fit(np.exp(logs))
        .forecast_intervals(3)
    )
    assert_allclose(np.log(found), expected, atol=1e-8)
    assert found.lower.index.equals(pd.date_range("2020-04-10", periods=3))
    assert found.forecast.equals(plain.forecast(3))


def test_a_series_units_scale_its_intervals_and_no_others():
    made, units = draw(6, 100, radius=0.6), np.array([1e-6, 1, 1e8, 1, 1, 1])
    model = SpatialVAR(made.space, radius=0.6, random_state=0)
    expected = np.array(model.fit(made.series).forecast_intervals(4))
    assert_allclose(
        np.array(model.fit(made.series * units).forecast_intervals(4)) / units, expected
    )


def test_a_second_fit_does_not_reuse_the_degrees_of_freedom_of_the_first():
    made = draw(8, 60)
    model = SpatialVAR(made.space, radius=1, tuning=0.01).fit(made.series)
    model.forecast_intervals()
    model.set_params(tuning=100.0).fit(made.series)
    assert_allclose(np.diag(model.error_covariance()), made.series[1:].var())


@pytest.mark.parametrize("settings", [{}, {"tuning": 0.5, "penalty": cvxvar.Ridge()}])
def test_a_loaded_model_with_gaps_and_factors_gives_the_same_results(tmp_path, settings):
    made = draw(10, 120, radius=0.5)
    made.series.iloc[[30, 70], [2, 5]] = np.nan
    model = SpatialVAR(made.space, 2, 0.5, missing="drop", n_factors=1, random_state=0, **settings)
    model.fit(made.series).save(tmp_path / "model")
    loaded = cvxvar.load(tmp_path / "model")
    for result in (
        lambda m: m.forecast_intervals(3),
        lambda m: m.impulse_response_bands(2, kind="generalized", n_draws=40, random_state=0),
        lambda m: m.spillovers().table,
        lambda m: m.whiteness().by_series,
        lambda m: m.residual_correlation(),
    ):
        assert_allclose(result(loaded), result(model), equal_nan=False)


def test_an_unstable_fit_warns_and_then_refuses_to_overflow():
    growing = 1.2 ** np.arange(40.0) + np.random.default_rng(0).normal(size=40)
    model = SpatialVAR(Space.euclidean([0]), radius=0, tuning=0).fit(growing)
    with pytest.warns(FitWarning, match="not stable .spectral radius 1.2"):
        model.forecast_intervals(3)
    with pytest.warns(FitWarning), pytest.raises(ValueError, match="overflow"):
        model.forecast_intervals(5000)


def test_a_fit_that_interpolates_is_refused():
    made = draw(12, 10)
    model = SpatialVAR(made.space, radius=math.inf, tuning=0).fit(made.series)
    with pytest.raises(ValueError, match="leaves none to estimate the errors"):
        model.forecast_intervals()


def test_the_bootstrap_says_when_the_residuals_are_too_few_for_the_level(small):
    with pytest.warns(FitWarning, match="119 residuals do not reach"):
        small.forecast_intervals(level=0.999, method="bootstrap")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"level": 95}, "level must be"),
        ({"level": 1}, "level must be above 0 and below 1"),
        ({"steps": 0}, "steps must be"),
        ({"method": "exact"}, "method must be one of"),
        ({"estimation_error": "no"}, "estimation_error must be"),
        ({"method": "bootstrap", "n_draws": 10}, "n_draws, for level=0.95, .* at least 40"),
        ({"method": "bootstrap", "n_draws": 10**12}, "GB of memory"),
    ],
)
def test_bad_settings_are_named(small, settings, message):
    with pytest.raises(ValueError, match=message):
        small.forecast_intervals(**settings)


@pytest.mark.parametrize(
    "method",
    "forecast_intervals error_covariance impulse_responses impulse_response_bands "  # noqa: SIM905
    "variance_decomposition spillovers whiteness residual_correlation".split(),
)
def test_an_unfitted_model_says_so(method):
    with pytest.raises(NotFittedError):
        getattr(SpatialVAR(Space.euclidean([0, 1])), method)()
