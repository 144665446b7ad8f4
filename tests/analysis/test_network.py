import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from cvxvar import (
    FixedLam,
    Space,
    SparsePrecision,
    SpatialVAR,
    group_edges,
    hubs,
    simulate,
    subsystems,
)

SPACE = Space.euclidean([0, 1, 2, 3, 10, 11, 12, 30], names="abcdefgh")
TRUE = [("a", "b", 1), ("a", "b", 2), ("a", "c", 1), ("a", "d", 2), ("e", "f", 1), ("f", "g", 1)]
SIDES = dict(zip("abcdefgh", ["west"] * 4 + ["east"] * 3 + [None], strict=True))


def fit(series, space=SPACE, lam=0.25, **settings):
    settings = {"lags": 2, "radius": 5} | settings
    return SpatialVAR(space, tuning=FixedLam(lam, refit=True), **settings).fit(series)


@pytest.fixture(scope="module")
def series():
    coef = np.zeros((2, 8, 8))
    for source, target, lag in TRUE:
        coef[lag - 1, SPACE.names.index(target), SPACE.names.index(source)] = 0.5
    coef[0, 7, 7] = 0.5
    return simulate(SPACE, 3000, coef=coef, random_state=0).series


@pytest.fixture(scope="module")
def model(series):
    return fit(series)


@pytest.fixture(scope="module")
def tangle():
    space = Space.euclidean(np.random.default_rng(0).random((60, 2)))
    series = simulate(space, 300, radius=0.3, degree=3, random_state=0).series
    return fit(series, space, lags=1, radius=0.3)


def names(parts):
    return ["".join(part.series) for part in parts]


def test_hubs_count_each_other_series_once_and_in_the_edges_direction(model):
    table = hubs(model)
    assert table.iloc[0][["out_degree", "in_degree", "reach"]].tolist() == [3, 0, 3]
    assert table.index[0] == "a"
    assert table.loc["b", ["out_degree", "in_degree"]].tolist() == [0, 1]
    assert not table.loc["h"].any()
    assert hubs(model, 2).equals(table.head(2))


def test_degrees_and_components_agree_with_networkx(tangle):
    graph, table = tangle.to_networkx(), hubs(tangle)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    assert table["out_degree"].to_dict() == dict(graph.out_degree)
    assert table["in_degree"].to_dict() == dict(graph.in_degree)
    assert {frozenset(part.series) for part in subsystems(tangle)} == set(
        map(frozenset, nx.weakly_connected_components(graph))
    )


def test_strength_does_not_depend_on_the_series_units(series, model):
    pd.testing.assert_frame_equal(hubs(fit(series * 10.0 ** np.arange(8))), hubs(model))
    assert_allclose(hubs(model).loc["e", "out_strength"], 0.5 / np.sqrt(1.25), atol=0.04)


def test_group_counts_have_targets_as_rows(model):
    table = group_edges(model, ["hub", *["other"] * 7])
    assert table.loc["other", "hub"] == 3
    assert table.to_numpy().tolist() == [[0, 0], [3, 2]]
    assert (table.index.name, table.columns.name) == ("target", "source")


def test_shares_are_of_the_pairs_within_the_radius(model):
    table = group_edges(model, SIDES, share=True)
    assert list(table) == ["east", "west", "no group"]
    assert_allclose(np.diag(table), [2 / 6, 3 / 12, np.nan])
    assert np.isnan(table.loc["east", "west"])


def test_components_are_panels_that_refit_to_the_same_coefficients(model):
    parts = subsystems(model)
    assert names(parts) == ["abcd", "efg", "h"]
    assert_allclose(fit(parts[1].series, parts[1].space).coef_, model.coef_[:, 4:7, 4:7])
    assert "3 inside; cut: 0 incoming, 0 outgoing" in parts[0].notes[0]
    assert group_edges(model, parts).to_numpy().tolist() == np.diag([3, 2, 0]).tolist()


@pytest.mark.parametrize("method", ["components", "communities"])
@pytest.mark.parametrize("most", [1, 2, 7])
def test_parts_cover_every_series_once_within_the_size_limit(tangle, method, most):
    parts = subsystems(tangle, method, max_size=most)
    assert sorted(name for part in parts for name in part.series) == sorted(tangle.names_)
    assert len(parts[0].space) <= most
    assert names(parts) == names(subsystems(tangle, method, max_size=most))


def test_communities_split_a_component_and_keep_most_edges(tangle):
    parts = subsystems(tangle, "communities")
    counts = group_edges(tangle, parts).to_numpy()
    assert len(parts[0].space) < len(subsystems(tangle)[0].space) / 2
    assert np.trace(counts) > 0.7 * counts.sum()


def test_a_model_without_edges_falls_into_single_series(series):
    empty = fit(series, lam=100)
    assert not hubs(empty).to_numpy().any()
    assert not group_edges(empty, SIDES).to_numpy().any()
    assert names(subsystems(empty, "communities")) == list("abcdefgh")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: hubs(model, 0), "n must be"),
        (lambda model: group_edges(model, "pollutant"), "each of the 8"),
        (lambda model: group_edges(model, None), "each of the 8"),
        (lambda model: group_edges(model, pd.DataFrame(np.eye(8))), "each of the 8"),
        (lambda model: subsystems(model, "louvain"), "'communities'"),
        (lambda model: subsystems(model, resolution=0), "resolution"),
        (lambda model: subsystems(model, undirected=True), "SparsePrecision"),
    ],
)
def test_bad_options_are_named(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)


@pytest.mark.parametrize("call", [hubs, subsystems, lambda model: group_edges(model, SIDES)])
def test_the_model_must_be_fitted(call):
    with pytest.raises(NotFittedError):
        call(SpatialVAR(SPACE))


def test_undirected_edges_join_parts_on_request(series):
    shared = series.assign(h=series["h"] + series["g"])
    mixed = fit(shared, precision=SparsePrecision(radius=20, lam=0.4))
    assert names(subsystems(mixed)) == ["abcd", "efg", "h"]
    assert names(subsystems(mixed, undirected=True)) == ["abcd", "efgh"]
