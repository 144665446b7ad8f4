"""Which columns of a table name the series, and which hold their values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from cvxvar.data import kinds
from cvxvar.data.checks import times_across
from cvxvar.data.timeline import CALENDAR
from cvxvar.errors import listing
from cvxvar.space.coordinates import coordinate_columns
from cvxvar.space.tabular.cells import is_missing, key
from cvxvar.space.tabular.names import ID_NAMES
from cvxvar.space.tabular.numerals import is_text
from cvxvar.space.tabular.tables import Doubt, Table

_VALUES = ("value", "values", "measurement", "reading", "concentration")
_HEIGHTS = ("elevation", "elev", "altitude", "alt")
_FLAG = re.compile(r"(.*[\W_])?((qa|qc)?flags?|qa|qc|quality|status|validity)([._ ]?\d+)?", re.I)


def station_column(
    table: Table,
    times: pd.Index | None,
    used: list[int],
    is_station: Callable[[str], bool],
    alone: bool,
) -> tuple[Table, int | None]:
    """The column that names each row's series, or None if the table is wide.

    The table gains that column if it is made of several, or of the names of the files.
    """
    options = table.options
    if options.layout == "wide":
        return table, None
    if options.stations == ["file"] and table.files and not table.find(["file"]):
        return _with_file_names(table)
    if options.stations:
        return joined_names(table, [table.named("station", name) for name in options.stations])
    found = _likely_station(table, times, used, is_station)
    if (
        found is None
        and times is not None
        and _is_one_station_a_file(table, times, used, is_station, alone)
    ):
        table.notes.append(f"Named the series of {table.name} after the files.")
        return _with_file_names(table)
    if found is None and (options.value is not None or options.layout == "long"):
        names = [
            name for j, name in enumerate(table.header) if j not in used and name != options.value
        ]
        raise ValueError(
            f"{table.name} has a row per value, but it is unclear which of {listing(names, 12)} "
            "names the series. Say so with station=COLUMN."
        )
    return table, found


def joined_names(table: Table, columns: list[int]) -> tuple[Table, int]:
    """The table with a column that joins the names in these columns, and that column."""
    if len(columns) == 1:
        return table, columns[0]
    codes, distinct = pd.MultiIndex.from_arrays([table.text(j) for j in columns]).factorize()
    names = np.array([", ".join(filter(None, parts)) for parts in distinct], dtype=object)
    heading = ", ".join(table.header[j] for j in columns)
    return table.with_column(heading, names[codes]), len(table.header)


def _with_file_names(table: Table) -> tuple[Table, int]:
    stems = np.array([file.stem for file in table.files], dtype=object)
    return table.with_column("file", stems[table.origins]), len(table.header)


def _is_one_station_a_file(
    table: Table, times: pd.Index, used: list[int], is_station: Callable[[str], bool], alone: bool
) -> bool:
    """Whether the columns say what was measured, so that only the files' names say where."""
    if not table.files:
        return False
    measured = [table.header[j] for j in _measured(table, used)]
    if any(map(is_station, measured)):
        return False
    if table.options.value or table.find(_VALUES) or any(is_station(f.stem) for f in table.files):
        return True
    shared = (
        len(pd.MultiIndex.from_arrays([times, table.origins]).unique()) >= 1.5 * times.nunique()
    )
    return shared or (alone and len(measured) == 1)


def _likely_station(
    table: Table, times: pd.Index | None, used: list[int], is_station: Callable[[str], bool]
) -> int | None:
    options = table.options
    others = [j for j, name in enumerate(table.header) if j not in used and not is_station(name)]
    named = [j for j in table.find(ID_NAMES) if j in others and table.sample(j, 1)]
    worded = [j for j in others if is_text(table, j)]
    # A variable names the series only where nothing else could, as in date, variable, value.
    several = not (options.value or table.find(_VALUES)) and len(_measured(table, used)) > 1
    if several or table.files or options.filters:
        named, worded = ([j for j in js if not kinds.kind_of(table, j)] for js in (named, worded))
    listed = [j for j in others if (some := table.sample(j)) and all(map(is_station, some))]
    when = np.zeros(len(table.rows), dtype=int) if times is None else pd.factorize(times)[0]

    def repeats(j: int) -> bool:
        return len(table.distinct(j)[1]) < len(when)

    def splits_times(j: int) -> bool:
        """Whether rows of one time differ in this column, as a long table's stations do."""
        pairs = pd.unique(table.distinct(j)[0] * len(when) + when)
        return repeats(j) if times is None else len(pairs) > when.max() + 1

    if times is None and options.value is None and not table.find(_VALUES):
        return None
    ranked = list(dict.fromkeys([*(j for j in listed if j in named), *listed, *named]))
    # Rows of one time that come from different files say nothing about the columns.
    apart = when if table.origins is None else when * len(table.files) + table.origins
    crowded = len(when) >= 1.5 * len(pd.unique(apart))
    if found := [j for j in ranked if splits_times(j) and (crowded or repeats(j) or j in worded)]:
        return found[0]
    # One station, or stations that never report together, leave only the names to go by.
    for j in ranked:
        one_value = options.value or table.find(_VALUES) or len(_measured(table, [*used, j])) == 1
        if one_value and (j in worded or (j in named and repeats(j))):
            return j
    found = [j for j in worded if splits_times(j)] if crowded else []
    if crowded and not found:  # An empty column of stations is reported as such, by `_long`.
        found = [j for j in table.find(ID_NAMES) if j in others and not table.sample(j, 1)][:1]
    if len(found) == 1:
        return found[0]
    if found:
        names = [table.header[j] for j in found]
        raise ValueError(
            f"{table.name} has a row per value, but it is unclear which of {listing(names, 12)} "
            "names the series. Say so with station=COLUMN."
        )
    return None


def _measured(table: Table, taken: list[int]) -> list[int]:
    """The columns of a long table that could hold its values."""
    aside = {*taken, *coordinate_columns(table.header, table.options)[1], *kinds.filtered(table)}
    aside.update(table.find([*ID_NAMES, *CALENDAR, ""]))
    others = [j for j in range(len(table.header)) if j not in aside and not _is_flag(table, j)]
    return [j for j in others if not is_text(table, j) and table.sample(j, 1)]


def value_column(
    table: Table, taken: list[int], station: int, is_station: Callable[[str], bool]
) -> int:
    """The column of a long table that holds its values."""
    taken = [*taken, station]
    if table.options.value is not None:
        return table.named("value", table.options.value)
    found = [j for j in table.find(_VALUES) if j not in taken][:1] or _measured(table, taken)
    found = [j for j in found if j not in table.find(_HEIGHTS)] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise ValueError(f"{table.name} has a row per station and time, but no column of numbers.")
    names, heading = [table.header[j] for j in found], table.header[station]
    where = {**(table.options.where or {}), heading: table.text(station)[0]}
    one_kind = f"take the rows of one {heading!r}, as in where={where}."
    advice = f"Name the column to read, as in value={names[0]!r}."
    certain = station in table.find(ID_NAMES) or table.options.stations or table.files
    if any(map(is_station, names)):
        advice = f"Those are stations, so {one_kind}"
    elif across := times_across(names):
        advice = across
    elif not certain and not all(map(is_station, table.sample(station))):
        advice = f"If those are stations, {one_kind} If not: n{advice[1:]}"
    raise ValueError(
        f"{table.name} has a row per {heading!r} and time, and several columns of numbers: "
        f"{listing(names, 12)}. {advice}"
    )


def series_columns(table: Table, used: list[int], is_station: Callable[[str], bool]) -> list[int]:
    """The columns of a wide table that are series."""
    columns, skipped, chosen_by = [], [], kinds.filtered(table)
    repeats = Counter(table.header)
    words = [is_text(table, j) for j in range(len(table.header))]
    beside = {
        name for name, text in zip(table.header, words, strict=True) if text and repeats[name] > 1
    }
    for j, name in enumerate(table.header):
        if j in used:
            continue
        aside = (used and key(name) in CALENDAR) or _numbers_the_rows(table, j) or words[j]
        aside = aside or j in chosen_by or _is_flag(table, j)
        # An export with a column beside each station lists the stations that have nothing, too.
        aside = aside or (bool(beside) and _is_empty(table, j))
        if aside and not is_station(name):
            skipped.append(name or "(unnamed)")
        elif not name:
            raise ValueError(f"{table.name}: column {j + 1} has values but no name. Name it.")
        else:
            columns.append(j)
    if not columns:
        raise ValueError(
            f"{table.name} has no column of numbers; its columns are {listing(table.header, 12)}. "
            "It needs a column of times and one per series, or columns date, station and value."
        )
    counts = Counter(table.header[j] for j in columns)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"{table.name} has more than one series named {listing(repeated)}. Give each its own "
            "name, or remove the copies."
        )
    if skipped:
        table.notes.append(
            f"Skipped the columns of {table.name} that hold no measurements: "
            f"{listing(dict.fromkeys(skipped))}."
        )
    return columns


def _numbers_the_rows(table: Table, column: int) -> bool:
    if key(table.header[column]) not in ("", "unnamed0", "index", "id", "row", "no", "nr"):
        return False
    codes, texts = table.distinct(column)
    return len(texts) == len(codes) and column == 0 and all(map(str.isdigit, texts))


def _is_flag(table: Table, column: int) -> bool:
    """Whether a column's name and its few values say that it rates another."""
    return (
        bool(_FLAG.fullmatch(table.header[column]))
        and all(re.fullmatch(r"-?\d{1,2}|\D.*|", text) for text in table.distinct(column)[1])
        and len(table.distinct(column)[1]) <= 10
    )


def _is_empty(table: Table, column: int) -> bool:
    return all(
        is_missing(text) or text in table.options.marks for text in table.distinct(column)[1]
    )


def doubt_unread_times(table: Table, skipped: list[int]) -> None:
    """Without times the rows' order is trusted, which is wrong if the times were only not read."""
    for j in skipped:
        texts = table.distinct(j)[1]
        dated = all(re.search(r"\d{4}|\d\D+\d", text) and not text.isdigit() for text in texts)
        if dated and len(texts) == len(table.rows) > 1:
            table.notes.append(
                Doubt(
                    f"Column {table.header[j]!r} of {table.name}, which starts with {texts[0]!r}, "
                    "was skipped, and the rows were taken in their order. If it holds the times, "
                    f"pass time={table.header[j]!r} and their form as time_format=FORMAT."
                )
            )
