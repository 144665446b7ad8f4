"""Series from a table that is wide (a column each), long (a row per value) or transposed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from cvxvar.data.cells import counted, is_date, key
from cvxvar.data.grid import show_time, time_grid
from cvxvar.data.numerals import blank_codes, is_text, read_numbers
from cvxvar.data.repeats import merge_repeats
from cvxvar.data.stations import ID_NAMES, coordinate_columns
from cvxvar.data.tables import Table
from cvxvar.data.timeline import CALENDAR, names_a_time, read_times
from cvxvar.errors import listing

_VALUES = ("value", "values", "measurement", "reading", "concentration")


def read_series(
    table: Table, is_station: Callable[[str], bool]
) -> tuple[pd.DataFrame, tuple[Table, int] | None]:
    """The series and, if the table holds positions too, that table and its column of names.

    ``is_station`` tells whether the positions file lists a name, whose column must then be read.
    """
    if dates := _dates_across(table):
        names = _name_column(table)
        series = _wide(_transposed(table, names, dates), is_station=lambda name: True)
        rest = [j for j in range(len(table.header)) if j not in dates]
        return series, _own_positions(table, rest, names)
    _require_header(table)
    times, used = read_times(table)
    station = _station_column(table, times, used, is_station)
    if station is None:
        return _wide(table, is_station, times, used), None
    if times is None:
        raise ValueError(
            f"{table.name} has a row per value, but no column of times was found among "
            f"{listing(table.header, 12)}. Name it, as in time='date'."
        )
    value = _value_column(table, [*used, station])
    rest = [j for j in range(len(table.header)) if j not in (*used, value)]
    return _long(table, times, station, value, rest), _own_positions(table, rest, station)


def _require_header(table: Table) -> None:
    data = [n for n in table.header if is_date(n) or re.fullmatch(r"[-+]?\d*[.,]\d+([eE].*)?", n)]
    headed = table.options.time or not table.header[0] or any(map(names_a_time, table.header))
    if data and not headed:
        raise ValueError(
            f"{table.name} has no header: its first row holds {listing(data, 3)}. Add a row "
            "that names the columns."
        )


def _dates_across(table: Table) -> list[int]:
    """The columns of a transposed table, whose header holds the times."""
    dates = [j for j, name in enumerate(table.header) if is_date(name)]
    if not dates and table.find(ID_NAMES) and not table.find(CALENDAR):
        dates = [j for j, name in enumerate(table.header) if re.fullmatch(r"(19|20)\d\d", name)]
    return dates if len(dates) > 1 and dates[0] > 0 and not table.find(["date", "time"]) else []


def _name_column(table: Table) -> int:
    if table.options.station is not None:
        return table.named("station", table.options.station)
    return [*table.find(ID_NAMES), 0][0]


def _transposed(table: Table, names: int, dates: list[int]) -> Table:
    values = read_numbers(table, dates)
    across = np.array([table.header[j] for j in dates], dtype=object)
    return replace(
        table,
        name=f"{table.name} (transposed)",
        header=["date", *table.text(names)],
        columns=[across, *values],
        rows=np.array(dates) + 1,
        options=replace(table.options, time=None),
    )


def _own_positions(table: Table, columns: list[int], names: int) -> tuple[Table, int] | None:
    header, cells = [table.header[j] for j in columns], [table.columns[j] for j in columns]
    if not coordinate_columns(header)[1]:
        return None
    return replace(table, header=header, columns=cells), columns.index(names)


def _station_column(
    table: Table, times: pd.Index | None, used: list[int], is_station: Callable[[str], bool]
) -> int | None:
    """The column that names each row's series, or None if the table is wide."""
    options = table.options
    if options.station is not None:
        return table.named("station", options.station)
    others = [j for j, name in enumerate(table.header) if j not in used and not is_station(name)]
    named = [j for j in table.find(ID_NAMES) if j in others and table.sample(j, 1)]
    rows_per_time = 1.0 if times is None else len(times) / times.nunique()
    if options.value is None and rows_per_time < 1.5:
        # One station, or stations that seldom report together, leave little but names to go by.
        named = [j for j in named if len(table.distinct(j)[1]) < len(table.rows)]
        if named and (table.find(_VALUES) or len(_measured(table, [*used, named[0]])) == 1):
            return named[0]
        return named[0] if named and rows_per_time > 1 else None
    worded = [j for j in others if is_text(table, j)]
    repeating = [j for j in [*named, *worded] if len(table.distinct(j)[1]) < len(table.rows)]
    listed = [j for j in others if (some := table.sample(j)) and all(map(is_station, some))]
    found = [j for j in repeating if j in listed] or [j for j in repeating if j in named]
    if found or len(repeating) == 1:
        return (found or repeating)[0]
    if repeating or options.value is not None:
        raise ValueError(
            f"{table.name} has a row per value, but it is unclear which of "
            f"{listing([table.header[j] for j in repeating or others], 12)} names the series. "
            f"Say so, as in station={table.header[(repeating or others or [0])[0]]!r}."
        )
    return None


def _measured(table: Table, taken: list[int]) -> list[int]:
    """The columns of a long table that could hold its values."""
    taken = [*taken, *coordinate_columns(table.header)[1], *table.find([*ID_NAMES, *CALENDAR, ""])]
    others = [j for j in range(len(table.header)) if j not in taken]
    return [j for j in others if not is_text(table, j) and table.sample(j, 1)]


def _value_column(table: Table, taken: list[int]) -> int:
    if table.options.value is not None:
        return table.named("value", table.options.value)
    found = [j for j in table.find(_VALUES) if j not in taken][:1] or _measured(table, taken)
    if len(found) == 1:
        return found[0]
    names = [table.header[j] for j in found] or table.header[::-1]
    problem = f"several columns of numbers: {listing(names, 12)}" if found else "no numbers"
    raise ValueError(
        f"{table.name} has a row per station and time, and {problem}. Name the column to read, "
        f"as in value={names[0]!r}."
    )


def _long(table: Table, times: pd.Index, station: int, value: int, rest: list[int]) -> pd.DataFrame:
    codes, names = pd.factorize(table.text(station), sort=True)
    if not names[0]:
        raise ValueError(
            f"{table.at(np.argmax(codes == 0))} has nothing in column {table.header[station]!r}. "
            "Add the station, or remove the row."
        )
    values = read_numbers(table, [value])
    blank_codes(values, table)
    grid, places = time_grid(times, len(names), table.name, table.at, table.options, table.notes)
    keys = places * len(names) + codes
    cells, merged, repeats = merge_repeats(
        table,
        keys,
        values,
        lambda row, _: f"{names[codes[row]]!r} at {show_time(grid[places[row]])}",
        _what_differs(table, keys, rest),
    )
    if repeats:
        table.notes.append(f"Merged {counted(repeats, 'duplicate row')} of {table.name}.")
    filled = np.full(len(grid) * len(names), np.nan)
    filled[cells] = merged[:, 0]
    return _frame(filled.reshape(len(grid), -1), grid, list(names), table)


def _what_differs(table: Table, keys: np.ndarray, columns: list[int]) -> str:
    """Advice for rows that only seem duplicates, such as two pollutants at one station."""
    repeated = pd.Index(keys).duplicated()
    rows = np.flatnonzero(keys == keys[np.argmax(repeated)])
    differ = [table.header[j] for j in columns if len(pd.unique(table.columns[j][rows])) > 1]
    if not any(differ):
        return ""
    return f"The rows differ in {listing(differ)}: if they measure different things, keep one kind."


def _wide(
    table: Table,
    is_station: Callable[[str], bool],
    times: pd.Index | None = None,
    used: list[int] | None = None,
) -> pd.DataFrame:
    if used is None:
        times, used = read_times(table)
    columns = _series_columns(table, used, is_station)
    names = [table.header[j] for j in columns]
    values = read_numbers(table, columns)
    blank_codes(values, table)
    if times is None:
        table.notes.append(
            f"{table.name} has no column of times, so its rows were taken as consecutive steps, "
            f"below a header that starts with {listing(names[:3])}."
        )
        hollow = [row for row in table.hollow if row > table.rows[0]]
        times = pd.Index(np.arange(len(values)) + np.searchsorted(hollow, table.rows))
    grid, places = time_grid(times, len(names), table.name, table.at, table.options, table.notes)
    rows, merged, repeats = merge_repeats(
        table,
        places,
        values,
        lambda row, column: f"{names[column]!r} at {show_time(grid[places[row]])}",
        "If the table has a row per station and time, name the stations' column with station=NAME."
        * (len(places) >= 1.5 * len(grid) and table.options.frequency is None),
    )
    if repeats:
        table.notes.append(f"Merged {counted(repeats, 'duplicate row')} of {table.name}.")
    filled = np.full((len(grid), len(names)), np.nan)
    filled[rows] = merged
    return _frame(filled, grid, names, table)


def _series_columns(table: Table, used: list[int], is_station: Callable[[str], bool]) -> list[int]:
    columns, skipped = [], []
    for j, name in enumerate(table.header):
        if j in used:
            continue
        aside = (used and key(name) in CALENDAR) or _numbers_the_rows(table, j) or is_text(table, j)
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
            f"Skipped the columns of {table.name} that hold no measurements: {listing(skipped)}."
        )
    return columns


def _numbers_the_rows(table: Table, column: int) -> bool:
    if key(table.header[column]) not in ("", "unnamed0", "index", "id", "row", "no", "nr"):
        return False
    codes, texts = table.distinct(column)
    return len(texts) == len(codes) and column == 0 and all(map(str.isdigit, texts))


def _frame(values: np.ndarray, grid: pd.Index, names: list[str], table: Table) -> pd.DataFrame:
    empty = np.isnan(values).all(axis=0)
    if empty.all():
        raise ValueError(f"{table.name} has no values: every one is missing.")
    if empty.any():
        which = listing(np.array(names, dtype=object)[empty])
        table.notes.append(f"{table.name} has no values at all for {which}.")
    label = "date" if isinstance(grid, pd.DatetimeIndex) else "time"
    return pd.DataFrame(values, index=grid.rename(label), columns=names)
