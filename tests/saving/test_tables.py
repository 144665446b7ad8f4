import datetime as dt
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import pandas as pd
import pytest

import cvxvar

N = 20
STEPS = [
    *("D", "2D", "h", "15min", "ms", "B", "W-WED", "MS", "ME", "BME", "QS-FEB", "YE-JUN"),
    *("SMS", "bh", "WOM-2TUE"),
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2020-03-30", "2020-05-12"]),
    pd.offsets.CustomBusinessHour(start="08:30", end="12:30", holidays=["2020-03-30"]),
    pd.offsets.CustomBusinessMonthEnd(holidays=["2020-03-31"]),
    pd.DateOffset(months=1),
]
ZONES = [
    *("UTC", "Europe/Berlin", dt.UTC, dt.timezone(dt.timedelta(hours=5.5))),
    dateutil.tz.tzutc(),
    pytest.param(
        dateutil.tz.gettz("Europe/Berlin"),
        marks=pytest.mark.skipif(
            pd.__version__ < "3", reason="pandas 2 fails on dateutil 4's zones"
        ),
    ),
]
HOURS = pd.date_range("2020-10-24 20:00", periods=N, freq="h")
INDEXES = [
    *(pd.date_range("2020-03-27", periods=N, freq=step, name="when") for step in STEPS),
    *(pd.period_range("2020", periods=N, freq=step) for step in ["D", "M", "2M", "Q-MAR", "W"]),
    pd.date_range("2020-03-20", periods=N, tz=ZoneInfo("Europe/Berlin")),
    pd.date_range("1500-01-01", periods=N, unit="s"),
    pd.date_range("2020-01-01", periods=N, freq="ns"),
    pd.DatetimeIndex(HOURS.to_numpy()),
    pd.timedelta_range(0, periods=N, freq="90s"),
    pd.RangeIndex(5, 5 + 3 * N, 3, name=("a", 1)),
    pd.Index(np.arange(N, dtype=np.uint8)),
    pd.Index(np.arange(N) / 4),
    pd.Index([f"röw {i}" for i in range(N - 1)] + [None]),
    pd.Index([dt.date(2020, 1, 1 + i) for i in range(N)]),
    pd.Index([*range(N - 2), "x", None]),
    pd.CategoricalIndex(list("ab") * (N // 2), ["b", "a", "c"], ordered=True),
    pd.interval_range(0, N, closed="left"),
    pd.MultiIndex.from_product([HOURS[: N // 2], ["am", "pm"]], names=["day", None]),
]


def fitted(panel, index):
    return cvxvar.SpatialVAR(panel[0], radius=0.0, tuning=0.1).fit(panel[1][:N].set_axis(index))


@pytest.mark.parametrize("index", INDEXES, ids=lambda i: str(getattr(i, "freq", None) or i.dtype))
def test_every_kind_of_index_comes_back_and_continues_alike(panel, again, index):
    model = fitted(panel, index)
    loaded = again(model)
    pd.testing.assert_frame_equal(loaded.series_, model.series_, check_index_type=True)
    pd.testing.assert_frame_equal(loaded.forecast(9), model.forecast(9))


@pytest.mark.parametrize("zone", ZONES, ids=repr)
def test_a_time_zone_still_changes_its_clocks(panel, again, zone):
    model = fitted(panel, pd.date_range("2020-10-24", periods=N, freq="h", tz=zone))
    ahead, expected = again(model).forecast(12).index, model.forecast(12).index
    assert [time.isoformat() for time in ahead] == [time.isoformat() for time in expected]


def test_nullable_numbers_become_plain_ones(panel, again):
    loaded = again(fitted(panel, pd.Index(range(N), dtype="Int64")))
    assert loaded.forecast(2).index.tolist() == [N, N + 1]


def test_labels_that_are_objects_of_other_code_are_refused(panel, tmp_path):
    model = fitted(panel, pd.Index([object() for _ in range(N)]))
    with pytest.raises(ValueError, match="series holds a value of the type object"):
        model.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
