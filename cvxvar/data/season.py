"""Periodic cubic splines of a table's index.

A cycle is ``"day"``, ``"week"``, ``"year"`` or a length in the ticks of a clock. The clock says how
an index is read: ``"dates"``, ``"utc"`` (dates with a time zone), ``"months"`` or ``"numbers"``.
"""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from cvxvar.arrays import Floats
from cvxvar.data import gaps

Cycle = str | float

_DAYS = {"day": 1.0, "week": 7.0, "year": 365.2425}
_MOST_KNOTS = 12
_ROWS_PER_KNOT = 4
# 52 weeks, or a year of business days, fall just short of a full year.
_FULL_CYCLE = 0.98
# Enough to hold the curve steady in a season that is never observed, too little to bend it.
_GAP_WEIGHT = 0.01


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, or None if it holds something else."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("datetime64", "datetime", "date"):
        return pd.DatetimeIndex(index)
    return None


def plan(
    index: pd.Index, period: Cycle | Sequence[Cycle] | None, n_knots: int | None
) -> tuple[str, list[Cycle], list[int]]:
    """The clock, the cycles and each cycle's number of knots, for training rows with this index."""
    asked = _periods(period)
    clock = _clock(index, asked)
    ticks = np.unique(_ticks(index, clock))
    if len(ticks) < 2 * _ROWS_PER_KNOT:
        raise ValueError(
            f"A season needs at least {2 * _ROWS_PER_KNOT} rows at different times; got "
            f"{len(ticks)}. Give more rows, or do not deseasonalize."
        )
    steps = np.diff(ticks)
    step = float(np.median(steps))
    span = ticks[-1] - ticks[0] + step
    if not asked and step > 0.75:
        asked = ["year"]
    elif not asked:
        asked = ["day", "year"] if span >= _FULL_CYCLE * _DAYS["year"] else ["day"]
    cycles: list[Cycle] = []
    knots = []
    for one in asked:
        if not isinstance(one, str) and not np.allclose(steps, step, rtol=1e-4, atol=0):
            raise ValueError(
                f"period={one:g} counts rows, but these rows are not evenly spaced. Add the absent "
                "rows as gaps or, for dates, name the cycle: 'day', 'week' or 'year'."
            )
        length = _DAYS[one] if isinstance(one, str) else one * (span / len(ticks))
        name = f"a {one}" if isinstance(one, str) else f"{one:g} rows"
        if length < 1.9 * step:
            raise ValueError(
                f"A season of {name} needs at least 2 rows per cycle, but rows are {step:g} days "
                "apart. Give a longer period, or do not deseasonalize."
            )
        if span < _FULL_CYCLE * length:
            raise ValueError(
                f"A season of {name} needs a full cycle of data, but the {len(index)} rows cover "
                f"{span / length:.0%} of one. Give more rows or a shorter period, or do not "
                "deseasonalize."
            )
        most = min(round(length / step), len(ticks) // _ROWS_PER_KNOT)
        if n_knots is not None and n_knots > len(ticks) // _ROWS_PER_KNOT:
            raise ValueError(
                f"n_knots={n_knots} needs {_ROWS_PER_KNOT * n_knots} rows; got {len(ticks)}. "
                "Use fewer knots."
            )
        cycles.append(one if isinstance(one, str) else float(length))
        knots.append(min(n_knots or _MOST_KNOTS, most))
    return clock, cycles, knots


def basis(index: pd.Index, clock: str, cycles: Sequence[Cycle], knots: Sequence[int]) -> Floats:
    """The splines' values, of shape (rows, total knots)."""
    if not len(index):
        return np.zeros((0, sum(knots)))
    ticks = _ticks(index, clock)
    blocks = []
    for cycle, count in zip(cycles, knots, strict=True):
        if cycle == "year":
            phase = _share_of_year(ticks)
        else:
            phase = ticks / (_DAYS[cycle] if isinstance(cycle, str) else cycle) % 1
        splines = BSpline.design_matrix(phase * count, np.arange(-3.0, count + 4), 3)
        # Splines a whole cycle apart share a coefficient, which makes the curve periodic.
        blocks.append(splines @ np.eye(count)[np.arange(count + 3) % count])
    return np.hstack(blocks)


def fit(design: Floats, values: Floats) -> Floats:
    """Least-squares spline coefficients, of shape (total knots, series), of centred values."""
    missing = np.isnan(values)
    zeros = np.zeros(values.shape[1])
    moments = design.T @ (np.where(missing, _GAP_WEIGHT, 1) * gaps.fill(values, zeros, zeros))
    # Each cycle's splines sum to one, so two cycles are collinear without the ridge.
    gram = design.T @ design + 1e-8 * np.eye(design.shape[1])
    coef = np.empty_like(moments)
    for j, absent in enumerate(missing.T):
        rows = design[absent]
        coef[:, j] = np.linalg.solve(gram - (1 - _GAP_WEIGHT) * rows.T @ rows, moments[:, j])
    return coef


def _periods(period: Cycle | Sequence[Cycle] | None) -> list[Cycle]:
    if period is None:
        return []
    periods: list[Cycle] = []
    for one in period if isinstance(period, list | tuple) else [period]:
        if isinstance(one, str) and one in _DAYS:
            periods.append(one)
        elif isinstance(one, Real) and 2 <= float(one) < math.inf:
            periods.append(float(one))
        else:
            raise ValueError(
                "period must be 'day', 'week', 'year', a number of rows (at least 2), or a list "
                f"of these; got {period!r}."
            )
    return periods


def _clock(index: pd.Index, asked: list[Cycle]) -> str:
    dates = as_dates(index)
    in_rows = bool(asked) and not any(isinstance(one, str) for one in asked)
    if dates is None:
        if not in_rows:
            raise ValueError(
                "To deseasonalize, the rows need dates (a DatetimeIndex; see pandas.to_datetime), "
                "or else period must give the number of rows in a cycle."
            )
        return "numbers"
    if in_rows and np.diff(_ticks(dates, "months")).all() and _monthly(dates):
        return "months"
    return "dates" if dates.tz is None else "utc"


def _monthly(dates: pd.DatetimeIndex) -> bool:
    """Whether rows follow the calendar's uneven months rather than a fixed number of days."""
    return (dates[1:] - dates[:-1]).nunique() > 1


def _ticks(index: pd.Index, clock: str) -> Floats:
    """The index as numbers: days since 1970 for dates."""
    dates = as_dates(index)
    if index.hasnans:
        raise ValueError("A row has no date or number, so its season is unknown. Remove that row.")
    if clock == "numbers":
        if not pd.api.types.is_numeric_dtype(index):
            raise ValueError(
                "A season counted in rows needs an index of row numbers; got "
                f"{index.inferred_type} labels. Number the rows, or fit on a DatetimeIndex."
            )
        return index.to_numpy(dtype=float)
    if dates is None:
        raise ValueError(
            "The season was fitted on dates, so these rows need dates too; got "
            f"{index.inferred_type} labels. Pass a DataFrame with a DatetimeIndex."
        )
    if clock == "months":
        return np.asarray(dates.year * 12 + dates.month, dtype=float)
    if (dates.tz is None) != (clock == "dates"):
        raise ValueError(
            f"The season was fitted on dates {'without' if clock == 'dates' else 'with'} a time "
            "zone, and these differ. Make them alike with tz_localize."
        )
    instants = (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    return (instants - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _share_of_year(days: Floats) -> Floats:
    year = np.floor(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
    start, end = (bound.astype("datetime64[D]").astype(float) for bound in (year, year + 1))
    return (days - start) / (end - start)
