"""Connectedness from a variance decomposition (Diebold and Yilmaz, 2012)."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from cvxvar.analysis.graph import nodes_of
from cvxvar.errors import fraction
from cvxvar.space import Space


@dataclass(frozen=True, eq=False, repr=False)
class Spillovers:
    """How much of each series' forecast error comes from shocks to the others.

    Attributes
    ----------
    table : DataFrame of shape (k, k)
        The share of the row's error variance that is due to the column's shocks. Rows sum to 1.
    by_series : DataFrame of shape (k, 3)
        ``to_others`` and ``from_others``, the column and row sums off the diagonal, and ``net``,
        which is the first less the second.
    total : float
        The mean of ``from_others``: the spillover index, from 0 to 1.
    """

    table: pd.DataFrame
    _space: Space

    @property
    def by_series(self) -> pd.DataFrame:
        shares = self.table.to_numpy()
        given, taken = (shares.sum(axis=axis) - shares.diagonal() for axis in (0, 1))
        columns = {"to_others": given, "from_others": taken, "net": given - taken}
        return pd.DataFrame(columns, self.table.index.rename("series"))

    @property
    def total(self) -> float:
        return float(self.by_series["from_others"].mean())

    def to_networkx(self, threshold: float = 0.01, *, net: bool = False) -> nx.DiGraph:
        """A graph with an edge ``j -> i`` where the share ``table[i, j]`` is above ``threshold``.

        Edges carry the share as ``weight``, and their ``distance``. Nodes carry their coordinates
        and the columns of ``by_series``. With ``net``, each share is less the reverse one.
        """
        shares, names = self.table.to_numpy(), list(self.table.index)
        shares = shares - (shares.T if net else np.diag(shares.diagonal()))
        target, source = np.nonzero(shares > fraction("threshold", threshold))
        distances = self._space.between(target, source)
        graph = nodes_of(self._space)
        nx.set_node_attributes(graph, self.by_series.to_dict("index"))
        for i, j, distance in zip(target, source, distances.tolist(), strict=True):
            graph.add_edge(names[j], names[i], weight=float(shares[i, j]), distance=distance)
        return graph

    def __repr__(self) -> str:
        return f"Spillovers({len(self.table)} series, total={self.total:.3f})"
