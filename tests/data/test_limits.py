import gzip
import io
import zipfile

import pytest

from cvxvar.data import limits
from cvxvar.data.panel import read_panel

TEXT = b"t,a\n" + b"".join(b"%d,1\n" % i for i in range(3000))


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_the_size_limit_applies_to_the_unpacked_file(pack, tmp_path, monkeypatch):
    path = tmp_path / "table"
    path.write_bytes(pack(TEXT))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", len(TEXT))
    assert len(read_panel(path).series) == 3000
    monkeypatch.setattr(limits, "UNPACKED_BYTES", len(TEXT) - 1)
    with pytest.raises(ValueError, match=r"over the limit of .* MB, unpacked"):
        read_panel(path)


@pytest.mark.parametrize("form", ["csv", "excel", "parquet"])
def test_too_many_cells_are_refused(form, monkeypatch):
    pytest.importorskip({"csv": "csv", "excel": "openpyxl", "parquet": "pyarrow"}[form])
    buffer = io.BytesIO()
    getattr(read_panel(io.BytesIO(TEXT)).series[:200], f"to_{form}")(buffer)
    monkeypatch.setattr(limits, "TABLE_CELLS", 150)
    with pytest.raises(ValueError, match="limit of 150 cells"):
        read_panel(io.BytesIO(buffer.getvalue()))


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 1_000_000)
    with pytest.raises(ValueError, match="a line over the limit"):
        read_panel(io.BytesIO(gzip.compress(b"0" * 3_000_000)))


@pytest.mark.parametrize("options", [{}, {"frequency": "min"}])
def test_a_huge_grid_is_refused_before_it_is_built(options):
    rows = [f"{year}-01-01 00:0{minute},1" for year in (2020, 9020) for minute in range(3)]
    with pytest.raises(ValueError, match=r"to 9020-01-01 00:02:00 \(.*row 7\).*limit"):
        read_panel(io.StringIO("\n".join(["date,a", *rows])), **options)


def test_the_grid_limit_counts_every_series():
    rows = [f"{t},s{i},1" for i in range(300) for t in (0, 1, 1_000_000)]
    with pytest.raises(ValueError, match="1,000,001 times for 300 series"):
        read_panel(io.StringIO("\n".join(["t,site,value", *rows])))
