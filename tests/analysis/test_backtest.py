import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from statsmodels.tsa.ar_model import AutoReg

from cvxvar import DataWarning, Preprocessor, Space, SpatialVAR, backtest, simulate


@pytest.fixture(scope="module")
def made():
    return simulate(Space.euclidean(np.arange(6)), 200, radius=1, strength=0.5, random_state=0)


@pytest.fixture
def model(made):
    return SpatialVAR(made.space, lags=2, radius=1, tuning=0.05)


def test_the_baselines_are_the_ar_the_last_value_and_the_mean(made, model):
    found = backtest(model, made.series, horizons=[3, 1], min_train=180, n_splits=1)
    x, origins = made.series["2"].to_numpy(), np.arange(180, 198)
    own = AutoReg(x[:180], 2).fit()
    forecasts = [
        [own.apply(x[:t]).forecast(3)[-1] for t in origins],
        x[origins - 1],
        x[:180].mean(),
    ]
    expected = [np.mean((x[origins + 2] - each) ** 2) for each in forecasts]
    assert_allclose(found.by_series.loc[(3, "2"), ["ar", "random_walk", "mean"]], expected)


@pytest.mark.parametrize("window", [None, 120])
def test_each_forecast_is_that_of_a_fit_to_earlier_rows_only(made, model, window):
    dates = pd.date_range("2020-01-01", periods=200)
    series = np.exp(made.series / 3).set_axis(dates)
    series.iloc[[50, 195], 1] = np.nan
    exog = pd.DataFrame({"heat": np.random.default_rng(0).normal(size=200)}, dates)
    season = Preprocessor(log=True, deseasonalize=True, period="week")
    model.set_params(preprocessing=season, exog_lags=[0, 1], n_factors=1)
    found = backtest(model, series, horizons=2, min_train=195, n_splits=2, window=window, exog=exog)
    for origin, fitted in [(195, 195), (196, 195), (197, 197), (198, 197)]:
        train = series[fitted - (window or fitted) : fitted]
        alone = clone(model).fit(train, exog=exog).forecast(2, history=series[:origin], exog=exog)
        assert_allclose(found.forecasts.loc[(2, dates[origin + 1])], alone.iloc[-1])
    assert not hasattr(model, "edges_")


def test_the_right_model_wins_and_its_intervals_cover(made, model):
    found = backtest(model, made.series.to_numpy(), horizons=[1, 2], level=0.8)
    assert found.relative.loc[1, "model"] < 0.85
    assert (found.relative["ar"] == 1).all()
    assert found.mse.loc[1, "model"] == pytest.approx(1, abs=0.2)
    assert_allclose(found.coverage, 0.8, atol=0.05)
    assert "coverage" in repr(found)


def test_gaps_are_neither_forecast_from_nor_scored(made, model):
    series = made.series.copy()
    series.iloc[150, 0] = np.nan
    found = backtest(model.set_params(missing="drop"), series, n_splits=2)
    forecasts = found.forecasts.loc[1]
    assert set(range(100, 200)) - set(forecasts.index) == {151, 152}
    assert_allclose(found.by_series.loc[1, "model"], ((forecasts - series) ** 2).mean())


def test_a_series_that_one_fold_drops_is_scored_in_the_others(made, model):
    series = made.series.copy()
    series.iloc[20:32, 0] = np.nan
    with pytest.warns(DataWarning, match="Dropped 1 of 6"):
        found = backtest(model.set_params(preprocessing=Preprocessor()), series, n_splits=2)
    assert found.forecasts["0"].count() == 50
    assert found.by_series.notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizons": [1, 0]}, "horizons must be"),
        ({"horizons": []}, "horizons must be"),
        ({"horizons": 12, "min_train": 190}, "needs 202, and the data have 200"),
        ({"n_splits": 0}, "n_splits must be"),
        ({"window": 0.5}, "window must be"),
        ({"level": 95}, "level must be"),
    ],
)
def test_bad_settings_are_named(made, model, settings, message):
    with pytest.raises(ValueError, match=message):
        backtest(model, made.series, **settings)
