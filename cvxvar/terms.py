"""What each entry of a flat coefficient vector stands for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cvxvar.arrays import Bools, Floats, Ints
from cvxvar.errors import listing, non_negative
from cvxvar.space import Space

if TYPE_CHECKING:
    import cvxpy as cp

Vector = TypeVar("Vector", "cp.Expression", Floats)


@dataclass(frozen=True, eq=False)
class Terms:
    """One array per property of the coefficients that a penalty or constraint is given.

    Entries are grouped by target, and ordered within a target by lag and then source.

    Attributes
    ----------
    target, source : ndarray of int
        The series that is predicted and the one that predicts it, as column numbers of the data.
    lag : ndarray of int
        Counted from 1.
    distance : ndarray of float
        From source to target, in the space's unit.
    space : Space
        The positions and names of all series, in the order of the data's columns.
    block : ndarray of int, or None
        In a problem with further blocks of coefficients, each term's: 0 for the graph's own.
    targets : Space or None
        In a regression, where the targets are. ``space`` then holds the sources alone.
    """

    target: Ints
    source: Ints
    lag: Ints
    distance: Floats
    space: Space
    block: Ints | None = None
    targets: Space | None = None

    def __len__(self) -> int:
        return len(self.target)

    def __getitem__(self, which: slice | Ints | Bools) -> Terms:
        return Terms(
            self.target[which],
            self.source[which],
            self.lag[which],
            self.distance[which],
            self.space,
            None if self.block is None else self.block[which],
            self.targets,
        )

    @property
    def own(self) -> Bools:
        """Whether each term is a series' effect on itself."""
        return (self.source == self.target) & (self.targets is None)

    @property
    def target_space(self) -> Space:
        """The space that ``target`` counts in."""
        return self.space if self.targets is None else self.targets

    @property
    def displacement(self) -> Floats:
        """From source to target, of shape (terms, axes); east and north on the globe."""
        return displacements(self.space, self.source, self.target, self.targets)

    @property
    def bearing(self) -> Floats:
        """From source to target, in degrees clockwise from north or the y axis; 0 at distance 0."""
        return np.nan_to_num(bearings(self.space, self.source, self.target, self.targets))

    @property
    def in_graph(self) -> Bools:
        """Whether each term is a possible edge. Those of further blocks are not."""
        return np.ones(len(self), dtype=bool) if self.block is None else self.block == 0

    @property
    def exogenous(self) -> Bools:
        """Whether each term is a penalised exogenous one. Penalties are never given those."""
        return self.source >= len(self.space)

    def by_source(self, coef: Vector) -> Vector:
        """``coef`` as a matrix with a row per (target, source) pair and a column per lag.

        Works on CVXPY and NumPy vectors. Absent terms are zeros.
        """
        return as_matrix(coef, number(self.target, self.source), number(self.lag))

    def by_lag(self, coef: Vector) -> Vector:
        """``coef`` as a matrix with a row per (target, lag) pair and a column per source."""
        return as_matrix(coef, number(self.target, self.lag), number(self.source))

    def look_up(self, table: PerTerm, name: str = "table") -> Any:
        """The value of ``table`` for each term.

        Parameters
        ----------
        table : scalar, array, DataFrame or callable
            An array of shape (k, k) or (lags, k, k) is indexed like ``coef_``. A DataFrame has
            targets as rows and sources as columns, matched by name. A callable is given the terms.
        name : str
            What to call the table in an error message.
        """
        if callable(table):
            values = np.asarray(table(self))
            if values.shape not in ((), (len(self),)):
                raise ValueError(
                    f"{name} returned shape {values.shape} for {len(self)} terms; "
                    "it must return one value per term."
                )
            return np.broadcast_to(values, len(self))
        if isinstance(table, pd.DataFrame):
            table = self.by_name(in_series_order(table, self.target_space, name).T, name).T
        values, m, k = np.asarray(table), len(self.target_space), len(self.space)
        if values.ndim == 0:
            return np.broadcast_to(values, len(self))
        if values.shape == (m, k):
            return values[self.target, self.source]
        lags = int(self.lag.max(initial=1))
        if values.shape[1:] == (m, k) and len(values) >= lags:
            return values[self.lag - 1, self.target, self.source]
        raise ValueError(
            f"{name} has shape {values.shape}; it must be ({m}, {k}) or ({lags}, {m}, {k})."
        )

    def by_name(self, table: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame | pd.Series:
        """The rows of a pandas object in the order of the series."""
        return in_series_order(table, self.space, name)

    def table(self, values: Floats | Bools, otherwise: float = 0) -> Callable[[Terms], Floats]:
        """What gives `look_up` these terms' ``values`` again, without an entry for every pair."""
        shape = (
            len(self.target_space),
            int(self.lag.max(initial=0)) + 2,
            int(self.source.max(initial=0)) + 2,
        )
        return _Table(shape, pd.Series(values, _keys(self, shape), dtype=float), otherwise)

    def to_frame(self) -> pd.DataFrame:
        """A table of the terms, with series by name. Exogenous ones have no source."""
        sources, targets = (
            np.array(series_names(each), dtype=object) for each in (self.space, self.target_space)
        )
        return pd.DataFrame(
            {
                "source": pd.Series(
                    np.append(sources, [None]).take(self.source, mode="clip"), dtype="str"
                ),
                "target": pd.array(targets[self.target], dtype="str"),
                "lag": self.lag,
                "distance": self.distance,
            }
        )


@dataclass(frozen=True, eq=False)
class _Table:
    shape: tuple[int, int, int]
    values: pd.Series
    otherwise: float

    def __call__(self, terms: Terms) -> Floats:
        return self.values.reindex(_keys(terms, self.shape), fill_value=self.otherwise).to_numpy()


def _keys(terms: Terms, shape: tuple[int, int, int]) -> Ints:
    return np.ravel_multi_index((terms.target, terms.lag, terms.source), shape, mode="clip")


# A value for each term, as `Terms.look_up` takes it; and one for each series.
PerTerm: TypeAlias = ArrayLike | pd.DataFrame | Callable[[Terms], ArrayLike]
Labels: TypeAlias = ArrayLike | pd.Series | Mapping[str, object]


def terms_within(space: Space, radii: Sequence[float | None], equations: Ints) -> Terms:
    """The terms of the ascending ``equations`` within each lag's radius. None leaves a lag out."""
    lags = np.flatnonzero([each is not None for each in radii])
    reach = [non_negative("radius", each, infinite=True) for each in radii if each is not None]
    target, source, distance = space.neighbours(max(reach, default=0.0), equations)
    if len(radii) == len(reach) == 1:
        return Terms(target, source, np.ones(len(target), dtype=np.int64), distance, space)
    place, pair = np.nonzero(distance <= np.array(reach)[:, None])
    order = np.argsort(target[pair], kind="stable")
    lag, pair = lags[place[order]], pair[order]
    return Terms(target[pair], source[pair], lag + 1, distance[pair], space)


def straight(space: Space) -> Space:
    """The space of the coordinates alone, without any distances that were given beside them."""
    if space.matrix is None or space.positions is None:
        return space
    unit = ("mi" if space.unit == "mi" else "km") if space.kind == "geographic" else None
    return replace(space, matrix=None, unit=unit)


def displacements(space: Space, source: Ints, target: Ints, targets: Space | None = None) -> Floats:
    """From each source to its target, which counts in ``targets`` if those lie elsewhere.

    On the globe these are the east and north parts of the great circle as it leaves the source.
    """
    space, targets = straight(space), None if targets is None else straight(targets)
    ends = space if targets is None else targets
    if space.positions is None or ends.positions is None:
        raise ValueError("Directions need coordinates, and this space has only distances.")
    start, end = space.positions[source], ends.positions[target]
    if space.kind != "geographic":
        return end - start
    (lon, lat), (to_lon, to_lat) = np.radians(start.T), np.radians(end.T)
    east = np.cos(to_lat) * np.sin(to_lon - lon)
    north = np.cos(lat) * np.sin(to_lat) - np.sin(lat) * np.cos(to_lat) * np.cos(to_lon - lon)
    angle, both = np.arctan2(east, north), space if targets is None else joined(space, targets)
    length = both.between(target + (0 if targets is None else len(space)), source)
    return length[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])


def bearings(space: Space, source: Ints, target: Ints, targets: Space | None = None) -> Floats:
    """The direction of each of `displacements`, clockwise from north; NaN if it has no length."""
    steps = displacements(space, source, target, targets)
    steps = np.pad(steps, [(0, 0), (0, 1)])  # A line runs east.
    angle = np.degrees(np.arctan2(steps[:, 0], steps[:, 1])) % 360
    return np.where(steps[:, :2].any(axis=1), angle, np.nan)


def joined(space: Space, targets: Space) -> Space:
    """The sources and then the targets of a regression as one space, with distinct names."""
    names, others = series_names(space), series_names(targets)
    distinct = others if set(names).isdisjoint(others) else [f"{n} (target)" for n in others]
    if space.matrix is not None:
        if absent := sorted(set(others) - set(names)):
            raise ValueError(
                f"The space has only distances, and none to the targets {listing(absent)}. Give "
                "it those, and take targets from it with subset()."
            )
        both = space.subset([*range(len(space)), *pd.Index(names).get_indexer(others)])
        return replace(both, names=(*names, *distinct))
    shapes = [(s.kind, s.unit, np.shape(s.positions)[1:]) for s in (space, targets)]  # type: ignore[arg-type]
    if shapes[0] != shapes[1]:
        raise ValueError(
            f"space and targets must have coordinates of one kind, unit and number; got {space!r} "
            f"and {targets!r}."
        )
    positions = np.vstack([space.positions, targets.positions])  # type: ignore[list-item]
    return replace(space, names=(*names, *distinct), positions=positions)


def series_names(space: Space) -> tuple[str, ...]:
    """The names of the series, which are their numbers when the space has none."""
    return space.names or tuple(map(str, range(len(space))))


def in_series_order(table: Any, space: Space, name: str) -> Any:
    """The rows of a pandas object in the order of the series, matched by name."""
    table, names = table.set_axis(table.index.map(str)), list(series_names(space))
    if absent := [series for series in names if series not in table.index]:
        raise ValueError(f"{name} has no entry for series {listing(absent)}.")
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()]
        raise ValueError(f"{name} has more than one entry for series {listing(repeated)}.")
    return table.loc[names]


def number(*keys: Any) -> Ints:
    """Number the distinct combinations of the keys from 0, in sorted order."""
    code = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        levels, inverse = np.unique(key, return_inverse=True)
        code = code * len(levels) + inverse
    return np.unique(code, return_inverse=True)[1]


def as_matrix(coef: Any, row: Ints, column: Ints) -> Any:
    """Place the entries of a CVXPY or NumPy vector in a matrix of zeros."""
    shape, n = (int(row.max()) + 1, int(column.max()) + 1), len(row)
    place = sparse.csc_array(
        (np.ones(n), (row * shape[1] + column, np.arange(n))), shape=(shape[0] * shape[1], n)
    )
    return (place @ coef).reshape(shape, order="C")
