import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import SplineTransformer

from cvxvar.data.preprocessing import Preprocessor
from cvxvar.errors import DataWarning


def panel(seed=0, rows=800, missing=0.0):
    rng = np.random.default_rng(seed)
    wave = np.sin(np.arange(rows) * 2 * np.pi / 365.25)[:, None]
    values = np.exp(wave + rng.normal(size=(rows, 3)) / 2)
    values[rng.random(values.shape) < missing] = np.nan
    return pd.DataFrame(values, pd.date_range("2011-01-01", periods=rows), list("abc"))


def test_positive_series_get_the_plain_logarithm():
    assert_frame_equal(Preprocessor(log=True).fit_transform(panel()), np.log(panel()))


@pytest.mark.parametrize("seed", range(4))
def test_zeros_and_negatives_survive_a_round_trip_even_when_new(seed):
    train = panel(seed).assign(b=lambda f: (f.b - 0.5).round(1), c=lambda f: -f.c)
    step = Preprocessor(log=True, deseasonalize=True).fit(train)
    new = (panel(seed + 9) - 1).round(1).shift(3000, freq="D")
    assert_frame_equal(step.inverse_transform(step.transform(new)), new, atol=1e-9)
    assert step.transform(new).abs().max().max() < 10


def test_the_inverse_increases_on_a_repeated_date():
    step = Preprocessor(log=True, deseasonalize=True).fit(panel())
    grid = pd.DataFrame({"b": np.linspace(-9, 9, 99)}, pd.DatetimeIndex(["2040-02-29"] * 99))
    assert (np.diff(step.inverse_transform(grid).b) > 0).all()


def test_inner_gaps_match_pandas_and_end_gaps_fade_to_the_mean():
    frame = panel(missing=0.03)
    frame.iloc[:30, 0] = frame.iloc[-30:, 1] = np.nan
    filled = Preprocessor().fit_transform(frame)
    inner = frame.interpolate(limit_area="inside")
    assert_frame_equal(filled.where(inner.notna()), inner)
    assert_allclose([filled.a.iloc[0], filled.b.iloc[-1]], frame.mean()[:2], rtol=1e-3)
    last = frame.b.dropna().iloc[-1]
    assert 0.2 < (filled.b.iloc[-30] - frame.b.mean()) / (last - frame.b.mean()) < 0.9


def test_causal_filling_never_sees_later_rows():
    step = Preprocessor(log=True, deseasonalize=True).fit(panel())
    new = panel(1, rows=60, missing=0.3)
    new.iloc[:2, 0] = np.nan
    whole = step.transform(new, causal=True)
    assert whole.notna().all().all()
    for stop in range(8, 60):
        assert_frame_equal(step.transform(new[:stop], causal=True), whole[:stop])
    new.iloc[2:, 0] *= 5
    assert_frame_equal(step.transform(new, causal=True)[:2], whole[:2])


def test_the_report_counts_what_was_dropped_and_filled():
    frame = panel(rows=100)
    frame.iloc[:11, 0] = np.nan
    frame.iloc[[0, 1, 40, 41, 42, 43, 50, 97, 98, 99], 1] = np.nan
    with pytest.warns(DataWarning, match="Dropped 1 of 3 series.*'a'"):
        step = Preprocessor().fit(frame)
    assert step.report_.loc["b"].tolist() == [True, 10, 0.1, 10, 4, 2, 3, 0]
    assert step.report_.loc["a", ["kept", "filled"]].tolist() == [False, 0]
    assert "Filled 10 of 200 values" in step.notes_[1]
    expected = step.transform(frame)
    assert list(expected) == list(step.get_feature_names_out()) == ["b", "c"]
    assert_frame_equal(step.transform(frame[["c", "b"]]), expected[["c", "b"]])
    assert_array_equal(step.transform(frame.to_numpy()), expected)
    assert_array_equal(step.transform(frame.to_numpy()[:, 1:]), expected)


def test_gaps_stay_without_interpolation():
    frame = panel(missing=0.05)
    step = Preprocessor(log=True, deseasonalize=True, interpolate=False)
    assert_frame_equal(step.fit_transform(frame).isna(), frame.isna())
    assert step.report_.filled.sum() == 0


def test_the_season_matches_scikit_learns_periodic_spline():
    values = panel().to_numpy()
    knots = np.linspace(0, 50, 13)[:, None]
    design = SplineTransformer(knots=knots, extrapolation="periodic").fit_transform(
        np.arange(len(values))[:, None]
    )
    expected = values - LinearRegression().fit(design, values).predict(design)
    result = Preprocessor(deseasonalize=True, period=50).fit_transform(values)
    assert_allclose(result, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("freq", "rows", "days", "options"),
    [
        ("h", 500, [1], {}),
        ("h", 9000, [1, 365.2425], {}),
        ("D", 365, [365.2425], {}),
        ("D", 70, [7], {"period": "week"}),
        ("D", 90, [30], {"period": 30}),
        ("B", 261, [365.2425], {}),
        ("W", 110, [365.2425], {}),
        ("MS", 48, [365.2425], {}),
        ("ME", 48, [365.2425], {"period": 12}),
        ("QS", 20, [365.2425], {}),
    ],
)
def test_the_season_extends_to_future_dates(freq, rows, days, options):
    dates = pd.date_range("2001-01-01", periods=2 * rows, freq=freq)
    time = ((dates - dates[0]) / pd.Timedelta(days=1)).to_numpy()
    frame = pd.DataFrame({"a": 5 + sum(np.sin(2 * np.pi * time / d + 1) for d in days)}, dates)
    step = Preprocessor(deseasonalize=True, **options).fit(frame[:rows])
    assert step.transform(frame[rows:]).a.abs().max() < 0.03


def test_undated_rows_continue_by_their_number():
    frame = pd.DataFrame({0: np.tile([1.0, 5, 2], 10)})
    step = Preprocessor(deseasonalize=True, period=3).fit(frame)
    assert_allclose(step.inverse_transform(pd.DataFrame({0: 0.0}, [31, 32]))[0], [5, 2])


def test_an_instant_has_one_season_in_every_time_zone():
    frame = panel().set_axis(pd.date_range("2020-03-01", periods=800, freq="h", tz="UTC"))
    step = Preprocessor(deseasonalize=True).fit(frame)
    assert_array_equal(step.transform(frame.tz_convert("Asia/Tokyo")), step.transform(frame))
    with pytest.raises(ValueError, match="time zone"):
        step.transform(frame.tz_localize(None))


def test_a_season_that_is_never_observed_stays_in_range():
    frame = panel()
    frame[frame.index.month.isin([11, 12, 1, 2, 3])] = np.nan
    step = Preprocessor(max_missing=0.6, deseasonalize=True).fit(frame)
    assert step.inverse_transform(step.transform(frame)).abs().max().max() <= frame.max().max() + 1


def test_a_constant_series_stays_exactly_constant():
    frame = panel(missing=0.05) * 0 + [0.1, 0.0, 7.3]
    result = Preprocessor(log=True, deseasonalize=True).fit_transform(frame)
    assert (result == 0).all().all()


def test_infinite_values_and_empty_series_are_named():
    frame = pd.DataFrame({"a": [1, np.inf, 3]})
    with pytest.warns(DataWarning, match="'a': infinite"):
        step = Preprocessor(max_missing=0.5).fit(frame)
    with pytest.warns(DataWarning, match="'a': no value"):
        assert step.transform(frame * np.nan).a.tolist() == [2, 2, 2]


def test_the_fitted_state_is_plain_and_clones_start_afresh():
    step = Preprocessor(log=True, deseasonalize=True, period=["year", 7]).fit(panel(missing=0.02))
    copy = Preprocessor()
    for name, value in vars(step).items():
        if isinstance(value, np.ndarray):
            assert value.dtype.kind in "fib"
        else:
            value = json.loads(json.dumps(value))
        setattr(copy, name, value)
    assert_frame_equal(copy.transform(panel(1)), step.transform(panel(1)))
    with pytest.raises(NotFittedError):
        clone(step).transform(panel())


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"max_missing": 10}, panel(), "max_missing"),
        ({"log": "no"}, panel(), "log must be"),
        ({"period": 7}, panel(), "deseasonalize=True"),
        ({}, panel(missing=0.5), "Raise max_missing"),
        ({}, panel().assign(b="x"), "'b' is not made of real numbers"),
        ({}, panel().reset_index(), "Dates belong in the index"),
        ({}, panel()[["a", "a"]], "'a' appear more than once"),
        ({}, panel(missing=0.01)[::-1], "sort_index"),
        ({}, np.ones(4), r"\(time, series\)"),
        ({"deseasonalize": True}, panel(rows=200), "cover 55% of one"),
        ({"deseasonalize": True}, panel().to_numpy(), "period must give"),
        ({"deseasonalize": True, "period": "day"}, panel(), "2 rows per cycle"),
        ({"deseasonalize": True, "period": "month"}, panel(), "period must be"),
        ({"deseasonalize": True, "period": 5}, panel().asfreq("B"), "not evenly spaced"),
    ],
)
def test_bad_input_is_named(options, data, message):
    with pytest.raises(ValueError, match=message):
        Preprocessor(**options).fit_transform(data)


def test_new_data_must_hold_the_fitted_series():
    step = Preprocessor().fit(panel())
    with pytest.raises(ValueError, match="lack series 'c'"):
        step.transform(panel()[["a", "b"]])
    with pytest.raises(ValueError, match="'d' were not"):
        step.transform(panel().assign(d=1))


def test_the_gulf_panel_comes_back_unchanged(data_dir):
    frame = pd.read_csv(data_dir / "epa_gulf/series.csv", index_col=0, parse_dates=True)
    step = Preprocessor(log=True, deseasonalize=True)
    result = step.fit_transform(frame)
    assert np.isfinite(result).all().all()
    assert_allclose(step.inverse_transform(result).where(frame.notna()), frame, atol=1e-9)
    assert step.report_.filled.sum() == frame.isna().sum().sum()
