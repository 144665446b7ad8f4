import inspect
import re
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

import cvxvar

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
NAMES, METHODS, PLOTS = re.split("## Methods of SpatialVAR|## Functions of plots", PAGE)


def methods():
    found = {name for name, _ in inspect.getmembers(cvxvar.SpatialVAR, inspect.isfunction)}
    # scikit-learn adds set_fit_request and the like to each subclass.
    return [n for n in found - set(dir(BaseEstimator)) if not re.match(r"_|set_\w+_request", n)]


SECTIONS = pytest.mark.parametrize(
    ("text", "owner", "public"),
    [
        (NAMES, cvxvar, cvxvar.__all__),
        (METHODS, cvxvar.SpatialVAR, methods()),
        (PLOTS, cvxvar.plots, cvxvar.plots.__all__),
    ],
    ids=["cvxvar", "SpatialVAR", "plots"],
)


def entries(text):
    """Each name in the tables' first column, with the arguments shown for it."""
    cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    return re.findall(r"`(\w+)(?:\((.*?)\))?`", cells)


@SECTIONS
def test_the_page_lists_each_public_name_once_and_no_other(text, owner, public):
    assert sorted(name for name, _ in entries(text)) == sorted(public)


@SECTIONS
def test_the_arguments_shown_are_the_leading_ones(text, owner, public):
    for name, arguments in entries(text):
        if shown := re.findall(r"\w+", arguments):
            real = [p for p in inspect.signature(getattr(owner, name)).parameters if p != "self"]
            assert shown == real[: len(shown)], name
