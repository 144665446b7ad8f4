"""Every file in examples/ runs as it stands, and prints or draws what it should."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

import cvxvar as cv

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))

# What an example must print.
PRINTS = {
    "seasonal_network": ["winter: 12 edges point east, and 0", "summer: 0 edges .* 12 west"],
    "one_line_penalty": [r"\(estimated\)", "solver +compiled", r"True edges found: ([7-9]\d|100)%"],
    "penalty_with_prox": ["agrees with expression: yes", "solver +proximal", r"e-(0[7-9]|1\d)"],
    "cvxpy_problem": [r"CVXPY (\d+\.\d{4})\d*, cvxvar \1", "holds back", "spectral norm 0.500"],
    "own_method_in_table": [r"distance.weighted \| (1\.000|\.99\d) ", r"weighted \| \.[23]\d\d "],
    "simulation_study": [r"(?s)(new & \\textbf.*){3}"],
    "mixed_graph": [r"reestimate=True: 0\.(0|1[0-4])", r"5[0-2] of 52 found, and [0-2] false"],
    # The shock needs three steps to get there, and its true effect is then 3 * 0.4^2 * 0.25 = 0.12.
    "shock_map": [r"step 2: +-?0\.00", r"step 3: +0\.(09|1[0-4])", r"net\nseries *\nx0y\d"],
}
# The image that it must write, and words that the figure must show.
DRAWS = {
    "seasonal_network": ("seasons.png", ["winter", "summer"]),
    "epa_to_map": ("network.png", ["O3", "NO2"]),
    "mixed_graph": ("mixed_graph.png", ["undirected"]),
    "simulation_study": ("study.png", ["lasso", "new"]),
    "shock_map": ("shock_map.png", ["x2y2"]),
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_runs(path, request, tmp_path, monkeypatch, capsys):
    real_data = "CVXVAR_DATA" in path.read_text()
    if real_data:
        monkeypatch.setenv("CVXVAR_DATA", str(request.getfixturevalue("data_dir").resolve()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # Starting workers takes longer than these do.
    monkeypatch.setattr(sys, "argv", [str(path)])
    monkeypatch.setattr(sys, "path", [*sys.path])
    request.addfinalizer(lambda: plt.close("all"))
    with warnings.catch_warnings():
        if real_data:  # Real monitors have gaps and far edges, and the package says so.
            warnings.simplefilter("ignore", cv.DataWarning)
            warnings.simplefilter("ignore", cv.FitWarning)
        runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    for pattern in PRINTS.get(path.stem, []):
        assert re.search(pattern, printed), printed
    if path.stem in DRAWS:
        file, words = DRAWS[path.stem]
        assert plt.imread(file)[..., :3].std() > 0.05, "The image is blank."
        shown = " ".join(text.get_text() for text in plt.gcf().findobj(Text))
        assert all(word in shown for word in words), shown


def test_every_example_has_its_output_checked():
    assert PRINTS.keys() | DRAWS.keys() == {path.stem for path in EXAMPLES}
