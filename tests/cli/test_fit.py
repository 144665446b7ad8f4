import json
import os
import re

import joblib
import matplotlib.image
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cvxvar
from cvxvar.cli import choices, results
from cvxvar.radius.choice import RULES

WRITTEN = {
    *("edges.csv", "graph.graphml", "forecast.csv", "summary.json"),
    *("network.png", "report.html", "model.cvxvar"),
}


def summary(out):
    return json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)


def edges(out):
    return pd.read_csv(out / "edges.csv", dtype={"source": str, "target": str})


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_every_file_agrees_with_the_same_fit_in_python(run, files, tmp_path):
    options = "--log", "--radius", 150, "--lags", 2, "--seed", 5, "--steps", 3, "--groups", "KIND"
    result = run(*files.fit, *options, "--gaps", "fill", "--out", tmp_path)
    model = cvxvar.SpatialVAR(
        files.space, 2, 150.0, random_state=5, preprocessing=cvxvar.Preprocessor(log=True)
    ).fit(files.series)

    assert set(contents(tmp_path)) == WRITTEN
    assert model.summary() in result.stdout
    assert not result.stderr
    pd.testing.assert_frame_equal(
        edges(tmp_path).drop(columns="bearing"), model.edges_, check_dtype=False
    )
    assert set(nx.read_graphml(tmp_path / "graph.graphml").edges) == set(model.to_networkx().edges)
    forecast = pd.read_csv(tmp_path / "forecast.csv", index_col=0)
    assert list(forecast.index) == ["2021-10-28", "2021-10-29", "2021-10-30"]
    np.testing.assert_allclose(forecast[list(model.names_)], model.forecast(3))
    np.testing.assert_allclose(cvxvar.load(tmp_path / "model.cvxvar").coef_, model.coef_)
    assert summary(tmp_path)["edges"] == len(model.edges_)
    assert matplotlib.image.imread(tmp_path / "network.png").std() > 0.02
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("series.csv", "Filled 3 of 3,600 values", "hill"))


def test_the_demo_says_that_it_is_simulated_and_finds_most_edges(run, tmp_path):
    result = run("demo", "--out", tmp_path)
    score = summary(tmp_path)["simulation"]
    assert set(contents(tmp_path)) == WRITTEN
    assert "Simulated" in result.stdout
    assert "Simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert score["found_edges"] > 0.9 * score["true_edges"]
    found = edges(tmp_path).query("source != target")
    assert len(found) == score["found_edges"] + score["false_edges"]


def test_the_command_offers_every_rule():
    assert set(choices.RULES) == set(RULES)


@pytest.mark.usefixtures("no_pictures")
class TestOptions:
    @pytest.mark.parametrize("rule", choices.RULES)
    def test_a_rule_is_chosen_by_name_with_its_own_tuner(self, run, files, tmp_path, rule):
        run(*files.fit, "--radius", rule.upper(), "--out", tmp_path)
        saved = cvxvar.load(tmp_path / "model.cvxvar")
        assert (saved.radius, saved.tuning, saved.step1_.rule) == (rule, None, rule)
        assert float(summary(tmp_path)["radius"]) == saved.radius_

    @pytest.mark.parametrize(
        ("tuning", "name"),
        [("0.2", "fixed lam"), ("cv", "rolling validation"), ("ebic", "EBIC"), ("stability", "st")],
    )
    def test_a_tuner_is_chosen_by_name(self, run, files, tmp_path, tuning, name):
        run(*files.fit, "--radius", "inf", "--tuning", tuning, "--out", tmp_path)
        assert summary(tmp_path)["step2"]["tuning"].startswith(name)
        assert summary(tmp_path)["radius"] == "inf"

    def test_the_sample_and_factors_reach_the_model(self, run, files, tmp_path):
        run(*files.fit, "--sample", 6, "--stratify", "kind", "--factors", 1, "--out", tmp_path)
        nodes = summary(tmp_path)["step1"]["nodes"]
        assert sorted(int(name) % 3 for name in nodes) == [0, 0, 1, 1, 2, 2]
        assert cvxvar.load(tmp_path / "model.cvxvar").n_factors == 1

    def test_one_seed_gives_the_same_files(self, run, files, tmp_path):
        run(*files.fit, "--out", tmp_path)
        first = contents(tmp_path)
        run(*files.fit, "--out", tmp_path)
        assert contents(tmp_path) == first

    def test_a_control_character_in_a_name_leaves_the_graph_readable(self, run, tmp_path):
        rows = [
            (t, n, x, 0, (t * 7 + x) % 5) for t in range(20) for x, n in enumerate(["a\x01b", "c"])
        ]
        table = pd.DataFrame(rows, columns=["step", "station", "x", "y", "value"])
        table.to_csv(tmp_path / "long.csv", index=False)
        result = run(
            "fit", tmp_path / "long.csv", "--radius", 1, "--tuning", 0.1, "--out", tmp_path
        )
        assert list(nx.read_graphml(tmp_path / "graph.graphml")) == ["a\\x01b", "c"]
        assert "XML cannot hold" in result.stderr

    def test_a_gap_in_the_last_row_does_not_cost_the_fit(self, run, files, tmp_path):
        series = files.series.copy()
        series.iloc[-1, 2] = np.nan
        series.to_csv(tmp_path / "gap.csv")
        arguments = tmp_path / "gap.csv", *files.fit[2:], "--gaps", "drop", "--radius", 150
        result = run("fit", *arguments, "--log", "--out", tmp_path / "out")
        assert "Series '002': gaps in the last 1 row(s) were filled" in result.stderr
        forecast = pd.read_csv(tmp_path / "out" / "forecast.csv", index_col=0)
        assert forecast.stack().between(20, 80).all()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--radius", "-1"], 2, "not a number of at least 0"),
        (["--radius", "250km"], 2, "nor one of estimate, robust"),
        (["--tuning", "inf"], 2, "not a finite number"),
        (["--period", "week"], 2, "needs --deseasonalize"),
        (["--radius", 1, "--sample", 3], 2, "--sample is for estimating a radius"),
        (["--min-complete", 75], 2, "needs --epa"),
        (["--epa"], 2, "--positions does not go with --epa"),
        (["other.csv"], 2, "'other.csv' does not exist"),
        (["--groups", "height"], 1, "--groups names 'height'.*only 'kind'"),
        (["--sample", 13], 1, "only 12 series"),
        (["--lags", 400], 1, "Too few rows: --lags 400"),
        (["--factors", 12], 1, "--factors 12 would leave nothing"),
        (["--deseasonalize"], 1, "needs a full cycle"),
    ],
)
def test_a_mistake_is_a_message_and_writes_nothing(run, files, tmp_path, options, status, message):
    result = run(*files.fit, *options, "--out", tmp_path / "out", status=status)
    assert re.search(f"Error: .*{message}", result.stderr)
    assert not list(tmp_path.iterdir())


def test_characters_that_the_font_lacks_get_one_warning(run, tmp_path):
    rows = [
        (t, n, x, 0, (t * 7 + x) % 5) for t in range(20) for x, n in enumerate(["北京", "上海"])
    ]
    table = pd.DataFrame(rows, columns=["step", "station", "x", "y", "value"])
    table.to_csv(tmp_path / "long.csv", index=False)
    run("fit", tmp_path / "long.csv", "--radius", 1, "--tuning", 0.1, "--out", tmp_path)
    (warning,) = (text for text in summary(tmp_path)["warnings"] if "font" in text)
    assert warning.startswith("network.png shows boxes")


@pytest.mark.usefixtures("no_pictures")
def test_the_graph_spells_booleans_as_graphml_does(run, files, tmp_path):
    run(*files.fit, "--radius", 150, "--tuning", 0.1, "--out", tmp_path)
    text = (tmp_path / "graph.graphml").read_text()
    keys = re.findall(r'<key id="(\w+)"[^>]*"boolean"', text)
    words = {word for key in keys for word in re.findall(f'<data key="{key}">(\\w+)<', text)}
    assert words
    assert words <= {"true", "false"}


def test_a_killed_worker_is_a_message(run, files, tmp_path, monkeypatch):
    def fit(*arguments):
        joblib.Parallel(n_jobs=2, backend="loky")(joblib.delayed(os._exit)(9) for _ in range(2))

    monkeypatch.setattr(cvxvar.SpatialVAR, "fit", fit)
    result = run(*files.fit, "--out", tmp_path / "out", status=1)
    assert result.stderr.startswith("Error: A worker process was killed")


def test_missing_files_are_named(run, files, tmp_path):
    assert "'absent.csv' does not" in run("fit", "absent.csv", "--out", tmp_path, status=2).stderr
    assert "--positions FILE" in run(*files.fit[:2], "--out", tmp_path, status=1).stderr
    assert "looks like a file" in run(*files.fit, "--out", tmp_path / "a.csv", status=2).stderr


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (OSError(28, "No space left on device", "disk"), 1, "Error: disk: No space left"),
        (MemoryError(), 1, "Error: Out of memory"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_a_run_that_fails_at_its_last_file_leaves_the_earlier_results(
    run, files, tmp_path, monkeypatch, failure, status, message
):
    def fail(*arguments):
        raise failure

    run(*files.fit, "--radius", 0, "--out", tmp_path)
    before = contents(tmp_path)
    monkeypatch.setitem(results.FILES, "summary.json", fail)
    result = run(*files.fit, "--radius", 150, "--out", tmp_path, status=status)
    assert result.stderr.startswith(message)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("no_pictures")
class TestRealData:
    def test_ozone_has_local_edges_and_forecasts_in_ppb(self, no_pictures, run, data_dir, tmp_path):
        folder = data_dir / "epa_ozone_us"
        data = folder / "series.csv.gz", "--positions", folder / "stations.csv"
        options = "--log", "--deseasonalize", "--unit", "mi", "--radius", 250
        run("fit", *data, *options, "--gaps", "fill", "--no-evidence", "--out", tmp_path)
        assert (summary(tmp_path)["series"], summary(tmp_path)["rows"]) == (497, 1826)
        assert 200 < edges(tmp_path)["distance"].max() <= 250
        run("forecast", tmp_path, "--out", tmp_path / "ahead")
        ahead = pd.read_csv(tmp_path / "ahead" / "intervals.csv")
        assert ahead["date"].iloc[0] == "2014-01-01"
        assert ahead["forecast"].between(3, 80).all()

    def test_epa_files_of_two_pollutants_are_sampled_in_strata(self, run, data_dir, tmp_path):
        raw = data_dir / "epa_raw" / "adviz_v3_*_ny_2020.csv"
        result = run("fit", "--epa", raw, "--radius", 0, "--gaps", "fill", "--out", tmp_path)
        assert "Every series of 'NO2' had too many gaps" in result.stderr
        options = "--log", "--sample", 4, "--max-missing", 0.5
        result = run("fit", "--epa", raw, *options, "--out", tmp_path)
        assert "Data: NO2, O3 from adviz_v3_*" in result.stdout
        assert "Stratified Step 1's sample by pollutant." in result.stdout
        assert {name.split("_")[0] for name in summary(tmp_path)["step1"]["nodes"]} == {"NO2", "O3"}
        run("forecast", tmp_path, "--epa", raw, "--steps", 1, "--out", tmp_path / "ahead")
        ahead = pd.read_csv(tmp_path / "ahead" / "forecast.csv", index_col=0)
        first = pd.read_csv(tmp_path / "forecast.csv", index_col=0)[:1]
        pd.testing.assert_frame_equal(ahead, first)
