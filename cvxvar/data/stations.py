"""Positions from a table with one row per station."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cvxvar.data.cells import counted, is_missing, key
from cvxvar.data.names import ID_NAMES, loosely, match
from cvxvar.data.numerals import is_text, read_numbers
from cvxvar.data.options import Options
from cvxvar.data.repeats import merge_repeats
from cvxvar.data.tables import Table, table_from_frame
from cvxvar.errors import listing, one_of
from cvxvar.space import Space

_AROUND = r"(?:site|station|decimal|dec|gps|geo)?(?:{})(?:deg|degrees|dd|wgs84)?"
_AXES = {
    "geographic": (
        re.compile(_AROUND.format("longitude|long|lon|lng") + "(?:e|east|w|west)?"),
        re.compile(_AROUND.format("latitude|lat") + "(?:n|north|s|south)?"),
    ),
    "euclidean": tuple(
        re.compile(f"(?:{names})(?:coord|coordinate|m|km|mi)?")
        for names in ("x|easting", "y|northing", "z")
    ),
}


@dataclass(frozen=True)
class Stations:
    """A table of stations, and its columns of coordinates."""

    table: Table
    kind: str
    axes: list[int]

    @property
    def _others(self) -> list[int]:
        return [j for j in range(len(self.table.header)) if j not in self.axes]

    def is_listed(self) -> Callable[[str], bool]:
        """A test of whether a name could be one of these stations."""
        columns = self._id_columns() or self._others
        listed = {loosely(name) for j in columns for name in self.table.distinct(j)[1] if name}
        return lambda name: loosely(name) in listed

    def _id_columns(self) -> list[int]:
        """The columns that look like names, best first."""
        table = self.table
        worded = [j for j in self._others if is_text(table, j)]
        unnamed = [j for j in worded if not table.header[j]]
        unique = [j for j in worded if len(table.distinct(j)[1]) == len(table.rows)]
        return list(dict.fromkeys([*unnamed, *table.find(ID_NAMES), *unique]))

    def space(self, unit: str) -> Space:
        """Every station, named if the table has names."""
        if not (found := self._id_columns()):
            return self._space(self._points(self.table), None, unit)
        names = self.table.text(found[0])
        if not all(names):
            raise ValueError(f"{self.table.at(np.argmax(names == ''))} has no name. Add one.")
        codes, distinct = pd.factorize(names)
        return self._space(self._merged(self.table, codes, list(distinct)), list(distinct), unit)

    def locate(
        self, names: Sequence[str], unit: str, series_file: str, column: int | None = None
    ) -> tuple[Space, pd.DataFrame]:
        """The space and the other columns of the stations with these names, in this order."""
        table = self.table
        if column is None:
            candidates = list(dict.fromkeys([*self._id_columns(), *self._others]))
            counts = [len(match(names, table.distinct(j)[1])) for j in candidates]
            if not self._id_columns() and max(counts, default=0) <= len(names) / 2:
                return self._in_order(names, unit, series_file)
            column = candidates[int(np.argmax(counts))]
        codes, ids = table.distinct(column)
        matches = match(names, ids)
        if absent := [name for name in names if name not in matches]:
            raise ValueError(
                f"{table.name} has no position for {len(absent)} of {len(names)} series: "
                f"{listing(absent)}. Add them, or remove those columns from {series_file}."
                + (f" Its column {table.header[column]!r} lists {listing(ids, 3)}." * (not matches))
            )
        # A spreadsheet strips zeros and never adds them, so the longer spelling is the original.
        labels = [max(matches[name], name, key=len) for name in names]
        if loose := [name for name in names if matches[name] != name]:
            table.notes.append(
                f"Matched {len(loose):,} series to {table.name} apart from letter case or leading "
                f"zeros, such as {loose[0]!r} to {matches[loose[0]]!r}."
            )
        if unused := sorted(set(ids) - set(matches.values())):
            table.notes.append(
                f"Left out {counted(len(unused), 'station')} of {table.name} without a series: "
                f"{listing(unused)}."
            )
        series = pd.Index([matches[name] for name in names]).get_indexer(ids)[codes]
        table, series = table.take(series >= 0), series[series >= 0]
        space = self._space(self._merged(table, series, labels), labels, unit)
        return space, _details(table, series, labels, [column, *self.axes])

    def _in_order(
        self, names: Sequence[str], unit: str, series_file: str
    ) -> tuple[Space, pd.DataFrame]:
        table = self.table
        if len(table.rows) != len(names):
            raise ValueError(
                f"{table.name} has {counted(len(table.rows), 'row')} for the {len(names)} series "
                f"of {series_file}, and no names to match them by. Add a column called station."
            )
        table.notes.append(f"{table.name} has no names; its rows follow the order of the series.")
        space = self._space(self._points(table), names, unit)
        return space, _details(table, np.arange(len(names)), names, self.axes)

    def _points(self, table: Table) -> np.ndarray:
        points = read_numbers(table, self.axes, degrees=self.kind == "geographic")
        for axis, opposite in enumerate(("w|west", "s|south") * (self.kind == "geographic")):
            name = table.header[self.axes[axis]]
            if re.search(rf"(?<![a-z])({opposite})\W*$", name.casefold()):
                if (points[:, axis] < 0).any():
                    raise ValueError(
                        f"{table.name}: column {name!r} names a direction and has negative values "
                        "too. Call it longitude or latitude, negative to the west and south."
                    )
                points[:, axis] *= -1
                table.notes.append(f"Read column {name!r} of {table.name} as negative degrees.")
        return points

    def _merged(self, table: Table, station: np.ndarray, names: Sequence[str]) -> np.ndarray:
        def subject(row: int, axis: int) -> str:
            return f"{table.header[self.axes[axis]]!r} of {names[station[row]]!r}"

        points = merge_repeats(table, station, self._points(table), subject)[1]
        if (unplaced := np.isnan(points.sum(axis=1))).any():
            raise ValueError(
                f"{table.at(np.argmax(unplaced[station]))}: a coordinate is missing for "
                f"{listing(np.array(names)[unplaced])}. Fill it in, or leave out those series."
            )
        return points

    def _space(self, points: np.ndarray, names: Sequence[str] | None, unit: str) -> Space:
        try:
            if self.kind == "geographic":
                return Space.geographic(points[:, 0], points[:, 1], unit, names)
            space = Space.euclidean(points, names)
        except ValueError as error:
            raise ValueError(f"{self.table.name}: {error}") from None
        self.table.notes.append(
            f"Distances are straight lines in the units of "
            f"{listing(self.table.header[j] for j in self.axes)}. If those are degrees, call the "
            "columns longitude and latitude."
        )
        return space


def coordinate_columns(header: Sequence[str]) -> tuple[str, list[int]]:
    """The kind of space that a header describes and its axes' columns; none if it has none."""
    keys = [key(name) for name in header]
    for kind, patterns in _AXES.items():
        axes = [[j for j, name in enumerate(keys) if axis.fullmatch(name)] for axis in patterns]
        if axes[0] and axes[1]:
            return kind, [found[0] for found in axes if found]
    return "", []


def stations_from_table(table: Table) -> Stations:
    """Find a table's coordinates."""
    kind, axes = coordinate_columns(table.header)
    if not axes:
        raise ValueError(
            f"{table.name} needs columns longitude and latitude (or lon, lng, lat), or x and y. "
            f"Its columns are {listing(table.header, 12)}."
        )
    if repeated := [table.header[j] for j in axes if table.header.count(table.header[j]) > 1]:
        raise ValueError(f"{table.name} has more than one column {listing(repeated)}. Keep one.")
    return Stations(table, kind, axes)


def stations_from_frame(frame: Any, options: Options) -> Stations:
    """The stations in a DataFrame, GeoDataFrame or GeoSeries."""
    name = "the table of stations"
    if isinstance(frame, pd.Series) and frame.dtype.name == "geometry":
        frame = frame.to_frame("geometry").set_geometry("geometry")
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"stations must be a DataFrame or GeoDataFrame; got a {type(frame).__name__}. "
            "For a file, use read_panel."
        )
    if getattr(frame, "active_geometry_name", None) is None:
        return stations_from_table(table_from_frame(frame, name, options))
    points, plain = frame.geometry, pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if (bad := ((points.geom_type != "Point") | points.is_empty).to_numpy()).any():
        raise ValueError(
            f"{name} needs a point in each row; index {listing(frame.index[bad])} has none. "
            "For areas, use stations.set_geometry(stations.centroid)."
        )
    if points.crs is None and coordinate_columns([str(c) for c in plain])[0] == "geographic":
        return stations_from_table(table_from_frame(plain, name, options))
    if points.crs is not None and points.crs.geodetic_crs is not None:
        # A projection's own distances are in metres or feet and can be far off, as in Mercator's.
        points = points.to_crs("EPSG:4326")
        kind, axes = "geographic", {"longitude": points.x, "latitude": points.y}
    else:
        kind, axes = "euclidean", {"x": points.x, "y": points.y}
        axes |= {"z": points.z} if points.has_z.all() else {}
    plain = plain.drop(columns=list(axes), errors="ignore")
    plain = plain.assign(**{axis: values.to_numpy() for axis, values in axes.items()})
    table = table_from_frame(plain, name, options)
    return Stations(table, kind, [table.header.index(axis) for axis in axes])


def space_from_table(stations: Any, *, unit: str) -> Space:
    """The space of a DataFrame or GeoDataFrame with one row per station."""
    one_of("unit", unit, ["km", "mi"])
    return stations_from_frame(stations, Options(offered=False)).space(unit)


def _details(
    table: Table, station: np.ndarray, names: Sequence[str], used: list[int]
) -> pd.DataFrame:
    """The other columns that have one value per station: numbers as numbers, codes as text."""
    first = np.unique(station, return_index=True)[1]
    one_each = replace(table.take(first), notes=[])
    details: dict[str, Any] = {}
    for j, name in enumerate(table.header):
        if j in used or not name or name in details:
            continue
        codes = table.distinct(j)[0]
        if (codes != codes[first][station]).any() and len(station) >= 2 * len(first):
            continue  # In a long table, this describes the measurement and not the station.
        texts = one_each.text(j)
        details[name] = [text or None for text in texts]
        if not any(re.match(r"0\d", text) for text in texts) and not all(map(is_missing, texts)):
            try:
                numbers = read_numbers(one_each, [j])[:, 0]
            except ValueError:
                continue
            whole = all(re.fullmatch(r"-?\d{1,15}", text) for text in texts)
            details[name] = numbers.astype(int) if whole and np.isfinite(numbers).all() else numbers
    return pd.DataFrame(details, index=pd.Index(list(names), name="station"))
