import base64
import math
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import cvxvar
from cvxvar import Preprocessor, Space, SpatialVAR, simulate, write_report
from cvxvar.report import notebook_html

NAMES = ["<b>$x^$</b>", 'a & "b"', "007", "東京\nnorth", "{{ 1 + 1 }}", "=A1"]
SPACE = Space.geographic([0, 1, 2, 2, 9, 20], [50, 50, 50, 51, 55, 60], names=NAMES)
GROUPS = ["<i>", "<i>", "$", "$", "$", "$"]


class Page(HTMLParser):
    """The elements, text, table rows and pictures' text of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self.pictures = set(), [], [], {}
        self.text, self.in_cell = "", False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.links += [attrs[name] for name in ("src", "srcset", "href") if name in attrs]
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.in_cell = True
            self.rows[-1].append("")
        elif tag == "figure":
            self.figure = attrs["id"].removesuffix("-figure")
        elif tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attrs["src"].split(",")[1]))
            self.pictures[self.figure] = [node.text for node in svg.iterfind(".//{*}text")]

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def report(model, folder, **options):
    write_report(model, folder / "report.html", **{"evidence": False} | options)
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def series():
    coef = np.zeros((6, 6))
    coef[1:4, 0] = 0.8, 0.6, -0.5
    values = simulate(SPACE, 500, coef=coef, random_state=0).series
    return values.set_axis(pd.date_range("2020-01-01", periods=500))


@pytest.fixture(scope="module")
def model(series):
    gappy = series.copy()
    gappy.iloc[10:15, 2] = np.nan
    return SpatialVAR(SPACE, preprocessing=Preprocessor(), random_state=0).fit(gappy)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def options(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.warn("Mind <u>this</u>.", stacklevel=1)
    notes = ["Read <em>it</em>.", *model.preprocessing_.notes_]
    return {
        "title": "<h6>A & B",
        "notes": notes,
        "warnings": caught * 2,
        "groups": GROUPS,
        "evidence": True,
    }


@pytest.fixture(scope="module")
def page(model, folder, options):
    return report(model, folder, **options)


def test_the_report_describes_the_data_the_radius_and_the_hubs(page, model):
    assert "500 rows, from 2020-01-01 to 2021-05-14" in page.text
    assert page.text.count(model.preprocessing_.notes_[0]) == 1
    assert ["007", "filled", "2020-01-01", "2021-05-14", "99.0%", "5"] in page.rows
    assert f"That edge is {NAMES[0]} → {NAMES[3]}." in page.text
    assert "put the radius at 179.9 km" in page.text
    assert [NAMES[0], "3"] in [row[:2] for row in page.rows]
    assert ["to $", *map(str, cvxvar.group_edges(model, GROUPS).loc["$"])] in page.rows
    assert "nominal" in page.text
    assert {"map", "step1", "distances", "frequencies", "matrix"} <= set(page.pictures)


def test_names_and_messages_stay_text(page):
    assert not page.tags & {"i", "u", "em", "h6", "script"}
    assert page.text.count("Mind <u>this</u>.") == 1
    assert "<h6>A & B" in page.text
    assert {name.replace("\n", " ") for name in NAMES} | set(GROUPS) <= set(page.pictures["map"])


def test_the_report_is_one_file_that_loads_nothing(page, folder):
    assert [path.name for path in folder.iterdir()] == ["report.html"]
    assert all(link.startswith(("data:image/svg+xml", "#")) for link in page.links)
    assert "url(" not in page.text


@pytest.mark.usefixtures("page")
def test_a_loaded_model_gives_the_same_bytes_under_any_style(model, options, folder, tmp_path):
    model.save(tmp_path / "model.cvxvar")
    with plt.style.context("dark_background"):
        write_report(cvxvar.load(tmp_path / "model.cvxvar"), tmp_path / "again.html", **options)
    assert (tmp_path / "again.html").read_bytes() == (folder / "report.html").read_bytes()


def test_a_model_without_edges_or_coordinates_is_reported_as_such(series, tmp_path):
    space = Space.from_graph(nx.path_graph(NAMES))
    page = report(SpatialVAR(space, radius=math.inf, tuning=100).fit(series), tmp_path)
    for sentence in ("No edge between series", "No series affects another", "No radius was set"):
        assert sentence in page.text


def test_a_failure_leaves_the_earlier_report_whole(model, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises(FileNotFoundError, match="coast"):
        write_report(model, path, outlines=tmp_path / "coast.geojson", evidence=False)
    with pytest.raises(NotFittedError):
        write_report(SpatialVAR(SPACE), path)
    with pytest.raises(ValueError, match=r"such as report\.html"):
        write_report(model, tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]


def test_the_notebook_summary_is_a_small_fragment_that_is_not_typeset(model):
    html = notebook_html(model)
    page = Page(html)
    assert ["radius", "179.9 km (estimated)"] in page.rows
    assert [NAMES[0], "3"] in [row[:2] for row in page.rows]
    assert not page.tags & {"b", "style", "script", "img", "html"}
    assert "&lt;b&gt;$x^$&lt;/b&gt;</code>" in html


def test_an_unstable_model_carries_a_warning():
    growth = 1.05 ** np.arange(60.0)[:, None]
    with warnings.catch_warnings(action="ignore", category=cvxvar.FitWarning):
        model = SpatialVAR(Space.euclidean([0]), radius=0, tuning=0).fit(growth)
    assert "not stable: its spectral radius is 1.050" in notebook_html(model)


def test_names_stay_text_in_graphml(model, tmp_path):
    nx.write_graphml(model.to_networkx(), tmp_path / "graph.graphml")
    graph = nx.read_graphml(tmp_path / "graph.graphml")
    assert list(graph) == NAMES
    assert set(graph.edges) == set(model.to_networkx().edges)


def test_a_mixed_graph_under_the_robust_rule_shows_its_evidence_and_undirected_edges(tmp_path):
    space = Space.euclidean(np.random.default_rng(0).random((30, 2)))
    noise = np.exp(-space.distances() / 0.1)
    series = simulate(space, 300, radius=0.3, noise=noise, random_state=0).series
    precision = cvxvar.SparsePrecision(radius=0.2, lam=0.2)
    model = SpatialVAR(space, radius="robust", precision=precision, random_state=0).fit(series)
    page = report(model, tmp_path)
    assert f"has {len(model.precision_.edges)} undirected edges" in page.text
    assert "undirected, positive" in page.pictures["mixed"]
    assert "interval runs from" in page.text
    assert "distance" in page.pictures["evidence"]


def test_a_notebook_gets_the_settings_before_the_fit_and_the_summary_after():
    model = SpatialVAR(SPACE, radius=300, tuning=0.1)
    assert model._repr_mimebundle_()["text/plain"] == repr(model)
    model.fit(simulate(SPACE, 200, radius=300, random_state=0).series)
    assert model._repr_mimebundle_(include=None, exclude=None) == {
        "text/plain": model.summary(),
        "text/html": notebook_html(model),
    }


def test_the_evidence_is_that_of_the_analyses(page, model):
    assert f"remove up to {model.reach().gain:.1%} of the error" in page.text
    assert "the tests find 3 edges between series: 3 of the 3" in page.text
    assert "below that of each series' own past (p < 0.001)" in page.text
    assert "validated plain lasso" in [row[0] for row in page.rows]
    assert "of the 6 series are autocorrelated" in page.text
    assert {"rose", "reach"} <= set(page.pictures)
