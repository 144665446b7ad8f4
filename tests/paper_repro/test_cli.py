import json

import pandas as pd
import pytest
from click.testing import CliRunner

from paper_repro import cli


def invoke(*arguments):
    unset = {"CVXVAR_DATA": None, "PAPER_REPRO_STORE": None}
    return CliRunner(env=unset).invoke(cli.main, list(map(str, arguments)))


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    out = tmp_path_factory.mktemp("all")
    result = invoke("all", "--quick", "--replicates", 1, "--k", 100, "--out", out)
    assert result.exit_code == 0, result.output
    return out, result.output


def test_all_records_each_run_and_says_what_it_skipped(everything):
    out, output = everything
    assert {each.name for each in out.iterdir()} == {"table", "auroc", "timing", "theory"}
    assert "ozone: skipped" in output
    assert "gulf: skipped" in output
    record = json.loads((out / "table" / "run.json").read_text())
    assert [(case["case"], case["replicates"]) for case in record["cases"]] == [("100", 1)]
    assert "cvxvar" in record["versions"]


def test_auroc_rises_with_the_number_of_observations(everything):
    table = pd.read_csv(everything[0] / "auroc" / "auroc.csv").set_index(["n", "method"])
    assert (table.loc[150, "mean"] > table.loc[100, "mean"]).all()
    assert table.loc[(100, "oracle"), "gain_over_lasso"] > 0


def test_timing_compares_methods_on_one_solver(everything):
    table = pd.read_csv(everything[0] / "timing" / "timing.csv")
    assert table["case"].nunique() == 4
    assert table["solver"].nunique() == 1
    assert (table.query("method == 'oracle'")["share_of_pairs"] < 0.17).all()


def test_the_error_follows_the_rate_and_targeting_shrinks_the_term(everything):
    folder = everything[0] / "theory"
    assert pd.read_csv(folder / "error_fit.csv")["slope"].item() == pytest.approx(1, abs=0.2)
    term = pd.read_csv(folder / "sampling.csv").set_index(["design", "n", "expected_size"])["term"]
    assert (term["targeted"] < term["uniform"]).all()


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
