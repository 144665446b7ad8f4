import csv

import pandas as pd
import pytest

from cvxvar.cli.tables import write_edges, write_forecast
from cvxvar.errors import DataWarning


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_names_that_look_like_formulas_are_defused_and_numbers_are_not(tmp_path):
    edges = pd.DataFrame({"source": ["=1+1", "007"], "target": ["-a", "@b"], "coefficient": -0.5})
    with pytest.warns(DataWarning, match="apostrophe before '-a', '=1\\+1', '@b'"):
        write_edges(edges, tmp_path / "e.csv")
    assert rows(tmp_path / "e.csv")[1:] == [["'=1+1", "'-a", "-0.5"], ["007", "'@b", "-0.5"]]


def test_the_spreadsheet_form_keeps_every_name_as_text(tmp_path):
    forecast = pd.DataFrame([[1.5, 2.5, 3.5]], [8], ["007", "1-2", 'a"b'])
    write_forecast(forecast, tmp_path / "f.csv", spreadsheet=True)
    assert rows(tmp_path / "f.csv")[0] == ["time", '="007"', '="1-2"', '="a""b"']


@pytest.mark.parametrize(("name", "marked"), [("Zürich, 1", True), ("date", False)])
def test_a_forecast_has_dates_and_a_byte_order_mark_only_when_needed(tmp_path, name, marked):
    path = tmp_path / "f.csv"
    write_forecast(pd.DataFrame({name: [0.1]}, pd.to_datetime(["2020-01-31"])), path)
    assert rows(path) == [["date", name], ["2020-01-31", "0.1"]]
    assert path.read_bytes().startswith(b"\xef\xbb\xbf") == marked
