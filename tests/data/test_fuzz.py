"""Any input gives a result or a ValueError.

For a longer search, under a cap on memory:

    ulimit -v 4000000; CVXVAR_FUZZ=5000 pytest tests/data/test_fuzz.py
"""

import gzip
import io
import json
import os
import zipfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cvxvar

pytestmark = pytest.mark.filterwarnings("ignore::cvxvar.DataWarning")
EXAMPLES = int(os.environ.get("CVXVAR_FUZZ", 0))
fuzz = settings(
    max_examples=EXAMPLES or 25,
    derandomize=not EXAMPLES,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

SERIES = [
    "date,a,b\n2020-01-13,1.5,2\n2020-01-14,-999,3\n2020-01-16,4,5\n",
    "date,site,unit,lon,lat,value\n13/01/2020,a,ppb,1,2,3\n13/01/2020,b,ppb,2,3,4\n",
    "id,name,x,y,2020-01,2020-02\na,p,0,0,1,2\nb,q,1,1,3,4\n",
    "year,month,day,hour,a,b\n2021,11,7,0,1,2\n2021,11,7,1,1,2\n2021,11,7,2,1,2\n",
    "date,time,a,b\n2021-11-07,01:00 EDT,1,2\n2021-11-07,01:00 EST,2,3\n",
    "time,a,b\n44209,1,2\n44210,2,3\n44211,2,3\n",
    "a,b\n1,2\n3,4\n",
]
POSITIONS = ["id,lon,lat\na,1,2\nb,3°15'W,4\n", "id,x,y,z,EW\na,1,2,3,E\nb,3,4,5,W\n"]
EPA = (
    "Date,Site ID,POC,Concentration,Units,Percent Complete,Parameter Code,Latitude,Longitude\n"
    "01/13/2020,060010042,1,0.04,ppm,100,44201,37,-122\n"
    "01/14/2020,060010043,1,0.05,ppm,90,44201,38,-121\n"
)
CELLS = [
    *(
        "",
        "NA",
        "0",
        "-1",
        "24",
        "366",
        "1e308",
        "-1e308",
        "1e-320",
        "inf",
        "9" * 30,
        "²",
        "٣",
        "#",
    ),
    *("0001-01-01", "9999-12-31", "9999-12-31 24:00", "0001-01-01T00:00+14:00", "2020-02-30"),
    *(
        "2021-03-14 02:00",
        "2021-11-07 01:00 CST",
        "2020-01-13T00:00:00.000001",
        "0000-W01",
        "24:00",
    ),
    *("Jan 13", "März 2020", "2020.1", "2008-09", "2020366", "1,5", "1.234", "99:99", "1°2'3\"N"),
    *("date", "time", "t", "year", "week", "doy", "hour", "mm", "value", "station", "lat", "flag"),
    *("a", "file", "Total", "ppm", '"', "---", "\x00", "```", "sep=,"),
]
OPTIONS = {
    "time": ["date", "a", ["year", "month"], ["date", "time"], ["a", "a", "a"]],
    "station": ["site", "file", "date", ["id", "name"]],
    "value": ["a", "date"],
    "frequency": ["D", "h", "MS", "B", "W", "ns", "bh", "SME", "-1D", "99999999999D"],
    "duplicates": ["mean", "last"],
    "decimal": [","],
    "missing_value": ["NA", ["a", 1e308, "inf"]],
    "encoding": ["utf-16", "idna", "unicode_escape"],
    "layout": ["wide", "long", "transposed"],
    "where": [{"a": 1}, {"site": []}],
    "time_format": ["%Y", "%Y-%m-%d", "%y%y", "%G%V", "%Y %"],
    "timezone": ["America/New_York", "America/Sao_Paulo"],
    "hour_ending": [True],
    "coordinates": [("x", "y"), {"x": "a", "y": "b"}],
}
options = st.lists(
    st.sampled_from([(name, each) for name, some in OPTIONS.items() for each in some]), max_size=2
).map(dict)
places = st.integers(0, 2**16)


@st.composite
def tables(draw, samples):
    """A sound table with some cells, columns or rows changed."""
    rows = [line.split(",") for line in draw(st.sampled_from(samples)).splitlines()]
    for _ in range(draw(st.integers(0, 4))):
        i, j = draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, len(rows[0]) - 1))
        cell = draw(st.sampled_from(CELLS) | st.text(max_size=3))
        change = draw(st.sampled_from(["cell", "cell", "cell", "column", "repeat", "cut"]))
        for row in {"cell": [rows[i]], "column": rows[1:]}.get(change, []):
            row[j : j + 1] = [cell]
        if change == "repeat":
            rows.insert(i, list(rows[i]))
        elif change == "cut":
            rows = rows[: i + 1] if j % 2 else [*rows[:i], rows[i][: j + 1], *rows[i + 1 :]]
    separator = draw(st.sampled_from([",", ",", ";", "\t", "  "]))
    return "\n".join(separator.join(row) for row in rows).encode()


@st.composite
def damaged(draw, content):
    content = bytearray(content)
    for place, byte in draw(
        st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=3)
    ):
        content[place * 7919 % len(content)] = byte
    return bytes(content)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@cache
def packed(form):
    frame, buffer = pd.read_csv(io.StringIO(SERIES[0]), index_col=0, parse_dates=True), io.BytesIO()
    if form in ("gzip", "zip"):
        return gzip.compress(SERIES[0].encode()) if form == "gzip" else zipped({"é.csv": SERIES[0]})
    if form == "netcdf":
        array = pytest.importorskip("xarray").DataArray(frame, dims=("time", "site"), name="v")
        return bytes(array.to_netcdf(engine="scipy"))
    if form == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("data")
        for i, line in enumerate(SERIES[0].splitlines()):
            for j, cell in enumerate(line.split(",")):
                sheet.write(i, j, cell)
        book.save(buffer)
    else:
        pytest.importorskip({"excel": "openpyxl", "parquet": "pyarrow"}[form])
        getattr(frame, f"to_{form}")(buffer)
    return buffer.getvalue()


def attempt(function, *arguments, **keywords):
    with suppress(ValueError):
        return function(*arguments, **keywords)


def read(files, positions=None, **keywords):
    series, positions = [io.BytesIO(file) for file in files], positions and io.BytesIO(positions)
    if panel := attempt(cvxvar.read_panel, series, positions or None, **keywords):
        assert panel.series.index.is_monotonic_increasing
        assert panel.series.index.is_unique
        assert panel.space is None or panel.space.names == tuple(panel.series.columns)


@fuzz
@given(st.lists(tables(SERIES), min_size=1, max_size=2), options)
def test_tables_of_series(files, options):
    read(files, **options)


@fuzz
@given(tables(POSITIONS), options)
def test_tables_of_positions(positions, options):
    read([SERIES[0].encode()], positions, **options)


@fuzz
@given(tables([EPA]))
def test_epa_files(content):
    if panel := attempt(cvxvar.read_epa, io.BytesIO(content)):
        assert len(panel.space) == panel.series.shape[1]


@fuzz
@given(st.sampled_from(["gzip", "zip", "excel", "xls", "parquet", "netcdf"]), st.data())
def test_damaged_files(form, data):
    read([data.draw(damaged(packed(form)))])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"date,a\n1e308,1\n1e308,2", {}, "is not a time"),
        (SERIES[1].encode(), {"where": {"site": []}}, "where must map"),
        pytest.param(
            *(SERIES[1].encode(), {"frequency": "ns"}, "frequency='ns' cannot hold"),
            marks=pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 counts in nanoseconds"),
        ),
        (SERIES[1].encode(), {"station": "date"}, "both times and stations"),
        (zipped({"é.csv": SERIES[0]}).replace("é".encode(), b"\xc3V"), {}, "damaged"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_what_the_search_found(content, options, message):
    with pytest.raises(ValueError, match=message):
        cvxvar.read_panel(io.BytesIO(content), **options)


MODELS = sorted((Path(__file__).parents[1] / "saving").glob("version*/*.cvxvar"))
DESCRIPTION = "cvxvar-model.json"
VALUES = [None, True, 0, -1, 2, 10**12, 10**400, 0.5, "", "x", "year", [], [[]], [10**12] * 2, {}]


def nodes(node):
    """Every container in a description, with each of its keys."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from nodes(node[key])


@cache
def members(model):
    with zipfile.ZipFile(model) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@fuzz
@given(st.data())
def test_saved_models(tmp_path_factory, data):
    parts, name = dict(members(data.draw(st.sampled_from(MODELS)))), DESCRIPTION
    description = json.loads(parts[name])
    found = list(nodes(description))
    pick = partial(data.draw, places.map(lambda place: found[place * 7919 % len(found)]))
    change = data.draw(st.sampled_from(["value", "value", "swap", "array", "file"]))
    (node, key), (other, its) = pick(), pick()
    if change in ("value", "swap"):
        value = data.draw(st.sampled_from(VALUES)) if change == "value" else other[its]
        node[key] = json.loads(json.dumps(value))
        parts[name] = json.dumps(description)
    elif change == "array":
        name = data.draw(st.sampled_from(list(parts)))
        parts[name] = data.draw(damaged(parts[name]))
    path = tmp_path_factory.getbasetemp() / "fuzzed.cvxvar"
    path.write_bytes(data.draw(damaged(zipped(parts))) if change == "file" else zipped(parts))
    if model := attempt(cvxvar.load, path):
        assert not isinstance(model, cvxvar.SpatialVAR) or len(model.names_) == len(model.space_)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("positions", None, "has the wrong parts"),
        ("kind", "distances", "has the wrong parts"),
        ("names", {"type": "tuple", "items": ["a"]}, "more or fewer names"),
        ("columns_given", ["x"], "not among the columns"),
        ("columns_given", None, "damaged"),
        ("exposure", 2, "exposure should have the shape"),
        ("exog_effects", 1, "exog_effects should have the shape"),
        ("factor_effects", 1, "should have the shape"),
        ("details", None, "'details' is not what"),
        ("exog_lags", [1], "'exog_lags' is not what"),
        ("edges", None, "'edges' is not what"),
        ("radius", "far", "'radius' is not what"),
        ("radius", -1, "'radius' is not what"),
        ("fitted_kind", "median", "'fitted_kind' is not what"),
        ("named_lags", 2, "'named_lags' is not what"),
        ("shared", [], "'shared' is not what"),
    ],
)
def test_what_the_search_found_in_models(entry, value, message, tmp_path):
    parts = members(MODELS[0].parents[1] / "version2" / "field.cvxvar")
    description = json.loads(parts[DESCRIPTION])
    sections = [description[name] for name in ("data", "step2", "process", "field")]
    next((each for each in sections if entry in each), sections[0]["space"])[entry] = value
    (tmp_path / "model").write_bytes(zipped(parts | {DESCRIPTION: json.dumps(description)}))
    with pytest.raises(ValueError, match=message):
        cvxvar.load(tmp_path / "model")
