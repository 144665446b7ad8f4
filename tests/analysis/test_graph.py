import networkx as nx
import numpy as np
import pytest

import cvxvar as cv
from tests.reference import chain

SERIES = chain(k=5, lags=2).series
POSITIONS = np.random.default_rng(0).uniform(10, 11, (5, 4))
SPACES = {
    "line": cv.Space.euclidean(POSITIONS[:, 0]),
    "four dimensions": cv.Space.euclidean(POSITIONS),
    "geographic": cv.Space.geographic(*POSITIONS.T[:2], unit="mi"),
    "graph": cv.Space.from_graph(nx.path_graph(SERIES.columns)),
}


def fit(space, lam=0.2):
    return cv.SpatialVAR(space, lags=2, radius=np.inf, tuning=lam).fit(SERIES)


@pytest.mark.parametrize("name", SPACES)
def test_the_graph_reads_back_the_same_from_graphml(name, tmp_path):
    graph = fit(SPACES[name]).to_networkx()
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    read = nx.read_graphml(tmp_path / "graph.graphml")
    assert dict(read.nodes) == dict(graph.nodes)
    assert dict(read.edges) == dict(graph.edges)


def test_an_edge_carries_every_lag_and_is_described_by_the_strongest():
    model = fit(SPACES["geographic"], lam=0.05)
    graph, names, coef = model.to_networkx(), model.names_, model.coef_
    assert set(graph.edges) == {(names[j], names[i]) for i, j in np.argwhere(coef.any(axis=0))}
    for source, target, edge in graph.edges(data=True):
        i, j = names.index(target), names.index(source)
        assert [edge.get(f"coefficient_lag{lag}", 0) for lag in (1, 2)] == coef[:, i, j].tolist()
        assert edge["weight"] == abs(coef[edge["lag"] - 1, i, j]) == abs(coef[:, i, j]).max()
        assert edge["distance"] == model.space_.distances()[i, j]
    assert [graph.nodes["s2"][axis] for axis in ("longitude", "latitude")] == list(POSITIONS[2, :2])


def test_series_without_edges_are_still_nodes():
    graph = fit(SPACES["line"], lam=10).to_networkx()
    assert (list(graph), graph.size()) == (list(SERIES), 0)
