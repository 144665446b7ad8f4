"""Series and their positions, read from files."""

from __future__ import annotations

import os
from dataclasses import dataclass

import pandas as pd

from cvxvar.data.stations import space_from_table
from cvxvar.errors import listing
from cvxvar.space import Space


@dataclass(frozen=True, eq=False)
class Panel:
    """Series with their positions."""

    series: pd.DataFrame
    space: Space | None = None
    stations: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


def read_panel(
    series: str | os.PathLike[str],
    positions: str | os.PathLike[str] | None = None,
    unit: str = "km",
) -> Panel:
    """Read a table of series, and a table of their positions."""
    values = pd.read_csv(series, index_col=0, parse_dates=True).astype(float).sort_index()
    if isinstance(values.index, pd.DatetimeIndex):
        values = values.asfreq(pd.infer_freq(values.index) or "D")
    if positions is None:
        return Panel(values)
    table = pd.read_csv(positions, index_col=0, converters={0: str})
    if absent := [name for name in values.columns if name not in table.index]:
        raise ValueError(f"{positions} has no position for {listing(absent)}.")
    table = table.loc[values.columns]
    others = table.drop(columns=["longitude", "latitude", "x", "y"], errors="ignore")
    return Panel(values, space_from_table(table, unit=unit), others)
