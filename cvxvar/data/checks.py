"""What looks wrong in a table of series or in their positions, wherever they came from."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from cvxvar.arrays import Floats
from cvxvar.data.grid import show_time
from cvxvar.errors import listing
from cvxvar.space import Space
from cvxvar.space.tabular.cells import counted, key
from cvxvar.space.tabular.codes import certain_codes, looks_like_code

_BLOCK = 1_000_000
# How many times the spread of a series' other values a value must lie beyond them.
_FAR, _FAR_FOR_A_CODE = 20, 2
_CALENDAR = {"year", "month", "day", "hour", "minute", "weekday", "dayofweek", "dayofyear", "doy"}
_DAY = 86_400
# The months' initials, which most western European languages share.
_MONTHS = "[jeg]", "fe", "m", "a", "m", "[jg]", "[jl]", "a", "se", "o", "nov", "d"
# A whole cycle of columns, each after a bar.
_ACROSS = {
    "months": "".join(rf"\|{start}[^|]*" for start in _MONTHS),
    "hours": r"(\|((h|hr|he|hour)[ _]?[0-2]?\d|[0-2]?\d(h|(:00)+))){24}\|",
    "days": r"(\|day[ _]?[0-3]?\d){31}\|",
}


def far_values(
    frame: pd.DataFrame, marks: Sequence[str] = (), *, offered: bool = True
) -> list[str]:
    """Values that stand apart from the rest of their series. ``marks`` are already missing."""
    values = frame.to_numpy()
    found = {j: far for j in _with_a_wide_gap(values) if len(far := _far(values[:, j]))}
    if not found:
        return []
    column, far = next(iter(found.items()))
    rows = np.isin(values[:, column], far)
    rest = values[np.isfinite(values[:, column]) & ~rows, column]
    message = (
        f"Series {str(frame.columns[column])!r} has {counted(int(rows.sum()), 'value')} far "
        "outside "
        f"its others ({rest.min():.6g} to {rest.max():.6g}), first {values[rows, column][0]:.7g} "
        f"at {show_time(frame.index[rows][0])}"
    )
    if len(found) > 1:
        message += f", and so do {listing(frame.columns[list(found)[1:]], 3)}"
    codes = np.unique(np.concatenate(list(found.values()))).tolist()
    if len(codes) > 4 or not offered:
        return [f"{message}. If they are mistakes, or in another unit, correct them."]
    stated = [
        *marks,
        *(int(code) if code % 1 == 0 and abs(code) < 1e15 else code for code in codes),
    ]
    return [
        f"{message}. If that marks a missing value, make it NaN, or read the data with "
        f"missing_value={stated if len(stated) > 1 else stated[0]!r}."
    ]


def _with_a_wide_gap(values: Floats) -> list[int]:
    """The few columns worth a closer look, found without a loop over the columns."""
    found: list[int] = []
    width = max(_BLOCK // len(values), 1)
    for start in range(0, values.shape[1] if len(values) > 1 else 0, width):
        block = np.array(values[:, start : start + width].T, order="C")
        block[np.isinf(block)] = np.nan
        block.sort(axis=1)
        last = np.maximum(np.isfinite(block).sum(axis=1) - 1, 0)
        low, middle, high = (block[np.arange(len(block)), last * i // 4] for i in (1, 2, 3))
        with np.errstate(over="ignore"):
            widest = np.fmax.reduce(np.diff(block, axis=1), axis=1)
            wide = widest > 2 * np.minimum(middle - low, high - middle)
        found += (start + np.flatnonzero(wide | (block[:, 0] <= -99))).tolist()
    return found


def _far(column: Floats) -> Floats:
    """The distinct values beyond a gap that dwarfs the spread of those before it."""
    column = column[np.isfinite(column)]
    distinct = np.unique(column)
    far, size = certain_codes(column), len(distinct)
    inner = np.arange((size - 1) // 2, size - 1)
    for sign in (1, -1):
        ordered = sign * distinct[::sign]
        spread = ordered[inner] / 2 - ordered[(size - 1) // 4] / 2
        spread = np.where(spread > 0, spread, np.maximum(np.abs(ordered[inner]), 1) / 2)
        with np.errstate(over="ignore"):
            ratio = (ordered[inner + 1] / 2 - ordered[inner] / 2) / spread
        for i, times in zip(
            inner[ratio > _FAR_FOR_A_CODE], ratio[ratio > _FAR_FOR_A_CODE], strict=True
        ):
            # Few distinct values say little about their own spread.
            if looks_like_code(ordered[i + 1]) or (i > 1 and times > _FAR + 2000 / i**2):
                far += (sign * ordered[i + 1 :]).tolist()
                break
    return np.unique(far) if len(set(far)) < size else np.empty(0)


def times_across(names: Collection[object]) -> str | None:
    """What to say if these columns hold a cycle's months, days or hours, and not series."""
    if not 12 <= len(names) <= 40:
        return None
    texts = [str(name).strip() for name in names]
    for kind, pattern in _ACROSS.items():
        if re.search(pattern, "".join(f"|{each.lower()}" for each in texts) + "|"):
            return (
                f"The columns {listing(texts, 3)} look like {kind} within each row's time. Stack "
                "them into a row per time first, as pandas' melt does."
            )
    return None


def calendar_series(frame: pd.DataFrame) -> list[str]:
    """Columns that count years, months, days or hours instead of measuring something."""
    if across := times_across(frame.columns):
        return [across]
    values = frame.to_numpy()
    head = values[:50]
    whole = np.flatnonzero(((head == np.round(head)) & (np.abs(head) < 1e15)).all(axis=0))
    found: list[int] = []
    for j in whole.tolist() if len(frame) > 1 else ():
        if not np.isfinite(column := values[:, j]).all() or np.abs(column).max() > 1e15:
            continue
        follows = bool(found) and found[-1] == j - 1
        beside = [values[:, i] for i in (j - 1, j + 1) if i in whole]
        if (
            key(str(frame.columns[j])) in _CALENDAR
            or _counts_years(column, beside)
            or _cycles(column, least=0 if follows else 20)
        ):
            found.append(j)
    if not found:
        return []
    names = [str(name) for name in frame.columns[found]]
    advice = "Remove such columns."
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        advice = (
            "If that is the time, put it in the index, or read the data with time=COLUMN, which "
            "takes the columns of year, month and day in that order."
        )
    return [
        f"Series {listing(names)}: the values follow the calendar, like no measurement. {advice}"
    ]


def _counts_years(column: Floats, beside: list[Floats]) -> bool:
    steps, first = np.diff(column), f"{column[0]:.0f}"
    if not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d([0-2]\d)?)?", first):
        return bool(np.median(np.abs(steps)) == 1)
    if not re.fullmatch(r"(18|19|20)\d\d", first) or np.abs(steps).max() > 1:
        return False
    return bool(steps.any() or any(b.min() >= 1 and _cycles(b, least=0) for b in beside))


def _cycles(column: Floats, least: int) -> bool:
    """Whether a column counts up and starts again, as months, days and hours do."""
    steps = np.diff(column)
    back = np.flatnonzero(steps < 0)
    if column.min() < 0 or column.max() > 366:
        return False
    if not least:  # Beside a year or month, absent rows and short spans are no objection.
        return bool(
            (column[back + 1] <= column[back] / 2).all() and len(back) <= 1 + len(steps) / 12
        )
    ends = (12, 23, 24, 28, 29, 30, 31, 52, 53, 365, 366)
    wraps = np.isin(column[back], ends).all() and (column[back + 1] <= 1).all()
    return bool(len(column) > least and len(back) and wraps and steps.max() == 1)


def odd_grid(frame: pd.DataFrame) -> list[str]:
    """A grid that is mostly empty or has a step that nobody measures at."""
    found, index = [], frame.index
    empty = int(np.isnan(frame.to_numpy()).all(axis=1).sum())
    if len(frame) > empty > max(len(frame) / 2, 5):
        found.append(
            f"The time grid is mostly empty: {empty:,} of its {len(frame):,} times, from "
            f"{show_time(index[0])} to {show_time(index[-1])}, have no value in any series. Check "
            "that the dates were read as they were meant, and that all have one form and one step."
        )
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2 and (step := _odd_step(index)):
        found.append(
            f"The times are {step} apart, which is an odd step: {show_time(index[1])} follows "
            f"{show_time(index[0])}. Check that the dates were read as they were meant."
        )
    return found


def _odd_step(index: pd.DatetimeIndex) -> str:
    seconds = (index[1] - index[0]).total_seconds()
    months = int(np.diff(index[:2].year * 12 + index[:2].month)[0])
    if months > 1 and (index[:3].is_month_end.all() or index[:3].day.nunique() == 1):
        return f"{months} months" if 12 % months and months % 12 else ""
    if seconds <= 120 or seconds % 3600 == 0 or (seconds % 60 == 0 and _DAY % seconds == 0):
        return ""
    return f"{seconds / 60:g} minutes" if seconds % 60 == 0 else f"{seconds:g} seconds"


def odd_positions(space: Space) -> list[str]:
    """Stations at 0, 0 or far from all the others."""
    if space.positions is None or len(space) < 2:
        return []
    points, found = space.positions, []
    names = np.array(space.names or range(len(space)), dtype=object)
    unknown = np.zeros(len(space), dtype=bool)
    if space.kind == "geographic" and (zero := (points == 0).all(axis=1)).any():
        others = np.abs(points[~zero])
        # A grid or a made-up network has other points near it, or on the equator or the meridian.
        if not (others == 0).any() and not (others.max(axis=1) < 5).any():
            unknown = zero
            found.append(
                f"Series {listing(names[zero])}: the position is 0, 0, which usually means that it "
                "is unknown. Give the true position, or leave out those series."
            )
    rest = np.flatnonzero(~unknown)
    if len(far := _isolated(space, rest)):
        nearest = space.between(far[0], np.setdiff1d(rest, far)).min()
        found.append(
            f"Series {listing(names[far])}: the position is far from all others (the nearest is "
            f"{nearest:,.0f}{f' {space.unit}' if space.unit else ''} away). Check it for a lost "
            "sign, swapped coordinates or another unit."
        )
    return found


def _isolated(space: Space, rows: np.ndarray) -> np.ndarray:
    """The few stations beyond a gap that is much wider than the network of the others."""
    assert space.positions is not None
    if len(rows) < 3:
        return rows[:0]
    points = space.positions[rows] / 2
    centre = rows[np.abs(points - np.median(points / 2, axis=0) * 2).max(axis=1).argmin()]
    with np.errstate(over="ignore", invalid="ignore"):
        distance = space.between(centre, rows)
        order = np.argsort(distance)
        reach = distance[order]
        for inside in range(len(rows) - max(len(rows) // 20, 1), len(rows)):
            # Plain coordinates are often made up, with one series set apart on purpose.
            times = 2 + 100 / inside**2 if space.kind == "geographic" else 100 + 1000 / inside**2
            gap = reach[inside] - reach[inside - 1]
            if gap > times * reach[inside - 1] > 0 and (
                gap > 200 + 3000 / inside**2 or not space.unit
            ):
                return np.sort(rows[order[inside:]])
    return rows[:0]
