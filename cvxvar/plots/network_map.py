"""The fitted network on a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator
from sklearn.utils.validation import check_is_fitted

from cvxvar.arrays import Floats, Ints
from cvxvar.errors import listing, whole_number
from cvxvar.plots import marks
from cvxvar.plots.layout import Layout, lay_out
from cvxvar.plots.outlines import around, read_outlines
from cvxvar.space import Space

if TYPE_CHECKING:
    from cvxvar.estimator import SpatialVAR

Groups: TypeAlias = Mapping[str, object] | pd.Series | Sequence[object]

_POSITIVE, _NEGATIVE, _NODE = "#2b6cb0", "#d9480f", "#333333"
_GROUP_COLOURS = ["#009e73", "#f0c419", "#8e44ad", "#222222", "#f78fc1", "#7fdbe8", "#8c6d31"]
_GROUP_MARKERS = "os^DvP"
_MOST_GROUPS_IN_LEGEND = 20
_LABEL_ALL_UP_TO = 25


def network(
    model: SpatialVAR,
    ax: Axes | None = None,
    *,
    groups: Groups | None = None,
    outlines: Any = None,
    labels: int | Sequence[str] | None = None,
    max_edges: int = 5000,
    legend: bool = True,
) -> Axes:
    """Draw the series at their positions, with an arrow from each source to its target.

    An arrow's colour is the sign, and its width the size, of the pair's largest coefficient over
    the lags. A series' marker grows with the number of others that it affects. Own lags are not
    drawn, and series that share a position are fanned out around it. Positions in three or more
    dimensions are projected on their two principal axes, and a space without coordinates is laid
    out by classical multidimensional scaling.

    Parameters
    ----------
    model : SpatialVAR
        A fitted model.
    ax : Axes, optional
        By default, that of a new pyplot figure.
    groups : mapping, Series or sequence, optional
        Each series' group, such as its pollutant: by name, or in the order of ``model.names_``.
    outlines : path, mapping or GeoDataFrame, optional
        GeoJSON lines or polygons to draw behind the network, in the space's coordinates.
    labels : int or sequence of str, optional
        How many hubs to name, or which series. By default 5 hubs, or all of up to 25 series.
    max_edges : int
        Of more arrows than this only the widest are drawn, and the title says so.
    legend : bool
        Whether to add a legend below the map.

    Returns
    -------
    Axes
    """
    check_is_fitted(model)
    names, space = pd.Index(model.names_), model.space_
    pairs = _pairs(model.edges_, names)
    shown = pairs.tail(whole_number("max_edges", max_edges))
    reach = np.bincount(pairs["source"], minlength=len(names))
    named, membership = _named(labels, names, reach), _membership(groups, names)
    layout = lay_out(space)
    lines = [] if outlines is None else read_outlines(outlines, space)
    if space.kind == "geographic":
        lines = around(lines, float(layout.xy[:, 0].mean()))
    xy = layout.separated()
    bend = 0.45 if layout.on_a_line else 0.08
    limits = _limits(xy, layout, shown, bend)
    if ax is None:
        from matplotlib import pyplot as plt

        ax = plt.figure(figsize=figure_size(space), layout="constrained").add_subplot()

    _frame(ax, space, layout, limits)
    ax.set_title(_title(model, len(shown), len(pairs)), fontsize=10, parse_math=False)
    if lines:
        ax.add_collection(
            LineCollection(lines, colors="0.7", linewidths=0.6, zorder=1, gid="outlines"),
            autolim=False,
        )
    keys = _edges(ax, xy, shown, layout.aspect, bend) + _nodes(ax, xy, reach, membership)
    if legend:
        _legend(ax, keys, below=36 if layout.x_label else 22)
    if engine := ax.figure.figure.get_layout_engine():
        # Labels are fitted to the axes' final size.
        engine.execute(ax.figure.figure)
        ax.apply_aspect()
    marks.label_points(ax, xy[named], list(names[named]), xy)
    return ax


def figure_size(space: Space) -> tuple[float, float]:
    """A size in inches that suits the map of this space."""
    layout = lay_out(space)
    if layout.on_a_line:
        return 10.0, 4.0
    width, height = np.ptp(layout.xy, axis=0) * [1, layout.aspect] / layout.extent + 0.1
    scale = min(11 / width, 7.5 / height)
    return max(scale * width + 0.7, 7.0), scale * height + 1.4


def _pairs(edges: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """One row per pair of different series, with its largest coefficient, weakest pair first."""
    pairs = pd.DataFrame({end: names.get_indexer(edges[end]) for end in ("source", "target")})
    pairs["coefficient"] = edges["coefficient"].to_numpy(dtype=float)
    pairs = pairs[pairs["source"] != pairs["target"]]
    pairs = pairs.sort_values("coefficient", key=np.abs, kind="stable")
    return pairs.drop_duplicates(["source", "target"], keep="last")


def _named(labels: int | Sequence[str] | None, names: pd.Index, reach: Ints) -> Ints:
    hubs = np.argsort(-reach, kind="stable")
    if labels is None:
        return hubs if len(names) <= _LABEL_ALL_UP_TO else hubs[: min(5, np.count_nonzero(reach))]
    if not np.iterable(labels):
        return hubs[: whole_number("labels", labels, least=0)]
    wanted = pd.Index([labels] if isinstance(labels, str) else labels).astype(str)
    if len(unknown := wanted[~wanted.isin(names)]):
        raise ValueError(f"labels names {listing(unknown)}, which are not in model.names_.")
    return names.get_indexer(wanted)


def _membership(groups: Groups | None, names: pd.Index) -> pd.Series | None:
    if groups is None:
        return None
    if isinstance(groups, Mapping | pd.Series):
        by_name = {str(name): group for name, group in groups.items()}
        if absent := [name for name in names if name not in by_name]:
            raise ValueError(f"groups has no entry for series {listing(absent)}. Add them by name.")
        groups = [by_name[name] for name in names]
    if isinstance(groups, str) or len(groups) != len(names):
        raise ValueError(
            f"groups needs one entry for each of the {len(names)} fitted series. Pass a mapping "
            "from name to group, such as a column of panel.stations."
        )
    return pd.Series(list(groups), dtype=object).map(str, na_action="ignore").fillna("no group")


def _limits(xy: Floats, layout: Layout, pairs: pd.DataFrame, bend: float) -> Floats:
    """The lower and upper corners of a box around the points and the tops of the arcs."""
    page = xy @ [1, 1j * layout.aspect]
    start, end = page[pairs["source"]], page[pairs["target"]]
    page = np.concatenate([page, start + (end - start) * (0.5 + 1j * bend)])
    corners = np.array([[page.real.min(), page.imag.min()], [page.real.max(), page.imag.max()]])
    size = corners[1] - corners[0]
    margin = np.maximum(0.04 * layout.extent, (0.25 * layout.extent - size) / 2)
    return (corners + np.array([-margin, margin])) / [1, layout.aspect]


def _frame(ax: Axes, space: Space, layout: Layout, limits: Floats) -> None:
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=layout.aspect)
    ax.set_xlabel(layout.x_label, fontsize=9)
    ax.set_ylabel(layout.y_label, fontsize=9)
    ax.tick_params(labelsize=8, color="0.6")
    ax.spines[:].set_color("0.6")
    if layout.on_a_line:
        ax.set_yticks([])
    if space.kind == "geographic":
        for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
            axis.set_major_formatter(_degrees(sides))
    ax.apply_aspect()


def _degrees(sides: str) -> Formatter:
    def text(value: float, _: int | None) -> str:
        angle = round((value + 180) % 360 - 180, 7)
        return f"{abs(angle):.10g}°{sides[int(angle > 0)] if angle % 180 else ''}"

    return FuncFormatter(text)


def _title(model: SpatialVAR, shown: int, edges: int) -> str:
    count = f"{edges:,}" if shown == edges else f"the {shown:,} strongest of {edges:,}"
    radius = np.format_float_positional(model.radius_, 4, fractional=False, trim="-")
    limit = f"radius {radius} {model.space_.unit or ''}" if radius != "inf" else "no radius"
    return f"{len(model.names_):,} series, {count} edge{'s' * (edges != 1)}, {limit}".strip()


def _edges(ax: Axes, xy: Floats, pairs: pd.DataFrame, aspect: float, bend: float) -> list[Line2D]:
    if pairs.empty:
        return []
    coefficient = pairs["coefficient"].to_numpy()
    # A few huge coefficients must not turn all the others into hairlines.
    strength = np.minimum(np.abs(coefficient) / np.quantile(np.abs(coefficient), 0.95), 1)
    room = float(np.clip((100 / len(pairs)) ** 0.25, 0.4, 1))
    colours = to_rgba_array([_POSITIVE, _NEGATIVE])[(coefficient < 0).astype(int)]
    colours[:, 3] = 0.1 + room * 0.5 + 0.35 * strength
    marks.arrows(
        ax,
        xy[pairs["source"]],
        xy[pairs["target"]],
        aspect=aspect,
        bend=bend,
        widths=room * (0.4 + 1.4 * strength),
        colours=colours,
        head=5.5 * room,
    )
    return [
        Line2D([], [], color=colour, marker=">", markersize=4, label=f"{sign} effect")
        for sign, colour in (("positive", _POSITIVE), ("negative", _NEGATIVE))
    ]


def _nodes(ax: Axes, xy: Floats, reach: Ints, membership: pd.Series | None) -> list[Line2D]:
    areas = np.clip(2500 / len(xy), 5, 25) * (1 + 6 * (reach / max(reach.max(), 4)) ** 1.5)
    order = np.argsort(-reach, kind="stable")
    keys = []

    def draw(rows: Ints, colour: str, marker: str, rim: str) -> None:
        x, y = xy[rows].T
        ax.scatter(x, y, areas[rows], colour, marker=marker, ec=rim, lw=0.4, zorder=3)

    def key(label: str, colour: str, marker: str, area: float) -> None:
        keys.append(Line2D([], [], ls="", marker=marker, ms=area**0.5, color=colour, label=label))

    if most := int(reach.max()):
        key(f"hub: affects {most} other{'s' * (most != 1)}", _NODE, "o", areas.max())
    if membership is None:
        draw(order, _NODE, "o", "white")
        return keys
    labels = sorted(membership.unique())
    for label, colour, marker in zip(labels, cycle(_GROUP_COLOURS), cycle(_GROUP_MARKERS)):
        draw(order[(membership == label).to_numpy()[order]], colour, marker, _NODE)
        if len(labels) <= _MOST_GROUPS_IN_LEGEND:
            key(label, colour, marker, 30)
    return keys


def _legend(ax: Axes, keys: list[Line2D], below: float) -> None:
    if not keys:
        return
    width = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    legend = ax.legend(
        keys,
        ["-"] * len(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=below / 8,
        ncols=max(1, int(width / 1.4)),
        fontsize=8,
        frameon=False,
    )
    # Set afterwards, since a legend takes "$" for mathematics and hides labels that start with "_".
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set(text=key.get_label(), parse_math=False)
