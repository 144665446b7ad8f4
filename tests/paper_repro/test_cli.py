import json
import os

import pandas as pd
import pytest
from click.testing import CliRunner

from paper_repro import cli


def invoke(*arguments):
    unset = {"CVXVAR_DATA": None, "PAPER_REPRO_STORE": None}
    return CliRunner(env=unset).invoke(cli.main, list(map(str, arguments)))


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    out, data = tmp_path_factory.mktemp("all"), os.environ.get("CVXVAR_DATA")
    sizes = "--k", 100, "--k", 200  # The table's largest size would take twice as long as these.
    result = invoke("all", "--quick", *sizes, "--out", out, *(["--data", data] if data else []))
    assert result.exit_code == 0, result.output
    return out


def test_all_records_each_run(everything):
    recorded = {each.parent.name for each in everything.glob("*/run.json")}
    assert recorded >= {"table", "auroc", "timing", "theory"}
    record = json.loads((everything / "table" / "run.json").read_text())
    cases = [(case["case"], case["replicates"]) for case in record["cases"]]
    assert cases == [("100", 2), ("200", 2)]
    assert "cvxvar" in record["versions"]


def test_all_can_be_narrowed_and_says_what_it_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "PAPER", ("table", "ozone", "gulf"))
    result = invoke("all", "--k", 100, "--replicates", 1, "--jobs", 1, "--out", tmp_path)
    assert "ozone: skipped" in result.output
    assert "gulf: skipped" in result.output
    assert set(pd.read_csv(tmp_path / "table" / "table.csv")["k"]) == {100}


def test_help_describes_every_study():
    words = [line.split()[0] for line in invoke("--help").output.splitlines() if line.strip()]
    assert set(cli.MODULES) <= set(words)


def test_auroc_rises_with_the_number_of_observations(everything):
    table = pd.read_csv(everything / "auroc" / "auroc.csv").set_index(["n", "method"])
    assert (table.loc[150, "mean"] > table.loc[100, "mean"]).all()
    assert table.loc[(100, "oracle"), "gain_over_lasso"] > 0


def test_timing_compares_methods_on_one_solver(everything):
    table = pd.read_csv(everything / "timing" / "timing.csv")
    assert table["case"].nunique() == 4
    assert table["solver"].nunique() == 1
    assert (table.query("method == 'oracle'")["share_of_pairs"] < 0.17).all()


def test_the_error_follows_the_rate_and_targeting_shrinks_the_term(everything):
    folder = everything / "theory"
    assert pd.read_csv(folder / "error_fit.csv")["slope"].item() == pytest.approx(1, abs=0.2)
    term = pd.read_csv(folder / "sampling.csv").set_index(["design", "n", "expected_size"])["term"]
    assert (term["targeted"] < term["uniform"]).all()


@pytest.mark.usefixtures("data_dir")
def test_ozone_writes_its_figures_and_keeps_the_bound(everything):
    folder = everything / "ozone"
    assert len(list(folder.glob("*.png"))) == 5
    longest = pd.read_csv(folder / "maps.csv", index_col=0)["longest"]
    assert longest["bound"] <= 250 < longest["lasso"]
    assert pd.read_csv(folder / "forecast.csv")["over_own_ar"].between(0.8, 1.1).all()
    edges = pd.read_csv(folder / "radius.csv", index_col=0)["mean_edges"]
    assert edges["q = 3"] < edges["q = 10"]
    assert pd.read_csv(folder / "times.csv")["method"].tolist() == ["lasso", "two_step", "bound"]


@pytest.mark.usefixtures("data_dir")
def test_gulf_maps_the_fit_of_its_first_seed(everything):
    folder = everything / "gulf"
    pairs = pd.read_csv(folder / "pairs.csv", index_col=0)
    first = pd.read_csv(folder / "seeds.csv").iloc[0]
    assert pairs.to_numpy().sum() == first["edges"] > 0
    assert " -> ".join(pairs.stack().idxmax()) == first["commonest_pair"]
    assert (folder / "map.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table", "--k", 150], "k=150 is not in this experiment, which has [100, 200, 300]"),
        (["ozone"], "pass --data DIR"),
        (["gulf", "--k", 100], "--k does not apply"),
        (["table", "--replicates", 0], "--replicates"),
    ],
)
def test_a_bad_request_gets_a_message(arguments, message, tmp_path):
    result = invoke(*arguments, "--out", tmp_path)
    assert result.exit_code != 0
    assert message in result.output
