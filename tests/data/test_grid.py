import io

import numpy as np
import pandas as pd
import pytest

from cvxvar.data.panel import read_panel


def read(cells, header="date", **options):
    text = f"{header},a\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells))
    return read_panel(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "step", ["10min", "h", "6h", "D", "3D", "B", "W-SUN", "28D", "MS", "ME", "QS", "QE", "YS", "YE"]
)
def test_absent_times_become_gaps_at_every_frequency(step):
    full = pd.date_range("1990-01-01", periods=30, freq=step, unit="us")
    panel = read(full.delete([1, 7, 8]))
    assert list(panel.series.index) == list(full)
    assert full[-1] + panel.series.index.freq == full[-1] + full.freq
    assert list(np.flatnonzero(panel.series["a"].isna())) == [1, 7, 8]
    assert any("3 of 30 times had no row" in note for note in panel.notes)


def test_weekends_can_be_made_gaps():
    weekdays = pd.bdate_range("2024-01-01", periods=15)
    assert "frequency='D'" in read(weekdays).notes[0]
    assert read(weekdays, frequency="D").series["a"].isna().sum() == 4


def test_one_absent_weekend_is_a_gap():
    assert read(pd.bdate_range("2024-01-01", periods=10)).series.index.freqstr == "D"


@pytest.mark.parametrize(
    "cells",
    [["2020-01-15", "2020-02-15", "2020-03-15"], ["2020-01-31", "2020-02-28", "2020-03-31"]],
)
def test_monthly_data_on_other_days_are_dated_on_the_first(cells):
    assert list(read(cells).series.index) == list(pd.date_range("2020-01", periods=3, freq="MS"))


def test_a_time_between_steps_needs_a_frequency():
    cells = ["2020-01-01 00:00", "2020-01-01 01:00", "2020-01-01 02:07", "2020-01-01 03:00"]
    cells.append("2020-01-01 04:00")
    with pytest.raises(ValueError, match=r"1 hour apart.*02:07:00 \(.*row 4\).*frequency="):
        read(cells)
    assert read(cells, frequency="h").series["a"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("step", ["D", "W", "MS"])
def test_a_coarser_frequency_with_means_matches_pandas(step):
    hours = pd.date_range("2020-01-20 05:00", periods=300, freq="7h", unit="us")
    expected = pd.Series(np.arange(300.0), hours).resample(step).mean()
    found = read(hours, frequency=step, duplicates="mean").series["a"]
    pd.testing.assert_series_equal(found, expected, check_names=False)


@pytest.mark.parametrize("year", ["0202", "2002", "2200", "9020"])
def test_a_mistyped_year_is_located(year):
    cells = ["2020-01-01", "2020-01-02", f"{year}-01-03", "2020-01-04"]
    with pytest.raises(ValueError, match=rf"{year}-01-03 \(.*row 4\).*mistyped"):
        read(cells)


def test_a_lone_far_time_is_accepted_with_a_frequency():
    cells = ["2020-01-01", "2020-01-02", "2020-01-03", "2022-01-01"]
    assert len(read(cells, frequency="D").series) == 732


def test_numbered_steps_keep_their_gaps():
    assert read([4, 1, 2], "t").series["a"].fillna(-1).to_dict() == {1: 1, 2: 2, 3: -1, 4: 0}
    assert list(read([0.1, 0.2, 0.4], "time").series.index) == pytest.approx([0.1, 0.2, 0.3, 0.4])
    with pytest.raises(ValueError, match="not evenly spaced"):
        read([0, 2, 4, 7], "step")


def test_a_capital_t_is_the_time_only_if_it_counts_the_rows():
    assert read([3, 1, 2], "T").series.to_dict("list") == {"a": [1, 2, 0]}
    assert read([14, 11, 12], "T").series.to_dict("list") == {"T": [14, 11, 12], "a": [0, 1, 2]}


def test_a_first_column_t_of_temperatures_keeps_its_order():
    assert read([12.3, 11.9, 14.75], "t").series["t"].tolist() == [12.3, 11.9, 14.75]
    assert list(read([0.5, 1.0, 1.5], "t").series.index) == [0.5, 1, 1.5]


def test_a_mistyped_year_on_a_whole_day_of_hours_is_located():
    hours = pd.date_range("2020-01-01", periods=120, freq="h").astype(str)
    with pytest.raises(ValueError, match=r"2202-01-02 \(.*row 26\).*mistyped"):
        read([hour.replace("2020-01-02", "2202-01-02") for hour in hours])


@pytest.mark.parametrize("header", ["date", "time", "Day"])
def test_serial_dates_are_dates_under_any_heading(header):
    index = read([43843.4166666667, 43843.4583333333], header).series.index
    assert list(index) == list(pd.date_range("2020-01-13 10:00", periods=2, freq="h"))
