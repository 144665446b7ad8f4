"""Series and positions from xarray's objects, as NetCDF files hold them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from cvxvar.data import limits
from cvxvar.data.labels import on_real_calendar
from cvxvar.errors import listing
from cvxvar.space.coordinates import coordinate_columns
from cvxvar.space.tabular.cells import as_text, key
from cvxvar.space.tabular.names import ID_NAMES, loosely
from cvxvar.space.tabular.options import Options

# The options that `flatten` has used up, so that its table is read without them.
SETTLED: dict[str, Any] = {"time": "time", "station": None, "value": None, "where": None}


def flatten(data: Any, name: str, stem: str, options: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One variable as a wide table, and each series' name with any coordinates.

    The cells of a grid become series, except those without a value. ``stem`` names a lone series
    that has no name of its own.
    """
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name=data.name or "value")
    time = _time_dimension(data, name, options)
    for column, wanted in options.filters.items():
        data = _selected(data, name, column, wanted)
    array = data[_variable(data, name, time, options)]
    limits.check_cells(name, math.prod(array.shape))
    array = array.compute().transpose(time, ...)
    sizes = {dim: array.sizes[dim] for dim in array.dims[1:]}
    about = {
        str(label): np.ravel(variable.set_dims(sizes).values)
        for label, variable in data.variables.items()
        if set(variable.dims) <= set(sizes)
    }
    standard = [str(data[label].attrs.get("standard_name", label)) for label in about]
    kind, axes = coordinate_columns(list(about), options)
    if kind != "geographic" and (found := coordinate_columns(standard, options))[1]:
        kind, axes = found
    placed = [list(about)[j] for j in axes]
    spatial = {dim for label in placed for dim in data[label].dims}
    if spatial and (
        extra := [dim for dim, size in sizes.items() if size > 1 and dim not in spatial]
    ):
        first = {str(extra[0]): _text(data[extra[0]].values[0])}
        raise ValueError(
            f"{name} has several values of {extra[0]!r} at each position. Take one, as in "
            f"where={first}."
        )
    names = _names(data, about, sizes, name, stem, options)
    values = np.asarray(array.values, dtype=float).reshape(array.sizes[time], -1)
    kept = ~np.isnan(values).all(axis=0) | (len(spatial) < 2)
    index = on_real_calendar(data[time].to_index(), name).rename("time")
    headings = ("longitude", "latitude") if kind == "geographic" else "xyz"
    places = {axis: about[label] for axis, label in zip(headings, placed, strict=False)}
    positions = pd.DataFrame({"station": names, **places})[kept]
    return pd.DataFrame(values[:, kept], index, list(positions["station"])), positions


def _text(cell: object) -> str:
    return as_text(cell.decode(errors="replace") if isinstance(cell, bytes) else cell)


def _time_dimension(data: Any, name: str, options: Options) -> str:
    found = [label for label in options.times if label in data.dims]
    if not options.times:
        found = [dim for dim in data.dims if data[dim].dtype.kind == "M" or key(str(dim)) == "time"]
    if len(found) != 1:
        raise ValueError(
            f"{name} needs one dimension of time; it has {listing(data.dims, 12)}. Name it with "
            "time=NAME."
        )
    return found[0]


def _selected(data: Any, name: str, column: str, wanted: list[str]) -> Any:
    if column not in data.variables or data[column].ndim != 1:
        raise ValueError(f"{name} has no coordinate {column!r}; it has {listing(data.coords, 12)}.")
    texts = [_text(cell) for cell in data[column].values]
    if absent := [one for one in wanted if loosely(one) not in map(loosely, texts)]:
        raise ValueError(
            f"{name} has no {listing(absent)} in {column!r}, only {listing(texts, 12)}."
        )
    taken = [i for i, text in enumerate(texts) if loosely(text) in map(loosely, wanted)]
    return data.isel({data[column].dims[0]: taken})


def _variable(data: Any, name: str, time: str, options: Options) -> str:
    bounds = {variable.attrs.get("bounds") for variable in data.variables.values()}
    found = [
        label
        for label, variable in data.data_vars.items()
        if time in variable.dims and variable.dtype.kind in "fiub" and label not in bounds
    ]
    if options.value in found:
        return str(options.value)
    if len(found) == 1 and options.value is None:
        return found[0]
    if not found:
        raise ValueError(f"{name} has no variable of numbers along {time!r}.")
    raise ValueError(
        f"{name} has the variables {listing(found, 12)}. Name one, as in value={found[0]!r}."
    )


def _names(
    data: Any, about: dict[str, Any], sizes: dict[str, int], name: str, stem: str, options: Options
) -> list[str]:
    """The stations' own names, or else their labels along each dimension."""
    if absent := [label for label in options.stations if label not in about]:
        raise ValueError(f"{name} has no {listing(absent)} for each series, only {listing(about)}.")
    ids = [label for label in about if data[label].attrs.get("cf_role") == "timeseries_id"]
    ids += [label for wanted in ID_NAMES for label in about if key(label) == wanted]
    several = [dim for dim, size in sizes.items() if size > 1]
    for labels in [options.stations] if options.stations else [[label] for label in ids]:
        names = [", ".join(map(_text, row)) for row in zip(*map(about.get, labels), strict=True)]
        if options.stations or len(set(names)) == len(names):
            return names
    if not several:
        return [stem]
    along = [[_text(cell) for cell in data[dim].values] for dim in several]
    return ["_".join(labels) for labels in pd.MultiIndex.from_product(along)]
