"""Positions from a table with one row per station."""

from typing import Any

from cvxvar.space import Space


def space_from_table(stations: Any, *, unit: str) -> Space:
    """The space of a table's rows."""
    table = stations.set_index("station") if "station" in stations else stations
    if "longitude" in table:
        return Space.geographic(table["longitude"], table["latitude"], unit, table.index)
    return Space.euclidean(table[["x", "y"]], table.index)
