import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections import defaultdict

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from cvxvar.data import headers
from cvxvar.data.epa import read_epa
from cvxvar.errors import DataWarning

# Invented rows in EPA's two layouts.
YEARLY = {
    "State Code": "06",
    "County Code": "001",
    "Site Num": "0042",
    "Parameter Code": 44201,
    "POC": 1,
    "Latitude": 37.5,
    "Longitude": -122.25,
    "Parameter Name": "Ozone",
    "Sample Duration": "8-HR RUN AVG BEGIN HOUR",
    "Pollutant Standard": "Ozone 8-hour 2015",
    "Date Local": "2020-01-02",
    "Units of Measure": "Parts per million",
    "Event Type": "None",
    "Observation Percent": 100,
    "Arithmetic Mean": 0.02,
    "1st Max Value": 0.04,
}
PAGE = {
    "Date": "01/03/2020",
    "Source": "AQS",
    "Site ID": "060010042",
    "POC": 1,
    "Daily Max 8-hour Ozone Concentration": 0.05,
    "UNITS": "ppm",
    "PERCENT_COMPLETE": 100,
    "AQS_PARAMETER_CODE": 44201,
    "SITE_LATITUDE": 37.5,
    "SITE_LONGITUDE": -122.25,
}
PM = YEARLY | {
    "Parameter Code": 88101,
    "Sample Duration": "24 HOUR",
    "Units of Measure": "Micrograms/cubic meter (LC)",
}
PAGE_VALUE = "Daily Max 8-hour Ozone Concentration"


def text(*rows, **style):
    return pd.DataFrame(rows).to_csv(index=False, **style)


def file(*rows, **style):
    return io.StringIO(text(*rows, **style))


def test_both_layouts_join_into_one_series():
    panel = read_epa([file(YEARLY), file(PAGE)], unit="mi")
    assert panel.series.to_dict("list") == {"06-001-0042": [0.04, 0.05]}
    assert list(panel.series.index) == list(pd.date_range("2020-01-02", periods=2))
    assert (panel.space.unit, panel.space.positions.tolist()) == ("mi", [[-122.25, 37.5]])
    assert panel.stations.iloc[0][["pollutant", "units"]].tolist() == ["O3", "ppm"]


def test_several_pollutants_are_named_and_take_their_own_statistic():
    benzene = PM | {"Parameter Code": 45201, "Parameter Name": "Benzene"}
    panel = read_epa(file(PM, YEARLY, benzene))
    assert panel.series.iloc[0].to_dict() == {
        "Benzene_06-001-0042": 0.02,
        "O3_06-001-0042": 0.04,
        "PM2.5_06-001-0042": 0.02,
    }
    assert list(panel.stations["pollutant"]) == ["Benzene", "O3", "PM2.5"]
    assert panel.space.distances().max() == 0


@pytest.mark.parametrize("site", ["06-001-0042", "060010042", "60010042", "60010042.0"])
@pytest.mark.parametrize("date", ["01/03/2020", "1/3/20", "2020-01-03", "43833"])
def test_resaved_ids_and_dates_give_the_same_result(site, date):
    resaved = file(PAGE | {"Site ID": site, "Date": date}, sep=";", decimal=",")
    assert_frame_equal(read_epa(resaved).series, read_epa(file(PAGE)).series)


@pytest.mark.parametrize(
    ("row", "better", "worse"),
    [
        (PAGE, {"POC": 2}, {"Source": "AirNow"}),
        (PM, {"POC": 2}, {"Parameter Code": 88502}),
        (PM, {"POC": 2}, {"Sample Duration": "1 HOUR"}),
        (YEARLY, {"POC": 2}, {"Observation Percent": 90}),
        (YEARLY, {"POC": 2}, {"POC": 10}),
        (YEARLY, {}, {"Pollutant Standard": "Ozone 8-Hour 2008"}),
        (YEARLY, {"Event Type": "Included", "POC": 2}, {"Event Type": "Excluded"}),
        (YEARLY, {"Observation Percent": 80}, {"Sample Duration": "1 HOUR"}),
    ],
)
def test_duplicates_follow_the_rule_in_any_order(row, better, worse):
    columns = [name for name in (PAGE_VALUE, "Arithmetic Mean", "1st Max Value") if name in row]
    rows = [row | better | dict.fromkeys(columns, 1), row | worse | dict.fromkeys(columns, 2)]
    for files in (file(*rows), file(*rows[::-1]), [file(rows[1]), file(rows[0])]):
        panel = read_epa(files)
        assert panel.series.to_numpy().tolist() == [[1]]
        assert any(note.startswith("Dropped 1 row") for note in panel.notes)


def test_a_missing_value_yields_to_another_instrument():
    assert read_epa(file(PAGE | {PAGE_VALUE: "."}, PAGE | {"POC": 2})).series.iloc[0, 0] == 0.05


@pytest.mark.parametrize("units", ["PPM", "ppm.", "\uff50\uff50\uff4d", "Parts Per Million"])
def test_a_respelled_unit_is_the_same_unit(units):
    panel = read_epa(file(PAGE | {"UNITS": units}, PAGE | {"Date": "01/04/2020"}))
    assert panel.stations["units"].tolist() == ["ppm"]


def test_completeness_may_have_a_percent_sign():
    rows = [
        PAGE | {"PERCENT_COMPLETE": "96%"},
        PAGE | {"Date": "1/4/2020", "PERCENT_COMPLETE": "50%"},
    ]
    assert read_epa(file(*rows), min_complete=75).series.index.day.tolist() == [3]


def test_a_file_read_in_parts_gives_the_same_panel(monkeypatch):
    # Only the last date shows that the day comes first, and only the last rows name the site.
    rows = [
        PAGE | {"Date": f"{day}/02/2020", "Site ID": site, PAGE_VALUE: day, "Site Name": name}
        for day, name in ((10, ""), (11, ""), (12, ""), (13, "Pier"))
        for site in ("060010043", "060010042")
    ]
    whole = read_epa(file(*rows))
    monkeypatch.setattr(headers, "_PART_CELLS", 25)
    parts = read_epa(file(*rows))
    assert list(parts.series.index) == list(pd.date_range("2020-02-10", periods=4))
    assert parts.stations["site_name"].tolist() == ["Pier", "Pier"]
    assert_frame_equal(parts.series, whole.series)
    assert parts.notes == whole.notes
    with pytest.raises(ValueError, match="'high' in row 10"):
        read_epa(file(*rows, rows[0] | {PAGE_VALUE: "high"}))


def test_incomplete_days_are_noted_or_dropped():
    rows = [YEARLY, YEARLY | {"Date Local": "2020-01-03", "Observation Percent": 50}]
    assert "min_complete=75" in read_epa(file(*rows)).notes[1]
    assert len(read_epa(file(*rows)).series) == 2
    assert len(read_epa(file(*rows), min_complete=75).series) == 1


def test_a_site_takes_its_latest_known_position():
    moved = PAGE | {"SITE_LATITUDE": 38}
    unknown = PAGE | {"Date": "01/04/2020", "SITE_LATITUDE": ".", "SITE_LONGITUDE": "."}
    panel = read_epa([file(moved, unknown), file(YEARLY)])
    assert panel.space.positions.tolist() == [[-122.25, 38]]
    assert panel.series.count().item() == 3
    assert any("moved: '06-001-0042'" in note for note in panel.notes)


def test_a_site_without_coordinates_is_dropped_with_a_warning():
    lost = PAGE | {"Site ID": "060010043", "SITE_LATITUDE": "."}
    with pytest.warns(DataWarning, match="without coordinates: '06-001-0043'"):
        assert read_epa(file(PAGE, lost)).space.names == ("06-001-0042",)


def test_archives_folders_and_patterns_stand_for_their_files(tmp_path):
    for year in (2019, 2020):
        with zipfile.ZipFile(tmp_path / f"daily_{year}.zip", "w") as archive:
            archive.writestr("daily.csv", text(YEARLY | {"Date Local": f"{year}-01-02"}))
            archive.writestr("README.txt", "About these data")
    for paths in (tmp_path, str(tmp_path / "daily_*.zip"), tmp_path.iterdir()):
        series = read_epa(paths).series
        assert (len(series), series.count().item(), series.index.freqstr) == (366, 2, "D")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"date": "2020-01-01", "a": 1}], "lacks columns.*read_panel"),
        ([YEARLY | {"Sample Measurement": 1}], "hourly"),
        ([PAGE | {"Site ID": "6.001E+07"}], "row 2.*not a site id"),
        ([PAGE | {PAGE_VALUE: "high"}], r"'high' in row 2.*Correct it\.$"),
        ([PAGE, PAGE | {"Date": "01/04/2020", "UNITS": "ppb"}], "'ppm'.*row 2.*'ppb'.*row 3"),
        ([PAGE | {"SITE_LATITUDE": "."}], "No usable row.*without coordinates"),
        ([PAGE | {"Date": f"1/{d}/{2200 if d == 9 else 2020}"} for d in (6, 7, 8, 9)], "mistyped"),
    ],
)
def test_an_unusable_file_gets_its_cause(rows, message):
    with pytest.raises(ValueError, match=message):
        read_epa(file(*rows))


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="paths is empty"):
        read_epa([])
    with pytest.raises(ValueError, match=r"min_complete.*750"):
        read_epa(file(PAGE), min_complete=750)


def raw_values(paths):
    """The documented rule again, row by row and by column position, without the reader's code."""
    days, places = defaultdict(list), {}
    gases = {"44201": "O3", "42101": "CO", "42602": "NO2", "88101": "PM2.5", "88502": "PM2.5"}
    for path in paths:
        header, *rows = csv.reader(path.read_text().splitlines())
        for row in rows:
            if path.name.startswith("daily"):
                if row[13] == "Excluded" or not row[9].startswith("8-HR"):
                    continue
                digits = f"{int(row[0]):02}{int(row[1]):03}{int(row[2]):04}"
                date, value, code, poc, percent = row[11], row[17], row[3], row[4], row[15]
                latitude, longitude = row[5:7]
            else:
                at = header.index("POC")
                done = next(
                    i for i, name in enumerate(header) if name.lower().startswith("percent")
                )
                digits = row[at - 1].replace("-", "").zfill(9)
                date, value, code, poc, percent = (
                    row[0],
                    row[at + 1],
                    row[done + 1],
                    row[at],
                    row[done],
                )
                latitude, longitude = row[-2:]
            if latitude != ".":
                site = f"{digits[:2]}-{digits[2:5]}-{digits[5:]}"
                day = dt.datetime.strptime(date, "%m/%d/%Y" if "/" in date else "%Y-%m-%d")
                rank = (row[1] == "AirNow", code, -float(percent), int(poc), -float(value))
                days[gases[code], site, day].append(rank)
                place = (day, float(longitude), float(latitude))
                places[site] = max(places.get(site, place), place)
    return {day: -min(ranks)[-1] for day, ranks in days.items()}, places


def test_every_real_file_matches_its_raw_rows_alone_and_together(data_dir):
    files = sorted((data_dir / "epa_raw").iterdir())
    assert len(files) == 11
    for paths in [*([path] for path in files), files]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*without coordinates", DataWarning)
            panel = read_epa(paths)
        expected, places = raw_values(paths)
        found = {
            (station.pollutant, station.site, day): value
            for station in panel.stations.itertuples()
            for day, value in panel.series[station.Index].dropna().items()
        }
        assert found == expected
        assert panel.space.positions.tolist() == [list(places[s][1:]) for s in panel.stations.site]
        dropped = re.findall(r"Dropped ([\d,]+) row", " ".join(panel.notes))
        rows = sum(len(path.read_text().splitlines()) - 1 for path in paths)
        assert len(found) + sum(int(count.replace(",", "")) for count in dropped) == rows
