import io

import pandas as pd
import pytest

from cvxvar.data.panel import read_panel


def times(*cells, header="date", **options):
    text = f"{header};a\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))
    return list(read_panel(io.StringIO(text), **options).series.index)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日"),
        *("%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00:00 AM", "%d.%m.%Y 0:00", "%Y%m%dT000000"),
    ],
)
def test_the_usual_spellings_give_the_same_days(spelling):
    days = pd.date_range("2019-08-25", "2019-10-05")
    assert times(*days.strftime(spelling)) == list(days)


@pytest.mark.parametrize(
    ("header", "cells", "first", "second"),
    [
        ("month", ["2020-01", "2020-02"], "2020-01-01", "2020-02-01"),
        ("month", [202012, 202101], "2020-12-01", "2021-01-01"),
        ("date", ["Dec-68", "Jan-69"], "1968-12-01", "1969-01-01"),
        ("when", ["2020Q4", "Q1 2021"], "2020-10-01", "2021-01-01"),
        ("week", ["2020-W53", "2021-W01"], "2020-12-28", "2021-01-04"),
        ("Year", [1999, 2000], "1999-01-01", "2000-01-01"),
        ("date", [43831, 43832], "2020-01-01", "2020-01-02"),
        ("date", ["43831,5", "43831,54167"], "2020-01-01 12:00", "2020-01-01 13:00"),
        ("timestamp", [1577836800, 1577840400], "2020-01-01", "2020-01-01 01:00"),
        ("time", [1577836800000, 1577840400000], "2020-01-01", "2020-01-01 01:00"),
        ("date", [2020010123, 2020010200], "2020-01-01 23:00", "2020-01-02"),
        ("date", ["2020-01-01 23:00", "2020-01-01 24:00"], "2020-01-01 23:00", "2020-01-02"),
        ("date", ["1/13/2020 12:00 PM", "1/13/2020 1 pm"], "2020-01-13 12:00", "2020-01-13 13:00"),
        ("date;time", ["13.1.2020;9:30", "13.1.2020;10:30"], "2020-01-13 9:30", "2020-01-13 10:30"),
        ("date;hour", ["2020-01-01;23", "2020-01-01;24"], "2020-01-01 23:00", "2020-01-02"),
        ("date;time", ["2020-01-01;930", "2020-01-01;1000"], "2020-01-01 9:30", "2020-01-01 10:00"),
        ("year;month;day", ["2020;2;29", "2020;3;1"], "2020-02-29", "2020-03-01"),
        ("year;month", ["2020;Dec", "2021;Jan"], "2020-12-01", "2021-01-01"),
        ("year;doy", ["2020;366", "2021;1"], "2020-12-31", "2021-01-01"),
    ],
)
def test_periods_clocks_and_numbers_become_times(header, cells, first, second):
    assert times(*cells, header=header) == [pd.Timestamp(first), pd.Timestamp(second)]


def test_day_or_month_first_is_never_guessed():
    cells = ["01/01/2020", "01/02/2020", "01/03/2020"]
    with pytest.raises(ValueError, match=r"'01/02/2020' in row 3.*'mdy' or date_order='dmy'"):
        times(*cells)
    assert times(*cells, date_order="dmy")[-1] == pd.Timestamp("2020-03-01")
    assert times(*cells, date_order="mdy")[-1] == pd.Timestamp("2020-01-03")


def test_short_years_that_may_come_first_are_not_guessed():
    with pytest.raises(ValueError, match="date_order='ymd'"):
        times("20-01-30", "20-01-31")
    assert times("20-01-30", "20-01-31", date_order="ymd")[0] == pd.Timestamp("2020-01-30")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/14/2020"], "mixes orders of day and month"),
        (["2020-02-28", "2020-02-30"], "'2020-02-30' in row 3 is not a date"),
        (["2020-01-01", "20200-01-02"], "'20200-01-02' in row 3 is not a date"),
        (["2020-01-01", "2020-01-01 25:00"], "row 3 is not a date"),
        ([20200101, 20200102, 20201301], "row 4.*not a date"),
        (["2020-01-01", "", "2020-01-03"], "row 3 has no date"),
        (["2020-01-01T00:00Z", "2020-01-01T01:00"], "time zone for only some"),
    ],
)
def test_a_bad_date_is_located(cells, message):
    with pytest.raises(ValueError, match=message):
        times(*cells)


@pytest.mark.parametrize("start", ["2021-03-13", "2021-11-06"])
def test_a_change_of_clocks_neither_opens_a_gap_nor_repeats_an_hour(start):
    hours = pd.date_range(start, periods=48, freq="h", tz="America/New_York")
    assert times(*hours) == list(hours.tz_convert(None))
    days = pd.date_range(start, periods=4, freq="D", tz="America/New_York")
    assert times(*days) == list(days.tz_localize(None))


def test_the_time_column_can_be_named():
    cells = ["2020-05-01;2020-01-01", "2020-05-01;2020-01-02"]
    assert times(*cells, header="date;measured", time="Measured")[1] == pd.Timestamp("2020-01-02")
