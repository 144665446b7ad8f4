import warnings
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import cvxvar
from cvxvar.plots.evidence import radius_evidence


@cache
def _model(rule, radius=1.0, k=30):
    space = cvxvar.Space.euclidean(np.arange(k) // 2)
    made = cvxvar.simulate(space, 250, radius=radius, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cvxvar.FitWarning)
        return cvxvar.SpatialVAR(made.space, radius=rule, random_state=0).fit(made.series)


def _drawn(model):
    ax = radius_evidence(model, Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax.get_title(), {each.get_gid(): each for each in ax.get_children()}


@pytest.mark.parametrize("rule", ["robust", "adaptive"])
def test_the_fitted_rate_and_the_radius_are_drawn_for_a_loaded_model(rule, tmp_path):
    model = _model(rule)
    model.save(tmp_path / "model.cvxvar")
    title, parts = _drawn(cvxvar.load(tmp_path / "model.cvxvar"))
    table = model.step1_.evidence
    np.testing.assert_allclose(parts["fitted"].get_data().values, table["fitted"])
    assert parts["observed"].get_data().values[0] == table["edges"][0] / table["candidates"][0]
    assert parts["radius"].get_xdata()[0] == model.radius_
    assert title == f"Radius 1 ({rule} rule)"
    assert ("interval" in parts) == (rule == "robust")


def test_the_validated_radius_is_ringed_at_the_lowest_error():
    errors, (_, parts) = _model("validated").step1_.evidence["error"], _drawn(_model("validated"))
    np.testing.assert_array_equal(parts["errors"].get_ydata(), errors)
    np.testing.assert_array_equal(parts["radius"].get_ydata(), [errors.min()])


def test_the_title_says_when_there_is_no_finite_radius():
    title, parts = _drawn(_model("robust", radius=99.0))
    assert title.startswith("No finite radius")
    assert "radius" not in parts


@pytest.mark.parametrize("rule", ["robust", "adaptive"])
def test_one_series_gives_an_empty_chart(rule):
    assert "fitted" not in _drawn(_model(rule, k=1))[1]


@pytest.mark.parametrize(("rule", "message"), [(1.0, "was given"), ("estimate", "'estimate'")])
def test_a_radius_without_evidence_is_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        radius_evidence(_model(rule))
