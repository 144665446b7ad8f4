"""Every file in examples/ runs as it stands, and the ones that print a check pass it."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import cvxvar as cv

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))

# What an example must print, beyond running to its end.
EXPECTED = {
    "one_line_penalty": [r"\(estimated\)", "solver +OSQP", r"True edges found: ([7-9]\d|100)%"],
    "penalty_with_prox": ["agrees with expression: yes", "solver +proximal", r"e-(0[7-9]|1\d)"],
    "cvxpy_problem": [r"CVXPY (\d+\.\d{4})\d*, cvxvar \1", "holds back", "spectral norm 0.500"],
    "own_method_in_table": ["distance.weighted"],
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_runs(path, request, tmp_path, monkeypatch, capsys):
    real_data = "CVXVAR_DATA" in path.read_text()
    if real_data:
        monkeypatch.setenv("CVXVAR_DATA", str(request.getfixturevalue("data_dir").resolve()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path)])
    monkeypatch.setattr(sys, "path", [*sys.path])
    request.addfinalizer(lambda: plt.close("all"))
    with warnings.catch_warnings():
        if real_data:  # Real monitors have gaps and far edges, and the package says so.
            warnings.simplefilter("ignore", cv.DataWarning)
            warnings.simplefilter("ignore", cv.FitWarning)
        runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed or any(file.stat().st_size for file in tmp_path.iterdir())
    for pattern in EXPECTED.get(path.stem, []):
        assert re.search(pattern, printed), printed


def test_every_expectation_has_its_example():
    assert EXPECTED.keys() <= {path.stem for path in EXAMPLES}
