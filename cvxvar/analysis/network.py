"""Hubs, edges between groups, and sub-systems of a fitted network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd

from cvxvar.analysis.record import Fit, FitLike, Network, NetworkLike, fit_of, network_of
from cvxvar.arrays import Floats, Ints
from cvxvar.data.panel import Panel
from cvxvar.errors import listing, non_negative, one_of, whole_number
from cvxvar.seeds import Seed, generator

Groups: TypeAlias = Mapping[str, object] | pd.Series | Sequence[object]

_NO_GROUP = "no group"


def hubs(model: NetworkLike, n: int | None = None) -> pd.DataFrame:
    """Rank the series by how many others they affect, and then by how strongly.

    Own lags do not count, and a pair counts once however many lags join it. An edge of an
    undirected model counts in both directions.

    Parameters
    ----------
    model : SpatialVAR
        A fitted model.
    n : int, optional
        Keep the first ``n``. The default is every series.

    Returns
    -------
    DataFrame
        Indexed by series. ``out_degree`` and ``in_degree`` count the series that it affects and
        that affect it. ``out_strength`` and ``in_strength`` sum those edges' sizes, each the
        largest ``|coef_[l, i, j]| * sd(j) / sd(i)`` over lags. ``reach`` is the distance to the
        farthest series that it affects, or 0.
    """
    fit = network_of(model)
    found, k = arcs(fit), len(fit.names)
    table = pd.DataFrame(index=pd.Index(fit.names, name="series"))
    for measure, weights in (("degree", None), ("strength", found["effect"].abs())):
        for way, end in (("out", "source"), ("in", "target")):
            table[f"{way}_{measure}"] = np.bincount(found[end], weights, minlength=k)
    reach = found.groupby("source")["distance"].max().reindex(range(k), fill_value=0.0)
    table = table.assign(reach=reach.to_numpy()).astype(
        {"out_strength": float, "in_strength": float}
    )
    table = table.sort_values(["out_degree", "out_strength"], ascending=False, kind="stable")
    return table if n is None else table.head(whole_number("n", n))


def group_edges(model: NetworkLike, groups: Groups, *, share: bool = False) -> pd.DataFrame:
    """Count the edges from each group of series to each group.

    Own lags do not count, and a pair counts once however many lags join it. An edge of an
    undirected model counts in both directions.

    Parameters
    ----------
    model : SpatialVAR
        A fitted model.
    groups : mapping, Series or sequence
        Each series' group, by name or in the order of ``model.names_``; or the result of
        `subsystems`, whose parts are numbered from 0.
    share : bool
        Divide each count by the number of pairs within the radius, so that groups of different
        sizes compare. Two groups with no such pair get NaN.

    Returns
    -------
    DataFrame of shape (groups, groups)
        Like ``coef_``, it has targets as rows and sources as columns.
    """
    fit = network_of(model)
    found = arcs(fit)
    group = membership(groups, fit.names)
    size, codes = len(group.categories), group.codes.astype(np.int64)

    def count(target: Any, source: Any) -> Any:
        cells = codes[target] * size + codes[source]
        return np.bincount(cells, minlength=size * size).reshape(size, size)

    values = count(found["target"], found["source"])
    if share:
        target, source, _ = fit.space.neighbours(float(np.max(fit.radius)))
        possible = count(target[target != source], source[target != source])
        values = values / np.where(possible, possible, np.nan)
    return pd.DataFrame(
        values, group.categories.rename("target"), group.categories.rename("source")
    )


def subsystems(
    model: FitLike,
    method: str = "components",
    *,
    max_size: int | None = None,
    resolution: float = 1.0,
    undirected: bool = False,
    random_state: Seed = 0,
) -> list[Panel]:
    """Split the series into smaller systems that can be studied on their own.

    Parameters
    ----------
    model : SpatialVAR
        A fitted model.
    method : {"components", "communities"}
        No edge joins two components. Communities cut a few weak edges: they are found by the
        Louvain method, with the standardised coefficients' sizes as weights.
    max_size : int, optional
        Split larger parts into communities until none has more series than this.
    resolution : float
        Louvain's resolution. Larger values give smaller communities.
    undirected : bool
        Also join series by the edges of ``model.precision_``, weighted by partial correlation.
    random_state : int or numpy.random.Generator
        For the order in which Louvain visits the series.

    Returns
    -------
    list of Panel
        Largest first; each series is in exactly one. ``series`` holds their columns of
        ``model.series_``, which is after preprocessing, and ``space`` their positions. ``notes``
        counts the edges kept and cut.
    """
    fit = fit_of(model)
    found, k = pairs(fit), len(fit.names)
    one_of("method", method, ["components", "communities"])
    most = k if max_size is None else whole_number("max_size", max_size)
    if not non_negative("resolution", resolution):
        raise ValueError("resolution must be above 0; got 0. The default is 1.")
    rng, graph = generator(random_state), nx.empty_graph(k)
    for table in [found, undirected_pairs(fit)] if undirected else [found]:
        for a, b, effect in table[["source", "target", "effect"]].itertuples(index=False):
            earlier = graph.get_edge_data(a, b, {"weight": 0.0})["weight"]
            graph.add_edge(a, b, weight=earlier + abs(effect))

    def split(nodes: Any, level: float, at_once: bool) -> Iterator[list[int]]:
        if len(nodes) <= most and not at_once:
            yield sorted(nodes)
            return
        part = graph.subgraph(sorted(nodes)).copy()
        seed = int(rng.integers(2**31))
        communities = nx.community.louvain_communities(part, resolution=level, seed=seed)
        for community in communities:
            # Louvain can leave a community in pieces, or find none in a tight cluster.
            for piece in nx.connected_components(part.subgraph(community)):
                yield from split(piece, level * (1.2 if len(communities) == 1 else 1), False)

    if method == "communities":
        parts = list(split(graph, resolution, True))
    else:
        components = nx.connected_components(graph)
        parts = [part for nodes in components for part in split(nodes, resolution, False)]
    parts.sort(key=lambda part: (-len(part), part[0]))
    return [_panel(fit, part, found) for part in parts]


def effects(fit: Network, edges: pd.DataFrame | None = None) -> pd.DataFrame:
    """``edges_`` or the given edges, with series numbered and a standardised ``effect``."""
    edges = _numbered(fit.edges if edges is None else edges, fit.names)
    return edges.assign(effect=_effect(fit, edges, *edges[["source", "target"]].to_numpy().T))


def strongest(fit: Network) -> tuple[Ints, Ints, Ints, Floats]:
    """The row in ``edges``, the source, the target and the effect of each of the `pairs`."""
    source, target = _ends(fit.edges, fit.names)
    effect, rows = _effect(fit, fit.edges, source, target), np.flatnonzero(source != target)
    rows = rows[np.argsort(np.abs(effect[rows]), kind="stable")][::-1]
    first = np.unique(source[rows] * len(fit.names) + target[rows], return_index=True)[1]
    rows = rows[np.sort(first)[::-1]]
    return rows, source[rows], target[rows], effect[rows]


def pairs(fit: Network) -> pd.DataFrame:
    """The row of `effects` for each pair of different series' strongest lag, weakest pair first."""
    rows, source, target, effect = strongest(fit)
    return fit.edges.iloc[rows].assign(source=source, target=target, effect=effect)


def arcs(fit: Network) -> pd.DataFrame:
    """`pairs`, with an undirected edge once in each direction."""
    found = pairs(fit)
    back = found.rename(columns={"source": "target", "target": "source"})
    return found if fit.directed else pd.concat([found, back], ignore_index=True)


def undirected_pairs(fit: Network) -> pd.DataFrame:
    """Like `pairs`, for the edges of ``precision_``, whose ``effect`` is a partial correlation."""
    if fit.precision is None:
        raise ValueError(
            "undirected=True needs undirected edges, and this model has none. Fit it with "
            "precision=SparsePrecision()."
        )
    edges = _numbered(fit.precision.edges, fit.names)
    edges = edges.assign(effect=edges["partial_correlation"].to_numpy(dtype=float))
    return edges.sort_values("effect", key=np.abs, kind="stable")


def membership(groups: Groups, names: Sequence[str]) -> pd.Categorical:
    """Each series' group. Numbers sort before text, and series without a group come last."""
    if isinstance(groups, list | tuple) and groups and all(isinstance(g, Panel) for g in groups):
        parts: Any = groups
        groups = dict.fromkeys(names) | {n: i for i, part in enumerate(parts) for n in part.series}
    if isinstance(groups, Mapping | pd.Series):
        by_name = {str(name): group for name, group in groups.items()}
        if absent := [name for name in names if name not in by_name]:
            raise ValueError(f"groups has no entry for series {listing(absent)}. Add them by name.")
        groups = [by_name[name] for name in names]
    if isinstance(groups, str) or getattr(groups, "ndim", 1) != 1 or not _sized(groups, len(names)):
        raise ValueError(
            f"groups needs one entry for each of the {len(names)} fitted series. Pass a mapping "
            "from name to group, such as a column of panel.stations."
        )
    labels = [
        _NO_GROUP if absent else group if isinstance(group, Real) else str(group)
        for group, absent in zip(groups, pd.Series(list(groups), dtype=object).isna(), strict=True)
    ]
    order = sorted(set(labels), key=lambda g: (g == _NO_GROUP, isinstance(g, str), g))
    return pd.Categorical(labels, order)


def _sized(items: Any, size: int) -> bool:
    return hasattr(items, "__len__") and len(items) == size


def _effect(fit: Network, edges: pd.DataFrame, source: Ints, target: Ints) -> Floats:
    # Series in different units have coefficients that cannot be compared as they are.
    spread = np.where(fit.spread > 0, fit.spread, 1.0)
    return edges["coefficient"].to_numpy(dtype=float) * (spread[source] / spread[target])


def _ends(edges: pd.DataFrame, names: Sequence[str]) -> tuple[Ints, Ints]:
    """The number of each edge's source, and of its target."""
    number = {name: i for i, name in enumerate(names)}
    source, target = (
        np.array([number[name] for name in edges[end].tolist()], dtype=np.int64)
        for end in ("source", "target")
    )
    return source, target


def _numbered(edges: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    source, target = _ends(edges, names)
    return edges.assign(source=source, target=target)


def _panel(fit: Fit, part: list[int], found: pd.DataFrame) -> Panel:
    source, target = (np.isin(found[end].to_numpy(), part) for end in ("source", "target"))
    note = (
        f"Edges between series: {np.sum(source & target):,} inside; cut: "
        f"{np.sum(target & ~source):,} incoming, {np.sum(source & ~target):,} outgoing."
    )
    return Panel(fit.series.iloc[:, part].copy(), fit.space.subset(part), notes=(note,))
