"""pandas' columns, indexes and tables in the description."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cvxvar.saving.archive import NUMBER_KINDS
from cvxvar.saving.errors import Unknown
from cvxvar.saving.times import describe_step, describe_zone, restore_step, restore_zone

if TYPE_CHECKING:
    from cvxvar.saving.values import Decoder, Encoder

Node = dict[str, Any]


def describe_table(table: pd.DataFrame, encode: Encoder) -> Node:
    """A table of floats is one array, and any other a list of columns."""
    node = {"index": encode(table.index), "columns": encode(table.columns)}
    if all(dtype == np.float64 for dtype in set(table.dtypes)):
        return node | {"values": encode(table.to_numpy(dtype=float))}
    return node | {"data": [describe_column(column, encode) for _, column in table.items()]}


def restore_table(node: Node, decode: Decoder) -> pd.DataFrame:
    """The inverse of `describe_table`."""
    index, columns = decode(node["index"]), decode(node["columns"])
    if "values" in node:
        return pd.DataFrame(decode(node["values"]), index, columns, copy=False)
    data = {i: restore_column(column, decode) for i, column in enumerate(node["data"])}
    return pd.DataFrame(data).set_axis(index).set_axis(columns, axis=1)


def describe_index(index: pd.Index, encode: Encoder) -> Node:
    """A range, several levels, or one column of labels with their frequency."""
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode(index.get_level_values(i)) for i in range(index.nlevels)]}
    node = {"name": encode(index.name)}
    if isinstance(index, pd.RangeIndex):
        return node | {"range": [int(index.start), int(index.stop), int(index.step)]}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        node["frequency"] = describe_step(index.freq)
    return node | {"labels": describe_column(index, encode)}


def restore_index(node: Node, decode: Decoder) -> pd.Index:
    """The inverse of `describe_index`."""
    if "levels" in node:
        return pd.MultiIndex.from_arrays(decode(node["levels"]))
    name = decode(node["name"])
    if "range" in node:
        return pd.RangeIndex(*node["range"], name=name)
    labels = restore_column(node["labels"], decode)
    index = pd.Index(labels, dtype=labels.dtype).rename(name)
    if (step := restore_step(node.get("frequency"))) is not None:
        # pandas lets an index keep a frequency that its dates no longer follow, but not take one.
        with suppress(ValueError):
            return type(index)(index, freq=step)
    return index


def describe_column(column: pd.Series | pd.Index, encode: Encoder) -> Node:
    """One-dimensional values, without their labels or name."""
    dtype, values = column.dtype, column.array
    if isinstance(dtype, np.dtype) and dtype.kind in NUMBER_KINDS:
        return {"kind": "numbers", "values": encode(column.to_numpy())}
    if isinstance(dtype, pd.DatetimeTZDtype):
        instants = encode(values.tz_convert(None).to_numpy())
        return {"kind": "instants", "values": instants, "zone": describe_zone(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        ordinals = encode(pd.PeriodIndex(values).asi8)
        return {"kind": "periods", "values": ordinals, "frequency": describe_step(dtype.freq)}
    if isinstance(dtype, pd.IntervalDtype):
        ends = {"left": encode(values.left), "right": encode(values.right)}
        return {"kind": "intervals", "closed": dtype.closed, **ends}
    if isinstance(dtype, pd.CategoricalDtype):
        parts = {"codes": encode(values.codes), "labels": encode(dtype.categories)}
        return {"kind": "categories", "ordered": bool(dtype.ordered), **parts}
    if dtype != np.dtype(object) and pd.api.types.is_string_dtype(dtype):
        # An edge table repeats a few names many times.
        codes, labels = pd.factorize(values)
        return {"kind": "text", "codes": encode(codes), "labels": list(labels)}
    if dtype.kind in "biuf" and not column.hasnans:
        return {"kind": "numbers", "values": encode(np.array(column.tolist()))}
    return {"kind": "objects", "values": encode(column.tolist())}


def restore_column(node: Node, decode: Decoder) -> pd.Series:
    """The inverse of `describe_column`. Extension types of pandas become its default ones."""
    match node["kind"]:
        case "numbers":
            return pd.Series(decode(node["values"]))
        case "instants":
            instants = pd.DatetimeIndex(decode(node["values"]), tz="UTC")
            return pd.Series(instants.tz_convert(restore_zone(node["zone"])))
        case "periods":
            step = restore_step(node["frequency"])
            return pd.Series(pd.PeriodIndex.from_ordinals(decode(node["values"]), freq=step))
        case "intervals":
            ends = decode(node["left"]), decode(node["right"])
            return pd.Series(pd.IntervalIndex.from_arrays(*ends, closed=node["closed"]))
        case "categories":
            parts = decode(node["codes"]), decode(node["labels"])
            return pd.Series(pd.Categorical.from_codes(*parts, ordered=node["ordered"]))
        case "text":
            labels = np.array([*node["labels"], None], dtype=object)  # The code of a gap is -1.
            return pd.Series(labels[decode(node["codes"])], dtype="str")
        case "objects":
            return pd.Series(decode(node["values"]), dtype=object)
    raise Unknown(f"a column of the kind {node['kind']!r}")
