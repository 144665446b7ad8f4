import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from cvxvar import FixedLam, Space, SpatialVAR, plots, simulate


@pytest.fixture(scope="module")
def model():
    space = Space.geographic([0, 1, 2, 3], [50, 51, 50, 51], names=["$a$", "b", "c", "d"])
    made = simulate(space, 600, coef=0.6 * np.eye(4, k=-1), random_state=0)
    return SpatialVAR(space, radius=140, tuning=FixedLam(0.3, refit=True)).fit(made.series)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, gid):
    (artist,) = ax.findobj(lambda each: each.get_gid() == gid)
    return artist


def test_the_map_colours_the_series_that_the_shock_has_reached(model):
    panels = plots.shock_map(model, "$a$", step=[1, 2])
    for step, ax in zip([1, 2], panels, strict=True):
        points = drawn(ax, "responses")
        assert_allclose(points.get_offsets(), model.space_.positions[[step]])
        assert_allclose(points.get_array(), model.impulse_responses(2)[step, step, 0])
        assert_allclose(drawn(ax, "source").get_offsets(), [[0, 50]])
    assert drawn(panels[0], "responses").norm is drawn(panels[1], "responses").norm


def test_a_shock_that_has_died_out_is_drawn_on_given_axes_with_outlines(model):
    given, coast = plt.subplot(), {"type": "LineString", "coordinates": [[0, 50], [3, 52]]}
    assert plots.shock_map(model, 3, given, step=5, outlines=coast) is given
    given.figure.canvas.draw()
    assert not len(drawn(given, "responses").get_offsets())
    assert len(drawn(given, "outlines").get_segments()) == 1


def test_the_map_needs_one_axes_per_step(model):
    with pytest.raises(ValueError, match="one Axes for each of 2"):
        plots.shock_map(model, 0, plt.subplot(), step=[1, 2])


def test_lines_are_the_strongest_responses_with_their_bands(model):
    ax = plots.impulse_responses(model, "b", steps=3, level=0.9, n_draws=20, cumulative=True)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["b", "c", "d"]
    expected = model.impulse_responses(3, cumulative=True)[:, 3, 1]
    assert_allclose(ax.lines[-1].get_ydata(), expected)
    assert len(ax.collections) == 3


def test_residual_correlation_is_drawn_against_distance_with_the_radius(model):
    ax, table = plots.residual_correlation(model), model.residual_correlation()
    assert_allclose(drawn(ax, "rms").get_xydata(), table[["distance", "rms"]])
    assert drawn(ax, "radius").get_xdata()[0] == 140
    assert ax.get_xlabel() == "distance (km)"


def test_one_series_has_no_pairs_to_draw(model):
    alone = SpatialVAR(model.space_, radius=0, tuning=0.1).fit(model.series_[["b"]])
    assert "no two" in plots.residual_correlation(alone).texts[0].get_text()
