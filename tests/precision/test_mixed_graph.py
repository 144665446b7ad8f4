import networkx as nx
import numpy as np
import pytest

from cvxvar import Space, SparsePrecision, SpatialVAR, simulate


@pytest.fixture(scope="module")
def model():
    """a -> b -> c by lag; a - b and c - d by their errors."""
    coef, precision = np.zeros((4, 4)), np.eye(4)
    coef[1, 0] = coef[2, 1] = 0.6
    precision[0, 1] = precision[1, 0] = -0.5
    precision[2, 3] = precision[3, 2] = 0.5
    space = Space.euclidean([0, 1, 2, 4], names="abcd")
    truth = simulate(space, 2000, coef=coef, noise=np.linalg.inv(precision), random_state=0)
    return SpatialVAR(space, radius=2, tuning=0.4, precision=SparsePrecision()).fit(truth.series)


def test_each_arc_says_which_kinds_of_edge_it_stands_for(model):
    graph = model.to_networkx()
    assert type(graph) is nx.DiGraph
    assert {u + v: (d["lagged"], d["undirected"]) for u, v, d in graph.edges(data=True)} == {
        "ab": (True, True),
        "ba": (False, True),
        "bc": (True, False),
        "cd": (False, True),
        "dc": (False, True),
    }


def test_an_arc_of_both_kinds_keeps_both_sizes(model):
    arcs = model.to_networkx().edges
    assert arcs["a", "b"]["coefficient"] == arcs["a", "b"]["weight"] == model.coef_[0, 1, 0]
    assert arcs["a", "b"]["partial_correlation"] == arcs["b", "a"]["partial_correlation"] > 0.4
    assert arcs["d", "c"] == {
        "lagged": False,
        "undirected": True,
        "weight": 0,
        "distance": 2,
        "partial_correlation": pytest.approx(-0.5, abs=0.07),
    }


def test_the_mixed_graph_survives_graphml(model, tmp_path):
    graph = model.to_networkx()
    nx.write_graphml(graph, tmp_path / "mixed.graphml")
    back = nx.read_graphml(tmp_path / "mixed.graphml")
    assert type(back) is nx.DiGraph
    assert dict(back.edges) == dict(graph.edges)
    assert dict(back.nodes) == dict(graph.nodes)
    assert back.edges["b", "a"]["lagged"] is False
