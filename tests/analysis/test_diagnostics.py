import math

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cvxvar import Space, SpatialVAR, simulate
from cvxvar.analysis import diagnostics


@pytest.fixture(scope="module")
def made():
    return simulate(Space.euclidean(np.arange(40)), 400, radius=3, random_state=0)


def fit(made, radius, **settings):
    return SpatialVAR(made.space, radius=radius, tuning=0, **settings).fit(made.series)


def test_a_radius_that_is_too_small_shows_just_beyond_it(made):
    short, right = (fit(made, r).residual_correlation(bins=[0, 1, 3, 10, 40]) for r in (1, 3))
    assert (short["rms"] > 2 * short["chance_rms"]).tolist() == [False, True, False, False]
    assert_allclose(right["rms"][2:], right["chance_rms"][2:], rtol=0.1)
    assert_allclose(right["significant"][2:], 0.05, atol=0.025)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_the_bins_hold_pearson_correlations_even_with_gaps_and_in_blocks(made, lag, monkeypatch):
    monkeypatch.setattr(diagnostics, "_BLOCK", 200)
    series = made.series.copy()
    series.iloc[[50, 90], 7] = np.nan
    model = SpatialVAR(made.space, radius=1, tuning=0.1, missing="drop").fit(series)
    errors = model.residuals_
    others = series.shift(lag).loc[errors.index].dropna() if lag else errors
    pairs = [(i, i + 2) for i in range(38)] + [(i + 2, i) for i in range(38) if lag]
    tests = [stats.pearsonr(errors.loc[others.index, str(i)], others[str(j)]) for i, j in pairs]
    r, p = np.array(tests).T
    row = model.residual_correlation(lag, bins=[1.5, 2]).iloc[0]
    expected = [len(r), 2, r.mean(), np.sqrt(np.mean(r**2)), np.mean(p < 0.05)]
    assert_allclose(row[["pairs", "distance", "mean", "rms", "significant"]], expected)


def test_default_bins_hold_every_pair_and_have_an_edge_at_the_radius(made):
    table = fit(made, 3).residual_correlation()
    assert table["pairs"].sum() == 40 * 39
    assert table.loc[table["upper"] <= 3, "pairs"].sum() == 2 * (39 + 38 + 37)


def test_unconnected_and_coincident_series_get_bins_of_their_own(made):
    graph = nx.Graph([(0, 1, {"km": 0})])
    graph.add_node(2)
    model = SpatialVAR(Space.from_graph(graph, "km"), radius=1, tuning=0.1)
    table = model.fit(made.series.iloc[:, :3]).residual_correlation()
    assert table[["distance", "pairs"]].to_numpy().tolist() == [[0, 2], [math.inf, 4]]


def test_whiteness_passes_the_right_order_and_rejects_one_too_low():
    coef = [0.2 * np.eye(30), 0.4 * np.eye(30)]
    made = simulate(Space.euclidean(np.arange(30)), 500, coef=coef, random_state=0)
    low, right = (fit(made, 1, lags=lags).whiteness() for lags in (1, 2))
    assert (low.by_series["p_value"] < 0.05).all()
    assert (right.by_series["p_value"] < 0.05).mean() < 0.15
    assert low.p_value < 1e-6
    assert right.p_value > 0.01
    assert repr(low).startswith("Whiteness(30 of 30 series rejected at 5%, joint p_value=")


def test_residuals_on_either_side_of_a_gap_are_not_neighbours():
    values = np.random.default_rng(0).normal(size=200)
    values[10::10] = np.nan
    model = SpatialVAR(Space.euclidean([0]), radius=0, tuning=100.0, missing="drop").fit(values)
    errors = model.residuals_["0"].reindex(range(200))
    rows, products = errors.count(), [errors * errors.shift(lag) for lag in (1, 2)]
    squares = [(each.sum() / (errors**2).sum()) ** 2 / each.count() for each in products]
    assert_allclose(model.whiteness(2).by_series["statistic"], rows * (rows + 2) * sum(squares))


def test_the_joint_test_is_left_out_with_few_rows_per_series(made):
    found = SpatialVAR(made.space, radius=3, tuning=0.2).fit(made.series[:30]).whiteness()
    assert found.p_value is None
    assert "no joint test" in repr(found)
    assert found.by_series["p_value"].between(0, 1).all()


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("whiteness", {"lags": 1}, "lags must be .* at least 2"),
        ("whiteness", {"lags": 399}, "more than the 399 residuals"),
        ("residual_correlation", {"lag": -1}, "lag must be"),
        ("residual_correlation", {"lag": 399}, "Too few rows"),
        ("residual_correlation", {"bins": 0}, "bins must be"),
        ("residual_correlation", {"bins": [3, 1]}, "rising edges"),
    ],
)
def test_bad_settings_are_named(made, method, settings, message):
    with pytest.raises(ValueError, match=message):
        getattr(fit(made, 1), method)(**settings)
