import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

import cvxvar as cv
from tests.reference import chain, lagged

TRUTH = chain(k=4, n_times=60, lags=2)
SERIES = TRUTH.series + 10


def fit(series=SERIES):
    return cv.SpatialVAR(TRUTH.space, lags=2, radius=1, tuning=0.1).fit(series)


def test_forecasts_iterate_the_fitted_equations():
    model, rows = fit(), list(SERIES.to_numpy())
    for _ in range(4):
        rows.append(model.intercept_ + model.coef_[0] @ rows[-1] + model.coef_[1] @ rows[-2])
    np.testing.assert_allclose(model.forecast(4), rows[-4:])
    assert list(model.forecast(4)) == list(SERIES)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(63),
        pd.Index(np.arange(1900, 2215, 5)),
        pd.date_range("2020-01-31", periods=63, freq="ME"),
        pd.DatetimeIndex(pd.bdate_range("2020-01-01", periods=63).to_numpy()),
        pd.date_range("2021-03-25 14:00", periods=63, freq="h", tz="Europe/Berlin"),
        pd.period_range("2000Q1", periods=63, freq="Q"),
    ],
    ids=["rows", "years", "month ends", "business days", "clock change", "quarters"],
)
def test_forecasts_continue_the_dates(index):
    assert list(fit(SERIES.set_axis(index[:60])).forecast(3).index) == list(index[60:])


@pytest.mark.parametrize("step", ["B", "MS", "ME", "W"])
@pytest.mark.parametrize("rows", [1, 2])
def test_a_short_history_is_continued_on_the_fitted_step(step, rows):
    dates = pd.date_range("2020-01-02", periods=60, freq=step)
    model = cv.SpatialVAR(TRUTH.space, radius=1, tuning=0.1).fit(SERIES.set_axis(dates))
    history = SERIES[:rows].set_axis(pd.DatetimeIndex(dates[:rows].to_numpy()))
    assert list(model.forecast(5, history=history).index) == list(dates[rows : rows + 5])


@pytest.mark.parametrize("span", [pd.date_range, pd.period_range])
@pytest.mark.parametrize("step", ["h", "2D", "W"])
def test_new_rows_on_another_time_step_are_refused(span, step):
    model = fit(SERIES.set_axis(span("2020-01-01", periods=60, freq="D")))
    new = SERIES.set_axis(span("2021-01-01", periods=60, freq=step))
    for call in (lambda: model.forecast(history=new), lambda: model.predict(new)):
        with pytest.raises(ValueError, match="fitted on rows 1 days"):
            call()


def test_month_ends_continue_a_model_of_month_starts():
    model = fit(SERIES.set_axis(pd.date_range("2000-01-01", periods=60, freq="MS")))
    history = SERIES[:3].set_axis(pd.date_range("2010-01-31", periods=3, freq="ME"))
    assert model.forecast(history=history).index[0] == pd.Timestamp("2010-04-30")


def test_an_unstable_forecast_warns_and_then_refuses_to_overflow():
    growing = 1.2 ** np.arange(40.0) + np.random.default_rng(0).normal(size=40)
    model = cv.SpatialVAR(cv.Space.euclidean([0]), radius=0, tuning=0).fit(growing)
    with pytest.warns(cv.FitWarning, match="not stable"):
        assert model.forecast(1).iloc[0, 0] == pytest.approx(1.2**40, rel=0.01)
    with pytest.warns(cv.FitWarning), pytest.raises(ValueError, match="overflow"):
        model.forecast(5000)


def test_predictions_and_the_score_are_one_step_ahead():
    model, (x, y) = fit(SERIES[:40]), lagged(SERIES[40:], 2)
    expected = x @ np.hstack(model.coef_).T + model.intercept_
    np.testing.assert_allclose(model.predict(SERIES[40:]), expected)
    assert model.score(SERIES[40:]) == pytest.approx(r2_score(y, expected))


def test_another_history_is_matched_by_name():
    model = fit()
    ahead = model.forecast(1, history=SERIES.iloc[:30, ::-1])
    np.testing.assert_allclose(ahead, model.predict(SERIES).loc[[30]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"history": SERIES[:1]}, "Too few rows"),
        ({"history": SERIES.drop(columns="s1")}, "no column for series 's1'"),
        ({"history": SERIES.assign(s2=np.nan)}, "'s2': missing"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit().forecast(**options)
