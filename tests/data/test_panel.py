import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from cvxvar.data import headers
from cvxvar.data.panel import read_panel

WIDE = "date,007,Köln\n2020-01-12,1.5,-2\n2020-01-13,,1200.25\n2020-01-14,3,4\n"
LONG = (
    "date,station,value\n2020-01-14,Köln,4\n2020-01-12,007,1.5\n2020-01-12,Köln,-2\n"
    "2020-01-13,Köln,1200.25\n2020-01-14,007,3\n"
)
ACROSS = "station,2020-01-12,2020-01-13,2020-01-14\n007,1.5,,3\nKöln,-2,1200.25,4\n"
POSITIONS = "station,longitude,latitude,kind\nKöln,6.96,50.94,urban\n007,-0.12,51.5,rural\n"
EXPECTED = pd.DataFrame(
    {"007": [1.5, np.nan, 3], "Köln": [-2, 1200.25, 4]},
    index=pd.date_range("2020-01-12", periods=3, name="date", unit="us"),
)


def check(panel):
    assert_frame_equal(panel.series, EXPECTED)
    assert panel.space.names == ("007", "Köln")
    assert panel.space.positions.tolist() == [[-0.12, 51.5], [6.96, 50.94]]


def read(text, positions=None, **options):
    return read_panel(io.StringIO(text), positions and io.StringIO(positions), **options)


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype={"station": str})


def workbook(**sheets):
    pytest.importorskip("openpyxl")
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def parquet(text):
    pytest.importorskip("pyarrow")
    return frame(text).to_parquet()


FORMS = {
    "clean": lambda t: t,
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("ö", "o\u0308"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "grouped digits": lambda t: t.replace("1200.25", '"1,200.25"'),
    "european digits": lambda t: t.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "typographic minus": lambda t: t.replace(",-", ",\u2212"),
    "bars": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",,", ",NA,").replace(",", "  "),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "title": lambda t: "Ozone, by day\n\n" + t,
    "export details": lambda t: "Date:,2024-05-01\nUser:,me\n# a, b, c, d, e\n" + t,
    "footer": lambda t: t + "\nSource: our own\n",
    "empty rows": lambda t: t.replace("\n", "\n\n,,\n  \n"),
    "stray spaces": lambda t: t.replace(",", " ,\xa0"),
    "quotes": lambda t: each_line(t, lambda line: '"' + line.replace(",", '","') + '"'),
    "protected zeros": lambda t: t.replace("007", '="007"'),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "capitals": lambda t: t.replace("date", "DATE").replace("station", "Station"),
    "unsorted": lambda t: "\n".join([t.splitlines()[0], *t.splitlines()[:0:-1]]),
    "repeated header": lambda t: t + t.splitlines()[0],
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode(), 1),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": lambda t: zipped({"a/t.csv": t, "__MACOSX/a/._t.csv": "x", "about.pdf": "%PDF"}),
    "excel": lambda t: workbook(data=frame(t)),
    "parquet": parquet,
}


@pytest.mark.parametrize("layout", [WIDE, LONG, ACROSS], ids=["wide", "long", "transposed"])
@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_clean_result(form, layout, tmp_path):
    for name, text in (("series", layout), ("positions", POSITIONS)):
        content = FORMS[form](text)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    check(read_panel(tmp_path / "series", str(tmp_path / "positions")))


def test_a_clean_file_leaves_no_notes_and_keeps_the_other_columns():
    panel = read(WIDE, POSITIONS, unit="mi")
    assert panel.notes == ()
    assert panel.space.unit == "mi"
    assert panel.stations["kind"].to_dict() == {"007": "rural", "Köln": "urban"}
    assert list(panel.stations.columns) == ["kind"]


@pytest.mark.parametrize("layout", [WIDE, LONG, ACROSS], ids=["wide", "long", "transposed"])
def test_a_file_read_in_parts_gives_the_same_panel(layout, monkeypatch):
    monkeypatch.setattr(headers, "_PART_CELLS", 1)
    check(read(layout, POSITIONS))


def test_without_positions_there_is_no_space():
    panel = read(WIDE)
    assert (panel.space, panel.stations) == (None, None)


def test_whatever_is_skipped_is_noted():
    lines = each_line(WIDE, lambda line: line + ",fine").splitlines()
    text = "\n".join(["Report", "date,007,Köln,remark", ",ppb,ppb,", *lines[1:], "Total,1,2,"])
    panel = read(text, POSITIONS + "Bonn,7.1,50.7,urban\n")
    check(panel)
    for word in ("Report", "ppb", "Total", "remark", "Bonn"):
        assert word in repr(panel)


def test_data_frames_are_read_like_files():
    check(read_panel(EXPECTED, frame(POSITIONS).set_index("station")))
    check(read_panel(frame(LONG).set_index(["date", "station"]), frame(POSITIONS)))


def test_typed_dates_in_excel_and_parquet_are_kept():
    pytest.importorskip("pyarrow")
    for content in (workbook(data=EXPECTED.reset_index()), EXPECTED.to_parquet()):
        assert_frame_equal(read_panel(io.BytesIO(content)).series, EXPECTED)


def test_one_workbook_or_archive_can_hold_both_tables():
    book = workbook(sites=frame(POSITIONS), data=frame(WIDE))
    archive = zipped({"sites.csv": POSITIONS, "data.csv": WIDE, "README.txt": "Ozone\n"})
    for content in (book, archive):
        check(read_panel(io.BytesIO(content), io.BytesIO(content)))


def test_several_sheets_of_series_need_a_choice():
    book = workbook(old=frame(WIDE.replace("1.5", "9")), new=frame(WIDE))
    with pytest.raises(ValueError, match=r"'old', 'new'.*sheet='old'"):
        read_panel(io.BytesIO(book))
    with pytest.raises(ValueError, match=r"no sheet='newer'.*'old', 'new'"):
        read_panel(io.BytesIO(book), sheet="newer")
    assert_frame_equal(read_panel(io.BytesIO(book), sheet="new").series, EXPECTED)


@pytest.mark.parametrize(
    ("extra", "module"), [("excel", "openpyxl"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_extra_is_named(extra, module, monkeypatch):
    content = FORMS[extra](WIDE)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf'pip install "\.\[{extra}\]"'):
        read_panel(io.BytesIO(content))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("トウキョウ", "cp932")]
)
def test_other_code_pages_must_be_named(name, encoding):
    content = WIDE.replace("Köln", name).encode(encoding)
    with pytest.raises(ValueError, match=r"line 1.*encoding="):
        read_panel(io.BytesIO(content))
    positions = io.StringIO(POSITIONS.replace("Köln", name))
    assert read_panel(io.BytesIO(content), positions, encoding=encoding).space.names[1] == name


@pytest.mark.parametrize("form", ["gzip", "xz", "zip", "excel", "parquet"])
def test_a_file_that_is_cut_short_is_refused(form):
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_panel(io.BytesIO(FORMS[form](WIDE)[:-12]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"date,a\n", "no rows of data"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls\)"),
        (bytes(range(256)), "not a text table"),
        (zipped({"a.pdf": "x", "b.pdf": "y"}), "holds no CSV"),
        (zipped({"a.zip": zipped({"a.csv": WIDE})}), "archive within an archive"),
        (b"2020-01-01,1,2\n2020-01-02,3,4\n", "no header"),
        (b"date,a,b\n2020-01-01,1,2\n2020-01-02,3", "row 3 has 2 cells"),
        (b"date,a\n2020-01-01,1,5\n2020-01-02,2,5\n", "row 2 has 3 cells.*decimal comma"),
        (b'date,a,b\n2020-01-01,1,"2\n2020-01-02,3,4\n', "line 2: a quotation mark"),
        (b"date,a,a\n2020-01-01,1,2\n", "more than one series named 'a'"),
        (b"date,a,\n2020-01-01,1,2\n", "column 3 has values but no name"),
        (b"date,a\n2020-01-01,\n", "has no values"),
        (b"Date,POC,Parameter Code\n2020-01-01,1,44201\n", "read_epa"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_an_unreadable_file_gets_its_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read_panel(io.BytesIO(content))


def test_a_wrong_path_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no file .*absent\.csv") as caught:
        read_panel(tmp_path / "absent.csv")
    assert isinstance(caught.value, ValueError)
    with pytest.raises(ValueError, match="is a folder"):
        read_panel(tmp_path)


@pytest.mark.parametrize(
    "option",
    "unit time station value date_order frequency duplicates decimal encoding sheet".split(),  # noqa: SIM905
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=rf"{option}.*'nonsense'"):
        read(LONG, **{option: "nonsense"})


@pytest.mark.parametrize("seed", range(12))
def test_random_panels_survive_any_layout_and_order(seed):
    rng = np.random.default_rng(seed)
    step = ["h", "15min", "D", "B", "W-TUE", "MS"][seed % 6]
    index = pd.date_range("2019-12-03", periods=60, freq=step, name="date", unit="us")
    values = rng.normal(size=(60, 3)) * 10.0 ** rng.integers(-8, 9)
    values[rng.choice(np.arange(1, 59), 8)] = np.nan
    truth = pd.DataFrame(values, index, ["01", "1e3", "NA"])
    table = truth.dropna().reset_index()
    table = table.melt("date", var_name="site") if seed < 6 else table
    style = {"sep": ";", "decimal": ","} if rng.random() < 0.5 else {}
    text = table.sample(frac=1, random_state=seed).to_csv(index=False, **style)
    assert_frame_equal(read(text).series, truth, check_exact=True)


@pytest.mark.parametrize(
    ("folder", "shape"),
    [("epa_ozone_us", (1826, 497)), ("epa_gulf", (1461, 227)), ("irish_wind", (6574, 12))],
)
def test_real_panels_match_their_raw_rows(data_dir, folder, shape):
    series, stations = (
        next((data_dir / folder).glob("series.*")),
        data_dir / folder / "stations.csv",
    )
    panel = read_panel(series, stations)
    raw = pd.read_csv(series, index_col=0, dtype=str).astype(float)
    places = pd.read_csv(stations, index_col=0).loc[raw.columns, ["longitude", "latitude"]]
    assert panel.series.shape == shape
    assert list(panel.series.index.strftime("%Y-%m-%d")) == list(raw.index)
    assert panel.space.names == tuple(panel.series.columns) == tuple(raw.columns)
    np.testing.assert_array_equal(panel.series, raw)
    np.testing.assert_allclose(panel.space.positions, places, rtol=1e-14)
    assert panel.notes == ()
