"""Networks as networkx graphs."""

import networkx as nx
import pandas as pd

from cvxvar.problem.terms import series_names
from cvxvar.space import Space


def nodes_of(space: Space) -> nx.DiGraph:
    """A graph of the series with no edges. Every attribute is a scalar, as GraphML requires."""
    graph = nx.DiGraph(**({"unit": space.unit} if space.unit else {}))
    graph.add_nodes_from(series_names(space))
    if space.positions is not None:
        size = space.positions.shape[1]
        axes = list("xyz"[:size]) if size <= 3 else [f"x{i + 1}" for i in range(size)]
        for name, position in zip(graph, space.positions.tolist(), strict=True):
            graph.nodes[name].update(zip(axes, position, strict=True))
            if space.kind == "geographic":
                graph.nodes[name].update(longitude=position[0], latitude=position[1])
    return graph


def to_graph(edges: pd.DataFrame, space: Space, precision: object = None) -> nx.DiGraph:
    """One edge ``source -> target`` per pair, described by its strongest lag."""
    graph = nodes_of(space)
    ordered = edges.iloc[edges["coefficient"].abs().to_numpy().argsort(kind="stable")]
    columns = ["source", "target", "lag", "coefficient", "distance", "score"]
    for source, target, lag, coefficient, distance, score in zip(
        *(ordered[column].tolist() for column in columns), strict=True
    ):
        graph.add_edge(
            source,
            target,
            lag=lag,
            coefficient=coefficient,
            weight=abs(coefficient),
            distance=distance,
            score=score,
            **{f"coefficient_lag{lag}": coefficient},
        )
    return graph
