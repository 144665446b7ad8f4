import io

import pytest

from cvxvar.data.panel import read_panel
from cvxvar.errors import DataWarning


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


@pytest.mark.parametrize(
    "lines",
    [
        ("date,Stoff,a,b", "2020-01-01,NO2,1,2", "2020-01-01,SO2,8,9"),
        ("date,Stoff,site,value", *(f"2020-01-01,{x}" for x in ("NO2,a,1", "NO2,b,2", "SO2,a,8"))),
        ("date,Stoff,site,value", "2020-01-01,NO2,a,1", "2020-01-01,NO2,b,2", "2020-01-02,SO2,a,8"),
    ],
)
def test_the_rows_of_one_variable_can_be_taken(lines):
    with pytest.raises(ValueError, match=r"where=\{'Stoff': 'NO2'\}") as caught:
        read(*lines, duplicates="mean")
    assert "value=" not in str(caught.value)
    assert columns(*lines, where={"stoff": "no2"}) == {"a": [1], "b": [2]}
    with pytest.raises(ValueError, match=r"no row with 'O3'.*'NO2', 'SO2'"):
        read(*lines, where={"Stoff": "O3"})


def test_a_column_that_explains_a_conflict_can_choose_rows_or_name_series():
    lines = ("date,site,depth,value", "2020-01-01,a,5,1", "2020-01-01,a,10,2")
    with pytest.raises(ValueError, match=r"where=\{'depth': '5'\}.*station=\['site', 'depth'\]"):
        read(*lines)
    assert columns(*lines, where={"depth": 10}) == {"a": [2]}
    assert columns(*lines, station=["site", "depth"]) == {"a, 10": [2], "a, 5": [1]}
    assert columns("date,code,a", "2020-01-01,7,1", "2020-01-01,8,2", where={"code": 8}) == {
        "a": [2]
    }


@pytest.mark.parametrize(
    "lines",
    [
        ("date,site,value,Units of Measure", "2020-01-01,a,1,x", "2020-01-02,a,2,y"),
        ("date,site,value,in", "2020-01-01,a,1,°C", "2020-01-02,a,34,°F"),
        ("date,a,unit,b,unit", "2020-01-01,1,ppb,2,ppb", "2020-01-02,1,ppb,2,ppm"),
    ],
)
def test_a_series_has_one_unit(lines):
    with pytest.raises(ValueError, match="more than one unit in a series"):
        read(*lines)


def test_units_may_differ_between_series_and_in_spelling():
    rows = (
        "2020-01-01,a,1,µg/m³",
        "2020-01-02,a,2,UG/M3",
        "2020-01-01,b,3,ppb",
        "2020-01-02,b,,ppm",
    )
    assert columns("date,site,value,unit", *rows) == {"a": [1, 2], "b": [3, -1]}


@pytest.mark.parametrize(
    "lines",
    [
        ("date,a,Flag,idle,Flag,b,Flag", "2020-01-01,1,ok,No data,,2,low"),
        ("date,a,QC,b,QC", "2020-01-01,1,0,2,1"),
        ("date,a,a_flag,b,b_flag", "2020-01-01,1,0,2,1"),
        ("date,a,b", "2020-01-01,1,2", "Std. Dev.,0,0", "MAX,1"),
        ("date,a,b", "2020-01-01,1,2", "Mittelwert,1,2", "75%,1,2"),
        ("date,2020-01-01,2020-01-02", "a,1,", "b,2,"),
        ("id,X20200101,X20200102", "a,1,", "b,2,"),
        ("Country,Indicator,X1960,X1961", "a,people,1,", "b,people,2,"),
        ("station,44204,44205", "a,1,", "b,2,"),
        ("date,a,b", "2020-01-01,1,2", "2020 total,1,2"),
        ("Ort,März 2020,Mai 2020", "a,1,", "b,2,"),
    ],
)
def test_flags_summaries_and_turned_tables_leave_the_series(lines):
    assert read(*lines).series.dropna().to_dict("list") == {"a": [1], "b": [2]}


def test_names_in_two_columns_are_joined():
    lines = ("state,county,2020-01-01,2020-01-02", "TX,Polk,1,2", "TX,Bell,3,4", "IA,Polk,5,6")
    assert columns(*lines) == {"IA, Polk": [5, 6], "TX, Bell": [3, 4], "TX, Polk": [1, 2]}
    assert list(columns(*lines, station=["county", "state"])) == [
        "Bell, TX",
        "Polk, IA",
        "Polk, TX",
    ]


def test_the_layout_can_be_stated():
    assert columns("who,1,2", "a,5,6", "b,7,8", layout="transposed") == {"a": [5, 6], "b": [7, 8]}
    assert columns("date,name,a", "2020-01-01,x,1", layout="wide") == {"a": [1]}
    with pytest.raises(ValueError, match="station=COLUMN"):
        read("date,wmo,t", "2020-01-01,7,1", layout="long")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("months", "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual"),
        ("months", "Jan,Feb,Mär,Apr,Mai,Jun,Jul,Aug,Sep,Okt,Nov,Dez"),
        ("hours", ",".join(f"H{hour:02}" for hour in range(1, 25))),
        ("days", ",".join(f"Day{day}" for day in range(1, 32))),
    ],
)
def test_times_across_the_columns_are_not_taken_for_series(tmp_path, kind, names):
    values, path = ",1.5,2.5" * 20, tmp_path / "across.csv"
    values = ",".join(values.split(",")[: names.count(",") + 2])
    path.write_text(f"year,{names}\n2001{values}\n2002{values}\n", encoding="utf-8")
    with pytest.warns(DataWarning, match=f"look like {kind}.*melt"):
        read_panel(path)
    rows = [f"{station},{year}{values}\n" for station in "AB" for year in (2001, 2002)]
    path.write_text(f"station,year,{names}\n{''.join(rows)}", encoding="utf-8")
    with pytest.raises(ValueError, match=f"look like {kind}.*melt") as error:
        read_panel(path)
    assert "value=" not in str(error.value)
