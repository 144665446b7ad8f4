import io

import pytest

from cvxvar.data.panel import read_panel


def read(*lines, **options):
    return read_panel(io.StringIO("\n".join(lines)), **options)


def columns(*lines, **options):
    return read(*lines, **options).series.fillna(-1).to_dict("list")


@pytest.mark.parametrize(
    "lines",
    [
        ("date,a", "2020-01-01,1", "2020-01-02,2", "2020-01-01,5"),
        ("date,site,value", "2020-01-01,a,1", "2020-01-02,a,2", "2020-01-01,a,5"),
    ],
)
def test_conflicting_rows_need_a_rule(lines):
    with pytest.raises(
        ValueError, match=r"rows 2 and 4 give 1 and 5 for 'a' at 2020-01-01.*'mean'"
    ):
        read(*lines)
    for rule, value in (("first", 1), ("last", 5), ("mean", 3)):
        assert columns(*lines, duplicates=rule) == {"a": [value, 2]}
        assert f"duplicates={rule!r}" in read(*lines, duplicates=rule).notes[0]


def test_rows_that_agree_or_complete_each_other_are_merged():
    lines = ("date,a,b", "2020-01-01,1,", "2020-01-01,1,2", "2020-01-02,3,4")
    assert columns(*lines) == {"a": [1, 3], "b": [2, 4]}
    assert "1 duplicate row" in read(*lines).notes[0]


def test_a_conflict_points_to_the_column_that_explains_it():
    with pytest.raises(ValueError, match="differ in 'gas'"):
        read("date,site,gas,value", "2020-01-01,a,O3,1", "2020-01-01,a,CO,2")


def test_several_measured_columns_need_a_choice():
    lines = ("Site ID,date,no2,o3", "01,2020-01-01,1,2", "02,2020-01-01,3,4")
    with pytest.raises(ValueError, match="value='no2'"):
        read(*lines)
    assert columns(*lines, value="O3") == {"01": [2], "02": [4]}


def test_an_unfamiliar_column_of_stations_is_found_or_asked_for():
    assert columns("date,city,t", "2020-01-01,a,1", "2020-01-01,b,2") == {"a": [1], "b": [2]}
    lines = ("date,wmo,temp", "2020-01-01,7,1", "2020-01-01,8,2")
    with pytest.raises(ValueError, match="station="):
        read(*lines)
    assert columns(*lines, station="wmo") == {"7": [1], "8": [2]}
    positions = io.StringIO("id,x,y\n7,0,0\n8,1,1")
    assert columns(*lines, positions=positions) == {"7": [1], "8": [2]}


def test_a_long_table_can_hold_its_positions():
    panel = read(
        "date,site,lat,lng,state,flag,o3",
        *("2020-01-01,b,3,4,TX,ok,1", "2020-01-01,a,1,2,LA,ok,2"),
        *("2020-01-02,b,3,4,TX,low,3", "2020-01-02,a,,,LA,ok,4"),
    )
    assert panel.space.positions.tolist() == [[2, 1], [4, 3]]
    assert panel.stations.to_dict("list") == {"state": ["LA", "TX"]}


def test_respelled_names_are_one_station_unless_they_share_a_time():
    lines = ("date,site,value", "2020-01-01,007,1", "2020-01-02,007,2")
    assert columns(*lines, "2020-01-03,7,3") == {"007": [1, 2, 3]}
    assert columns(*lines, "2020-01-02,7,3") == {"007": [1, 2], "7": [-1, 3]}


def test_row_numbers_and_calendar_columns_are_not_series():
    lines = ('"","date","year","a"', '"1",2020-01-01,2020,5', '"2",2020-01-02,2020,6')
    assert columns(*lines) == {"a": [5, 6]}


def test_a_station_whose_column_holds_words_is_not_skipped():
    with pytest.raises(ValueError, match="'off' in row 2, column 'b'"):
        read("date,a,b", "2020-01-01,1,off", positions=io.StringIO("id,x,y\na,0,0\nb,1,1"))


def test_an_empty_series_is_kept_and_noted():
    panel = read("date,a,b", "2020-01-01,1,")
    assert panel.series["b"].isna().all()
    assert "no values at all for 'b'" in panel.notes[0]


def test_without_times_rows_are_steps_and_empty_ones_are_gaps():
    assert columns("P,T", "NA,NA", "5,1", ",", "6,2") == {"P": [-1, 5, -1, 6], "T": [-1, 1, -1, 2]}
    assert columns("a", "1", "", "2", "") == {"a": [1, -1, 2]}
    assert columns('"a" "b"', '"1" 5 6', '"2" 7 8') == {"a": [5, 7], "b": [6, 8]}


def test_an_empty_column_of_stations_is_named():
    with pytest.raises(ValueError, match="row 2 has nothing in column 'station'"):
        read("date,station,value", "2020-01-01,,1", "2020-01-01,,2")


def test_a_stations_elevation_is_not_its_measurement():
    rows = ("a,3,2020-01-01,5", "b,9,2020-01-01,7")
    assert columns("STATION,ELEVATION,DATE,TMAX", *rows) == {"a": [5], "b": [7]}
    assert columns("well,date,elevation", "a,2020-01-01,5", "b,2020-01-01,7")["b"] == [7]
